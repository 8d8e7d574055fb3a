"""Layers: the classical stopping problems that the entropy-regularized one is made of.

The layer y earns pi(X) - c(y), with c(y) = rho kappa + lambda (1 + log y), until the price
falls below its threshold b. From x that is worth A(x, b) - c(y) B(x, b), where A is the
discounted income and B the discounted time until then. The index of a price b is A / B as x
comes down to b: the cost for which b is the best threshold.
"""

from collections.abc import Callable
from typing import Protocol

from gym_realoption.core.checks import Floats

#: Maps prices x, at or above the thresholds it was made for, to (A, B).
Until = Callable[[Floats], tuple[Floats, Floats]]


class Layers(Protocol):
    #: Values from a positive price below this are those from this price.
    lowest_start: float

    def index(self, x: Floats) -> Floats:
        """Return the running cost at which a firm at x is indifferent to exit."""
        ...

    def check_any_threshold(self) -> None:
        """Warn if A and B are accurate enough only together, at the best threshold for a cost."""
        ...

    def until(self, thresholds: Floats) -> Until:
        """Return A and B as functions of x, for a flat array of positive finite thresholds."""
        ...

    def forever(self, x: Floats) -> Floats:
        """Return the paper's H(x): the discounted income of never exiting."""
        ...
