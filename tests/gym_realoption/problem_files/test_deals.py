"""A deal is worth what its term sheet says: delivery periods, terms by date, and questions."""

import json
import math
import warnings
from datetime import datetime, timedelta
from itertools import pairwise, product
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from known import ROOT
from scipy.optimize import linprog

from agents import BackwardRegression, Intrinsic, certify, load
from gym_realoption import make_problem, reference
from gym_realoption.problems import description

pytestmark = pytest.mark.usefixtures("cli")

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
STEPS = {"hour": HOUR, "day": DAY, "weekday": DAY, "week": 7 * DAY}
MONTHS = {"month": 1, "quarter": 3, "year": 12}
MODES = """
modes = { off = {}, on = { profit = { type = "linear", slope = 876_000, cost = 26_280_000 } } }
switches = [{ from = "off", to = "on", money = -2000 }, { from = "on", to = "off" }]
"""
FLAT = "process = { type = 'forward-curve', times = [0], prices = [40], speed = 50, sigma = 0 }\n"
SUMMER = "dates = { first = 2027-04-01, last = 2027-09-30, every = 'month' }\nrho = 0\n"
#: The right to take volume at 39, where it is worth 40.
TAKE = "capacity = 10_000\nstart = 10_000\ninject = 0\ncost = [0, 39]\n" + FLAT
MONTHLY = "Month,Price\n" + "".join(f"2027-{m:02},{m}\n" for m in range(1, 13))
CURVE = "process = { type = 'forward-curve', prices = 'curve.csv', speed = 50, sigma = 1e-6 }\n"


def deal(text):
    Path("deal.toml").write_text(text)
    return make_problem("deal.toml")


def value(text):
    return reference.solve(deal(text)).value()


def term(first, last, setting):
    return f"[[terms]]\nfrom = {first}\nto = {last}\n{setting}\n"


def after(moment, every, count=1):
    if every in STEPS:
        return moment + count * STEPS[every]
    year, month = divmod(12 * moment.year + moment.month - 1 + count * MONTHS[every], 12)
    return moment.replace(year=year, month=month + 1)


class RandomDeal:
    """A calendar and a curve, and the same written out plainly, one hour or one day at a time."""

    def __init__(self, rng, every, grain):
        self.rng, self.rho = rng, rng.choice([0, 0.08])
        self.tick = tick = HOUR if "hour" in (every, grain) else DAY
        first = datetime(2027, rng.integers(1, 13), rng.choice([1, 1, 9, 28]))
        count = {"hour": 30, "day": 9, "weekday": 9}.get(every, 4)
        edges = [after(first, every, k) for k in range(count + 1)]
        # Before the deal, at its start, or within it.
        self.today = first + tick * int(rng.choice([-40, 0, (edges[1] - first) // tick * 1.4]))
        self.periods = [
            ([a + j * tick for j in range((b - a) // tick) if a + j * tick >= self.today], b - a)
            for a, b in pairwise(edges)
            if b > self.today and (every != "weekday" or a.weekday() < 5)
        ]
        starts = [datetime(2026, 11, 1) if grain in MONTHS else first - 41 * tick]
        while starts[-1] < edges[-1]:
            starts.append(after(starts[-1], grain))
        quotes = rng.integers(20, 41, len(starts))
        self.prices = [
            np.mean(quotes[np.searchsorted(starts, ticks, side="right") - 1])
            for ticks, _ in self.periods
        ]
        times = ", ".join(one.isoformat() for one in starts)
        self.text = f"""
            today = {self.today.isoformat()}
            rho = {self.rho}
            dates = {{ first = {first.date()}, last = {edges[-2].isoformat()}, every = "{every}" }}
            process.type = "forward-curve"
            process.times = [{times}]
            process.prices = {quotes.tolist()}
            process.speed = 50
            process.sigma = 1e-7
        """

    def discount(self, moment):
        return math.exp(-self.rho * (moment - self.today) / (365 * DAY))

    def plant(self):
        """Return a plant's file, and the best of its schedules."""
        best = {"off": 0.0, "on": -math.inf}
        for (ticks, _), price in zip(self.periods, self.prices, strict=True):
            hours = sum(self.discount(t + self.tick / 2) for t in ticks) * (self.tick / HOUR)
            on = max(best["on"], best["off"] - 2000 * self.discount(ticks[0]))
            best = {"off": max(best.values()), "on": on + 100 * (price - 30) * hours}
        return self.text + "start = 'off'" + MODES, max(best.values())

    def store(self):
        """Return a store's file, and its best schedule by linear programming."""
        rng, n = self.rng, len(self.periods)
        per = rng.choice(["", "hour", "day"])
        unit = {"": None, "hour": HOUR, "day": DAY}[per]
        capacity = round(6.0 * (self.periods[0][1] / unit if unit else 1), 3)
        days = sorted({t.date() for ticks, _ in self.periods for t in ticks})
        text = f"capacity = {capacity}\nstart = {capacity / 2}\ninject = 2\nwithdraw = 3\n"
        text += "cost = [0.5, 0.25]\n" + f"per = '{per}'\n" * bool(per)
        rates = {name: dict.fromkeys(days, rate) for name, rate in (("inject", 2), ("withdraw", 3))}
        for name in rng.choice(list(rates), 3):
            (first, last), rate = sorted(rng.choice(days, 2)), rng.choice([0, 1, 4])
            first -= DAY * int(rng.choice([0, 50]))
            text += term(first, last, f"{name} = {rate}")
            rates[name] |= {day: rate for day in days if first <= day <= last}
        low, high, day = capacity * 0.4, capacity * 0.7, self.periods[n // 2][0][0].date()
        text += term(day, day, f"level = [{low}, {high}]")
        limits = [
            sum(rates[name][t.date()] for t in ticks) * (self.tick / (unit or whole))
            for name in rates
            for ticks, whole in self.periods
        ]
        held = [ticks[0].date() == day for ticks, _ in self.periods]
        discounts = np.array([self.discount(ticks[0]) for ticks, _ in self.periods])
        prices, sums = np.array(self.prices), np.hstack([np.tri(n), -np.tri(n)])
        best = linprog(
            np.append(discounts * (prices + 0.5), discounts * (0.25 - prices)),
            np.vstack([sums, -sums]),
            np.append(
                np.where(held, high, capacity) - capacity / 2, capacity / 2 - np.where(held, low, 0)
            ),
            bounds=[(0, limit) for limit in limits],
        )
        return self.text + text, -best.fun


@pytest.mark.filterwarnings("ignore:the value may be off", "ignore:term .* ends within the period")
@pytest.mark.parametrize(
    ("every", "grain"),
    [
        *product(["hour", "day", "weekday", "week"], ["hour", "day", "month"]),
        *product(MONTHS, ["day", "week", "quarter", "year"]),
    ],
)
def test_a_random_deal_without_volatility_is_worth_its_plain_sum(every, grain):
    drawn = RandomDeal(np.random.default_rng([*(every + grain).encode()]), every, grain)
    text, plain = drawn.plant()
    # At the money, a volatility of 1e-7 is worth up to 0.3 a year.
    assert value(text) == pytest.approx(plain, rel=1e-6, abs=1), text
    text, plain = drawn.store()
    # Both have a grid of levels, which has missed a kink by up to 9e-4 of the value.
    assert Intrinsic(deal(text)).learn().value == pytest.approx(plain, rel=3e-4), text
    if grain == "day":
        assert value(text) == pytest.approx(plain, rel=3e-4), text


@pytest.mark.parametrize(
    ("today", "every", "days"),
    [("2027-01-01", "day", 183), ("2027-04-01", "month", 183), ("2027-09-21", "month", 10)],
)
def test_a_plant_earns_from_first_to_the_end_of_its_last_period(today, every, days):
    text = f"today = {today}\nstart = 'on'\n" + SUMMER.replace("month", every) + FLAT + MODES
    assert value(text) == pytest.approx(24_000 * days)
    env = gym.make("RealOptionSwitching-v0", problem=Path("deal.toml"))
    envs = gym.make_vec("RealOptionSwitching-v0", 2, problem="deal.toml")
    for one, stay in (env, 0), (envs, np.zeros(2, dtype=int)):
        one.reset(seed=0)
        rewards = [one.step(stay)[1] for _ in one.unwrapped.problem.contract.dates]
        assert np.sum(rewards, axis=0) == pytest.approx(24_000 * days)


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize(
    ("text", "worth"),
    [
        ("start = 'off'" + MODES + FLAT, 24_000 * 183 - 2000),
        (
            TAKE
            + "per = 'day'\nwithdraw = 10\n"
            + term("2027-06-10", "2027-06-20", "withdraw = 0"),
            1720,
        ),
    ],
    ids=["plant", "store"],
)
def test_a_learner_its_saved_file_and_a_description_keep_the_periods(text, worth):
    problem = deal("today = 2027-01-01\n" + SUMMER + text.replace("sigma = 0", "sigma = 0.001"))
    assert description.build(json.loads(json.dumps(description.describe(problem)))) == problem
    BackwardRegression(problem, 0).learn(2000).save("agent.json")
    bounds = certify(load("agent.json"), problem, tolerance=0.01)
    assert [bounds.lower, bounds.upper] == pytest.approx([worth, worth], rel=3e-4)


@pytest.mark.usefixtures("few_paths")
def test_saved_samples_open():
    samples = ROOT / "tests" / "samples"
    plant = make_problem(samples / "v3" / "plant.toml")
    bounds = certify(load(samples / "v3" / "regression-plant.json", plant), plant, tolerance=0.01)
    assert bounds.lower == pytest.approx(91 * 10 - 20, abs=5 * bounds.lower_error + 0.1)
    store = make_problem(samples / "v4" / "deal.toml")
    assert reference.solve(store).value() == pytest.approx(400 + 190)


def test_a_stopping_problems_dates_stay_instants():
    Path("curve.csv").write_text(MONTHLY)
    dates = "dates = { last = 2027-12-31, every = 'quarter' }\n"
    problem = deal(f"rho = 0\npayoff = 'call'\nstrike = 0\n{dates}{CURVE}")
    assert [*map(problem.process.forward, problem.dates)] == [1, 4, 7, 10]


def test_a_day_with_a_negative_hour_has_its_mean():
    rows = [f"2027-04-0{day} {hour:02}:00,{hour - day}" for day in (1, 2) for hour in range(24)]
    Path("curve.csv").write_text("\n".join(["Time,Price", *rows]))
    text = "rho = 0\ncapacity = 1\ninject = 1\nwithdraw = 1\ndates = { last = 2027-04-02 }\n"
    assert deal(text + CURVE).process.prices == pytest.approx([10.5, 9.5])


def test_a_term_stays_on_its_days_when_today_moves():
    text = SUMMER.replace("month", "day") + TAKE + "withdraw = 1\n"
    text += term("2027-06-10", "2027-06-20", "withdraw = 0")
    found = [value(f"today = 2027-{day}\n{text}") for day in ("04-01", "06-15", "07-01")]
    assert found == pytest.approx([183 - 11, 10 + 92, 92])


def test_gas_days_start_at_six_in_the_terms_too():
    text = (
        "today = 2027-04-01\nrho = 0\ndates = { first = 2027-04-01T06:00:00, last = 2027-04-03 }\n"
    )
    problem = deal(
        text + TAKE + "withdraw = 1\n" + term("2027-04-02", "2027-04-02", "withdraw = 0")
    )
    assert problem.withdraw.values == (1, 0, 1)


def test_ratchets_that_share_a_period_keep_their_steps():
    text = (
        "today = 2027-06-01\nrho = 0\ndates = { last = 2027-06-30, every = 'month' }\nper = 'day'\n"
    )
    text += TAKE + "withdraw = [[0, 1], [4000, 1], [4000, 3]]\n"
    problem = deal(text + term("2027-06-01", "2027-06-10", "withdraw = [[0, 0], [8000, 2]]"))
    assert problem.withdraw == ((0, 20), (4000, 30), (4000, 70), (8000, 80))


def test_a_rate_on_listed_dates_runs_to_the_next():
    assert value(
        f"rho = 0\ndates = [0, 0.2, 0.6]\nper = 'day'\nwithdraw = 1\n{TAKE}"
    ) == pytest.approx(365)


def test_a_hedge_is_given_for_each_contract_in_futures_and_in_forwards(cli):
    Path("curve.csv").write_text(MONTHLY)
    text = "today = 2026-01-01\ndates = { first = 2027-01-04, last = 2027-03-29, every = 'week' }\n"
    text += (
        "rho = 0.06\ncapacity = 910\nstart = 910\nend = 0\nper = 'day'\ninject = 0\nwithdraw = 10\n"
    )
    Path("deal.toml").write_text(text + CURVE)
    deltas = json.loads(cli("solve --problem deal.toml --json").out)["deltas"]
    assert [one["forward"] for one in deltas] == pytest.approx([1, 2, 3, 4])
    assert [one["volume"] for one in deltas] == pytest.approx([280, 280, 310, 40], rel=1e-4)
    assert deltas[-1]["delta"] == pytest.approx(40 * math.exp(-0.06 * 452 / 365), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            TAKE
            + "per = 'hour'\nwithdraw = 10\n"
            + term("2027-06-10", "2027-07-20", "level = [5000, 9000]")
            + term("2027-05-05", "2027-05-06", "withdraw = 0"),
            [
                "deal (storage)",
                "2027-05-05 to 2027-05-06: withdraw nothing; pro rata",
                "2027-04-01 to 2027-09-30: 6 months",
                "up to 10 each hour. It takes 41.7 days to empty",
                "a level of 5,000 to 9,000 after each move from 2027-06-01 to 2027-07-01",
            ],
        ),
        (
            MODES + CURVE.replace("1e-6", "0.5"),
            [
                "Of its 12 prices, these are used: Apr 2027 at 4; May",
                "2027-05-01",
                "-2,088,000 in 30 days at today's price of 1",
            ],
        ),
    ],
    ids=["store", "plant"],
)
def test_the_terms_are_said_back_in_the_terminal_and_on_the_page(cli, text, said):
    Path("curve.csv").write_text(MONTHLY)
    Path("deal.toml").write_text("today = 2027-01-01\n" + SUMMER + text)
    out = cli("solve --problem deal.toml --out o").out
    assert out.startswith("deal (")
    page = Path("o/report.html").read_text().replace("&#x27;", "'")
    assert [one for one in said if one not in out or one not in page] == []


STORE = "today = 2027-04-01\n" + SUMMER + TAKE + "withdraw = 10\n"
EVEN = "today = 2027-01-01\nrho = 0\ncapacity = 1\ninject = 1\nwithdraw = 1\n" + CURVE


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (EVEN + "dates = { years = 1, steps = 12 }", "never use Feb 2027.* twice Jan 2027.*every"),
        (EVEN + "dates = [2027-01-01, 2027-03-01]", "never use Feb 2027"),
        (EVEN + "dates = { last = 2027-12-31, every = 'week' }", "2027-12-31 to 2028-01-06"),
        (EVEN + "dates = { first = 2026-12-01, last = 2027-01-31 }", "began on 2026-12-01.*start"),
        (
            STORE.replace("withdraw = 10", "withdraw = [[0, 1], [100, 5]]"),
            "table withdraw stops at",
        ),
        (STORE + term("2027-05-01", "2027-05-31", "inject = [[0, 5], [1, 1]]"), "inject of term 1"),
        (STORE + term("2028-05-01", "2028-05-31", "inject = 1"), "2028-05-31, meets none"),
        (STORE + term("2027-05-05", "2027-05-06", "level = [0, 9990]"), "period 2027-05-01 to"),
    ],
)
def test_what_is_unlikely_is_questioned(text, question):
    Path("curve.csv").write_text(MONTHLY)
    with pytest.warns(UserWarning, match=question):
        deal(text)


@pytest.mark.parametrize("dates", ["{ years = 1, steps = 52 }", "{ last = 2027-12-31 }"])
def test_dates_that_are_finer_than_the_curve_are_not_questioned(dates):
    Path("curve.csv").write_text(MONTHLY)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        deal(f"{EVEN}dates = {dates}")
        make_problem(ROOT / "examples" / "gas-storage.toml")
    assert not caught


MAY = ("2027-05-01", "2027-05-31")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORE + term(*MAY, "level = [0, 5000]"), "2027-05-01"),
        (STORE + term(*MAY, "level = [0, 20_000]"), "level of term 1 must be"),
        (STORE + term(*MAY, "inject = -1"), "inject of term 1"),
        (
            STORE + term(*MAY, "injct = 1"),
            "did you mean 'inject'.*from, to, inject, withdraw, level$",
        ),
        (STORE + term(*MAY, "inject = 1\nend = 0"), "end is not a key of term 1; move it"),
        (STORE + term(*MAY, ""), "any of inject, withdraw and level"),
        (STORE + term(*MAY[::-1], "inject = 1"), "must not be earlier"),
        (STORE + term(0.1, 0.2, "inject = 1"), "must be a date such as"),
        (STORE + term(*MAY, "inject = 1").replace("[[terms]]", "[terms]"), "two brackets"),
        (STORE + "per = 'week'", "the choices are hour, day"),
        (SUMMER + FLAT + MODES + term(*MAY, "inject = 1"), "'terms'; it is for storage"),
        (STORE + "periods = [1]", "unknown key 'periods'"),
        (STORE + "capacty = 1", "did you mean 'capacity'(?!.*sigma)"),
        (STORE.replace("inject = 0", "inject = 'numpy:add'\nper = 'day'"), "is a function"),
        (STORE.replace("today = 2027-04", "today = 2027-10"), "dates must run from today"),
        (
            "today = 2027-04-01\n"
            + SUMMER
            + FLAT.replace("50", "[50, 0]")
            + MODES.replace("876_000", "[1, -2]"),
            "has one price, so entry 2 would weigh a factor",
        ),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        deal(text)
