"""`realoption backtest` on made-up prices: its time, its lead, and its intervals' coverage."""

import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agents.app.backtest.battery import Battery
from agents.app.backtest.run import Backtest, backtest
from agents.app.backtest.shares import LEVEL, share_of
from agents.app.backtest.timeline import Timeline
from benchmarks import FIRST_SEED, Row, at_most, markets
from gym_realoption.prices.reader import read_rows

EXAMPLE = Path(__file__).parents[2] / "examples" / "make_synthetic_power.py"
FLAGS = "--column real_time --forecast day_ahead --capacity 4 --power 1 --efficiency 0.9 --cost 10"
YEAR = 365
#: A lag of fewer standard errors is chance, in one of some twenty markets.
CHANCE = 2.5


def _file(folder: str, days: int, minutes: int = 60) -> Path:
    path = Path(folder, "prices.csv")
    path.write_text(runpy.run_path(str(EXAMPLE))["power_prices"](days, minutes, FIRST_SEED))
    return path


def _seconds(path: Path) -> float:
    """Return the CPU time of the whole command, with its page, playing all but the first month."""
    command = [sys.executable, "-m", "agents.cli", "backtest", str(path), *FLAGS.split(), "--json"]
    start = sum(os.times()[2:4])
    subprocess.run(
        [*command, "--from", "2025-02", "--out", str(path.parent)], check=True, capture_output=True
    )
    return sum(os.times()[2:4]) - start


def _played(timeline: Timeline) -> Backtest:
    return backtest(timeline, Battery(4.0, 1.0, 0.9, 10.0, timeline.slots))


def _leads(history: int, played: int, minutes: int) -> Iterator[Row]:
    for number, market in enumerate(markets.MARKETS):
        weather = markets.Weather(history + played, minutes, FIRST_SEED + number)
        prices, forecast = market(weather)
        for given in [forecast] if market in markets.OF_THE_FORECAST else [forecast, None]:
            result = _played(weather.timeline(prices, given, history))
            learned, *plain = (
                rule.money.sum() / result.foresight.sum()
                for rule in (result.learned, result.planned, result.fixed)
            )
            lead = markets.lead_in_errors(result)
            yield Row(
                f"{market.__name__}{', no forecast' * (given is None)}: {history} days of history, "
                f"{played} played, rows of {minutes} minutes",
                f"{learned:.1%} against {max(plain):.1%}: {lead:+.1f} standard errors",
                f"≥ {-CHANCE}",
                lead >= -CHANCE,
            )


def _coverage(prices: str, result: Backtest) -> Iterator[Row]:
    """The share over all years stands for the expected one."""
    series = (
        result.learned.money,
        result.foresight,
        result.timeline.rows.days[result.timeline.first :],
    )
    truth, rng = series[0].sum() / series[1].sum(), np.random.default_rng(FIRST_SEED)
    for name, days in ("a month", 30), ("a quarter", 91), ("a year", YEAR):
        starts = range(0, series[0].size - 24 * days + 1, 24 * days)
        spans = [slice(start, start + 24 * days) for start in starts]
        found = [
            share_of(series[0][at], series[1][at], series[2][at], rng).interval for at in spans
        ]
        held = [one[0] <= truth <= one[1] for one in found if one is not None]
        what = f"{prices} prices: {LEVEL:.0%} intervals over {name} that hold the long-run share"
        yield Row(what, f"{np.mean(held):.1%} of {len(held)}")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        hours = _seconds(_file(folder, 4 * YEAR))
        yield at_most("four years of hours", hours, 60.0, " s")
        quarters = _seconds(_file(folder, 4 * YEAR, 15))
        yield at_most("four years of quarters, against hours", quarters / hours, 4.8, "×")
        yield from _leads(YEAR, YEAR, 60)
        yield from _leads(14, 84, 15)
        spiky = read_rows(_file(folder, 21 * YEAR), "real_time")
        yield from _coverage("spiky", _played(Timeline.of(spiky, np.datetime64("2026"))))
    weather = markets.Weather(21 * YEAR, 60, FIRST_SEED)
    yield from _coverage("hydro", _played(weather.timeline(markets.hydro(weather)[0], None, YEAR)))
