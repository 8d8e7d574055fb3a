"""The prices at which a policy injects and withdraws, found by asking it about a range of them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from agents.app.reports.table import Regions
from agents.model_based.intrinsic import curve_of
from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.problem import StorageProblem

#: Takes a date's index, states and levels, and gives the volumes that a policy moves in.
Volumes = Callable[[int, Floats, Floats], Floats]

#: The range that is asked about. A learned policy knows nothing of prices that it never saw.
SAMPLED = (0.001, 0.999)
#: The range is cut into this many parts, and so is each part in which the answer changes.
_PARTS = np.linspace(0.0, 1.0, 49)
#: A move under this share of the capacity is the rounding of a level in single precision.
_NO_MOVE = 1e-6


def _segment(problem: StorageProblem, k: int, states: Floats) -> Callable[[Floats], Floats]:
    """Return date k's states at shares of the way from a low price to a high one.

    Of several factors, the fastest moves and the others are 0. Of other entries, each is at its
    median, and the price spreads as it does given them.
    """
    # At time 0 there is one state, so the next date gives the range.
    sample, curve = states[k or min(1, len(states) - 1)], curve_of(problem)
    if curve and curve.factors > 1:
        t, fastest = problem.contract.dates[k], int(curve.speeds.argmax())
        ends, sigma = np.quantile(sample[:, 1 + fastest], SAMPLED), curve.sigmas(t)[fastest]

        def along_factor(shares: Floats) -> Floats:
            x = np.zeros((shares.size, sample.shape[1]))
            x[:, 1 + fastest] = z = np.interp(shares, (0, 1), ends[:: 1 if sigma >= 0.0 else -1])
            centre = curve.price_at(t, np.zeros(1))
            x[:, 0] = centre + sigma * z if curve.normal else centre * np.exp(sigma * z)
            return x

        return along_factor
    middle = np.median(states[k], axis=0)
    others = sample[:, 1:] - sample[:, 1:].mean(axis=0)
    residuals = sample[:, 0] - others @ np.linalg.lstsq(others, sample[:, 0], rcond=None)[0]
    prices = np.append(np.quantile(residuals, SAMPLED), middle[0])
    low, high = max(prices.min(), min(sample[:, 0].min(), middle[0])), prices.max()
    return lambda shares: np.column_stack(
        [low + (high - low) * shares, np.tile(middle[1:], (shares.size, 1))]
    )


def regions_at(
    problem: StorageProblem, volumes: Volumes, k: int, level: float, states: Floats
) -> tuple[Regions, Regions]:
    """Return the prices at which the policy injects, and withdraws, at date k and this level.

    A region that reaches an end of the sampled range is left open there.
    """
    along, least = _segment(problem, k, states), _NO_MOVE * problem.capacity

    def signs(shares: Floats) -> NDArray[np.intp]:
        moved = volumes(k, along(shares), np.full(shares.size, level))
        return np.asarray(np.sign(moved) * (np.abs(moved) > least), dtype=np.intp)

    shares, found = _PARTS, signs(_PARTS)
    if (changes := np.flatnonzero(np.diff(found))).size:
        finer = (_PARTS[changes, None] + _PARTS[1] * _PARTS[1:-1]).ravel()
        order = np.argsort(shares := np.append(_PARTS, finer))
        shares, found = shares[order], np.append(found, signs(finer))[order]
    prices = along(shares)[:, 0]
    edges = np.concatenate([[-math.inf], (prices[1:] + prices[:-1]) / 2.0, [math.inf]])

    def where(sign: int) -> Regions:
        ends = np.flatnonzero(np.diff(found == sign, prepend=False, append=False))
        return [(low, high) for low, high in edges[ends].reshape(-1, 2).tolist()]

    return where(1), where(-1)
