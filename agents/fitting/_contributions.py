"""Each entry of the state in units of money, so that unlike entries can be ranked.

With entry i near the top of its range, the money on offer is a line in x_i, and near the bottom
another. The entry's contribution is the higher line. For max_i (w_i x_i - k_i) that is
w_i x_i - k_i, and for a basket w_i x_i plus a constant. An entry that the money ignores has none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from gym_realoption.core.checks import Floats, Indices

#: The states at which each entry is probed; a slope is their median.
_ROWS = 15
#: The states on which the money must not change when the entries change places.
_SYMMETRY_ROWS = 2048
#: The amounts of money that are probed. Each takes a call of the money for every entry.
_MOST_AMOUNTS = 4


@dataclass
class Contributions:
    """The entries that matter, and the slope and the intercept of each one's lines (rows)."""

    columns: Indices
    slopes: Floats
    intercepts: Floats

    def __call__(self, x: Floats) -> Floats:
        entries = x[:, self.columns]
        lines = [entries * a + b for a, b in zip(self.slopes, self.intercepts, strict=True)]
        return np.asarray(lines[0] if len(lines) == 1 else np.maximum(*lines))

    @classmethod
    def of(cls, x: Floats, varying: Indices, cash: Callable[[Floats], Floats]) -> Self | None:
        """Return the contributions at states like x, unless they rank as the entries do."""
        table = cash(x)
        rows = np.flatnonzero(np.ptp(table, axis=1))
        if varying.size < 2 or not rows.size or len(x) < 4 * _ROWS:
            return None
        # Money that treats all entries alike, as their maximum does, ranks them as they stand.
        turned = x[:_SYMMETRY_ROWS].copy()
        turned[:, varying] = np.roll(turned[:, varying], 1, axis=1)
        try:
            if np.allclose(cash(turned), table[:, :_SYMMETRY_ROWS], rtol=1e-9, atol=0.0):
                return None
        except ValueError:
            # No path need reach a turned state or a probe, so the money need not be defined there.
            pass
        # A running profit may read one entry and the payoff all, so each amount is tried.
        found = (cls._in_row(x, varying, cash, row, table[row]) for row in rows[:_MOST_AMOUNTS])
        return max(filter(None, found), key=lambda one: one.columns.size, default=None)

    @classmethod
    def _in_row(
        cls, x: Floats, varying: Indices, cash: Callable[[Floats], Floats], row: int, money: Floats
    ) -> Self | None:
        # The other entries stay where the money is well off its floor, and so responds to them.
        middle = min((np.sum(money == money.min()) + len(x)) // 2, len(x) - _ROWS)
        around = x[np.argsort(money, kind="stable")[middle : middle + _ROWS]]
        slopes, intercepts = np.zeros((2, 2, varying.size))
        for place, column in enumerate(varying):
            ends = np.sort(x[:, column])[[0, 7, -8, -1]]
            probes = np.tile(around, (4, 1))
            probes[:, column] = ends.repeat(_ROWS)
            try:
                paid = cash(probes)[row].reshape(2, 2, _ROWS)
            except ValueError:
                return None
            for side, (low, high) in enumerate(ends.reshape(2, 2)):
                slope = np.median(paid[side, 1] - paid[side, 0]) / (high - low) if high > low else 0
                slopes[side, place] = slope
                intercepts[side, place] = np.median(paid[side, 1]) - slope * high
        matter = slopes.any(axis=0)
        slopes, intercepts = (np.where(slopes, a, a[::-1])[:, matter] for a in (slopes, intercepts))
        if matter.sum() < 2:
            return None
        if np.allclose(slopes[0], slopes[1], rtol=0.01, atol=0.0):
            slopes, intercepts = slopes[1:], intercepts[1:]
        found = cls(varying[matter], slopes, intercepts)
        ranks, plain = found(x[:_ROWS]).argsort(axis=1), x[:_ROWS, varying].argsort(axis=1)
        is_alike = matter.all() and max((ranks == p).mean() for p in (plain, plain[:, ::-1])) > 0.9
        return None if is_alike else found

    @classmethod
    def weighted(cls, varying: Indices, weights: Floats) -> Self | None:
        """Return the contributions w_i x_i, unless they rank as the entries do."""
        columns = varying[weights[varying] != 0.0]
        slopes = weights[None, columns]
        return cls(columns, slopes, np.zeros_like(slopes)) if np.unique(slopes).size > 1 else None
