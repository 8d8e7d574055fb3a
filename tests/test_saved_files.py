"""tests/samples holds a file of each format version. They are never written again."""

import json
import os
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from known import DISCRETE_ID, ID, ROOT

from agents import SPI, PolicyIteration, ThresholdSearch, load
from agents.app.decide import simulation
from gym_realoption import Boundary, JumpDiffusion, Linear, Problem
from gym_realoption.core import files
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.specification import problem_of

SAMPLES = ROOT / "tests" / "samples" / "v1"
ACTIONS = json.loads((SAMPLES / "expected-actions.json").read_text())


def keys_in(data, prefix=""):
    if isinstance(data, list):
        return {prefix}.union(*(keys_in(item, prefix) for item in data))
    items = data.items() if isinstance(data, dict) else ()
    return {prefix}.union(*(keys_in(value, f"{prefix}.{key}") for key, value in items))


def test_every_format_has_a_sample_of_its_newest_version():
    heads = [json.loads(path.read_text()) for path in SAMPLES.parent.rglob("*.json")]
    found = {(head.get("format"), head.get("format_version")) for head in heads}
    assert {
        (f"gym-realoption/{k}", v) for k, v in files.VERSIONS.items() if k != "problem"
    } <= found
    assert (SAMPLES.parent / f"v{files.VERSIONS['problem']}" / "problem.toml").exists()


@pytest.mark.parametrize("name", ACTIONS)
def test_a_saved_agent_opens_whole_and_learns_on(name):
    if name in ("ppo", "sac", "dqn"):
        pytest.importorskip("stable_baselines3")
    path = SAMPLES / f"{name}.json"
    saved, agent = json.loads(path.read_text()), load(path)
    assert agent.predict([[x, 1, 0] for x in (1, 3, 4, 6)])[0].ravel() == pytest.approx(
        ACTIONS[name], abs=1e-5
    )
    assert agent.calls == saved["calls"]
    assert [g.x.tolist() for g in agent.history] == [g["x"] for g in saved["history"]]
    with pytest.raises(ValueError, match=r"load\(path, source\)"):
        agent.learn()
    resumed = load(path, Problem(lam=0) if name == "pi" else gym.make(ID))
    assert len(resumed.learn(1 if name in ("spi", "pi") else 500).history) > len(agent.history)


def test_a_saved_boundary_and_a_problem_file_open():
    assert Boundary.from_json((SAMPLES / "boundary.json").read_text()) == Boundary(
        [1, 3], [0.25, 1]
    )
    problem = problem_of(read_problem(SAMPLES / "problem.toml", {}))
    assert problem == Problem(JumpDiffusion(0.01, 0.2, 0.5, -0.3, 0.15), Linear(2, 3), 0.1, -4, 0.5)


@pytest.mark.pinned
def test_a_saved_comparison_resumes_and_its_results_keep_their_keys(cli):
    shutil.copytree(SAMPLES / "comparison", "o")
    code, _, err = cli("compare --agents search --seeds 1 --budget 2000 --out o")
    assert (code, err.count("already done")) == (0, 1)
    old, new = (
        json.loads(Path(f, "results.json").read_text()) for f in (SAMPLES / "comparison", "o")
    )
    assert new["runs"] == [run | {"problem": "paper"} for run in old["runs"]]
    assert keys_in(old | {"versions": {}}) <= keys_in(new)
    # Columns are only added, at the end. The last of the old ones is the format's version.
    tables = (
        Path(f, "results.csv").read_text().splitlines() for f in (SAMPLES / "comparison", "o")
    )
    assert all(b.startswith(a.rpartition(",")[0]) for a, b in zip(*tables, strict=True))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("result.json", ["learn --agent search --budget 2000"]),
        ("solution.json", ["solve"]),
        (
            "decision.json",
            ["decide --slope 1 --cost 50 --rho 0.08", ROOT / "examples" / "synthetic-prices.csv"],
        ),
    ],
)
def test_written_results_keep_their_keys(cli, monkeypatch, name, command):
    monkeypatch.setattr(simulation, "_PATHS", 100)
    cli(*command, "--out o")
    old, new = (json.loads(Path(folder, name).read_text()) for folder in (SAMPLES, "o"))
    assert keys_in(old) <= keys_in(new)


@pytest.mark.parametrize(
    ("make", "source", "amount"),
    [
        (lambda source: SPI(source, seed=0), gym.make(ID), 5),
        (lambda source: SPI(source, update="paper", seed=0), gym.make(ID), 3),
        (lambda source: ThresholdSearch(source, seed=0), gym.make(ID), 5000),
        (PolicyIteration, Problem(), 2),
    ],
)
def test_a_loaded_agent_goes_on_as_the_saved_one_would(tmp_path, make, source, amount):
    agent = make(source).learn(amount)
    agent.save(tmp_path / "agent.json")
    resumed = load(tmp_path / "agent.json", source).learn(amount)
    assert (resumed.history, resumed.calls) == (agent.learn(amount).history, agent.calls)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:200], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "not a gym-realoption agent file"),
        (lambda text: Boundary([1], [1]).to_json(), "not a gym-realoption agent file"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "upgrade"),
        (lambda text: text.replace('"history"', '"story"'), "damaged.*'history' is missing"),
        (lambda text: text.replace('"SPI"', '"os.system"'), "unknown agent"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil((SAMPLES / "spi.json").read_text()))
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        load(tmp_path / "bad.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "agent.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write.*No space left"):
        load(SAMPLES / "spi.json").save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_loaded_agent_acts_in_the_task_that_it_is_given():
    agent = load(SAMPLES / "search.json", gym.make(DISCRETE_ID))
    assert agent.predict([[1, 1, 0], [9, 1, 0]])[0].tolist() == [1, 0]
