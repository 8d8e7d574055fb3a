import json

import numpy as np
import pytest
import torch
from dated import short_put
from field_methods import CASES, check_round_trip, check_sample, share_lost

from agents import load
from agents.baselines import DOS, Dai, Dong
from agents.registry import DoesNotApply
from gym_realoption import make_problem

EACH = pytest.mark.parametrize("kind", [DOS, Dong, Dai])


@pytest.mark.parametrize("case", CASES)
def test_a_rule_that_ignores_the_price_is_far_from_the_exact_value(case):
    for level in (-1.0, 1.0):
        assert share_lost(lambda seen, level=level: 0 * seen[:, 0] + level, CASES[case]) > 0.05


@EACH
@pytest.mark.parametrize("case", CASES)
def test_it_comes_near_the_exact_value(kind, case):
    # So few paths lose up to 2.3%, by the seed. A rule that learned nothing loses over 5%.
    assert share_lost(kind(CASES[case], seed=0).learn(1_500), CASES[case]) < 0.04


@EACH
def test_it_repeats_and_round_trips_and_leaves_torchs_generator(kind, tmp_path):
    before = torch.get_rng_state()
    check_round_trip(kind, tmp_path)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("name", ["dos", "dong", "dai"])
def test_its_saved_sample_opens(name):
    check_sample(name)


def test_one_date_leaves_nothing_to_learn(tmp_path):
    Dai(short_put(dates=[1]), seed=0).learn(10).save(tmp_path / "agent.json")
    actions = load(tmp_path / "agent.json").predict([[36, 1, 0], [36, 1, 1]])[0]
    np.testing.assert_array_equal(actions, [[1], [-1]])


def test_bad_use_is_refused(tmp_path):
    with pytest.raises(DoesNotApply, match="only stops"):
        DOS(make_problem("swing"))
    with pytest.raises(ValueError, match=r"call learn\(\)"):
        DOS(short_put()).predict([36, 1, 0])
    Dong(short_put()).learn(10).save(path := tmp_path / "agent.json")
    body = json.loads(path.read_text())
    del body["state"]["networks"][0][0]
    path.write_text(json.dumps(body))
    with pytest.raises(ValueError, match="damaged"):
        load(path)
