"""What in a history or a forward curve makes the answers hard to trust."""

import math

import numpy as np

from agents.app.decide.advice import Model
from agents.app.decide.decision import Question
from agents.app.decide.history import History, advised_means, has_volatility
from gym_realoption.prices import fit, sampling
from gym_realoption.prices.series import DAYS_PER_YEAR, PriceSeries, counted

_SHORT_HISTORY_YEARS = 5.0
# One random walk in 20 has a fitted speed × years above this (Dickey and Fuller).
_CHANCE_REVERSION = 14.1
_SAMPLING_GAP, _FEWEST_MOVES = 0.2, 10
# No commodity's lasting moves have come near this volatility. Spikes that pass do.
_SPIKY_SIGMA = 1.5
# A curve that starts this many times above or below the last price may be in other units.
_OTHER_UNITS = 2.0
# Years between the history's end and the curve's start that one contract should not stand for.
_LATE_START = 1.0
# The last contract stands for all later years unless it is this share off the last year's mean.
_SEASON = 0.1


def doubts(history: History, models: list[Model], sigma_is_fitted: bool) -> list[str]:
    series = history.series
    years, notes = series.years[-1], []
    squares = np.diff(np.log(series.prices)) ** 2
    share, row = squares.max() / squares.sum(), squares.argmax() + 1
    if squares.size >= 100 and share > 0.25:
        notes.append(
            f"One move, to {series.prices[row]:g} on line {series.lines[row]} "
            f"({series.dates[row]}), makes {share:.0%} of the variance. Check that row and the "
            "one before it."
        )
    if finer := needs_means(history):
        notes += finer
    elif sigma_is_fitted:
        notes += _sampling(series, history.mean_of is not None)
    if 1.0 <= years < _SHORT_HISTORY_YEARS:
        notes.append(f"The history spans only {years:.2g} years, so the fits are rough.")
    if any(0.0 < m.parameters.get("speed", 0.0) * years < _CHANCE_REVERSION for m in models):
        notes.append("The reversion may be chance: a random walk this long can show as much.")
    return notes


def needs_means(history: History) -> list[str]:
    """Advise means, if the file's prices are finer than days and none were taken."""
    if not history.intraday or history.mean_of:
        return []
    period = sampling.PERIODS.get(history.frequency or "")
    fault = "The fit takes each hour's spike for a lasting move"
    if period:
        fault = f"--frequency {history.frequency} keeps one moment's price in each {period}"
    return [
        f"The prices are finer than days. {fault}, but an asset earns the mean price of a period: "
        f"use --frequency {advised_means(history.intraday)}."
    ]


def _sampling(series: PriceSeries, of_means: bool) -> list[str]:
    """Warn if a coarser sampling changes the volatility by over a fifth, and more than chance."""
    fitted, apart = fit.fit_gbm(fit.Moves.of(series)).sigma, {}
    for frequency in sampling.PERIODS:
        moves = fit.Moves.of(sampling.sampled(series, frequency))
        if (n := moves.change.size) >= _FEWEST_MOVES and has_volatility(moves.change):
            sigma = fit.fit_gbm(moves).sigma
            # A volatility from n moves has the relative standard error 1 / sqrt(2 n).
            if abs(sigma / fitted - 1.0) > max(_SAMPLING_GAP, 2.5 / math.sqrt(2.0 * n)):
                apart[frequency] = sigma
    if not apart:
        spiky = (
            f"The fitted volatility, {fitted:.3g}, is that of spikes that pass, but GBM and "
            "Resampled take every move to last. Trust Mean-reverting more, or set --sigma."
        )
        return [spiky] * (fitted > _SPIKY_SIGMA)
    others = ", ".join(f"{sigma:.3g} from {name} ones" for name, sigma in apart.items())
    # Months are long enough for most spikes to pass, and leave enough moves to fit.
    advised = [name for name in apart if name not in ("quarterly", "yearly")][-1:] or list(apart)
    # A period's last price may itself be a spike.
    suffix = sampling.MEAN * (of_means or fitted > _SPIKY_SIGMA)
    return [
        f"The volatility depends on the sampling: it is {fitted:.3g} from the prices as fitted, "
        f"but {others}. An asset that lasts years feels only the moves that last, so try "
        f"--frequency {advised[0]}{suffix}, or set it with --sigma."
    ]


def curve_mismatch(question: Question) -> list[str]:
    """Question a forward curve that does not seem to belong with the history."""
    curve, forward, name = question.curve, question.forward, question.curve_name
    if not (curve and forward):
        return []
    notes, first, price = [], forward.prices[0], question.price
    if max(first / price, price / first) > _OTHER_UNITS:
        notes.append(
            f"The curve {name} starts at {first:g}, far from today's price of {price:g}: "
            f"{first / price:.3g} times it. Is it in other units, or for another commodity? The "
            "values follow the curve, and the triggers are in the history's units."
        )
    elif question.overrides.price is not None:
        notes.append(
            f"--price {price:g} is taken as the spot price that goes with the curve {name}, and "
            "does not move it. To see what a fall in the price would change, read the triggers."
        )
    if past := curve.prices.size - forward.prices.size:
        notes.append(
            f"Part of the curve {name} lies in the past: {counted(past, 'period')} ended by "
            f"{question.today}, the history's last date. Only the rest is used. Is it stale?"
        )
    if (gap := (curve.starts[0] - question.today) / np.timedelta64(1, "D")) > 365 * _LATE_START:
        notes.append(
            f"The curve {name} starts on {curve.starts[0]}, {gap / DAYS_PER_YEAR:.2g} years after "
            "the history ends, and its first price is taken for all that time. Is the history old?"
        )
    return notes


def curve_tail(question: Question) -> list[str]:
    """Warn if a price that may be one season's stands for all the years past the curve's end."""
    forward = question.forward
    if not forward or forward.end < 1.0 or question.terms.last_year <= forward.end + 1.0:
        return []
    last, mean = forward.prices[-1], forward.means(forward.end - np.array([1.0, 0.0]))[0]
    note = (
        f"The curve's last price, {last:g}, stands for all later years, but its last year averages "
        f"{mean:.4g}. If that is a season, end the curve with a year's contract, such as Cal-35."
    )
    return [note] * bool(abs(last / mean - 1.0) > _SEASON)
