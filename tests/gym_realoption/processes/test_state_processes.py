import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from gym_realoption import GBM, CorrelatedGBM, Heston, KnockOut, TwoFactor
from gym_realoption.core.noise import StratifiedGenerator, stream

N = 100_000
MATRIX = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]


@pytest.mark.parametrize("correlation", [0.0, 0.75, 1.0, -0.5, MATRIX, np.ones((3, 3))])
def test_correlated_gbm_has_its_mean_and_covariance(correlation):
    mu, sigma = np.array([0.1, 0.0, -0.1]), np.array([0.1, 0.2, 0.4])
    process = CorrelatedGBM(mu, sigma, correlation)
    moved = process.step(np.full((N, 3), 2.0), 2.0, stream(0))
    wanted = np.where(np.eye(3), 1.0, correlation) * np.outer(sigma, sigma) * 2.0
    errors = moved.std(axis=0) / N**0.5
    assert (np.abs(moved.mean(axis=0) - 2.0 * np.exp(2.0 * mu)) < 4 * errors).all()
    assert (np.abs(np.cov(np.log(moved).T) - wanted) < 0.04 * np.outer(sigma, sigma)).all()
    motion = process.geometric_motion(3)
    assert np.log(moved).mean(axis=1).std() == pytest.approx(motion.sigma * 2**0.5, rel=0.01)


def heston_put(p, variance, strike, years):
    """The European put from a price of 1, undiscounted, by Lewis's integral."""

    def integrand(u):
        z = u - 0.5j
        b = p.speed - 1j * p.correlation * p.sigma * z
        d = np.sqrt(b * b + p.sigma**2 * (z * z + 1j * z))
        g, e = (b - d) / (b + d), np.exp(-d * years)
        log = p.speed * p.level * ((b - d) * years - 2 * np.log((1 - g * e) / (1 - g)))
        log += variance * (b - d) * (1 - e) / (1 - g * e)
        return np.exp(log / p.sigma**2 + 1j * u * np.log(forward / strike)).real / (u * u + 0.25)

    forward = np.exp(p.mu * years)
    return strike - (forward * strike) ** 0.5 / np.pi * quad(integrand, 0, 500, limit=500)[0]


@pytest.mark.parametrize(
    "process", [Heston(0.1, 5, 0.16, 0.9, 0.1), Heston(0.0, 0.5, 0.04, 1.0, -0.9)]
)
def test_heston_prices_a_european_put(process):
    moved = process.step(np.tile([1.0, 0.05], (N, 1)), 0.5, stream(1))
    paid = np.maximum(1.0 - moved[:, 0], 0.0)
    assert abs(paid.mean() - heston_put(process, 0.05, 1.0, 0.5)) < 4 * paid.std() / N**0.5
    assert moved[:, 1].min() >= 0.0


@pytest.mark.parametrize(
    ("process", "years", "strike"),
    [
        (Heston(0.03, 1, 0.04, 0.25, -0.7), 45 / 365, 1.1),
        (Heston(0.03, 1, 0.04, 0.25, -0.7), 45 / 365, 0.9),
        (Heston(0.03, 2, 0.04, 0.1, 0.9), 0.06, 0.93),
        (Heston(0.03, 0, 0.0, 0.25, -0.7), 0.12, 1.1),
    ],
)
def test_heston_has_no_bias_out_of_the_money_over_one_short_step(process, years, strike):
    states, branches, sign = 64, 4096, np.sign(strike - 1)
    rng = StratifiedGenerator(stream(6), states, branches)
    moved = process.step(np.tile([1.0, 0.04], (states * branches, 1)), years, rng)
    means = np.maximum(sign * (moved[:, 0] - strike), 0).reshape(branches, states).mean(axis=0)
    value = heston_put(process, 0.04, strike, years)
    value += (sign > 0) * (np.exp(process.mu * years) - strike)
    assert abs(means.mean() - value) < 4 * means.std() / states**0.5 < 0.01 * value


@pytest.mark.parametrize("sigma", [0.2, 1.0])
def test_hestons_variance_is_noncentral_chi_square(sigma):
    moved = Heston(0, 2, 0.04, sigma, 0).step(np.tile([1.0, 0.03], (20_000, 1)), 0.1, stream(7))
    scale = sigma**2 * -np.expm1(-0.2) / 8
    law = stats.ncx2(0.32 / sigma**2, 0.03 * np.exp(-0.2) / scale, scale=scale)
    assert stats.kstest(moved[:, 1], law.cdf).pvalue > 1e-3


def test_heston_with_a_fixed_variance_is_gbm():
    moved = Heston(0.1, 0, 0, 0, -0.7).step(np.tile([1.0, 0.04], (N, 1)), 1.0, stream(2))
    assert np.log(moved[:, 0]).std() == pytest.approx(0.2, rel=0.01)
    assert moved[:, 1] == pytest.approx(0.04)


def test_heston_integrates_a_reverting_variance_exactly():
    rng = StratifiedGenerator(stream(5), 8, 8192)
    logs = np.log(Heston(0, 5, 0.16, 0, 0).step(np.tile([1.0, 0.01], (65536, 1)), 0.025, rng)[:, 0])
    assert -2 * logs.mean() == pytest.approx(0.004 + 0.03 * np.expm1(-0.125), rel=3e-3)


def test_two_factor_has_schwartz_and_smiths_moments_at_any_step():
    p, x = TwoFactor(), np.tile([80.0, 50.0], (N, 1))
    rng = stream(3)
    logs = np.log(p.step(p.step(x, 0.3, rng), 0.7, rng)[:, 0])
    kept = np.exp(-p.speed)
    variance = (1 - kept**2) * p.sigma_short**2 / (2 * p.speed) + p.sigma_long**2
    variance += 2 * (1 - kept) * p.correlation * p.sigma_short * p.sigma_long / p.speed
    assert logs.var() == pytest.approx(variance, rel=0.02)
    mean = kept * np.log(1.6) + np.log(50) + p.drift
    assert abs(logs.mean() - mean) < 4 * (variance / N) ** 0.5


def test_a_knock_out_flag_stays_up():
    x = np.array([[1.0, 1.0, 0.0], [1.0, 3.0, 0.0], [1.0, 1.0, 1.0]])
    assert KnockOut(GBM(0, 0), 2).step(x, 1.0, stream(0))[:, 2].tolist() == [0, 1, 1]
    assert KnockOut(GBM(0, 0), 0.5, "down").step(x, 1.0, stream(0))[:, 2].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.standard_normal((n, 3)),
        lambda rng, n: rng.normal(size=(3, n)).T,
        lambda rng, n: np.column_stack([rng.normal(np.zeros(n)) for _ in range(3)]),
    ],
)
def test_stratified_branches_are_independent_normals_with_a_far_smaller_error(draw):
    states, branches, rng = 20_000, 32, stream(4)
    spread = StratifiedGenerator(rng, states, branches)
    z = draw(spread, states * branches).reshape(branches, states, 3).swapaxes(0, 1)
    assert np.abs(np.cov(z[:, 5].T) - np.eye(3)).max() < 4 * (2 / states) ** 0.5
    paid = np.maximum(z.sum(axis=2), 0.0)
    means = paid.mean(axis=1)
    assert abs(means.mean() - (3 / (2 * np.pi)) ** 0.5) < 4 * means.std() / states**0.5
    assert means.var() < 0.25 * paid.var() / branches
