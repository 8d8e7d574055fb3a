"""Splitting a policy's known value into that of a simple rule, and what the policy adds."""

import math

from agents.scoring.estimates import mean_and_error
from gym_realoption.core.checks import Floats

#: A figure and its standard error.
Estimate = tuple[float, float]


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
