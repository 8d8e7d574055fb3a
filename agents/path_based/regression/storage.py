"""The fitted values of a store: one row for each node of a grid of levels, on one basis."""

from agents.fitting.continuation import Continuation
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.gridded import GriddedContract, gridded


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

    def decision(self, k: int, cash: Floats, holding: Floats, status: Floats) -> Floats:
        return self.contract.best_shares(k, cash, holding, status)

    def has_rows_of(self, other: ValueFunction) -> bool:
        if not isinstance(other, StorageValueFunction):
            return False
        own, theirs = self.contract, other.contract
        return own.grid.has_nodes_of(theirs.grid) and len(own.amounts) == len(theirs.amounts)
