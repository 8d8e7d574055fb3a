"""A reward that is any function of the state and the date: a network, on chosen features."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from agents.fitting.continuation import Continuation, ContinuationFitter
from agents.model_free.dated._samples import Samples
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import Stored

#: Each refit starts where the last ended, and so takes more steps of descent.
_REFITS = 3


def clock_of(times: Floats) -> Floats:
    """Return t / T at each date, and the step to the next one. The last date repeats a step."""
    return np.array([times, np.diff(times, append=2.0 * times[-1] - times[-2:][0])])


def new_fitter(
    states: Floats, start: Floats, is_precise: bool, rng: np.random.Generator
) -> ContinuationFitter:
    """Return a fitter for states like these, of shape `(dates, n, d)`, less any statistics.

    No money can be probed, so entries in unlike units are ranked by their ratio to `start`.
    """
    inverse = np.divide(1.0, start, out=np.zeros_like(start), where=start > 0.0)
    return ContinuationFitter(states[..., : start.size], inverse, is_precise, rng)


@dataclass
class Amount:
    """A fitted function of the state and of the clock.

    Attributes:
        clock_range: the least and the greatest clock that was sampled. Others are clipped to it.
        zero_band: values within this of 0 are 0. Only files of format 3 have one.
    """

    fit: Continuation
    clock_range: Floats
    zero_band: Annotated[float, Stored(at_least=0.0, sparse=True)] = 0.0

    @classmethod
    def fitted(cls, samples: Samples, start: Floats, rng: np.random.Generator) -> Self:
        """Return f in money = a_k + b_k f. The first fit has no clock, so that b takes the rest."""
        fitter, net = new_fitter(samples.x[None], start, True, rng), samples
        clock = clock_of(samples.times)
        ends = np.append(clock[:, samples.dates].min(axis=1), clock[:, samples.dates].max(axis=1))
        for refit in range(_REFITS):
            features, signed = clock[:, net.dates] * bool(refit), np.array([False])
            amount = cls(fitter(net.x, features, net.money[None], signed, net.weights), ends)
            fitted = amount(samples.x, clock[:, samples.dates])
            net = samples.in_units_of(samples.regressed_on(fitted[None])[0])
        return amount

    def __call__(self, x: Floats, clock: Floats) -> Floats:
        clipped = np.clip(clock, *self.clock_range.reshape(2, 2, 1))
        values: Floats = self.fit(x, np.broadcast_to(clipped, (2, len(x))))[0]
        if self.zero_band:
            values *= np.abs(values) > self.zero_band
        return values
