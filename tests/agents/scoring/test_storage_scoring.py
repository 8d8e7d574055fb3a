import dataclasses
import functools
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from known import nearly_holds
from stores import CURVE, DATES, PRICES, RATCHETS, STORAGE_ID, Opaque, best_schedule, stepped, store

from agents import BackwardRegression, certify, evaluate, load
from agents.model_based.intrinsic import Intrinsic, RollingIntrinsic
from agents.scoring._dual_sampler import DualSampler
from agents.scoring.actor import Actor
from agents.scoring.dated_play import dated_task_of
from agents.scoring.dated_scoring import DatedScorer
from agents.scoring.storage import StorageBounds
from gym_realoption import GBM, ForwardCurve, JumpDiffusion, Scenarios, StorageProblem, reference
from gym_realoption.problems.storage import induction
from gym_realoption.problems.storage.named import take_or_pay

pytestmark = pytest.mark.usefixtures("few_paths")
TWO_FACTORS = ForwardCurve(DATES, PRICES, [6, 0], [0.6, 0.3])


@functools.cache
def optimum():
    return reference.solve(store(**RATCHETS)).value()


def certified(problem, n_paths=None, tolerance=0.03):
    return certify(BackwardRegression(problem, 0).learn(n_paths), problem, tolerance=tolerance)


def holds(certificate, value):
    low, high = certificate.interval(0.9999)
    return low <= value <= high


def hold(observations):
    return np.zeros(len(observations))


#: What `hold` earns: one unit is left at the end.
HELD = 15 * math.exp(-0.05 * DATES[-1])


@pytest.mark.parametrize(
    ("process", "terms"),
    [
        (CURVE, {}),
        (CURVE, RATCHETS | {"end": (0, 0), "dates": DATES + 0.05}),
        (ForwardCurve(DATES, PRICES - 20, 3, 12, normal=True), {"efficiency": 0.7, "final": -1}),
        (CURVE, {"sell": lambda t, x: np.minimum(x[:, 0], 24), "final": lambda t, x: x[:, 0] / 2}),
        (CURVE, {"inject": lambda t, level: np.sqrt(3 - level) * (1 - t)}),
    ],
    ids=["constant", "ratchets", "negative prices", "own money", "own limit"],
)
def test_an_opaque_process_is_certified_round_the_exact_value(process, terms):
    certificate = certified(store(Opaque(process), process.prices[0], **terms))
    assert holds(certificate, reference.solve(store(process, **terms)).value())
    assert 0 <= certificate.gap < 0.01 * certificate.lower


def test_a_slow_store_is_learned_on_its_exact_grid_whatever_its_totals():
    for end in (0, 600), (17, 603.7):
        problem = dataclasses.replace(take_or_pay(), end=end)
        assert problem.contract.grid.is_exact


# On some seeds a few jumps carry the mean, and `certify` says so.
@pytest.mark.filterwarnings("ignore:the returns have heavy tails")
def test_jumps_and_a_limit_that_steps():
    problem = store(JumpDiffusion(0.3, 0.2, 2, -0.2, 0.2), 20, withdraw=stepped, end=(0, 0.1))
    certificate = certified(problem)
    assert 0 <= certificate.gap < 0.03 * certificate.lower


@pytest.mark.parametrize(("money", "volume"), [(1e6, 1e9), (1e-6, 1e-30)])
def test_units_do_not_matter(money, volume):
    terms = {name: volume * np.array(table) for name, table in RATCHETS.items()}
    terms |= {"capacity": 3 * volume, "start": volume, "cost": 0.2 * money, "final": 15 * money}
    certificate = certified(store(ForwardCurve(DATES, money * PRICES, 3, 0.5), **terms))
    assert holds(certificate, money * volume * optimum())
    assert 0 <= certificate.gap < 0.003 * certificate.lower


def test_the_upper_bound_holds_between_the_nodes_of_a_coarse_grid(monkeypatch):
    monkeypatch.setattr(induction, "_MOST_CELLS", 2)
    problem = store(ForwardCurve(DATES, PRICES, 3, 0.0), **RATCHETS)
    certificate, (_, best) = certified(problem, 100), best_schedule(problem, PRICES)
    assert certificate.lower < best - 1e-3
    assert best <= certificate.upper < 1.05 * best


@pytest.mark.parametrize(
    "withdraw",
    [[(0, 10), (40, 10), (40, 30), (100, 30)], lambda t, level: 30 if level >= 40 else 10],
    ids=["table", "function"],
)
def test_nothing_is_interpolated_across_a_step(withdraw):
    curve = ForwardCurve(DATES[:4], [20, 22, 24, 21], 3, 0.3)
    problem = StorageProblem(curve, 100, 0, withdraw, None, DATES[:4], 0.0, start=100)
    found = evaluate(lambda seen: -np.ones(len(seen)), gym.make(STORAGE_ID, problem=problem))
    assert found.value == pytest.approx(30 * (20 + 22 + 24) + 10 * 21, rel=1e-4)
    assert 0 <= certified(problem).gap < 1e-3 * found.value


@functools.cache
def large():
    problem = store(**RATCHETS | {"capacity": 9, "dates": np.arange(36) / 60})
    return problem, BackwardRegression(problem, 0).learn(9001)


def test_a_large_store_is_learned_from_its_tails_within_its_budget():
    problem, agent = large()
    certificate = certify(agent, problem, tolerance=0.002)
    assert agent.calls == 9001
    assert holds(certificate, reference.solve(problem).value())
    assert 0 <= certificate.gap < 0.003 * certificate.lower


def test_later_paths_of_a_large_store_take_no_hindsight_and_are_as_good():
    problem, agent = large()
    task = dated_task_of(problem)
    sampler = DualSampler(StorageBounds(Actor(agent, task), task, 0, 0.01), 0, 0.01, 1e9)
    sampler.add(128, 256)
    gaps = sampler.upper - sampler.lower
    sampler.add(384, 256)
    first, later = np.split(sampler.lower, [128])
    assert abs(later.mean() - first.mean()) < 5 * first.std() * (1 / 128 + 1 / 384) ** 0.5
    assert later.std() < 2 * first.std()
    added = sampler.upper - sampler.lower
    assert added[128:] == pytest.approx(gaps.mean())
    assert added.std() / 512**0.5 == pytest.approx(gaps.std() / 128**0.5)


@pytest.mark.filterwarnings("ignore:nothing was seen")
def test_a_store_that_is_worth_nothing_takes_few_paths_at_a_loose_tolerance():
    certificate = certified(store(GBM(0.05, 0.3), 20, start=0, final=None), tolerance=0.01)
    assert holds(certificate, 0.0)
    assert certificate.n_paths < 5000


@pytest.mark.parametrize("agent", [BackwardRegression, Intrinsic, RollingIntrinsic])
def test_every_agent_meets_the_ranges_and_uses_the_steps(agent, tmp_path):
    steps = [(0, 0.5), (2, 0.5), (2, 1.5)]
    problem = store(withdraw=steps, levels=lambda t: (2.5, 3) if 0.4 < t < 0.45 else (0, 3))
    env = gym.make(STORAGE_ID, problem=problem)
    agent(env, 0).learn().save(tmp_path / "agent.json")
    policy = load(tmp_path / "agent.json", None if agent is BackwardRegression else env)
    found = evaluate(policy, env, n_lanes=512)
    assert found.regret < (0.001 if agent is BackwardRegression else 0.1) * found.optimal_value


def test_scenarios_are_valued_on_those_held_out():
    paths = store().paths.draw(8000, np.random.default_rng(0)).swapaxes(0, 1)
    problem = store(Scenarios(paths), **RATCHETS)
    certificate = certify(BackwardRegression(problem, 0).learn(), problem)
    assert (certificate.upper, certificate.n_paths) == (None, 2000)
    assert certificate.lower == pytest.approx(optimum(), abs=4 * certificate.lower_error)


def test_hidden_factors_cost_the_policy_and_leave_the_upper_bound():
    whole, hidden = (certified(store(TWO_FACTORS, visible=seen)) for seen in (None, [0]))
    assert 0 <= whole.gap < 0.005 * whole.lower
    assert hidden.upper == pytest.approx(whole.upper, rel=0.005)
    assert 0.85 * whole.lower < hidden.lower < whole.lower - 4 * hidden.lower_error


def test_any_policy_is_certified_and_a_poor_one_has_its_regret_as_the_gap():
    certificate = certify(hold, store(**RATCHETS), tolerance=0.03)
    assert certificate.lower == pytest.approx(HELD, abs=4 * certificate.lower_error)
    assert certificate.upper == pytest.approx(optimum(), rel=0.003)


@pytest.mark.parametrize("normalize", [False, True])
def test_evaluate_gives_the_true_regret(normalize):
    env = gym.make(STORAGE_ID, problem=store(**RATCHETS), normalize=normalize)
    idle, learned = evaluate(hold, env), evaluate(BackwardRegression(env, 0).learn(), env)
    assert idle.optimal_value == optimum()
    assert idle.regret == pytest.approx(optimum() - HELD, abs=4 * idle.standard_error + 1e-9)
    assert 0 <= learned.regret < 1e-3 * optimum()


def test_with_no_exact_solution_the_regret_is_bounded():
    scorer = DatedScorer(store(Opaque(CURVE), 20, **RATCHETS), tolerance=0.03)
    low, high = scorer(hold, None, 2048, 0).regret_bounds
    assert nearly_holds((low, high), optimum() - HELD)
    assert high < low + 0.05 * optimum()


def test_a_saved_agent_acts_alike_and_keeps_to_its_own_store(tmp_path):
    problem, path = store(**RATCHETS, end=(0, 1)), tmp_path / "agent.json"
    agent = BackwardRegression(problem, 0).learn(2000)
    agent.save(path)
    seen = np.random.default_rng(0).uniform([10, 0, 0], [30, 1, 1], (200, 3))
    actions = agent.predict(seen)[0]
    assert {-1, 0, 1} <= set(actions.ravel())
    assert np.array_equal(load(path).predict(seen)[0], actions)
    assert np.array_equal(load(path, problem).predict(seen)[0], actions)
    with pytest.raises(ValueError, match="other capacity"):
        load(path, store(capacity=4))
    with pytest.raises(ValueError, match="other limits"):
        load(path, store())


def test_an_agent_saved_with_levels_and_a_step_acts_without_its_problem():
    agent = load(Path(__file__).parents[2] / "samples" / "v4" / "regression-storage.json")
    seen = [[20, 0, 0], [30, 1 / 3, 0.5], [20, 2 / 3, 1]]
    assert agent.predict(seen)[0].ravel() == pytest.approx([1, 1, -1])
    assert agent.contract.ranges == [(0, 3), (1, 3), (0, 3)]
