"""Put the date labels of a table of scenarios in order, and compare them with a problem's dates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._calendar import PAST_CENTURY, DateColumn, is_in_sequence
from gym_realoption.prices.reader._clock import CLOCK, Dates
from gym_realoption.prices.reader._contracts import COMING_CENTURY
from gym_realoption.prices.reader._dates import DAY, NO_OFFSET, parse_date, plain
from gym_realoption.prices.reader._numbers import plain_number
from gym_realoption.prices.reader._scenario_names import label_key, pattern_of
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.series import DAYS_PER_YEAR

#: Two-digit years are read in the first of these centuries that keeps them closest together.
_CENTURIES = (COMING_CENTURY, 2000, PAST_CENTURY)
_YEARS_IN = {"year": 1.0, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / DAYS_PER_YEAR}
_YEARS_IN["day"] = 1 / DAYS_PER_YEAR
_UNITS = {form: unit for unit in _YEARS_IN for form in (unit, f"{unit}s")}
#: What completes a year or a day, in order, and how a date writes a number of each.
PARTS = {"quarter": "Q{}", "month": "{}", "week": "W{}", "day": "{}", "hour": "{}:00"}
_TENOR = re.compile(rf"(\d+(?:\.\d+)?) ?([yqmwd]|{'|'.join(_UNITS)})")
#: A label may lie this share of a step from its date, and this share of the time since the first.
_STEP_SLACK, _DRIFT_SLACK = 0.25, 0.02
#: Trading days fall this far, in years, from evenly spaced dates.
_WEEKEND_SLACK = 4 / DAYS_PER_YEAR
#: So many words may stand beside a date, as in "Oil price Q3 26".
_MOST_WORDS = 4
_WORDS_BEFORE, _WORDS_AFTER = re.compile(r"^(?:\D*?[ _:=]+|FY)"), re.compile(r"[ _][^\d ]+$")
#: A budget marks each date as actual, budgeted, estimated, forecast or planned: 2026A, 2027E.
_STATUS = re.compile(r"(?<=\d) ?[ABEFP]$")
_BEFORE_T = re.compile(r"t ?- ?\d+", re.IGNORECASE)
#: Counts that start again: months, hours, weeks, and years of two digits.
_CYCLES = (12, 24, 52, 53, 100)
_MONTH_AND_NUMBER = re.compile(r"[^\W\d]{3,}[-. ]*\d\d?|\d\d?[-. ]*[^\W\d]{3,}\.?")


@dataclass(frozen=True)
class StepLabels:
    """What the labels of a table's dates mean.

    Attributes:
        places: Each label's place in time, from 0. Two spellings of a date share one.
        span: The first and last dates, as they were understood.
        doubts: What does not fit the problem's dates.
        is_told: False if the labels tell no order, so that they keep the file's.
    """

    places: Indices
    span: str
    doubts: list[str]
    is_told: bool = True

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1


def are_dates(times: Floats, dates: Floats) -> bool:
    """A label may be rounded, but must lie far nearer to its date than to the next."""
    slack = 0.1 * np.diff(dates).min(initial=1.0)
    return times.size == dates.size and bool(np.abs(times - dates).max() <= slack)


def keep_pace(years: Floats, dates: Floats) -> bool:
    """Whether times in years, from any origin, lie as far apart as the problem's dates do."""
    if years.size != dates.size:
        return False
    elapsed, step = dates - dates[0], np.diff(dates).min(initial=1.0)
    slack = max(_STEP_SLACK * step, _WEEKEND_SLACK * (step * DAYS_PER_YEAR > 0.9))
    return bool((np.abs(years - years[0] - elapsed) <= slack + _DRIFT_SLACK * elapsed).all())


def in_proportion(counts: Floats, dates: Floats) -> bool:
    """Whether the counts are the problem's dates in some unit."""
    return counts.size < 2 or keep_pace(counts * np.ptp(dates) / np.ptp(counts), dates)


def unwrapped(counts: Floats, cycles: Sequence[int] = _CYCLES) -> Floats:
    """Return counts that start again, as the months 11, 12, 1, 2 do, counted on: 11, 12, 13, 14."""
    for cycle in () if is_in_sequence(counts) else cycles:
        whole = np.unwrap(counts, period=cycle)
        steps = np.diff(whole)
        is_even = np.allclose(steps, steps[0]) and 0 < abs(steps[0]) <= cycle / 4
        if is_even and 0 <= counts.min() <= counts.max() <= cycle:
            return whole
    return counts


def joined(cells: Mapping[str, str]) -> str:
    """Return the label of a date that is given in parts, by their headings."""
    forms = {key: "{}" for key in cells if key not in PARTS} | PARTS
    parts = ((cells[key], form) for key, form in forms.items() if key in cells)
    return " ".join(form.format(cell) if cell.isdecimal() else cell for cell, form in parts)


def read_steps(
    labels: Sequence[str], lines: Sequence[int], heading: str, dates: Floats, order: str | None
) -> StepLabels:
    """Read the labels as calendar dates, as times or counts, or by the numbers within them."""
    numbers = np.array([*map(plain_number, labels)])
    if not are_dates(np.unique(numbers), dates):
        cells = [_STATUS.sub("", label) if _STATUS.search(label) else label for label in labels]
        for _ in range(_MOST_WORDS + 1):
            if steps := _on_the_calendar(cells, lines, dates, order):
                return steps
            cells = _without_shared_words(cells)
    if not np.isnan(numbers).any():
        return _by_value(labels, unwrapped(numbers), _UNITS.get(label_key(heading)), dates)
    if all(tenors := [_TENOR.fullmatch(plain(label)) for label in labels]):
        units = {unit[0]: years for unit, years in _YEARS_IN.items()}
        years = np.array([float(one[1]) * units[one[2][0]] for one in tenors if one])
        return _ordered(labels, years, np.unique(years), dates)
    if len({*map(pattern_of, labels)}) == 1 and len(set(labels)) == len(labels) > 1:
        return _by_their_numbers(labels, dates)
    span = f"{quote(labels[0])} to {quote(labels[-1])}, in the file's order"
    return StepLabels(np.arange(len(labels)), span, [], is_told=False)


def _ordered(
    labels: Sequence[str], keys: Floats, years: Floats | None, dates: Floats
) -> StepLabels:
    """Order by the keys, and question the distinct `years` if they are known and do not fit."""
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    shown = [quote(labels[first]) for first in firsts]
    doubts = []
    if firsts.size == dates.size and years is not None and not keep_pace(years, dates):
        elapsed, wanted = years - years[0], dates - dates[0]
        worst = int(np.abs(elapsed - wanted).argmax())
        doubts.append(
            f"the table's dates do not fit the problem's: {shown[worst]} is {elapsed[worst]:.3g} "
            f"years after {shown[0]}, but is taken to be {wanted[worst]:.3g} years after it. If "
            "the table is right, set the problem's dates from it"
        )
    return StepLabels(places, f"{shown[0]} to {shown[-1]}", doubts)


def _by_value(
    labels: Sequence[str], numbers: Floats, unit: str | None, dates: Floats
) -> StepLabels:
    times = np.unique(numbers)
    if unit is not None and (unit != "year" or (times % 1 == 0).all()):
        return _ordered(labels, numbers, times * _YEARS_IN[unit], dates)
    if times.size != dates.size or are_dates(times, dates):
        return _ordered(labels, numbers, None, dates)
    if (times % 1 == 0).all():
        # Whole numbers count steps, or some unit of time.
        fits = (np.diff(times) == 1).all() or in_proportion(times, dates)
        return _ordered(labels, numbers, None if fits else times, dates)
    if times[0] > PAST_CENTURY:
        return _ordered(labels, numbers, times, dates)
    place = int(np.abs(times - dates).argmax())
    raise ValueError(
        f"the file has the time {times[place]:g} where the problem has the date {dates[place]:g}. "
        "Give the problem the file's dates."
    )


def _without_shared_words(labels: Sequence[str]) -> list[str]:
    """Drop a first and a last word, if every label has it."""
    for shared in (_WORDS_BEFORE, _WORDS_AFTER):
        if len({found and found[0] for found in map(shared.search, labels)}) == 1:
            labels = [shared.sub("", label, count=1) for label in labels]
    return list(labels)


def _on_the_calendar(
    labels: Sequence[str], lines: Sequence[int], dates: Floats, order: str | None
) -> StepLabels | None:
    stamps = [stamp for label in labels if (stamp := parse_date(label, bare=True))]
    if len(stamps) < len(labels):
        return None
    seconds = [s.seconds - (0 if s.utc_offset == NO_OFFSET else s.utc_offset) for s in stamps]
    column = DateColumn()
    for entry in zip(lines, labels, stamps, strict=True):
        column.append(*entry)
    try:
        centuries = [column.readings(order, century) for century in _CENTURIES]
    except ValueError:
        # What is no date as a whole may still count steps, as 2026-00 and Q5 26 do.
        if order is None:
            return None
        raise
    readings = {
        name: min((one[name] for one in centuries if name in one), key=np.ptp)
        for name in centuries[0]
    }

    def years_of(days: Dates) -> Floats:
        return np.asarray((days.astype(np.int64) + np.array(seconds) / DAY) / DAYS_PER_YEAR)

    for is_likely in (lambda years: keep_pace(np.unique(years), dates), _rises, is_in_sequence):
        likely = {name: days for name, days in readings.items() if is_likely(years_of(days))}
        readings = likely or readings
    if len({np.argsort(years_of(days), kind="stable").tobytes() for days in readings.values()}) > 1:
        readings = dict([column.settle(readings)])
    days = next(iter(readings.values()))
    years = years_of(days)
    distinct = np.unique(years)
    # "Jan 31, Feb 28, Mar 31" are days without a year, and not months of 2031, 2028 and 2031.
    if all(map(_MONTH_AND_NUMBER.fullmatch, labels)) and not (
        _rises(years)
        or keep_pace(distinct, dates)
        or in_proportion(distinct, np.arange(1.0 * distinct.size))
    ):
        return None
    steps = _ordered(labels, years, distinct, dates)
    ends = f"{days.min()} to {days.max()}"
    span = steps.span if steps.span.replace("'", "") == ends else f"{steps.span} ({ends})"
    return StepLabels(steps.places, span, steps.doubts)


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) >= 0).all())


def _by_their_numbers(labels: Sequence[str], dates: Floats) -> StepLabels:
    """Order labels that differ only in their numbers, such as t3, t=0.25, W52 26 or Y2 Q1."""
    found = [re.findall(r"\d+", label) for label in labels]
    if len(found[0]) == 2 and re.search(r"\d\.\d", labels[0]):
        found = [re.findall(r"\d+\.\d+", label) for label in labels]
    numbers = np.array([[*map(float, one)] for one in found])
    if CLOCK.fullmatch(labels[0]):
        return _ordered(labels, unwrapped(numbers @ [1, 1 / 60], [24]), None, dates)
    if numbers.shape[1] == 1:
        word = re.sub(r"[\W\d_]", "", labels[0]).lower()
        counts = unwrapped(numbers[:, 0], [4] if word in ("q", "quarter") else _CYCLES)
        # t-4 to t-0 count down to the last date.
        if all(map(_BEFORE_T.fullmatch, labels)) and _rises(-counts):
            counts = -counts
        years = np.unique(counts) * _YEARS_IN[_UNITS[word]] if word in _UNITS else None
        return _ordered(labels, counts, years, dates)
    # Any number may be the one that changes most slowly. Of four digits, it is the year.
    leads = [*range(numbers.shape[1])]
    leads = [lead for lead in leads if all(len(one[lead]) == 4 for one in found)][:1] or leads
    orders = (np.lexsort([*numbers.T[::-1], numbers[:, lead]]) for lead in leads)
    ranks = [np.argsort(order).astype(np.float64) for order in orders]
    told = [rank for rank in ranks if len(leads) == 1 or is_in_sequence(rank)]
    if not told and any((rank != ranks[0]).any() for rank in ranks):
        raise ValueError(f"dates such as {quote(labels[0])} have no clear order. Sort them first.")
    return _ordered(labels, (told or ranks)[0], None, dates)
