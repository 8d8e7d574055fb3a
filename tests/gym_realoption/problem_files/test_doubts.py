"""A valid term sheet that is unlikely to mean what it says is questioned, and no other."""

import pytest

from agents.app.reports.term_sheet import market_rows
from gym_realoption import make_problem, reference
from gym_realoption.problem_files.notice import Notice
from gym_realoption.problem_files.reading import read_problem

STORE = """
today = 2027-09-15
dates = { first = 2027-10-01, last = 2027-12-31, every = "month" }
rho = 0
capacity = 10
inject = 10
withdraw = 10
process = { type = "forward-curve", prices = "curve.csv", speed = 1, sigma = 1e-6 }
"""


@pytest.fixture
def deal(tmp_path):
    (tmp_path / "curve.csv").write_text("Month,Price\nOct-27,29\nNov-27,40\nDec-27,33\n")

    def written(text):
        (tmp_path / "deal.toml").write_text(text)
        return tmp_path / "deal.toml"

    return written


def full(first, last):
    return STORE + f"[[terms]]\nfrom = 2027-{first}\nto = 2027-{last}\nlevel = [10, 10]\n"


@pytest.mark.parametrize("days", [("11-01", "11-01"), ("11-15", "11-15"), ("10-01", "11-02")])
def test_a_level_that_binds_after_its_term_is_questioned(deal, days):
    with pytest.warns(UserWarning, match="ends within the period 2027-11-01 to 2027-11-30"):
        problem = make_problem(deal(full(*days)))
    assert reference.solve(problem).value() == pytest.approx(10 * (33 - 29), rel=1e-4)


def test_a_level_at_the_end_of_a_period_is_not(deal):
    problem = make_problem(deal(full("10-31", "10-31")))
    assert reference.solve(problem).value() == pytest.approx(10 * (40 - 29), rel=1e-4)


@pytest.mark.parametrize("first", ["10-01", "10-15", "10-31"])
def test_a_level_binds_in_the_period_in_which_its_term_starts(deal, first):
    path = deal(full(first, "11-30"))
    path.with_name("curve.csv").write_text("Month,Price\nOct-27,40\nNov-27,29\nDec-27,33\n")
    assert reference.solve(make_problem(path)).value() == pytest.approx(10 * (33 - 40), rel=1e-4)


def test_delivery_past_the_last_day_is_questioned(deal):
    with pytest.warns(UserWarning, match="2027-12-15 lies within a month.*to 2027-12-31"):
        make_problem(deal(STORE.replace("12-31", "12-15")))
    make_problem(deal(STORE.replace("12-31", "12-01")))


def test_a_contract_with_a_price_of_0_is_named(deal):
    path = deal(STORE)
    path.with_name("curve.csv").write_text("Month,Price\nOct-27,40\nNov-27,0\nDec-27,33\n")
    with (
        pytest.warns(UserWarning, match="price 0 from 2027-11-01.*delete its row"),
        pytest.raises(ValueError, match="must be positive"),
    ):
        make_problem(path)


def test_a_cash_price_before_the_first_contract_is_questioned(deal):
    with (
        pytest.warns(Notice),
        pytest.warns(UserWarning, match="x0 = 25 counts as a shock to its first, 29"),
    ):
        specification = read_problem(deal(STORE + "x0 = 25"), {})
    assert "a shock to the curve's 29" in dict(market_rows(specification))["Price today"]
    make_problem(deal(STORE + "x0 = 29"))


@pytest.mark.parametrize(
    ("given", "percent", "advice"),
    [("rho = 0", "rho = 4", "for 4%, write 0.04"), ("1e-6", "50", "for 50%, write 0.5")],
)
def test_percent_is_questioned(deal, given, percent, advice):
    with pytest.warns(UserWarning, match=advice):
        make_problem(deal(STORE.replace(given, percent)))


def test_the_volatility_of_spikes_that_fade_is_not(deal):
    make_problem(deal(STORE.replace("speed = 1, sigma = 1e-6", "speed = 300, sigma = 20")))
