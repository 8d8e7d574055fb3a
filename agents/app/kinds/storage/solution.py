"""What `realoption solve` reports for a storage problem."""

from collections.abc import Sequence

import numpy as np

from agents.app.kinds.storage.findings import Findings
from agents.app.kinds.storage.trading import Trading
from agents.app.reports.report import Report
from agents.app.reports.table import Table, figure
from gym_realoption.core.protocols import Actions, Observations
from gym_realoption.envs.path_source import observer_of
from gym_realoption.problem_files.specification import Specification, problem_of, summary_of
from gym_realoption.reference.storage.solution import StorageSolution


class _ExactPolicy:
    """The exact solution, as a policy."""

    def __init__(self, solution: StorageSolution) -> None:
        self._solution, self._observer = solution, observer_of(solution.problem)

    def predict(self, observations: Observations) -> tuple[Actions, None]:
        return self._observer.act(self._solution.decisions, observations), None


def report(specification: Specification, prices: Sequence[float] | None) -> Report:
    solution = StorageSolution(problem := problem_of(specification))
    value, x = float(solution.value()), list(prices or problem.start_state[:1].tolist())
    values = solution.value(np.array(x)).tolist() if prices else [value]
    trading = Trading(_ExactPolicy(solution), problem, (value, 0.0), seed=0)
    found = Findings(trading, specification)
    parts = {"intrinsic": trading.intrinsic, "extrinsic": trading.extrinsic}
    rows = [["optimum", figure(value, 6), ""]]
    rows += [[name, figure(v, 6), figure(e, 2) * bool(e)] for name, (v, e) in parts.items()]
    rows += [
        [f"optimum at the price {p:g}", figure(v, 6), ""]
        for p, v in zip(prices or (), values, strict=False)
    ]
    width = 3 if trading.intrinsic[1] else 2
    table = Table(["", "value", "standard error"][:width], [row[:width] for row in rows])
    return Report(
        "storage-solution",
        {"problem": specification, "value": value, "x": x, "values": values} | found.body(),
        "The exact solution",
        summary_of(specification),
        f"The optimal value is {figure(value, 6)}. {found.lead()}",
        {"Values": table} | found.tables(),
        found.panels,
        found.notes(),
    )
