"""Backward induction over the levels of a store.

In money of date k, with gamma = exp(-rho dt),

    value          V_k(y, x) = max over the allowed y' of money(y' - y) + H_k(y', x)
    continuation   H_k(y', x) = gamma E V_{k+1}(y', X'),  and y' final(x) at the last date.

H_k is kept at the nodes of a grid of levels, and is linear between them. A lattice, a regression
and a fixed curve differ only in their states, and in how they take that expectation.

With constant limits that are multiples of one volume, V bends only at multiples of that volume
away from 0, the capacity or an end of `end`. A grid of those levels is exact.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.contract import SAME_LEVEL, StorageContract
from gym_realoption.problems.storage.moves import Moves, Reach, Values, best_levels
from gym_realoption.problems.storage.ranges import Ranges

#: Two limits have a common volume if their ratio is a fraction with no larger denominator.
_LARGEST_DENOMINATOR = 1000
#: Nodes within this share of the capacity are one node.
_SAME_NODE = 100 * SAME_LEVEL


def _common_volume(contract: StorageContract) -> float | None:
    """Return the largest volume of which both limits are multiples, if they are constant."""
    limits = contract.inject.constant, contract.withdraw.constant
    if limits[0] is None or limits[1] is None:
        return None
    # A limit of 0, or of the whole capacity, bends nothing.
    binding = [limit for limit in limits if limit and limit < contract.capacity] or [
        contract.capacity
    ]
    ratio = Fraction(min(binding) / max(binding)).limit_denominator(_LARGEST_DENOMINATOR)
    unit = max(binding) / ratio.denominator
    return unit if math.isclose(unit * ratio.numerator, min(binding), rel_tol=1e-12) else None


class LevelGrid:
    """The nodes of each date, and the steps of the Bellman equation on them.

    The nodes are the allowed multiples of `spacing`, the levels of the limits' tables, and the
    edges of the allowed ranges. So a grid holds the nodes of any grid whose spacing is a multiple
    of its own.

    Attributes:
        is_exact: whether V is convex between the nodes, so that the grid loses nothing at them.
        nodes: entry k holds the levels before date k's move, and entry k + 1 those after it.
    """

    def __init__(self, contract: StorageContract, spacing: float) -> None:
        self.contract, self.spacing = contract, spacing
        self.slack = _SAME_NODE * contract.capacity
        unit = _common_volume(contract)
        self.is_exact = unit is not None and math.isclose(unit / spacing, round(unit / spacing))
        anchors = {0.0}
        if self.is_exact:
            anchors |= {
                *(contract.facility.end or ()),
                contract.capacity * bool(contract.inject.constant),
            }
        evens = [np.arange(at % spacing, contract.capacity, spacing) for at in anchors]
        fixed = [contract.inject.knots, contract.withdraw.knots, contract.facility.end or ()]
        self._levels = np.sort(np.concatenate([*evens, *fixed]))
        self._moves: dict[object, Moves] = {}

    @classmethod
    def of(cls, contract: StorageContract, cells: int, most: int | None = None) -> Self:
        """Return the exact grid if it has at most `most` nodes, and else one of about `cells`."""
        unit, spacing = _common_volume(contract), contract.capacity / cells
        if unit is None:
            return cls(contract, spacing)
        if contract.capacity / unit <= (most := most or cells):
            exact = cls(contract, unit)
            if exact.size <= most + 1:
                return exact
        return cls(contract, unit * max(round(spacing / unit), 2))

    def finer(self, times: int) -> "LevelGrid":
        return LevelGrid(self.contract, self.spacing / times)

    @cached_property
    def nodes(self) -> list[Floats]:
        distinct = {ranges: self._within(ranges) for ranges in set(self.contract.allowed)}
        return [distinct[ranges] for ranges in self.contract.allowed]

    @cached_property
    def size(self) -> int:
        """The most nodes of a date."""
        return max(map(len, self.nodes))

    def has_nodes_of(self, other: "LevelGrid") -> bool:
        return all(map(np.array_equal, self.nodes, other.nodes))

    def _within(self, ranges: Ranges) -> Floats:
        edges, levels = np.unique(ranges.edges), self._levels[ranges.holds(self._levels)]
        levels = levels[np.diff(levels, prepend=-np.inf) > self.slack]
        return np.union1d(levels[np.abs(levels - edges[:, None]).min(axis=0) > self.slack], edges)

    def likeness(self, k: int) -> object:
        """Return a key that dates share if their nodes and their limits are the same."""
        contract = self.contract
        is_timeless = contract.inject.timeless and contract.withdraw.timeless
        return (
            (*contract.allowed[k : k + 2],) if is_timeless and k >= contract.first_decision else k
        )

    def values(self, k: int, holding: Values, prices: Values) -> Values:
        """Return V_k at `nodes[k]`, from H_k at `nodes[k + 1]` and the unit prices."""
        if (key := self.likeness(k)) not in self._moves:
            reach = Reach.of(self.contract, k, self.nodes[k])
            self._moves[key] = Moves(reach, self.nodes[k + 1], self.slack)
        return self._moves[key](holding, prices)

    def best_levels(
        self, k: int, holding: Values, prices: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Return the best level to move to at date k, and V_k, for each state at its own level."""
        return best_levels(Reach.of(self.contract, k, levels), self.nodes[k + 1], holding, prices)

    def last_holding(self, final: Floats) -> Floats:
        """Return H at the last date, where each unit left brings `final`, one for each state."""
        return np.multiply.outer(self.nodes[-1], final)

    def backward(
        self,
        prices: Callable[[int], Floats],
        expectation: Callable[[int, Floats], Floats],
        final: Floats,
        first: int = 0,
    ) -> Iterator[tuple[int, Floats]]:
        """Yield each date's index with its H, from the last date back to the date `first`.

        Args:
            prices: takes k, and gives the unit prices at date k's states, of shape (2, states).
            expectation: takes k and values at date k + 1's states, a row for each level, and gives
                their expectations, not discounted, at date k's states.
            final: what a unit left brings, at each of the last date's states.
            first: the earliest date that is wanted.
        """
        contract, holding = self.contract, self.last_holding(final)
        yield contract.last, holding
        for k in range(contract.last - 1, first - 1, -1):
            arrival = self.values(k + 1, holding, prices(k + 1))
            holding = contract.weights[k][2] * expectation(k, arrival)
            yield k, holding
