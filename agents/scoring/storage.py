"""The dual bound of a store.

The martingale increments are those of `duality`, at each node of the learner's grid of levels, and
linear between them. Their mean is 0 at any level that is chosen before the step. The hindsight
problem is then bounded over all volumes, on a finer grid: see `problems.storage.hindsight`.
"""

import math
from typing import cast

import numpy as np

from agents.scoring.actor import Actor
from agents.scoring.bounds import Bounds
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.protocol import Values
from gym_realoption.problems.storage.hindsight import UpperValues
from gym_realoption.problems.storage.induction import MOST_EXACT, LevelGrid, turnover
from gym_realoption.problems.storage.moves import on_levels

#: Hindsight cuts each of the learner's cells into this many, unless that passes an exact grid. It
#: has no branches, so this costs about as much as they do.
_FINER = 12
#: For a large store that number falls as the root of a tolerance over this, down to the least.
_FINE_TOLERANCE, _LEAST_FINER = 5e-4, 6
#: The least value is this share of the money that the store can turn over, judged on so many paths.
_LEAST_VALUE, _SIZING_PATHS = 1 / 50, 8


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

    def _values(self, k: int, holding: Floats, money: Floats) -> Floats:
        return self._bounding(k, holding, money)

    def _penalty(self, k: int, increments: Values) -> Values:
        learned, finer = (grid.nodes[k + 1] for grid in (self._learned, self._hindsight))
        return on_levels(learned, increments.astype(np.float64), finer, self._learned.contract.hair)

    def _bound(self, values: Floats, states: Floats, increments: Values) -> Floats:
        contract = self._hindsight.contract
        start = np.array([contract.facility.start])
        return on_levels(self._hindsight.nodes[0], values, start, contract.hair).ravel()
