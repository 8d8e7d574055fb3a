import math

import gymnasium as gym
import numpy as np
import pytest
from known import DISCRETE_ID, ID, STEPPED_THRESHOLD, THRESHOLD, WORLDS

from agents import SPI, InitialValueLearner, ThresholdSearch, initial_boundaries
from gym_realoption import GBM, Boundary, Linear, Power, Problem, Simulator, reference

PROBLEM = Problem()
TRUTH = reference.solve(PROBLEM)


def median_errors(start, iterations, update="stable"):
    agents = [SPI(Simulator(PROBLEM), start, update=update, seed=seed) for seed in range(3)]
    histories = [agent.learn(max(iterations)).history for agent in agents]
    return [np.median([TRUTH.l1_error(h[k], 5) for h in histories]) for k in iterations]


@pytest.mark.parametrize("lam", [0.05, 0.2, 1, 5])
@pytest.mark.parametrize("currency", [1, 1e6])
def test_the_initial_value(lam, currency):
    simulator = Simulator(Problem(lam=lam))
    learner = InitialValueLearner(lambda *a, **k: currency * simulator(*a, **k), seed=0).learn()
    assert learner.y0 == pytest.approx(math.exp(-1 - 2.5 / lam), rel=1e-6, abs=0)
    assert learner.calls == simulator.calls <= 200


@pytest.mark.parametrize(
    ("changes", "y0"), [({"lam": 0}, 0), ({"lam": 1e-4}, 0), ({"kappa": -1}, 1)]
)
def test_the_initial_value_at_its_limits(changes, y0):
    assert InitialValueLearner(gym.make(ID, **changes), seed=0).learn().y0 == y0


@pytest.mark.parametrize(
    ("start", "limits"),
    [
        (initial_boundaries.exponential(PROBLEM), {10: 0.07}),
        (initial_boundaries.linear(PROBLEM), {10: 0.1, 20: 0.05}),
        (None, {15: 0.1}),
        (Boundary([4.9, 4.9], [0, 1]), {10: 0.07}),
    ],
)
def test_the_stable_update_converges(start, limits):
    assert np.less_equal(median_errors(start, list(limits)), list(limits.values())).all()


@pytest.mark.filterwarnings("ignore:the boundary has run into x_max")
def test_the_printed_update_only_lowers_g_and_so_drifts():
    start, x = initial_boundaries.exponential(PROBLEM), np.linspace(0, 5, 2001)
    history = SPI(Simulator(PROBLEM), start, update="paper", seed=0).learn(20).history
    assert np.diff([g(x) for g in history], axis=0).max() < 1e-9
    near, drifted = median_errors(start, [16, 60], "paper")
    assert near < 0.25 < 0.4 < drifted


# After two noisy iterations the threshold may be anywhere.
@pytest.mark.filterwarnings("ignore:the grid cannot resolve")
def test_an_iteration_costs_the_papers_grid_and_a_seed_replays():
    env, start = gym.make(ID), initial_boundaries.linear(PROBLEM)
    agent = SPI(env, start, seed=3).learn(2)
    assert agent.calls == env.unwrapped.simulator.calls == 2 * 251 * 51 * 20
    assert agent.history[0] == start
    assert agent.history == SPI(env, start, seed=3).learn(1).learn(1).history
    assert agent.history != SPI(env, start, seed=4).learn(2).history


@pytest.mark.parametrize(
    "problem",
    [
        Problem(kappa=160, lam=6),
        Problem(GBM(-0.02, 0.35), Power(0.7), 0.08, 20, 0.1),
        WORLDS["log profit"][0],
    ],
)
def test_it_learns_other_problems_from_a_plain_function(problem):
    simulator, b = Simulator(problem), reference.solve(problem).classical_threshold

    def plain(g, x, y, n_paths=1, seed=None):
        return simulator(g, x, y, n_paths, seed)

    agent = SPI(plain, dx=b / 100, x_max=2.5 * b, n_paths=50, seed=0).learn(20)
    assert agent.classical_threshold == pytest.approx(b, rel=0.03)


def test_skewed_returns_do_not_bias_it():
    # One run's error has a standard deviation of about 3%.
    problem, truth = WORLDS["linear profit"]
    agents = [SPI(Simulator(problem), dx=42 / 250, x_max=42, seed=seed) for seed in range(5)]
    found = [agent.learn(20).classical_threshold for agent in agents]
    assert np.median(found) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("update", ["stable", "paper"])
@pytest.mark.parametrize("lam", [0.002, 0])
def test_it_says_when_the_grid_cannot_resolve_the_boundary(update, lam):
    start = Boundary([0, 0.1], [0, 1])
    with pytest.warns(UserWarning, match="cannot resolve.*dx = 0.02"):
        SPI(gym.make(ID, kappa=0.05, lam=lam), start, dy=0.1, update=update, seed=0).learn(5)


def test_on_steps_it_finds_the_stepped_optimum():
    agent = SPI(Simulator(PROBLEM).stepped(), seed=0).learn(20)
    assert abs(agent.classical_threshold - STEPPED_THRESHOLD) < abs(
        agent.classical_threshold - THRESHOLD
    )


def test_it_never_exits_when_exit_costs():
    assert SPI(gym.make(ID, kappa=-1), seed=0).learn(3).boundary([0, 1, 5]).tolist() == [1, 1, 1]


def test_it_says_when_it_runs_into_x_max():
    with pytest.warns(UserWarning, match="run into x_max = 3"):
        SPI(gym.make(ID), x_max=3, dy=0.1, seed=0).learn(25)


def test_predict_gives_the_action_of_the_boundary():
    agent = SPI(gym.make(ID), lambda x: np.minimum(x / 4, 1))
    action, state = agent.predict([1.0, 1.0, 0.0])
    assert (action.tolist(), action.dtype, state) == ([-0.5], np.float32, None)
    assert agent.predict([[3, 1], [9, 1]])[0].tolist() == [[0.5], [1]]
    discrete = SPI(gym.make(DISCRETE_ID), agent.boundary)
    assert discrete.predict([[1, 1], [2, 1]])[0].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"update": "fast"}, "update"),
        ({"dx": 0}, "dx"),
        ({"dx": 1e-9}, "over the limit"),
        ({"dx": 1e-320}, "over the limit"),
        ({"dy": 1e-7, "dx": 2.5, "n_paths": 1}, "over the limit"),
        ({"dy": 0.5, "dx": 2e-7, "n_paths": 1}, "over the limit"),
        ({"n_paths": 10**400}, "over the limit"),
        ({"initial": lambda x: np.exp(-x)}, "nondecreasing"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        SPI(gym.make(ID), **settings)


@pytest.mark.parametrize("learner", [SPI, ThresholdSearch, InitialValueLearner])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r * np.nan, "returned NaN"),
        (lambda r: r[..., 0], "returned shape"),
        (str, "numbers"),
    ],
)
def test_a_faulty_simulator_is_named(learner, spoil, message):
    simulator = Simulator(PROBLEM)
    with pytest.raises(ValueError, match=message):
        learner(lambda *a, **k: spoil(simulator(*a, **k))).learn()


@pytest.mark.parametrize("learner", [SPI, ThresholdSearch])
def test_returns_that_include_the_lump_sum_are_named(learner):
    simulator = Simulator(PROBLEM)

    def gross(g, x, y, n_paths, seed):
        return simulator(g, x, y, n_paths, seed) + 5 * y[..., None]

    with pytest.warns(UserWarning, match="returned 5 for exiting at once"):
        learner(gross).learn(5)


def test_any_form_of_source():
    simulator = Simulator(PROBLEM)
    sources = [
        gym.make_vec(ID, 2, "sync"),
        gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2)),
        lambda policy, price, level, n, rng: simulator(policy, price, level, n, rng),
        lambda g, x, y, *, n_paths, seed: simulator(g, x, y, n_paths, seed),
    ]
    for source in sources:
        assert InitialValueLearner(source, 0).learn().y0 == pytest.approx(math.exp(-13.5))
    for wrong in (None, PROBLEM, lambda g, x, y: 0):
        with pytest.raises(TypeError, match=r"simulator\(g, x, y, n_paths, seed\)"):
            SPI(wrong)


def test_it_warns_while_it_creeps_towards_the_edge():
    agent = SPI(gym.make(ID, kappa=10, lam=0.4), seed=0)
    with pytest.warns(UserWarning, match="run into x_max"):
        agent.learn(10)
    assert agent.boundary.threshold(1.0) < 0.98 * 5


def test_heavy_tails_are_named_once_there_are_enough_paths():
    heavy = Problem(GBM(0.06, 0.4), Linear(1, 10), 0.08, 0, 0)
    agent = SPI(Simulator(heavy), dx=0.02, dy=0.5, x_max=3, seed=1).learn(12)
    with pytest.warns(UserWarning, match="heavy tails"):
        agent.learn(8)
