import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from known import DISCRETE_ID, ID, ROOT

from agents import load
from agents.baselines import DQN, PPO, SAC, PlainPPO
from agents.baselines.policies import start_at
from agents.registry import AGENTS, DoesNotApply
from gym_realoption import GBM, Mode, SwitchingProblem, make_problem
from gym_realoption.kinds import KINDS

SWITCHING_ID = "RealOptionSwitching-v0"
QUICK = {PPO: {"n_envs": 16}, DQN: {"n_envs": 8}, PlainPPO: {"n_steps": 64, "n_epochs": 1}}
TASKS = {
    "stopping": (ID, "heston-put"),
    "discrete": (DISCRETE_ID, "max-call-2"),
    "entropy": (ID, replace(make_problem("heston-put"), lam=0.1)),
    "switching": (SWITCHING_ID, replace(make_problem("mothball"), dates=range(10))),
}


def observations_of(env):
    """Return the observations of a few episodes that never act."""
    stay = np.ones(1, np.float32) if env.action_space.shape else 0
    seen = []
    for seed in range(5):
        env.reset(seed=seed)
        seen += [env.step(stay)[0] for _ in range(8)]
    return np.array(seen)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("kind", QUICK)
def test_it_answers_in_the_tasks_actions_and_round_trips(kind, task, tmp_path):
    env = gym.make(TASKS[task][0], problem=TASKS[task][1])
    agent, seen = kind(env, seed=0, **QUICK[kind]).learn(1), observations_of(env)
    actions = agent.predict(seen)[0]
    assert all(env.action_space.contains(action) for action in actions)
    assert env.action_space.contains(agent.predict(seen[0])[0])
    agent.save(tmp_path / "agent.json")
    back = load(tmp_path / "agent.json")
    assert back.action_space == agent.action_space == env.action_space
    np.testing.assert_array_equal(back.predict(seen)[0], actions)
    assert load(tmp_path / "agent.json", env).learn(1).calls > agent.calls


@pytest.mark.parametrize(("kind", "steps", "unit"), [(PPO, 20_000, 1e6), (DQN, 10_000, 1e-3)])
def test_it_learns_to_wait_and_switch_only_when_that_pays(kind, steps, unit):
    # Switching earns x - unit at the last of three dates, and costs before it.
    switches = {("idle", "sold"): lambda t, x: x[:, 0] - unit if t == 2 else 0 * x[:, 0] - unit}
    modes = {"idle": Mode(), "sold": Mode()}
    problem = SwitchingProblem(GBM(0, 0.3), modes, switches, unit, [0, 1, 2], 0)
    agent = kind(gym.make(SWITCHING_ID, problem=problem), seed=0, n_envs=32).learn(steps)
    seen = [[unit, 1, 0, 0], [unit, 1, 0, 0.5], [0.6 * unit, 1, 0, 1], [1.5 * unit, 1, 0, 1]]
    assert agent.predict(seen)[0].tolist() == [0, 0, 0, 1]


def test_ppo_sees_later_dates_at_first_though_it_asks_to_stop_at_once():
    env = gym.make(DISCRETE_ID, problem="put")
    agent = PPO(env, seed=0, n_envs=128, n_steps=8, n_epochs=1, learning_rate=0.0)
    start_at(agent.model.policy.action_net, [0.0, 20.0])
    stops = agent.learn(1).model.rollout_buffer.actions
    assert stops.mean() == pytest.approx(4 / 51, abs=0.03)
    assert agent.predict([36, 1, 0])[0] == 1
    assert agent.learn(4096).model.rollout_buffer.actions.mean() == 1


def test_what_has_no_meaning_with_dates_is_refused(tmp_path):
    env = gym.make(ID, problem="max-call-2")
    with pytest.raises(DoesNotApply, match="PPO or DQN"):
        SAC(env)
    agent = PPO(env, n_envs=16)
    with pytest.raises(AttributeError, match="only the exit problem"):
        _ = agent.classical_threshold
    with pytest.raises(ValueError, match="4 entries"):
        agent.predict([1, 1, 0])
    agent.save(tmp_path / "agent.json")
    for other in (None, "max-call-5"):
        with pytest.raises(ValueError, match="give it its own"):
            load(tmp_path / "agent.json", gym.make(ID, problem=other))


@pytest.mark.parametrize("name", ["ppo-dated", "dqn-dated", "plain-ppo"])
def test_a_saved_sample_opens_whole_and_learns_on(name):
    path = ROOT / "tests" / "samples" / "v2" / f"{name}.json"
    again, saved = load(path).to_saved()["state"], json.loads(path.read_text())["state"]
    saved["observer"]["capacity"] = 0.0
    assert json.loads(json.dumps(again)) == saved
    resumed = load(path, gym.make(SWITCHING_ID, problem="swing"))
    assert resumed.learn(1).calls > load(path).calls


def test_each_is_offered_for_every_kind_of_problem():
    for name in ("ppo", "plain-ppo"):
        assert set(AGENTS[name].kinds) == set(KINDS)
