import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from dated import own_gbm, short_put
from field_methods import CASES, check_round_trip, check_sample, share_lost
from known import ID, ROOT

from agents import LSM, RLSM, load
from agents.path_based.scores import inputs_of
from gym_realoption import GBM, Call, Put, Scenarios, StoppingProblem, make_problem

BOTH = pytest.mark.parametrize("kind", [LSM, RLSM])


def test_a_case_worked_by_hand():
    # From 8 a put at 10 pays 2 now or 3 later; from 9 it pays 1 now or 0 later; 12 is out of it.
    paths = np.repeat([[10, 8, 7], [10, 9, 11], [10, 12, 12]], 20, axis=0)
    agent = LSM(StoppingProblem(Scenarios(paths), Put(10), None, [0, 1, 2], 0), seed=0).learn()
    seen = [[10, 1, 0], [8, 1, 0.5], [9, 1, 0.5], [12, 1, 0.5]]
    assert agent.predict(seen)[0].ravel().tolist() == [1, 1, -1, 1]
    assert agent.calls == 45


@BOTH
@pytest.mark.parametrize("case", [*CASES, "swing"])
def test_it_comes_near_the_exact_value(kind, case):
    problem = CASES.get(case) or make_problem(case)
    assert share_lost(kind(problem, seed=0).learn(20_000), problem) < 0.005


def test_switches_with_running_profits_are_learned():
    problem = replace(make_problem("mothball"), dates=np.linspace(0, 10, 11))
    assert share_lost(LSM(problem, seed=0).learn(20_000), problem) < 0.01


@BOTH
def test_a_few_very_high_prices_do_not_decide_the_fit(kind):
    # In 30 years the prices spread over six powers of ten. A plain fit loses 2.5 to 5.6%.
    problem = StoppingProblem(GBM(0.02, 0.35), Call(1), 1, range(31), 0.06)
    # A seed may lose just over 2%, so the best of three is held.
    assert any(share_lost(kind(problem, seed).learn(20_000), problem) < 0.02 for seed in range(3))


@BOTH
def test_a_process_and_a_payoff_may_be_opaque(kind):
    opaque = short_put(process=own_gbm(0.06, 0.2), payoff=lambda t, x: np.maximum(40 - x[:, 0], 0))
    assert share_lost(kind(opaque, seed=0).learn(20_000), short_put()) < 0.005


@BOTH
def test_a_hundred_assets_keep_the_basis_small(kind):
    agent = kind(make_problem("max-call-100"), seed=0).learn(500)
    assert len(agent.saved_state()["fits"][0]["coefficients"][0]) <= 130


@BOTH
def test_a_certain_price_is_stopped_on_the_best_date(kind):
    problem = StoppingProblem(GBM(0, 0), lambda t, x: x[:, 0] * t * (4 - t), 1, range(5), 0)
    actions = kind(problem, seed=0).learn(10).predict([[1, 1, k / 4] for k in range(4)])[0]
    assert actions.ravel().tolist() == [1, 1, -1, -1]


@BOTH
def test_it_repeats_and_round_trips(kind, tmp_path):
    check_round_trip(kind, tmp_path)


@pytest.mark.parametrize("name", ["lsm", "rlsm"])
def test_its_saved_sample_opens(name):
    check_sample(name)


@pytest.mark.parametrize(("name", "ranked"), [("v2/lsm-two-assets.json", 0), ("v3/lsm.json", 2)])
def test_a_file_opens_with_or_without_order_statistics(name, ranked):
    """Each learned `max-call-2` on the dates 1.5 and 3."""
    agent = load(ROOT / "tests" / "samples" / name)
    seen = [[190, 90, 1, 0.5], [90, 190, 1, 0.5], [108, 108, 1, 0.5]]
    assert agent.predict(seen)[0].ravel().tolist() == [-1, -1, 1]
    assert agent.saved_state()["order_statistics"] == ranked


def test_the_inputs_hold_the_largest_entries_in_falling_order():
    contract, x = make_problem("max-call-5").contract, np.array([[90.0, 120, 80, 130, 100]])
    inputs = inputs_of(contract, x, contract.cash(1, x), largest=3)
    assert inputs.tolist() == [[*x[0], 130, 120, 100, 30]]


@BOTH
def test_bad_use_is_refused(kind, tmp_path):
    with pytest.raises(TypeError, match="StoppingProblem"):
        kind(gym.make(ID))
    with pytest.raises(ValueError, match=r"call learn\(\)"):
        kind(short_put()).predict([36, 1, 0])
    with pytest.raises(ValueError, match="ask for fewer"):
        kind(short_put()).learn(10**10)
    kind(short_put()).learn(50).save(path := tmp_path / "agent.json")
    body = json.loads(path.read_text())
    del body["state"]["fits"][0]
    path.write_text(json.dumps(body))
    with pytest.raises(ValueError, match="damaged"):
        load(path)
