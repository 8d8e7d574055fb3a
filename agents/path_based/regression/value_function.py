"""The Bellman equation on a grid of the status, with a fitted function for each expectation."""

from functools import partial

import numpy as np

from agents.fitting.continuation import Continuation
from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import StatusGrid
from gym_realoption.problems.sampled_paths import SampledPaths

#: What evaluating a fit takes for each state, in numbers of double precision, about.
_BASIS_WIDTH = 16


class ValueFunction:
    """Approximate values at every node of a grid.

    Attributes:
        continuations: the fit of E A_k in the grid's open rows, for each date but the last.
    """

    def __init__(self, grid: StatusGrid, continuations: dict[int, Continuation]) -> None:
        self.grid, self.contract, self.continuations = grid, grid.contract, continuations

    def expected(self, k: int, x: Floats, cash: Floats) -> Floats:
        """Return the fitted E A_k at the states x, whose `cash` is given."""
        grid = self.grid
        if grid.open_rows is None:
            return self.continuations[k](x, cash)
        expected = np.zeros((grid.size, len(x)))
        if grid.rows(k):
            expected[grid.open_rows] = self.continuations[k](x, cash)
        return expected

    def holding(self, k: int, x: Floats, cash: Floats) -> Floats:
        """Return H_k."""
        if k == self.contract.last:
            return self.grid.last_holding(self.contract.finals(x, cash))
        return self.grid.holding(k, self.grid.money(cash), self.expected(k, x, cash))

    def arrival(self, k: int, following: Floats) -> Floats:
        """Return A_k at states of date k + 1."""
        grid, cash = self.grid, self.contract.cash(k + 1, following)
        money = grid.money(cash)
        values = grid.values(k + 1, self.holding(k + 1, following, cash), money)
        return grid.arrival(k, values, money)

    def mean_arrival(
        self, paths: SampledPaths, k: int, x: Floats, branches: int, rng: np.random.Generator
    ) -> Floats:
        """Return an unbiased estimate of E A_k for each state, from its branches."""
        # While date k is being learned, the next date's fit says which entries matter.
        fit = self.continuations.get(k, self.continuations.get(k + 1))
        ranks = fit.ranks(x) if fit else None
        return paths.branch_mean(k, x, partial(self.arrival, k), branches, rng, ranks)

    def states_at_once(self, paths: SampledPaths, branches: int) -> int:
        """Return how many states to branch in one piece of work."""
        return paths.states_at_once(branches, max(paths.dimension, self.grid.size, _BASIS_WIDTH))
