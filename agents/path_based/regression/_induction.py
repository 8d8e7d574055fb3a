"""Backward induction by regression, on the whole state.

From the last date to the first, E A_k of the Bellman equation is fitted on sampled
states, for every node of the status at once. The target at a state is

    mean of A_k over its branches + (gamma / 2) (target - fit at the path's next state).

The branches are stratified next states of that state, so their mean has little noise. The second
term is the next date's residual, at the node that the policy takes there, as in TD(lambda = 1/2).
States that are picked date by date form no paths, and do without that term.
Scenarios cannot branch, and use the path's own next state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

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
    grid, contract, states = function.grid, function.contract, training.states
    has_branches, last = bool(training.sizes.branches), contract.last
    if not grid.rows(0):
        return
    cash = lru_cache(2)(lambda k: contract.cash(k, states[k]))
    last_cash, is_picked = partial(contract.cash, last), training.sizes.is_picked
    fit = ContinuationFitter(states, last_cash, has_branches, training.rng, keeps_basis=is_picked)
    rows, inputs = grid.open_rows, memory.backwards(states[:-1])
    rows = slice(None) if rows is None else rows
    #: The next date's H, and what its fit missed of its targets.
    holding = missed = np.zeros(0)

    def fitted(k: int, arrival: Floats) -> Floats:
        nonlocal missed
        if has_branches:
            means = _branch_means(function, training, k, pool)
            arrival[:, : means.shape[1]] = means
        nonnegative, targets, x = arrival[rows].min(axis=1) >= 0.0, arrival, next(inputs)
        if k + 1 < last and not is_picked:
            residuals = grid.at_best(k + 1, holding, grid.money(cash(k + 1)), missed)
            targets += _CARRIED * grid.carried(k, residuals)
        function.continuations[k] = fit(x, cash(k), targets[rows], nonnegative)
        expected = function.expected(k, x, cash(k))
        missed = targets - expected
        if search is not None:
            search.show(k, "values", targets[rows], expected[rows])
        training.report(k)
        return expected

    with workers() as pool:
        finals = contract.finals(states[-1], cash(last))
        for _, found in grid.backward(lambda k: grid.money(cash(k)), fitted, finals):
            holding = found


def _branch_means(function: ValueFunction, training: Training, k: int, pool: Workers) -> Floats:
    """Return the mean of A_k over the branches, for as many paths as have them."""
    paths, (_, _, branches, branched, _) = training.paths, training.sizes
    x, entropy = training.states[k, :branched], int(training.rng.integers(2**63))

    def means(rows: slice) -> Floats:
        return function.mean_arrival(paths, k, x[rows], branches, stream(entropy, rows.start))

    return np.hstack(pool.map(means, slices(len(x), paths.states_at_once(branches))))
