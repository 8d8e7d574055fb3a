"""What every numerical solver does once it has checked its answer."""

import warnings

from gym_realoption.core import checks

#: The relative error that the solvers aim for.
TOLERANCE = 1e-4
# An answer that may be further off than this is no answer.
_USELESS = 0.05
# Up to this, a known expectation is missed by the grid's spacing, whose effect the grids measure.
_SPACING_MISS = 1e-3


class AccuracyWarning(RuntimeWarning):
    """An exact answer missed its tolerance. The message says by about how much."""


def checked_tolerance(tolerance: float) -> float:
    return checks.number("tolerance", tolerance, at_least=1e-8, at_most=0.01)


def missed(found: float, known: float) -> float:
    """Return the relative error that a solver's own figure for a known expectation reveals.

    Grids that are compared can share a fault, such as a tail that none of them reaches.
    """
    miss = abs(found / known - 1.0)
    return 0.0 if miss <= _SPACING_MISS else miss if miss < 1.0 else 1.0


def report(what: str, error: float, tolerance: float, advice: str, refuse: bool = True) -> None:
    """Pass an estimated relative error that is within the tolerance; else warn, or refuse."""
    if error <= tolerance:
        return
    if refuse and not error <= _USELESS:
        raise ValueError(
            f"reference cannot compute {what}: the answer does not settle on finer and wider "
            f"grids; {advice}"
        )
    warnings.warn(
        f"{what} may be off by about {error:.2g} of itself, over the tolerance of {tolerance:g}, "
        f"on the finest grid that reference can afford; {advice}",
        AccuracyWarning,
        stacklevel=3,
    )
