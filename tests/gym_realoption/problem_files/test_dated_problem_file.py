import dataclasses
import json
import time
from pathlib import Path

import numpy as np
import pytest
from known import ROOT

from agents.app.cli._problem import ProblemFlags
from gym_realoption import (
    GBM,
    Call,
    CorrelatedGBM,
    KnockOut,
    MeanReverting,
    Put,
    StoppingProblem,
    make_problem,
)
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.specification import (
    environment_of,
    kind_of,
    name_of,
    problem_of,
    summary_of,
)

PUT = "x0 = 36\nrho = 0.06\nmu = 0.06\nsigma = 0.2\npayoff = 'put'\nstrike = 40\n"
MODES = "x0 = 1\nrho = 0.1\nmu = 0\nsigma = 0.2\n[modes.a]\n[modes.b]\n"
SWITCH = "[[switches]]\nfrom = 'a'\nto = 'b'\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(cli):
    """The `cli` fixture moves there, and forgets the modules that were imported from it."""


def problem_in(text, **flags):
    Path("problem.toml").write_text(text)
    return problem_of(json.loads(json.dumps(read_problem("problem.toml", flags), sort_keys=True)))


@pytest.mark.parametrize(
    "path", ["examples/max-call.toml", "tests/samples/v2/stopping-problem.toml"]
)
def test_a_stopping_file(path):
    process = CorrelatedGBM(-0.05, [0.2, 0.3, 0.15], 0.4)
    expected = StoppingProblem(process, Call(100, "max"), [100, 95, 105], np.arange(10) / 3, 0.05)
    specification = read_problem(ROOT / path, {})
    assert (problem_of(specification), kind_of(specification)) == (expected, "stopping")
    assert summary_of(specification) == (
        "stopping problem: correlated-gbm process (mu = -0.05, sigma = [0.2, 0.3, 0.15], "
        "correlation = 0.4), call payoff (strike = 100, on = max), 10 dates up to year 3, "
        "x0 = [100, 95, 105], rho = 0.05"
    )


@pytest.mark.parametrize(
    "path", ["examples/mothball.toml", "tests/samples/v2/switching-problem.toml"]
)
def test_a_switching_file(path):
    env = environment_of(read_problem(ROOT / path, {}))
    assert env.problem == make_problem("mothball")
    assert list(env.problem.switches) == list(make_problem("mothball").switches)


def test_short_forms():
    put = make_problem("put")
    assert problem_in(PUT + "years = 1\nsteps = 50") == put
    assert problem_in(PUT + "dates = [0.5, '1']\nassets = 3") == dataclasses.replace(
        put, dates=[0.5, 1], x0=[36] * 3
    )
    two = PUT.replace("0.2", "[0.2, 0.3]") + "assets = 2\ndates = [1]"
    assert problem_in(two).process == CorrelatedGBM(0.06, [0.2, 0.3])
    assert problem_in("dates = 'for ever'\n" + MODES).dates is problem_in(MODES).dates is None


def test_a_users_process_and_payoff():
    Path("mine.py").write_text(
        "class Walk:\n"
        "    def __init__(self, size): self.size = size\n"
        "    def step(self, x, dt, rng): return x + self.size\n"
        "def payoff(t, x): return t * x[:, 0]\n"
    )
    text = "x0 = 1\nrho = 0\ndates = [2]\npayoff = 'mine:payoff'\n[process]\ntype = 'mine:Walk'\n"
    Path("own.toml").write_text(text + "size = 4")
    env = environment_of(read_problem("own.toml", {}), discrete=True)
    env.reset()
    assert [env.step(0)[1] for _ in range(2)] == [0, 10]


def test_flags_override_a_named_problem_which_then_loses_its_name():
    assert name_of(read_problem("put", {"sigma": None, "rho": 0.06})) == "put"
    changed = read_problem("put", {"sigma": 0.4, "lam": 0.1, "rho": 0.0})
    assert name_of(changed) is None
    dates = make_problem("put").dates
    assert problem_of(changed) == StoppingProblem(GBM(0.06, 0.4), Put(40), 36, dates, 0, lam=0.1)
    for name, flags, process in (
        ("knock-out-8", {"mu": 0.0}, KnockOut(GBM(0, 0.2), 170)),
        ("swing", {"speed": 1.0, "level": 90.0}, MeanReverting(1, 90, 0.3)),
    ):
        assert problem_of(read_problem(name, flags)).process == process
    assert problem_of(read_problem("heston-put", {"speed": 2.0})).process.speed == 2


@pytest.mark.parametrize(
    ("name", "flag", "message"),
    [
        ("put", "dt", "--dt does not apply to a stopping problem: its dates"),
        ("put", "kappa", "--kappa does not apply to a stopping problem"),
        ("put", "theta", "--theta does not apply to this stopping problem"),
        ("swing", "lam", "--lam does not apply to a switching problem"),
        ("oil-field", "sigma", "--sigma does not apply to a two-factor process"),
        ("max-cal-5", "mu", "unknown problem 'max-cal-5'; did you mean 'max-call-5'.*TOML file"),
    ],
)
def test_a_flag_with_no_meaning_is_refused(name, flag, message):
    with pytest.raises(ValueError, match=message):
        read_problem(name, {flag: 0.5})


def test_a_list_of_problems_and_a_file_before_a_name():
    for name in ("swing", "a,b.toml", "put.toml"):
        Path(name).write_text("kappa = 1")
    found = ProblemFlags("both, swing,put.toml,invest", {}).read_each({"both": ["put", "invest"]})
    assert [(label, kind_of(one)) for label, one in found.items()] == [
        *[("put", "stopping"), ("invest", "switching"), ("swing", "exit"), ("put.toml", "exit")]
    ]
    assert ProblemFlags("a,b.toml", {}).read()["kappa"] == 1
    assert list(ProblemFlags(None, {}).read_each({})) == ["paper"]
    with pytest.raises(ValueError, match="takes one problem"):
        ProblemFlags("put,invest", {}).read()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PUT, "also needs dates"),
        (PUT.replace("mu = 0.06", "dates = [1]"), "the gbm process also needs mu"),
        (PUT.replace("payoff = 'put'", "dates = [1]"), 'needs type = "put" or type = "call"'),
        (PUT + "dates = [1, 0.5]", "dates must rise"),
        (PUT + "dates = 12", "dates must be a list"),
        (PUT + "years = 1", "both years and steps"),
        (PUT + "years = 1\nsteps = 1e15", "steps is .* over the limit"),
        (PUT + "dates = [1]\nassets = 1e12", "assets is .* over the limit"),
        (PUT + "dates = [1]\nkappa = 1", "unknown key 'kappa'"),
        (PUT + "dates = [2030-01-01]", "give times in years"),
        ("[process]\ntype = 'heston'", "is for a problem with dates"),
        (MODES + "profits = 1", "key of the mode 'b' 'profits'; did you mean 'profit'"),
        (MODES + "dates = [1]", "dates is not a key of the mode 'b'; move it above"),
        (MODES + SWITCH * 2, r"switch \('a', 'b'\) is given twice"),
        (MODES + SWITCH.replace("'b'", "'c'"), "unknown mode 'c'"),
        (MODES + SWITCH + "cost = 3", "unknown key of a switch 'cost'"),
        (MODES + "[switches]\nfrom = 'a'", r"head each switch \[\[switches\]\]"),
    ],
)
def test_faults_are_named_with_the_file(text, message):
    with pytest.raises(ValueError, match=f"problem.toml: .*{message}"):
        problem_in(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * 35_000 + "a = 1", "35,001 dotted parts"),
        ("[" + "'a' . " * 35_000 + "a]", "dotted parts"),
        ("x = {" + '"a=,\\"".' * 35_000 + "a = 1}", "dotted parts"),
        ("a\N{FULLWIDTH FULL STOP}" * 35_000 + "a = 1", "dotted parts"),
        ("x0 = " + "[" * 35_000, "over 16 deep"),
        ("rho = 0x" + "f" * 500_000, "too long"),
        ("rho = 1" + "0" * 400, "too long"),
        ('x = "' + '\\"' * 400_000, "not valid TOML"),
        ("dt = 1e-320", "too many steps"),
    ],
    ids=lambda text: text[:12],
)
def test_a_file_that_would_exhaust_the_parser_is_refused_at_once(text, message):
    start = time.process_time()
    with pytest.raises(ValueError, match=message):
        problem_in(text)
    assert time.process_time() - start < 5


def test_dots_in_comments_and_text_are_no_key():
    assert problem_in(f"# {'.' * 80}\nkind = 'exit{'.' * 80}'\nkappa = 2").kappa == 2
