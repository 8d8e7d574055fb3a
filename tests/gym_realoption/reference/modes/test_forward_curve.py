"""Exact answers where the price is a function of the time and of one factor."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.stats import norm

from gym_realoption import (
    Call,
    ForwardCurve,
    Mode,
    Put,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
    reference,
)

DATES = np.linspace(0, 1, 13)
SEASONS = 40 + 8 * np.cos(2 * np.pi * DATES)


def test_a_curve_that_grows_at_the_rate_is_the_gbm_put():
    put = make_problem("put")
    curve = ForwardCurve(put.dates, 36 * np.exp(0.06 * np.array(put.dates)), 0, 0.2)
    solution = reference.solve(dataclasses.replace(put, process=curve, x0=None))
    assert solution.value([36, 40]) == pytest.approx([4.477811, 2.314068], rel=1e-4)
    plain = reference.solve(put)
    assert solution.exercise_boundary() == pytest.approx(plain.exercise_boundary(), rel=1e-3)
    x = [30, 36, 45]
    assert solution.holding_values(20, x) == pytest.approx(plain.holding_values(20, x), rel=2e-4)


@pytest.mark.parametrize("x0", [None, 30])
def test_blacks_and_bacheliers_formulas(x0):
    kept, sd = math.exp(-2 * 0.5), math.sqrt(-math.expm1(-4 * 0.5) / 4)
    curve = ForwardCurve(DATES, SEASONS, 2, lambda t: 0.5 + t)
    forward = 32 * ((x0 or 48) / 48) ** (kept / 0.5)
    d = math.log(forward / 35) / sd + sd / 2
    value = reference.solve(StoppingProblem(curve, Call(35), x0, [0.5], 0)).value()
    assert value == pytest.approx(forward * norm.cdf(d) - 35 * norm.cdf(d - sd), rel=1e-4)

    curve = ForwardCurve(DATES, SEASONS - 48, 2, 30, normal=True)
    gap = 2 + 16 - (x0 or 0) * kept
    value = reference.solve(StoppingProblem(curve, Put(2), x0, [0.5], 0)).value()
    d = gap / (30 * sd)
    assert value == pytest.approx(gap * norm.cdf(d) + 30 * sd * norm.pdf(d), rel=1e-4)


@pytest.mark.parametrize(
    "curve",
    [ForwardCurve(DATES, SEASONS, 3, 0.6), ForwardCurve(DATES, SEASONS - 45, 3, 20, normal=True)],
)
def test_following_the_triggers_earns_the_value(curve):
    cost = float(np.mean(curve.prices))
    modes = {"off": Mode(), "on": Mode(lambda t, x: x[:, 0] - cost)}
    problem = SwitchingProblem(
        curve, modes, {("off", "on"): -0.3, ("on", "off"): -0.1}, None, DATES, 0
    )
    solution, rng, n = reference.solve(problem), np.random.default_rng(0), 100_000
    start, stop = solution.trigger("off", "on"), solution.trigger("on", "off")
    x, on, money = np.full((n, 1), curve.prices[0]), np.zeros(n, bool), np.zeros(n)
    for k, t in enumerate(DATES[:-1]):
        after = np.where(on, x[:, 0] >= stop[k], x[:, 0] > start[k])
        moved = curve.step(x, 1 / 12, rng, t)
        money += (
            after * ((x + moved)[:, 0] / 2 - cost) / 12 - 0.3 * (after > on) - 0.1 * (after < on)
        )
        x, on = moved, after
    assert solution.value() == pytest.approx(money.mean(), abs=4 * money.std() / math.sqrt(n))
    lowest = -math.inf if curve.normal else 0
    assert solution.regions("on", "off")[3] == [(lowest, pytest.approx(stop[3], abs=0.05))]


def test_with_no_volatility_it_is_the_best_date_on_the_curve():
    problem = StoppingProblem(ForwardCurve(DATES, SEASONS, 1, 0), Put(40), None, DATES, 0.1)
    assert reference.solve(problem).value() == pytest.approx(8 * math.exp(-0.05), rel=1e-6)


def test_several_factors_have_no_exact_answer():
    curve = ForwardCurve(DATES, SEASONS, [0, 3], [0.2, 0.5])
    with pytest.raises(ValueError, match="ForwardCurve with 2 factors"):
        reference.solve(StoppingProblem(curve, Put(40), None, DATES, 0))
