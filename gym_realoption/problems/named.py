"""The named problems, each with its best known value and where that comes from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import pairwise

import numpy as np

from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.drawn import random_problem
from gym_realoption.problems.money import Amount
from gym_realoption.problems.payoffs import Affine, Call, Put
from gym_realoption.problems.stopping import StoppingProblem
from gym_realoption.problems.storage.named import battery, gas_storage, take_or_pay
from gym_realoption.problems.switching import Mode, OnDates, SwitchingProblem
from gym_realoption.processes import (
    GBM,
    Average,
    ChangingDrift,
    CorrelatedGBM,
    FractionalBM,
    Heston,
    KnockOut,
    TwoFactor,
)

Switches = dict[tuple[str, str], Amount | OnDates]


@dataclass(frozen=True)
class Named:
    """One named problem.

    Attributes:
        make: returns the problem.
        description: the problem in a line.
        known: the best known value, as (low, high). They are equal for an exact value, and
            `high` is None where only a lower bound is known.
        source: where `known` comes from.
    """

    make: Callable[[], DatedProblem]
    description: str
    known: tuple[float, float | None]
    source: str


def _even(years: float, steps: int) -> list[float]:
    return [years * k / steps for k in range(steps + 1)]


def _put() -> StoppingProblem:
    return StoppingProblem(GBM(0.06, 0.2), Put(40), 36, _even(1, 50), 0.06)


def _heston_put() -> StoppingProblem:
    process = Heston(0.1, 5.0, 0.16, 0.9, 0.1)
    return StoppingProblem(process, Put(10), (10, 0.0625), _even(0.25, 10), 0.1)


def _geometric_call(d: int) -> StoppingProblem:
    process = CorrelatedGBM(-0.02, 0.25, 0.75)
    return StoppingProblem(process, Call(100, "geometric"), [100] * d, _even(2, 10), 0.0)


def _max_call(d: int) -> StoppingProblem:
    return StoppingProblem(GBM(-0.05, 0.2), Call(100, "max"), [100] * d, _even(3, 9), 0.05)


def _asymmetric_max_call(d: int) -> StoppingProblem:
    sigma = np.linspace(0.08, 0.4, d) if d <= 5 else 0.1 + np.arange(1, d + 1) / (2 * d)
    process = CorrelatedGBM(-0.05, sigma, 0.0)
    return StoppingProblem(process, Call(100, "max"), [100] * d, _even(3, 9), 0.05)


def _knock_out() -> StoppingProblem:
    process = KnockOut(GBM(0.05, 0.2), 170)
    return StoppingProblem(process, Call(100, "max"), [90] * 8, _even(3, 54), 0.05)


def _bubble() -> StoppingProblem:
    process = ChangingDrift(0.25, -0.25, 0.2, 0.7)
    return StoppingProblem(process, Affine(1), 1.0, _even(3, 72), 0.05, visible=[0])


def _fbm(hurst: float) -> StoppingProblem:
    process = FractionalBM(hurst, 100)
    return StoppingProblem(process, Affine(1), 0.0, _even(1, 100), 0.0, visible=[0])


def _moving_average() -> StoppingProblem:
    """A year has 250 trading days."""
    process = Average(GBM(0.05, 0.3), window=10)
    return StoppingProblem(process, Call(100), 100, _even(0.2, 50), 0.05, visible=[0])


def _firm(modes: dict[str, Mode], switches: Switches) -> SwitchingProblem:
    return SwitchingProblem(GBM(0.0, 0.2), modes, switches, 1.0, _even(30, 120), 0.04)


def _invest() -> SwitchingProblem:
    return _firm({"idle": Mode(), "built": Mode()}, {("idle", "built"): Affine(1, 1)})


def _entry_exit() -> SwitchingProblem:
    modes = {"idle": Mode(), "operating": Mode(Affine(10, 8))}
    return _firm(modes, {("idle", "operating"): -20, ("operating", "idle"): -2})


def _mothball() -> SwitchingProblem:
    plain = _entry_exit()
    switches = {
        **plain.switches,
        ("operating", "mothballed"): -0.5,
        ("mothballed", "operating"): -2,
        ("mothballed", "idle"): -1.5,
    }
    return _firm({**plain.modes, "mothballed": Mode(-0.3)}, switches)


def _swing() -> SwitchingProblem:
    names = [f"{rights} left" for rights in (3, 2, 1, 0)]
    switches = dict.fromkeys(pairwise(names), Affine(-1, -100))
    modes = dict.fromkeys(names, Mode())
    return SwitchingProblem(GBM(0.05, 0.3), modes, switches, 100, _even(1, 12), 0.05)


def _mine() -> SwitchingProblem:
    """The reserves last 60 quarters of work, so each amount of them has its own two modes."""
    left = ["", *(f", {quarters} quarters left" for quarters in range(59, 0, -1))]
    working = [f"open{amount}" for amount in left]
    modes: dict[str, Mode] = {}
    switches: Switches = {}
    for amount, (opened, then) in zip(left, pairwise([*working, "abandoned"]), strict=True):
        closed = f"closed{amount}"
        modes |= {opened: Mode(Affine(10, 5, tax=0.5), then), closed: Mode(-0.5)}
        switches |= {(opened, closed): -0.2, (opened, "abandoned"): 0}
        switches |= {(closed, opened): -0.2, (closed, "abandoned"): 0}
    modes["abandoned"] = Mode()
    return SwitchingProblem(GBM(0.01, 0.08**0.5), modes, switches, 0.5, _even(60, 240), 0.04)


def _oil_field() -> SwitchingProblem:
    """In millions of dollars: a million barrels a year, after two years of building."""
    stages = [f"building, {months} months left" for months in (24, 18, 12, 6)]
    modes = {"idle": Mode()}
    modes |= {stage: Mode(then=then) for stage, then in pairwise([*stages, "producing"])}
    modes |= {"producing": Mode(Affine(1, 45), final=-30), "abandoned": Mode()}
    switches = {("idle", stages[0]): -180, ("producing", "abandoned"): -30}
    return SwitchingProblem(TwoFactor(), modes, switches, (60, 60), _even(25, 50), 0.08)


def _power_plant() -> SwitchingProblem:
    """The state is (power, gas), and a unit of power burns two of gas."""
    process = CorrelatedGBM(0.0, (0.5, 0.35), 0.6)
    modes = {"off": Mode(), "on": Mode(Affine((1, -2), 2))}
    switches = {("off", "on"): -0.4, ("on", "off"): -0.1}
    return SwitchingProblem(process, modes, switches, (50, 24), _even(1, 52), 0.05)


_RANDOM = "random-(0|[1-9][0-9]*)"
_LATTICE, _CERTIFIED = "reference.solve", "certify, 95% interval"
_DEEP = "Becker, Cheridito and Jentzen, Deep optimal stopping, 95% interval"
_MAX_CALLS = {
    2: (13.88, 13.91),
    5: (26.138, 26.174),
    10: (38.3, 38.367),
    20: (51.549, 51.803),
    50: (69.56, 69.945),
    100: (83.357, 83.862),
}


def _exact(make: Callable[[], DatedProblem], text: str, value: float) -> Named:
    return Named(make, text, (value, value), _LATTICE)


NAMED: dict[str, Named] = {
    "put": _exact(_put, "Longstaff and Schwartz's put, on 50 dates", 4.477811),
    "heston-put": Named(
        _heston_put,
        "Ikonen and Toivanen's put under stochastic volatility",
        (0.51715, 0.51715),
        "QuantLib 1.44, finite differences",
    ),
    **{
        f"geometric-call-{d}": _exact(
            partial(_geometric_call, d), f"A call on the geometric mean of {d} assets", value
        )
        for d, value in ((20, 9.966342), (100, 9.867643))
    },
    **{
        f"max-call-{d}": Named(
            partial(_max_call, d), f"A call on the best of {d} assets", known, _DEEP
        )
        for d, known in _MAX_CALLS.items()
    },
    **{
        f"asymmetric-max-call-{d}": Named(
            partial(_asymmetric_max_call, d),
            f"A call on the best of {d} assets of unequal volatility",
            known,
            _DEEP,
        )
        for d, known in ((5, (37.94, 38.014)), (20, (149.48, 150.053)))
    },
    "knock-out-8": Named(
        _knock_out,
        "A call on the best of 8 assets, void once one reaches 170",
        (45.4, None),
        "Ciocan and Mišić, Interpretable optimal stopping, lower bound",
    ),
    "bubble": Named(
        _bubble,
        "Sell before an unseen fall in the drift",
        (1.135524, 1.135524),
        "Dynamic programming on a grid of the filter",
    ),
    **{
        f"fbm-{hurst}": Named(
            partial(_fbm, hurst), f"Stop a fractional Brownian motion, H = {hurst}", known, _DEEP
        )
        for hurst, known in ((0.3, (0.368, 0.371)), (0.7, (0.205, 0.208)))
    },
    "moving-average": Named(
        _moving_average,
        "A call on the mean of the last ten daily prices",
        (6.607, 6.615),
        _CERTIFIED,
    ),
    "invest": _exact(_invest, "McDonald and Siegel's option to invest, over 30 years", 0.238592),
    "entry-exit": _exact(_entry_exit, "Dixit and Pindyck's copper mine, over 30 years", 41.18745),
    "mothball": _exact(_mothball, "The copper mine, which may also be laid up", 41.5914),
    "swing": _exact(_swing, "Three rights to sell at 100, at most one a month", 28.23874),
    "mine": _exact(_mine, "Brennan and Schwartz's mine: open, close, abandon, run out", 7.864581),
    "oil-field": Named(
        _oil_field, "Invest, build for two years, produce and abandon", (137.72, 137.79), _CERTIFIED
    ),
    "power-plant": Named(
        _power_plant, "Run a gas plant or not, week by week", (4.5252, 4.5276), _CERTIFIED
    ),
    "battery": _exact(battery, "A four-hour battery, for a week of hourly prices", 710.89),
    "take-or-pay": _exact(
        take_or_pay, "Take up to 6 a day at 20, and 1,300 to 1,900 a year", 2697.8
    ),
    "gas-storage": _exact(gas_storage, "A gas cavern with ratchets, for a year", 77425),
    "gas-storage-3": Named(
        partial(gas_storage, 3),
        "The gas cavern, on a curve with three factors",
        (78445, 78523),
        _CERTIFIED,
    ),
}


def is_named(name: object) -> bool:
    """Return whether `named_problem` knows this name."""
    return isinstance(name, str) and bool(name in NAMED or re.fullmatch(_RANDOM, name))


def named_problem(name: str) -> DatedProblem:
    """Return the problem of this name, or refuse the name."""
    if not is_named(name):
        nearest = get_close_matches(str(name).lower(), NAMED, n=1)
        hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
        names = f"{', '.join(NAMED)}, and random-0, random-1, ..."
        raise ValueError(f"unknown problem {name!r}; {hint} names are {names}")
    return NAMED[name].make() if name in NAMED else random_problem(name)
