"""The choice of a rule for each day, by what each rule would have earned so far.

A rule's continuation value is a weighted sum of four: the chain's, the prediction's, and those of
the two plain schedules. Every rule is played on paper, with a store of its own.
"""

import numpy as np

from gym_realoption.core.checks import Floats

#: Each rule's weights on those four. A blend often beats both of its parts, whose errors differ.
RULES = {
    "chain": (1.0, 0.0, 0.0, 0.0),
    "25% prediction": (0.75, 0.25, 0.0, 0.0),
    "50% prediction": (0.5, 0.5, 0.0, 0.0),
    "75% prediction": (0.25, 0.75, 0.0, 0.0),
    "prediction": (0.0, 1.0, 0.0, 0.0),
    "fixed schedule": (0.0, 0.0, 1.0, 0.0),
    "best schedule": (0.0, 0.0, 0.0, 1.0),
}
CHAIN, FIXED, PLANNED = map(list(RULES).index, ("chain", "fixed schedule", "best schedule"))
#: The half-life of a day's profit in the record. A shorter one chases single spikes.
_MEMORY_DAYS = 365.0
#: The best rule must lead the chain by this share of its profit, or by this many standard errors.
#: On spiky prices, a smaller lead comes and goes with the next spike.
_LEAD_SHARE, _LEAD_ERRORS = 0.03, 2.0


class PaperRecord:
    """The discounted profit of each rule so far, and the variance of its lead over the chain."""

    def __init__(self) -> None:
        self._profits, self._variances = np.zeros((2, len(RULES)))

    def add(self, profits: Floats) -> None:
        """Take one day's profit of each rule."""
        decay = 0.5 ** (1.0 / _MEMORY_DAYS)
        self._profits = decay * self._profits + profits
        self._variances = decay**2 * self._variances + (profits - profits[CHAIN]) ** 2

    def best(self) -> int:
        """Return the place in `RULES` of the next day's rule."""
        best, chain = int(self._profits.argmax()), self._profits[CHAIN]
        needed = min(_LEAD_SHARE * abs(chain), _LEAD_ERRORS * np.sqrt(self._variances[best]))
        return best if self._profits[best] - chain > needed else CHAIN
