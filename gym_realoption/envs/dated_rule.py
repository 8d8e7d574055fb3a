"""The step rule of every problem with dates.

At date k, with the state x now and x' at the next date, a step earns exp(-rho t_k) times

    moved * money(t_k, x) + held * (w0 profit(t_k, x) + w1 profit(t_k+1, x') - W lam log held).

In a switching problem `moved` and `held` are 1, the money is the chosen switch's, and the profit
is that of the mode after it. In a stopping problem the money is the payoff, `moved` is the share
of y given up, and `held` the share kept. At the last date the mode's `final` takes the place of
the bracket. Each lane may be at a date of its own.
"""

from collections.abc import Iterator

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.envs._dynamics import Flags, Indices
from gym_realoption.problems.modes.contract import ModeContract as Contract
from gym_realoption.problems.step_rule import held_reward


def groups(keys: Indices) -> Iterator[tuple[int, Indices]]:
    """Yield each distinct key, with the places that hold it."""
    if keys.size:
        order = np.argsort(keys, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield int(keys[places[0]]), places


class DatedRule:
    """Turns the lanes' decisions into their next status and their rewards."""

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        if contract.status_name == "level":
            return
        finals = [mode.final for mode in contract.modes]
        #: Every amount. The first rows are those of `contract.cash`.
        self._amounts = list(dict.fromkeys((None, *contract.amounts, *finals)))
        rows = {money: row for row, money in enumerate(self._amounts)}
        self._final_rows = np.array([rows[money] for money in finals])
        self._constants = np.array([(money and money.constant) or 0.0 for money in self._amounts])
        self._varies = np.array([bool(money and money.constant is None) for money in self._amounts])
        # Nothing is held after the last date, so its weights are 0.
        self._w0, self._w1, _ = np.transpose([*contract.weights, (0.0, 0.0, 0.0)])

    def stop(
        self, k: Indices, x: Floats, next_x: Floats, y: Floats, level: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """Return the next y, the rewards, and which episodes end."""
        contract = self._contract
        held = np.minimum(y, level)
        if contract.first_decision:
            held = np.where(k < contract.first_decision, y, held)
        # At the last date `final` is the payoff, so all that is left stops.
        held *= k < contract.last
        moved = y - held
        money = self._paid((moved > 0.0) * contract.money_rows[1, 0], k, x)
        profit_rows = (held > 0.0) * contract.profit_rows[0]
        return held, self._rewards(k, x, next_x, moved * money, held, profit_rows), held == 0.0

    def switch(
        self, k: Indices, x: Floats, next_x: Floats, mode: Indices, action: Indices
    ) -> tuple[Indices, Floats, Flags]:
        """Return the next mode, the rewards, and which episodes end."""
        contract = self._contract
        action, at_last = contract.taken(k, mode, action), k == contract.last
        chosen = contract.targets[action, mode]
        money = self._paid(contract.money_rows[action, mode], k, x)
        money += self._paid(self._final_rows[chosen] * at_last, k, x)
        rewards = self._rewards(k, x, next_x, money, 1.0, contract.profit_rows[chosen] * ~at_last)
        following = np.where(at_last, chosen, contract.then[chosen])
        return following, rewards, at_last | contract.finished[following]

    def _rewards(
        self,
        k: Indices,
        x: Floats,
        next_x: Floats,
        money: Floats,
        held: Floats | float,
        profit_rows: Indices,
    ) -> Floats:
        contract = self._contract
        if contract.has_profit or contract.lam:
            w0, w1 = self._w0[k], self._w1[k]
            income = w0 * self._paid(profit_rows, k, x)
            income += w1 * self._paid(profit_rows, k + 1, next_x)
            money += held_reward(held, income, w0 + w1, contract.lam, 0.0)
        money *= contract.discounts[k]
        return money

    def _paid(self, rows: Indices, k: Indices, x: Floats) -> Floats:
        """Return each lane's own amount. A function is called only on the lanes that it pays."""
        paid: Floats = self._constants[rows]
        for row in np.flatnonzero(self._varies * np.bincount(rows, minlength=self._varies.size)):
            money, lanes = self._amounts[row], np.flatnonzero(rows == row)
            assert money is not None
            for date, some in [(0, slice(None))] if money.timeless else groups(k[lanes]):
                paid[lanes[some]] = money(self._contract.dates[date], x.take(lanes[some], axis=0))
        return paid
