import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from known import ROOT
from scipy.stats import norm

from agents.app.decide import simulation
from agents.app.decide.doubts import doubts
from agents.app.decide.history import History
from gym_realoption import GBM, MeanReverting
from gym_realoption.prices import fit
from gym_realoption.prices.sampling import sampled
from gym_realoption.prices.series import PriceSeries

TERMS = "--slope 20000 --cost 1000000 --kappa -500000 --rho 0.08"
SYNTHETIC = ROOT / "examples" / "synthetic-prices.csv"
REVERTING = MeanReverting(0.5, 55, 0.35)


@pytest.fixture(autouse=True)
def _fewer_paths(monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 100)


def history(process, n, seed=0):
    """Return days and prices, with gaps of 1 to 120 days."""
    rng = np.random.default_rng(seed)
    gaps, prices = rng.choice([1, 7, 30, 120], n), [np.array([55.0])]
    for gap in gaps:
        prices.append(process.step(prices[-1], gap / 365.25, rng))
    return np.append(0, np.cumsum(gaps)), np.ravel(prices)


def moves_of(days, prices):
    return fit.Moves(np.log(prices[:-1]), np.diff(np.log(prices)), np.diff(days) / 365.25)


def write(days, prices, name="prices.csv", column="Price"):
    rows = [
        f"{np.datetime64('1990-01-01') + np.timedelta64(int(d), 'D')},{p}"
        for d, p in zip(days, prices, strict=True)
    ]
    Path(name).write_text("\n".join([f"Date,{column}", *rows]))
    return Path(name)


def test_the_fits_recover_their_processes_on_uneven_dates():
    gbm = fit.fit_gbm(moves_of(*history(GBM(0.05, 0.3), 20_000)))
    assert (gbm.mu, gbm.sigma) == pytest.approx((0.05, 0.3), abs=0.02)
    reverting = fit.fit_mean_reverting(moves_of(*history(REVERTING, 20_000)))
    assert reverting.speed == pytest.approx(0.5, abs=0.08)
    assert (reverting.level, reverting.sigma) == pytest.approx((55, 0.35), rel=0.05)


def test_quiet_weekends_do_not_inflate_the_volatility():
    days = np.flatnonzero(np.arange(36_500) % 7 < 5)
    logs = np.cumsum(np.random.default_rng(0).normal(0, 0.3 / math.sqrt(365.25 * 5 / 7), days.size))
    for fitter in (fit.fit_gbm, fit.fit_mean_reverting):
        assert fitter(moves_of(days, np.exp(logs))).sigma == pytest.approx(0.3, rel=0.02)


def test_the_gbm_answer_is_the_textbooks(cli, monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 10_000)
    days, prices = history(REVERTING, 200)
    answer = json.loads(cli("decide --json --drift 0.01", write(days, prices), TERMS).out)
    gbm, _, resampled = answer["models"]
    advice, sigma, x = gbm["advice"], gbm["parameters"]["sigma"], prices[-1]
    nu = 0.01 - sigma**2 / 2
    alpha = (nu + math.sqrt(nu**2 + 2 * sigma**2 * 0.08)) / sigma**2
    npv = (1e6 / 0.08 - 5e5) * 0.07 / 2e4
    b = npv * alpha / (1 + alpha)
    option = 2e4 / 0.07 * (npv - b) * (b / x) ** alpha
    assert (advice["exit_price"], advice["npv_exit_price"]) == pytest.approx((b, npv), rel=1e-4)
    assert advice["option_value"] == pytest.approx(option, rel=1e-3)
    assert advice["value"] == pytest.approx(2e4 * x / 0.07 - 1e6 / 0.08 + option, rel=1e-4)
    assert 0.7 * b < advice["interval"][0] < b < advice["interval"][1] < 1.3 * b
    fall = math.log(b / x)
    for years, chance in advice["exit_chances"].items():
        t = int(years)
        direct, mirrored = norm.cdf((fall + np.array([-nu, nu]) * t) / (sigma * math.sqrt(t)))
        assert chance == pytest.approx(
            direct + math.exp(2 * nu * fall / sigma**2) * mirrored, abs=0.014
        )
    # Watching monthly raises the threshold (Broadie, Glasserman and Kou). The skew of 200 returns
    # moves it by about 2% more.
    monthly = b * math.exp(0.5826 * sigma / math.sqrt(12))
    assert resampled["advice"]["exit_price"] == pytest.approx(monthly, rel=0.1)
    assert answer["decision"] == "stay"


def test_a_negative_price_and_an_infinite_value(cli):
    days, prices = history(MeanReverting(1, 55, 0.7), 200)
    prices[50] = -36.98
    code, _, err = cli("decide", write(days, prices), TERMS)
    assert code == 1
    assert "line 52" in err
    assert "--drop-nonpositive" in err
    code, out, _ = cli("decide prices.csv --drop-nonpositive", TERMS)
    assert code == 0
    for text in (
        "GBM and Resampled: the value is infinite",
        "--drift",
        "Mean-reverting, says stay",
    ):
        assert text in out


def test_it_says_when_the_models_disagree(cli):
    # A fixed history, as the test is of the wording. A bit generator's seed is never shifted.
    days, prices = history(REVERTING, 200, np.random.PCG64(0))
    prices[-6:] = np.linspace(prices[-7], 35, 6)
    said = cli("decide --drift -0.15", write(days, prices), TERMS).out
    assert "the models disagree: GBM says exit, Mean-reverting says stay" in said


def test_exit_is_worth_kappa_and_never_exiting_adds_nothing(cli):
    path = write(*history(REVERTING, 100))
    for model in json.loads(cli("decide --json --drift 0", path, TERMS, "--cost 1e8").out)[
        "models"
    ]:
        advice = model["advice"]
        assert (advice["decision"], advice["value"], advice["exit_chances"]["1"]) == (
            "exit",
            -5e5,
            1,
        )
    for model in json.loads(cli("decide --json --drift 0", path, TERMS, "--cost 0").out)["models"]:
        advice = model["advice"]
        assert (advice["exit_price"], advice["option_value"], advice["exit_chances"]["10"]) == (
            0,
            0,
            0,
        )


def test_the_page_stands_alone_and_keeps_text_as_text(cli):
    path = write(*history(REVERTING, 100), name="<i>$x_$.csv", column="<script>[/b]")
    code, out, _ = cli("decide --drift 0 --out o", path, TERMS)
    page = Path("o/decision.html").read_text()
    assert code == 0
    assert "<script>[/b]" in out
    assert "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script", "<i>", "http:", "https:"))
    assert page.count('src="data:image/png') == page.count("src=") == 2


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([1, 2, 3, 2], "too few rows"),
        ([5] * 20, "no volatility"),
        (np.exp(np.arange(30) ** 2 / 300), "--drift"),
    ],
)
def test_histories_that_give_no_answer(cli, prices, message):
    code, _, err = cli("decide", write(30 * np.arange(len(prices)), prices), TERMS)
    assert code == 1
    assert message in err


def test_a_spike_and_a_short_history_are_named(cli):
    _, prices = history(GBM(0, 0.1), 150)
    prices[70] *= 100
    said = cli("decide --drift 0", write(np.arange(151), prices), TERMS).out
    assert re.search(r"One move, to .* on line 7[23] ", said)
    assert "150 days of prices are too few" in said


def test_no_new_flag_gives_the_released_figures(cli, monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 10_000)
    old = json.loads((ROOT / "tests" / "samples" / "v1" / "decision.json").read_text())
    new = json.loads(cli("decide --json --slope 1 --cost 50 --rho 0.08", SYNTHETIC).out)
    assert [new[key] for key in ("terms", "verdict")] == [old[key] for key in ("terms", "verdict")]
    for before, after in zip(old["models"], new["models"], strict=True):
        before, after = before["advice"], after["advice"]
        assert after["decision"] == before["decision"]
        for key in ("exit_price", "npv_exit_price", "value", "option_value"):
            assert after[key] == pytest.approx(before[key], rel=1e-3)
        # Three standard errors of the difference of two simulated shares.
        assert after["exit_chances"] == pytest.approx(before["exit_chances"], abs=0.018)


def test_the_table_of_drifts_is_shown_even_if_no_model_answers(cli):
    prices = np.exp(np.arange(30) ** 2 / 300)
    code, out, _ = cli("decide", write(30 * np.arange(30), prices), TERMS, "--price 60")
    assert code == 1
    assert out.count("exit below") == 9
    assert "The break-even price is 50.00" in out


def test_assumptions_and_values_that_are_far_apart_are_stated(cli):
    said = cli("decide --drift 0.07", SYNTHETIC, TERMS).out
    assert "Its life is endless" in said
    assert re.search(r"far apart: Mean-reverting gives .* times as much", said)
    assert said.partition("by drift and volatility")[2].count("infinite value") == 3
    assert "far apart" not in cli("decide --drift 0", SYNTHETIC, TERMS, "--cost 0").out


def test_a_dropped_newest_price_is_named_and_no_other_is_called_the_last(cli):
    days, prices = history(REVERTING, 100)
    prices[-2:] = 41.5, -12.5
    said = cli("decide --drift 0 --drop-nonpositive --out o", write(days, prices), TERMS).out
    for text in (said, Path("o/decision.html").read_text()):
        assert "The newest price, -12.5 on" in text
        assert "At the newest price above zero, 41.5 on" in text
        assert "last price" not in text


def test_the_window_the_frequency_and_the_overrides(cli):
    flags = "--from 2010-02 --to 2019 --frequency quarterly --sigma 0.25 --json"
    answer = json.loads(cli("decide", SYNTHETIC, TERMS, flags).out)
    assert "Read 40 prices from 2010-03-01 to 2019-12-01" in answer["read"]
    assert "the newest price up to --to" in answer["verdict"]
    assert {model["parameters"].get("sigma", 0.25) for model in answer["models"]} == {0.25}


def test_a_given_sigma_leaves_the_growth_as_it_is():
    moves = moves_of(*history(REVERTING, 200))
    for fitter in (fit.fit_gbm, fit.fit_historical):
        assert fitter(moves, sigma=0.1).growth_rate(1) == fitter(moves).growth_rate(1)
    returns, interval = fit.fit_historical(moves, sigma=0.1).resampling
    assert returns.std() / math.sqrt(interval) == pytest.approx(0.1)


@pytest.mark.parametrize(("noise", "warned"), [(0.0, False), (0.02, True)])
def test_a_volatility_that_depends_on_the_sampling(noise, warned):
    rng = np.random.default_rng(0)
    logs = np.cumsum(rng.normal(0, 0.3 / math.sqrt(365.25), 3650)) + rng.normal(0, noise, 3650)
    dates = np.datetime64("2000-01-01") + np.arange(3650).astype("timedelta64[D]")
    series = PriceSeries(dates, np.exp(logs), np.arange(3650), "Price", "", 0)
    assert ("try --frequency monthly" in " ".join(doubts(History(series), [], True))) == warned
    assert (
        doubts(History(sampled(series, "monthly")), [], True)
        == doubts(History(series), [], False)
        == []
    )
