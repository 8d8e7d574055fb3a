"""More training states where few paths get to: in the tails, or where the money is.

A mean over branches estimates E A_k at its state, whatever the law of the states. Where under one
path in 32 is ever in the money, half the paths are therefore replaced: each follows a path that
pays up to a random date, and goes on from there with noise of its own.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core import usage
from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import Contract
from gym_realoption.problems.sampled_paths import SampledPaths

#: With more paths in the money than this share, the fit has states enough there.
_RARE = 1 / 32
#: The share of picked states that lie in the tails.
_TAILS = 1 / 4
#: The search for paths that pay ends at this many, or at this share of the branches' budget.
_ENOUGH, _SEARCH_SHARE = 128, 1 / 4


def with_tails(states: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Return n of each date's states, of which a share are the lowest and highest in some entry.

    A fit on few states is wild just beyond them, and one such state spoils a whole path.
    """
    count = max(int(_TAILS * n) // (2 * states.shape[2]), 1)
    picked, order = np.empty((len(states), n, states.shape[2])), rng.permutation(n)
    for x, own in zip(states, picked, strict=True):
        ranked = np.argpartition(x.T, [count, -count])
        tails = np.unique([ranked[:, :count], ranked[:, -count:]])[: n // 2]
        own[order] = x[np.append(tails, np.arange(n - tails.size))]
    return picked


def _pays(contract: Contract, states: Floats) -> Iterator[NDArray[np.bool_]]:
    """Yield, from the last date back, which paths are in the money then or later."""
    pays = np.zeros(states.shape[1], dtype=bool)
    for k in reversed(range(contract.first_decision, len(states))):
        yield (pays := pays | (contract.cash(k, states[k]) > 0.0).any(axis=0))


def _paying(contract: Contract, states: Floats) -> Floats:
    *_, pays = _pays(contract, states)
    return states[:, pays]


def near_the_money(
    paths: SampledPaths, states: Floats, branches: int, rng: np.random.Generator
) -> Floats:
    """Return the outer paths to learn from. Fewer come back, to pay for those drawn here."""
    n, contract, last = states.shape[1], paths.contract, paths.contract.last
    # A rule on the visible entries needs the true law of the hidden ones.
    if not branches or not last or paths.hides:
        return states
    if any(pays.mean() > _RARE for pays in _pays(contract, states)):
        return states
    found = [_paying(contract, states)]
    # With no such path, the money may be a cost on all of them.
    if not found[0].size:
        return states
    while sum(one.shape[1] for one in found) < _ENOUGH and len(found) < _SEARCH_SHARE * branches:
        found.append(_paying(contract, paths.draw(n, rng)))
    paying, states = np.hstack(found), states[:, : n - math.ceil(len(found) * n / branches)]
    # Every other path, as the last of them are held out to judge the fit.
    copies = states[:, ::2]
    usage.announce(paths, "paths", copies.shape[1])
    copies[:] = paying[:, rng.integers(paying.shape[1], size=copies.shape[1])]
    leaves = rng.integers(last, size=copies.shape[1])
    for k in range(last):
        if (free := leaves <= k).any():
            copies[k + 1, free] = paths.advance(k, copies[k, free], rng)
    return states
