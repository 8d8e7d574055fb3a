"""Power prices: hours beside the date, start and end columns, and the nights when clocks change."""

import numpy as np
import pytest

from gym_realoption.prices.reader import read_prices, read_rows

HOUR = np.timedelta64(1, "h")
MIDNIGHT = np.datetime64("2021-03-15T00:00:00")


@pytest.mark.parametrize(
    ("name", "cell", "first"),
    [
        ("Hours", lambda h: f"{h:02}\xa0-\xa0{(h + 1) % 24:02}", 0),
        ("Hour", lambda h: f"{h:02}:00-{h + 1:02}:00", 0),
        ("Hour", str, 0),
        ("Hour Ending", lambda h: f"{h + 1:02}:00", 1),
        ("HE", lambda h: str(h + 1), 1),
    ],
)
def test_an_hour_column_joins_the_date(file_of, name, cell, first):
    rows = [f"{15 + i // 24}-03-2021,{cell(i % 24)},{50.5 + i}" for i in range(48)]
    path = file_of(f"Date,{name},Price", *rows)
    series, rows = read_prices(path), read_rows(path)
    assert series.prices.tolist() == [50.5 + i for i in range(48)]
    assert (series.dates == MIDNIGHT + (first + np.arange(48)) * HOUR).all()
    assert rows.days.astype(str).tolist() == ["2021-03-15"] * 24 + ["2021-03-16"] * 24


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_rows_keep_blanks_negatives_and_a_forecast(file_of, minutes):
    step = np.timedelta64(minutes, "m")
    times = MIDNIGHT + np.array([0, 1, 2, 3, 7]) * step
    cells = ["-5.5,1", ",2", "0,3", "7,n/a", "8,5"]
    rows = read_rows(file_of("time,rt,da", *map("{},{}".format, times, cells)), "rt", "da")
    assert (rows.step, rows.column, rows.lines.tolist()) == (step, "rt", [2, 3, 4, 5, 6])
    np.testing.assert_array_equal(rows.times, times)
    np.testing.assert_array_equal(rows.prices, [-5.5, np.nan, 0, 7, 8])
    np.testing.assert_array_equal(rows.forecast, [1, 2, 3, np.nan, 5])


@pytest.mark.parametrize(
    ("header", "column", "price"),
    [
        ("time,spot", None, 1),
        ("time,spot,forecast", None, 1),
        ("time,spot,other", "spot", 1),
        ("time,spot,other", None, 2),
    ],
)
def test_the_forecast_may_be_the_prices_own_column(file_of, header, column, price):
    cells = ",1.5,2.5"[: 4 * header.count(",")]
    path = file_of(header, *(f"{MIDNIGHT + i * HOUR}{cells}" for i in range(5)))
    rows = read_rows(path, column, "spot")
    assert (set(rows.prices), set(rows.forecast)) == ({price + 0.5}, {1.5})


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_repeated_hour_is_kept_twice(file_of, newest_first):
    hours = [0, 1, 1, *range(2, 24)]
    lines = [f"2021-11-07 {hour:02}:00,{i}.5" for i, hour in enumerate(hours)]
    path = file_of("time,price", *(lines[::-1] if newest_first else lines))
    series, rows = read_prices(path), read_rows(path)
    assert series.prices.tolist() == rows.prices.tolist() == [i + 0.5 for i in range(25)]
    assert (np.diff(series.dates) > 0 * HOUR).all()
    assert ((rows.times - rows.days) // HOUR).tolist() == hours
    assert "clocks went back on 2021-11-07" in series.describe()


def test_a_day_of_25_numbered_hours_stays_within_its_day(file_of):
    lines = [f"2021-10-31,{hour},{hour}.5" for hour in range(1, 26)] + ["2021-11-01,1,26.5"]
    rows = read_rows(file_of("Date,Hour,Price", *lines))
    assert rows.prices.tolist() == [i + 0.5 for i in range(1, 27)]
    assert ((rows.times - rows.days) // HOUR).tolist() == [1, 2, 3, *range(3, 25), 1]


def test_the_hour_that_the_clock_skips_is_no_row(file_of):
    lines = [f"2021-03-28 {hour:02}:00,{'' if hour == 2 else hour}" for hour in range(6)]
    assert read_rows(file_of("time,price", *lines)).prices.tolist() == [0, 1, 3, 4, 5]


def test_an_hour_repeated_on_another_night_is_a_duplicate(file_of):
    lines = [f"2021-06-08 {hour:02}:00,{i}" for i, hour in enumerate([0, 1, 1, 2, 3, 4])]
    with pytest.raises(ValueError, match="duplicate date"):
        read_prices(file_of("time,price", *lines))


@pytest.mark.parametrize("header", ["From,To", "Datum von,Datum bis", "a,b"])
def test_of_a_start_and_an_end_the_start_dates_the_row(file_of, header):
    times = MIDNIGHT + np.arange(5) * HOUR
    lines = [f"{time},{time + HOUR},{i}.5" for i, time in enumerate(times)]
    np.testing.assert_array_equal(read_prices(file_of(f"{header},Price", *lines)).dates, times)
