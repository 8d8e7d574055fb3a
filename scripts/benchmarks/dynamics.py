"""Beyond the paper's example: the search, the cost of assuming GBM, and the simulator's error."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agents import ThresholdSearch
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import (
    GBM,
    Boundary,
    Historical,
    JumpDiffusion,
    Linear,
    MeanReverting,
    Problem,
    Process,
    Simulator,
    read_prices,
    reference,
)

OIL = Linear(20_000, 1_000_000)
WORLDS = {
    "profit log(1 + x)": Problem(profit=np.log1p),
    "linear profit": Problem(GBM(0.01, 0.3), OIL, 0.08, -500_000),
    "mean reversion": Problem(MeanReverting(0.3, 55.0, 0.35), OIL, 0.08, 1_500_000),
    "jumps": Problem(JumpDiffusion(0.2, 0.2, 0.5, -0.3, 0.15)),
}


def _fitted_gbm(process: Process, start: float) -> GBM:
    """Match the mean and the variance of monthly log returns, over 20,000 ten-year histories."""
    rng, prices = np.random.default_rng(FIRST_SEED), [np.full(20_000, start)]
    for _ in range(120):
        prices.append(process.step(prices[-1], 1 / 12, rng))
    returns = np.diff(np.log(prices), axis=0)
    return GBM(12 * (returns.mean() + returns.var() / 2.0), math.sqrt(12 * returns.var()))


def _loss(problem: Problem, threshold: float) -> float:
    """Return the share of the classical value lost, from 1 to 2 times the true threshold."""
    classical = dataclasses.replace(problem, lam=0.0)
    truth = reference.solve(classical)
    x = truth.classical_threshold * np.linspace(1.0, 2.0, 101)
    values = reference.value_of(classical, Boundary([threshold] * 2, [0, 1]), x)
    return float(1.0 - values.mean() / truth.value(x).mean())


def _searches() -> Iterator[Row]:
    for name, problem in WORLDS.items():
        best = reference.solve(problem).classical_threshold
        found = [
            ThresholdSearch(Simulator(problem), seed).learn(256_000).classical_threshold
            for seed in range(FIRST_SEED, FIRST_SEED + 5)
        ]
        error = 100.0 * float(np.median(np.abs(np.array(found) / best - 1.0)))
        yield at_most(f"{name}: the search's error in the threshold, {best:.4g}", error, 2, "%")
        if not isinstance(problem.process, GBM):
            fitted = _fitted_gbm(problem.process, getattr(problem.process, "level", 1.0))
            wrong = reference.solve(dataclasses.replace(problem, process=fitted))
            loss = f"{_loss(problem, wrong.classical_threshold):.3%}"
            yield Row(f"{name}: value lost by a fitted GBM's {wrong.classical_threshold:.4g}", loss)
            own = np.median([_loss(problem, threshold) for threshold in found])
            yield Row(f"{name}: value lost by the search", f"{own:.3%}")


def _simulator_error(name: str, problem: Problem, stepped: bool = False) -> Row:
    truth = reference.solve(problem, 0.1 if stepped else None)
    simulator = Simulator(problem).stepped() if stepped else Simulator(problem)
    x = 1.25 * truth.classical_threshold
    g = Boundary.from_function(truth.boundary)
    errors = (
        simulator(g, x, 1.0, 400_000 if stepped else 2_000_000, FIRST_SEED) / truth.value(x) - 1
    )
    spread = errors.std() / math.sqrt(errors.size)
    return Row(
        f"simulator's mean against the reference: {name}", f"{errors.mean():+.2%} ± {spread:.2%}"
    )


def rows() -> Iterator[Row]:
    yield from _searches()
    series = read_prices(Path(__file__).parents[2] / "examples" / "synthetic-prices.csv")
    resampled = Problem(Historical(series, drift=0.0))
    yield _simulator_error("jumps", WORLDS["jumps"])
    yield _simulator_error("mean reversion", WORLDS["mean reversion"])
    yield _simulator_error("reversion at speed 3", Problem(MeanReverting(3.0, 6.25, 0.5)))
    yield _simulator_error("resampled returns", resampled)
    yield _simulator_error("resampled returns, `stepped()`", resampled, stepped=True)
