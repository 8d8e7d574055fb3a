"""The dual bound of Rogers, and of Haugh and Kogan, for modes.

Take any approximate arrival value A_k(m, x'). Along a path, the martingale increment

    dM_k(m) = A_k(m, X_{k+1}) - mean of A_k(m, .) over branches of X_k

has the mean 0 whatever is known at date k. To subtract it from the reward for holding mode m
changes no policy's value, and so the best sequence of switches with hindsight, less the increments,
bounds every policy from above. A poor A, or noise in the branches' mean, only raises the bound.

Hindsight need not stop an option out of the money (Broadie and Cao's sub-optimality checking): to
hold it to the last date is no worse, unless the last continuation value C is negative. So such
dates are left out of the maximum, and max(-C, 0) is added. Far out of the money, where most paths
pay nothing, they would turn every error of the fit into gap.
"""

import numpy as np

from agents.path_based.regression import BackwardRegression
from agents.path_based.regression.value_function import ValueFunction
from agents.scoring.actor import Actor
from agents.scoring.bounds import Bounds, DualPaths
from gym_realoption.core.checks import Floats
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems import layers
from gym_realoption.problems.contract import LAYERS, Contract
from gym_realoption.problems.sampled_paths import SampledPaths

#: What evaluating a fit costs at one state, in numbers handled, beside its entries and modes.
_FIT_WORK = 12


def increments(
    function: ValueFunction,
    paths: SampledPaths,
    k: int,
    x: Floats,
    following: Floats,
    branches: int,
    rng: np.random.Generator,
) -> Floats:
    """Return dM_k for each mode, in money of date k, on steps from x to `following`."""
    size = function.states_at_once(paths, branches)
    means = [
        function.mean_arrival(paths, k, x[first : first + size], branches, rng)
        for first in range(0, len(x), size)
    ]
    return function.arrival(k, following) - np.hstack(means)


def value_function_for(agent: object, task: DatedTask, seed: int) -> ValueFunction:
    """Return the agent's own fits on the whole state, if they suit the task, or else learn some."""
    own = agent.fits_for(task.paths) if isinstance(agent, BackwardRegression) else None
    return own or BackwardRegression(task.problem.revealed, seed).learn().value_function


def _is_an_option(function: ValueFunction) -> bool:
    """Return whether stopping pays all the money, and the last date was never seen to cost any."""
    contract = function.contract
    if not contract.is_stopping or contract.has_profit or contract.first_decision == contract.last:
        return False
    fit = function.continuations.get(contract.last - 1)
    return fit is not None and bool(fit.nonnegative.all())


def _over_layers(contract: Contract, values: Floats) -> Floats:
    """Return an upper bound on the integral over y of the layers' values."""
    # A layer's value is convex in its cost, so the line between two layers lies above it. Under
    # the lowest layer, the value rises at most as fast as the cost falls, held to the last date.
    duration = contract.discounts[:-1] @ [w0 + w1 for w0, w1, _ in contract.weights]
    lowest = contract.lam * LAYERS[0] * duration
    return np.asarray(layers.integral_up_to(values, np.ones(values.shape[1])) + lowest)


def largest_money(contract: Contract, states: Floats) -> Floats:
    """Return the largest discounted amount on offer along each path, paid or received."""
    largest = np.zeros(states.shape[1])
    for k, x in enumerate(states):
        cash = contract.cash(k, x)
        if k == contract.last:
            cash = np.vstack([cash, contract.finals(x, cash)])
        np.maximum(largest, contract.discounts[k] * np.abs(cash).max(axis=0), out=largest)
    return largest


class ModeBounds(Bounds):
    """The bounds of a stopping or a switching problem. `seed` is for learning A, if need be."""

    def __init__(self, actor: Actor, task: DatedTask, seed: int) -> None:
        super().__init__(actor, task)
        self._function = value_function_for(actor.policy, task, seed)
        self._is_option = _is_an_option(self._function)

    @property
    def width(self) -> int:
        contract = self._function.contract
        return max(contract.last, 1) * (self.paths.dimension + 2 * len(contract.modes) + _FIT_WORK)

    def dual_paths(self, states: Floats, branches: int, rng: np.random.Generator) -> DualPaths:
        function, n = self._function, states.shape[1]
        contract, last = function.contract, function.contract.last
        dm, was_held = np.empty((last, len(contract.modes), n)), np.zeros(n, dtype=bool)
        cash = contract.cash(last, states[-1])
        best = contract.values(last, cash, contract.finals(states[-1], cash))
        for k in reversed(range(last)):
            dm[k] = increments(function, self.paths, k, states[k], states[k + 1], branches, rng)
            arrival = contract.arrival(k, cash, best) - dm[k]
            cash = contract.cash(k, states[k])
            holding = contract.holding(k, cash, arrival)
            best = contract.values(k, cash, holding)
            if self._is_option and k >= contract.first_decision:
                is_out = cash[contract.money_rows[1, 0]] <= 0.0
                best[0], was_held = np.where(is_out, holding[0], best[0]), was_held | is_out
        if self.paths.contract.lam:
            return DualPaths(dm, _over_layers(self.paths.contract, best[:-1]))
        if was_held.any():
            continuation = (function.arrival(last - 1, states[-1]) - dm[-1])[0]
            best[0] += was_held * contract.discounts[last - 1] * np.maximum(-continuation, 0.0)
        return DualPaths(dm, best[contract.start])

    def largest_money(self, states: Floats) -> Floats:
        return largest_money(self.paths.contract, states)
