"""What the field's methods take as input: the state, its largest entries and the money on offer."""

from typing import Annotated, NamedTuple, Self

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import Stored
from gym_realoption.problems.modes.contract import StoppingContract
from gym_realoption.problems.protocol import Contract

#: Longstaff and Schwartz sort the prices of their five assets. With more, the rest matter little.
_MOST_ORDER_STATISTICS = 5


#: How many of them are inputs. An agent saved by release 0.2 has none.
OrderStatistics = Annotated[int, Stored("order_statistics", at_most=_MOST_ORDER_STATISTICS)]


def order_statistics_for(dimension: int) -> int:
    """Return how many of a state's largest entries are inputs."""
    return min(dimension, _MOST_ORDER_STATISTICS) if dimension > 1 else 0


def varying(contract: Contract) -> list[int]:
    """Return the rows of `contract.cash` whose amount is not a constant."""
    return [row for row, money in enumerate(contract.amounts, 1) if money.constant is None]


def payoff_in(contract: Contract, cash: Floats) -> Floats:
    """Return a stopping problem's payoff."""
    assert isinstance(contract, StoppingContract)
    return contract.payoff(cash)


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
        if not inputs.shape[1:] == self.centre.shape == self.factor.shape:
            raise ValueError("the agent learned on a contract with other amounts; give it its own")
        return (inputs - self.centre) * self.factor
