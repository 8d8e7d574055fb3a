import gymnasium as gym
import pytest

from agents import evaluate, load
from agents.baselines import DQN, PPO, SAC, PlainPPO
from agents.registry import DoesNotApply
from gym_realoption import ForwardCurve, StorageProblem

STORAGE_ID = "RealOptionStorage-v0"


def cheap_then_dear(unit):
    curve = ForwardCurve([0, 1, 2, 3], [unit * p for p in (10, 12, 10, 12)], 1.0, 0.001)
    return gym.make(STORAGE_ID, problem=StorageProblem(curve, 1, 1, 1, None, range(4), 0.0))


@pytest.mark.parametrize(
    ("kind", "unit", "settings", "steps"),
    [
        (PPO, 1e6, {"n_envs": 64, "n_steps": 8}, 12_000),
        (SAC, 1e-3, {"n_envs": 32, "batch_size": 64, "gradient_steps": 5}, 14_000),
    ],
)
def test_it_buys_low_and_sells_high_in_any_units(kind, unit, settings, steps, tmp_path):
    env = cheap_then_dear(unit)
    agent = kind(env, seed=0, **settings).learn(steps)
    score = evaluate(agent, env, n_lanes=64)
    assert score.value > 0.8 * 4 * unit
    agent.save(tmp_path / "agent.json")
    assert evaluate(load(tmp_path / "agent.json"), env, n_lanes=64) == score


def test_plain_ppo_answers_in_volumes_and_dqn_does_not_apply():
    env = cheap_then_dear(1.0)
    agent = PlainPPO(env, seed=0, n_steps=64, n_epochs=1).learn(1)
    assert env.action_space.contains(agent.predict(env.reset(seed=0)[0])[0])
    with pytest.raises(DoesNotApply, match="PPO or SAC"):
        DQN(env)
