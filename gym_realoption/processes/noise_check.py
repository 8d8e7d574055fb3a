"""The trial of a user's `step`: each row must be a path of its own, drawn from `rng` alone.

Noise that the rows share makes n paths count as fewer, which no standard error shows. Two tests
look for it. The first sets each draw whose size does not grow with the rows to a low value and to a
high one, with all other noise held, and sees whether the rows move together. It finds a shared draw
however weak or rare, and can name it. The second knows nothing of draws: it asks whether the rows
of one call are more alike than those of different calls, by Kruskal and Wallis's test.
"""

import linecache
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.tails import SINGLE_ROUNDING
from gym_realoption.processes._recorder import Draw, Recorder

#: Takes states of shape (n, d) and a generator, and returns the next states.
_OneStep = Callable[[Floats, np.random.Generator], Floats]

#: Primes, so that no other axis has this length. Over `_FEW_ENTRIES` entries take the smaller.
_ROWS, _FEWEST_ROWS, _FEW_ENTRIES = 127, 61, 128
_CALLS = 12
#: A verdict takes this many standard deviations, which chance gives once in a billion.
_DEVIATIONS = 6.0
#: These keep the trial to some tens of calls.
_STEPS_AWAY, _MOST_DRAWS = 5, 16
#: What a step may raise on a state, or a draw, that no path of the problem need reach.
_OUT_OF_RANGE = (ValueError, ArithmeticError, LookupError)
_CURE = "each row is a path of its own, so draw with size=x.shape, or size=len(x) for one entry"


def require_own_noise(move: _OneStep, start: Floats) -> None:
    """Refuse noise that would pass for that of independent paths, and give wrong bounds."""
    rows = _copies(start)
    moved = np.array([move(rows, np.random.default_rng(seed)) for seed in range(_CALLS)])
    # Rounding may differ between equal rows, and between equal calls.
    rounding = SINGLE_ROUNDING * np.abs(moved).max(axis=(0, 1))
    by_call, by_row = (np.ptp(moved, axis=axis).any(axis=0) for axis in (0, 1))
    is_shared = (by_call & ~by_row).any()
    if (np.abs(move(rows, np.random.default_rng(0)) - moved[0]) > rounding).any():
        warnings.warn(
            "the process's step gives other states for the same x, dt and rng. If it remembers "
            "earlier calls, as a clock does, every result is wrong: put that in the state. If "
            "it has random numbers of its own, no seed repeats a result: draw from rng",
            stacklevel=3,
        )
    else:
        refuse_shared_draws(move, start)
        is_shared |= _differ_by_call(moved[..., by_call] / rounding[by_call])
    if is_shared:
        raise ValueError(
            f"the process's step gives the rows of x the same noise, wholly or in part; {_CURE}"
        )
    if (~by_call & (np.ptp(moved[0], axis=0) > rounding)).any():
        raise ValueError(
            "the process's step gives the same noise at every call; draw from rng, and seed "
            "no generator in the step"
        )


def refuse_shared_draws(move: _OneStep, start: Floats) -> None:
    """Refuse a draw from `rng` that moves many rows at once, and name it."""
    with np.errstate(all="ignore"):
        draw = _shared_draw(move, _copies(start)) or _shared_draw(move, _moved_away(move, start))
    if draw:
        code = linecache.getline(draw.file, draw.line).strip()
        raise ValueError(
            f"the process's step gives the rows of x the same noise, from rng.{draw.method}() of "
            f"shape {draw.shape} on line {draw.line} of {Path(draw.file).name}"
            f"{code and f' ({code})'}; {_CURE}"
        )


def _copies(start: Floats) -> Floats:
    return np.tile(start, (_ROWS if start.size <= _FEW_ENTRIES else _FEWEST_ROWS, 1))


def _moved_away(move: _OneStep, start: Floats) -> Floats:
    """Return states from the first few steps, as a draw may act only away from the start."""
    states, rng = [_copies(start)], np.random.default_rng(0)
    with suppress(*_OUT_OF_RANGE):
        for _ in range(_STEPS_AWAY):
            states.append(move(states[-1], rng))
    return np.vstack(states[1::2] or states)


def _shared_draw(move: _OneStep, rows: Floats) -> Draw | None:
    for draw in _draws_of_fixed_size(move, rows):
        with suppress(*_OUT_OF_RANGE):
            if _move_together(*(move(rows, Recorder({draw.site: v})) for v in draw.extremes)):
                return draw
    return None


def _draws_of_fixed_size(move: _OneStep, rows: Floats) -> list[Draw]:
    """Return the draws that are the same for twice the rows, unlike a total of all their jumps."""
    once, twice = Recorder(), Recorder()
    with suppress(*_OUT_OF_RANGE):
        move(rows, once)
        if any(len(rows) not in draw.shape for draw in once.draws.values()):
            move(np.vstack([rows, rows]), twice)

    def is_fixed(draw: Draw, other: Draw) -> bool:
        return draw.shape == other.shape and np.allclose(draw.extremes, other.extremes)

    both = [(draw, twice.draws[site]) for site, draw in once.draws.items() if site in twice.draws]
    return [draw for draw, other in both if is_fixed(draw, other)][:_MOST_DRAWS]


def _move_together(low: Floats, high: Floats) -> bool:
    """Return whether an entry, or its distance from the median, rises in too many rows or too few.

    A draw for one row moves that row alone, and a seed moves as many rows up as down.
    """
    distances = [np.abs(x - np.median(x, axis=0)) for x in (low, high)]
    changes = np.hstack([high - low, np.where(high == low, 0.0, distances[1] - distances[0])])
    signs = np.sign(changes)
    return bool((np.square(signs.sum(axis=0)) > _DEVIATIONS**2 * np.abs(signs).sum(axis=0)).any())


def _differ_by_call(moved: Floats) -> bool:
    """Return whether the ranks of an entry, or of its size, depend on the call.

    `moved` is (calls, rows, entries), in units of rounding.
    """
    calls, rows, _ = moved.shape
    # Wilson and Hilferty's quantile of a chi-square.
    spread = math.sqrt(2.0 / (9.0 * (calls - 1)))
    limit = (calls - 1) * (1.0 - spread**2 + _DEVIATIONS * spread) ** 3
    entries = np.round(moved).reshape(calls * rows, -1).T[:_FEW_ENTRIES]
    for values in (*entries, *np.abs(entries - np.median(entries, axis=1, keepdims=True))):
        ordered = np.sort(values)
        ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")
        between = calls * rows * ranks.reshape(calls, rows).mean(axis=1).var()
        # With few rows off the commonest value, the statistic is no chi-square.
        is_spread = np.count_nonzero(values != ordered[ordered.size // 2]) >= 10 * calls
        if is_spread and between > limit * ranks.var():
            return True
    return False
