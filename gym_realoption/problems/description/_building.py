"""From a description to the problem."""

import functools
import pkgutil
from collections.abc import Mapping
from typing import Any

from gym_realoption.problems.description._form import Finder, completed, form_of
from gym_realoption.problems.description.tables import PROCESS, Role, is_users

PARTIAL = "functools:partial"


def imported(path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(
            f"cannot load {path!r} ({error}); its module must be importable here, and define "
            "that name"
        ) from error


def build(given: Mapping[str, Any], find: Finder = imported) -> Any:
    """Return the problem that a description stands for. A `module:name` in it is imported."""
    data = completed(given)
    return form_of(data).build(data, find)


def built(role: Role, table: Mapping[str, Any], find: Finder) -> Any:
    if is_users(table):
        made = users_object(table, find)
        # A function that is named as the process makes it.
        is_factory = role is PROCESS and callable(made) and not hasattr(made, "step")
        return made() if is_factory else made
    arguments = {key: value for key, value in table.items() if key != "type"}
    if "process" in arguments:
        arguments["process"] = built(role, arguments["process"], find)
    if "sigma" in arguments:
        arguments["sigma"] = users_object(arguments["sigma"], find)
    return role.types[table["type"]](**arguments)


def users_object(given: object, find: Finder) -> Any:
    """Return a value with each `module:name` table in it built.

    What the table names is called with its other keys. With none, only a class is called.
    """
    if isinstance(given, list):
        return [users_object(one, find) for one in given]
    if not isinstance(given, Mapping):
        return given
    values = {key: users_object(value, find) for key, value in given.items()}
    if not is_users(values):
        return values
    if (path := values.pop("type")) == PARTIAL:
        function, first = values.get("function"), values.get("args", ())
        if not callable(function):
            raise ValueError(f'{PARTIAL} needs function = {{ type = "module:name" }}')
        return functools.partial(function, *first, **values.get("keywords", {}))
    found = find(path)
    return found(**values) if values or isinstance(found, type) else found
