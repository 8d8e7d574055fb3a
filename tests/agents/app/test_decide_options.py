"""`decide` with a life, a decline, an investment or mothballing, against known answers."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from known import ROOT
from scipy.stats import norm

from agents.app.decide import npv, options, simulation
from agents.app.decide.asset import Asset
from agents.app.decide.history import Overrides
from agents.app.decide.interval import intervals
from agents.app.decide.market import Market
from agents.app.decide.models import Fitting
from agents.app.decide.terms import Terms
from gym_realoption import GBM, Historical, Linear, MeanReverting, Problem, reference
from gym_realoption.prices import fit
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.reference import accuracy
from gym_realoption.reference.solution import npv_threshold

PRICES = ROOT / "examples" / "synthetic-prices.csv"
# The copper mine of Dixit and Pindyck, Investment under Uncertainty.
MINE, COPPER = Terms(10, 8, -2, 0.04), GBM(0, 0.2)
FIELD, OIL = Terms(1, 45, -30, 0.08), GBM(0, 0.3)
PAUSE = {"mothball": 2, "upkeep": 1, "restart": 4}
REVERTING = MeanReverting(0.3, 55, 0.3)


def changed(terms, **changes):
    return replace(terms, **{"state": ""} | changes)


def asset_of(terms, process, price):
    return Asset(terms, Market(process, price))


def classical(terms, process):
    profit = Linear(terms.slope, terms.cost)
    return reference.solve(Problem(process, profit, terms.rho, terms.kappa, 0))


def best(terms, process, price, **changes):
    return asset_of(changed(terms, **changes), process, price).valuation()


@pytest.mark.parametrize(("life", "value"), [(10, 248_180_000), (20, 403_783_900)])
def test_the_field_with_a_finite_life(life, value):
    field = best(Terms(1e6, 45e6, -30e6, 0.08), GBM(0, 0.448), 77.1, life=life)
    assert (field.decision, field.value) == ("stay", pytest.approx(value, rel=1e-4))


def test_paying_1_for_a_project_worth_the_price():
    project = Terms(0.04, 0, 0, 0.04, invest=1)
    waiting = best(project, COPPER, 1.0)
    assert (waiting.trigger, waiting.value) == pytest.approx((2, 0.25), rel=2e-4)
    assert (waiting.decision, best(project, COPPER, 2.1).decision) == ("wait", "invest")


def test_an_npv_of_zero_is_not_shown_as_a_tiny_loss():
    # 4,000,000 a year at 8% is worth just what it costs.
    asset = asset_of(Terms(1e6, 0, 0, 0.08, invest=5e7), OIL, 4.0)
    assert asset.steps(asset.valuation().value)[0] == 0.0


def test_entry_and_exit():
    triggers = best(MINE, COPPER, 1.0, invest=20, rebuild=True).triggers
    assert triggers == pytest.approx({"invest": 1.336113, "exit": 0.5452146}, rel=2e-4)
    # Where exit is final, it comes as late as for an asset that is already there.
    once = best(MINE, COPPER, 1.0, invest=20).triggers
    assert once["exit"] == pytest.approx(classical(MINE, COPPER).classical_threshold, rel=2e-4)


@pytest.mark.parametrize(
    ("state", "price", "choice"),
    [
        ("unbuilt", 1.3, "wait"),
        ("operating", 0.65, "stay"),
        ("operating", 0.6, "mothball"),
        ("operating", 0.1, "exit"),
        ("mothballed", 1.0, "restart"),
        ("mothballed", 0.9, "stay mothballed"),
        ("mothballed", 0.3, "exit"),
    ],
)
def test_the_four_triggers_of_mothballing(state, price, choice):
    pause = {"mothball": 0.5, "upkeep": 0.3, "restart": 2, "kappa": -1.5}
    mine = best(MINE, COPPER, price, invest=20, rebuild=True, state=state, **pause)
    triggers = [mine.triggers[name] for name in ("invest", "restart", "mothball", "scrap")]
    assert triggers == pytest.approx([1.314302, 0.9656016, 0.627521, 0.3269269], rel=2e-4)
    assert mine.decision == choice


def test_the_life_starts_when_it_is_built():
    """With no costs, a new asset is worth a x whenever it is built: a call that never expires."""
    terms = Terms(1, 0, 0, 0.04, life=5, decline=0.1, invest=100)
    a = -math.expm1(-0.14 * 5) / 0.14
    waiting = best(terms, COPPER, 20.0)
    assert (waiting.trigger, waiting.value) == pytest.approx(
        (200 / a, 100 * (20 * a / 200) ** 2), rel=5e-4
    )
    assert terms.break_even_price_with_investment == pytest.approx(100 / a)


def test_a_licence_on_a_price_that_grows_at_rho_is_a_european_call():
    asset = asset_of(Terms(0.5, 0, 0, 0.05, life=2, invest=100, licence=1), GBM(0.05, 0.2), 100.0)
    call = 100 * norm.cdf(0.35) - 100 * math.exp(-0.05) * norm.cdf(0.15)
    assert asset.valuation(every_trigger=False).value == pytest.approx(call, rel=2e-4)


@pytest.mark.parametrize("life", [None, 3])
def test_with_no_time_to_wait_it_is_now_or_never(life):
    running = best(FIELD, OIL, 70.0, life=life, **PAUSE).value
    for invest, choice in ((0.9 * running, "invest"), (1.1 * running, "do not invest")):
        now = best(FIELD, OIL, 70.0, life=life, invest=invest, licence=0, **PAUSE)
        assert now.value == pytest.approx(max(running - invest, 0), abs=3e-4 * running)
        assert now.decision == choice


def test_a_licence_far_from_the_money_is_worth_nothing():
    assert best(FIELD, REVERTING, 20.0, life=1, invest=500, licence=0.5).value == 0.0


def test_a_long_licence_is_no_limit():
    terms = changed(FIELD, rho=0.3, invest=50)
    free, limited = best(terms, OIL, 60.0), best(terms, OIL, 60.0, licence=25)
    assert limited.value == pytest.approx(free.value, rel=3e-3)
    # Acting only once a week moves a trigger by 0.5826 sigma sqrt(dt).
    assert limited.trigger == pytest.approx(free.trigger * math.exp(-0.5826 * 0.3 / 52**0.5), 2e-3)


def test_falling_output_is_a_lower_drift():
    asset = asset_of(changed(FIELD, decline=0.1), GBM(0.12, 0.3), 70.0)
    falling, same = asset.valuation(), best(FIELD, GBM(0.02, 0.3), 70.0)
    assert (falling.value, falling.trigger) == pytest.approx((same.value, same.trigger), rel=2e-4)
    years, prices = asset.curves()["exit"]
    assert np.interp(10, years, prices) == pytest.approx(math.e * same.trigger, rel=2e-4)


def test_an_endless_decline_under_reversion_is_a_long_life():
    terms = changed(FIELD, decline=0.2)
    endless, long = best(terms, REVERTING, 70.0), best(terms, REVERTING, 70.0, life=25)
    assert (endless.value, endless.trigger) == pytest.approx((long.value, long.trigger), abs=0.02)


def test_mothballing_that_never_pays_changes_nothing():
    asset = asset_of(changed(FIELD, **PAUSE | {"upkeep": 50}), OIL, 70.0)
    dear, plain = asset.valuation(), best(FIELD, OIL, 70.0)
    assert (dear.value, dear.trigger) == pytest.approx((plain.value, plain.trigger), rel=2e-4)
    assert (dear.triggers["mothball"], asset.steps(dear.value)[1]["mothball"]) == (0, 0)


def test_free_mothballing_is_a_strip_of_calls():
    free = best(FIELD, OIL, 45.0, life=2, kappa=0, mothball=0, upkeep=0, restart=0)
    t = (np.arange(104) + 0.0) / 52
    calls = 45 * (2 * norm.cdf(0.15 * np.sqrt(t)) - 1) * np.exp(-0.08 * (t + 0.5 / 52))
    assert free.value == pytest.approx(calls.sum() / 52, rel=3e-4)


RETURNS = np.random.default_rng(0).standard_t(5, 400) * 0.02
RESAMPLED = Historical(np.exp(np.cumsum(RETURNS)), 1 / 104, 0.01)


@pytest.mark.parametrize("process", [OIL, REVERTING, RESAMPLED], ids=lambda p: type(p).__name__)
def test_following_the_triggers_earns_the_value(process):
    terms = changed(FIELD, life=4, decline=0.1, kappa=-3, mothball=0.1, upkeep=0.4, restart=0.2)
    asset, rng, n = asset_of(terms, process, 50.0), np.random.default_rng(1), 20_000
    policy = replace(asset.valuation(), curves=asset.curves())
    x, money = np.full(n, 50.0), np.zeros(n)
    on, paused, left = np.ones(n, bool), np.zeros(n, bool), np.zeros(n, bool)
    for week in range(208):
        t, at = week / 52, {name: curve.prices[week] for name, curve in policy.curves.items()}
        leave = on & (x < at["exit"]) | paused & (x < at["scrap"])
        pause, restart = on & ~leave & (x < at["mothball"]), paused & (x > at["restart"])
        on, paused = on & ~leave & ~pause | restart, paused & ~leave & ~restart | pause
        left |= leave
        flow = on * (x * math.exp(-0.1 * (t + 0.5 / 52)) - 45) - 0.4 * paused
        money += math.exp(-0.08 * t) * (flow / 52 - 3 * leave - 0.1 * pause - 0.2 * restart)
        x = process.step(x, 1 / 52, rng)
    money -= 3 * math.exp(-0.08 * 4) * ~left
    assert policy.value == pytest.approx(money.mean(), abs=4 * money.std() / n**0.5)
    outcomes = simulation.simulate(asset, policy, rng)
    assert outcomes.present_value == pytest.approx(policy.value, abs=4 * money.std() / 100)
    shares = outcomes.chances["exit"]
    assert shares[5] == shares[10] == pytest.approx(left.mean(), abs=0.025)
    plain, adds = asset.steps(policy.value)
    assert plain == pytest.approx(npv.npv(terms, asset.market, np.array([50.0]))[0], abs=2e-3)
    assert plain + sum(adds.values()) == pytest.approx(policy.value, rel=3e-4)
    assert min(adds.values()) > 0


def test_prices_that_move_monthly_are_acted_on_monthly():
    monthly = Historical(np.exp(np.cumsum(3 * RETURNS)), 1 / 12, 0.0)
    years, _ = asset_of(changed(FIELD, life=1.05), monthly, 50.0).curves()["exit"]
    assert years == pytest.approx(np.arange(13) / 12)


def test_the_interval_follows_the_uncertainty_of_the_volatility():
    changes, terms = np.random.default_rng(0).normal(0, 0.3 / 12**0.5, 200), changed(FIELD, life=5)
    moves = fit.Moves(np.zeros(200), changes, np.full(200, 1 / 12))
    model = Fitting(moves, Overrides(drift=0), 50.0).gbm()
    sigma = model.parameters["sigma"]
    triggers, values = intervals(terms, model, Asset(terms, model.market).valuation())
    # A volatility from 200 moves has a standard error of 5%.
    known = [best(terms, GBM(0, sigma * (1 + z * 0.05)), 50.0) for z in (1.645, -1.645)]
    exits, worths = [one.trigger for one in known], [one.value for one in reversed(known)]
    assert triggers == pytest.approx(exits, abs=0.2 * np.ptp(exits))
    assert values == pytest.approx(worths, abs=0.2 * np.ptp(worths))


def test_the_npv_rule_of_an_endless_asset_is_the_classical_one():
    for process in (GBM(0.02, 0.3), REVERTING):
        terms = changed(FIELD, cost=55)
        rule = npv.npv_prices(terms, Market(process, 50.0))
        assert rule["exit"] == pytest.approx(npv_threshold(classical(terms, process)), rel=1e-3)


@pytest.mark.parametrize("process", [OIL, REVERTING, RESAMPLED], ids=lambda p: type(p).__name__)
def test_an_endless_asset_that_can_only_exit_is_the_exit_problem(process):
    terms = changed(FIELD, cost=55)
    found, known = best(terms, process, 50.0), classical(terms, process)
    tolerance = 1e-3 if process is RESAMPLED else 1e-4
    assert found.trigger == pytest.approx(known.classical_threshold, rel=tolerance)
    assert found.value == pytest.approx(known.value(50.0) + terms.kappa, rel=tolerance)


@pytest.mark.parametrize(
    ("changes", "is_finite"),
    [
        ({"life": 2}, True),
        ({"decline": 0.05}, True),
        ({"decline": 0.01}, False),
        ({"life": 2, "invest": 9}, False),
        ({"life": 2, "invest": 9, "licence": 1}, True),
        ({"invest": 9, "licence": 1}, False),
    ],
)
def test_a_drift_above_rho(changes, is_finite):
    if is_finite:
        assert 0 < best(FIELD, GBM(0.1, 0.3), 70.0, **changes).value < 1e4
    else:
        with pytest.raises(InfiniteValueError):
            best(FIELD, GBM(0.1, 0.3), 70.0, **changes)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--licence 5", "--licence needs --invest"),
        ("--mothball 1", "--mothball needs --upkeep and --restart"),
        ("--upkeep 1 --restart 1", "--upkeep needs --mothball"),
        ("--state mothballed", "--state mothballed needs --mothball"),
        ("--state unbuilt", "--state unbuilt needs --invest"),
        ("--state idle", "--state must be one of"),
        ("--invest 9 --state operating", "not built yet, and --state operating"),
        ("--rebuild", "--rebuild needs --invest"),
        ("--rebuild --invest 9 --life 5", "--rebuild is for an asset that does not age"),
        ("--invest 9 --kappa 10", "--kappa 10 is received"),
        ("--invest -9", "--invest, a cost, must be at least 0"),
        ("--life 0", "--life must be"),
        ("--life 1e9", "--life must be at most 200"),
        ("--life nan", "--life must be a finite"),
        ("--decline 10", "for 10%, give 0.1"),
        ("--sigma 30", "for 30%, give 0.3"),
        ("--price 0", "--price must be greater"),
        ("--frequency often", "--frequency must be one of"),
        ("--from 1/2/2010", "--from must be a date"),
        ("--to 2010-13", "--to must be a date"),
        ("--from 2012 --to 2011", "--from 2012 is after --to 2011"),
        ("--from 2030", "--from 2030 leaves 0 prices"),
        ("--from 2020 --frequency yearly", "a finer --frequency"),
    ],
)
def test_flags_that_do_not_fit_are_refused_by_name(cli, flags, message):
    code, _, err = cli("decide", PRICES, "--slope 1 --cost 45 --rho 0.08", flags)
    assert code == 1
    assert message in err


def test_every_option_from_the_command_line(cli, monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 500)
    flags = "--life 4 --decline 0.1 --invest 40 --licence 1 --mothball 2 --upkeep 1 --restart 4"
    money = "--slope 1 --cost 45 --kappa -3 --rho 0.08 --drift 0 --sigma 0.3 --price 66"
    code, out, err = cli("decide", PRICES, money, flags, "--out o")
    assert (code, err.strip()) == (0, "")
    saved, page = (
        json.loads(Path("o/decision.json").read_text()),
        Path("o/decision.html").read_text(),
    )
    terms = changed(FIELD, kappa=-3, life=4, decline=0.1, invest=40, licence=1, **PAUSE)
    exact, advice = best(terms, OIL, 66.0), saved["models"][0]["advice"]
    assert (advice["value"], advice["triggers"]) == (exact.value, exact.triggers)
    assert advice["npv"] + sum(advice["options_add"].values()) == pytest.approx(exact.value, 1e-3)
    assert advice["npv_invest_price"] == pytest.approx(saved["break_even_price_with_investment"])
    assert advice["triggers_by_year"]["invest"][-1][1] < advice["npv_invest_price"] < exact.trigger
    sample = json.loads((ROOT / "tests/samples/v2/decision-with-options.json").read_text())
    assert sample.keys() <= saved.keys()
    assert sample["models"][0]["advice"].keys() <= advice.keys()
    assert saved["sensitivity"][4]["value"] == exact.value
    values = np.reshape([cell["value"] for cell in saved["sensitivity"]], (3, 3))
    assert min(np.diff(values, axis=0).min(), np.diff(values, axis=1).min()) > 0
    for text in ("At the price given, 66,", "4 years from the day it is built", "restart above"):
        assert text in out
        assert text in page
    assert page.count("<picture>") == 5


def test_a_drift_beyond_reason_costs_only_its_own_models_their_answer(cli, monkeypatch):
    monkeypatch.setattr(simulation, "_PATHS", 100)
    flags = "--slope 1 --cost 45 --rho 0.08 --life 23 --invest 9 --licence 0 --drift 1"
    code, out, _ = cli("decide", PRICES, flags)
    assert code == 0
    assert "No answer from GBM and Resampled: at a drift of 1 a year" in out
    assert "Mean-reverting, says invest" in out


def test_a_solvers_warning_is_given_once_and_names_the_flags():
    @options.plain_warnings()
    def solve_twice():
        for _ in range(2):
            accuracy.report("the value", 0.002, 1e-4, "use certify")

    with pytest.warns(accuracy.AccuracyWarning, match=r"0\.002 of itself\. .*--sigma") as caught:
        solve_twice()
    assert len(caught) == 1


def test_a_licence_that_ends_today_under_resampled_returns():
    assert best(FIELD, RESAMPLED, 70.0, life=1, invest=1, licence=0, kappa=0).decision == "invest"


def test_an_asset_that_costs_nothing_is_built_at_any_price():
    free = asset_of(Terms(1, 0, 0, 0.08, life=2, invest=0), OIL, 3.0)
    assert free.trigger("invest") == 0.0


def test_the_option_to_rebuild_is_not_counted_as_another():
    def adds(**changes):
        asset = asset_of(changed(MINE, invest=20, **changes), COPPER, 1.0)
        return asset.steps(asset.valuation().value)[1]

    once, again = adds(), adds(rebuild=True)
    assert again["exit"] == pytest.approx(once["exit"], rel=1e-3)
    assert again["rebuild"] > 0.1 * again["exit"]


def test_each_continuous_rate_is_said_with_what_it_comes_to(cli):
    flags = "--slope 1 --cost 45 --rho 0.2 --decline 0.4 --drift 0.1 --life 1"
    said = cli(f"decide {PRICES}", flags).out
    for text in ("falls by 33% a", "rises by 49.2% a", "comes to 22.1%", "grow by 10.5% a"):
        assert text in said
