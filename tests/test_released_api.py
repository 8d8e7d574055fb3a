"""A program written against a release keeps working."""

import json
import pickle
import pkgutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
import released
from known import ROOT

from agents.app.cli import _app
from gym_realoption import Problem

RELEASES = [json.loads(p.read_text()) for p in sorted(ROOT.glob("tests/samples/*/api.json"))]
OLD_HOMES = {
    "gym_realoption.problem": "Problem InfiniteValueError typical_price",
    "gym_realoption.boundary": "Boundary BoundaryFunction CLASSICAL_LEVEL hard_threshold",
    "gym_realoption.profits": "Power Linear Profit",
    "gym_realoption.processes": "GBM Historical JumpDiffusion MeanReverting Process",
    "gym_realoption.stopping": "stopping_time",
    "gym_realoption.reference.layers": "Layers Until",
    "gym_realoption.reference.solution": "Solution solve value_of mean_value npv_threshold",
    "gym_realoption.reference._collocation": "Collocation",
    "agents.cli": "main",
    "agents.baselines.policies": "PPOPolicy SACNetworks _KeptLevelCritic",
    "agents.baselines._features": "PriceFeatures",
}


def is_installed(name):
    return "baselines" not in name or find_spec("stable_baselines3") is not None


def breaks(old, new):
    """Return how calls that fit the signature `old` could fail, or change meaning, under `new`."""
    old, new = ([(*row.split(" ", 2), "")[:3] for row in rows] for rows in (old, new))
    places = {name: place for place, (name, _, _) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            faults += [name] * all(other[1] != kind for other in new)
        elif name not in places:
            faults.append(name)
        else:
            _, new_kind, new_default = new[places[name]]
            moved = kind != "KEYWORD_ONLY" and (places[name], new_kind) != (place, kind)
            faults += [name] * (moved or default not in ("", new_default))
    known = {name for name, _, _ in old}
    needed = [n for n, kind, default in new if not (default or kind.startswith("VAR"))]
    return faults + [name for name in needed if name not in known]


def test_a_changed_signature_is_noticed():
    old = ["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1"]
    assert breaks(old, [*old, "c KEYWORD_ONLY 2"]) == []
    assert breaks(old, [*old, "c KEYWORD_ONLY"]) == ["c"]
    assert breaks(old, [old[0], "b POSITIONAL_OR_KEYWORD 2"]) == ["b"]
    assert breaks(old, old[::-1]) == ["a", "b"]
    assert breaks(old, old[:1]) == ["b"]


def test_the_record_of_a_release_has_what_is_public_and_nothing_internal():
    pytest.importorskip("stable_baselines3")
    names = released.names()
    assert names["gym_realoption.Put"][0] == "strike POSITIONAL_OR_KEYWORD"
    assert names["agents.Certificate.interval"][1] == "level POSITIONAL_OR_KEYWORD 0.95"
    assert names["gym_realoption.reference.AccuracyWarning"] is None
    assert "gym_realoption.GBM.log_drift" not in names


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_keep_their_arguments(release):
    for path, old in release["names"].items():
        if not is_installed(path):
            continue
        thing = pkgutil.resolve_name(path)
        assert old is None or not breaks(old, released.signature_of(thing)), path


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_remain(release):
    now = released.flags(_app)
    for command, flags in release["flags"].items():
        assert set(flags) <= set(now[command])


def test_old_module_names_import_in_a_fresh_interpreter(python):
    lines = [f"from {home} import {', '.join(names.split())}" for home, names in OLD_HOMES.items()]
    code = "\n".join(
        [
            *filter(is_installed, lines),
            "import gym_realoption.problem as p",
            "print(p.Problem().rho)",
        ]
    )
    assert python(code) == "0.5"


def test_a_pickle_that_names_an_old_module_opens():
    old = pickle.dumps(Problem(rho=0.4), protocol=0).replace(b"problems.exit", b"problem")
    assert b"gym_realoption.problem\n" in old
    assert pickle.loads(old) == Problem(rho=0.4)


def test_the_command_runs_as_a_module():
    command = [sys.executable, "-m", "agents.cli", "--help"]
    assert b"decide" in subprocess.run(command, capture_output=True, check=True).stdout
