"""What each day's prices are expected to be when that day begins.

    price = base + scale * z,

where z is left to a Markov chain. Day d's base and scale use the prices of earlier days alone, and
the forecast of day d. Later days are expected to repeat it.
"""

from typing import NamedTuple

import numpy as np

from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats

#: Half-lives in days. The level of power prices follows fuel and weather within a day or two,
#: while the shape of a day changes with the season.
_LEVEL_DAYS, _SIZE_DAYS, _SHAPE_DAYS = 1.0, 7.0, 20.0
#: Prices are capped at this multiple of their usual size, so that one spike sets no level or shape.
_CAP = 3.0
#: The hours over which a day's shape is smoothed, which matters for rows shorter than an hour.
_SHAPE_HOURS = 0.4
#: A scale stays above this share of the usual size of prices, as a base may pass through 0.
_LEAST_SCALE = 0.3


class ExpectedDays(NamedTuple):
    """Each of (days, slots)."""

    base: Floats
    scale: Floats

    def gaps(self, timeline: Timeline) -> Floats:
        """Return each row's z; NaN where it has no price, or no day came before."""
        place = timeline.day, timeline.slot
        return np.asarray((timeline.rows.prices - self.base[place]) / self.scale[place])


def around_the_clock(points: int, hours: float) -> Floats:
    """Return Gaussian weights, with this deviation, between even points of a day."""
    apart = np.abs(np.arange(points)[:, None] - np.arange(points)) * 24.0 / points
    return np.asarray(np.exp(-0.5 * (np.minimum(apart, 24.0 - apart) / hours) ** 2))


def mean_of_known(table: Floats, axis: int = 1) -> Floats:
    """Return the mean of what is not NaN, or NaN if all is."""
    counts = np.isfinite(table).sum(axis=axis, keepdims=True)
    return np.asarray(np.nansum(table, axis=axis, keepdims=True) / np.where(counts, counts, np.nan))


def running_mean(table: Floats, half_life: float) -> Floats:
    """Return the exponentially weighted mean down each column, through each row. NaN is skipped."""
    means, mean, weight = np.empty_like(table), np.zeros(table.shape[1]), np.zeros(table.shape[1])
    for row, values in enumerate(table):
        known = np.isfinite(values)
        weight[known] = 1.0 + 0.5 ** (1.0 / half_life) * weight[known]
        mean[known] += (values - mean)[known] / weight[known]
        means[row] = np.where(weight, mean, np.nan)
    return means


def _positive(scale: Floats) -> Floats:
    """Where every price so far is 0, any scale will do."""
    return np.where(scale == 0.0, 1.0, scale)


def capped_prices(timeline: Timeline) -> Floats:
    """Return the prices by day, without their spikes. A day's cap is known at its end."""
    prices = timeline.by_day(timeline.rows.prices)
    cap = _CAP * running_mean(mean_of_known(np.abs(prices)), _SIZE_DAYS)
    return np.asarray(np.clip(prices, -cap, cap))


def from_history(timeline: Timeline) -> ExpectedDays:
    """Return the running mean day: the recent level, and the season's shape at the recent size."""
    prices = capped_prices(timeline)
    levels, sizes = mean_of_known(prices), mean_of_known(np.abs(prices))
    size = running_mean(sizes, _LEVEL_DAYS)
    shape = running_mean(prices - levels, _SHAPE_DAYS) / _positive(running_mean(sizes, _SHAPE_DAYS))
    weights = around_the_clock(timeline.slots, _SHAPE_HOURS)
    base = (
        running_mean(levels, _LEVEL_DAYS)
        + size * (np.nan_to_num(shape) @ weights) / weights[0].sum()
    )
    scale = _positive(np.hypot(base, _LEAST_SCALE * size))
    # What is known at the end of a day is the next day's expectation.
    unknown = np.full((1, timeline.slots), np.nan)
    return ExpectedDays(*(np.vstack([unknown, table[:-1]]) for table in (base, scale)))


def from_forecast(timeline: Timeline, forecast: Floats) -> ExpectedDays:
    """Return the forecast as the base. Its errors grow about as the root of the day's level."""
    base, slots = timeline.by_day(forecast), np.arange(timeline.slots)
    for day in base:
        # A day with no forecast has no price either, and is not played.
        known = np.isfinite(day)
        day[:] = np.interp(slots, slots[known], day[known]) if known.any() else np.nan
    sizes = np.abs(base).mean(axis=1, keepdims=True)
    scale = np.sqrt(np.hypot(sizes, _LEAST_SCALE * running_mean(sizes, _SIZE_DAYS)))
    return ExpectedDays(base, np.broadcast_to(_positive(scale), base.shape))


def forecast_weight(prices: Floats, history: Floats, forecast: Floats) -> float:
    """Return the w in [0, 1] at which w forecast + (1 - w) history is nearest to the prices."""
    lead, missed = forecast - history, prices - history
    known = np.isfinite(missed)
    size = np.square(lead[known]).sum()
    return float(np.clip(lead[known] @ missed[known] / size, 0.0, 1.0)) if size else 1.0
