"""Learning from rewards alone: the regret of `BackwardSPI` and `FittedQ`, of the optimum.

Each problem is learned once. Where the optimum is not known exactly, the figure is the upper end of
the regret: the lag behind a certified policy plus its gap.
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
from agents.app.comparison.problems import SETS
from agents.scoring.dated_scoring import DatedScorer
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import StoppingProblem, make_problem
from gym_realoption.core.checks import Floats

EPISODES, LANES = 4096, 50
OPAQUE = "an opaque ship"
#: The limit on each learner's regret at its default budget, in percent.
BOTH = ("asymmetric-max-call-5", "asymmetric-max-call-20", "put", "geometric-call-20", OPAQUE)
LIMITS = {
    BackwardSPI: dict.fromkeys(BOTH, 0.25),
    FittedQ: dict.fromkeys((*BOTH, "entry-exit"), 0.25) | {"bubble": 0.5, "mine": 3.0},
}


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


class NoisyEnd(gym.vector.VectorWrapper):
    """Adds normal noise to the last reward of each episode."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], size: float) -> None:
        super().__init__(env)
        self._size, self._rng = size, np.random.default_rng(FIRST_SEED)

    def step(self, actions: Any) -> Any:
        shown, rewards, ended, *rest = self.env.step(actions)
        return shown, rewards + ended * self._rng.normal(0.0, self._size, len(ended)), ended, *rest


@cache
def task(name: str, discrete: bool, lam: float = 0.0) -> tuple[Any, DatedScorer]:
    problem: Any = ship() if name == OPAQUE else make_problem(name)
    kind = "Stopping" + "Discrete" * discrete if hasattr(problem, "payoff") else "Switching"
    env = gym.make(f"RealOption{kind}-v0", problem=replace(problem, lam=lam) if lam else problem)
    return env, DatedScorer(env, FIRST_SEED)


def percent_lost(agent: Any, env: Any, scorer: DatedScorer) -> float:
    score: Any = scorer(agent, env, EPISODES, FIRST_SEED)
    regret = score.regret_bounds[1] if score.regret is None else score.regret
    return float(100.0 * regret / (score.value + regret))


def random_rows(learner: Any, samples: int, is_noisy: bool, *limits: float) -> Iterator[Row]:
    """Yield the median and worst regret on discrete actions, over those of `random` that apply."""
    lost = {}
    for name in map(str, SETS["random"]):
        env, scorer = task(name, True)
        problem, source = env.unwrapped.problem, env
        if (is_noisy or learner is BackwardSPI) and not isinstance(problem, StoppingProblem):
            continue
        if is_noisy:
            if problem.start_state.size > 1:
                continue
            source = NoisyEnd(gym.make_vec(env.spec, LANES), scorer.optimal_value or 0.0)
        lost[name] = percent_lost(learner(source, FIRST_SEED).learn(samples), env, scorer)
    what = f"`{learner.__name__}`, {samples:,}{', with noise' * is_noisy}, on {len(lost)} of random"
    worst = max(lost, key=lost.__getitem__)
    yield at_most(f"{what}: median", median(lost.values()), limits[0], "%")
    yield at_most(f"{what}: worst", lost[worst], limits[1], "%", f" on {worst}")


def named_row(learner: Any, name: str, limit: float, lam: float = 0.0) -> Row:
    (env, scorer), start = task(name, False, lam), time.process_time()
    agent = learner(env, FIRST_SEED).learn()
    detail = f"{' at most' * bool(scorer.certificate)}, in {time.process_time() - start:.0f} s"
    what = f"`{learner.__name__}` on {name}" + f", lam = {lam:g}" * bool(lam)
    return at_most(what, percent_lost(agent, env, scorer), limit, "%", detail)


def rows() -> Iterator[Row]:
    yield from random_rows(FittedQ, 100_000, False, 0.15, 1.0)
    yield from random_rows(FittedQ, 50_000, True, 2.0, 10.0)
    yield from random_rows(BackwardSPI, 200_000, False, 0.07, 0.6)
    for learner, limits in LIMITS.items():
        yield from (named_row(learner, name, limit) for name, limit in limits.items())
    yield named_row(BackwardSPI, "put", 0.1, lam=1.0)
