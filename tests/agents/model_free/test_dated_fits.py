"""The fits that the learners of rewards share, each on samples whose right answer is known.

Each limit on an error lies well above what other seeds give, and below what a missing part costs.
"""

import numpy as np
import pytest
from scipy.stats import norm

from agents.model_free.dated._backward import fit_continuations
from agents.model_free.dated._drift import Drift
from agents.model_free.dated._index import SingleIndex, fitted_index
from agents.model_free.dated._q_function import QFunction
from agents.model_free.dated._rewards import RewardFitter
from agents.model_free.dated._samples import CHOOSING, Samples

TIMES = np.linspace(0, 1, 21)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def sampled(money, rng, n=2000, d=1, noise=0.0, dates=range(21)):
    k, x = rng.choice(dates, n), np.exp(0.3 * rng.standard_normal((n, d)))
    return Samples(TIMES, k, x, money(TIMES[k], x) + noise * rng.standard_normal(n), np.ones(n))


def missed(money, rng, d=1, **how):
    """Return the fit's error on fresh samples of all dates, as a share of their spread."""
    fitter = RewardFitter(TIMES, np.ones(d), rng)
    reward, fresh = fitter(sampled(money, rng, d=d, **how)), sampled(money, rng, d=d)
    return np.abs(fitter.predicted(reward, fresh) - fresh.money).mean() / fresh.money.std()


def put(t, x):
    return np.maximum(1 - x[:, 0], 0)


def seasonal(t, x):
    return put(t, x) * (1 + 0.5 * np.sin(6 * t))


@pytest.mark.parametrize(
    ("money", "how", "limit"),
    [
        (seasonal, {"dates": range(0, 21, 2)}, 0.01),
        (lambda t, x: put(t, x) * (np.round(20 * t) % 3 == 0), {}, 0.01),
        (lambda t, x: put(t, x - 0.3 * t[:, None]), {}, 0.01),
        (lambda t, x: x.max(axis=1), {"d": 3}, 0.02),
        (lambda t, x: x @ [1, -2, 0.5], {"d": 3}, 1e-4),
        (lambda t, x: np.abs(np.log(x) @ [1, 1, 1, 2]), {"d": 4}, 0.03),
        # Each date's own line through 100 samples would miss by 0.2.
        (seasonal, {"noise": 0.25}, 0.2),
    ],
    ids=["unseen dates", "odd dates", "moving strike", "best-of", "spread", "straddle", "noise"],
)
def test_a_reward_is_found(money, how, limit, rng):
    assert missed(money, rng, **how) < limit


def test_a_digital_on_a_basket_gets_its_exact_weights_and_a_sharp_jump(rng):
    def digital(t, x):
        return 1.0 * (x[:, :4].prod(axis=1) > 1.2)

    fit = fitted_index(sampled(digital, rng, n=3000, d=5))
    assert fit.weights.tolist() == [0.25, 0.25, 0.25, 0.25, 0]
    # Evenly spread knots would be 0.013 apart here.
    assert fit.of_index(1.2**0.25 + np.array([-0.003, 0.003])) == pytest.approx([0, 1], abs=0.25)


def test_more_samples_than_choose_the_knots_keep_a_jump_sharp(rng):
    def digital(t, x):
        return 1.0 * (x[:, 0] > 1.5)

    samples = sampled(digital, rng, n=80_000)
    chosen, refitted = fitted_index(samples[:CHOOSING]), fitted_index(samples)
    assert refitted.knots.tolist() == chosen.knots.tolist()
    assert refitted.of_index(np.array([1.497, 1.503])) == pytest.approx([0, 1], abs=0.25)


def test_a_reward_seen_on_early_dates_alone_is_discounted_as_the_first_reward_was(rng):
    def discounted(t, x):
        return np.exp(-3 * t) * put(t, x)

    fitter = RewardFitter(TIMES, np.ones(1), rng)
    fitter(sampled(lambda t, x: -np.exp(-3 * t), rng))
    reward, late = (
        fitter(sampled(discounted, rng, dates=[2, 3])),
        sampled(discounted, rng, dates=[20]),
    )
    assert fitter.predicted(reward, late).mean() == pytest.approx(late.money.mean(), rel=0.05)


def test_a_rare_action_that_pays_twice_a_known_reward_gets_no_fit_of_its_own(rng):
    def twice(t, x):
        return 2 * seasonal(t, x)

    fitter, fresh = RewardFitter(TIMES, np.ones(1), rng), sampled(twice, rng)
    fitter(sampled(seasonal, rng))
    reward = fitter(sampled(twice, rng, n=20, dates=[3, 4]))
    assert fitter.function.size == 1
    assert np.abs(fitter.predicted(reward, fresh) - fresh.money).mean() < 0.01


def walks(rng, n, times, drift=lambda t, x: 0 * x, sigma=lambda t: 1.0):
    """Return the transitions of dX = drift dt + sigma dW, from a normal start."""
    paths = [rng.standard_normal((n, 1))]
    for t, dt in zip(times, np.diff(times), strict=False):
        x = paths[-1]
        paths.append(x + drift(t, x) * dt + sigma(t) * dt**0.5 * rng.standard_normal((n, 1)))
    return np.array(paths)


def transitions_of(paths):
    return lambda k: (paths[k].copy(), paths[k + 1].copy())


def value_at_0(paths, times, rng, payoff, enough):
    """Return the fitted C_0, where only the last date pays: `payoff` of the entries' sum."""
    function, knots = QFunction(times), np.linspace(-9, 9, 181)
    f = function.add(SingleIndex(False, np.ones(paths.shape[2]), 0.0, knots, payoff(knots)))
    function.set_stopping({f: 1.0 * (times == 1), -1: -9.0 * (times < 1)}, {}, 0 * times)
    fit_continuations(function, transitions_of(paths), paths[0, 0], rng, lambda k: None, enough)
    return lambda x: function.continuation(0, x)[0]


def test_the_control_variate_takes_the_noise_out_of_a_linear_value(rng):
    times, x = np.array([0.0, 1.0]), np.linspace(-2, 2, 9)[:, None]
    paths = walks(rng, 1000, times)
    drift = Drift(transitions_of(paths), times, 1, rng)
    fitted = value_at_0(paths, times, np.random.default_rng(0), lambda u: u, enough=1)(x)
    # A plain regression would be off by 0.03 or more. This one has the error of the drift alone.
    assert fitted == pytest.approx((x + drift.mean(0, x))[:, 0], abs=0.003)


def test_a_date_with_few_episodes_borrows_moves_at_its_own_spread_and_season(rng):
    times = np.append(np.linspace(0, 0.1, 20), 1.0)
    prices = walks(rng, 40, times)
    paths = np.dstack([prices, np.broadcast_to(3 * np.sin(40 * times)[:, None], (21, 40))])
    paths[-1, :, 1] = 0.0
    fitted = value_at_0(paths, times, rng, lambda u: np.maximum(u, 0), enough=800)
    drift = Drift(transitions_of(paths), times, 2, rng)
    mean = sum(drift.mean(k, paths[k]).mean(axis=0)[0] for k in range(20))
    call = mean * norm.cdf(mean) + norm.pdf(mean)
    assert fitted(np.zeros((1, 2)))[0] == pytest.approx(call, abs=0.15)


@pytest.mark.parametrize(
    ("drift", "limit"),
    [
        (lambda t, x: 1 - 2 * x, 0.1),
        (lambda t, x: 5 * np.cos(np.round(20 * t) ** 2) + 0 * x, 0.25),
        (lambda t, x: 4 * np.sin(2 * x), 1.0),
    ],
    ids=["reverting", "by date", "curved"],
)
def test_the_drift_is_found(drift, limit, rng):
    paths = walks(rng, 1000, TIMES, drift)
    fitted = Drift(transitions_of(paths), TIMES, 1, rng)
    errors = [20 * fitted.mean(k, paths[k]) - drift(TIMES[k], paths[k]) for k in range(20)]
    assert np.abs(errors).mean() < limit


def test_an_entry_whose_drift_cannot_be_fitted_is_kept_out_of_the_control_variate(rng):
    # On 4,000 transitions the drift's test misses this on one seed in 30.
    times, x = np.array([0.0, 1.0]), rng.standard_normal((16_000, 1))
    paths = np.array([x, x + np.sign(np.sin(3 * x)) + 0.01 * rng.standard_normal(x.shape)])
    assert not Drift(transitions_of(paths), times, 1, rng).is_sound.any()
