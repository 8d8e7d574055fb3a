"""Laws that the processes are built from."""

import math

import numpy as np

from gym_realoption._checks import Floats
from gym_realoption.processes._base import Atoms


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
