"""Local times of day: a column of hours beside the dates, and the nights when clocks change.

Period n of length L ends n·L after midnight, which is not the time on the clock once it has
changed. So on a day of 23 hours the later periods move an hour on, and on one of 25 an hour back.
"""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._dates import DAY, HOUR, Form, Stamp, parse_time, plain
from gym_realoption.prices.reader._names import says
from gym_realoption.prices.reader._table import Row

Dates = NDArray[np.datetime64]
Seconds = NDArray[np.int32]

CLOCK = re.compile(r"\d\d?:\d\d")
# A letter or a star marks the repeated hour: 3B, 02X, 2*. H3Q2 is an hour and its quarter.
_COUNT = re.compile(r"(?:he?|hour)? ?(\d{1,3})(?:[.,:]0+)* ?(?:[ah]|([bx*]|dst)|q([1-4]))?")
_HOUR_RANGE = re.compile(r"(\d\d?)[abh]? ?(?:-|to|bis) ?\d\d?[abh]?")
_PERIOD_LENGTHS = (HOUR, 1800, 900, 300)
#: Clocks change on a Sunday of these months, by this time of the night.
_CHANGE_MONTHS, _LATEST_CHANGE = (3, 4, 9, 10, 11), 4 * HOUR
#: The months and first days of the weeks in which they go forward: in America, Europe, Mexico,
#: New Zealand and Australia.
_FORWARD_WEEKS = ((3, 8), (3, 25), (4, 1), (9, 24), (10, 1))
#: Hours in their order rise at 22 of a day's 23 steps, and shuffled ones at half.
_MOSTLY_RISING = 0.9
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that give a row's time of day.

    Attributes:
        columns: One of times or of numbers, and after one of hours perhaps one of their parts.
        is_numbered: Whether they hold numbers. From 1 those give ends, and from 0 starts.
        part: The seconds that 1 stands for in the second column.
        origin: Less an hour if the hours before those parts count from 1.
    """

    columns: list[int]
    is_numbered: bool = False
    part: int = 0
    origin: int = 0

    def time(self, row: Row) -> Stamp | None:
        """Read a range as its start. A period's number alone is left for `seconds`."""
        cell, *parts = (plain(row.cell(column)) for column in self.columns)
        if hours := _HOUR_RANGE.fullmatch(cell):
            return parse_time(f"{hours[1]}:00 - 0:00")
        if not self.is_numbered:
            return parse_time(cell)
        count, part = _COUNT.fullmatch(cell), _COUNT.fullmatch(parts[0] if parts else "1")
        if not (count and part):
            return None
        value = int(count[1])
        if self.part:
            value = value * HOUR + int(count[3] or part[1]) * self.part + self.origin
        return Stamp(Form.YEAR, 0, seconds=value, is_flagged=bool(count[2]))

    def seconds(self, days: Dates, values: Seconds) -> Seconds:
        """Give each day's periods the longest length that fits, as markets change theirs."""
        if self.part or not self.is_numbered:
            return values
        distinct, day = np.unique(days, return_inverse=True)
        lasts = np.zeros(distinct.size, dtype=np.int32)
        np.maximum.at(lasts, day, values + (values.min() == 0))
        fits = np.select([lasts * n <= DAY + HOUR for n in _PERIOD_LENGTHS], _PERIOD_LENGTHS, 300)
        # A lone day of fewer periods was cut short.
        beside = np.maximum(np.r_[fits[0], fits[:-1]], np.r_[fits[1:], 0])
        return np.asarray(values * np.minimum(fits, beside)[day], dtype=np.int32)


def find_clock(
    names: dict[int, str], rows: list[Row], days: list[str], *, counts: bool
) -> TimeColumns | None:
    """Return the columns that have the time of day of these rows, whose dates are `days`.

    Where dates repeat, any column of times will do, and with `counts` so will numbered hours.
    """
    repeats = 2 * len(set(days)) <= len(days) or any(a == b for a, b in pairwise(days[:3]))
    # A named column comes before any other, and a start before an end.
    ranked = sorted(names, key=lambda c: (not says(names[c], "time"), says(names[c], "end")))
    cells = {c: [plain(row.cell(c)) for row in rows] for c in ranked if repeats and counts}
    numbers = {c: found for c, column in cells.items() if (found := _numbers(column))}
    for hour in (c for c in numbers if says(names[c], "hour")):
        for part in (c for c in numbers if c != hour and says(names[c], "part of an hour")):
            # Minutes are the clock's own. Numbered parts count up to 2, 4 or 12 in an hour.
            first, last = min(numbers[part]), max(numbers[part])
            length = 60 if names[part].endswith("minute") else HOUR // (last - first + 1)
            if last > first and (length == 60 or length in _PERIOD_LENGTHS):
                from_one = min(numbers[hour]) > 0 and (length > 60 or max(numbers[hour]) > 23)
                return TimeColumns([hour, part], True, length, -HOUR * from_one)
    for column in ranked:
        first_cell = rows[0].cell(column)
        is_named = says(names[column], "time") and not CLOCK.search(days[0])
        if CLOCK.match(first_cell) and (is_named or (cells and parse_time(first_cell))):
            return TimeColumns([column])
    # Of hours and a day's quarters, the finer is taken.
    for column in sorted(cells, key=lambda c: -max(numbers.get(c, [0]))):
        if all(map(_HOUR_RANGE.fullmatch, cells[column][:2])) and len(set(cells[column])) > 1:
            return TimeColumns([column])
        if len({*numbers.get(column, ())}) > 1:
            if "q" in cells[column][0]:
                return TimeColumns([column], True, HOUR // 4, -HOUR)
            # Only hours have a known length in part of a day.
            last, is_hours = max(numbers[column]), says(names[column], "hour")
            is_whole = any(abs(last * length - DAY) <= HOUR for length in _PERIOD_LENGTHS)
            if says(names[column], "hour", "period") and (is_whole or (is_hours and last < 24)):
                return TimeColumns([column], True)
    return None


def _numbers(cells: list[str]) -> list[int]:
    counts = [int(count[1]) for cell in cells if (count := _COUNT.fullmatch(cell))]
    return counts if 2 * len(counts) > len(cells) else []


def names_hour(name: str) -> bool:
    """Whether a column is named for a part of the day, as "HE 3" and "02 - 03" are."""
    cell = plain(name)
    return bool(_COUNT.fullmatch(cell) or _HOUR_RANGE.fullmatch(cell) or CLOCK.match(cell))


def days_carried(days: Dates, seconds: Seconds) -> NDArray[np.int64]:
    """Return -1, 0 or 1: the days from each row's date to its time, if days run over midnight.

    Britain's auction day is listed from 23:00 to 22:00, and a gas day from 06:00 to 05:00. Such a
    day bears the date of its longer part.
    """
    steps = np.diff(seconds)[days[1:] == days[:-1]]
    way = -1 if np.sign(steps).sum() < 0 else 1
    if np.count_nonzero(way * steps > 0) <= _MOSTLY_RISING * steps.size:
        return np.zeros(days.size, dtype=np.int64)
    runs = np.split(seconds[::way], np.flatnonzero(np.diff(days[::way]).astype(bool)) + 1)
    midnights = [np.cumsum(np.diff(run, prepend=run[0]) < -DAY // 2) for run in runs]
    # A day that passes the time at which it began holds a second series.
    starts = [r[0] for r, m in zip(runs, midnights, strict=True) if m[-1] == 1 and r[-1] <= r[0]]
    if 2 * len(starts) <= len(runs):
        return np.zeros(days.size, dtype=np.int64)
    # A day that is cut short may lie wholly on either side of its midnight.
    start = np.median(starts)
    passed = [m if m[-1] else r < start for r, m in zip(runs, midnights, strict=True)]
    return np.asarray(np.concatenate(passed)[::way] - int(start > DAY // 2), dtype=np.int64)


def _is_change_day(days: Dates) -> NDArray[np.bool_]:
    months = days.astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.isin(months, _CHANGE_MONTHS) & np.is_busday(days, weekmask="Sun")


def _changing_hour(day: date, length: int) -> int:
    """Return the start of the hour that is skipped or repeated, as no file gives its zone.

    It is 01:00 in America's autumn and in Britain, whose periods are half hours, and else 02:00.
    """
    is_british = length == HOUR // 2 and day.month in (3, 10) and day.day >= 25
    return HOUR if is_british or day.month == 11 else 2 * HOUR


def on_the_clock(days: Dates, seconds: Seconds, *, numbered: bool) -> tuple[Seconds, list[str]]:
    """Give the periods of each day of 23 or 25 hours the times of its clock, and return notes."""
    are_ends = seconds.min() > 0 and (numbered or seconds.max() >= DAY)
    seconds, changes = seconds.copy(), []
    for day in np.unique(days[_is_change_day(days)]) if numbered or are_ends else ():
        rows, when = np.flatnonzero(days == day), day.item()
        length = int(np.gcd.reduce(np.append(seconds[rows], HOUR)))
        starts, change = seconds[rows] - length * are_ends, _changing_hour(when, length)
        extra = starts >= DAY
        night = rows[extra | (starts < _LATEST_CHANGE)]
        may_go_forward = any(when.month == m and 0 <= when.day - d < 7 for m, d in _FORWARD_WEEKS)
        is_short = starts.max() + length == DAY - HOUR and change // HOUR in starts // HOUR
        if may_go_forward and is_short:
            seconds[rows[starts >= change]] += HOUR
        elif not extra.any():
            continue
        elif np.ptp(night) < night.size < rows.size:
            # Listed amid the night's hours, "25" is a name for the repeated one.
            seconds[rows[extra]] -= DAY - change
        else:
            seconds[rows[starts >= change + HOUR]] -= HOUR
        changes.append(f"{day} from {change // HOUR:02}:00")
    note = f"the hour that the clocks skip or repeat was taken to be that of {', '.join(changes)}"
    return seconds, [note] * bool(changes)


def changing_hours(times: Dates, among: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Return each night's rows of `among`, if they lie within an hour that a clock may change."""
    days = times.astype("datetime64[D]")
    rows = np.flatnonzero(among & _is_change_day(days))
    rows = rows[np.argsort(days[rows], kind="stable")]
    nights = np.split(rows, np.unique(days[rows], return_index=True)[1])[1:]
    seconds = (times - days) // _SECOND
    return [n for n in nights if np.ptp(seconds[n]) < HOUR and seconds[n].max() <= _LATEST_CHANGE]


def with_repeats_apart(times: Dates, flags: NDArray[np.bool_]) -> tuple[Dates, list[str]]:
    """Make distinct the times of an hour that came twice, as the clocks went back.

    Its two passes share that hour at half pace, so that every other time stays as it is written:
    01:00, 01:00, 02:00 become 01:00, 01:30, 02:00. The second pass is the one whose flag differs
    from the row's before that hour, or else the later in the file's own order of time.
    """
    distinct, firsts, group, sizes = np.unique(times, True, True, True)
    # If most times repeat, the file holds several series, or days without their times.
    if times.dtype != "datetime64[s]" or 2 * np.count_nonzero(sizes > 1) > distinct.size:
        return times, []
    apart, days = times.copy(), []
    for rows in changing_hours(times, sizes[group] > 1):
        rows, place = rows[::-1] if times[0] > times[-1] else rows, group[rows].min()
        rows = rows[np.lexsort((flags[rows] != (place and flags[firsts[place - 1]]), times[rows]))]
        start, pace = times[rows[0]], HOUR * _SECOND // rows.size
        steps = np.arange(rows.size)
        fills_the_hour = np.array_equal(times[rows], start + steps // 2 * 2 * pace)
        usual = np.diff(distinct[max(place - 2, 0) : place + 3]).min()
        if rows.size % 2 == 0 and fills_the_hour and usual == 2 * pace:
            apart[np.r_[rows[::2], rows[1::2]]] = start + steps * pace
            days.append(str(start.astype("datetime64[D]")))
    note = f"the clocks went back on {', '.join(days)}, and the repeated hour was kept"
    return apart, [note] * bool(days)
