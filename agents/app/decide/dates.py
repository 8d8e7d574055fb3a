"""The dates on which the owner of an asset decides."""

import math

import numpy as np

from agents.app.decide.market import Market
from agents.app.decide.terms import WEEKS, Terms
from gym_realoption.core.checks import Floats

#: The years that are solved beyond those shown, where an endless life has to be cut off.
MARGIN = 20.0
#: Under a forward curve, the years of an endless life or wait that have weekly dates and are shown.
CURVE_YEARS = 20.0
# Each stage is (up to which year, dates a year).
_FINE = ((50.0, WEEKS), (math.inf, 12))
_CUT_OFF = ((CURVE_YEARS + 1.0, WEEKS), (50.0, 12), (100.0, 4), (math.inf, 1))
_ROUGH = ((0.25, WEEKS), (5.0, 12), (20.0, 4), (math.inf, 1))
# What is lost at a cut-off is discounted to exp(-_CUT_AT), about a thousandth.
_CUT_AT = 7.0
_LATEST_CUT, _LATEST_CUT_ON_CURVE = 180.0, 700.0


def cut_off(terms: Terms, market: Market) -> float:
    """Return the date at which an endless life or wait ends, if its problem changes with time.

    From then on the asset runs as it is. Only later choices are lost, which save costs at most.
    """
    if not market.forward:
        return min(max(_CUT_AT / (terms.rho + terms.decline), 10.0), _LATEST_CUT) + MARGIN
    years = min(max(_CUT_AT / terms.rho, CURVE_YEARS), _LATEST_CUT_ON_CURVE)
    return max(years, market.forward.end) + MARGIN


def horizon(terms: Terms, market: Market) -> float | None:
    """Return the built asset's last date, or None if it can be solved for ever."""
    changes = market.forward or (terms.decline and market.process.reversion)
    return cut_off(terms, market) if terms.life is None and changes else terms.life


def dates_to(limit: float | None, terms: Terms, market: Market, rough: bool) -> Floats:
    """Return dates up to `limit`, or for None to the cut-off: weekly ones, and sparser far ahead.

    A price that moves less often than once a week has a date at each move.
    """
    end = cut_off(terms, market) if limit is None else limit
    stages = _ROUGH if rough else _CUT_OFF if limit is None and market.forward else _FINE
    if (gap := market.process.move_interval or 0.0) > 1.0 / WEEKS:
        return _at_moves(end, gap, stages)
    parts, start = [], 0.0
    for until, a_year in stages:
        # A stage runs on, rather than leave a stub to the next.
        stop = end if end <= until + 1.0 else until
        parts.append(np.linspace(start, stop, math.ceil(a_year * (stop - start)) + 1)[:-1])
        if (start := stop) == end:
            break
    return np.concatenate([*parts, [end]])


def _at_moves(end: float, gap: float, stages: tuple[tuple[float, int], ...]) -> Floats:
    """Return the times of the moves before `end`, thinned where a stage is sparser, and `end`."""
    moves = np.arange(max(math.ceil(end / gap - 0.01), end > 0.0))
    untils, a_year = np.transpose(stages)
    strides = np.maximum(np.rint(1.0 / (gap * a_year)), 1.0)[untils.searchsorted(gap * moves)]
    return np.append(gap * moves[moves % strides == 0], end)
