"""Random streams, and a generator that spreads the branches of one state evenly.

To estimate E f(X') from m next states of one state, independent draws leave a variance of order
1 / m. `StratifiedGenerator` gives a process randomized quasi-Monte Carlo draws in their place,
without the process knowing. For each state and each draw that a step makes, the m branches take
one value from each of m equally likely strata, in the order of a Sobol' sequence under a random
digital shift. Each branch alone has independent draws of the right law, so every mean stays
unbiased.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gym_realoption.core import _strata
from gym_realoption.core._strata import CELLS, NORMAL, Law
from gym_realoption.core.checks import Floats, Indices

#: The first key of each use's streams. They differ, so that no bound is measured on a training
#: path, whatever the seeds.
TRAINING, CERTIFYING, EVALUATING, REPORTING, SIMULATING = 0, 1, 2, 3, 7
#: Counts with a larger mean take too long to invert.
_LARGEST_MEAN = 100.0


def stream(entropy: int, *key: int) -> np.random.Generator:
    """Return the generator of one piece of work. Different keys give independent streams."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=key)))


def _counts(chances: Floats, first: Floats, ratio: Callable[[int], Floats]) -> Indices:
    """Return the quantiles of a count N, given P(N = 0) and each P(N = k + 1) / P(N = k)."""
    counts, term, below, k = np.zeros(chances.shape, dtype=np.intp), first, first, 0
    # The sum of the terms may stop a rounding error short of 1.
    while (beyond := (chances > below) & (term > 0.0)).any():
        counts += beyond
        term = term * ratio(k)
        below, k = below + term, k + 1
    return counts


def _shape(size: Any, *parameters: Any) -> tuple[int, ...]:
    if size is None:
        return np.broadcast_shapes(*map(np.shape, parameters))
    return tuple(np.atleast_1d(size).tolist())


def _is_within(values: Any, low: float, high: float = np.inf) -> bool:
    return bool(np.all(np.greater_equal(values, low) & np.less_equal(values, high)))


def _is_one_shape(parameter: Any) -> bool:
    """Return whether this is one number, at which a gamma or a t law is smooth enough for cells."""
    return np.ndim(parameter) == 0 and _is_within(parameter, 0.1, 1e6)


class StratifiedGenerator(np.random.Generator):
    """Draws for one step of `branches * states` rows: all the states, `branches` times over.

    A draw of the methods below is stratified if exactly one of its axes has an entry for each row.
    NumPy's `choice` and `multivariate_normal`, and SciPy's `rvs`, go through them. Every other draw
    is an ordinary one, and NumPy refuses bad arguments as ever. `branches` is a power of 2.

    Adjacent rows belong to different states, so their values are independent. That keeps the law
    of a draw that has one value for each row only by chance, such as the sizes of all their jumps.

    Args:
        ranks: (states, d), with 0 for the entry of a state that matters most. The first Sobol'
            coordinates are the most even together, so column i of a draw of shape (rows, d), or
            row i of (d, rows), takes coordinate `ranks[:, i]`. That changes only a mean's variance.
    """

    def __init__(
        self, rng: np.random.Generator, states: int, branches: int, ranks: Indices | None = None
    ) -> None:
        super().__init__(rng.bit_generator)
        self._plain, self._states, self._branches, self._used = rng, states, branches, 0
        self._ranks = ranks
        self._tables: dict[Law, Floats] = {}

    def _picks(self, size: Any) -> Indices | None:
        """Return a cell for each draw, or None if the draws are not one set for each row."""
        shape, rows = _shape(size), self._states * self._branches
        if shape.count(rows) != 1 or min(shape) < 1:
            return None
        others = [n for n in shape if n != rows]
        width = math.prod(others)
        coordinates = np.arange(width)
        if self._ranks is not None and others == [self._ranks.shape[1]]:
            coordinates = self._ranks
        shifts = self._plain.integers(CELLS, size=(self._states, width))
        picks = _strata.shifted_sobol(self._branches, self._used + coordinates, shifts)
        self._used += width
        picks = np.moveaxis(picks.reshape(rows, *others), 0, shape.index(rows))
        return np.ascontiguousarray(picks, dtype=np.intp)

    def _uniforms(self, picks: Indices) -> Floats:
        # Neither 0 nor 1, at which a quantile is infinite.
        inside = (self._plain.integers(2**36, size=picks.shape) + 0.5) / 2**36
        return np.asarray((_strata.cell_ranks(self._branches).take(picks) + inside) / CELLS)

    def _chances(self, picks: Indices) -> Floats:
        """Return the uniforms behind a count, a choice or a uniform. `rare_draws` warps them."""
        return self._uniforms(picks)

    def _drawn(
        self, law: Law, picks: Indices, loc: float = 0.0, scale: float = 1.0, then: Any = np.asarray
    ) -> Floats:
        """Return `then(loc + scale * X)` for the draws X in these cells."""
        # One point of each cell serves the whole step, as a look-up is faster than a quantile.
        if law not in self._tables:
            edges, widths = _strata.cells(law, self._branches)
            self._tables[law] = edges + widths * self._plain.random(CELLS, np.float32)
        # Every cell is in range; "clip" only skips the check.
        drawn: Floats = then(loc + scale * self._tables[law]).take(picks, mode="clip")
        outer = np.flatnonzero(np.isnan(drawn))
        tails = _strata.quantiles(law, self._uniforms(picks.reshape(-1)[outer]))
        drawn.reshape(-1)[outer] = then(loc + scale * tails)
        return drawn

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return self._plain.spawn(n_children)

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and dtype is np.float64 and (picks := self._picks(size)) is not None:
            return self._chances(picks)
        return self._plain.random(size, dtype, out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        span = np.subtract(high, low)
        if _is_within(span, 0.0) and (picks := self._picks(_shape(size, span))) is not None:
            return low + span * self._chances(picks)
        return self._plain.uniform(low, high, size)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        first, end = (0, low) if high is None else (low, high)
        if np.ndim(first) == np.ndim(end) == 0 and np.dtype(dtype) == np.int64:
            span = int(end) - int(first) + endpoint
            if 0 < span <= 2**24 and (picks := self._picks(size)) is not None:
                return int(first) + (span * self._chances(picks)).astype(np.int64)
        return self._plain.integers(low, high, size, dtype, endpoint)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and (picks := self._picks(size)) is not None:
            return self._drawn(NORMAL, picks).astype(dtype, copy=False)
        return self._plain.standard_normal(size, dtype, out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        shape = _shape(size, loc, scale)
        if shape == () or not _is_within(scale, 0.0):
            return self._plain.normal(loc, scale, size)
        if np.ndim(loc) == np.ndim(scale) == 0 and (picks := self._picks(shape)) is not None:
            return self._drawn(NORMAL, picks, loc, scale)
        drawn = self.standard_normal(shape)
        drawn *= scale
        drawn += loc
        return drawn

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        is_one_law = np.ndim(mean) == np.ndim(sigma) == 0 and _is_within(sigma, 0.0)
        if is_one_law and (picks := self._picks(size)) is not None:
            return self._drawn(NORMAL, picks, mean, sigma, np.exp)
        return np.exp(self.normal(mean, sigma, size))

    def standard_t(self, df: Any, size: Any = None) -> Any:
        if _is_one_shape(df) and (picks := self._picks(size)) is not None:
            return self._drawn(("stdtrit", float(df)), picks)
        return self._plain.standard_t(df, size)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        if out is None and _is_one_shape(shape) and (picks := self._picks(size)) is not None:
            return self._drawn(("gammaincinv", float(shape)), picks).astype(dtype, copy=False)
        return self._plain.standard_gamma(shape, size, dtype, out)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        if not _is_within(scale, 0.0):
            return self._plain.gamma(shape, scale, size)
        return np.multiply(scale, self.standard_gamma(shape, _shape(size, shape, scale)))

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: Any = "zig", out: Any = None
    ) -> Any:
        return self.standard_gamma(1.0, size, dtype, out)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self.gamma(1.0, scale, size)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(np.divide(df, 2.0), 2.0, size)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        if not (np.all(np.greater(df, 1.0)) and _is_within(nonc, 0.0)):
            return self._plain.noncentral_chisquare(df, nonc, size)
        shape = _shape(size, df, nonc)
        shifted = self.normal(np.sqrt(nonc), 1.0, shape)
        return shifted**2 + self.chisquare(np.subtract(df, 1.0), shape)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        mean = np.asarray(lam, dtype=np.float64)
        if not _is_within(mean, 0.0, _LARGEST_MEAN) or (shape := _shape(size, mean)) == ():
            return self._plain.poisson(lam, size)
        return _counts(self.random(shape), np.exp(-mean), lambda k: mean / (k + 1))

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        trials, chance, shape = np.asarray(n), np.asarray(p, dtype=np.float64), _shape(size, n, p)
        rarer = np.minimum(chance, 1.0 - chance)
        is_valid = trials.dtype.kind == "i" and _is_within(trials, 0) and _is_within(rarer, 0.0)
        if not (is_valid and _is_within(trials * rarer, 0.0, _LARGEST_MEAN)) or shape == ():
            return self._plain.binomial(n, p, size)
        odds, none = rarer / (1.0 - rarer), (1.0 - rarer) ** trials
        counts = _counts(self.random(shape), none, lambda k: odds * (trials - k) / (k + 1))
        return np.where(chance > 0.5, trials - counts, counts)
