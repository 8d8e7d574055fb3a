"""Turn a column of parsed dates into calendar dates, in one order of day and month."""

from array import array
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._clock import Dates, TimeColumns, days_carried, on_the_clock
from gym_realoption.prices.reader._dates import DAY, HOUR, NO_OFFSET, Form, Stamp
from gym_realoption.prices.reader._names import says
from gym_realoption.prices.reader._table import quote

DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
#: The first of the hundred years that two digits can name in a history.
PAST_CENTURY = 1950
#: Daily prices may pause this long, over a weekend with a holiday.
_LONGEST_PAUSE = np.timedelta64(4, "D")
_AN_HOUR = np.timedelta64(1, "h")


class Calendar(NamedTuple):
    """A column's dates, in the file's order.

    `dates` are in UTC if they have offsets, and `clock` has them as written. `days` has each row's
    own day, which 24:00 does not change. With `are_ends`, each time ends its row's period.
    """

    dates: Dates
    clock: Dates
    days: Dates
    flags: NDArray[np.bool_]
    order: str
    notes: list[str]
    are_ends: bool


class DateColumn:
    """Collects a column's dates, packed because a file can hold millions."""

    def __init__(self) -> None:
        self.lines = array("q")
        self.cells: list[str] = []
        self._stamps = array("i")

    def append(self, line: int, cell: str, stamp: Stamp) -> None:
        self.lines.append(line)
        self.cells.append(cell)
        self._stamps.extend(stamp)

    @property
    def _fields(self) -> NDArray[np.int32]:
        return np.asarray(self._stamps, dtype=np.int32).reshape(-1, len(Stamp._fields)).T

    @property
    def months(self) -> NDArray[np.int64]:
        """The months in the period that each date names, or 0 for a day."""
        return np.asarray(np.take([form.months for form in Form], self._fields[0]))

    @property
    def utc_seconds(self) -> NDArray[np.int32]:
        """Each time of day that is written in UTC, or else 0."""
        forms, _, _, _, seconds, offsets, *_ = self._fields
        return np.where((offsets == 0) | (forms == Form.UNIX), seconds, 0)

    def resolve(
        self, order: str | None, source: TimeColumns | None, name_of_times: str
    ) -> Calendar:
        """Read the dates of a history, which are all of one precision, and their times of day."""
        forms, _, _, _, seconds, offsets, ranges, flags = self._fields
        ranges = ranges == 1
        if _are_range_ends(seconds, offsets, ranges):
            ranges, offsets = ranges | (offsets != NO_OFFSET), np.full_like(offsets, NO_OFFSET)
        self._require_one_precision(forms, ranges)
        self._require_years(np.flatnonzero(forms == Form.MONTH_NUMBER), self._fields[1:4])
        order, days = self.settle(self.readings(order, PAST_CENTURY))
        name, notes = self.described(order, PAST_CENTURY)
        seconds = source.seconds(days, seconds) if source else seconds
        numbered = bool(source and source.is_numbered)
        seconds, changes = on_the_clock(days, seconds, numbered=numbered)
        # Numbered periods count from the start of their day, wherever they are listed.
        carried = days_carried(days, seconds * (not numbered))
        dates, clock, time_notes = self._with_times(days + carried, seconds, offsets)
        time_notes += ["each range was read as its start"] * bool(ranges.any())
        has_times = dates.dtype != days.dtype
        runs_to_24 = has_times and bool(seconds.all() and seconds.max() == DAY)
        are_ends = runs_to_24 or (
            has_times and not ranges.any() and _are_ends(clock, name_of_times)
        )
        time_notes += ["each time ends its period"] * (are_ends and not runs_to_24)
        if has_times and carried.any():
            time_notes.append("each day's rows run over midnight, and were kept in their order")
        elif has_times:
            # Among starts, a time that was rounded up to 24:00 starts the next day.
            days = (clock - np.timedelta64(int(are_ends), "s")).astype(days.dtype)
        notes = time_notes + changes + notes
        return Calendar(dates, clock, days, flags == 1, name, notes, are_ends)

    def readings(self, order: str | None, century: int) -> dict[str, Dates]:
        """Return the days under each order of day, month and year in which they all exist."""
        unsettled = self._fields[0] == Form.UNSETTLED
        orders = [order] if order else list(DATE_ORDERS) if unsettled.any() else ["ymd"]
        readings = {name: _days(self._parts(name), century) for name in orders}
        faults = {name: np.isnat(days) for name, days in readings.items()}
        if all(fault.any() for fault in faults.values()):
            raise ValueError(self._explain_faults(faults, unsettled))
        return {name: days for name, days in readings.items() if not faults[name].any()}

    def settle(self, readings: dict[str, Dates]) -> tuple[str, Dates]:
        """Choose among the readings, or refuse to."""
        possible = list(readings)
        # Nearly every dd/mm/yy date is a valid yy/mm/dd date too. Only the right reading keeps
        # the rows in sequence. Day against month gets no such help, as both often do.
        in_sequence = [order for order in possible if is_in_sequence(readings[order])]
        monthly = [order for order in possible if _is_monthly(readings[order])]
        pauses = (np.diff(np.unique(days)).max(initial=0) for days in readings.values())
        if len(monthly) == 1 and min(pauses) > _LONGEST_PAUSE:
            possible = monthly
        elif in_sequence == ["ymd"]:
            possible = in_sequence
        elif in_sequence and "ymd" not in in_sequence:
            possible = [order for order in possible if order != "ymd"]
        one, *others = possible
        for other in others:
            if (differs := readings[one] != readings[other]).any():
                first = differs.argmax()
                raise ValueError(
                    f"the order of day, month and year cannot be told: {self._place(first)} may be "
                    f"{readings[one][first]} or {readings[other][first]}, and no other date "
                    f"settles it. Pass {' or '.join(f'--date-order {o}' for o in possible)}."
                )
        return one, readings[one]

    def described(self, order: str, century: int) -> tuple[str, list[str]]:
        """Return the name of the dates' forms, and a note on any years of two digits."""
        forms = (form for form in Form if (self._fields[0] == form).any())
        used = dict.fromkeys(form.label or DATE_ORDERS[order] for form in forms)
        note = f"two-digit years were read as {century} to {century + 99}"
        return " and ".join(used), [note] * bool((self._parts(order)[0] < 100).any())

    def _parts(self, order: str) -> NDArray[np.int32]:
        """Return the rows of years, months and days."""
        forms, numbers = self._fields[0], self._fields[1:4]
        return np.where(forms == Form.UNSETTLED, numbers[[*map(order.index, "ymd")]], numbers)

    def _place(self, index: int | np.intp) -> str:
        return f"{quote(self.cells[index])} on line {self.lines[index]}"

    def _require_one_precision(self, forms: NDArray[np.int32], ranges: NDArray[np.bool_]) -> None:
        """Refuse a month, year or range among days: it is a date cut short, or a subtotal."""
        for coarse in (self.months > 0, forms == Form.YEAR, ranges):
            if coarse.any() and not coarse.all():
                raise ValueError(
                    f"the date {self._place(coarse.argmax())} is less precise than "
                    f"{self._place(coarse.argmin())}. Write every date alike, or delete that row."
                )

    def _require_years(self, rows: NDArray[np.intp], numbers: NDArray[np.int32]) -> None:
        """Take "May 21" as May 2021 only if 21 cannot be a day, or the rows then run by months."""
        years, months = numbers[0, rows], numbers[1, rows]
        if ((years == 0) | (years > 31)).any():
            return
        steps = np.abs(np.diff(12 * years + months))
        if rows.size and not (steps.any() and np.median(steps[steps > 0]) <= 6):
            raise ValueError(
                f"the date {self._place(rows[0])} may be a day without its year. Write the year in "
                "full, as in 2024-01-31 or Jan 2024."
            )

    def _explain_faults(
        self, faults: dict[str, NDArray[np.bool_]], unsettled: NDArray[np.bool_]
    ) -> str:
        order = min(faults, key=lambda name: int(faults[name].sum()))
        first = faults[order].argmax()
        if not unsettled[first] or (len(faults) > 1 and all(f[first] for f in faults.values())):
            return f"the date {self._place(first)} does not exist. Correct it, or delete the row."
        fix = (
            "Correct it, or change --date-order."
            if len(faults) == 1
            else "No order fits every row, so --date-order cannot help: write all dates one way."
        )
        return f"the date {self._place(first)} does not exist as {DATE_ORDERS[order]}. {fix}"

    def _with_times(
        self, days: Dates, seconds: NDArray[np.int32], offsets: NDArray[np.int32]
    ) -> tuple[Dates, Dates, list[str]]:
        """Keep the times of day only if they tell prices of the same day apart."""
        if not seconds.any():
            return days, days, []
        if (late := seconds > DAY).any():
            raise ValueError(
                f"the time {self._place(late.argmax())} lies past the end of its day, on which no "
                "clock goes back. Correct it, or delete the row."
            )
        moments = days + seconds.astype("timedelta64[s]")
        rank = np.lexsort((seconds, days))
        if not ((np.diff(days[rank].astype(np.int64)) == 0) & (np.diff(seconds[rank]) != 0)).any():
            return days, days, ["times of day were ignored, as no day has two"]
        zoned = offsets != NO_OFFSET
        if not zoned.any():
            return moments, moments, ["24:00 is the next midnight"] * bool((seconds == DAY).any())
        if not zoned.all():
            raise ValueError(
                f"the time {self._place(zoned.argmax())} has a UTC offset, but "
                f"{self._place(zoned.argmin())} has none. Write every time alike."
            )
        return moments - offsets.astype("timedelta64[s]"), moments, ["times are in UTC"]


def _are_ends(clock: Dates, name: str) -> bool:
    """Whether times are named as ends, or else run from one step after a midnight to a midnight."""
    if says(name, "start", "end", "ending"):
        return not says(name, "start")
    times = np.unique(clock)
    since_midnight = times - times.astype("datetime64[D]")
    return bool(since_midnight[0] == times[1] - times[0] <= _AN_HOUR and not since_midnight[-1])


def _are_range_ends(
    seconds: NDArray[np.int32], offsets: NDArray[np.int32], ranges: NDArray[np.bool_]
) -> bool:
    """Tell "03:00-04:00", an hour, from 03:00 at UTC-4: an end moves with its start."""
    zoned = (offsets != NO_OFFSET) & ~ranges
    lengths = (-offsets[zoned] - seconds[zoned]) % DAY
    moves = np.unique(offsets[zoned]).size > 2 or (ranges.any() and zoned.any())
    return bool(moves and (offsets[zoned] <= 0).all() and np.ptp(lengths) <= HOUR)


def _days(parts: NDArray[np.int32], century: int) -> Dates:
    """Return the dates, with NaT for each that does not exist."""
    year, month, day = parts
    year = np.where(year < 100, century + (year - century) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _is_monthly(days: Dates) -> bool:
    """Whether no month has two of the days, and most lie a month, or most a quarter, apart."""
    steps = np.diff(np.unique(days).astype("datetime64[M]").astype(np.int64))
    return bool(steps.size > 1 and steps.all() and np.median(steps) in (1, 3))


def is_in_sequence(days: NDArray[Any]) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())
