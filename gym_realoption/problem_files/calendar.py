"""Calendar dates in a problem file. They become years from its `today`, at 365 days a year.

A range of dates, `{ first, last, every }`, cuts time into periods of one `every`. They are the
delivery periods of a switching or a storage problem. A stopping problem takes their starts alone.
"""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gym_realoption.core.checks import MAX_DATES, Floats, count
from gym_realoption.problems.description import Description, form_of
from gym_realoption.problems.description.periods import DAYS_IN_A_YEAR, SECONDS_IN, seconds
from gym_realoption.problems.description.tables import (
    is_users,
    letters_of,
    require_known,
    unknown,
    unquoted,
)

_YEAR, _SECOND = np.timedelta64(SECONDS_IN["year"], "s"), np.timedelta64(1, "s")
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
#: The keys whose lists may hold calendar dates, and those of a range of dates.
_TIMES, RANGE = ("dates", "times"), ("first", "last", "every")
_HOURS_IN = {"hour": 1, "day": 24, "weekday": 24, "week": 168}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

Instants = NDArray[np.datetime64]


class _Range(NamedTuple):
    """The periods that have not ended by today. The first may have started."""

    starts: Instants
    ends: Instants
    first: np.datetime64
    last: np.datetime64
    every: str


def _unquoted(given: object) -> object:
    """Read a date in quotation marks as that date."""
    for kind in (date, datetime) if isinstance(given, str) else ():
        with suppress(ValueError):
            return kind.fromisoformat(str(given).strip())
    return given


def _has_time(given: object) -> bool:
    return isinstance(_unquoted(given), datetime)


def moment(name: str, given: object) -> np.datetime64:
    """Return a TOML date, with or without a time of day, or the same in quotation marks."""
    if not isinstance(given := _unquoted(given), date):
        raise ValueError(f"{name} must be a date such as 2027-04-01, got {given!r:.80}")
    if getattr(given, "tzinfo", None):
        raise ValueError(f"{name} has a time zone; give the time on the market's own clock")
    return np.datetime64(given, "s")


def years_from(start: Any, moments: Any) -> Floats:
    return np.asarray((moments - start) / _YEAR)


def moments_of(years: ArrayLike, today: str) -> Instants:
    """Return the inverse of `years_from`, to the second."""
    return np.asarray(np.datetime64(today, "s") + seconds(years).astype(_SECOND.dtype))


def text_of(when: np.datetime64) -> str:
    return str(when).removesuffix("T00:00:00")


def time_text(years: float, today: str | None) -> str:
    """Name a time: by the calendar, if there is a `today`."""
    if today is not None:
        return text_of(moments_of([years], today)[0]).replace("T", " ")[:16]
    days = years * DAYS_IN_A_YEAR
    if days > 31.0:
        return f"year {years:.4g}"
    return f"day {days:.4g}" if days > 7.0 else f"hour {24.0 * days:.4g}" if days else "time 0"


def span_text(start: float, end: float, today: str | None, by_months: bool = False) -> str:
    """Name the time from `start` until `end`: by its days or `by_months`, where they are whole."""
    names = [time_text(start, today), time_text(end, today)]
    # A time within a day has a space in it.
    if today is not None and start < end and " " not in "".join(names):
        edges = moments_of([start, end], today)
        is_months = by_months and (edges == edges.astype("datetime64[M]")).all()
        days = edges[0], edges[1] - _DAY
        names = [f"{day.item():%b %Y}" if is_months else text_of(day) for day in days]
    return " to ".join(dict.fromkeys(names))


def in_years(document: Description, today: np.datetime64 | None) -> Description:
    """Return a document with its calendar dates as years, and any delivery `periods`.

    Of a period that has started, the rest is delivered from today, and `elapsed` is what is past.
    With periods, the document also gets `every`, and `first` if that is past.
    """
    rest, keys = dict(document), form_of(document).keys
    terms, found = rest.pop("terms", None), None
    if "periods" in keys and is_range(rest.get("dates")):
        found = _range(rest["dates"], now := _required(today))
        _question_overrun(found)
        starts = np.maximum(found.starts, now)
        rest["dates"], rest["every"] = years_from(now, starts).tolist(), found.every
        rest["periods"] = years_from(starts, found.ends).tolist()
        if found.starts[0] < now and "elapsed" in keys:
            rest["elapsed"] = float((now - found.starts[0]) / _YEAR)
        if found.first < now:
            rest["first"] = text_of(found.first)
    converted: Description = _in_years(rest, today)
    if isinstance(terms, list):
        terms = [_term(one, n, _required(today), found) for n, one in enumerate(terms, 1)]
    return converted if terms is None else converted | {"terms": terms}


def _question_overrun(found: _Range) -> None:
    """Warn if `last` is neither the first nor the last day of the period that it lies in."""
    days = np.array([found.starts[-1], found.last, found.ends[-1]], "datetime64[D]")
    if days[0] < days[1] < days[2] - _DAY:
        warnings.warn(
            f"last = {days[1]} lies within a {found.every}, which is delivered whole, to "
            f"{days[2] - _DAY}. To end on that day, give finer dates",
            stacklevel=2,
        )


def is_range(dates: object) -> bool:
    return isinstance(dates, Mapping) and bool(dates.keys() & RANGE)


def _in_years(value: Any, today: np.datetime64 | None, key: str = "") -> Any:
    if key == "dates" and is_range(value):
        found = _range(value, now := _required(today))
        if found.first < now:
            raise _not_ahead(now, found.first, found.starts[-1])
        return years_from(now, found.starts).tolist()
    if isinstance(value, Mapping):
        # The arguments of a user's own class mean what that class says.
        return {k: _in_years(one, today, "" if is_users(value) else k) for k, one in value.items()}
    if isinstance(value, list):
        return [_in_years(one, today, key) for one in value]
    if key in _TIMES and isinstance(unquoted(value), str):
        value = _unquoted(value)
    if not isinstance(value, date | time):
        return value
    if key not in _TIMES:
        raise ValueError(
            f"{key or 'your own type'} takes no date or time; give times in years, and put text "
            "in quotation marks"
        )
    when, now = moment(f"each of the {key}", value), _required(today)
    if key == "dates" and when < now:
        raise ValueError(f"the date {value} lies before today, {text_of(now)}; drop it")
    return float(years_from(now, when))


def _term(term: Any, number: int, today: np.datetime64, found: _Range | None) -> Any:
    """Return a term with `from` as the year at which it starts, and `to` that at which it ends."""
    if not isinstance(term, Mapping) or not term.keys() >= {"from", "to"}:
        # The description names what it lacks.
        return term
    start, end = (moment(f"`{key}` of term {number}", term[key]) for key in ("from", "to"))
    # A deal whose days start at 06:00, as gas days do, has such days in its terms too.
    clock = np.timedelta64(0, "s")
    if found and found.every != "hour":
        clock = found.first - found.first.astype("datetime64[D]")
    if not _has_time(term["from"]):
        start += clock
    if not _has_time(term["to"]):
        end += clock + _DAY
    elif found is None:
        end += _SECOND
    elif end in found.starts:
        end = found.ends[found.starts == end][0]
    if end <= start:
        raise ValueError(
            f"term {number} runs from {term['from']} to {term['to']}; `to` must not be earlier"
        )
    return {**term, "from": float(years_from(today, start)), "to": float(years_from(today, end))}


def _required(today: np.datetime64 | None) -> np.datetime64:
    if today is None:
        raise ValueError(
            "a calendar date needs the day of time 0; write today = 2027-04-01 above the first "
            "table, or give times in years"
        )
    return today


def _not_ahead(today: np.datetime64, first: np.datetime64, last: np.datetime64) -> ValueError:
    return ValueError(
        f"dates must run from today, {text_of(today)}, or later; got {text_of(first)} to "
        f"{text_of(last)}"
    )


def _range(table: Mapping[str, Any], today: np.datetime64) -> _Range:
    """Return the periods that start from `first`, or today, to `last`."""
    require_known("a range of dates", table, RANGE)
    first = moment("first", table["first"]) if "first" in table else today
    given, every = moment("last", table.get("last")), letters_of(table.get("every", "day"))
    # A last day with no time is meant whole.
    last = given if _has_time(table["last"]) else given + _DAY - _SECOND
    if every in _MONTHS_IN:
        start, end = (one.astype("datetime64[M]") for one in (first, last))
        months = np.arange(
            start, end + _MONTH * (_MONTHS_IN[every] + 1), _MONTH * _MONTHS_IN[every]
        )
        # The 31st is the last day of a shorter month.
        latest = (months + _MONTH) - _DAY + (first - first.astype("datetime64[D]"))
        edges = np.minimum(months + (first - start), latest)
    elif every in _HOURS_IN:
        step = np.timedelta64(_HOURS_IN[every], "h")
        past, steps = max(int((today - first) // step), 0), int((last - first) // step) + 1
        # Weekends are still among them.
        count("the number of dates", max(steps - past, 1), at_most=2 * MAX_DATES)
        edges = first + step * np.arange(past, steps + 1)
    else:
        raise unknown("period", table["every"], [*_HOURS_IN, *_MONTHS_IN])
    starts, ends = edges[:-1], edges[1:]
    if not (kept := (starts <= last) & (ends > today)).any():
        raise _not_ahead(today, first, given)
    if every == "weekday" and not (kept := kept & np.is_busday(starts.astype("M8[D]"))).any():
        raise ValueError(f"no weekday is left up to last = {text_of(given)}; give a later one")
    return _Range(starts[kept], ends[kept], first, given, every)
