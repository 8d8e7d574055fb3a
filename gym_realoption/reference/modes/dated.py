"""The exact solution of a stopping or switching problem on dates."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.modes.contract import GOING, STOPPED, ModeContract, StoppingContract
from gym_realoption.problems.modes.grid import EntropyGrid, ModeGrid
from gym_realoption.problems.protocol import PerEpisode
from gym_realoption.reference.accuracy import TOLERANCE, checked_tolerance
from gym_realoption.reference.exact_rule import ExactRule
from gym_realoption.reference.modes._choices import (
    SEARCH,
    SIDES,
    Choices,
    Side,
    mode_number,
    side_of,
    switch_between,
    window_of,
)
from gym_realoption.reference.modes._dated_solver import KEPT_LAYERS, DatedSolver
from gym_realoption.reference.modes._entropy import LayerGrid
from gym_realoption.reference.modes._lattice import Plan
from gym_realoption.reference.modes.one_price import STILL, OnePrice, require_one_price

# States are valued this many at a time, for each mode or layer, to bound the memory.
_BATCH = 2**14
_Rows = slice | Indices


class DatedSolution(ExactRule):
    """The optimum of a problem with dates, as `solve` returns it.

    Each answer is computed when it is first asked for, on grids that are refined until it settles.
    One that does not settle gives an `AccuracyWarning`, or a `ValueError` if it is far off. With
    several prices, a trigger is a value of their geometric mean.

    Args:
        problem: a `StoppingProblem`, or a `SwitchingProblem` with dates.
        tolerance: the relative error allowed in a value. A trigger is allowed ten times as much.
        search: triggers are looked for from `x0 / search` to `x0 * search`.

    Raises:
        ValueError: the problem does not come down to one price of a built-in process, or of
            a `ForwardCurve` with one factor.
    """

    _contract: ModeContract

    def __init__(
        self, problem: DatedProblem, tolerance: float = TOLERANCE, search: float = SEARCH
    ) -> None:
        assert isinstance(problem.contract, ModeContract)
        self.problem, self._contract = problem, problem.contract
        self._price = price = require_one_price(problem)
        self._window = window_of(search)
        tolerance = checked_tolerance(tolerance)
        self._plan = Plan(self._contract, price.motion, price.origin, tolerance, curve=price.curve)
        self._solver = DatedSolver(self._plan)

    @cached_property
    def _at_zero(self) -> DatedSolver:
        return DatedSolver(self._plan._replace(motion=STILL, x0=0.0))

    @property
    def price(self) -> OnePrice:
        return self._price

    @cached_property
    def _grid(self) -> ModeGrid:
        """The rows of the solver's `holding`."""
        if isinstance(contract := self._contract, StoppingContract) and contract.lam:
            return EntropyGrid(contract, LayerGrid(contract.lam, KEPT_LAYERS))
        return contract.grid

    def table(self, k: int, x: Floats, status: PerEpisode) -> tuple[ModeGrid, Floats]:
        prices = self._price.of(x).ravel()
        return self._grid, self._at(k, prices, lambda solver, u, _: solver.holding(k, u))

    def _at(
        self, k: int, prices: Floats, work: Callable[[DatedSolver, Floats, _Rows], Floats]
    ) -> Floats:
        """Return `work(solver, u, rows)` for the flat prices of date k, with a column for each."""
        place = partial(self._price.place, float(self._contract.dates[k]))
        # Off a forward curve, a price of 0 stays 0.
        stuck = (prices == 0.0) & (self._price.curve is None)
        if 0 < prices.size <= _BATCH and not stuck.any():
            return work(self._solver, place(prices), slice(None))
        parts = []
        for is_zero in (False, True):
            alike = np.flatnonzero(stuck == is_zero)
            for rows in np.split(alike, range(_BATCH, alike.size, _BATCH)) if alike.size else ():
                u = np.zeros(rows.size) if is_zero else place(prices[rows])
                parts.append((rows, work(self._at_zero if is_zero else self._solver, u, rows)))
        if not parts:
            raise ValueError("x is empty; give at least one price")
        order, results = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return np.asarray(results[..., order.argsort()])

    def _date(self, k: int) -> int:
        return checks.count("the date's index", k, at_least=0, at_most=self._contract.last)

    def value(self, x: ArrayLike | None = None, y: float = 1.0, *, mode: str | None = None) -> Any:
        """Return the optimal value at time 0.

        Args:
            x: prices in any shape, or with several prices, states in the last axis. By default x0.
            y: the chance of not having stopped yet.
            mode: the mode before the first decision. By default the problem's `start`.

        Returns:
            One value for each state.

        Raises:
            ValueError: the mode is unknown, a price is negative, or the value does not settle.
        """
        prices, number = self._price.of(x), mode_number(self._contract, mode)
        y = checks.number("y", y, at_least=0.0, at_most=1.0)
        if self._contract.finished[number]:
            return np.zeros(prices.shape)[()]
        values = self._at(0, prices.ravel(), lambda solver, u, _: solver.value(u, number, y))
        return values.reshape(prices.shape)[()]

    def holding_values(self, k: int, x: ArrayLike, y: ArrayLike = 1.0) -> Floats:
        """Return the value of holding each mode after a date's decision, in money of that date.

        Args:
            k: the date's index. Time 0 is date 0, even if it has no decision.
            x: n prices, or states of shape `(n, d)`.
            y: the chance of not having stopped, held until the next date: one, or n of them.

        Returns:
            An array of shape `(modes, n)`.

        Raises:
            ValueError: there is no such date, or a price is negative.
        """
        k, prices, levels = self._date(k), self._price.of(x).ravel(), checks.levels("y", y).ravel()
        if levels.size not in (1, prices.size):
            raise ValueError(f"y must be one level, or one for each of the {prices.size} states")

        def held(solver: DatedSolver, u: Floats, rows: _Rows) -> Floats:
            holding, kept = solver.holding(k, u), levels[rows] if levels.size > 1 else levels
            if not self._contract.lam:
                return kept * holding
            return np.array([self._grid.read(k, holding, kept), holding[-1]])

        return self._at(k, prices, held)

    def level(self, k: int, x: ArrayLike) -> Floats:
        """Return a stopping problem's g(t, x): the most probability worth keeping at a date.

        Args:
            k: the date's index. Time 0 is date 0, even if it has no decision.
            x: n prices, or states of shape `(n, d)`.

        Returns:
            n levels from 0 to 1. With `lam = 0`, each is 0 for stop or 1 for go on.

        Raises:
            ValueError: it is a switching problem, or there is no such date.
        """
        k, prices = self._date(k), self._price.of(x).ravel()
        self._require_stopping("level")

        def levels(solver: DatedSolver, u: Floats, _rows: _Rows) -> Floats:
            cash = self._grid.contract.cash(k, solver.states(k, u))
            return self._grid.best(k, solver.holding(k, u), cash, np.ones(u.size))

        return self._at(k, prices, levels)

    def _require_stopping(self, name: str) -> None:
        if not isinstance(self._contract, StoppingContract):
            raise ValueError(f"{name} is for a StoppingProblem; use trigger(source, target)")

    def trigger(
        self, source: str, target: str, *, side: Side | None = None, date: int | None = None
    ) -> Any:
        """Return the price at which a switch starts to be made.

        A switch is made either below its trigger or above it. One that is made below has the
        trigger 0 at a date where it is never made, and inf where it always is. One that is made
        above has the reverse. With `lam > 0`, it is the trigger of the layer y = 1/e. Under a
        normal `ForwardCurve`, -inf takes the place of 0.

        Args:
            source: the mode that the switch leaves.
            target: the mode that it enters.
            side: "below" or "above" picks that trigger of a switch that has both.
            date: an index into the problem's `dates`, for that date's trigger alone.

        Returns:
            One price for each of the problem's `dates`, or one number if `date` is given.

        Raises:
            ValueError: there is no such switch or date, or it has two sides and `side` is None.
        """
        return self._trigger(source, target, side, date, 0.0)

    def exercise_boundary(self, y: float = CLASSICAL_LEVEL, *, side: Side | None = None) -> Floats:
        """Return the price at which to stop, by date, as `trigger("going", "stopped")` does.

        At the last date every path stops, and the boundary is where the payoff turns positive.

        Args:
            y: with `lam > 0`, the layer. The default, 1/e, has the classical boundary.
            side: "below" or "above" picks that boundary of a problem that has both.

        Returns:
            One price for each of the problem's `dates`.

        Raises:
            ValueError: it is a switching problem, or it has two sides and `side` is None.
        """
        self._require_stopping("exercise_boundary")
        cost = self._contract.lam * (1.0 + math.log(checks.number("y", y, above=0.0, at_most=1.0)))
        return np.asarray(self._trigger(GOING, STOPPED, side, None, cost))

    def regions(self, source: str, target: str) -> list[list[tuple[float, float]]]:
        """Return the ranges of prices in which a switch is made.

        Args:
            source: the mode that the switch leaves.
            target: the mode that it enters.

        Returns:
            For each of the problem's `dates`, a list of (low, high), which is empty for never.

        Raises:
            ValueError: there is no such switch.
        """
        switch = switch_between(self._contract, source, target)
        dates = self._decisions(None)
        found = self._solver.choices(switch, dates, 0.0, self._window, lambda _: SIDES)
        return [
            choices.regions(switch.target, partial(self._price.edge, t))
            for t, choices in zip(self._contract.dates[dates].tolist(), found, strict=True)
        ]

    def _decisions(self, date: int | None) -> list[int]:
        dates = list(range(self._contract.first_decision, self._contract.last + 1))
        if date is None:
            return dates
        return [dates[checks.count("date", date, at_least=-len(dates), at_most=len(dates) - 1)]]

    def _trigger(
        self, source: str, target: str, side: Side | None, date: int | None, cost: float
    ) -> Any:
        contract, price, dates = self._contract, self._price, self._decisions(date)
        switch = switch_between(contract, source, target)

        def sides(found: list[Choices]) -> list[Side]:
            return [side_of(contract, switch, price, found, side)]

        found = self._solver.choices(switch, dates, cost, self._window, sides)
        (known,) = sides(found)
        u = [choices.trigger(switch.target, known) for choices in found]
        prices = np.array(list(map(price.edge, contract.dates[dates].tolist(), u)))
        return prices if date is None else float(prices[0])

    def __repr__(self) -> str:
        return f"<DatedSolution of {len(self._contract.modes)} modes>"
