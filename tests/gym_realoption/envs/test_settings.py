"""Settings are fixed, and the future follows the generator."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from known import DISCRETE_ID, ID, OwnGBM

from gym_realoption import JumpDiffusion, Linear, MeanReverting, Problem
from gym_realoption.envs import RealOptionEnv

CLONES = [copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
MAKERS = {
    "single": lambda: gym.make(ID),
    "jumps": lambda: gym.make(ID, problem=Problem(JumpDiffusion(0.1, 0.2, 1, -0.1, 0.1))),
    "own process": lambda: gym.make(ID, problem=Problem(OwnGBM())),
    "dates": lambda: deep_in_a_block(gym.make(ID, problem="heston-put")),
    "store": lambda: deep_in_a_block(gym.make("RealOptionStorage-v0")),
    "batch": lambda: gym.make_vec(ID, 3),
}


def deep_in_a_block(env):
    """Have each later seed be followed by two episodes, so that there are paths drawn ahead."""
    env.warm_up = 2
    return env


def future(env, steps=4):
    action = np.ones(env.action_space.shape)
    return np.array([env.step(action)[0] for _ in range(steps)]).tolist()


def under_way(make):
    env = make()
    env.reset(seed=0)
    for _ in range(getattr(env, "warm_up", 0)):
        future(env, 7)
        env.reset()
    future(env, 2)
    return env


def replace(env, seed):
    env.np_random = np.random.default_rng(seed)


def replace_by_another_kind(env, seed):
    env.unwrapped._np_random = np.random.Generator(np.random.MT19937(seed))


def set_state(env, seed):
    env.np_random.bit_generator.state = np.random.default_rng(seed).bit_generator.state


@pytest.mark.parametrize("reseed", [replace, replace_by_another_kind, set_state])
@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("kind", MAKERS)
def test_a_copy_with_a_new_generator_has_its_own_future(kind, clone, reseed):
    env = under_way(MAKERS[kind])
    same, first, second, third = (clone(env) for _ in range(4))
    reseed(first, 1), reseed(second, 1), reseed(third, 2)
    truth, one = future(env), future(first)
    assert future(same) == truth == future(under_way(MAKERS[kind]))
    assert future(second) == one
    assert len({str(path[0]) for path in (truth, one, future(third))}) == 3


@pytest.mark.parametrize("kind", MAKERS)
def test_a_generator_that_is_held_outside_is_followed_and_reading_it_changes_nothing(kind):
    env, untouched, replaced = (under_way(MAKERS[kind]) for _ in range(3))
    held = env.np_random
    assert future(env) == future(untouched) == future(replaced)
    held.bit_generator.state = np.random.default_rng(7).bit_generator.state
    replace(replaced, 7)
    assert future(env) == future(replaced) != future(untouched)


def test_the_lanes_of_a_sync_batch_take_new_generators():
    def make():
        return gym.make_vec(ID, 2, "sync", wrappers=[gym.wrappers.ClipAction])

    envs, other = under_way(make), under_way(make)
    other.set_attr("np_random", [np.random.default_rng(seed) for seed in (1, 2)])
    assert (np.array(future(envs)) != future(other))[..., 0].all()


@pytest.mark.parametrize(
    ("make", "prices"),
    [(MAKERS["single"], [3.7972772, 6.1734357]), (MAKERS["batch"], [2.9564991, 3.4650719])],
)
@pytest.mark.pinned
def test_a_seed_gives_the_released_episodes(make, prices):
    env = make()
    env.reset(seed=3)
    first = future(env, 5)
    env.reset()
    assert [np.ravel(first[-1])[0], np.ravel(future(env, 5)[-1])[0]] == pytest.approx(prices)


@pytest.mark.parametrize(
    "name",
    [
        *("kappa", "rho", "lam", "mu", "sigma", "theta", "speed", "level", "slope", "cost", "dt"),
        *("problem", "process", "profit", "horizon", "x0", "discounted", "normalize", "gamma"),
    ],
)
def test_a_setting_cannot_be_changed_in_silence(name):
    problem = Problem(MeanReverting(0.3, 5, 0.2), Linear(1, 2))
    single = gym.make(ID, problem=problem)
    wrapped = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, 9, problem=problem))
    for change in (
        lambda: setattr(single, name, 1.0),
        lambda: single.set_wrapper_attr(name, 1.0),
        lambda: wrapped.set_wrapper_attr(name, 1.0),
        lambda: gym.make_vec(DISCRETE_ID, 2, "sync", problem=problem).set_attr(name, 1.0),
        lambda: setattr(gym.make_vec(ID, 2, problem=problem), name, 1.0),
    ):
        with pytest.raises(AttributeError, match=f"{name} is fixed.*make a new environment"):
            change()


def test_other_attributes_can_be_set_and_a_subclass_keeps_its_own():
    class Own(RealOptionEnv):
        def __init__(self):
            super().__init__()
            self.kappa = 1.0

    assert Own().set_wrapper_attr("kappa", 2.0)
    env = gym.make(ID)
    env.set_wrapper_attr("note", "mine")
    env.render_mode = "rgb_array"
    env.reset()
    assert (env.note, env.render().shape) == ("mine", (480, 640, 3))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_max_episode_steps_truncates_a_batch_as_time_limit_does(mode):
    native = gym.make_vec(DISCRETE_ID, 3, max_episode_steps=3, autoreset_mode=mode)
    sync = gym.make_vec(DISCRETE_ID, 3, "sync", {"autoreset_mode": mode}, max_episode_steps=3)
    native.reset(seed=0), sync.reset(seed=0)
    cuts = 0
    for step in range(12):
        actions = np.array([0, step == 2, step % 5 == 1], dtype=int)
        ours, theirs = native.step(actions), sync.step(actions)
        np.testing.assert_array_equal(ours[2:4], theirs[2:4])
        np.testing.assert_array_equal(ours[0][:, 1:], theirs[0][:, 1:])
        cuts += ours[3].sum()
        if mode is AutoresetMode.DISABLED and (done := ours[2] | ours[3]).any():
            native.reset(options={"reset_mask": done}), sync.reset(options={"reset_mask": done})
    assert cuts >= 6


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_argument_is_refused_in_pythons_words(make):
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
        make(ID, frameskip=1)


@pytest.mark.parametrize(
    "settings", [{"dt": 1e-320}, {"dt": 1e-30}, {"horizon": 1e308}, {"rho": 1e-320, "mu": -1.0}]
)
def test_steps_that_cannot_be_counted_are_refused(settings):
    with pytest.raises(ValueError, match="too many steps"):
        gym.make(ID, **settings)


def test_an_episode_too_long_to_play_out_can_still_be_stepped():
    assert len(future(under_way(lambda: gym.make(ID, dt=1e-9)))) == 4


def test_a_step_of_more_than_a_million_years_is_refused():
    with pytest.raises(ValueError, match="dt must be at most"):
        gym.make(ID, dt=1e308)
