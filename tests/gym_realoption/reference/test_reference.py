import dataclasses
import itertools
import math

import known
import numpy as np
import pytest
from known import WORLDS, OwnGBM, problem_from, ramp
from scipy.integrate import quad

from gym_realoption import (
    GBM,
    Boundary,
    Historical,
    Linear,
    MeanReverting,
    Power,
    Problem,
    reference,
)
from gym_realoption.reference.exit import _equation, _mesh
from gym_realoption.reference.exit._collocation import Collocation
from gym_realoption.reference.solution import mean_value, npv_threshold


@pytest.mark.parametrize("case", known.CLOSED_FORMS)
def test_closed_forms(case):
    solution = reference.solve(problem_from(**case["problem"]))
    levels, thresholds = np.transpose(case["threshold"])
    x, y, values = np.transpose(case["value"])
    assert solution.classical_threshold == pytest.approx(case["classical_threshold"], rel=1e-9)
    assert solution.boundary(0) == pytest.approx(case["g_at_0"], rel=1e-9)
    assert solution.threshold(levels) == pytest.approx(thresholds, rel=1e-9)
    assert solution.boundary(thresholds) == pytest.approx(levels, rel=1e-9)
    assert solution.value(x, y) == pytest.approx(values, abs=1e-7)


def test_the_value_of_another_boundary():
    x, y, values = np.transpose(known.RAMP_VALUES)
    assert reference.value_of(Problem(), ramp, x, y) == pytest.approx(values, abs=1e-6)


def test_the_stepping_task():
    solution = reference.solve(Problem(), dt=0.1)
    levels, thresholds = np.transpose(known.STEPPED_THRESHOLDS)
    x, y, values = np.transpose(known.STEPPED_VALUES)
    assert solution.threshold(levels) == pytest.approx(thresholds, abs=1e-4)
    assert solution.value(x, y) == pytest.approx(values, abs=1e-5)
    assert mean_value(solution, (2.5, 6.25)) == pytest.approx(known.STEPPED_MEAN_VALUE, abs=1e-5)


def test_shorter_steps_close_the_gap_like_the_root_of_dt():
    gaps = [
        reference.solve(Problem(), dt).classical_threshold / known.THRESHOLD - 1
        for dt in (1e-3, 1e-5)
    ]
    # 0.5826 is -zeta(1/2) / sqrt(2 pi), the known shift of a barrier that is watched in steps.
    assert gaps == pytest.approx([0.5826 * 0.2 * math.sqrt(dt) for dt in (1e-3, 1e-5)], rel=0.02)


@pytest.mark.parametrize("world", WORLDS)
def test_other_profits_and_dynamics(world):
    problem, threshold = WORLDS[world]
    assert reference.solve(problem).classical_threshold == pytest.approx(threshold, rel=1e-4)


@pytest.mark.parametrize("case", known.CLOSED_FORMS)
def test_the_general_method_reproduces_the_closed_form(case):
    problem = problem_from(**case["problem"])
    solution = reference.solve(problem)
    solution.layers = Collocation(problem, problem.process, None)
    x, y, values = np.transpose(case["value"])
    assert solution.classical_threshold == pytest.approx(case["classical_threshold"], rel=1e-4)
    assert solution.value(x, y) == pytest.approx(values, abs=1e-4)


def test_a_callable_profit_gives_the_answer_of_its_closed_form():
    solution = reference.solve(Problem(profit=np.sqrt))
    x, y, values = np.transpose(known.CLOSED_FORMS[0]["value"])
    assert solution.value(x, y) == pytest.approx(values, abs=1e-6)


def test_resampled_returns_meet_spitzers_identity():
    process = Historical([100, 110, 99, 104, 90, 101], interval=0.25)
    problem = Problem(process, Linear(1, 0), rho=0.5, kappa=10, lam=0)
    # log E e^S = sum of gamma^n E[e^(walk+) - 1] / n, for the supremum S up to a geometric time.
    rng, gamma = np.random.default_rng(0), math.exp(-0.125)
    walks = np.cumsum(rng.choice(np.diff(np.log(process.prices)), (100, 40_000)), axis=0)
    n = np.arange(1, 101)
    moment = math.exp((gamma**n / n) @ np.expm1(np.maximum(walks, 0)).mean(axis=1))
    assert reference.solve(problem).classical_threshold == pytest.approx(5 / moment, rel=0.003)


@pytest.mark.parametrize("lam", [0, 1e-4])
def test_vanishing_entropy_gives_the_classical_answer(lam):
    solution = reference.solve(Problem(lam=lam))
    b, alpha, scale = known.THRESHOLD, 11.226812023536855, 1 / 0.405
    classical = scale * 5**0.5 - 5 + (5 - scale * b**0.5) * (b / 5) ** alpha
    assert solution.boundary([0, 3.7, 3.8]) == pytest.approx([0, 0, 1], abs=1e-12)
    assert solution.threshold([0.05, 1]) == pytest.approx(b, abs=1e-3)
    assert solution.value(5) == pytest.approx(classical, abs=1e-5)


@pytest.mark.parametrize(("mu", "threshold"), [(0.2, 4.0), (-0.2, 6.25)])
def test_almost_no_volatility_gives_the_deterministic_rule(mu, threshold):
    # A rising price is kept if that pays for ever; a falling one is kept until it breaks even.
    solution = reference.solve(Problem(GBM(mu, 0.001)))
    assert solution.classical_threshold == pytest.approx(threshold, rel=1e-4)
    assert np.isfinite(solution.value([0, 1, threshold, 100])).all()


@pytest.mark.parametrize("dt", [None, 0.1])
def test_never_and_always_exit(dt):
    never = reference.solve(Problem(kappa=-1), dt)
    assert never.classical_threshold == 0
    assert never.value(4) == pytest.approx(2 / 0.405 + 1, rel=1e-4)
    always = reference.solve(Problem(profit=np.tanh, lam=0), dt)
    assert (always.classical_threshold, always.value(4)) == (math.inf, 0)


def test_the_npv_rule():
    assert npv_threshold(reference.solve(Problem())) == pytest.approx((5 * 0.405) ** 2)
    # Under quick reversion to a profitable level, staying beats kappa from any price.
    quick = Problem(MeanReverting(9, 77, 0.3), known.OIL, 0.08, -500_000)
    assert npv_threshold(reference.solve(quick)) == 0


def test_l1_error_by_hand():
    solution = reference.solve(Problem(lam=0))
    assert solution.l1_error(lambda x: x >= 3) == pytest.approx(known.THRESHOLD - 3)
    assert solution.l1_error(lambda x: x >= 6, x_max=5) == pytest.approx(5 - known.THRESHOLD)


def test_a_users_process_has_no_reference():
    with pytest.raises(ValueError, match=r"no reference solution.*ThresholdSearch"):
        reference.solve(Problem(OwnGBM()))


@pytest.mark.parametrize("dt", [1e4, 1e300])
def test_a_step_that_discounts_everything_away_is_refused(dt):
    with pytest.raises(ValueError, match="too long for rho"):
        reference.solve(Problem(), dt)


def test_a_subclass_with_its_own_step_is_not_taken_for_its_parent():
    class Capped(GBM):
        def step(self, x, dt, rng):
            return np.minimum(super().step(x, dt, rng), 5)

    with pytest.raises(ValueError, match="no reference solution"):
        reference.solve(dataclasses.replace(Problem(profit=Power(0.4)), process=Capped()))


def test_a_price_of_zero_is_left_even_where_every_other_price_reverts_in_time():
    solution = reference.solve(Problem(MeanReverting(1, 1, 1), Power(1), 1, 0.01, 0))
    assert (solution.classical_threshold, solution.value(0), solution.boundary(1e-9)) == (0, 0, 1)


def test_a_boundary_that_jumps_at_zero_has_a_finite_value():
    value = reference.value_of(Problem(lam=0), Boundary([0, 0], [0, 1]), 1e12)
    assert value == pytest.approx(1e6 / 0.405 - 5)


@pytest.mark.parametrize(
    ("speed", "rho"), [(0.05, 0.5), (1, 0.08), (50, 0.5), (20, 0.01), (400, 0.08)]
)
def test_reversion_at_any_speed_against_quadrature(speed, rho):
    problem = Problem(MeanReverting(speed, 6, 0.5), rho=rho, kappa=2.4 / rho, lam=0)

    def surplus(t):
        kept = math.exp(-speed * t)
        mean = math.sqrt(6 * 1.25**kept) * math.exp((1 - kept**2) / (64 * speed))
        return math.exp(-rho * t) * (mean - 2.4)

    cuts = [0, 10 / (speed + rho), math.inf]
    never = sum(quad(surplus, *ends)[0] for ends in itertools.pairwise(cuts))
    error = 1e-5 * math.sqrt(6) / rho  # of the income, before kappa is taken off
    solution = reference.solve(problem)
    assert solution.layers.forever(np.array([7.5])) - 2.4 / rho == pytest.approx(never, abs=error)
    assert solution.value(7.5) > never - error
    entropic = reference.solve(dataclasses.replace(problem, lam=0.2))
    entropic.layers = solution.layers
    assert entropic.value(7.5) > never


@pytest.mark.parametrize(
    ("speed", "level", "sigma", "theta", "x"),
    [(0.05, 5, 1, 2, 5), (0.002, 900, 0.05, 5, 2), (0.3, 1, 0.3, 1, 1e12)],
)
def test_reversion_whose_value_lies_far_from_the_level(speed, level, sigma, theta, x):
    def discounted(t):
        kept = math.exp(-speed * t)
        spread = (theta * sigma) ** 2 * (1 - kept**2) / (4 * speed)
        return (level * (x / level) ** kept) ** theta * math.exp(spread - 0.1 * t)

    never = sum(quad(discounted, *ends)[0] for ends in itertools.pairwise([0, 1, 30, 100, 900]))
    problem = Problem(MeanReverting(speed, level, sigma), Power(theta), 0.1, 5, 0)
    assert reference.solve(problem).value(x) == pytest.approx(never - 5, rel=1e-4)


def kinked(x):
    return np.maximum(x, 10) - 11


def stepped(x):
    return np.where(x > 10, 1.0, -1.0)


def test_kinked_and_stepped_profits_have_their_closed_forms():
    alpha = (-0.015 + math.sqrt(0.015**2 + 0.002)) / 0.01
    for profit, share in ((kinked, (alpha - 1) / 10), (stepped, 0.5)):
        solution = reference.solve(Problem(GBM(0.02, 0.1), profit, 0.1, 0, 0))
        assert solution.classical_threshold == pytest.approx(10 * share ** (1 / alpha), rel=1e-6)


@pytest.mark.parametrize("profit", [kinked, stepped])
def test_collocation_follows_a_kinked_or_stepped_profit(profit):
    problem = Problem(GBM(0.02, 0.3), profit, 0.1, 0, 0)
    exact, solution, x = reference.solve(problem), reference.solve(problem), [7, 9, 10.1, 30]
    solution.layers = Collocation(problem, problem.process, None)
    assert solution.classical_threshold == pytest.approx(exact.classical_threshold, rel=1e-4)
    assert solution.value(x) == pytest.approx(exact.value(x), rel=3e-4, abs=2e-3)


def test_a_threshold_far_below_the_price_is_as_good_as_none():
    problem, far_below = Problem(profit=np.log1p, lam=0), Boundary([1e-25] * 2, [0, 1])
    never = reference.value_of(problem, np.ones_like, 5)
    assert reference.value_of(problem, far_below, 5, dt=0.001) == pytest.approx(never, rel=1e-4)


def test_a_mesh_that_is_too_short_is_found_out(monkeypatch):
    monkeypatch.setattr(_equation, "range_of", lambda *_: (16.0, 6.0))
    monkeypatch.setattr(_mesh, "_END", 30.0)
    monkeypatch.setattr(_equation, "log_size", lambda *_: None)
    with pytest.raises(ValueError, match="does not settle"):
        reference.solve(Problem(MeanReverting(0.05, 5, 1), Power(2), 0.1, 5, 0)).value(5)


def test_a_negative_optimal_value_is_reported_and_not_clamped():
    solution = reference.solve(Problem(lam=0))
    solution.optimal_boundary = Boundary([3.3, 3.3], [0, 1])
    with pytest.warns(reference.AccuracyWarning, match="the optimal value may be off"):
        assert solution.value(3.6) < -0.01


def test_what_the_mesh_cannot_hold_is_named():
    with pytest.raises(ValueError, match="rare high prices"):
        reference.solve(Problem(MeanReverting(0.02, 190, 1.7), Power(5), 0.8))
    with pytest.warns(reference.AccuracyWarning, match="the very step"):
        reference.value_of(Problem(GBM(-0.3, 0.002), rho=0.6), ramp, 5, dt=1)
