import csv
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from known import ROOT
from scipy.optimize import milp

from agents.app.backtest.battery import Battery
from agents.app.backtest.shares import share_of

power_prices = runpy.run_path(str(ROOT / "examples" / "make_synthetic_power.py"))["power_prices"]
BATTERY = "--capacity 4 --power 1 --efficiency 0.9 --cost 10"
FORECAST = "--forecast day_ahead"
PLAYED = 21 * 24


def rows_of(days=45, minutes=60):
    return [line.split(",") for line in power_prices(days, minutes, seed=1).splitlines()[2:]]


def write(rows, name="p.csv"):
    Path(name).write_text("\n".join(map(",".join, [["time", "real_time", "day_ahead"], *rows])))


@pytest.fixture
def play(cli, monkeypatch):
    monkeypatch.setattr("agents.app.reports.page.html_of", lambda _: "")

    def run(rows, *flags, battery=BATTERY):
        write(rows)
        command = "backtest p.csv --column real_time --from 2025-01-22 --json --out o"
        code, out, err = cli(command, battery, *flags)
        assert code == 0, err
        head, *lines = csv.reader(Path("o/schedule.csv").read_text().splitlines())
        assert head == ["time", "price", "volume", "level"]
        return json.loads(out), *np.array([line[1:] for line in lines], dtype=float).T

    return run


def money(volumes, prices):
    return -volumes * np.where(volumes > 0, prices / 0.9, 0.9 * prices - 10)


def best_in_hindsight(prices, step):
    """Plain forward induction over the multiples of one row's limit."""
    best = np.append(0.0, np.full(round(4 / step), -np.inf))
    for price in prices:
        up = np.append(-np.inf, best[:-1]) + money(step, price)
        down = np.append(best[1:], -np.inf) + money(-step, price)
        best = np.max([best, up, down], axis=0)
    return best.max()


def by_program(prices, capacity, inject, withdraw, efficiency=0.9, cost=10):
    """An integer program in the volumes in, the volumes out, and each row's direction."""
    n = prices.size
    sums, one, none = np.tril(np.ones((n, n))), np.eye(n), np.zeros((n, n))
    limits = [
        (np.hstack([sums, -sums, none]), 0, capacity),
        (np.hstack([one, none, -inject * one]), -np.inf, 0),
        (np.hstack([none, one, withdraw * one]), -np.inf, withdraw),
    ]
    costs = np.concatenate([prices / efficiency, cost - efficiency * prices, np.zeros(n)])
    whole = np.append(np.zeros(2 * n), prices < 0)
    return -milp(costs, constraints=limits, integrality=whole, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("minutes", [5, 30, 60])
def test_the_schedule_keeps_the_limits_and_earns_the_profit(play, minutes):
    rows, step = rows_of(28, minutes), minutes / 60
    rows[-30][1], rows[-20][1] = "-400", "9000"
    result, prices, volumes, levels = play(rows, FORECAST)
    assert prices.tolist() == [float(row[1]) for row in rows[-prices.size :]]
    assert prices.size == 7 * 24 / step
    assert np.abs(volumes).max() <= step + 1e-9
    assert -1e-9 <= levels.min() < levels.max() <= 4 + 1e-9
    assert levels == pytest.approx(volumes.cumsum(), abs=1e-8)
    assert result["profit"] == pytest.approx(money(volumes, prices).sum())
    assert result["perfect_foresight"] == pytest.approx(best_in_hindsight(prices, step))
    assert result["share"] == pytest.approx(result["profit"] / result["perfect_foresight"])
    assert result["cycles_per_day"] == pytest.approx(-volumes[volumes < 0].sum() / 4 / 7)
    assert volumes[-20] == pytest.approx(-min(step, levels[-21]))


@pytest.mark.parametrize("flags", ["", FORECAST])
def test_the_policy_beats_both_plain_rules(play, flags):
    result, prices, volumes, _ = play(rows_of(70), flags)
    plain = [result[name]["profit"] for name in ("fixed_schedule", "forecast_schedule")]
    assert 0 < min(plain) <= max(plain) < result["profit"] < result["perfect_foresight"]
    assert result["interval"][0] < result["share"] < result["interval"][1]
    for key in ("profit", "perfect_foresight"):
        assert sum(month[key] for month in result["months"]) == pytest.approx(result[key])
    by_day = np.sort(money(volumes, prices).reshape(-1, 24).sum(axis=1))
    assert result["best_days_share"] == pytest.approx(by_day[-10:].sum() / by_day.sum())


@pytest.mark.parametrize(("flags", "cut"), [("", 1), ("", 300), (FORECAST, 7 * 24 + 1)])
def test_later_prices_change_no_earlier_volume(play, flags, cut):
    """Later prices move every quantile, mean and cap. The forecast is known to its day's end."""
    rows, rng = rows_of(), np.random.default_rng(cut)
    volumes = play(rows, flags)[2]
    for number, row in enumerate(rows):
        if number >= PLAYED + cut:
            row[1] = f"{rng.normal(500, 3000):.2f}"
        if number // 24 > (PLAYED + cut - 1) // 24:
            row[2] = f"{rng.normal(-200, 900):.2f}"
    changed = play(rows, flags)[2]
    assert changed[:cut].tolist() == volumes[:cut].tolist()
    assert changed[cut:].tolist() != volumes[cut:].tolist()


def test_where_the_file_ends_changes_no_volume(play):
    rows = rows_of()
    assert (
        play(rows[: PLAYED + 240], FORECAST)[2].tolist() == play(rows, FORECAST)[2][:240].tolist()
    )


def test_other_units_give_the_same_share(play):
    rows = rows_of()
    scaled = [[time, *(f"{float(one) * 1e-3:.5f}" for one in both)] for time, *both in rows]
    battery = "--capacity 4000 --power 1000 --efficiency 0.9 --cost 0.01"
    assert play(scaled, FORECAST, battery=battery)[0]["share"] == pytest.approx(
        play(rows, FORECAST)[0]["share"], abs=2e-3
    )


def test_limits_that_do_not_divide_the_capacity(play):
    battery = "--capacity 3.7 --power 1.3 --efficiency 0.9 --cost 10"
    result, prices, volumes, levels = play(rows_of(28), battery=battery)
    assert np.abs(volumes).max() == pytest.approx(1.3)
    assert (levels.min(), levels.max()) == pytest.approx((0, 3.7))
    assert result["perfect_foresight"] == pytest.approx(by_program(prices, 3.7, 1.3, 1.3))


def test_it_holds_through_blanks_and_absent_days(play):
    rows = rows_of()
    for row in rows[PLAYED + 10 : PLAYED + 15]:
        row[1] = ""
    for row in rows[PLAYED + 48 : PLAYED + 72]:
        row[1:] = "", ""
    del rows[PLAYED + 100 : PLAYED + 170]
    result, prices, volumes, levels = play(rows, FORECAST)
    assert (prices.size, result["missing_prices"]) == (24 * 24 - 70 - 29, 29)
    assert levels == pytest.approx(volumes.cumsum())
    assert result["perfect_foresight"] == pytest.approx(best_in_hindsight(prices, 1))
    assert result["share"] > 0.6


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_a_clock_change_has_one_row_more_or_less(cli, day, hours):
    rows, change = rows_of(22), 20 * 24
    times = np.datetime64(day, "m") + (np.arange(len(rows)) - change) * np.timedelta64(1, "h")
    times[change + 2 :] += np.timedelta64(24 - hours, "h")
    write([[str(time), *row[1:]] for time, row in zip(times, rows, strict=True)])
    assert (
        cli(f"backtest p.csv --column real_time --from {day} --out o", FORECAST, BATTERY).code == 0
    )
    lines = Path("o/schedule.csv").read_text().splitlines()[1:]
    assert [float(line.split(",")[1]) for line in lines] == [float(row[1]) for row in rows[change:]]
    assert sum(line.startswith(day) for line in lines) == hours


@pytest.mark.parametrize("price", ["0", "30"])
def test_flat_prices_have_no_share(cli, price):
    write([[time, price, price] for time, *_ in rows_of(30)])
    code, out, _ = cli("backtest p.csv --column real_time --out o", FORECAST, BATTERY)
    assert (code, "Perfect foresight earns nothing" in out, "nan" in out) == (0, True, False)
    assert json.loads(Path("o/backtest.json").read_text())["share"] is None


def with_a_hole(rows):
    rows[600][2] = ""
    return rows


@pytest.mark.parametrize(
    ("spoil", "flags", "message"),
    [
        (list, "--from 2025-01-05", "history is too short: there are 4 days"),
        (list, "--from 2026", "give an earlier --from"),
        (list, "--from soon", "--from must be a date"),
        (list, "--efficiency 90", "--efficiency must be"),
        (list, "--power 0", "--power must be"),
        (list, "--grid-power 1", "give one of --power"),
        (list, "--capacity nan", "--capacity must be"),
        (list, "--capacity 4e6", "in the same units"),
        (with_a_hole, FORECAST, "forecast has holes: 1 row lacks it, the first on line 602"),
        (lambda rows: rows[::24], "", "rows that divide an hour"),
        (lambda rows: [*rows, ["2025-02-14 23:20", "1", "1"]], "", "20 minutes after"),
    ],
)
def test_bad_input_is_refused_by_name_and_nothing_is_written(cli, spoil, flags, message):
    write(spoil(rows_of()))
    code, _, err = cli("backtest p.csv --column real_time --out o", BATTERY, flags)
    assert (code, message in err) == (1, True), err
    assert not list(Path().glob("o/*"))


def test_the_page_has_its_pictures_and_keeps_a_name_as_text(cli):
    write(rows_of(), "<b>.csv")
    code, out, _ = cli("backtest <b>.csv --column real_time --out o", FORECAST, BATTERY)
    page = Path("o/backtest.html").read_text()
    assert (code, page.count("<img"), "<b>" in page, "&lt;b&gt;" in page) == (0, 3, False, True)
    assert all(word in out for word in ("Fixed daily schedule", "2025-02", "cycles a day"))


def hours_and_quarters(quarters_first, by_ends):
    """Return a file that changes its length on day 24, and the same with each hour repeated."""
    mixed, repeated, quarter = [], [], np.timedelta64(15, "m")
    for number, (time, *cells) in enumerate(rows_of(26, 15)):
        is_hourly = (number >= 24 * 96) == quarters_first
        if is_hourly and number % 4:
            cells = repeated[-1][1:]
        name = str(np.datetime64(time) + by_ends * quarter)
        if by_ends and name.endswith("00:00"):
            name = f"{time[:10]}T24:00"
        repeated.append([name, *cells])
        if not is_hourly or number % 4 == 3 * by_ends:
            mixed.append(repeated[-1])
    # An hour is missing on each side of the change, and neither is filled in.
    gone = {row[0] for at in (23 * 96 + 80, 24 * 96 + 8) for row in repeated[at : at + 4]}
    return ([row for row in rows if row[0] not in gone] for rows in (mixed, repeated))


@pytest.mark.parametrize(("quarters_first", "by_ends"), [(0, 0), (1, 0), (0, 1)])
def test_a_longer_row_is_played_as_repeated_short_ones(play, quarters_first, by_ends):
    mixed, repeated = hours_and_quarters(quarters_first, by_ends)
    result, schedule = play(mixed)[0], Path("o/schedule.csv").read_text()
    assert result["split_rows"] == (len(repeated) - len(mixed)) / 3
    assert play(repeated)[0] == result | {"split_rows": 0}
    assert Path("o/schedule.csv").read_text() == schedule


def test_a_file_of_a_few_days_is_played_with_a_warning(cli):
    write(rows_of(4))
    code, out, err = cli("backtest p.csv --column real_time", FORECAST, BATTERY)
    assert (code, "From 2025-01-03" in out, "the history is short" in err) == (0, True, True)


def test_the_prices_own_column_makes_the_days_prices_known(play):
    rows = rows_of(35)
    known, _, volumes, _ = play(rows, "--forecast real_time")
    copied = play([[time, price, price] for time, price, _ in rows], FORECAST)
    assert (copied[0], copied[2].tolist()) == (known, volumes.tolist())
    forecast = play(rows, FORECAST)[0]
    assert (known["knows"], forecast["knows"]) == ("day", "forecast")
    assert forecast["profit"] < known["profit"]


def test_grid_power_limits_what_crosses_the_meter(play, cli):
    battery = "--capacity 4 --grid-power 1 --efficiency 0.9 --cost 10"
    result, prices, volumes, _ = play(rows_of(28), battery=battery)
    assert (volumes.max() / 0.9, -volumes.min() * 0.9) == pytest.approx((1, 1))
    assert result["battery"]["store_limits"] == pytest.approx({"in": 0.9, "out": 1 / 0.9})
    assert result["perfect_foresight"] == pytest.approx(by_program(prices, 4, 0.9, 1 / 0.9))
    out = " ".join(cli("backtest p.csv --column real_time", BATTERY).out.split())
    assert "at most 1 enters the store" in out
    assert "1.111 drawn from the grid or 0.9 delivered" in out
    assert "one of --power" in cli("backtest p.csv --capacity 4").err


@pytest.mark.parametrize(("efficiency", "slots"), [(0.922, 24), (0.5, 24), (0.77, 96), (1.0, 24)])
def test_foresight_is_exact_where_losses_pay(efficiency, slots):
    """At these prices a linear program would charge and discharge at once."""
    prices = np.random.default_rng(0).normal(-20, 60, 20).repeat(2)
    battery = Battery(2.3, 1, efficiency, 1, slots, at_meter=True)
    limits = np.array([efficiency, 1 / efficiency]) * 24 / slots
    best = by_program(prices, 2.3, *limits, efficiency=efficiency, cost=1)
    assert battery.foresight(prices).sum() == pytest.approx(best, rel=1e-6)


def test_the_interval_holds_the_long_run_share_nine_times_in_ten():
    """Days differ in size, and a week's luck lasts. The margin is 4 standard errors, and 0.01."""
    rng, days, held = np.random.default_rng(0), np.datetime64("2025-01-01") + np.arange(182), []
    for _ in range(1000):
        most = rng.lognormal(0, 0.7, days.size)
        shares = 0.6 + rng.normal(0, 0.1, 26).repeat(7) + rng.normal(0, 0.1, days.size)
        low, high = share_of(shares * most, most, days, rng).interval
        held.append(low <= 0.6 <= high)
    assert np.mean(held) == pytest.approx(0.9, abs=4 * 0.0095 + 0.01)


@pytest.mark.parametrize("shift", [1, -1])
def test_ends_and_days_from_23_00_earn_what_plain_days_do(play, shift):
    plain = rows_of(23)
    times = np.array([row[0] for row in plain], "M8[m]") + np.timedelta64(shift, "h")
    # Ends bear their own date, and the hour from 23:00 that of the auction's day.
    days = [str(time if shift > 0 else row[0])[:10] for time, row in zip(times, plain, strict=True)]
    moved = [[f"{d} {str(t)[11:]}", *row[1:]] for d, t, row in zip(days, times, plain, strict=True)]
    np.testing.assert_array_equal(play(moved, FORECAST)[1:], play(plain, FORECAST)[1:])
