"""What a comparison hears of episodes that an agent does not play to their end."""

import gymnasium as gym
import numpy as np
import pytest

from agents import RecordRegret, VectorRecordRegret
from agents.app.comparison.costs import Costs
from gym_realoption.core import usage

ID = "RealOptionStoppingDiscrete-v0"


def heard(play):
    with usage.heard_by(costs := Costs()):
        play()
    return costs.record()


def assert_same(record, recorder):
    assert record["episodes"] == len(recorder.regrets)
    cost = sum(recorder.regrets) / recorder.optimal_value
    assert record["cost_of_learning"] == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("problem", ["put", "paper"])
def test_episodes_that_a_time_limit_cuts_off_lose_the_value_left(problem):
    given = {"problem": problem} if problem == "put" else {}
    env = RecordRegret(gym.make(ID, max_episode_steps=4, **given))

    def play():
        env.reset(seed=0)
        for stop in [9, 2, 9, 9, 3, 0]:
            env.reset()
            for k in range(min(stop + 1, 4)):
                env.step(int(k == stop))

    assert_same(heard(play), env)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_that_is_reset_early_costs_as_one_with_a_limit(mode):
    def play(envs):
        for seed, actions in enumerate([[[0, 0, 0], [0, 1, 0]]] * 3 + [[[1, 1, 1]]]):
            envs.reset(seed=seed)
            for action in actions:
                envs.step(np.array(action))

    settings = {"problem": "put", "autoreset_mode": mode}
    play(limited := VectorRecordRegret(gym.make_vec(ID, 3, max_episode_steps=2, **settings)))
    assert_same(heard(lambda: play(gym.make_vec(ID, 3, **settings))), limited)


def test_a_lane_that_only_restarts_is_neither_a_sample_nor_an_episode():
    envs, counts = gym.make_vec(ID, 3, problem="put"), []
    envs.reset(seed=0)
    with usage.heard_by(lambda _, event, count: counts.append(count * (event == "steps"))):
        record = heard(lambda: [envs.step(np.ones(3, int)) for _ in range(10)])
    assert (sum(counts), record["episodes"]) == (15, 15)
