import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import RescaleObservation
from known import DISCRETE_ID, ID

from gym_realoption import GBM, Boundary, Linear, Problem
from gym_realoption.core import saving
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.task import task_of
from gym_realoption.envs.unwrapping import scaling_of


def in_units(scale):
    return Problem(GBM(0.01, 0.3), Linear(2, 10 * scale), 0.1, 5 * scale, 0.2 * scale)


def played(env, steps=30):
    first, _ = env.reset(seed=0)
    results = [env.step(np.full(env.action_space.shape, 0.6)) for _ in range(steps)]
    return np.array([first, *(one[0] for one in results)]), np.array([one[1] for one in results])


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 200, **k)])
def test_it_is_the_plain_episode_in_other_units_and_the_same_at_any_scale(make):
    env = make(ID, problem=in_units(1), normalize=True)
    shown, rewards = played(env)
    plain, money = played(make(ID, problem=in_units(1)))
    np.testing.assert_allclose(env.scaling.decode(shown), plain, rtol=1e-5)
    np.testing.assert_allclose(rewards * env.reward_unit, money, rtol=1e-12)
    # One episode may wander anywhere; the batch's means of 200 are good to a tenth.
    if isinstance(env, gym.vector.VectorEnv):
        assert 0.3 < np.abs(shown[..., 0]).mean() < 2
        assert 0.3 < np.abs(rewards).sum(axis=0).mean() < 3
    for scale in (1e-6, 1e3, 1e9):
        other = played(make(ID, problem=in_units(scale), normalize=True))
        np.testing.assert_allclose(other[0], shown, atol=1e-5)
        np.testing.assert_allclose(other[1], rewards, atol=1e-9)


@pytest.mark.parametrize("settings", [{}, {"discounted": False}, {"x0": 0}, {"x0": (0, 9)}])
@pytest.mark.parametrize("name", [ID, DISCRETE_ID])
def test_gymnasiums_checker(name, settings):
    check_env(gym.make(name, normalize=True, **settings).unwrapped, skip_render_check=True)


def test_the_bounds_hold_every_price_and_leave_it_visible_to_rescale_observation():
    env = gym.make(ID, normalize=True)
    for x in (0.0, 0.01, 1e6):
        shown = env.reset(options={"x": x})[0]
        assert shown in env.observation_space
        assert env.scaling.decode(shown)[0] == pytest.approx(x, rel=1e-3, abs=0)
    assert 1e15 < env.scaling.decode(env.reset(options={"x": 3e38})[0])[0] < np.inf
    rescaled = RescaleObservation(env, np.float32(-1), np.float32(1))
    low, high = (rescaled.reset(options={"x": x})[0][0] for x in (2.5, 6.25))
    assert high - low > 0.3


def test_a_sample_with_a_flag_a_constant_and_negative_entries_comes_back():
    rng = np.random.default_rng(0)
    columns = rng.normal(-3e6, 1e6, 500), np.full(500, 0.37), rng.random(500) < 0.03, np.zeros(500)
    states = np.column_stack(columns)
    scaling = saving.rebuilt(
        Scaling, json.loads(json.dumps(saving.plain(Scaling.of_sample(states)))), "scaling"
    )
    plain = np.column_stack([states, np.ones(500)])
    plain[0, 3] = 1.0
    shown = scaling.encode(plain)
    assert shown[:, 0].std() == pytest.approx(0.9, abs=0.1)
    np.testing.assert_allclose(scaling.decode(shown)[:, :2], plain[:, :2], rtol=1e-4)
    np.testing.assert_array_equal(scaling.decode(shown)[:, 2:], plain[:, 2:])
    with pytest.raises(ValueError, match="for plain observations"):
        scaling.decode(plain)


def test_each_policy_is_shown_the_observations_that_it_expects():
    plain, normalized = gym.make(ID), gym.make(ID, normalize=True)
    scaling, other = scaling_of(normalized), Scaling.around(1.0, 2.0)
    assert scaling_of(plain) is scaling_of(Problem()) is None
    for env in (plain, normalized):
        expects = task_of(env).scaling_for
        assert expects(lambda observation: 1.0) == scaling_of(env)
        assert expects(Boundary([0, 1], [0, 1])) is expects(SimpleNamespace(scaling=None)) is None
        assert expects(SimpleNamespace(scaling=other)) == other
        assert expects(SimpleNamespace(observation_space=plain.observation_space)) is None
        assert expects(SimpleNamespace(observation_space=normalized.observation_space)) == scaling
