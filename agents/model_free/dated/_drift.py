"""The mean of the state's next move, pooled over dates, and the innovations about it.

With z the state's entries, or their logarithms where they are positive,

    z' = z + m_k(x) + e,    E[e | x] = 0.

m is the step's length times a linear function of z (`_ridge.by_date`). If a network predicts some
of what that leaves, on held-out transitions, it is added.
"""

from collections.abc import Callable

import numpy as np

from agents.fitting.continuation import Continuation
from agents.model_free.dated._amount import new_fitter
from agents.model_free.dated._ridge import by_date
from gym_realoption.core.checks import Floats

#: Takes a date before the last, and gives states of that date and the states that followed them.
Transitions = Callable[[int], tuple[Floats, Floats]]

#: The most transitions that fit and test the network.
_MOST_SAMPLES = 2**17
#: The standard errors by which it must lower an entry's held-out error.
_BEYOND_CHANCE = 3.0


class Drift:
    """m, from the transitions of all dates.

    Args:
        times: t / T at each date.
        start: a first state. Further columns of x are statistics of the past, which m may read.

    Attributes:
        counts: the transitions of each date.
        certain: the entries that are the same in all episodes, such as a season.
        spreads: the standard deviation of each entry's innovation, by date.
    """

    def __init__(
        self, transitions: Transitions, times: Floats, start: Floats, rng: np.random.Generator
    ) -> None:
        self._times, self._steps, self._d = times[:-1], np.diff(times), start.size
        self._transitions, dates = transitions, range(len(self._steps))
        self.counts = np.array([len(transitions(k)[0]) for k in dates])
        ends = np.array([[x.min(axis=0), x.max(axis=0)] for k in dates for x in transitions(k)])
        low, high = ends[:, :, : self._d].swapaxes(0, 1)
        self._logs = np.flatnonzero((low > 0.0).all(axis=0))
        self.certain = np.flatnonzero((low == high).all(axis=0) & (self.counts.max() > 1))
        self._origin = self._coordinates(transitions(0)[0][:1])
        grams, p = np.array([*map(self._gram, dates)]), 1 + self._origin.size
        kept = ([*range(p), p + entry] for entry in range(self._d))
        self._lines = np.stack([self._by_date(grams[:, own][:, :, own]) for own in kept], axis=2)
        self._network: Continuation | None = None
        self._add_network(start, rng)
        self.spreads = self._spreads()

    def _coordinates(self, x: Floats) -> Floats:
        z = x.astype(np.float64)
        z[:, self._logs] = np.log(z[:, self._logs])
        return z

    def _move(self, x: Floats, following: Floats) -> Floats:
        return (self._coordinates(following) - self._coordinates(x))[:, : self._d]

    def _gram(self, k: int) -> Floats:
        x, following = self._transitions(k)
        rates, step = self._move(x, following) / self._steps[k], self._steps[k]
        table = np.column_stack([np.ones(len(x)), self._coordinates(x) - self._origin, rates])
        return np.asarray(table.T @ table * step)

    def _by_date(self, grams: Floats) -> Floats:
        return by_date(grams, int(self.counts.sum()), self._times)

    def _add_network(self, start: Floats, rng: np.random.Generator) -> None:
        most = _MOST_SAMPLES // len(self.counts) + 1
        parts = []
        for k, step in enumerate(self._steps):
            x, following = (states[:most] for states in self._transitions(k))
            scores = self.innovations(k, x, following) / np.sqrt(step)
            parts.append(np.column_stack([x, np.full(len(x), self._times[k]), scores]))
        x, t, scores = np.split(rng.permutation(np.vstack(parts)), [-self._d - 1, -self._d], axis=1)
        units, split = scores.std(axis=0) + 1e-300, len(x) * 3 // 4
        if not split:
            return
        scores, fitter = (scores / units).T, new_fitter(x[None], start, False, rng)
        network = fitter(x[:split], t.T[:, :split], scores[:, :split], np.zeros(self._d, bool))
        held_out = scores[:, split:]
        gains = held_out**2 - (held_out - network(x[split:], t.T[:, split:])) ** 2
        is_sure = gains.sum(axis=1) > _BEYOND_CHANCE * np.linalg.norm(gains, axis=1)
        if is_sure.any():
            self._network, self._units = network, units * is_sure

    def _spreads(self) -> Floats:
        grams = np.empty((len(self._steps), 2, 2, self._d))
        for k, step in enumerate(self._steps):
            rates = self.innovations(k, *self._transitions(k)) ** 2 / step
            table = np.array([np.ones_like(rates), rates])
            grams[k] = np.einsum("ind,jnd->ijd", table, table)
        variances = np.column_stack([self._by_date(grams[..., i]) for i in range(self._d)])
        return np.asarray(np.sqrt(np.maximum(variances, 0.0) * self._steps[:, None]))

    def mean(self, k: int, x: Floats) -> Floats:
        """Return m_k(x)."""
        lines, step = self._lines[k], self._steps[k]
        mean = (lines[0] + (self._coordinates(x) - self._origin) @ lines[1:]) * step
        if self._network is not None:
            scores = self._network(x.astype(np.float64), np.full((1, len(x)), self._times[k]))
            mean += scores.T * self._units * np.sqrt(step)
        return np.asarray(mean)

    def innovations(self, k: int, x: Floats, following: Floats) -> Floats:
        """Return e."""
        return self._move(x, following) - self.mean(k, x)

    def moved(self, x: Floats, move: Floats) -> Floats:
        """Return the states x with `move` added to z. Statistics stay as they are."""
        moved = x.astype(np.float64)
        moved[:, : self._d] += move
        moved[:, self._logs] = x[:, self._logs] * np.exp(move[:, self._logs])
        return moved
