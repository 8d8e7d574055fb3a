"""What `realoption solve` reports for the exit problem."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from agents.app.reports.report import Panel, Report
from agents.app.reports.table import Table, figure, threshold_text
from gym_realoption import reference
from gym_realoption.core import files
from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.problem_files.specification import Specification, problem_of, summary_of
from gym_realoption.problems.exit import Problem, typical_price
from gym_realoption.reference.solution import npv_threshold

_LEVELS = (0.05, 0.2, CLASSICAL_LEVEL, 0.7, 1.0)
_MULTIPLES = (0.8, 1.05, 1.1, 1.25, 1.5, 2.0)


def report(specification: Specification, prices: Sequence[float] | None) -> Report:
    problem: Problem = problem_of(specification)
    dt = specification["dt"]
    solution = reference.solve(problem, dt)
    classical = reference.solve(dataclasses.replace(problem, lam=0.0), dt)
    threshold, npv = solution.classical_threshold, npv_threshold(solution)
    if not prices:
        centre = threshold if 0.0 < threshold < math.inf else typical_price(problem)
        prices = [float(f"{multiple * centre:.3g}") for multiple in _MULTIPLES]
    by_layer = list(zip(_LEVELS, solution.threshold(_LEVELS), strict=True))
    columns = prices, solution.boundary(prices), solution.value(prices), classical.value(prices)
    values = np.column_stack(columns).tolist()

    keys, number = ("x", "boundary", "value", "classical_value"), files.finite_or_none
    body = {
        "problem": specification,
        "classical_threshold": number(threshold),
        "npv_threshold": number(npv),
        "g_at_0": float(solution.boundary(0.0)),
        "thresholds": [{"y": y, "threshold": number(price)} for y, price in by_layer],
        "values": [dict(zip(keys, row, strict=True)) for row in values],
    }
    rules = [("classical", threshold), ("NPV rule", npv)]
    rules += [(f"layer y = {y:.3g}", price) for y, price in by_layer if problem.lam]
    tables = {
        "Thresholds": Table(["", "exit below"], [[n, threshold_text(x, 6)] for n, x in rules]),
        "Values": Table(
            ["price x", "boundary g(x)", "value, net of kappa", "with lam = 0"],
            [[f"{x:g}", figure(g), figure(v, 6), figure(v0, 6)] for x, g, v, v0 in values],
        ),
    }

    def panels() -> list[Panel]:
        from agents.app.kinds.exit import pictures

        return pictures.optimum(solution, classical, max(row[0] for row in values))

    watching = "watched continuously" if dt is None else f"decided every {dt:g}"
    text = f"{summary_of(specification)}, {watching}"
    lead = f"The classical threshold is: {threshold_text(threshold, 6)}."
    return Report("solution", body, "The exact solution", text, lead, tables, panels)
