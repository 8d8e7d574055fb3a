"""The levels from which `end`, and every range of `levels`, can still be met.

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

from gym_realoption.core.checks import Floats, Indices

#: Takes levels, and gives the lowest and the highest level that the limits let each move to.
Span = Callable[[Floats], tuple[Floats, Floats]]

#: Each round cuts the bracket of an edge into this many parts, and nine reach the last digit.
_PARTS, _ROUNDS = np.linspace(0.0, 1.0, 129), 9
#: A move that falls short by this share of a hair does so by rounding alone.
_ROUNDING = 1e-6


def is_hair(widths: Floats, hair: float) -> NDArray[np.bool_]:
    """Return which cells lie across a jump. Moves under sloping limits stretch them a little."""
    return widths < 4.0 * hair


def crossings(levels: Floats, ends: Floats, targets: Floats, hair: float) -> tuple[Floats, Indices]:
    """Return where the line through (levels, ends) meets one of the rising targets, and which.

    It does not cross between two levels that are a hair apart: there it jumps.
    """
    first = np.searchsorted(targets, np.minimum(ends[:-1], ends[1:]))
    counts = np.searchsorted(targets, np.maximum(ends[:-1], ends[1:]), "right") - first
    counts *= (ends[:-1] != ends[1:]) & ~is_hair(np.diff(levels), hair)
    cells = np.arange(counts.size).repeat(counts)
    met = first[cells] + np.arange(cells.size) - (counts.cumsum() - counts)[cells]
    shares = (targets[met] - ends[cells]) / np.diff(ends)[cells]
    return levels[cells] + shares * np.diff(levels)[cells], met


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

    @property
    def ends(self) -> tuple[float, float]:
        return self.edges[0], self.edges[-1]

    def within(self, bounds: tuple[float, float]) -> "Ranges":
        """Return the part that lies within (low, high). It has no edges if there is none."""
        edges: list[float] = []
        for low, high in zip(self.edges[::2], self.edges[1::2], strict=True):
            if low <= bounds[1] + self.slack and high >= bounds[0] - self.slack:
                edges += (min(max(edge, bounds[0]), bounds[1]) for edge in (low, high))
        return Ranges(tuple(edges), self.slack)

    def up(self, levels: Floats, near: float) -> Floats:
        """Return the first allowed level from each one upwards; the highest, if there is none.

        A range that is missed by less than `near` counts as met.
        """
        lows, highs = self._ends
        piece = np.searchsorted(highs[:-1] + near, levels) if lows.size > 1 else 0
        return np.asarray(np.minimum(np.maximum(levels, lows[piece]), highs[piece]))

    def down(self, levels: Floats, near: float) -> Floats:
        """Return the first allowed level from each one downwards; the lowest, if there is none."""
        lows, highs = self._ends
        piece = np.searchsorted(lows[1:] - near, levels, "right") if lows.size > 1 else 0
        return np.asarray(np.minimum(np.maximum(levels, lows[piece]), highs[piece]))

    def nearest(self, levels: Floats) -> Floats:
        if len(self.edges) == 2:
            return np.asarray(levels.clip(self.edges[0], self.edges[1]))
        above, below = self.up(levels, self.slack), self.down(levels, self.slack)
        return np.where(above - levels < levels - below, above, below)

    def holds(self, levels: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.nearest(levels) - levels) <= self.slack)

    def before(self, span: Span, probes: Floats, hair: float) -> "Ranges":
        """Return the levels from which one move reaches these. `probes` show how the span bends."""
        ends = zip(*self._ends, strict=True)
        found = np.concatenate([[], *(_reaching(*pair, span, probes, hair) for pair in ends)])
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


def _reaching(low: float, high: float, span: Span, probes: Floats, hair: float) -> Floats:
    """Return the edges of the levels whose span meets [low, high]. Each edge is such a level."""

    def reaches(levels: Floats, slack: float = 0.0) -> NDArray[np.bool_]:
        lowest, highest = span(levels.ravel())
        return np.reshape((lowest <= high + slack) & (highest >= low - slack), levels.shape)

    # Where a span moves past the range between two probes, it meets it at the crossing alone.
    passing = [
        crossings(probes, end, np.array([edge]), hair)[0]
        for end, edge in zip(span(probes), (high, low), strict=True)
    ]
    levels = np.unique(np.concatenate([probes, [low, high], *passing]))
    inside = reaches(levels, _ROUNDING * hair)
    changes = np.flatnonzero(inside[1:] != inside[:-1])
    good, bad = levels[changes + inside[changes + 1]], levels[changes + inside[changes]]
    # An edge at a step stays on the step's own level, or on its twin.
    bad = np.where(is_hair(np.abs(bad - good), hair), good, bad)
    for _ in range(_ROUNDS if changes.size else 0):
        trials = good[:, None] + (bad - good)[:, None] * _PARTS
        trials[:, -1] = bad
        last_good, rows = reaches(trials[:, 1:-1]).cumprod(axis=1).sum(axis=1), np.arange(good.size)
        good, bad = trials[rows, last_good], trials[rows, last_good + 1]
    return np.concatenate([levels[:1][inside[:1]], good, levels[-1:][inside[-1:]]])
