import copy
import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from known import DISCRETE_ID, ID, errors_from
from scipy.integrate import quad
from scipy.stats import norm

from gym_realoption import (
    GBM,
    Call,
    Mode,
    Problem,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
)

SWITCHING_ID = "RealOptionSwitching-v0"
RHO, DATES = 0.1, [0.5, 1.0, 2.5, 3.0]


class Drift:
    """With no noise, x = x0 + (1, -2) t, and every reward can be worked by hand."""

    def step(self, x, dt, rng):
        return x + np.array([1.0, -2.0]) * dt


def payoff(t, x):
    return x[:, 0] * x[:, 1] + t


def profit(t, x):
    return 3 * x[:, 0] - 5 * t


def earned(start, end):
    """The profit is 3 - 2 t along the path from (1, 2): linear, so the step rule is exact."""
    return quad(lambda t: math.exp(-RHO * t) * (3 - 2 * t), start, end)[0]


def paid(t):
    return math.exp(-RHO * t) * ((1 + t) * (2 - 2 * t) + t)


STOPPING = StoppingProblem(Drift(), payoff, [1, 2], DATES, RHO, profit, lam=0.3)
SWITCHING = SwitchingProblem(
    Drift(),
    {
        "idle": Mode(),
        "building": Mode(-1, then="open"),
        "open": Mode(profit, final=payoff),
        "sold": Mode(),
    },
    {("idle", "building"): -4, ("open", "idle"): -1, ("open", "sold"): payoff},
    [1, 2],
    [0, *DATES],
    RHO,
)
PATHS = np.random.default_rng(0).lognormal(size=(40, 3, 2))
FROM_SCENARIOS = StoppingProblem(Scenarios(PATHS), Call(1, "max"), None, [0, 1, 2], RHO)


def play(env, actions, **options):
    first, _ = env.reset(seed=0, options=options)
    observations, rewards, terminated, truncated, _ = zip(*map(env.step, actions), strict=True)
    assert terminated == (False,) * (len(actions) - 1) + (True,)
    assert not any(truncated)
    with pytest.raises(ResetNeeded):
        env.step(actions[0])
    return np.array([first, *observations]), rewards


def test_stopping_rewards_worked_by_hand():
    observations, rewards = play(gym.make(ID, problem=STOPPING), [-1, 0.5, 1, -0.5, 1])

    def held(y, start, end):
        years = (math.exp(-RHO * start) - math.exp(-RHO * end)) / RHO
        return y * (earned(start, end) - 0.3 * math.log(y) * years)

    assert rewards == pytest.approx(
        [
            held(1, 0, 0.5),  # There is no decision at time 0.
            0.25 * paid(0.5) + held(0.75, 0.5, 1),
            held(0.75, 1, 2.5),
            0.5 * paid(2.5) + held(0.25, 2.5, 3),
            0.25 * paid(3),
        ]
    )
    t, y = np.array([0, *DATES, 3]), [1, 1, 0.75, 0.75, 0.25, 0]
    np.testing.assert_allclose(observations, np.column_stack([1 + t, 2 - 2 * t, y, t / 3]))


def test_the_discrete_task_stops_all_at_once_and_earns_no_entropy():
    env = gym.make(DISCRETE_ID, problem=STOPPING)
    assert play(env, [1, 0, 1])[1] == pytest.approx([earned(0, 0.5), earned(0.5, 1), paid(1)])
    assert env.problem.lam == 0
    env.reset()
    assert env.action_masks().tolist() == [True, False]
    env.step(0)
    assert env.action_masks().tolist() == [True, True]


def test_switching_rewards_worked_by_hand():
    env = gym.make(SWITCHING_ID, problem=SWITCHING)
    observations, rewards = play(env, [2, 1, 0, 0, 0])
    building = -4 * math.exp(-0.05) - (math.exp(-0.05) - math.exp(-0.1)) / RHO
    assert rewards == pytest.approx([0, building, earned(1, 2.5), earned(2.5, 3), paid(3)])
    np.testing.assert_array_equal(observations[:, 2:6], np.eye(4)[[0, 0, 2, 2, 2, 2]])
    assert play(env, [0, 2], mode="open")[1] == pytest.approx([earned(0, 0.5), paid(0.5)])
    # The last date's switch comes before `final`.
    assert play(env, [0, 0, 0, 0, 1], mode=2)[1][-1] == pytest.approx(-math.exp(-0.3))


def test_masks_say_which_switches_exist():
    envs = gym.make_vec(SWITCHING_ID, 4, problem=SWITCHING)
    envs.reset(options={"mode": list(SWITCHING.modes)})
    assert envs.action_masks().tolist() == [[1, 1, 0], [1, 0, 0], [1, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("dates", [DATES, [0, 1, 2, 3], [0]])
@pytest.mark.parametrize("name", [ID, DISCRETE_ID, SWITCHING_ID])
def test_the_batch_matches_sync_vector_env_across_episode_ends(name, dates, mode):
    problem = dataclasses.replace(SWITCHING if name == SWITCHING_ID else STOPPING, dates=dates)
    native = gym.make_vec(name, 4, problem=problem, autoreset_mode=mode)
    sync = gym.make_vec(name, 4, "sync", {"autoreset_mode": mode}, problem=problem)
    assert native.observation_space == sync.observation_space
    np.testing.assert_array_equal(native.reset(seed=0)[0], sync.reset(seed=0)[0])
    native.action_space.seed(0)
    for _ in range(20):
        actions = native.action_space.sample() * (1.5 if name == ID else 1)
        (*ours, info), (*theirs, expected) = native.step(actions), sync.step(actions)
        for one, other in zip(ours, theirs, strict=True):
            assert one.dtype == other.dtype
            np.testing.assert_allclose(one, other, rtol=1e-12)
        assert info.keys() == expected.keys()
        done = ours[2]
        if "final_obs" in info:
            np.testing.assert_allclose(*(np.stack(i["final_obs"][done]) for i in (info, expected)))
        if mode is AutoresetMode.DISABLED and done.any():
            fresh = [envs.reset(options={"reset_mask": done})[0] for envs in (native, sync)]
            np.testing.assert_array_equal(*fresh)


@pytest.mark.parametrize("dates", [[0, 0.25, 0.5, 0.75, 1], [0, 0.02, 0.7, 0.75, 1]])
def test_waiting_to_the_end_is_worth_black_and_scholes_when_lanes_are_out_of_step(dates):
    problem = StoppingProblem(GBM(0.06, 0.2), Put(40), 36, dates, 0.06)
    envs = gym.make_vec(DISCRETE_ID, 20_000, problem=problem, autoreset_mode="SameStep")
    envs.reset(seed=0)
    for step in range(3):
        envs.step(np.arange(20_000) % 3 == step)
    returns = sum(envs.step(np.zeros(20_000))[1] for _ in range(5))
    d = (math.log(36 / 40) + 0.08) / 0.2
    assert errors_from(returns, 40 * math.exp(-0.06) * norm.cdf(0.2 - d) - 36 * norm.cdf(-d)) < 4


@pytest.mark.parametrize(
    "problem", [make_problem("max-call-2"), StoppingProblem(GBM(), Put(1), 1, DATES, 0)]
)
def test_a_lanes_prices_do_not_depend_on_the_other_lanes_actions(problem):
    first, second = (gym.make_vec(DISCRETE_ID, 3, problem=problem) for _ in range(2))
    first.reset(seed=1), second.reset(seed=1)
    for _ in range(4):
        assert first.step([0, 0, 0])[0][2, 0] == second.step([1, 1, 0])[0][2, 0]


def test_episodes_are_the_training_scenarios_and_no_others():
    envs = gym.make_vec(DISCRETE_ID, 600, problem=FROM_SCENARIOS)
    states = [envs.reset(seed=0)[0], *(envs.step(np.zeros(600))[0] for _ in range(2))]
    played = {path.tobytes() for path in np.stack(states, axis=1)[..., :2]}
    training, _ = FROM_SCENARIOS.process.split()
    assert played == {path.tobytes() for path in training.astype(np.float32)}


CASES = [
    (ID, "heston-put"),
    (DISCRETE_ID, "knock-out-8"),
    (ID, FROM_SCENARIOS),
    (SWITCHING_ID, "mine"),
    (SWITCHING_ID, None),
]


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(("name", "problem"), CASES)
def test_gymnasiums_checker(name, problem, normalize):
    check_env(gym.make(name, problem=problem, normalize=normalize), skip_render_check=True)


@pytest.mark.parametrize(("name", "problem"), [CASES[1], (SWITCHING_ID, "oil-field")])
def test_normalize_shows_the_plain_episode_at_unit_size(name, problem):
    plain, envs = (gym.make_vec(name, 300, problem=problem, normalize=n) for n in (False, True))
    plain.reset(seed=0), envs.reset(seed=0)
    total = 0.0
    for step in range(20):
        actions = np.full(300, step == 19)
        (states, money, *_), (shown, rewards, *_) = plain.step(actions), envs.step(actions)
        np.testing.assert_allclose(envs.scaling.decode(shown), states, rtol=1e-5)
        np.testing.assert_allclose(rewards * envs.reward_unit, money)
        total += rewards
    assert shown in envs.observation_space
    assert 0.4 < shown[:, 0].std() < 2
    assert 0.2 < np.abs(total).mean() < 5


def test_normalize_is_the_same_in_cents_and_in_billions():
    results = []
    for unit in (0.01, 1e9):
        problem = StoppingProblem(GBM(), Put(4 * unit), 3 * unit, [0, 1, 2], RHO, lam=unit)
        results.append(play(gym.make(ID, problem=problem, normalize=True), [0.5, 0, 1]))
    for cents, billions in zip(*results, strict=True):
        np.testing.assert_allclose(cents, billions, atol=1e-6)


@pytest.mark.parametrize("process", [GBM(0, 2), GBM(0.5, 0.2), GBM(0, 0)])
def test_normalize_keeps_the_first_prices_when_later_ones_are_far_from_them(process):
    problem = StoppingProblem(process, Put(1), 1.3, np.linspace(0, 30, 61), RHO)
    env = gym.make(ID, problem=problem, normalize=True)
    for x in (0.5, 1.3, 20):
        assert env.scaling.decode(env.reset(options={"x": x})[0])[0] == pytest.approx(x, rel=1e-3)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_until_it_is_given_a_new_generator(clone):
    env = gym.make(SWITCHING_ID, problem="power-plant")
    env.reset(seed=0)
    env.step(1)
    same, other = clone(env), clone(env)
    other.np_random = np.random.default_rng(1)
    with pytest.raises(ValueError, match=r"from 0 \(stay\) to 1, got 2"):
        env.step(2)
    assert env.step(0)[1] == same.step(0)[1] != other.step(0)[1]


def test_starts():
    knock_out = gym.make(ID, problem="knock-out-8")
    assert knock_out.reset(options={"x": 80, "y": 0.5})[0].tolist() == [80] * 8 + [0, 0.5, 0]
    assert knock_out.reset(options={"x": [80] * 8 + [1]})[0][8] == 1
    puts = gym.make_vec(ID, 2, problem="put")
    assert puts.reset(options={"x": [30, 50]})[0][:, 0].tolist() == [30, 50]


@pytest.mark.parametrize(
    ("name", "problem", "options", "message"),
    [
        (ID, "heston-put", {"x": 10}, "a state of 2 number"),
        (ID, "put", {"x": -1}, "between 0 and|not be negative"),
        (ID, "put", {"mode": 0}, "the options are x and y"),
        (ID, FROM_SCENARIOS, {"x": [1, 1]}, "cannot be restarted"),
        (SWITCHING_ID, "swing", {"mode": "open"}, "unknown mode 'open'"),
    ],
)
def test_bad_starts(name, problem, options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(name, problem=problem).reset(options=options)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        (ID, {"problem": "swing"}, "'swing' is a SwitchingProblem.*RealOptionSwitching-v0"),
        (SWITCHING_ID, {"problem": STOPPING}, "is a StoppingProblem.*RealOptionStopping-v0"),
        (SWITCHING_ID, {"problem": Problem()}, "is a Problem.*RealOptionStopping-v0"),
        (ID, {"problem": "putt"}, "did you mean 'put'"),
        (ID, {"problem": 3}, "problem must be a Problem"),
        (ID, {"problem": "put", "dt": 0.1}, "dt does not apply to a StoppingProblem"),
        (SWITCHING_ID, {"sigma": 0.1}, "sigma does not apply to a SwitchingProblem"),
        (ID, {"problem": "put", "discounted": False}, "learn with gamma = 1"),
        (SWITCHING_ID, {"frameskip": 1}, "unexpected keyword argument 'frameskip'"),
        (
            SWITCHING_ID,
            {"problem": dataclasses.replace(make_problem("invest"), dates=None)},
            "runs for ever",
        ),
    ],
)
def test_refusals(make, name, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(name, **settings)


def test_its_settings_are_fixed_too():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, problem="knock-out-8"))
    for name in ("strike", "barrier", "sigma", "dates", "payoff"):
        with pytest.raises(AttributeError, match=f"{name} is fixed"):
            env.set_wrapper_attr(name, 1.0)


@pytest.mark.parametrize(("name", "problem"), [(DISCRETE_ID, "max-call-20"), CASES[3]])
def test_the_picture_follows_the_episode(name, problem):
    env = gym.make(name, problem=problem, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(0)
    assert (first.shape, first.dtype) == ((480, 640, 3), np.uint8)
    assert not np.array_equal(first, env.render())


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        (SWITCHING_ID, "mothball"),
        (DISCRETE_ID, StoppingProblem(GBM(0, 0.2), Put(1), 1, DATES, RHO)),
        (DISCRETE_ID, None),
    ],
)
def test_the_info_has_the_mask_that_sample_takes(name, problem):
    env, envs = gym.make(name, problem=problem), gym.make_vec(name, 3, problem=problem)
    for one, as_mask in ((env, np.asarray), (envs, tuple)):
        one.action_space.seed(0)
        info, masks = one.reset(seed=0)[1], set()
        for _ in range(20):
            np.testing.assert_array_equal(info["action_mask"], one.unwrapped.action_masks())
            masks.add(info["action_mask"].tobytes())
            _, _, ended, _, info = one.step(one.action_space.sample(as_mask(info["action_mask"])))
            info = one.reset()[1] if ended is True else info
        assert (len(masks) > 1) == (problem is not None)
