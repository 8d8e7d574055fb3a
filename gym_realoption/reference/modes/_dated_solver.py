"""Refining a lattice until the answer that was asked for settles, and keeping what it found."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.modes.contract import Switch
from gym_realoption.reference.accuracy import report
from gym_realoption.reference.modes._choices import Choices, Side
from gym_realoption.reference.modes._dated_choices import Found, find_choices
from gym_realoption.reference.modes._entropy import LayerGrid
from gym_realoption.reference.modes._interpolation import interpolate
from gym_realoption.reference.modes._lattice import Lattice, Plan, error_of
from gym_realoption.reference.modes.one_price import window_for

_ADVICE = (
    "check the volatility, and that the money grows no faster than a power of the price, "
    "or use certify"
)
# The most continuation values that are kept: 256 MB of them.
_MOST_KEPT = 2**25
# A level is a root between layers, which needs more of them than an integral does.
KEPT_LAYERS = 4
#: A trigger is held to this many times the tolerance of a value.
_TRIGGER_SLACK = 10.0
# A trigger that has not settled by then is one between two choices of nearly equal value.
_TRIGGER_REFINEMENTS = 4


class _Table(NamedTuple):
    """E A_k by date, mode and node, on an even grid with u = 0 in the middle."""

    lattice: Lattice
    h: float
    expected: Floats


class DatedSolver:
    """Answers at u = log(x / x0), for a plan's contract and law."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._spread = plan.motion.sd(float(plan.contract.dates[-1]))
        self._solved: dict[tuple[float, int], Lattice] = {}
        self._tables: dict[float, _Table] = {}
        self._found: dict[tuple[float, int], tuple[Found, Lattice]] = {}

    def states(self, k: int, u: Floats) -> Floats:
        return self._plan.states(k, u)

    def _layers(self, fineness: int) -> LayerGrid:
        return LayerGrid(self._plan.contract.lam, fineness)

    def _lattice(self, window: float, refinement: int, layer_fineness: int) -> Lattice:
        contract = self._plan.contract
        if contract.lam:
            contract = contract.with_layers(self._layers(layer_fineness).costs.tolist())
        return Lattice(self._plan._replace(contract=contract, window=window), refinement)

    def _at_start(self, window: float, refinement: int) -> Lattice:
        if (window, refinement) not in self._solved:
            lattice = self._lattice(window, refinement, refinement)
            for _ in lattice.backward():
                pass
            self._solved[window, refinement] = lattice
        return self._solved[window, refinement]

    def _answers(self, lattice: Lattice, u: Floats, mode: int, y: float) -> tuple[Floats, Floats]:
        """Return each grid's value at time 0, as rows, and the error of the integral over y."""
        contract, grids = lattice.plan.contract, lattice.grids
        if not self._plan.contract.lam:
            if not lattice.plan.window:
                return y * lattice.values[mode, [[grid.centre] for grid in grids]], np.zeros(1)
            between = (lattice.between_nodes(0, grid, u) for grid in grids)
            values = [contract.grid.values(0, holding, cash)[mode] for cash, holding in between]
            return y * np.array(values), np.zeros(1)
        layers, values = self._layers(lattice.refinement), []
        for grid in grids:
            cash, holding = lattice.between_nodes(0, grid, u)
            payoff = contract.payoff(cash) - (math.inf if contract.first_decision else 0)
            value, error = layers.value(holding[:-1], payoff, y)
            values.append(value)
        return np.array(values), error

    def _settled(self, u: Floats, mode: int, y: float) -> tuple[Floats, Lattice]:
        window = window_for(u, max(self._spread, 0.1)) if u.any() else 0.0
        nearby = np.array([-1.0, 1.0]) * min(max(self._spread, 0.02), 0.5)
        for refinement in count():
            lattice = self._at_start(window, refinement)
            answers, layer_error = self._answers(lattice, u, mode, y)
            errors, sizes = error_of(answers) + layer_error, np.abs(answers[-1]) + 1e-300
            error = float((errors / sizes).max())
            if not error <= self._plan.tolerance:
                # A value near 0 has no relative error to speak of. So the error is taken relative
                # to max(|V(x)|, 0.01 max |V| near x + 0.001 |V(x0)|).
                grid = lattice.grids[-1]
                row = lattice.values[0 if self._plan.contract.lam else mode]
                near = interpolate(row, grid.centre + (u[:, None] + nearby).ravel() / grid.h, 2)
                floor = np.abs(near).reshape(-1, 2).max(axis=1) + 0.1 * abs(row[grid.centre])
                error = float((errors / np.maximum(sizes, 0.01 * y * floor)).max())
            error = max(error, lattice.known_error)
            if error <= self._plan.tolerance or lattice.is_last():
                break
        report("the value", error, self._plan.tolerance, _ADVICE)
        return np.resize(answers[-1], u.size), lattice

    def value(self, u: Floats, mode: int, y: float) -> Floats:
        return self._settled(u, mode, y)[0]

    def _table(self, window: float) -> _Table:
        """Return a table of the refinement that settles the value, or of the next if cheap."""
        if window not in self._tables:
            _, settled = self._settled(np.zeros(1), self._plan.contract.start, 1.0)
            is_fine = self._plan.contract.lam or settled.refinement or settled.is_last()
            lattice = self._lattice(window, settled.refinement + (not is_fine), KEPT_LAYERS)
            contract, grid = lattice.plan.contract, lattice.grids[-1]
            per_node = (contract.last + 1) * len(contract.modes)
            stride = math.ceil(2.0 * window / grid.h * per_node / _MOST_KEPT)
            shortest = float(np.diff(contract.dates).min(initial=math.inf))
            if stride > 1 and stride * grid.h > max(self._plan.motion.sd(shortest), 5e-4):
                raise ValueError(
                    f"the exact values of {len(contract.modes):,} modes or layers on "
                    f"{contract.last + 1:,} dates would take too much memory; use fewer dates"
                )
            half = math.ceil(window / grid.h / stride) + 3
            columns = grid.centre + stride * np.arange(-half, half + 1)
            expected = np.empty((contract.last + 1, len(contract.modes), columns.size))
            for k in lattice.backward():
                expected[k] = lattice.expected.take(columns, axis=1, mode="clip")
            self._tables[window] = _Table(lattice, stride * grid.h, expected)
        return self._tables[window]

    def holding(self, k: int, u: Floats) -> Floats:
        """Return H_k of each mode, or of each of `KEPT_LAYERS`."""
        years = float(self._plan.contract.dates[-1])
        least = 6.0 * self._spread + abs(self._plan.motion.flow(0.0, years)) + 0.1
        lattice, h, expected = self._table(window_for(u, least))
        contract, x = lattice.plan.contract, self._plan.states(k, u)
        cash = contract.cash(k, x)
        if k == contract.last:
            return np.asarray(contract.finals(x, cash))
        places = expected.shape[2] // 2 + u / h
        between = interpolate(expected[k], places, lattice.grids[-1].points)
        return np.asarray(contract.grid.holding(k, cash, between))

    def _choices(
        self, mode: int, dates: list[int], cost: float, window: float, refinement: int
    ) -> tuple[list[list[Choices]], Lattice]:
        if (cost, refinement) not in self._found:
            contract = self._plan.contract
            contract = contract.with_layers([cost]) if cost else contract
            # A tie must not be broken by where the grid ends, so it reaches further.
            plan = self._plan._replace(contract=contract, window=window, sds=7.0)
            self._found[cost, refinement] = {}, Lattice(plan, refinement)
        found, lattice = self._found[cost, refinement]
        if any((mode, k) not in found for k in dates):
            sources = {switch.source for switch in lattice.plan.contract.switches}
            found |= find_choices(lattice, sources if len(sources) <= 8 else [mode], set(dates))
        return [[found[mode, k][j] for k in dates] for j in range(len(lattice.grids))], lattice

    def choices(
        self,
        switch: Switch,
        dates: list[int],
        cost: float,
        window: float,
        sides: Callable[[list[Choices]], Sequence[Side]],
    ) -> list[Choices]:
        """Return the choices in a switch's mode at the dates, once its triggers have settled.

        `sides` says which triggers matter, given the choices. The layer has the running `cost`.
        """
        tolerance = _TRIGGER_SLACK * self._plan.tolerance
        left = dates
        settled = dict[int, Choices]()
        for refinement in count():
            by_grid, lattice = self._choices(switch.source, left, cost, window, refinement)
            settled |= dict(zip(left, by_grid[-1], strict=True))
            wanted = sides(list(settled.values()))
            u = [[[c.trigger(switch.target, s) for s in wanted] for c in row] for row in by_grid]
            errors = error_of(np.clip(u, -window, window)).max(axis=1)
            # A range that is closing falls between the nodes of a coarse grid first.
            for j in np.flatnonzero(errors > tolerance):
                if max(row[j].width(switch.target) for row in by_grid) < 2.0 * lattice.grids[0].h:
                    errors[j] = 0.0
            worst = self._plan.contract.dates[left[int(errors.argmax())]]
            errors = np.maximum(errors, lattice.known_error)
            # Only the dates that are still unsettled need a finer lattice.
            left = [k for k, error in zip(left, errors, strict=True) if error > tolerance]
            if not left or refinement >= _TRIGGER_REFINEMENTS or lattice.is_last(left[0]):
                break
        report("the mean price", lattice.known_error, tolerance, _ADVICE)
        what, advice = f"the trigger at t = {worst:g}", "both choices are worth nearly the same"
        report(what, float(errors.max()), tolerance, advice, refuse=False)
        return [settled[k] for k in dates]
