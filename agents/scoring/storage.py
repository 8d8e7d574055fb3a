"""The dual bound of a store.

The martingale increments are those of `duality`, at each node of the learner's grid of levels, and
linear between them. Their mean is 0 at any level that is chosen before the step. The hindsight
problem is then bounded over all volumes, on a finer grid: see `problems.storage.hindsight`.

The lower bound alone needs the increments only at the level that the policy holds, which is far
cheaper than at every node.
"""

import math
from itertools import product
from typing import cast

import numpy as np

from agents.scoring.actor import Actor
from agents.scoring.bounds import Bounds
from agents.scoring.dated_play import PathEpisodes, play
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.threads import slices
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.protocol import Values
from gym_realoption.problems.storage.hindsight import UpperValues
from gym_realoption.problems.storage.induction import MOST_EXACT, LevelGrid, turnover
from gym_realoption.problems.storage.moves import Reach, offers, on_levels

#: Hindsight cuts each of the learner's cells into this many, unless that passes an exact grid. It
#: has no branches, so this costs about as much as they do.
_FINER = 12
#: For a large store that number falls as the root of a tolerance over this, down to the least.
_FINE_TOLERANCE, _LEAST_FINER = 5e-4, 4
#: The least value is this share of the money that the store can turn over, judged on so many paths.
_LEAST_VALUE, _SIZING_PATHS = 1 / 50, 8
#: The numbers in the table of one piece of branches, of which only a few rows are read.
_PIECE = 2**20


class StorageBounds(Bounds):
    _node_work, _precision = 1, np.float32
    _hindsight: LevelGrid

    def __init__(self, actor: Actor, task: DatedTask, seed: int, tolerance: float) -> None:
        super().__init__(actor, task, seed, tolerance)
        self._learned = grid = cast(LevelGrid, self._function.grid)
        exact = LevelGrid.of(grid.contract, MOST_EXACT, focus=grid.focus)
        finer = math.sqrt(_FINE_TOLERANCE / tolerance) * _FINER if self.is_large else _FINER
        finer = round(min(max(finer, _LEAST_FINER), _FINER))
        spacing = exact.spacing if exact.is_exact else grid.spacing / finer
        self._hindsight = LevelGrid(grid.contract, spacing, grid.focus, grid.is_thinned)
        self._bounding = UpperValues(self._hindsight)

    def least_value(self) -> float:
        """A store's value is what is left of large sums paid and received, and may be 0."""
        grid, contract = self._learned, self._learned.contract
        states = self.paths.walk(_SIZING_PATHS, stream(0))
        price = np.mean([np.abs(contract.prices(k, x)).max(axis=0) for k, x in enumerate(states)])
        return _LEAST_VALUE * turnover(contract, grid.focus) * float(price)

    def play(self, states: Floats) -> PathEpisodes:
        return play(self._actor, self._task, states)

    def martingale(
        self, states: Floats, levels: Floats, branches: int, rng: np.random.Generator
    ) -> Floats:
        """Return each path's discounted sum of dM_k at `levels[k]`. Several threads call this."""
        function, grid, contract = self._function, self._learned, self._learned.contract
        size = min(max(_PIECE // (grid.size * branches), 1), self.paths.states_at_once(branches))
        sums = np.zeros(states.shape[1])
        for rows, k in product(slices(sums.size, size), range(contract.last)):
            x, following = states[k : k + 2, rows]
            others, weights = function.branches(self.paths, k, x, branches, rng)
            holding, prices = function.tables(k + 1, np.vstack([following, others]))
            holding = holding.reshape(len(holding), -1, len(x)).swapaxes(0, 1)
            reach, nodes = Reach.of(contract, k + 1, levels[k, rows]), grid.nodes[k + 2]
            _, worth = offers(
                reach, nodes, holding, prices.reshape(2, -1, 1, len(x)), contract.hair
            )
            values = worth.max(axis=1)
            sums[rows] += contract.discounts[k + 1] * (weights @ (values[0] - values[1:]))
        return sums

    def _values(self, k: int, holding: Floats, money: Floats) -> Floats:
        return self._bounding(k, holding, money)

    def _penalty(self, k: int, increments: Values) -> Values:
        learned, finer = (grid.nodes[k + 1] for grid in (self._learned, self._hindsight))
        return on_levels(learned, increments.astype(np.float64), finer, self._learned.contract.hair)

    def _bound(self, values: Floats, states: Floats, increments: Values) -> Floats:
        contract = self._hindsight.contract
        start = np.array([contract.facility.start])
        return on_levels(self._hindsight.nodes[0], values, start, contract.hair).ravel()
