"""The optimal policy and its action values, from the exact solution."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.regret.exit_losses import ExitLosses
from agents.scoring.wrappers import bare_lanes_of
from gym_realoption.core import checks, usage
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Actions, Environment
from gym_realoption.envs.actions import action_for
from gym_realoption.envs.task import Task


class Optimal:
    """The optimal policy of an environment's task. It is told the problem, and learns nothing.

    It reads the observations of the bare environment, normalized if that was made with
    `normalize=True`, and gives its actions.

    Args:
        env: single or a batch, of a problem with an exact solution.

    Attributes:
        action_space: that of one lane.
        scaling: how its observations are normalized, or None.

    Raises:
        TypeError: `env` is not one of this package's environments.
        ValueError: the problem has no exact solution.
    """

    def __init__(self, env: Environment) -> None:
        bare = bare_lanes_of(env)[0]
        self._task = task = bare.task
        if not task.kind.is_solvable(task.problem):
            raise ValueError(
                "this problem has no exact solution, so its optimal policy is unknown; with dates, "
                "learn one with BackwardRegression, and bound its regret with certify"
            )
        with usage.unheard():
            self._solution = task.kind.scorer.load().of(bare).solution
        if self._solution is None:
            raise ValueError("the optimum is known only for the default horizon or a longer one")
        self.action_space, self.scaling = task.action_space(), task.scaling
        if not isinstance(task, Task):
            self.observer = task.observer

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, object]:
        """Return the optimal action, as Stable-Baselines3 models do.

        Args:
            observation: one observation, or an array of them.
            state: is returned as it is.
            episode_start: is ignored.
            deterministic: is ignored.

        Returns:
            The action for each observation, and `state`.

        Raises:
            ValueError: the observation is not one of the environment's.
        """
        observed, task = self._plain(observation), self._task
        if isinstance(task, Task):
            return action_for(self._solution.boundary(observed[..., 0]), task.discrete), state
        return task.observer.act(self._solution.decisions, observed), state

    def action_values(self, observation: ArrayLike) -> Floats:
        """Return Q: the expected return of each discrete action, with optimal ones after it.

        An action that does not exist at that date or in that mode stays, and has the value of 0,
        the action that stays.

        Args:
            observation: one observation, or an array of them.

        Returns:
            An array of shape `(..., actions)`, in the problem's money at time 0. With
            `discounted=False` there is no time, and it is money of now.

        Raises:
            TypeError: the actions are continuous.
            ValueError: the observation is not one of the environment's.
        """
        observed, task = self._plain(observation), self._task
        if not task.discrete:
            other = task.kind.discrete_environment
            raise TypeError(
                "only discrete actions have values" + (f"; use {other.id}" if other else "")
            )
        if isinstance(task, Task):
            x, y = observed[..., 0], observed[..., 1]
            steps = observed[..., 2] * task.schedule.steps if task.discounted else 0.0
            going = self._exit.going_on(x.ravel(), y.ravel()).reshape(x.shape)
            return np.stack([going * task.schedule.gamma**steps, np.zeros_like(going)], axis=-1)

        def values(k: int, x: Floats, status: Any) -> Floats:
            return np.asarray(
                task.contract.discounts[k] * self._solution.action_values(k, x, status)
            )

        return np.asarray(task.observer.by_date(values, observed, task.observer.choices))

    @cached_property
    def _exit(self) -> ExitLosses:
        return ExitLosses(self._task, self._solution)

    def _plain(self, observation: ArrayLike) -> Floats:
        observed = checks.finite_array("the observation", observation)
        if observed.shape[-1:] != (shape := self._task.observation_space().shape):
            raise ValueError(
                f"an observation of the bare environment has the shape {shape}, got "
                f"{observed.shape}; Optimal does not undo a wrapper"
            )
        return np.asarray(self.scaling.decode(observed), np.float64) if self.scaling else observed
