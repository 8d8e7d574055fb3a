"""Switching between modes: invest, pause, reopen, run down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_MODES, Floats
from gym_realoption.core.protocols import Process
from gym_realoption.problems.dated import SAME_DATE, DatedProblem, Numbers, money_in
from gym_realoption.problems.modes.contract import ModeContract, ModeTerms, Switch
from gym_realoption.problems.money import Amount, Money
from gym_realoption.processes.scenarios import Scenarios


@dataclass(frozen=True)
class Mode:
    """One way for the firm to be.

    Args:
        profit: earned a year in this mode: a number, or `f(t, x)` for x of shape `(n, d)`.
        then: the mode that this one turns into by itself at the next date.
        final: received in this mode after the last date's switch, in the same forms as `profit`.
    """

    profit: Amount | None = None
    then: str | None = None
    final: Amount | None = None


@dataclass(frozen=True)
class OnDates:
    """The money of a switch that exists on some dates only, as in a staged investment.

    On the other dates the switch keeps its number, but its mask is False and it stays.

    Args:
        money: a number, or `f(t, x)`, which is called on these dates alone.
        dates: one time in years, or several. Each is one of the problem's dates.

    Raises:
        ValueError: there is no date, or one is not a number of years.
    """

    money: Amount
    dates: Numbers

    def __post_init__(self) -> None:
        times = np.unique(checks.finite_array("a switch's dates", self.dates))
        if not times.size:
            raise ValueError("a switch needs at least one date; if it has none, leave it out")
        object.__setattr__(self, "dates", tuple(times.tolist()))


def _places_in(dates: Floats, first_decision: int, limited: OnDates, role: str) -> frozenset[int]:
    """Return the indices of a switch's dates among the contract's."""
    if not dates.size:
        raise ValueError(f"{role} exists on some dates only, so the problem needs dates")
    wanted, offered = np.array(limited.dates), dates[first_decision:]
    nearest = np.searchsorted((offered[1:] + offered[:-1]) / 2.0, wanted)
    if (strays := np.flatnonzero(np.abs(offered[nearest] - wanted) > SAME_DATE * dates[-1])).size:
        raise ValueError(
            f"{role} has the date {wanted[strays[0]]:.9g}, which is not one of the problem's; "
            f"the nearest is {offered[nearest[strays[0]]]:.9g}"
        )
    return frozenset((first_decision + nearest).tolist())


def _only_at(times: frozenset[float], money: Money, t: float, x: Floats) -> Floats:
    return money(t, x) if t in times else np.zeros(len(x))


@dataclass(frozen=True)
class SwitchingProblem(DatedProblem):
    """At each date, make at most one switch and receive its money; then hold the mode.

    Args:
        process: how the state moves: any object with `step(x, dt, rng)`, or `Scenarios`.
        modes: each `Mode`, by name.
        switches: the money received for each `(from, to)`: a number or `f(t, x)`, negative for
            a cost. A mode's switches are numbered from 1 in this order. With `OnDates(money,
            dates)` it exists on those dates only.
        x0: the first state: one number or d of them.
        dates: rising times in years. If the first is after 0, there is no decision at time 0.
            None means for ever, watched continuously, which is for `reference.solve` alone.
        rho: the discount rate, a year. It may be 0 or negative.
        start: the first mode; by default the first of `modes`.
        visible: the entries of the state that the firm sees, such as `[0]`; by default all.
            Observations hold those alone, in this order. Money still gets the whole state.

    Raises:
        ValueError: a mode is unknown, dates fall, lengths disagree, or an amount has the wrong
            shape or is NaN.
        TypeError: the process has no `step`, or `modes` or `switches` has the wrong form.
    """

    process: Process | Scenarios
    modes: Mapping[str, Mode]
    switches: Mapping[tuple[str, str], Amount | OnDates]
    x0: Numbers | None
    dates: Numbers | None
    rho: float
    start: str | None = None
    visible: Sequence[int] | None = None

    if TYPE_CHECKING:

        @cached_property
        def contract(self) -> ModeContract: ...

    def __post_init__(self) -> None:
        modes, switches = self.modes, self.switches
        if not (
            isinstance(modes, Mapping)
            and all(isinstance(n, str) and isinstance(mode, Mode) for n, mode in modes.items())
        ):
            raise TypeError('modes must map names to modes, as in {"idle": Mode()}')
        if not (
            isinstance(switches, Mapping)
            and all(isinstance(pair, tuple) and len(pair) == 2 for pair in switches)
        ):
            raise TypeError('switches must map pairs to money, as in {("idle", "open"): -20}')
        checks.count("the number of modes", len(modes), at_most=MAX_MODES)
        object.__setattr__(self, "modes", dict(modes))
        object.__setattr__(self, "switches", dict(switches))
        if self.start is None:
            object.__setattr__(self, "start", next(iter(modes)))
        super().__post_init__()

    def __hash__(self) -> int:
        return hash((tuple(self.modes), tuple(self.switches), self.x0, self.dates, self.rho))

    def _periods(self, first_decision: int) -> Sequence[float]:
        return ()

    def _terms(self, dates: Floats, first_decision: int) -> ModeContract:
        places = {name: place for place, name in enumerate(self.modes)}
        shared: dict[object, Money] = {}

        def place_of(name: str | None, role: str) -> int:
            if not isinstance(name, str) or name not in places:
                known = ", ".join(map(repr, list(places)[:12])) + ", ..." * (len(places) > 12)
                raise ValueError(f"{role} names the unknown mode {name!r}; the modes are {known}")
            return places[name]

        def money(name: str, amount: Amount) -> Money:
            # An amount that many modes share is worked out once.
            made = money_in(self, name, amount)
            return shared.setdefault(amount if made.timeless else id(amount), made)

        modes = [
            ModeTerms(
                name,
                None if mode.profit is None else money(f"the profit of {name!r}", mode.profit),
                place_of(name if mode.then is None else mode.then, f"`then` of {name!r}"),
                None if mode.final is None else money(f"`final` of {name!r}", mode.final),
            )
            for name, mode in self.modes.items()
        ]
        switches: list[Switch] = []
        limits = {}
        for (source, target), amount in self.switches.items():
            role = f"the switch from {source!r} to {target!r}"
            ends = place_of(source, role), place_of(target, role)
            paid = money(
                f"the money of {role}", amount.money if isinstance(amount, OnDates) else amount
            )
            if isinstance(amount, OnDates):
                limits[len(switches)] = own = _places_in(dates, first_decision, amount, role)
                if not paid.timeless:
                    paid = Money(paid.name, partial(_only_at, frozenset(dates[list(own)]), paid))
            switches.append(Switch(*ends, paid))
        start = place_of(self.start, "start")
        return ModeContract(
            modes,
            switches,
            dates,
            self.rho,
            first_decision=first_decision,
            start=start,
            limits=limits,
            periods=self._periods(first_decision),
        )


@dataclass(frozen=True)
class PeriodSwitchingProblem(SwitchingProblem):
    """A problem file's switching problem whose dates start delivery periods.

    A mode's profit is earned for the whole period at that date's state, and nothing before the
    first date. `periods` has the length of each in years, the last date's too.
    """

    periods: tuple[float, ...] = ()

    __hash__ = SwitchingProblem.__hash__

    def _periods(self, first_decision: int) -> Sequence[float]:
        if self.dates is None or len(self.periods) != np.size(self.dates):
            raise ValueError("periods must give a length for each date; change both together")
        return (*[0.0] * first_decision, *self.periods)
