"""Storage: a gas cavern, a battery, a take-or-pay contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Process
from gym_realoption.problems.dated import DatedProblem, Numbers, money_in
from gym_realoption.problems.money import Amount
from gym_realoption.problems.payoffs import Affine
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.facility import Facility, GivenLevels
from gym_realoption.problems.storage.limits import GivenLimit
from gym_realoption.processes.scenarios import Scenarios


@dataclass(frozen=True)
class StorageProblem(DatedProblem):
    """At each date, the last too, move any volume into or out of a store, within its limits.

    A unit added costs `buy / efficiency + cost`, and a unit taken out brings
    `sell * efficiency - cost`. Volumes are measured in the store.

    Args:
        process: how the state moves: any object with `step(x, dt, rng)`, or `Scenarios`.
        capacity: the highest level. The lowest is 0.
        inject: the most that goes in at one date: a number; a table of (level, volume), read
            linearly at the level before the move and flat beyond its ends; or `f(t, level)`. A
            level given twice is a step, and at that level the later row holds.
        withdraw: the most that comes out at one date, in the same forms.
        x0: the first state. None starts a `ForwardCurve` on its curve.
        dates: rising times in years. If the first is after 0, there is no decision at time 0.
        rho: the discount rate, a year. It may be 0 or negative.
        start: the level before the first move.
        end: the pair (low, high) within which the last level must lie. None is anywhere.
        efficiency: above 0 and at most 1: one number, or a pair (in, out).
        cost: for each unit moved: one number, or a pair (in, out).
        buy: the price paid: a number, or `f(t, x)` for x of shape `(n, d)`. By default the first
            entry of the state.
        sell: the price received, likewise.
        final: received for each unit left after the last move, in the same forms. By default 0.
        visible: the entries of the state that the firm sees, such as `[0]`; by default all.
        levels: `f(t)` gives the pair (low, high) within which the level must lie after that date's
            move. No action can miss a range, as none can miss `end`.

    Raises:
        ValueError: a term is out of its range, or `end` or a date's `levels` cannot be met.
        TypeError: the process has no `step`.
    """

    process: Process | Scenarios
    capacity: float
    inject: GivenLimit
    withdraw: GivenLimit
    x0: Numbers | None
    dates: Numbers
    rho: float
    start: float = 0.0
    end: Sequence[float] | None = None
    efficiency: float | Sequence[float] = 1.0
    cost: float | Sequence[float] = 0.0
    buy: Amount | None = None
    sell: Amount | None = None
    final: Amount | None = None
    visible: Sequence[int] | None = None
    levels: GivenLevels = None

    if TYPE_CHECKING:

        @cached_property
        def contract(self) -> StorageContract: ...

    def __post_init__(self) -> None:
        dates: object = self.dates
        if dates is None:
            raise ValueError("a StorageProblem needs dates, such as [k / 365 for k in range(365)]")
        vars(self).update(Facility.checked(vars(self))._asdict())
        super().__post_init__()

    def _terms(self, dates: Floats, first_decision: int) -> StorageContract:
        price = money_in(self, "the price", Affine(1.0))
        buy = price if self.buy is None else money_in(self, "buy", self.buy)
        sell = price if self.sell is None else money_in(self, "sell", self.sell)
        final = None if self.final is None else money_in(self, "final", self.final)
        facility = Facility.checked(vars(self))
        return StorageContract(facility, buy, sell, final, dates, self.rho, first_decision)
