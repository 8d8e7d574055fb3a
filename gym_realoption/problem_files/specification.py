"""A problem as the command line holds it, and as it is saved with results.

A specification is a description (see `gym_realoption.problems.description`) with a little more.
That of the exit problem has its task's `dt` and `x0`. That of an unchanged named problem has its
`name`, and one with calendar dates has `today`, the date of time 0. One with delivery periods has
their name, `every`, and the day `first` if that is past. Scenarios from a file are held as
`{"type": "scenarios", "file": ..., "sha256": ...}`, with any keys that say how to read it.
"""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import gymnasium as gym

from gym_realoption.core.checks import Floats
from gym_realoption.core.user_code import resolve
from gym_realoption.kinds import KINDS, Kind
from gym_realoption.prices.reader import ScenarioTable
from gym_realoption.prices.series import counted
from gym_realoption.problem_files.scenarios import READING_KEYS, digest_of, scenarios_in
from gym_realoption.problems import description
from gym_realoption.problems.description import form_of, kind_of
from gym_realoption.problems.description.tables import unknown, unquoted

__all__ = [
    "Specification",
    "completed",
    "environment_of",
    "kind_of",
    "name_of",
    "problem_of",
    "row_of",
    "scenario_table_of",
    "settings_of",
    "summary_of",
    "table_text",
    "unknown",
]

Specification = dict[str, Any]

#: What a specification holds for its reports alone.
_FOR_REPORTS = ("name", "today", "every", "first")
#: The singular of each list that a summary gives by its length.
_COUNTED = {"modes": "mode", "switches": "switch", "terms": "term"}
#: What a summary leaves out of a table. A curve is told by the number of its prices.
_UNSHOWN = ("type", "sha256", "times")
#: The keys whose short lists are pairs or tables of pairs, which a summary writes out.
_PAIRS = ("end", "efficiency", "cost", "inject", "withdraw")


def row_of(specification: Mapping[str, Any]) -> Kind:
    """Return the problem's row in the table of kinds."""
    return KINDS[kind_of(specification)]


def completed(given: Mapping[str, Any]) -> Specification:
    """Check the names and the values, and fill in every default."""
    settings = {key: unquoted(given.get(key)) for key in form_of(given).settings}
    settings |= {key: given[key] for key in _FOR_REPORTS if key in given}
    data = {key: value for key, value in given.items() if key not in settings}
    if _is_scenario_file(process := data.get("process", {})):
        stand_in = {"type": "scenarios", "paths": []}
        specification = description.completed(data | {"process": stand_in}) | {"process": process}
    else:
        specification = description.completed(data)
    specification |= settings
    # Making it checks the values. Settings are checked by the environment that takes them.
    (environment_of if form_of(given).settings else problem_of)(specification)
    return specification


def _is_scenario_file(process: Mapping[str, Any]) -> bool:
    return process.get("type") == "scenarios" and "file" in process


@lru_cache(maxsize=1)
def _read_once(key: str) -> tuple[Floats, ScenarioTable | None]:
    """A command makes its problem several times, and reads each content once."""
    process, dates = json.loads(key)
    reading = {name: process[name] for name in READING_KEYS if name in process}
    return scenarios_in(process["file"], dates or (), **reading)


def _scenarios(specification: Specification) -> tuple[Floats, ScenarioTable | None]:
    return _read_once(json.dumps([specification["process"], specification["dates"]]))


def scenario_table_of(specification: Specification) -> ScenarioTable | None:
    """Return the table that the problem's scenarios were read from, if they were."""
    return _scenarios(specification)[1] if _is_scenario_file(specification["process"]) else None


def name_of(specification: Specification) -> str | None:
    """Return the name of a named problem that no flag has changed, and None for any other."""
    return specification.get("name")


def problem_of(specification: Specification) -> Any:
    extra = (*_FOR_REPORTS, *form_of(specification).settings)
    data = {key: value for key, value in specification.items() if key not in extra}
    if _is_scenario_file(process := data["process"]):
        if digest_of(process["file"]) != process["sha256"]:
            raise ValueError(
                f"{process['file']} has changed since these scenarios were read; restore it, or "
                "start again with another --out"
            )
        data["process"] = {"type": "scenarios", "paths": _scenarios(specification)[0]}
    return description.build(data, resolve)


def settings_of(specification: Specification) -> dict[str, Any]:
    """Return the environment's arguments that the problem's file or its flags gave."""
    own = {key: specification[key] for key in form_of(specification).settings}
    return {key: value for key, value in own.items() if value is not None}


def environment_of(
    specification: Specification, discrete: bool = False, **settings: Any
) -> gym.Env[Any, Any]:
    """Return the problem's environment: the one with discrete actions, if asked and it has one."""
    settings = settings_of(specification) | settings
    name = row_of(specification).environment_for(discrete).id
    return gym.make(name, problem=problem_of(specification), **settings)


def summary_of(specification: Specification) -> str:
    """Return the problem in one line."""
    keys = form_of(specification).headline(specification)
    text = ", ".join(filter(None, (_headline(key, specification[key]) for key in keys)))
    if "today" in specification:
        text += f", today = {specification['today']}"
    if "kind" not in specification:
        return text
    return f"{name_of(specification) or specification['kind'] + ' problem'}: {text}"


def _headline(key: str, value: Any) -> str:
    if key == "dates" and value:
        return f"{counted(len(value), 'date')} up to year {value[-1]:.6g}"
    if key in _COUNTED:
        return counted(len(value), _COUNTED[key])
    return "for ever" if key == "dates" else _listed({key: value}, key)


def table_text(role: str, table: Mapping[str, Any]) -> str:
    """Return a process or an amount in one line."""
    keys = [key for key in table if key not in _UNSHOWN and (key != "tax" or table[key])]
    return f"{table['type']} {role} ({_listed(table, *keys)})".removesuffix(" ()")


def _listed(values: Mapping[str, Any], *keys: str) -> str:
    return ", ".join(_setting(key, values[key]) for key in keys if values.get(key) is not None)


def _setting(key: str, value: Any) -> str:
    if isinstance(value, Mapping) and "type" in value:
        return table_text(key, value)
    if isinstance(value, list) and key in ("prices", "paths"):
        return f"{len(value):,} {key}"
    if isinstance(value, list) and key in _PAIRS:
        return f"{key} = {_written(value)}"
    return f"{key} = {_shown(value)}"


def _shown(value: object) -> str:
    if not isinstance(value, list) or not value:
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    if isinstance(value[0], list):
        return f"a matrix of {len(value)} rows"
    if value.count(value[0]) == len(value):
        return _shown(value[0]) + f" ({len(value)} times)" * (len(value) > 1)
    return _written(value)


def _written(value: object) -> str:
    if not isinstance(value, list):
        return _shown(value)
    shown = [*value[:2], "...", value[-1]] if len(value) > 5 else value
    return f"[{', '.join(map(_written, shown))}]"
