"""A single environment with dates draws its paths ahead, and must play as if it did not."""

import copy
import dataclasses
import gc
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from known import DISCRETE_ID, ID, errors_from
from scipy.stats import norm

from gym_realoption import GBM, Mode, OnDates, Put, Scenarios, StoppingProblem, SwitchingProblem
from gym_realoption import make_problem as named
from gym_realoption.envs.vector import batch_of
from gym_realoption.kinds import kind_of_problem

DATES = [0.1, 0.12, 0.7, 0.75, 1.0]
PUT = StoppingProblem(GBM(0.06, 0.2), Put(40), 36, DATES, 0.06)


class Seasonal:
    def step(self, x, dt, rng, t):
        return x + math.sin(6 * t) * dt + math.sqrt(dt) * rng.standard_normal(x.shape)


def counted():
    """Return a random walk, and the list of the rows in each of its steps."""
    rows = []

    class Counted:
        def step(self, x, dt, rng):
            rows.append(len(x))
            return x + rng.standard_normal(x.shape)

    return Counted(), rows


def spread(t, x):
    return x[:, 0] - x[:, 1] + t


MODES = {"idle": Mode(), "building": Mode(-1, then="open"), "open": Mode(spread, final=spread)}
SWITCHES = {("idle", "building"): OnDates(spread, DATES[1:3]), ("open", "idle"): -1}
PROBLEMS = {
    **dict.fromkeys(("knock-out-8", "bubble", "oil-field", "swing", "random-3", "gas-storage-3")),
    "own stopping": StoppingProblem(Seasonal(), spread, [1, 2], DATES, 0.1, spread, lam=0.3),
    "own payoff": StoppingProblem(Seasonal(), spread, [1, 2], DATES, 0.1),
    "own switching": SwitchingProblem(Seasonal(), MODES, SWITCHES, [1, 2], DATES, 0.1),
}


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_single_and_batch_give_the_same_rewards_on_the_same_paths(name, normalize):
    problem, n = PROBLEMS[name] or named(name), 5
    env = gym.make(kind_of_problem(problem).environment.id, problem=problem, normalize=normalize)
    envs, rng = batch_of(env.task, n, autoreset_mode="SameStep"), np.random.default_rng(0)
    states = problem.paths.walk(n, rng)
    envs.follow(states), envs.action_space.seed(0)
    # A third of the levels stop, so that the lanes come to be at different dates.
    scale = 1 if env.task.discrete else 3
    actions = [scale * envs.action_space.sample() for _ in range(len(states) + 5)]
    first, steps = envs.reset(seed=0)[0], [envs.step(action) for action in actions]
    for lane in range(n):
        env.follow(states, lane)
        np.testing.assert_allclose(env.reset()[0], first[lane], rtol=1e-6)
        for action, (seen, rewards, ends, _, info) in zip(actions, steps, strict=True):
            own, reward, ended, _, own_info = env.step(action[lane])
            assert (reward, ended) == (pytest.approx(rewards[lane], abs=1e-9), ends[lane])
            own, own_info = env.reset() if ended else (own, own_info)
            np.testing.assert_allclose(own, seen[lane], rtol=1e-6, atol=1e-7)
            assert all((own_info[key] == info[key][lane]).all() for key in own_info)
    assert any(step[1].any() for step in steps)


def test_episodes_are_independent_and_keep_the_law_whatever_the_earlier_ones_did():
    env, returns, prices = gym.make(DISCRETE_ID, problem=PUT), [], []
    env.reset(seed=0)
    for _ in range(6000):
        # A high first price stops one episode, which must leave the next one's path alone.
        env.reset()
        env.step(0)
        if env.step(0)[0][0] > 36:
            env.step(1)
        env.reset()
        steps = [env.step(0) for _ in range(6)]
        returns.append(steps[-1][1]), prices.append(steps[-1][0][0])
    d = (math.log(36 / 40) + 0.08) / 0.2
    value = 40 * math.exp(-0.06) * norm.cdf(0.2 - d) - 36 * norm.cdf(-d)
    assert errors_from(np.array(returns), value) < 4
    assert len(set(prices)) > 5900
    assert abs(np.corrcoef(prices[1:], prices[:-1])[0, 1]) < 4 / math.sqrt(6000)


def test_episodes_that_stop_at_once_get_fresh_states_and_use_up_no_long_path():
    process, rows = counted()
    env = gym.make(DISCRETE_ID, problem=StoppingProblem(process, Put(1), 0, range(20), 0))
    env.reset(seed=0), rows.clear()
    firsts = []
    for episode in range(4000):
        seen, reward, ended, *_ = env.step(int(episode % 10 > 0))
        assert reward == ended
        firsts.append(seen[0])
        while not ended:
            ended = env.step(0)[2]
        env.reset()
    assert len(set(firsts)) > 3990
    assert errors_from(np.array(firsts), 0) < 4.5
    assert errors_from(np.square(firsts), 1) < 4.5
    # To give each episode a whole path would take 19 * 4,000 states.
    assert sum(rows) < 30_000


def test_a_new_generator_or_start_drops_the_spare_paths():
    env = gym.make(DISCRETE_ID, problem=dataclasses.replace(PUT, dates=[0, 0.01, 1]))
    env.reset(seed=0), env.reset(), env.step(1)
    twin, other, moved = (copy.deepcopy(env) for _ in range(3))
    other.np_random = np.random.default_rng(1)
    own, same, others = (
        [(e.reset(), e.step(1))[1][0][0] for _ in range(3)] for e in (env, twin, other)
    )
    assert own == same
    assert not set(own) & set(others)
    for _ in range(3):
        moved.reset(options={"x": 72})
        assert moved.step(1)[0][0] > 54


def test_each_start_is_the_one_asked_for_however_the_options_alternate():
    env = gym.make(ID, problem=dataclasses.replace(PUT, process=GBM(0.0, 1e-3)))
    env.reset(seed=0)
    moved = set()
    for x in [None, None, 50, 50, 50, None, 20, 50, None, None]:
        assert env.reset(options={"x": x, "y": 0.5})[0][:2].tolist() == [x or 36, 0.5]
        moved.add(price := env.step([1.0])[0][0])
        assert price == pytest.approx(x or 36, rel=0.01)
    assert len(moved) > 7


def test_a_scenario_keeps_its_path_under_a_new_generator_and_the_next_ones_do_not():
    paths = np.random.default_rng(0).lognormal(size=(400, 3))
    env = gym.make(
        DISCRETE_ID, problem=StoppingProblem(Scenarios(paths), Put(1), None, [0, 1, 2], 0)
    )
    env.reset(seed=0), env.reset(), env.reset()
    other = copy.deepcopy(env)
    other.np_random = np.random.default_rng(1)
    assert [env.step(0)[0][0] for _ in range(2)] == [other.step(0)[0][0] for _ in range(2)]
    own, others = ([one.reset()[0][0] for _ in range(40)] for one in (env, other))
    assert own != others
    assert set(own + others) <= set(env.problem.process.split()[0][:, 0, 0].astype(np.float32))


def test_a_seed_for_each_episode_draws_no_state_that_is_not_played():
    process, rows = counted()
    env = gym.make(DISCRETE_ID, problem=StoppingProblem(process, Put(1), 1, range(50), 0))
    rows.clear()
    for seed in range(5):
        env.reset(seed=seed), env.step(0), env.step(1)
    assert rows == [1] * 10


def test_what_is_held_ahead_stays_under_50_megabytes():
    """Short episodes make the blocks large. Then a long one would draw 300 MB for the others."""
    problem = StoppingProblem(GBM(), Put(1), [1.0] * 20, np.arange(1500) / 1500, 0)
    env = gym.make(DISCRETE_ID, problem=problem)
    env.reset(seed=0)
    for _ in range(70):
        env.step(1), env.reset()
    gc.collect(), tracemalloc.start()
    while not env.step(0)[2]:
        pass
    _, held = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 5e6 < held < 50e6


def test_writing_to_what_a_step_gave_changes_no_later_one():
    envs = [gym.make("RealOptionSwitching-v0", problem="mothball") for _ in range(2)]
    for episode in range(4):
        for env in envs:
            env.reset(seed=None if episode else 0)
        for _ in range(3):
            (seen, *_, info), (expected, *_, own) = (env.step(0) for env in envs)
            np.testing.assert_equal((seen, info), (expected, own))
            seen[:], info["action_mask"][:] = -1, 0


@pytest.mark.parametrize("action", [np.nan, np.float32("inf"), np.zeros(2), "a", 1j, None])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = gym.make(ID, problem=PUT)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="the action"):
        env.step(action)
    np.testing.assert_equal(env.step(np.float32(7)), twin.step([1]))
