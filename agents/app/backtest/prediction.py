"""A prediction, made at each hour, of the prices to the end of the next day.

For each hour h of issue and each later hour t, a ridge regression gives

    price_t - base_t = a_ht . profiles_t + b_ht . state_h,

where the base is the running mean day. A *profile* is a day's shape, as known when today began:
that of recent days, of the same weekday, or of the forecast. The *state* is what the first row of
the hour h knows: the latest gaps from the base and from the forecast, and the profiles at that row.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from agents.app.backtest.expected_days import around_the_clock, mean_of_known, running_mean
from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats, Indices

#: Prices are capped at this multiple of the past week's size, so that no spike sets a coefficient.
_CAP, _SIZE_DAYS = 6.0, 7.0
#: Half-lives, in the days that each mean takes in: of the month's and the season's shape, of that
#: of working days, Saturdays or Sundays, of a weekday's gap, and of the forecast's error.
_SHAPE_DAYS, _KIND_DAYS, _WEEKDAY_DAYS, _ERROR_DAYS = (15.0, 90.0), 6.0, 16.0, 10.0
#: Half-lives in hours of the gaps in the state. The first gives the latest that is not missing.
_GAP_HOURS = (0.01, 3.0, 12.0)
#: An auction's price falls faster once the forecast is under this share of the month's level.
_GLUT = 0.6
#: A day's weight in the fit halves in a year. It is also inverse to the size of the gaps over a few
#: days, so that a crisis does not outweigh all other times.
_MEMORY_DAYS, _SPREAD_DAYS = 365.0, 3.0
#: A regression also takes the samples of the same lead from about this many hours around its own,
#: and with this weight from all hours. That lets a few weeks of history fit it.
_POOLED_HOURS, _ALL_HOURS = 1.5, 0.03
#: The penalty is worth this many samples. A feature that has seldom moved is penalised as if it had
#: this share of the mean feature's square.
_RIDGE_SAMPLES, _LEAST_SQUARE = 3.0, 0.05

#: Each pair of an hour of issue and a target hour, of 48. Pairs are pooled if they have the same
#: lead, and their targets are both today or both tomorrow.
_ISSUE, _TARGET = np.nonzero(np.arange(48) >= np.arange(24)[:, None])
_POOL = _TARGET - _ISSUE + 24 * (_TARGET // 24)


def _before(table: Floats, rows: int = 1) -> Floats:
    """Return in each row what the table held some rows before."""
    return np.concatenate([np.full_like(table[:rows], np.nan), table[:-rows]])


def _mean_of_like_days(
    table: Floats, dates: Indices, kind_of: Callable[[Indices], Indices], half_life: float
) -> Floats:
    """Return (days, 2, slots): the running mean of earlier days like today, and like tomorrow."""
    kinds, means = kind_of(dates[:, None] + np.arange(2)), np.zeros((len(table), 2, table.shape[1]))
    for kind in np.unique(kinds[:, 0]):
        like = np.flatnonzero(kinds[:, 0] == kind)
        so_far = np.vstack([np.zeros(table.shape[1]), running_mean(table[like], half_life)])
        days, ahead = np.nonzero(kinds == kind)
        means[days, ahead] = so_far[np.searchsorted(like, days)]
    return means


def _weekday(dates: Indices) -> Indices:
    """Monday is 0."""
    return (dates + 3) % 7


def _profiles(prices: Floats, base: Floats, dates: Indices) -> list[Floats]:
    """Return tables that broadcast to (days, today or tomorrow, slots)."""
    shapes, shape = prices - mean_of_known(prices), base - mean_of_known(base)
    recent = [shapes, *(running_mean(shapes, days) for days in _SHAPE_DAYS)]
    of_kind = _mean_of_like_days(shapes, dates, lambda d: np.maximum(_weekday(d), 4), _KIND_DAYS)
    today, tomorrow = (
        _mean_of_like_days(prices - known, dates, _weekday, _WEEKDAY_DAYS)
        for known in (base, _before(base))
    )
    of_weekday = np.stack([today[:, 0], tomorrow[:, 1]], axis=1)
    return [
        *((_before(one) - shape)[:, None] for one in recent),
        shape[:, None],
        of_kind - shape[:, None],
        of_weekday,
        mean_of_known(of_weekday, 2),
    ]


def _forecast_profiles(prices: Floats, base: Floats, forecast: Floats) -> list[Floats]:
    """Tomorrow has no forecast, and takes today's. The forecast's own gap comes last."""
    gaps, level = forecast - base, _before(running_mean(mean_of_known(prices), _SHAPE_DAYS[0]))
    errors = _before(running_mean(prices - forecast, _ERROR_DAYS))
    glut = np.minimum(forecast - _GLUT * level, 0.0)
    return [one[:, None] for one in (mean_of_known(gaps), gaps[:, -1:], errors, glut, gaps)]


def _latest(gaps: Floats, rows_an_hour: int) -> list[Floats]:
    """Return tables like `gaps`: its running means through each row, and itself an hour before."""
    means, series = [], np.stack([np.nan_to_num(gaps.ravel()), np.isfinite(gaps.ravel())])
    for hours in _GAP_HOURS:
        sums, weights = lfilter([1.0], [1.0, -(0.5 ** (1.0 / hours / rows_an_hour))], series)
        means.append(sums / np.maximum(weights, np.finfo(float).tiny))
    return [one.reshape(gaps.shape) for one in (*means, _before(means[0], rows_an_hour))]


class Prediction:
    """The regressions of a file. Only `fit` reads outcomes, and only those before its day.

    Args:
        base, forecast: (days, slots), each known when its day begins.
    """

    def __init__(self, timeline: Timeline, base: Floats, forecast: Floats | None) -> None:
        prices, (days, slots) = timeline.by_day(timeline.rows.prices), base.shape
        size = _before(running_mean(mean_of_known(np.abs(prices)), _SIZE_DAYS))
        prices, rows_an_hour = np.clip(prices, -_CAP * size, _CAP * size), slots // 24
        gaps, self._base = prices - base, base
        profiles = _profiles(prices, base, timeline.dates.astype("M8[D]").astype(np.intp))
        state = _latest(gaps, rows_an_hour)
        # A fall in the price lasts in another way than a rise.
        state += [np.minimum(one, 0.0) for one in state[:2]]
        state += [one[:, 0] for one in profiles if one.shape[2] == slots]
        self._over_cap = None
        if forecast is not None:
            capped = np.clip(forecast, -_CAP * size, _CAP * size)
            self._over_cap = np.nan_to_num(forecast - capped)
            profiles += _forecast_profiles(prices, base, capped)
            state += _latest(prices - capped, rows_an_hour)
        self._state = np.nan_to_num(np.stack([one[:, ::rows_an_hour] for one in state], axis=2))
        outcomes = np.stack([gaps, np.roll(prices, -1, axis=0) - base], axis=1)
        # (days, target hours, rows of an hour, the profiles and then the outcome)
        targets = np.stack(np.broadcast_arrays(*profiles, outcomes), axis=3)
        self._targets = np.nan_to_num(targets, copy=False).reshape(days, 48, rows_an_hour, -1)
        spread = running_mean(mean_of_known(np.abs(gaps)), _SPREAD_DAYS)
        weights = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0.0)
        self._weights = (np.isfinite(outcomes) * weights[..., None]).reshape(days, 48, -1)
        columns = self._state.shape[2] + targets.shape[3]
        self._moments, self._samples = np.zeros((24, 48, columns, columns)), np.zeros(48)
        self._coefficients, self._trust, self._seen = np.zeros((24, 48, columns - 1)), 0.0, 0

    def _add(self, days: slice) -> None:
        """Add these days' weighted products of the state, the profiles and the outcome."""
        state, targets, n = self._state[days], self._targets[days], self._state.shape[2]
        decay = 0.5 ** (np.arange(len(state), -1, -1) / _MEMORY_DAYS)
        weights = self._weights[days] * decay[1:, None, None]
        weighted = targets * weights[..., None]
        mixed = np.einsum("dhi,dtj->htij", state, weighted.sum(axis=2), optimize=True)
        squares = state[..., None] * state[:, :, None]
        self._moments *= decay[0]
        self._moments[..., :n, :n] += np.einsum(
            "dt,dhij->htij", weights.sum(axis=2), squares, optimize=True
        )
        self._moments[..., :n, n:] += mixed
        self._moments[..., n:, :n] += mixed.swapaxes(2, 3)
        self._moments[..., n:, n:] += np.einsum("dtri,dtrj->tij", weighted, targets, optimize=True)
        self._samples = decay[0] * self._samples + decay[1:] @ weights.any(axis=2)

    def fit(self, day: int) -> None:
        """Fit on the days whose next day is over before `day`. The days must not go back."""
        self._add(slice(self._seen, day - 1))
        self._seen = day - 1
        moments = _pooled(self._moments[_ISSUE, _TARGET])
        gram, cross = moments[:, :-1, :-1], moments[:, :-1, -1]
        # Today's prediction shrinks to the least-squares blend of the base and the forecast. So
        # prices that are known are predicted as they are.
        prior, is_today = np.zeros_like(cross), _TARGET < 24
        if self._over_cap is not None:
            square = gram[is_today, -1, -1].sum()
            self._trust = float(cross[is_today, -1].sum() / square) if square else 1.0
            prior[is_today, -1] = self._trust
        squares, samples = np.einsum("nii->ni", gram), _pooled(self._samples[_TARGET])
        penalty = squares + _LEAST_SQUARE * squares.mean(axis=1, keepdims=True)
        penalty *= _RIDGE_SAMPLES / np.maximum(samples, 1.0)[:, None]
        penalty[penalty == 0.0] = 1.0
        system = gram + penalty[..., None] * np.eye(penalty.shape[1])
        solved = np.linalg.solve(system, (cross + penalty * prior)[..., None])
        self._coefficients[_ISSUE, _TARGET] = solved[..., 0]

    def prices(self, days: slice) -> Floats:
        """Return (days, hours of issue, slots of today and tomorrow). Past slots mean nothing."""
        profiles = self._targets[days, ..., :-1]
        of_state, of_profiles = np.split(self._coefficients, [self._state.shape[2]], axis=2)
        gaps = np.einsum("dtri,hti->dhtr", profiles, of_profiles, optimize=True)
        gaps += np.einsum("dhi,hti->dht", self._state[days], of_state, optimize=True)[..., None]
        today = tomorrow = self._base[days]
        if self._over_cap is not None:
            today = today + self._trust * self._over_cap[days]
        return np.asarray(gaps.reshape(len(today), 24, -1) + np.hstack([today, tomorrow])[:, None])


def _pooled(sums: Floats) -> Floats:
    """Return each pair's sums with those of the same lead at other hours."""
    table = np.zeros((24, _POOL.max() + 1, *sums.shape[1:]))
    table[_ISSUE, _POOL] = sums
    pooled = np.tensordot(around_the_clock(24, _POOLED_HOURS) + _ALL_HOURS, table, 1)
    return np.asarray(pooled[_ISSUE, _POOL])
