"""Playing a policy along given paths of a problem with dates, by the environments' step rule."""

from functools import partial
from typing import Any

import numpy as np

from agents.scoring.actor import Actor, Episodes
from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.core.protocols import Observations, Policy
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource, paths_of
from gym_realoption.envs.task import any_task_of
from gym_realoption.kinds import find_kind
from gym_realoption.problems.protocol import PerEpisode, StatusGrid
from gym_realoption.problems.rollout import Rollout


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


class PathEpisodes(Episodes):
    """Episodes along the paths `states`, (dates, n, d). A policy is shown one date at a time.

    Args:
        status: of each episode at the start; by default the contract's.

    Attributes:
        statuses: for each date so far and the next, the status on arriving there.
        decisions, helds: for each date so far, the decision and what it held.
        returns: the discounted rewards so far.
        lengths: the steps after which each episode is cut off, if it has not ended.
    """

    def __init__(self, task: DatedTask, states: Floats, status: PerEpisode | None = None) -> None:
        self._task, self._contract, self.states = task, task.contract, states
        self.steps, n = states.shape[:2]
        self.statuses = [np.full(n, task.contract.first_status) if status is None else status]
        self._rollout = Rollout(task.contract, self.statuses[0])
        self.returns, self.running = self._rollout.returns, self._rollout.running
        self.lengths: Indices = np.full(n, self.steps)
        self.decisions: list[PerEpisode] = []
        self.helds: list[PerEpisode] = []

    @property
    def is_over(self) -> bool:
        return self._rollout.k == self.steps

    def observe(self) -> tuple[Observations, Flags | None]:
        k, observer = self._rollout.k, self._task.observer
        masks = self._contract.masks(k, self.statuses[k]) if observer.choices else None
        return observer.encode(k, self._task.paths.seen(self.states[k]), self.statuses[k]), masks

    def step(self, actions: Floats) -> None:
        self._decide(self._task.observer.decisions_of(actions.copy()))

    def _decide(self, decisions: PerEpisode) -> None:
        k = self._rollout.k
        following = self.states[min(k + 1, self.steps - 1)]
        self.decisions.append(decisions)
        self.helds.append(self._rollout.step(self.states[k], following, decisions))
        self.statuses.append(self._rollout.status)

    def paths(self, count: int) -> Floats:
        return self.states[:, :count]

    def replay(self, decisions: Floats, steps: Indices) -> None:
        self.lengths = steps
        for k, row in enumerate(decisions.astype(self.statuses[0].dtype)):
            before = self.returns.copy()
            self._decide(np.where(k < steps, row, 0))
            np.copyto(self.returns, before, where=k >= steps)


def play(policy: Policy | Actor, task: DatedTask, states: Floats) -> PathEpisodes:
    """Play a policy to the end of these paths. An `Actor` checks only its first batch."""
    actor = policy if isinstance(policy, Actor) else Actor(policy, task)
    return actor.play(partial(PathEpisodes, task, states))


def played(
    policy: Policy | Actor,
    task: DatedTask,
    states: Floats,
    martingale: tuple[StatusGrid, Floats] | None = None,
) -> tuple[Floats, Floats]:
    """Return each path's return, and each date's count of modes.

    Args:
        martingale: a grid, and for each step a table of increments to take off the return.
    """
    episodes, contract = play(policy, task, states), task.contract
    if martingale is not None:
        grid, increments = martingale
        for k, table in enumerate(increments):
            episodes.returns -= contract.discounts[k] * grid.read(k, table, episodes.helds[k])
    return episodes.returns, np.array([contract.tally(held) for held in episodes.helds])
