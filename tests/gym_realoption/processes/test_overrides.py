"""A process that changes how a built-in one moves is a user's process, everywhere."""

import functools
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from dated import short_put

from gym_realoption import GBM, Boundary, CorrelatedGBM, Problem, Put, Simulator, reference
from gym_realoption.problems.description import describe


class OwnShocks(GBM):
    def draw_shocks(self, dt, size, rng):
        return np.zeros(size)


class OwnMove(GBM):
    def moved_by(self, x, dt, factors):
        return x + 0.0 * factors


class Wrapped(GBM):
    @functools.wraps(GBM.step)
    def step(self, x, dt, rng):
        return x


class Still:
    def draw_factors(self, dt, shape, rng):
        return np.ones(shape)


class Mixed(Still, GBM):
    pass


def patched():
    process = GBM()
    object.__setattr__(process, "step", lambda x, dt, rng: x)
    return process


@pytest.mark.parametrize("make", [OwnShocks, OwnMove, Wrapped, Mixed, patched])
def test_a_price_that_is_held_still_gets_no_exact_answer_and_no_shortcut(make):
    for problem in (short_put(process=make()), Problem(make())):
        with pytest.raises(ValueError, match="no reference solution"):
            reference.solve(problem)
    returns = Simulator(problem)(Boundary([0], [1]), 4.0, 1.0, n_paths=4, seed=0)
    assert np.ptp(returns) < 1e-9
    env, batch = (
        maker("RealOptionStopping-v0", problem=problem, x0=4.0)
        for maker in (gym.make, gym.make_vec)
    )
    env.reset(seed=0), batch.reset(seed=0)
    assert env.step(np.ones(1, np.float32))[0][0] == batch.step(np.ones((1, 1)))[0][0, 0] == 4.0


def test_several_prices_with_noise_of_their_own_have_no_exact_geometric_mean():
    class Calm(CorrelatedGBM):
        def _noise(self, n, d, rng):
            return 0.5 * rng.standard_normal((n, d))

    problem = short_put(process=Calm(0.0, 0.2), x0=[36, 36], payoff=Put(40, "geometric"))
    with pytest.raises(ValueError, match="no reference solution"):
        reference.solve(problem)


def test_a_changed_instance_is_not_written_down_as_the_plain_process():
    with pytest.raises(TypeError, match="cannot be made again"):
        describe(short_put(process=patched()))


def test_a_subclass_that_only_adds_members_and_defaults_keeps_its_exact_answer():
    @dataclass(frozen=True)
    class Copper(GBM):
        mu: float = 0.06
        unit: str = "tonne"

        def label(self):
            return f"copper, by the {self.unit}"

    values = [reference.solve(short_put(process=p)).value() for p in (Copper(), GBM(0.06, 0.2))]
    assert values[0] == values[1]
