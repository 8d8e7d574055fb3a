"""A price file's rows, each placed in its day and its slot of the day."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from agents.app.backtest.lengths import of_one_length
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader import PriceRows
from gym_realoption.prices.series import counted

_DAY = np.timedelta64(24, "h")
#: With fewer days of history, most moves of a chain have never been seen. A file that cannot spare
#: them is played with a warning, after one day that sets the expected day and one that tests it.
_ENOUGH_DAYS, _FEWEST_DAYS = 14, 2


@dataclass(frozen=True)
class Timeline:
    """Rows in time order. The repeated hour of a clock change has its slots twice.

    Attributes:
        rows: the file's rows, each split into rows of the shortest length.
        n_split: how many of the file's rows were longer.
        dates: the days that have a row.
        day, slot: each row's place in `dates`, and in its day.
        slots: the rows of a usual day.
        first: the first row that is played. Those before it are history.
    """

    rows: PriceRows
    n_split: int
    dates: NDArray[np.datetime64]
    day: Indices
    slot: Indices
    slots: int
    first: int

    @classmethod
    def of(cls, rows: PriceRows, start: np.datetime64 | None) -> Self:
        """Return the rows, played from the day `start` or the middle one, or say why not."""
        _require_whole_forecast(rows)
        rows, step, n_split = of_one_length(rows)
        dates, day = np.unique(rows.days, return_inverse=True)
        slots, slot = int(_DAY // step), (rows.times - rows.days) // step
        # A day's times may pass a midnight: ends run to 24:00, and Britain's day starts at 23:00.
        slot -= min(slot.min(), 0) + max(slot.max() + 1 - slots, 0)
        start = dates[dates.size // 2] if start is None else start.astype(dates.dtype)
        first = int(np.searchsorted(rows.days, start))
        has_price = np.isfinite(rows.prices)
        if not has_price[first:].any():
            raise ValueError(
                f"there is no price from {start} on, as the last is on {rows.days[has_price][-1]}; "
                "give an earlier --from"
            )
        _require_history(has_price[:first].sum() // slots, has_price.sum() // slots, start)
        return cls(rows, n_split, dates, day, slot.astype(np.intp), slots, first)

    @property
    def step(self) -> np.timedelta64:
        """The length of a row."""
        return np.timedelta64(86_400 // self.slots, "s")

    @property
    def hours(self) -> float:
        """The length of a row, in hours."""
        return 24.0 / self.slots

    def rows_of(self, days: slice) -> slice:
        """Return the rows of some days."""
        return slice(*np.searchsorted(self.day, [days.start, days.stop]).tolist())

    def by_day(self, values: Floats) -> Floats:
        """Return the rows' values as (days, slots), with NaN where there is none.

        A repeated slot has its first value, so that no row finds a later price in its own place.
        """
        table = np.full((self.dates.size, self.slots), np.nan)
        places, rows = np.unique(self.day * self.slots + self.slot, return_index=True)
        table.flat[places] = values[rows]
        return table


def _require_history(days: int, in_file: int, start: np.datetime64) -> None:
    needed = _ENOUGH_DAYS if in_file >= 2 * _ENOUGH_DAYS else _FEWEST_DAYS
    found = f"there {'is' if days == 1 else 'are'} {counted(days, 'day')} of prices before {start}"
    if days < needed:
        raise ValueError(
            f"the history is too short: {found}, and learning takes {needed}. Give a later --from, "
            "or a longer file"
        )
    if days < _ENOUGH_DAYS:
        warnings.warn(
            f"the history is short: {found}, and learning wants {_ENOUGH_DAYS}. The profit says "
            "little of what a longer file would bring",
            stacklevel=2,
        )


def _require_whole_forecast(rows: PriceRows) -> None:
    """A row with no price needs no forecast."""
    if rows.forecast is None:
        return
    if (holes := np.flatnonzero(np.isnan(rows.forecast) & np.isfinite(rows.prices))).size:
        raise ValueError(
            f"the forecast has holes: {counted(holes.size, 'row')} lack{'s' * (holes.size == 1)} "
            f"it, the first on line {rows.lines[holes[0]]} ({rows.days[holes[0]]}). Fill them in, "
            "or drop --forecast"
        )
