"""What the learners of rewards alone share: their policy, and their saved file."""

from abc import abstractmethod
from dataclasses import asdict
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np

from agents.base import Agent, Saved, untrained
from agents.fitting.memory import Memory
from agents.fitting.recall import act_on_memory
from agents.model_free.dated._q_function import HOLD, STOP, QFunction
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layers import level_of
from gym_realoption.core.noise import TRAINING, stream
from gym_realoption.core.protocols import Actions
from gym_realoption.core.saving import Stored, fill, plain, rebuilt
from gym_realoption.envs.observations import Observer, require_same_shape

#: The advantage of an action that no round has seen. It is finite, so that differences are too.
_NEVER = -1e300


class Round(NamedTuple):
    """What one call of `learn` fitted: on the present alone, and with `memory`, if it has any."""

    samples: int
    present: QFunction
    memory: Memory
    remembering: QFunction

    def to_saved(self) -> Saved:
        saved = {"samples": self.samples, "present": plain(self.present)}
        if self.memory:
            saved |= {"memory": self.memory.to_saved(), "remembering": plain(self.remembering)}
        return saved

    @classmethod
    def from_saved(cls, saved: Saved, dimension: int) -> Self:
        present = rebuilt(QFunction, saved["present"], "present")
        memory = Memory.from_saved(saved.get("memory", []), dimension)
        remembering = rebuilt(QFunction, saved["remembering"], "remembering") if memory else present
        return cls(checks.count("samples", saved["samples"]), present, memory, remembering)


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
    _entropy: Annotated[int, Stored("seed")]
    _draws: Annotated[int, Stored("draws")]
    calls: Annotated[int, Stored()]

    def __init__(self, source: object, seed: int | None) -> None:
        self._entropy, self._draws, self.calls = checks.entropy_from(seed), 0, 0
        self._rounds: list[Round] = []
        self.dates_left = 0
        self._attach(source)

    @abstractmethod
    def _attach(self, source: object) -> None:
        """Check and keep the source, and take its action space and its scaling."""

    def _new_stream(self) -> np.random.Generator:
        self._draws += 1
        return stream(self._entropy, TRAINING, self._draws)

    def _observe_as(self, observer: Observer) -> None:
        """Take a source's layout, unless the agent has learned on another."""
        if self._rounds and self.observer is not None:
            require_same_shape(self.observer, observer)
        self.observer, self.action_space = observer, observer.action_space()

    @property
    def memory(self) -> Memory:
        """The statistics of the past that any round acts on."""
        every = (statistic for one in self._rounds for statistic in one.memory.statistics)
        return Memory(tuple(dict.fromkeys(every)))

    @property
    def _learned_observer(self) -> Observer:
        if not self._rounds or self.observer is None:
            raise untrained()
        return self.observer

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        return self._learned_observer.act(self._decide, observed)

    def act_with_state(
        self, observed: Floats, state: object, episode_start: object, deterministic: bool
    ) -> tuple[Actions, object]:
        if not (memory := self.memory):
            return self.act(observed, deterministic), state
        lanes = observed, state, episode_start
        return act_on_memory(memory, self._decide, self._learned_observer, *lanes)

    def try_out(self) -> None:
        super().try_out()
        if memory := self.memory:
            observer = self._learned_observer
            for k in range(len(observer.dates)):
                self._decide(k, np.ones((1, observer.dimension + len(memory))), np.zeros(1))

    def _decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        pieces = self._rounds[-1].present.pieces(0, len(x))
        decisions = [self._greedy(k, x[rows], status[rows]) for rows in pieces]
        return np.concatenate(decisions, dtype=np.float64)

    def _greedy(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        """Return the action's number in each mode, or the level g(t, x). A tie stays."""
        observer = self._learned_observer
        advantages = self._advantages(k, x, status.astype(np.intp) if observer.modes else None)
        if observer.modes:
            return np.asarray(advantages.argmax(axis=0))
        surplus = advantages[HOLD] - advantages[STOP]
        return level_of(surplus) if len(surplus) > 1 else np.asarray(surplus[0] >= 0.0, np.float64)

    def _advantages(self, k: int, x: Floats, modes: Indices | None) -> Floats:
        """Return Q - max Q, in each state's mode or else in every layer, over the rounds."""
        total, weight = np.zeros(1), np.zeros(1)
        d, known = self._learned_observer.dimension, self.memory.statistics
        for samples, function, memory, remembering in self._rounds:
            inputs = x[:, :d]
            # States come without their statistics where the past is lost.
            if x.shape[1] > d:
                own = [d + known.index(statistic) for statistic in memory.statistics]
                function, inputs = remembering, np.hstack([inputs, x[:, own]])
            values = function(min(k, len(function.times) - 1), inputs)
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
            **plain(self),
            "rounds": [one.to_saved() for one in self._rounds],
        }

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        agent = cls.__new__(cls)
        fill(agent, body)
        agent._rounds, agent.dates_left = [], 0
        if body["observer"] is not None:
            agent._observe_as(observer := cls._observer_class.from_saved(body["observer"]))
            agent._rounds = [Round.from_saved(one, observer.dimension) for one in body["rounds"]]
        elif body["rounds"]:
            raise ValueError("it lacks the layout of its observations")
        if source is not None:
            agent._attach(source)
        return agent
