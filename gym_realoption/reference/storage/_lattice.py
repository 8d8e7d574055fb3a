"""Backward induction over the levels of a store, at the nodes of the price's grids."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices, workers
from gym_realoption.problems.storage.induction import LevelGrid
from gym_realoption.reference.modes import Lattice, stencil

#: The most kinds of step whose operators are kept, as uneven dates may each have their own.
_KEPT_STEPS = 64
#: The numbers whose best moves are found at once. Each takes some ten more while that is done.
_PIECE = 2**17
#: The most numbers in a table: 256 MB.
_MOST_KEPT = 2**26
#: A continuation value is smooth on the scale of one step's noise, so a table keeps only this many
#: nodes in each standard deviation of it.
_NODES_IN_A_STEP = 2.5


def backward(lattice: Lattice, levels: LevelGrid, grids: int = 3) -> Iterator[tuple[int, Floats]]:
    """Yield each date's index and H, last date first. The first `grids` lie side by side in H."""
    contract, plan, used = levels.contract, lattice.plan, lattice.grids[:grids]
    u = np.concatenate([grid.u for grid in used])
    source, target = np.zeros((2, levels.size, u.size))

    @lru_cache(_KEPT_STEPS)
    def steps(dt: float) -> list[Callable[[], object]]:
        return [grid.expectation(dt, 1.0, source, target) for grid in used]

    def expectation(k: int, values: Floats) -> Floats:
        source[: len(values)] = values
        for step in steps(lattice.gaps[k]):
            step()
        return target[: len(values)]

    def prices(k: int) -> Floats:
        return contract.prices(k, plan.states(k, u))

    def values(k: int, holding: Floats, prices: Floats) -> Floats:
        pieces = slices(u.size, max(_PIECE // levels.size, 64))
        return np.hstack([levels.values(k, holding[:, at], prices[:, at]) for at in pieces])

    with workers():
        final = contract.final(plan.states(contract.last, u))
        yield from levels.backward(prices, expectation, final, values=values)


def first_values(
    lattice: Lattice, levels: LevelGrid, holding: Floats, u: Floats, start: Floats
) -> Floats:
    """Return V_0 at each u and level `start`, with a row for each grid that `holding` covers."""
    contract, x = levels.contract, lattice.plan.states(0, u)
    grids = [grid for grid in lattice.grids if grid.columns.stop <= holding.shape[1]]
    at_last = levels.last_holding(contract.final(x)) if not contract.last else None
    between = [grid.at(holding, u) if at_last is None else at_last for grid in grids]
    return np.array([levels.best_levels(0, h, contract.prices(0, x), start)[1] for h in between])


class Table(NamedTuple):
    """H_k of each date but the last, with a row for each u of an even grid centred on 0."""

    levels: LevelGrid
    h: float
    points: int
    holding: list[NDArray[np.float32]]
    offsets: list[float]

    @classmethod
    def of(cls, lattice: Lattice, levels: LevelGrid) -> Self:
        """Return the table of the finest grid, on fewer levels if it would take too much memory."""
        plan, grid, contract = lattice.plan, lattice.grids[-1], levels.contract
        noise = plan.motion.diffusion_sd(min(lattice.gaps, default=0.0))
        stride = max(int(noise / _NODES_IN_A_STEP / grid.h), 1)
        half = math.ceil(plan.window / grid.h / stride) + 3
        columns = grid.centre + stride * np.arange(-half, half + 1)
        room = _MOST_KEPT // (columns.size * len(contract.dates))
        if levels.size > room:
            levels = LevelGrid.of(contract, max(room, 1), focus=levels.focus)
        holding, offsets = [], []
        for k, values in backward(lattice, levels):
            if k < contract.last:
                offsets.append(float(values[:, grid.centre].mean()))
                kept = values.take(columns, axis=1, mode="clip") - offsets[-1]
                holding.append(kept.T.astype(np.float32, order="C"))
        return cls(levels, stride * grid.h, grid.points, holding[::-1], offsets[::-1])

    def at(self, k: int, u: Floats) -> Floats:
        """Return H_k, with a row for each level and a column for each u."""
        from scipy import sparse

        size = len(self.holding[k])
        nodes, weights = stencil(size // 2 + u / self.h, size, self.points)
        rows = np.arange(0, nodes.size + 1, len(nodes))
        reading = sparse.csr_array((weights.T.ravel(), nodes.T.ravel(), rows), (u.size, size))
        return np.asarray(reading @ (self.holding[k].astype(np.float64) + self.offsets[k])).T
