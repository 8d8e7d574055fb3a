import math

import gymnasium as gym
import numpy as np
import pytest
from stores import DATES, PRICES, best_schedule, store

from agents import evaluate, load
from agents.model_based.intrinsic import Intrinsic, RollingIntrinsic, rolling
from agents.model_based.intrinsic.forwards import forwards_of
from agents.scoring.dated_play import dated_task_of, play
from gym_realoption import GBM, ForwardCurve, make_problem


def test_the_intrinsic_values_of_the_named_problems():
    values = [Intrinsic(make_problem(name)).learn().value for name in ("battery", "gas-storage")]
    assert values == [pytest.approx(285.540594), pytest.approx(41_093, abs=3)]


def test_the_schedule_is_that_of_a_linear_program_and_earns_its_value():
    problem = store(ForwardCurve(DATES, PRICES, 3, 0.5))
    agent = Intrinsic(problem).learn()
    volumes, value = best_schedule(problem, PRICES)
    assert (agent.value, agent.calls) == (pytest.approx(value), 0)
    assert agent.levels == pytest.approx(1 + volumes.cumsum())
    score = evaluate(agent, gym.make("RealOptionStorage-v0", problem=problem, normalize=True))
    assert score.value == pytest.approx(value, abs=4 * score.standard_error)


@pytest.mark.parametrize(
    "problem",
    [
        store(ForwardCurve(DATES, PRICES, 3, 0.5), x0=26),
        store(ForwardCurve(DATES, PRICES, [6, 0], [9, lambda t: 4 - 9 * t], 0.4, normal=True)),
        store(ForwardCurve(DATES, PRICES, [6, 0], [0.5, 0.3], -0.5), sell=lambda t, x: x[:, 0] - t),
        store(GBM(0.3, 0.3), x0=20),
        store(ForwardCurve(DATES, PRICES, 3, 0.5), sell=lambda t, x: np.minimum(x[:, 0], 21)),
    ],
    ids=["off the curve", "normal", "two factors", "no curve", "capped"],
)
def test_a_curve_is_the_mean_of_the_paths_that_start_there(problem):
    rng, contract = np.random.default_rng(0), problem.contract
    forwards = forwards_of(problem, None, rng)
    x, outlook = forwards.states[3, :1], forwards.at(3)
    later = forwards.today[3:] + outlook.shifts(outlook.place(x))[..., 0]
    for first, start, curve in (0, problem.start_state, forwards.today), (3, x, later):
        x = np.tile(start, (40_000, 1))
        for k in range(first + 1, len(DATES)):
            x = problem.paths.advance(k - 1, x, rng)
            prices = contract.prices(k, x)
            # Four standard errors, and a regression's own.
            allowed = (0.02 + 0.04 * bool(forwards.n_paths)) * prices.std(axis=1).max()
            assert (np.abs(prices.mean(axis=1) - curve[k - first]) < allowed).all()


@pytest.mark.parametrize("speeds", [[3.0], [200.0], [6.0, 0.0]])
def test_rolling_earns_what_a_linear_program_at_each_date_does(speeds):
    speeds = np.array(speeds)
    problem = store(
        ForwardCurve(DATES, PRICES, speeds, [3 * math.sqrt(1 + s) for s in speeds], normal=True)
    )
    states = problem.paths.draw(12, np.random.default_rng(0))
    episodes = play(RollingIntrinsic(problem, 0).learn(), dated_task_of(problem), states)
    same = 0
    for k, x in enumerate(states):
        shocks = x[:, 1:] * problem.process.sigma if len(speeds) > 1 else x - PRICES[k]
        curves = PRICES[k:] + shocks @ np.exp(-np.outer(speeds, DATES[k:] - DATES[k]))
        for curve, before, after in zip(curves, *episodes.statuses[k : k + 2], strict=True):
            same += abs(best_schedule(problem, curve, k, before)[0][0] - (after - before)) < 1e-4
    # The spline may tip a near tie.
    assert same >= 0.97 * states[..., 0].size


def test_a_spline_that_is_too_coarse_is_noticed(monkeypatch):
    monkeypatch.setattr(rolling, "_design", lambda rank: np.array([[-9.0], [9.0]])[:, :rank])
    with pytest.warns(UserWarning, match="interpolated"):
        RollingIntrinsic(store(ForwardCurve(DATES, PRICES, 3, 0.9)), 0).learn()


def test_hidden_entries_are_not_read():
    process = ForwardCurve(DATES, PRICES, [6, 0], [0.6, 0.3])
    problems = store(process, visible=[0]), store(process)
    states = problems[1].paths.draw(4000, np.random.default_rng(1))
    hidden, whole = (
        play(RollingIntrinsic(one, 0).learn(4000), dated_task_of(one), states).returns.mean()
        for one in problems
    )
    assert Intrinsic(problems[1]).learn().value < hidden < whole


@pytest.mark.parametrize("kind", [Intrinsic, RollingIntrinsic])
def test_a_saved_agent_solves_again(kind, tmp_path):
    problem = store(GBM(0.3, 0.3), x0=20)
    agent = kind(problem, 3).learn(300)
    agent.save(tmp_path / "agent.json")
    seen = agent.observer.at_each_date(np.array([21.0]))
    again = load(tmp_path / "agent.json", problem)
    assert (again.calls, again.predict(seen)[0].tolist()) == (300, agent.predict(seen)[0].tolist())
    with pytest.raises(ValueError, match=r"load\(path, source\)"):
        load(tmp_path / "agent.json").predict(seen)
    with pytest.raises(TypeError, match="StorageProblem"):
        kind(make_problem("put"))
