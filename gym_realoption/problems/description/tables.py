"""The built-in types that a table may have, and their keys."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from gym_realoption.problems.payoffs import Affine, Call, Put
from gym_realoption.problems.portfolio import Portfolio
from gym_realoption.problems.profits import Linear, Power
from gym_realoption.processes.registry import ONE_PRICE_TYPES, PROCESS_TYPES

Table = dict[str, Any]


def unknown(
    what: str, name: object, known: Iterable[str], unlisted: Iterable[str] = ()
) -> ValueError:
    """Return an error that lists the `known` names. Its hint may be a close one of `unlisted`."""
    choices = list(dict.fromkeys(known))
    typed = str(name)[:80].lower()
    near = difflib.get_close_matches(typed, list(unlisted), cutoff=0.7)
    nearest = difflib.get_close_matches(typed, [*choices, *near], n=1, cutoff=0.55)
    hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
    return ValueError(f"unknown {what} {name!r:.80}; {hint} choices are {', '.join(choices)}")


def require_known(
    what: str, table: Iterable[str], known: Collection[str], top: Iterable[str] = (), name: str = ""
) -> None:
    """Refuse a key that is not `known`. One of `top` is misplaced in the table `name`."""
    strays = set(table) - set(known)
    if misplaced := strays.intersection(top):
        raise ValueError(f"{min(misplaced)} is not a key of {name}; move it above the first table")
    if strays:
        raise unknown(f"key of {what}", min(strays), known)


def is_users(table: Mapping[str, Any]) -> bool:
    return ":" in str(table.get("type"))


def letters_of(name: object) -> str:
    """Return a name without its case, spaces and hyphens."""
    return "".join(filter(str.isalnum, normalize("NFKC", str(name)).lower()))


def unquoted(value: Any) -> Any:
    """Read a number in quotation marks as that number."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def table_of(name: str, given: object) -> Table:
    """Return a table that was given whole, or by its type alone."""
    if not isinstance(given, Mapping | str):
        raise ValueError(f"{name} must be a table, headed [{name}]; got {given!r:.80}")
    return {"type": given} if isinstance(given, str) else dict(given)


@dataclass(frozen=True)
class Role:
    """One place for a table in a problem.

    Attributes:
        name: for messages.
        types: the built-in types that can stand there. The first is the default.
        paper_defaults: whether a key that is left out is as in the paper's example.
    """

    name: str
    types: Mapping[str, Callable[..., Any]]
    paper_defaults: bool = False

    def keys_of(self, kind: str) -> list[str]:
        return list(inspect.signature(self.types[kind]).parameters)

    def all_keys(self) -> list[str]:
        return list(dict.fromkeys(key for kind in self.types for key in self.keys_of(kind)))

    def type_of(self, table: Mapping[str, Any]) -> str:
        """Return a table's type: the one named, in any spelling, or the best fit to its keys."""
        if "type" not in table:
            if "strike" in table and "put" in self.types:
                raise ValueError(f'the {self.name} needs type = "put" or type = "call"')
            return max(self.types, key=lambda kind: len(table.keys() & self.keys_of(kind)))
        for kind in self.types:
            if letters_of(table["type"]) == letters_of(kind):
                return kind
        if self.paper_defaults and letters_of(table["type"]) in map(letters_of, PROCESS_TYPES):
            raise ValueError(
                f"a {table['type']} process is for a problem with dates; give dates, and a payoff "
                "or modes"
            )
        raise unknown(f"{self.name} type", table["type"], [*self.types, "module:name"])

    def completed(self, given: object, top_keys: Iterable[str] = ()) -> Table:
        """Check a table's keys, and fill in its type and its defaults."""
        table = table_of(self.name, given)
        if is_users(table):
            return table
        kind = self.type_of(table)
        if kind == "gbm" and "correlated-gbm" in self.types and _has_lists(table):
            kind = "correlated-gbm"
        parameters = inspect.signature(self.types[kind]).parameters
        known = [*parameters, "type"]
        require_known(f"the {kind} {self.name}", table, known, top_keys, f"[{self.name}]")
        defaults = {key: one.default for key, one in parameters.items()}
        if self.paper_defaults:
            # A key that the default type has too, such as sigma, defaults as it does there.
            paper = next(iter(self.types.values()))
            defaults = {key: getattr(paper, key, default) for key, default in defaults.items()}
        elif kind == "gbm":
            defaults = dict.fromkeys(defaults, inspect.Parameter.empty)
        values = {key: unquoted(table.get(key, default)) for key, default in defaults.items()}
        if missing := [key for key, value in values.items() if value is inspect.Parameter.empty]:
            raise ValueError(f"the {kind} {self.name} also needs {', '.join(missing)}")
        if "process" in values:
            values["process"] = self.completed(values["process"], top_keys)
        return {"type": kind} | values


def _has_lists(table: Table) -> bool:
    return any(isinstance(value, list) for value in table.values())


#: The tables of the exit problem.
EXIT_PROCESS = Role("process", ONE_PRICE_TYPES, paper_defaults=True)
EXIT_PROFIT = Role("profit", {"power": Power, "linear": Linear}, paper_defaults=True)
#: Those of a problem with dates. An amount is a payoff, a profit, a switch's money or a `final`.
PROCESS = Role("process", PROCESS_TYPES)
AMOUNT = Role(
    "amount", {"linear": Affine, "put": Put, "call": Call, "power": Power, "portfolio": Portfolio}
)
