import csv
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from known import ROOT, STEPPED_MEAN_VALUE

from agents.app.cli._problem import ProblemFlags
from agents.app.comparison.export import _as_text
from agents.app.comparison.problems import SETS, default_agents
from agents.registry import CALLS
from gym_realoption.problem_files.reading import read_problem


def rows_of(folder):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def test_results_and_report_on_the_exit_problem(cli, tools):
    agents = "--agents spi,search,pi,optimal,never,npv,mine:rule"
    code, out, _ = cli(
        "compare --seeds 1 --budget 3000 --iterations 3 --episodes 64 --out o", agents
    )
    assert code == 0
    assert "228 steps" in out
    saved = tools.results("o")
    regrets = {row["agent"]: row["regret"]["mean"] for row in saved["summary"]}
    assert regrets["optimal"] == 0 < regrets["search"] < regrets["npv"] < regrets["never"]
    # Never exiting earns E x^0.5 / 0.405 - kappa over the starts.
    never = (6.25**1.5 - 2.5**1.5) / 1.5 / 3.75 / 0.405 - 5
    assert regrets["never"] == pytest.approx(STEPPED_MEAN_VALUE - never, abs=1e-3)
    (stream,) = np.random.SeedSequence(0).spawn(1)
    assert saved["seeds"] == [(stream.generate_state(2) >> 1).tolist()]
    assert saved["versions"]["numpy"] == np.__version__
    rows = rows_of("o")
    assert [float(row["value"]) for row in rows] == [run["value"] for run in saved["runs"]]
    assert (rows[-1]["samples"], rows[-1]["unit"]) == ("1", "environment steps")
    page = Path("o/report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 8
    assert not any(text in page for text in ("http:", "https:", "Student"))


def test_problems_against_agents(cli, tools, capsys, monkeypatch):
    agents = "--agents optimal,never,npv,mine:by_paths,mine:own_unit"
    code, out, _ = cli("compare --problem paper,put,swing --seeds 1 --jobs 1 --out o", agents)
    assert code == 0
    saved = tools.results("o")
    cells = {(row["problem"], row["agent"]): row for row in saved["summary"]}
    assert [cells[name, "optimal"]["regret_share"] for name in ("put", "swing")] == pytest.approx(
        [0, 0], abs=1e-9
    )
    # Held to the end, the put is Black and Scholes's 3.844; a swing never used earns nothing.
    low, high = cells["put", "never"]["regret_share_bounds"]
    assert abs((low + high) / 2 - (1 - 3.8443 / 4.4778)) < high - low < 0.15
    assert cells["swing", "never"]["regret_share_bounds"] == [1.0, 1.0]
    used = [(cells["put", a]["samples"], cells["put", a]["unit"]) for a in agents.split(",")[-2:]]
    assert used == [(70, "paths"), (12, "=trees")]
    absent = {(one["problem"], one["agent"]) for one in saved["not_applicable"]}
    assert absent == {("put", "npv"), ("swing", "npv"), ("paper", "mine:by_paths")}
    assert out.count("does not apply") == 3
    assert Path("o/report.html").read_text().count(">does not apply<") == 3
    assert [row["unit"] for row in rows_of("o")].count("'=trees") == 3

    monkeypatch.setattr(sys, "argv", ["results_table.py", "o"])
    runpy.run_path(str(ROOT / "scripts" / "results_table.py"), run_name="__main__")
    table = capsys.readouterr().out.splitlines()
    assert table[0].endswith("| paper | put | swing |")
    assert "| 4.4778<br>exact |" in table[2]
    assert table[3] == "| optimal<br>the model | 0.000% | 0.000% | 0.000% |"
    assert (len(table), table[5].count("does not apply")) == (8, 2)
    assert "the model (optimal, npv); nothing (never); not stated (mine:by_paths" in out


@pytest.mark.usefixtures("no_pictures")
def test_one_certificate_serves_every_run_on_any_number_of_workers(cli, tools):
    command = "compare --problem max-call-2 --seeds 2 --episodes 1024 --agents mine:ours,never"
    assert cli(command, "--jobs 2 --out two").err.count("max-call-2: certified") == 1
    saved = tools.results("two")
    low, high = saved["problems"][0]["optimum_bounds"]
    assert 13.8 < low < 13.902 < high < 14.0
    learned, never = saved["summary"]
    assert (learned["samples"], learned["unit"], learned["regret"]) == (2000, "paths", None)
    # Held to the end, it is worth 11.196 by Stulz's formula.
    assert never["regret_bounds"][0] - 0.1 < 13.902 - 11.196 < never["regret_bounds"][1] + 0.1
    assert learned["regret_share"] < 0.03
    shares = [float(row["regret_share"]) for row in rows_of("two")]
    assert np.mean(shares[2:]) == pytest.approx(never["regret_share"])

    shutil.copytree("two", "one", ignore=shutil.ignore_patterns("runs"))
    assert "certified" not in cli(command, "--jobs 1 --out one").err
    assert tools.scores("one") == tools.scores("two")


@pytest.mark.usefixtures("no_pictures")
def test_the_example_agent_and_a_factory_of_the_wrong_kind(cli, tools):
    shutil.copy(ROOT / "examples" / "own_agent.py", ".")
    command = "compare --seeds 1 --episodes 256 --jobs 1 --out o"
    assert cli(command, "--problem swing --agents own_agent:train").code == 0
    code, out, _ = cli(command, "--problem paper --agents mine:ours")
    assert (code, out.count("does not apply")) == (0, 1)
    (cell,) = tools.results("o")["summary"]
    assert (cell["regret_share"] < 0.2, cell["unit"]) == (True, "environment steps")


def test_steps_on_copies_and_batches_are_counted(cli, tools, no_pictures):
    agents = "--agents mine:on_copies,mine:moves_away"
    code, out, _ = cli(
        "compare --problem paper,put --seeds 1 --episodes 8 --jobs 1 --out o", agents
    )
    assert (code, [run["samples"] for run in tools.results("o")["runs"]]) == (0, [11, 0, 11, 0])
    assert "No samples were seen for mine:moves_away." in out


def test_a_count_is_right_or_unknown(cli, tools):
    agents = "--agents mine:scoring,mine:forked,mine:spawned,mine:only_made"
    code, out, _ = cli("compare --problem put --seeds 1 --episodes 8 --jobs 1 --out o", agents)
    assert (code, [run["samples"] for run in tools.results("o")["runs"]]) == (0, [1, None, None, 0])
    assert [row["samples"] for row in rows_of("o")] == ["1", "", "", "0"]
    assert not any(row["cost_of_learning"] for row in rows_of("o"))
    assert "The samples of mine:forked, mine:spawned are unknown" in out


def test_the_cost_of_learning_is_that_of_the_users_own_record(cli, tools):
    command = "compare --problem put,random-6 --seeds 1 --episodes 8 --jobs 1 --out o"
    code, out, _ = cli(command, "--agents mine:recorded,never")
    runs = tools.results("o")["runs"]
    found = [[run["cost_of_learning"], run["episodes"]] for run in runs[::2]]
    assert found == pytest.approx(np.loadtxt("recorded.txt"), rel=1e-6)
    assert (code, "cost_of_learning" in runs[1], "cost of learning" in out) == (0, False, True)
    assert runs[0]["cost_curve"][-1] == found[0][::-1]
    assert 'alt="the cost of learning"' in Path("o/report.html").read_text()
    assert f"scriptsize in {found[0][1]:,} episodes" in Path("o/results.tex").read_text()


def test_a_factory_gets_discrete_actions_where_they_exist(cli, tools, no_pictures):
    command = "compare --problem put,swing,battery --seeds 1 --episodes 8 --jobs 1 --out o"
    code, *_ = cli(command, "--agents mine:any_actions")
    assert (code, [row["unit"] for row in rows_of("o")]) == (0, ["Discrete", "Discrete", "Box"])


def test_a_factory_is_scored_on_the_environment_that_it_is_written_for(cli, tools, no_pictures):
    names = ["raw", "stated", "wrapped", "staged", "translating", "in_whole_numbers", "unstated"]
    command = "compare --problem put --seeds 1 --episodes 256 --jobs 1 --out o --agents"
    code, out, _ = cli(command, ",".join(f"mine:{name}" for name in names))
    runs = dict(zip(names, tools.results("o")["runs"], strict=True))
    # It is one rule, written in several ways.
    regrets = [run["regret"] for run in runs.values()]
    assert regrets == pytest.approx([regrets[0]] * 7, rel=1e-3)
    assert (code, regrets[0] < 0.1, "factory.environment" in out) == (0, True, True)
    said = {name: " ".join(run["warnings"]) for name, run in runs.items() if run["warnings"]}
    assert list(said) == ["wrapped", "in_whole_numbers", "unstated"]
    assert "under NormalizeObservation, and" in said["wrapped"]
    assert "unstated.environment = {'discrete': True, 'normalize': True}" in said["unstated"]
    assert "did you mean 'normalize'" in cli(command, "mine:misspelt").err

    first, last = runs["staged"]["curve"]
    assert (first["samples"], last["samples"], runs["staged"]["unit"]) == (50, 100, CALLS)
    assert first["regret"] > 5 * last["regret"]


def test_the_default_agents_fit_the_problems(cli):
    def defaults(*names):
        return default_agents(read_problem(name, {}) for name in names)

    assert defaults(None) == ("spi", "search", "ppo")
    assert not {"spi", "optimal"} & set(defaults("max-call-5"))
    assert {"search", "regression", "lsm", "optimal", "never"} <= set(defaults(*SETS["suite"]))
    assert "none of these agents applies" in cli("compare --problem put --agents search").err


def test_dqn_is_scored_on_the_common_task_and_the_classical_one(cli, tools, no_pictures):
    pytest.importorskip("stable_baselines3")
    code, out, _ = cli("compare --agents dqn --seeds 1 --steps 1000 --episodes 64 --out o")
    (run,) = tools.results("o")["runs"]
    assert run["optimal_value"] == pytest.approx(STEPPED_MEAN_VALUE, abs=1e-5)
    assert run["classical_regret"] != run["regret"]
    assert (code, "cannot earn the entropy term" in out) == (0, True)


def test_text_cannot_become_a_formula():
    cells = ["=1+1", "@A1", " +1", "-x", "spi", -0.5]
    assert list(map(_as_text, cells)) == ["'=1+1", "'@A1", "' +1", "'-x", "spi", -0.5]


def test_a_loss_is_not_shown_as_more_than_a_negative_optimum(cli, tools, no_pictures):
    # Stopping at once is best, for 100 - 300. A year's wait gives 100 / e - 300.
    text = "rho = 0\nx0 = 100\ndates = [0, 1]\n[process]\ntype = 'gbm'\nmu = -1\nsigma = 0.1\n"
    Path("own.toml").write_text(text + "[payoff]\ntype = 'linear'\nslope = 1\ncost = 300")
    cli("compare --problem own.toml --agents never --seeds 1 --episodes 8 --out o")
    (cell,) = tools.results("o")["summary"]
    assert cell["regret_share"] == pytest.approx((1 - np.exp(-1)) / 2, rel=1e-3)
    assert cell["median_share_of_optimum"] is None


def test_scenarios_get_a_value_and_no_certificate(cli):
    ends = np.tile([90.0, 110.0], 500)
    np.save("paths.npy", np.column_stack([np.full(1000, 100.0), ends])[..., None])
    text = "rho = 0\ndates = [0, 1]\n[process]\npaths = 'paths.npy'\n"
    Path("own.toml").write_text(text + "[payoff]\ntype = 'put'\nstrike = 100")
    code, out, _ = cli("compare --problem own.toml --agents never,optimal --seeds 1 --out o")
    low, high = map(float, re.search(r"value \S+ +(\S+) to (\S+)", out).groups())
    assert (code, out.count("does not apply"), Path("o/certificates").exists()) == (0, 1, False)
    assert abs((low + high) / 2 - 5) < high - low < 2


def test_a_name_keeps_its_decimals(cli):
    assert list(ProblemFlags("fbm-0.3,put", {}).read_each({})) == ["fbm-0.3", "put"]
    assert "fbm-0.3" in cli("solve --problem fbm-0.4").err
