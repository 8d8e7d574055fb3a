import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from dated import Opaque, european_put, holds, own_gbm, short_put
from known import DISCRETE_ID, ID, ROOT

from agents import BackwardRegression, certify, evaluate, load
from gym_realoption import (
    GBM,
    Call,
    CorrelatedGBM,
    JumpDiffusion,
    KnockOut,
    Mode,
    Put,
    Scenarios,
    StoppingProblem,
    SwitchingProblem,
    make_problem,
    reference,
)


def certified(problem, n_paths=20_000):
    return certify(BackwardRegression(problem, 0).learn(n_paths), problem, tolerance=0.01)


def with_a_constant(x, dt, rng):
    return np.column_stack([own_gbm(0.06, 0.2).step(x[:, 0], dt, rng), x[:, 1]])


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({}, 1),
        ({"process": own_gbm(0.06, 0.2), "payoff": lambda t, x: np.maximum(40 - x[:, 0], 0)}, 1),
        ({"process": CorrelatedGBM(0.06, 0.2, 1), "x0": [36] * 3, "payoff": Put(40, "min")}, 1),
        ({"process": Opaque(with_a_constant), "x0": [36, -7]}, 1),
        ({"x0": 36e9, "payoff": Put(40e9)}, 1e9),
        ({"x0": 36e-4, "payoff": Put(40e-4)}, 1e-4),
    ],
    ids=["plain", "opaque", "correlation of 1", "constant entry", "billions", "cents"],
)
def test_one_put_in_many_forms(changes, factor):
    certificate = certified(short_put(**changes))
    assert holds(certificate, factor * reference.solve(short_put()).value())
    assert certificate.gap < 1e-3 * certificate.lower


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({"x0": 10}, 30.0),
        ({"dates": [0]}, 4.0),
        ({"dates": [1]}, european_put(36, 40, 0.06, 0.2, 0.06, 1)),
        ({"process": GBM(-0.02, 0.2), "rho": -0.02}, european_put(36, 40, -0.02, 0.2, -0.02, 1)),
        ({"process": GBM(-0.5, 0), "rho": 1.0}, np.exp(-0.6) * (40 - 36 * np.exp(-0.3))),
        ({"payoff": -3, "rho": 0.5}, -3 * np.exp(-0.5)),
        ({"dates": [0.1, 0.15, 0.7, 2]}, None),
        (
            {"payoff": lambda t, x: 5.0 * (x[:, 0] < 33) - t, "profit": lambda t, x: x[:, 0] - 36},
            None,
        ),
    ],
    ids=[
        *("stop at once", "today alone", "one date", "negative rate"),
        *("no volatility", "a cost", "uneven dates", "a jump and a profit"),
    ],
)
def test_awkward_problems_get_right_answers(changes, value):
    problem = short_put(**changes)
    value = reference.solve(problem).value() if value is None else value
    certificate = certified(problem)
    assert holds(certificate, value)
    assert 0 <= certificate.gap <= 5e-3 * abs(value)
    assert certificate.lower <= certificate.upper


def test_an_option_that_is_never_in_the_money_says_that_nothing_was_seen():
    with pytest.warns(UserWarning, match="nothing was seen"):
        certificate = certified(short_put(payoff=Put(1)))
    assert certificate.lower == certificate.upper == 0


# On some seeds a few paths carry the mean, and `certify` rightly says so.
@pytest.mark.filterwarnings("ignore:the returns have heavy tails")
def test_a_value_from_one_path_in_a_thousand_is_certified_closely():
    problem = short_put(payoff=Put(22.5), x0=40)
    certificate = certify(BackwardRegression(problem, 0).learn(), problem, tolerance=0.05)
    assert holds(certificate, reference.solve(problem).value())
    assert certificate.gap < 0.02 * certificate.lower
    assert certificate.lower_error < 0.02 * certificate.lower


def test_a_put_under_rare_large_jumps_is_certified_closely():
    process = JumpDiffusion(0.06, 0.2, 0.1, -0.9, 0.0)
    problem = short_put(process=process, x0=40, dates=np.linspace(0, 0.2, 21))
    certificate = certified(problem, 70_000)
    assert holds(certificate, reference.solve(problem).value())
    assert certificate.gap < 1.5e-3 * certificate.lower


def test_it_finds_a_direction_among_many_opaque_assets():
    weights = np.linspace(0.0, 2.0, 30) / 30
    problem = StoppingProblem(
        own_gbm(0.05, 0.5),
        lambda t, x: np.maximum(1 - np.exp(np.log(x) @ weights), 0),
        [1.0] * 30,
        [0, 0.5, 1, 1.5],
        0.5,
    )
    sigma = 0.5 * np.linalg.norm(weights)
    one_price = GBM(0.05 - 0.125 + sigma**2 / 2, sigma)
    same = dataclasses.replace(problem, process=one_price, payoff=Put(1), x0=1)
    certificate = certified(problem)
    assert holds(certificate, reference.solve(same).value())
    assert certificate.gap < 2e-3 * certificate.lower


def test_it_finds_entries_that_matter_only_together():
    # The rotation is part of the problem, so it is fixed.
    turn = np.linalg.qr(np.random.default_rng(np.random.PCG64(0)).normal(size=(5, 5)))[0]
    problem = StoppingProblem(
        Opaque(lambda x, dt, rng: x + rng.normal(-0.07 * dt, 0.2 * dt**0.5, x.shape) @ turn),
        lambda t, x: np.maximum(100 * np.exp((x @ turn.T).max(axis=1)) - 100, 0),
        [0] * 5,
        np.linspace(0, 3, 10),
        0.05,
    )
    certificate = certified(problem, 70_000)
    assert holds(certificate, 26.16)
    assert certificate.gap < 4e-3 * certificate.lower


def test_five_assets_meet_the_published_interval():
    found = certified(make_problem("max-call-5"), 70_000)
    low, high = found.interval(0.9999)
    assert low < 26.174
    assert high > 26.138
    # The gap is about 0.015 ± 0.004, and the error 0.02.
    assert max(found.gap, found.lower_error) < 0.06


def test_a_flag_is_fitted_apart():
    problem = StoppingProblem(KnockOut(GBM(0.05, 0.2), 130), Call(100), 100, range(5), 0.05)
    agent = BackwardRegression(problem, 0).learn(20_000)
    x, function = np.array([[110.0, 0.0], [110.0, 1.0]]), agent.value_function
    alive, void = function.holding(2, x, problem.contract.cash(2, x))[0]
    assert (alive > 3, void) == (True, 0)
    certificate = certify(agent, problem, tolerance=0.02)
    assert certificate.gap < 0.01 * certificate.lower


def test_it_learns_the_entropy_regularized_boundary():
    problem = short_put(lam=5)
    agent, exact = BackwardRegression(problem, 0).learn(70_000), reference.solve(problem)
    x = np.linspace(31, 42, 12)
    actions, _ = agent.predict(np.column_stack([x, np.ones(12), np.full(12, 0.4)]))
    assert (actions[:, 0] + 1) / 2 == pytest.approx(exact.level(2, x), abs=0.02)
    certificate = certify(agent, problem, tolerance=0.01)
    assert holds(certificate, exact.value())
    assert certificate.gap < 2e-3 * certificate.lower
    assert 0 <= evaluate(agent, gym.make(ID, problem=problem)).regret < 1e-3 * exact.value()


def test_it_switches_with_a_time_to_build():
    modes = {
        "idle": Mode(),
        "building": Mode(-1, then="open"),
        "open": Mode(lambda t, x: 10 * x[:, 0] - 9, final=lambda t, x: x[:, 0]),
    }
    switches = {("idle", "building"): -3, ("open", "idle"): -0.5}
    problem = SwitchingProblem(GBM(0, 0.3), modes, switches, 1, np.arange(1, 9), 0.05)
    certificate = certified(problem)
    assert holds(certificate, reference.solve(problem).value())
    assert certificate.gap < 2e-3 * certificate.lower


def test_a_seed_gives_one_result_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("REALOPTION_THREADS", threads)
        results.append(certified(short_put(x0=[36] * 3, payoff=Put(40, "mean")), 40_000))
    assert results[0] == results[1]


def observations(env, n=50):
    states = env.unwrapped.problem.paths.draw(n, np.random.default_rng(0))
    return env.unwrapped.observer.encode(8, states[8], np.ones(n, dtype=int))


@pytest.mark.parametrize(
    ("env_id", "name"),
    [(DISCRETE_ID, "asymmetric-max-call-5"), ("RealOptionSwitching-v0", "swing")],
)
def test_a_saved_agent_acts_alike_with_or_without_its_source(tmp_path, env_id, name):
    env = gym.make(env_id, problem=name)
    agent = BackwardRegression(env, 0).learn(3001)
    agent.save(tmp_path / "a.json")
    actions = agent.predict(observations(env))[0]
    assert set(actions) == {0, 1}
    assert env.action_space.contains(agent.predict(observations(env)[0])[0])
    for source in (env, None):
        loaded = load(tmp_path / "a.json", source)
        assert (loaded.predict(observations(env))[0].tolist(), loaded.calls) == (
            list(actions),
            3001,
        )


def test_the_saved_sample_still_acts_as_it_did():
    folder, env = ROOT / "tests/samples/v2", gym.make(DISCRETE_ID, problem=short_put())
    x = np.linspace(30, 40, 11)
    seen = np.column_stack([x, np.ones(11), np.full(11, 0.4)])
    assert load(folder / "regression.json", env).predict(seen)[0].tolist() == list(x < 35.3)


def test_misuse_is_refused_by_name(tmp_path):
    own = short_put(payoff=lambda t, x: 40 - x[:, 0])
    agent, file = BackwardRegression(own, 0), tmp_path / "a.json"
    with pytest.raises(ValueError, match="call learn"):
        agent.predict([36, 1, 0])
    with pytest.raises(ValueError, match="n_paths is 1,000,000,000,000, over the limit"):
        agent.learn(10**12)
    agent.learn(500).save(file)
    with pytest.raises(ValueError, match=r"load\(path, source\)"):
        load(file).predict([36, 1, 0])
    with pytest.raises(ValueError, match="other dates"):
        load(file, make_problem("put"))
    with pytest.raises(TypeError, match="ThresholdSearch"):
        BackwardRegression(gym.make(ID))
    body = json.loads(file.read_text())
    body["state"]["dates"][2]["fits"][0]["outputs"][0].pop()
    file.write_text(json.dumps(body))
    with pytest.raises(ValueError, match="damaged"):
        load(file, own)


def test_units_and_idle_entries_do_not_hide_the_ranking():
    units = 10.0 ** np.arange(-2, 3)
    problem = dataclasses.replace(
        make_problem("max-call-5"),
        payoff=lambda t, x: np.maximum((x[:, :5] / units).max(axis=1) - 100, 0),
        x0=[*(100 * units), 50, 5000],
    )
    certificate = certified(problem, 70_000)
    assert holds(certificate, 26.16)
    assert certificate.gap < 2e-3 * certificate.lower


def test_many_scenarios_of_several_assets_give_a_good_rule():
    problem = make_problem("max-call-5")
    paths = problem.paths.draw(50_000, np.random.default_rng(0)).swapaxes(0, 1)
    agent = BackwardRegression(dataclasses.replace(problem, process=Scenarios(paths)), 0).learn()
    assert certify(agent, problem, tolerance=0.01).lower > 25.95


def test_a_problem_too_large_to_learn_is_refused_at_once():
    with pytest.raises(ValueError, match="dates × entries of the state is 1,000,000, over"):
        BackwardRegression(short_put(x0=[36] * 1000, dates=np.arange(1000) / 100)).learn()


def test_jumps_are_stratified_too():
    problem = short_put(process=JumpDiffusion(0.06, 0.15, 1, -0.2, 0.3))
    certificate = certified(problem, 70_000)
    assert holds(certificate, reference.solve(problem).value())
    assert certificate.gap < 2e-3 * certificate.lower


def test_an_agent_acts_on_knocked_out_states_and_so_does_its_saved_file(tmp_path):
    process, dates = KnockOut(GBM(0.05, 0.2), 170), np.linspace(0, 3, 10)
    problem = StoppingProblem(process, Call(100, "max"), [100] * 3, dates, 0.05)
    agent = BackwardRegression(problem, 0).learn(10_000)
    agent.save(tmp_path / "agent.json")
    for policy in agent, load(tmp_path / "agent.json"), load(tmp_path / "agent.json", problem):
        for time in dates[:-1] / 3:
            rows = np.array([[168, 90, 90, flag, 1, time] for flag in (0, 1)])
            alone = [policy.predict(row)[0] for row in rows]
            assert np.array_equal(alone, agent.predict(rows)[0])
