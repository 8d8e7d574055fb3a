import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest

from gym_realoption import GBM, Call, ForwardCurve, KnockOut, Problem, StoppingProblem
from gym_realoption.processes.clock import reads_time, timed

TIMES, PRICES = [0.0, 0.3, 0.7], [20.0, 26.0, 17.0]
DATES = np.arange(11) * 0.1
ON_CURVE = np.array([20.0] * 3 + [26.0] * 4 + [17.0] * 4)


def seasonal(t):
    return 0.4 * math.cos(5.0 * t)


def walk(curve, n=100_000, x0=None):
    return StoppingProblem(curve, 0.0, x0, DATES, 0.0).paths.walk(n, np.random.default_rng(1))


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize(
    ("speed", "sigma", "correlation"),
    [
        (4.0, 0.7, 0.0),
        (0.0, 0.3, 0.0),
        (2.0, seasonal, 0.0),
        ([9, 0, 1], [0.8, 0.3, seasonal], -0.4),
    ],
)
def test_the_mean_is_the_curve_and_the_covariances_are_the_factors(
    speed, sigma, correlation, normal
):
    curve = ForwardCurve(TIMES, PRICES, speed, sigma, correlation, normal)
    prices = walk(curve)[..., 0]
    errors = prices.std(axis=1) / math.sqrt(prices.shape[1])
    # Five standard errors, as each case has ten dates.
    assert (np.abs(prices.mean(axis=1) - ON_CURVE) <= 5.0 * errors + 1e-9).all()
    # Cov(sigma(s) . Z_s, sigma(t) . Z_t), by the midpoint rule.
    s, t, speeds = 0.4, 0.6, np.atleast_1d(speed)
    u = (np.arange(4000)[:, None] + 0.5) * s / 4000
    early, late = (
        np.array([one(at) if callable(one) else one for one in np.atleast_1d(sigma)])
        * np.exp(-speeds * (at - u))
        for at in (s, t)
    )
    matrix = np.where(np.eye(speeds.size), 1.0, correlation)
    expected = s * np.einsum("ui,ij,uj->u", early, matrix, late).mean()
    first, second = (row - row.mean() for row in (prices if normal else np.log(prices))[[4, 6]])
    products = first * second
    assert abs(products.mean() - expected) < 4.0 * products.std() / math.sqrt(products.size)


def test_a_start_off_the_curve_decays_at_the_first_speed():
    curve = ForwardCurve(TIMES, PRICES, [2.0, 0.0], [1.0, 0.5], normal=True)
    prices = walk(curve, x0=-5.0)[..., 0]
    assert prices.mean(axis=1) == pytest.approx(ON_CURVE - 25.0 * np.exp(-2.0 * DATES), abs=0.01)


def test_no_x0_follows_a_changed_curve():
    problem = StoppingProblem(ForwardCurve(TIMES, PRICES, 1.0, 0.3), Call(20), None, DATES, 0.0)
    moved = dataclasses.replace(problem, process=ForwardCurve([0], [31.0], 1.0, 0.3))
    assert (problem.start_state[0], moved.start_state[0]) == (20.0, 31.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [20], 1, 0.2), "a price for each time"),
        (([0, 0], [20, 21], 1, 0.2), "times must rise"),
        (([0, 1], [20, -1], 1, 0.2), "normal=True"),
        (([0], [20], -1, 0.2), "speed must be at least 0"),
        (([0], [20], [1, 2], [0.1, 0.2, 0.3]), "speed has 2, sigma has 3"),
        (([0], [20], [1, 2, 3], 0.2, -0.9), "3 factors cannot all"),
        (([0], [20], 1, lambda t: math.nan), "sigma at t = 0"),
    ],
)
def test_bad_terms_are_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        ForwardCurve(*arguments)


def test_one_factor_that_the_price_loses_is_refused():
    with pytest.raises(ValueError, match=r"sigma is 0 at t = 0\.5"):
        walk(ForwardCurve(TIMES, PRICES, 1.0, lambda t: math.cos(math.pi * t)), n=4)


class Clock:
    """The state is the time at which the last step ended, if the step is told the time."""

    def step(self, x, dt, rng, t):
        return np.full(x.shape, t + dt)


@pytest.mark.parametrize("process", [Clock(), KnockOut(Clock(), 99.0)])
def test_lanes_at_different_dates_each_get_their_own_time(process):
    problem = StoppingProblem(process, 0.0, 0.0, DATES, 0.0)
    envs = gym.make_vec("RealOptionStoppingDiscrete-v0", 16, problem=problem)
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(30):
        observed = envs.step((rng.random(16) < 0.2).astype(int))[0]
        assert observed[:, 0] == pytest.approx(observed[:, -1], abs=1e-6)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda x, dt, rng, *, t: (dt, t), (1, 2)),
        (lambda x, dt, rng, scale=1, t=0: (dt, t), (1, 2)),
        (lambda t, x, dt, rng: (dt, t), (1, 2)),
        (lambda x, t, rng, scale=1: (t, None), (1, None)),
    ],
)
def test_t_is_the_time_wherever_it_stands_unless_it_names_the_length(step, expected):
    process = type("Own", (), {"step": staticmethod(step)})()
    assert timed(process)(None, 1, None, 2) == expected
    assert reads_time(process) == (expected[1] is not None)
    assert not reads_time(KnockOut(GBM(), 2.0))


def test_a_problem_without_dates_has_no_time_to_give():
    with pytest.raises(ValueError, match="gives the process no time t"):
        Problem(Clock())


def test_too_many_factors_are_refused():
    with pytest.raises(ValueError, match="factors in speed is 20,000, over the limit"):
        ForwardCurve([0], [20], np.ones(20_000), 0.1)
