"""The value's delta to each price of a forward curve.

By the envelope theorem, a small move of the curve changes the optimum as it does the value of the
same volumes. So with the factors held where they are, the delta to date k's forward price F_k is

    discount_k * E (d money_k / d price * d price / d F_k),

where d price / d F_k is price / F_k for a lognormal curve, and 1 for a normal one. F_k is the mean
of the quoted prices over the date's period, so each of those takes its share of that delta. The
same sum without the discount is the volume of forwards that hedges it.

A given `x0` holds the price at time 0, so a rise in F_0 lowers the first factor instead. That moves
F_k by -sigma(t_k) exp(-speed t_k) / sigma(0), times F_k / F_0 if lognormal, for each unit of F_0.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.description.periods import SECONDS_IN, overlaps
from gym_realoption.problems.storage.contract import money_of
from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.processes.forward_curve import ForwardCurve

#: The bump of a central difference, as a share of the price. It is exact for linear money.
_BUMP = 1e-4


class Deltas(NamedTuple):
    """One entry for each stretch of the curve. A positive delta is a long position, in volume.

    Attributes:
        firsts, lasts: the indices of the first and the last date that use it.
        starts, ends: the time that it covers of their periods, in years.
        forwards: the curve's mean price in that time.
        values, errors: the delta to a move of all those prices by 1, and its standard error.
        volumes: the delta without discounting.
    """

    firsts: Indices
    lasts: Indices
    starts: Floats
    ends: Floats
    forwards: Floats
    values: Floats
    errors: Floats
    volumes: Floats


class Exposures:
    """Each path's sensitivity to the forward price of each date.

    Args:
        curve: the process.
        problem: the store.
        states: the paths, of shape (dates, n, d).
        levels: before the first move and after each, of shape (dates + 1, n).

    Attributes:
        of_x0: what the first delta leaves out because `x0` holds today's price, or else 0.
    """

    def __init__(
        self, curve: ForwardCurve, problem: StorageProblem, states: Floats, levels: Floats
    ) -> None:
        self._curve, self._contract = curve, (contract := problem.contract)
        self._first, self._by_date = contract.first_decision, np.zeros(states.shape[:2])
        forwards = np.array([curve.forward(t) for t in contract.dates])

        def money(k: int, bumps: Floats | float) -> Floats:
            x = states[k].copy()
            x[:, 0] += bumps
            moved = money_of(levels[k + 1] - levels[k], contract.prices(k, x))
            return moved + levels[-1] * contract.final(x) if k == contract.last else moved

        for k in range(contract.first_decision, contract.last + 1):
            prices = states[k, :, 0]
            step = _BUMP * ((np.abs(prices).mean() or 1.0) if curve.normal else forwards[k])
            bumps = step if curve.normal else _BUMP * prices
            self._by_date[k] = (money(k, bumps) - money(k, -bumps)) / (2.0 * step)
        self.of_x0 = 0.0
        if problem.x0 is not None and np.size(problem.x0) == 1 and curve.sigmas(0.0)[0]:
            pulls = np.array([curve.sigmas(t)[0] for t in contract.dates])
            pulls *= np.exp(-curve.speeds[0] * contract.dates) * (1.0 if curve.normal else forwards)
            held = (contract.discounts * pulls / pulls[0]) @ self._by_date
            self._by_date[0] -= held
            self._first, self.of_x0 = 0, float(held.mean())

    def deltas(
        self,
        quoted: ForwardCurve | None = None,
        periods: list[float] | None = None,
        groups: Indices | None = None,
    ) -> Deltas:
        """Return the delta to each quoted price. Those within one date's period move together.

        Args:
            quoted: the curve whose means the process has; by default the process's own.
            periods: the length of each decision's period, if dates are not instants.
            groups: a number for each date. If given, each run of equal ones moves together.
        """
        quoted, dates = quoted or self._curve, self._contract.dates[self._first :]
        lengths = np.zeros(len(dates))
        if periods:
            lengths[-len(periods) :] = periods
        cut = overlaps(quoted.times, dates, lengths)
        k = cut.periods + self._first
        if groups is None:
            is_alone = np.bincount(cut.pieces)[cut.pieces] == 1
            joined = (np.diff(cut.pieces) == 0) | ((np.diff(k) == 0) & is_alone[1:] & is_alone[:-1])
        else:
            joined = np.diff(groups[k]) == 0
        rows = np.append(0, np.cumsum(~joined))
        firsts = np.flatnonzero(np.append(True, ~joined))
        lasts, shape = np.append(firsts[1:], k.size) - 1, (firsts.size, len(self._by_date))
        discounted = csr_array((cut.shares * self._contract.discounts[k], (rows, k)), shape)
        sums, prices = discounted @ self._by_date, np.take(quoted.prices, cut.pieces)
        return Deltas(
            k[firsts],
            k[lasts],
            cut.starts[firsts] / SECONDS_IN["year"],
            (cut.starts + cut.lengths * (lengths[cut.periods] > 0.0))[lasts] / SECONDS_IN["year"],
            np.add.reduceat(prices * (cut.lengths / np.bincount(rows, cut.lengths)[rows]), firsts),
            sums.mean(axis=1),
            sums.std(axis=1, ddof=1) / np.sqrt(sums.shape[1]),
            np.add.reduceat(cut.shares * self._by_date.mean(axis=1)[k], firsts),
        )
