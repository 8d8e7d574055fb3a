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
        *((name, "2027-10", "2028-10") for name in ("GY-27", "Gas Year 2027/28", "TTF GY27")),
        *((name, "2027-11", "2028-04") for name in ("Nov27-Mar28", "Nov-27/Mar-28")),
        *((name, "2027-04", "2027-10") for name in ("Apr-Sep 27", "Q2-Q3 27", "Summer '27")),
        *((name, "2027-01", "2027-02") for name in ("NGF27", "F27", "NGF2027.NYM", "ENOMJAN-27")),
        *((name, "2027-01", "2028-01") for name in ("Y27", "ENOYR-27", "Cal-27 Base", "CAL27")),
        *((name, "2027-07", "2027-10") for name in ("Qtr 3 2027", "3rd quarter 2027", "ENOQ3-27")),
        ("Nov 27 - Mar 28", "2027-11", "2028-04"),
        ("Cal 27-29", "2027-01", "2030-01"),
        ("NGH7 (Mar '27)", "2027-03", "2027-04"),
        ("CLQ27", "2027-08", "2027-09"),
        ("JUN27", "2027-06", "2027-07"),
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
        (["NGF27,3", "CLG27,70"], "several curves: column 'Contract' has 'NGF27', 'CLG27'"),
        (["Base Cal-27,80", "Peak Q1-27,90"], "several curves"),
        *(
            (["Jan-27,80", f"{name},81"], f"'{name}' on line 3 cannot be read")
            for name in (
                "NGG7",
                "Nov-Mar 28",
                "FY27",
                "W27",
                "GY27/29",
                "Win-27/29",
                "D1",
                "Feb27/Mar27",
            )
        ),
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


def test_a_week_runs_from_monday(file_of):
    curve = read_curve(file_of("Contract,Price", "Wk23-27,50", "2027-W24,60"))
    assert edges_of(curve) == ["2027-06-07", "2027-06-14", "2027-06-21"]


def test_strips_that_overlap_keep_their_means(file_of):
    curve = read_curve(file_of("Strip,Price", "GY-27,30", "Win-27,34", "Nov27-Mar28,35"))
    assert edges_of(curve) == ["2027-10-01", "2027-11-01", "2028-04-01", "2028-10-01"]
    assert curve.prices == pytest.approx([(34 * 183 - 35 * 152) / 31, 35, 26])
    assert "read 'GY-27' as 2027-10 to 2028-09" in curve.describe()


def test_codes_date_the_rows_beside_other_dates_and_times(file_of):
    rows = ["NGY00 (Cash),9,2027-02-11", "NGH27,3.5,09:14 CT", "NGJ27,3.25,2027-02-11"]
    curve = read_curve(file_of("Contract,Last,Time", *rows))
    assert edges_of(curve) == ["2027-03-01", "2027-04-01", "2027-05-01"]
    across = read_curve(file_of("Hub,NGH27,NGJ27,NGK27", "Henry,3.5,3.25,3"))
    assert (across.span, across.prices.tolist()) == ("2027-03-01 to 2027-05-31", [3.5, 3.25, 3])


def test_one_market_is_chosen_from_several(file_of):
    file = file_of("Contract,Price", "NGF27,3", "CLG27,70", "NGG27,4")
    assert read_curve(file, where="Contract=NG*").prices.tolist() == [3, 4]
    for name, one, other in (("Hub", "TTF", "NBP"), ("Type", "Base", "Peak")):
        file = file_of(f"{name},Contract,Price", f"{one},Cal-27,30", f"{other},Q1-27,35")
        with pytest.raises(ValueError, match=f"several curves: column '{name}'"):
            read_curve(file)
        assert read_curve(file, where=f"{name}={one}").prices.tolist() == [30]


@pytest.mark.parametrize(
    ("header", "cells", "months"),
    [
        ("Year,Quarter", ["2027,4", "2028,1"], "2027-10 2028-01 2028-04"),
        ("Quartal,Jahr", ["Q4,2027", "Q1,2028"], "2027-10 2028-01 2028-04"),
        ("Year,Quarter,Month", ["2027,4,12", "2028,1,"], "2027-12 2028-01 2028-04"),
        ("Delivery Year,Season", ["2027,Summer", "2027,Winter"], "2027-04 2027-10 2028-04"),
        ("Year,Period", ["2027,Mar", "2027,Q2"], "2027-03 2027-04 2027-07"),
        ("Year,Month", ["2027,Dec", "2028,Jan", ",Feb"], "2027-12 2028-01 2028-02 2028-03"),
        ("Type,Delivery", ["Month,2027-03", "Quarter,2027-04"], "2027-03 2027-04 2027-07"),
        ("Product,Maturity", ["DEBQ,2027-10", "DEBY,2028-01"], "2027-10 2028-01 2029-01"),
        ("Start,End", ["2027-01,2027-01", "2027-01,2027-03"], "2027-01 2027-02 2027-04"),
        (
            "Trade date,Strip,Expiration date",
            ["12/18/2026,1/1/2027,12/30/2026", "12/18/2026,2/1/2027,1/28/2027"],
            "2027-01 2027-02 2027-03",
        ),
        ("Month", ["2027-09-30", "2027-10-31"], "2027-09 2027-10 2027-11"),
        ("Date", ["2027-09-30", "2027-10-29"], "2027-09 2027-10 2027-11"),
        ("Date", ["2027-09-30", "2027-12-31"], "2027-07 2027-10 2028-01"),
        ("Symbol,Expiry", ["NGG27,2027-01-27", "NGH27,2027-02-24"], "2027-02 2027-03 2027-04"),
        ("Contract,Month", ["NGG27,Feb-27", "NGH27,Mar-27"], "2027-02 2027-03 2027-04"),
    ],
)
def test_the_period_of_a_row(file_of, header, cells, months):
    curve = read_curve(file_of(f"{header},Price", *(f"{cell},50.5" for cell in cells)))
    assert edges_of(curve) == [f"{month}-01" for month in months.split()]


@pytest.mark.parametrize(
    ("rows", "edges", "note"),
    [
        (["07-19 07-25", "07-26 08-01"], "07-19 07-26 08-02", "are included"),
        (["06-07 06-14", "06-01 07-01"], "06-01 06-07 06-14 07-01", "are not included"),
        (["06-01 06-02", "06-02 06-03"], "06-01 06-02 06-03", "are not included"),
        (["06-30 06-30", "07-01 07-01"], "06-30 07-01 07-02", "are included"),
    ],
)
def test_whether_an_end_is_included_is_settled_once(file_of, rows, edges, note):
    lines = ["2027-{},2027-{},50".format(*row.split()) for row in rows]
    curve = read_curve(file_of("Start,End,Price", *lines))
    assert edges_of(curve) == [f"2027-{day}" for day in edges.split()]
    assert note in curve.describe()


def test_ends_written_both_ways_are_refused(file_of):
    rows = ["2027-01-01,2027-01-31,50", "2027-02-01,2027-03-01,50"]
    with pytest.raises(ValueError, match="line 2 ends on its last day, but that on line 3"):
        read_curve(file_of("Start,End,Price", *rows))


def test_a_curve_takes_the_settlement_price(file_of):
    curve = read_curve(file_of("Contract,Close,Settlement", "Cal-27,80.4,80.25", "Cal-28,,66.8"))
    assert curve.prices.tolist() == [80.25, 66.8]


def test_periods_of_two_lengths_with_a_date_in_parts(file_of):
    rows = [
        f"2027,5,{day},{n + 1},{n}.5" for day, size in ((17, 24), (18, 96)) for n in range(size)
    ]
    curve = read_curve(file_of("Year,Month,Day,Hour,Price", *rows))
    assert curve.span == "2027-05-17 to 2027-05-18"
    assert ((curve.ends - curve.starts) // np.timedelta64(1, "m")).tolist() == [60] * 24 + [15] * 96


def test_a_week_beside_its_year_is_not_read_as_the_year(file_of):
    with pytest.raises(ValueError, match="'2027 W52' on line 2 cannot be read"):
        read_curve(file_of("Year,Week,Price", "2027,52,3.5", "2028,1,4.5"))


@pytest.mark.parametrize(
    ("header", "row", "times"),
    [
        ("Start,End,Price", "{0},{1},{2}", ["01-31T23:00", "02-28T23:00", "03-31T22:00"]),
        ("Start,End,Price", "{0},{1},{2}", ["01-31T15:00", "02-28T15:00", "03-31T15:00"]),
        ("Start,End,Price", "{0},{1},{2}", ["02-01T05:00", "03-01T05:00", "04-01T04:00"]),
        ("Delivery,Price", "{0},{2}", ["01-31T23:00", "02-28T23:00", "03-31T22:00"]),
    ],
)
def test_a_time_in_utc_starts_its_local_day(file_of, header, row, times):
    a, b, c = (f"2027-{time}:00Z" for time in times)
    curve = read_curve(file_of(header, row.format(a, b, 31), row.format(b, c, 30)))
    assert edges_of(curve) == ["2027-02-01", "2027-03-01", "2027-04-01"]


@pytest.mark.parametrize("name", ["Expiry", "Last Trading Day"])
def test_days_of_expiry_are_questioned(file_of, name):
    path = file_of(f"{name},Settle", "2027-01-29,75", "2027-02-26,74")
    with pytest.warns(UserWarning, match="expire before"):
        read_curve(path)
    read_curve(path, date_column=name)
    read_curve(file_of(f"{name},Settle", "Mar-27,75", "Apr-27,74"))


def test_two_units_are_refused(file_of):
    with pytest.raises(ValueError, match="column 'Unit' has"):
        read_curve(file_of("Contract,Price,Unit", "Mar-27,78,p/th", "Q2-27,28,EUR/MWh"))


def test_a_month_and_a_year_are_of_one_product(file_of):
    curve = read_curve(file_of("Contract,Price", "FTB M Dec-27,65", "FTB YR-28,61"))
    assert edges_of(curve) == ["2027-12-01", "2028-01-01", "2029-01-01"]
