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
from gym_realoption.problems.contract import Contract
from gym_realoption.problems.dated import DatedProblem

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
    before = np.full(states.shape[:2], contract.start)
    after, y = before.copy(), np.ones(states.shape[1])
    shares = np.zeros((len(states), len(contract.modes)))
    shares[0, contract.start] = 1.0
    observer, memory = observer_of(problem), None

    def decide(k: int, status: Floats | Indices) -> Floats | Indices:
        nonlocal memory
        actions, memory = agent.predict(observer.encode(k, paths.seen(states[k]), status), memory)
        return observer.decisions_of(actions.astype(np.float64).ravel())

    if contract.first_decision:
        # A policy with memory sees the start too, where it has no choice.
        decide(0, y if contract.is_stopping else before[0])
    for k in range(contract.first_decision, contract.last + 1):
        if contract.is_stopping:
            level = decide(k, np.ones_like(y)) * (k < contract.last)
            after[k], y = level < CLASSICAL_LEVEL, np.minimum(y, level)
            shares[k] = y.mean(), 1.0 - y.mean()
            continue
        before[k] = contract.then[after[k - 1]] if k else contract.start
        actions = decide(k, before[k]).astype(np.intp)
        after[k] = contract.actions_at(k).targets[actions, before[k]]
        shares[k] = np.bincount(after[k], minlength=len(contract.modes)) / len(y)
    return Decisions(states, before, after, shares)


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


def events_of(contract: Contract, seen: Decisions) -> list[Event]:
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
