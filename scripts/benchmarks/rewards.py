"""Learning from rewards alone: the regret of `BackwardSPI` and `FittedQ`, at their defaults.

Each figure is the median of three seeds, as a share of the optimum. Where that is not known
exactly, the figure is the upper end of the regret: the lag behind a certified policy plus its gap.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from agents import BackwardSPI, FittedQ
from agents.scoring.dated_scoring import DatedScorer
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import StoppingProblem, make_problem
from gym_realoption.core.checks import Floats
from gym_realoption.problems.named import NAMED

SEEDS = range(FIRST_SEED, FIRST_SEED + 3)
EPISODES, MOST_SECONDS = 4096, 60
CALLS, STEPS, FEW_STEPS = 1_000_000, 500_000, 50_000
SUITE = ("put", "geometric-call-20", "max-call-2", "max-call-5", "max-call-20")
SUITE_OF_MODES = ("swing", "entry-exit")
#: The weight of entropy on each, which is about a twentieth of the value a year.
ENTROPY = {"geometric-call-20": 0.5, "heston-put": 0.025, "max-call-5": 1.0, "max-call-50": 3.0}
OPAQUE = "an opaque ship"


class Freight:
    """A freight rate that reverts to 20,000 a day, a fuel price, and a steel price near 0.0004."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        shocks = rng.standard_normal(x.shape) * [0.5, 0.25, 0.2] * dt**0.5
        pull = np.log(20_000.0 / x[:, :1]) * [0.4, 0.0, 0.0] * dt
        return np.asarray(x * np.exp(pull + shocks))


def ship() -> StoppingProblem:
    """When to scrap an ageing ship. Its entries and its money are in four unlike units."""
    return StoppingProblem(
        Freight(),
        lambda t, x: 1.5e10 * x[:, 2],
        (17_000.0, 550.0, 4e-4),
        np.linspace(0.0, 6.0, 25),
        0.08,
        profit=lambda t, x: 300.0 * (x[:, 0] - 20.0 * x[:, 1]) - 1.5e6 * (1.0 + 0.15 * t),
    )


@cache
def task(name: str, lam: float) -> tuple[gym.Env[Any, Any], DatedScorer]:
    problem: Any = ship() if name == OPAQUE else make_problem(name)
    kind = "Stopping" if problem.contract.status_name == "y" else "Switching"
    env = gym.make(f"RealOption{kind}-v0", problem=replace(problem, lam=lam) if lam else problem)
    return env, DatedScorer(env, FIRST_SEED)


def runs(learner: Any, samples: int, name: str, lam: float = 0.0) -> Iterator[tuple[Any, float]]:
    """Yield each seed's score, and the CPU seconds of its learning."""
    env, scorer = task(name, lam)
    for seed in SEEDS:
        start = time.process_time()
        agent = learner(env, seed).learn(samples)
        seconds = time.process_time() - start
        yield scorer(agent, env, EPISODES, seed), seconds


def regret_row(learner: Any, samples: int, name: str, limit: float, lam: float = 0.0) -> Row:
    scores, seconds = zip(*runs(learner, samples, name, lam), strict=True)
    regrets = [one.regret_bounds[1] if one.regret is None else one.regret for one in scores]
    shares = [100.0 * r / (one.value + r) for r, one in zip(regrets, scores, strict=True)]
    what = f"`{learner.__name__}`, {samples:,}, on {name}" + f", lam = {lam:g}" * bool(lam)
    bound = " at most" * (scores[0].regret is None)
    detail = f"{bound} ({min(shares):.3f} to {max(shares):.3f}), in {max(seconds):.0f} s"
    row = at_most(what, median(shares), limit, "%", detail)
    return row._replace(met=row.met and max(seconds) <= MOST_SECONDS)


def bubble_row() -> Row:
    """Selling at once earns 1. The loss is the upper end of the regret, as elsewhere."""
    gain = NAMED["bubble"].known[0] - 1.0
    scores, seconds = zip(*runs(FittedQ, STEPS, "bubble"), strict=True)
    share = 1.0 - median(one.regret_bounds[1] for one in scores) / gain
    what = f"`FittedQ`, {STEPS:,}, on bubble: its share of the gain"
    return Row(what, f"{share:.1%} at least, in {max(seconds):.0f} s", "≥ 96%", share >= 0.96)


def rows() -> Iterator[Row]:
    for lam in (0.0, 1.0):
        yield regret_row(BackwardSPI, CALLS, "put", 0.1, lam)
    for name, weight in ENTROPY.items():
        yield from (regret_row(BackwardSPI, CALLS, name, 0.25, lam) for lam in (0.0, weight))
    yield regret_row(BackwardSPI, CALLS, OPAQUE, 0.5)
    yield regret_row(FittedQ, STEPS, OPAQUE, 0.5)
    for name in (*SUITE, *SUITE_OF_MODES, "max-call-50"):
        yield regret_row(FittedQ, STEPS, name, 0.25)
    yield regret_row(FittedQ, STEPS, "mine", 3.0)
    yield bubble_row()
    yield from (regret_row(FittedQ, FEW_STEPS, name, 1.0) for name in (*SUITE, *SUITE_OF_MODES))
