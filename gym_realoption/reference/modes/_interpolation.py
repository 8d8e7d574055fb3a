"""Local polynomials through evenly spaced values. A place is a position counted in cells."""

import math

import numpy as np

from gym_realoption.core.checks import Floats, Indices


def stencil(places: Floats, size: int, points: int) -> tuple[Indices, Floats]:
    """Return the nearest `points` of `size` nodes, and their Lagrange weights: (points, n) each."""
    first = np.clip(np.floor(places).astype(np.intp) - (points // 2 - 1), 0, size - points)
    steps = np.arange(points)[:, None]
    distances = places - first - steps
    weights = np.empty(distances.shape)
    for j in range(points):
        others = [i for i in range(points) if i != j]
        weights[j] = distances[others].prod(axis=0) / math.prod(j - i for i in others)
    return first + steps, weights


def interpolate(values: Floats, places: Floats, points: int) -> Floats:
    """Return the values between the nodes of their last axis, at a flat array of places."""
    nodes, weights = stencil(places, values.shape[-1], points)
    total: Floats = values.take(nodes[0], axis=-1) * weights[0]
    for row, weight in zip(nodes[1:], weights[1:], strict=True):
        total += values.take(row, axis=-1) * weight
    return total


def crossing(values: Floats) -> Floats:
    """Return where the cubic through each column of (4, n) values is 0, in the middle cell.

    The result is from 0 to 1. The middle two values must not have the same sign.
    """
    before, left, right, after = values
    square = (before + right) / 2.0 - left
    cube = (after - before) / 6.0 + (left - right) / 2.0
    slope = right - left - square - cube
    place, sign = np.full(left.shape, 0.5), np.sign(right - left)
    for halving in range(2, 24):
        cubic = left + place * (slope + place * (square + place * cube))
        place -= sign * np.sign(cubic) * 0.5**halving
    return place
