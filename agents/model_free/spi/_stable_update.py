"""SPI's stable update: the root of a smoothed u_xy, pooled over iterations.

Let a layer exit at the price a, and let v(x) = u_y(x, y) be its value from x. For a candidate
threshold b > a, average v under the Pareto law on [a, inf) whose mean is b:

    T(b) = integral over x > a of v(x) p a^p x^(-p-1) dx,     p = b / (b - a).

By parts, T is v(a) plus the integral of u_xy (a / x)^p. Whatever a is, T(b) is negative for b
under the best threshold and positive above it, up to an error of order d^2, where d = 1 - a / b.
T is linear in the returns, so its noise averages out. Each iteration evaluates exits a little
left of the thresholds, adds its T to a running sum, and moves each threshold to the sum's root.
docs/spi.md derives this.
"""

from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from agents.model_free.black_box import BlackBox
from agents.model_free.spi._grid import Grid
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.checks import Floats
from gym_realoption.core.saving import NOT_STORED
from gym_realoption.core.tails import tail_weight

# The offset d of the first iteration. It shrinks like n^(-1/5), which balances a bias of order
# d^2 against a variance of order 1 / (n d).
_FIRST_OFFSET = 0.2
# The Pareto law is cut off at x_max, so d must stay under these shares of log(x_max / price): for
# the offset, and for any candidate.
_OFFSET_SHARE, _CANDIDATE_SHARE = 0.2, 1.0 / 3.0
# T is computed at this many candidates, and interpolated between them.
_CANDIDATES = 16
# T needs no difference in x, so neighbouring prices can have independent paths.
_PATH_SETS = 32
# The sample that the tail is judged from. On fewer paths, Hill's estimate is far too high.
_FEWEST_RETURNS, _MOST_RETURNS = 10_000, 20_000
# Errors of 10% and more start at about this `tail_weight`.
_HEAVY_TAIL = 0.65


@dataclass
class StableUpdate:
    """What the update remembers.

    Attributes:
        sums: the weighted sum of T so far, with shape (prices, layers). It is 0 where nothing has
            been measured. Row 0 holds the value of staying for ever at the price 0.
        iterations: how many are in the sum.
        returns: those of the latest paths. They are not saved.
    """

    sums: Floats
    iterations: int = 0
    returns: Annotated[Floats, NOT_STORED] = field(default_factory=lambda: np.empty(0))

    @classmethod
    def empty(cls, grid: Grid) -> Self:
        return cls(np.zeros((grid.prices.size, grid.layers.size)))

    def __call__(self, grid: Grid, box: BlackBox, thresholds: Floats) -> Floats:
        """Evaluate once, and return the new thresholds."""
        self.iterations += 1
        x = grid.prices
        room = np.log(x[-1] / np.maximum(thresholds, grid.dx))
        offsets = np.minimum(_FIRST_OFFSET * self.iterations**-0.2, _OFFSET_SHARE * room)
        # Exits are rounded to the grid at random, so that the offset is right on average.
        dither = np.random.default_rng(box.new_seed()).uniform(-0.5, 0.5) * grid.dx
        exits = grid.nearest(thresholds - np.maximum(offsets * thresholds, 1.5 * grid.dx) + dither)
        # A layer that is known to lose at the price 0 has an exit above 0.
        exits = np.maximum.accumulate(np.maximum(exits, self.sums[0] < 0.0))
        exits = np.minimum(exits, x.size - 2)
        # A staircase gives each layer one exit, a hair under a grid price.
        stairs = Boundary((x[exits] * (1.0 - 1e-12)).repeat(2), grid.levels.repeat(2)[1:-1])
        values, returns = grid.layer_values(box, stairs, _PATH_SETS)
        self.returns = np.append(self.returns, returns)[-_MOST_RETURNS:]
        self.sums[0] += values[0]
        for exit_cell in np.unique(exits[exits > 0]):
            layers = exits == exit_cell
            offset = max(offsets[layers].max(), 1.0 / (exit_cell + 1.0))
            beyond = slice(exit_cell, None)
            self.sums[beyond, layers] += _weighted_t(x[beyond], values[beyond, layers], offset)
        roots = [_root(x, column) for column in self.sums.T]
        improved: Floats = isotonic_regression(roots).x
        return improved

    def has_heavy_tail(self) -> bool:
        """Return whether paths too rare to be sampled carry much of the mean."""
        return self.returns.size >= _FEWEST_RETURNS and tail_weight(self.returns) > _HEAVY_TAIL

    def has_only_losses(self, layers: NDArray[np.bool_]) -> bool:
        """Return whether over half of all layers are among these, and have T < 0 everywhere."""
        losing = layers & (self.sums[1:] <= 0.0).all(axis=0)
        return bool(losing.mean() > 0.5)


def _weighted_t(x: Floats, values: Floats, offset: float) -> Floats:
    """Return T at each price from the exit x[0] on, weighted to favour d up to the offset."""
    d = 1.0 - x[0] / x
    reach = max(min(_CANDIDATE_SHARE * np.log(x[-1] / x[0]), 0.75), d[:4].max())
    nodes = np.geomspace(d[1], reach, _CANDIDATES)
    at_nodes = _pareto_weights(x, 1.0 / nodes) @ values
    t = np.transpose([np.interp(d, nodes, column) for column in at_nodes.T])
    # Far candidates only steer a layer that has no nearer evidence.
    weights = ((d > 0.0) & (d <= reach)) / (1.0 + (d / (1.5 * offset)) ** 8)
    weighted: Floats = weights[:, None] * t
    return weighted


def _pareto_weights(x: Floats, p: Floats) -> Floats:
    """Return the quadrature weights on x of each Pareto law, with shape (laws, prices).

    They are the trapezoid rule's, and the mass beyond the grid goes to its last price.
    """
    survival = (x[0] / x) ** p[:, None]
    weights: Floats = p[:, None] * survival / x * (x[1] - x[0])
    weights[:, [0, -1]] /= 2.0
    weights[:, -1] += survival[:, -1]
    return weights


def _root(x: Floats, sums: Floats) -> float:
    """Return where the sum turns positive. Of several such prices, that of the least integral."""
    if sums[0] > 0.0:
        return 0.0
    measured = np.flatnonzero(sums)
    if not measured.size:
        return 0.0
    integral = np.cumsum(sums[measured])
    last = int(integral.argmin())
    if integral[last] > 0.0:
        # Every candidate so far is too high.
        return float(0.7 * x[measured[0] - 1])
    low = measured[last]
    if low + 1 == x.size or sums[low + 1] == 0.0:
        return float(x[max(low, 1)])
    share = sums[low] / (sums[low] - sums[low + 1]) if low else 1.0
    return float(x[low] + share * (x[low + 1] - x[low]))
