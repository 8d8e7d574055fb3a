"""Delivery periods, and the mean of a step function of time over each.

In a description with `periods`, date k starts the period [t_k, t_k + L_k). A step function f, such
as a forward curve or a rate that outages interrupt, then stands in the problem as

    sum over its pieces i of  f_i |piece i ∩ period k| / L_k.

Times are counted in whole seconds here, so that edges which are meant to meet do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.description.tables import Table, is_users
from gym_realoption.processes.forward_curve import ForwardCurve

DAYS_IN_A_YEAR = 365
SECONDS_IN = {"hour": 3600, "day": 86_400, "year": DAYS_IN_A_YEAR * 86_400}


def seconds(years: ArrayLike) -> Floats:
    return np.asarray(np.round(np.multiply(years, float(SECONDS_IN["year"]))))


class Overlaps(NamedTuple):
    """The stretches of time that lie in one period and one piece, earliest first.

    Attributes:
        periods, pieces: the indices of those two.
        starts, lengths: in seconds.
    """

    periods: Indices
    pieces: Indices
    starts: Floats
    lengths: Floats

    @property
    def shares(self) -> Floats:
        """Each stretch's share of its period."""
        return np.asarray(self.lengths / np.bincount(self.periods, self.lengths)[self.periods])


def overlaps(times: ArrayLike, dates: ArrayLike, periods: ArrayLike | None) -> Overlaps:
    """Cut the periods at the times of a step function.

    Args:
        times: where each piece starts, in years. The first also holds before, the last for ever.
        dates, periods: where each period starts, and its length. None makes each date an instant,
            which counts as one second.
    """
    steps, starts = seconds(times), seconds(dates)
    ends = starts + np.maximum(seconds(0.0 if periods is None else periods), 1.0)
    edges = np.unique(np.concatenate([starts, ends, steps.clip(starts[0], ends[-1])]))
    period = np.searchsorted(starts, edges[:-1], side="right") - 1
    piece = np.maximum(np.searchsorted(steps, edges[:-1], side="right") - 1, 0)
    inside = edges[:-1] < ends[period]
    return Overlaps(period[inside], piece[inside], edges[:-1][inside], np.diff(edges)[inside])


def curve_in(process: Table) -> ForwardCurve | None:
    """Return the prices of a process's table as they were quoted, if it has a forward curve."""
    if "process" in process and not is_users(process):
        return curve_in(process["process"])
    if process["type"] != "forward-curve":
        return None
    # An hour's price may be negative where the day's mean is not.
    return ForwardCurve(process["times"], process["prices"], 0.0, 0.0, normal=True)


def with_mean_prices(process: Table, dates: list[float], periods: list[float]) -> Table:
    """Return a process's table, whose forward curve has each period's mean price from its date."""
    if (curve := curve_in(process)) is None:
        return process
    if "process" in process:
        return process | {"process": with_mean_prices(process["process"], dates, periods)}
    cut = overlaps(curve.times, dates, periods)
    times = np.array(dates)
    prices = np.bincount(cut.periods, cut.shares * np.take(curve.prices, cut.pieces))
    if times[0] > 0.0:
        times, prices = np.append(0.0, times), np.append(curve.forward(0.0), prices)
    changes = np.diff(prices, prepend=np.nan) != 0.0
    return process | {"times": times[changes].tolist(), "prices": prices[changes].tolist()}
