"""Fitted Q-iteration for problems with dates, through `reset` and `step` alone.

It explores without looking at the state (`_exploration`), fits each action's reward on the steps
that took it (`_rewards`), and then fits the continuation value of every mode on all the steps, from
the last date to the first (`_replay`). If the past explains what those fits miss, it fits both
again with statistics of the past (`_past`).
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from agents.base import Callback, Job, missing_source
from agents.model_free.dated._agent import RewardAgent, Round
from agents.model_free.dated._experience import Experience, explored
from agents.model_free.dated._lanes import Lanes
from agents.model_free.dated._ledger import Ledger
from agents.model_free.dated._past import Hindsight, with_statistics
from agents.model_free.dated._q_function import QFunction
from agents.model_free.dated._replay import fit_continuations
from agents.model_free.dated._rewards import rewards_of_choices, rewards_of_levels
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
            ValueError: no episode reached the last date, the steps would not fit in memory, or the
                environment's observations or rewards are not of this family.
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
        self._observe_as(_observer_of(experience, lanes.choices))

        def fitted(steps: Experience, hindsight: Hindsight | None) -> QFunction:
            ledger = Ledger(steps, rng, hindsight)
            if lanes.choices:
                function = rewards_of_choices(steps, lanes.choices, ledger)
            else:
                function = rewards_of_levels(steps, ledger)
            fit_continuations(function, steps, rng, lambda k: report(dates_left=k))
            return function

        with ONE_BLAS_THREAD:
            hindsight = Hindsight(experience)
            present = remembering = fitted(experience, hindsight)
            if memory := hindsight.memory_for(present):
                remembering = fitted(with_statistics(experience, memory), None)
        self._rounds.append(Round(self.calls - before, present, memory, remembering))
        if callback is not None:
            callback(self)
        return self


def _observer_of(experience: Experience, choices: int) -> Observer:
    times = experience.times.tolist()
    # Where every episode is over early, the dates that were seen stop short of the last.
    dates = times if times[-1] in (0.0, 1.0) else [*times, 1.0]
    is_stopping = experience.modes == 1 and choices in (0, 2)
    modes = 0 if is_stopping else experience.modes
    return _RelativeObserver(tuple(dates), experience.dimension, modes, choices)
