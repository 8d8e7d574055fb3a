"""BackwardRegression where the present is not the whole story."""

import dataclasses
import json
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, holds, short_put
from known import ROOT

from agents import BackwardRegression, certify, evaluate, load
from gym_realoption import (
    Mode,
    Scenarios,
    StoppingProblem,
    StorageProblem,
    SwitchingProblem,
    reference,
)

DATES = np.arange(7.0)


def echo(x, dt, rng):
    """The state is (price, its last move), and most of a move comes again."""
    move = 0.8 * x[:, 1] + rng.standard_normal(len(x))
    return np.column_stack([x[:, 0] + move, move])


def price(t, x):
    return x[:, 0]


SHARED = {"x0": [0, 0], "dates": DATES, "rho": 0.0, "visible": [0]}
STOPPING = StoppingProblem(Opaque(echo), price, **SHARED)
ENV = gym.make("RealOptionStopping-v0", problem=STOPPING)
PROBLEMS = {
    "stopping": STOPPING,
    "entropy": dataclasses.replace(STOPPING, lam=0.05),
    "switching": SwitchingProblem(
        Opaque(echo),
        {"off": Mode(), "on": Mode(profit=lambda t, x: x[:, 1])},
        {("off", "on"): -0.2, ("on", "off"): -0.2},
        **SHARED,
    ),
    "storage": StorageProblem(Opaque(echo), 2, 1, 1, **SHARED),
}


@cache
def learned(kind):
    return BackwardRegression(PROBLEMS[kind], 0).learn(20_000)


def actions_along(agent, problem, states):
    state, actions = None, []
    for k, x in enumerate(problem.paths.seen(states)):
        action, state = agent.predict(agent.observer.encode(k, x, np.ones(len(x))), state)
        actions.append(action)
    return np.array(actions)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_it_remembers_what_the_hidden_entry_holds(kind):
    certificate = certify(learned(kind), PROBLEMS[kind], tolerance=0.02)
    assert learned(kind).memory
    assert 0 <= certificate.gap < 0.01 * certificate.lower


def test_without_its_state_it_plays_the_rule_without_memory():
    agent = learned("stopping")
    full = certify(agent, STOPPING, tolerance=0.01)
    forgetful = evaluate(lambda seen: agent.predict(seen)[0], ENV, seed=0)
    assert 0.03 * full.lower < forgetful.regret_bounds[0] < 0.4 * full.lower
    assert evaluate(agent, ENV, seed=0).regret_bounds[1] < 0.005 * full.lower


def test_one_episode_at_a_time_gets_the_actions_of_a_batch():
    agent, states = learned("stopping"), STOPPING.paths.walk(20, np.random.default_rng(0))
    state, alone = None, []
    for path in states.swapaxes(0, 1):
        for k, x in enumerate(path):
            action, state = agent.predict([x[0], 1, k / 6], state)
            alone.append(action)
    together = actions_along(agent, STOPPING, states)
    assert np.ptp(together[3])
    assert np.array_equal(np.reshape(alone, (20, 7)).T, together[..., 0])


def test_a_hidden_entry_that_the_past_cannot_tell_leaves_a_gap():
    # The hidden entry is the next move. To a firm that sees the price alone, that is a martingale.
    def foretold(x, dt, rng):
        return np.column_stack([x[:, 0] + x[:, 1], rng.standard_normal(len(x))])

    problem = StoppingProblem(Opaque(foretold), price, **SHARED)
    agent = BackwardRegression(problem, 0).learn(20_000)
    certificate = certify(agent, problem, tolerance=0.05)
    assert abs(certificate.lower) < 4 * certificate.lower_error
    assert certificate.upper > 1


def test_a_hidden_entry_that_does_not_matter_costs_nothing():
    problem = short_put(x0=[36, 36], visible=[0])
    certificate = certify(BackwardRegression(problem, 0).learn(20_000), problem, tolerance=0.01)
    assert holds(certificate, reference.solve(short_put()).value())
    assert certificate.gap < 2e-3 * certificate.lower


def scenarios_of(problem, n):
    paths = problem.paths.seen(problem.paths.walk(n, np.random.default_rng(0))).swapaxes(0, 1)
    return dataclasses.replace(problem, process=Scenarios(paths), x0=None, visible=None)


def test_it_finds_the_memory_of_scenarios():
    agent = BackwardRegression(scenarios_of(STOPPING, 8000), 0).learn()
    best = certify(learned("stopping"), STOPPING, tolerance=0.01).lower
    assert evaluate(agent, ENV, seed=0).regret_bounds[1] < 0.02 * best


def test_markov_scenarios_get_no_memory():
    agent, state = BackwardRegression(scenarios_of(short_put(), 8000), 0).learn(), object()
    assert not agent.memory
    assert agent.predict([36, 1, 0], state)[1] is state


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_saved_agent_remembers_as_it_did(kind, tmp_path):
    agent, problem = learned(kind), PROBLEMS[kind]
    agent.save(tmp_path / "agent.json")
    states = problem.paths.walk(200, np.random.default_rng(0))
    again = load(tmp_path / "agent.json", problem)
    assert np.array_equal(*(actions_along(one, problem, states) for one in (agent, again)))


SAMPLE = ROOT / "tests" / "samples" / "v3" / "regression-memory.json"


def test_the_sample_opens_without_its_problem_and_sells_after_a_fall():
    def level_after(prices):
        agent, state = load(SAMPLE), None
        for k, one in enumerate(prices):
            action, state = agent.predict([one, 1, k / 4], state)
        return action[0]

    assert (level_after([0, -0.3, -0.1]), level_after([0, 0.3, -0.1])) == (1, -1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: state["memory"]["statistics"].clear(),
        lambda state: state["memory"]["dates"].pop(),
        lambda state: state["visible"]["dates"].pop(),
        lambda state: state["visible"].update(of=10**9),
    ],
)
def test_a_damaged_memory_is_refused(spoil, tmp_path):
    saved = json.loads(SAMPLE.read_text())
    spoil(saved["state"])
    (tmp_path / "bad.json").write_text(json.dumps(saved))
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "bad.json")
