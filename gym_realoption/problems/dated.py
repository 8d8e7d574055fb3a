"""What stopping and switching problems share: a process, a start, dates and a discount rate."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_DATES, MAX_DIMENSION, MAX_PRICE, Floats
from gym_realoption.core.protocols import Process
from gym_realoption.problems.money import Amount, Money
from gym_realoption.problems.payoffs import Affine, OnPrices, Option
from gym_realoption.problems.profits import Linear, Power
from gym_realoption.problems.protocol import Contract
from gym_realoption.problems.sampled_paths import SampledPaths
from gym_realoption.processes.clock import reads_time
from gym_realoption.processes.scenarios import Scenarios
from gym_realoption.processes.states import (
    StateProcess,
    entries_of,
    require_noise,
    start_state,
    step_of,
)

#: Two times within this share of the last date are one date. An observation holds t / T in single
#: precision, which must tell the dates apart.
SAME_DATE = 1e-6
Numbers = float | Sequence[float] | Floats


def _checked_dates(dates: ArrayLike) -> Floats:
    times = np.atleast_1d(checks.finite_array("dates", dates))
    if times.ndim != 1 or not times.size:
        raise ValueError("dates must be a flat list of times in years, such as [0, 0.5, 1]")
    checks.count("the number of dates", times.size, at_most=MAX_DATES)
    if times[0] < 0.0:
        raise ValueError(f"dates are years from now, so none may be negative; got {times[0]:g}")
    if (close := np.flatnonzero(np.diff(times) <= SAME_DATE * abs(times[-1]))).size:
        before, after = times[close[0] : close[0] + 2]
        raise ValueError(
            "dates must rise, each by over a millionth of the last; "
            f"{before:.9g} is followed by {after:.9g}"
        )
    return times


def _checked_entries(visible: object, d: int) -> tuple[int, ...]:
    given = np.atleast_1d(np.array(visible, dtype=object))
    if given.ndim != 1 or not given.size:
        raise ValueError("visible must list the entries of the state that are seen, such as [0]")
    entries = [checks.count("each entry of visible", one, at_least=0) for one in given]
    if max(entries) >= d:
        raise ValueError(
            f"visible names the entry {max(entries)}, but the state has {d}, counted from 0"
        )
    if len(set(entries)) < len(entries):
        raise ValueError(f"visible names an entry twice, in {entries!r:.80}; keep one")
    return tuple(entries)


def _of_first_price(profit: Power, t: float, x: Floats) -> Floats:
    return np.asarray(profit(x[:, 0]))


def _require_row_by_row(contract: Contract, k: int, x: Floats) -> None:
    def amounts(states: Floats) -> Floats:
        cash = contract.cash(k, states)
        return np.vstack([cash, contract.finals(states, cash)])

    together, apart = amounts(x), np.hstack([amounts(x[:2]), amounts(x[2:])])
    differs = np.abs(together - apart).max(axis=1) > 1e-4 * np.abs(together).max(axis=1)
    rows = (None, *contract.amounts, *contract.final_amounts)
    if money := rows[int(differs.argmax())]:
        raise ValueError(
            f"{money.name} must depend on t and each row of x alone, but it changes with the "
            "other rows or from call to call; look for a missing axis=1, or a random draw"
        )


class DatedProblem(ABC):
    """A problem in which the state moves whatever the firm does.

    Its `x0` and `dates` are kept as tuples, as they were given.
    """

    process: Process | Scenarios
    x0: Numbers | None
    dates: Numbers | None
    rho: float
    visible: Sequence[int] | None = None

    @abstractmethod
    def _terms(self, dates: Floats, first_decision: int) -> Contract:
        """Return the contract on these dates, which start at 0."""

    def __post_init__(self) -> None:
        checks.set_number(self, "rho")
        if self.dates is not None:
            times = _checked_dates(self.dates)
            if abs(self.rho) * times[-1] > 600.0:
                raise ValueError("rho × the last date is too large to discount; rho is a year")
            object.__setattr__(self, "dates", tuple(times.tolist()))
        has_own_start = (
            isinstance(self.process, Scenarios) or entries_of(self.process).default_x0 is not None
        )
        if self.x0 is not None or not has_own_start:
            x0 = np.atleast_1d(checks.finite_array("x0", self.x0))  # type: ignore[arg-type]
            if x0.ndim != 1 or not x0.size or np.abs(x0).max() > MAX_PRICE:
                raise ValueError(f"x0 must be a number or a flat list, each within {MAX_PRICE:.1e}")
            checks.count("the length of x0", x0.size, at_most=MAX_DIMENSION)
            object.__setattr__(self, "x0", tuple(x0.tolist()))
        if self.visible is not None:
            if self.dates is None:
                raise ValueError("visible is for a problem with dates; give dates, or leave it out")
            checks.require_plain("visible", self.visible)
            entries = _checked_entries(self.visible, self.start_state.size)
            object.__setattr__(self, "visible", entries)
        self._try_out()

    @cached_property
    def revealed(self) -> Self:
        """The same problem, for a firm that sees the whole state."""
        problem: Any = self
        return self if self.visible is None else dataclasses.replace(problem, visible=None)

    def _try_out(self) -> None:
        """Call the process and every amount once, so that a fault shows before any work."""
        contract = self.contract
        x = np.tile(self.start_state, (7 if self.start_state.size == 5 else 5, 1))
        if self.dates is None:
            if isinstance(self.process, Scenarios):
                raise ValueError("Scenarios need dates, one for each column of the paths")
            step_of(self.process, self.start_state, 1.0)
            if not isinstance(self.process, StateProcess):
                require_noise(self.process)
            for amount in contract.amounts:
                amount(0.0, x)
            return
        k, paths = min(contract.last, 1), self.paths
        if paths.training is not None:
            x = paths.training[k, : len(x)]
        elif k:
            x = paths.advance(0, x, np.random.default_rng(0))

        # A switch's function is called on its own dates alone.
        for date in {k, *contract.opening_dates}:
            _require_row_by_row(contract, date, x)

    @property
    def given_start(self) -> Floats:
        """`x0` before the process completes it; for None, where the process starts by itself."""
        return np.array(entries_of(self.process).default_x0 if self.x0 is None else self.x0)

    @cached_property
    def start_state(self) -> Floats:
        """The whole state at time 0. For scenarios that start apart, their mean."""
        if not isinstance(self.process, Scenarios):
            return start_state(self.process, self.given_start)
        given, first = self.process.paths, self.process.paths[:, 0]
        if self.x0 is None and self.contract.first_decision:
            raise ValueError("the scenarios start after time 0, so give x0, the state now")
        start = first.mean(axis=0) if self.x0 is None else np.array(self.x0)
        if start.size not in (1, given.shape[2]):
            raise ValueError(
                f"the lengths disagree: x0 has {start.size} entries, and the scenarios' states "
                f"{given.shape[2]}"
            )
        start = np.resize(start, given.shape[2])
        if self.contract.first_decision:
            return start
        if (first == first[0]).all() and not np.allclose(first[0], start, rtol=1e-6, atol=0.0):
            raise ValueError(
                f"x0 is {start[:4].tolist()}, but every scenario starts at "
                f"{first[0, :4].tolist()}; give x0=None to take theirs"
            )
        return np.asarray(first.mean(axis=0))

    @cached_property
    def contract(self) -> Contract:
        """The dates, the modes and the money."""
        dates = np.array(() if self.dates is None else self.dates, dtype=np.float64)
        starts_late = bool(dates.size and dates[0] > 0.0)
        return self._terms(np.append(0.0, dates) if starts_late else dates, int(starts_late))

    @cached_property
    def paths(self) -> SampledPaths:
        """Sampled paths and the contract, without the process."""
        contract, start = self.contract, self.start_state
        if self.dates is None:
            raise ValueError(
                "a problem that runs for ever (dates=None) is for reference.solve alone; give it "
                "dates to sample, learn or play it"
            )
        if not isinstance(self.process, Scenarios):
            entries_of(self.process).require_dates(contract.dates)
            first_gap = contract.dates[min(contract.last, 1)] or 1.0
            step = step_of(self.process, start, float(first_gap))
            return SampledPaths(
                contract, start, step, reads_time=reads_time(self.process), visible=self.visible
            )
        wanted, given = len(contract.dates) - contract.first_decision, self.process.paths.shape[1]
        if given != wanted:
            raise ValueError(
                f"the lengths disagree: there are {wanted} dates, and each scenario has {given}"
            )
        if np.abs(self.process.paths).max() > MAX_PRICE:
            raise ValueError(f"the scenarios hold a number beyond {MAX_PRICE:.1e}; rescale them")
        parts = []
        for part in self.process.split():
            by_date = np.empty((len(contract.dates), len(part), start.size))
            by_date[0] = start
            by_date[contract.first_decision :] = part.swapaxes(0, 1)
            parts.append(by_date)
        return SampledPaths(contract, start, scenarios=(parts[0], parts[1]), visible=self.visible)


def money_in(problem: DatedProblem, name: str, amount: Amount) -> Money:
    """Return an amount of any form as `Money`, for the problem's states."""
    given: object = amount
    if isinstance(given, Option):
        process = problem.process
        d = process.paths.shape[2] if isinstance(process, Scenarios) else problem.start_state.size
        entries = entries_of(process)
        prices, flags = entries.price_count(d), entries.flag_entries(d)
        return Money(name, OnPrices(given, prices, flags, entries.first_underlying(d)))
    # The exit problem's profits are functions of the first price.
    if type(given) is Linear:
        return Money(name, Affine(given.slope, given.cost))
    return Money(name, partial(_of_first_price, given) if isinstance(given, Power) else amount)
