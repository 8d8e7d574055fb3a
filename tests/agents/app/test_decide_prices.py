"""`decide` on power prices, under a given level, and on a forward curve. All files are made up."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from known import ROOT

from agents.app.decide import decision, doubts, interval, options, simulation, switching
from agents.app.decide.advice import UnsolvedError
from agents.app.decide.asset import Asset
from agents.app.decide.forward import Forward
from agents.app.decide.history import History, Overrides
from agents.app.decide.market import Market
from agents.app.decide.models import Fitting
from agents.app.decide.terms import Terms
from gym_realoption import (
    GBM,
    ForwardCurve,
    MeanReverting,
    Mode,
    SwitchingProblem,
    read_prices,
    reference,
)
from gym_realoption.prices import fit
from gym_realoption.prices.reader import read_curve

PRICES = ROOT / "examples" / "synthetic-prices.csv"
HISTORY = History(read_prices(PRICES))
MONEY = "--slope 1 --cost 45 --rho 0.08"
CURVE = "Contract,Settle\nJan-25,72\nFeb-25,75\nMar-25,66\nQ2-25,60\nH2-25,63\nCal-26,55\n"
# The history ends on 2024-12-01. Each price holds up to this many days after that.
DAYS, QUOTES = np.array([62, 90, 121, 212, 396, 761]), np.array([72, 75, 66, 60, 63, 55.0])
FORWARD = Forward(np.append(0, DAYS / 365.25), QUOTES, 0.02)
MODELS = [Fitting.gbm, Fitting.reverting, Fitting.resampled]


@pytest.fixture
def _few_paths(monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 200)


@pytest.fixture
def _headline_only(monkeypatch, _few_paths):
    """Leave out the intervals and the tables of changed terms, which take most of the time."""
    monkeypatch.setattr(options, "answer", lambda *_: (None, "no answer"))
    monkeypatch.setattr(options, "intervals", lambda *_: ((0, math.inf), (0, math.inf)))


def write(dates, prices):
    Path("p.csv").write_text("\n".join(f"{d},{p}" for d, p in zip(dates, prices, strict=True)))


def npv_of(terms, market):
    asset = Asset(terms, market)
    return asset.steps(asset.value())[0]


@pytest.mark.usefixtures("_headline_only")
def test_spikes_leave_the_npv_as_it_is_at_any_volatility(cli):
    prices = 55 * np.exp(np.random.default_rng(0).normal(0, 0.3, 40))
    write(np.datetime64("2024-01-01") + np.arange(40).astype("m8[D]"), [*prices[:-1], 62.1])
    flags = "--slope 1000 --cost 50000 --rho 0.08 --drift 0 --life 20 --json"
    answer = json.loads(cli("decide p.csv", flags).out)
    gbm, _, resampled = answer["models"]
    assert gbm["parameters"]["sigma"] > 4.5
    assert [gbm["advice"]["npv"], resampled["advice"]["npv"]] == pytest.approx([120_713] * 2, 1e-4)
    assert "spikes that pass" in " ".join(answer["remarks"])


def test_an_npv_that_is_not_the_formulas_is_no_answer(monkeypatch):
    monkeypatch.setattr(switching, "_slower", lambda process, _: process)
    with pytest.raises(UnsolvedError, match="is not the formula's"):
        npv_of(Terms(1, 45, 0, 0.08, life=2, decline=0.1), Market(GBM(0, 0.3), 50.0))


@pytest.mark.parametrize(("sigma", "level"), [(None, None), (0.1, None), (0.6, None), (0.6, 80)])
def test_the_expected_level_is_kept_under_sigma_and_set_by_level(sigma, level):
    speed, median, fitted = fit.fit_mean_reverting(HISTORY.moves()).reversion
    expected = level or median * math.exp(fitted**2 / (4 * speed))
    model = Fitting(HISTORY.moves(), Overrides(sigma=sigma, level=level), 70.0).reverting()
    assert model.parameters["expected_level"] == pytest.approx(expected)
    prices = model.market.process.step(np.full(100_000, 70.0), 100.0, np.random.default_rng(0))
    assert prices.mean() == pytest.approx(expected, abs=4 * prices.std() / prices.size**0.5)


@pytest.mark.usefixtures("_headline_only")
def test_both_levels_are_reported(cli):
    said = cli("decide", PRICES, MONEY, "--life 1 --level 80 --sigma 0.25").out
    assert "expects the price to tend to 80.0 (--level)" in said
    assert "median level 75.1" in said


@pytest.mark.usefixtures("_headline_only")
def test_hourly_prices_are_fitted_by_their_means(cli):
    hours = np.datetime64("2021-01-01T00") + np.arange(24 * 730).astype("m8[h]")
    months = hours.astype("M8[M]").astype(int) % 24
    means = 50 * np.exp(np.random.default_rng(0).normal(0, 0.1, 24))[months]
    # Each day's last hour is nearly free, and its first is below zero.
    shape = np.tile([-0.1, *[24.09 / 22] * 22, 0.01], 730)
    write(hours.astype("M8[m]"), means * shape)
    for flags in ("", "--frequency monthly"):
        assert "use --frequency monthly-mean" in cli("decide p.csv --life 1", MONEY, flags).err
    code, out, err = cli("decide p.csv --life 1 --drift 0 --frequency monthly-mean --json", MONEY)
    answer = json.loads(out)
    assert (code, "Warning" in err) == (0, False)
    assert (answer["last_price"], answer["decision"]) == (pytest.approx(means[-1]), "stay")


def test_no_interval_depends_on_the_seed(monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 200)
    monkeypatch.setattr(Terms, "neighbours", lambda _: [])
    terms = Terms(1, 45, -3, 0.08, life=2, invest=30, licence=0.5)
    model = Fitting(HISTORY.moves(), Overrides(), 70.0).reverting()
    one, other = (options.advise(terms, model, np.random.default_rng(k), str) for k in (0, 1))
    assert (one.interval, one.value_interval) == (other.interval, other.value_interval)
    assert one.interval[0] < one.valuation.trigger < one.interval[1]
    assert one.value_interval[0] < one.valuation.value < one.value_interval[1]
    assert one.outcomes.chances != other.outcomes.chances


def test_an_interval_that_reaches_an_infinite_value_is_unbounded():
    terms, model = Terms(1, 50, 0, 0.08), Fitting(HISTORY.moves(), Overrides(), 70.0).gbm()
    triggers, values = interval.intervals(terms, model, Asset(terms, model.market).valuation())
    assert (triggers[0], values[1]) == (0, math.inf)


def test_the_search_finds_the_ends_of_a_plane_and_the_floor_of_a_valley():
    plane = interval._Search(lambda z: 20 + z @ [3, -4, 0], 2.0)
    plane.climb(3, 1.0)
    assert (min(plane.found), max(plane.found)) == pytest.approx((10, 30))
    valley = interval._Search(lambda z: 10 + 3 * (z[0] - z[1]) ** 2 + z[0] + z[1], 2.0)
    valley.climb(2, 2.0)
    assert min(valley.found) == 10
    valley.descend()
    assert 10 - 8**0.5 - 1e-9 < min(valley.found) < 8.5


@pytest.mark.parametrize(
    ("process", "fitter"),
    [(GBM(0, 0.3), fit.gbm_errors), (MeanReverting(1, 55, 0.3), fit.reversion_errors)],
)
def test_each_standard_error_has_its_coverage(process, fitter):
    rng, n, paths = np.random.default_rng(0), 300, [np.full(300, 55.0)]
    for _ in range(360):
        paths.append(process.step(paths[-1], 1 / 12, rng))
    names = ("log_drift", "sigma") if fitter is fit.gbm_errors else ("speed", "level", "sigma")
    held = np.zeros(len(names))
    for logs in np.log(paths).T:
        at = fitter(fit.Moves(logs[:-1], np.diff(logs), np.full(360, 1 / 12)))
        for k, (name, z) in enumerate(zip(names, 1.645 * np.eye(len(names)), strict=True)):
            low, high = sorted(getattr(at(sign * z), name) for sign in (-1, 1))
            held[k] += low <= getattr(process, name) <= high
    # The errors are asymptotic: over 30 years a speed's interval holds 86% of the time, for 90%.
    # The margin is four standard errors about that, and about 90%.
    margin = 4 * math.sqrt(0.12 / n)
    assert 0.86 - margin < held.min() / n <= held.max() / n < 0.9 + margin


def curves_npv(terms):
    """Sum the curve's discounted cash flows, ten times a day."""
    t = (np.arange(round((terms.life or 250) * 3652.5)) + 0.5) / 3652.5
    prices = QUOTES[np.minimum(DAYS.searchsorted(365.25 * t), 5)]
    prices = prices * np.exp(0.02 * np.maximum(t - 761 / 365.25, 0) - terms.decline * t)
    return (terms.slope * prices - terms.cost) @ np.exp(-terms.rho * t) / 3652.5


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
@pytest.mark.parametrize("terms", [Terms(1, 45, 0, 0.08, 4, 0.1), Terms(1, 45, 0, 0.3)])
def test_the_npv_is_the_curves_own(model, terms):
    market = model(Fitting(HISTORY.moves(), Overrides(sigma=0.6), 69.82, FORWARD)).market
    assert npv_of(terms, market) == pytest.approx(curves_npv(terms), rel=1e-3)


@pytest.mark.parametrize("process", [GBM(0, 0.5), MeanReverting(0.7, 60, 0.5)])
def test_the_option_on_a_curve_is_that_of_the_forward_curve_process(process):
    times, prices = np.arange(5) / 2, np.array([50, 44, 52, 41.0])
    ours = Asset(Terms(1, 45, -1, 0.08, life=2), Market(process, 50.0, Forward(times, prices)))
    curve = ForwardCurve(times[:-1], prices, process.speed if process.reversion else 0, 0.5)
    modes = {"on": Mode(lambda t, x: x[:, 0] - 45, final=-1), "off": Mode()}
    # On finer dates, the step rule's blur of the curve's steps is small.
    dates = np.linspace(0, 2, 417)
    known = reference.solve(SwitchingProblem(curve, modes, {("on", "off"): -1}, None, dates, 0.08))
    assert ours.value() == pytest.approx(known.value(), rel=0.01)
    assert ours.trigger("exit") == pytest.approx(known.trigger("on", "off", date=0), rel=0.03)


@pytest.mark.parametrize(
    ("process", "standard_error"), [(GBM(0, 0.3), 0.4), (MeanReverting(0.7, 60, 0.3), 0.09)]
)
def test_a_licence_on_a_curve_is_worth_its_simulated_cash_flows(process, standard_error):
    terms = Terms(1, 50, -1, 0.08, life=3, invest=20, licence=1)
    asset = Asset(terms, Market(process, 70.0, FORWARD))
    policy = replace(asset.valuation(), curves=asset.curves())
    outcomes = simulation.simulate(asset, policy, np.random.default_rng(0))
    assert outcomes.present_value == pytest.approx(policy.value, abs=4 * standard_error)
    assert (outcomes.is_whole, outcomes.cash_flows.size) == (True, 4)
    years, low, high = outcomes.band
    sd = 0.3 * math.sqrt(-math.expm1(-1.4 * 3) / 1.4 if process.reversion else 3)
    known = FORWARD.at(years[156]) * np.exp(np.array([-1.645, 1.645]) * sd - sd**2 / 2)
    assert (low[156], high[156]) == pytest.approx(known, rel=0.04)


def test_the_cash_flows_of_an_asset_that_never_exits_are_the_curves():
    asset = Asset(Terms(2, 0, -1, 0.08, life=2), Market(GBM(0, 0.3), 70.0, FORWARD))
    policy = replace(asset.valuation(), triggers={"exit": 0.0})
    flows = simulation.simulate(asset, policy, np.random.default_rng(0)).cash_flows
    first = (62 * 72 + 28 * 75 + 31 * 66 + 91 * 60 + 153.25 * 63) / 365.25
    second = (30.75 * 63 + 334.5 * 55) / 365.25
    assert flows == pytest.approx([2 * first, 2 * second - 1])


@pytest.mark.usefixtures("_few_paths")
def test_a_curve_from_the_command_line(cli):
    Path("<c>.csv").write_text(CURVE)
    flags = "--life 4 --decline 0.1 --curve <c>.csv --drift 0.02 --out o"
    code, out, err = cli("decide", PRICES, MONEY, flags)
    assert (code, err.strip()) == (0, "")
    saved, page = (Path("o", f"decision.{kind}").read_text() for kind in ("json", "html"))
    saved, known = json.loads(saved), curves_npv(Terms(1, 45, 0, 0.08, 4, 0.1))
    assert saved["curve"]["prices"] == QUOTES.tolist()
    sample = json.loads((ROOT / "tests/samples/v3/decision-with-curve.json").read_text())
    assert sample["curve"].keys() <= saved["curve"].keys()
    assert sample["models"][0]["advice"].keys() <= saved["models"][0]["advice"].keys()
    for model in saved["models"]:
        advice = model["advice"]
        assert advice["npv"] == pytest.approx(known, rel=1e-3)
        assert [one["amount"] for one in advice["what_if"]] == [33.75, 56.25, 0.06, 0.1]
        cheap, dear, patient, hasty = (one["value"] for one in advice["what_if"])
        assert max(dear, hasty) < advice["value"] < min(cheap, patient)
    for text in (out, page):
        assert "2026-12-31, the expected price grows by 2.02% a year from its last, 55" in text
    assert "a band of simulated prices" in page
    assert "<c>" not in page


@pytest.mark.parametrize(
    ("curve", "flags", "message"),
    [
        ("Jan-20,50\nFeb-20,51", "", "the curve c.csv lies in the past"),
        ("Jan-25,50\nFeb-25,-1", "", "the curve c.csv has the price -1 from 2025-02-01"),
        ("2025-01,50\n2290-01,50", "", "the curve c.csv ends on 2290-01-31"),
        ("Month,Oil,Gas\nJan-25,50,3\nFeb-25,51,4", "", "--curve-column"),
        ("Month,Oil,Gas\nJan-25,50,0\nFeb-25,51,4", "--curve-column Gas", "has the price 0"),
        (CURVE, "--level 50", "--level and --curve both set"),
    ],
)
def test_a_curve_that_cannot_be_used_is_refused_by_name(cli, curve, flags, message):
    Path("c.csv").write_text(curve)
    code, _, err = cli("decide", PRICES, MONEY, "--curve c.csv", flags)
    assert code == 1
    assert message in err


@pytest.mark.parametrize(
    ("curve", "doubt"),
    [
        (CURVE, ""),
        ("Jan-25,7200\nFeb-25,7100", "c.csv starts at 7200, far from today's price of 69.82"),
        ("Oct-24,70\nNov-24,70\nDec-24,70", "Part of the curve c.csv lies in the past: 2 periods"),
        ("Jan-28,70\nFeb-28,70", "c.csv starts on 2028-01-01, 3.1 years after"),
        ("H1-25,60\nH2-25,90", "last price, 90, stands for all later years"),
    ],
)
def test_a_curve_that_does_not_fit_is_questioned(tmp_path, curve, doubt):
    (tmp_path / "c.csv").write_text(curve)
    contracts = read_curve(tmp_path / "c.csv")
    question = decision.Question(HISTORY, Terms(1, 45, 0, 0.08), Overrides(), contracts, "c.csv")
    notes = doubts.curve_mismatch(question) + doubts.curve_tail(question)
    assert len(notes) == bool(doubt)
    assert doubt in "".join(notes)


def test_a_given_price_is_said_to_leave_the_curve_where_it_is(tmp_path):
    (tmp_path / "c.csv").write_text(CURVE)
    terms, contracts = Terms(1, 45, 0, 0.08), read_curve(tmp_path / "c.csv")
    question = decision.Question(HISTORY, terms, Overrides(price=50), contracts, "c.csv")
    assert "does not move it" in doubts.curve_mismatch(question)[0]


@pytest.mark.usefixtures("_few_paths")
def test_the_table_of_drifts_holds_the_headline_value(cli):
    answer = json.loads(cli("decide --json --life 2", PRICES, MONEY, "--rho 0.04").out)
    gbm = answer["models"][0]
    cells = {(cell["drift"], cell["sigma"]): cell["value"] for cell in answer["sensitivity"]}
    assert cells[gbm["parameters"]["drift"], gbm["parameters"]["sigma"]] == gbm["advice"]["value"]
    flat = cells[0, gbm["parameters"]["sigma"]]
    assert f"With no growth, the value is {flat:.4g}" in answer["remarks"][0]
