"""BackwardRegression and certify at their defaults, on the named problems. Medians of 3 seeds."""

import dataclasses
import time
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from agents import BackwardRegression, certify, evaluate
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import GBM, JumpDiffusion, Put, StoppingProblem, StorageProblem, make_problem
from gym_realoption.problems.named import NAMED

SEEDS = range(FIRST_SEED, FIRST_SEED + 3)
#: The largest gap, in percent, by the start of a problem's name.
GAPS = {"put": 0.1, "heston": 0.2, "geometric": 0.2, "max-call": 0.1, "asymmetric": 0.3}
GAPS |= {"knock-out": 1.5, "mine": 1.0, "oil-field": 1.0, "power-plant": 1.0, "": 0.3}
LOWEST = {"max-call-50": 69.8, "knock-out-8": 45.4}


def certified(name: str) -> Row:
    problem, runs = make_problem(name), []
    for seed in SEEDS:
        start = time.perf_counter()
        c = certify(BackwardRegression(problem, seed).learn(), problem, seed)
        assert c.gap is not None
        low, high = c.interval()
        shares = 100 * c.gap / c.lower, 100 * (high - low) / c.lower
        runs.append((c.lower, low, high, *shares, time.perf_counter() - start))
    lower, low, high, gap, width, seconds = np.median(runs, axis=0)
    most = next(gap for start, gap in GAPS.items() if name.startswith(start))
    known_low, known_high = NAMED[name].known
    known = f"{known_low:g}" + (
        f" to {known_high:g}" if known_high not in (None, known_low) else ""
    )
    checks = {f"gap ≤ {most:g}%": gap <= most}
    if known_high is not None:
        checks[f"meets {known}"] = low <= known_high and known_low <= high
    if name.startswith("max-call"):
        checks["width ≤ 0.25%"] = width <= 0.25
    if name in LOWEST:
        checks[f"lower ≥ {LOWEST[name]:g}"] = lower >= LOWEST[name]
    measured = f"{low:.6g} to {high:.6g}, gap {gap:.4f}%, width {width:.3f}%, {seconds:.1f} s"
    return Row(f"`{name}`", measured, ", ".join(checks), all(checks.values()))


def exact_regret(name: str, lam: float, most: float) -> Row:
    problem = make_problem(name)
    assert isinstance(problem, StoppingProblem)
    env = gym.make("RealOptionStopping-v0", problem=dataclasses.replace(problem, lam=lam))
    scores = [
        evaluate(BackwardRegression(env, s).learn(), env, n_lanes=16384, seed=s) for s in SEEDS
    ]
    shares = [100 * (score.regret or 0.0) / (score.optimal_value or np.nan) for score in scores]
    return at_most(f"exact regret on `{name}`, lam = {lam:g}", float(np.median(shares)), most, "%")


def rare_events() -> Iterator[Row]:
    dates = np.linspace(0, 1, 101)
    jumps = StoppingProblem(JumpDiffusion(0.06, 0.15, 0.1, -0.9, 0.1), Put(40), 40, dates, 0.06)
    far = StoppingProblem(GBM(0.06, 0.2), Put(22.5), 40, dates[::10], 0.06)
    for what, problem, most in (
        ("a put under rare, large jumps", jumps, 0.15),
        ("a put that pays on about one path in 1,000", far, 2.0),
    ):
        found = [certify(BackwardRegression(problem, s).learn(), problem, s) for s in SEEDS]
        gaps = [100 * (one.gap or 0.0) / one.lower for one in found]
        yield at_most(f"largest gap of {what}", max(gaps), most, "%")


def rows() -> Iterator[Row]:
    for name in NAMED:
        # Stores, and problems with hidden entries, have sections of their own.
        if not isinstance(problem := make_problem(name), StorageProblem) and not problem.visible:
            yield certified(name)
    yield from rare_events()
    yield exact_regret("put", 0.0, 0.05)
    for name, lam in (("put", 0.3), ("put", 1.0), ("put", 5.0), ("geometric-call-20", 2.0)):
        yield exact_regret(name, lam, 0.2)
