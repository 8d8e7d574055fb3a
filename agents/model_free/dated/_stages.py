"""From the steps that were played to each date's rewards and next modes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agents.model_free.dated._experience import Experience
from agents.model_free.dated._q_function import END, FEATURED, UNKNOWN, QFunction, Reward, Stage
from agents.model_free.dated._rewards import RewardFitter
from agents.model_free.dated._ridge import by_date, date_grams
from agents.model_free.dated._samples import Samples
from gym_realoption.core.checks import Floats, Indices

#: Takes rows of the experience, their money, and its fit.
ShowMoney = Callable[[Indices, Floats, Floats], None]

#: Each step about halves the logarithm of a variance's error.
_VARIANCE_STEPS = 30
#: Entropy is seen if it raises twice the log likelihood by this. Chance gives about 1.
_ENTROPY_SEEN = 50.0
#: Errors in the running profit of all dates together may be this share of a payoff.
_RESOLUTION = 1e-5


def fitted_rewards(
    experience: Experience, rng: np.random.Generator, show: ShowMoney | None = None
) -> QFunction:
    """Return the stages of all dates, without their continuation values."""
    fitter = RewardFitter(experience.times, experience.start, rng)
    rows = rng.permutation(np.flatnonzero(experience.ended | (experience.following >= 0)))
    fit = _of_choices if experience.choices else _of_levels
    for reward, own, samples in fit(experience, rows, fitter):
        if show is not None:
            show(own, samples.money, fitter.predicted(reward, samples))
    return fitter.function


def _samples(experience: Experience, rows: Indices) -> Samples:
    dates, x = experience.date[rows], experience.states(rows)
    return Samples(experience.times, dates, x, experience.reward[rows], np.ones(len(rows)))


def _of_choices(
    experience: Experience, rows: Indices, fitter: RewardFitter
) -> list[tuple[Reward, Indices, Samples]]:
    """Fit a reward for each action, mode and next mode, the commonest first."""
    function, count = fitter.function, len(experience.times)
    outcomes = np.where(experience.ended, END, experience.status[experience.following])
    keys = np.column_stack([experience.action, experience.status, outcomes]).astype(np.intp)
    # An action may lead elsewhere on some dates, so each date follows the nearest sample.
    distance = np.full((count, experience.choices, experience.modes), np.inf)
    targets = np.full(distance.shape, UNKNOWN)
    rewards: list[dict[tuple[int, int], Reward]] = [{} for _ in range(count)]
    fitted = []
    for (action, mode, outcome), own in _commonest_first(keys[rows], rows):
        samples, amounts = _samples(experience, own), function.size
        fitted.append((reward := fitter(samples), own, samples))
        gaps = _distances(count, np.unique(samples.dates))
        if (gaps + distance[:, action, mode] == 0.0).any():
            raise ValueError(
                "this learner assumes that the date, mode and action settle the next mode and "
                f"the episode's end, but action {action} in mode {mode} had two outcomes at one "
                "date. Keep such an event in the state, as a flag, and let the episode go on"
            )
        for k in np.flatnonzero(gaps < distance[:, action, mode]).tolist():
            rewards[k][action, mode], targets[k, action, mode] = reward, outcome
            distance[k, action, mode] = gaps[k]
        if function.size > amounts and len(function.featured) < FEATURED:
            function.featured.append((action, mode))
    function.stages = list(map(Stage.of, range(count), rewards, targets))
    return fitted


def _commonest_first(keys: Indices, rows: Indices) -> list[tuple[list[int], Indices]]:
    """Return each distinct row of keys, with the rows that have it, in their order."""
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    groups = sorted(np.split(order, starts), key=len, reverse=True)
    return [(keys[places[0]].tolist(), rows[places]) for places in groups]


def _distances(count: int, seen: Indices) -> Floats:
    """Return how far each date lies from the nearest of the sorted dates `seen`.

    Every action ends the episode at the last date, so that date is near no other.
    """
    dates, last = np.arange(count - 1), count - 1
    ends = np.concatenate([[-np.inf], seen[seen < last], [np.inf]])
    after = np.searchsorted(ends, dates)
    gaps = np.minimum(ends[after] - dates, dates - ends[after - 1])
    return np.append(gaps, 0.0 if seen[-1] == last else np.inf)


def _of_levels(
    experience: Experience, rows: Indices, fitter: RewardFitter
) -> list[tuple[Reward, Indices, Samples]]:
    """Fit the payoff, the profit and the entropy's weight c.

    A step that lowers y to y' earns (y - y') payoff + y' (profit - c log y'). The steps that held
    give the last two, and the others then give the payoff.
    """
    y, ended = experience.status[rows], experience.ended[rows]
    kept = np.where(ended, 0.0, experience.status[experience.following[rows]])
    held, moved = np.flatnonzero(kept == y), np.flatnonzero(kept < y)
    steps, logs = _samples(experience, rows), np.log(np.maximum(kept, 1e-300))
    payoffs, holds, shares = steps[moved], steps[held], (y - kept)[moved]
    profit, entropy, fitted = Reward(), np.zeros(len(experience.times)), []
    if holds.money.any():
        resolution = _RESOLUTION * np.abs(payoffs.money).sum() / shares.sum()
        holds = _weighted(replace(holds, money=holds.money / y[held]), y[held], fitter)
        if (entropy := _entropy(holds, logs[held], holds.money)).any():
            # Where y follows the state, a profit alone has a slope in log y.
            trial = fitter.scratch()
            left = holds.money - trial.predicted(trial(holds, resolution), holds)
            entropy *= _entropy(holds, logs[held], left).any()
        for _ in range(2):
            net = replace(holds, money=holds.money + entropy[holds.dates] * logs[held])
            profit = fitter(net, resolution)
            entropy = _entropy(holds, logs[held], holds.money - fitter.predicted(profit, holds))
            if not entropy.any():
                break
        fitted.append((profit, rows[held], net))
    earned = fitter.predicted(profit, payoffs) - entropy[payoffs.dates] * logs[moved]
    payoffs = replace(payoffs, money=(payoffs.money - kept[moved] * earned) / shares)
    # The last step may have more noise, and the others have the error of the fitted profit.
    is_last = ended[moved].astype(np.float64)
    payoffs = _weighted(payoffs, shares, fitter, is_last, kept[moved] ** 2 * bool(profit))
    fitter.function.set_stopping(payoff := fitter(payoffs), profit, entropy)
    return [*fitted, (payoff, rows[moved], payoffs)]


def _weighted(samples: Samples, shares: Floats, fitter: RewardFitter, *more: Floats) -> Samples:
    """Weight samples of a reward, each divided by a share s of y, by one over their variance.

    That is a + (b + c . more) / s^2, where a is the fit's own error and b the reward's noise. A
    first estimate, about a constant, weights a trial fit, whose residuals give the second.
    """
    parts = np.column_stack([shares**2, np.ones(len(shares)), *more]) / shares[:, None] ** 2
    parts = parts[:, parts.any(axis=0)]

    def weighted(residuals: Floats) -> Samples:
        if not (squares := np.square(residuals)).any():
            return samples
        floor = 1e-6 * np.average(squares, weights=shares**2) + 1e-300
        sizes = squares.mean() / parts.mean(axis=0)
        # Unlike a reweighted regression, this step never lowers the normal likelihood.
        for _ in range(_VARIANCE_STEPS):
            precisions = 1.0 / (parts @ sizes + floor)
            sizes *= np.sqrt((squares * precisions * precisions) @ parts / (precisions @ parts))
        variances = parts @ sizes + floor
        return replace(samples, weights=variances.min() / variances)

    trial = fitter.scratch()
    rough = weighted(samples.money - np.average(samples.money, weights=shares**2))
    return weighted(samples.money - trial.predicted(trial(rough), samples))


def _entropy(holds: Samples, logs: Floats, rates: Floats) -> Floats:
    """Return each date's slope of the rates in -log y, or zeros if that is within the noise."""
    count = len(holds.times)
    sizes = np.bincount(holds.dates, holds.weights, count) + 1e-300
    rates, logs = (
        values - (np.bincount(holds.dates, values * holds.weights, count) / sizes)[holds.dates]
        for values in (rates, logs)
    )
    if not (varied := np.abs(logs) > 1e-6).any():
        return np.zeros(count)
    # c grows with the step to the next date, and is otherwise smooth.
    steps = np.diff(holds.times, append=holds.times[-1])
    dates, lengths = holds.dates[varied], -(logs * steps[holds.dates])[varied]
    grams = date_grams(
        (rates[varied] / lengths)[None], lengths**2 * holds.weights[varied], dates, count
    )
    slopes = by_date(grams, dates.size, holds.times)[:, 0] * steps
    left = holds.error(rates + slopes[holds.dates] * logs)
    is_seen = left < holds.error(rates) * np.exp(-_ENTROPY_SEEN / len(rates))
    return np.asarray(slopes * is_seen)
