"""Storage: the exact solver, the certificates, their growth and the environment. CPU seconds."""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import TypeVar

import gymnasium as gym
import numpy as np

from agents import BackwardRegression, Certificate, certify
from agents.app.kinds.storage.deltas import Exposures
from agents.path_based.regression import is_large
from benchmarks import FIRST_SEED, Row, at_most, best_times
from benchmarks.speed import stepping
from gym_realoption import ForwardCurve, StorageProblem, make_problem, reference
from gym_realoption.core.checks import Floats
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.storage.named import battery, take_or_pay
from gym_realoption.reference.storage.solution import StorageSolution

Result = TypeVar("Result")

#: For each problem: its value on a grid that shares no code with ours, the largest gap in percent,
#: and the most seconds.
TARGETS = {
    "battery": (710.8912, 0.1, 30),
    "take-or-pay": (2697.771, 0.1, 7),
    "gas-storage": (77_425.0, 0.2, 7),
    "gas-storage-3": (78_455.0, 0.5, 16),
}
MOST_WIDTH, MOST_MEGABYTES = 0.7, 2000

SEEDS, DATES = range(FIRST_SEED, FIRST_SEED + 200), np.arange(1, 6) / 10
CURVE = ForwardCurve([0.0, 0.25, 0.45], [19, 23, 21], speed=3, sigma=0.6)
STORE = StorageProblem(CURVE, 3, 1, 2, None, DATES, 0.05, start=1, efficiency=0.95, cost=0.2)
SMALL = {
    "a store with constant limits": STORE,
    "a store with ratchets, which must end empty": replace(
        STORE, inject=[(0, 1.4), (3, 0.6)], withdraw=[(0, 0.5), (3, 1.7)], end=(0, 0)
    ),
    "a battery on negative prices": battery(6),
}
#: About the smallest store that counts as large, and so is certified from 128 paths up.
WEEKLY_CURVE = ForwardCurve([0, 0.3], [19, 22], speed=2, sigma=0.8)
WEEKLY = StorageProblem(WEEKLY_CURVE, 48, 3, 4, None, np.arange(33) / 52, 0.05, cost=0.2)
#: Each with a tolerance. At a tight one, the later paths take no hindsight.
LARGE = {
    "a large store that starts full": (replace(WEEKLY, start=48), None),
    "a large store with ratchets": (
        replace(WEEKLY, inject=[(0, 4), (48, 2)], withdraw=[(0, 2), (48, 5)], end=(0, 0)),
        0.01,
    ),
    "a large take-or-pay contract out of the money": (
        replace(WEEKLY, capacity=96, inject=0, withdraw=2, start=96, end=(0, 86), cost=(0, 25)),
        0.1,
    ),
}


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def solved(name: str) -> Row:
    value, seconds = _timed(lambda: float(reference.solve(make_problem(name)).value()))
    error, detail = 100 * abs(value / TARGETS[name][0] - 1), f" ({value:.7g}, {seconds:.1f} s)"
    return at_most(f"error of `reference.solve` on `{name}`", error, 0.05, "%", detail)


def _certificate(
    problem: DatedProblem,
    n_paths: int | None = None,
    tolerance: float | None = None,
    seed: int = FIRST_SEED,
) -> Certificate:
    agent = BackwardRegression(problem, seed).learn(n_paths)
    return certify(agent, problem, seed, tolerance=tolerance)


def _with_peak(name: str) -> tuple[Certificate, float, float]:
    certificate, seconds = _timed(partial(_certificate, make_problem(name)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return certificate, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def certified(name: str) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        c, seconds, megabytes = fresh.submit(_with_peak, name).result()
    assert c.gap is not None
    (value, most_gap, most_seconds), (low, high) = TARGETS[name], c.interval()
    gap, width = 100 * c.gap / c.lower, 100 * (high - low) / c.lower
    checks = {
        f"holds {value:g}": low <= value <= high,
        f"gap ≤ {most_gap:g}%": gap <= most_gap,
        f"width ≤ {MOST_WIDTH:g}%": width <= MOST_WIDTH,
        f"≤ {most_seconds} s": seconds <= most_seconds,
        f"≤ {MOST_MEGABYTES} MB": megabytes <= MOST_MEGABYTES,
    }
    measured = f"{low:.6g} to {high:.6g}, gap {gap:.4f}%, width {width:.3f}%, {seconds:.1f} s"
    what = f"learning and certifying `{name}`"
    return Row(what, f"{measured}, {megabytes:.0f} MB", ", ".join(checks), all(checks.values()))


def under_ratchets() -> Row:
    c = _certificate(replace(take_or_pay(), withdraw=[(0, 4), (1900, 8)]))
    assert c.gap is not None
    return at_most("gap of `take-or-pay` under ratchets", 100 * c.gap / c.lower, 0.5, "%")


def _peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[Row]:
    """The paths are fixed, as by default a longer problem takes fewer."""
    works: dict[str, Callable[[int], object]] = {
        "learning and certifying": lambda hours: _certificate(battery(hours), 8192, 0.05),
        "solving": lambda hours: reference.solve(battery(hours)).value(),
    }
    for what, work in works.items():
        small, large = partial(work, 168), partial(work, 1680)
        small()
        what = f"of {what} `battery`, at ten times the dates"
        yield at_most(f"time {what}", _timed(large)[1] / _timed(small)[1], 12, "×")
        yield at_most(f"memory {what}", _peak(large) / _peak(small), 12, "×")


def stepped(name: str) -> Row:
    lanes, steps, rng = 4096, 20, np.random.default_rng(0)
    envs = gym.make_vec("RealOptionStorage-v0", lanes, problem=name)
    curve = make_problem(name).process
    assert isinstance(curve, ForwardCurve)
    ours, normals = best_times(
        stepping(envs, [envs.action_space.sample() for _ in range(steps)]),
        lambda: [rng.standard_normal((lanes, curve.factors)).shape for _ in range(steps)],
        repeats=100,
    )
    measured = f"{normals / ours:.2f}× ({1e6 * ours / steps:.0f} µs a step)"
    what = f"4,096 lanes of `{name}`, against drawing its normals alone"
    return Row(what, measured, "≥ 0.5×", normals / ours >= 0.5)


def _covering(what: str, covered: list[bool], detail: str = "") -> Row:
    share = 100 * float(np.mean(covered))
    return Row(f"coverage of {what}", f"{share:.1f}%{detail}", "≥ 93%", share >= 93)


def large_coverage(what: str) -> Row:
    """One policy is certified anew with each seed. The gap helps an interval to cover, so each
    bound is also held to its own mean over the seeds."""
    problem, tolerance = LARGE[what]
    assert is_large(problem.contract.grid)
    truth = StorageSolution(problem, 5e-5).value()
    agent = BackwardRegression(problem, FIRST_SEED).learn()
    found = [certify(agent, problem, seed, tolerance=tolerance) for seed in SEEDS]
    lows, highs = np.transpose([one.interval() for one in found])
    lower, upper, n_paths = np.array([(c.lower, c.upper, c.n_paths) for c in found]).mean(axis=0)
    both = 100 * np.mean((lows <= lower) & (upper <= highs))
    detail = f" ({both:.1f}% hold both bounds' means; {n_paths:.0f} paths on average)"
    return _covering(f"`certify`: {what}", list((lows <= truth) & (truth <= highs)), detail)


def _delta_coverage(problem: StorageProblem) -> Row:
    """The truth is a central difference of the exact value, in each price of the curve."""

    def value(bumps: Floats) -> float:
        curve = replace(CURVE, prices=tuple(CURVE.prices + bumps))
        return float(reference.solve(replace(problem, process=curve)).value())

    truth = [(value(bumps) - value(-bumps)) / 0.1 for bumps in 0.05 * np.eye(len(CURVE.prices))]
    solution, contract, covered = StorageSolution(problem), problem.contract, []
    for seed in SEEDS:
        states = problem.paths.draw(1024, np.random.default_rng(seed))
        levels = [np.full(1024, problem.start)]
        for k, x in enumerate(states):
            levels.append(contract.moved(k, levels[-1], solution.decisions(k, x, levels[-1])))
        deltas = Exposures(CURVE, problem, states, np.array(levels)).deltas()
        covered += list(np.abs(deltas.values - truth) <= 1.96 * deltas.errors)
    return _covering("the deltas, with 1.96 standard errors", covered)


def coverage() -> Iterator[Row]:
    """How often a 95% interval holds the exact answer, over 200 small runs."""
    for what, problem in SMALL.items():
        truth, covered = StorageSolution(problem, 2e-5).value(), []
        for seed in SEEDS:
            low, high = _certificate(problem, 2000, 0.1, seed).interval()
            covered.append(low <= truth <= high)
        yield _covering(f"`certify`: {what}", covered)
    yield from map(large_coverage, LARGE)
    yield _delta_coverage(STORE)


def rows() -> Iterator[Row]:
    yield from map(certified, TARGETS)
    yield from map(solved, list(TARGETS)[:-1])
    yield under_ratchets()
    yield from growth()
    yield from map(stepped, TARGETS)
    yield from coverage()
