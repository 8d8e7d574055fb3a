"""The physical terms of a store, checked."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.problems.storage.limits import ByDate, GivenLimit, by_date, checked_limit

Pair = tuple[float, float]
#: A function of t that gives (low, high), or such a pair for each date.
GivenLevels = Callable[[float], ArrayLike | None] | ByDate | None


class Facility(NamedTuple):
    """The terms that `StorageProblem` describes under these names."""

    capacity: float
    inject: GivenLimit
    withdraw: GivenLimit
    start: float
    end: Pair | None
    efficiency: Pair
    cost: Pair
    levels: GivenLevels = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        """Return the terms as floats and tuples, or refuse one by name."""
        capacity = checks.number("capacity", given["capacity"], above=0.0, at_most=MAX_PRICE)
        inject, withdraw = (checked_limit(name, given[name]) for name in ("inject", "withdraw"))
        start = checks.number("start", given["start"], at_least=0.0)
        end = (
            None
            if given["end"] is None
            else _pair("end", given["end"], "(low, high)", at_least=0.0)
        )
        for name, level in ("start", start), ("end", max(end or [0.0])):
            if level > capacity:
                raise ValueError(f"{name} must lie within the capacity {capacity:g}, got {level:g}")
        if end and end[0] > end[1]:
            raise ValueError(f"end must be (low, high), got ({end[0]:g}, {end[1]:g})")
        efficiency = _pair("efficiency", given["efficiency"], "(in, out)", above=0.0, at_most=1.0)
        cost = _pair("cost", given["cost"], "(in, out)")
        if min(cost) < 0.0:
            raise ValueError(
                f"cost must be at least 0, got {min(cost):g}; it is paid on each unit. Put a "
                "subsidy into buy or sell"
            )
        if isinstance(levels := given.get("levels"), ByDate):
            levels = ByDate(tuple(_range("levels", one, capacity) for one in levels.values))
        elif not (levels is None or callable(levels)):
            raise ValueError(
                f"levels must be a function f(t) that gives (low, high), got {levels!r:.80}; for "
                "one range at every date, use lambda t: (low, high)"
            )
        return cls(capacity, inject, withdraw, start, end, efficiency, cost, levels)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Return the terms that `StorageContract.facility_data` gave."""
        dated = {key: ByDate(one["values"]) for key, one in data.items() if isinstance(one, dict)}
        return cls.checked(data | dated)

    def ranges(self, times: Floats) -> list[Pair]:
        """Return the range that `levels` gives the level after the move of each of these dates."""
        if not callable(levels := self.levels):
            return list(by_date("levels", levels or (0.0, self.capacity), len(times)))
        found = []
        for t in times.tolist():
            try:
                given = levels(t)
            except (TypeError, IndexError, KeyError) as error:
                raise ValueError(
                    f"levels must be a function f(t) that gives (low, high), but at t = {t:.9g} "
                    f"it fails: {error}"
                ) from error
            found.append(_range(f"levels at t = {t:.9g}", given, self.capacity))
        return found


def _range(name: str, given: Any, capacity: float) -> Pair:
    """Return the part of a range that lies within the store. None is all of it."""
    ends = np.array([0.0, capacity]) if given is None else checks.floats(name, given)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise ValueError(f"{name} must be a pair (low, high) with low <= high, got {given!r:.80}")
    if ends[0] > capacity or ends[1] < 0.0:
        raise ValueError(
            f"{name} cannot be met: {ends[0]:g} to {ends[1]:g} lies outside the store, which "
            f"holds 0 to {capacity:g}"
        )
    return max(float(ends[0]), 0.0), min(float(ends[1]), capacity)


def _pair(name: str, given: Any, form: str, **limits: float) -> Pair:
    shape = checks.finite_array(name, given).shape
    if shape not in ((), (2,)):
        raise ValueError(f"{name} must be one number or a pair {form}, got {given!r:.80}")
    first, second = (
        checks.number(name, one, **limits) for one in (given if shape else [given] * 2)
    )
    return first, second
