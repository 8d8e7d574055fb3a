"""A forward curve gives each contract's price to its period of delivery."""

import numpy as np
import pytest

from gym_realoption.prices.reader import read_curve


def edges_of(curve):
    assert (curve.starts[1:] == curve.ends[:-1]).all()
    return np.append(curve.starts, curve.ends[-1]).astype(str).tolist()


def test_months_quarters_and_years_mix_in_any_order(file_of):
    rows = ["Cal-28,70", "Nov-27,80", "2027-12,79", "Q1-29,66", "Q2 2029,-1"]
    curve = read_curve(file_of("Contract,Settle", *rows))
    days = ["2027-11", "2027-12", "2028-01", "2029-01", "2029-04", "2029-07"]
    assert edges_of(curve) == [f"{month}-01" for month in days]
    assert curve.prices.tolist() == [80, 79, 70, 66, -1]
    assert "5 periods from 2027-11-01 to 2029-06-30 in column 'Settle'" in curve.describe()


@pytest.mark.parametrize(
    ("contract", "start", "end"),
    [
        ("Jan-27", "2027-01", "2027-02"),
        ("JAN27", "2027-01", "2027-02"),
        ("202701", "2027-01", "2027-02"),
        ("3Q27", "2027-07", "2027-10"),
        ("H2-27", "2027-07", "2028-01"),
        ("Win-27", "2027-10", "2028-04"),
        ("Cal 55", "2055-01", "2056-01"),
        ("2027", "2027-01", "2028-01"),
        ("Apr 2027 - Sep 2027", "2027-04", "2027-10"),
    ],
)
def test_a_contract_holds_over_its_period(file_of, contract, start, end):
    curve = read_curve(file_of("Month,Price", f"{contract},50"))
    assert edges_of(curve) == [f"{start}-01", f"{end}-01"]


def test_a_year_keeps_its_mean_beside_a_quarter_within_it(file_of):
    curve = read_curve(file_of("Product;Price", "Q1-27;90,5", "Cal-27;70"))
    assert curve.prices == pytest.approx([90.5, (70 * 365 - 90.5 * 90) / 275])
    assert "imply the price for the rest of 'Cal-27'" in curve.describe()


def test_a_gap_keeps_the_price_before_it_and_is_reported(file_of):
    curve = read_curve(file_of("Contract,Price", "Cal-27,70", "Cal-29,60"))
    assert curve.prices.tolist() == [70, 70, 60]
    assert "no contract, from 2028-01-01 to 2028-12-31" in curve.describe()


def test_the_day_of_the_quotes_is_not_the_delivery(file_of):
    rows = [f"2026-12-18,01/0{month}/2027,{70 + month}" for month in (1, 2, 3)]
    curve = read_curve(file_of("Trade date,Delivery,Price", *rows))
    assert edges_of(curve) == [f"2027-0{month}-01" for month in (1, 2, 3, 4)]


def test_plain_numbers_are_dates_of_delivery(file_of):
    curve = read_curve(file_of("Trade date,Delivery,Price", "46374,46388,70", "46374,46419,71"))
    assert edges_of(curve) == ["2027-01-01", "2027-02-01", "2027-03-01"]
    assert read_curve(file_of("Contract,Price", "2027,70")).span == "2027-01-01 to 2027-12-31"


def test_start_and_end_columns_bound_a_period(file_of):
    rows = ["2027-01-01,2027-03-31,80", "2027-04-01,2027-12-31,70"]
    curve = read_curve(file_of("Start,End,Price", *rows))
    assert edges_of(curve) == ["2027-01-01", "2027-04-01", "2028-01-01"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["Jan-27,80", "2027-01,81"], "different prices"),
        (["Q1-27,400", "Cal-27,70"], "imply a price of -38"),
        (["Jan-27,80", "Feb-27,81", "Q5-27,82"], "'Q5-27' on line 4"),
    ],
)
def test_quotes_that_cannot_all_hold_are_refused(file_of, rows, message):
    with pytest.raises(ValueError, match=message):
        read_curve(file_of("Contract,Price", *rows))


def test_hours_keep_their_prices_by_the_local_clock(file_of):
    hours = [0, 1, 2, 2, 3, 5]
    rows = [f"2027-10-31 0{hour}:00,{price}" for price, hour in enumerate(hours)]
    curve = read_curve(file := file_of("Time,Price", *rows))
    assert edges_of(curve) == [f"2027-10-31T0{hour}:00:00" for hour in (0, 1, 2, 3, 5, 6)]
    assert curve.prices.tolist() == [0, 1, 2.5, 4, 5]
    assert "no contract, from 2027-10-31T04:00" in curve.describe()
    assert read_curve(file, duplicates="mean").prices.tolist() == [2.5]


def test_an_hour_ending_holds_over_the_hour_before_it(file_of):
    rows = [f"2027-01-04,{hour},{hour}.5" for hour in (8, 9, 10)]
    curve = read_curve(file_of("Date,Hour ending,Price", *rows))
    assert edges_of(curve) == [f"2027-01-04T{hour:02}:00:00" for hour in (7, 8, 9, 10)]
