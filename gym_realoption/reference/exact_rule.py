"""What an exact solution says of single decisions, for every kind of problem with dates.

Each method takes a date's index, n states of shape (n, d), and a status for each. Amounts are in
money of that date.
"""

from abc import ABC, abstractmethod

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.modes.grid import ModeGrid
from gym_realoption.problems.protocol import Contract, PerEpisode, StatusGrid


class ExactRule(ABC):
    _contract: Contract

    @abstractmethod
    def table(self, k: int, x: Floats, status: PerEpisode) -> tuple[StatusGrid, Floats]:
        """Return a grid that serves these statuses, and H_k on it."""

    def _choice(
        self, k: int, x: Floats, status: PerEpisode
    ) -> tuple[StatusGrid, tuple[int, Floats, Floats, PerEpisode]]:
        grid, holding = self.table(k, x, status)
        return grid, (k, holding, grid.money(grid.contract.cash(k, x)), status)

    def decisions(self, k: int, x: Floats, status: PerEpisode) -> PerEpisode:
        """Return the optimal decisions."""
        grid, choice = self._choice(k, x, status)
        return grid.best(*choice)

    def values(self, k: int, x: Floats, status: PerEpisode) -> Floats:
        """Return V_k."""
        grid, choice = self._choice(k, x, status)
        return grid.worth(*choice, grid.best(*choice))

    def action_values(self, k: int, x: Floats, status: PerEpisode) -> Floats:
        """Return the money plus H_k of each discrete action (rows)."""
        grid, choice = self._choice(k, x, status)
        assert isinstance(grid, ModeGrid)
        return grid.offers(*choice)

    def losses(self, k: int, x: Floats, status: PerEpisode, decisions: PerEpisode) -> Floats:
        """Return V_k less each decision's money and H_k of what it holds."""
        losses, lanes = np.zeros(len(x)), np.flatnonzero(self._contract.is_open(status))
        if lanes.size and k >= self._contract.first_decision:
            grid, choice = self._choice(k, x[lanes], status[lanes])
            best = grid.worth(*choice, grid.best(*choice))
            losses[lanes] = best - grid.worth(*choice, decisions[lanes])
        return losses
