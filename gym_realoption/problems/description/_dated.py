"""What the descriptions of problems with dates share: a process, a start, dates and money."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_DATES, MAX_DIMENSION
from gym_realoption.problems.description._building import built
from gym_realoption.problems.description._describing import table_for
from gym_realoption.problems.description._form import Description, Finder, Form, all_keys, kind_of
from gym_realoption.problems.description.periods import with_mean_prices
from gym_realoption.problems.description.tables import (
    AMOUNT,
    PROCESS,
    Role,
    Table,
    letters_of,
    require_known,
    unquoted,
)

#: The arguments that a description holds as they are.
_PLAIN = ("x0", "dates", "rho", "visible")
#: The types of process that need no x0.
_OWN_START = ("scenarios", "forward-curve")


class DatedForm(Form):
    """A subclass adds its own terms to the keys that every problem with dates has.

    Attributes:
        needs: the keys that may not be left out, beside `process`, `rho` and `x0`.
    """

    keys: ClassVar[tuple[str, ...]] = ("process", "x0", "assets", "dates", "rho", "visible")
    needs: ClassVar[tuple[str, ...]] = ()
    roles: ClassVar[Mapping[str, Role]] = {"process": PROCESS, "profit": AMOUNT}
    homes: ClassVar[Mapping[str, Sequence[str]]] = {
        "process": PROCESS.all_keys(),
        "dates": ["years", "steps"],
    }

    @abstractmethod
    def completed_terms(self, given: Mapping[str, Any]) -> Description:
        """Return the kind's own keys, in full."""

    def completed(self, given: Mapping[str, Any]) -> Description:
        kind = kind_of(given)
        if "process" not in given:
            raise ValueError(f"a {kind} problem needs a process, headed [process]")
        process = PROCESS.completed(given["process"], self.keys)
        terms = self.completed_terms(given)
        needed = ["rho", *["x0"] * (process["type"] not in _OWN_START), *self.needs]
        if missing := [key for key in needed if given.get(key) is None]:
            raise ValueError(f"a {kind} problem also needs {', '.join(missing)}")
        shared: Description = {"x0": _x0(given), "dates": _dates(given.get("dates"))}
        shared["rho"] = unquoted(given["rho"])
        if given.get("visible") is not None:
            shared["visible"] = _entries(given["visible"])
        if given.get("periods") is not None:
            shared["periods"] = _periods(given["periods"], shared["dates"])
        return {"kind": kind, "process": process} | terms | shared

    def shared_arguments(self, data: Description, find: Finder) -> dict[str, Any]:
        """Return the arguments that the class of every problem with dates takes."""
        table = data["process"]
        if "periods" in data:
            table = with_mean_prices(table, data["dates"], data["periods"])
        process = built(PROCESS, table, find)
        return {"process": process} | {key: data.get(key) for key in _PLAIN}

    def describe(self, problem: Any) -> Description:
        shared = {key: getattr(problem, key) for key in _PLAIN}
        return {"process": table_for(PROCESS, problem.process)} | shared


def built_amount(table: object, find: Finder) -> Any:
    return built(AMOUNT, table, find) if isinstance(table, dict) else table


def record(what: str, given: object, keys: list[str], top: Iterable[str]) -> Table:
    """Return a table that has no type, with its keys checked."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{what} must be a table of {', '.join(keys)}; got {given!r:.80}")
    require_known(what, given, keys, top, what)
    return dict(given)


def amount(name: str, given: object) -> Table | float | None:
    value = unquoted(given)
    if isinstance(value, Mapping | str):
        return dataclasses.replace(AMOUNT, name=name).completed(value, all_keys())
    return None if value is None else checks.number(name, value)


def numbers(name: str, given: object) -> list[float]:
    values = given if isinstance(given, list | tuple) else [given]
    return [checks.number(name, unquoted(value)) for value in values]


def _entries(given: object) -> list[int]:
    values = given if isinstance(given, list | tuple) else [given]
    return [checks.count("each entry of visible", unquoted(one), at_least=0) for one in values]


def _x0(given: Mapping[str, Any]) -> list[float] | None:
    x0 = None if given.get("x0") is None else numbers("x0", given["x0"])
    if x0 is None or "assets" not in given:
        return x0
    assets = checks.count("assets", unquoted(given["assets"]), at_most=MAX_DIMENSION)
    if len(x0) not in (1, assets):
        raise ValueError(f"the lengths disagree: assets is {assets}, and x0 has {len(x0)} entries")
    return x0 * (assets // len(x0))


def _periods(given: object, dates: list[float] | None) -> list[float]:
    lengths = numbers("each of the periods", given)
    if len(lengths) != len(dates or ()) or min(lengths, default=0.0) <= 0.0:
        raise ValueError("periods must have a length above 0 for each of the dates")
    return lengths


def _dates(given: object) -> list[float] | None:
    if given is None or (isinstance(given, str) and letters_of(given) == "forever"):
        return None
    if isinstance(given, list | tuple):
        return numbers("each of the dates", given)
    if not isinstance(given, Mapping):
        raise ValueError(
            "dates must be a list of years such as [0, 0.5, 1], a table such as "
            f'{{ years = 1, steps = 12 }}, or "for ever"; got {given!r:.80}'
        )
    table = record("[dates]", given, ["years", "steps"], all_keys())
    if len(table) < 2:
        raise ValueError("dates needs both years and steps, as in { years = 1, steps = 12 }")
    years = checks.number("years", unquoted(table["years"]), above=0.0)
    steps = checks.count("steps", unquoted(table["steps"]), at_most=MAX_DATES - 1)
    return [years * k / steps for k in range(steps + 1)]
