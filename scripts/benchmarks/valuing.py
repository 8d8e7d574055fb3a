"""Learning and valuing `max-call-5`, against QuantLib at the same standard error."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks import FIRST_SEED, Row
from benchmarks._quantlib import TODAY, flat

TRUTH, ERROR, TURNS = 26.16, 0.045, 5
#: QuantLib's fastest settings that come within 1% of the truth. Order 1 is 2% low, order 3 is
#: slower and no better, and its quasi-random paths give no standard error.
ORDER, CALIBRATION = 2, 4096
OWN_PATHS = 8192
#: Two valuations in a fresh process. As for QuantLib, the clock starts after the imports.
OWN = f"""
import json, sys, time
from agents import BackwardRegression, certify
from gym_realoption import make_problem
runs = []
for seed in map(int, sys.argv[1:]):
    start, problem = time.perf_counter(), make_problem("max-call-5")
    agent = BackwardRegression(problem, seed).learn({OWN_PATHS})
    c = certify(agent, problem, seed, tolerance={2 * 1.96 * ERROR / TRUTH})
    c.interval()
    runs.append((time.perf_counter() - start, c.lower, c.lower_error))
print(json.dumps(runs))
"""


class Valuation(NamedTuple):
    seconds: float
    value: float
    error: float


def _quantlib(n_paths: int, antithetic: bool, seed: int) -> Valuation:
    sigma = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, ql.Actual365Fixed())
    market = flat(0.1), flat(0.05), ql.BlackVolTermStructureHandle(sigma)
    asset = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *market)
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    option = ql.BasketOption(payoff, ql.AmericanExercise(TODAY, TODAY + 3 * 365))
    engine = ql.MCAmericanBasketEngine(
        ql.StochasticProcessArray([asset] * 5, np.eye(5).tolist()),
        "pseudorandom",
        timeSteps=9,
        antitheticVariate=antithetic,
        requiredSamples=n_paths,
        seed=seed,
        nCalibrationSamples=CALIBRATION,
        polynomOrder=ORDER,
    )
    option.setPricingEngine(engine)
    start, value = time.perf_counter(), option.NPV()
    return Valuation(time.perf_counter() - start, value, option.errorEstimate())


def _own(seed: int) -> list[Valuation]:
    command = [sys.executable, "-c", OWN, str(seed), str(seed + TURNS)]
    return [Valuation(*run) for run in json.loads(subprocess.check_output(command))]


def _median(runs: list[Valuation]) -> Valuation:
    return Valuation(*np.median(runs, axis=0).tolist())


def rows() -> Iterator[Row]:
    trials = []
    for antithetic in (False, True):
        pilot = _quantlib(20_000, antithetic, 1)
        n_paths = math.ceil(20_000 * (pilot.error / ERROR) ** 2)
        trials.append((_quantlib(n_paths, antithetic, 2).seconds, n_paths, antithetic))
    _, n_paths, antithetic = min(trials)
    seeds = range(FIRST_SEED, FIRST_SEED + TURNS)
    turns = [[_quantlib(n_paths, antithetic, seed), *_own(seed)] for seed in seeds]
    theirs, first, second = (_median(list(runs)) for runs in zip(*turns, strict=True))
    for what, own, times in (("a first", first, 15), ("a second", second, 40)):
        ratio = theirs.seconds / own.seconds
        measured = f"{ratio:.1f}× as fast ({own.seconds:.3f} s and {theirs.seconds:.2f} s)"
        yield Row(f"{what} valuation in a process", measured, f"≥ {times}×", ratio >= times)
    ours = _median([run for turn in turns for run in turn[1:]])
    yield Row(
        f"our value, and QuantLib's on {n_paths:,} {'antithetic ' * antithetic}paths",
        f"{ours.value:.3f} ± {ours.error:.3f}; {theirs.value:.3f} ± {theirs.error:.3f}",
        f"no further from {TRUTH:g}, and an error ≤ {ERROR:g}",
        abs(ours.value - TRUTH) <= abs(theirs.value - TRUTH) and ours.error <= ERROR,
    )
