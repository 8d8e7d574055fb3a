"""What an agent is: it learns, predicts, saves and loads."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from gym_realoption.core import files
from gym_realoption.core.boundary import CLASSICAL_LEVEL, Boundary, knots_of
from gym_realoption.core.checks import Floats, floats
from gym_realoption.core.protocols import Actions, Observations, Policy, SimulatorFunction
from gym_realoption.core.saving import fill, plain, rebuilt
from gym_realoption.envs.actions import action_for, action_space
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.unwrapping import scaling_of

#: Called with the agent at stages of `learn`.
Callback = Callable[[Any], object]
#: What a saved file holds: plain JSON data.
Saved = dict[str, Any]


class CannotAct(ValueError):
    """An agent has not learned yet, or needs the source that it was loaded without."""


@dataclass(frozen=True)
class Job:
    """One training in a comparison. An agent takes from it only what its family may see.

    Attributes:
        env: the task.
        simulator: the task's black box, watched once a step; None for a problem with dates.
        highest_start: the highest price that an episode starts from.
        seed: for the learning.
        iterations, budget, steps: the limits in iterations, simulator calls and environment steps.
        checkpoint: takes the agent at stages along the way.
    """

    env: gym.Env[Any, Any]
    simulator: SimulatorFunction | None
    highest_start: float
    seed: int
    iterations: int
    budget: int
    steps: int
    checkpoint: Callback


class Agent(ABC):
    """A learner, of any kind of problem.

    Attributes:
        calls: the samples used so far, in the agent's own unit.
        action_space: what `predict` answers in.
        scaling: how its observations are normalized; None if they are in the problem's units.
    """

    calls: int
    action_space: spaces.Space[Any]
    scaling: Scaling | None = None

    @classmethod
    @abstractmethod
    def trained_for(cls, job: Job) -> Policy:
        """Return a new agent that has learned the job's task."""

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, object]:
        """Return the action, as Stable-Baselines3 models do.

        Args:
            observation: one observation of the environment, or a batch of them.
            state: the agent's memory: None at first, and then what the last call returned. An
                agent that remembers nothing returns it as it is.
            episode_start: for each observation, whether to forget its past. That is done at time
                0 in any case.
            deterministic: False lets an agent that explores draw its action.

        Returns:
            The action for each observation, and the next `state`. Where an episode's past is not
            in `state`, the action is that of a rule without memory.

        Raises:
            ValueError: the observation is not one of the agent's environment.
        """
        observed = floats("the observation", observation)
        if self.scaling is not None:
            observed = self.scaling.decode(observed)
        return self.act_with_state(observed, state, episode_start, deterministic)

    def act_with_state(
        self, observed: Floats, state: object, episode_start: object, deterministic: bool
    ) -> tuple[Actions, object]:
        """Return `predict`'s answer for plain observations. An agent with memory overrides it."""
        return self.act(observed, deterministic), state

    def save(self, path: files.PathLike) -> None:
        """Write the agent as JSON, atomically. `agents.load` reads it.

        Args:
            path: the file. Missing folders are made.

        Raises:
            OSError: the file cannot be written.
        """
        files.write_atomically(path, file_text(self))

    @classmethod
    def from_file_body(cls, body: Saved, source: object) -> Self:
        """Return the agent that `save` wrote, reading observations as `source` shows them."""
        agent = cls.from_saved(body, source)
        if _actions_of(source) is not None:
            agent.scaling = scaling_of(source)
        elif "scaling" in body:
            agent.scaling = rebuilt(Scaling, body["scaling"], "scaling")
        return agent

    def try_out(self) -> None:
        """Act on a few observations, so that a damaged file fails when it is opened.

        Raises:
            CannotAct: the agent is sound, but has not learned or needs its source.
        """
        observations = self.trial_observations()
        if self.scaling is not None:
            observations = self.scaling.encode(observations)
        if not np.isfinite(self.predict(observations)[0]).all():
            raise ValueError("its actions are not finite")

    def trial_observations(self) -> Observations:
        """Return plain observations that between them use all that the agent has learned."""
        observer = getattr(self, "observer", None)
        if observer is None:
            return np.ones((1, 3), dtype=np.float32)
        return np.asarray(observer.at_each_date(np.ones(observer.dimension)))

    @abstractmethod
    def act(self, observed: Floats, deterministic: bool) -> Actions:
        """Return the actions for observations, which lie along the last axis."""

    def saved_state(self) -> Saved:
        """Return what it takes to go on learning: by default, the attributes marked `Stored`."""
        return dict(plain(self))

    @abstractmethod
    def to_saved(self) -> Saved:
        """Return the body of the agent's file."""

    @classmethod
    @abstractmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        """Return the agent that `to_saved` described. `source` is None if it is only to predict."""


def file_text(agent: Agent) -> str:
    """Return what `agent.save` writes."""
    body = {"agent": type(agent).__name__} | agent.to_saved()
    if agent.scaling is not None:
        body["scaling"] = plain(agent.scaling)
    return files.dumps("agent", body)


def _actions_of(source: object) -> object:
    """Return the action space of an environment or of its simulator, and None for all else."""
    return getattr(source, "single_action_space", getattr(source, "action_space", None))


def _action_space_for(source: object, discrete: bool) -> spaces.Space[Any]:
    """Return the source's kind of action; `discrete` settles it for a source that has none."""
    space = _actions_of(source)
    return action_space(discrete if space is None else isinstance(space, spaces.Discrete))


class BoundaryAgent(Agent):
    """A learner of the exit problem, whose policy is a boundary g(x).

    Attributes:
        history: boundaries; `history[0]` is the start, and `history[k]` follows iteration k.
        calls: the samples used so far.
        action_space: that of the environment that it was given, or whose simulator it was given.
            It is continuous for any other source.
    """

    #: Whether `predict` is `boundary` and nothing else, so that it can be scored exactly.
    plays_its_boundary: ClassVar[bool] = True

    def __init__(self, source: object) -> None:
        self.action_space = _action_space_for(source, discrete=False)
        self.scaling = scaling_of(source)
        self.history: list[Boundary] = []
        self.calls = 0

    @property
    def boundary(self) -> Boundary:
        """The latest boundary."""
        return self.history[-1]

    @property
    def classical_threshold(self) -> float:
        """The price below which to exit when there is no entropy reward."""
        return float(self.boundary.threshold(CLASSICAL_LEVEL))

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.action_space, spaces.Discrete)

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        if observed.ndim == 0 or observed.shape[-1] not in (2, 3):
            raise ValueError(
                f"an observation is [x, y] or [x, y, t / horizon], got shape {observed.shape}"
            )
        return action_for(self.levels(observed, deterministic), self.is_discrete)

    def levels(self, observed: Floats, deterministic: bool = True) -> Floats:
        """Return the level that the agent asks for at each observation."""
        return np.asarray(self.boundary(observed[..., 0]))

    def record(self, boundary: Boundary, callback: Callback | None) -> None:
        self.history.append(boundary)
        if callback is not None:
            callback(self)

    def to_saved(self) -> Saved:
        return {
            "discrete": self.is_discrete,
            "calls": self.calls,
            "state": self.saved_state(),
            "history": [knots_of(boundary) for boundary in self.history],
        }

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        agent = cls.__new__(cls)
        agent.action_space = _action_space_for(source, rebuilt(bool, body["discrete"], "discrete"))
        agent.calls = rebuilt(int, body["calls"], "calls")
        agent.history = [Boundary(**knots) for knots in body["history"]]
        if not agent.history:
            raise ValueError("its history is empty")
        agent.restore(body["state"], source)
        return agent

    def restore(self, state: Saved, source: object) -> None:
        """Take back what `saved_state` gave. `source` is None if the agent is only to predict."""
        fill(self, state)


def missing_source() -> ValueError:
    return ValueError("this agent was loaded without a source; use load(path, source) to learn on")


def untrained() -> ValueError:
    return CannotAct("this agent has not learned yet; call learn() first")
