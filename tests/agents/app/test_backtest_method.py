"""The prediction, and the choice of a rule, on made-up markets."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from known import ROOT

from agents.app.backtest import expected_days
from agents.app.backtest.battery import Battery
from agents.app.backtest.choice import CHAIN, FIXED, RULES, PaperRecord
from agents.app.backtest.prediction import Prediction
from agents.app.backtest.run import backtest

markets = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "benchmarks" / "markets.py")))


def played(timeline):
    return backtest(timeline, Battery(4, 1, 0.9, 10, timeline.slots))


def predicted(timeline, day):
    forecast = expected_days.from_forecast(timeline, timeline.rows.forecast).base
    prediction = Prediction(timeline, expected_days.from_history(timeline).base, forecast)
    prediction.fit(day)
    return prediction.prices(slice(day, day + 1))[0]


@pytest.mark.parametrize(("name", "has_forecast"), [("auction", False), ("useless", True)])
def test_on_smooth_prices_the_prediction_is_followed_and_wins(name, has_forecast):
    """Over 20 weeks the lead is about 6 standard errors, of which 2 are asked."""
    weather = markets.Weather(200, 60, seed=0)
    prices, forecast = getattr(markets, name)(weather)
    result = played(weather.timeline(prices, forecast if has_forecast else None, 60))
    assert markets.lead_in_errors(result) > 2
    assert sum(days for rule, days in result.followed.items() if "prediction" in rule) > 70


def test_later_prices_change_no_earlier_move_of_the_prediction():
    weather, cut = markets.Weather(50, 60, seed=0), 45 * 24 + 9
    prices = markets.auction(weather)[0]
    changed = np.append(prices[:cut], weather.rng.normal(500, 3000, prices.size - cut))
    one, other = (played(weather.timeline(p, None, 30)).learned.volumes for p in (prices, changed))
    assert one[: cut - 720].tolist() == other[: cut - 720].tolist()
    assert one[cut - 720 :].tolist() != other[cut - 720 :].tolist()


@pytest.mark.parametrize(("minutes", "hour"), [(60, 0), (60, 2), (60, 23), (15, 2), (15, 13)])
def test_a_prediction_knows_its_hours_first_price_and_no_later_one(minutes, hour):
    """The clocks go back at 03:00 on that day, so a later row takes the slot of 02:00 too."""
    weather, per_hour = markets.Weather(30, minutes, seed=0), 60 // minutes
    prices, forecast = markets.auction(weather)
    weather.times[(20 * 24 + 3) * per_hour :] -= np.timedelta64(1, "h")
    row = (20 * 24 + hour + (hour > 2)) * per_hour

    def with_changes_from(first):
        rows = np.arange(prices.size)
        later = forecast + 100 * (weather.times >= np.datetime64("2024-01-22"))
        return predicted(weather.timeline(prices + 50 * (rows >= first), later, 20), 20)[hour]

    plain = predicted(weather.timeline(prices, forecast, 20), 20)[hour]
    assert with_changes_from(row + 1).tolist() == plain.tolist()
    assert np.abs(with_changes_from(row) - plain).max() > 1


def test_known_prices_are_predicted_as_they_are_with_their_spikes():
    weather = markets.Weather(30, 30, seed=0)
    prices = markets.solar(weather)[0]
    prices[[500, 20 * 48 + 40]] = 5000
    today = predicted(weather.timeline(prices, prices, 20), 20)[0, :48]
    assert today == pytest.approx(prices[20 * 48 : 21 * 48], abs=1e-6)


@pytest.mark.parametrize(
    ("leads", "rule"),
    [([0] * 10, CHAIN), ([25] + [0] * 9, CHAIN), ([35] + [0] * 9, FIXED), ([0.1] * 10, FIXED)],
)
def test_a_rule_must_lead_the_chain_by_much_or_steadily(leads, rule):
    record = PaperRecord()
    for lead in leads:
        record.add(100 + lead * (np.arange(len(RULES)) == FIXED))
    assert record.best() == rule
