"""The description of a storage problem."""

from collections.abc import Mapping
from typing import Any

from gym_realoption.core import checks
from gym_realoption.problems.description._building import users_object
from gym_realoption.problems.description._dated import (
    DatedForm,
    amount,
    built_amount,
    numbers,
    record,
)
from gym_realoption.problems.description._describing import plain_arguments, table_for
from gym_realoption.problems.description._form import Description, Finder
from gym_realoption.problems.description.tables import (
    AMOUNT,
    Table,
    is_users,
    letters_of,
    table_of,
    unknown,
    unquoted,
)
from gym_realoption.problems.description.terms import LIMITS, levels_by_date, limit_by_date
from gym_realoption.problems.storage.limits import ByDate, checked_limit
from gym_realoption.problems.storage.problem import StorageProblem

_AMOUNTS = ("buy", "sell", "final")
_RATE_UNITS = ("hour", "day")
#: The one key of a table that holds a limit or a range for each date.
_BY_DATE = "by_date"
#: The other terms, with their defaults. `StorageProblem` checks them.
_NUMBERS = {"capacity": None, "start": 0.0, "end": None, "efficiency": 1.0, "cost": 0.0}


def _numbers(given: Any) -> Any:
    return list(map(_numbers, given)) if isinstance(given, list | tuple) else unquoted(given)


def _limit(name: str, given: Any) -> Any:
    if not isinstance(limit := _numbers(given), Mapping | str):
        return limit
    if not is_users(table := table_of(name, limit)) and table.keys() != {_BY_DATE}:
        raise ValueError(
            f"{name} must be a volume, a list of [level, volume] such as [[0, 250], [7000, 130]], "
            f'or a function f(t, level) named as "module:name"; got {given!r:.80}'
        )
    return table


def _term(number: int, given: object, capacity: Any) -> Table:
    what, ends = f"term {number}", ("from", "to")
    term = record(what, given, [*ends, *LIMITS, "level"], set(StorageForm.keys) - {"levels"})
    if not term.keys() > set(ends):
        raise ValueError(f"{what} needs both from and to, and any of inject, withdraw and level")
    term = {key: _numbers(value) for key, value in term.items()}
    for key in ends:
        checks.number(f"`{key}` of {what}", term[key])
    for key in term.keys() & LIMITS:
        if isinstance(term[key], Mapping | str):
            raise ValueError(f"{key} of {what} must be a volume, or a list of [level, volume]")
        checked_limit(f"{key} of {what}", term[key])
    if "level" in term:
        levels = numbers(f"level of {what}", term["level"])
        top = checks.number("capacity", capacity)
        if len(levels) not in (1, 2) or not 0.0 <= levels[0] <= levels[-1] <= top:
            raise ValueError(
                f"level of {what} must be [low, high], from 0 to the capacity {top:,.10g}; got "
                f"{levels!r:.80}"
            )
        term["level"] = [levels[0], levels[-1]]
    return term


def _by_calendar(given: Mapping[str, Any], capacity: Any) -> Description:
    """Return those of `per`, `elapsed` and `terms` that are given, checked."""
    found: Description = {}
    if "per" in given:
        if (unit := letters_of(given["per"])) not in _RATE_UNITS:
            raise unknown("per", given["per"], _RATE_UNITS)
        found["per"] = unit
    if "elapsed" in given:
        found["elapsed"] = checks.number("elapsed", given["elapsed"], at_least=0.0)
    if not isinstance(terms := given.get("terms", []), list):
        raise ValueError("head each term [[terms]], with two brackets, and give its from and to")
    if terms:
        found["terms"] = [_term(number, one, capacity) for number, one in enumerate(terms, 1)]
    return found


def _built_limit(given: Any, find: Finder) -> Any:
    if isinstance(given, Mapping) and _BY_DATE in given:
        return ByDate(given[_BY_DATE])
    return users_object(given, find)


def _described_limit(limit: Any) -> Any:
    if isinstance(limit, ByDate):
        return {_BY_DATE: plain_arguments(limit.values)}
    return table_for(AMOUNT, limit)


class StorageForm(DatedForm):
    keys = (
        *DatedForm.keys,
        *LIMITS,
        *_NUMBERS,
        *_AMOUNTS,
        "per",
        "terms",
        "levels",
        "periods",
        "elapsed",
    )
    needs = ("capacity", *LIMITS, "dates")

    def completed_terms(self, given: Mapping[str, Any]) -> Description:
        terms = {key: _numbers(given.get(key, default)) for key, default in _NUMBERS.items()}
        terms |= {key: _limit(key, given.get(key)) for key in LIMITS}
        if (levels := given.get("levels")) is not None:
            if not isinstance(levels, Mapping | str) or "terms" in given:
                raise ValueError(
                    "give each range of levels under [[terms]], as level = [low, high]"
                )
            terms["levels"] = _limit("levels", levels)
        terms |= {key: amount(key, given.get(key)) for key in _AMOUNTS}
        return terms | _by_calendar(given, terms["capacity"])

    def build(self, data: Description, find: Finder) -> StorageProblem:
        terms = {key: users_object(data[key], find) for key in _NUMBERS}
        terms |= {key: _built_limit(limit_by_date(key, data), find) for key in LIMITS}
        terms["levels"] = levels_by_date(data) or _built_limit(data.get("levels"), find)
        terms |= {key: built_amount(data[key], find) for key in _AMOUNTS}
        return StorageProblem(**terms, **self.shared_arguments(data, find))

    def describe(self, problem: StorageProblem) -> Description:
        terms = {key: table_for(AMOUNT, getattr(problem, key)) for key in (*_NUMBERS, *_AMOUNTS)}
        terms |= {key: _described_limit(getattr(problem, key)) for key in (*LIMITS, "levels")}
        return super().describe(problem) | terms

    def headline(self, data: Description) -> list[str]:
        given = filter(
            data.get, ["per", "terms", "start", "end", "cost", *_AMOUNTS, "x0", "visible"]
        )
        return ["process", "capacity", *LIMITS, "efficiency", "dates", "rho", *given]
