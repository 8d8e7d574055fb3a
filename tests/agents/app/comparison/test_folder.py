import json
import shutil
from pathlib import Path

import pytest
from known import ROOT

from agents.app.comparison.export import read_results
from agents.app.comparison.settings import Settings

SAMPLES = ROOT / "tests" / "samples"
RELEASED = "compare --budget 2000 --jobs 1 --out o"
SECOND = "compare --problem paper,max-call-2 --agents never --seeds 1 --episodes 64 --out o"
pytestmark = pytest.mark.usefixtures("no_pictures")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.json")}


def test_other_work_in_the_folder_is_not_overwritten(cli):
    Path("o").mkdir()
    Path("o/results.csv").write_text("mine")
    assert "already holds results.csv" in cli("compare --agents never --out o").err
    assert Path("o/results.csv").read_text() == "mine"


@pytest.mark.pinned
def test_a_released_folder_takes_more_seeds_agents_and_problems(cli, tools):
    shutil.copytree(SAMPLES / "v1" / "comparison", "o")
    (old,), files = tools.results("o")["runs"], contents("o/runs")
    code, _, err = cli(RELEASED, "--agents never,search --seeds 2")
    assert (code, err.count("already done"), err.count(": done")) == (0, 1, 3)
    assert tools.results("o")["settings"]["problem"]["kappa"] == 5

    code, out, _ = cli(RELEASED, "--agents never --seeds 1 --problem swing")
    saved = tools.results("o")
    assert (code, "1 of 2 seeds" in out) == (0, True)
    assert saved["runs"][0] == old | {"problem": "paper"}
    assert [run["agent"] for run in saved["runs"]] == ["search"] * 2 + ["never"] * 3
    assert files.items() <= contents("o/runs").items()
    assert cli(RELEASED, "--agents search --seeds 2").err.count("already done") == 2


def test_other_settings_are_refused_and_change_nothing(cli):
    shutil.copytree(SAMPLES / "v1" / "comparison", "o")
    before = contents("o")
    assert "other settings (problem exit" in cli(RELEASED, "--agents search --kappa 4").err
    assert "other settings (--seed 0" in cli(RELEASED, "--agents search --seed 1").err
    assert contents("o") == before


def test_a_users_own_table_is_not_overwritten(cli):
    shutil.copytree(SAMPLES / "v2" / "comparison", "o")
    Path("o/results.tex").write_text("mine")
    assert "results.tex is not from realoption compare" in cli(SECOND).err
    assert Path("o/results.tex").read_text() == "mine"


@pytest.mark.pinned
def test_a_folder_of_the_second_version_resumes_with_its_certificate(cli, tools):
    shutil.copytree(SAMPLES / "v2" / "comparison", "o")
    old = tools.results("o")
    assert cli(SECOND).err.count("already done") == 2
    new = tools.results("o")
    assert all(
        new[key] == old[key] for key in old.keys() - {"versions", "format_version", "summary"}
    )
    assert all(a.items() <= b.items() for a, b in zip(old["summary"], new["summary"], strict=True))
    assert len(read_results(Path("o/results.json")).summaries) == 2
    code, _, err = cli(SECOND, "--problem max-call-2 --seeds 2")
    assert (code, "certified" in err) == (0, False)
    assert tools.results("o")["problems"] == old["problems"]


def test_a_folder_of_the_third_version_resumes_with_its_costs(cli, tools):
    shutil.copytree(SAMPLES / "v4" / "comparison", "o")
    old = tools.results("o")["runs"]
    command = "compare --problem random-18 --agents online-q --seeds 1 --steps 60 --episodes 64"
    assert "already done" in cli(command, "--out o").err
    assert (tools.results("o")["runs"], old[0]["episodes"]) == (old, 10)
    assert read_results(Path("o/results.json")).summaries["random-18", "online-q"].cost_of_learning


@pytest.mark.parametrize(
    ("version", "name", "change", "message"),
    [
        ("v1", "settings.json", {"seed": 5}, "made with other settings"),
        ("v2", "settings.json", {"episodes": 128}, "made with other settings"),
        ("v2", "settings.json", {"agents": "never"}, "settings.json is damaged"),
        ("v2", "runs/0-never-0.json", {"replicate": 1}, "another run"),
        ("v2", "runs/0-never-0.json", {"regret": "low"}, "finite number"),
        ("v2", "runs/0-never-0.json", {"curve": []}, "If you delete it"),
        ("v2", "certificates/1-max_call_2.json", {"digest": "0"}, "made with other settings"),
        ("v2", "certificates/1-max_call_2.json", {"scorer": {}}, "If you delete it"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(cli, version, name, change, message):
    shutil.copytree(SAMPLES / version / "comparison", "o")
    Path("o", name).write_text(json.dumps(json.loads(Path("o", name).read_text()) | change))
    command = f"{SECOND} --seeds 2" if version == "v2" else f"{RELEASED} --agents search"
    flags = [f"--{key} {value}" for key, value in change.items() if key in ("seed", "episodes")]
    code, _, err = cli(command, *flags)
    assert (code, message in err) == (1, True)


def test_a_released_problem_is_called_the_papers_only_if_it_is():
    body = json.loads((SAMPLES / "v1" / "comparison" / "settings.json").read_text())
    paper = Settings.from_saved(body)
    other = Settings.from_saved(body | {"problem": body["problem"] | {"kappa": 4}})
    assert (list(paper.problems), list(other.problems)) == (["paper"], ["exit"])
    assert other.differences(paper) == ["problem paper"]
