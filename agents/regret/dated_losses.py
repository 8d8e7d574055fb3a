"""The loss of one decision on a problem with dates, fast enough to go with every step.

    loss = exp(-rho t_k) (V_k(status, x) - the decision's money - H_k(held, x)) >= 0

The exact solution gives it, one date at a time. Here what depends on the price is tabulated, and
only the choice is made at each step. `one` takes one decision, and `many` arrays at any dates.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.regret._tabulated import Tabulated
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.threads import slices
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.arithmetic import SCALARS, date_by_date
from gym_realoption.problems.storage.moves import cells_of, money_of

#: The pairs of a lane and a level that are valued at once, which then stay in the cache.
_PIECE = 2**14


class DatedLosses:
    """The losses by the exact solution itself, in money of time 0. Subclasses are faster."""

    def __init__(self, task: DatedTask, solution: Any) -> None:
        self._contract: Any = task.contract
        self._solution, self._price = solution, solution.price

    def _tabulated(self, columns: Callable[[int, Floats], Floats]) -> Tabulated:
        """Tabulate a function of the date and of states, in money of time 0."""
        contract, d = self._contract, self._price.d

        def exact(k: int, prices: Floats) -> Floats:
            states = np.broadcast_to(prices[:, None], (prices.size, d))
            return np.asarray(contract.discounts[k] * columns(k, states))

        return Tabulated(exact, self._price, contract.dates, float(self._solution.value()))

    def _prices(self, x: Floats) -> Floats:
        """Return the one price that matters: the geometric mean of the entries that are read."""
        if self._price.d == 1:
            return x[:, 0]
        read = x[:, self._price.entries or slice(None)]
        return np.asarray(np.exp(np.log(read + 1e-300) @ np.full(read.shape[1], 1 / read.shape[1])))

    def _price_of(self, x: Floats) -> float:
        if x.size == 1:
            return float(x.item())
        read = x.take(self._price.entries) if self._price.entries else x
        return math.exp(sum(np.log(read + 1e-300).tolist()) / read.size)

    def _by_date(self, function: Callable[..., Floats], k: Indices, *arrays: Any) -> Floats:
        return np.asarray(date_by_date(function, k, *arrays) * self._contract.discounts[k])

    def one(self, k: int, x: Floats, status: Any, decision: Any, following: Any) -> float:
        """Return one decision's loss. `following` is the status at the next date."""
        loss = self._solution.losses(k, x[None], np.array([status]), np.array([decision]))
        return float(self._contract.discounts[k] * loss[0])

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats:
        return self._by_date(self._solution.losses, k, x, status, decision)

    def forfeit(self, k: Indices, x: Floats, status: Any) -> Floats:
        """Return V_k, which an episode loses if it is cut off before date k's decision."""
        return self._by_date(self._solution.values, k, x, status)


class StoppingLosses(DatedLosses):
    """With lam = 0. If stopping beats going on by G, a unit kept loses G, and one given up -G."""

    def __init__(self, task: DatedTask, solution: Any) -> None:
        super().__init__(task, solution)
        self._gains = self._tabulated(
            lambda k, x: np.diff(solution.action_values(k, x, np.ones(len(x))), axis=0)
        )

    def one(self, k: int, x: Floats, status: Any, decision: Any, following: Any) -> float:
        (gain,) = self._gains.one(k, self._price_of(x))
        return float(following * gain if gain > 0.0 else (status - following) * abs(gain))

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats:
        gains = self._gains.at(k, self._prices(x))
        return np.asarray(following * gains - status * np.minimum(gains, 0.0))


def stopping_losses(task: DatedTask, solution: Any) -> DatedLosses:
    """With lam > 0 a loss also depends on y, and is not tabulated."""
    return (DatedLosses if task.contract.lam else StoppingLosses)(task, solution)


class SwitchingLosses(DatedLosses):
    """Each mode has a column for each of its switches: by how much that beats staying."""

    def __init__(self, task: DatedTask, solution: Any) -> None:
        super().__init__(task, solution)
        self._switches = max(task.observer.choices - 1, 1)
        self._gains = self._tabulated(self._gains_at)

    def _gains_at(self, k: int, x: Floats) -> Floats:
        contract, holding = self._contract, self._solution.holding_values(k, x)
        targets, rows, _ = contract.actions_at(k)
        gains = (holding[targets] + contract.cash(k, x)[rows] - holding)[-self._switches :]
        return np.asarray(gains.swapaxes(0, 1).reshape(-1, len(x)))

    def one(self, k: int, x: Floats, status: Any, decision: Any, following: Any) -> float:
        own = slice(status * self._switches, (status + 1) * self._switches)
        gains = [0.0, *self._gains.one(k, self._price_of(x), own)]
        return float(max(gains) - gains[decision])

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats:
        columns = status * self._switches + np.arange(self._switches)[:, None]
        gains = self._gains.at(k, self._prices(x), columns)
        losses: Floats = np.maximum(gains[0], 0.0)
        for gain in gains[1:]:
            np.maximum(losses, gain, out=losses)
        for action, gain in enumerate(gains, 1):
            losses -= gain * (decision == action)
        return losses


class StorageLosses(DatedLosses):
    """One table has what a full store costs and brings, and another H_k at each node of levels.

    H_k is linear between the nodes, so the best level is a node, an end of the reach, or the
    level itself.
    """

    def __init__(self, task: DatedTask, solution: Any) -> None:
        super().__init__(task, solution)
        # The solution's grid is asked for by a level that each date can have.
        self._levels = [np.array([self._contract.first_status])]
        for k in range(self._contract.last):
            self._levels.append(self._contract.moved(k, self._levels[k], np.zeros(1)))
        self._grid = solution.table(0, task.paths.x0[None], self._levels[0])[0]
        self._nodes = [nodes.tolist() for nodes in self._grid.nodes[1:]]
        self._money = self._tabulated(
            lambda k, x: self._contract.capacity * self._contract.prices(k, x)
        )
        self._holding = self._tabulated(self._holding_at)

    def _holding_at(self, k: int, x: Floats) -> Floats:
        holding = self._solution.table(k, x, self._levels[k])[1]
        columns = np.zeros((self._grid.size, len(x)))
        columns[: len(holding)] = holding - holding[0]
        return columns

    def one(self, k: int, x: Floats, status: Any, decision: Any, following: Any) -> float:
        contract, nodes = self._contract, self._nodes[k]
        low = contract.moved(k, status, -1.0, SCALARS)
        high = contract.moved(k, status, 1.0, SCALARS)
        if low < nodes[0] or high > nodes[-1]:
            # `reset` has started it where the problem's own start cannot lead.
            return super().one(k, x, status, decision, following)
        within = slice(bisect_right(nodes, low) - 1, bisect_left(nodes, high) + 1)
        price, nodes, capacity = self._price_of(x), nodes[within], contract.capacity
        (buy, sell), holding = self._money.one(k, price), self._holding.one(k, price, within)
        levels, values = nodes[1:-1], holding[1:-1]
        for level in (low, high, contract.moved(k, status, 0.0, SCALARS), following):
            value = holding[cell := bisect_right(nodes, level, 1) - 1]
            if nodes[cell] < level < nodes[-1]:
                share = (level - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
                value += share * (holding[cell + 1] - value)
            levels.append(level)
            values.append(value)
        buy, sell = buy / capacity, sell / capacity
        worth = [
            value + (status - level) * (buy if level > status else sell)
            for level, value in zip(levels, values, strict=True)
        ]
        return float(max(worth) - worth[-1])

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats:
        if (k != k[0]).any():
            return super().many(k, x, status, decision, following)
        # Levels are found among the nodes several times as fast if they come in order.
        order, losses = status.argsort(), np.empty(k.size)
        losses[order] = self._at_one_date(
            k, x[order], *(one[order] for one in (status, decision, following))
        )
        return losses

    def _at_one_date(
        self, k: Indices, x: Floats, status: Any, decision: Any, following: Any
    ) -> Floats:
        date, contract = k.item(0), self._contract
        nodes = self._grid.nodes[date + 1]
        ends = contract.moved(date, np.tile(status, 3), np.repeat([-1.0, 0.0, 1.0], k.size))
        ends = ends.reshape(3, -1)
        if ends.min() < nodes[0] or ends.max() > nodes[-1]:
            return super().many(k, x, status, decision, following)
        # The levels compared are the one taken, the three ends, and the nodes between those.
        levels, prices = np.vstack([following, ends]), self._prices(x)
        under, over, weights = cells_of(nodes, levels, contract.hair)
        unit_prices = self._money.at(k, prices, np.array([[0], [1]]).repeat(k.size, axis=1))
        unit_prices /= contract.capacity
        below, above = self._holding.at(k, prices, np.vstack([under, over])).reshape(2, 4, -1)
        worth = below + weights * (above - below) + money_of(levels - status, unit_prices)
        best, steps = worth.max(axis=0), np.arange(1, (over[3] - under[1]).max())[:, None]
        for some in slices(len(steps), max(_PIECE // k.size, 1)):
            inner = np.minimum(under[1] + steps[some], under[3])
            found = money_of(nodes.take(inner) - status, unit_prices)
            found += self._holding.at(k, prices, inner)
            np.maximum(best, found.max(axis=0), out=best, where=under[1] < under[3])
        return np.asarray(best - worth[0])
