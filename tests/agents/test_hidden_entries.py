"""No hidden entry reaches an observation, `info` or an agent's action."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque

import agents
from agents import BackwardRegression, load
from agents.registry import DoesNotApply
from agents.scoring.dated_play import dated_task_of, play
from gym_realoption import Mode, StoppingProblem, StorageProblem, SwitchingProblem

KINDS = pytest.mark.parametrize("kind", ["Stopping", "Switching", "Storage"])


def problem_with(kind, secret=1.0):
    """The state is (a hidden entry that all money depends on, a price that does not)."""

    def step(x, dt, rng):
        noise = rng.standard_normal(x.shape)
        return np.column_stack([secret * noise[:, 0], 0.5 * x[:, 1] + noise[:, 1]])

    def money(t, x):
        return x.sum(axis=1)

    shared = {"x0": [secret, 0], "dates": np.arange(5.0), "rho": 0.0, "visible": [1]}
    if kind == "Stopping":
        return StoppingProblem(Opaque(step), money, **shared)
    if kind == "Storage":
        return StorageProblem(Opaque(step), 2, 1, 1, buy=money, sell=money, **shared)
    modes = {"off": Mode(), "on": Mode(profit=money)}
    return SwitchingProblem(Opaque(step), modes, {("off", "on"): money, ("on", "off"): 0}, **shared)


def shown(problem, kind, lanes):
    """Return every observation and info of some random play."""
    name = f"RealOption{kind}-v0"
    env = gym.make_vec(name, lanes, problem=problem) if lanes else gym.make(name, problem=problem)
    env.action_space.seed(0)
    seen = [env.reset(seed=0)]
    for _ in range(20):
        observation, _, ended, cut, info = env.step(env.action_space.sample())
        seen.append((observation, info, ended, cut))
        if not lanes and (ended or cut):
            seen.append(env.reset())
    return seen


@KINDS
@pytest.mark.parametrize("lanes", [0, 3])
def test_observations_and_info_are_the_same_whatever_is_hidden(kind, lanes):
    problems = problem_with(kind), problem_with(kind, -7.0)
    np.testing.assert_equal(*(shown(one, kind, lanes) for one in problems))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(*(shown(one.revealed, kind, lanes) for one in problems))


@KINDS
def test_a_regression_acts_on_no_hidden_entry_and_on_no_money(kind, tmp_path):
    problem = problem_with(kind)
    agent = BackwardRegression(problem, 0).learn(4000)
    states = problem.paths.walk(300, np.random.default_rng(0))

    def actions(policy, source, states):
        return np.array(play(policy, dated_task_of(source), states).decisions)

    taken = actions(agent, problem, states)
    assert np.ptp(taken[2])
    assert np.array_equal(actions(agent, problem, states * [-7, 1]), taken)
    if kind == "Stopping":
        agent.save(tmp_path / "agent.json")
        other = dataclasses.replace(problem, payoff=lambda t, x: 100 * x[:, 0] - x[:, 1])
        assert np.array_equal(actions(load(tmp_path / "agent.json", other), other, states), taken)


@pytest.mark.parametrize("name", ["LSM", "RLSM", "DOS", "Dong", "Dai"])
def test_the_methods_that_act_on_the_payoff_refuse_hidden_entries(name):
    module = agents
    if name not in ("LSM", "RLSM"):
        pytest.importorskip("stable_baselines3")
        module = pytest.importorskip("agents.baselines")
    with pytest.raises(DoesNotApply, match="may depend on hidden entries"):
        getattr(module, name)(problem_with("Stopping"))
