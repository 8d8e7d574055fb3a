"""What path-based agents share: their source, `predict`, and the frame of their saved file."""

from abc import abstractmethod
from dataclasses import asdict
from typing import ClassVar, Self

import numpy as np

from agents.base import Agent, Callback, CannotAct, Job, Saved, missing_source
from agents.fitting.memory import Memory
from agents.fitting.recall import act_on_memory
from agents.registry import DoesNotApply
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.noise import TRAINING, stream
from gym_realoption.core.protocols import Actions, Observations
from gym_realoption.core.saving import fill
from gym_realoption.envs.observations import Observer, require_same_shape
from gym_realoption.envs.path_source import PathSource, observer_of, paths_of
from gym_realoption.envs.unwrapping import scaling_of
from gym_realoption.problems.contract_files import contract_data, contract_from
from gym_realoption.problems.protocol import Contract
from gym_realoption.problems.sampled_paths import SampledPaths


class PathAgent(Agent):
    """A learner of a problem with dates.

    A subclass writes `learn` and `decide`, and marks what it learns as `Stored`.

    Attributes:
        calls: the paths used so far.
        observer: how the source shows its states, and takes its actions.
    """

    #: Whether it can act on the visible entries alone.
    takes_hidden_entries: ClassVar[bool] = False
    memory = Memory()

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        self._attach(source)
        self._entropy, self._draws, self.calls = checks.entropy_from(seed), 0, 0

    def _attach(self, source: object) -> None:
        self._paths: SampledPaths | None = paths_of(source)
        if self._paths.hides and not self.takes_hidden_entries:
            raise DoesNotApply(
                f"{type(self).__name__} acts on the money on offer, which may depend on hidden "
                "entries; use BackwardRegression, or leave out `visible`"
            )
        self._contract: Contract | None = self._paths.contract
        self.observer, self.scaling = observer_of(source), scaling_of(source)
        self.action_space = self.observer.action_space()

    @property
    def has_contract(self) -> bool:
        return self._contract is not None

    @property
    def has_hidden_entries(self) -> bool:
        """Whether it has a source, and that source hides some of the state."""
        return self._paths is not None and self._paths.hides

    @property
    def paths(self) -> SampledPaths:
        if self._paths is None:
            raise missing_source()
        return self._paths

    @property
    def contract(self) -> Contract:
        if self._contract is None:
            raise CannotAct(
                "this agent's problem has a payoff or a profit of your own, which a file cannot "
                "hold; use load(path, source)"
            )
        return self._contract

    def new_stream(self) -> np.random.Generator:
        """Return a generator for fresh training paths."""
        self._draws += 1
        return stream(self._entropy, TRAINING, self._draws)

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed).learn()

    @abstractmethod
    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Learn the rule from this many paths."""

    @abstractmethod
    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        """Return the decisions of date k, as the contract's `move` takes them.

        There is a status for each of the states x. Date k has a decision. Where the past
        is known, the statistics of `memory` follow the entries of a state.
        """

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        return self.observer.act(self._decided, observed)

    def act_with_state(
        self, observed: Floats, state: object, episode_start: object, deterministic: bool
    ) -> tuple[Actions, object]:
        if not self.memory:
            return self.act(observed, deterministic), state
        lanes = observed, state, episode_start
        return act_on_memory(self.memory, self._decided, self.observer, *lanes)

    def _decided(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        if k < self.contract.first_decision:
            return np.full(len(x), self.contract.idle)
        return self.decide(k, x, status)

    def trial_observations(self) -> Observations:
        if self._paths is None:
            return super().trial_observations()
        return self.observer.at_each_date(self._paths.seen(self._paths.x0))

    def to_saved(self) -> Saved:
        return {
            "observer": asdict(self.observer),
            "contract": self._contract and contract_data(self._contract),
            "seed": self._entropy,
            "draws": self._draws,
            "calls": self.calls,
            "state": self.saved_state(),
        }

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        agent = cls.__new__(cls)
        agent._entropy, agent._draws, agent.calls = (
            checks.count(key, body[key], at_least=0) for key in ("seed", "draws", "calls")
        )
        saved = Observer.from_saved(body["observer"])
        if source is None:
            agent._paths, agent.observer, agent.action_space = None, saved, saved.action_space()
            agent._contract = body["contract"] and contract_from(body["contract"])
            if agent._contract is not None:
                require_same_shape(saved, Observer.of(agent._contract, saved.dimension))
        else:
            agent._attach(source)
            require_same_shape(saved, agent.observer)
        agent.restore(body["state"])
        return agent

    def restore(self, state: Saved) -> None:
        """Take back what `saved_state` gave. The contract may be missing."""
        fill(self, state)
