import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stores import DATES, PRICES, RATCHETS, STORAGE_ID, stepped, store

from gym_realoption import ForwardCurve, Scenarios

CERTAIN = ForwardCurve(DATES, PRICES, 0, 0.0)
TWO_FACTORS = ForwardCurve(DATES, PRICES, [6, 0], [0.6, 0.3])
SCENARIOS = Scenarios(np.random.default_rng(0).lognormal(3, 0.2, (40, 8)))


def test_an_episode_worked_by_hand():
    problem = store(CERTAIN, dates=DATES[:4], efficiency=(0.8, 0.9), cost=(1, 2), end=(1.5, 3))
    env = gym.make(STORAGE_ID, problem=problem)
    assert env.reset(seed=0)[0].tolist() == pytest.approx([20, 1 / 3, 0])
    # Half the limit in; more than all of it in; all of it out; and out, which `end` turns round.
    seen, rewards, ended, cut, _ = zip(*(env.step([a]) for a in (0.5, 7, -0.75, -1)), strict=True)
    money = [-0.5 * (20 / 0.8 + 1), -(18 / 0.8 + 1), 1.5 * (17 * 0.9 - 2)]
    money.append(-0.5 * (19 / 0.8 + 1) + 1.5 * 15)
    assert rewards == pytest.approx(np.exp(-0.05 * DATES[:4]) * money)
    expected = [[18, 1.5, 1], [17, 2.5, 2], [19, 1, 3], [19, 1.5, 3]] / np.array([1, 3, 3])
    np.testing.assert_allclose(seen, expected, rtol=1e-6)
    assert (ended, any(cut)) == ((False, False, False, True), False)
    with pytest.raises(ResetNeeded):
        env.step([0])


def test_nothing_moves_before_the_first_date():
    env = gym.make(STORAGE_ID, problem=store(dates=DATES[1:]))
    env.reset(seed=0)
    seen, reward, *_ = env.step([1])
    assert (seen[1], reward) == (pytest.approx(1 / 3), 0)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"problem": "gas-storage-3", "normalize": True},
        {"problem": store(TWO_FACTORS, visible=[0], **RATCHETS)},
        {"problem": store(SCENARIOS, 20, dates=DATES + 0.1)},
    ],
)
def test_both_checkers(settings):
    env = gym.make(STORAGE_ID, **settings)
    check_env(env.unwrapped, skip_render_check=bool(settings))
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)


@pytest.mark.parametrize(
    ("terms", "most_in", "most_out"),
    [
        ({"end": (2.9, 3)}, lambda t, y: 1, lambda t, y: 2),
        (
            RATCHETS | {"end": (0, 0)},
            lambda t, y: 1.37 - 0.76 * y / 3,
            lambda t, y: 0.53 + 1.18 * y / 3,
        ),
        ({"withdraw": stepped, "end": (0, 0.1)}, lambda t, y: 1, stepped),
        ({"inject": lambda t, y: t < 0.3, "end": (2, 2)}, lambda t, y: t < 0.3, lambda t, y: 2),
    ],
    ids=["constant", "ratchets", "a step", "a season"],
)
def test_no_action_breaks_a_limit_or_misses_end(terms, most_in, most_out):
    problem, rng, n = store(CERTAIN, **terms), np.random.default_rng(0), 3000
    envs, contract = gym.make_vec(STORAGE_ID, n, problem=problem), problem.contract
    envs.reset(seed=0)
    levels = np.ones(n)
    for k, t in enumerate(DATES):
        actions = rng.normal(np.linspace(-3, 3, n), 1).astype(np.float32)
        after = contract.moved(k, levels, actions.clip(-1, 1).astype(float))
        assert envs.step(actions[:, None])[0][:, 1] == pytest.approx(after / 3, abs=1e-6)
        assert (after - levels <= most_in(t, levels) + 1e-9).all()
        assert (levels - after <= most_out(t, levels) + 1e-9).all()
        assert 0 <= after.min() <= after.max() <= 3
        levels = after
    assert problem.end[0] <= levels.min() <= levels.max() <= problem.end[1]


@pytest.mark.parametrize("mode", AutoresetMode)
def test_lanes_play_as_single_environments_do_also_when_some_are_reset_alone(mode):
    problem, rng = store(CERTAIN, **RATCHETS, end=(0, 1)), np.random.default_rng(0)
    ours, plain = (
        gym.make_vec(STORAGE_ID, 3, "vector_entry_point", problem=problem, autoreset_mode=mode),
        gym.make_vec(STORAGE_ID, 3, "sync", {"autoreset_mode": mode}, problem=problem),
    )
    np.testing.assert_allclose(ours.reset(seed=0)[0], plain.reset(seed=0)[0])
    for step in range(30):
        actions = rng.uniform(-1, 1, (3, 1)).astype(np.float32)
        own, theirs = ours.step(actions), plain.step(actions)
        for one, other in zip(own[:4], theirs[:4], strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
        mask = own[2] & (mode is AutoresetMode.DISABLED) | np.array([step == 11, False, False])
        if mask.any():
            np.testing.assert_allclose(
                *(envs.reset(options={"reset_mask": mask})[0] for envs in (ours, plain)), atol=1e-6
            )


def test_the_noise_depends_on_no_action_and_its_mean_is_the_curve():
    def prices(action):
        envs = gym.make_vec(STORAGE_ID, 4000, problem=store())
        envs.reset(seed=0)
        return np.array([envs.step(np.full((4000, 1), action))[0][:, 0] for _ in DATES[1:]])

    seen = prices(1.0)
    assert np.array_equal(seen, prices(-1.0))
    assert (np.abs(seen.mean(axis=1) - PRICES[1:]) < 4 * seen.std(axis=1) / 4000**0.5).all()


def test_reset_takes_a_price_and_a_level_from_which_end_can_be_met():
    env = gym.make(STORAGE_ID, problem=store(inject=0.25, end=(3, 3)))
    assert env.reset(options={"x": 30, "level": 1.5})[0].tolist() == [30, 0.5, 0]
    with pytest.raises(ValueError, match=r"end can be reached from: 1 to 3; got 0\.5"):
        env.reset(options={"level": 0.5})
    with pytest.raises(ValueError, match="action"):
        env.step([np.nan])


def test_normalize_gives_the_same_task_in_any_units():
    def episode(money, volume):
        curve = ForwardCurve(DATES, money * PRICES, 3, 0.5)
        terms = {"capacity": 3 * volume, "inject": volume, "withdraw": 2 * volume, "start": volume}
        problem = store(curve, cost=0.2 * money, final=15 * money, **terms)
        env = gym.make(STORAGE_ID, problem=problem, normalize=True)
        env.reset(seed=0)
        return np.array([np.append(*env.step([a])[:2]) for a in (1, 1, -1, 0.5, -1, 1, -1, 0)])

    found = episode(1, 1)
    assert 0.3 < np.abs(found[:, -1]).max() < 5
    assert np.abs(found).max() < 5
    np.testing.assert_allclose(episode(1e3, 1e-5), found, atol=1e-4)


@pytest.mark.parametrize("problem", ["gas-storage", store(**RATCHETS, end=(0, 1))])
def test_a_spec_goes_through_json(problem):
    env = gym.make(STORAGE_ID, problem=problem, normalize=True)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem
    assert again.reset(seed=0)[0].tolist() == env.reset(seed=0)[0].tolist()


def test_the_picture_follows_the_level():
    def picture(action):
        env = gym.make(STORAGE_ID, problem=store(), render_mode="rgb_array")
        env.reset(seed=0)
        env.step([action])
        return env.render()

    assert picture(1).shape == (480, 640, 3)
    assert not np.array_equal(picture(1), picture(-1))


def test_each_kind_of_problem_is_sent_to_its_own_environment():
    with pytest.raises(TypeError, match="RealOptionStopping-v0"):
        gym.make(STORAGE_ID, problem="put")
    with pytest.raises(TypeError, match=STORAGE_ID):
        gym.make("RealOptionSwitching-v0", problem="battery")
