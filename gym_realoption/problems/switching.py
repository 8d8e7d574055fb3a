"""Switching between modes: invest, pause, reopen, run down."""

from collections.abc import Mapping
from dataclasses import dataclass

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_MODES, Floats
from gym_realoption.core.protocols import Process
from gym_realoption.problems.contract import Contract, ModeTerms, Switch
from gym_realoption.problems.dated import DatedProblem, Numbers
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
class SwitchingProblem(DatedProblem):
    """At each date, make at most one switch and receive its money; then hold the mode.

    Args:
        process: how the state moves: any object with `step(x, dt, rng)`, or `Scenarios`.
        modes: each `Mode`, by name.
        switches: the money received for each `(from, to)`: a number or `f(t, x)`, negative for
            a cost. A mode's switches are numbered from 1 in this order.
        x0: the first state: one number or d of them.
        dates: rising times in years. If the first is after 0, there is no decision at time 0.
            None means for ever, watched continuously, which is for `reference.solve` alone.
        rho: the discount rate, a year. It may be 0 or negative.
        start: the first mode; by default the first of `modes`.

    Raises:
        ValueError: a mode is unknown, dates fall, lengths disagree, or an amount has the wrong
            shape or is NaN.
        TypeError: the process has no `step`, or `modes` or `switches` has the wrong form.
    """

    process: Process | Scenarios
    modes: Mapping[str, Mode]
    switches: Mapping[tuple[str, str], Amount]
    x0: Numbers | None
    dates: Numbers | None
    rho: float
    start: str | None = None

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

    def _terms(self, dates: Floats, first_decision: int) -> Contract:
        places = {name: place for place, name in enumerate(self.modes)}
        shared: dict[object, Money] = {}

        def place_of(name: str | None, role: str) -> int:
            if not isinstance(name, str) or name not in places:
                known = ", ".join(map(repr, list(places)[:12])) + ", ..." * (len(places) > 12)
                raise ValueError(f"{role} names the unknown mode {name!r}; the modes are {known}")
            return places[name]

        def money(name: str, amount: Amount) -> Money:
            # An amount that many modes share is worked out once.
            made = self._money(name, amount)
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
        switches = []
        for (source, target), amount in self.switches.items():
            role = f"the switch from {source!r} to {target!r}"
            ends = place_of(source, role), place_of(target, role)
            switches.append(Switch(*ends, money(f"the money of {role}", amount)))
        start = place_of(self.start, "start")
        return Contract(
            modes, switches, dates, self.rho, first_decision=first_decision, start=start
        )
