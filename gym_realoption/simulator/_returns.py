"""From the stretches of some prices to the returns of many starts.

A start y is held until g first falls below it, and g rules from there on: its return is a prefix
sum plus a suffix sum, and one table serves every y.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.reward import reward
from gym_realoption.simulator._stretches import Stretches

#: Numbers in one working array: small enough to stay in the processor's cache.
CHUNK = 2**17
_BATCH = 2**15


def _running_sums(amounts: Floats, sums: Floats) -> None:
    """Fill `sums` with the sums of the first 0, 1, 2, ... stretches."""
    sums[0] = 0.0
    if sums[0].size < 256:
        np.cumsum(amounts, axis=0, out=sums[1:])
        return
    # The same additions, but NumPy's cumsum is several times slower across long rows.
    for before, amount, after in zip(sums, amounts, sums[1:], strict=False):
        np.add(before, amount, out=after)


def _count_at_least(levels: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    """Return how many stretches have a level of at least y, a few at a time to spare memory."""
    held = np.zeros(np.broadcast_shapes(levels.shape[1:], y.shape), np.min_scalar_type(len(levels)))
    step = max(CHUNK // held.size, 1)
    for first in range(0, len(levels), step):
        reached = (levels[first : first + step] >= y).view(np.uint8)
        held += reached[0] if step == 1 else reached.sum(axis=0, dtype=held.dtype)
    return held


class ReturnTable:
    """The returns of one boundary from some prices, ready for any y."""

    def __init__(self, problem: Problem, stretches: Stretches) -> None:
        self._problem, self._levels = problem, stretches.levels
        count, n_paths, n_prices = stretches.levels.shape
        self._sums = sums = np.empty((3, count + 1, n_paths, n_prices))
        _running_sums(stretches.incomes, sums[0])
        _running_sums(np.broadcast_to(stretches.durations, stretches.levels.shape), sums[1])
        _running_sums(reward(problem, *stretches)[::-1], sums[2, ::-1])

    def fill(self, out: Floats, rows: Indices, which: Indices, y: Floats) -> None:
        """Write each start's returns to its row of `out`: the price number `which`, at y."""
        _, n_paths, n_prices = self._levels.shape
        paths = n_prices * np.arange(n_paths)[:, None]
        held = self._held(which, y)
        step = max(_BATCH // n_paths, 1)
        for first in range(0, rows.size, step):
            part = slice(first, first + step)
            cells = np.multiply(held[:, part], n_paths * n_prices, dtype=np.intp)
            cells += paths
            cells += which[part]
            # Every cell is in range; "clip" only skips the check.
            income, duration, rest = (sums.take(cells, mode="clip") for sums in self._sums)
            rest += reward(self._problem, y[part], income, duration)
            out[rows[part]] = rest.T

    def _held(self, which: Indices, y: Floats) -> NDArray[Any]:
        """Return for how many stretches each start keeps its y, with shape (paths, starts)."""
        _, n_paths, n_prices = self._levels.shape
        values = np.unique(y)
        if not 4 <= values.size <= 2 * y.size // n_prices:
            return _count_at_least(self._levels.take(which, axis=2), y)
        # The starts form a grid. Ranks among its few levels compare many times faster.
        small = np.min_scalar_type(values.size)
        passed = np.searchsorted(values, self._levels, side="right").astype(small)
        needed = np.arange(1, values.size + 1, dtype=small)[:, None, None]
        grid = _count_at_least(passed[:, None], needed).transpose(1, 0, 2).reshape(n_paths, -1)
        return np.asarray(grid.take(np.searchsorted(values, y) * n_prices + which, axis=1))
