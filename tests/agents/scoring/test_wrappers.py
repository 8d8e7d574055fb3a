"""`evaluate` plays the user's own environment, through its wrappers, and leaves it as it was."""

import copy
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from dated import short_put
from gymnasium import spaces, wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from known import DISCRETE_ID, ID
from stores import STORAGE_ID, store

from agents import RecordRegret, VectorRecordRegret, certify, evaluate
from agents.scoring.wrappers import layers_of
from gym_realoption import reference
from gym_realoption.core import checks
from gym_realoption.core.noise import EVALUATING, stream
from gym_realoption.envs import RealOptionDiscreteEnv

PUT = short_put()
ZERO, ONE = np.float32(0), np.float32(1)
# `with_statistics` cuts episodes short, which a recorder inside notices.
pytestmark = pytest.mark.filterwarnings("ignore:episodes keep being reset")


def put(env_id=DISCRETE_ID, **settings):
    return gym.make(env_id, problem=PUT, **settings)


def puts(lanes=8, how="vector_entry_point", **settings):
    return gym.make_vec(DISCRETE_ID, lanes, how, problem=PUT, **settings)


def returns(policy, env, **options):
    return pytest.approx(evaluate(policy, env, n_lanes=40, **options).returns.tolist(), abs=1e-4)


def under_34(obs):
    return obs[..., 0] < 34


def is_right(policy, env, **options):
    """Whether each episode earns what stopping under 34 does on the bare environment."""
    return evaluate(under_34, put(), n_lanes=40).returns == returns(policy, env, **options)


class Repeat(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)
        return first if first[2] or first[3] else self.env.step(action)


class Logger(gym.Wrapper):
    def __init__(self, env, log=None):
        super().__init__(env)
        self.rewards, self.log = [], log

    def step(self, action):
        answer = self.env.step(action)
        self.rewards.append(answer[1])
        if self.log:
            self.log.write("step")
        return answer


class Named(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = spaces.Dict(price=spaces.Box(0, np.inf, ()))

    def observation(self, observation):
        return {"price": observation[0]}


def with_statistics(env):
    env.action_space.seed(0)
    for seed in range(5):
        env.reset(seed=seed)
        env.step(env.action_space.sample())
    return env


def undoing(statistics):
    return lambda obs: under_34(obs * np.sqrt(statistics.var + 1e-8) + statistics.mean)


def test_each_wrapper_is_played_through():
    normalized = with_statistics(wrappers.NormalizeObservation(put()))
    cases = [
        (lambda obs: obs[-1, 0] < 34, wrappers.FrameStackObservation(put(), 3)),
        (undoing(normalized.obs_rms), normalized),
        (lambda obs: float(obs[0] >= 34), wrappers.RescaleAction(put(ID), ZERO, ONE)),
        (under_34, Logger(wrappers.NormalizeReward(put()))),
        (lambda obs: obs["price"] < 34, Named(put())),
        (lambda obs: obs[0] >= 34, wrappers.TransformAction(put(), lambda a: 1 - a, None)),
        (under_34, type("Mine", (RealOptionDiscreteEnv,), {})(PUT)),
    ]
    for policy, env in cases:
        assert is_right(policy, env)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_each_vector_wrapper_is_played_through(mode):
    vector, lanes = wrappers.vector, [lambda env: wrappers.FrameStackObservation(env, 2)]
    separate = {"wrappers": lanes, "vector_kwargs": {"autoreset_mode": mode}}
    # Gymnasium's observation wrappers refuse same-step autoreset.
    batch = puts(3, autoreset_mode=mode.replace("Same", "Next"))
    doubled = vector.TransformObservation(batch, lambda obs: 2 * obs)
    cases = [
        (lambda obs: obs[:, 0] < 68, doubled),
        (lambda obs: obs[0] < 68, vector.DictInfoToList(doubled)),
        (lambda obs: obs[..., -1, 0] < 34, puts(3, "sync", **separate)),
        (
            lambda obs: obs[:, 0] >= 34,
            vector.TransformAction(puts(64, autoreset_mode=mode), lambda a: 1 - a),
        ),
    ]
    if mode == "NextStep":
        normalized = with_statistics(vector.NormalizeReward(vector.NormalizeObservation(puts())))
        cases.append((undoing(normalized.env.obs_rms), normalized))
    for policy, envs in cases:
        assert is_right(policy, envs)
        assert is_right(policy, envs, batched=False)


def test_an_environment_of_tensors_gets_tensors():
    torch = pytest.importorskip("torch")
    env = wrappers.TransformAction(put(), torch.Tensor.item, None)
    assert is_right(under_34, wrappers.TransformObservation(env, torch.tensor, None))


def test_a_memory_of_its_own_is_not_shared_between_lanes():
    frames = deque(maxlen=2)

    def policy(obs):
        if obs[-1] == 0:
            frames.clear()
        frames.append(obs[0])
        return frames[-1] < frames[0]

    envs = wrappers.vector.TransformObservation(puts(5), lambda obs: 2 * obs)
    assert evaluate(policy, put(), n_lanes=40).returns.tolist() == returns(policy, envs)


def test_lanes_in_other_processes_are_played_with_their_statistics():
    envs = with_statistics(puts(1, "async", wrappers=[wrappers.NormalizeObservation]))
    try:
        policy = undoing(envs.get_attr("obs_rms")[0])
        assert is_right(policy, envs)
        assert is_right(policy, VectorRecordRegret(envs))
    finally:
        envs.close()


def test_stable_baselines_wrappers_are_played_through():
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    from stable_baselines3.common.env_util import make_vec_env

    from agents.baselines import SB3VecEnv

    for batch in (make_vec_env(put, 2), vec.VecMonitor(SB3VecEnv(puts()))):
        assert is_right(lambda obs: obs[..., 3] < 34, vec.VecFrameStack(batch, 2))
        normalized = vec.VecNormalize(batch)
        normalized.reset()
        normalized.step(np.zeros(batch.num_envs, int))
        normalized.obs_rms.var[:] = 4.0
        found = copy.deepcopy(normalized.obs_rms)
        assert is_right(undoing(found), normalized)
        stacked = vec.VecFrameStack(normalized, 2)
        assert is_right(lambda obs, f=found: undoing(f)(obs[..., 3:]), stacked)
        assert (normalized.training, normalized.obs_rms.count) == (True, found.count)


def test_the_environment_goes_on_as_if_it_had_not_been_scored(tmp_path):
    def made(log):
        env = wrappers.NormalizeObservation(Logger(RecordRegret(put()), log))
        env = with_statistics(wrappers.NormalizeReward(wrappers.FrameStackObservation(env, 2)))
        env.reset(seed=1)
        return env

    def future(env):
        steps = [env.step(0) for _ in range(6)] + [env.reset(), env.step(1)]
        kept = map(env.get_wrapper_attr, ("rewards", "regrets"))
        return [step[0].tolist() for step in steps], steps[-1][1], *kept

    with (tmp_path / "log").open("w") as log:
        env, written = made(log), log.tell()
        evaluate(lambda obs: obs[-1, 0] < 0, env, n_lanes=8)
        with pytest.raises(ZeroDivisionError):
            evaluate(lambda obs: 1 // 0, env)
        assert log.tell() == written
        assert future(env) == future(made(None))


def test_a_limit_on_the_steps_forfeits_what_is_left():
    optimum = reference.solve(PUT).value()
    for env in (put(max_episode_steps=3), puts(64, max_episode_steps=3)):
        score = evaluate(lambda obs: 0 * obs[..., 0], env, n_lanes=256)
        assert (score.value, score.regret) == (0, optimum)
        assert score.regret_by_date[3] > 0.8 * optimum
        assert not score.regret_by_date[4:].any()


def test_a_wrapper_that_sets_the_start_gets_a_value_alone():
    class FixedStart(gym.Wrapper):
        def reset(self, **arguments):
            return self.env.reset(options={"x": 30.0})

    with pytest.warns(UserWarning, match="sets the start"):
        score = evaluate(under_34, FixedStart(put()), n_lanes=8)
    assert (score.value, score.regret) == (10, None)
    with pytest.raises(ValueError, match="sets the start"):
        certify(under_34, FixedStart(put()))


def test_what_is_likely_a_mistake_is_named():
    with pytest.raises(ValueError, match="different tasks"):
        evaluate(
            under_34,
            gym.vector.SyncVectorEnv([lambda: gym.make(ID), lambda: gym.make(ID, kappa=4)]),
        )
    with pytest.warns(UserWarning, match="has seen none"):
        evaluate(under_34, wrappers.NormalizeObservation(put()), n_lanes=4)


@pytest.mark.usefixtures("few_paths")
def test_certify_plays_through_wrappers():
    stacked = certify(
        lambda obs: obs[-1, 0] < 34, wrappers.FrameStackObservation(put(), 2), tolerance=1
    )
    assert stacked == certify(under_34, put(), tolerance=1)


KINDS = [
    (ID, {"dt": 10.0, "x0": 3.0}),
    (DISCRETE_ID, {"problem": PUT}),
    (ID, {"problem": PUT}),
    ("RealOptionSwitching-v0", {"problem": "swing"}),
    (STORAGE_ID, {"problem": store()}),
]
LAYERS = {
    "stack": lambda env: wrappers.FrameStackObservation(env, 2),
    "normalize": lambda env: with_statistics(wrappers.NormalizeObservation(env)),
    "rescale": lambda env: (
        wrappers.RescaleAction(env, ZERO, ONE) if env.action_space.shape else env
    ),
    "reward": wrappers.NormalizeReward,
    "repeat": Repeat,
    "sticky": lambda env: wrappers.StickyAction(env, 0.3),
}
EPISODES = 150


class RandomPolicy:
    """A random function of the mean of its last observations, with noise of its own."""

    def __init__(self, env, seed, memory, noise):
        self.rng, self.space, self.noise = np.random.default_rng(seed), env.action_space, noise
        self.weights = self.rng.normal(size=env.observation_space.shape)
        self.frames = deque(maxlen=memory)

    def reset(self):
        self.frames.clear()

    def predict(self, obs):
        self.frames.append(np.sum(obs * self.weights).item())
        share = (1 + np.sin(sum(self.frames) + (self.noise and self.rng.normal()))) / 2
        if isinstance(self.space, spaces.Discrete):
            return int(share > 0.7)
        return (self.space.low + share * (self.space.high - self.space.low)).astype(np.float32)


def played_by_hand(kind, layers, traits, episodes, paths=None):
    """Return what `evaluate` gives, the returns of a plain loop, and its recorder."""
    env = inner = Logger(recorder := RecordRegret(gym.make(kind[0], **kind[1])))
    for name in layers:
        env = LAYERS[name](env)
    policy, earned = RandomPolicy(env, *traits), []
    score = evaluate(policy, env, n_lanes=episodes)
    assert score.regret_by_date.sum() == pytest.approx(score.regret)
    for layer, _ in layers_of(env):
        layer.update_running_mean = False
    recorder.regrets.clear()
    for row in range(episodes):
        if paths is not None:
            env.unwrapped.follow(paths, row)
        obs, ended = env.reset(seed=row)[0], False
        policy.reset()
        inner.rewards.clear()
        while not ended:
            obs, _, terminated, truncated, _ = env.step(policy.predict(obs))
            ended = terminated or truncated
        earned.append(sum(inner.rewards))
    return score, np.array(earned), recorder


def stacks(names):
    return st.lists(st.sampled_from(sorted(names)), max_size=3, unique=True)


@pytest.mark.filterwarnings("ignore:.*heavy tails")
@settings(max_examples=10)
@given(st.sampled_from(KINDS), stacks(LAYERS), st.integers(0, 99), st.integers(1, 3))
def test_evaluate_the_recorder_and_a_plain_loop_agree_under_noise(kind, layers, seed, memory):
    score, earned, recorder = played_by_hand(kind, layers, (seed, memory, True), EPISODES)
    for values in (earned, recorder.optimal_value - np.array(recorder.regrets)):
        # Five standard errors of the difference, and the optimum's own error.
        error = np.hypot(score.standard_error, values.std() / EPISODES**0.5)
        assert abs(values.mean() - score.value) < 5 * error + 1e-3 * score.optimal_value


@given(
    st.sampled_from(KINDS[1:]),
    stacks(LAYERS.keys() - {"sticky"}),
    st.integers(0, 99),
    st.integers(1, 3),
)
def test_without_noise_they_agree_on_each_path(kind, layers, seed, memory):
    paths = gym.make(kind[0], **kind[1]).unwrapped.task.paths
    paths = paths.walk(8, stream(checks.entropy_from(0), EVALUATING, 0))
    score, earned, recorder = played_by_hand(kind, layers, (seed, memory, False), 8, paths)
    assert score.returns == pytest.approx(earned)
    estimates = np.array([np.mean(recorder.regrets), score.optimal_value - earned.mean()])
    assert np.abs(estimates - score.regret).min() < 1e-4 * score.optimal_value
