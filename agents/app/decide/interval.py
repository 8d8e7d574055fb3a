"""Intervals for a trigger and a value, from the sampling error of the fitted parameters.

Let z be the parameters' errors, in standard errors, and r the normal quantile of the interval. Its
ends are the least and the greatest answer on the sphere |z| = r, as in a profile likelihood. The
answer is solved at both ends of each axis, and then along the steepest direction that those show.
No number is drawn, so no end depends on a seed.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from agents.app.decide.advice import CONFIDENCE, Valuation
from agents.app.decide.asset import Asset
from agents.app.decide.market import Market
from agents.app.decide.models import PriceModel
from agents.app.decide.terms import UNBUILT, Terms
from gym_realoption.core.checks import Floats
from gym_realoption.reference.accuracy import AccuracyWarning

Ends = tuple[float, float]


def extremes(answers: Callable[[Floats], Floats], size: int, radius: float) -> Floats:
    """Return the least and the greatest of each of `answers(z)` on the sphere, as two rows."""
    axes, centre = radius * np.eye(size), answers(np.zeros(size))
    sides = np.array([[answers(sign * axis) for axis in axes] for sign in (1.0, -1.0)])
    found = [centre, *sides[0], *sides[1]]
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(sides - centre, nan=0.0, posinf=1e150, neginf=-1e150)
    for up, down in (pair for sign in (1.0, -1.0) for pair in np.moveaxis(sign * changes, 2, 0)):
        steepest = np.where(up >= down, 1.0, -1.0) * np.maximum(np.maximum(up, down), 0.0)
        if np.count_nonzero(steepest) > 1:
            found.append(answers(radius * steepest / np.linalg.norm(steepest)))
    return np.array([np.min(found, axis=0), np.max(found, axis=0)])


def intervals(terms: Terms, model: PriceModel, best: Valuation) -> tuple[Ends, Ends]:
    """Return the intervals of the next switch's trigger, and of the value.

    Each point is solved roughly, and corrected by the fit's exact answer less its rough one.
    """
    # What the asset is worth if it is given up at once.
    floor = 0.0 if terms.state == UNBUILT else terms.kappa

    def rough(market: Market) -> Floats:
        trigger, value = _rough(terms, market, best.next_switch)
        return np.array([trigger, max(value - floor, 0.0)])

    radius = float(stdtrit(model.moves - 1, 0.5 + CONFIDENCE / 2.0))
    ends = extremes(lambda z: rough(model.near(z)), model.parameter_count, radius)
    exact, centre = (best.trigger, max(best.value - floor, 0.0)), rough(model.market.smoothed)
    triggers, (low, high) = map(_corrected, ends.T.tolist(), centre.tolist(), exact)
    return triggers, (min(low + floor, best.value), max(high + floor, best.value))


def _corrected(ends: list[float], centre: float, exact: float) -> Ends:
    """Move ends that are at least 0 as `centre` moves to `exact`: the lower one in proportion."""
    low, high = ends
    if 0.0 < centre < math.inf and 0.0 < exact < math.inf:
        low, high = low * exact / centre, high + exact - centre
    return min(low, exact), max(high, exact)


@lru_cache(maxsize=32)
def _rough(terms: Terms, market: Market, switch: str) -> tuple[float, float]:
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            asset = Asset(terms, market, rough=True)
            return asset.trigger(switch), asset.value()
    except ValueError:
        # The value is infinite, or beyond any grid. These are the limits as the drift rises:
        # waiting gives up nothing of an asset that ages, but an endless one is soon worth any cost.
        waits = terms.licence is None or (terms.licence > 0.0 and terms.life is not None)
        return (math.inf if switch == "invest" and waits else 0.0), math.inf
