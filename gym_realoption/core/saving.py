"""Objects as plain JSON data and back, by their type annotations, with every field checked.

| Annotation | Plain form |
|---|---|
| `bool`, `str`, a `Literal` | Itself |
| `float`; `int` | A finite number; a count, unless `Stored` gives other limits |
| `X | None`, `list[X]`, `tuple[X, ...]`, `tuple[X, Y]` | `null`, or a list |
| `dict[int, X]` | A list of pairs, as JSON has text keys alone |
| An array of floats, indices or bools | Nested lists |
| A dataclass or a `NamedTuple` | A table of its fields |
| Another class | A table of its attributes that are annotated with `Stored` |

A rule that spans several fields belongs in the class's `__post_init__`.
"""

import dataclasses
from functools import cache
from types import NoneType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core import checks

T = TypeVar("T")


class Stored(NamedTuple):
    """How a field is saved, as in `size: Annotated[int, Stored("n", at_most=9)]`.

    Attributes:
        key: its name in the file, if that is not the field's own.
        at_least, at_most: the limits of a number, or of each number in a list.
        sparse: whether it is left out when it is empty, 0 or None. It then needs a default.
    """

    key: str = ""
    at_least: float | None = None
    at_most: float | None = None
    sparse: bool = False


#: Marks a field of a dataclass that is left out. It needs a default.
NOT_STORED = Stored("not stored")
_AS_IT_IS = Stored()


class _Field(NamedTuple):
    name: str
    kind: Any
    stored: Stored


def _is_record(kind: type) -> bool:
    return dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")


@cache
def _fields(kind: type) -> dict[str, _Field]:
    """Return the saved fields of a class, by their keys in the file."""
    found, own = {}, getattr(kind, "_fields", ())
    if dataclasses.is_dataclass(kind):
        own = [field.name for field in dataclasses.fields(kind) if field.init]
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if get_origin(hint) is Annotated:
            inner, stored = get_args(hint)
            if stored is not NOT_STORED:
                found[stored.key or name] = _Field(name, inner, stored)
        elif name in own:
            found[name] = _Field(name, hint, _AS_IT_IS)
    return found


def plain(thing: Any) -> Any:
    """Return `thing` as plain data, which `rebuilt` or `fill` takes back."""
    if hasattr(thing, "tolist"):
        return thing.tolist()
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, dict):
        return [[key, plain(value)] for key, value in thing.items()]
    if isinstance(thing, list | tuple) and not _is_record(type(thing)):
        return [plain(item) for item in thing]
    return {
        key: plain(getattr(thing, name))
        for key, (name, _, stored) in _fields(cast(type, type(thing))).items()
        if not stored.sparse or getattr(thing, name)
    }


def rebuilt(kind: type[T], data: object, name: str) -> T:
    """Return plain data as a `kind`.

    Raises:
        ValueError, KeyError: it does not fit. The message calls it `name`.
    """
    return cast(T, _converted(kind, data, name, _AS_IT_IS))


def fill(thing: object, data: dict[str, Any]) -> None:
    """Set the `Stored` attributes of an object. One with a default in its class may be missing."""
    for key, (name, kind, stored) in _fields(cast(type, type(thing))).items():
        if key in data or not hasattr(type(thing), name):
            setattr(thing, name, _converted(kind, data[key], key, stored))


def _converted(kind: Any, data: Any, name: str, stored: Stored) -> object:
    origin, parts = get_origin(kind), get_args(kind)
    if NoneType in parts:
        return None if data is None else _converted(parts[0], data, name, stored)
    if kind is float:
        return checks.number(name, data, at_least=stored.at_least, at_most=stored.at_most)
    if kind is int:
        # A seed from the operating system has 128 bits; any other count fits an int64.
        most = 2**63 if stored.at_most is None else int(stored.at_most)
        least = int(stored.at_least or 0)
        return checks.count(name, data, at_least=least, at_most=None if name == "seed" else most)
    if type(data) is kind or (origin is Literal and data in parts):
        return data
    if isinstance(data, list):
        # From NumPy 2.5, `NDArray` is an alias that typing does not expand.
        if origin is NDArray:
            return _array(parts[0], data, name)
        if origin is np.ndarray:
            return _array(get_args(parts[1])[0], data, name)
        if origin is dict:
            return dict(rebuilt(cast(Any, list)[cast(Any, tuple)[parts]], data, name))
        if origin is list or parts[1:] == (...,):
            return origin(_converted(parts[0], item, name, stored) for item in data)
        if origin is tuple and len(data) == len(parts):
            return tuple(_converted(*pair, name, stored) for pair in zip(parts, data, strict=True))
    if isinstance(data, dict) and isinstance(kind, type) and _fields(kind):
        return _record(kind, data, name)
    raise ValueError(f"{name} cannot be {data!r:.40}")


def _array(dtype: type, data: list[Any], name: str) -> object:
    numbers = checks.finite_array(name, data)
    if not numbers.size and numbers.ndim > 2:
        raise ValueError(f"{name} holds empty lists in place of numbers")
    with np.errstate(invalid="ignore"):
        array: Any = numbers.astype(dtype, copy=False)
    if array.dtype.kind != "f" and (array != numbers).any():
        raise ValueError(f"{name} cannot hold {numbers[array != numbers][0]:g}")
    return array


def _record(kind: type, data: dict[str, Any], name: str) -> object:
    fields = _fields(kind)
    if unknown := sorted(data.keys() - fields.keys()):
        raise ValueError(f"{name} has the unknown field {unknown[0]!r}")
    if not _is_record(kind):
        thing: object = object.__new__(kind)
        fill(thing, data)
        return thing
    values = {}
    for key, value in data.items():
        field = fields[key]
        values[field.name] = _converted(field.kind, value, key, field.stored)
    return kind(**values)
