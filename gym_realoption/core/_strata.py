"""The tables behind stratified draws: a Sobol' sequence, and the equally likely cells of a law.

A first valuation takes less time than importing `scipy.stats` or `scipy.special`, so normal draws
need neither. `sobol.npy` holds Joe and Kuo's direction numbers, as `scipy.stats.qmc.Sobol` has
them: row j is the point numbered 2^j, in 1,024 coordinates of 14 binary digits.
"""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices

#: The equally likely cells of a law. A table of this many numbers stays in a processor's cache.
CELLS = 2**14
#: The cells at each end in which the density is too steep to be taken as flat.
_OUTER = 16
#: Nodes in sqrt(-2 log p), in which the normal quantile is so smooth that lines err by under 1e-6.
_NORMAL_NODES = 4096

#: The name of a quantile function in `scipy.special`, then the law's parameters.
Law = tuple[str] | tuple[str, float]
NORMAL: Law = ("ndtri",)
Cells = NDArray[np.uint16]


@cache
def _directions(branches: int) -> Cells:
    numbers = np.load(Path(__file__).with_name("sobol.npy"))[: branches.bit_length() - 1]
    return np.asarray(numbers // (CELLS // branches), dtype=np.uint16)


def shifted_sobol(branches: int, coordinates: Indices, shifts: Indices) -> Cells:
    """Return the first points' strata in these coordinates, XOR `shifts`: (branches, *shifts).

    The sequence is linear in its binary digits: point 2^j + i is point 2^j XOR point i.
    """
    points = np.empty((branches, *shifts.shape), dtype=np.uint16)
    points[0] = shifts
    coordinates = np.broadcast_to(coordinates, shifts.shape)
    for j, direction in enumerate(_directions(branches).take(coordinates, axis=1, mode="wrap")):
        np.bitwise_xor(points[: 2**j], direction, out=points[2**j : 2 ** (j + 1)])
    return points


@cache
def cell_ranks(branches: int) -> Indices:
    """Return the rank of each cell, in the order in which `shifted_sobol` numbers them.

    Entry `v * branches + j` lies in stratum j, and mirrors that of stratum `branches - 1 - j`.
    """
    rng = np.random.Generator(np.random.SFC64(0))
    lower = rng.permuted(np.arange(CELLS // 2).reshape(branches // 2, -1), axis=1).T
    return np.hstack([lower, CELLS - 1 - lower[:, ::-1]]).ravel()


@cache
def _normal_table() -> tuple[Floats, Floats]:
    from statistics import NormalDist

    first, last = np.sqrt(-2.0 * np.log([0.5, 2.0**-53]))
    depths = np.linspace(first, last, _NORMAL_NODES)
    return depths, np.array([*map(NormalDist().inv_cdf, np.exp(-(depths**2) / 2.0).tolist())])


def quantiles(law: Law, chances: Floats) -> Floats:
    """Return the law's quantiles, at chances strictly between 0 and 1."""
    if law == NORMAL:
        depths = np.sqrt(-2.0 * np.log(np.minimum(chances, 1.0 - chances)))
        return np.copysign(np.interp(depths, *_normal_table()), chances - 0.5)
    from scipy import special

    return np.asarray(getattr(special, law[0])(*law[1:], chances))


@lru_cache(maxsize=64)
def cells(law: Law, branches: int) -> tuple[Floats, Floats]:
    """Return each cell's lower edge and width: NaN in the outermost, whose density is not flat."""
    inner = quantiles(law, np.arange(_OUTER, CELLS + 1 - _OUTER) / CELLS)
    edges, ranks = np.pad(inner, _OUTER, constant_values=np.nan), cell_ranks(branches)
    return edges[ranks], np.diff(edges)[ranks]
