"""Calendar dates in a problem file. They become years from its `today`, at 365 days a year."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import MAX_DATES, Floats, count
from gym_realoption.problems.description.tables import is_users, letters_of, unknown, unquoted

DAYS_IN_A_YEAR = 365
_YEAR = np.timedelta64(DAYS_IN_A_YEAR * 86_400, "s")
#: The keys whose lists may hold calendar dates, and those of a range of dates.
_TIMES, _RANGE = ("dates", "times"), ("first", "last", "every")
_HOURS_IN = {"hour": 1, "day": 24, "weekday": 24, "week": 168}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

Moments = NDArray[np.datetime64]


def _unquoted(given: object) -> object:
    """Read a date in quotation marks as that date."""
    for kind in (date, datetime) if isinstance(given, str) else ():
        with suppress(ValueError):
            return kind.fromisoformat(str(given).strip())
    return given


def moment(name: str, given: object) -> np.datetime64:
    """Return a TOML date, with or without a time of day, or the same in quotation marks."""
    if not isinstance(given := _unquoted(given), date):
        raise ValueError(f"{name} must be a date such as 2027-04-01, got {given!r:.80}")
    if getattr(given, "tzinfo", None):
        raise ValueError(f"{name} has a time zone; give the time on the market's own clock")
    return np.datetime64(given, "s")


def years_from(today: np.datetime64, moments: Any) -> Floats:
    return np.asarray((moments - today) / _YEAR)


def moments_of(years: Floats, today: str) -> Moments:
    """Return the inverse of `years_from`, to the second."""
    elapsed = np.round(years * _YEAR.astype(float)).astype(_YEAR.dtype)
    return np.asarray(np.datetime64(today, "s") + elapsed)


def in_years(value: Any, today: np.datetime64 | None, key: str = "") -> Any:
    """Return a document with the calendar dates of its `dates` and `times` as years."""
    if isinstance(value, Mapping) and key == "dates" and value.keys() & _RANGE:
        return years_from(_required(today), _range(value, _required(today))).tolist()
    if isinstance(value, Mapping):
        # The arguments of a user's own class mean what that class says.
        return {k: in_years(one, today, "" if is_users(value) else k) for k, one in value.items()}
    if isinstance(value, list):
        return [in_years(one, today, key) for one in value]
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


def text_of(when: np.datetime64) -> str:
    return str(when).removesuffix("T00:00:00")


def _required(today: np.datetime64 | None) -> np.datetime64:
    if today is None:
        raise ValueError(
            "a calendar date needs the day of time 0; write today = 2027-04-01 above the first "
            "table, or give times in years"
        )
    return today


def _range(table: Mapping[str, Any], today: np.datetime64) -> Moments:
    """Return the dates from `first`, or today, to `last`, one in `every` period."""
    if strays := table.keys() - set(_RANGE):
        raise unknown("key of a range of dates", min(strays), _RANGE)
    first = moment("first", table["first"]) if "first" in table else today
    last, every = moment("last", table.get("last")), letters_of(table.get("every", "day"))
    if not today <= first <= last:
        raise ValueError(
            f"dates must run from today, {text_of(today)}, or later; got {text_of(first)} to "
            f"{text_of(last)}"
        )
    if every in _MONTHS_IN:
        start, end = (one.astype("datetime64[M]") for one in (first, last))
        months = np.arange(
            start, end + np.timedelta64(1, "M"), np.timedelta64(_MONTHS_IN[every], "M")
        )
        # The 31st is the last day of a shorter month.
        latest = (months + np.timedelta64(1, "M")) - np.timedelta64(1, "D")
        clock = first - first.astype("datetime64[D]")
        moments = np.minimum(months + (first - start), latest + clock)
        return np.asarray(moments[moments <= last])
    if every not in _HOURS_IN:
        raise unknown("period", table["every"], [*_HOURS_IN, *_MONTHS_IN])
    step = np.timedelta64(_HOURS_IN[every], "h")
    if every == "hour" and not isinstance(_unquoted(table["last"]), datetime):
        # A last day with no time is meant whole.
        last += np.timedelta64(23, "h")
    steps = count("the number of dates", int((last - first) // step) + 1, at_most=2 * MAX_DATES)
    moments = first + step * np.arange(steps)
    return moments[np.is_busday(moments.astype("datetime64[D]"))] if every == "weekday" else moments
