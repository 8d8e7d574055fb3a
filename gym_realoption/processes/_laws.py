"""Laws that the processes are built from."""

import math

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.processes.base import Atoms, Size


def normals(mean: float, sd: float, size: Size, rng: np.random.Generator) -> Floats:
    """Draw independent normals. For many at once, Box and Muller's method beats NumPy's own.

    The angle has single precision, which is what makes it fast. The radius, which sets the
    tails, has double precision. A subclass of the generator, such as the stratified one, draws
    its own normals.
    """
    total = size if isinstance(size, int) else math.prod(size)
    if total < 2048 or type(rng) is not np.random.Generator:
        return rng.normal(mean, sd, size)
    pairs = np.empty((2, (total + 1) // 2))
    radius = rng.random(out=pairs[1])
    np.log(np.subtract(1.0, radius, out=radius), out=radius)
    radius *= -2.0 * sd * sd
    np.sqrt(radius, out=radius)
    angle = rng.random(radius.size, dtype=np.float32)
    angle *= 2.0 * math.pi
    np.multiply(radius, np.cos(angle), out=pairs[0])
    radius *= np.sin(angle, out=angle)
    if mean:
        pairs += mean
    return pairs.ravel()[:total].reshape(size)


def bridge_minimum(change: Floats, variance: Floats, exponential: Floats) -> Floats:
    """Return the lowest point of a Brownian bridge from 0 to `change`.

    P(minimum < m) = exp(-2 m (m - change) / variance), inverted at a unit exponential draw.
    """
    return (change - np.sqrt(change * change + 2.0 * variance * exponential)) / 2.0


def brownian_moves(
    drift: float, sigma: float, gaps: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the change of a Brownian motion over each gap, and its lowest point in the gap."""
    variance = sigma**2 * gaps
    change = drift * gaps + np.sqrt(variance) * rng.standard_normal(gaps.shape)
    return change, bridge_minimum(change, variance, rng.standard_exponential(gaps.shape))


def normal_atoms(mean: float, sd: float) -> Atoms:
    """Return a normal law on a lattice, which integrates smooth functions to rounding error."""
    # The lattice only shows where a threshold cuts it, by a share of sd: a small sd needs less.
    spacing = 0.05 if sd > 1e-3 else 0.4
    # Profit grows with the price, which shifts the mass that matters up by a multiple of sd.
    half = math.ceil((7.5 + 2.0 * sd) / spacing)
    z = spacing * np.arange(-half, half + 1)
    density = np.exp(-z * z / 2.0)
    return Atoms(mean + sd * z, density / density.sum(), np.full(z.size, sd * spacing))


def mixture(weights: list[float], laws: list[Atoms]) -> Atoms:
    probabilities = np.concatenate(
        [weight * law.probabilities for weight, law in zip(weights, laws, strict=True)]
    )
    return Atoms(
        np.concatenate([law.points for law in laws]),
        probabilities / probabilities.sum(),
        np.concatenate([law.widths for law in laws]),
    )
