import math

import gymnasium as gym
import numpy as np
import pytest
from known import ID, STEPPED_THRESHOLD, THRESHOLD, WORLDS, OwnGBM

from agents import ThresholdSearch
from agents.model_free.threshold_search._tail import largest_of, unseen_mean
from gym_realoption import GBM, Linear, Problem, Simulator, reference


def learned(problem, budget=25_600, seed=0):
    return ThresholdSearch(Simulator(problem), seed).learn(budget)


def test_the_boundary_from_a_hundredth_of_the_papers_calls():
    truth = reference.solve(Problem())
    assert np.median([truth.l1_error(learned(Problem(), seed=s).boundary) for s in range(5)]) < 0.02


def test_the_interval_is_as_wide_as_the_error():
    agents = [learned(Problem(), 6400, seed) for seed in range(60)]
    half = [low <= THRESHOLD <= high for low, high in (a.confidence_interval(0.5) for a in agents)]
    most = [low <= THRESHOLD <= high for low, high in (a.confidence_interval() for a in agents)]
    assert 18 <= sum(half) <= 42
    assert sum(most) >= 51


def step(x):
    return np.where(x > 10, 1.0, -1.0)


# With S the maximum of the log price up to an exponential time, E profit(b e^S) = 0 at the
# threshold b. S is exponential, with the positive root of the characteristic equation as its rate.
@pytest.mark.parametrize(
    ("problem", "threshold"),
    [
        (Problem(GBM(0.02, 0.1), lambda x: np.maximum(x, 10) - 11, 0.1, 0, 0), 6.2613),
        (Problem(GBM(0.02, 0.2), step, 0.1, 0, 0), 10 * 0.5 ** (1 / 5**0.5)),
        (Problem(GBM(-0.1, 0.05), step, 0.1, 0, 0), 10 * 0.5 ** (1 / 81.976)),
        (Problem(GBM(0.06, 0.4), Linear(1, 10), 0.08, 0, 0), 1.17218),
    ],
    ids=["kinked", "stepped", "sharply stepped", "heavy-tailed"],
)
def test_the_interval_holds_on_awkward_profits(problem, threshold):
    # At a coverage of 93%, four misses in ten have a chance of 0.4%.
    intervals = [learned(problem, 8000, seed).confidence_interval() for seed in range(10)]
    assert sum(low <= threshold <= high for low, high in intervals) >= 7
    # Under heavy tails the median upper end is up to three times the threshold, by the seed.
    widest = 10 if isinstance(problem.profit, Linear) else 2
    assert np.median([high for _, high in intervals]) < widest * threshold


def test_the_unseen_mean_of_a_pareto_sample_and_of_a_light_one():
    quantiles = (np.arange(10_000) + 0.5) / 10_000
    pareto, exponential = quantiles**-0.8, -np.log(quantiles)
    unseen = unseen_mean(largest_of(pareto), pareto.size, z=0)
    assert unseen == pytest.approx(5 - pareto.mean(), rel=0.15)
    assert unseen_mean(largest_of(exponential), 10_000, z=1) < 0.1 * exponential.std() / 100


@pytest.mark.parametrize("currency", [1e-4, 1e8])
@pytest.mark.parametrize("unit", [1e-3 / THRESHOLD, 1e6 / THRESHOLD])
def test_it_finds_the_scale_of_prices_and_money(unit, currency):
    simulator = Simulator(Problem())

    def converted(g, x, y, n_paths=1, seed=None):
        return currency * simulator(lambda z: g(z * unit), x / unit, y, n_paths, seed)

    agent = ThresholdSearch(converted, seed=0).learn()
    assert agent.classical_threshold == pytest.approx(THRESHOLD * unit, rel=0.01)
    assert agent.boundary.threshold(1) == pytest.approx(4.3838 * unit, rel=0.015)


@pytest.mark.parametrize("world", WORLDS)
def test_other_worlds(world):
    problem, threshold = WORLDS[world]
    assert learned(problem, 256_000).classical_threshold == pytest.approx(threshold, rel=0.02)


@pytest.mark.parametrize(
    "simulator", [Simulator(Problem()).stepped(), Simulator(Problem(OwnGBM()))]
)
def test_on_steps_it_finds_the_stepped_optimum(simulator):
    found = ThresholdSearch(simulator, seed=0).learn().classical_threshold
    assert found == pytest.approx(STEPPED_THRESHOLD, rel=0.01)


@pytest.mark.parametrize(
    "problem",
    [Problem(lam=0), Problem(lam=1e-4), Problem(GBM(0.2, 0.001)), Problem(GBM(-0.3, 0.2))],
)
def test_edge_problems(problem):
    truth = reference.solve(problem)
    assert truth.l1_error(learned(problem).boundary) < 0.01 * truth.classical_threshold


def test_layers_that_never_exit():
    g = learned(Problem(lam=5)).boundary
    # Its error is about 5e-5 of the value.
    assert g(0) == pytest.approx(math.exp(-1.5), rel=1e-3)
    assert g.threshold(0.2) == 0 < g.threshold(0.25)


def test_never_and_always_exit():
    never, always = learned(Problem(kappa=-1)), learned(Problem(profit=np.tanh, lam=0))
    assert (never.classical_threshold, never.boundary(0)) == (0, 1)
    assert (always.classical_threshold, always.boundary(1e12)) == (math.inf, 0)


def test_the_classical_firm_may_stay_while_upper_layers_exit():
    problem = Problem(kappa=0)
    agent = learned(problem)
    assert agent.classical_threshold == 0
    assert agent.boundary.threshold(1) == pytest.approx(
        reference.solve(problem).threshold(1), rel=0.03
    )


def test_a_second_call_goes_on_within_its_own_budget():
    simulator = Simulator(Problem())
    agent = ThresholdSearch(simulator, seed=0)
    assert agent.confidence_interval() == (0, math.inf)
    widths = []
    for budget in (50, 6400, 100_000):
        before = simulator.calls
        widths.append(np.ptp(agent.learn(budget).confidence_interval()))
        assert before < agent.calls == simulator.calls <= before + budget
    assert widths[2] < widths[1] / 2 < widths[0]


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match=r"such as 0\.95"):
        learned(Problem(), 0).confidence_interval(95)


@pytest.mark.parametrize("parts", [10, 40])
def test_a_budget_in_parts_is_about_as_good_as_a_whole_one(parts):
    truth, agents = reference.solve(Problem()), [learned(Problem(), 0, seed) for seed in range(3)]
    for agent in agents * parts:
        agent.learn(25_600 // parts)
    # One seed's width has a long tail, so the median of three is held.
    assert np.median([np.ptp(agent.confidence_interval()) for agent in agents]) < 0.07
    assert np.median([truth.l1_error(agent.boundary) for agent in agents]) < 0.03


@pytest.mark.parametrize("part", [lambda env: env, lambda env: env.unwrapped.problem])
def test_a_problem_with_dates_is_sent_to_its_own_learner(part):
    with pytest.raises(TypeError, match="BackwardRegression"):
        ThresholdSearch(part(gym.make(ID, problem="put")))
