"""Fitted Q-iteration for problems with dates, through `reset` and `step` alone.

1. Explore without looking at the state (`_exploration`), and check that actions do not move it.
2. Fit each action's reward on the steps that took it (`_stages`, `_rewards`).
3. Fit every mode's continuation value on all the steps, from the last date back (`_backward`).
4. If the past explains what those fits miss, fit both again with statistics of it (`_past`).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from agents.base import Callback, Job, missing_source
from agents.model_free.dated._agent import RewardAgent, Round
from agents.model_free.dated._backward import ENOUGH, fit_continuations
from agents.model_free.dated._exogeneity import require_exogenous
from agents.model_free.dated._experience import Experience, explored
from agents.model_free.dated._lanes import Lanes
from agents.model_free.dated._past import Hindsight, with_statistics
from agents.model_free.dated._q_function import QFunction
from agents.model_free.dated._stages import ShowMoney, fitted_rewards
from gym_realoption.core import checks
from gym_realoption.core.threads import ONE_BLAS_THREAD
from gym_realoption.envs.observations import Observer


class _RelativeObserver(Observer):
    """Its dates are t / T, as observations do not show T."""

    def has_dates_of(self, other: Observer) -> bool:
        relative = np.divide(other.dates, other.dates[-1] or 1.0)
        return super().has_dates_of(replace(other, dates=tuple(relative)))


class FittedQ(RewardAgent):
    """Learns when to stop or switch from an environment's observations and rewards.

    It needs no payoff, no restart from a state, and no torch. With the level action it explores by
    randomized stopping, and with `lam > 0` its level is the entropy-regularized boundary g(t, x).

    Args:
        env: a stopping, discrete or switching environment with dates: single or batched, wrapped,
            or your own with the same observations and actions.
        seed: makes the learning repeatable.

    Attributes:
        calls: the steps taken so far.
        dates_left: how many dates the current backward pass has still to fit.
        memory: the statistics of the past that the policy acts on, and carries in the `state` of
            `predict`. It prints as a list, and is false if there are none.

    Raises:
        TypeError: `env` is no Gymnasium environment, or is one of the exit problem.
        ValueError: its observations or actions have another form.
    """

    _lanes: Lanes | None = None
    _observer_class = _RelativeObserver

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)

    def _attach(self, source: object) -> None:
        self._lanes = lanes = Lanes(source)
        self.scaling, self.action_space = lanes.scaling, lanes.action_space
        if (known := self.observer) is not None:
            if known.width != lanes.observation_space.shape[0] or (
                lanes.choices not in ((known.choices,) if known.modes else (0, 2))
            ):
                raise ValueError(
                    "the agent learned on other observations or actions; give it its own problem"
                )
            self._observe_as(replace(known, choices=lanes.choices))

    @property
    def stepped_env(self) -> object:
        """The environment through whose wrappers it learns; None if it was loaded without one."""
        return self._lanes.env if self._lanes else None

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed).learn(job.steps)

    def learn(self, n_steps: int = 500_000, callback: Callback | None = None) -> Self:
        """Explore, and then fit. A further call adds to what was learned.

        Args:
            n_steps: the most steps to take, over all lanes. One long call learns more than
                several short ones.
            callback: takes the agent as `calls` rises, and then as `dates_left` falls. The new
                policy is in place only at the end.

        Returns:
            The agent.

        Raises:
            ValueError: no episode reached the last date, the steps would not fit in memory, the
                actions move the state, or the observations or rewards are not of this family.
        """
        if self._lanes is None:
            raise missing_source()
        n_steps = checks.count("n_steps", n_steps, at_least=self._lanes.count)
        lanes, rng, before = self._lanes.for_steps(n_steps), self._new_stream(), self.calls

        def report(steps: int = 0, dates_left: int = 0) -> None:
            self.calls, self.dates_left = self.calls + steps, dates_left
            if callback is not None and (steps or dates_left):
                callback(self)

        experience = explored(lanes, n_steps, rng, report)
        require_exogenous(experience)
        self._observe_as(_observer_of(experience, lanes.choices))

        def fitted(steps: Experience, show: ShowMoney | None = None) -> QFunction:
            return fitted_q_function(steps, rng, show=show, report=lambda k: report(dates_left=k))

        with ONE_BLAS_THREAD:
            hindsight = Hindsight(experience)
            present = remembering = fitted(experience, hindsight.show_money)
            if memory := hindsight.memory_for(present):
                remembering = fitted(with_statistics(experience, memory))
        self._rounds.append(Round(self.calls - before, present, memory, remembering))
        if callback is not None:
            callback(self)
        return self


def fitted_q_function(
    experience: Experience,
    rng: np.random.Generator,
    *,
    enough: int = ENOUGH,
    show: ShowMoney | None = None,
    report: Callable[[int], None] = lambda k: None,
) -> QFunction:
    """Return the action values that fit these steps, of which one episode reached the last date.

    Args:
        enough: a date with fewer transitions borrows its neighbours'. The work grows with it.
        show: is shown each fit of a reward.
        report: takes each date whose continuation value is done.
    """
    function, start = fitted_rewards(experience, rng, show), experience.start
    fit_continuations(function, experience.transitions, start, rng, report, enough)
    return function


def _observer_of(experience: Experience, choices: int) -> Observer:
    times = experience.times.tolist()
    # Where every episode is over early, the dates that were seen stop short of the last.
    dates = times if times[-1] in (0.0, 1.0) else [*times, 1.0]
    is_stopping = experience.modes == 1 and choices in (0, 2)
    modes = 0 if is_stopping else experience.modes
    return _RelativeObserver(tuple(dates), experience.dimension, modes, choices)
