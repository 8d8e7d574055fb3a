"""The Bellman equation on a grid of the status, with a fitted function for each expectation."""

import numpy as np

from agents.fitting.continuation import Continuation
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices
from gym_realoption.problems.protocol import StatusGrid, Values
from gym_realoption.problems.sampled_paths import SampledPaths

#: From this many nodes, a table takes longer than its basis. Branches are then valued in single
#: precision, which cannot bias a martingale: any A_k gives one.
_MANY_NODES = 16
#: Sums of money within this factor of 1 are safe in single precision.
_SINGLE = 1e15
#: The numbers in the tables of one piece of branches, which the processor's cache then holds.
_PIECE = 2**18


def _mean(values: Values, weights: Floats) -> Floats:
    """Return the weighted mean over the branches, whose columns come one branch after another."""
    values = values.reshape(len(values), len(weights), -1)
    if values.dtype == np.float64 or np.ptp(weights) or len(weights).bit_count() > 1:
        return np.asarray(weights @ values)
    # Equal values add up in pairs without rounding, so a certain price leaves a martingale of 0.
    while (half := values.shape[1] // 2) > 0:
        values = values[:, :half] + values[:, half:]
    return np.asarray(weights[0] * values[:, 0].astype(np.float64))


class ValueFunction:
    """Approximate values at every node of a grid.

    Attributes:
        continuations: the fit of E A_k in the grid's open rows, for each date but the last.
    """

    def __init__(self, grid: StatusGrid, continuations: dict[int, Continuation]) -> None:
        self.grid, self.contract, self.continuations = grid, grid.contract, continuations

    def expected(self, k: int, x: Floats, cash: Floats, is_single: bool = False) -> Values:
        """Return the fitted E A_k at the states x, whose `cash` is given."""
        grid = self.grid
        if grid.open_rows is None:
            return self.continuations[k](x, cash, is_single)
        expected = np.zeros((grid.size, len(x)), np.float32 if is_single else np.float64)
        if grid.rows(k):
            expected[grid.open_rows] = self.continuations[k](x, cash, is_single)
        return expected

    def holding(self, k: int, x: Floats, cash: Floats) -> Floats:
        """Return H_k."""
        if k == self.contract.last:
            return self.grid.last_holding(self.contract.finals(x, cash))
        return self.grid.holding(k, self.grid.money(cash), self.expected(k, x, cash))

    def _is_single(self, k: int) -> bool:
        if self.grid.size < _MANY_NODES or k not in self.continuations:
            return False
        sizes = (fit.unit + np.abs(fit.offset).max() for fit in self.continuations[k].fits)
        return bool(1.0 / _SINGLE < max(sizes) < _SINGLE)

    def tables(self, k: int, x: Floats) -> tuple[Values, Floats]:
        """Return H_k, in single precision where that is safe and faster, and the money."""
        grid, cash = self.grid, self.contract.cash(k, x)
        money = grid.money(cash)
        if not self._is_single(k):
            return self.holding(k, x, cash), money
        expected = self.expected(k, x, cash, is_single=True)
        return grid.holding(k, money.astype(np.float32), expected), money

    def _values(self, k: int, x: Floats) -> tuple[Values, Floats]:
        """Return V_k, and the money."""
        holding, money = self.tables(k, x)
        return self.grid.values(k, holding, money.astype(holding.dtype, copy=False)), money

    def arrival(self, k: int, following: Floats) -> Floats:
        """Return A_k at states of date k + 1."""
        values, money = self._values(k + 1, following)
        return self.grid.arrival(k, values.astype(np.float64, copy=False), money)

    def branches(
        self, paths: SampledPaths, k: int, x: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the `weighted_branches` of x, most even in the entries that the fit reads most."""
        # While date k is being learned, the next date's fit says which entries matter.
        fit = self.continuations.get(k, self.continuations.get(k + 1))
        return paths.weighted_branches(k, x, count, rng, fit.ranks(x) if fit else None)

    def mean_arrival(
        self, paths: SampledPaths, k: int, x: Floats, branches: int, rng: np.random.Generator
    ) -> Floats:
        """Return an unbiased estimate of E A_k for each state, from its branches.

        A_k is affine in V and the money, so it is taken of their means.
        """
        following, weights = self.branches(paths, k, x, branches, rng)
        pieces, means = slices(len(x), max(_PIECE // (self.grid.size * branches), 1)), []
        for rows in pieces:
            own = following.reshape(len(weights), len(x), -1)[:, rows] if pieces[1:] else following
            tables = self._values(k + 1, own.reshape(-1, x.shape[1]))
            means.append([_mean(table, weights) for table in tables])
        return self.grid.arrival(k, *map(np.hstack, zip(*means, strict=True)))
