"""An edited agent file is refused when it is opened, not when it acts."""

import json
from functools import reduce
from operator import getitem

import pytest
from dated import short_put
from known import ROOT

from agents import BackwardRegression, load

EDITS = [
    ("regression", ("observer", "modes"), 10**11),
    ("regression", ("observer", "dimension"), 10**11),
    ("regression", ("observer", "dates"), []),
    ("regression", ("contract", "dates"), [0.0, 1.0]),
    ("regression", ("state", "dates"), []),
    ("lsm", ("observer", "dimension"), 10**11),
    ("lsm", ("contract", "switches"), []),
    ("dos", ("state", "scores"), []),
    ("dos", ("contract", "terms", "first_decision"), 0),
    ("ppo-dated", ("state", "settings", "n_steps"), 10**15),
    ("ppo-dated", ("state", "settings", "policy_kwargs", "net_arch"), [10**5, 10**5]),
    ("ppo-dated", ("state", "observer", "choices"), 10**11),
    ("plain-ppo", ("state", "weights", "action_net.weight", 0, 0), 1e300),
]


def edit(source, target, keys, value):
    body = json.loads(source.read_text())
    reduce(getitem, keys[:-1], body)[keys[-1]] = value
    target.write_text(json.dumps(body))


@pytest.mark.parametrize(("name", "keys", "value"), EDITS)
def test_an_edited_file_is_refused_as_damaged(tmp_path, name, keys, value):
    if name not in ("regression", "lsm"):
        pytest.importorskip("stable_baselines3")
    edit(ROOT / "tests" / "samples" / "v2" / f"{name}.json", tmp_path / "a.json", keys, value)
    with pytest.raises(ValueError, match=r"a\.json is damaged"):
        load(tmp_path / "a.json")


def test_an_agent_that_needs_its_source_is_tried_once_it_has_it(tmp_path):
    problem, path = short_put(payoff=lambda t, x: 40 - x[:, 0]), tmp_path / "a.json"
    BackwardRegression(problem, seed=0).save(path)
    load(path, problem).learn(200).save(path)
    assert load(path, problem).calls == 200
    edit(path, path, ("state", "dates"), [])
    with pytest.raises(ValueError, match=r"a\.json is damaged"):
        load(path, problem)
