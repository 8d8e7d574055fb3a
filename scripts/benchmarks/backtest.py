"""The time of `realoption backtest`, and the coverage of its intervals, on synthetic prices."""

import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from agents.app.backtest.battery import Battery
from agents.app.backtest.run import backtest
from agents.app.backtest.shares import LEVEL, share_of
from agents.app.backtest.timeline import Timeline
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption.prices.reader import read_rows

EXAMPLE = Path(__file__).parents[2] / "examples" / "make_synthetic_power.py"
FLAGS = "--column real_time --forecast day_ahead --capacity 4 --power 1 --efficiency 0.9 --cost 10"
YEAR = 365


def _file(folder: str, days: int, minutes: int = 60) -> Path:
    path = Path(folder, "prices.csv")
    path.write_text(runpy.run_path(str(EXAMPLE))["power_prices"](days, minutes, FIRST_SEED))
    return path


def _seconds(path: Path) -> float:
    """Return the time of the whole command, with its page, playing all but the first month."""
    command = [sys.executable, "-m", "agents.cli", "backtest", str(path), *FLAGS.split(), "--json"]
    start = time.perf_counter()
    subprocess.run(
        [*command, "--from", "2025-02", "--out", str(path.parent)], check=True, capture_output=True
    )
    return time.perf_counter() - start


def _coverage(path: Path) -> Iterator[Row]:
    """The share over 50 years stands for the expected one."""
    timeline = Timeline.of(read_rows(path, "real_time", "day_ahead"), np.datetime64("2028"))
    result = backtest(timeline, Battery(4.0, 1.0, 0.9, 10.0, timeline.slots))
    series = result.learned.money, result.foresight, timeline.rows.days[timeline.first :]
    truth, rng = series[0].sum() / series[1].sum(), np.random.default_rng(FIRST_SEED)
    for name, days in ("a month", 30), ("a quarter", 91), ("a year", YEAR):
        starts = range(0, series[0].size - 24 * days + 1, 24 * days)
        spans = [slice(start, start + 24 * days) for start in starts]
        found = [
            share_of(series[0][at], series[1][at], series[2][at], rng).interval for at in spans
        ]
        held = sum(one is not None and one[0] <= truth <= one[1] for one in found)
        what = f"{LEVEL:.0%} intervals over {name} that hold the long-run share"
        yield Row(what, f"{held / len(found):.1%} of {len(found)}")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        four = _seconds(_file(folder, 4 * YEAR))
        yield at_most("four years of hours", four, 60.0, " s")
        yield at_most(
            "forty years, against four", _seconds(_file(folder, 40 * YEAR)) / four, 12, "×"
        )
        finer = _seconds(_file(folder, 4 * YEAR, 5))
        yield at_most("four years of 5 minutes, against hours", finer / four, 14.4, "×")
        yield from _coverage(_file(folder, 53 * YEAR))
