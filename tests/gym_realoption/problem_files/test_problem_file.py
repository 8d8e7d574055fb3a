import json
from pathlib import Path

import gymnasium as gym
import pytest
from known import ROOT, THRESHOLD, WORLDS

from gym_realoption import GBM, JumpDiffusion, Linear, Power, Problem, make_problem
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.specification import problem_of

EXAMPLES = ROOT / "examples"
NAMES = [("A", 3), ("B", 1)]
OWN_CODE = """
import numpy as np
class Walk:
    def __init__(self, sigma): self.sigma = sigma
    def step(self, x, dt, rng):
        return x * np.exp(self.sigma * dt**0.5 * rng.standard_normal(x.shape))
def profit(x): return np.log1p(x)
"""


def problem_in(tmp_path, text, **flags):
    path = tmp_path / "problem.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return problem_of(read_problem(path, flags))


@pytest.mark.parametrize(
    ("name", "threshold"),
    [
        ("paper", THRESHOLD),
        ("jumps", WORLDS["jumps"][1]),
        ("mean-reverting", WORLDS["reverting"][1]),
    ],
)
def test_the_examples(cli, name, threshold):
    solution = json.loads(cli("solve --json --problem", EXAMPLES / f"{name}.toml").out)
    assert solution["classical_threshold"] == pytest.approx(threshold, rel=1e-4)


def test_a_price_file_is_found_beside_the_problem_file_and_described(cli):
    _, out, err = cli("solve --json --problem", EXAMPLES / "historical.toml")
    process = json.loads(out)["problem"]["process"]
    assert (len(process["prices"]), process["interval"]) == (240, pytest.approx(1 / 12, rel=1e-3))
    assert err.startswith("Read 240 prices")


def test_flags_override_the_file(tmp_path):
    text = "rho = 0.3\nkappa = 2\n[process]\nmu = 0.1\nsigma = 0.3\n[profit]\nslope = 2\ncost = 1"
    assert problem_in(tmp_path, text, sigma=0.4, kappa=0.0, cost=3.0, mu=None) == Problem(
        GBM(0.1, 0.4), Linear(2, 3), 0.3, 0
    )
    assert problem_in(tmp_path, text, theta=0.7).profit == Power(0.7)
    jumps = {"intensity": 1.0, "jump_mean": -0.3, "jump_sd": 0.1}
    assert problem_in(tmp_path, "mu = 0.1", **jumps).process == JumpDiffusion(0.1, 0.2, **jumps)
    with pytest.raises(ValueError, match="--mu does not apply to a mean-reverting process"):
        problem_in(tmp_path, "speed = 1\nlevel = 5", mu=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "mu = 0.1\ntheta = 0.7",
        "```toml\nmu\xa0= “0.1”\ntheta = '0.7'\n```",
        'process = "GBM"\nmu = 0.1\nprofit.theta = 0.7',
        "process = { mu = 0.1 }\r\nprofit = { type = 'Power', theta = 0.7 }\r\n",
        "# café\nmu = 0.1\ntheta = 0.7".encode("cp1252"),
        *("mu = 0.1\ntheta = 0.7".encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-32")),
    ],
)
def test_ordinary_forms(tmp_path, text):
    assert problem_in(tmp_path, text) == Problem(GBM(0.1), Power(0.7))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kapa = 1", "unknown key 'kapa'; did you mean 'kappa'"),
        ("lambda = 1", "did you mean 'lam'"),
        ("[process]\nsigam = 1", "did you mean 'sigma'"),
        ("[proces]\nsigma = 1", "did you mean 'process'"),
        ("[process]\ntype = 'mean-revert'", "did you mean 'mean-reverting'"),
        ("[process]\nprices = 'p.csv'\ncolum = 'a'", "did you mean 'column'"),
        ("[profit]\nrho = 1", "move it above the first table"),
        ("mu = 0.1\n[process]\nmu = 0.2", "set twice"),
        ("rho = '8%'", "rho must be a finite number"),
        ("rho = nan", "rho must be a finite number"),
        ("rho = 2020-01-01", "rho takes no date"),
        ("rho = 0,5", "not valid TOML.*line 1"),
        ("process = 3", "must be a table"),
        ("", "sets nothing"),
        ("format_version = 2", "newer than this release"),
    ],
)
def test_faults_are_named_with_the_file(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"problem.toml: .*{message}"):
        problem_in(tmp_path, text)


def test_a_users_profit_and_process(cli):
    Path("own.py").write_text(OWN_CODE)
    Path("profit.toml").write_text('profit = "own:profit"')
    solution = json.loads(cli("solve --json --problem profit.toml").out)
    assert solution["classical_threshold"] == pytest.approx(WORLDS["log profit"][1])
    Path("walk.toml").write_text('dt = 1\n[process]\ntype = "own:Walk"\nsigma = 0.2')
    assert "no reference solution" in cli("solve --problem walk.toml").err
    assert (
        cli(
            "compare --problem walk.toml --agents search,never --seeds 1 --budget 3000 --jobs 1"
        ).code
        == 0
    )
    search, never = json.loads(Path("runs/compare/results.json").read_text())["runs"]
    assert search["regret"] is None
    assert search["value"] > never["value"]


@pytest.mark.parametrize("where", ["'ticker=B'", "['ticker=B']", "{ ticker = 'B' }"])
def test_where_picks_one_series_of_a_price_file(tmp_path, where):
    prices = [50 + k * k % 7 for k in range(40)]
    rows = [f"{1980 + k}-01-01,{name},{p * f}" for k, p in enumerate(prices) for name, f in NAMES]
    (tmp_path / "long.csv").write_text("\n".join(["date,ticker,price", *rows]))
    with pytest.warns(UserWarning, match="Read 40 prices"):
        problem = problem_in(tmp_path, f"[process]\nprices = 'long.csv'\nwhere = {where}")
    assert problem.process.prices == tuple(prices)


@pytest.mark.parametrize("kind", [str, Path])
def test_the_library_takes_a_file_with_its_settings(tmp_path, kind):
    (path := tmp_path / "deal.toml").write_text("rho = 0.7\ndt = 0.25")
    assert make_problem(kind(path)) == Problem(rho=0.7)
    env = gym.make("RealOptionStopping-v0", problem=kind(path))
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).unwrapped
    assert (again.problem.rho, again.dt) == (0.7, 0.25)
    envs = gym.make_vec("RealOptionStopping-v0", 2, problem=kind(path), dt=0.5)
    assert envs.unwrapped.dt == 0.5
    with pytest.raises(TypeError, match=r"deal\.toml' is a Problem; .*RealOptionStopping-v0"):
        gym.make("RealOptionStorage-v0", problem=kind(path))


def test_to_the_library_a_name_is_no_path_and_a_path_no_name(cli):
    with pytest.raises(FileNotFoundError, match="cannot read put"):
        make_problem(Path("put"))
    Path("put").write_text("rho = 0.7")
    assert make_problem(Path("put")) == Problem(rho=0.7)
    assert make_problem("put").dates
