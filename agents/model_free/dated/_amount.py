"""A payoff or a profit, known only from samples of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.base import Saved
from agents.fitting.continuation import Continuation, ContinuationFitter
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import plain, rebuilt

#: An amount is exactly 0 on part of the state space if this share of its samples is.
_ATOM = 0.02
#: This share of those samples must be fitted as 0. The rest lie at the kink.
_SNAPPED = 0.995
#: A band wider than this share of the amount's spread is no kink: the amount is noisy, as where it
#: depends on hidden entries, and its mean is seldom 0.
_WIDEST_BAND = 0.25


def new_fitter(
    states: Floats, start: Floats, is_precise: bool, rng: np.random.Generator
) -> ContinuationFitter:
    """Return a fitter for states like these, of shape `(dates, n, d)`.

    No money can be probed, so entries in unlike units are ranked by their ratio to `start`.
    """
    inverse = np.divide(1.0, start, out=np.zeros_like(start), where=start > 0.0)
    return ContinuationFitter(states, inverse, is_precise, rng)


@dataclass
class Amount:
    """A fitted function of the state and of the clock: t / T, and the step to the next date.

    Attributes:
        clock_range: the least and the greatest clock that was sampled. Others are clipped to it.
        zero_band: values within this of 0 are 0. Out of the money, the smallest error in a payoff
            would otherwise beat a continuation value near 0, and stop the path.
    """

    fit: Continuation
    clock_range: Floats
    zero_band: float = 0.0

    @classmethod
    def fitted(cls, fitter: ContinuationFitter, x: Floats, clock: Floats, money: Floats) -> Self:
        """Fit the samples `money`. `clock` has two rows, and a column for each state or for all."""
        ends = np.array([clock.min(axis=1), clock.max(axis=1)])[..., None]
        features = np.broadcast_to(clock, (2, len(x)))
        amount = cls(fitter(x, features, money[None], np.array([money.min() >= 0.0])), ends)
        if (zeros := money == 0.0).mean() >= _ATOM:
            errors = np.abs(amount(x[zeros], features[:, zeros]))
            band = float(np.quantile(errors, _SNAPPED))
            amount.zero_band = band if band < _WIDEST_BAND * money.std() else 0.0
        return amount

    def __call__(self, x: Floats, clock: Floats) -> Floats:
        features = np.broadcast_to(np.clip(clock, *self.clock_range), (2, len(x)))
        values: Floats = self.fit(x, features)[0]
        if self.zero_band:
            values *= np.abs(values) > self.zero_band
        return values

    def to_saved(self) -> Saved:
        return {
            "fit": plain(self.fit),
            "clock_range": self.clock_range.ravel().tolist(),
            "zero_band": self.zero_band,
        }

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        return cls(
            rebuilt(Continuation, saved["fit"], "fit"),
            checks.finite_array("clock_range", saved["clock_range"]).reshape(2, 2, 1),
            checks.number("zero_band", saved["zero_band"], at_least=0.0),
        )
