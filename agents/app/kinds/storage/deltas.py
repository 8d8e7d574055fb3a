"""The value's delta to each price of a forward curve.

By the envelope theorem, a small move of the curve changes the optimum as it does the value of the
same volumes. So with the factors held where they are, the delta to the price F_i is

    E sum over the dates k of period i of  discount_k * d money_k / d price * d price / d F_i,

where d price / d F_i is price / F_i for a lognormal curve, and 1 for a normal one.
"""

from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.storage.contract import StorageContract, money_of
from gym_realoption.processes.forward_curve import ForwardCurve

#: The bump of a central difference, as a share of the price. It is exact for linear money.
_BUMP = 1e-4


class Deltas(NamedTuple):
    """One entry for each run of dates. A positive delta is a long position, in units of volume.

    Attributes:
        firsts, lasts: the indices of its first and its last date.
        forwards: the curve's mean price on its dates.
        values, errors: the delta to a move of all those prices by 1, and its standard error.
    """

    firsts: Indices
    lasts: Indices
    forwards: Floats
    values: Floats
    errors: Floats


class Exposures:
    """Each path's sensitivity to the forward price of each date.

    Args:
        curve: the process.
        contract: the store.
        states: the paths, of shape (dates, n, d).
        levels: before the first move and after each, of shape (dates + 1, n).

    Attributes:
        periods: the index in the curve of each date's price.
    """

    def __init__(
        self, curve: ForwardCurve, contract: StorageContract, states: Floats, levels: Floats
    ) -> None:
        self.periods = np.array([curve.period(t) for t in contract.dates])
        self._forwards, self._first = np.take(curve.prices, self.periods), contract.first_decision
        self._by_date = np.zeros(states.shape[:2])

        def money(k: int, bumps: Floats | float) -> Floats:
            x = states[k].copy()
            x[:, 0] += bumps
            moved = money_of(levels[k + 1] - levels[k], contract.prices(k, x))
            return moved + levels[-1] * contract.final(x) if k == contract.last else moved

        for k in range(contract.first_decision, contract.last + 1):
            prices = states[k, :, 0]
            step = _BUMP * ((np.abs(prices).mean() or 1.0) if curve.normal else self._forwards[k])
            bumps = step if curve.normal else _BUMP * prices
            change = money(k, bumps) - money(k, -bumps)
            self._by_date[k] = contract.discounts[k] * change / (2.0 * step)

    def deltas(self, groups: Indices) -> Deltas:
        """Return the delta to each run of dates that have the same entry in `groups`."""
        first, size = self._first, len(groups)
        firsts = first + np.flatnonzero(np.diff(groups[first:], prepend=groups[first] - 1))
        ends, sums = np.append(firsts[1:], size), np.add.reduceat(self._by_date, firsts)
        forwards = np.add.reduceat(self._forwards, firsts) / (ends - firsts)
        errors = sums.std(axis=1, ddof=1) / np.sqrt(sums.shape[1])
        return Deltas(firsts, ends - 1, forwards, sums.mean(axis=1), errors)
