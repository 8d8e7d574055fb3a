"""The time of `realoption decide` with every option on, and the coverage of its intervals."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.app.decide.advice import UnsolvedError
from agents.app.decide.asset import Asset
from agents.app.decide.history import Overrides
from agents.app.decide.interval import intervals
from agents.app.decide.market import Market
from agents.app.decide.models import Fitting, PriceModel
from agents.app.decide.terms import Terms
from benchmarks import FIRST_SEED, Row, at_most
from gym_realoption import GBM, MeanReverting
from gym_realoption.core.checks import Floats
from gym_realoption.prices import fit
from gym_realoption.processes.base import BuiltIn

EVERY_OPTION = (
    "--slope 1e6 --cost 45e6 --kappa -30e6 --rho 0.08 --drift 0 --life 20 --decline 0.05 "
    "--invest 200e6 --licence 5 --mothball 5e6 --upkeep 3e6 --restart 10e6"
)
HISTORIES, PRICE = 100, 55.0


class Case(NamedTuple):
    """An asset, the true process, and the model that is fitted to years of its monthly prices."""

    name: str
    terms: Terms
    process: BuiltIn
    model: Callable[[Fitting], PriceModel]
    years: int
    drift: float | None = None


_RUNNING = Terms(1.0, 45.0, -30.0, 0.08, life=10.0)
_UNBUILT = Terms(1.0, 40.0, -15.0, 0.08, life=10.0, invest=100.0, licence=2.0)
_WALK, _PULLED = GBM(0.0, 0.3), MeanReverting(0.3, PRICE, 0.3)
CASES = (
    Case("exit, GBM", _RUNNING, _WALK, Fitting.gbm, 30),
    Case("exit, GBM with --drift", _RUNNING, _WALK, Fitting.gbm, 10, drift=0.0),
    Case("exit, reverting", _RUNNING, _PULLED, Fitting.reverting, 30),
    Case(
        "exit from an endless life, reverting",
        replace(_RUNNING, life=None),
        _PULLED,
        Fitting.reverting,
        30,
    ),
    Case("invest, reverting", _UNBUILT, _PULLED, Fitting.reverting, 15),
)


def _prices(process: BuiltIn, dt: float, n: int, rng: np.random.Generator) -> Floats:
    prices = [np.array([PRICE])]
    for _ in range(n - 1):
        prices.append(process.step(prices[-1], dt, rng))
    return np.ravel(prices)


def _cpu_seconds() -> float:
    """Return the CPU time of the whole command, with its page, on 40 years of daily prices."""
    days = np.busday_offset(np.datetime64("1986-01-02"), np.arange(10_400))
    oil = MeanReverting(0.2, 55.0, 0.44)
    prices = _prices(oil, 1 / 261, days.size, np.random.default_rng(FIRST_SEED))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "daily.csv")
        path.write_text("\n".join(f"{d},{p:.2f}" for d, p in zip(days, prices, strict=True)))
        command = [sys.executable, "-m", "agents.cli", "decide", str(path), "--out", folder]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*command, *EVERY_OPTION.split()], check=True, capture_output=True)
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def _moves(process: BuiltIn, years: int, rng: np.random.Generator) -> fit.Moves:
    logs = np.log(_prices(process, 1 / 12, 12 * years + 1, rng))
    return fit.Moves(logs[:-1], np.diff(logs), np.full(12 * years, 1 / 12))


def _coverage(case: Case, first_seed: int = FIRST_SEED, histories: int = HISTORIES) -> Row:
    """Count the histories whose intervals hold the true trigger, and the true value."""
    truth = Asset(case.terms, Market(case.process, PRICE)).valuation(every_trigger=False)
    held, answered = np.zeros(2, dtype=int), 0
    for seed in range(first_seed, first_seed + histories):
        moves = _moves(case.process, case.years, np.random.default_rng(seed))
        try:
            model = case.model(Fitting(moves, Overrides(drift=case.drift), PRICE))
        except UnsolvedError:
            continue
        best = Asset(case.terms, model.market).valuation(every_trigger=False)
        ends = np.transpose(intervals(case.terms, model, best))
        known = [truth.trigger, truth.value]
        held += (ends[0] <= known) & (known <= ends[1])
        answered += 1
    what = f"90% intervals that hold the true trigger, and value: {case.name}, {case.years} years"
    return Row(what, f"{held[0]} and {held[1]} of {answered}")


def rows() -> Iterator[Row]:
    yield at_most("every option on, 10,400 daily prices", _cpu_seconds(), 18.0, " CPU s")
    yield from map(_coverage, CASES)
