"""Longstaff and Schwartz, *Valuing American options by simulation*.

Go back through the dates, and regress the realized money on polynomials, on the paths in the
money. `_least_squares.py` has that pass. With z the state, s its five largest entries in order,
and g the payoff, as it scales them,

    basis = the monomials of z up to the degree q,  those of s up to 2,  and g, g^2, g^3.

There are C(d + q, q) monomials in d entries, so q is the highest degree that keeps them few:
5 for up to three entries, 4 for four, 3 for five, 2 up to ten, and then 1. A profit, and
each switch's money, enters as the payoff does.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from agents.path_based._least_squares import LeastSquaresAgent
from gym_realoption.core.checks import Floats

_HIGHEST_DEGREE, _MOST_MONOMIALS = 5, 70


def _monomials(entries: Floats, degree: int) -> list[Floats]:
    """Return the products of 1 to `degree` of the rows."""
    products: dict[tuple[int, ...], Floats] = {}
    for size in range(1, degree + 1):
        for rows in combinations_with_replacement(range(len(entries)), size):
            products[rows] = products.get(rows[:-1], 1.0) * entries[rows[-1]]
    return list(products.values())


class LSM(LeastSquaresAgent):
    """Least-squares Monte Carlo on polynomials, after Longstaff and Schwartz.

    It takes stopping and switching problems. It stops all or nothing, so it ignores `lam`.

    Args:
        source: a problem with dates, or an environment of one.
        seed: makes the learning repeatable.

    Attributes:
        calls: the paths used so far.

    Raises:
        TypeError: the source has no dates.
    """

    def _basis(self, z: Floats) -> Floats:
        d = self.observer.dimension
        state, ranked, money = np.split(z, [d, d + self._largest])
        few = [q for q in range(_HIGHEST_DEGREE + 1) if math.comb(d + q, q) <= _MOST_MONOMIALS]
        monomials = *_monomials(state, max(*few, 1)), *_monomials(ranked, 2)
        return np.vstack(
            [np.ones(z.shape[1]), *monomials, money, money * money, money * money * money]
        )
