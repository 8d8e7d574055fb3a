"""Means of independent samples, and their intervals."""

import math

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.tails import SINGLE_ROUNDING

#: A difference under this share of a value is rounding.
ROUNDING = 1e-12
#: Cochran's rule: a mean is nearly normal from this many samples times the skewness squared.
_COCHRAN = 25.0
#: A sample shows about this share of a long tail's skewness.
_SKEW_SHOWN = 0.5
#: From this many samples, Fisher's series gives Student's quantile to six digits, with no SciPy.
_SERIES_FROM = 100
#: Newton's method on the logarithm of the normal tail is exact to rounding in this many steps. No
#: level under 1 has a larger quantile.
_NEWTON_STEPS, _LARGEST_QUANTILE = 8, 9.0


def mean_and_error(samples: Floats) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(samples.size))


def samples_for_skew(samples: Floats, resolution: float = 0.0) -> int:
    """Return how many such samples give a nearly normal mean; 0 if they agree to `resolution`."""
    deviations = samples - samples.mean()
    if abs(deviations).max() <= max(resolution, SINGLE_ROUNDING * abs(samples.mean())):
        return 0
    skewness = float(((deviations / samples.std()) ** 3).mean())
    return math.ceil(_COCHRAN * (skewness / _SKEW_SHOWN) ** 2)


def _normal_quantile(outside: float) -> float:
    """Return z with P(|Z| > z) = `outside`. `statistics` has it too, but is slow to import."""
    z = 0.0
    for _ in range(_NEWTON_STEPS):
        tail = math.erfc(z / math.sqrt(2.0))
        z += math.log(tail / outside) * tail * math.sqrt(math.pi / 2.0) * math.exp(z * z / 2.0)
        z = min(z, _LARGEST_QUANTILE)
    return z


def errors_within(level: float, n: int) -> float:
    """Return the standard errors within which a mean of n samples lies, by Student's t."""
    if not 0.0 < checks.number("level", level) < 1.0:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level:g}")
    if n < _SERIES_FROM:
        from scipy.special import stdtrit

        return float(stdtrit(n - 1, (1.0 + level) / 2.0))
    z = _normal_quantile(1.0 - level)
    # Abramowitz and Stegun, 26.7.5.
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / (n - 1) ** power for power, term in enumerate(terms))
