"""The levels from which `end` can still be met.

If the levels S are allowed after a date's move, those allowed before it are the y for which
[y - withdraw(y), y + inject(y)] meets S. That is one range while both of those ends rise with y.
A limit that falls in a step leaves gaps: a store just under the step may be too slow to empty in
time, while a fuller one is not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats

#: Takes levels, and gives the lowest and the highest level that the limits let each move to.
Span = Callable[[Floats], tuple[Floats, Floats]]

#: Each round cuts the bracket of an edge into this many parts, and nine reach the last digit.
_PARTS, _ROUNDS = np.linspace(0.0, 1.0, 129), 9


@dataclass(frozen=True)
class Ranges:
    """Closed ranges of levels, in rising order.

    Attributes:
        edges: the lower and the upper end of each range in turn.
        slack: a level this close to a range is in it, but for rounding.
    """

    edges: tuple[float, ...]
    slack: float

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return np.array(self.edges[::2]), np.array(self.edges[1::2])

    def up(self, levels: Floats) -> Floats:
        """Return the first allowed level from each one upwards; the highest, if there is none."""
        lows, highs = self._ends
        piece = np.searchsorted(highs[:-1] + self.slack, levels) if lows.size > 1 else 0
        return np.asarray(np.minimum(np.maximum(levels, lows[piece]), highs[piece]))

    def down(self, levels: Floats) -> Floats:
        """Return the first allowed level from each one downwards; the lowest, if there is none."""
        lows, highs = self._ends
        piece = np.searchsorted(lows[1:] - self.slack, levels, "right") if lows.size > 1 else 0
        return np.asarray(np.minimum(np.maximum(levels, lows[piece]), highs[piece]))

    def nearest(self, levels: Floats) -> Floats:
        if len(self.edges) == 2:
            return np.asarray(levels.clip(self.edges[0], self.edges[1]))
        above, below = self.up(levels), self.down(levels)
        return np.where(above - levels < levels - below, above, below)

    def holds(self, levels: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.nearest(levels) - levels) <= self.slack)

    def before(self, span: Span, probes: Floats) -> "Ranges":
        """Return the levels from which one move reaches these. `probes` show how the span bends."""
        ends = zip(*self._ends, strict=True)
        found = np.concatenate([_reaching(low, high, span, probes) for low, high in ends])
        edges: list[float] = []
        for low, high in sorted(found.reshape(-1, 2).tolist()):
            if edges and low <= edges[-1] + self.slack:
                edges[-1] = max(edges[-1], high)
            else:
                edges += low, high
        return Ranges(tuple(edges), self.slack)

    def __str__(self) -> str:
        ends = zip(*self._ends, strict=True)
        return ", or ".join(
            f"{a:.6g} to {b:.6g}" if b - a > self.slack else f"{a:.6g}" for a, b in ends
        )


def _reaching(low: float, high: float, span: Span, probes: Floats) -> Floats:
    """Return the edges of the levels whose span meets [low, high]. Each edge is such a level."""

    def reaches(levels: Floats) -> NDArray[np.bool_]:
        lowest, highest = span(levels.ravel())
        return np.reshape((lowest <= high) & (highest >= low), levels.shape)

    levels = np.union1d(probes, [low, high])
    inside = reaches(levels)
    changes = np.flatnonzero(inside[1:] != inside[:-1])
    good, bad = levels[changes + inside[changes + 1]], levels[changes + inside[changes]]
    for _ in range(_ROUNDS if changes.size else 0):
        trials = good[:, None] + (bad - good)[:, None] * _PARTS
        trials[:, -1] = bad
        first_bad, rows = reaches(trials).argmin(axis=1), np.arange(changes.size)
        good, bad = trials[rows, first_bad - 1], trials[rows, first_bad]
    return np.concatenate([levels[:1][inside[:1]], good, levels[-1:][inside[-1:]]])
