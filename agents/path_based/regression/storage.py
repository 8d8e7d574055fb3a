"""The fitted values of a store: one row for each node of a grid of levels, on one basis."""

import numpy as np

from agents.fitting.continuation import Continuation
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.problems.sampled_paths import SampledPaths
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.gridded import GriddedContract, gridded

#: Sums of money and volumes within this factor of 1 are safe in single precision.
_SINGLE = 1e25
#: A piece of branches is as large as if each took this many numbers, or half of its rows if more.
_BRANCH_WIDTH = 32


class StorageValueFunction(ValueFunction):
    """H_k has a row for each of `contract.grid.nodes[k + 1]`, and is linear between them."""

    contract: GriddedContract

    def __init__(
        self,
        contract: StorageContract,
        continuations: dict[int, Continuation],
        spacing: float | None = None,
    ) -> None:
        self.contract, self.continuations = gridded(contract, spacing), continuations
        self.open_modes, self.rows = slice(None), self.contract.grid.size
        self.has_open_modes, self.spacing = True, self.contract.grid.spacing

    def holding(self, k: int, x: Floats, cash: Floats) -> Floats:
        if k == self.contract.last:
            return self.contract.finals(x, cash)
        return self.continuations[k](x, cash)

    def arrival(self, k: int, following: Floats) -> Floats:
        """Single precision halves the work. It cannot bias a martingale, which any A_k gives."""
        contract, cash = self.contract, self.contract.cash(k + 1, following)
        size = contract.capacity * np.abs(cash).max()
        is_single = all(1.0 / _SINGLE < one < _SINGLE for one in (size, contract.capacity))
        holding = self.holding(k + 1, following, cash).astype(np.float32 if is_single else float)
        return contract.arrival(k, cash, contract.values(k + 1, cash, holding))

    def states_at_once(self, paths: SampledPaths, branches: int) -> int:
        return paths.states_at_once(branches, max(paths.dimension, self.rows // 2, _BRANCH_WIDTH))

    def decision(self, k: int, cash: Floats, holding: Floats, status: Floats) -> Floats:
        return self.contract.best_shares(k, cash, holding, status)

    def has_rows_of(self, other: ValueFunction) -> bool:
        if not isinstance(other, StorageValueFunction):
            return False
        own, theirs = self.contract, other.contract
        return own.grid.has_nodes_of(theirs.grid) and len(own.amounts) == len(theirs.amounts)


def require_rows(function: ValueFunction) -> None:
    """Refuse saved fits whose rows are not the nodes of this store."""
    assert isinstance(function, StorageValueFunction)
    nodes = function.contract.grid.nodes
    if any(fit.rows != len(nodes[k + 1]) for k, fit in function.continuations.items()):
        raise ValueError(
            "the agent learned on a store with other limits or another end; give it its own problem"
        )
