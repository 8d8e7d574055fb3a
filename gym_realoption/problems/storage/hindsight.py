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

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import Values
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.problems.storage.limits import Profile
from gym_realoption.problems.storage.moves import Moves, Reach, cells_of
from gym_realoption.problems.storage.ranges import crossings, is_hair


class _Lift:
    """Raises values at the nodes until their chords lie over the values at some levels between."""

    def __init__(self, nodes: Floats, between: Floats, hair: float) -> None:
        self._under, self._over, weights = cells_of(nodes, between, hair)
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


def _linear_limit(profile: Profile, nodes: Floats, at_nodes: Floats, hair: float) -> Floats:
    """Return volumes at the nodes, whose chords lie over the limit, which is `at_nodes` there."""
    if profile.is_linear:
        return np.broadcast_to(at_nodes, nodes.shape)
    between = (profile.probes > nodes[0]) & (profile.probes < nodes[-1])
    between &= ~np.isin(profile.probes, nodes)
    levels = np.append(nodes, profile.probes[between])
    order = levels.argsort()
    volumes = np.append(at_nodes, profile.volumes[between])[order]
    # Between two probes, a monotone function is at most its value at one of them.
    is_step = np.isin(levels[order][:-1], np.minimum(profile.steps, profile.twins))
    of_cells = np.pad(np.where(is_step, 0.0, np.maximum(volumes[:-1], volumes[1:])), 1)
    highest = np.maximum(np.maximum(of_cells[:-1], of_cells[1:]), volumes)[order.argsort(), None]
    return _Lift(nodes, levels[nodes.size :], hair)(*np.split(highest, [nodes.size]))[:, 0]


class _BoundingStep:
    """Gives U_k at the nodes before date k's move, from H at the nodes after it."""

    def __init__(self, grid: LevelGrid, k: int) -> None:
        contract, (nodes, after), hair = grid.contract, grid.nodes[k : k + 2], grid.contract.hair
        out, into = (
            _linear_limit(profile, nodes, limit(k, nodes), hair)
            for profile, limit in zip(
                contract.profiles[k], (contract.withdraw, contract.inject), strict=True
            )
        )
        ends = [nodes - out, nodes + into]
        met = [crossings(nodes, end, after, hair)[0] for end in ends]
        cuts = np.unique(np.concatenate([after, *met]))
        under, over, _ = cells_of(nodes, cuts, hair)
        is_new = np.minimum(cuts - nodes[under], nodes[over] - cuts) > grid.slack
        is_new &= ~is_hair(nodes[over] - nodes[under], hair)
        cuts = cuts[is_new & contract.allowed[k].holds(cuts)]
        levels = np.append(nodes, cuts)
        low, high = (np.interp(levels, nodes, end) for end in ends)
        self._moves = Moves(Reach.of(contract, k, levels, (low, high)), after, grid.slack, hair)
        self._size, self._lift = nodes.size, _Lift(nodes, cuts, hair)

    def __call__(self, holding: Values, prices: Values) -> Values:
        values = self._moves(holding, prices)
        return self._lift(values[: self._size], values[self._size :])


class UpperValues:
    """Gives U_k, to take the place of V_k in a sweep. A finer grid is tighter."""

    def __init__(self, grid: LevelGrid) -> None:
        self.grid = grid
        keys = [grid.likeness(k) for k in range(grid.contract.last + 1)]
        dates = {key: k for k, key in enumerate(keys)}
        steps = {key: _BoundingStep(grid, k) for key, k in dates.items()}
        self._steps = [steps[key] for key in keys]

    def __call__(self, k: int, holding: Values, prices: Values) -> Values:
        return self._steps[k](holding, prices)
