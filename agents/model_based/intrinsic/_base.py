"""What the two agents share: their source, `predict`, and their saved file."""

from abc import abstractmethod
from dataclasses import asdict
from typing import Self

import numpy as np

from agents.base import Agent, Callback, CannotAct, Job, Saved, missing_source
from agents.model_based.intrinsic.forwards import Forwards, forwards_of
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import TRAINING, stream
from gym_realoption.core.protocols import Actions
from gym_realoption.envs.observations import Observer, require_same_shape
from gym_realoption.envs.path_source import PathSource, observer_of, problem_behind
from gym_realoption.envs.unwrapping import scaling_of
from gym_realoption.problems.protocol import PerEpisode
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.problem import StorageProblem


class CurveAgent(Agent):
    """Trades a store on its forward curve.

    Its file holds the seed and no tables, so `load(path, source)` solves again.

    Args:
        source: a storage problem, or an environment of one.
        seed: for the paths, where the curve is estimated from them.

    Attributes:
        calls: those paths. There are none under a `ForwardCurve`.
    """

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        problem = problem_behind(source)
        if not isinstance(problem, StorageProblem):
            raise TypeError(
                f"source must be a StorageProblem or an environment of one, got {source!r:.80}"
            )
        self._problem: StorageProblem | None = problem
        self.observer, self.scaling = observer_of(source), scaling_of(source)
        self.action_space, self._entropy = self.observer.action_space(), checks.entropy_from(seed)
        self._grid: LevelGrid | None = None
        self.calls = 0

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed).learn()

    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Solve on the curve. `n_paths` estimate it, if it has no closed form."""
        if self._problem is None:
            raise missing_source()
        n_paths = None if n_paths is None else checks.count("n_paths", n_paths, at_least=2)
        forwards = forwards_of(self._problem, n_paths, stream(self._entropy, TRAINING))
        self.calls = forwards.n_paths
        self._grid = self.solve(self._problem, forwards, callback)
        return self

    @abstractmethod
    def solve(
        self, problem: StorageProblem, forwards: Forwards, callback: Callback | None
    ) -> LevelGrid:
        """Prepare `table`, and return the grid of its levels."""

    @abstractmethod
    def table(self, k: int, x: Floats) -> tuple[Floats, Floats]:
        """Return the continuation values and the unit prices that it acts on at the states x."""

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        if (grid := self._grid) is None:
            raise CannotAct(
                "this agent solves on its problem's curve; use load(path, source), or call learn()"
            )

        def shares(k: int, x: Floats, levels: PerEpisode) -> Floats:
            if k < grid.contract.first_decision:
                return np.zeros(len(x))
            return grid.best(k, *self.table(k, x), levels)

        return self.observer.act(shares, observed)

    def to_saved(self) -> Saved:
        state = {"seed": self._entropy, "calls": self.calls, "solved": self._grid is not None}
        return {"observer": asdict(self.observer)} | state

    @classmethod
    def from_saved(cls, body: Saved, source: object) -> Self:
        saved = Observer.from_saved(body["observer"])
        seed, calls = (checks.count(key, body[key], at_least=0) for key in ("seed", "calls"))
        if source is None:
            agent = cls.__new__(cls)
            agent._problem, agent._grid, agent._entropy, agent.calls = None, None, seed, calls
            agent.observer, agent.action_space = saved, saved.action_space()
            return agent
        agent = cls(source, seed)  # type: ignore[arg-type]
        require_same_shape(saved, agent.observer)
        return agent.learn(calls or None) if body["solved"] else agent


def continuation_values(grid: LevelGrid, curve: Floats) -> list[Floats]:
    """Return each date's H on one known curve, as a column."""
    steps = grid.backward(lambda k: curve[k, :, None], lambda _, values: values, curve[-1, :1])
    return [holding for _, holding in steps][::-1]
