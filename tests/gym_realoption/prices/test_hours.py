"""Power prices: hours beside the date, start and end columns, and the nights when clocks change."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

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


def local_starts(zone, day, minutes):
    """Return the start of each period of a day, by the time zone database."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    times = (midnight.astimezone(UTC) + timedelta(minutes=m) for m in range(0, 1500, minutes))
    clock = [time.astimezone(midnight.tzinfo).replace(tzinfo=None) for time in times]
    return [time for time in clock if time.day == midnight.day]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("zone", "minutes", "days"),
    [
        ("Europe/London", 30, ["2023-03-26", "2023-03-27", "2023-10-29"]),
        ("Europe/Madrid", 60, ["2023-03-26", "2023-10-28", "2023-10-29"]),
        ("Europe/Rome", 15, ["2025-10-26", "2026-03-29", "2026-03-30"]),
        ("America/Chicago", 60, ["2023-03-12", "2023-11-05", "2023-11-06"]),
        ("Pacific/Auckland", 30, ["2023-04-02", "2023-09-24", "2023-09-25"]),
    ],
)
def test_numbered_periods_follow_the_clock_when_it_changes(file_of, zone, minutes, days, first):
    periods = [
        (n, t) for day in days for n, t in enumerate(local_starts(zone, day, minutes), first)
    ]
    lines = [f"{time:%Y-%m-%d},{n},{i}.5" for i, (n, time) in enumerate(periods)]
    expected = [time + first * timedelta(minutes=minutes) for _, time in periods]
    for order in (lines, lines[::-1]):
        rows = read_rows(file_of("Date,Period,Price", *order))
        assert rows.times.tolist() == expected
        assert rows.prices.tolist() == [i + 0.5 for i in range(len(lines))]
        assert "hour that the clocks skip or repeat" in rows.describe()


@pytest.mark.parametrize(
    ("day", "hours", "ends"),
    [
        ("2023-03-12", [1, 2, *range(4, 25)], [1, 2, *range(4, 25)]),
        ("2023-03-19", range(1, 24), range(1, 24)),
        ("2023-11-05", [1, 2, 25, *range(3, 25)], [1, 2, *range(2, 25)]),
    ],
)
def test_hours_that_are_named_by_the_clock_stay(file_of, day, hours, ends):
    rows = read_rows(file_of("Date,Hour,Price", *(f"{day},{h},{h}.5" for h in hours)))
    assert ((rows.times - rows.days) // HOUR).tolist() == list(ends)
    assert rows.prices.tolist() == [hour + 0.5 for hour in hours]


def test_empty_hours_that_pad_a_day_are_no_rows(file_of):
    days = {"2023-03-25": 24, "2023-03-26": 23}
    lines = [f"{d},{h},{h if h <= n else ''}" for d, n in days.items() for h in range(1, 26)]
    rows = read_rows(file_of("Date,Hour,Price", *lines))
    assert ((rows.times - rows.days) // HOUR).tolist() == [*range(1, 25), 1, 2, *range(4, 25)]


@pytest.mark.parametrize("flags", ["NY", "YN"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_an_hour_its_quarter_and_a_flag_for_the_repeat(file_of, flags, is_shuffled):
    # One market flags the repeated hour, and another the hours of summer time.
    hours = [(1, flags[0]), (2, flags[0]), (2, flags[1]), *((h, "N") for h in range(3, 25))]
    periods = [f"11/05/2023,{hour},{part},{flag}" for hour, flag in hours for part in range(1, 5)]
    lines = [f"{period},{i}.5" for i, period in enumerate(periods)]
    if is_shuffled:
        lines[4:12] = lines[11:3:-1]
    file = file_of("DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag,Price", *lines)
    rows = read_rows(file, date_order="mdy")
    assert rows.prices.tolist() == [i + 0.5 for i in range(100)]
    assert (4 * (rows.times - rows.days) // HOUR).tolist() == [*range(1, 9), *range(5, 97)]


@pytest.mark.parametrize(
    ("header", "cell", "first"),
    [
        ("Hour,Minute", lambda h, q: f"{h},{15 * q}", 0),
        ("Hour Ending,Interval", lambda h, q: f"{h + 1:02}:00,{q + 1}", 1),
        ("Hour,Quarter", lambda h, q: f"{h},{q + 1}", 1),
        ("Periodo", lambda h, q: f"H{h + 1}Q{q + 1}", 1),
    ],
)
def test_an_hour_and_its_part_are_joined(file_of, header, cell, first):
    lines = [f"2021-03-15,{cell(*divmod(i, 4))},{i}.5" for i in range(24)]
    series = read_prices(file_of(f"Date,{header},Price", *lines))
    assert (4 * (series.dates - MIDNIGHT) // HOUR).tolist() == [*range(first, first + 24)]


def test_numbered_hours_turn_into_quarters(file_of):
    days = {"09;29": 24, "09;30": 24, "10;01": 96, "10;02": 24}
    lines = [f"2025;{day};{n + 1};1.5;{n}.5;" for day, size in days.items() for n in range(size)]
    rows = read_rows(file_of("MARGINALPDBC;", *lines, "*"), "Spain")
    assert (4 * np.diff(rows.times) // HOUR).tolist() == [4] * 47 + [1] * 120


def test_quarters_repeat_in_a_file_of_mostly_hours(file_of):
    times = [
        t for day in range(20, 30) for t in local_starts("Europe/Berlin", f"2025-09-{day}", 60)
    ]
    times += local_starts("Europe/Berlin", "2025-10-26", 15)
    rows = read_rows(file_of("Start,Price", *(f"{t},{i}.5" for i, t in enumerate(times))))
    assert rows.times.tolist() == times


def test_times_beat_the_day_that_they_lie_in(file_of):
    times = MIDNIGHT + np.arange(6) * HOUR
    lines = [f"{time}Z,{time + HOUR}Z,2021-03-14,{i}.5" for i, time in enumerate(times)]
    series = read_prices(file_of("INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,MW", *lines))
    np.testing.assert_array_equal(series.dates, times)


def test_the_name_of_each_rows_month_is_no_series(file_of):
    times = np.datetime64("2023-01-31T21:00") + np.arange(6) * HOUR
    lines = [f"{time},{i}.5,{time.item():%b}" for i, time in enumerate(times)]
    assert read_prices(file_of("Time,Price,Name", *lines)).prices.size == 6


def test_a_date_that_is_written_once_a_day_is_filled_down(file_of):
    lines = [f"{'' if h else f'2021-03-{d}'},{h},{h}.5" for d in (15, 16) for h in range(24)]
    series = read_prices(file_of("Date,Hour,Price", *lines))
    np.testing.assert_array_equal(series.dates, MIDNIGHT + np.arange(48) * HOUR)


def test_a_days_quarters_beat_its_hours(file_of):
    lines = [f"2021-03-15,{i // 4 + 1},{i + 1},{i}.5" for i in range(96)]
    series = read_prices(file_of("Data,Ora,Periodo,PUN", *lines))
    assert (4 * (series.dates - MIDNIGHT) // HOUR).tolist() == [*range(1, 97)]


def test_a_days_summary_among_its_hours_is_skipped(file_of):
    hours = [*(f"{h:02} - {h + 1:02}" for h in range(24)), "Baseload"]
    series = read_prices(file_of("Date,Hours,Price", *(f"2021-03-15,{h},1.5" for h in hours)))
    assert (series.prices.size, series.skipped) == (24, 1)


def test_a_named_start_may_stand_after_its_end(file_of):
    times = MIDNIGHT + np.arange(5) * HOUR
    lines = [f"{time + HOUR},{time},{i}.5" for i, time in enumerate(times)]
    np.testing.assert_array_equal(read_prices(file_of("To,From,Price", *lines)).dates, times)


TWO_DAYS = ["2021-03-15"] * 24 + ["2021-03-16"] * 24


@pytest.mark.parametrize(
    ("name", "first", "size", "are_ends"),
    [
        ("Interval Ending", 1, 30, True),
        ("SETTLEMENTDATE", 1, 48, True),
        ("Interval Start", 1, 48, False),
        ("Time", 1, 47, False),
        ("Time", 0, 49, False),
    ],
)
def test_a_midnight_that_ends_a_period_is_in_the_day_before(file_of, name, first, size, are_ends):
    times = MIDNIGHT + (first + np.arange(size)) * HOUR
    rows = read_rows(file_of(f"{name},Price", *(f"{t},{i}.5" for i, t in enumerate(times))))
    np.testing.assert_array_equal(rows.times, times)
    np.testing.assert_array_equal(rows.days, (times - are_ends * HOUR).astype("M8[D]"))
    assert rows.are_ends == ("each time ends" in rows.describe().lower()) == are_ends


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", [-1, 1, 6])
def test_a_day_that_runs_over_midnight_keeps_its_order(file_of, first, order):
    hours = first + np.arange(48)
    cells = [f"{h % 24:02} - {(h + 1) % 24:02},{h}.5" for h in hours]
    rows = read_rows(file_of("Date,Hours,Price", *[*map("{},{}".format, TWO_DAYS, cells)][::order]))
    np.testing.assert_array_equal(rows.times, MIDNIGHT + hours * HOUR)
    assert rows.prices.tolist() == [float(f"{h}.5") for h in hours]
    assert (rows.days.astype(str).tolist(), rows.are_ends) == (TWO_DAYS, False)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("name", "first"), [("Hour {1}", 1), ("{1}", 1), ("{0:02} - {1:02}", 0), ("{0:02}:00", 0)]
)
def test_a_days_hours_may_stand_side_by_side(file_of, name, first, turned):
    prices = np.arange(72).reshape(3, 24) + 0.5
    table = [["Day", *(name.format(h, h + 1) for h in range(24)), "Baseload"]]
    table += [[f"2021-03-{15 + d}", *map(str, day), "9.5"] for d, day in enumerate(prices)]
    rows = read_rows(file_of(*map(",".join, zip(*table, strict=True) if turned else table)))
    np.testing.assert_array_equal(rows.prices, prices.ravel())
    np.testing.assert_array_equal(rows.times, MIDNIGHT + (first + np.arange(72)) * HOUR)


def test_hours_side_by_side_keep_the_repeated_one(file_of):
    names = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    days = {d: [f"{d}{h:02}" * (h != 3 or d == 31) for h in range(25)] for d in (29, 30, 31)}
    lines = [",".join([f"2021-10-{d}", *cells]) for d, cells in days.items()]
    rows = read_rows(file_of("Day," + ",".join(f"Hour {name}" for name in names), *lines))
    assert rows.prices.tolist() == [int(cell) for day in days.values() for cell in day if cell]


def test_a_date_is_filled_down_past_an_hour_that_is_written_once(file_of):
    lines = [
        f"{TWO_DAYS[q // 4] * (q % 96 == 0)},{str(q // 4 % 24 + 1) * (q % 4 == 0)},"
        f"{q // 4 % 24:02}:{q % 4 * 15:02},{q}.5"
        for q in range(192)
    ]
    rows = read_rows(file_of("Date,Hour,Time Block,Price", *lines))
    np.testing.assert_array_equal(rows.times, MIDNIGHT + np.arange(192) * np.timedelta64(15, "m"))


def test_a_local_days_hours_in_utc_keep_their_order_as_the_clocks_change(file_of):
    times = np.datetime64("2021-10-28T22:00:00") + np.arange(121) * HOUR
    local = [t.replace(tzinfo=UTC).astimezone(ZoneInfo("Europe/Berlin")) for t in times.tolist()]
    lines = [f"{d.date()},{d.astimezone(UTC):%H:%M},{i}.5" for i, d in enumerate(local)]
    np.testing.assert_array_equal(read_rows(file_of("Date,Time,Price", *lines)).times, times)


def test_a_date_may_end_in_a_bare_hour(file_of):
    hours = ["01", "02", "02*", *(f"{h:02}" for h in range(3, 25))]
    lines = [f"11/03/2024 {hour},{i}.5" for i, hour in enumerate(hours)]
    rows = read_rows(file_of("Date (HE),Price", *lines), date_order="mdy")
    assert (rows.prices.tolist(), rows.are_ends) == ([i + 0.5 for i in range(25)], True)
    assert set(rows.days.astype(str)) == {"2024-11-03"}
