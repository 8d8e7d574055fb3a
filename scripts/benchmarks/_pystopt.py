"""Longstaff and Schwartz's method on pystopt's regressions, with NumPy around them.

Both valuations learn on a few paths, and then play that policy on fresh antithetic pairs, in
pieces that stay in the processor's cache. They give a value with its standard error, and no bound.
The models are written out here, so that no time of ours is counted as theirs.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pystopt.grids import RegularSpaceGrid
from pystopt.regression import GlobalHermiteRegression, GridAndRegressedValue

from gym_realoption import StorageProblem
from gym_realoption.core.checks import Floats

_FEWEST_PAIRS, _MOST_PAIRS = 256, 4096


def _antithetic(pairs: int, entries: int, rng: np.random.Generator) -> Floats:
    normals = rng.standard_normal((entries, pairs))
    return np.hstack([normals, -normals])


def _until(error: float, returns: Callable[[int], Floats], pairs: int) -> tuple[float, float]:
    """Return the mean of antithetic returns and its standard error, once that is small enough."""
    means = np.empty(0)
    while True:
        means = np.append(means, returns(pairs).reshape(2, -1).mean(axis=0))
        if (missing := math.ceil(means.var() / error**2) - means.size) <= 0:
            return float(means.mean()), float(means.std() / math.sqrt(means.size))
        pairs = min(max(missing, _FEWEST_PAIRS), _MOST_PAIRS)


def max_call(
    error: float, seed: int, n_paths: int, leaders: int, degree: int
) -> tuple[float, float]:
    """Value `max-call-5`, by polynomials of the few highest prices on the paths in the money."""
    rng, dt, steps = np.random.default_rng(seed), 1 / 3, 9
    discounts = np.exp(-0.05 * dt * np.arange(1, steps + 1))

    def walk(pairs: int) -> Iterator[Floats]:
        logs = np.full((5, 2 * pairs), math.log(100))
        for _ in range(steps):
            yield (logs := logs + 0.2 * math.sqrt(dt) * _antithetic(pairs, 5, rng) - 0.07 * dt)

    def payoff(k: int, logs: Floats) -> Floats:
        return np.asarray(discounts[k] * np.maximum(np.exp(logs.max(axis=0)) - 100, 0))

    def features(logs: Floats) -> Floats:
        return np.exp(np.sort(logs, axis=0)[-leaders:])

    training, fits = list(walk(n_paths // 2)), {}
    earned = payoff(steps - 1, training[-1])
    for k in reversed(range(steps - 1)):
        paid = payoff(k, training[k])
        rows = np.flatnonzero(paid)
        regression = GlobalHermiteRegression(False, features(training[k][:, rows]), degree)
        fits[k] = regression, (coefficients := regression.getCoordBasisFunction(earned[rows]))
        stops = rows[paid[rows] > regression.reconstruction(coefficients)]
        earned[stops] = paid[stops]

    def returns(pairs: int) -> Floats:
        earned = np.zeros(2 * pairs)
        for k, logs in enumerate(walk(pairs)):
            paid = payoff(k, logs)
            rows = np.flatnonzero((paid > 0) & (earned == 0))
            if k in fits:
                regression, coefficients = fits[k]
                rows = rows[
                    paid[rows] > regression.getValues(features(logs[:, rows]), coefficients)
                ]
            earned[rows] = paid[rows]
        return earned

    return _until(error, returns, _MOST_PAIRS)


def store(
    problem: StorageProblem, error: float, seed: int, n_paths: int, cells: int, degree: int
) -> tuple[float, float]:
    """Value a store like `gas-storage`, by full moves or none, on a grid of levels.

    It has one lognormal factor, tables for limits and no losses, and must end empty.
    """
    terms: Any = problem
    rng, curve, dates = np.random.default_rng(seed), terms.process, np.array(terms.dates)
    speed, sigma = float(np.ravel(curve.speed)[0]), float(np.ravel(curve.sigma)[0])
    forward = np.take(curve.prices, np.searchsorted(curve.times, dates + 1e-9) - 1)
    variances = sigma**2 * -np.expm1(-2 * speed * dates) / (2 * speed)
    kept, discounts = math.exp(-speed * dates[1]), np.exp(-terms.rho * dates)
    inject, withdraw = np.transpose(terms.inject), np.transpose(terms.withdraw)
    # The highest level after each date's move from which the store can still be emptied.
    tops = [0.0]
    for _ in dates:
        tops.insert(0, np.interp(tops[0], withdraw[0] - withdraw[1], withdraw[0]))

    def walk(pairs: int) -> Iterator[Floats]:
        factor = np.zeros(2 * pairs)
        for price, variance in zip(forward, variances, strict=True):
            yield price * np.exp(factor - variance / 2)
            factor = kept * factor + math.sqrt(variances[1]) * _antithetic(pairs, 1, rng)[0]

    def moves(k: int, levels: Floats) -> Floats:
        out, into = np.interp(levels, *withdraw), np.interp(levels, *inject)
        return np.asarray(np.clip([levels, levels - out, levels + into], 0, tops[k + 1]))

    def money(k: int, volumes: Floats, prices: Floats) -> Floats:
        fees = np.where(volumes > 0, terms.cost[0], -terms.cost[1])
        return np.asarray(-discounts[k] * volumes * (prices + fees))

    training, fits = list(walk(n_paths // 2)), {}
    earned = np.zeros((cells + 1, n_paths))
    for k in reversed(range(len(dates))):
        spacing, levels = (tops[k + 1] or 1.0) / cells, np.linspace(0, tops[k], cells + 1)
        regression = GlobalHermiteRegression(k == 0, training[k][None], degree)
        grid = RegularSpaceGrid(np.zeros(1), np.array([spacing]), np.array([cells], np.int32))
        fits[k] = GridAndRegressedValue(grid, regression, earned.T)
        expected, best = (
            regression.getAllSimulationsMultiple(earned),
            np.full(earned.shape, -np.inf),
        )
        following = earned.copy()
        for after in moves(k, levels):
            under = np.minimum(after // spacing, cells - 1).astype(int)
            weight = (after / spacing - under)[:, None]
            paid = money(k, (after - levels)[:, None], training[k])
            offer = paid + (1 - weight) * expected[under] + weight * expected[under + 1]
            realized = paid + (1 - weight) * following[under] + weight * following[under + 1]
            earned, best = np.where(offer > best, realized, earned), np.maximum(best, offer)

    def returns(pairs: int) -> Floats:
        levels, earned = np.full(2 * pairs, float(terms.start)), np.zeros(2 * pairs)
        for k, prices in enumerate(walk(pairs)):
            after = moves(k, levels)
            paid = money(k, after - levels, prices)
            expected = [fits[k].getValues(one[None], prices[None]) for one in after]
            chosen = (paid + expected).argmax(axis=0), np.arange(2 * pairs)
            levels, earned = after[chosen], earned + paid[chosen]
        return earned

    return _until(error, returns, _FEWEST_PAIRS)
