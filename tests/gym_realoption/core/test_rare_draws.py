import numpy as np
import pytest
from dated import Opaque, short_put

from gym_realoption.core.noise import stream

P, STATES, BRANCHES = 1e-4, 512, 64


def sized_jumps(x, rng):
    counts = rng.poisson(P, len(x))
    sizes = rng.exponential(1.0, counts.sum())
    return np.bincount(np.arange(len(x)).repeat(counts), sizes, len(x))


def of_survivors(x, rng):
    first = rng.random(len(x)) < P / 2
    second = np.zeros(len(x))
    second[~first] = rng.random(len(x) - first.sum()) < P / 2
    return first + second


def of_a_neighbour_too(x, rng):
    hit = rng.random(len(x)) < P / 2
    return 1.0 * (hit | np.roll(hit, 1))


# Each has the mean P, but for terms in P^2.
SPLIT = {
    "poisson": lambda x, rng: rng.poisson(P, len(x)),
    "binomial": lambda x, rng: rng.binomial(1, P, len(x)),
    "low uniform": lambda x, rng: rng.random(len(x)) < P,
    "both tails": lambda x, rng: np.abs(rng.uniform(-1, 1, len(x))) > 1 - P,
    "choice": lambda x, rng: rng.choice(2, len(x), p=[1 - P, P]),
    "waiting time": lambda x, rng: rng.exponential(1 / P, len(x)) < 1,
    "any of five": lambda x, rng: (rng.random((len(x), 5)) < P / 5).sum(axis=1),
    "rows last": lambda x, rng: (rng.random((3, len(x))) < P / 3).sum(axis=0),
    "two draws": lambda x, rng: 3 * rng.poisson(P / 2, len(x)) - rng.poisson(P / 2, len(x)),
    "in a loop": lambda x, rng: sum(rng.poisson(P / 3, len(x)) for _ in range(3)),
    "sized jumps": sized_jumps,
}
UNSPLIT = {
    "of survivors": of_survivors,
    "of a neighbour too": of_a_neighbour_too,
    "shuffled": lambda x, rng: rng.permutation(rng.random(len(x)) < P),
}


def means_of(jump, states=STATES, branches=BRANCHES):
    process = Opaque(lambda x, dt, rng: x + np.asarray(jump(x, rng), dtype=float)[:, None])
    paths = short_put(process=process, x0=0, dates=[1]).paths
    following, weights = paths.weighted_branches(0, np.zeros((states, 1)), branches, stream(1))
    return weights @ following.reshape(-1, states)


@pytest.mark.parametrize("name", SPLIT)
def test_a_rare_jump_is_met_by_the_branches_of_every_state(name):
    means = means_of(SPLIT[name])
    assert abs(means.mean() - P) < 4 * means.std() / STATES**0.5 + 1e-3 * P
    # Independent branches would leave sqrt(P / BRANCHES), which is 12 P.
    assert means.std() < 0.6 * P


@pytest.mark.parametrize("name", UNSPLIT)
def test_a_draw_that_cannot_be_split_keeps_its_law(name):
    assert abs(means_of(UNSPLIT[name], 4096, 1024).mean() - P) < 4 * (2 * P / 2**22) ** 0.5


def test_a_chance_that_is_far_higher_away_from_the_trial_keeps_its_mean():
    process = Opaque(lambda x, dt, rng: x + (rng.random(x.shape) < P + 0.01 * x))
    paths = short_put(process=process, x0=0, dates=[1]).paths
    following, weights = paths.weighted_branches(0, np.ones((4096, 1)), BRANCHES, stream(1))
    means = weights @ (following.reshape(-1, 4096) - 1)
    assert paths.rare_draws[0]
    assert abs(means.mean() - 0.01 - P) < 4 * means.std() / 64


def test_ordinary_noise_gets_no_strata():
    process = Opaque(lambda x, dt, rng: x + rng.uniform(-1, 1, x.shape) + rng.normal(size=x.shape))
    assert not any(short_put(process=process).paths.rare_draws)
