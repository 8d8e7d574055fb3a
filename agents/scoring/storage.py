"""Playing a policy on a store, and the dual bound of its value.

The martingale increments are those of `duality`, at each node of the learner's grid of levels, and
linear between them. Their mean is 0 at any level that is chosen before the step. The hindsight
problem is then bounded over all volumes, on a finer grid: see `problems.storage.hindsight`.
"""

from typing import Any

import numpy as np

from agents.scoring.actor import Actor
from agents.scoring.bounds import Bounds, DualPaths
from agents.scoring.dated_play import Lanes, Move, PathEpisodes
from agents.scoring.duality import increments, value_function_for
from agents.scoring.policies import Act
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations
from gym_realoption.envs.storage import StorageTask
from gym_realoption.problems.storage.contract import StorageContract, money_of
from gym_realoption.problems.storage.gridded import MOST_EXACT, gridded
from gym_realoption.problems.storage.hindsight import Hindsight
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.moves import Values, at_levels, on_levels

#: Hindsight cuts each of the learner's cells into this many, unless that passes an exact grid. It
#: has no branches, so this costs about as much as they do.
_FINER = 8
#: What evaluating a fit costs at one state, in numbers handled, beside its entries and levels.
_FIT_WORK = 12


class StorageEpisodes(PathEpisodes):
    """The status, and what is held, is the level."""

    _contract: StorageContract

    def __init__(self, task: StorageTask, states: Floats) -> None:
        super().__init__(task, states, task.contract.facility.start)

    def _move(self, k: int, x: Floats, following: Floats, actions: Floats) -> Move:
        levels, rewards = self._contract.step(k, x, self.statuses[k], actions)
        return Move(levels, levels, rewards, np.full(len(x), k == self._contract.last))

    def alone(self, path: Observations, act: Act) -> None:
        contract = self._contract
        level = np.array([contract.facility.start])
        for k, seen in enumerate(path):
            seen[-2] = level[0] / contract.capacity
            level = contract.moved(k, level, np.array([act(seen, None)]))

    def of_held(self, k: int, values: Floats, lanes: Lanes = slice(None)) -> Floats:
        return at_levels(gridded(self._contract).grid.nodes[k + 1], values, self.helds[k][lanes])

    def mode_counts(self, k: int) -> Floats:
        return np.array([float(self.running.size)])

    def losses(self, k: int, solution: Any) -> Floats:
        x, levels, held = self.states[k], self.statuses[k], self.helds[k]
        (grid, holding), prices = solution.holding(k, x[:, 0]), self._contract.prices(k, x)
        taken = money_of(held - levels, prices) + at_levels(grid.nodes[k + 1], holding, held)
        return np.asarray(grid.best_levels(k, holding, prices, levels)[1] - taken)


class StorageBounds(Bounds):
    """The bounds of a storage problem. `seed` is for learning the martingale, if need be."""

    def __init__(self, actor: Actor, task: StorageTask, seed: int) -> None:
        super().__init__(actor, task)
        self._function = value_function_for(actor.policy, task, seed)
        self._contract, self._grid = task.contract, gridded(task.contract).grid
        exact = LevelGrid.of(task.contract, MOST_EXACT)
        self._hindsight = Hindsight(exact if exact.is_exact else self._grid.finer(_FINER))

    @property
    def width(self) -> int:
        return max(self._contract.last, 1) * (self.paths.dimension + self._grid.size + _FIT_WORK)

    def dual_paths(self, states: Floats, branches: int, rng: np.random.Generator) -> DualPaths:
        contract, nodes, finer = self._contract, self._grid.nodes, self._hindsight.grid.nodes
        dm: Values = np.zeros((contract.last, self._grid.size, states.shape[1]), np.float32)

        def penalty(k: int) -> Floats:
            rows = dm[k, : len(nodes[k + 1])]
            x, following = states[k : k + 2]
            rows[:] = increments(self._function, self.paths, k, x, following, branches, rng)
            return on_levels(nodes[k + 1], rows.astype(np.float64), finer[k + 1])

        final = contract.final(states[-1])
        bounds = self._hindsight(lambda k: contract.prices(k, states[k]), final, penalty)
        return DualPaths(dm, bounds)

    def largest_money(self, states: Floats) -> Floats:
        contract, ends = self._contract, np.array([0.0, self._contract.capacity])
        largest = contract.discounts[-1] * ends[1] * np.abs(contract.final(states[-1]))
        for k, x in enumerate(states):
            volume = min(max(map(np.max, contract.most_volumes(k, ends))), ends[1])
            money = contract.discounts[k] * volume * np.abs(contract.prices(k, x)).max(axis=0)
            np.maximum(largest, money, out=largest)
        return np.asarray(largest)
