"""Intervals for a trigger and a value, from the sampling error of the fitted parameters.

Let z be the parameters' errors, in standard errors, and r Student's quantile of the interval. Its
ends are the least and the greatest answer for |z| <= r, as in a profile likelihood. The
answer is solved at both ends of each axis, and then along the steepest direction that those show.
No number is drawn, so no end depends on a seed.

Under reversion a trigger is far from linear in z, and a history holds few independent prices. Their
number gives a trigger's r its degrees of freedom.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from agents.app.decide.advice import CONFIDENCE, RISING, Valuation
from agents.app.decide.asset import Asset
from agents.app.decide.market import Market
from agents.app.decide.models import PriceModel
from agents.app.decide.terms import UNBUILT, Terms
from gym_realoption.core.checks import Floats
from gym_realoption.reference.accuracy import AccuracyWarning

_Interval = tuple[float, float]
# Stands for an infinite answer. Its square is still a float.
_HUGE = 1e150
# Below this, Student's quantile runs away.
_FEWEST_DEGREES = 2.0
# The first step along a valley, in standard errors, and the solves that come near its floor.
_VALLEY_STEP, _VALLEY_SOLVES = 0.7, 16


class _Search:
    """The answers found so far within a radius of z = 0. They are at least 0."""

    def __init__(self, answer: Callable[[Floats], float], radius: float) -> None:
        self._answer, self._radius = answer, radius
        self.found: dict[float, Floats] = {}

    def _at(self, z: Floats) -> float:
        z = z / max(float(np.linalg.norm(z)) / self._radius, 1.0)
        answer = self._answer(z)
        self.found[answer] = z
        return min(answer, _HUGE)

    def climb(self, size: int, step: float) -> None:
        """Probe each axis a step either way, then the sphere where those rise and fall most."""
        axes, centre = step * np.eye(size), self._at(np.zeros(size))
        changes = np.array([[self._at(sign * axis) - centre for axis in axes] for sign in (1, -1)])
        for up, down in (changes, -changes):
            steepest = np.where(up >= down, 1.0, -1.0) * np.maximum(np.maximum(up, down), 0.0)
            if steepest.any():
                self._at(self._radius * (steepest / np.linalg.norm(steepest)))

    def descend(self) -> None:
        """Follow a valley down from the least answer."""
        if 0.0 < (least := min(self.found)) < math.inf:
            minimize(
                lambda z: math.log(max(self._at(z), 1.0 / _HUGE)),
                self.found[least],
                method="COBYLA",
                options={"rhobeg": _VALLEY_STEP, "maxiter": _VALLEY_SOLVES},
            )


def intervals(terms: Terms, model: PriceModel, best: Valuation) -> tuple[_Interval, _Interval]:
    """Return the intervals of the next switch's trigger, and of the value.

    Each point is solved roughly, and corrected by the fit's exact answer less its rough one.
    """
    # What the asset is worth if it is given up at once.
    floor = 0.0 if terms.state == UNBUILT else terms.kappa
    step = _quantile(model.moves - 1.0)

    def trigger(market: Market) -> float:
        return _rough(terms, market, best.next_switch)[0]

    def gain(market: Market) -> float:
        return max(_rough(terms, market, best.next_switch)[1] - floor, 0.0)

    def ends(
        rough: Callable[[Market], float], exact: float, radius: float, has_valley: bool = False
    ) -> _Interval:
        search = _Search(lambda z: rough(model.near(z)), radius)
        search.climb(model.parameter_count, step)
        if has_valley:
            search.descend()
        found = min(search.found), max(search.found)
        return _corrected(found, rough(model.market.smoothed), exact)

    low, high = ends(gain, max(best.value - floor, 0.0), step)
    # A higher level makes building worth more, and waiting too. The trigger is least in between.
    market = model.market
    has_valley = bool(
        market.process.reversion and not market.forward and best.next_switch in RISING
    )
    radius = max(_quantile(model.independent_prices), step)
    triggers = ends(trigger, best.trigger, radius, has_valley)
    return triggers, (min(low + floor, best.value), max(high + floor, best.value))


def _quantile(degrees_of_freedom: float) -> float:
    return float(stdtrit(max(degrees_of_freedom, _FEWEST_DEGREES), 0.5 + CONFIDENCE / 2.0))


def _corrected(ends: _Interval, centre: float, exact: float) -> _Interval:
    """Move ends that are at least 0 as `centre` moves to `exact`: the lower one in proportion."""
    low, high = ends
    if 0.0 < centre < math.inf and 0.0 < exact < math.inf:
        low, high = low * exact / centre, high + exact - centre
    return min(low, exact), max(high, exact)


@lru_cache(maxsize=64)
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
