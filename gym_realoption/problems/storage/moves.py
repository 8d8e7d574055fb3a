"""The best move of one date, for a continuation value H that is linear between some levels.

    V(y) = max over the allowed y' of money(y' - y) + H(y')

The money is linear on each side of y' = y. So the maximum over every volume lies at an end of the
reach, at y itself, or at a node of H, and only those are compared. Arrays of values have a row for
each level, and a column for each state. `prices` are the contract's `unit_prices` at the states.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.arithmetic import ARRAYS, Arithmetic
from gym_realoption.problems.protocol import Values
from gym_realoption.problems.storage.ranges import is_hair

if TYPE_CHECKING:
    from gym_realoption.problems.storage.contract import StorageContract

#: A gain under this share of the sums compared is their rounding.
_TIE = 1e-12


def money_of(volumes: Any, prices: Any, on: Arithmetic = ARRAYS) -> Floats:
    """Return what moving these volumes into the store brings, at the unit prices."""
    added = on.clip(volumes, 0.0, np.inf)
    money: Floats = (added - volumes) * prices[1] - added * prices[0]
    return money


def cells_of(nodes: Floats, levels: Floats, hair: float) -> tuple[Indices, Indices, Floats]:
    """Return the node under and the node over each level, and the weight of the one over it.

    Between the two sides of a jump, the nearer one has all the weight.
    """
    places = np.interp(levels, nodes, np.arange(nodes.size))
    under = places.astype(np.intp)
    weights = places - under
    if (is_jump := is_hair(nodes[1:] - nodes[:-1], hair)).any():
        weights = np.where(np.append(is_jump, False)[under], weights.round(), weights)
    return under, np.minimum(under + 1, nodes.size - 1), weights


def at_levels(nodes: Floats, values: Values, levels: Floats, hair: float) -> Floats:
    """Return each column of `values` at its own level, or levels: the last axis is the columns'."""
    under, over, weights = cells_of(nodes, levels, hair)
    columns = np.arange(values.shape[-1])
    low = values[..., under, columns]
    return np.asarray(low + weights * (values[..., over, columns] - low))


def on_levels(nodes: Floats, values: Values, levels: Floats, hair: float) -> Floats:
    """Return every column of `values` at all of these levels, a row for each."""
    under, over, weights = cells_of(nodes, levels, hair)
    low = values[under]
    return np.asarray(low + weights[:, None] * (values[over] - low))


class Reach(NamedTuple):
    """Some levels before a move, and where each may go. `idle` is itself, where that is allowed."""

    levels: Floats
    low: Floats
    idle: Floats
    high: Floats

    @classmethod
    def of(
        cls,
        contract: "StorageContract",
        k: int,
        levels: Floats,
        span: tuple[Floats, Floats] | None = None,
    ) -> "Reach":
        """Return the reach at date k, within the contract's limits or else a given `span`."""
        low, high = contract.reach(k, span or contract.span(k, levels))
        return cls(levels, low, np.clip(contract.allowed[k + 1].nearest(levels), low, high), high)


def offers(
    reach: Reach, nodes: Floats, holding: Values, prices: Values, hair: float
) -> tuple[Floats, Floats]:
    """Return the levels that each column may best move to from its own, and what each is worth.

    The first is to stay. `holding` and each price may have a leading axis, of states that share
    their column's level.
    """
    columns, targets = np.arange(reach.levels.size), np.array([reach.idle, reach.low, reach.high])
    held = at_levels(nodes, holding, targets, hair)
    first, end = np.searchsorted(nodes, reach.low, "right"), np.searchsorted(nodes, reach.high)
    if (most := int((end - first).max(initial=0))) > 0:
        inner = first + np.arange(most)[:, None]
        is_inner, inner = inner < end, np.minimum(inner, nodes.size - 1)
        targets = np.vstack([targets, nodes[inner]])
        at_nodes = np.where(is_inner, holding[..., inner, columns], -np.inf)
        held = np.concatenate([held, at_nodes], axis=-2)
    return targets, held + money_of(targets - reach.levels, prices)


def best_levels(
    reach: Reach, nodes: Floats, holding: Values, prices: Floats, hair: float
) -> tuple[Floats, Floats]:
    """Return the best level to move to, and V, for each state at its own level. A tie stays."""
    targets, worth = offers(reach, nodes, holding, prices, hair)
    best, columns = worth.argmax(axis=0), np.arange(reach.levels.size)
    most = worth[best, columns]
    sums = np.abs(most) + np.abs(money_of(targets[best, columns] - reach.levels, prices))
    best[most - worth[0] <= _TIE * sums] = 0
    return targets[best, columns], most


class _Window:
    """The best of the nodes from `first` to before `end`, which lie on one side of each level.

    There the move brings price * y + (H(y') - price * y'). The maxima of the bracket over runs of
    1, 2, 4 ... nodes are tabled, and two such runs cover any window.
    """

    def __init__(self, nodes: Floats, levels: Floats, first: Indices, end: Indices) -> None:
        some = np.flatnonzero(end > first)
        self._rows = rows = slice(some[0], some[-1] + 1)
        self._used = used = slice(first[some].min(), end[some].max())
        self._nodes, self._levels = nodes[used, None], levels[rows, None]
        first, end = first[rows] - used.start, end[rows] - used.start
        powers = np.log2(np.maximum(end - first, 1)).astype(np.intp)
        self._tiers = int(powers.max()) + 1
        # An empty window reads the table's last row, which is -inf.
        starts = first, end - 2**powers
        runs = [np.where(end > first, powers * len(self._nodes) + at, -1) for at in starts]
        self._runs = runs[: 1 + bool((runs[0] != runs[1]).any())]

    def improve(self, best: Values, holding: Values, price: Values) -> None:
        """Raise `best` to what the window's best node offers."""
        size, kind = len(self._nodes), holding.dtype
        table = np.empty((self._tiers * size + 1, price.size), kind)
        np.multiply(self._nodes.astype(kind), -price, out=table[:size])
        table[:size] += holding[self._used]
        table[-1] = -np.inf
        for tier in range(1, self._tiers):
            half, count = 2 ** (tier - 1), size + 1 - 2**tier
            shorter = table[(tier - 1) * size :]
            np.maximum(shorter[:count], shorter[half:][:count], out=shorter[size:][:count])
        offer = table.take(self._runs[0], axis=0)
        for run in self._runs[1:]:
            np.maximum(offer, table.take(run, axis=0), out=offer)
        offer += self._levels.astype(kind) * price
        np.maximum(best[self._rows], offer, out=best[self._rows])


class Moves:
    """Gives V at fixed levels, for every state at once, from H at fixed nodes."""

    def __init__(self, reach: Reach, nodes: Floats, slack: float, hair: float) -> None:
        from scipy import sparse

        levels, low, idle, high = reach
        ends = [idle] + [end for end in (low, high) if np.abs(end - idle).max() > slack]
        self._shape = len(ends), levels.size
        # A move to an end is worth a linear function of H's rows and the two prices.
        targets = np.concatenate(ends)
        under, over, weights = cells_of(nodes, targets, hair)
        volumes = targets - np.tile(levels, len(ends))
        entries = np.column_stack([1.0 - weights, weights, -volumes])
        columns = np.column_stack([under, over, nodes.size + (volumes < 0.0)])
        kept = np.abs(entries) > np.array([1e-9, 1e-9, 0.0])
        entries[:, :2] = np.where(kept[:, :2].all(axis=1)[:, None], entries[:, :2], 1.0)
        starts = np.append(0, kept.sum(axis=1).cumsum())
        matrix = sparse.csr_array(
            (entries[kept], columns[kept], starts), (targets.size, nodes.size + 2)
        )
        self._ends = {np.dtype(np.float32): matrix.astype(np.float32), np.dtype(float): matrix}
        self._windows: dict[int, _Window] = {}
        sides = (np.maximum(levels, low), high), (low, np.minimum(levels, high))
        for side, (lowest, highest) in enumerate(sides):
            first, end = np.searchsorted(nodes, [lowest + slack, highest - slack])
            if (end > first).any():
                self._windows[side] = _Window(nodes, levels, first, end)

    def __call__(self, holding: Values, prices: Values) -> Values:
        prices = prices.astype(holding.dtype, copy=False)
        at_ends = self._ends[holding.real.dtype] @ np.concatenate([holding, prices])
        best, *others = at_ends.reshape(*self._shape, -1)
        for offer in others:
            np.maximum(best, offer, out=best)
        for side, window in self._windows.items():
            window.improve(best, holding, prices[side])
        return np.asarray(best)
