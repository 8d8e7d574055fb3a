import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, short_put
from scipy.stats import norm

from gym_realoption import (
    GBM,
    Average,
    Call,
    ChangingDrift,
    FractionalBM,
    Heston,
    KnockOut,
    StoppingProblem,
)
from gym_realoption.core.noise import stream
from gym_realoption.problems.contract_files import contract_data, contract_from
from gym_realoption.problems.description import build, describe

HESTON = Heston(0.0, 2.0, 0.04, 0.3, -0.5)


def walk(process, x0, n, steps=8, years=2.0):
    problem = StoppingProblem(process, 0.0, x0, np.linspace(0, years, steps + 1), 0.0)
    return problem.paths.walk(n, stream(0))


def flat_gbm(x, dt, rng):
    return x * np.exp(0.2 * dt**0.5 * rng.standard_normal(len(x)))


def test_the_chance_of_no_change_is_bayes_rule_over_the_date_of_the_change():
    paths, dt = walk(ChangingDrift(0.4, -0.3, 0.2, 0.7), 1.0, 5), 0.25
    returns = np.diff(np.log(paths[..., 0]), axis=0)
    before, after = (norm.pdf(returns, (mu - 0.02) * dt, 0.2 * dt**0.5) for mu in (0.4, -0.3))
    stays = np.exp(-0.7 * dt)
    changed = sum(
        stays**j * (1 - stays) * before[:j].prod(axis=0) * after[j:].prod(axis=0) for j in range(8)
    )
    unchanged = stays**8 * before.prod(axis=0)
    assert paths[-1, :, 1] == pytest.approx(unchanged / (unchanged + changed))


def test_a_changing_drift_has_the_mean_price_of_its_mixture():
    prices, dt = walk(ChangingDrift(0.4, -0.3, 0.2, 0.7), 1.0, 100_000)[-1, :, 0], 0.25
    steps_before, stays = np.arange(9), np.exp(-0.7 * dt)
    chances = stays**steps_before * np.where(steps_before < 8, 1 - stays, 1)
    mean = chances @ np.exp(dt * (0.4 * steps_before - 0.3 * (8 - steps_before)))
    assert abs(prices.mean() - mean) < 4 * prices.std() / prices.size**0.5


class Impulses(np.random.Generator):
    """Row j has the noise 1 at step j and 0 at all others, so the paths are a covariance's root."""

    step = -1

    def normal(self, loc, scale, size):
        self.step += 1
        return scale * (np.arange(size) == self.step)


@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.5, 0.7, 0.95])
@pytest.mark.parametrize("steps", [1, 2, 7, 100, 300])
def test_fractional_motion_has_its_covariance_to_rounding(hurst, steps):
    t = np.linspace(0, 3, steps + 1)
    problem = StoppingProblem(FractionalBM(hurst, steps), 0.0, 0.0, t, 0.0)
    root = problem.paths.walk(steps, Impulses(np.random.PCG64()))[..., 0]
    s, power = t[:, None], 2 * hurst
    assert np.abs(root @ root.T - (s**power + t**power - np.abs(t - s) ** power) / 2).max() < 1e-8


def test_lanes_of_fractional_motion_at_different_dates_each_take_their_own_step():
    process = FractionalBM(0.3, 8)
    x = walk(process, 0.0, 9)[np.arange(9), np.arange(9)]
    rng = stream(1)
    alone = np.vstack([process.step(row[None], 0.25, rng) for row in x])
    assert process.step(x, 0.25, stream(1)) == pytest.approx(alone)


def test_a_batch_of_fractional_motion_plays_past_the_ends_of_its_episodes():
    problem = short_put(process=FractionalBM(0.7, 5), x0=0.0)
    envs = gym.make_vec("RealOptionStoppingDiscrete-v0", 3, problem=problem)
    envs.reset(seed=0)
    assert sum(envs.step(np.zeros(3))[2].sum() for _ in range(14)) == 6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"process": FractionalBM(0.3, 4)}, "raise n_steps"),
        ({"process": KnockOut(FractionalBM(0.3, 9), 50), "dates": [0, 1, 3]}, "even steps"),
        ({"process": FractionalBM(0.3, 9), "x0": [0, 1]}, "one number"),
        ({"process": ChangingDrift(0, 0, 1, 1), "x0": [1, 2]}, "the chance"),
        ({"process": Average(GBM(), 3000), "x0": [1, 1]}, "over the limit"),
    ],
)
def test_what_a_process_cannot_do_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        short_put(**changes)


@pytest.mark.parametrize("window", [None, 1, 3, 20])
@pytest.mark.parametrize(
    ("process", "x0", "prices"),
    [(GBM(), [1, 2], 2), (HESTON, [1, 0.04], 1), (Opaque(flat_gbm), [1, 2], 2)],
)
def test_an_average_is_the_mean_of_the_latest_prices(process, x0, prices, window):
    paths = walk(Average(process, window), x0, 6)
    for k, x in enumerate(paths):
        latest = paths[max(k + 1 - (window or 99), 0) : k + 1, :, :prices]
        assert x[:, 2 : 2 + prices] == pytest.approx(latest.mean(axis=0))


@pytest.mark.parametrize(
    "process", [KnockOut(Average(GBM(), 3), 45), Average(KnockOut(GBM(), 45), 3)]
)
def test_an_option_is_on_the_average_and_a_barrier_on_the_price(process):
    problem = short_put(process=process, payoff=Call(36))
    assert build(describe(problem)) == problem
    paths = problem.paths.walk(200, stream(0))
    prices = paths[..., 0]
    paid = np.maximum(prices[-3:].mean(axis=0) - 36, 0) * (prices.max(axis=0) < 45)
    for contract in (problem.contract, contract_from(contract_data(problem.contract))):
        assert contract.cash(5, paths[-1])[1] == pytest.approx(paid)
    assert 0 < np.count_nonzero(paid) < 200


@pytest.mark.parametrize(
    ("process", "x0", "start"),
    [
        (Opaque(flat_gbm), [1], [1, 0]),
        (Opaque(flat_gbm), [1, 1], [1, 1, 0]),
        (HESTON, [1, 0], [1, 0, 0]),
        (HESTON, [1, 0, 0], [1, 0, 0]),
        (ChangingDrift(0.1, 0, 0.2, 1), [1, 0], [1, 0, 0]),
        (GBM(), [1, 0], [1, 0]),
    ],
)
def test_a_barrier_takes_any_process(process, x0, start):
    paths = walk(KnockOut(process, 1.2), x0, 50)
    assert paths[0, 0].tolist() == start
    assert np.array_equal(paths[-1, :, -1], paths[..., :-1].max(axis=(0, 2)) >= 1.2)
