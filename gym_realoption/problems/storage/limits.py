"""The most that may move into or out of a store at one date."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import call_user_code

#: A volume; a table of (level, volume); or a function of t and the levels.
GivenLimit = float | Sequence[Sequence[float]] | Floats | Callable[[float, Floats], ArrayLike]

#: A user's function is read at this many even levels, and taken to be monotone between two of them.
_PROBES = 4097
#: A sum of ramps beats `np.interp`, whose search mispredicts its branches, on this many levels or
#: more, for a table of at most this many rows.
_MANY_LEVELS, _MOST_ROWS = 1024, 8


class Limit:
    """One limit, in a form that gives a finite volume of 0 or more, or says what is wrong.

    Attributes:
        given: a float, a tuple of (level, volume), or the user's function.
        constant: the volume, if it is the same at every date and level.
        timeless: whether it is a number or a table.
        knots: the levels of a table that lie inside the store.
    """

    def __init__(self, name: str, given: GivenLimit, capacity: float) -> None:
        self.name, self._capacity, self.timeless = name, capacity, not callable(given)
        self.given: Any = given if callable(given) else _checked(name, given)
        self.constant: float | None = None
        self.knots = np.zeros(0)
        if isinstance(self.given, float):
            self.constant = self.given
        elif self.timeless:
            self._table = levels, volumes = np.array(self.given).T.copy()
            self.knots = levels[(levels > 0.0) & (levels < capacity)]
            self.constant = None if np.ptp(volumes) else float(volumes[0])

    @cached_property
    def probes(self) -> Floats:
        """Levels between which the limit is linear, or for a function taken to be monotone."""
        count = _PROBES if self.constant is None else 2
        return np.union1d(np.linspace(0.0, self._capacity, count), self.knots)

    def __call__(self, t: float, levels: Floats) -> Floats | float:
        """Return the limit at each level before the move; one number if it is constant."""
        if self.constant is not None:
            return self.constant
        if self.timeless:
            return np.asarray(np.interp(levels, *self._table))
        volumes = call_user_code(self._users, float(t), levels)
        if (wrong := np.flatnonzero(~((volumes >= 0.0) & (volumes < np.inf)))).size:
            raise ValueError(
                f"{self.name} must be a finite volume of 0 or more, but is {volumes[wrong[0]]:g} "
                f"at t = {t:g} and the level {levels[wrong[0]]:g}"
            )
        return volumes

    def to_rounding(self, t: float, levels: Floats) -> Floats | float:
        """Return the same as a call does, but for rounding, and faster for a batch."""
        is_table = self.timeless and self.constant is None
        if not is_table or levels.size < _MANY_LEVELS or len(self.given) > _MOST_ROWS:
            return self(t, levels)
        offset, ramps = self.given[0][1], []
        for (low, first), (high, last) in pairwise(self.given):
            slope = (last - first) / (high - low)
            ramps.append(levels.clip(low, high))
            ramps[-1] *= slope
            offset -= slope * low
        volumes: Floats = ramps.pop()
        for term in (*ramps, offset):
            volumes += term
        return volumes

    def _users(self, t: float, levels: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                volumes = self.given(t, levels.copy())
                # One number will do for a limit that depends on t alone; np.min(level, 5) won't.
                if np.shape(volumes) == levels.shape or self._is_everywhere(volumes, t, levels):
                    return np.broadcast_to(checks.floats(self.name, volumes), levels.shape)
            except (TypeError, ValueError):
                # It may have been written for one level at a time, with `if` or `min`.
                pass
            try:
                return np.array([float(self.given(t, level)) for level in levels.tolist()])
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"{self.name} must be a function f(t, level) that gives a volume for each "
                    f"level, but it fails: {error}"
                ) from error

    def _is_everywhere(self, volume: Any, t: float, levels: Floats) -> bool:
        ends = levels.min(keepdims=True), levels.max(keepdims=True)
        return not np.ndim(volume) and all(self.given(t, end) == volume for end in ends)


def _checked(name: str, given: Any) -> float | tuple[tuple[float, ...], ...]:
    table = checks.finite_array(name, given)
    if not table.ndim:
        return checks.number(name, given, at_least=0.0)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size:
        raise ValueError(
            f"{name} must be a volume, a table of (level, volume) such as [(0, 250), (7000, 130)], "
            f"or a function f(t, level); got the shape {table.shape}"
        )
    if (falls := np.flatnonzero(np.diff(table[:, 0]) <= 0.0)).size:
        before, after = table[falls[0] : falls[0] + 2, 0]
        raise ValueError(
            f"the levels of {name} must rise; {before:g} is followed by {after:g}. A table is read "
            "linearly, so for a step give a function f(t, level)"
        )
    checks.number(f"each level of {name}", table[0, 0], at_least=0.0)
    checks.number(f"each volume of {name}", table[:, 1].min(), at_least=0.0)
    return tuple(map(tuple, table.tolist()))
