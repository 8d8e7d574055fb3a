"""What must hold for every problem, tried over wide ranges."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from known import ID

from agents import SPI, ThresholdSearch, load
from gym_realoption import (
    GBM,
    Boundary,
    JumpDiffusion,
    Linear,
    MeanReverting,
    Power,
    Problem,
    Simulator,
    reference,
)
from gym_realoption.reference.exit._values import boundary_value


def scales(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


seeds = st.integers(0, 2**63)
gbms = st.builds(GBM, st.floats(-1, 1), scales(-3, 0.3))
processes = (
    gbms
    | st.builds(MeanReverting, scales(-2, 1), scales(-3, 6), scales(-2, 0.3))
    | st.builds(
        JumpDiffusion,
        st.floats(-1, 1),
        scales(-2, 0),
        scales(-2, 1),
        st.floats(-1, 0.5),
        st.floats(0, 0.5),
    )
)
linears = st.builds(Linear, scales(-3, 6), st.floats(-1e6, 1e6))
profits = st.builds(Power, st.floats(0.1, 1.5)) | linears


@st.composite
def problems(draw, processes=processes, profits=profits):
    process, profit = draw(processes), draw(profits)
    growth = process.growth_rate(getattr(profit, "theta", 1.0))
    rho = max(growth, 0) + draw(scales(-1.3, 0.5))
    kappa = draw(st.sampled_from([1, 1, 1, 0, -1])) * draw(scales(-2, 6))
    return Problem(process, profit, rho, kappa, draw(st.just(0.0) | scales(-4, 4)))


@st.composite
def boundaries(draw):
    knots = draw(st.lists(st.tuples(scales(-3, 6), st.floats(0, 1)), min_size=1, max_size=6))
    return Boundary(*np.sort(knots, axis=0).T)


@given(
    problems(),
    st.lists(st.floats(-0.999, 1e30), min_size=1, max_size=20),
    seeds,
    scales(-30, 38),
    scales(-2, 1),
)
def test_long_extreme_episodes_stay_in_their_space_and_y_never_rises(
    problem, actions, seed, x0, dt
):
    options = {"problem": problem, "dt": dt, "horizon": 400 * dt, "x0": x0}
    env, envs = gym.make(ID, **options), gym.make_vec(ID, 2, **options)
    last = np.vstack([env.reset(seed=seed)[0], envs.reset(seed=seed)[0]])
    for action in np.resize(actions, 400):
        (one, reward, *_), (many, rewards, *_) = env.step(action), envs.step([action] * 2)
        seen = np.vstack([one, many])
        assert (seen >= 0).all()
        assert (seen <= env.observation_space.high).all()
        assert (seen[:, 1] <= last[:, 1]).all()
        assert np.isfinite([reward, *rewards]).all()
        last = seen


@given(problems(), boundaries(), seeds)
def test_no_return_is_nan(problem, g, seed):
    x, y = np.array([[0], [1e-9], [1], [1e12]]), [0, 1e-300, 0.5, 1]
    for simulator in (Simulator(problem), Simulator(problem, dt=1).stepped()):
        assert np.isfinite(simulator(g, x, y, 3, seed)).all()


def check_optimality(problem, g, dt, stretch, tolerance):
    solution = reference.solve(problem, dt)
    b = solution.classical_threshold
    x = np.array([0, 0.5, 1.1, 3]) * (b if 0 < b < 1e20 else 1)
    best = solution.value(x)
    slack = tolerance * (np.abs(best) + abs(problem.kappa) + abs(problem.profit(x)) / problem.rho)
    # The rivals are g, a shifted optimum, never exiting, and exiting at once, which is worth 0.
    for other in (g, lambda x: solution.boundary(stretch * x), np.ones_like, np.zeros_like):
        rival = boundary_value(
            problem, solution.layers, Boundary.from_function(other), x, np.ones(4)
        )
        assert (rival <= best + slack + 1e-12).all()


@given(problems(gbms), boundaries(), st.floats(0.7, 1.4))
def test_no_boundary_beats_the_closed_form(problem, g, stretch):
    check_optimality(problem, g, None, stretch, 1e-6)


@settings(max_examples=8)
@given(problems(), boundaries(), st.sampled_from([None, 0.02, 0.5]), st.floats(0.7, 1.4))
def test_no_boundary_beats_the_general_method(problem, g, dt, stretch):
    check_optimality(problem, g, dt, stretch, 1e-4)


@given(problems(gbms, linears), scales(-4, 6), scales(-2, 4), seeds)
def test_values_scale_with_the_currency(problem, rate, x, seed):
    profit = Linear(rate * problem.profit.slope, rate * problem.profit.cost)
    other = dataclasses.replace(
        problem, profit=profit, kappa=rate * problem.kappa, lam=rate * problem.lam
    )
    size = abs(other.kappa) + (profit.slope * x + abs(profit.cost) + other.lam) / other.rho
    own = reference.solve(problem)
    assert reference.solve(other).value(x) == pytest.approx(rate * own.value(x), abs=1e-6 * size)
    first, second = (Simulator(p)(own.boundary, x, 1, 3, seed) for p in (problem, other))
    assert second == pytest.approx(rate * first, abs=1e-9 * size)


@given(problems(gbms), st.floats(0.01, 1))
def test_the_optimal_boundary_and_its_inverse_agree(problem, y):
    solution = reference.solve(problem)
    b = solution.threshold(y)
    assume(0 < b < np.inf)
    assert solution.boundary(b * (1 - 1e-6)) - 1e-6 <= y <= solution.boundary(b * (1 + 1e-6)) + 1e-6


@given(boundaries(), st.floats(0, 1))
def test_any_boundary_and_its_inverse_agree(g, y):
    b = g.threshold(y)
    assert b == np.inf or g(b * (1 + 1e-9)) >= y - 1e-9
    assert b == 0 or g(b * (1 - 1e-9)) <= y + 1e-9
    assert Boundary.from_json(g.to_json()) == g


@given(problem=problems(gbms), seed=seeds, budget=st.integers(0, 3000))
def test_agents_keep_their_budget_and_round_trip(tmp_path_factory, problem, seed, budget):
    path, simulator = tmp_path_factory.mktemp("saved") / "agent.json", Simulator(problem)
    search = ThresholdSearch(simulator, seed).learn(budget)
    assert search.calls == simulator.calls <= budget
    assert not np.isnan([search.classical_threshold, *search.confidence_interval()]).any()
    for agent in (search, SPI(simulator, dx=0.5, dy=0.25, seed=seed)):
        agent.save(path)
        back = load(path)
        assert (back.history, back.calls) == (agent.history, agent.calls)
