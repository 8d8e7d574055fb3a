"""The loss of one decision on the exit problem.

Each layer u of y is a classical stopping problem, with the running cost c(u). Its continuation
value, in money of the decision's time, is

    q(x, u) = w0 pi(x) - (w0 + w1) c(u) + E[w1 pi(x') + gamma max(q(x', u), 0)].

Above the layer's threshold that is the exact solution's value. Below it, the expectation is taken
over the law of one step. To lower y to h gives up the layers above h, and keeps those below, so

    loss = P(x, h) - P(x, y) + N(x, h),
    P(x, h) = integral of max(q, 0) from h to 1,    N(x, h) = integral of max(-q, 0) from 0 to h.

P and N are tabulated, and are bilinear between the nodes.
"""

import math
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.curves import HIGHEST, LOWEST, first_price_reaching
from gym_realoption.envs.task import Task
from gym_realoption.problems.exit import typical_price
from gym_realoption.problems.reward import reward
from gym_realoption.processes.base import BuiltIn
from gym_realoption.reference import Solution

#: The prices are even in asinh(log(x / threshold) / `_CLOSE`): 0.1% apart at the classical
#: threshold, which is a node, and 3% apart at a factor of 1,000 from it.
_PRICES, _CLOSE = 3073, 0.15
#: The layers are even in sqrt(u), as c(u) is steep near 0. With these the optimal policy of the
#: paper's example loses under 1e-4 of the value.
_LAYERS = 256
#: The pairs of a price and a layer that the exact solution values in one call.
_VALUED_AT_ONCE = 2048
#: On this many lanes Python's numbers are as fast as arrays.
_FEW_LANES = 10


class ExitLosses:
    """The losses of a task's decisions, in money of time 0. `k` counts the steps taken."""

    def __init__(self, task: Task, solution: Solution) -> None:
        self._task, self._solution, self._gamma = task, solution, task.schedule.gamma
        centre = solution.classical_threshold
        self._centre = math.log(
            centre if LOWEST < centre < HIGHEST else typical_price(task.problem)
        )
        reach = math.asinh((math.log(HIGHEST) + abs(self._centre)) / _CLOSE)
        self._gain = (_PRICES // 2) / reach
        logs = self._centre + _CLOSE * np.sinh(np.linspace(-reach, reach, _PRICES))
        self._layers = _LAYERS if task.problem.lam else 1
        self._edges = np.linspace(0.0, 1.0, self._layers + 1) ** 2
        slices = self._continuation(logs) * np.diff(self._edges)
        self._given_up, self._excess = self._both = np.zeros((2, _PRICES, self._layers + 1))
        self._given_up[:, -2::-1] = np.maximum(slices, 0.0)[:, ::-1].cumsum(axis=1)
        self._excess[:, 1:] = np.maximum(-slices, 0.0).cumsum(axis=1)
        #: From this price up, to hold any y loses nothing.
        self._safe = np.exp(
            logs[min(np.flatnonzero(self._excess[:, -1]).max(initial=0) + 1, _PRICES - 1)]
        )
        self._views = self._given_up.ravel().data, self._excess.ravel().data

    def _continuation(self, logs: Floats) -> Floats:
        """Return q at each price (rows), as a mean over each slice of layers (columns)."""
        from scipy import sparse

        problem, schedule, x = self._task.problem, self._task.schedule, np.exp(logs)
        process = problem.process
        assert isinstance(process, BuiltIn)
        costs = -np.diff(reward(problem, self._edges, 0.0, 1.0)) / np.diff(self._edges)
        values = self._values(x, costs)
        points, chances, _ = process.shock_law(schedule.dt)
        places = self._place(process.persistence(schedule.dt) * logs[:, None] + points)
        cells, above = places.astype(np.intp), places % 1.0 * chances
        weights, columns = np.hstack([chances - above, above]), np.hstack([cells, cells + 1])
        rows = np.arange(0, weights.size + 1, weights.shape[1])
        step = sparse.csr_array((weights.ravel(), columns.ravel(), rows), (_PRICES, _PRICES))
        step.sum_duplicates()
        profit = self._task.profit(x)
        earned = schedule.income(profit, step @ profit)[:, None] - schedule.duration * costs
        return np.where(values > 0.0, values, earned + self._gamma * (step @ values))

    def _values(self, x: Floats, costs: Floats) -> Floats:
        """Return max(q, 0) by the exact solution, for each price and each running cost."""
        layers, rho = self._solution.layers, self._task.problem.rho
        thresholds = first_price_reaching(layers.index, costs)
        values = np.zeros((x.size, costs.size))
        if (lasting := thresholds == 0.0).any():
            values[:, lasting] = layers.forever(x)[:, None] - costs[lasting] / rho
        if (some := np.flatnonzero(~lasting & (thresholds < np.inf))).size:
            rows = min(_VALUED_AT_ONCE // some.size, 64)
            tiled = np.tile(thresholds[some], rows)
            until = layers.until(tiled)
            for first in range(np.searchsorted(x, tiled.min()), x.size, rows):
                part = slice(min(first, x.size - rows), first + rows)
                prices = x[part].repeat(some.size)
                income, duration = until(np.maximum(prices, tiled))
                found = (income - np.tile(costs[some], rows) * duration) * (prices > tiled)
                values[part, some] = found.reshape(rows, -1)
        return values

    def _place(self, logs: Floats) -> Floats:
        places = self._gain * np.arcsinh((logs - self._centre) / _CLOSE) + _PRICES // 2
        return np.asarray(places.clip(0.0, _PRICES - 1.0 - 1e-9))

    def _read(self, table: Any, cell: Any, across: Any, y: Any, layer: Any) -> Any:
        """Return a flat table's value at y in a slice `layer`, for numbers or for arrays."""
        width, low = self._layers + 1, layer * layer
        up = (y * self._layers**2 - low) / (2 * layer + 1)
        first = cell * width + layer
        left = table[first] + up * (table[first + 1] - table[first])
        right = table[first + width] + up * (table[first + width + 1] - table[first + width])
        return left + across * (right - left)

    def one(self, k: int, x: float, y: float, level: float, held: float) -> float:
        place = self._gain * math.asinh((math.log(x + 1e-300) - self._centre) / _CLOSE)
        place = min(max(place + _PRICES // 2, 0.0), _PRICES - 1.0 - 1e-9)
        cell, across, (given_up, excess) = int(place), place % 1.0, self._views
        scale = self._layers - 1e-9
        layer = int(math.sqrt(held) * scale)
        loss: float = self._read(excess, cell, across, held, layer)
        if held < y:
            loss += self._read(given_up, cell, across, held, layer)
            loss -= self._read(given_up, cell, across, y, int(math.sqrt(y) * scale))
        return self._gamma**k * loss

    def _at(self, x: Floats, y: Floats, first_excess: int) -> Floats:
        """Return P(x, y), and from the place `first_excess` on N(x, y)."""
        places = self._place(np.log(x + 1e-300))
        cells, layers = places.astype(np.intp), (np.sqrt(y) * (self._layers - 1e-9)).astype(np.intp)
        places -= cells
        cells[first_excess:] += _PRICES
        return np.asarray(self._read(self._both.ravel(), cells, places, y, layers))

    def many(self, k: Indices, x: Floats, y: Floats, level: Floats, held: Floats) -> Floats:
        is_lowered, is_unsafe = held < y, x < self._safe
        if (lanes := (is_lowered | is_unsafe).nonzero()[0]).size <= _FEW_LANES:
            losses = np.zeros(k.size)
            for lane in lanes.tolist():
                losses[lane] = self.one(
                    k.item(lane), x.item(lane), y.item(lane), 0, held.item(lane)
                )
            return losses
        # The terms are P(x, y) and P(x, h) where y falls, and N(x, h) where that can be above 0.
        (lowered,), (unsafe,) = is_lowered.nonzero(), is_unsafe.nonzero()
        lanes = np.concatenate([lowered, lowered, unsafe])
        levels = held[lanes]
        levels[: lowered.size] = y[lowered]
        terms = self._at(x[lanes], levels, 2 * lowered.size)
        terms[: lowered.size] *= -1.0
        return np.asarray(np.bincount(lanes, terms * self._gamma ** k[lanes], k.size))

    def _up_to(self, x: Floats, y: Floats) -> Floats:
        """Return the integral of max(q, 0) from 0 to y."""
        return self._at(x, np.zeros_like(y), x.size) - self._at(x, y, x.size)

    def forfeit(self, k: Indices, x: Floats, y: Floats) -> Floats:
        """Return what a limit on the steps takes away. The task's own horizon takes nothing."""
        is_cut = self._task.discounted & (k < self._task.schedule.steps)
        return np.asarray(is_cut * self._gamma**k * self._up_to(x, y))

    def going_on(self, x: Floats, y: Floats) -> Floats:
        """Return the value of holding y for one more step, in money of now."""
        return self._up_to(x, y) - self._at(x, y, 0)
