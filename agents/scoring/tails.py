"""Whether a sample's tail is too heavy for its standard error to mean anything."""

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.tails import SINGLE_ROUNDING, tail_weight

#: Hill's estimate needs this many samples off the median, and so does a normal mean.
_FEW = 30


def has_heavy_tail(samples: Floats, resolution: float = 0.0) -> bool:
    """Return whether the variance is infinite, by over a standard error of Hill's estimate.

    Deviations under `resolution` are numerical noise, and make no tail.
    """
    return tail_weight(samples, resolution) > 0.5


def rests_on_a_few(samples: Floats) -> bool:
    """Return whether most of a large sample's mean comes from a handful of its values."""
    sizes = np.sort(np.abs(samples))
    if sizes.size < _FEW**2 // 2:
        return False
    # A tail that goes on past them is for Hill's estimate to judge.
    return bool(sizes[-_FEW] < SINGLE_ROUNDING * sizes[-1])
