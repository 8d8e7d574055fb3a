"""The rule of a firm that sees only some entries of the state.

The money and the value H_k of holding a mode are functions of the whole state, so this firm cannot
work them out. It regresses both on what it has seen, and takes the best action by those fits.

Its targets are the values fitted on the whole state, less what it goes on to lose against them
along the same path. With L_k = V_k - (the money of its own action + its own H_k), the target is

    H_k(m, X_k) - gamma L_{k+1}(then(m)).

That is Longstaff and Schwartz's realized return, with the martingale part of V as a control
variate. Where the hidden entries follow from the visible past, L is near 0 and so is the noise.
"""

import numpy as np

from agents.fitting.continuation import Continuation, ContinuationFitter
from agents.fitting.memory import Memory
from agents.fitting.memory_search import MemorySearch
from agents.path_based.regression._induction import Training
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import StatusGrid


def fit_visible(
    informed: ValueFunction,
    its_memory: Memory,
    training: Training,
    memory: Memory,
    search: MemorySearch | None = None,
) -> dict[int, Continuation]:
    """Return each date's fit on the visible entries and `memory`. Show each to `search`.

    Args:
        informed: the values fitted on the whole state and on `its_memory` of that.
    """
    grid, contract, states, fits = informed.grid, informed.contract, training.states, {}
    seen = training.paths.seen(states)
    fit = ContinuationFitter(seen, _no_cash, False, training.rng)
    inputs, whole = memory.backwards(seen), its_memory.backwards(states[:-1])
    to_lose: Floats | float = 0.0
    for k in range(contract.last, -1, -1):
        x, cash = next(inputs), contract.cash(k, states[k])
        holding = informed.holding(k, states[k] if k == contract.last else next(whole), cash)
        own, money = holding - to_lose, grid.money(cash)
        targets = grid.contrasts(own, cash)
        fits[k] = fit(x, _no_cash(x), targets, targets.min(axis=1) >= 0.0)
        fitted = fits[k](x, _no_cash(x))
        if search is not None:
            search.show(k, "money", cash)
            search.show(k, "values", grid.contrasts(holding, cash), fitted)
        if k:
            played = grid.at_best(k, *grid.from_contrasts(fitted), own, money)
            to_lose = grid.carried(k - 1, grid.values(k, holding, money) - played)
        training.report(k)
    return fits


def expected_amounts(grid: StatusGrid, fit: Continuation, x: Floats) -> tuple[Floats, Floats]:
    """Return the H_k and the money to decide by, from one date's fit at what was seen."""
    return grid.from_contrasts(fit(x, _no_cash(x)))


def _no_cash(x: Floats) -> Floats:
    return np.zeros((1, len(x)))
