"""V(t, y): the value of an asset that is built at the time t, in the state y.

Without a forward curve it does not depend on t, as no process depends on the calendar. With one,

    V(t, y) = V(0, y) + [N(t, y) - N(0, y)] + [O(t, y) - O(0, y)].

The NPV N is exact at each date. The value O of the asset's options changes slowly with t: it is
solved roughly for a few vintages, and a spline joins them.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from agents.app.decide.market import Market
from agents.app.decide.npv import npv_by_start
from agents.app.decide.terms import Terms
from gym_realoption.core.checks import Floats

# Vintages are a quarter apart, for the seasons, and later this share of their distance from today.
_CLOSEST, _SPREAD = 0.25, 0.3
# Rough vintages are this many times as far apart.
_ROUGHER = 4.0
#: The change from V(0, y) is tabulated at every so many of its states.
STRIDE = 5


def vintages(last: float, rough: bool) -> list[float]:
    """Return the dates of building that are solved, from 0 to `last`."""
    starts = [0.0]
    while starts[-1] < last:
        starts.append(starts[-1] + max(_CLOSEST, _SPREAD * starts[-1]) * (_ROUGHER if rough else 1))
    return [start * last / (starts[-1] or 1.0) for start in starts]


def _extended(spline: PPoly, y: Floats) -> Floats:
    """Return a spline's values. Beyond its ends, it goes on in a straight line."""
    states, starts = spline.x, spline.c[-1]
    inside = np.clip(y, states[0], states[-1])
    low = (starts[1] - starts[0]) / (states[1] - states[0])
    high = (starts[-1] - starts[-2]) / (states[-2] - states[-3])
    return np.asarray(spline(inside) + np.where(y < inside, low, high) * (y - inside))


def timeless(states: Floats, values: Floats) -> Callable[[float, Floats], Floats]:
    """Return V from its values at rising states."""
    spline = CubicSpline(states, values)
    return lambda _, y: _extended(spline, y)


def on_curve(
    terms: Terms,
    market: Market,
    dates: Floats,
    states: Floats,
    values: Floats,
    rough_values: Mapping[float, Floats],
) -> Callable[[float, Floats], Floats]:
    """Return V at the dates, from today's values, and each vintage's at every `STRIDE`-th state."""
    today, starts, few = timeless(states, values), np.array(list(rough_values)), states[::STRIDE]
    options = np.array(list(rough_values.values())) - npv_by_start(terms, market, starts, few)
    rough = npv_by_start(terms, market, dates, few) + CubicSpline(starts, options)(dates)
    changes = CubicSpline(few, (rough - rough[0]).T).c

    def value(t: float, y: Floats) -> Floats:
        change = PPoly.construct_fast(
            np.ascontiguousarray(changes[..., dates.searchsorted(t)]), few
        )
        return today(t, y) + _extended(change, y)

    return value
