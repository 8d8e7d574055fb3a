"""What the learners of rewards alone share: their policy, and their saved file."""

from abc import abstractmethod
from dataclasses import asdict
from typing import ClassVar, Self

import numpy as np

from agents.base import Agent, CannotAct, Saved
from agents.model_free.dated._q_function import HOLD, STOP, QFunction
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layers import level_of
from gym_realoption.core.noise import stream
from gym_realoption.core.protocols import Actions
from gym_realoption.envs.observations import Observer, require_same_shape

#: The first key of every stream that an agent learns from.
_TRAINING = 0
#: The advantage of an action that no round has seen. It is finite, so that differences are too.
_NEVER = -1e300


class RewardAgent(Agent):
    """A learner of a problem with dates, whose policy is greedy in its fitted action values.

    Each call of `learn` is a round, with a fit of its own. The policy follows the mean of the
    rounds' advantages, weighted by their samples, so a saved agent goes on as a live one would.

    Attributes:
        calls: the samples used so far.
        observer: how observations are laid out; None until that is known.
        dates_left: how many dates the current `learn` has still to fit.
    """

    observer: Observer | None = None
    _observer_class: ClassVar[type[Observer]] = Observer

    def __init__(self, source: object, seed: int | None) -> None:
        self._entropy, self._draws, self.calls = checks.entropy_from(seed), 0, 0
        self._rounds: list[tuple[int, QFunction]] = []
        self.dates_left = 0
        self._attach(source)

    @abstractmethod
    def _attach(self, source: object) -> None:
        """Check and keep the source, and take its action space and its scaling."""

    def _new_stream(self) -> np.random.Generator:
        self._draws += 1
        return stream(self._entropy, _TRAINING, self._draws)

    def _observe_as(self, observer: Observer) -> None:
        """Take a source's layout, unless the agent has learned on another."""
        if self._rounds and self.observer is not None:
            require_same_shape(self.observer, observer)
        self.observer, self.action_space = observer, observer.action_space()

    def _add_round(self, samples: int, function: QFunction) -> None:
        self._rounds.append((samples, function))

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        if not self._rounds or self.observer is None:
            raise CannotAct("this agent has not learned yet; call learn() first")
        dates, x, status = self.observer.decode(observed)
        decisions = np.empty(len(x))
        for k in np.unique(dates):
            rows = np.flatnonzero(dates == k)
            for piece in self._rounds[-1][1].pieces(0, rows.size):
                some = rows[piece]
                decisions[some] = self._decide(int(k), x[some], status[some], self.observer)
        return self.observer.actions_for(decisions.reshape(observed.shape[:-1]))

    def _decide(
        self, k: int, x: Floats, status: Floats | Indices, observer: Observer
    ) -> Floats | Indices:
        """Return the action's number in each mode, or the level g(t, x). A tie stays."""
        advantages = self._advantages(k, x, status.astype(np.intp) if observer.modes else None)
        if observer.modes:
            return np.asarray(advantages.argmax(axis=0))
        surplus = advantages[HOLD] - advantages[STOP]
        return level_of(surplus) if len(surplus) > 1 else np.asarray(surplus[0] >= 0.0, np.float64)

    def _advantages(self, k: int, x: Floats, modes: Indices | None) -> Floats:
        """Return Q - max Q, in each state's mode or else in every layer, over the rounds."""
        total, weight = np.zeros(1), np.zeros(1)
        for samples, function in self._rounds:
            values = function(min(k, len(function.times) - 1), x)
            if modes is not None:
                values = values[:, modes, np.arange(len(x))]
            is_known = values > -np.inf
            best = np.maximum(values.max(axis=0), _NEVER)
            total = total + samples * np.where(is_known, values - best, 0.0)
            weight = weight + samples * is_known
        return np.asarray(np.where(weight > 0.0, total / np.maximum(weight, 1.0), _NEVER))

    def to_saved(self) -> Saved:
        return {
            "observer": self.observer and asdict(self.observer),
            "seed": self._entropy,
            "draws": self._draws,
            "calls": self.calls,
            "rounds": [[samples, function.to_saved()] for samples, function in self._rounds],
        }

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        agent = cls.__new__(cls)
        agent._entropy, agent._draws, agent.calls = (
            checks.count(key, body[key], at_least=0) for key in ("seed", "draws", "calls")
        )
        agent._rounds = [
            (checks.count("a round's samples", samples), QFunction.from_saved(function))
            for samples, function in body["rounds"]
        ]
        agent.dates_left = 0
        if body["observer"] is not None:
            agent._observe_as(cls._observer_class.from_saved(body["observer"]))
        elif agent._rounds:
            raise ValueError("it lacks the layout of its observations")
        if source is not None:
            agent._attach(source)
        return agent
