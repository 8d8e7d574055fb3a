import json

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque
from known import DISCRETE_ID, ID, ROOT

from agents import evaluate, load
from agents.baselines import PPO, RecurrentPPO, StackedPPO, memory
from agents.registry import DoesNotApply
from gym_realoption import StoppingProblem

WITH_MEMORY = [StackedPPO, RecurrentPPO]


def echo(x, dt, rng, t):
    """The price shows a sign at date 1, and 0 after it. The hidden entry keeps the sign."""
    sign = rng.choice([-1.0, 1.0], len(x))
    return np.c_[sign, sign] if t == 0 else np.c_[0 * sign, x[:, 1]]


def pays(t, x):
    """Stopping at date 2 pays the sign. Stopping earlier costs 1, and at date 3 pays nothing."""
    return x[:, 1] if t == 2 else np.full(len(x), -1.0 * (t < 2))


ECHO = StoppingProblem(Opaque(echo), pays, [0, 0], [0, 1, 2, 3], 0.0, visible=[0])


def episode(agent, env, seed):
    seen, state, actions, ended = env.reset(seed=seed)[0], None, [], False
    while not ended:
        action, state = agent.predict(seen, state)
        assert env.action_space.contains(action)
        seen, _, ended, _, _ = env.step(action)
        actions.append(np.asarray(action).item())
    return actions


@pytest.mark.parametrize(("kind", "value"), [(PPO, 0), (StackedPPO, 0.5), (RecurrentPPO, 0.5)])
def test_only_a_memory_earns_what_the_past_tells(kind, value):
    env = gym.make(DISCRETE_ID, problem=ECHO)
    agent = kind(env, seed=0, n_envs=64, n_steps=8).learn(20_000)
    envs = gym.make_vec(DISCRETE_ID, 4096, problem=ECHO)
    seen, state, running, total = envs.reset(seed=0)[0], None, True, 0.0
    for _ in ECHO.dates:
        actions, state = agent.predict(seen, state)
        seen, rewards, ended, _, _ = envs.step(actions)
        total, running = total + rewards * running, running & ~ended
    assert abs(total.mean() - value) <= 4 * total.std() / 64


@pytest.mark.parametrize("kind", WITH_MEMORY)
@pytest.mark.parametrize(
    ("env_id", "problem"), [(ID, "bubble"), ("RealOptionStorage-v0", "battery")]
)
def test_it_round_trips_with_its_memory(kind, env_id, problem, tmp_path):
    env = gym.make(env_id, problem=problem)
    agent = kind(env, seed=0, n_envs=8, n_steps=8, batch_size=64).learn(1)
    agent.save(tmp_path / "agent.json")
    assert episode(load(tmp_path / "agent.json"), env, 0) == episode(agent, env, 0)
    with pytest.raises(ValueError, match="what predict last returned"):
        agent.predict(env.reset(seed=0)[0], state=np.zeros(3))


@pytest.mark.parametrize("kind", WITH_MEMORY)
def test_a_batch_scores_as_the_plain_loop_does(kind):
    env = gym.make(ID, problem="put")
    agent = kind(env, seed=0, n_envs=8, n_steps=8, batch_size=64).learn(1)

    def not_ours(seen, state=None):
        return agent.predict(seen, state)

    assert evaluate(not_ours, env, n_lanes=64) == evaluate(agent, env, n_lanes=64)


@pytest.mark.parametrize("name", ["stacked-ppo", "recurrent-ppo", "sac-storage"])
def test_a_saved_sample_opens_whole(name):
    path = ROOT / "tests" / "samples" / "v3" / f"{name}.json"
    again = json.dumps(load(path).to_saved()["state"])
    assert json.loads(again) == json.loads(path.read_text())["state"]


def test_what_cannot_work_is_refused_by_name(monkeypatch):
    with pytest.raises(DoesNotApply, match="hides nothing"):
        StackedPPO(gym.make(ID))
    monkeypatch.setattr(memory, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"\[recurrent\]"):
        RecurrentPPO(gym.make(ID, problem="bubble"))
