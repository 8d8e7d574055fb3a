"""What every problem with dates is: a state that moves by itself, and a status that the firm sets.

The *status* is y, the chance of not having stopped; a mode; or the level of a store. At date k a
*decision* turns the status s into the one that is *held* until the next date. In money of date k,
with gamma = exp(-rho dt) and the weights w0 and w1 of the step rule,

    value     V_k(s, x) = max over the decisions s -> h of money(x) + H_k(h, x)
    holding   H_k(h, x) = w0 profit_h(x) + E A_k(h, X'),  and H = final_h(x) at the last date
    arrival   A_k(h, x') = w1 profit_h(x') + gamma V_{k+1}(then(h), x').

A `Contract` has the step forwards, and its `StatusGrid` the step backwards. Both are written for
modes, in `modes/`, and for levels, in `storage/`. Neither knows a process. Environments, solvers,
learners and scorers are written against them, and differ only in how they take that expectation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.problems.arithmetic import ARRAYS, Arithmetic
from gym_realoption.problems.money import Money
from gym_realoption.problems.step_rule import step_weights

#: A status or a decision for each episode: floats, or for modes indices.
PerEpisode = NDArray[Any]
#: Numbers in single or double precision. A result has the precision of its argument.
Values = NDArray[Any]
#: What is held, the status at the next date, the reward in money of time 0, and whether the
#: episode has ended.
Move = tuple[Any, Any, Any, Any]
StatusName = Literal["y", "mode", "level"]


class Contract(ABC):
    """The dates, the money and the step of a problem.

    Attributes:
        dates: from time 0; none for a problem that runs for ever.
        first_decision: the index of the first date with a decision: 0, or 1 if time 0 was added.
        last: the index of the last date.
        discounts: exp(-rho t) at each date.
        weights: (w0, w1, gamma) for each step.
        amounts: each distinct amount of money that may be paid before the last decision's end.
        final_amounts: the amount behind each row of `finals`.
        status_name: as the options of `reset` spell it.
        first_status: before the first decision.
        idle: the decision that changes nothing.
        ends_early: whether an episode can end before the last date.
        quote_count: the rows of `quotes`.
        lam: the weight of the entropy reward, which only stopping has.
    """

    status_name: ClassVar[StatusName]
    idle: ClassVar[float] = 0.0
    ends_early: ClassVar[bool] = True
    first_status: float
    quote_count: int
    lam = 0.0
    #: Whether the `idle` decision can bring money before the last date.
    has_profit = True
    #: The first date of each amount that is paid on some dates only.
    opening_dates: tuple[int, ...] = ()

    def __init__(
        self,
        dates: Floats,
        rho: float,
        first_decision: int,
        amounts: Sequence[Money],
        final_amounts: Sequence[Money | None],
    ) -> None:
        self.dates, self.rho = dates, rho
        self.first_decision, self.last = first_decision, len(dates) - 1
        self.amounts, self.final_amounts = tuple(dict.fromkeys(amounts)), tuple(final_amounts)
        self.discounts: Floats = np.exp(-rho * dates)
        self.weights = [
            (*step_weights(rho, dt), float(np.exp(-rho * dt))) for dt in np.diff(dates).tolist()
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "grid"}

    @cached_property
    def all_amounts(self) -> tuple[Money, ...]:
        """`amounts`, then the other final ones."""
        return tuple(dict.fromkeys((*self.amounts, *filter(None, self.final_amounts))))

    @property
    def timeless(self) -> bool:
        """Whether every amount is known not to depend on t."""
        return all(money.timeless for money in self.all_amounts)

    @property
    def is_plain(self) -> bool:
        """Whether it holds no user's code, so that a file can hold it."""
        return all(money.is_plain for money in self.all_amounts)

    def cash(self, k: int, x: Floats) -> Floats:
        """Return a row of zeros, then each of `amounts`, at date k and the states x."""
        table = np.zeros((1 + len(self.amounts), len(x)))
        for row, money in enumerate(self.amounts, 1):
            if k >= self.first_decision or self._is_profit(money):
                table[row] = money(self.dates[k], x) if money.constant is None else money.constant
        return table

    def _is_profit(self, money: Money) -> bool:
        return False

    def finals(self, x: Floats, cash: Floats) -> Floats:
        """Return each of `final_amounts` at the last date's states x, whose `cash` is given."""
        known = dict(zip((None, *self.amounts), cash, strict=True))
        for money in self.all_amounts[len(self.amounts) :]:
            known[money] = money(self.dates[-1], x)
        return np.array([known[money] for money in self.final_amounts])

    @abstractmethod
    def quotes(self, k: Any, x: Floats, following: Floats) -> Floats:
        """Return all the money that date k can bring, on the steps from x to `following`.

        It is discounted to time 0, and has a column for each state. It depends on no decision, so
        it can be worked out ahead. At the last date `following` is not read. If the contract is
        `timeless`, each state may be at a date of its own.
        """

    @abstractmethod
    def move(
        self, k: Any, status: Any, decision: Any, quotes: Any, on: Arithmetic = ARRAYS
    ) -> Move:
        """Take date k's decisions. With arrays, each episode may be at a date of its own."""

    @abstractmethod
    def checked_status(self, given: Any) -> PerEpisode:
        """Return a user's statuses before the first decision, or refuse them."""

    @abstractmethod
    def shape(self, discrete: bool) -> tuple[int, int, float]:
        """Return the `modes`, `choices` and `capacity` of the environment's `Observer`."""

    def masks(self, k: Any, status: Any) -> Flags:
        """Return which discrete actions exist at the date or dates k, a row for each status."""
        raise TypeError("only discrete actions have masks")

    def is_open(self, status: PerEpisode) -> Flags:
        """Return whether anything more can happen in each status."""
        return np.ones(len(status), dtype=bool)

    def tally(self, held: PerEpisode) -> Floats:
        """Return how many of these episodes hold each mode."""
        return np.array([float(len(held))])

    @abstractmethod
    def typical_money(self, states: Iterable[Floats]) -> float:
        """Return the size of a reward, from some states of each date; 0 if nothing was paid."""

    @abstractmethod
    def largest_money(self, k: int, x: Floats) -> Floats:
        """Return the largest amount on offer, paid or received, at date k and each state."""

    @property
    @abstractmethod
    def grid(self) -> "StatusGrid":
        """The grid on which values are learned."""


class StatusGrid(ABC):
    """The Bellman equation at some nodes of the status. A *table* has a row for each of a date's
    nodes, and a column for each state.

    Attributes:
        contract: whose `cash` and `finals` the tables are made from.
        size: the most nodes of a date.
        interpolates: whether a table is linear between its rows, which are then nearly alike.
        open_rows: the rows in which anything more can happen, the others being 0; None for all.
    """

    contract: Contract
    size: int
    interpolates = False
    open_rows: Indices | slice | None = None

    def money(self, cash: Floats) -> Floats:
        """Return the contract's `cash` in the form that the other methods take. It is affine."""
        return cash

    def last_holding(self, finals: Floats) -> Floats:
        """Return H at the last date, from the contract's `finals`."""
        return finals

    def holding(self, k: int, money: Values, expected: Values) -> Values:
        """Return H_k before the last date, from E A_k."""
        return expected

    @abstractmethod
    def values(self, k: int, holding: Values, money: Values) -> Values:
        """Return V_k."""

    def carried(self, k: int, table: Values) -> Values:
        """Return gamma times a table of date k + 1, in the row that each held node leads to."""
        return np.asarray(self.contract.weights[k][2] * table)

    def arrival(self, k: int, values: Values, money: Values) -> Values:
        """Return A_k, from V and the money of date k + 1. It is affine in both."""
        return self.carried(k, values)

    @abstractmethod
    def at_best(
        self, k: int, holding: Floats, money: Floats, table: Floats, paid: Floats | None = None
    ) -> Floats:
        """Return table(h) + paid(s -> h) at each node s, where h = argmax money(s -> h) + H_k(h).

        So one pair of tables chooses, and another values the choice. With `holding` as the table
        and `money` as `paid`, that is V_k. `paid` is 0 by default.
        """

    @abstractmethod
    def read(self, k: int, table: Values, held: PerEpisode) -> Floats:
        """Return each column of a table at what its own episode holds after date k."""

    @abstractmethod
    def best(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> PerEpisode:
        """Return each state's best decision in its own status. A tie changes nothing."""

    @abstractmethod
    def worth(
        self, k: int, holding: Values, money: Floats, status: PerEpisode, decisions: PerEpisode
    ) -> Floats:
        """Return each decision's money, plus H_k of what it holds."""

    def contrasts(self, holding: Floats, cash: Floats) -> Floats:
        """Return rows that are linear in H_k and the cash, and hold all that a choice turns on."""
        return np.vstack([cash[1:], holding - holding.mean(axis=0)])

    def from_contrasts(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return an H_k and money that lead to the same choices as those behind these rows."""
        count = len(self.contract.amounts)
        return rows[count:], self.money(np.vstack([np.zeros(rows.shape[1]), rows[:count]]))

    @abstractmethod
    def rows(self, k: int) -> int:
        """Return how many open rows H_k has."""

    def layout(self) -> dict[str, Any]:
        """Return, as plain data, what the contract alone does not say of where the nodes lie."""
        return {}

    def laid_out(self, layout: dict[str, Any]) -> "StatusGrid | None":
        """Return this contract's grid with a saved `layout`, or None if that does not suit it."""
        return self

    def backward(
        self,
        money: Callable[[int], Floats],
        expectation: Callable[[int, Floats], Floats],
        finals: Floats,
        first: int = 0,
        values: Callable[[int, Floats, Floats], Floats] | None = None,
    ) -> Iterator[tuple[int, Floats]]:
        """Yield each date's index with its H, from the last date back to the date `first`.

        Args:
            money: takes k, and gives the money at date k's states.
            expectation: takes k and A_k at date k + 1's states, and gives E A_k at date k's.
            finals: the contract's, at the last date's states.
            first: the earliest date that is wanted.
            values: in place of the method, for a sweep that does not choose by H itself.
        """
        last, values = self.contract.last, values or self.values
        holding, paid = self.last_holding(finals), money(last)
        yield last, holding
        for k in range(last - 1, first - 1, -1):
            arrival = self.arrival(k, values(k + 1, holding, paid), paid)
            paid = money(k)
            holding = self.holding(k, paid, expectation(k, arrival))
            yield k, holding

    def along(self, states: Floats) -> tuple[Callable[[int], Floats], Floats]:
        """Return the `money` and the `finals` of a sweep along paths, (dates, n, d)."""
        contract, last = self.contract, self.contract.last
        finals = contract.finals(states[-1], contract.cash(last, states[-1]))
        return lambda k: self.money(contract.cash(k, states[k])), finals
