"""Fitting processes to a price history, on its real and uneven dates, and the fits' errors."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar

from gym_realoption.core.checks import Floats
from gym_realoption.prices.series import PriceSeries
from gym_realoption.processes import GBM, Historical, MeanReverting
from gym_realoption.processes.base import Reversion, bounded_exp


class Moves(NamedTuple):
    """Each move of the log price: where it began, how far it went, and the years that it took."""

    start: Floats
    change: Floats
    years: Floats

    @classmethod
    def of(cls, series: PriceSeries) -> Self:
        series.require_positive()
        logs = np.log(series.prices)
        return cls(logs[:-1], np.diff(logs), np.diff(series.years))

    @property
    def slowest_reversion(self) -> float:
        """The speed at which half of a deviation would outlast the whole history."""
        return math.log(2.0) / float(self.years.sum())

    @property
    def fastest_reversion(self) -> float:
        """The speed beyond which one price says nothing of the next."""
        return 3.0 / float(self.years.mean())


def fit_gbm(moves: Moves, drift: float | None = None, sigma: float | None = None) -> GBM:
    """Match the history's growth and its variance a year, but for a `drift` or `sigma` given.

    The variance is summed and then divided by the time. Dividing move by move, as the likelihood
    does, overstates it wherever a weekend moves the price less than three days would.
    """
    span = moves.years.sum()
    log_drift = moves.change.sum() / span
    residuals = moves.change - log_drift * moves.years
    variance = residuals @ residuals / (span - moves.years @ moves.years / span)
    mu = log_drift + variance / 2.0 if drift is None else drift
    return GBM(mu, sigma or math.sqrt(variance))


def _unit_variances(speed: float, years: Floats) -> Floats:
    """Return the variance of a reverting log price after `years`, for a sigma of 1."""
    return -np.expm1(-2.0 * speed * years) / (2.0 * speed)


def fit_mean_reverting(moves: Moves) -> MeanReverting:
    """Fit the exact transition by reweighted least squares, at a speed that `moves` can show."""

    def level_and_errors(speed: float, weights: Floats) -> tuple[float, Floats]:
        pull = -np.expm1(-speed * moves.years)
        target, weighted = moves.change + pull * moves.start, weights * pull
        log_level = float(weighted @ target / (weighted @ pull))
        return log_level, target - pull * log_level

    def misfit(log_speed: float, weights: Floats) -> float:
        return float(weights @ level_and_errors(math.exp(log_speed), weights)[1] ** 2)

    speed = moves.slowest_reversion
    bounds = math.log(speed), math.log(moves.fastest_reversion)
    for _ in range(2):
        weights = 1.0 / _unit_variances(speed, moves.years)
        best = minimize_scalar(misfit, bounds=bounds, args=(weights,), options={"xatol": 1e-3})
        speed = math.exp(best.x)
    log_level, errors = level_and_errors(speed, weights)
    sigma = math.sqrt(errors @ errors / _unit_variances(speed, moves.years).sum())
    return MeanReverting(speed, math.exp(log_level), sigma)


def expected_level(pull: Reversion) -> float:
    """Return the long-run mean price, level exp(sigma^2 / (4 speed)). `level` is its median."""
    return pull.level * float(bounded_exp(np.array(pull.stationary_sd**2 / 2.0)))


def reverting_with(
    fitted: MeanReverting, sigma: float | None = None, expected: float | None = None
) -> MeanReverting:
    """Return the process with another volatility or expected level. The other stays as it is."""
    if sigma is None and expected is None:
        return fitted
    sigma, expected = sigma or fitted.sigma, expected or expected_level(fitted.reversion)
    level = expected * math.exp(-(sigma**2) / (4.0 * fitted.speed))
    return MeanReverting(fitted.speed, level, sigma)


def fit_historical(
    moves: Moves, drift: float | None = None, sigma: float | None = None
) -> Historical:
    """Resample the moves, one in each mean gap between two dates.

    A `sigma` stretches them to that volatility, and leaves the growth of the mean price as it is.
    """
    changes, interval = moves.change, float(moves.years.mean())
    if sigma is not None:
        drift = fit_historical(moves, drift).growth_rate(1.0)
        changes = (changes - changes.mean()) * (sigma * math.sqrt(interval) / changes.std())
    return resampled(changes, interval, drift)


def resampled(returns: Floats, interval: float, drift: float | None) -> Historical:
    """Return the process that draws from these log returns."""
    logs = np.append(0.0, np.cumsum(returns))
    return Historical(np.exp(logs - logs.max()), interval, drift)


def _log_sigma_error(errors: Floats, variances: Floats) -> float:
    """Return the standard error of log sigma, from residuals and their variances but for a factor.

    Fat tails raise it, and so does volatility that clusters: the squares are also summed in blocks
    of sqrt(n). The larger estimate is taken, and at least that for normal moves, 1 / sqrt(2 n).
    """
    squares = errors**2 / (errors @ errors) - variances / variances.sum()
    blocks = np.add.reduceat(squares, np.arange(0, squares.size, math.isqrt(squares.size)))
    return math.sqrt(max(squares @ squares, blocks @ blocks, 2.0 / squares.size)) / 2.0


def gbm_errors(moves: Moves) -> Callable[[Floats], GBM]:
    """Return z -> the GBM that is z standard errors from the fit in (log drift, log sigma)."""
    fitted = fit_gbm(moves)
    drift_error = fitted.sigma / math.sqrt(moves.years.sum())
    sigma_error = _log_sigma_error(moves.change - fitted.log_drift * moves.years, moves.years)

    def at(z: Floats) -> GBM:
        sigma = fitted.sigma * math.exp(z[1] * sigma_error)
        return GBM(fitted.log_drift + z[0] * drift_error + sigma**2 / 2.0, sigma)

    return at


def reversion_errors(moves: Moves) -> Callable[[Floats], MeanReverting]:
    """Return z -> the process that is z standard errors from the fit in (a, c, log s).

    Over the mean gap, the log price x moves as x' - m = c + a (x - m) + s N, where m is its mean.
    The errors of those three are near normal and independent, as the level's is not. Least squares
    understates a by (1 + 3 a) / n (Kendall), which is added back.
    """
    speed, level, sigma = fit_mean_reverting(moves).reversion
    gap, pull = moves.years.mean(keepdims=True), -np.expm1(-speed * moves.years)
    variances = _unit_variances(speed, moves.years)
    errors = moves.change + pull * (moves.start - math.log(level))
    weights = pull**2 / variances
    mean, a = float(weights @ moves.start / weights.sum()), math.exp(-speed * gap[0])
    # How each move's expectation changes with a. The error of a is White's.
    slopes = (moves.start - mean) * (1.0 - pull) * moves.years / (a * gap)
    a_error = np.linalg.norm(slopes * errors / variances) / (slopes @ (slopes / variances) or 1.0)
    level_error, s_error = sigma / math.sqrt(weights.sum()), _log_sigma_error(errors, variances)
    least, most = np.exp(-gap * [moves.fastest_reversion, moves.slowest_reversion])

    def at(z: Floats) -> MeanReverting:
        kept = min(max(a + (1.0 + 3.0 * a) / errors.size + z[0] * a_error, least), most)
        c = (1.0 - a) * (math.log(level) - mean + z[1] * level_error)
        new_speed = -math.log(kept) / gap[0]
        stretch = math.sqrt((_unit_variances(speed, gap) / _unit_variances(new_speed, gap))[0])
        new_sigma = sigma * stretch * math.exp(z[2] * s_error)
        return MeanReverting(new_speed, math.exp(mean + c / (1.0 - kept)), new_sigma)

    return at
