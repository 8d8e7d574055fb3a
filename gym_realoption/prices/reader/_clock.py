"""Local times of day: a column of hours beside the dates, and the nights when clocks change."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._dates import DAY, HOUR, Stamp, parse_time, plain
from gym_realoption.prices.reader._names import END_NAME, HOUR_NAME, PERIOD_NAME, TIME_NAME, stem
from gym_realoption.prices.reader._table import Row

Dates = NDArray[np.datetime64]

CLOCK = re.compile(r"\d\d?:\d\d")
# A letter or a star marks the repeated hour: 3B, 02X, 2*.
_COUNT = re.compile(r"(?:he?|hour)? ?(\d{1,3})(?:[.,]0+)? ?(?:[abhx*]|dst)?")
_HOUR_RANGE = re.compile(r"(\d\d?)[abh]? ?(?:-|to|bis) ?\d\d?[abh]?")
#: The seconds in each of a day's numbered periods. That day may be an hour short or long.
_PERIOD_LENGTHS = (HOUR, 1800, 900, 300)
#: Clocks change on a Sunday of these months, by this time of the night.
_CHANGE_MONTHS, _LATEST_CHANGE = (3, 4, 9, 10, 11), 4 * HOUR
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Clock:
    """A column of times of day. `period` is the seconds that a count of 1 in it stands for."""

    column: int
    period: int | None = None

    def time(self, cell: str) -> Stamp | None:
        """Read a range as its start. Counts from 1 then give ends, and counts from 0 starts."""
        cell = plain(cell)
        if hours := _HOUR_RANGE.fullmatch(cell):
            return parse_time(f"{hours[1]}:00 - 0:00")
        if self.period and (count := _COUNT.fullmatch(cell)):
            return parse_time("{}:{:02}".format(*divmod(int(count[1]) * self.period // 60, 60)))
        # A spreadsheet stores 24:00 as the start of its first day.
        return parse_time("24:00" if cell.startswith("1900-01-01") else cell)


def find_clock(
    names: dict[int, str], rows: list[Row], days: list[str], *, counts: bool
) -> Clock | None:
    """Return the column that has the time of day of these rows, whose dates are `days`.

    Where dates repeat, any column of times will do, and with `counts` so will numbered hours.
    """
    keys = {column: stem(name) for column, name in names.items()}
    repeats = 2 * len(set(days)) <= len(days) or any(a == b for a, b in pairwise(days[:3]))
    # A named column comes before any other, and a start before an end.
    ranked = sorted(
        keys, key=lambda c: (not TIME_NAME.fullmatch(keys[c]), bool(END_NAME.search(keys[c])))
    )
    for column in ranked:
        first = rows[0].cell(column)
        is_named = TIME_NAME.fullmatch(keys[column]) and not CLOCK.search(days[0])
        if CLOCK.match(first) and (is_named or (repeats and counts and parse_time(first))):
            return Clock(column)
    for column in ranked if repeats and counts else ():
        cells = [plain(row.cell(column)) for row in rows]
        if len(set(cells)) > 1 and (period := _period(keys[column], cells)):
            return Clock(column, period)
    return None


def _period(key: str, cells: list[str]) -> int | None:
    """Return the seconds in each period, if the cells number the periods of a day."""
    if all(map(_HOUR_RANGE.fullmatch, cells)):
        return HOUR
    counts = [int(count[1]) for cell in cells if (count := _COUNT.fullmatch(cell))]
    if 2 * len(counts) <= len(cells):
        return None
    is_hours = HOUR_NAME.search(key) is not None
    for length in _PERIOD_LENGTHS if is_hours or PERIOD_NAME.fullmatch(key) else ():
        last = max(counts) * length
        if abs(last - DAY) <= HOUR or (is_hours and last < DAY and length == HOUR):
            return length
    return None


def _is_change_day(days: Dates) -> NDArray[np.bool_]:
    months = days.astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.isin(months, _CHANGE_MONTHS) & np.is_busday(days, weekmask="Sun")


def on_the_clock(days: Dates, seconds: NDArray[np.int32]) -> NDArray[np.int32]:
    """Give a day that is numbered to 25 hours the times of its clock, on which an hour repeats."""
    seconds = seconds.copy()
    for day in np.unique(days[(seconds > DAY) & _is_change_day(days)]):
        rows = np.flatnonzero(days == day)
        # America repeats the hour ending at 2, in November, and Europe that ending at 3.
        end = (2 if day.item().month == 11 else 3) * HOUR
        extra = seconds[rows] > DAY
        if extra[0] or extra[-1]:
            seconds[rows[seconds[rows] > end]] -= HOUR
        else:
            # Listed amid the others, "25" is a name for the repeated hour.
            seconds[rows[extra]] -= DAY + HOUR - end
    return seconds


def changing_hours(times: Dates, among: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Return each night's rows of `among`, if they lie within an hour that a clock may change."""
    days = times.astype("datetime64[D]")
    rows = np.flatnonzero(among & _is_change_day(days))
    rows = rows[np.argsort(days[rows], kind="stable")]
    nights = np.split(rows, np.unique(days[rows], return_index=True)[1])[1:]
    seconds = (times - days) // _SECOND
    return [
        night
        for night in nights
        if np.ptp(seconds[night]) < HOUR and seconds[night].max() <= _LATEST_CHANGE
    ]


def with_repeats_apart(times: Dates) -> tuple[Dates, list[str]]:
    """Make distinct the times of an hour that came twice, as the clocks went back.

    Its two passes share that hour at half pace, so that every other time stays as it is written:
    01:00, 01:00, 02:00 become 01:00, 01:30, 02:00.
    """
    distinct, group, sizes = np.unique(times, return_inverse=True, return_counts=True)
    # If most times repeat, the file holds several series, or days without their times.
    if times.dtype != "datetime64[s]" or 2 * np.count_nonzero(sizes > 1) > distinct.size:
        return times, []
    apart, days = times.copy(), []
    for rows in changing_hours(times, sizes[group] > 1):
        # The file's own order tells the first pass from the second.
        rows = rows[::-1] if times[0] > times[-1] else rows
        rows = rows[np.argsort(times[rows], kind="stable")]
        start, pace = times[rows[0]], HOUR * _SECOND // rows.size
        steps = np.arange(rows.size)
        fills_the_hour = np.array_equal(times[rows], start + steps // 2 * 2 * pace)
        if rows.size % 2 == 0 and fills_the_hour and np.median(np.diff(distinct)) == 2 * pace:
            apart[np.r_[rows[::2], rows[1::2]]] = start + steps * pace
            days.append(str(start.astype("datetime64[D]")))
    note = f"the clocks went back on {', '.join(days)}, and the repeated hour was kept"
    return apart, [note] * bool(days)
