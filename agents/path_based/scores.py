"""What the field's methods take as input: the state, its largest entries and the money on offer."""

from typing import NamedTuple, Self

import numpy as np

from agents.base import Saved
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.contract import Contract

#: Longstaff and Schwartz sort the prices of their five assets. With more, the rest matter little.
_MOST_ORDER_STATISTICS = 5


def order_statistics_for(dimension: int) -> int:
    """Return how many of a state's largest entries are inputs."""
    return min(dimension, _MOST_ORDER_STATISTICS) if dimension > 1 else 0


def order_statistics_in(state: Saved, dimension: int) -> int:
    """Return that number for a saved agent. Files of version 2 have none."""
    saved = state.get("order_statistics", 0)
    return checks.count("order_statistics", saved, at_least=0, at_most=dimension)


def varying(contract: Contract) -> list[int]:
    """Return the rows of `contract.cash` whose amount is not a constant."""
    return [row for row, money in enumerate(contract.amounts, 1) if money.constant is None]


def payoff_in(contract: Contract, cash: Floats) -> Floats:
    """Return a stopping problem's payoff."""
    return np.asarray(cash[contract.money_rows[1, 0]])


def inputs_of(contract: Contract, x: Floats, cash: Floats, largest: int) -> Floats:
    """Return each state, its `largest` entries in falling order, and each amount that varies."""
    ranked = np.sort(x, axis=1)[:, : -largest - 1 : -1] if largest else x[:, :0]
    return np.column_stack([x, ranked, cash[varying(contract)].T])


class Scores(NamedTuple):
    """Maps inputs to `(input - centre) * factor`. An input that never moved has the factor 0."""

    centre: Floats
    factor: Floats

    @classmethod
    def of(cls, inputs: Floats) -> Self:
        centre, moves = inputs.mean(axis=0), np.ptp(inputs, axis=0) > 0.0
        spread = np.where(moves, inputs.std(axis=0), np.inf)
        return cls(centre, 1.0 / np.maximum(spread, np.finfo(float).tiny))

    def __call__(self, inputs: Floats) -> Floats:
        if inputs.shape[1] != len(self.centre):
            raise ValueError("the agent learned on a contract with other amounts; give it its own")
        return (inputs - self.centre) * self.factor

    def to_saved(self) -> Saved:
        return {"centre": self.centre.tolist(), "factor": self.factor.tolist()}

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        both = checks.finite_array("the scores", [saved["centre"], saved["factor"]])
        if both.ndim != 2:
            raise ValueError("its scores are not lists of numbers")
        return cls(*both)
