"""An upper bound on the best schedule along a known path, that holds for every volume.

The best schedule through the nodes of a grid is no such bound: ratchets lead between the nodes,
and V may bulge over its chord there. So each date takes a piecewise linear U_k >= V_k instead.

1. Let H be linear between its nodes. Cut the levels y wherever y, y - withdraw(y) or y + inject(y)
   meets a node of H, and at the knots of the limits. Between two cuts, each candidate of `moves`
   (an end of the reach, y itself, or a node) is worth a linear function of y. V is their maximum,
   so it is convex there, and lies under its chord.
2. So a function that is linear between the cuts, and at least V on them, is at least V everywhere.
   U_k is V_k at the grid's nodes, each lifted by the most that V_k exceeds the chord, at any cut
   of the two cells beside it.
3. The Bellman step is monotone, so U_{k+1} >= V_{k+1} gives U_k >= V_k.

A limit that is a user's function is first lifted in the same way, to one that is linear between
the nodes. A wider limit can only raise the bound. On an exact grid every cut is a node, and
nothing is lifted.
"""

from collections.abc import Callable

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.limits import Limit
from gym_realoption.problems.storage.moves import Moves, Reach, cells_of, on_levels


class _Lift:
    """Raises values at the nodes until their chords lie over the values at some levels between."""

    def __init__(self, nodes: Floats, between: Floats) -> None:
        self._under, self._over, weights = cells_of(nodes, between)
        self._weights = weights[:, None]
        cells, firsts, counts = np.unique(self._under, return_index=True, return_counts=True)
        # The rows of each cell's first level, of its second, and so on. A last row of 0 fills up.
        self._ranks = np.full((counts.max(initial=0), nodes.size), between.size)
        ranks = np.arange(between.size) - firsts.repeat(counts)
        self._ranks[ranks, cells.repeat(counts)] = np.arange(between.size)

    def __call__(self, at_nodes: Floats, between: Floats) -> Floats:
        if not len(between):
            return at_nodes
        low, excess = at_nodes[self._under], np.zeros((len(between) + 1, at_nodes.shape[1]))
        np.subtract(between, low, out=excess[:-1])
        low -= at_nodes[self._over]
        low *= self._weights
        excess[:-1] += low
        of_cells = excess[self._ranks].max(axis=0, initial=0.0)
        lifted = at_nodes + of_cells
        np.maximum(lifted[1:], at_nodes[1:] + of_cells[:-1], out=lifted[1:])
        return np.asarray(lifted)


def _linear_limit(limit: Limit, t: float, nodes: Floats) -> Floats:
    """Return volumes at the nodes, whose chords lie over the limit."""
    if limit.timeless:
        return np.broadcast_to(limit(t, nodes), nodes.shape)
    levels = np.union1d(nodes, limit.probes[(limit.probes > nodes[0]) & (limit.probes < nodes[-1])])
    volumes = np.pad(limit(t, levels), 1, mode="edge")
    # Between two probes, a monotone function is at most its value at one of them.
    highest = np.maximum(np.maximum(volumes[:-2], volumes[2:]), volumes[1:-1])[:, None]
    is_node = np.isin(levels, nodes)
    return _Lift(nodes, levels[~is_node])(highest[is_node], highest[~is_node])[:, 0]


def _crossings(levels: Floats, ends: Floats, nodes: Floats) -> Floats:
    """Return where the line through (levels, ends) meets one of the nodes."""
    first = np.searchsorted(nodes, np.minimum(ends[:-1], ends[1:]), "right")
    counts = np.maximum(np.searchsorted(nodes, np.maximum(ends[:-1], ends[1:])) - first, 0)
    cells = np.arange(counts.size).repeat(counts)
    met = nodes[first[cells] + np.arange(cells.size) - (counts.cumsum() - counts)[cells]]
    shares = (met - ends[cells]) / np.diff(ends)[cells]
    return np.asarray(levels[cells] + shares * np.diff(levels)[cells])


class _BoundingStep:
    """Gives U_k at the nodes before date k's move, from H at the nodes after it."""

    def __init__(self, grid: LevelGrid, k: int) -> None:
        contract, (nodes, after), slack = grid.contract, grid.nodes[k : k + 2], grid.slack
        ends = [nodes, nodes]
        if k >= contract.first_decision:
            out, into = (
                _linear_limit(one, contract.dates[k], nodes)
                for one in (contract.withdraw, contract.inject)
            )
            ends = [nodes - out, nodes + into]
        cuts = np.unique(np.concatenate([after, *(_crossings(nodes, end, after) for end in ends)]))
        under, over, _ = cells_of(nodes, cuts)
        is_new = np.minimum(cuts - nodes[under], nodes[over] - cuts) > slack
        cuts = cuts[is_new & contract.allowed[k].holds(cuts)]
        levels = np.append(nodes, cuts)
        low, high = (np.interp(levels, nodes, end) for end in ends)
        self._moves = Moves(Reach.of(contract, k, levels, (low, high)), after, slack)
        self._size, self._lift = nodes.size, _Lift(nodes, cuts)

    def __call__(self, holding: Floats, prices: Floats) -> Floats:
        values = self._moves(holding, prices)
        return self._lift(values[: self._size], values[self._size :])


class Hindsight:
    """Bounds the best schedule of each of some paths, over all volumes. A finer grid is tighter."""

    def __init__(self, grid: LevelGrid) -> None:
        self.grid = grid
        dates = {grid.likeness(k): k for k in range(grid.contract.last + 1)}
        self._steps = {key: _BoundingStep(grid, k) for key, k in dates.items()}

    def __call__(
        self,
        prices: Callable[[int], Floats],
        final: Floats,
        penalty: Callable[[int], Floats] | None = None,
    ) -> Floats:
        """Return the bound of each path, from the contract's first level.

        Args:
            prices: takes k, and gives each path's unit prices at date k, of shape (2, paths).
            final: what a unit left brings on each path.
            penalty: takes k, and gives what each path pays, in money of date k, for holding each of
                `grid.nodes[k + 1]` until the next date. It is linear between them.
        """
        grid, contract = self.grid, self.grid.contract
        holding = grid.last_holding(final)
        for k in range(contract.last, -1, -1):
            bound = self._steps[grid.likeness(k)](holding, prices(k))
            if k:
                holding = contract.weights[k - 1][2] * bound
                if penalty is not None:
                    holding -= penalty(k - 1)
        return on_levels(grid.nodes[0], bound, np.array([contract.facility.start])).ravel()
