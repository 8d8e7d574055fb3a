"""The best mode to hold at each node of a chain, by Howard's policy iteration.

Watched continuously, a firm may make several switches in one instant. With M_mn the most money of
any run of switches from mode m to mode n, and M_mm = 0,

    V_m = max over n of (M_mn + H_n),    H_n = w profit_n + P V_n.

For a given choice of n at each node, that is a linear system. Each node then takes its best
choice under the solution, until none changes. Every row of P sums to less than 1, so the system
needs no pivoting, and small values keep their digits beside huge ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.problems.modes.contract import ModeContract

_ROUNDING = 1e-14


class Runs(NamedTuple):
    """By (from, to, node): the money M of the best run of switches, and its first mode."""

    money: Floats
    first: Indices


def best_runs(contract: ModeContract, cash: Floats, x: Floats) -> Runs:
    """Return the best runs, by Floyd and Warshall's method, or refuse a loop that makes money."""
    modes = np.arange(len(contract.modes))
    money = np.full((modes.size, modes.size, len(x)), -np.inf)
    money[modes, modes] = 0.0
    for targets, rows in zip(contract.targets[1:], contract.money_rows[1:], strict=True):
        money[modes, targets] = np.maximum(money[modes, targets], cash[rows])
    first = np.broadcast_to(modes[:, None], money.shape).copy()
    rounding = 1e-12 * np.abs(cash[contract.money_rows.ravel()]).max(axis=0)
    for via in modes:
        through = money[:, via, None] + money[via]
        better = through > money + rounding
        money = np.where(better, through, money)
        first = np.where(better, first[:, via, None], first)
        if (gains := money[modes, modes] > rounding).any():
            nodes = np.flatnonzero(gains.any(axis=0))
            node = nodes[np.abs(nodes - len(x) // 2).argmin()]
            mode = int(gains[:, node].argmax())
            names = ", ".join(map(repr, dict.fromkeys(contract.names[m] for m in (mode, via))))
            raise InfiniteValueError(
                f"the value is infinite: a loop of switches through {names} makes "
                f"{money[mode, mode, node]:.4g} each time at the price {x[node, 0]:.4g}, and can "
                "be repeated for ever; make the loop cost something, or give dates"
            )
    return Runs(money, first)


def _values(chain: sparse.csr_array, income: Floats, paid: Floats, held: Indices) -> Floats:
    """Return V of a policy. The unknowns are H at the modes and nodes that it holds."""
    size = chain.shape[0]
    unknowns, places = np.unique(held * size + np.arange(size), return_inverse=True)
    (modes, nodes), places = np.divmod(unknowns, size), places.reshape(held.shape)
    rows = chain[nodes]
    row_modes = np.repeat(modes, np.diff(rows.indptr))
    shape = (unknowns.size, unknowns.size)
    moves = sparse.csr_array((rows.data, places[row_modes, rows.indices], rows.indptr), shape)
    known = income[modes, nodes] + (chain @ paid.T)[nodes, modes]
    if moves.nnz > 0.1 * unknowns.size**2:
        system = np.eye(unknowns.size) - moves.toarray()
        # The transpose is dominant by columns, so partial pivoting swaps nothing.
        factors = lu_factor(system.T, overwrite_a=True, check_finite=False)
        holding = lu_solve(factors, known, trans=1, check_finite=False)
    else:
        system = sparse.csc_array(sparse.eye_array(unknowns.size) - moves)
        options = {"SymmetricMode": True}
        holding = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve(known)
    return np.asarray(paid + holding[places])


def holding_for_ever(chain: sparse.csr_array, income: Floats) -> Floats:
    """Return H of a mode that is never left."""
    never = np.zeros((1, income.size), np.intp)
    return np.asarray(_values(chain, income[None], np.zeros(never.shape), never)[0])


def best_policy(
    chain: sparse.csr_array, income: Floats, money: Floats, guess: Indices
) -> tuple[Indices, Floats]:
    """Return the mode to hold from each mode and node, and H. `income` is w profit."""
    modes, held, local = np.arange(len(income))[:, None], guess, chain
    if chain.nnz > 3 * chain.shape[0]:
        local = sparse.csr_array(sparse.triu(sparse.tril(chain, 1), -1))
    for _ in range(2 * chain.shape[0]):
        paid = np.take_along_axis(money, held[:, None], axis=1)[:, 0]
        values = _values(chain, income, paid, held)
        holding = income + (chain @ values.T).T
        offers = money + holding
        current = paid + np.take_along_axis(holding, held, axis=0)
        rounding = _ROUNDING * (np.abs(current) + np.abs(paid))
        better = offers.max(axis=1) > current + rounding
        if not better.any():
            return np.where(current > holding + rounding, held, modes), holding
        held = np.where(better, offers.argmax(axis=1), held)
        if local is not chain:
            # A trigger moves by one node at a time. That is cheap with the jumps' part held fixed.
            held, _ = best_policy(local, holding - (local @ values.T).T, money, held)
    raise ValueError(
        "reference cannot solve this problem: its policy does not settle; give it dates"
    )
