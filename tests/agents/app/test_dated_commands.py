"""`realoption problems`, and `learn` and `solve` on problems with dates."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from known import ROOT, nearly_holds
from scipy.special import ndtr

from agents import load
from agents.app.kinds.modes.views import grouped_shares
from agents.app.reports.table import regions_text
from agents.registry import AGENTS, PATHS
from gym_realoption import make_problem
from gym_realoption.problems.named import NAMED

QUICK = "--n-paths 3000 --tolerance 0.02 --out o"
PUT = """
x0 = 36
rho = 0.06
dates = [0.5, 1]
process = { type = "gbm", mu = 0.06, sigma = 0.2 }
payoff = { type = "put", strike = 40 }
"""
INVEST = """
x0 = 1
rho = 0.04
dates = "for ever"
process = { type = "gbm", mu = 0, sigma = 0.2 }
modes = { idle = {}, "$built_[red]$" = {} }
[[switches]]
from = "idle"
to = "$built_[red]$"
money = { type = "linear", slope = 1, cost = 1 }
"""


def european_put(x, t):
    d = (np.log(x / 40) + 0.08 * t) / (0.2 * math.sqrt(t))
    return 40 * math.exp(-0.06 * t) * ndtr(0.2 * math.sqrt(t) - d) - x * ndtr(-d)


# The two-date put, by quadrature over the price at half a year.
Z = np.linspace(-8, 8, 160_001)
WEIGHTS = np.diff(ndtr(np.append(Z - 5e-5, 9)))
X = 36 * np.exp(0.02 + 0.2 * math.sqrt(0.5) * Z)
STOPS = european_put(X, 0.5) < 40 - X
VALUE = math.exp(-0.03) * WEIGHTS @ np.maximum(40 - X, european_put(X, 0.5))


@pytest.fixture(autouse=True)
def _files(tmp_path):
    (tmp_path / "put.toml").write_text(PUT)
    (tmp_path / "invest.toml").write_text(INVEST)


def read(path):
    return json.loads(Path(path).read_text())


def is_png(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


def test_problems_lists_each_name_with_its_value_and_source(cli):
    text, rows = cli("problems").out, json.loads(cli("problems --json").out)["problems"]
    assert [row["name"] for row in rows] == list(NAMED)
    assert all(row["name"] in text and row["source"] in text for row in rows)
    assert all(value in text for value in ("4.477811", "69.56 to 69.945", "at least 45.4"))
    fifty = rows[list(NAMED).index("max-call-50")]
    assert (fifty["dimension"], fifty["dates"], fifty["has_exact_solution"]) == (50, 10, False)


def test_learn_gives_the_bounds_the_regret_and_the_chances(cli):
    code, out, err = cli("learn --problem put.toml", QUICK)
    result = read("o/result.json")
    (low, high), agent = result["interval"], load("o/agent.json")
    assert code == 0
    assert nearly_holds((low, high), VALUE)
    assert high < low + 0.05
    assert result["optimal_value"] == pytest.approx(VALUE, rel=1e-4)
    stops = agent.predict(np.column_stack([X, X * 0 + 1, X * 0 + 0.5]))[0][:, 0] < 0
    own = math.exp(-0.03) * WEIGHTS @ np.where(stops, 40 - X, european_put(X, 0.5))
    assert result["regret"] == pytest.approx(VALUE - own, abs=4 * result["regret_error"] + 1e-6)
    added = VALUE - european_put(36, 1)
    assert result["acting_adds"] == pytest.approx(added, abs=4 * result["acting_adds_error"])
    # Four standard errors of 16,384 paths, and as much again for the rule's own error.
    stopped = [shares[1] for shares in result["mode_shares"]]
    assert stopped == pytest.approx([0, WEIGHTS @ STOPS, 1], abs=0.03)
    for text in (f"{low:.5f} to {high:.5f}", "regret", "stopping early adds", f"{stopped[1]:.1%}"):
        assert text in out
    assert "learning" in err
    assert "certifying" in err
    assert agent.predict([[30, 1, 0.5], [45, 1, 0.5]])[0].tolist() == [[-1], [1]]
    assert is_png("o/boundary.png")


@pytest.mark.parametrize(
    "agent",
    [
        name
        for name, row in AGENTS.items()
        if row.unit == PATHS and "stopping" in row.kinds and name != "regression"
    ],
)
def test_learn_takes_any_path_based_agent(cli, agent):
    if AGENTS[agent].home.startswith("baselines"):
        pytest.importorskip("torch")
    assert cli(f"learn --problem put.toml --agent {agent}", QUICK).code == 0
    result = read("o/result.json")
    assert nearly_holds(result["interval"], VALUE)
    assert type(load("o/agent.json")).__name__ == AGENTS[agent].class_name


def test_a_rule_that_never_stops_early_adds_exactly_nothing(cli):
    Path("late.toml").write_text(PUT.replace("[0.5, 1]", "[1]"))
    out = cli("learn --problem late.toml", QUICK).out
    result = read("o/result.json")
    assert (result["acting_adds"], result["acting_adds_error"]) == (0, 0)
    assert result["passive"] == result["certificate"]["lower"]
    assert not re.search(r"e-1\d", out)


def test_learn_switches_and_draws_many_assets(cli):
    out = cli("learn --problem swing", QUICK).out
    result = read("o/result.json")
    assert nearly_holds(result["interval"], 28.23874)
    assert np.sum(result["mode_shares"], axis=1) == pytest.approx(np.ones(13))
    assert all(text in out for text in ("3 left", "0 left", "switching adds"))
    page = Path("o/report.html").read_text()
    assert all(f'alt="Where it switches from {left} left"' in page for left in (1, 2, 3))
    # A right is used once, so the last is used as often as none is left.
    made = re.search(r"made by year.*?<td>1</td><td>.*?</td><td>.*?</td><td>(.*?)%", page, re.S)
    assert float(made[1]) / 100 == pytest.approx(result["mode_shares"][-1][-1], abs=0.02)
    assert f"{result['interval'][0]:.4f} to {result['interval'][1]:.4f}" in page
    assert "26.138 to 26.174" in cli("learn --problem max-call-5", QUICK).out
    assert read("o/result.json")["regret"] is None


def test_learn_from_scenarios_has_no_upper_bound(cli):
    shocks = 0.02 + 0.2 * math.sqrt(0.5) * np.random.default_rng(0).standard_normal((8000, 2))
    np.save("paths.npy", 36 * np.exp(shocks.cumsum(axis=1)))
    out = cli("learn --problem put.toml --scenarios paths.npy --out o").out
    result = read("o/result.json")
    bounds = result["certificate"]
    assert bounds["lower"] == pytest.approx(VALUE, abs=4 * bounds["lower_error"])
    assert (bounds["upper"], result["interval"][1], result["optimal_value"]) == (None, None, None)
    assert "no upper bound" in out


def test_solve_on_dates(cli):
    solution = json.loads(cli("solve --problem put.toml --json --x 36 --x 0 --out o").out)
    assert solution == read("o/solution.json")
    assert solution["values"]["going"] == pytest.approx([VALUE, 40 * math.exp(-0.03)], rel=1e-4)
    ((early,), (last,)) = solution["switches"][0]["regions"]
    assert [*early, *last] == pytest.approx([0, X[STOPS].max(), 0, 40], rel=1e-3)
    assert f"below {early[1]:.2f}" in cli("solve --problem put.toml").out
    assert is_png("o/solution.png")


def test_solve_for_ever_and_a_modes_name_stays_text(cli):
    out = cli("solve --problem invest.toml --out o").out
    solution = read("o/solution.json")
    # The root of the characteristic equation is 2, so the trigger is 2 and the value (1 / 2)^2.
    assert solution["value"] == pytest.approx(0.25, rel=1e-4)
    assert solution["switches"][0]["regions"] == [[[pytest.approx(2, rel=1e-4), None]]]
    assert "idle → $built_[red]$" in out
    assert "<td>idle → $built_[red]$</td>" in Path("o/report.html").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("learn --problem swing --agent spi", "use fitted-q or online-q or regression"),
        ("learn --problem put --budget 10", "--budget is for --agent spi, not regression"),
        ("learn --problem put --tolerance 0", "--tolerance must be"),
        ("learn --problem put --n-paths 1", "--n-paths must be"),
        ("learn --problem put --n-paths 99999999999", "over the limit"),
        ("learn --problem invest.toml", "use realoption solve"),
        ("learn --agent regression", "for a problem with dates"),
        ("learn --tolerance 0.1", "for a problem with dates"),
        ("learn --simulator a:b --scenarios paths.npy", "drop --scenarios"),
        ("solve --problem max-call-5", "realoption learn"),
    ],
)
def test_wrong_input_gets_one_message_and_writes_nothing(cli, command, message):
    code, out, err = cli(command, "--out o")
    assert (code, out) == (1, "")
    assert message in err
    assert not list(Path().glob("o/*"))


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("dated-result.json", f"learn --problem put.toml {QUICK}"),
        ("dated-solution.json", "solve --problem put.toml --json"),
        ("problems.json", "problems --json"),
    ],
)
def test_written_results_keep_their_keys(cli, name, command):
    out = cli(command).out
    new = read("o/result.json") if command.startswith("learn") else json.loads(out)
    old = read(ROOT / "tests" / "samples" / "v2" / name)
    assert old["format"] == new["format"]
    assert old.keys() <= new.keys()


def test_many_modes_are_grouped_by_their_names():
    contract = make_problem("mine").contract
    names, shares = grouped_shares(contract, np.full((1, 121), 1 / 121))
    assert names == ["open", "closed", "abandoned"]
    assert shares[0] == pytest.approx(np.array([60, 60, 1]) / 121)


def test_regions_in_words():
    cases = [], [(0, math.inf)], [(0, 1), (2, 3), (4, math.inf)]
    words = ["never", "always", "below 1.0, 2.0 to 3.0, above 4.0"]
    assert [regions_text(regions, 2) for regions in cases] == words


def test_each_named_problem_has_an_entry_and_a_picture_from_the_script(tmp_path):
    page = (ROOT / "docs" / "problems.md").read_text()
    assert all(f"![{name}](img/problems/{name}.png)" in page for name in NAMED)
    script = ROOT / "scripts" / "draw_problems.py"
    subprocess.run([sys.executable, script, "heston-put", "--out", tmp_path], check=True)
    assert is_png(tmp_path / "heston-put.png")
    assert (tmp_path / "heston-put.png").stat().st_size < 40_000
