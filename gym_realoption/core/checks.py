"""Argument checks that refuse bad input by name."""

import datetime
import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

#: The largest price that a float32 observation can hold.
MAX_PRICE = float(np.finfo(np.float32).max)
#: The most dates of a problem, entries of its state, and modes.
MAX_DATES, MAX_DIMENSION, MAX_MODES = 10_000, 5_000, 2_000
#: The most simulator calls of one `learn`. More would take days, and is a slip of the keyboard.
MAX_BUDGET = 10**10


_DURATIONS = (
    "holds durations, whose unit would be lost; give years as plain numbers, such as "
    "durations / np.timedelta64(365, 'D')"
)
_DATES = (
    "holds calendar dates; give years from now as plain numbers, such as "
    "(dates - today) / np.timedelta64(365, 'D')"
)
_MASKED = "has masked entries, whose hidden values would be used; fill them in or leave them out"
_COMPLEX = "holds complex numbers; give real ones"
_FAULT_OF_KIND = {"m": _DURATIONS, "M": _DATES, "c": _COMPLEX}
_PLAIN_TYPES = frozenset({float, int, bool, str, np.float64, np.float32, np.int64})
#: NumPy's arrays have no more axes than this, so a list that goes deeper is refused by NumPy.
_DEEPEST = 64


def _fault_in(values: Any, depth: int = 0) -> str | None:
    """Return what `values` holds that is no plain number, if anything."""
    if type(values) in _PLAIN_TYPES or depth > _DEEPEST:
        return None
    if isinstance(values, datetime.timedelta | datetime.date):
        return _DURATIONS if isinstance(values, datetime.timedelta) else _DATES
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | range | memoryview):
        items = values
    elif hasattr(values, "__array__"):
        if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
            return _MASKED
        try:
            array = np.asarray(values)
        except (TypeError, ValueError, RuntimeError):
            # Such as a tensor with a gradient. The conversion itself reports that.
            return None
        if array.dtype.kind != "O":
            return _FAULT_OF_KIND.get(array.dtype.kind)
        items = array.ravel().tolist()
    else:
        return None
    if _PLAIN_TYPES.issuperset(map(type, items)):
        return None
    return next(filter(None, (_fault_in(item, depth + 1) for item in items)), None)


def require_plain(name: str, values: object) -> None:
    """Refuse durations, dates, masked entries and complex numbers, in an array of any library."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return
    if fault := _fault_in(values):
        raise ValueError(f"{name} {fault}")


def floats(name: str, values: object, copy: bool = False) -> Floats:
    """Return a user's numbers as an array, after `require_plain`."""
    require_plain(name, values)
    return np.array(values, dtype=np.float64) if copy else np.asarray(values, dtype=np.float64)


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the given limits."""
    require_plain(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        value = math.inf
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    result = float(value)
    if above is not None and result <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {result:g}")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {result:g}")
    if at_most is not None and result > at_most:
        raise ValueError(f"{name} must be at most {at_most:g}, got {result:g}")
    return result


def set_number(owner: object, name: str, **limits: float) -> None:
    """Check one field of a frozen dataclass, and store it as a plain float."""
    object.__setattr__(owner, name, number(name, getattr(owner, name), **limits))


def count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return `value` as an int within the given limits. A float such as 1e5 is whole too."""
    require_plain(name, value)
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < at_least:
        raise ValueError(f"{name} must be a whole number of at least {at_least}, got {value!r}")
    if at_most is not None and value > at_most:
        raise ValueError(f"{name} is {int(value):,}, over the limit of {at_most:,}; ask for fewer")
    return int(value)


def entropy_from(seed: int | None) -> int:
    """Return the checked seed, or a fresh one from the operating system for None."""
    return count("seed", np.random.SeedSequence().entropy if seed is None else seed, at_least=0)


def small_seeds(seed: int | None, n: int, stream: tuple[int, ...] = ()) -> list[int]:
    """Return n seeds from one of `seed`'s streams. They fit 31 bits, which any generator takes."""
    words = np.random.SeedSequence(entropy_from(seed), spawn_key=stream).generate_state(n)
    return [int(word) >> 1 for word in words]


def _within(name: str, values: ArrayLike, high: float, wanted: str) -> Floats:
    require_plain(name, values)
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be {wanted}, got {values!r}") from None
    if array.size:
        for extreme in (array.min(), array.max()):
            if not 0.0 <= extreme <= high:
                raise ValueError(f"{name} must be {wanted}, got {extreme:g}")
    return array


def prices(name: str, values: ArrayLike) -> Floats:
    return _within(name, values, MAX_PRICE, f"a finite price from 0 to {MAX_PRICE:.1e}")


def levels(name: str, values: ArrayLike) -> Floats:
    return _within(name, values, 1.0, "a probability in [0, 1]")


def finite_array(name: str, values: ArrayLike) -> Floats:
    """Return `values` as a fresh array of finite floats."""
    require_plain(name, values)
    try:
        array = np.array(values, dtype=np.float64)
    except MemoryError:
        raise ValueError(f"{name} would not fit in memory; give fewer numbers") from None
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name} must be numbers, in rows of one length; got {values!r:.80}"
        ) from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array
