"""Herrera, Krach, Ruyssen and Teichmann, *Optimal stopping via randomized neural networks*.

The backward pass of Longstaff and Schwartz (`_least_squares.py`), on one hidden layer whose
weights are drawn once and never trained. With z the state, its m largest entries (up to five) and
the payoff, as it scales them,

    basis = 1,  and leaky_relu(A z + b).

A and b are standard normal, and the same at every date. So that many prices do not drown the
payoff, the d columns of A for the state are divided by d, and those for its largest entries by
sqrt(m). There are 50 units: the authors' 20 lose about half a percent more on five assets.
"""

from typing import Annotated

import numpy as np

from agents.path_based._least_squares import LeastSquaresAgent
from agents.path_based.scores import varying
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import Stored
from gym_realoption.envs.path_source import PathSource

_UNITS, _LEAK = 50, 0.5


class RLSM(LeastSquaresAgent):
    """Least-squares Monte Carlo on random units, after Herrera, Krach, Ruyssen and Teichmann.

    It takes stopping and switching problems. It stops all or nothing, so it ignores `lam`.

    Args:
        source: a problem with dates, or an environment of one.
        seed: makes the units and the learning repeatable.

    Attributes:
        calls: the paths used so far.

    Raises:
        TypeError: the source has no dates.
    """

    #: A, with b as its last column.
    _layer: Annotated[Floats, Stored("layer")]

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        super().__init__(source, seed)
        d, m = self.paths.dimension, self._largest
        width = d + m + len(varying(self.contract))
        self._layer = self.new_stream().standard_normal((_UNITS, width + 1))
        self._layer[:, :d] /= d
        self._layer[:, d : d + m] /= np.sqrt(m)

    def _basis(self, z: Floats) -> Floats:
        hidden = self._layer[:, :-1] @ z + self._layer[:, -1:]
        return np.vstack([np.ones(z.shape[1]), np.maximum(hidden, _LEAK * hidden)])
