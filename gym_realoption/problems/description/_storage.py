"""The description of a storage problem."""

from collections.abc import Mapping
from typing import Any

from gym_realoption.problems.description._building import users_object
from gym_realoption.problems.description._dated import DatedForm, amount, built_amount
from gym_realoption.problems.description._describing import table_for
from gym_realoption.problems.description._form import Description, Finder
from gym_realoption.problems.description.tables import AMOUNT, is_users, table_of, unquoted
from gym_realoption.problems.storage.problem import StorageProblem

_AMOUNTS = ("buy", "sell", "final")
_LIMITS = ("inject", "withdraw")
#: The other terms, with their defaults. `StorageProblem` checks them.
_NUMBERS = {"capacity": None, "start": 0.0, "end": None, "efficiency": 1.0, "cost": 0.0}


def _numbers(given: Any) -> Any:
    return list(map(_numbers, given)) if isinstance(given, list | tuple) else unquoted(given)


def _limit(name: str, given: Any) -> Any:
    if not isinstance(limit := _numbers(given), Mapping | str):
        return limit
    if not is_users(table := table_of(name, limit)):
        raise ValueError(
            f"{name} must be a volume, a list of [level, volume] such as [[0, 250], [7000, 130]], "
            f'or a function f(t, level) named as "module:name"; got {given!r:.80}'
        )
    return table


class StorageForm(DatedForm):
    keys = (*DatedForm.keys, *_LIMITS, *_NUMBERS, *_AMOUNTS)
    needs = ("capacity", *_LIMITS, "dates")

    def completed_terms(self, given: Mapping[str, Any]) -> Description:
        terms = {key: _numbers(given.get(key, default)) for key, default in _NUMBERS.items()}
        terms |= {key: _limit(key, given.get(key)) for key in _LIMITS}
        return terms | {key: amount(key, given.get(key)) for key in _AMOUNTS}

    def build(self, data: Description, find: Finder) -> StorageProblem:
        terms = {key: users_object(data[key], find) for key in (*_NUMBERS, *_LIMITS)}
        terms |= {key: built_amount(data[key], find) for key in _AMOUNTS}
        return StorageProblem(**terms, **self.shared_arguments(data, find))

    def describe(self, problem: StorageProblem) -> Description:
        keys = *_NUMBERS, *_LIMITS, *_AMOUNTS
        terms = {key: table_for(AMOUNT, getattr(problem, key)) for key in keys}
        return super().describe(problem) | terms

    def headline(self, data: Description) -> list[str]:
        given = filter(data.get, ["start", "end", "cost", *_AMOUNTS, "x0", "visible"])
        return ["process", "capacity", *_LIMITS, "efficiency", "dates", "rho", *given]
