"""A problem file may have calendar dates, and take a forward curve from a price file."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from known import ROOT

from gym_realoption.problem_files.notice import Notice
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.specification import problem_of, summary_of

CURVE = "[process]\ntype = 'forward-curve'\nprices = 'curve.csv'\nspeed = 5\nsigma = 0.0001\n"
STORE = "rho = 0\ncapacity = 10\ninject = 10\nwithdraw = 10\n"
MONTHS = "dates = { last = 2027-06-01, every = 'month' }\n"
PUT = "x0 = 1\nrho = 0\nmu = 0\nsigma = 0.2\npayoff = 'put'\nstrike = 1\n"


@pytest.fixture(autouse=True)
def _curve(cli):
    Path("curve.csv").write_text("Month,Bid,Ask\nApr-27,20,21\nMay-27,18,19\nJun-27,25,26\n")


def read(text, scenarios=None):
    Path("problem.toml").write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        return read_problem("problem.toml", {}, scenarios)


def test_a_store_buys_in_the_cheapest_month_and_sells_in_the_dearest(cli):
    Path("store.toml").write_text(STORE + MONTHS + CURVE + "column = 'Bid'")
    code, out, err = cli("solve --problem store.toml --json")
    assert code == 0, err
    assert "Read a curve of 3 periods from 2027-04-01 to 2027-06-30 in column 'Bid'" in err
    assert "as if the file said today = 2027-04-01" in err
    saved = json.loads(out)
    assert saved["value"] == pytest.approx(10 * (25 - 18), rel=1e-4)
    Path("curve.csv").unlink()
    assert problem_of(saved["problem"]).process.prices == (20, 18, 25)


def test_the_example_has_its_curve_on_every_day():
    with pytest.warns(Notice, match="10 periods"):
        specification = read_problem(ROOT / "examples" / "gas-storage.toml", {})
    problem = problem_of(specification)
    days = [30, 31, 30, 92, 31, 30, 31, 31, 29, 31]
    quotes = np.loadtxt(ROOT / "examples" / "gas-curve.csv", delimiter=",", skiprows=1, usecols=1)
    assert [*map(problem.process.forward, problem.dates)] == np.repeat(quotes, days).tolist()
    assert "inject = [[0, 1200], [100000, 600]]" in summary_of(specification)


def test_today_drops_the_part_of_the_curve_that_is_past():
    dates = "today = 2027-05-22\ndates = [2027-05-22, 2027-06-01]\n"
    process = problem_of(read(STORE + dates + CURVE + "column = 'Ask'")).process
    assert (process.times, process.prices) == ((0, 10 / 365), (19, 26))


def test_an_hourly_curve_prices_each_hour():
    rows = [f"2027-04-0{day},{hour},{100 * day + hour}" for day in (1, 2) for hour in range(1, 25)]
    Path("curve.csv").write_text("\n".join(["Date,Hour ending,Price", *rows]))
    problem = problem_of(read(STORE + "dates = { last = 2027-04-02, every = 'hour' }\n" + CURVE))
    assert [*map(problem.process.forward, problem.dates)] == [*range(101, 125), *range(201, 225)]


def test_dates_beyond_the_curve_are_questioned():
    with pytest.warns(UserWarning, match="to 2027-12-01, but the curve only .* to 2027-06-30"):
        read(STORE + MONTHS.replace("06", "12") + CURVE + "column = 2")


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("[2027-01-29, '2027-02-01', 2027-02-01T12:00:00, 1]", [0, 3, 3.5, 365]),
        ("{ last = 2027-02-02, every = 'weekday' }", [0, 3, 4]),
        ("{ last = '2027-02-13', every = 'Week' }", [0, 7, 14]),
        ("{ first = 2027-01-31, last = 2027-04-30, every = 'month' }", [2, 30, 61, 91]),
        ("{ last = 2027-01-29T02:00:00, every = 'hour' }", [0, 1 / 24, 2 / 24]),
    ],
)
def test_calendar_dates_are_years_of_365_days_from_today(dates, days):
    specification = read(f"{PUT}today = 2027-01-29\ndates = {dates}")
    assert np.multiply(specification["dates"], 365) == pytest.approx(days)


def test_a_switch_may_exist_on_calendar_dates():
    text = "x0 = 1\nrho = 0\nmu = 0\nsigma = 0.2\ntoday = 2027-04-01\n" + MONTHS
    text += "[modes.a]\n[modes.b]\n[[switches]]\nfrom = 'a'\nto = 'b'\ndates = [2027-05-01]"
    assert read(text)["switches"][0]["dates"] == [30 / 365]


def test_scenarios_that_start_on_a_later_day_keep_x0():
    np.save("paths.npy", np.random.default_rng(0).uniform(1, 2, size=(40, 2)))
    text = PUT + "today = 2027-04-01\ndates = { first = 2027-05-01, last = 2027-05-02 }"
    assert read(text, "paths.npy")["x0"] == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PUT + MONTHS, "write today = "),
        (PUT + "today = 2027\n" + MONTHS, "today must be a date"),
        (PUT + "today = 2027-04-01T00:00:00Z\n" + MONTHS, "time zone"),
        (PUT + "today = 2027-04-01\ndates = [2027-03-01]", "2027-03-01 lies before today"),
        (PUT + "today = 2027-07-01\n" + MONTHS, "dates must run from today"),
        (PUT + "today = 2027-04-01\n" + MONTHS.replace("month", "moon"), "unknown period"),
        ("today = 2027-04-01", "unknown key 'today'"),
        (STORE + MONTHS + CURVE, "several columns could be the price.*a key of .process."),
        (STORE + MONTHS + CURVE + "times = [0]", "drop times"),
        (STORE + MONTHS + CURVE + "today = 2027-04-01", "move it above the first table"),
        (STORE + "today = 2027-07-01\ndates = [0]\n" + CURVE + "column = 2", "before today"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
