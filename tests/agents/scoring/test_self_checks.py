"""Where a fast route can go wrong, a certificate or a score is right, or says that it is not."""

import dataclasses
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, european_put, holds, own_gbm, short_put
from known import ID

from agents import BackwardRegression, certify, evaluate
from agents.scoring import bounds
from agents.scoring.dated_scoring import DatedScorer
from agents.scoring.mode_bounds import StoppingBounds, layers
from gym_realoption import GBM, Call, Heston, JumpDiffusion, Put, StoppingProblem, reference

PUT = short_put()
VALUE = reference.solve(PUT).value()


def learned(problem, n_paths=2000):
    return BackwardRegression(problem, 0).learn(n_paths)


def go_on(observations):
    return np.ones(len(observations))


def test_a_short_heston_call_out_of_the_money_is_held():
    process = Heston(0.03, 1, 0.04, 0.25, -0.7)
    problem = StoppingProblem(process, Call(110), [100, 0.04], [0, 45 / 365], 0.03)
    certificate = certify(learned(problem), problem, tolerance=0.002)
    assert holds(certificate, 0.20980)
    assert not holds(certificate, 0.2123)


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_tolerance_keeps_a_rare_disaster(seed):
    def step(x, dt, rng):
        return np.c_[own_gbm(0.05, 0.2).step(x[:, 0], dt, rng), rng.random(len(x)) < 3e-5]

    def payoff(t, x):
        return np.maximum(x[:, 0] - 100, 0)

    def ruin(t, x):
        return -2e5 * x[:, 1]

    problem = StoppingProblem(Opaque(step), payoff, [100, 0], [1.0], 0.0, profit=ruin)
    call = european_put(100, 100, 0.05, 0.2, 0, 1) + 100 * np.expm1(0.05)
    certificate = certify(learned(problem), problem, seed, tolerance=0.25)
    assert holds(certificate, call - 3)
    assert not holds(certificate, call, 0.95)


def test_a_payoff_that_no_path_reaches_is_reported_as_unseen():
    problem = short_put(payoff=Call(4000), dates=[1])
    with pytest.warns(UserWarning, match="nothing was seen"):
        assert "Nothing was seen" in str(certify(learned(problem), problem))


def test_a_value_that_lies_beyond_the_paths_is_held_or_doubted():
    problem = StoppingProblem(GBM(0.05, 3), Call(100), 100, np.linspace(0, 10, 6), 0.05)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        certificate = certify(learned(problem), problem, tolerance=1)
    assert holds(certificate, 100.0) or any("tails" in str(one.message) for one in said)
    assert not any("interval holds" in str(one.message) for one in said)


def test_plain_paths_expose_a_biased_martingale(monkeypatch):
    unbiased = bounds.increments
    monkeypatch.setattr(bounds, "increments", lambda *given: unbiased(*given) + 0.3)
    with pytest.warns(UserWarning, match="plain, independent paths"):
        certificate = certify(learned(PUT), PUT, tolerance=0.01)
    assert not holds(certificate, VALUE)


def test_rare_large_jumps_leave_a_small_gap():
    problem = short_put(process=JumpDiffusion(0.06, 0.15, 0.1, -0.9, 0.1), x0=40)
    certificate = certify(learned(problem, None), problem, tolerance=0.003)
    assert holds(certificate, reference.solve(problem).value())
    assert certificate.gap < 0.0015 * certificate.lower


def test_a_policy_that_never_acts_is_worth_exactly_nothing():
    score = evaluate(lambda observation: 0, gym.make("RealOptionSwitching-v0", problem="swing"))
    assert (score.value, score.standard_error) == (0, 0)
    assert score.regret == score.optimal_value


def test_a_score_whose_two_estimates_disagree_says_so():
    scorer = DatedScorer(PUT)
    scorer.optimal_value += 1.0
    with pytest.warns(UserWarning, match="two estimates of the policy's value disagree"):
        scorer(go_on)


def test_without_an_exact_solution_a_shortfall_lowers_the_value():
    env = gym.make(ID, problem=short_put(process=own_gbm(0.06, 0.2)))
    score = evaluate(go_on, env)
    waiting = european_put(36, 40, 0.06, 0.2, 0.06, 1)
    assert abs(score.value - waiting) < 4 * score.standard_error < (VALUE - waiting) / 4


def test_regret_bounds_take_in_the_gap_of_a_poor_yardstick():
    problem = short_put(process=own_gbm(0.06, 0.2))
    poor = learned(short_put(process=GBM(-0.2, 0.5)), 100)
    certificate = certify(poor, problem, tolerance=0.01)
    saved = {"agent": poor.to_saved(), "certificate": dataclasses.asdict(certificate)}
    low, high = DatedScorer.from_saved(saved, problem)(poor).regret_bounds
    exact = evaluate(poor, gym.make(ID, problem=PUT))
    assert low < exact.regret - 4 * exact.standard_error
    assert exact.regret + 4 * exact.standard_error < high


def test_the_bound_over_layers_lies_above_their_integral():
    # Held to the end, the layer y is worth -lam (1 + log y) a year, and all of them 0.
    contract = short_put(payoff=Put(1e-9), rho=0.0, lam=2.0).contract
    values = -2.0 * (1.0 + np.log(layers.LAYERS))[:, None]
    bound = StoppingBounds._over_layers(
        SimpleNamespace(_contract=contract, paths=SimpleNamespace(contract=contract)), values
    )
    assert bound - layers.integral_up_to(values, np.ones(1)) == pytest.approx(2 * layers.LAYERS[0])
    assert 0 <= bound < 0.02


@pytest.mark.parametrize(("low", "high"), [(0, 160), (61.3, np.inf)])
def test_a_loss_that_no_episode_meets_is_in_the_standard_error(low, high):
    def payoff(t, x):
        return np.where(t == 1, 0.9, 1 - 1000.0 * ((x[:, 0] < low) | (x[:, 0] > high)))

    problem = StoppingProblem(GBM(0, 0.2), payoff, 100, [0.5, 1], rho=0)
    env = gym.make("RealOptionStoppingDiscrete-v0", problem=problem)
    # Either tail has a chance of 3.45e-4, so the true standard error is 0.58, and seven samples in
    # ten meet no loss. The search meets 11 on average, and none once in 80,000 times.
    for seed in range(3):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*heavy tails")
            score = evaluate(lambda obs: 1, env, n_lanes=1024, seed=seed)
        assert abs(score.value - 0.655) < 4 * score.standard_error < 12


def test_rounding_about_an_optimum_of_0_is_no_disagreement():
    scorer, zeros = DatedScorer(PUT), np.zeros(64)
    scorer.optimal_value = 4e-15
    assert abs(scorer._against_yardstick(zeros, zeros, False, np.zeros(2)).value) < 1e-14
    scorer.optimal_value = 1e-3
    with pytest.warns(UserWarning, match="two estimates"):
        scorer._against_yardstick(zeros, zeros, False, np.zeros(2))
