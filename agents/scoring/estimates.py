"""Means of independent samples: their intervals, and when those cannot be trusted."""

import math
from statistics import NormalDist

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.tails import SINGLE_ROUNDING, tail_weight

#: A difference under this share of a value is rounding.
ROUNDING = 1e-12
#: Cochran's rule: a mean is nearly normal from this many samples times the skewness squared.
_COCHRAN = 25.0
#: A sample shows about this share of a long tail's skewness.
_SKEW_SHOWN = 0.5
#: From this many samples, Fisher's series gives Student's quantile to six digits, with no SciPy.
_SERIES_FROM = 100
#: Hill's estimate needs this many samples off the median, and so does a normal mean.
_FEW = 30
#: A figure and its standard error.
Estimate = tuple[float, float]


def mean_and_error(samples: Floats) -> Estimate:
    return float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(samples.size))


def samples_for_skew(samples: Floats, resolution: float = 0.0) -> int:
    """Return how many such samples give a nearly normal mean; 0 if they agree to `resolution`."""
    deviations = samples - samples.mean()
    if abs(deviations).max() <= max(resolution, SINGLE_ROUNDING * abs(samples.mean())):
        return 0
    skewness = float(((deviations / samples.std()) ** 3).mean())
    return math.ceil(_COCHRAN * (skewness / _SKEW_SHOWN) ** 2)


def errors_within(level: float, n: int) -> float:
    """Return the standard errors within which a mean of n samples lies, by Student's t."""
    if not 0.0 < checks.number("level", level) < 1.0:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level:g}")
    if n < _SERIES_FROM:
        from scipy.special import stdtrit

        return float(stdtrit(n - 1, (1.0 + level) / 2.0))
    z = -NormalDist().inv_cdf((1.0 - level) / 2.0)
    # Abramowitz and Stegun, 26.7.5.
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / (n - 1) ** power for power, term in enumerate(terms))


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


def beside_known(passive: Floats, own: Floats, known: Estimate) -> tuple[Estimate, Estimate]:
    """Return the mean of `passive`, and what `own`, whose mean is `known`, adds to it.

    `own` is a control variate, so a policy that is the passive rule adds exactly 0.
    """
    value, error = known
    spread, slope = own - own.mean(), 1.0
    if spread.std() > 1e-9 * abs(value):
        slope = float(spread @ (passive - passive.mean()) / (spread @ spread))
    rest, rest_error = mean_and_error(passive - slope * own)
    return (
        (slope * value + rest, math.hypot(rest_error, slope * error)),
        ((1.0 - slope) * value - rest, math.hypot(rest_error, (1.0 - slope) * error)),
    )
