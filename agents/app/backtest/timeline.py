"""A price file's rows, each placed in its day and its slot of the day."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader import PriceRows
from gym_realoption.prices.series import count

_DAY, _HOUR, _MINUTE = (np.timedelta64(minutes, "m") for minutes in (1440, 60, 1))
#: With fewer days of prices, most moves of a chain would never have been seen.
FEWEST_DAYS = 14
#: Above this share of absent rows, the user is told.
_MANY_ABSENT = 0.1
#: So many equal gaps in a row are no missing rows, but longer ones.
_EQUAL_GAPS = 24


@dataclass(frozen=True)
class Timeline:
    """Rows in time order. The repeated hour of a clock change has its slots twice.

    Attributes:
        rows: the file, as it was read.
        dates: the days that have a row.
        day, slot: each row's place in `dates`, and in its day.
        slots: the rows of a usual day.
        first: the first row that is played. Those before it are history.
    """

    rows: PriceRows
    dates: NDArray[np.datetime64]
    day: Indices
    slot: Indices
    slots: int
    first: int

    @classmethod
    def of(cls, rows: PriceRows, start: np.datetime64 | None) -> Self:
        """Return the rows, played from the day `start` or the middle one, or say why not."""
        _require_even(rows)
        _require_whole_forecast(rows)
        dates, day = np.unique(rows.days, return_inverse=True)
        slots, slot = int(_DAY // rows.step), (rows.times - rows.days) // rows.step
        # Rows named by their ends run from the first step to 24:00.
        slot -= slot.max() == slots
        start = dates[dates.size // 2] if start is None else start.astype(dates.dtype)
        first = int(np.searchsorted(rows.days, start))
        has_price = np.isfinite(rows.prices)
        if not has_price[first:].any():
            raise ValueError(
                f"there is no price from {start} on, as the last is on {rows.days[has_price][-1]}; "
                "give an earlier --from"
            )
        if (days := has_price[:first].sum() // slots) < FEWEST_DAYS:
            raise ValueError(
                f"the history is too short: there are {days} days of prices before {start}, and "
                f"learning takes {FEWEST_DAYS}. Give a later --from, or a longer file"
            )
        return cls(rows, dates, day, slot.astype(np.intp), slots, first)

    @property
    def hours(self) -> float:
        """The length of a row."""
        return 24.0 / self.slots

    def start_of(self, day: int) -> int:
        """Return the first row of a day."""
        return int(np.searchsorted(self.day, day))

    def by_day(self, values: Floats) -> Floats:
        """Return the rows' values as (days, slots), with NaN where there is none."""
        table = np.full((self.dates.size, self.slots), np.nan)
        table[self.day, self.slot] = values
        return table


def _require_even(rows: PriceRows) -> None:
    minutes = rows.step / _MINUTE
    if not _MINUTE <= rows.step <= _HOUR or _HOUR % rows.step:
        raise ValueError(
            f"the rows are {minutes:g} minutes apart, but a battery's backtest needs rows that "
            "divide an hour, such as 5, 15, 30 or 60 minutes"
        )
    gaps = np.diff(rows.times)
    if (uneven := np.flatnonzero(gaps % rows.step)).size:
        raise ValueError(
            f"most rows are {minutes:g} minutes apart, but line {rows.lines[uneven[0] + 1]} is "
            f"{gaps[uneven[0]] / _MINUTE:g} minutes after the one before; give rows of one length"
        )
    starts = np.flatnonzero(np.append(True, gaps[1:] != gaps[:-1]))
    is_long = (np.diff(starts, append=gaps.size) >= _EQUAL_GAPS) & (gaps[starts] > rows.step)
    if (longer := starts[is_long & (gaps[starts] <= _HOUR)]).size:
        raise ValueError(
            f"the rows have two lengths: {minutes:g} minutes, and from line "
            f"{rows.lines[longer[0]]} on {gaps[longer[0]] / _MINUTE:g}. Give rows of one length: "
            "repeat each longer row, or average the shorter ones"
        )
    if (share := np.mean(gaps > rows.step)) > _MANY_ABSENT:
        warnings.warn(
            f"{share:.0%} of the rows follow a gap. Each row is taken to last {minutes:g} minutes, "
            "and the battery holds in the gaps; if some rows last longer, give rows of one length",
            stacklevel=2,
        )


def _require_whole_forecast(rows: PriceRows) -> None:
    """A row with no price needs no forecast."""
    if rows.forecast is None:
        return
    if (holes := np.flatnonzero(np.isnan(rows.forecast) & np.isfinite(rows.prices))).size:
        raise ValueError(
            f"the forecast has holes: {count(holes.size, 'row')} lack{'s' * (holes.size == 1)} it, "
            f"the first on line {rows.lines[holes[0]]} ({rows.days[holes[0]]}). Fill them in, or "
            "drop --forecast"
        )
