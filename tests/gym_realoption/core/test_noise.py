import numpy as np
import pytest
from scipy import stats

from gym_realoption.core import _strata
from gym_realoption.core.noise import StratifiedGenerator, stream

STATES, BRANCHES = 1000, 32


def alternating(n, *values):
    """One value for each row, the same for all the branches of a state."""
    return np.tile(np.resize(values, STATES), n // STATES)


DRAWS = {
    "a NumPy size": lambda rng, n: rng.normal(size=np.int64(n)),
    "multivariate": lambda rng, n: rng.multivariate_normal([0, 1], [[1, 1], [1, 2]], n)[:, 1],
    "uniform": lambda rng, n: rng.uniform(-1, alternating(n, 1, 5)),
    "integers": lambda rng, n: rng.integers(-2, 3, n, endpoint=True),
    "choice": lambda rng, n: rng.choice([-1.0, 1.0, 4.0], n),
    "weighted choice": lambda rng, n: rng.choice(3, n, p=[0.1, 0.6, 0.3]),
    "lognormal": lambda rng, n: rng.lognormal(0.1, 0.4, n),
    "t": lambda rng, n: rng.standard_t(5, n),
    "exponential": lambda rng, n: rng.exponential(alternating(n, 1, 3)),
    "gamma": lambda rng, n: rng.gamma(0.3, 2, n),
    "noncentral": lambda rng, n: rng.noncentral_chisquare(2.5, alternating(n, 0, 9)),
    "poisson": lambda rng, n: rng.poisson(0.7, n),
    "poisson by state": lambda rng, n: rng.poisson(alternating(n, 0, 0.5, 40)),
    "binomial": lambda rng, n: rng.binomial(
        alternating(n, 0, 1, 9), alternating(n, 0.2, 0.9, 1, 0)
    ),
    "scipy": lambda rng, n: stats.expon.rvs(size=n, random_state=rng),
}


@pytest.mark.parametrize("name", DRAWS)
def test_a_stratified_draw_keeps_its_law_and_loses_most_of_its_noise(name):
    n = STATES * BRANCHES
    spread = DRAWS[name](StratifiedGenerator(stream(1), STATES, BRANCHES), n)
    plain = DRAWS[name](stream(2), n)
    assert spread.dtype == plain.dtype
    assert stats.ks_2samp(spread, plain, method="asymp").pvalue > 0.01
    # States twelve apart have the same parameters.
    means = [draws.reshape(BRANCHES, STATES).mean(axis=0) for draws in (spread, plain)]
    errors = [np.var(mean[12:] - mean[:-12]) for mean in means]
    assert errors[0] < 0.25 * errors[1]


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("normal", (0, -1)),
        ("uniform", (1, 0)),
        ("integers", (3, 3)),
        ("standard_t", (-1,)),
        ("exponential", (-1,)),
        ("poisson", (-1,)),
        ("binomial", (3, 1.5)),
    ],
)
def test_bad_arguments_are_refused_as_numpy_does(method, arguments):
    with pytest.raises(ValueError, match=r"[<>]"):
        getattr(StratifiedGenerator(stream(0), 4, 4), method)(*arguments, size=16)


def test_a_process_may_spawn_generators():
    (child,) = StratifiedGenerator(stream(0), 4, 4).spawn(1)
    assert type(child) is np.random.Generator


@pytest.mark.parametrize("branches", [2, 32, 1024])
def test_the_points_are_those_of_sobol(branches):
    own = _strata.shifted_sobol(branches, np.arange(1024), np.zeros(1024, dtype=np.intp))
    scipys = stats.qmc.Sobol(1024, scramble=False).random(branches) * branches
    assert set(map(tuple, own.tolist())) == set(map(tuple, scipys.astype(int).tolist()))


def test_normal_quantiles_are_right_far_into_the_tails():
    chances = np.geomspace(2.0**-51, 0.5, 5001)
    chances = np.append(chances, 1.0 - chances)
    found = _strata.quantiles(_strata.NORMAL, chances)
    assert found == pytest.approx(stats.norm.ppf(chances), abs=1e-6)


def test_ranks_keep_the_mean_of_a_maximum_and_lower_its_noise():
    # Every state has the same entries, in an order of its own.
    states, branches, entries = 256, 128, np.arange(50)
    ranks = stream(0).permuted(np.tile(entries, (states, 1)), axis=1)

    def means(given):
        rng = StratifiedGenerator(stream(1), states, branches, given)
        noise = rng.normal(0.5, 2.0, (states * branches, 50)).reshape(branches, states, 50)
        return (noise - ranks).max(axis=2).mean(axis=0)

    plain = (stream(2).normal(0.5, 2.0, (40_000, 50)) - entries).max(axis=1)
    assert means(ranks).mean() == pytest.approx(plain.mean(), abs=4 * stats.sem(plain))
    assert means(ranks).var() < 0.75 * means(None).var()
