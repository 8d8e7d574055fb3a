"""Samples of one reward, at any dates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from agents.model_free.dated._ridge import by_date, date_grams
from gym_realoption.core.checks import Floats, Indices

#: The most samples on which the form of a fit is chosen. All of them fit its coefficients.
CHOOSING = 2**15


@dataclass(frozen=True)
class Samples:
    """Amounts of `money`, seen at the states `x` and the indices `dates` into `times`.

    Attributes:
        times: t / T at each of the problem's dates.
        weights: one over the variance of each sample's error, up to a common factor.
    """

    times: Floats
    dates: Indices
    x: Floats
    money: Floats
    weights: Floats

    @property
    def t(self) -> Floats:
        return self.times[self.dates]

    def __len__(self) -> int:
        return len(self.money)

    def __getitem__(self, rows: slice | Indices) -> Self:
        x, money, weights = self.x[rows], self.money[rows], self.weights[rows]
        return type(self)(self.times, self.dates[rows], x, money, weights)

    def regressed_on(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return each date's coefficients of [1, columns], and the residuals."""
        centres = columns.mean(axis=1)
        table = np.vstack([columns - centres[:, None], self.money])
        grams = date_grams(table, self.weights, self.dates, len(self.times))
        found = by_date(grams, len(self), self.times)
        found[:, 0] -= found[:, 1:] @ centres
        own = found[self.dates].T
        return found, self.money - own[0] - (own[1:] * columns).sum(axis=0)

    def error(self, residuals: Floats) -> float:
        return float(np.average(np.square(residuals), weights=self.weights))

    @property
    def spread(self) -> float:
        """The error of the best constant."""
        return self.error(self.money - np.average(self.money, weights=self.weights))

    def in_units_of(self, lines: Floats) -> Self:
        """Return the samples of f in money = a_k + b_k f, given each date's (a, b)."""
        a, b = lines[self.dates].T
        # A date whose reward hardly depends on f says nothing of it.
        kept = np.flatnonzero(np.abs(b) > 0.01 * np.abs(b).max())
        if not kept.size:
            return self
        some, a, b = self[kept], a[kept], b[kept]
        return replace(some, money=(some.money - a) / b, weights=some.weights * b * b)
