"""Learning and valuing, against QuantLib and pystopt at the same standard error. CPU seconds."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks import FIRST_SEED, Row, _pystopt
from benchmarks._quantlib import TODAY, flat
from gym_realoption import make_problem

#: For each problem: its value, the standard error asked for, and our training paths.
CASES = {"max-call-5": (26.16, 0.045, 8192), "gas-storage": (77_425.0, 80.0, 2048)}
TURNS = 5
#: Each peer has its fastest settings that come within 1% of the value. QuantLib's order 1 is 2%
#: low, order 3 is slower and no better, and its quasi-random paths give no standard error.
ORDER, CALIBRATION = 2, 4096
#: pystopt's, of six and three tried: training paths, highest prices or cells of the level, degree.
FOR_MAX_CALL, FOR_STORE = (8192, 2, 2), (500, 28, 1)
#: Valuations in a fresh process, on one thread. As for the peers, the imports are not timed.
OWN = """
import json, sys, time
from agents import BackwardRegression, certify
from gym_realoption import make_problem
name, n_paths, tolerance, seeds = json.loads(sys.argv[1])
runs = []
for seed in seeds:
    start, problem = time.process_time(), make_problem(name)
    agent = BackwardRegression(problem, seed).learn(n_paths)
    c = certify(agent, problem, seed, tolerance=tolerance)
    c.interval()
    runs.append((time.process_time() - start, c.lower, c.lower_error))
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
    start, value = time.process_time(), option.NPV()
    return Valuation(time.process_time() - start, value, option.errorEstimate())


def _timed(valuation: Callable[..., tuple[float, float]], *arguments: Any) -> Valuation:
    start, found = time.process_time(), valuation(*arguments)
    return Valuation(time.process_time() - start, *found)


def _own(name: str, *seeds: int) -> list[Valuation]:
    value, error, n_paths = CASES[name]
    arguments = json.dumps([name, n_paths, 2 * 1.96 * error / value, seeds])
    command, one_thread = [sys.executable, "-c", OWN, arguments], {"REALOPTION_THREADS": "1"}
    printed = subprocess.check_output(command, env=os.environ | one_thread)
    return [Valuation(*run) for run in json.loads(printed)]


def _medians(turns: list[list[Valuation]]) -> list[Valuation]:
    return [Valuation(*one) for one in np.median(turns, axis=0).tolist()]


def _lead(name: str, what: str, own: Valuation, peer: Valuation, times: float) -> Row:
    """We must also be no further from the value, but for the two standard errors."""
    (value, error, _), ratio = CASES[name], peer.seconds / own.seconds
    is_as_good = own.error <= error and abs(own.value - value) <= abs(peer.value - value) + error
    both = (f"{one.value:.5g} ± {one.error:.2g} in {one.seconds:.2g} s" for one in (own, peer))
    measured = f"{ratio:.1f}× as fast ({'; '.join(both)})"
    return Row(f"`{name}`, {what}", measured, f"≥ {times:g}×", ratio >= times and is_as_good)


def max_call() -> Iterator[Row]:
    name, trials = "max-call-5", []
    error = CASES[name][1]
    for antithetic in (False, True):
        n_paths = math.ceil(20_000 * (_quantlib(20_000, antithetic, 1).error / error) ** 2)
        trials.append((_quantlib(n_paths, antithetic, 2).seconds, n_paths, antithetic))
    _, n_paths, antithetic = min(trials)
    quantlib, pystopt, first, second = _medians(
        [
            [
                _quantlib(n_paths, antithetic, seed),
                _timed(_pystopt.max_call, error, seed, *FOR_MAX_CALL),
                *_own(name, seed, seed + TURNS),
            ]
            for seed in range(FIRST_SEED, FIRST_SEED + TURNS)
        ]
    )
    yield _lead(name, "a first valuation, against pystopt", first, pystopt, 5)
    yield _lead(name, "a second one, against pystopt", second, pystopt, 5)
    yield _lead(name, "a first valuation, against QuantLib", first, quantlib, 15)


def gas_storage(turns: int = 3) -> Row:
    name = "gas-storage"
    problem, error = make_problem(name), CASES[name][1]
    pystopt, own = _medians(
        [
            [_timed(_pystopt.store, problem, error, seed, *FOR_STORE), *_own(name, seed)]
            for seed in range(FIRST_SEED, FIRST_SEED + turns)
        ]
    )
    return _lead(name, "against pystopt", own, pystopt, 2)


def rows() -> Iterator[Row]:
    yield from max_call()
    yield gas_storage()
