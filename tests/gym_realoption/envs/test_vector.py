import copy

import gymnasium as gym
import known
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from known import DISCRETE_ID, ID, WORLDS, errors_from, ramp

from gym_realoption import Problem, reference


class Clockwork:
    """With no noise, two implementations can be compared number for number."""

    def step(self, x, dt, rng):
        return x * np.exp(0.1 * dt)


def totals(envs, g, seed=0, **start):
    obs, _ = envs.reset(seed=seed, options=start)
    total, running = 0.0, np.ones(envs.num_envs, dtype=bool)
    while running.any():
        obs, rewards, terminated, truncated, _ = envs.step(2 * g(obs[:, :1]) - 1)
        total, running = total + rewards * running, running & ~(terminated | truncated)
    return total


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", [ID, DISCRETE_ID])
def test_it_matches_sync_vector_env_across_episode_ends(name, mode):
    settings = {"problem": Problem(Clockwork()), "x0": 4.0, "horizon": 0.5}
    native = gym.make_vec(name, 6, autoreset_mode=mode, **settings)
    sync = gym.make_vec(name, 6, "sync", {"autoreset_mode": mode}, **settings)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )
    np.testing.assert_array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    rng, ends = np.random.default_rng(0), np.zeros(2)
    for _ in range(60):
        stops = rng.random(6) < 0.15
        actions = np.where(stops, -1, rng.random(6)).astype(np.float32)[:, None]
        actions = stops.astype(int) if name == DISCRETE_ID else actions
        (*ours, info), (*theirs, expected) = native.step(actions), sync.step(actions)
        for one, other in zip(ours, theirs, strict=True):
            assert one.dtype == other.dtype
            np.testing.assert_allclose(one, other, rtol=1e-12)
        done = ours[2] | ours[3]
        ends += ours[2].sum(), ours[3].sum()
        assert info.keys() == expected.keys()
        if "final_obs" in info:
            np.testing.assert_array_equal(info["_final_obs"], expected["_final_obs"])
            np.testing.assert_allclose(*(np.stack(i["final_obs"][done]) for i in (info, expected)))
        if mode is AutoresetMode.DISABLED and done.any():
            fresh = [envs.reset(options={"reset_mask": done})[0] for envs in (native, sync)]
            np.testing.assert_array_equal(*fresh)
    assert ends.min() > 10


def test_summed_rewards_have_the_stepped_reference_values():
    g = reference.solve(Problem(), dt=0.1).boundary
    x, _, values = np.transpose(known.STEPPED_VALUES)
    returns = totals(gym.make_vec(ID, 30_000), g, x=x.repeat(10_000))
    assert errors_from(returns.reshape(3, -1), values) < 4


@pytest.mark.parametrize("world", WORLDS)
def test_every_process_has_its_stepped_value(world):
    problem, b = WORLDS[world]

    def g(x):
        return ramp(3 * x / b)

    returns = totals(gym.make_vec(ID, 5000, problem=problem, dt=0.5, x0=1.3 * b), g)
    assert errors_from(returns, reference.value_of(problem, g, 1.3 * b, dt=0.5)) < 4


def test_a_lanes_prices_do_not_depend_on_the_other_lanes_actions():
    first, second = gym.make_vec(ID, 3), gym.make_vec(ID, 3)
    first.reset(seed=1), second.reset(seed=1)
    for _ in range(8):
        assert first.step([1, 1, 1])[0][0, 0] == second.step([1, -1, -1])[0][0, 0]


def test_a_nan_action_changes_nothing_and_a_copy_continues_identically():
    envs = gym.make_vec(ID, 3)
    envs.reset(seed=0)
    envs.step([1, -1, 0])
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="finite"):
        envs.step([0, np.nan, 0])
    np.testing.assert_equal(envs.step([5, 1, 1]), twin.step([1, 1, 1]))


def test_a_step_needs_a_reset():
    envs = gym.make_vec(ID, 2, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step([1, 1])
    envs.reset()
    envs.step([1, -1])
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step([1, 1])


def test_too_many_lanes_are_refused():
    with pytest.raises(ValueError, match="over the limit of 1,000,000"):
        gym.make_vec(ID, 10**12)


def test_episode_statistics():
    envs = RecordEpisodeStatistics(gym.make_vec(ID, 2, horizon=0.3))
    envs.reset(seed=0)
    steps = [envs.step([1, 0]) for _ in range(3)]
    episode = steps[-1][-1]["episode"]
    assert episode["l"].tolist() == [3, 3]
    assert episode["r"] == pytest.approx(sum(step[1] for step in steps))


def test_each_lane_has_its_own_picture():
    envs = gym.make_vec(ID, 2, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step([1, 0])
    first, second = envs.render()
    assert not np.array_equal(first, second)


def test_spawned_async_workers_give_what_sync_ones_do():
    spawned = gym.make_vec(f"gym_realoption:{ID}", 2, "async", {"context": "spawn"}, horizon=1)
    try:
        expected = totals(gym.make_vec(ID, 2, "sync", horizon=1), ramp)
        np.testing.assert_array_equal(totals(spawned, ramp), expected)
    finally:
        spawned.close()


def test_no_environment_shares_its_metadata():
    """Before Gymnasium 1.4, a batch of separate environments writes its mode into it."""
    for make in (gym.make, gym.make_vec):
        first = make(ID)
        other, copied = make(ID), copy.deepcopy(first)
        first.unwrapped.metadata["autoreset_mode"] = AutoresetMode.DISABLED
        for holder in (other, copied, type(first.unwrapped)):
            assert holder.metadata.get("autoreset_mode") is not AutoresetMode.DISABLED
