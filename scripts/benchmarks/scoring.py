"""How often `evaluate`'s value lies within 1.96 standard errors of the exact one."""

import dataclasses
import warnings
from collections.abc import Iterator
from types import SimpleNamespace

import gymnasium as gym
import numpy as np

from agents.scoring.exit_scoring import ExitScorer
from benchmarks import FIRST_SEED, Row
from gym_realoption import GBM, Boundary, JumpDiffusion, Linear, Problem, reference
from gym_realoption.core.boundary import hard_threshold

RUNS, LANES = 200, 1024
PAPER, HEAVY = Problem(), Problem(GBM(0.06, 0.4), Linear(1, 10), 0.08, 0, 0)
JUMPS = Problem(JumpDiffusion(0.2, 0.2, 0.5, -0.3, 0.15), lam=0.0)
RAMP = Boundary([0, 4], [0, 1])
#: The problem, dt, the policy, and whether the process is hidden, so that no optimum is known.
CASES = {
    "the paper's example, a ramp": (PAPER, 0.5, RAMP, False),
    "jumps, exit below 3.5": (JUMPS, 0.5, hard_threshold(3.5), False),
    "heavy tails, exit below 8": (HEAVY, 2.0, hard_threshold(8.0), False),
    "heavy tails, exit below 0.5": (HEAVY, 2.0, hard_threshold(0.5), False),
    "own process, a ramp": (PAPER, 0.5, RAMP, True),
    "own process with heavy tails, exit below 8": (HEAVY, 2.0, hard_threshold(8.0), True),
}


def _coverage(name: str, problem: Problem, dt: float, policy: Boundary, hidden: bool) -> Row:
    start = 5.0 if problem is not HEAVY else 10.0
    exact = reference.value_of(problem, policy, start, dt=dt)
    if hidden:
        problem = dataclasses.replace(problem, process=SimpleNamespace(step=problem.process.step))
    env = gym.make("RealOptionStopping-v0", problem=problem, dt=dt, x0=start)
    scorer = ExitScorer(env)
    covered, warned = np.zeros((2, RUNS), dtype=bool)
    for run in range(RUNS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            score = scorer(policy, None, LANES, FIRST_SEED + run)
        covered[run] = abs(score.value - exact) <= 1.96 * score.standard_error
        warned[run] = bool(caught)
    measured = f"{covered.mean():.1%} covered, {warned.mean():.1%} warned"
    return Row(name, measured, "≥ 90% covered or warned", bool((covered | warned).mean() >= 0.9))


def rows() -> Iterator[Row]:
    for name, case in CASES.items():
        yield _coverage(name, *case)
