"""Playing a contract forwards, for a batch of episodes that are at one date."""

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import Contract, PerEpisode


class Rollout:
    """Episodes from the date k, each in a status of its own. One that has ended earns nothing.

    Attributes:
        k: the date of the next decision.
        status: of each episode, before it.
        returns: the rewards so far, discounted to time 0.
        running: which episodes have not ended.
    """

    def __init__(self, contract: Contract, status: PerEpisode, k: int = 0) -> None:
        self.contract, self.status, self.k = contract, status, k
        self.returns, self.running = np.zeros(len(status)), np.ones(len(status), dtype=bool)

    def step(self, x: Floats, following: Floats, decisions: PerEpisode) -> PerEpisode:
        """Decide at the states x, and hold until the states `following`. Return what is held."""
        quotes = self.contract.quotes(self.k, x, following)
        held, self.status, rewards, ended = self.contract.move(
            self.k, self.status, decisions, quotes
        )
        self.returns += rewards
        self.running &= ~ended
        self.k += 1
        return np.asarray(held)
