"""How heavy a sample's tail is.

If P(|X| > s) falls like s^(-1/k), the variance is infinite for k >= 1/2. Hill's estimate of k is
the mean of log(X_i / X_m) over the m largest values, and its standard error is k / sqrt(m).

The estimate has no scale, so it would find a tail in rounding noise, which differs from one
processor to the next. Deviations under a resolution therefore all count as equal to it.
"""

import math

import numpy as np

from gym_realoption.core.checks import Floats

#: Observations and fits are in single precision, which resolves about this share of a value.
SINGLE_ROUNDING = 1e-6


def tail_weight(samples: Floats, resolution: float = 0.0) -> float:
    """Return Hill's estimate of k, less one standard error; 0 for too small a sample."""
    median = float(np.median(samples))
    sizes = np.sort(np.abs(samples - median))
    # An atom at the median, such as the paths that pay nothing, is no part of the tail.
    sizes = sizes[sizes > SINGLE_ROUNDING * sizes[-1] / sizes.size]
    m = min(sizes.size // 10, round(2.0 * math.sqrt(sizes.size)))
    if m < 3:
        return 0.0
    largest = np.maximum(sizes[-m - 1 :], max(resolution, SINGLE_ROUNDING * abs(median)))
    return float(np.log(largest[1:] / largest[0]).mean()) * (1.0 - 1.0 / math.sqrt(m))
