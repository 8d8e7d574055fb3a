"""From a block of paths to the returns of many starts.

On a path, y only changes at a new minimum of the price, so the stretches between two minima
are merged. A start y is held until g first falls below it, and g rules from there on: its
return is a prefix sum plus a suffix sum, and one table serves every y.
"""

import numpy as np

from gym_realoption._checks import Floats
from gym_realoption._reward import reward
from gym_realoption.boundary import BoundaryFunction, levels_of, require_rising
from gym_realoption.problem import Problem
from gym_realoption.processes._base import Scalable
from gym_realoption.processes._custom import is_built_in
from gym_realoption.profits import guarded
from gym_realoption.simulator._paths import Block

# Numbers in one working array: small enough to stay in the processor's cache.
CHUNK = 2**17


class Stretches:
    """The lows, incomes and durations of a block, each with shape (stretches, starts, paths)."""

    def __init__(self, problem: Problem, block: Block) -> None:
        self._problem, self._block = problem, block
        self._profit = guarded(problem.profit)
        self._scalable = isinstance(problem.process, Scalable) and is_built_in(problem.process)
        if self._scalable:
            self._find_minima()

    def _find_minima(self) -> None:
        """Find the new minima once, as the path from 1 has them for every start."""
        n = len(self._block.durations)
        (self._unit_prices,), (lows,) = self._block.trace(np.ones(1), n)
        new = np.ones(lows.shape, dtype=bool)
        new[:, 1:] = lows[:, 1:] < lows[:, :-1]
        self._first = np.flatnonzero(new)
        counts = new.sum(axis=1)
        ranks = np.arange(counts.max())[:, None]
        # A path with fewer minima is padded with empty stretches at its last one.
        self._slots = np.cumsum(counts) - counts + np.minimum(ranks, counts - 1)
        self._used = (ranks < counts)[:, None, :]
        self._unit_lows = lows.ravel()[self._first][self._slots][:, None, :]
        self._durations = self._merged(self._block.durations[None])

    def _merged(self, amounts: Floats) -> Floats:
        sums = np.add.reduceat(amounts.reshape(len(amounts), -1), self._first, axis=1)
        merged: Floats = sums[:, self._slots].transpose(1, 0, 2) * self._used
        return merged

    def _income(self, prices: Floats) -> Floats:
        return self._block.income(self._profit(np.minimum(prices, self._problem._ceiling)))

    def of(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        if self._scalable:
            incomes = self._merged(self._income(x[:, None, None] * self._unit_prices))
            return x[:, None] * self._unit_lows, incomes, self._durations
        prices, lows = self._block.trace(np.where(x > 0.0, x, 1.0), len(self._block.durations))
        prices[x == 0.0] = lows[x == 0.0] = 0.0
        return (
            lows.transpose(2, 0, 1),
            self._income(prices).transpose(2, 0, 1),
            self._block.durations.T[:, None, :],
        )


def _running_sums(amounts: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the sums of the first 0, 1, 2, ... stretches."""
    sums = np.zeros((shape[0] + 1, *shape[1:]))
    sums[1:] = np.cumsum(amounts, axis=0)
    return sums


class ReturnTable:
    """The returns of g from some prices, ready for any y."""

    def __init__(
        self, problem: Problem, g: BoundaryFunction, stretches: Stretches, x: Floats
    ) -> None:
        lows, incomes, durations = stretches.of(x)
        self._problem = problem
        self._levels = levels = levels_of(g, lows)
        require_rising(lows[::-1], levels[::-1])
        self._incomes = _running_sums(incomes, levels.shape)
        self._durations = _running_sums(durations, levels.shape)
        ruled = reward(problem, levels, incomes, durations)
        self._rest = _running_sums(ruled[::-1], levels.shape)[::-1].copy()
        #: How many starts to ask for at a time.
        self.batch = max(4 * CHUNK // levels[:, 0].size, 1)

    def returns(self, which: np.ndarray, y: Floats) -> Floats:
        """Return a row of returns for each start: the price number `which`, at the level y."""
        _, n_prices, n_paths = self._levels.shape
        y = y[:, None]
        held = (self._levels.take(which, axis=1) >= y).sum(axis=0, dtype=np.int32)
        cells = held * np.intp(n_prices * n_paths) + (which[:, None] * n_paths + np.arange(n_paths))
        first = reward(self._problem, y, self._incomes.take(cells), self._durations.take(cells))
        total: Floats = first + self._rest.take(cells)
        return total
