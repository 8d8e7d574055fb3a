"""The contract of a store.

At date k the level moves from y to y', where y - withdraw(y) <= y' <= y + inject(y), and every
range of `levels` and `end` can still be met from y'. That brings, in money of date k,

    -(y' - y) (buy / efficiency_in + cost_in)       if y' > y
    (y - y') (sell * efficiency_out - cost_out)     if y' < y.

The two brackets are the *unit prices*. After the last date's move, each unit left brings `final`.
"""

from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import plain
from gym_realoption.problems.arithmetic import ARRAYS, Arithmetic, date_by_date, latest_of
from gym_realoption.problems.money import Money
from gym_realoption.problems.protocol import Contract, Move, PerEpisode
from gym_realoption.problems.storage.facility import Facility as Facility
from gym_realoption.problems.storage.facility import Pair
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.limits import ByDate, Limit, Profile
from gym_realoption.problems.storage.moves import money_of as money_of
from gym_realoption.problems.storage.ranges import Ranges

#: Levels within this share of the highest that is reached differ by rounding alone.
_SAME_LEVEL = 1e-11
#: The same, after a few observations and actions in single precision.
_SINGLE_ROUNDING = 3e-7
#: A step's twin lies this many such roundings from it.
_HAIR = 3.0
#: In a store of more moves than this, rounding is judged against that many, down to the last digits
#: of a level, so that no move is taken for rounding.
_MOST_MOVES, _LAST_DIGITS = 1e4, 1e-15


class StorageContract(Contract):
    """The status is the level, and the decision a share of the limit: in above 0, and out below.

    `cash` and `finals` give the money of one unit.

    Attributes:
        ranges: of the level after each date's move, by `levels` alone.
        slack: levels this close are the same.
        hair: the distance from a step of a limit to its twin.
        profiles: of `withdraw` and `inject`, at each date.
        allowed: the levels from which every later range can be met: entry k before date k's move,
            and entry k + 1 after it.
    """

    status_name, ends_early, quote_count = "level", False, 3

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
        super().__init__(dates, rho, first_decision, (buy, sell), [final])
        self.facility, self.capacity, self.buy, self.sell = facility, facility.capacity, buy, sell
        self.first_status = facility.start
        self.inject = Limit("inject", facility.inject, dates, first_decision)
        self.withdraw = Limit("withdraw", facility.withdraw, dates, first_decision)
        self.ranges = [(0.0, self.capacity)] * first_decision
        self.ranges += facility.ranges(dates[first_decision:])
        top, move = self._rough_sizes()
        scale = min(top, _MOST_MOVES * move)
        self.slack = max(_SAME_LEVEL * scale, _LAST_DIGITS * top)
        self.hair = max(_HAIR * _SINGLE_ROUNDING * scale, 1e3 * self.slack)
        sides = (one.profiles([top, self.capacity], self.hair) for one in self._limits)
        self.profiles: list[tuple[Profile, Profile]] = list(zip(*sides, strict=True))
        steps = {pair: [*pair[0].steps.tolist(), *pair[1].steps.tolist()] for pair in self.profiles}
        self._steps = [*(steps[pair] for pair in self.profiles), []]
        self.allowed = self._allowed_up_to(self.last, facility.end)
        if not self._can_start(self.allowed):
            raise ValueError(self._why_unmet())

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "modes" not in state:
            vars(self).update(state)
            return
        # In release 0.3, a store was one mode with two switches.
        buy, sell = (switch.money for switch in state["switches"])
        terms = state["modes"][0].final, state["dates"], state["rho"], state["first_decision"]
        StorageContract.__init__(self, state["facility"], buy, sell, *terms)

    @property
    def _limits(self) -> tuple[Limit, Limit]:
        return self.withdraw, self.inject

    @property
    def is_plain(self) -> bool:
        return super().is_plain and all(limit.is_plain for limit in self._limits)

    def facility_data(self) -> dict[str, Any]:
        """Return a plain contract's facility as data. `levels` is saved as the ranges it gave."""
        levels = self.facility.levels and ByDate(self.ranges[self.first_decision :])
        return dict(plain(self.facility._replace(levels=levels)))

    @cached_property
    def grid(self) -> LevelGrid:
        return LevelGrid.for_learning(self)

    def shape(self, discrete: bool) -> tuple[int, int, float]:
        return 0, 0, self.capacity

    def _rough_sizes(self) -> tuple[float, float]:
        """Return about the highest level that can be reached, and the slower full move."""
        top, moves = self.facility.start, np.zeros(2)
        for k in range(self.last + 1):
            if top < self.capacity or not moves.all():
                levels = np.linspace(0.0, top, 5)
                out, into = (float(np.max(limit(k, levels))) for limit in self._limits)
                top, moves = min(top + into, self.capacity), np.maximum(moves, (out, into))
        return top or self.capacity, float(moves[moves > 0.0].min(initial=self.capacity))

    def _allowed_up_to(self, last: int, end: Pair | None = None) -> list[Ranges]:
        """Return `allowed` for the ranges of the dates up to `last` alone."""
        everything = Ranges((0.0, self.capacity), self.slack)
        allowed = [everything.within(end or (0.0, self.capacity))]
        before: dict[object, Ranges] = {}
        for k in range(last, -1, -1):
            allowed[-1] = after = allowed[-1].within(self.ranges[k])
            if (key := (after, self.profiles[k])) not in before and after != everything:
                probes = np.union1d(*(profile.probes for profile in self.profiles[k]))
                before[key] = after.before(partial(self.span, k), probes, self.hair)
            allowed.append(before.get(key, everything))
        return allowed[::-1]

    def _can_start(self, allowed: list[Ranges]) -> bool:
        return bool(allowed[0].edges and allowed[0].holds(np.array(self.facility.start)))

    def _why_unmet(self) -> str:
        """Name the first range that cannot be met once the earlier ones are."""
        dates, start = range(self.last + 1), self.facility.start
        k = bisect_left(dates, True, key=lambda k: not self._can_start(self._allowed_up_to(k)))
        if k in dates:
            low, high = self.ranges[k]
            return (
                f"levels cannot be met at t = {self.dates[k]:.9g}: a level of {low:g} to {high:g} "
                f"cannot be reached from start = {start:g} within the limits and the earlier "
                "ranges. Widen it, or raise inject or withdraw"
            )
        assert self.facility.end is not None
        within = f" and levels, at t = {self.dates[-1]:.9g}" if self.facility.levels else ""
        able = f"; it can from {self.allowed[0]} at the start" if self.allowed[0].edges else ""
        return (
            f"end, a level of {Ranges(self.facility.end, self.slack)}, cannot be reached from "
            f"start = {start:g} within the limits{within}{able}. Widen end, raise inject or "
            "withdraw, or add dates"
        )

    def span(self, k: int, levels: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest level that the limits alone let each level move to."""
        return levels - self.withdraw(k, levels), levels + self.inject(k, levels)

    def reach(self, k: int, span: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return the lowest and the highest allowed level within a span, after date k's move."""
        after, near = self.allowed[k + 1], self.hair / _HAIR
        return after.up(span[0], near), after.down(span[1], near)

    def reachable(self, first: int, low: float, high: float) -> list[Pair]:
        """Return the ends of the levels before each date's move, and after the last, that can be
        reached from those between `low` and `high` at the date `first`."""
        found = [(low, high)] * (first + 1)
        for k, profiles in enumerate(self.profiles[first:], first):
            inner = [one.probes[(one.probes > low) & (one.probes < high)] for one in profiles]
            lowest, highest = self.span(k, np.concatenate([*inner, (low, high)]))
            edges = self.allowed[k + 1].edges
            low, high = np.clip([lowest.min(), highest.max()], edges[0], edges[-1]).tolist()
            found.append((low, high))
        return found

    def _on_steps(self, k: int, levels: Any) -> Any:
        """Return the levels, with each that is within rounding of a step of date k put on it."""
        for step in self._steps[k]:
            is_near = abs(levels - step) <= self.hair / _HAIR
            levels = levels * (1 - is_near) + step * is_near
        return levels

    def unrounded(self, k: int, levels: Floats) -> Floats:
        """Return the levels before date k's move that observed ones stand for."""
        return np.asarray(self.allowed[k].nearest(self._on_steps(k, np.asarray(levels, float))))

    def moved(self, k: Any, levels: Any, shares: Any, on: Arithmetic = ARRAYS) -> Any:
        """Return the allowed levels nearest to a move of these shares of the limit, in above 0."""
        if isinstance(k, np.ndarray):
            return date_by_date(self.moved, k, levels, shares)
        if on is ARRAYS:
            ins = shares.clip(0.0, 1.0)
            wanted = shares - ins
            wanted *= self.withdraw(k, levels)
            wanted += ins * self.inject(k, levels)
        else:
            wanted = shares * (self.inject if shares > 0.0 else self.withdraw)(k, levels)
        wanted += levels
        wanted, after = self._on_steps(k + 1, wanted), self.allowed[k + 1]
        if len(after.edges) == 2:
            return on.clip(wanted, after.edges[0], after.edges[1])
        # Across a gap, the nearest allowed level may be out of reach.
        low, high = self.reach(k, self.span(k, levels))
        moved = self._on_steps(k + 1, np.clip(after.nearest(np.asarray(wanted)), low, high))
        return moved if on is ARRAYS else float(moved)

    def shares_for(self, k: int, levels: Floats, targets: Floats) -> Floats:
        """Return the shares of the limit that move the levels to the targets."""
        limit = np.where(targets > levels, self.inject(k, levels), self.withdraw(k, levels))
        shares = np.divide(targets - levels, limit, out=np.zeros(levels.shape), where=limit > 0.0)
        return np.asarray(np.clip(shares, -1.0, 1.0))

    def unit_prices(self, cash: Floats) -> Floats:
        """Return two rows: what a unit put in costs, and what a unit taken out brings."""
        return self._with_losses(cash[1], cash[-1], 2, 1.0)

    def prices(self, k: int, x: Floats) -> Floats:
        """Return the unit prices at date k and the states x."""
        return self.unit_prices(self.cash(k, x))

    def _with_losses(self, paid: Floats, received: Floats, rows: int, discount: Any) -> Floats:
        (into, out_of), (cost_in, cost_out) = self.facility.efficiency, self.facility.cost
        prices = np.zeros((rows, len(paid)))
        np.multiply(paid, discount / into, out=prices[0])
        np.multiply(received, discount * out_of, out=prices[1])
        if cost_in:
            prices[0] += discount * cost_in
        if cost_out:
            prices[1] -= discount * cost_out
        return prices

    def final(self, x: Floats) -> Floats:
        """Return what a unit that is left brings, at the last date's states x."""
        (money,) = self.final_amounts
        return np.zeros(len(x)) if money is None else money(self.dates[-1], x)

    def quotes(self, k: Any, x: Floats, following: Floats) -> Floats:
        """The rows are the two unit prices, and what a unit held brings."""
        if (latest := latest_of(k)) < self.first_decision:
            return np.zeros((3, len(x)))
        paid = self.buy(self.dates[latest], x)
        received = paid if self.sell is self.buy else self.sell(self.dates[latest], x)
        quotes = self._with_losses(paid, received, 3, self.discounts[k])
        if latest == self.last:
            quotes[2] = self.discounts[k] * (k == latest) * self.final(x)
        return quotes

    def move(
        self, k: Any, status: Any, decision: Any, quotes: Any, on: Arithmetic = ARRAYS
    ) -> Move:
        held = self.moved(k, status, decision, on)
        reward = money_of(held - status, quotes, on)
        if self.final_amounts[0]:
            reward += held * quotes[2]
        return held, held, reward, on.each(k == self.last, held)

    def checked_status(self, given: Any) -> PerEpisode:
        return self.checked_levels(0, given)

    def checked_levels(self, k: int, given: ArrayLike) -> Floats:
        """Return a user's levels before date k's move, if every range can be met from them."""
        levels, allowed = checks.finite_array("level", given), self.allowed[k]
        if (wrong := levels[~allowed.holds(levels)]).size:
            terms = "levels and end" if self.facility.levels else "end"
            raise ValueError(
                f"level must lie within the capacity, and where {terms} can be reached from: "
                f"{allowed}; got {wrong[0]:g}"
            )
        return allowed.nearest(levels)

    def typical_money(self, states: Iterable[Floats]) -> float:
        """That is the mean size of the money of a full move, at a random date, state and level."""
        levels, sizes = np.linspace(0.0, self.capacity, 9), []
        for k, x in enumerate(states):
            volumes = [np.mean(limit(k, levels)) for limit in (self.inject, self.withdraw)]
            money = np.minimum(volumes, self.capacity) * np.abs(self.prices(k, x)).mean(axis=1)
            sizes.append(self.discounts[k] * money.max())
        return float(np.mean(sizes))

    def largest_money(self, k: int, x: Floats) -> Floats:
        volume = min(max(profile.volumes.max() for profile in self.profiles[k]), self.capacity)
        largest = volume * np.abs(self.prices(k, x)).max(axis=0)
        left = self.capacity * np.abs(self.final(x)) if k == self.last else 0.0
        return np.asarray(np.maximum(largest, left))
