"""The exact solution of a storage problem on one price.

Two things are discrete, and each is refined until the value settles. The price lies on the three
grids of `modes.Lattice`, whose differences give its error. The levels are then halved again and
again, on the coarsest of those grids, and what that adds is added to the value. Under sloping
ratchets each halving adds a half or a quarter of what the one before did. Where it is seen to, the
rest of that geometric series is added too (Richardson), and the change in the sum gives the error.
Elsewhere nothing is extrapolated, and the last two halvings must both add little.
"""

import math
from collections import deque
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import PerEpisode
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.facility import Pair
from gym_realoption.problems.storage.induction import LevelGrid, focus_of, slowest_move, turnover
from gym_realoption.problems.storage.nodes import common_volume
from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.reference.accuracy import checked_tolerance, report
from gym_realoption.reference.exact_rule import ExactRule
from gym_realoption.reference.modes import Lattice, Plan, error_of
from gym_realoption.reference.modes.one_price import (
    OnePrice,
    has_one_price,
    require_one_price,
    window_for,
)
from gym_realoption.reference.storage._lattice import Table, backward, first_values

#: The relative error that is aimed for. Half of it is the price's, and half the levels'.
TOLERANCE = 3e-4
#: The cells of the first grid of levels, and the most nodes of an exact grid that is taken instead.
_FIRST_CELLS, _MOST_EXACT = 128, 1024
#: The most levels × prices × dates of one run, which takes about a minute; the most levels ×
#: prices, of which a run holds some six arrays of 64 MB; and the most levels.
_MOST_WORK, _MOST_NUMBERS, _MOST_LEVELS = 3e9, 2**23, 2**15
#: A halving is smooth if it adds what its order predicts, within this share.
_SMOOTH = 0.3
#: Under steps, V is convex between the nodes of an exact grid. Other policies than the optimal one
#: go there, so a table has at least this many cells.
_TABLED_CELLS = 256
#: A value near 0 is held to the tolerance of this share of the money that the store can turn over.
_SMALL_VALUE = 1e-3
#: A table of continuation values reaches this many standard deviations of the price.
_TABLED_SDS = 6.0
_ADVICE = "check that the limits and the money have no narrow spikes, or use certify"


def is_solvable(problem: StorageProblem) -> bool:
    return has_one_price(problem) and bool(
        problem.start_state.any() or require_one_price(problem).curve
    )


def _extrapolated(values: list[Floats], checks: int) -> tuple[Floats, Floats]:
    """Return the limit of the values of successive halvings, and its error.

    It is extrapolated only where each of the last `checks` halvings was smooth, in one order.
    """
    added = np.diff(values, axis=0)
    limit, errors = values[-1], np.abs(added[-1]) + np.abs(added[-2]) / 2.0
    for ratio in (2.0, 4.0) if len(added) > checks else ():
        misses = np.abs(ratio * added[1:] - added[:-1])
        is_smooth = (misses <= _SMOOTH * np.abs(added[:-1]))[-checks:].all(axis=0)
        rest = added[-1] / (ratio - 1.0)
        limit = np.where(is_smooth, values[-1] + rest, limit)
        # A bend of V just beside a node adds exactly half each time, until a node passes it. So
        # the rest may never come, and half of it counts as error.
        own = np.maximum(misses[-1] / (ratio - 1.0), np.abs(rest) / 2.0)
        errors = np.where(is_smooth, own, errors)
    return limit, errors


class StorageSolution(ExactRule):
    """The optimum of a `StorageProblem`, as `solve` returns it.

    Each answer is computed when it is first asked for, on grids that are refined until it settles.
    One that does not settle gives an `AccuracyWarning`, or a `ValueError` if it is far off.

    Args:
        problem: with one price of a built-in process, such as a `ForwardCurve` of one factor.
        tolerance: the relative error allowed in a value.

    Raises:
        ValueError: the problem does not come down to one price of a built-in process.
    """

    _contract: StorageContract

    def __init__(self, problem: StorageProblem, tolerance: float = TOLERANCE) -> None:
        self.problem, self._contract = problem, problem.contract
        self._price = price = require_one_price(problem)
        self._tolerance = checked_tolerance(tolerance)
        self._plan = Plan(
            self._contract, price.motion, price.origin, self._tolerance, curve=price.curve
        )
        self._spread = price.motion.sd(float(self._contract.dates[-1]))
        self._has_steps = any(one.sharp.size for pair in self._contract.profiles for one in pair)
        self._reached = self._contract.reachable(0, problem.start, problem.start)
        self._levels: dict[tuple[Pair, int], LevelGrid] = {}
        self._solved: dict[tuple[Pair, float, int, int], tuple[Lattice, Floats]] = {}
        self._tables: dict[tuple[Pair, float], Table] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self._tolerance)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.3 holds its grids, which are made again.
        StorageSolution.__init__(self, state["problem"], state["_tolerance"])

    @property
    def price(self) -> OnePrice:
        return self._price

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

    def _focus(self, k: int, levels: Floats) -> Pair:
        """Return the levels that a grid must cover, to serve these before date k's move."""
        (low, high), near = self._reached[k], self._contract.hair
        usual = focus_of(self._contract, self._reached)
        if low - near <= levels.min() and levels.max() <= high + near:
            return usual
        ends = focus_of(self._contract, self._contract.reachable(k, levels.min(), levels.max()))
        if usual[0] <= ends[0] and ends[1] <= usual[1]:
            return usual
        # Round ends let later levels use the same grid.
        unit = 2.0 ** math.ceil(math.log2(ends[1] - ends[0]))
        return ends[0] // unit * unit, min((ends[1] // unit + 1) * unit, self._contract.capacity)

    def _grid(self, focus: Pair, halvings: int) -> LevelGrid:
        if (focus, halvings) not in self._levels:
            grid = LevelGrid.of(self._contract, _FIRST_CELLS, _MOST_EXACT, focus)
            if (unit := common_volume(self._contract)) and not grid.is_exact:
                # Halving then comes to the exact grid.
                spacing = unit * 2 ** round(math.log2(grid.spacing / unit))
                grid = LevelGrid(self._contract, spacing, focus)
            self._levels[focus, halvings] = grid.finer(2**halvings)
        return self._levels[focus, halvings]

    def _answers(
        self, focus: Pair, u: Floats, start: Floats, refinement: int, halvings: int
    ) -> tuple[Floats, Lattice]:
        """Return the values on each grid of prices; with halved levels, on the coarsest alone."""
        window = window_for(u, max(self._spread, 0.1)) if u.any() else 0.0
        levels, key = self._grid(focus, halvings), (focus, window, refinement, halvings)
        if key not in self._solved:
            lattice = Lattice(self._plan._replace(window=window), refinement)
            ((_, holding),) = deque(backward(lattice, levels, 1 if halvings else 3), maxlen=1)
            self._solved[key] = lattice, holding
        lattice, holding = self._solved[key]
        return first_values(lattice, levels, holding, u, start), lattice

    def _is_too_much(self, columns: float, levels: float) -> bool:
        numbers, dates = columns * levels, len(self._contract.dates)
        return levels > _MOST_LEVELS or numbers > min(_MOST_NUMBERS, _MOST_WORK / dates)

    def _settled(self, focus: Pair, u: Floats, start: Floats) -> tuple[Floats, int]:
        """Return the values, and the refinement of the prices at which they settle."""
        contract, wanted = self._contract, self._tolerance / 2.0
        money = contract.prices(contract.last, self._plan.states(contract.last, u))
        least = _SMALL_VALUE * turnover(contract, focus) * np.abs(money).max(axis=0) + 1e-300
        for refinement in count():
            answers, lattice = self._answers(focus, u, start, refinement, 0)
            sizes = np.maximum(np.abs(answers[-1]), least)
            of_prices = max(float((error_of(answers) / sizes).max()), lattice.known_error)
            columns = 3 * lattice.grids[-1].columns.stop
            is_last = self._is_too_much(columns, self._grid(focus, 0).size)
            if of_prices <= wanted or is_last or lattice.is_last():
                break
        added, of_levels = self._from_finer_levels(focus, u, start, wanted * sizes)
        report("the value", of_prices + float((of_levels / sizes).max()), self._tolerance, _ADVICE)
        return answers[-1] + added, refinement

    def _from_finer_levels(
        self, focus: Pair, u: Floats, start: Floats, wanted: Floats
    ) -> tuple[Floats, Floats]:
        """Return what finer levels add to the values, and the error of that."""
        (first, *_), lattice = self._answers(focus, u, start, 0, 0)
        values, move = [first], slowest_move(self._contract, focus)
        for halvings in count(1):
            (finer,), _ = self._answers(focus, u, start, 0, halvings)
            values.append(finer)
            coarser, grid = (self._grid(focus, halvings - back) for back in (1, 0))
            if coarser.is_exact or halvings == 1:
                limit, errors = finer, np.abs(finer - values[-2])
            else:
                limit, errors = _extrapolated(values, 1 + self._has_steps)
            # Two grids that are not exact can agree by chance, and any whose cells no move crosses.
            sees_moves = coarser.spacing <= 2.0 * move or coarser.follows_bends
            is_settled = coarser.is_exact or (halvings > 1 and sees_moves)
            if (is_settled and (errors <= wanted).all()) or self._is_too_much(
                lattice.grids[0].u.size, 2 * grid.size
            ):
                break
        return limit - first, errors if sees_moves else np.maximum(errors, np.abs(limit - first))

    def value(self, x: ArrayLike | None = None, *, level: ArrayLike | None = None) -> Any:
        """Return the optimal value at time 0.

        Args:
            x: prices, in any shape. By default the problem's first.
            level: levels before the first move, which broadcast with x. By default `start`.

        Returns:
            One value for each price and level.

        Raises:
            ValueError: a level cannot meet `end` or `levels`, or the value does not settle.
        """
        prices, levels = self._states(0, x, level)
        u = self._places(0, prices.ravel())
        values, _ = self._settled(self._focus(0, levels), u, levels.ravel())
        return values.reshape(prices.shape)[()]

    def table(self, k: int, x: Floats, status: PerEpisode) -> tuple[LevelGrid, Floats]:
        contract, u, focus = self._contract, self._places(k, x[:, 0]), self._focus(k, status)
        drift = abs(self._price.motion.flow(0.0, float(contract.dates[-1])))
        window = window_for(u, _TABLED_SDS * self._spread + drift + 0.01)
        if (focus, window) not in self._tables:
            start = np.array([self.problem.start])
            _, refinement = self._settled(self._focus(0, start), np.zeros(1), start)
            grid, move = self._grid(focus, 0), slowest_move(contract, focus)
            if self._has_steps or not grid.is_exact:
                spacing = min((focus[1] - focus[0]) / _TABLED_CELLS, move)
                halvings = min(math.ceil(math.log2(grid.spacing / spacing) - 1e-9), 4)
                grid = self._grid(focus, max(halvings, 0))
            lattice = Lattice(self._plan._replace(window=window), refinement)
            self._tables[focus, window] = Table.of(lattice, grid)
        table = self._tables[focus, window]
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
            ValueError: there is no such date, or a level cannot meet `end` or `levels`.
        """
        k = checks.count("the date's index", k, at_least=0, at_most=self._contract.last)
        prices, levels = self._states(k, x, level)
        states = prices.reshape(-1, 1)
        grid, holding = self.table(k, states, levels.ravel())
        targets, _ = grid.best_levels(k, holding, self._contract.prices(k, states), levels.ravel())
        return (targets.reshape(levels.shape) - levels)[()]

    def __repr__(self) -> str:
        return f"<StorageSolution on {len(self._contract.dates)} dates>"


def solve(problem: StorageProblem, dt: float | None = None) -> StorageSolution:
    if dt is not None:
        raise ValueError("dt is for a Problem; this problem's own dates say when it is watched")
    return StorageSolution(problem)
