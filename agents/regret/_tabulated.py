"""Costly functions of the date and the price, as piecewise cubics that check themselves.

A call of an exact solution costs tens of an environment's steps. So each date's likely prices are
cut into equal cells, of the log price if it is positive. In each cell a cubic is fitted through
four points, and compared with the function at the three points between them. A cell that fails, as
at a payoff's kink, is cut up again when a price first falls in it. Where that fails too, and
outside the likely prices, the function itself is called.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.reference.modes.one_price import OnePrice

#: The coefficients of 1, t, t^2 and t^3 on the last axis, for t from 0 to 1 across a cell.
Cubics = NDArray[np.float32]

#: A cubic may be off by this share of the optimal value plus the function's own size: a tenth of
#: what the exact solutions are held to.
_TOLERANCE = 1e-5
#: The likely prices, in standard deviations. The solutions' own tables reach 6.
_LIKELY = 5.5
#: The cubics to aim for, which take about a second to fit; and the most, which take 256 MB.
_USUAL_CUBICS, _MOST_CUBICS = 2**20, 2**24
#: With fewer cells most fail their check, and more would spare no more calls.
_FEWEST_CELLS, _MOST_CELLS = 64, 1024
#: A cell that is cut up again gets about this many cubics, in at least so many parts.
_FINER_CUBICS, _FEWEST_PARTS = 512, 8
#: One call of the function costs as much as reading this many lanes from the finer cells.
_FEW_MISSING = 40

_POWERS = np.vander(np.linspace(0.0, 1.0, 7), 4, increasing=True)
_FIT = np.linalg.inv(_POWERS[::2])


class Tabulated:
    """Several functions, its columns, at every date.

    Args:
        exact: takes a date's index and n prices, and gives an array (columns, n) of money.
        price: the problem's one price.
        dates: the times of the dates.
        scale: the optimal value.
    """

    def __init__(
        self, exact: Callable[[int, Floats], Floats], price: OnePrice, dates: Floats, scale: float
    ) -> None:
        self._exact, self._scale = exact, abs(scale)
        self._is_log = not (price.curve and price.curve.curve.normal)
        self._columns = len(exact(0, np.array([price.start])))
        cubics_in_a_cell = len(dates) * self._columns
        self._cells = min(max(_USUAL_CUBICS // cubics_in_a_cell, _FEWEST_CELLS), _MOST_CELLS)
        if self._cells * cubics_in_a_cell > _MOST_CUBICS:
            self._cells = 0
        low, high = np.transpose([self._likely(price, t) for t in dates.tolist()])
        # A price's place is gain * z + shift. Cell 0 and the last stand for all that lies outside.
        self._gain = max(self._cells, 1) / (high - low)
        self._shift = 1.0 - self._gain * low
        self._lines = list(zip(self._gain.tolist(), self._shift.tolist(), strict=True))
        self._cubics: Cubics = np.full(
            (len(dates), self._cells + 2, self._columns, 4), np.nan, np.float32
        )
        for k in range(len(dates) if self._cells else 0):
            self._cubics[k, 1:-1] = self._fitted(k, 1.0, self._cells + 1.0, self._cells)
        self._is_sound = (~np.isnan(self._cubics[:, :, 0, 0])).tolist()
        self._parts = max(_FINER_CUBICS // self._columns, _FEWEST_PARTS)
        self._finer: dict[tuple[int, int], Cubics] = {}

    def _likely(self, price: OnePrice, t: float) -> tuple[float, float]:
        """Return the range of z, the price or its logarithm, at the time t. It is never empty."""
        u = price.motion.flow(0.0, t) + _LIKELY * price.motion.sd(t) * np.array([-1.0, 1.0])
        ends = price.states(t, u)[:, 0]
        low, high = np.sort(np.log(ends) if self._is_log else ends)
        margin = 1e-3 * (1.0 if self._is_log else price.origin)
        return low - margin, high + margin

    def _fitted(self, k: int, first: float, end: float, cells: int) -> Cubics:
        """Return the cubics (cells, columns, 4) between two places. A cell that fails has NaN."""
        z = (np.linspace(first, end, 6 * cells + 1) - self._shift[k]) / self._gain[k]
        values = self._exact(k, np.exp(z) if self._is_log else z)
        points = values[:, 6 * np.arange(cells)[:, None] + np.arange(7)]
        cubics = points[..., ::2] @ _FIT.T
        errors = np.abs(cubics @ _POWERS[1::2].T - points[..., 1::2])
        allowed = _TOLERANCE * (self._scale + np.abs(points[..., 1::2]))
        cubics[:, np.any(errors > allowed, axis=(0, 2))] = np.nan
        return np.asarray(cubics.swapaxes(0, 1), np.float32)

    def find(self, k: int, price: float) -> tuple[Cubics, float]:
        """Return the cubics (columns, 4) that hold at one price, and its t."""
        gain, shift = self._lines[k]
        z = (math.log(price) if price > 0.0 else -math.inf) if self._is_log else price
        if 1.0 <= (place := gain * z + shift) < self._cells + 1.0:
            cell = int(place)
            if self._is_sound[k][cell]:
                return self._cubics[k, cell], place - cell
            if (k, cell) not in self._finer:
                self._finer[k, cell] = self._fitted(k, cell, cell + 1.0, self._parts)
            part, t = divmod((place - cell) * self._parts, 1.0)
            if not math.isnan((cubics := self._finer[k, cell][int(part)])[0, 0]):
                return cubics, t
        constants = np.zeros((self._columns, 4), np.float32)
        constants[:, 0] = self._exact(k, np.array([price]))[:, 0]
        return constants, 0.0

    def at(self, k: Indices, prices: Floats, columns: Indices | None = None) -> Floats:
        """Return each lane's own `columns`, (m, lanes); or the only column, as a flat array."""
        place = np.log(np.maximum(prices, 1e-300)) if self._is_log else prices.copy()
        place *= self._gain.take(k)
        place += self._shift.take(k)
        np.minimum(np.maximum(place, 0.0, out=place), self._cells + 1.0, out=place)
        rows = place.astype(np.intp)
        place -= rows
        rows += k * (self._cells + 2)
        rows = rows if columns is None else rows * self._columns + columns
        cubics = self._cubics.reshape(-1, 4).take(rows, axis=0)
        values: Floats = cubics[..., 3] * place
        for power in (2, 1):
            values += cubics[..., power]
            values *= place
        values += cubics[..., 0]
        missing = np.isnan(values if columns is None else values[0]).nonzero()[0]
        if missing.size > _FEW_MISSING and (k[missing] == (date := k.item(missing[0]))).all():
            rows = 0 if columns is None else columns[:, missing]
            values[..., missing] = self._exact(date, prices[missing])[rows, np.arange(missing.size)]
            return values
        for lane in missing.tolist():
            cubics, t = self.find(k.item(lane), prices.item(lane))
            if columns is None:
                (values[lane],) = values_of(cubics, t)
            else:
                values[:, lane] = values_of(cubics[columns[:, lane]], t)
        return values


def values_of(cubics: Cubics, t: float) -> list[float]:
    """Return the values of a few cubics (n, 4). On so few, Python is faster than NumPy."""
    return [a + t * (b + t * (c + t * d)) for a, b, c, d in cubics.tolist()]
