"""The contracts of switching and of stopping.

At date k the firm is in mode m. It may make one switch, and then holds its mode until date k + 1.
A switch may exist on some dates only. With the state x now and x' at the next date, a step earns
exp(-rho t_k) times

    moved * money(t_k, x) + held * (w0 profit(t_k, x) + w1 profit(t_k+1, x') - W lam log held),

where W = w0 + w1. In switching, `moved` and `held` are 1, the money is the chosen switch's, and the
profit is that of the mode after it. In stopping, the money is the payoff, `moved` is the share of y
given up, and `held` the share kept. At the last date the mode's `final` takes the place of the
bracket.

If each date starts a delivery period, the profit is earned for all of it at that date's state: w0
discounts over the period, w1 is 0, and the last date has its w0 too.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.problems.arithmetic import ARRAYS, Arithmetic, latest_of
from gym_realoption.problems.modes.grid import EntropyGrid, ModeGrid, StoppingGrid
from gym_realoption.problems.money import Money
from gym_realoption.problems.protocol import Contract, Move, PerEpisode, StatusName, Values
from gym_realoption.problems.step_rule import held_reward, step_weights

#: The modes of a stopping problem.
GOING, STOPPED = "going", "stopped"


class ModeTerms(NamedTuple):
    name: str
    profit: Money | None
    then: int
    final: Money | None
    #: A running cost beside the profit, which only a layer has.
    cost: float = 0.0


class Switch(NamedTuple):
    source: int
    target: int
    money: Money


class DateActions(NamedTuple):
    """A contract's `targets`, `money_rows` and `exists`, with only the switches of one date."""

    targets: Indices
    money_rows: Indices
    exists: Flags


class ModeContract(Contract):
    """The status is the mode's index, and the decision the number of a switch, or 0 to stay.

    Attributes:
        start: the first mode.
        then: the mode that each mode turns into.
        targets: the mode that each action (rows) leads to from each mode (columns). Action 0
            stays, as does one that does not exist.
        exists: which of those actions exist on some date. `actions_at` has those of one date.
        limits: for each switch that exists on some dates only, by its place: their indices.
        profit_rows, money_rows: the row of `cash` for each mode, and for each entry of `targets`.
        periods: the years of delivery that each date starts, if it starts any.
        last_weight: the w0 of the last date.
    """

    status_name: ClassVar[StatusName] = "mode"

    def __init__(
        self,
        modes: Sequence[ModeTerms],
        switches: Sequence[Switch],
        dates: Floats,
        rho: float,
        *,
        first_decision: int = 0,
        start: int = 0,
        lam: float = 0.0,
        limits: Mapping[int, frozenset[int]] | None = None,
        periods: Sequence[float] = (),
    ) -> None:
        self._profits = dict.fromkeys(mode.profit for mode in modes if mode.profit)
        amounts = *self._profits, *(one.money for one in switches)
        super().__init__(dates, rho, first_decision, amounts, [mode.final for mode in modes])
        self.modes, self.switches, self.limits = tuple(modes), tuple(switches), dict(limits or {})
        self.start, self.lam, self.periods = start, lam, tuple(periods)
        self.opening_dates = tuple(min(own) for own in self.limits.values())
        self.names = tuple(mode.name for mode in modes)
        self.then: Indices = np.array([mode.then for mode in modes])
        self._costs = np.array([[mode.cost] for mode in modes])
        self._has_costs = bool(self._costs.any())
        self.has_profit = bool(self._profits) or self._has_costs
        rows = {money: row for row, money in enumerate((None, *self.amounts))}
        self.profit_rows: Indices = np.array([rows[mode.profit] for mode in modes])
        counts = np.bincount([one.source for one in switches], minlength=len(modes))
        self.exists: Flags = np.arange(counts.max() + 1)[:, None] <= counts
        self.targets: Indices = np.tile(np.arange(len(modes)), (len(self.exists), 1))
        self.money_rows: Indices = np.zeros_like(self.targets)
        for source, target, money in reversed(switches):
            self.targets[counts[source], source] = target
            self.money_rows[counts[source], source] = rows[money]
            counts[source] -= 1
        self.last_weight = 0.0
        if periods:
            *whole, self.last_weight = (sum(step_weights(rho, years)) for years in periods)
            self.weights = [(w, 0.0, old[2]) for w, old in zip(whole, self.weights, strict=True)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "periods" in state:
            vars(self).update(state)
            return
        # Up to release 0.3, one class held every contract.
        self.__class__ = StoppingContract if state["is_stopping"] else ModeContract
        terms = {key: state.get(key) for key in ("first_decision", "start", "lam", "limits")}
        parts = (state[key] for key in ("modes", "switches", "dates", "rho"))
        ModeContract.__init__(self, *parts, **terms)  # type: ignore[arg-type]

    @property
    def first_status(self) -> float:  # type: ignore[override]
        return self.start

    @cached_property
    def grid(self) -> ModeGrid:
        return ModeGrid(self)

    def shape(self, discrete: bool) -> tuple[int, int, float]:
        return len(self.modes), len(self.exists), 0.0

    def checked_status(self, given: Any) -> PerEpisode:
        modes, names = np.array(given, dtype=object), self.names
        places: dict[object, int] = {key: i for i, name in enumerate(names) for key in (name, i)}
        for mode in modes.flat:
            if not np.isscalar(mode) or mode not in places:
                known = ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
                raise ValueError(
                    f"unknown mode {mode!r}; give the name or the index of one of {known}"
                )
        return np.reshape([places[mode] for mode in modes.flat], modes.shape).astype(np.intp)

    @cached_property
    def _calendar(self) -> tuple[Indices, Flags]:
        """Each action's column of a table, and the table: whether it is open at each date."""
        columns = np.where(self.exists, 2, 0)
        columns[0] = 1
        is_open = np.zeros((len(self.dates), 3 + len(self.limits)), dtype=bool)
        is_open[:, 1] = is_open[self.first_decision :, 2] = True
        for column, (place, dates) in enumerate(self.limits.items(), 3):
            source, target, _ = self.switches[place]
            action = 1 + np.argmax(self.targets[1:, source] == target)
            columns[action, source], is_open[sorted(dates), column] = column, True
        return columns, is_open

    def masks(self, k: Any, status: Any) -> Flags:
        columns, is_open = self._calendar
        if isinstance(k, np.ndarray):
            places = columns.take(status, axis=1) + k * is_open.shape[1]
            return np.ascontiguousarray(is_open.take(places).T)
        return np.asarray(is_open[k].take(columns.T[status]))

    def actions_at(self, k: int) -> DateActions:
        """Return the actions of date k. One that does not exist then stays, and pays nothing."""
        if k >= self.first_decision and not self.limits:
            return DateActions(self.targets, self.money_rows, self.exists)
        columns, is_open = self._calendar
        exists = is_open[k, columns]
        return DateActions(
            np.where(exists, self.targets, self.targets[0]), self.money_rows * exists, exists
        )

    @cached_property
    def finished(self) -> Flags:
        """Whether nothing more can happen in each mode: no money, and no choice."""
        done = np.array([not (mode.profit or mode.final or mode.cost) for mode in self.modes])
        done &= ~self.exists[1:].any(axis=0)
        while (done != (narrower := done & done[self.then])).any():
            done = narrower
        return done

    def is_open(self, status: PerEpisode) -> Flags:
        return np.asarray(~self.finished[status])

    def tally(self, held: PerEpisode) -> Floats:
        return np.bincount(held, minlength=len(self.modes)).astype(np.float64)

    def _is_profit(self, money: Money) -> bool:
        return money in self._profits

    def profits(self, cash: Values, weight: float = 1.0) -> Values:
        """Return each mode's profit a year, times the weight."""
        profits: Values = (weight * cash)[self.profit_rows]
        if self._has_costs:
            profits -= weight * self._costs
        return profits

    def finals(self, x: Floats, cash: Floats) -> Floats:
        finals = super().finals(x, cash)
        return finals + self.profits(cash, self.last_weight) if self.last_weight else finals

    @cached_property
    def _step_weights(self) -> Floats:
        """The rows are each date's w0 and w1, which are 0 at the last."""
        return np.transpose([*self.weights, (0.0, 0.0, 0.0)])[:2].copy()

    def _income(self, k: Any, profit: Money, now: Floats, following: Floats) -> Floats:
        """Return what a profit, which is `now` at date k, brings until the next date."""
        income: Floats = self._step_weights[0, k] * now
        if not self.periods:
            t = self.dates[min(latest_of(k) + 1, self.last)]
            income += self._step_weights[1, k] * profit(t, following)
        return income

    @cached_property
    def _holds(self) -> tuple[Indices, Indices]:
        """One mode for each distinct profit and final money, and each mode's row of `quotes`."""
        places: dict[object, int] = {}
        own = [places.setdefault((mode.profit, mode.final), len(places)) for mode in self.modes]
        return np.unique(own, return_index=True)[1], 1 + len(self.amounts) + np.array(own)

    @property
    def quote_count(self) -> int:  # type: ignore[override]
        return 1 + len(self.amounts) + len(self._holds[0])

    def quotes(self, k: Any, x: Floats, following: Floats) -> Floats:
        """The rows are those of `cash`, then what holding a mode brings."""
        cash, modes = self.cash(latest := latest_of(k), x), self._holds[0]
        quotes = np.zeros((self.quote_count, len(x)))
        quotes[: len(cash)] = cash
        for row, mode in zip(quotes[len(cash) :], modes.tolist(), strict=True):
            if profit := self.modes[mode].profit:
                row[:] = self._income(k, profit, cash[self.profit_rows[mode]], following)
        if latest == self.last:
            ending = (k == latest).nonzero()[0] if np.ndim(k) else slice(None)
            quotes[len(cash) :, ending] = self.finals(x[ending], cash[:, ending])[modes]
        quotes *= self.discounts[k]
        return quotes

    def move(
        self, k: Any, status: Any, decision: Any, quotes: Any, on: Arithmetic = ARRAYS
    ) -> Move:
        at, is_last = on.at, k == self.last
        choice = decision * len(self.modes) + status
        if self.limits or self.first_decision:
            columns, is_open = self._calendar
            place = k * is_open.shape[1] + at(columns, choice)
            choice = status + (choice - status) * at(is_open, place)
        held = at(self.targets, choice)
        reward = on.pick(quotes, at(self.money_rows, choice))
        reward += on.pick(quotes, at(self._holds[1], held))
        # After the last date, no mode turns into another.
        following = held + (at(self.then, held) - held) * (k < self.last)
        return held, following, reward, is_last | at(self.finished, following)

    def typical_money(self, states: Iterable[Floats]) -> float:
        """That is the mean size of a path's largest lump sum, plus 1/4 of that of all its profit.

        Paths without any money are left out, so that a rare payoff is of unit size when it comes.
        """
        lump, flow = np.zeros(1), np.zeros(1)
        for k, x in enumerate(states):
            cash, discount = self.cash(k, x), self.discounts[k]
            on_offer = cash[np.unique(self.money_rows)]
            if k == self.last:
                on_offer = np.vstack([on_offer, self.finals(x, cash)])
            else:
                rate = np.abs(self.profits(cash)).max(axis=0) + self.lam / math.e
                flow = flow + discount * sum(self.weights[k][:2]) * rate
            lump = np.maximum(lump, discount * np.abs(on_offer).max(axis=0))
        sizes = lump + flow / 4.0
        return float(sizes[sizes > 0.0].mean()) if sizes.any() else 0.0

    def largest_money(self, k: int, x: Floats) -> Floats:
        cash = self.cash(k, x)
        on_offer = np.vstack([cash, self.finals(x, cash)]) if k == self.last else cash
        return np.asarray(np.abs(on_offer).max(axis=0))


class StoppingContract(ModeContract):
    """The status is y, and the decision the most of it to keep.

    The last mode is "stopped", and each of the others has the one switch to it.
    """

    status_name = "y"
    idle = first_status = 1.0
    quote_count = 2

    @cached_property
    def grid(self) -> StoppingGrid:
        return EntropyGrid(self) if self.lam else StoppingGrid(self)

    def with_layers(self, costs: Sequence[float]) -> "StoppingContract":
        """Return a classical contract with one going mode for each of these running costs."""
        going, stopped = self.modes
        layers = [going._replace(then=j, cost=cost) for j, cost in enumerate(costs)]
        return StoppingContract(
            [*layers, stopped._replace(then=len(layers))],
            [Switch(j, len(layers), self.switches[0].money) for j in range(len(layers))],
            self.dates,
            self.rho,
            first_decision=self.first_decision,
        )

    def shape(self, discrete: bool) -> tuple[int, int, float]:
        return 0, 2 * discrete, 0.0

    def checked_status(self, given: Any) -> PerEpisode:
        return checks.levels("y", given)

    def masks(self, k: Any, status: Any) -> Flags:
        return super().masks(k, np.zeros(np.shape(status), dtype=np.intp))

    def is_open(self, status: PerEpisode) -> Flags:
        return np.asarray(status > 0.0)

    def tally(self, held: PerEpisode) -> Floats:
        return np.array([held.sum(), len(held) - held.sum()])

    def payoff(self, cash: Values) -> Values:
        return np.asarray(cash[self.money_rows[1, 0]])

    def quotes(self, k: Any, x: Floats, following: Floats) -> Floats:
        """The rows are the payoff, and the profit until the next date."""
        quotes, profit = np.zeros((2, len(x))), self.modes[0].profit
        t = self.dates[latest := latest_of(k)]
        if latest >= self.first_decision:
            quotes[0] = self.switches[0].money(t, x)
        if profit:
            quotes[1] = self._income(k, profit, profit(t, x), following)
        quotes *= self.discounts[k]
        return quotes

    @cached_property
    def _durations(self) -> Floats:
        """Each date's W, discounted to time 0."""
        return np.asarray(self.discounts * [*(w0 + w1 for w0, w1, _ in self.weights), 0.0])

    def kept(self, k: Any, y: Any, level: Any, on: Arithmetic = ARRAYS) -> Any:
        """Return what is held of y. All is, before the first decision, and none at the last."""
        if self.first_decision:
            level = on.maximum(level, k < self.first_decision)
        return on.minimum(y, level) * (k < self.last)

    def move(
        self, k: Any, status: Any, decision: Any, quotes: Any, on: Arithmetic = ARRAYS
    ) -> Move:
        held = self.kept(k, status, decision, on)
        reward = (status - held) * quotes[0]
        if self.lam:
            duration = on.at(self._durations, k)
            reward += held_reward(held, quotes[1], duration, self.lam, 0.0, on.log)
        elif self.has_profit:
            reward += held * quotes[1]
        return held, held, reward, held == 0.0
