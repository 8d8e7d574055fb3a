"""The contract: the dates, the modes, the switches and their money. It knows no process.

At date k the firm is in mode m. It may make one switch, and then holds its mode until date k + 1.
In money of date k, with gamma = exp(-rho dt) and the weights w0 and w1 of the step rule,

    value     V_k(m, x) = max(H_k(m, x), max over switches m -> n of money(x) + H_k(n, x))
    holding   H_k(m, x) = w0 profit_m(x) + E A_k(m, X'),  and H = final_m(x) at the last date
    arrival   A_k(m, x') = w1 profit_m(x') + gamma V_{k+1}(then(m), x').

A switch may exist on some dates only, and the maximum is over those of date k.
The lattice, the learners and the certificate differ only in how they take that expectation.
Arrays of values have a row for each mode and a column for each state.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.layers import LAYERS as LAYERS
from gym_realoption.problems.money import Money
from gym_realoption.problems.step_rule import step_weights

Indices = NDArray[np.intp]

#: The modes of a stopping problem.
GOING, STOPPED = "going", "stopped"
_TERMS = ("rho", "first_decision", "start", "lam", "is_stopping")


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
    exists: NDArray[np.bool_]


class Contract:
    """The terms of a problem, and the steps of its Bellman equation.

    Attributes:
        dates: from time 0; none for a problem that runs for ever.
        first_decision: the index of the first date with a decision: 0, or 1 if time 0 was added.
        last: the index of the last date.
        start: the first mode.
        is_stopping: whether the decision is the level of y, not a switch. Then the last mode is
            "stopped", and each of the others has the one switch to it.
        then: the mode that each mode turns into.
        targets: the mode that each action (rows) leads to from each mode (columns). Action 0
            stays, as does one that does not exist.
        exists: which of those actions exist on some date. `actions_at` has those of one date.
        limits: for each switch that exists on some dates only, by its place: their indices.
        amounts: each distinct profit and switch money. `cash` gives a row of zeros, then theirs.
        profit_rows, money_rows: the row of `cash` for each mode, and for each entry of `targets`.
        discounts: exp(-rho t) at each date.
        weights: (w0, w1, gamma) for each step.
    """

    #: What a pickle of version 0.2 lacks.
    limits: Mapping[int, frozenset[int]] = MappingProxyType({})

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
        is_stopping: bool = False,
        limits: Mapping[int, frozenset[int]] | None = None,
    ) -> None:
        self.limits = dict(limits or {})
        self.modes, self.switches = tuple(modes), tuple(switches)
        self.dates, self.rho, self.lam, self.last = dates, rho, lam, len(dates) - 1
        self.first_decision, self.start, self.is_stopping = first_decision, start, is_stopping
        self.names = tuple(mode.name for mode in modes)
        self.then: Indices = np.array([mode.then for mode in modes])
        self._costs = np.array([[mode.cost] for mode in modes])
        self._has_costs = bool(self._costs.any())
        self._profits = dict.fromkeys(mode.profit for mode in modes if mode.profit)
        self.amounts = tuple(self._profits | dict.fromkeys(one.money for one in switches))
        rows = {money: row for row, money in enumerate((None, *self.amounts))}
        self.profit_rows: Indices = np.array([rows[mode.profit] for mode in modes])
        counts = np.bincount([one.source for one in switches], minlength=len(modes))
        self.exists: NDArray[np.bool_] = np.arange(counts.max() + 1)[:, None] <= counts
        self.targets: Indices = np.tile(np.arange(len(modes)), (len(self.exists), 1))
        self.money_rows: Indices = np.zeros_like(self.targets)
        for source, target, money in reversed(switches):
            self.targets[counts[source], source] = target
            self.money_rows[counts[source], source] = rows[money]
            counts[source] -= 1
        self.discounts: Floats = np.exp(-rho * dates)
        self.weights = [
            (*step_weights(rho, dt), float(np.exp(-rho * dt))) for dt in np.diff(dates).tolist()
        ]

    @cached_property
    def _calendar(self) -> tuple[Indices, NDArray[np.bool_]]:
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

    def masks(self, k: int | Indices, modes: Indices) -> NDArray[np.bool_]:
        """Return which actions exist at the date or dates k, with a row for each of `modes`."""
        columns, is_open = self._calendar
        if isinstance(k, np.ndarray):
            places = columns.take(modes, axis=1) + k * is_open.shape[1]
            return np.ascontiguousarray(is_open.take(places).T)
        return np.asarray(is_open[k, columns.T][modes])

    def taken(self, k: int | Indices, modes: Indices, actions: Indices) -> Indices:
        """Return the actions, with 0 for each that does not exist at its date."""
        columns, is_open = self._calendar
        return np.asarray(actions * is_open[k, columns[actions, modes]])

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
    def finished(self) -> NDArray[np.bool_]:
        """Whether nothing more can happen in each mode: no money, and no choice."""
        done = np.array([not (mode.profit or mode.final or mode.cost) for mode in self.modes])
        done &= ~self.exists[1:].any(axis=0)
        while (done != (narrower := done & done[self.then])).any():
            done = narrower
        return done

    @cached_property
    def has_profit(self) -> bool:
        return bool(self._profits) or self._has_costs

    @cached_property
    def layered(self) -> "Contract":
        """The classical contract that is solved: with lam > 0, one mode for each of `LAYERS`.

        The layer y has the running cost lam (1 + log y), and the value is the integral over y.
        """
        return self.with_layers((self.lam * (1.0 + np.log(LAYERS))).tolist()) if self.lam else self

    def with_layers(self, costs: Sequence[float]) -> "Contract":
        """Return a stopping contract with one going mode for each of these running costs."""
        going, stopped = self.modes
        layers = [going._replace(then=j, cost=cost) for j, cost in enumerate(costs)]
        return Contract(
            [*layers, stopped._replace(then=len(layers))],
            [Switch(j, len(layers), self.switches[0].money) for j in range(len(layers))],
            self.dates,
            self.rho,
            first_decision=self.first_decision,
            is_stopping=True,
        )

    def to_saved(self) -> dict[str, Any] | None:
        """Return the contract as plain data, or None if it holds a user's function."""
        finals = [mode.final for mode in self.modes if mode.final]
        places = {money: k for k, money in enumerate(dict.fromkeys((*self.amounts, *finals)))}
        if not all(money.is_plain for money in places):
            return None
        limits = [[place, sorted(dates)] for place, dates in self.limits.items()]
        return ({"limits": limits} if limits else {}) | {
            "amounts": [money.to_saved() for money in places],
            "modes": [
                [name, profit and places[profit], then, final and places[final]]
                for name, profit, then, final, _ in self.modes
            ],
            "switches": [[source, target, places[m]] for source, target, m in self.switches],
            "dates": self.dates.tolist(),
            "terms": {key: getattr(self, key) for key in _TERMS},
        }

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        amounts, terms = list(map(Money.from_saved, saved["amounts"])), saved["terms"]

        def mode(place: object) -> int:
            return checks.count("a mode", place, at_least=0, at_most=len(saved["modes"]) - 1)

        def money(place: object) -> Money:
            return amounts[checks.count("an amount", place, at_least=0)]

        def optional(place: object) -> Money | None:
            return None if place is None else money(place)

        def index(what: str, place: object) -> int:
            return checks.count(what, place, at_least=0, at_most=len(saved[what]) - 1)

        return cls(
            [
                ModeTerms(n, optional(p), mode(then), optional(f))
                for n, p, then, f in saved["modes"]
            ],
            [Switch(mode(a), mode(b), money(paid)) for a, b, paid in saved["switches"]],
            checks.finite_array("dates", saved["dates"]),
            checks.number("rho", terms["rho"]),
            first_decision=checks.count("first_decision", terms["first_decision"], at_least=0),
            start=mode(terms["start"]),
            lam=checks.number("lam", terms["lam"], at_least=0.0),
            is_stopping={True: True, False: False}[terms["is_stopping"]],
            limits={
                index("switches", place): frozenset(index("dates", k) for k in dates)
                for place, dates in saved.get("limits", ())
            },
        )

    def cash(self, k: int, x: Floats) -> Floats:
        """Return a row of zeros, then each of `amounts`, at date k and the states x."""
        table = np.zeros((1 + len(self.amounts), len(x)))
        for row, money in enumerate(self.amounts, 1):
            if k >= self.first_decision or money in self._profits:
                table[row] = money(self.dates[k], x) if money.constant is None else money.constant
        return table

    def profits(self, cash: Floats) -> Floats:
        """Return each mode's profit a year."""
        profits = cash[self.profit_rows]
        if self._has_costs:
            profits -= self._costs
        return profits

    def finals(self, x: Floats, cash: Floats) -> Floats:
        """Return what each mode receives after the last date's switch: H at the last date."""
        known = dict(zip((None, *self.amounts), cash, strict=True))
        for money in {mode.final for mode in self.modes} - known.keys():
            assert money is not None
            known[money] = money(self.dates[-1], x).astype(cash.dtype)
        return np.array([known[mode.final] for mode in self.modes])

    def holding(self, k: int, cash: Floats, expected_arrival: Floats) -> Floats:
        """Return H_k, before the last date."""
        if not self.has_profit:
            return expected_arrival
        return expected_arrival + self.weights[k][0] * self.profits(cash)

    def values(self, k: int, cash: Floats, holding: Floats) -> Floats:
        """Return V_k: the best of staying and of each switch."""
        best, actions = holding, self.actions_at(k)
        for targets, rows in zip(actions.targets[1:], actions.money_rows[1:], strict=True):
            switched = holding[targets]
            switched += cash[rows]
            best = np.maximum(best, switched, out=switched)
        return best

    def best_actions(self, k: int, cash: Floats, holding: Floats) -> Indices:
        """Return the action that reaches V_k. A tie stays."""
        targets, rows, _ = self.actions_at(k)
        return np.asarray((holding[targets] + cash[rows]).argmax(axis=0))

    def offers(self, k: int, cash: Floats, holding: Floats, modes: Indices) -> Floats:
        """Return money + H_k for each action (rows), where each state has a mode of its own."""
        (targets, rows, _), each = self.actions_at(k), np.arange(len(modes))
        return np.asarray(holding[targets[:, modes], each] + cash[rows[:, modes], each])

    def of_best(self, k: int, cash: Floats, holding: Floats, values: Floats) -> Floats:
        """Return, for each mode, the entry of `values` for the mode that its best action enters."""
        best, picked, actions = holding, values, self.actions_at(k)
        for targets, rows in zip(actions.targets[1:], actions.money_rows[1:], strict=True):
            switched = holding[targets] + cash[rows]
            picked = np.where(switched > best, values[targets], picked)
            best = np.maximum(best, switched)
        return picked

    def arrival(self, k: int, next_cash: Floats, next_values: Floats) -> Floats:
        """Return A_k, from `cash` and V at date k + 1."""
        _, end_weight, gamma = self.weights[k]
        arrival = next_values[self.then]
        arrival *= gamma
        if self.has_profit:
            arrival += end_weight * self.profits(next_cash)
        return arrival
