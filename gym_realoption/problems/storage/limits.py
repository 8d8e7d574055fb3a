"""The most that may move into or out of a store at one date, as a function of the level.

A limit may have *steps*. At a step's own level one side holds, and the other side begins a hair
away, at the step's *twin*. No action in single precision can hit a level exactly, so a move that
ends within rounding of a step ends on it; the twin lies beyond that reach.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import call_user_code


@dataclass(frozen=True)
class ByDate:
    """One term for each of the problem's dates: a volume or a table, or a range of levels."""

    values: Sequence[Any]


#: A volume; a table of (level, volume); a function of t and the levels; or one of the first two for
#: each date.
GivenLimit = (
    float | Sequence[Sequence[float]] | Floats | Callable[[float, Floats], ArrayLike] | ByDate
)
Rows = tuple[tuple[float, ...], ...]

#: A user's function is read at this many even levels, and taken to be monotone between two of them.
_PROBES = 4097
#: Each round cuts the bracket of a function's step into this many parts, until no float is left.
_PARTS, _ROUNDS = np.linspace(0.0, 1.0, 65), 12
#: A sum of ramps beats `np.interp`, whose search mispredicts its branches, on this many levels or
#: more, for a table of at most this many rows. Steeper slopes than this would lose digits in it.
_MANY_LEVELS, _MOST_ROWS, _STEEPEST = 1024, 8, 100.0


class Profile:
    """One limit at one date. Dates with the same limit share one.

    Attributes:
        constant: the volume, if it is the same at every level.
        steps, twins: the level of each step, and that of its twin.
        knots: the levels at which it is known to bend or step.
        sharp: those of the knots at which it changes faster than the level does.
        probes, volumes: levels between which it is monotone, and its volume at each.
        is_linear: whether it is linear between the knots.
        is_flat: whether it changes at its steps alone.
    """

    def __init__(
        self, probes: Floats, volumes: Floats, steps: Floats, twins: Floats, is_table: bool
    ) -> None:
        self.probes, self.volumes, self.steps, self.twins = probes, volumes, steps, twins
        self.constant = None if np.ptp(volumes) else float(volumes[0])
        changes = np.abs(np.diff(volumes))
        self.is_flat = bool(np.isin(probes[:-1][changes > 0.0], np.minimum(steps, twins)).all())
        self.is_linear, self.sharp = is_table or self.is_flat, np.union1d(steps, twins)
        if is_table:
            steep = np.flatnonzero(changes > np.diff(probes))
            self.sharp = np.union1d(self.sharp, probes[[*steep, *(steep + 1)]])
        self.knots = probes if is_table else self.sharp


class Limit:
    """`inject` or `withdraw`, which gives a finite volume of 0 or more, or says what is wrong.

    Args:
        given: what `checked_limit` returned.
        times: the contract's dates. Nothing moves before `first_decision`.

    Attributes:
        is_plain: whether it holds no user's code.
    """

    def __init__(self, name: str, given: Any, times: Floats, first_decision: int) -> None:
        self.name, self._times, self.is_plain = name, times, not callable(given)
        terms = by_date(name, given, len(times) - first_decision)
        if self.is_plain:
            tables = {one: _Table(one) for one in set(terms)}
            terms = [tables[one] for one in terms]
        self._terms = [*[_Table(0.0)] * first_decision, *terms]

    def __call__(self, k: int, levels: Any) -> Any:
        """Return the limit at each level before date k's move; one number if it is constant."""
        if isinstance(term := self._terms[k], _Table):
            return term.at(levels)
        if isinstance(levels, float):
            return float(self(k, np.array([levels]))[0])
        t = float(self._times[k])
        volumes = call_user_code(self._users, term, t, levels)
        if (wrong := np.flatnonzero(~((volumes >= 0.0) & (volumes < np.inf)))).size:
            raise ValueError(
                f"{self.name} must be a finite volume of 0 or more, but is {volumes[wrong[0]]:g} "
                f"at t = {t:g} and the level {levels[wrong[0]]:g}"
            )
        return volumes

    def profiles(self, tops: Sequence[float], hair: float) -> list[Profile]:
        """Return the profile of each date. A function is probed from 0 to each of `tops`."""
        evens = np.unique(np.linspace(0.0, tops, _PROBES))
        of_tables: dict[_Table, Profile] = {}
        found: list[Profile] = []
        read = evens, np.zeros(0)
        for k, term in enumerate(self._terms):
            if isinstance(term, _Table):
                if term not in of_tables:
                    of_tables[term] = term.profile(max(tops), hair)
                found.append(of_tables[term])
            elif np.array_equal(self(k, read[0]), read[1]):
                found.append(found[-1])
            else:
                profile, brackets = _probed(partial(self, k), evens, hair)
                found.append(profile)
                read = (levels := np.append(evens, brackets)), self(k, levels)
        return found

    def _users(self, function: Any, t: float, levels: Floats) -> Floats:
        def is_everywhere(volume: Any) -> bool:
            ends = levels.min(keepdims=True), levels.max(keepdims=True)
            return not np.ndim(volume) and all(function(t, end) == volume for end in ends)

        with np.errstate(all="ignore"):
            try:
                volumes = function(t, levels.copy())
                # One number will do for a limit that depends on t alone; np.min(level, 5) won't.
                if np.shape(volumes) == levels.shape or is_everywhere(volumes):
                    return np.broadcast_to(checks.floats(self.name, volumes), levels.shape)
            except (TypeError, ValueError):
                # It may have been written for one level at a time, with `if` or `min`.
                pass
            try:
                return np.array([float(function(t, level)) for level in levels.tolist()])
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"{self.name} must be a function f(t, level) that gives a volume for each "
                    f"level, but it fails: {error}"
                ) from error


class _Table:
    """Linear between its rows, and flat beyond them. Of two rows at one level, the later holds."""

    def __init__(self, given: float | Rows) -> None:
        levels, volumes = np.array([(0.0, given)] if isinstance(given, float) else given).T.copy()
        twice = np.flatnonzero(levels[1:] == levels[:-1])
        levels[twice] = np.nextafter(levels[twice], -np.inf)
        self._levels, self._volumes = levels.tolist(), volumes.tolist()
        self._slopes = (np.diff(volumes) / np.maximum(np.diff(levels), 1e-200)).tolist()
        self._constant = None if np.ptp(volumes) else self._volumes[0]
        is_gentle = np.abs(self._slopes).sum() < _STEEPEST
        self._has_ramps = is_gentle and len(levels) <= _MOST_ROWS

    def at(self, levels: Any) -> Any:
        if self._constant is not None:
            return self._constant
        if isinstance(levels, float):
            row = bisect_right(self._levels, levels) - 1
            if 0 <= row < len(self._slopes):
                return self._volumes[row] + self._slopes[row] * (levels - self._levels[row])
            return self._volumes[max(row, 0)]
        if levels.size < _MANY_LEVELS or not self._has_ramps:
            return np.interp(levels, self._levels, self._volumes)
        offset, ramps = self._volumes[0], np.empty((len(self._slopes), levels.size))
        for row, slope in enumerate(self._slopes):
            levels.ravel().clip(self._levels[row], self._levels[row + 1], out=ramps[row])
            offset -= slope * self._levels[row]
        volumes = np.dot(self._slopes, ramps)
        volumes += offset
        return volumes.reshape(levels.shape)

    def profile(self, capacity: float, hair: float) -> Profile:
        levels = np.array(self._levels)
        is_step = (np.diff(levels) <= hair) & (np.diff(self._volumes) != 0.0)
        steps = levels[1:][is_step & (levels[1:] > hair) & (levels[1:] <= capacity)]
        knots = np.append(levels[np.append(np.diff(levels) > hair, True)], steps - hair)
        probes = np.union1d(knots[knots < capacity], [0.0, capacity])
        volumes = np.broadcast_to(self.at(probes), probes.shape)
        return Profile(probes, volumes, steps, steps - hair, is_table=True)


def _probed(
    limit: Callable[[Floats], Floats], evens: Floats, hair: float
) -> tuple[Profile, Floats]:
    """Return a function's profile, and the floats on both sides of each of its steps."""
    changes = np.abs(np.diff(volumes := limit(evens)))
    beside = np.pad(changes, 1, constant_values=np.inf)
    cells = np.flatnonzero(changes > 2.0 * np.minimum(beside[:-2], beside[2:]) + 1e-6 * hair)
    low, high, rows = evens[cells], evens[cells + 1], np.arange(cells.size)
    jumps = changes[cells]
    for _ in range(_ROUNDS if cells.size else 0):
        trials = low[:, None] + (high - low)[:, None] * _PARTS
        trials[:, -1] = high
        parts = np.abs(np.diff(limit(trials.ravel()).reshape(trials.shape)))
        part = parts.argmax(axis=1)
        low, high, jumps = trials[rows, part], trials[rows, part + 1], parts[rows, part]
    # What is steep but continuous leaves next to nothing of its change between two floats.
    low, high = (ends[jumps > changes[cells] / 4.0] for ends in (low, high))
    # `level > 40` steps just over a round number, and `level >= 40` at one.
    is_over = np.array([_is_round(a) and not _is_round(b) for a, b in zip(low, high, strict=True)])
    is_over = is_over.astype(bool) | (low < hair)
    steps = np.where(is_over, np.where(low < hair, 0.0, low), high)
    twins = np.minimum(steps + np.where(is_over, hair, -hair), evens[-1])
    is_clear = np.ones(evens.size, dtype=bool)
    for step in steps:
        is_clear &= np.abs(evens - step) > 2.0 * hair
    probes = np.unique([*evens[is_clear], *steps, *twins, 0.0, evens[-1]]) if steps.size else evens
    volumes = limit(probes) if steps.size else volumes
    return Profile(probes, volumes, steps, twins, is_table=False), np.append(low, high)


def _is_round(level: float) -> bool:
    return float(Fraction(level).limit_denominator(1000)) == level


def by_date(name: str, given: Any, dates: int) -> Sequence[Any]:
    """Return a term once for each of the problem's dates."""
    if not isinstance(given, ByDate):
        return [given] * dates
    if len(given.values) != dates:
        raise ValueError(f"{name} has {len(given.values)} entries, but there are {dates} dates")
    return given.values


def checked_limit(name: str, given: Any) -> Any:
    """Return a limit with floats and tuples in place of numbers and lists, or refuse it."""
    if isinstance(given, ByDate):
        known = {id(one): one for one in given.values}
        known = {key: _checked_table(name, one) for key, one in known.items()}
        return ByDate(tuple(known[id(one)] for one in given.values))
    return given if callable(given) else _checked_table(name, given)


def _checked_table(name: str, given: Any) -> float | Rows:
    table = checks.finite_array(name, given)
    if not table.ndim:
        return checks.number(name, given, at_least=0.0)
    if table.ndim != 2 or table.shape[1] != 2 or not table.size:
        raise ValueError(
            f"{name} must be a volume, a table of (level, volume) such as [(0, 250), (7000, 130)], "
            f"or a function f(t, level); got the shape {table.shape}"
        )
    levels = table[:, 0]
    if (falls := np.flatnonzero(np.diff(levels) < 0.0)).size:
        before, after = levels[falls[0] : falls[0] + 2]
        raise ValueError(f"the levels of {name} must rise; {before:g} is followed by {after:g}")
    if (thrice := levels[2:][levels[2:] == levels[:-2]]).size:
        raise ValueError(
            f"{name} gives the level {thrice[0]:g} three times; a step takes two rows, the volume "
            "under that level and the volume from it on"
        )
    checks.number(f"each level of {name}", levels[0], at_least=0.0)
    checks.number(f"each volume of {name}", table[:, 1].min(), at_least=0.0)
    return tuple(map(tuple, table.tolist()))
