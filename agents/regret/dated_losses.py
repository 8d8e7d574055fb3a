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

from agents.regret._tabulated import Tabulated, values_of
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.arithmetic import SCALARS, date_by_date
from gym_realoption.problems.storage.moves import cells_of

#: From this many lanes it pays to sort the levels, which are then found faster among the nodes.
_SORTED_FROM = 512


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
        (gain,) = values_of(*self._gains.find(k, self._price_of(x)))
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
        cubics, t = self._gains.find(k, self._price_of(x))
        first = status * self._switches
        gains = [0.0, *values_of(cubics[first : first + self._switches], t)]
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
    """The columns are what a full store costs and brings, and then H_k at each node of levels.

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
        self._columns = self._tabulated(self._columns_at)

    def _columns_at(self, k: int, x: Floats) -> Floats:
        holding = self._solution.table(k, x, self._levels[k])[1]
        columns = np.zeros((2 + self._grid.size, len(x)))
        columns[:2] = self._contract.capacity * self._contract.prices(k, x)
        columns[2 : 2 + len(holding)] = holding - holding[0]
        return columns

    def one(self, k: int, x: Floats, status: Any, decision: Any, following: Any) -> float:
        contract, nodes = self._contract, self._nodes[k]
        low = contract.moved(k, status, -1.0, SCALARS)
        high = contract.moved(k, status, 1.0, SCALARS)
        if low < nodes[0] or high > nodes[-1]:
            # `reset` has started it where the problem's own start cannot lead.
            return super().one(k, x, status, decision, following)
        first = bisect_right(nodes, low) - 1
        nodes = nodes[first : bisect_left(nodes, high) + 1]
        cubics, t = self._columns.find(k, self._price_of(x))
        buy, sell = values_of(cubics[:2], t)
        holding = values_of(cubics[2 + first : 2 + first + len(nodes)], t)

        def worth(level: float, value: float | None = None) -> float:
            if value is None:
                value = holding[cell := bisect_right(nodes, level, 1) - 1]
                if nodes[cell] < level < nodes[-1]:
                    share = (level - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
                    value += share * (holding[cell + 1] - value)
            return float(
                value + (status - level) / contract.capacity * (buy if level > status else sell)
            )

        taken, idle = worth(following), contract.moved(k, status, 0.0, SCALARS)
        inner = map(worth, nodes[1:-1], holding[1:-1])
        return max(taken, worth(low), worth(idle), worth(high), *inner) - taken

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats:
        if (k != k[0]).any():
            return super().many(k, x, status, decision, following)
        order, losses = status.argsort() if k.size > _SORTED_FROM else slice(None), np.empty(k.size)
        losses[order] = self._at_one_date(k, *(a[order] for a in (x, status, decision, following)))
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
        under, over, weights = cells_of(nodes, np.vstack([following, ends]), contract.hair)
        inner = under[1] + np.arange(1, (over[3] - under[1]).max())[:, None]
        inner = np.minimum(inner, under[3])
        columns = np.vstack([np.full((2, k.size), [[-2], [-1]]), under, over, inner]) + 2
        buy, sell, *_ = values = self._columns.at(k, self._prices(x), columns)
        holding = np.vstack([values[2:6] + weights * (values[6:10] - values[2:6]), values[10:]])
        sold = (status - np.vstack([following, ends, nodes[inner]])) / contract.capacity
        worth = holding + sold * sell + np.minimum(sold, 0.0) * (buy - sell)
        worth[4:][nodes[inner] < ends[0]] = -np.inf
        return np.asarray(worth.max(axis=0) - worth[0])
