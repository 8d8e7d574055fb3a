"""From the steps that were played to each date's rewards and next modes."""

import numpy as np

from agents.model_free.dated._experience import Experience
from agents.model_free.dated._ledger import Ledger
from agents.model_free.dated._q_function import END, HOLD, STOP, UNKNOWN, QFunction, Stage, Terms
from gym_realoption.core.checks import Floats, Indices

#: The most rewards that are offered as features of the continuation value.
_FEATURED = 4
#: A step that gave up under this multiple of the usual share of y shows too little of the payoff.
_SMALL_SHARE = 0.1
#: The entropy's weight is a polynomial in t / T of this degree, which a discount factor nearly is.
_ENTROPY_DEGREE = 4
#: Entropy counts as seen when its F statistic is over this. Chance gives about 1.
_ENTROPY_SEEN = 10.0
#: Errors in the running profit of all dates together may be this share of a payoff.
_RESOLUTION = 1e-5


def rewards_of_choices(experience: Experience, choices: int, ledger: Ledger) -> QFunction:
    """Return the stages of a task with discrete actions, without their continuation values."""
    function, last = ledger.function, len(experience.times) - 1
    rows = ledger.shuffled_steps()
    outcomes = np.where(experience.ended, END, experience.status[experience.following])
    keys = np.column_stack(
        [experience.action, experience.status, outcomes, experience.date == last]
    )
    cells = sorted(_grouped(keys[rows].astype(np.intp), rows), key=lambda cell: -len(cell[1]))
    for (*_, is_last), own in cells:
        if not is_last and experience.reward[own].any():
            ledger.find_decay(own, experience.reward[own])
            break

    # An action may lead elsewhere on some dates, so each date follows the nearest sample.
    distance = np.full((last + 1, choices, experience.modes), np.inf)
    targets = np.full(distance.shape, UNKNOWN)
    rewards: list[dict[tuple[int, int], Terms]] = [{} for _ in experience.times]
    featured: dict[frozenset[int], tuple[int, int]] = {}
    for (action, mode, outcome, is_last), own in cells:
        terms, seen = ledger.explain(own, experience.reward[own]), np.unique(experience.date[own])
        dates = seen if is_last else np.arange(last)
        gaps = _distances(dates, seen)
        for k in dates[gaps < distance[dates, action, mode]].tolist():
            rewards[k][action, mode], targets[k, action, mode] = terms[k], outcome
        distance[dates, action, mode] = np.minimum(distance[dates, action, mode], gaps)
        amounts = frozenset(amount for one in terms for amount in one) & function.amounts.keys()
        if amounts and not is_last:
            featured.setdefault(frozenset(amounts), (action, mode))
    function.featured = list(featured.values())[:_FEATURED]
    function.stages = dict(enumerate(map(Stage.of, rewards, targets)))
    return function


def _grouped(keys: Indices, rows: Indices) -> list[tuple[list[int], Indices]]:
    """Return each distinct row of keys, with the rows that have it, in their order."""
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    return [(keys[places[0]].tolist(), rows[places]) for places in np.split(order, starts)]


def _distances(dates: Indices, seen: Indices) -> Floats:
    """Return how far each date lies from the nearest of the sorted dates `seen`."""
    ends = np.concatenate([[-np.inf], seen, [np.inf]])
    after = np.searchsorted(ends, dates)
    return np.asarray(np.minimum(ends[after] - dates, dates - ends[after - 1]))


def rewards_of_levels(experience: Experience, ledger: Ledger) -> QFunction:
    """Return the stages of a task with the level action, without their continuation values.

    A step that lowers y to y' earns (y - y') payoff + y' (profit - entropy log y'). The steps that
    held give the last two, and the others then give the payoff.
    """
    function, last = ledger.function, len(experience.times) - 1
    function.featured = [(STOP, 0), (HOLD, 0)]
    rows = ledger.shuffled_steps()
    y, dates, reward = experience.status[rows], experience.date[rows], experience.reward[rows]
    kept = np.where(experience.ended[rows], 0.0, experience.status[experience.following[rows]])
    shares, held = 1.0 - kept / y, kept == y
    usual = np.median(shares[~held])
    moved = ~held & (shares >= _SMALL_SHARE * usual)

    profit: list[Terms] = [{} for _ in experience.times]
    entropy = np.zeros(last + 1)
    if reward[held].any():
        ledger.resolution = _RESOLUTION * float(np.abs(reward / y)[dates == last].mean())
        profit, entropy = _running_rewards(ledger, function, rows[held], experience)
        earned = ledger.predicted(profit, rows[moved])
        earned -= entropy[dates[moved]] * np.log(kept[moved] + 1e-300)
        reward[moved] -= kept[moved] * earned
    payoffs = reward[moved] / (y - kept)[moved]
    ledger.resolution = 0.0
    ledger.find_decay(rows[moved], payoffs)
    payoff = ledger.explain(rows[moved], payoffs)
    for k in range(last + 1):
        weight = float(entropy[k]) if entropy.any() else None
        function.stages[k] = Stage.of_stopping(payoff[k], profit[k] if k < last else None, weight)
    return function


def _running_rewards(
    ledger: Ledger, function: QFunction, rows: Indices, experience: Experience
) -> tuple[list[Terms], Floats]:
    """Return each date's profit and weight of entropy, from the steps that held y."""
    y, dates = experience.status[rows], experience.date[rows]
    rates, logs = experience.reward[rows] / y, np.log(y)
    # Both grow with the step to the next date, so they are fitted for a step of the usual length.
    lengths = function.clock[1] / np.median(function.clock[1])

    def profit_beside(entropy: Floats) -> list[Terms]:
        money = (rates + entropy[dates] * logs) / lengths[dates]
        if np.abs(money).max() > ledger.resolution:
            ledger.find_decay(rows, money)
        return [
            {amount: weight * length for amount, weight in terms.items()}
            for terms, length in zip(ledger.explain(rows, money), lengths.tolist(), strict=True)
        ]

    # y owes nothing to the state, so the profit is only noise in a regression on log y. A first
    # fit of the profit removes most of that noise.
    rough = _entropy(rates, logs, dates, function.times, lengths)
    profit = profit_beside(rough)
    entropy = _entropy(rates - ledger.predicted(profit, rows), logs, dates, function.times, lengths)
    if np.abs(entropy - rough).max() > ledger.resolution:
        profit = profit_beside(entropy)
    return profit, entropy


def _entropy(rates: Floats, logs: Floats, dates: Indices, times: Floats, lengths: Floats) -> Floats:
    """Return each date's slope of the rates in -log y, or zeros if it is within the noise."""
    counts = np.maximum(np.bincount(dates, minlength=len(times)), 1)

    def sums(values: Floats) -> Floats:
        return np.asarray(np.bincount(dates, values, minlength=len(times)), dtype=np.float64)

    rates, logs = (values - (sums(values) / counts)[dates] for values in (rates, logs))
    spreads = np.sqrt(sums(logs * logs))
    # y is 1 at the first date, so that date's slope is extrapolated.
    degree = min(_ENTROPY_DEGREE, int(np.count_nonzero(spreads > 1e-6)) - 1)
    if degree < 0:
        return np.zeros(len(times))
    basis = np.polynomial.legendre.legvander(2.0 * times - 1.0, degree) * lengths[:, None]
    moments = -sums(rates * logs) / np.maximum(spreads, 1e-6)
    slopes = basis @ np.linalg.lstsq(basis * spreads[:, None], moments, rcond=None)[0]
    explained = np.square(slopes * spreads).sum() / (degree + 1)
    # Each sample's noise counts by its leverage, since the profit's spread varies with the date.
    noise = np.average(np.square(rates + slopes[dates] * logs), weights=np.square(logs))
    return np.asarray(slopes if explained > _ENTROPY_SEEN * noise else np.zeros(len(times)))
