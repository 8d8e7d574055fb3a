"""Playing a policy along given paths of a problem with dates, by the environments' step rule."""

from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from agents.scoring.actor import Actor, Episodes
from agents.scoring.policies import Act, Flags
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.protocols import Observations, Policy
from gym_realoption.envs.actions import level_of
from gym_realoption.envs.dated_rule import DatedRule
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource, paths_of
from gym_realoption.envs.task import any_task_of
from gym_realoption.kinds import find_kind
from gym_realoption.problems import layers

#: The first keys of the streams of scoring. Agents learn from the key 0.
CERTIFYING, EVALUATING = 1, 2
Lanes = Indices | slice


def dated_task_of(source: PathSource) -> DatedTask:
    """Return an environment's task, or for a bare problem that of its default environment."""
    try:
        paths_of(source)
    except TypeError:
        raise TypeError(
            f"source must be a problem with dates or an environment of one, got {source!r:.80}; "
            "for a name use make_problem, and for the exit problem evaluate"
        ) from None
    kind = find_kind(source)
    task: Any = any_task_of(kind.environment.single(source) if kind else source)
    return task  # type: ignore[no-any-return]


class Move(NamedTuple):
    """What the decisions of one date do, in each episode.

    Attributes:
        held: y, or the mode, after the decision.
        status: the same on arriving at the next date.
        rewards: discounted to time 0.
        ended: whether nothing more can happen.
    """

    held: Any
    status: Any
    rewards: Floats
    ended: Flags


class PathEpisodes(Episodes):
    """Episodes along the paths `states`, (dates, n, d). A policy is shown one date at a time.

    Attributes:
        statuses: for each date so far and the next, y or the mode on arriving there.
        helds: for each date so far, the same after its decision.
        actions: for each date so far.
        returns: the discounted rewards so far.
    """

    def __init__(self, task: DatedTask, states: Floats, first_status: float) -> None:
        self._task, self._contract, self.states = task, task.contract, states
        self.steps, n = states.shape[:2]
        self.returns, self.running = np.zeros(n), np.ones(n, dtype=bool)
        self.statuses: list[Any] = [np.full(n, first_status)]
        self.helds: list[Any] = []
        self.actions: list[Floats] = []

    @property
    def is_over(self) -> bool:
        return len(self.actions) == self.steps

    def observe(self) -> tuple[Observations, Flags | None]:
        k = len(self.actions)
        seen = self._task.paths.seen(self.states[k])
        return self._task.observer.encode(k, seen, self.statuses[k]), self._masks(k)

    def step(self, actions: Floats) -> None:
        k = len(self.actions)
        move = self._move(k, self.states[k], self.states[min(k + 1, self.steps - 1)], actions)
        self.actions.append(actions.copy())
        self.helds.append(move.held)
        self.statuses.append(move.status)
        self.returns += move.rewards
        self.running &= ~move.ended

    def path(self, lane: int) -> Observations:
        statuses = np.full(self.steps, self.statuses[0][lane])
        seen = self._task.paths.seen(self.states[:, lane])
        return self._task.observer.encode(np.arange(self.steps), seen, statuses)

    def _masks(self, k: int) -> Flags | None:
        return None

    @abstractmethod
    def _move(self, k: int, x: Floats, following: Floats, actions: Floats) -> Move:
        """Take date k's actions at the states x, and hold until the states `following`."""

    @abstractmethod
    def of_held(self, k: int, values: Floats, lanes: Lanes = slice(None)) -> Floats:
        """Return the part of `values`, a row for each mode or layer, that is held after date k."""

    @abstractmethod
    def mode_counts(self, k: int) -> Floats:
        """Return how many episodes hold each mode after date k."""

    @abstractmethod
    def losses(self, k: int, solution: Any) -> Floats:
        """Return V_k(status, x) - (the decision's money + H_k(held, x)), by the exact solution."""


class StoppingEpisodes(PathEpisodes):
    def __init__(self, task: DatedTask, states: Floats) -> None:
        super().__init__(task, states, 1.0)
        self._rule = DatedRule(task.contract)

    def _masks(self, k: int) -> Flags | None:
        is_closed = self._task.discrete and k < self._contract.first_decision
        return np.tile([True, False], (self.running.size, 1)) if is_closed else None

    def _move(self, k: int, x: Floats, following: Floats, actions: Floats) -> Move:
        level, dates = level_of(actions, self._task.discrete), np.full(len(x), k)
        y, rewards, ended = self._rule.stop(dates, x, following, self.statuses[k], level)
        return Move(y, y, rewards, ended)

    def alone(self, path: Observations, act: Act) -> None:
        y, discrete, first = 1.0, self._task.discrete, self._contract.first_decision
        for k, seen in enumerate(path):
            seen[-2] = y
            if k < first:
                act(seen, np.array([True, False]) if discrete else None)
            elif not (y := min(y, level_of(act(seen, None), discrete))):
                return

    def of_held(self, k: int, values: Floats, lanes: Lanes = slice(None)) -> Floats:
        y = self.helds[k][lanes]
        return layers.integral_up_to(values[:-1], y) if self._contract.lam else y * values[0]

    def mode_counts(self, k: int) -> Floats:
        going = self.helds[k].sum()
        return np.array([going, self.running.size - going])

    def losses(self, k: int, solution: Any) -> Floats:
        contract, losses = self._contract, np.zeros(self.running.size)
        if (lanes := np.flatnonzero(self.statuses[k])).size:
            x, y, held = self.states[k, lanes], self.statuses[k][lanes], self.helds[k][lanes]
            payoff = contract.cash(k, x)[contract.money_rows[1, 0]]
            if contract.lam:
                best = np.minimum(y, solution.level(k, x))
                kept = [solution.holding_values(k, x, one)[0] for one in (best, held)]
                losses[lanes] = kept[0] - kept[1] + (held - best) * payoff
            else:
                surplus = solution.holding_values(k, x)[0] - payoff
                losses[lanes] = y * np.maximum(surplus, 0.0) - held * surplus
        return losses


class SwitchingEpisodes(PathEpisodes):
    def __init__(self, task: DatedTask, states: Floats) -> None:
        super().__init__(task, states, task.contract.start)
        self._rule = DatedRule(task.contract)

    def _masks(self, k: int) -> Flags:
        return self._contract.masks(k, self.statuses[k])

    def _move(self, k: int, x: Floats, following: Floats, actions: Floats) -> Move:
        modes, chosen = self.statuses[k], actions.astype(np.intp)
        held = self._contract.actions_at(k).targets[chosen, modes]
        return Move(held, *self._rule.switch(np.full(len(x), k), x, following, modes, chosen))

    def alone(self, path: Observations, act: Act) -> None:
        contract, mode = self._contract, self._contract.start
        one_hot = path[:, -1 - len(contract.modes) : -1]
        one_hot[:] = 0.0
        for k, seen in enumerate(path):
            one_hot[k, mode], (targets, _, exists) = 1.0, contract.actions_at(k)
            mode = contract.then[targets[int(act(seen, exists[:, mode].copy())), mode]]
            if contract.finished[mode]:
                return

    def of_held(self, k: int, values: Floats, lanes: Lanes = slice(None)) -> Floats:
        modes = self.helds[k][lanes]
        return np.asarray(values[modes, np.arange(len(modes))])

    def mode_counts(self, k: int) -> Floats:
        return np.bincount(self.helds[k], minlength=len(self._contract.modes)).astype(np.float64)

    def losses(self, k: int, solution: Any) -> Floats:
        contract, losses = self._contract, np.zeros(self.running.size)
        if (lanes := np.flatnonzero(~contract.finished[self.statuses[k]])).size:
            x, taken = self.states[k, lanes], self.actions[k][lanes].astype(np.intp)
            holding = solution.holding_values(k, x)
            offers = contract.offers(k, contract.cash(k, x), holding, self.statuses[k][lanes])
            losses[lanes] = offers.max(axis=0) - offers[taken, np.arange(lanes.size)]
        return losses


def play(policy: Policy | Actor, task: DatedTask, states: Floats) -> PathEpisodes:
    """Play a policy to the end of these paths. An `Actor` checks only its first batch."""
    actor = policy if isinstance(policy, Actor) else Actor(policy, task)
    assert task.kind.play is not None
    episodes: PathEpisodes = actor.play(partial(task.kind.play.load(), task, states))
    return episodes


def played(
    policy: Policy | Actor, task: DatedTask, states: Floats, increments: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return each path's return, net of martingale increments, and each date's count of modes."""
    episodes = play(policy, task, states)
    for k, increment in enumerate(() if increments is None else increments):
        episodes.returns -= task.contract.discounts[k] * episodes.of_held(k, increment)
    return episodes.returns, np.array([episodes.mode_counts(k) for k in range(episodes.steps)])
