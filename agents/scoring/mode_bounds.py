"""The dual bounds of switching and of stopping.

Hindsight need not stop an option out of the money (Broadie and Cao's sub-optimality checking): to
hold it to the last date is no worse, unless the last continuation value C is negative. So such
dates are left out of the maximum, and max(-C, 0) is added. Far out of the money, where most paths
pay nothing, they would turn every error of the fit into gap.
"""

from functools import cached_property
from typing import cast

import numpy as np

from agents.scoring.bounds import Bounds
from gym_realoption.core import layers
from gym_realoption.core.checks import Floats
from gym_realoption.problems.modes.contract import StoppingContract
from gym_realoption.problems.protocol import Values


class SwitchingBounds(Bounds):
    def _bound(self, values: Floats, states: Floats, increments: Values) -> Floats:
        return np.asarray(values[int(self.paths.contract.first_status)])


class StoppingBounds(Bounds):
    @cached_property
    def _contract(self) -> StoppingContract:
        return cast(StoppingContract, self._hindsight.contract)

    @cached_property
    def _is_option(self) -> bool:
        """Whether stopping pays all the money, and the last date was never seen to cost any."""
        contract = self._contract
        if contract.has_profit or contract.first_decision == contract.last:
            return False
        return bool(self._function.continuations[contract.last - 1].nonnegative.all())

    def _values(self, k: int, holding: Floats, money: Floats) -> Floats:
        best = super()._values(k, holding, money)
        if self._is_option and k < self._contract.last:
            best[0] = np.where(self._contract.payoff(money) <= 0.0, holding[0], best[0])
        return best

    def _bound(self, values: Floats, states: Floats, increments: Values) -> Floats:
        contract = self._contract
        if self.paths.contract.lam:
            return self._over_layers(values[:-1])
        if not self._is_option:
            return np.asarray(values[0])
        before = contract.last - 1
        continuation = (self._function.arrival(before, states[-1]) - increments[-1])[0]
        costs = contract.discounts[before] * np.maximum(-continuation, 0.0)
        if (lanes := np.flatnonzero(costs)).size:
            dates = range(contract.first_decision, contract.last)
            payoffs = [contract.payoff(contract.cash(k, states[k, lanes])) for k in dates]
            costs[lanes] *= np.min(payoffs, axis=0) <= 0.0
        return np.asarray(values[0] + costs)

    def _over_layers(self, values: Floats) -> Floats:
        """Return an upper bound on the integral over y of the layers' values."""
        # A layer's value is convex in its cost, so the line between two layers lies above it. Under
        # the lowest layer, the value rises at most as fast as the cost falls, held to the end.
        contract = self.paths.contract
        duration = contract.discounts[:-1] @ [w0 + w1 for w0, w1, _ in contract.weights]
        lowest = contract.lam * layers.LAYERS[0] * duration
        return np.asarray(layers.integral_up_to(values, np.ones(values.shape[1])) + lowest)
