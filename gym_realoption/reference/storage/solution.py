"""The exact solution of a storage problem on one price.

Two things are discrete, and each is refined until the value settles. The price lies on the three
grids of `modes.Lattice`, whose differences give its error. The levels are then halved again and
again, on the coarsest of those grids, and what that adds is added to the value. Under ratchets
each halving adds about half as much as the one before, so the last one is counted twice
(Richardson), and the change in that sum gives the error.
"""

from collections import deque
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.reference.accuracy import checked_tolerance, report
from gym_realoption.reference.modes import Lattice, Plan, error_of
from gym_realoption.reference.modes.one_price import has_one_price, require_one_price, window_for
from gym_realoption.reference.storage._lattice import Table, backward, first_values

#: The relative error that is aimed for. Half of it is the price's, and half the levels'.
TOLERANCE = 3e-4
#: The cells of the first grid of levels, and the most nodes of an exact grid that is taken instead.
_FIRST_CELLS, _MOST_EXACT = 128, 1024
#: The most levels × prices × dates of one run, which takes about a minute.
_MOST_WORK = 3e9
#: A value near 0 is held to the tolerance of this share of what a full store costs or brings.
_SMALL_VALUE = 1e-3
#: A table of continuation values reaches this many standard deviations of the price.
_TABLED_SDS = 6.0
_ADVICE = "check that the limits and the money have no narrow spikes, or use certify"


def is_solvable(problem: StorageProblem) -> bool:
    return has_one_price(problem) and bool(
        problem.start_state.any() or require_one_price(problem).curve
    )


class StorageSolution:
    """The optimum of a `StorageProblem`, as `solve` returns it.

    Each answer is computed when it is first asked for, on grids that are refined until it settles.
    One that does not settle gives an `AccuracyWarning`, or a `ValueError` if it is far off.

    Args:
        problem: with one price of a built-in process, such as a `ForwardCurve` of one factor.
        tolerance: the relative error allowed in a value.

    Raises:
        ValueError: the problem does not come down to one price of a built-in process.
    """

    def __init__(self, problem: StorageProblem, tolerance: float = TOLERANCE) -> None:
        self.problem, self._contract = problem, problem.contract
        self._price = price = require_one_price(problem)
        self._tolerance = checked_tolerance(tolerance)
        self._plan = Plan(
            self._contract, price.motion, price.origin, self._tolerance, curve=price.curve
        )
        self._spread = price.motion.sd(float(self._contract.dates[-1]))
        self._levels = [LevelGrid.of(self._contract, _FIRST_CELLS, _MOST_EXACT)]
        self._solved: dict[tuple[float, int, int], tuple[Lattice, Floats]] = {}
        self._tables: dict[float, Table] = {}

    def _places(self, k: int, prices: Floats) -> Floats:
        if not (self._price.curve or prices.all()):
            raise ValueError("a price of 0 stays 0 under this process; give a price above 0")
        return self._price.place(float(self._contract.dates[k]), prices)

    def _states(self, k: int, x: ArrayLike | None, level: ArrayLike | None) -> tuple[Floats, ...]:
        """Return the prices and the levels before date k's move, in one shape."""
        given = self.problem.start if level is None else level
        return tuple(
            np.broadcast_arrays(self._price.of(x), self._contract.checked_levels(k, given))
        )

    def _grid(self, halvings: int) -> LevelGrid:
        while len(self._levels) <= halvings:
            self._levels.append(self._levels[-1].finer(2))
        return self._levels[halvings]

    def _answers(
        self, u: Floats, start: Floats, refinement: int, halvings: int
    ) -> tuple[Floats, Lattice]:
        """Return the values on each grid of prices; with halved levels, on the coarsest alone."""
        window = window_for(u, max(self._spread, 0.1)) if u.any() else 0.0
        levels, key = self._grid(halvings), (window, refinement, halvings)
        if key not in self._solved:
            lattice = Lattice(self._plan._replace(window=window), refinement)
            ((_, holding),) = deque(backward(lattice, levels, 1 if halvings else 3), maxlen=1)
            self._solved[key] = lattice, holding
        lattice, holding = self._solved[key]
        return first_values(lattice, levels, holding, u, start), lattice

    def _is_too_much(self, columns: float, levels: float) -> bool:
        return columns * levels * len(self._contract.dates) > _MOST_WORK

    def _settled(self, u: Floats, start: Floats) -> tuple[Floats, int]:
        """Return the values, and the refinement of the prices at which they settle."""
        contract, wanted = self._contract, self._tolerance / 2.0
        money = contract.prices(contract.last, self._plan.states(contract.last, u))
        least = _SMALL_VALUE * contract.capacity * np.abs(money).max(axis=0) + 1e-300
        for refinement in count():
            answers, lattice = self._answers(u, start, refinement, 0)
            sizes = np.maximum(np.abs(answers[-1]), least)
            of_prices = max(float((error_of(answers) / sizes).max()), lattice.known_error)
            is_last = self._is_too_much(3 * lattice.grids[-1].columns.stop, self._grid(0).size)
            if of_prices <= wanted or is_last or lattice.is_last():
                break
        added, of_levels = self._from_finer_levels(u, start, wanted * sizes)
        report("the value", of_prices + float((of_levels / sizes).max()), self._tolerance, _ADVICE)
        return answers[-1] + added, refinement

    def _from_finer_levels(self, u: Floats, start: Floats, wanted: Floats) -> tuple[Floats, Floats]:
        """Return what finer levels add to the values, and the error of that."""
        (first, *_), lattice = self._answers(u, start, 0, 0)
        coarser = earlier = first
        for halvings in count(1):
            (finer,), _ = self._answers(u, start, 0, halvings)
            limit = 2.0 * finer - coarser
            errors = np.abs(limit - earlier)
            coarser, earlier = finer, limit
            is_last = self._is_too_much(lattice.grids[0].u.size, 2 * self._grid(halvings).size)
            # Two grids that are not exact can agree by chance.
            is_settled = (errors <= wanted).all() and (halvings > 1 or self._grid(0).is_exact)
            if is_settled or is_last:
                break
        return limit - first, errors

    def value(self, x: ArrayLike | None = None, *, level: ArrayLike | None = None) -> Any:
        """Return the optimal value at time 0.

        Args:
            x: prices, in any shape. By default the problem's first.
            level: levels before the first move, which broadcast with x. By default `start`.

        Returns:
            One value for each price and level.

        Raises:
            ValueError: `end` cannot be reached from a level, or the value does not settle.
        """
        prices, levels = self._states(0, x, level)
        values, _ = self._settled(self._places(0, prices.ravel()), levels.ravel())
        return values.reshape(prices.shape)[()]

    def holding(self, k: int, prices: Floats) -> tuple[LevelGrid, Floats]:
        """Return a grid, and H_k at its nodes (rows) and the prices. It is for this package."""
        contract, u = self._contract, self._places(k, prices)
        drift = abs(self._price.motion.flow(0.0, float(contract.dates[-1])))
        window = window_for(u, _TABLED_SDS * self._spread + drift + 0.01)
        if window not in self._tables:
            _, refinement = self._settled(np.zeros(1), np.array([self.problem.start]))
            lattice = Lattice(self._plan._replace(window=window), refinement)
            self._tables[window] = Table.of(lattice, self._grid(not self._grid(0).is_exact))
        table = self._tables[window]
        if k == contract.last:
            return table.levels, table.levels.last_holding(contract.final(self._plan.states(k, u)))
        return table.levels, table.at(k, u)

    def volume(self, k: int, x: ArrayLike, level: ArrayLike) -> Any:
        """Return the optimal volume to move into the store at a date; out of it, if negative.

        Args:
            k: the date's index. Time 0 is date 0, even if it has no decision.
            x: prices, in any shape.
            level: levels before the move, which broadcast with x.

        Returns:
            One volume for each price and level.

        Raises:
            ValueError: there is no such date, or `end` cannot be reached from a level.
        """
        k = checks.count("the date's index", k, at_least=0, at_most=self._contract.last)
        prices, levels = self._states(k, x, level)
        grid, holding = self.holding(k, prices.ravel())
        money = self._contract.prices(k, self._plan.states(k, self._places(k, prices.ravel())))
        targets, _ = grid.best_levels(k, holding, money, levels.ravel())
        return (targets.reshape(levels.shape) - levels)[()]

    def share(self, k: int, prices: Floats, levels: Floats) -> Floats:
        """Return the optimal actions at levels that an observation has rounded."""
        levels = self._contract.allowed[k].nearest(levels)
        return self._contract.shares_for(k, levels, levels + self.volume(k, prices, levels))

    def __repr__(self) -> str:
        return f"<StorageSolution on {len(self._contract.dates)} dates>"


def solve(problem: StorageProblem, dt: float | None = None) -> StorageSolution:
    if dt is not None:
        raise ValueError("dt is for a Problem; this problem's own dates say when it is watched")
    return StorageSolution(problem)
