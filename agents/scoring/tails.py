"""Whether a sample's tail is too heavy for its standard error to mean anything."""

from gym_realoption.core.checks import Floats
from gym_realoption.core.tails import tail_weight


def has_heavy_tail(samples: Floats, resolution: float = 0.0) -> bool:
    """Return whether the variance is infinite, by over a standard error of Hill's estimate.

    Deviations under `resolution` are numerical noise, and make no tail.
    """
    return tail_weight(samples, resolution) > 0.5
