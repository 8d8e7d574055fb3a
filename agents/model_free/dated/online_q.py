"""Fitted Q-iteration that pays for its own exploring.

It plays the greedy policy of its latest fit, with the least exploring that lets it go on learning
(`_online_play`). Whenever its episodes have grown by a half, it makes the fits of `FittedQ` anew on
all of them. The state moves whatever the firm does, so every step is a fair sample of a transition,
whichever policy led to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from agents.base import Callback, Job, missing_source
from agents.fitting.memory import Memory
from agents.model_free.dated._agent import Round
from agents.model_free.dated._experience import Experience, Playing
from agents.model_free.dated._lanes import Lanes
from agents.model_free.dated._online_play import Behaviour, Greedy
from agents.model_free.dated.fitted_q import FittedQ, _observer_of, fitted_q_function
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import Stored
from gym_realoption.core.threads import ONE_BLAS_THREAD

#: The factor by which the episodes grow between fits. Where regret falls as 1 / n, the stale policy
#: adds (g - 1) / log g - 1 to the cost: 23%.
_GROWTH = 1.5
#: The transitions up to which a date borrows. They are few, as there are some twenty fits.
_ENOUGH = 2**11
#: The episodes that explore at the start. One often shows no reward at all.
_FIRST = 3
#: After so many episodes in each lane, it stops waiting for one that reaches t / T = 1. An
#: exploring one does so half of the time, if any can.
_PATIENCE = 20
#: The callback hears of about so many stages, beside the fits.
_REPORTS = 50


@dataclass
class _Run:
    """The play that a further call of `learn` goes on with.

    Attributes:
        earlier: the rounds that were fitted on other steps.
        due: the episodes of `playing` at which the next fit is made.
    """

    playing: Playing
    behaviour: Behaviour
    earlier: list[Round]
    due: float = 0.0


class OnlineQ(FittedQ):
    """Learns when to stop or switch, and loses as little as it can while it learns.

    It sees what `FittedQ` sees, and plays every episode on `env` itself. With the level action it
    keeps a trace of y going, and so sees each whole path and its payoffs at almost no cost. With
    discrete actions, or a running profit, it explores in a share of the episodes that falls as
    1 / sqrt(episodes).

    It assumes that actions do not move the state, and that the past does not matter given the
    state. Unlike `FittedQ` it checks neither.

    Args:
        env: as for `FittedQ`. A batch plays an episode in each lane before the first fit, so few
            lanes cost less.
        seed: makes the learning repeatable.

    Attributes:
        calls: the steps taken so far.
        episodes: the episodes finished so far.

    Raises:
        TypeError: `env` is no Gymnasium environment, or is one of the exit problem or of storage.
        ValueError: its observations or actions have another form.
    """

    episodes: Annotated[int, Stored()]
    #: c, in the `_FIRST + c sqrt(n)` of n episodes that explore.
    _rate = 0.2
    _run: _Run | None = None

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self.episodes = 0

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle leaves out the steps, as a saved file does."""
        return vars(self) | {"_run": None}

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed)._learn(lambda steps, _: steps / job.steps, None)

    def learn(self, n_episodes: int = 4000, callback: Callback | None = None) -> Self:
        """Play and fit by turns. A further call goes on, with all the steps so far.

        A saved file or a copy holds the fits and not the steps. It thus explores afresh, and its
        policy is then the weighted mean of the old fit and the new.

        Args:
            n_episodes: how many to finish. A batch may finish a few more at its last step. Play
                also goes on until one episode has reached the last date.
            callback: takes the agent now and then, with its latest policy in place.

        Returns:
            The agent. Its `predict` is greedy, and keeps no trace.

        Raises:
            ValueError: no episode reaches the last date, the steps would not fit in memory, or the
                observations or rewards are not of this family.
        """
        wanted = checks.count("n_episodes", n_episodes, at_most=checks.MAX_BUDGET)
        return self._learn(lambda _, episodes: episodes / wanted, callback)

    def _explorations(self, n: int) -> float:
        """Return how many of a run's first n episodes explore."""
        return _FIRST + self._rate * math.sqrt(n)

    def _new_run(self, lanes: Lanes, rng: np.random.Generator) -> _Run:
        playing = Playing(lanes, rng)
        behaviour = Behaviour(int(rng.integers(2**31)), lanes.choices, self._explorations)
        # A discrete greedy policy may never reach the last date, which a fit needs.
        if self._rounds and not lanes.choices:
            behaviour.greedy = Greedy(self._choose, np.zeros((0, 0)))
        return _Run(playing, behaviour, self._rounds)

    def _learn(self, progress: Callable[[int, int], float], callback: Callback | None) -> Self:
        """Play until `progress`, of this call's steps and episodes, is 1."""
        if (lanes := self._lanes) is None:
            raise missing_source()
        # A call that is interrupted may leave half a step, so its run is not kept.
        rng, run, self._run = self._new_stream(), self._run, None
        if run is None:
            run = self._new_run(lanes, rng)
        else:
            run.playing.restart(rng)
        playing, behaviour = run.playing, run.behaviour
        old_steps, old_episodes = playing.steps, playing.episodes
        calls, episodes = self.calls - old_steps, self.episodes - old_episodes
        reported, idle = 0.0, 0.0 if lanes.choices else 1.0
        while True:
            playing.step(behaviour)
            if self.episodes == episodes + playing.episodes:
                continue
            self.calls, self.episodes = calls + playing.steps, episodes + playing.episodes
            if not (playing.has_reached_the_end or playing.episodes >= _PATIENCE * lanes.count):
                continue
            done = progress(steps := playing.steps - old_steps, playing.episodes - old_episodes)
            if playing.episodes >= run.due or done >= 1.0:
                playing.require_room(old_steps + int(steps / min(done, 1.0)))
                self._refit(seen := playing.experience(), playing.steps, run.earlier, rng)
                behaviour.greedy = Greedy(self._choose, seen.x.astype(np.float64))
                earned = (seen.action == idle) & (seen.reward != 0.0) & ~seen.ended
                behaviour.earning = set(np.unique(seen.status[earned]).tolist())
                run.due, reported = _GROWTH * self.episodes - episodes, -1.0
            if callback is not None and done >= reported + 1.0 / _REPORTS:
                reported = done
                callback(self)
            if done >= 1.0:
                self._run = run
                return self

    def _choose(self, k: int, x: Floats, modes: Floats) -> Floats:
        """Return the greedy level, or the number of the greedy action."""
        observer, decisions = self._learned_observer, self._decide(k, x, modes)
        return np.asarray(observer.actions_for(decisions) if observer.choices else decisions)

    def _refit(
        self, experience: Experience, steps: int, earlier: list[Round], rng: np.random.Generator
    ) -> None:
        """Fit a run's steps, as a round after the `earlier` ones."""
        with ONE_BLAS_THREAD:
            function = fitted_q_function(experience, rng, enough=_ENOUGH)
        self._rounds = earlier
        self._observe_as(_observer_of(experience, experience.choices))
        self._rounds = [*earlier, Round(steps, function, Memory(), function)]
