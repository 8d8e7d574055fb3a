"""Rewards as functions of the state, shared between dates and between actions.

One action in one mode is seen only a few times at each date. But its reward is nearly always

    exp(-decay t / T) (b_0 + sum_j b_j f_j(t, x)),

with the same few amounts f_j that other actions pay. So each action's samples, of all dates, are
regressed on the amounts found so far, and get a new one only if it fits them clearly better. Where
the residuals still depend on the date, the dates are cut in two, and each half is fitted again.
"""

import math

import numpy as np

from agents.fitting.continuation import ContinuationFitter
from agents.model_free.dated._amount import Amount, new_fitter
from agents.model_free.dated._experience import Experience
from agents.model_free.dated._past import Hindsight
from agents.model_free.dated._q_function import CONSTANT, QFunction, Terms
from gym_realoption.core.checks import Floats, Indices

#: The most samples that fit a new amount, and that compare fits. Rewards have little noise.
_FITTING, _JUDGING = 2**14, 2**12
#: Fewer samples get no amount of their own, and their dates are not cut.
_FEWEST = 16
#: An error under this share of the reward's size changes no decision that matters.
_NEGLIGIBLE = 5e-4
#: A large constant changes no decision, so the size is at most this many times the spread within a
#: date. A spread under the second share of the size is rounding.
_MOST_SPREADS, _ROUNDING = 20.0, 1e-6
#: The amounts that a regression may use: the latest that were of use.
_CANDIDATES = 8
#: The dates are cut if they explain this share of the error, beyond what chance would.
_DATED = 0.3
#: Each refit of an amount starts where the last ended, and so takes more steps of descent.
_REFITS = 3
#: The most secant steps for the decay, and the step under which it is found.
_DECAY_STEPS, _DECAY_TOLERANCE = 10, 1e-4


def _weights(money: Floats) -> Floats:
    """Return root weights that keep a few huge rewards from drowning the rest."""
    size = np.quantile(np.abs(money), 0.9) or np.abs(money).max() or 1.0
    return np.asarray((1.0 + np.square(money / size)) ** -0.5)


def _size(money: Floats, weights: Floats, dates: Indices) -> float:
    """Return the amount of money against which an error in these rewards is judged."""
    size = math.sqrt(np.mean(np.square(money * weights)))
    means = np.bincount(dates, money)[dates] / np.bincount(dates)[dates]
    spread = math.sqrt(np.mean(np.square((money - means) * weights)))
    return min(size, _MOST_SPREADS * spread) if spread > _ROUNDING * size else size


def _needed_gain(n: int) -> float:
    """Return the factor by which a fit on n samples must lower their error, lest it fit noise."""
    return 1.05 + 4.0 / math.sqrt(n) + 24.0 / n


class Ledger:
    """Fits samples of rewards, and adds the amounts that it needs to a `QFunction`.

    Samples are rows of the experience, in random order, with the money of each.

    Args:
        hindsight: is shown what each fit misses.

    Attributes:
        function: it has the amounts so far, and no stages.
        decay: rho T, as far as the rewards show it.
        resolution: errors under this much money are not worth a fit.
    """

    def __init__(
        self, experience: Experience, rng: np.random.Generator, hindsight: Hindsight | None
    ) -> None:
        self._experience, self._rng, self._hindsight = experience, rng, hindsight
        self.function = QFunction(experience.times, [])
        self._recent: list[int] = []
        self.decay = self.resolution = 0.0

    def shuffled_steps(self) -> Indices:
        """Return the rows whose outcome was seen, in random order."""
        experience = self._experience
        return self._rng.permutation(np.flatnonzero(experience.ended | (experience.following >= 0)))

    def find_decay(self, rows: Indices, money: Floats) -> None:
        """Find the decay under which these samples are one function of the state."""
        rows, money = rows[:_JUDGING], money[:_JUDGING]
        x, times = self._experience.states(rows), self._clock(rows)[0]
        if len(rows) < _FEWEST or not np.ptp(times) or not money.any():
            return
        fitter, timeless = self._fitter_for(x), np.zeros((2, 1))
        before: tuple[float, float] | None = None
        for _ in range(_DECAY_STEPS):
            level = money * np.exp(self.decay * times)
            fitted = Amount.fitted(fitter, x, timeless, level)(x, timeless)
            weights = _weights(level)
            columns = np.array([fitted, (times - times.mean()) * fitted]) * weights
            size, trend = np.linalg.lstsq(columns.T, level * weights, rcond=None)[0]
            missed = float(np.clip(-trend / size, -2.0, 2.0)) if size else 0.0
            if abs(missed) < _DECAY_TOLERANCE:
                return
            # The state tells something of the date, so the fit hides a share of any trend.
            shown = 1.0 if before is None else (before[1] - missed) / (self.decay - before[0])
            before = self.decay, missed
            self.decay += missed / float(np.clip(shown, 0.2, 1.0))

    def explain(self, rows: Indices, money: Floats) -> list[Terms]:
        """Return the reward's terms at each date. A date with no sample follows its neighbours."""
        times = self.function.times
        dates = self._experience.date[rows]
        pieces = self._pieces(rows, money * np.exp(self.decay * times[dates]), 0, len(times))
        found = [
            {amount: weight * discount for amount, weight in terms.items()}
            for terms, discount in zip(pieces, np.exp(-self.decay * times).tolist(), strict=True)
        ]
        if self._hindsight is not None:
            self._hindsight.show_money(rows, money, self.predicted(found, rows))
        return found

    def predicted(self, terms: list[Terms], rows: Indices) -> Floats:
        """Return what a result of `explain` gives at these rows."""
        money, dates = np.zeros(len(rows)), self._experience.date[rows]
        for amount in {amount for one in terms for amount in one}:
            weights = np.array([one.get(amount, 0.0) for one in terms])[dates]
            used = np.flatnonzero(weights)
            for first in range(0, used.size, _FITTING):
                some = used[first : first + _FITTING]
                money[some] += weights[some] * self._column(amount, rows[some])
        return money

    def _fitter_for(self, x: Floats) -> ContinuationFitter:
        start = self._experience.start
        return new_fitter(x[None, :, : start.size], start, True, self._rng)

    def _clock(self, rows: Indices) -> Floats:
        return self.function.clock[:, self._experience.date[rows]]

    def _column(self, amount: int, rows: Indices) -> Floats:
        if amount == CONSTANT:
            return np.ones(len(rows))
        return self.function.amounts[amount](self._experience.states(rows), self._clock(rows))

    def _pieces(self, rows: Indices, money: Floats, first: int, end: int) -> list[Terms]:
        """Return the terms of the dates from `first` up to `end`, which hold these samples."""
        dates = self._experience.date[rows]
        # Every date is judged, however few of the samples are its own.
        firsts = np.unique(dates, return_index=True)[1]
        judged = np.union1d(np.arange(min(len(rows), _JUDGING)), firsts)
        some, wanted, weights = rows[judged], money[judged], _weights(money[judged])
        floor = max(_NEGLIGIBLE * _size(wanted, weights, dates[judged]), self.resolution) ** 2

        def error_of(fitted: Floats) -> float:
            return float(np.mean(np.square((wanted - fitted) * weights)))

        terms, fitted = self._regression(some, wanted, weights, floor)
        if error_of(fitted) > floor and len(rows) >= _FEWEST:
            amount = self._new_amount(rows[:_FITTING], money[:_FITTING])
            own = amount(self._experience.states(some), self._clock(some))
            if error_of(own) * _needed_gain(len(some)) < error_of(fitted):
                number = len(self.function.amounts)
                self.function.amounts[number], terms, fitted = amount, {number: 1.0}, own
        used = [amount for amount in terms if amount != CONSTANT]
        self._recent = list(dict.fromkeys(used + self._recent))[:_CANDIDATES]
        if firsts.size > 1 and len(rows) >= 2 * _FEWEST and error_of(fitted) > floor:
            residuals = (wanted - fitted) * weights
            if _depend_on_date(residuals, dates[judged], weights, fitted * weights):
                middle = int(dates[firsts[firsts.size // 2]])
                early = dates < middle
                late = self._pieces(rows[~early], money[~early], middle, end)
                return self._pieces(rows[early], money[early], first, middle) + late
        return [terms] * (end - first)

    def _new_amount(self, rows: Indices, money: Floats) -> Amount:
        x, clock = self._experience.states(rows), self._clock(rows)
        fitter = self._fitter_for(x)
        for _ in range(_REFITS):
            amount = Amount.fitted(fitter, x, clock, money)
        return amount

    def _regression(
        self, rows: Indices, money: Floats, weights: Floats, floor: float
    ) -> tuple[Terms, Floats]:
        """Return the terms that forward selection finds among the known amounts, and their fit."""
        terms: Terms = {}
        fitted, error = np.zeros(len(rows)), float(np.mean(np.square(money * weights)))
        if not error:
            return terms, fitted
        columns = {amount: self._column(amount, rows) for amount in (CONSTANT, *self._recent)}

        def trial(amount: int) -> tuple[float, Terms, Floats]:
            table = np.array([columns[one] for one in (*terms, amount)])
            units = np.abs(table).max(axis=1, keepdims=True) + 1e-300
            found = np.linalg.lstsq((table / units * weights).T, money * weights, rcond=1e-9)[0]
            values = found @ (table / units)
            more = dict(zip((*terms, amount), (found / units[:, 0]).tolist(), strict=True))
            return float(np.mean(np.square((money - values) * weights))), more, values

        # One sample settles a constant. Each further term needs a sample to spare.
        while len(terms) < min(len(columns), max(len(rows) - 1, 1)):
            others = [one for one in columns if one not in terms] if len(rows) > 1 else [CONSTANT]
            best = min(map(trial, others), key=lambda found: found[0])
            if terms and (error <= floor or best[0] * (1.01 + 8.0 / len(rows)) > error):
                break
            error, terms, fitted = best
        return terms, fitted


def _depend_on_date(residuals: Floats, dates: Indices, *columns: Floats) -> bool:
    """Return whether each date's own multiples of the columns would remove much of the error."""
    explained, freedom = 0.0, 0
    order = np.argsort(dates, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(dates[order])) + 1):
        table = np.array([column[rows] / (np.abs(column).max() or 1.0) for column in columns]).T
        fitted = table @ np.linalg.lstsq(table, residuals[rows], rcond=1e-6)[0]
        explained, freedom = explained + fitted @ fitted, freedom + len(columns)
    return bool(explained > (_DATED + 2.0 * freedom / len(dates)) * (residuals @ residuals))
