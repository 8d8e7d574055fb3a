"""The terms of a store: its dates, its limits and its money. It knows no process.

At date k the level moves from y to y', where y - withdraw(y) <= y' <= y + inject(y), and `end` can
still be met from y'. That brings, in money of date k,

    -(y' - y) (buy / efficiency_in + cost_in)       if y' > y
    (y - y') (sell * efficiency_out - cost_out)     if y' < y.

The two brackets are the *unit prices*. After the last date's move, each unit left brings `final`.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.problems.contract import Contract, ModeTerms, Switch
from gym_realoption.problems.money import Money
from gym_realoption.problems.storage.limits import GivenLimit, Limit
from gym_realoption.problems.storage.ranges import Ranges

Pair = tuple[float, float]
#: Levels within this share of the capacity differ by rounding alone.
SAME_LEVEL = 1e-11


class Facility(NamedTuple):
    """The terms that `StorageProblem` describes under these names."""

    capacity: float
    inject: GivenLimit
    withdraw: GivenLimit
    start: float
    end: Pair | None
    efficiency: Pair
    cost: Pair

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        """Return the terms as floats and tuples, or refuse one by name."""
        capacity = checks.number("capacity", given["capacity"], above=0.0, at_most=MAX_PRICE)
        inject, withdraw = (Limit(n, given[n], capacity).given for n in ("inject", "withdraw"))
        start = checks.number("start", given["start"], at_least=0.0)
        end = (
            None
            if given["end"] is None
            else _pair("end", given["end"], "(low, high)", at_least=0.0)
        )
        for name, level in ("start", start), ("end", max(end or [0.0])):
            if level > capacity:
                raise ValueError(f"{name} must lie within the capacity {capacity:g}, got {level:g}")
        if end and end[0] > end[1]:
            raise ValueError(f"end must be (low, high), got ({end[0]:g}, {end[1]:g})")
        efficiency = _pair("efficiency", given["efficiency"], "(in, out)", above=0.0, at_most=1.0)
        cost = _pair("cost", given["cost"], "(in, out)")
        if min(cost) < 0.0:
            raise ValueError(
                f"cost must be at least 0, got {min(cost):g}; it is paid on each unit. Put a "
                "subsidy into buy or sell"
            )
        return cls(capacity, inject, withdraw, start, end, efficiency, cost)


def _pair(name: str, given: Any, form: str, **limits: float) -> Pair:
    shape = checks.finite_array(name, given).shape
    if shape not in ((), (2,)):
        raise ValueError(f"{name} must be one number or a pair {form}, got {given!r:.80}")
    first, second = (
        checks.number(name, one, **limits) for one in (given if shape else [given] * 2)
    )
    return first, second


class StorageContract(Contract):
    """A contract of one mode, whose two switches, in and out, are paid by the unit.

    `cash` and `finals` give the money of one unit. `storage.induction` has the Bellman equation.

    Attributes:
        allowed: the levels from which `end` can be met: entry k before date k's move, and entry
            k + 1 after it.
    """

    def __init__(
        self,
        facility: Facility,
        buy: Money,
        sell: Money,
        final: Money | None,
        dates: Floats,
        rho: float,
        first_decision: int = 0,
    ) -> None:
        moves = [Switch(0, 0, buy), Switch(0, 0, sell)]
        mode = ModeTerms("store", None, 0, final)
        super().__init__([mode], moves, dates, rho, first_decision=first_decision)
        self.facility, self.capacity = facility, facility.capacity
        self.inject = Limit("inject", facility.inject, self.capacity)
        self.withdraw = Limit("withdraw", facility.withdraw, self.capacity)
        self._rows = [1 + self.amounts.index(money) for money in (buy, sell)]
        self.allowed = self._allowed_levels()

    def _allowed_levels(self) -> list[Ranges]:
        everything = (0.0, self.capacity)
        allowed = [Ranges(self.facility.end or everything, SAME_LEVEL * self.capacity)]
        probes = np.union1d(self.inject.probes, self.withdraw.probes)
        for k in range(self.last, -1, -1):
            after = allowed[-1]
            is_free = after.edges == everything
            allowed.append(after if is_free else after.before(partial(self.span, k), probes))
        if not allowed[-1].holds(np.array(self.facility.start)):
            raise ValueError(
                f"end, a level of {allowed[0]}, cannot be reached from start = "
                f"{self.facility.start:g} within the limits; it can from {allowed[-1]}. Widen end, "
                "raise inject or withdraw, or add dates"
            )
        return allowed[::-1]

    def most_volumes(
        self, k: int, levels: Floats, to_rounding: bool = False
    ) -> tuple[Floats | float, Floats | float]:
        """Return the most that may go out, and in, at date k from these levels."""
        if k < self.first_decision:
            return 0.0, 0.0
        read, t = Limit.to_rounding if to_rounding else Limit.__call__, self.dates[k]
        return read(self.withdraw, t, levels), read(self.inject, t, levels)

    def span(self, k: int, levels: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest level that the limits alone let each level move to."""
        out, into = self.most_volumes(k, levels)
        return levels - out, levels + into

    def reach(self, k: int, span: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return the lowest and the highest allowed level within a span, after date k's move."""
        after = self.allowed[k + 1]
        return after.up(span[0]), after.down(span[1])

    def moved(self, k: int, levels: Floats, shares: Floats) -> Floats:
        """Return the allowed levels nearest to a move of these shares of the limit, in above 0."""
        out, into = self.most_volumes(k, levels, to_rounding=True)
        wanted = _volumes(shares, out, into)
        wanted += levels
        after = self.allowed[k + 1]
        if len(after.edges) == 2:
            return after.nearest(wanted)
        return np.asarray(
            np.clip(after.nearest(wanted), *self.reach(k, (levels - out, levels + into)))
        )

    def shares_for(self, k: int, levels: Floats, targets: Floats) -> Floats:
        """Return the shares of the limit that move the levels to the targets."""
        out, into = self.most_volumes(k, levels)
        limit = np.where(targets > levels, into, out)
        shares = np.divide(targets - levels, limit, out=np.zeros(levels.shape), where=limit > 0.0)
        return np.asarray(np.clip(shares, -1.0, 1.0))

    def unit_prices(self, cash: Floats) -> Floats:
        """Return two rows: what a unit put in costs, and what a unit taken out brings."""
        return self._with_losses(*(cash[row] for row in self._rows))

    def prices(self, k: int, x: Floats) -> Floats:
        """Return the unit prices at date k and the states x."""
        if k < self.first_decision:
            return self.unit_prices(self.cash(k, x))
        t, (buy, sell) = self.dates[k], self.switches
        paid = buy.money(t, x)
        return self._with_losses(paid, paid if sell.money is buy.money else sell.money(t, x))

    def _with_losses(self, paid: Floats, received: Floats) -> Floats:
        (into, out_of), (cost_in, cost_out) = self.facility.efficiency, self.facility.cost
        prices = np.empty((2, len(paid)))
        buy, sell = prices[0], prices[1]
        np.multiply(paid, 1.0 / into, out=buy)
        np.multiply(received, out_of, out=sell)
        if cost_in:
            buy += cost_in
        if cost_out:
            sell -= cost_out
        return prices

    def final(self, x: Floats) -> Floats:
        """Return what a unit that is left brings, at the last date's states x."""
        money = self.modes[0].final
        return np.zeros(len(x)) if money is None else money(self.dates[-1], x)

    def step(self, k: int, x: Floats, levels: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Return the levels after date k's actions, and the rewards, discounted to time 0."""
        after = self.moved(k, levels, shares)
        money = money_of(after - levels, self.prices(k, x))
        if k == self.last:
            money += after * self.final(x)
        if self.rho:
            money *= self.discounts[k]
        return after, money

    def checked_levels(self, k: int, given: ArrayLike) -> Floats:
        """Return a user's levels before date k's move, if `end` can be reached from them."""
        levels, allowed = checks.finite_array("level", given), self.allowed[k]
        if (wrong := levels[~allowed.holds(levels)]).size:
            raise ValueError(
                f"level must lie within the capacity, and where end can be reached from: "
                f"{allowed}; got {wrong[0]:g}"
            )
        return allowed.nearest(levels)

    def to_saved(self) -> dict[str, Any] | None:
        """Return the contract as plain data, or None if it holds a user's function."""
        saved = super().to_saved()
        if saved is None or not (self.inject.timeless and self.withdraw.timeless):
            return None
        return saved | {"facility": self.facility._asdict()}

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        plain = Contract.from_saved(saved)
        buy, sell = (switch.money for switch in plain.switches)
        money = buy, sell, plain.modes[0].final
        facility = Facility.checked(saved["facility"])
        return cls(facility, *money, plain.dates, plain.rho, plain.first_decision)


def _volumes(shares: Floats, out: Floats | float, into: Floats | float) -> Floats:
    """Return these shares of `into` above 0, and of `out` below."""
    if not (isinstance(out, float) and isinstance(into, float)):
        ins = shares.clip(0.0, 1.0)
        return np.asarray(ins * into + (shares - ins) * out)
    volumes = shares * into
    if into != out:
        # With constant limits the volume is convex or concave in the share, which is faster.
        (np.maximum if into > out else np.minimum)(volumes, shares * out, out=volumes)
    return volumes


def money_of(volumes: Floats, prices: Floats) -> Floats:
    """Return what moving these volumes into the store brings, at the unit prices."""
    added = volumes.clip(0.0, np.inf)
    return np.asarray((added - volumes) * prices[1] - added * prices[0])
