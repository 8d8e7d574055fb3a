"""A store as a contract whose rows are the nodes of a grid of levels, as modes are in others."""

import math
from functools import lru_cache

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.induction import LevelGrid

#: The fewest and the most cells of the grid on which values are fitted. Between them, a cell is one
#: date's move: a shorter move would be interpolated at every date, which smooths V more each time.
_FEWEST_CELLS, _MOST_CELLS = 64, 384
#: An exact grid is taken instead if its spacing is at most this much finer. It may have four times
#: the nodes even so, as V also bends at multiples away from the capacity and from `end`.
_WORTH_EXACT = 1.5
#: The most nodes of an exact grid that is learned on, or bounded on.
MOST_EXACT = 1024
#: A step this small, as a share of H, changes no best move and is still far over rounding.
_NUDGE = 1e-8


class GriddedContract(StorageContract):
    """The steps of `Contract`'s Bellman equation, with a row for each of a date's nodes."""

    def __init__(self, grid: LevelGrid) -> None:
        vars(self).update(vars(grid.contract))
        # A level stays what it is until the next date.
        self.grid, self.then = grid, slice(None)  # type: ignore[assignment]

    def finals(self, x: Floats, cash: Floats) -> Floats:
        return self.grid.last_holding(self.final(x))

    def values(self, k: int, cash: Floats, holding: Floats) -> Floats:
        return self.grid.values(k, holding, self.unit_prices(cash))

    def of_best(self, k: int, cash: Floats, holding: Floats, values: Floats) -> Floats:
        """By the envelope theorem, that is the derivative of V_k as H_k moves along `values`."""
        if not values.any():
            return np.zeros((len(self.grid.nodes[k]), values.shape[1]))
        holding = holding.astype(np.float64)
        step = _NUDGE * (np.abs(holding).max() / np.abs(values).max() or 1.0)
        nudged = self.values(k, cash, holding + step * values)
        return np.asarray((nudged - self.values(k, cash, holding)) / step)

    def arrival(self, k: int, next_cash: Floats, next_values: Floats) -> Floats:
        return self.weights[k][2] * next_values

    def best_shares(self, k: int, cash: Floats, holding: Floats, levels: Floats) -> Floats:
        """Return the best action at each state's own level, which may have been rounded."""
        levels = self.allowed[k].nearest(levels)
        targets, _ = self.grid.best_levels(k, holding, self.unit_prices(cash), levels)
        return self.shares_for(k, levels, targets)


def _cells(contract: StorageContract) -> int:
    """Return about how many dates it takes to fill the store or to empty it, at the slower rate."""
    levels, dates = np.linspace(0.0, contract.capacity, 9), range(contract.last + 1)
    some = [contract.most_volumes(k, levels) for k in dates[:: -(-len(dates) // 16)]]
    sides = (np.hstack(volumes) for volumes in zip(*some, strict=True))
    slowest = min((side[side > 0.0].mean() for side in sides if side.any()), default=math.inf)
    return math.ceil(min(max(contract.capacity / float(slowest), _FEWEST_CELLS), _MOST_CELLS))


@lru_cache(maxsize=8)
def gridded(contract: StorageContract, spacing: float | None = None) -> GriddedContract:
    """Return the contract on a grid of this spacing; by default, the one that is learned on."""
    if spacing is None:
        grid = LevelGrid.of(contract, cells := _cells(contract), MOST_EXACT)
        if contract.capacity / grid.spacing > _WORTH_EXACT * cells:
            grid = LevelGrid.of(contract, cells)
        return gridded(contract, grid.spacing)
    return GriddedContract(LevelGrid(contract, spacing))
