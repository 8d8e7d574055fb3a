"""Backward induction by regression, on the whole state.

From the last date to the first, E A_k of the contract's Bellman equation is fitted on sampled
states, for every mode, or every level of a grid, at once. The target at a state is

    mean of A_k over its branches + (gamma / 2) (target - fit at the path's next state).

The branches are stratified next states of that state, so their mean has little noise. The second
term is the next date's residual, in the mode that the policy takes there, as in TD(lambda = 1/2).
Scenarios cannot branch, and use the path's own next state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.fitting.continuation import ContinuationFitter
from agents.fitting.memory import Memory
from agents.fitting.memory_search import MemorySearch
from agents.path_based.regression._sizes import Sizes
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.threads import Workers, slices, workers
from gym_realoption.problems.sampled_paths import SampledPaths

#: The weight of the next date's residual in a target. At 1 the target is the realized return, as
#: in Longstaff and Schwartz; at 0 the fitted value, as in Tsitsiklis and Van Roy. Half beats both.
_CARRIED = 0.5


@dataclass(frozen=True)
class Training:
    """What the backward passes of one `learn` share.

    Attributes:
        states: the outer paths, of shape (dates, n, d).
        report: takes each date that a pass has fitted.
    """

    paths: SampledPaths
    sizes: Sizes
    states: Floats
    rng: np.random.Generator
    report: Callable[[int], None]


def fit_values(
    function: ValueFunction, training: Training, memory: Memory, search: MemorySearch | None = None
) -> None:
    """Fill in the function's fits, on the state and this memory of it. Show each to `search`."""
    contract, modes, states = function.contract, function.open_modes, training.states
    has_branches = bool(training.sizes.branches)
    last_cash = partial(contract.cash, contract.last)
    fit = ContinuationFitter(states, last_cash, has_branches, training.rng)
    cash, inputs = last_cash(states[-1]), memory.backwards(states[:-1])
    holding = function.holding(contract.last, states[-1], cash)
    missed = np.zeros_like(holding)
    with workers() as pool:
        for k in reversed(range(contract.last if function.has_open_modes else 0)):
            arrival = contract.arrival(k, cash, contract.values(k + 1, cash, holding))
            if has_branches:
                means = _branch_means(function, training, k, pool)
                arrival[:, : means.shape[1]] = means
            carried = contract.of_best(k + 1, cash, holding, missed)[contract.then]
            targets = arrival + _CARRIED * contract.weights[k][2] * carried
            x, cash = next(inputs), contract.cash(k, states[k])
            nonnegative = arrival[modes].min(axis=1) >= 0.0
            function.continuations[k] = fit(x, cash, targets[modes], nonnegative)
            holding = function.holding(k, x, cash)
            missed = contract.holding(k, cash, targets) - holding
            if search is not None:
                search.show(k, "values", targets[modes], targets[modes] - missed[modes])
            training.report(k)


def _branch_means(function: ValueFunction, training: Training, k: int, pool: Workers) -> Floats:
    """Return the mean of A_k over the branches, for as many paths as have them."""
    paths, (n_paths, _, branches) = training.paths, training.sizes
    x, entropy = training.states[k, : n_paths // (1 + branches)], int(training.rng.integers(2**63))

    def means(rows: slice) -> Floats:
        return function.mean_arrival(paths, k, x[rows], branches, stream(entropy, rows.start))

    return np.hstack(pool.map(means, slices(len(x), function.states_at_once(paths, branches))))
