"""`learn`, `solve` and `compare` on a store, and what their reports tell a trader."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from known import ROOT
from stores import DATES, PRICES, best_schedule, store

from agents import BackwardRegression, certify, load
from agents.app.kinds.storage.findings import Findings
from agents.app.kinds.storage.trading import Trading
from agents.app.reports.clock import Clock
from gym_realoption import GBM, ForwardCurve, reference

SAMPLES = ROOT / "tests" / "samples" / "v3"
#: `store()`, as a file.
STORE = f"""
capacity = 3
inject = 1
withdraw = 2
start = 1
efficiency = 0.95
cost = 0.2
final = 15
rho = 0.05
dates = {DATES.tolist()}
[process]
type = "forward-curve"
times = {DATES.tolist()}
prices = {PRICES.tolist()}
speed = 3
sigma = 0.5
"""
QUICK = "--n-paths 5000 --tolerance 0.02 --out o"


@pytest.fixture(autouse=True)
def _file(tmp_path):
    (tmp_path / "store.toml").write_text(STORE)


def read(path):
    return json.loads(Path(path).read_text())


def has_keys_of(sample, new):
    old = read(SAMPLES / sample)
    return old["format"] == new["format"] and old.keys() <= new.keys()


def test_solve_reports_values_levels_and_trigger_prices(cli):
    code, out, _ = cli("solve --problem store.toml --x 25 --out o")
    found, exact = read("o/solution.json"), reference.solve(store())
    volumes, intrinsic = best_schedule(store(), PRICES)
    assert code == 0
    assert has_keys_of("storage-solution.json", found)
    assert [found["value"], *found["values"]] == pytest.approx(exact.value([20, 25]), rel=3e-4)
    assert found["intrinsic"] == pytest.approx(intrinsic)
    assert found["extrinsic"] == pytest.approx(found["value"] - intrinsic)
    assert found["intrinsic_level"] == pytest.approx(1 + volumes.cumsum())
    levels = np.ones(4000)
    for k, x in enumerate(store().paths.draw(4000, np.random.default_rng(0))):
        levels = (levels + exact.volume(k, x[:, 0], levels)).clip(0, 3)
        assert found["expected_level"][k] == pytest.approx(levels.mean(), abs=0.1)
        low, high = (found["level_band"][edge][k] for edge in ("low", "high"))
        assert np.mean((levels > low - 1e-4) & (levels < high + 1e-4)) > 0.77
    ((_, buy),), ((sell, _),) = found["inject_prices"][4], found["withdraw_prices"][4]
    near = np.array([buy - 0.05, buy + 0.05, sell - 0.05, sell + 0.05])
    moves = exact.volume(4, near, found["expected_level"][3])
    assert np.sign(moves.round(9)).tolist() == [1, 0, 0, -1]
    page = Path("o/report.html").read_text()
    for text in (f"{intrinsic:.4f}", f"below {buy:.2f}", f"above {sell:.2f}"):
        assert text in out
        assert text in page
    assert page.count("<img") == 3


@pytest.mark.parametrize("agent", ["regression", "rolling-intrinsic"])
@pytest.mark.usefixtures("few_paths")
def test_learn_certifies_an_agent(cli, agent):
    code, out, _ = cli(f"learn --problem store.toml --agent {agent}", QUICK)
    found, value = read("o/result.json"), reference.solve(store()).value()
    assert code == 0
    assert has_keys_of("storage-result.json", found)
    bounds = found["certificate"]
    assert bounds["upper"] == pytest.approx(value, abs=4 * bounds["upper_error"] + 0.01)
    error = np.hypot(found["regret_error"], bounds["lower_error"])
    assert found["value"] + found["regret"] == pytest.approx(value, abs=4 * error)
    assert found["intrinsic"] + found["extrinsic"] == pytest.approx(found["value"])
    assert 0 <= found["regret"] < found["extrinsic"]
    assert "extrinsic value" in out
    assert "Today, " in out
    assert load("o/agent.json", store()).predict([20, 1 / 3, 0])[0].shape == (1,)


def test_learn_from_scenarios_has_no_upper_bound_and_no_deltas(cli):
    np.save("paths.npy", store().paths.draw(2000, np.random.default_rng(0))[..., 0].T)
    code, out, _ = cli("learn --problem store.toml --scenarios paths.npy --out o")
    found = read("o/result.json")
    assert (code, found["interval"][1], found["deltas"]) == (0, None, None)
    intrinsic = best_schedule(store(), PRICES)[1]
    assert found["intrinsic"] == pytest.approx(intrinsic, abs=4 * found["intrinsic_error"])
    assert "no deltas" in out


def test_compare_ranks_the_learner_over_the_traders_baselines(cli):
    agents = ["regression", "rolling-intrinsic", "intrinsic", "never"]
    assert cli("compare --problem store.toml --seeds 1 --out o").code == 0
    with Path("o/results.csv").open() as file:
        regrets = {row["agent"]: float(row["regret"]) for row in csv.DictReader(file)}
    assert regrets.pop("optimal") == pytest.approx(0, abs=1e-4)
    assert sorted(regrets, key=regrets.get) == agents


@pytest.mark.parametrize(
    ("command", "change", "message"),
    [
        ("solve", ("start = 1", "start = 4"), "start must lie within the capacity"),
        ("solve", ("inject = 1", "inject = 0\nend = [3, 3]"), "cannot be reached"),
        ("solve", ("inject = 1", 'inject = "fast"'), "inject"),
        ("solve", ("withdraw = 2", ""), "withdraw"),
        ("solve", ("speed = 3", "speed = [3, 0]"), "realoption learn"),
        ("learn --agent lsm", ("", ""), "regression"),
    ],
)
def test_wrong_input_gets_one_message_and_writes_nothing(cli, command, change, message):
    Path("store.toml").write_text(STORE.replace(*change))
    code, out, err = cli(command, "--problem store.toml --out o")
    assert (code, out) == (1, "")
    assert message in err
    assert not list(Path().glob("o/*"))


def trading_of(problem):
    return Trading(BackwardRegression(problem, 0).learn(5000), problem, (0.0, 0.0), 0)


@pytest.mark.parametrize(
    ("sigma", "normal", "terms"),
    [
        (0.5, False, {"final": lambda t, x: 0.7 * x[:, 0], "dates": DATES + 0.1}),
        (10, True, {"sell": lambda t, x: np.minimum(x[:, 0], 24), "dates": DATES + 0.1}),
        (0.5, False, {"x0": 25}),
        (10, True, {"x0": 12, "dates": DATES + 0.1}),
    ],
    ids=["lognormal", "normal", "x0 off the curve", "x0 and a late start"],
)
def test_deltas_are_those_of_bumping_the_curve_and_solving_again(sigma, normal, terms):
    def problem(bumps):
        prices = np.array([19, 24, 21]) + bumps
        return store(ForwardCurve([0, 0.3, 0.55], prices, 3, sigma, normal=normal), **terms)

    exposures = trading_of(problem(0)).exposures
    deltas = exposures.deltas()
    up, down = ([reference.solve(problem(h * e)).value() for e in np.eye(3)] for h in (0.1, -0.1))
    bumped = np.subtract(up, down) / 0.2
    # Four standard errors, and the learned policy's own error.
    assert (np.abs(deltas.values - bumped) < 4 * deltas.errors + 0.02).all()
    assert deltas.errors.max() < 0.02 < 1 < np.abs(bumped).max()


def test_the_report_gives_the_hedge_that_x0_takes_out_of_the_first_delta():
    free, held = (trading_of(store(start=3, x0=x0)) for x0 in (None, PRICES[0]))
    lacking = free.exposures.deltas().values[0] - held.exposures.deltas().values[0]
    assert abs(lacking) > 0.5
    assert f"add {lacking:.3f} to the first delta" in Findings(held, {}).notes()[-1]
    assert "x0" not in Findings(free, {}).notes()[-1]


def test_a_move_that_gains_nothing_has_no_trigger_prices():
    exact = reference.solve(store(final=lambda t, x: x[:, 0], cost=0, efficiency=1))
    assert not exact.volume(len(DATES) - 1, np.linspace(10, 40, 500), 1.3).any()


def test_the_deltas_of_several_factors_add_up_to_the_value():
    """With no costs the value is homogeneous in the curve, so Euler's theorem holds."""
    problem = store(ForwardCurve(DATES, PRICES, [6, 0], [0.6, 0.3]), cost=0, final=None)
    agent = BackwardRegression(problem, 0).learn(5000)
    trading = Trading(agent, problem, (0.0, 0.0), 0)
    deltas = trading.exposures.deltas()
    certificate = certify(agent, problem, tolerance=0.01)
    assert deltas.values @ PRICES == pytest.approx(certificate.lower, rel=0.02)
    ((_, buy),), ((sell, _),) = trading.injects[3], trading.withdraws[3]
    assert 15 < buy < sell < 30


def test_a_report_leaves_out_what_the_process_does_not_give():
    hidden = store(ForwardCurve(DATES, PRICES, [6, 0], [0.6, 0.3]), visible=[0])
    bodies = [Findings(trading_of(one), {}).body() for one in (hidden, store(GBM(0.3, 0.3), 20))]
    missing = [[key for key, value in body.items() if value is None] for body in bodies]
    assert missing == [["inject_prices", "withdraw_prices"], ["deltas"]]


def test_dates_are_named_by_the_calendar_or_in_a_fitting_unit():
    days = Clock(np.arange(70) / 365, "2027-04-25")
    assert [days.span(6, 36), days.span(6, 7)] == ["May 2027", "2027-05-01 to 2027-05-02"]
    assert days.span(6, 66) == "May 2027 to Jun 2027"
    assert np.bincount(days.groups(12) - days.groups(12)[0]).tolist() == [6, 31, 30, 3]
    hours = Clock(np.arange(48) / 8760, None)
    assert (hours.unit, hours.span(24, 47)) == ("hour", "24 to 47")


@pytest.mark.parametrize("name", ["regression-storage", "intrinsic", "rolling-intrinsic"])
def test_a_saved_sample_opens_and_acts(name):
    agent = load(SAMPLES / f"{name}.json", store())
    cheap, dear = agent.predict([[10, 1 / 3, 2 / 7], [40, 2 / 3, 5 / 7]])[0].ravel()
    assert (cheap, dear) == (1, -1)


def test_rows_fall_on_the_starts_of_months_or_days():
    def rows(dates, today):
        clock = Clock(dates, today)
        return [clock.label(k) for k in clock.rows(0)]

    assert rows(np.arange(70) / 365, "2027-04-25")[1:-1] == [f"2027-0{m}-01" for m in (5, 6, 7)]
    assert {day[5:] for day in rows(np.arange(900) / 365, "2027-04-25")[1:-1]} == {
        f"{month:02}-01" for month in (1, 4, 7, 10)
    }
    assert rows(np.arange(100) / 8760, "2027-04-25")[1:3] == [
        "2027-04-26 00:00",
        "2027-04-27 00:00",
    ]
    assert rows(np.arange(49) / 8760, None)[:3] == ["0", "4", "8"]
