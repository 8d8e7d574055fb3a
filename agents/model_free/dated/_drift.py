"""The mean of the state's next move, pooled over dates, and the innovations about it.

With z the state's entries, or their logarithms where they are positive,

    z' = z + m_k(x) + e,    E[e | x] = 0.

m is the step's length times a linear function of z (`_ridge.by_date`), plus a ridge regression on
random ramps of z and t, which is 0 unless the data show a curve. A second set of ramps tests the
result: an entry whose innovations it predicts does not have E[e | x] = 0.
"""

from collections.abc import Callable, Iterator

import numpy as np

from agents.model_free.dated._ridge import by_date, with_intercept
from gym_realoption.core.checks import Floats

#: Takes a date before the last, and gives new arrays of its states and of those that followed.
Transitions = Callable[[int], tuple[Floats, Floats]]

#: The ramps in each set, and the states of each date that place them.
_RAMPS = 64


class Drift:
    """m, from the transitions of all dates.

    Args:
        times: t / T at each date.
        dimension: the entries of a state. Further columns of x are statistics of the past.

    Attributes:
        counts: the transitions of each date.
        certain: the entries that are the same in all episodes, such as a season.
        is_sound: whether each entry passed the test.
        spreads: the standard deviation of each entry's innovation, by date.
    """

    def __init__(
        self, transitions: Transitions, times: Floats, dimension: int, rng: np.random.Generator
    ) -> None:
        self._transitions, self._d = transitions, dimension
        self._times, self._steps, dates = times[:-1], np.diff(times), range(len(times) - 1)
        self.counts = np.array([len(transitions(k)[0]) for k in dates])
        ends = np.array([[x.min(axis=0), x.max(axis=0)] for k in dates for x in transitions(k)])
        low, high = ends[:, :, :dimension].swapaxes(0, 1)
        self.certain = np.flatnonzero((low == high).all(axis=0) & (self.counts.max() > 1))
        self._logs = np.flatnonzero((low > 0.0).all(axis=0))
        self._origin = self._z(transitions(0)[0][:1])

        self._lines, self._curves = np.zeros((len(dates), 1 + self._origin.size, dimension)), None
        grams = self._grams(lambda k, x: self._z(x) - self._origin)
        self._lines = np.stack([by_date(one, self.counts.sum(), self._times) for one in grams], 2)
        ramps, weights = self._ramp_regression(rng)
        if weights[1:].any():
            self._curves = ramps, weights
            _, weights = self._ramp_regression(rng)
        self.is_sound = ~weights[1:].any(axis=0)
        grams = self._grams(lambda k, x: x[:, :0], power=2)
        rates = np.hstack([by_date(one, self.counts.sum(), self._times) for one in grams])
        self.spreads = np.sqrt(np.maximum(rates, 0.0) * self._steps[:, None])

    def _z(self, x: Floats) -> Floats:
        z = x.copy()
        z[:, self._logs] = np.log(x[:, self._logs])
        return z

    def _grams(self, columns: Callable[[int, Floats], Floats], power: int = 1) -> Iterator[Floats]:
        """Yield, for each entry, each date's Gram matrix of [1, columns, e^power / step]."""
        grams = []
        for k, step in enumerate(self._steps):
            x, following = self._transitions(k)
            rates = self.innovations(k, x, following) ** power / step
            table = np.column_stack([np.ones(len(x)), columns(k, x), rates])
            grams.append(table.T @ table * step)
        stacked, p = np.array(grams), len(table.T) - self._d
        for entry in range(self._d):
            own = np.append(np.arange(p), p + entry)
            yield stacked[:, own[:, None], own]

    def _ramp_regression(
        self, rng: np.random.Generator
    ) -> tuple[Callable[[int, Floats], Floats], Floats]:
        """Return new random ramps, and each entry's regression on [1, ramps] (columns)."""

        def inputs(k: int, x: Floats) -> Floats:
            return np.column_stack([self._z(x) - self._origin, np.full(len(x), self._times[k])])

        drawn = (rng.choice(self._transitions(k)[0], _RAMPS) for k in range(len(self._times)))
        some = np.vstack([inputs(k, x) for k, x in enumerate(drawn)])
        # Whitened, so that the ramps also resolve the gap between entries that move together.
        units = np.where(np.ptp(some, axis=0) > 0.0, some.std(axis=0), np.inf)
        sizes, axes = np.linalg.eigh(np.cov((some / units).T))
        whitening = axes / np.sqrt(sizes + 1e-3) / units[:, None]
        slopes = whitening @ rng.standard_normal((len(sizes), _RAMPS))
        bends = (rng.choice(some, _RAMPS) * slopes.T).sum(axis=1)

        def ramps(k: int, x: Floats) -> Floats:
            return np.asarray(np.abs(inputs(k, x) @ slopes - bends))

        grams, n = self._grams(ramps), self.counts.sum()
        return ramps, np.column_stack([with_intercept(one.sum(axis=0), n, 1.0) for one in grams])

    def mean(self, k: int, x: Floats) -> Floats:
        """Return m_k(x)."""
        rates = self._lines[k, 0] + (self._z(x) - self._origin) @ self._lines[k, 1:]
        if self._curves is not None:
            ramps, weights = self._curves
            rates += weights[0] + ramps(k, x) @ weights[1:]
        return np.asarray(rates * self._steps[k])

    def innovations(self, k: int, x: Floats, following: Floats) -> Floats:
        """Return e."""
        return (self._z(following) - self._z(x))[:, : self._d] - self.mean(k, x)

    def moved(self, x: Floats, move: Floats) -> Floats:
        """Return the states x with `move` added to z. Statistics stay as they are."""
        moved = x.copy()
        moved[:, : self._d] += move
        moved[:, self._logs] = x[:, self._logs] * np.exp(move[:, self._logs])
        return moved
