"""From a problem to its description."""

import enum
import functools
import inspect
import os
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gym_realoption.kinds import find_kind, kind_of_problem
from gym_realoption.problems.description._building import PARTIAL, imported, users_object
from gym_realoption.problems.description._form import Description, completed
from gym_realoption.problems.description.tables import Role
from gym_realoption.processes.custom import keeps_our_law


def describe(problem: object) -> Description:
    """Return the plain data from which `build` makes this problem again.

    Raises:
        TypeError: a user's function or object in it could not be made again from its name.
    """
    kind = kind_of_problem(problem)
    return completed({"kind": kind.name} | kind.form().describe(problem))


def plain_arguments(given: Any) -> Any:
    """Return an environment's arguments with each problem, array, path and enum as plain data."""
    if find_kind(given):
        return describe(given)
    if isinstance(given, Mapping):
        return {key: plain_arguments(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return list(map(plain_arguments, given))
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    return given.value if isinstance(given, enum.Enum) else given


def table_for(role: Role, part: object) -> Any:
    for kind, maker in role.types.items():
        if type(part) is maker and keeps_our_law(part):
            values = {key: getattr(part, key) for key in role.keys_of(kind)}
            if "process" in values:
                values["process"] = table_for(role, values["process"])
            if "sigma" in values:
                # That of a forward curve may be a user's function of t.
                values["sigma"] = _users(values["sigma"])
            return {"type": kind} | plain_arguments(values)
    return _users(part)


def _users(value: object) -> Any:
    """Return a user's object, or an argument of one, as `users_object` reads it."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.ndarray):
        return {"type": "numpy:array", "object": value.tolist(), "dtype": value.dtype.name}
    if type(value) in (list, tuple) and isinstance(value, list | tuple):
        return list(map(_users, value))
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _users(one) for key, one in value.items()}
    if isinstance(value, functools.partial):
        parts = {"function": value.func, "args": value.args, "keywords": value.keywords}
        return {"type": PARTIAL} | _users(parts)
    if not isinstance(value, type) and (path := _path_of(value)):
        return {"type": path}
    if inspect.isroutine(value) or isinstance(value, type):
        raise _unwritable(
            f"{getattr(value, '__qualname__', value)} cannot be imported by its name",
            "define it with def at the top of a module, in place of a lambda, a method or an "
            "inner function",
        )
    return _instance(value)


def _path_of(thing: object) -> str | None:
    """Return the `module:name` that imports a function or a class, if one does."""
    name = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
    if name is None:
        return None
    # Before NumPy 2.2, a function such as np.sqrt has no module.
    module = getattr(thing, "__module__", None) or "numpy"
    # A public name outlasts a move of the file that defines it.
    for path in (f"{module.partition('.')[0]}:{name}", f"{module}:{name}"):
        with suppress(ValueError):
            if imported(path) is thing:
                return path
    names = getattr(sys.modules.get(module), "__dict__", {})
    return next((f"{module}:{key}" for key, value in names.items() if value is thing), None)


def _instance(value: object) -> dict[str, Any]:
    """Describe an object by its class, and its attributes that are named as the arguments are."""
    name, path = type(value).__qualname__, _path_of(type(value))
    if path is None:
        raise _unwritable(
            f"the class {name} cannot be imported by its name", "define it at the top of a module"
        )
    table = {"type": path}
    with suppress(ValueError):
        for key in inspect.signature(type(value)).parameters:
            if kept := [one for one in (key, f"_{key}") if hasattr(value, one)]:
                table[key] = _users(getattr(value, kept[0]))
    with suppress(Exception):
        # The user's constructor may fail in any way on these arguments.
        if table["type"] == path and _same(users_object(table, imported), value):
            return table
    raise _unwritable(
        f"this {name} cannot be made again from its attributes",
        "keep each argument of its constructor as an attribute of that name, as a dataclass does",
    )


def _same(made: Any, original: Any) -> bool:
    if isinstance(original, np.ndarray):
        return np.array_equal(made, original)
    if isinstance(original, list | tuple):
        return len(made) == len(original) and all(map(_same, made, original))
    if isinstance(original, dict):
        return made.keys() == original.keys() and all(_same(made[k], original[k]) for k in made)
    if isinstance(original, functools.partial):
        return _same(*([f.func, f.args, f.keywords] for f in (made, original)))
    if inspect.isfunction(original):
        return bool(made.__code__ == original.__code__)
    if isinstance(original, type) or not getattr(original, "__dict__", None):
        return bool(made == original) or pickle.dumps(made) == pickle.dumps(original)
    return type(made) is type(original) and all(
        _same(getattr(made, key), value) for key, value in vars(original).items()
    )


def _unwritable(cause: str, fix: str) -> TypeError:
    # A TypeError is what JSON raises, and what Minari takes to mean "keep no spec".
    return TypeError(f"the problem cannot be written as JSON, since {cause}; {fix}")
