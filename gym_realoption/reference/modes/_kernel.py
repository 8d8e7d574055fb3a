"""One step's law on an even grid of spacing h: E f(u + shock) = sum_j w_j f(u + j h).

A normal law that is wider than h is sampled at the nodes. That is the trapezoidal rule, whose
error for a smooth f is exp(-2 pi^2 sd^2 / h^2). Any other law is a set of atoms, each shared
between its two nearest nodes so that the mean price is exact. The weights are never negative.
"""

import math
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.processes.base import Resampling
from gym_realoption.reference.modes._motion import Motion

#: A normal law is sampled at the nodes if its sd is at least this many cells.
RESOLVED = 0.9
# The log of a weight, over the largest, that is lost in rounding.
_NEGLIGIBLE = math.log(1e-18)


class Kernel(NamedTuple):
    """The weights of the nodes from `first` cells away onwards."""

    first: int
    weights: Floats


class Ends(NamedTuple):
    """Where a grid is cut short of the paths, and how values go on from there.

    Attributes:
        low: whether it is cut at the bottom. Values are constant below.
        power: if it is cut at the top, values grow as x^power above.
    """

    low: bool = False
    power: float | None = None


#: The ends of a grid that holds every path that matters.
UNCUT = Ends()


def _shared(points: Floats, chances: Floats, h: float) -> Kernel:
    """Share each atom between two nodes, linearly in the price."""
    below = np.floor(points / h)
    upper = chances * np.expm1(np.maximum(points - below * h, 0.0)) / math.expm1(h)
    first = int(below.min())
    nodes, size = (below - first).astype(np.intp), int(below.max()) - first + 2
    weights = np.bincount(nodes, chances - upper, size) + np.bincount(nodes + 1, upper, size)
    return Kernel(first, weights.astype(np.float64, copy=False))


def _variance(points: Floats, chances: Floats) -> float:
    return float((points - points @ chances) ** 2 @ chances)


def _nodes(kernel: Kernel, h: float) -> Floats:
    return h * np.arange(kernel.first, kernel.first + kernel.weights.size, dtype=np.float64)


def _from_atoms(points: Floats, chances: Floats, h: float, variance: float) -> Kernel:
    """Return the kernel of a set of atoms, drawn together to offset the variance of sharing."""
    log_mean = math.log(np.exp(points) @ chances)
    kernel, own, stretch = _shared(points, chances, h), _variance(points, chances), 1.0
    for _ in range(4 if own > 0.0 else 0):
        excess = _variance(_nodes(kernel, h), kernel.weights) - variance
        stretch = math.sqrt(max(stretch**2 - excess / own, 0.0))
        drawn = stretch * points
        kernel = _shared(drawn + log_mean - math.log(np.exp(drawn) @ chances), chances, h)
    return kernel


def _normal(mean: float, sd: float, h: float, sds: float, tilt: float) -> Kernel:
    if sd < RESOLVED * h:
        z = np.linspace(-sds, sds, 129)
        density = np.exp(-z * z / 2.0)
        return _from_atoms(mean + sd * z, density / density.sum(), h, sd**2)
    first = math.floor((mean - sds * sd) / h)
    z = np.arange(first, (mean + (sds + tilt * sd) * sd) / h + 1.0) - mean / h
    density = np.exp(z * z * (-0.5 * (h / sd) ** 2))
    return Kernel(first, density / density.sum())


def _sum_of_returns(returns: Floats, n: int, h: float) -> Kernel:
    chances = np.full(returns.size, 1.0 / returns.size)
    if n <= 1:
        return _from_atoms(n * returns, chances, h, n * float(returns.var()))
    # The sum is built by repeated doubling, on a grid that is fine beside one return.
    cell = min(h / 4.0, float(returns.std()) / 8.0)
    total, power = Kernel(0, np.ones(1)), _from_atoms(returns, chances, cell, float(returns.var()))
    for digit in range(n.bit_length()):
        if digit:
            power = _convolved(power, power, cell)
        if n >> digit & 1:
            total = _convolved(total, power, cell)
    return _from_atoms(_nodes(total, cell), total.weights, h, n * float(returns.var()))


def _convolved(one: Kernel, other: Kernel, h: float) -> Kernel:
    """Return the law of the sum, less the tails that carry neither chance nor mean price."""
    weights = np.convolve(one.weights, other.weights)
    with np.errstate(divide="ignore"):
        logs = np.log(weights)
    tilted = logs + h * np.arange(weights.size)
    kept = np.flatnonzero(np.maximum(logs - logs.max(), tilted - tilted.max()) > _NEGLIGIBLE)
    weights = weights[kept[0] : kept[-1] + 1]
    return Kernel(one.first + other.first + int(kept[0]), weights / weights.sum())


def _mixed(parts: list[tuple[float, Kernel]]) -> Kernel:
    first = min(kernel.first for _, kernel in parts)
    weights = np.zeros(max(kernel.first + kernel.weights.size for _, kernel in parts) - first)
    for chance, kernel in parts:
        weights[kernel.first - first :][: kernel.weights.size] += chance * kernel.weights
    return Kernel(first, weights)


def _resampled(law: Resampling, dt: float, h: float) -> Kernel:
    whole, chance = law.moves_in(dt)
    counts = ((whole, 1.0 - chance), (whole + 1, chance))
    return _mixed([(share, _sum_of_returns(law.returns, n, h)) for n, share in counts if share])


def step_kernel(motion: Motion, dt: float, h: float, sds: float, tilt: float) -> Kernel:
    """Return the kernel of a step of `dt`, cut off at `sds` standard deviations.

    Under reversion it is the kernel of the noise alone, as the mean depends on the start.
    """
    if motion.resampling:
        return _resampled(motion.resampling, dt, h)
    if motion.is_normal:
        mean = 0.0 if motion.speed else motion.drift * dt
        return _normal(mean, motion.diffusion_sd(dt), h, sds, tilt)
    parts = motion.normal_mixture(dt, tilt)
    return _mixed([(chance, _normal(mean, sd, h, sds, tilt)) for chance, mean, sd in parts])


def folded(kernel: Kernel, h: float, longest: float, ends: Ends) -> Kernel:
    """Return the kernel with each move beyond `longest`, towards a cut end, counted at that length.

    Its weight is multiplied by the growth of x^power over the part of the move that is left out.
    """
    first, weights = kernel
    moves = np.arange(first, first + weights.size)
    most = math.ceil(longest / h)
    kept = np.clip(moves, -most if ends.low else None, None if ends.power is None else most)
    with np.errstate(divide="ignore"):
        logs = np.log(weights) + (ends.power or 0.0) * h * np.maximum(moves - kept, 0)
    return Kernel(int(kept[0]), np.bincount(kept - kept[0], np.exp(logs)).astype(np.float64))
