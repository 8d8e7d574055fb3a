"""The value of any boundary, as the integral over y of its layers' values (Theorem 4.2)."""

import numpy as np

from gym_realoption.core.boundary import Boundary
from gym_realoption.core.checks import Floats
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.reward import layer_cost, reward
from gym_realoption.reference.exit.layers import Layers

_BATCH = 4096


def gauss_nodes(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the two-point Gauss rule of each interval: nodes (intervals, 2), and their weight."""
    half = (high - low) / 2.0
    return (low + half)[:, None] + half[:, None] * np.array([-1.0, 1.0]) / np.sqrt(3.0), half


class _Slices:
    """Thin slices of layers from `low` to `high`, ready to be valued at any price."""

    def __init__(
        self, problem: Problem, layers: Layers, boundary: Boundary, low: Floats, high: Floats
    ) -> None:
        nodes, self._weights = gauss_nodes(low, high)
        self._costs = layer_cost(problem, nodes.ravel())
        self._thresholds = np.clip(
            boundary.threshold(nodes.ravel()), 1e-300, boundary.x[-1] + 1e-300
        )
        self._until = layers.until(self._thresholds)

    def values(self, x: Floats) -> Floats:
        income, duration = self._until(np.maximum(x, self._thresholds))
        pairs = (income - self._costs * duration).reshape(-1, 2)
        return np.where(self._weights > 0.0, pairs.sum(axis=1) * self._weights, 0.0)


def _edges(boundary: Boundary) -> Floats:
    """Return levels so close that each slice is smooth in both y and its threshold."""
    low, high = boundary.y[[0, -1]]
    prices = boundary.x[-1] * np.exp(-np.arange(0.0, 6.0, 0.004))
    graded = np.concatenate([np.geomspace(1e-12, 1.0, 200), np.linspace(0.0, 1.0, 200)])
    return np.unique(np.concatenate([boundary.y, boundary(prices), low + (high - low) * graded]))


def boundary_value(
    problem: Problem, layers: Layers, boundary: Boundary, x: Floats, y: Floats
) -> Floats:
    """Return the value from each start, for flat arrays x and y."""
    edges = np.minimum(_edges(boundary), boundary.y[-1])
    whole = _Slices(problem, layers, boundary, edges[:-1], edges[1:]) if edges.size > 1 else None
    values = np.empty(x.size)
    order = np.argsort(x)
    for first in range(0, x.size, _BATCH):
        rows = order[first : first + _BATCH]
        price, top = x[rows], np.minimum(y[rows], boundary(x[rows]))
        # The layers under g(0) never exit, and at a price of 0 nothing ever changes.
        lasting = np.where(price > 0.0, np.minimum(top, edges[0]), top)
        total = reward(problem, lasting, layers.forever(price), 1.0 / problem.rho)
        exiting = top > lasting
        if whole and exiting.any():
            price, top = price[exiting], top[exiting]
            below = np.searchsorted(edges, top) - 1
            part = _Slices(problem, layers, boundary, edges[below], top).values(price.repeat(2))
            for one in np.unique(price):
                sums = np.append(0.0, np.cumsum(whole.values(np.array(one))))
                part[price == one] += sums[below[price == one]]
            total[exiting] += part
        values[rows] = total
    return values
