import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, european_put, holds, own_gbm, short_put
from known import DISCRETE_ID, ID

from agents import BackwardRegression, certify, evaluate
from agents.scoring.actor import Actor
from agents.scoring.dated_play import dated_task_of
from agents.scoring.dated_scoring import DatedScorer
from agents.scoring.plain_paths import PlainCheck, RareMoney
from gym_realoption import GBM, Put, Scenarios, make_problem, reference

PUT = short_put()
VALUE = reference.solve(PUT).value()
EUROPEAN = european_put(36, 40, 0.06, 0.2, 0.06, 1)


def go_on(observations):
    return np.ones(len(observations))


@pytest.fixture(scope="module")
def agent():
    return BackwardRegression(PUT, 0).learn(20_000)


def test_a_bad_value_function_widens_the_interval_around_the_truth(agent):
    misled = BackwardRegression(short_put(process=GBM(-0.2, 0.5)), 0).learn(100)
    good, bad = (certify(one, PUT, tolerance=0.01) for one in (agent, misled))
    assert holds(bad, VALUE)
    assert bad.gap > 0.1 > 100 * good.gap


def test_a_policy_without_a_value_function_gets_its_own_value():
    certificate = certify(go_on, PUT, tolerance=0.005)
    assert abs(certificate.lower - EUROPEAN) < 4 * certificate.lower_error < 0.06
    assert abs(certificate.upper - VALUE) < 0.003
    assert certificate.mode_shares == ((1, 0),) * 5 + ((0, 1),)


def test_the_lower_bound_is_what_playing_the_environment_earns(agent):
    envs, total = gym.make_vec(ID, 100_000, problem=PUT), 0.0
    seen, running = envs.reset(seed=0)[0], True
    for _ in PUT.dates:
        seen, rewards, ended, _, _ = envs.step(agent.predict(seen)[0])
        total, running = total + rewards * running, running & ~ended
    assert abs(total.mean() - certify(agent, PUT).lower) < 4 * total.std() / total.size**0.5


def test_a_rule_with_hindsight_lies_above_the_upper_bound(agent):
    paths = PUT.paths.draw(10_000, np.random.default_rng(0))[..., 0]
    peeked = (np.maximum(40 - paths, 0).T * PUT.contract.discounts).max(axis=1).mean()
    assert peeked > 1.2 * certify(agent, PUT).interval()[1]


def test_no_bound_uses_a_training_path():
    seen = []

    def step(x, dt, rng):
        moved = own_gbm(0.06, 0.2).step(x, dt, rng)
        seen.extend(moved.ravel())
        return moved

    problem = short_put(process=Opaque(step), dates=[0, 0.5, 1])
    agent = BackwardRegression(problem, seed=0).learn(2000)
    training = set(seen)
    seen.clear()
    certify(agent, problem, seed=0, tolerance=1.0)
    assert len(seen) > 2000
    assert training.isdisjoint(seen)


def test_a_tolerance_sets_the_width_and_progress_reaches_one(agent):
    shares = []
    tight = certify(agent, PUT, tolerance=2e-4, progress=lambda _, share: shares.append(share))
    assert 1.96 * (tight.lower_error + tight.upper_error) <= 2e-4 * tight.upper
    assert certify(agent, PUT, tolerance=0.01).lower_error > 2 * tight.lower_error
    assert shares[-1] == 1


def test_the_interval_covers_where_the_bounds_meet():
    problem = short_put(dates=[1])
    agent = BackwardRegression(problem, 0).learn(100)
    covered = [holds(certify(agent, problem, s, tolerance=1), EUROPEAN, 0.8) for s in range(200)]
    assert abs(np.mean(covered) - 0.8) < 4 * (0.16 / 200) ** 0.5


def test_skewed_returns_get_more_paths_and_still_cover():
    problem, value = short_put(dates=[1], x0=70), european_put(70, 40, 0.06, 0.2, 0.06, 1)
    agent = BackwardRegression(problem, 0).learn(100)
    certificates = [certify(agent, problem, seed, tolerance=1) for seed in range(20)]
    assert min(one.n_paths for one in certificates) > 2000
    # At a coverage of 93%, seven misses have a chance of 3 in 10,000.
    assert sum(holds(one, value, 0.95) for one in certificates) >= 14


def test_plain_paths_that_miss_a_rare_payment_raise_no_alarm():
    # One path in 10,000 pays, so the first plain ones mostly see nothing.
    problem = short_put(dates=[1], x0=81)
    agent = BackwardRegression(problem, 0).learn(100)
    task = dated_task_of(problem)
    bounds = task.kind.bounds(Actor(agent, task), task, 0, 1.0)
    lower = np.full(4096, european_put(81, 40, 0.06, 0.2, 0.06, 1))
    for seed in range(3):
        assert PlainCheck(bounds, seed).disagreement(lower, 64, RareMoney(bounds, seed)) is None


def test_the_errors_on_a_tree_allow_for_its_rare_nodes():
    values = np.zeros(22)
    for k in reversed(range(21)):
        going_on = np.exp(-0.05 / 20) * (values[1:] + values[:-1]) / 2
        values = np.maximum(100 - 100 * 1.06 ** np.arange(-k, k + 1, 2), going_on)
    process = Opaque(lambda x, dt, rng: x * 1.06 ** rng.choice([-1, 1], x.shape))
    dates = np.linspace(0, 1, 21)
    problem = short_put(process=process, payoff=Put(100), x0=100, dates=dates, rho=0.05)
    certificate = certify(BackwardRegression(problem, 0).learn(), problem)
    low, high = certificate.interval()
    assert holds(certificate, values[0])
    assert high - low < 1e-3


def test_returns_that_a_few_paths_carry_get_a_warning():
    problem = short_put(dates=[1], process=GBM(0, 4), payoff=lambda t, x: x[:, 0])
    with pytest.warns(UserWarning, match="heavy tails"):
        certify(BackwardRegression(problem, 0).learn(100), problem, tolerance=1)


def test_scenarios_get_a_held_out_value_and_no_upper_bound():
    paths = PUT.paths.draw(20_000, np.random.default_rng(0)).swapaxes(0, 1)
    problem = dataclasses.replace(PUT, process=Scenarios(paths))
    agent = BackwardRegression(problem, 0).learn()
    certificate = certify(agent, problem)
    assert (agent.calls, certificate.n_paths) == (15_000, 5000)
    assert (certificate.upper, certificate.gap, certificate.interval()[1]) == (None, None, np.inf)
    assert "no upper bound" in str(certificate)
    assert abs(certificate.lower - VALUE) < 4 * certificate.lower_error
    assert evaluate(agent, gym.make(ID, problem=PUT)).regret < 0.003 * VALUE
    training, held_out = (
        set(part[1, :, 0]) for part in (problem.paths.training, problem.paths.held_out)
    )
    assert training.isdisjoint(held_out)


@pytest.mark.parametrize(("env_id", "action"), [(ID, 1.0), (DISCRETE_ID, 0)])
@pytest.mark.parametrize("normalize", [False, True])
def test_the_exact_regret_of_waiting(env_id, action, normalize):
    env = gym.make(env_id, problem=PUT, normalize=normalize)
    score = evaluate(lambda observation: action, env)
    assert abs(score.regret - (VALUE - EUROPEAN)) < 4 * score.standard_error < 0.05
    assert 0 <= evaluate(BackwardRegression(env, 0).learn(20_000), env).regret < 1e-4


def test_the_exact_regret_of_using_every_right_at_once():
    score = evaluate(go_on, gym.make("RealOptionSwitching-v0", problem="swing"))
    value = sum(100 * np.exp(-0.05 * k / 12) - 100 for k in range(3))
    assert abs(score.value - value) < 4 * score.standard_error < 2


def test_regret_bounds_hold_the_true_regret_of_an_opaque_problem():
    problem = short_put(process=own_gbm(0.06, 0.2), payoff=Put(40))
    env = gym.make(ID, problem=problem)
    score = evaluate(go_on, env, n_lanes=20_000)
    low, high = score.regret_bounds
    assert score.regret is None
    assert abs((low + high) / 2 - (VALUE - EUROPEAN)) < high - low < 0.03
    scorer = DatedScorer(problem)
    saved = json.loads(json.dumps(scorer.to_saved()))
    assert DatedScorer.from_saved(saved, problem)(go_on, env) == scorer(go_on, env)


def test_misuse_is_refused_by_name(agent):
    with pytest.raises(ValueError, match="other dates"):
        certify(agent, make_problem("put"))
    with pytest.raises(TypeError, match="evaluate"):
        certify(agent, gym.make(ID))
    with pytest.raises(ValueError, match="tolerance must be greater than 0"):
        certify(agent, PUT, tolerance=0)
    with pytest.raises(ValueError, match="level must lie between"):
        certify(agent, PUT, tolerance=1).interval(95)
