import json
from pathlib import Path

import known
import pytest
from known import ROOT

from agents import BackwardSPI, ThresholdSearch, load
from agents.app.kinds.exit import learning
from gym_realoption import DatedSimulator, Problem, Simulator, make_problem, reference
from gym_realoption.reference.solution import mean_value

SIMULATORS = """
import numpy as np
from gym_realoption import Problem, Simulator
good = Simulator(Problem(kappa=50, lam=2))
def nan(*args, **kwargs): return good(*args, **kwargs) * np.nan
def flat(*args, **kwargs): return good(*args, **kwargs).ravel()
def broken(g, x, y, n_paths, seed): return 1 / 0
"""


def read(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize(("agent", "limit"), [("spi", 0.15), ("search", 0.03), ("pi", 1e-6)])
def test_learn_prints_and_writes_what_it_learned(cli, agent, limit):
    code, out, err = cli(f"learn --agent {agent} --seed 1 --out o")
    result, saved = read("o/result.json"), load("o/agent.json")
    assert code == 0
    assert result["l1_error"] == result["l1_errors"][-1] < limit
    truth, starts = reference.solve(Problem()), (2.5, 6.25)
    lost = mean_value(truth, starts) - mean_value(truth, starts, saved.boundary)
    assert result["regret"] == pytest.approx(lost, rel=1e-6, abs=1e-8)
    assert lost < 0.002
    assert result["true_classical_threshold"] == pytest.approx(known.THRESHOLD)
    assert (result["classical_threshold"], result["calls"]) == (
        saved.classical_threshold,
        saved.calls,
    )
    for text in (
        f"{saved.classical_threshold:.3f}",
        "3.758",
        f"{saved.calls:,}",
        "regret",
        "L1 error",
    ):
        assert text in out
    assert err.count("iteration") >= 4
    assert Path("o/boundary.png").read_bytes().startswith(b"\x89PNG")


def test_a_rule_that_beats_the_reference_is_named(cli, monkeypatch):
    monkeypatch.setattr(learning, "mean_value", lambda truth, starts, g=None: 2.0 if g else 1.0)
    assert "the regret is -1, below 0" in cli("learn --agent search --budget 2000 --out o").err
    assert read("o/result.json")["regret"] == -1


def test_learn_takes_the_problem_and_the_agent_from_flags(cli):
    cli(
        "learn --dt 0.1 --initial exponential --iterations 2 --n-paths 3 --dy 0.1 --x-max 6 --out o"
    )
    result = read("o/result.json")
    assert result["calls"] == 2 * 251 * 11 * 3
    assert result["true_classical_threshold"] == pytest.approx(known.STEPPED_THRESHOLD, abs=1e-4)


def test_learn_warns_at_the_edge_of_the_grid(cli):
    _, out, err = cli("learn --kappa 50")
    assert "Warning: the boundary has run into x_max" in err
    assert "use --x-max 458" in err
    assert "L1 error up to x = 5" in out


def test_learn_says_when_the_budget_measured_nothing(cli):
    assert "not yet measured; raise --budget" in cli("learn --agent search --budget 1").err


@pytest.mark.parametrize("flags", ["--kappa -1", "--lam 0", "--slope 0 --cost 1"])
@pytest.mark.parametrize(
    "command", ["solve", "learn --agent search", "learn --agent pi --iterations 2"]
)
def test_limiting_problems_give_no_nan(cli, command, flags):
    code, out, err = cli(command, flags, "--out o")
    assert code == 0
    assert "nan" not in out + err
    assert "Warning" not in err


def test_learn_from_a_users_simulator_shows_no_truth(cli):
    Path("mine.py").write_text(SIMULATORS)
    code, out, _ = cli("learn --agent search --simulator mine:good --out o")
    result = read("o/result.json")
    assert code == 0
    assert result["classical_threshold"] == pytest.approx(100 * known.THRESHOLD, rel=0.02)
    assert "true" not in out
    assert "regret" not in result


def test_solve(cli):
    case = known.CLOSED_FORMS[2]
    flags = " ".join(f"--{key} {value}" for key, value in case["problem"].items())
    solution = json.loads(cli("solve --json --x 1.4 --x 0.84 --out o", flags).out)
    assert solution == read("o/solution.json")
    assert solution["classical_threshold"] == pytest.approx(case["classical_threshold"])
    assert [row["value"] for row in solution["values"]] == pytest.approx(
        [0.41110147, 0.00310329], abs=1e-7
    )
    assert Path("o/solution.png").read_bytes().startswith(b"\x89PNG")
    assert "1.05134" in cli("solve", flags).out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("learn --sigma 0", "sigma must be greater than 0"),
        ("learn --mu nan", "mu must be a finite number"),
        ("learn --mu 2", "the value is infinite"),
        ("learn --agent sarsa", "sarsa"),
        ("learn --budget 10", "--budget is for --agent search"),
        ("learn --agent search --budget 0", "--budget must be"),
        ("learn --dx 1e-9", "over the limit"),
        ("learn --simulator mine", "module:name"),
        ("learn --simulator mine:absent", "cannot load 'mine:absent'"),
        ("learn --simulator mine:nan", "returned NaN"),
        ("learn --agent search --simulator mine:flat", "returned shape"),
        ("learn --simulator mine:broken", "ZeroDivisionError at mine.py, line 7"),
        ("learn --simulator mine:good --agent pi", "needs the model"),
        ("learn --simulator mine:good --mu 0.1", "drop --mu"),
        ("solve --x -1", "x must be a finite price"),
        ("solve --speed 1", "also needs level"),
        ("solve --theta 0.4 --slope 3", "--theta does not apply to a linear profit"),
        ("solve --problem absent.toml", "cannot read absent.toml"),
        ("compare --agents serach", "did you mean 'search'"),
        ("compare --agents spi,spi", "each agent once"),
        ("compare --agents spi --seeds 0", "--seeds"),
        ("compare --agents spi --jobs 0", "--jobs"),
        ("decide absent.csv --slope 1 --cost 1 --rho 0.1", "absent.csv"),
        ("decide absent.csv --slope 1 --cost 1 --rho 8", "give 0.08"),
    ],
)
def test_wrong_input_gets_one_message_and_writes_nothing(cli, command, message):
    Path("mine.py").write_text(SIMULATORS)
    code, out, err = cli(command, "--out o")
    assert code != 0
    assert message in err
    assert not out
    assert not list(Path().glob("o/*"))


@pytest.mark.parametrize("out", ["file", "file/below"])
@pytest.mark.parametrize(
    "command",
    [
        ["learn --agent search --simulator mine:broken"],
        ["solve"],
        ["compare --agents never"],
        ["decide --slope 1 --cost 1 --rho 0.1", ROOT / "examples" / "synthetic-prices.csv"],
    ],
)
def test_an_unwritable_folder_is_found_before_the_work(cli, command, out):
    Path("mine.py").write_text(SIMULATORS)
    Path("file").write_text("keep")
    code, said, err = cli(*command, "--out", out)
    assert (code, said) == (1, "")
    assert err.lstrip().startswith(f"Error: cannot write to {out}")
    assert Path("file").read_text() == "keep"


@pytest.mark.pinned
def test_help_loads_nothing_heavy(python):
    heavy = "{'numpy', 'gymnasium', 'matplotlib', 'torch'}"
    assert python(f"import sys, agents.app.cli; print({heavy} & set(sys.modules))") == "set()"


def test_a_module_that_exits_as_it_is_imported_is_an_error(cli, tmp_path):
    (tmp_path / "script.py").write_text("import sys\nsys.exit(0)\n")
    outcome = cli("learn --simulator script:simulate")
    assert outcome.code == 1
    assert "cannot load 'script:simulate' (SystemExit at script.py, line 2" in outcome.err


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThresholdSearch(Simulator(Problem())),
        lambda: BackwardSPI(DatedSimulator(make_problem("put"))),
    ],
)
def test_a_budget_that_would_take_days_is_refused(cli, make):
    with pytest.raises(ValueError, match="budget is 100,000,000,000, over the limit"):
        make().learn(10**11)
    assert "over the limit" in cli(f"learn --agent search --budget {10**11} --out o").err
