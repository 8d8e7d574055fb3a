import sys
from collections import defaultdict, deque
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from dated import short_put
from gymnasium import spaces, wrappers
from known import DISCRETE_ID, ID

from agents import BackwardRegression, FittedQ, certify, evaluate
from gym_realoption import Boundary

PUT = short_put(dates=np.linspace(0, 1, 11))


def put(env_id=DISCRETE_ID, **settings):
    return gym.make(env_id, problem=PUT, **settings)


def mothball():
    return gym.make("RealOptionSwitching-v0", problem="mothball")


def value(policy, env, **options):
    return evaluate(policy, env, n_lanes=64, **options).value


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


def linear(torch, weights, biases):
    layer = torch.nn.Linear(len(weights[0]), len(weights))
    layer.load_state_dict({"weight": torch.tensor(weights), "bias": torch.tensor(biases)})
    return layer


def test_modules_and_tensors_score_as_the_same_boundary(torch):
    ramp = linear(torch, [[0.5, 0.0, 0.0]], [-1.0])
    noisy = torch.nn.Sequential(ramp, torch.nn.Dropout(0.5))
    policies = [
        Boundary([0, 4], [0, 1]),
        noisy,
        linear(torch, [[0.5, 0.0]], [-1.0]).double(),
        lambda obs: ramp(torch.as_tensor(obs)),
        lambda obs: ramp(obs),
        lambda obs: torch.distributions.Normal(ramp(obs), 1.0),
    ]
    values = [evaluate(policy, gym.make(ID, dt=0.5), n_lanes=32).value for policy in policies]
    assert values == pytest.approx([values[0]] * 6, abs=1e-5)
    assert noisy[1].training


def test_a_module_that_scores_each_action_takes_the_best_with_no_mask(torch):
    q = linear(torch, [[1.0, 0.0, 0.0], [0.0, 0.0, 0.0]], [0.0, 4.0])
    env = gym.make(DISCRETE_ID, dt=0.5)
    assert value(q, env) == value(lambda obs: obs[0] < 4, env)
    env = mothball()
    n, width = env.action_space.n, env.observation_space.shape[0]
    rising = linear(torch, [[0.0] * width] * n, [float(k) for k in range(n)])

    def last_of_batch(obs, action_masks):
        return action_masks.sum(axis=-1) - 1

    def last_of_one(obs, action_masks):
        return max(k for k in range(n) if action_masks[k])

    assert value(last_of_batch, env) == value(last_of_one, env) != value(rising, env)
    assert value(rising, env) == value(lambda obs: n - 1, env)
    assert value(rising, env) == value(lambda obs: np.arange(n) + 0.0 * obs[..., :1], env)


def test_a_policy_that_asks_its_environment_for_masks_gets_those_of_its_episode():
    env, envs = mothball(), gym.make_vec("RealOptionSwitching-v0", 5, problem="mothball")
    right = value(lambda obs, action_masks: action_masks.sum(axis=-1) - 1, env)
    for one in (env, envs):
        one.reset(seed=0)
        masks = one.unwrapped.action_masks
        assert value(lambda obs, m=masks: m().sum(-1) - 1 + 0 * obs[..., 0], one) == right


def test_a_policy_of_another_task_is_refused():
    with pytest.raises(ValueError, match=r"from 0 \(stay\) to \d, got 9"):
        value(lambda obs: 9, mothball())
    with pytest.raises(ValueError, match="answers in levels"):
        value(Boundary([1], [1]), gym.make("RealOptionSwitching-v0", problem="swing"))
    narrow = SimpleNamespace(observation_space=spaces.Box(0, 1, (2,)), predict=lambda obs: 0)
    with pytest.raises(ValueError, match="observations of 2 numbers, but this task's have 3"):
        value(narrow, put())


# Each of these stops once the price has fallen by 5% over two steps.


def with_state(obs, state):
    before, last = (obs[:, 0], obs[:, 0]) if state is None else state
    return obs[:, 0] < 0.95 * before, (last, obs[:, 0])


class OfOne:
    def predict(self, obs, state=None):
        state = [*(state or [obs[0]] * 2), obs[0]]
        return int(state[-1] < 0.95 * state[-3]), state


def two_memories(obs, before=None, last=None):
    before, last = (obs[..., 0], obs[..., 0]) if last is None else (before, last)
    return obs[..., 0] < 0.95 * before, last, obs[..., 0]


def own_frames():
    frames = deque(maxlen=3)

    def policy(obs):
        if obs[-1] == 0:
            frames.clear()
        frames.append(obs[0])
        return frames[-1] < 0.95 * frames[0]

    return policy


class WithReset:
    def reset(self):
        self.frames = deque(maxlen=3)

    def act(self, obs):
        self.frames.append(obs)
        return np.stack(self.frames)[-1, 0] < 0.95 * self.frames[0][0]


def recurrent_module():
    torch = pytest.importorskip("torch")

    class Recurrent(torch.nn.Module):
        def forward(self, x, hidden=None):
            hidden = x[:, [0, 0]] if hidden is None else hidden
            return x[:, 0] < 0.95 * hidden[:, 0], torch.stack([hidden[:, 1], x[:, 0]], dim=1)

    return Recurrent()


MEMORIES = [OfOne, lambda: two_memories, own_frames, lambda: WithReset().act, recurrent_module]


@pytest.mark.parametrize("make", MEMORIES)
@pytest.mark.parametrize("env", [put(), gym.make(DISCRETE_ID, dt=1.0)], ids=["dates", "exit"])
def test_memory_is_kept_however_it_is_written(make, env):
    assert value(make(), env) == value(with_state, env) != value(lambda obs: 0, env)


def test_the_batch_form_earns_what_the_environment_pays():
    envs, state, total, running = gym.make_vec(DISCRETE_ID, 40_000, problem=PUT), None, 0.0, True
    seen = envs.reset(seed=0)[0]
    for _ in PUT.dates:
        actions, state = with_state(seen, state)
        seen, rewards, ended, _, _ = envs.step(actions)
        total, running = total + rewards * running, running & ~ended
    score = evaluate(with_state, put())
    assert abs(score.value - total.mean()) < 4 * np.hypot(score.standard_error, total.std() / 200)


def test_certify_keeps_a_memory_too():
    plain, batch = (certify(one, put(), tolerance=1.0) for one in (own_frames(), with_state))
    assert plain == batch


def test_a_memory_with_noise_is_played_plainly():
    frames, rng = deque(maxlen=3), np.random.default_rng(0)

    def policy(obs):
        frames.append(obs[..., 0])
        return obs[..., 0] < np.mean(frames) + 1e-9 * rng.normal(size=obs.shape[:-1]) - 1

    assert (
        value(policy, put())
        == value(policy, put(), batched=False)
        != value(policy, put(), batched=True)
    )
    assert not frames
    assert rng.random() == np.random.default_rng(0).random()


class Learner:
    def __init__(self):
        self.reset()

    def reset(self):
        self.table, self.weights = defaultdict(float), np.zeros(1)

    def predict(self, obs):
        return int(obs[0] < self.table["below"] + self.table[obs[-1]] + self.weights[0])


def test_a_reset_that_clears_what_was_learned_is_not_called():
    agent = Learner()
    for agent.table["below"], agent.weights[0] in (33, 0), (30, 3):
        assert value(agent, put()) == value(lambda obs: obs[0] < 33, put())
    assert (agent.table, agent.weights[0]) == ({"below": 30.0}, 3.0)


def test_a_reset_that_clears_a_stale_memory_is_called():
    agent = WithReset()
    agent.frames = frames = deque([np.full(3, 99.0)], maxlen=3)
    assert value(agent.act, put()) == value(with_state, put())
    assert (agent.frames is frames, len(frames)) == (True, 1)


def test_a_reset_that_clears_both_is_named():
    class Counting(Learner):
        def predict(self, obs):
            self.last = obs
            return super().predict(obs)

    (agent := Counting()).weights[0] = 33.0
    with pytest.warns(UserWarning, match=r"reset\(\) changes weights"):
        assert value(agent, put()) == value(lambda obs: obs[0] < 33, put())


@pytest.mark.parametrize("kind", [bool, int])
def test_flags_on_the_level_action_are_named(kind):
    with pytest.warns(UserWarning, match=f"If 1 means stop, use {DISCRETE_ID}"):
        value(lambda obs: (obs[..., 0] < 33).astype(kind), put(ID))
    assert value(lambda obs: np.where(obs[..., 0] < 33, -1, 1), put(ID))


def test_what_scoring_cannot_give_a_policy_is_named(torch):
    for policy in (lambda obs, last_reward: (0, None), lambda obs, previous: 0):
        with pytest.raises(TypeError, match=r"requires (last_reward|previous).*RecordRegret"):
            value(policy, put())

    class Agent(torch.nn.Module):
        def get_action_and_value(self, x, action=None):
            return torch.nn.functional.relu(x[..., 0]) < 33, None, None, None

    for policy in (agent := Agent(), agent.get_action_and_value):
        with pytest.raises(TypeError, match=r"agent.get_action_and_value\(obs\)\[0\]"):
            value(policy, put())
    assert value(lambda obs: agent.get_action_and_value(obs)[0], put()) == value(
        lambda obs: obs[0] < 33, put()
    )


def test_the_plain_loop_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("agents.scoring.plain_loop._PATIENCE", 1e-9)
    value(lambda obs: 0, put())
    assert "of 64 episodes" in capsys.readouterr().err


def test_progress_counts_only_the_time_in_the_plain_loop(monkeypatch, capsys):
    now = [0.0]

    def rule(obs):
        now[0] += 60.0 * (obs.size > 30)  # only a large batch takes time
        return (obs[..., 0] < 33).astype(int)

    clock = SimpleNamespace(monotonic=lambda: now[0])
    monkeypatch.setattr("agents.scoring.plain_loop.time", clock)
    value(rule, put())
    assert now[0]
    assert not capsys.readouterr().err


def in_cents(env):
    return wrappers.TransformObservation(env, lambda obs: obs * np.float32([100, 1, 1]), None)


def test_an_agent_that_looks_past_a_wrapper_is_warned_of_under_it():
    agent = BackwardRegression(in_cents(put()), seed=0).learn(500)
    with pytest.warns(UserWarning, match="are: TransformObservation. .* through are: none"):
        misread = value(agent, in_cents(put()))
    assert misread < value(agent, put())


def test_an_agent_that_learns_through_a_wrapper_is_warned_of_without_it():
    agent = FittedQ(in_cents(put()), seed=0).learn(1000)
    value(agent, in_cents(put()))
    with pytest.warns(UserWarning, match="are: none. .* through are: TransformObservation"):
        value(agent, put())


def test_a_setting_is_not_taken_for_a_memory():
    def rule(obs, below=33.0):
        return obs[..., 0] < below, obs[..., 0]

    with pytest.raises(ValueError, match="name that argument state"):
        value(rule, put())
    assert value(partial(rule, below=33.0), put()) == value(lambda obs: obs[0] < 33, put())


@pytest.mark.parametrize("env", [put(), gym.make(DISCRETE_ID, dt=1.0)], ids=["dates", "exit"])
@pytest.mark.parametrize("summary", [np.min, np.mean, np.max])
def test_a_policy_that_mixes_its_rows_is_scored_the_plain_way(env, summary):
    below = 0.85 * env.reset(seed=0)[0][0]
    with pytest.warns(UserWarning, match="acts differently on a batch"):
        mixed = value(lambda obs: (summary(obs[..., 0]) < below) * np.ones(obs.shape[:-1]), env)
    assert mixed == value(lambda obs: obs[..., 0] < below, env)


def test_a_policy_that_draws_is_played_plainly_unless_its_user_vouches_for_it():
    rng, rows = np.random.default_rng(0), []

    def policy(obs):
        rows.append(obs.ndim)
        return (rng.random(obs.shape[:-1]) < 1e-9) | (obs[..., 0] < 33)

    assert value(policy, put(), batched=True) == value(lambda obs: obs[0] < 33, put())
    assert set(rows) == {2}
    rows.clear()
    value(policy, put())
    assert set(rows) == {1}


@pytest.mark.parametrize("lanes", [0, 50])
def test_one_coin_for_a_whole_batch_is_flipped_for_each_episode(lanes):
    model = trained("DQN", put(normalize=True))[0]
    model.exploration_rate, model.env = 0.5, None
    model.q_net.q_net[0].weight.data[:] = 0.0
    env = put(normalize=True)
    if lanes:
        envs = gym.make_vec(DISCRETE_ID, lanes, problem=PUT, normalize=True)
        env = wrappers.vector.TransformObservation(envs, lambda obs: obs)
    score = evaluate(model, env, n_lanes=200, deterministic=False)
    # At the first date a quarter stop, for 4: 50 of 200, give or take 6.1. One coin gives 0 or 100.
    assert abs((score.returns == 4).sum() - 50) < 4.5 * 6.1


def test_a_stochastic_policy_is_scored_from_the_seed(torch):
    def coin(obs):
        return torch.distributions.Bernoulli(torch.full(obs.shape[:-1], 0.3))

    def in_numpy(obs, deterministic):
        return np.random.random(obs.shape[:-1]) < 0.3 * (not deterministic)  # noqa: NPY002

    before = torch.get_rng_state()
    scores = [
        evaluate(one, put(), deterministic=False, batched=True)
        for one in (coin, coin, in_numpy, in_numpy)
    ]
    assert torch.equal(before, torch.get_rng_state())
    assert scores[0] == scores[1] != scores[2] == scores[3]
    assert abs(scores[0].value - scores[2].value) < 6 * scores[0].standard_error
    assert value(coin, put()) == value(in_numpy, put()) == value(lambda obs: 0, put())
    with pytest.raises(ValueError, match="Categorical"):
        value(linear(torch, [[0.0] * 3] * 2, [0.0, 1.0]), put(), deterministic=False)


def test_our_own_agents_act_alike_in_the_plain_loop():
    for env in (put(ID, normalize=True), gym.make("RealOptionSwitching-v0", problem="swing")):
        agent = BackwardRegression(env, 0).learn(2000)
        assert value(lambda obs, a=agent: a.predict(obs)[0].item(), env) == pytest.approx(
            value(agent, env), abs=1e-4
        )


def trained(algorithm, env, **normalizing):
    """Return a model whose last action is the best where its first input is under 0."""
    sb3 = pytest.importorskip("stable_baselines3")
    venv = sb3.common.vec_env.DummyVecEnv([lambda: env])
    venv = sb3.common.vec_env.VecNormalize(venv, **normalizing) if normalizing else venv
    options = {"n_steps": 64, "n_epochs": 1} if algorithm == "PPO" else {"learning_starts": 99}
    model = getattr(sb3, algorithm)("MlpPolicy", venv, policy_kwargs={"net_arch": []}, **options)
    model.set_random_seed(0)
    model.set_logger(sb3.common.logger.Logger(None, []))
    for weights in model.learn(64).policy.parameters():
        weights.data[...] = 0.0
        if weights.ndim == 2:
            weights.data[-1, 0] = -1.0
    return model, venv


@pytest.mark.parametrize("algorithm", ["PPO", "DQN"])
def test_the_statistics_of_vec_normalize_are_applied(algorithm, tmp_path, monkeypatch):
    # A deterministic model must get the batch, so the plain loop is taken away.
    monkeypatch.delattr("agents.scoring.actor.Actor._plainly")
    model, venv = trained(algorithm, put(), norm_obs=True)
    right = value(lambda obs: model.predict(venv.normalize_obs(obs), deterministic=True), put())
    assert right != value(lambda obs: model.predict(obs, deterministic=True), put())
    assert value(model, put()) == value(model, venv) == value(model.predict, put()) == right
    model.save(tmp_path / "model")
    loaded = type(model).load(tmp_path / "model")
    assert value(loaded, venv) == right
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        value(loaded, put())
    for normalizing in ({}, {"norm_obs": False}):
        model = trained(algorithm, put(), **normalizing)[0]
        model.save(tmp_path / "model")
        assert value(type(model).load(tmp_path / "model"), put()) == value(model, put())


WRAPPERS = {
    "observation_space": wrappers.NormalizeObservation,
    "action_space": lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    r"2 × 3 numbers": lambda env: wrappers.FrameStackObservation(env, 2),
    "under TransformObservation": lambda env: wrappers.TransformObservation(env, np.sqrt, None),
}


@pytest.mark.parametrize("message", WRAPPERS)
def test_a_model_whose_spaces_are_not_the_tasks_is_refused(message):
    model = trained("PPO", WRAPPERS[message](put(ID)))[0]
    for score in (evaluate, certify):
        with pytest.raises(ValueError, match=message):
            score(model, put(ID))


def test_a_model_trained_under_a_vector_wrapper_is_scored_under_it():
    sb3 = pytest.importorskip("stable_baselines3")
    from agents.baselines import SB3VecEnv

    shifted = wrappers.vector.TransformObservation(
        gym.make_vec(DISCRETE_ID, 4, problem=PUT), lambda obs: obs - 33
    )
    model = sb3.PPO("MlpPolicy", SB3VecEnv(shifted), policy_kwargs={"net_arch": []})
    model.set_parameters(trained("PPO", put())[0].get_parameters())
    with pytest.raises(ValueError, match="under TransformObservation, which is missing"):
        value(model, put())
    assert value(model, model.get_env()) == value(lambda obs: obs[0] < 33, put())


def test_an_off_policy_model_is_not_taken_for_one_of_vec_normalize():
    uneven = gym.make(ID, problem=short_put(dates=[0, 0.1**0.5, 0.5**0.5, 1]))
    last, first = uneven.reset(seed=0)[0], uneven.step(np.ones(1))[0]
    model = SimpleNamespace(
        _last_original_obs=last[None], _last_obs=first[None], predict=lambda obs: -1.0
    )
    assert value(model, uneven) == pytest.approx(4, abs=1e-3)


def test_torchrl_and_tianshou_are_called_in_their_own_ways(torch, monkeypatch):
    """Stand-ins with the libraries' interfaces. Both hold the rule of `with_state`."""

    class Actor(torch.nn.Module):
        in_keys, out_keys = ("observation", "h", "is_init"), ("action", ("next", "h"))

        def forward(self, given):
            assert given["is_init"].all() == ("h" not in given)
            stops, memory = with_state(given["observation"], given.get("h"))
            return {"action": torch.nn.functional.one_hot(stops.long(), 2), ("next", "h"): memory}

    class Batch(SimpleNamespace):
        get = SimpleNamespace.__getattribute__

    class Policy(torch.nn.Module):
        action_space, is_within_training_step = spaces.Discrete(2), True
        map_action = staticmethod(np.logical_not)

        def add_exploration_noise(self, act, batch):
            return np.zeros_like(act)

        def forward(self, batch, state):
            assert not self.is_within_training_step
            stops, memory = with_state(batch.obs, state)
            return Batch(act=~stops, state=memory)

    kinds = SimpleNamespace(DETERMINISTIC=False, RANDOM=True)
    nn = SimpleNamespace(InteractionType=kinds, set_interaction_type=torch.set_grad_enabled)
    tensordict = SimpleNamespace(nn=nn, TensorDict=lambda given, size, device: given)
    monkeypatch.setitem(sys.modules, "tensordict", tensordict)
    monkeypatch.setitem(sys.modules, "tianshou.data", SimpleNamespace(Batch=Batch))
    policies = Actor(), Policy(), SimpleNamespace(policy=Policy())
    assert {value(one, put()) for one in policies} == {value(with_state, put())}
    assert value(Policy(), put(), deterministic=False) == pytest.approx(4, abs=1e-3)
    with pytest.raises(ValueError, match="score it on the discrete task"):
        value(Actor(), put(ID))


def test_scoring_imports_no_torch(python):
    code = """
import sys, gymnasium as gym, agents
agents.evaluate(lambda obs: -1.0, gym.make("gym_realoption:RealOptionStopping-v0"), n_lanes=4)
print("torch" in sys.modules)"""
    assert python(code) == "False"
