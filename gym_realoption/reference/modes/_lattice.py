"""Backward induction through the dates, on three grids at once.

With the contract's V, H and A (see `problems/protocol.py`), at every node and for every mode:

    H_k = w0 profit + E A_k,    V_k = max(H_k, money + H_k of each switch's target).

The expectation is exact for a smooth A. A kink leaves an error of order h^2, whose size swings
with the kink's place between two nodes, so two grids can agree by chance. The answer is that of
the finest of three, and its error is judged from both of the others. Those are narrower too, so
that a grid that is too short also shows. Each refinement makes all three finer and wider.

A jump in the money would leave an error of order h. From the first refinement on, each is found,
and the trapezoidal rule gets its Euler-Maclaurin term: a jump of J, a share s of the way across a
cell, adds J (1/2 - s) there.

At a high volatility the mean price comes from paths near u = sigma^2 T / 2, past any float. Money
is a power of the price long before that, and with independent increments so is the value. The
grids are cut there, each at its own place, and go on as that power.

A fault that all three grids share would not show in their differences. So the finest also values
x^power received at every date, which has a formula. And all are widened for a prize that lies
beyond them.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.money import Money
from gym_realoption.reference.accuracy import TOLERANCE, missed
from gym_realoption.reference.modes._discontinuities import find_bumps, find_jumps, probe
from gym_realoption.reference.modes._grid import Grid
from gym_realoption.reference.modes._kernel import UNCUT, Ends, folded, step_kernel
from gym_realoption.reference.modes._motion import (
    FAR_U,
    HIGHEST_U,
    Motion,
    OnCurve,
    power_of,
    states_at,
)

#: Each grid's spacing, over the finest's, which comes last.
RATIOS = (2.6, 1.6, 1.0)
_REFINEMENT = 2.5
# Limits on memory, and on multiplications: a few seconds' worth in all.
_MOST_NODES, _MOST_ENTRIES = 2**17, 2**22
_MOST_WORK_A_STEP, _MOST_WORK, _MOST_REFINEMENTS = 2e9, 1e11, 6
# The most lengths of step whose matrices are kept at once.
_KEPT_STEPS = 64
# Users' functions are probed at this many dates, and this far in u.
_PROBED_DATES, _PROBED_REACH = 4, 8.0
# The first grid's cells in a standard deviation of the last price. With few dates each kink is
# sharper, and a finer grid costs less, so there are _CELLS / dates^_CELLS_DECAY of them.
_FEWEST_CELLS, _CELLS, _CELLS_DECAY = 30.0, 140.0, 0.4
# The money bends within a few units of u, however widely the price spreads.
_WIDEST_SPREAD = 3.0
# Steps with little noise would ask for more nodes than this before any is known to be needed.
_MOST_FIRST_NODES = 8192
# The u at which a grid is cut, for each standard deviation that it would have reached.
_CUT_PER_SD = FAR_U / 5.0
# The standard scores at which the money's tails are weighed. Beyond them lies a chance of 1e-19.
_SCORES = np.linspace(-9.0, 9.0, 145)


def error_of(answers: Floats) -> Floats:
    """Return twice Richardson's estimate of the finest grid's error. Rows are grids."""
    coarse, middle, fine = answers
    by_coarse = abs(coarse - fine) * (2.0 / (RATIOS[0] ** 2 - 1.0))
    return np.asarray(np.maximum(by_coarse, abs(middle - fine) * (2.0 / (RATIOS[1] ** 2 - 1.0))))


class Plan(NamedTuple):
    """What a lattice is for.

    Attributes:
        window: answers are wanted for u from -window to window.
        sds: how many standard deviations the grids reach beyond it, before any refinement.
        curve: the prices at u, if they change with the date. Else they are x0 exp(u).
    """

    contract: Any
    motion: Motion
    x0: float
    tolerance: float
    window: float = 0.0
    sds: float = 5.0
    curve: OnCurve | None = None

    def states(self, k: int, u: Floats) -> Floats:
        """Return the states at a date, of shape (n, 1)."""
        return states_at(self.x0, self.curve, self.contract.dates[k], u)

    def amounts(self, money: Money, k: int, u: Floats) -> Floats:
        return money(self.contract.dates[k], self.states(k, u))

    def probed(self) -> set[tuple[Money, int]]:
        """Return each amount, with a few of the dates at which it is paid."""
        contract = self.contract
        dates = np.linspace(contract.last, contract.first_decision, _PROBED_DATES, dtype=int)
        finals = {(money, contract.last) for money in contract.final_amounts if money}
        return finals | set(product(contract.amounts, dates.tolist()))

    def power(self, direction: float) -> float:
        """Return the money's steepest power of the price, towards 0 (-1) or infinity (1)."""
        powers = (power_of(partial(self.amounts, *one), direction)[0] for one in self.probed())
        return max(powers, key=abs, default=0.0)

    def sds_for_money(self) -> float:
        """Return `sds`, or more if a tenth of the tolerance of some E |money| lies beyond them.

        u is taken to be normal. The grids already follow the weight of x upwards, by one sd^2.
        """
        sds = self.sds
        for money, k in () if self.contract.timeless else self.probed():
            years = float(self.contract.dates[k])
            if money.timeless or not (sd := self.motion.sd(years)):
                continue
            u = np.clip(self.motion.flow(0.0, years) + sd * _SCORES, -_PROBED_REACH, _PROBED_REACH)
            weights = np.abs(self.amounts(money, k, u)) * np.exp(-(_SCORES**2) / 2.0)
            # Weight at the grids' ends shows in their differences, as an infinite value must.
            inner = weights[np.abs(_SCORES) <= self.sds]
            if inner[[0, -1]].max() > self.tolerance * inner.sum():
                continue
            shares = np.cumsum(weights) / (weights.sum() or 1.0)
            if (held := _SCORES[np.minimum(shares, 1.0 - shares) > self.tolerance / 10.0]).size:
                sds = max(sds, -held[0], held[-1] - sd)
        return float(sds)


class Lattice:
    """The grids of one refinement, and their values at the date that `backward` has reached.

    Attributes:
        expected, holding, values: E A_k, H_k and V_k, with a row for each mode.
        cash: the rows of the contract's `cash`, where a constant is one number.
    """

    def __init__(self, plan: Plan, refinement: int) -> None:
        plan = plan._replace(sds=plan.sds_for_money())
        self.plan, self.refinement, self._rows = plan, refinement, len(plan.contract.final_amounts)
        contract, motion, years = plan.contract, plan.motion, float(plan.contract.dates[-1])
        # Gaps that differ only by rounding share a kernel.
        gaps = contract.dates[1:] - contract.dates[:-1]
        self.gaps: list[float] = (np.rint(gaps * (2**40 / (years or 1.0))) * years / 2**40).tolist()
        sds, tilt = plan.sds + refinement, 1.0 + refinement
        reaches = [sds, sds + 0.25, sds + 0.5]
        spans = [motion.reach(plan.window + 0.05, self.gaps, far, tilt) for far in reaches]
        ends = self._ends(*spans[-1])
        cuts = [plan.window + _CUT_PER_SD * far for far in reaches]
        spans = [
            (-cut if ends.low else low, high if ends.power is None else cut)
            for cut, (low, high) in zip(cuts, spans, strict=True)
        ]
        self._bump = self._narrowest_bump(*spans[0])
        h = self._spacing(spans[-1][1] - spans[-1][0])
        self.grids: list[Grid] = []
        column = 0
        for ratio, far, (low, high) in zip(RATIOS, reaches, spans, strict=True):
            cell = ratio * h
            kernels = {dt: step_kernel(motion, dt, cell, far + 0.5, tilt) for dt in set(self.gaps)}
            if ends != UNCUT:
                kernels = {dt: folded(one, cell, cuts[-1], ends) for dt, one in kernels.items()}
            least = plan.window + 5.0 * cell
            span = min(low, -least), max(high, least)
            self.grids.append(Grid(motion, cell, span, kernels, column, ends))
            column = self.grids[-1].columns.stop
        self._u = np.concatenate([grid.u for grid in self.grids])
        self._x = plan.states(contract.last, self._u)

    def _ends(self, low: float, high: float) -> Ends:
        """Return where to cut grids that would span from `low` to `high`."""
        plan = self.plan
        far = plan.window + _CUT_PER_SD * (plan.sds + self.refinement + 1.0)
        if plan.motion.speed or plan.curve or max(-low, high) < far:
            return UNCUT
        return Ends(low < -far and not plan.power(-1.0), plan.power(1.0) if high > far else None)

    @cached_property
    def known_error(self) -> float:
        """The finest grid's error in the value of x^power at every date, as `missed` counts it."""
        plan, grid = self.plan, self.grids[-1]
        is_far = grid.u[-1] > plan.window + FAR_U
        # There, the trapezoidal rule integrates x to rounding, and no tail is cut.
        if not self.gaps or (plan.motion.is_normal and not (plan.motion.speed or is_far)):
            return 0.0
        power = plan.power(1.0) if is_far else 1.0
        logs = (
            plan.motion.log_moments(power, self.gaps) - plan.contract.rho * plan.contract.dates[1:]
        )
        arrival, expected = np.zeros((2, 1, grid.columns.stop))
        ahead, arriving = expected[0, grid.columns], arrival[0, grid.columns]
        expectation = lru_cache(_KEPT_STEPS)(
            partial(grid.expectation, source=arrival, target=expected)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            paid = np.exp(power * np.minimum(grid.u, HIGHEST_U))
            for dt in reversed(self.gaps):
                np.add(ahead, paid, out=arriving)
                expectation(dt, math.exp(-plan.contract.rho * dt))()
            return missed(1.0 + expected[0, grid.centre], 1.0 + np.exp(logs).sum())

    def _narrowest_bump(self, low: float, high: float) -> float:
        """Return the width of the narrowest bump in the users' functions, at a few dates."""
        plan = self.plan
        if plan.contract.timeless or not plan.x0:
            return math.inf
        u = probe(max(low, -_PROBED_REACH), min(high, _PROBED_REACH), plan.tolerance)
        bumps = [find_bumps(u, plan.amounts(m, k, u)) for m, k in plan.probed() if not m.timeless]
        return float(np.ptp(np.concatenate(bumps, axis=1), axis=0).min(initial=math.inf))

    def _spacing(self, width: float) -> float:
        """Return the finest grid's h: small beside the whole spread, one step's, and any bump."""
        contract, motion, x0, tolerance, *_ = self.plan
        dt = sorted(self.gaps)[len(self.gaps) // 2] if self.gaps else 0.0
        step = motion.sd(dt) if motion.resampling else motion.diffusion_sd(dt)
        spread = min(motion.sd(float(contract.dates[-1])), _WIDEST_SPREAD)
        spread *= math.sqrt(tolerance / TOLERANCE)
        cells = max(_FEWEST_CELLS, _CELLS / (len(self.gaps) or 1) ** _CELLS_DECAY)
        wanted = min(spread / cells, max(step, motion.sd(dt) / 8.0) / RATIOS[0])
        most = min(_MOST_NODES, max(_MOST_ENTRIES // self._rows, 1024))
        # Every node of a price of 0 is that price.
        h = max(wanted if x0 else 0.05, width / min(_MOST_FIRST_NODES, most / 4))
        h = min(h, self._bump / RATIOS[0])
        h /= _REFINEMENT**self.refinement
        self._is_capped = h <= width / most
        return max(h, width / most)

    def is_last(self, earliest: int = 0) -> bool:
        """Return whether one more refinement, back to the date `earliest`, would be in vain."""
        work = self.grids[-1].work * self._rows * 2.0 * _REFINEMENT**2
        too_long = work > _MOST_WORK_A_STEP or work * len(self.gaps[earliest:]) > _MOST_WORK
        # A wider grid has not found the tail that holds most of the mean price.
        is_lost = self.refinement > 0 and self.known_error > 0.5
        return too_long or is_lost or self._is_capped or self.refinement >= _MOST_REFINEMENTS

    def backward(self) -> Iterator[int]:
        """Yield each date's index, from the last to 0, with the arrays at that date."""
        contract = self.plan.contract
        shape, then = (len(contract.modes), len(self._x)), contract.then.tolist()
        self.expected, self.values = np.zeros(shape), np.zeros(shape)
        self.holding = np.zeros(shape) if contract.has_profit else self.expected
        finals = {mode.final for mode in contract.modes}
        mends = not contract.timeless and self.refinement > 0
        is_plain = not (contract.has_profit or mends) and then == list(range(len(then)))
        arrival = self.values if is_plain else np.zeros(shape)
        live = [m for m, done in enumerate(contract.finished.tolist()) if not done]
        rows = max(live, default=0) + 1
        if curve := self.plan.curve:
            self._x = self.plan.states(contract.last, self._u)
        self.cash = [0.0, *(self._paid(money, contract.last) for money in contract.amounts)]
        changing = [
            (row, m) for row, m in enumerate(contract.amounts, 1) if curve or not m.timeless
        ]
        decide, steps = self._decision(live), dict[float, list[Callable[[], object]]]()
        for k in range(contract.last, -1, -1):
            if k == contract.last:
                paid = {money: self._paid(money, k) if money else 0.0 for money in finals}
                for m in live:
                    self.holding[m] = paid[contract.modes[m].final]
                if contract.last_weight:
                    self._add_profit(self.holding, self.holding, live, live, contract.last_weight)
            else:
                dt = self.gaps[k]
                if dt not in steps:
                    steps = steps if len(steps) < _KEPT_STEPS else {}
                    both = contract.weights[k][2], arrival[:rows], self.expected[:rows]
                    steps[dt] = [grid.expectation(dt, *both) for grid in self.grids]
                for step in steps[dt]:
                    step()
                if curve:
                    self._x = self.plan.states(k, self._u)
                for row, money in changing:
                    if k >= contract.first_decision or row in contract.profit_rows:
                        self.cash[row] = self._paid(money, k)
                if contract.has_profit:
                    self._add_profit(
                        self.holding, self.expected, live, live, contract.weights[k][0]
                    )
            if k < contract.first_decision:
                self.values[:] = self.holding
            else:
                decide(k)
            yield k
            if k and not is_plain:
                # The step discounts all of A, so the profit's weight is taken before that.
                _, end_weight, gamma = contract.weights[k - 1]
                self._add_profit(
                    arrival, self.values, live, [then[m] for m in live], end_weight / gamma
                )
                if mends:
                    self._mend_jumps(k, arrival)
            if k and k == contract.last:
                # The outer nodes expect nothing.
                self.holding[:] = 0.0

    def _paid(self, money: Money, k: int) -> Floats | float:
        if money.constant is not None:
            return money.constant
        return money(self.plan.contract.dates[k], self._x)

    def _add_profit(
        self, target: Floats, source: Floats, live: list[int], rows: list[int], weight: float
    ) -> None:
        contract = self.plan.contract
        profit_rows = contract.profit_rows.tolist()
        earned = {row: weight * self.cash[row] for row in set(profit_rows)}
        for m, row in zip(live, rows, strict=True):
            np.add(source[row], earned[profit_rows[m]], out=target[m])
            if cost := contract.modes[m].cost:
                target[m] -= weight * cost

    def _decision(self, live: list[int]) -> Callable[[int], None]:
        """Return what sets V from H. It is `ModeGrid.values`, in place for speed."""
        contract, cash, holding, values = self.plan.contract, self.cash, self.holding, self.values
        rows = {money: row for row, money in enumerate(contract.amounts, 1)}
        best, offers = {m: holding[m] for m in live}, []
        for place, (source, target, money) in enumerate(contract.switches):
            after = holding[target] if target in best else None
            offers.append(
                (best[source], rows[money], after, values[source], contract.limits.get(place))
            )
            best[source] = values[source]
        choosing = {switch.source for switch in contract.switches}
        copies = [(values[m], holding[m]) for m in live if m not in choosing]

        def decide(k: int) -> None:
            for so_far, row, after, out, dates in offers:
                if dates is not None and k not in dates:
                    out[:] = so_far
                    continue
                np.maximum(so_far, cash[row] if after is None else cash[row] + after, out=out)
            for out, held in copies:
                out[:] = held

        return decide

    def between_nodes(self, k: int, grid: Grid, u: Floats) -> tuple[Floats, Floats]:
        """Return the contract's `cash`, and H, at any u. Only the expectation is interpolated."""
        contract, x = self.plan.contract, self.plan.states(k, u)
        cash = contract.cash(k, x)
        if k == contract.last:
            return cash, contract.finals(x, cash)
        return cash, contract.grid.holding(k, cash, grid.at(self.expected, u))

    def _mend_jumps(self, k: int, arrival: Floats) -> None:
        contract, motion, *_ = self.plan
        finest, found = self.grids[-1], [np.empty((2, 0))]
        for money in contract.all_amounts if k == contract.last else contract.amounts:
            if not money.timeless:
                at = partial(self.plan.amounts, money, k)
                found.append(find_jumps(at, finest.u, at(finest.u)))
        brackets = np.unique(np.concatenate(found, axis=1), axis=1)
        # Amounts that jump at one price are mended once.
        wanted = brackets[0] > np.append(-np.inf, brackets[1, :-1])[: brackets.shape[1]]
        if not motion.sigma:
            # The price may stand still at x0, where the node's own value is the right one.
            wanted &= brackets[0] * brackets[1] > 0.0
        for grid in self.grids if wanted.any() else ():
            sides = brackets[:, wanted & (brackets[0] > grid.u[3]) & (brackets[1] < grid.u[-4])]
            if not sides.size:
                continue
            cash, holding = self.between_nodes(k, grid, sides.ravel())
            after = contract.grid.arrival(k - 1, contract.grid.values(k, holding, cash), cash)
            left, right = np.split(after / contract.weights[k - 1][2], 2, axis=1)
            for low, high, on_left, on_right in zip(*sides / grid.h, left.T, right.T, strict=True):
                # A node inside the bracket is counted on the left, and given the left's value.
                cell = math.floor(high)
                if cell > low:
                    arrival[:, grid.centre + cell] = on_left
                share = (low + high) / 2.0 - cell
                term = (on_right - on_left) * (0.5 - share)
                arrival[:, grid.centre + cell] += (1.0 - share) * term
                arrival[:, grid.centre + cell + 1] += share * term
