import numpy as np
import pytest
from dated import Opaque, short_put
from scipy import stats

from gym_realoption import Linear, Problem


def with_noise(noise, **changes):
    return short_put(process=Opaque(lambda x, dt, rng: x * np.exp(0.1 * noise(x, rng))), **changes)


def own(x, rng):
    return rng.standard_normal(x.shape)


def jumps_in_a_loop(x, rng):
    total = own(x, rng)
    for _ in range(rng.poisson(1e-4)):
        total += rng.normal(-0.5, 0.1, x.shape)
    return total


def through_a_helper(x, rng):
    def normal(size=None):
        return rng.normal(size=size)

    return normal(x.shape) + normal()


SHARED = {
    "a market factor": ("standard_normal", lambda x, r: 0.6 * r.standard_normal() + own(x, r)),
    "a faint one": ("normal", lambda x, r: 0.01 * r.normal(size=1) + own(x, r)),
    "one for each asset": ("normal", lambda x, r: r.normal(size=x.shape[1]) + own(x, r)),
    "a rare count": ("poisson", lambda x, r: own(x, r) - r.poisson(1e-4)),
    "a loop over jumps": ("poisson", jumps_in_a_loop),
    "a rare crash": ("random", lambda x, r: own(x, r) - (r.random() < 1e-6)),
    "a waiting time": ("exponential", lambda x, r: own(x, r) - (r.exponential(1e4) < 0.2)),
    "a regime": ("choice", lambda x, r: own(x, r) * r.choice([1, 3], p=[0.9999, 0.0001])),
    "a volatility": ("chisquare", lambda x, r: own(x, r) / np.sqrt(r.chisquare(5) / 5)),
    "a jump's size": ("normal", lambda x, r: own(x, r) + r.poisson(0.5, x.shape) * r.normal()),
    "away from x0": ("normal", lambda x, r: own(x, r) + (x < 34) * r.normal()),
    "scipy": ("standard_normal", lambda x, r: own(x, r) + stats.norm.rvs(random_state=r)),
    "a helper": ("normal", through_a_helper),
}


@pytest.mark.parametrize("x0", [36, [36, 36, 36]])
@pytest.mark.parametrize("name", SHARED)
def test_a_shared_draw_is_refused_by_name(name, x0):
    method, noise = SHARED[name]
    with pytest.raises(ValueError, match=rf"rng\.{method}\(\) .* line \d+ of test_noise_check.py"):
        with_noise(noise, x0=x0, payoff=lambda t, x: x[:, 0])


def test_shared_noise_from_another_generator_is_refused():
    def noise(x, rng):
        (child,) = rng.spawn(1)
        return 0.6 * child.standard_normal() + 0.8 * child.standard_normal(x.shape)

    with pytest.raises(ValueError, match="same noise, wholly or in part"):
        with_noise(noise)


def test_the_exit_problem_refuses_a_shared_draw_too():
    process = Opaque(lambda x, dt, rng: x * np.exp(0.1 * dt**0.5 * (rng.normal() + own(x, rng))))
    with pytest.raises(ValueError, match=r"rng\.normal\(\)"):
        Problem(process, Linear(1, 10), 0.08, 0, 0)


def all_jumps_at_once(x, rng):
    counts = rng.poisson(2.0, len(x))
    sizes = rng.normal(-1.0, 0.1, counts.sum())
    return np.bincount(np.repeat(np.arange(len(x)), counts), sizes, len(x))[:, None]


def a_total_of_jumps(x, rng):
    return -np.bincount(rng.integers(len(x), size=rng.poisson(5 * len(x))), None, len(x))[:, None]


INDEPENDENT = {
    "row by row": lambda x, r: np.array([[r.normal() - (r.random() < 0.1)] for _ in x]),
    "a seed": lambda x, r: own(x, np.random.default_rng(r.integers(2**32))),
    "a seed from a float": lambda x, r: own(x, np.random.default_rng(int(1e9 * r.random()))),
    "a child": lambda x, r: own(x, r.spawn(1)[0]),
    "flat": lambda x, r: r.normal(size=x.size).reshape(x.shape),
    "a factor with no weight": lambda x, r: own(x, r) + 0.0 * r.normal(),
    "rare jumps": lambda x, r: -1.0 * (r.random(x.shape) < 0.002),
    "all jumps at once": all_jumps_at_once,
    "a total of jumps": a_total_of_jumps,
    "no noise": lambda x, r: 0.0,
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_independent_rows_are_accepted_however_they_are_drawn(name):
    assert with_noise(INDEPENDENT[name]).paths.restartable
