"""A function of the price as straight lines in z = log x, however kinked or stepped it is.

A cell is halved until the function at its middle is on the line. So the table checks itself, and
its integrals, which are exact for the lines, are right across kinks and jumps.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import TABLE_RANGE, Curve
from gym_realoption.reference.accuracy import TOLERANCE, report

_ERROR = 1e-7
# Narrower cells than this are only needed by a kink or a jump.
_SMOOTH = 1e-3
_MOST_NODES = 2_000_000


class Table:
    """The lines, and the places where the function is rough.

    Args:
        curve: the function.
        sharpness: 1 over the shortest length in z that the table will be averaged over.

    Attributes:
        rough: the z of its kinks and jumps, as far as they are apart.
    """

    def __init__(self, curve: Curve, sharpness: float = 1.0) -> None:
        z = np.arange(*TABLE_RANGE, 1 / 32)
        f, at_zero = curve(np.exp(z)), curve(np.zeros(1))
        nodes, rough = [(z, f)], [np.empty(0)]
        left, low, high, width = z[:-1], f[:-1], f[1:], 1 / 32
        while left.size and width > 1e-12:
            width /= 2.0
            middle = curve(np.exp(left + width))
            errors = np.abs(middle - (low + high) / 2.0)
            errors /= np.abs(low) + np.abs(high) + np.abs(high - at_zero) + 1e-300
            if _SMOOTH / 4.0 < width <= _SMOOTH / 2.0:
                rough.append(left[errors > 20.0 * _ERROR])
            if width < _SMOOTH / 2.0:
                errors *= min(10.0 * sharpness * width, 1.0)
            split = errors > _ERROR / 2.0
            nodes.append((left[split] + width, middle[split]))
            if sum(part.size for part, _ in nodes) > _MOST_NODES:
                what, advice = "the profit's integral", "give a profit with fewer jumps"
                report(what, float(errors.max()), TOLERANCE, advice)
                break
            left = np.append(left[split], left[split] + width)
            low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
        z, f = map(np.concatenate, zip(*nodes, strict=True))
        order = z.argsort()
        self._z, self._f = z[order], f[order]
        self._slopes = np.diff(self._f) / np.diff(self._z)
        areas = (self._f[1:] + self._f[:-1]) / 2.0 * np.diff(self._z)
        self._areas = np.append(0.0, areas.cumsum())
        places = np.sort(np.concatenate(rough)) + _SMOOTH / 2.0
        self.rough: Floats = places[np.diff(places, prepend=-np.inf) > 0.02]

    def _cells(self, z: Floats) -> tuple[Floats, NDArray[np.intp]]:
        z = np.clip(z, self._z[0], self._z[-1])
        return z, np.minimum(self._z.searchsorted(z, "right") - 1, self._slopes.size - 1)

    def nodes_between(self, low: float, high: float) -> Floats:
        """Return the nodes in a range that a kink or a jump called for."""
        z = self._z[1:][np.diff(self._z) < _SMOOTH / 2.0]
        return np.asarray(z[(z > low) & (z < high)])

    def integral(self, z: Floats) -> Floats:
        """Return the integral over the log price, from the table's low end to z."""
        inside, cells = self._cells(z)
        into = inside - self._z[cells]
        area = self._areas[cells] + into * (self._f[cells] + self._slopes[cells] * into / 2.0)
        return np.asarray(area + (z - inside) * self._f[cells])

    def exponential_mean(self, alpha: float, theta: float) -> Curve:
        """Return x -> E f(x exp(E / alpha)), for a unit exponential E and f that grows as x^theta.

        With G = that mean less f, and a line of slope s over the next distance d in the direction
        of alpha,  G(z) = s (1 - exp(-|alpha| d)) / alpha + exp(-|alpha| d) G(z + d).
        """
        decays = abs(alpha) * np.diff(self._z)
        own, bands = -self._slopes * np.expm1(-decays) / alpha, np.ones((2, self._z.size))
        if alpha > 0.0:
            bands[0, 1:] = -np.exp(-decays)
            beyond = (self._f[-1] - self._f[0]) * theta / (alpha - theta)
            excess = solve_banded((0, 1), bands, np.append(own, beyond))
        else:
            bands[1, :-1] = -np.exp(-decays)
            excess = solve_banded((1, 0), bands, np.append(0.0, own))

        def mean(x: Floats) -> Floats:
            z, cells = self._cells(np.log(np.maximum(x, math.exp(self._z[0]))))
            end, slopes = cells + (alpha > 0.0), self._slopes[cells]
            decay = alpha * (self._z[end] - z)
            line = self._f[cells] + slopes * (z - self._z[cells])
            return np.asarray(
                line - slopes * np.expm1(-decay) / alpha + np.exp(-decay) * excess[end]
            )

        return mean
