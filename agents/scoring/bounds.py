"""What `certify` needs of a kind of problem: a policy's return and a dual bound on given paths."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from agents.path_based.base import PathAgent
from agents.scoring.actor import Actor
from agents.scoring.dated_play import played
from gym_realoption.core.checks import Floats
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.processes.states import is_ours

#: What playing one path costs, in branches: a regression's decision is one evaluation of its fit,
#: and any other policy may be a large network or a Python loop.
_OUR_PLAY, _ANY_PLAY = 3, 256


class DualPaths(NamedTuple):
    """For n paths: their martingale increments, with n on the last axis, and their dual bounds."""

    increments: Floats
    bounds: Floats


class Bounds(ABC):
    """One policy on one task. A kind's subclass is made as `cls(actor, task, seed)`.

    It gives `width` and `dual_paths`, and `played` if its increments are not one for each mode.

    Attributes:
        paths: the task's.
        play_cost: of the policy on one path, in branches.
        has_user_code: whether the process or an amount of money is a user's function.
    """

    def __init__(self, actor: Actor, task: DatedTask) -> None:
        self._actor, self._task, self.paths = actor, task, task.paths
        self.play_cost = _OUR_PLAY if isinstance(actor.policy, PathAgent) else _ANY_PLAY
        self.has_user_code = not is_ours(task.problem.process) or task.contract.to_saved() is None

    @property
    @abstractmethod
    def width(self) -> int:
        """The work of one branch at every date, in numbers handled."""

    @abstractmethod
    def dual_paths(self, states: Floats, branches: int, rng: np.random.Generator) -> DualPaths:
        """Solve the hindsight problem on the paths (dates, n, d). Several threads call this."""

    def played(self, states: Floats, increments: Floats | None = None) -> tuple[Floats, Floats]:
        """Return each path's return, less the increments, and the count of each mode by date."""
        return played(self._actor, self._task, states, increments)

    def largest_money(self, states: Floats) -> Floats:
        """Return the largest discounted amount on offer along each path. By default, a price."""
        return np.asarray(np.abs(states[:, :, 0]).max(axis=0))
