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
from gym_realoption.problems.contract import Contract

#: A step from the fitted amounts towards the true ones, too short to change the best action.
_NUDGE = 1e-7
#: The cash, and H_k.
Amounts = tuple[Floats, Floats]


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
    contract, states, fits = informed.contract, training.states, {}
    seen = training.paths.seen(states)
    fit = ContinuationFitter(seen, _no_cash, False, training.rng)
    inputs, whole = memory.backwards(seen), its_memory.backwards(states[:-1])
    to_lose: Floats | float = 0.0
    for k in range(contract.last, -1, -1):
        x, cash = next(inputs), contract.cash(k, states[k])
        holding = informed.holding(k, states[k] if k == contract.last else next(whole), cash)
        own = cash, holding - to_lose
        targets = _rows(contract, *own)
        fits[k] = fit(x, _no_cash(x), targets, targets.min(axis=1) >= 0.0)
        fitted = fits[k](x, _no_cash(x))
        if search is not None:
            search.show(k, "money", cash)
            search.show(k, "values", _rows(contract, cash, holding), fitted)
        if k:
            best = contract.values(k, cash, holding)
            played = _played(contract, k, _amounts(contract, fitted), own)
            to_lose = contract.arrival(k - 1, cash, best) - contract.arrival(k - 1, cash, played)
        training.report(k)
    return fits


def expected_amounts(contract: Contract, fit: Continuation, x: Floats) -> Amounts:
    """Return the cash and the H_k to decide by, from one date's fit at what was seen."""
    return _amounts(contract, fit(x, _no_cash(x)))


def _no_cash(x: Floats) -> Floats:
    return np.zeros((1, len(x)))


def _rows(contract: Contract, cash: Floats, holding: Floats) -> Floats:
    """Return what is fitted. A decision turns on differences alone, so no more than those."""
    if contract.is_stopping:
        return np.asarray(holding[:-1] - cash[contract.money_rows[1, 0]])
    return np.vstack([cash[1:], holding - holding.mean(axis=0)])


def _amounts(contract: Contract, rows: Floats) -> Amounts:
    """Return amounts that lead to the same decisions as those behind these rows."""
    zeros, count = np.zeros((1, rows.shape[1])), len(contract.amounts)
    if contract.is_stopping:
        return zeros.repeat(1 + count, axis=0), np.vstack([rows, zeros])
    return np.vstack([zeros, rows[:count]]), rows[count:]


def _played(contract: Contract, k: int, fitted: Amounts, true: Amounts) -> Floats:
    """Return what the action that is best by `fitted` brings by `true`.

    V_k is the maximum of one linear function of the amounts for each action. So the best action's
    function is V_k's tangent, for modes and for a store's levels alike.
    """
    start = contract.values(k, *fitted)
    nudged = (near + _NUDGE * (far - near) for near, far in zip(fitted, true, strict=True))
    return np.asarray(start + (contract.values(k, *nudged) - start) / _NUDGE)
