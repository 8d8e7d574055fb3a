"""What `realoption solve` reports for a stopping or a switching problem."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from agents.app.kinds.modes.views import MOST_MODES, view_of
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel, Report
from agents.app.reports.table import Regions, Table, figure, regions_text
from gym_realoption.core import files
from gym_realoption.problem_files.specification import Specification, problem_of, summary_of
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.modes.contract import ModeContract
from gym_realoption.reference import DatedSolution, PerpetualSolution
from gym_realoption.reference.modes.one_price import has_one_price, require_one_price

_DRAWING_TOLERANCE = 5e-3


def _shown_modes(contract: ModeContract) -> list[int]:
    """Return every mode, or if they are many, the start and the nearest that switches lead to."""
    if len(modes := view_of(contract).modes) <= MOST_MODES:
        return modes
    modes = [contract.start]
    for mode in modes:
        modes += [m for m in dict.fromkeys(contract.targets[:, mode].tolist()) if m not in modes]
    return modes[:MOST_MODES]


def _switches_from(contract: ModeContract, modes: Sequence[int]) -> list[tuple[str, str]]:
    names = contract.names
    return [
        (names[one.source], names[one.target]) for one in contract.switches if one.source in modes
    ]


def triggers_to_draw(problem: DatedProblem) -> dict[tuple[str, str], list[Regions]]:
    """Return the exact regions of each switch by date, for one price and a few switches."""
    contract = view_of(problem.contract).contract
    if not has_one_price(problem) or problem.start_state.size > 1:
        return {}
    if len(contract.switches) > MOST_MODES:
        return {}
    solution = DatedSolution(problem, tolerance=_DRAWING_TOLERANCE, search=1e3)
    switches = _switches_from(contract, _shown_modes(contract))
    return {ends: solution.regions(*ends) for ends in switches}


class _Answers:
    """The values by mode, and the prices at which each switch is made: by date, or for ever."""

    def __init__(self, specification: Specification, prices: Sequence[float] | None) -> None:
        self._specification, problem = specification, problem_of(specification)
        self._price, self._contract = require_one_price(problem), problem.contract
        contract, self._for_ever = self._contract, problem.dates is None
        self._view = view_of(contract)
        self._clock = Clock(contract.dates, specification.get("today"))
        kind = PerpetualSolution if self._for_ever else DatedSolution
        self._solved: Callable[..., DatedSolution | PerpetualSolution] = partial(kind, problem)
        solution, self._prices = self._solved(), list(prices or [self._price.start])
        shown = _shown_modes(contract)
        self._modes = [contract.names[mode] for mode in shown]
        self._values = self._values_of(solution, self._prices)
        self._value_at_start = float(solution.value())
        self._regions: dict[tuple[str, str], list[Regions]] = {}
        for ends in _switches_from(contract, shown):
            if isinstance(solution, PerpetualSolution):
                self._regions[ends] = [solution.regions(*ends)]
            else:
                self._regions[ends] = solution.regions(*ends)

    def _values_of(
        self, solution: DatedSolution | PerpetualSolution, prices: Sequence[float]
    ) -> dict[str, list[float]]:
        states = np.repeat(np.array(prices)[:, None], self._price.d, axis=1)
        return {mode: solution.value(states, mode=mode).tolist() for mode in self._modes}

    @property
    def _price_name(self) -> str:
        return "price" if self._price.d == 1 else "geometric mean"

    def lead(self) -> str:
        return f"The optimal value is {figure(self._value_at_start, 6)}."

    def notes(self) -> list[str]:
        contract, lines = self._contract, []
        if len(self._values) < len(self._view.modes):
            lines.append(
                f"Shown are {len(self._values)} of its {len(contract.modes)} modes: the start, and "
                "those that its switches lead to. For others, set `start` in a problem file."
            )
        if contract.lam:
            lines.append("The prices at which to stop are those of the layer y = 1/e.")
        return lines

    def tables(self) -> dict[str, Table]:
        contract = self._contract
        head = [f"value at {self._price_name}", *(f"{x:.6g}" for x in self._prices)]
        rows = [[mode, *(figure(v, 6) for v in values)] for mode, values in self._values.items()]
        tables = {"Values": Table(head, rows)}
        if not self._regions:
            return tables
        labels = [self._view.label(ends) for ends in self._regions]
        # Triggers are held to 1e-4 for ever, and to 1e-3 on dates.
        digits = 5 if self._for_ever else 4
        texts = [
            [regions_text(one, digits) for one in by_date] for by_date in self._regions.values()
        ]
        if self._for_ever:
            made = [[label, text] for label, (text,) in zip(labels, texts, strict=True)]
            return tables | {"Triggers": Table(["switch", f"made at a {self._price_name}"], made)}
        made = [
            [self._clock.label(k), *(text[k - contract.first_decision] for text in texts)]
            for k in self._clock.rows(contract.first_decision)
        ]
        return tables | {"Triggers": Table([self._clock.unit, *labels], made)}

    def body(self) -> dict[str, object]:
        switches = [
            {
                "source": source,
                "target": target,
                "regions": [
                    [[low, files.finite_or_none(high)] for low, high in regions]
                    for regions in by_date
                ],
            }
            for (source, target), by_date in self._regions.items()
        ]
        return {
            "problem": self._specification,
            "value": self._value_at_start,
            "x": self._prices,
            "values": self._values,
            "dates": self._specification["dates"],
            "switches": switches,
        }

    def panels(self) -> list[Panel]:
        """Return the triggers, and the value of each mode against the price."""
        from agents.app.kinds.modes.solution_pictures import Plots

        regions = {self._view.label(ends): by_date for ends, by_date in self._regions.items()}
        marked = [*filter(None, self._prices), self._price.origin]
        rough = self._solved(tolerance=_DRAWING_TOLERANCE, search=1e3)
        plots = Plots(self._view, self._clock, self._price_name, regions, marked)
        return [plots.triggers(), plots.values(partial(self._values_of, rough))]


def report(specification: Specification, prices: Sequence[float] | None) -> Report:
    found, title = _Answers(specification, prices), "The exact solution"
    parts = summary_of(specification), found.lead(), found.tables(), found.panels, found.notes()
    return Report("dated-solution", found.body(), title, *parts)
