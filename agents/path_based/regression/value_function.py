"""The contract's Bellman equation, with a fitted function in place of each expectation."""

from functools import partial
from typing import Any

import numpy as np

from agents.fitting.continuation import Continuation
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layers import level_of
from gym_realoption.problems.contract import Contract
from gym_realoption.problems.sampled_paths import SampledPaths

#: The numbers that evaluating a fit takes for each state, about.
_BASIS_WIDTH = 32


class ValueFunction:
    """Approximate values of every mode, or of every layer, of a contract.

    Attributes:
        contract: the layered contract, whose modes are the rows of every result.
        continuations: the fit of each date but the last.
        rows: the most rows of a result.
        open_modes: the rows that are fitted. Nothing more can happen in the others.
        spacing: for a store, that of its grid of levels.
    """

    spacing: float | None = None

    def __init__(self, contract: Contract, continuations: dict[int, Continuation]) -> None:
        self.contract, self.continuations = contract.layered, continuations
        self._has_entropy = bool(contract.lam)
        is_open = ~self.contract.finished
        self.open_modes: Indices | slice = np.flatnonzero(is_open)
        self.rows, self.has_open_modes = is_open.size, bool(is_open.any())

    def holding(self, k: int, x: Floats, cash: Floats) -> Floats:
        """Return H_k at the states x, whose `cash` is given."""
        contract = self.contract
        if k == contract.last:
            return contract.finals(x, cash)
        expected = np.zeros((len(contract.modes), len(x)))
        if self.has_open_modes:
            expected[self.open_modes] = self.continuations[k](x, cash)
        return contract.holding(k, cash, expected)

    def decision(self, k: int, cash: Floats, holding: Floats, status: Any) -> Floats | Indices:
        """Return the best decision for each state, in the terms of `Observer`."""
        contract = self.contract
        if not contract.is_stopping:
            return np.asarray(
                contract.offers(k, cash, holding, status.astype(np.intp)).argmax(axis=0)
            )
        if k == contract.last:
            return np.zeros(len(status))
        if self._has_entropy:
            return level_of(holding[:-1] - cash[contract.money_rows[1, 0]])
        return np.asarray(1.0 - contract.best_actions(k, cash, holding)[0])

    def has_rows_of(self, other: "ValueFunction") -> bool:
        """Return whether the other's fits would have the same rows, and read the same amounts."""
        own, theirs = self.contract, other.contract
        same_modes = type(self) is type(other) and np.array_equal(own.finished, theirs.finished)
        return same_modes and len(own.amounts) == len(theirs.amounts)

    def arrival(self, k: int, following: Floats) -> Floats:
        """Return A_k at states of date k + 1."""
        contract = self.contract
        cash = contract.cash(k + 1, following)
        values = contract.values(k + 1, cash, self.holding(k + 1, following, cash))
        return contract.arrival(k, cash, values)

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
        width = max(paths.dimension, 4 * self.rows, _BASIS_WIDTH)
        return paths.states_at_once(branches, width)
