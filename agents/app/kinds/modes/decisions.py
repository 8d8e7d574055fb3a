"""A policy's decisions on sampled paths, sorted into the switches that a report shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.app.kinds.modes.labels import MOST_MODES, grouped_modes
from agents.app.reports.by_date import REPORTING
from agents.base import Agent
from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.noise import stream
from gym_realoption.envs.path_source import observer_of
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.modes.contract import ModeContract, StoppingContract
from gym_realoption.problems.rollout import Rollout

Flags = NDArray[np.bool_]

#: Enough paths for chances to half a percentage point, if their states fit in so many numbers.
_MOST_PATHS, _MOST_NUMBERS = 16_384, 4_000_000


class Decisions(NamedTuple):
    """A rule's decisions on some paths.

    Attributes:
        states: of shape (dates, paths, d).
        before, after: the modes around each decision, of shape (dates, paths). A stopping rule is
            asked at every state, as if it had not stopped yet.
        shares: of each mode after each date's decision, as the paths are played.
    """

    states: Floats
    before: Indices
    after: Indices
    shares: Floats


def sampled_decisions(agent: Agent, problem: DatedProblem, seed: int) -> Decisions:
    paths, contract = problem.paths, problem.contract
    n = int(np.clip(_MOST_NUMBERS // (len(contract.dates) * paths.dimension), 2, _MOST_PATHS))
    held_out = paths.held_out
    states = paths.draw(n, stream(seed, REPORTING)) if held_out is None else held_out[:, :n]
    observer, memory = observer_of(problem), None
    start = np.full(states.shape[1], contract.first_status)
    rollout, (before, after) = Rollout(contract, start), np.zeros((2, *states.shape[:2]), np.intp)
    is_stopping, shares = isinstance(contract, StoppingContract), []
    for k, x in enumerate(states):
        asked = start if is_stopping else rollout.status
        actions, memory = agent.predict(observer.encode(k, paths.seen(x), asked), memory)
        decisions = observer.decisions_of(actions.astype(np.float64).ravel())
        held = rollout.step(x, states[min(k + 1, contract.last)], decisions)
        shares.append(contract.tally(held) / len(x))
        if isinstance(contract, StoppingContract):
            after[k] = contract.kept(k, asked, decisions) < CLASSICAL_LEVEL
        else:
            before[k], after[k] = asked, held
    return Decisions(states, before, after, np.array(shares))


class Event(NamedTuple):
    """One switch, or all those between two groups of modes.

    Attributes:
        source: the mode, or the group, that it leaves.
        open, made: where a path is in that mode, and where it makes the switch. Both have the
            shape (dates, paths).
    """

    label: str
    source: str
    open: Flags
    made: Flags

    @property
    def chances(self) -> Floats:
        """The chance that it has been made at least once, by each date."""
        return np.asarray(np.logical_or.accumulate(self.made).mean(axis=1))


def events_of(contract: ModeContract, seen: Decisions) -> list[Event]:
    """Return the commonest switches that the policy made. A stop is one, made or not."""
    switched = seen.before != seen.after
    if contract.is_stopping:
        label = "level under 1/e" if contract.lam else "stop"
        return [Event(label, contract.names[0], np.ones_like(switched), switched)]
    names, groups = grouped_modes(contract, seen.shares)
    sources, targets = groups[seen.before], groups[seen.after]
    pairs, counts = np.unique([sources[switched], targets[switched]], axis=1, return_counts=True)
    events = []
    for a, b in pairs.T[np.sort(np.argsort(-counts)[:MOST_MODES])]:
        made = switched & (sources == a) & (targets == b)
        events.append(Event(f"{names[a]} → {names[b]}", names[a], sources == a, made))
    return events
