"""Acting with memory, in Stable-Baselines3's form: `predict` takes a `state`, and returns the next.

`state` has a row for each lane: the date that the lane should show next, then what its `Memory`
carries. A lane at date 0 starts afresh. One that shows another date than it should has lost its
past, and goes without memory until its next episode.
"""

from typing import Any

import numpy as np

from agents.fitting.memory import Memory
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Actions
from gym_realoption.envs.observations import Decide, Observer

#: In place of a lane's next date.
_LOST = -1.0


def act_on_memory(
    memory: Memory,
    decide: Decide,
    observer: Observer,
    observed: Floats,
    state: Any,
    episode_start: Any,
) -> tuple[Actions, Floats]:
    """Return the actions for these observations, and the next `state`.

    `decide` gets the states followed by their statistics, unless their past is lost.
    """
    dates, x, status = observer.decode(observed)
    known = _known(state, (len(x), 1 + memory.width))
    remembers = (dates == 0) | ((known[:, 0] == dates) & ~_starts(episode_start, len(x)))
    decisions, known[:, 0] = np.empty(len(x)), np.where(remembers, dates + 1, _LOST)
    for k in np.unique(dates).tolist():
        if (lanes := np.flatnonzero((dates == k) & remembers)).size:
            seen = x[lanes]
            carried = np.ascontiguousarray(known[lanes, 1:].T) if k else memory.start(seen)
            decisions[lanes] = decide(k, memory.extended(k, carried, seen), status[lanes])
            known[lanes, 1:] = memory.advanced(k, carried, seen).T
        if (lanes := np.flatnonzero((dates == k) & ~remembers)).size:
            decisions[lanes] = decide(k, x[lanes], status[lanes])
    return observer.actions_for(decisions.reshape(observed.shape[:-1])), known


def _known(state: Any, shape: tuple[int, int]) -> Floats:
    """Return a copy of `state`, so that the caller may use it again."""
    if state is None:
        return np.full(shape, _LOST)
    known = np.array(checks.finite_array("state", state))
    if known.shape != shape:
        raise ValueError(
            f"state must be None, or what predict last returned for these {shape[0]} "
            f"observation(s), of shape {shape}; got shape {known.shape}"
        )
    return known


def _starts(episode_start: Any, lanes: int) -> Any:
    starts = np.ravel(False if episode_start is None else episode_start).astype(bool)
    if starts.size not in (1, lanes):
        raise ValueError(
            f"episode_start must have one flag for each of the {lanes} observation(s), got "
            f"{starts.size}"
        )
    return starts
