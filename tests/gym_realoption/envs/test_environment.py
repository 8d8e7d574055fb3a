import copy
import math
import pickle
import random

import gymnasium as gym
import known
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from known import DISCRETE_ID, ID, WORLDS, OwnGBM, errors_from, ramp

from gym_realoption import Historical, Problem, reference

PROBLEMS = [problem for problem, _ in WORLDS.values()]
PROBLEMS += [Problem(Historical([100, 104, 97, 99, 101], 1 / 52)), Problem(OwnGBM())]


def play(env, actions):
    return [(obs.tolist(), *rest) for obs, *rest in map(env.step, actions)]


def started(name=ID, seed=0, **settings):
    env = gym.make(name, **settings)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("settings", [{}, {"discounted": False}])
@pytest.mark.parametrize("name", [ID, DISCRETE_ID])
def test_gymnasiums_checker(name, settings):
    check_env(gym.make(name, **settings).unwrapped)


@pytest.mark.parametrize("discounted", [True, False])
def test_rewards_worked_by_hand(discounted):
    env = gym.make(ID, discounted=discounted)
    before, _ = env.reset(seed=0, options={"x": 4.0, "y": 0.9})
    whole = (1 - math.exp(-0.05)) / 0.5
    end = (whole - 0.1 * math.exp(-0.05)) / 0.05
    for k, (action, y) in enumerate([(1.0, 0.9), (0.0, 0.5), (0.5, 0.5), (-0.5, 0.25)]):
        after, reward, terminated, truncated, info = env.step(action)
        income = (whole - end) * math.sqrt(before[0]) + end * math.sqrt(after[0])
        expected = y * (income - whole * (2.5 + 0.2 * math.log(y)))
        assert reward == pytest.approx(expected * math.exp(-0.05 * k * discounted), abs=1e-7)
        assert after[1:] == pytest.approx([y, (k + 1) / 228][: 1 + discounted])
        assert (type(reward), type(terminated), type(truncated), info) == (float, bool, bool, {})
        before = after
    assert env.unwrapped.gamma == pytest.approx(math.exp(-0.05))


def test_summed_rewards_have_the_stepped_value():
    g, env, totals = reference.solve(Problem(), dt=0.1).boundary, started(), []
    table = g(np.arange(0, 5, 1e-3)).tolist()
    for _ in range(1500):
        (obs, _), total, done = env.reset(options={"x": 4.0}), 0.0, False
        while not done:
            obs, reward, *ends, _ = env.step(2 * table[min(int(obs[0] * 1000), 4999)] - 1)
            total, done = total + reward, any(ends)
        totals.append(total)
    assert errors_from(totals, known.STEPPED_VALUES[1][2]) < 4


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_process_steps_alike_in_the_environment_and_the_simulator(problem):
    env, totals = started(problem=problem, horizon=1.0, x0=3.5), []
    for _ in range(1500):
        obs, total = env.reset()[0], 0.0
        for _ in range(10):
            obs, reward, *_ = env.step(2 * ramp(obs[0]) - 1)
            total += reward
        totals.append(total)
    simulated = env.unwrapped.simulator.stepped()(ramp, 3.5, 1.0, 1500, seed=1)
    assert errors_from(totals - simulated, 0) < 4


def test_starts():
    env = started()
    starts = np.array([env.reset()[0] for _ in range(2000)])
    assert (starts[:, 0].min(), starts[:, 0].max()) == pytest.approx((2.5, 6.25), abs=0.02)
    assert (starts[:, 1:] == [1, 0]).all()
    assert gym.make(ID, x0=3).reset()[0][0] == 3
    assert 7 <= gym.make(ID, x0=(7, 8)).reset()[0][0] <= 8
    assert env.reset(options={"x": 0, "y": 0.5})[0].tolist() == [0, 0.5, 0]


def test_ends():
    env = gym.make(ID, horizon=0.3)
    with pytest.raises(ResetNeeded):
        env.step(1)
    for actions, last in (([1, 1, 1], (False, True)), ([1, -1], (True, False))):
        env.reset()
        steps = play(env, actions)
        assert [step[2:4] for step in steps] == [(False, False)] * (len(steps) - 1) + [last]
        assert steps[-1][0][1] == (1 if last[1] else 0)
        with pytest.raises(ResetNeeded):
            env.step(1)


def test_the_default_horizon_leaves_a_tail_under_a_ten_thousandth():
    assert 0.9e-4 < math.exp(-0.405 * gym.make(ID).unwrapped.horizon) < 1e-4


def test_the_discrete_task_is_the_continuous_one_played_all_or_nothing():
    discrete = play(started(DISCRETE_ID), [0, np.int64(0), np.array(1)])
    assert [(*step[:-1], {}) for step in discrete] == play(started(), [1, 1, -1])
    with pytest.raises(ValueError, match=r"0 \(go on\) or 1 \(stop\)"):
        started(DISCRETE_ID).step(2)


@pytest.mark.parametrize(
    "action", [[0.5], (0.5,), np.array(0.5), np.float32([0.5]), np.float64(0.5)]
)
def test_forms_of_an_action(action):
    steps = play(started(), [action])
    assert steps == play(started(), [0.5])
    assert type(steps[0][1]) is float


def test_an_action_out_of_range_is_clipped():
    assert play(started(), [7.0, [-1e9]]) == play(started(), [1.0, -1.0])


@pytest.mark.parametrize("bad", [math.nan, [math.nan], math.inf, None, "go", [0.1, 0.2]])
def test_a_bad_action_raises_and_changes_nothing(bad):
    env = started()
    with pytest.raises(ValueError, match="the action must be"):
        env.step(bad)
    assert play(env, [0.5, 0.2]) == play(started(), [0.5, 0.2])


def test_a_seed_replays_and_global_state_is_untouched():
    before = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
    env = started(seed=5)
    first = play(env, [0.9] * 20)
    env.reset(seed=5)
    assert play(env, [0.9] * 20) == first != play(started(seed=6), [0.9] * 20)
    env.unwrapped.np_random = np.random.default_rng(5)
    env.reset()
    assert play(env, [0.9] * 20) == first
    env.unwrapped.simulator(ramp, 4, 1)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == before  # noqa: NPY002


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_copy_made_mid_episode_continues_identically(problem, clone):
    env = started(problem=problem, dt=0.01)
    play(env, [0.8] * 3)
    twin = clone(env)
    assert play(twin, [0.6] * 300) == play(env, [0.6] * 300)


def test_observations_share_no_memory():
    env = started()
    first = env.step(1)[0]
    first[:] = -1
    second = env.step(1)[0]
    assert not np.shares_memory(first, second)
    assert second.tolist() == play(started(), [1, 1])[1][0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sigma": 0}, "sigma"),
        ({"sigma": 1e200}, "sigma"),
        ({"dt": 0}, "dt"),
        ({"horizon": -1}, "horizon"),
        ({"x0": (3, 2)}, "x0"),
        ({"problem": Problem(), "mu": 0.1}, "not both"),
        ({"sigam": 0.1}, "unexpected keyword argument 'sigam'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(ID, **settings)


def test_a_users_process_that_misbehaves_is_named():
    class Falling:
        def step(self, x, dt, rng):
            return x - 2

    with pytest.raises(ValueError, match="step must return one price of 0 or more"):
        gym.make(ID, problem=Problem(Falling()))


def test_the_picture_follows_the_episode():
    env = started(render_mode="rgb_array")
    first = env.render()
    play(env, [0.5] * 5)
    assert (first.shape, first.dtype) == ((480, 640, 3), np.uint8)
    assert not np.array_equal(first, env.render())


def test_a_fresh_process_makes_it_by_module_name_and_loads_nothing_heavy(python):
    loaded = python(
        "import sys, gymnasium as gym\n"
        f"env = gym.make('gym_realoption:{ID}', render_mode='rgb_array')\n"
        "env.reset(); env.step([0.0])\n"
        "print(sorted({'agents', 'matplotlib', 'scipy', 'torch'} & set(sys.modules)))"
    )
    assert loaded == "[]"
