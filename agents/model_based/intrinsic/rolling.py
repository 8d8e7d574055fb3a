"""Rolling intrinsic: at each date, the first move of the best schedule on the curve as it stands.

Solving every episode's schedule at every date takes episodes x dates^2 x levels steps. But the
curve depends on the state through a few coordinates only. So each date's schedule is solved for a
fixed design of them, and its continuation value is a cubic spline through those. Where the curve
has reverted to today's, today's continuation value takes over. Sampled states are solved one by one
as well, to measure what the spline loses.
"""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import ndtri

from agents.base import Callback
from agents.model_based.intrinsic._base import CurveAgent, continuation_values
from agents.model_based.intrinsic.forwards import CurveMap, Forwards
from agents.registry import DoesNotApply
from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.contract import money_of
from gym_realoption.problems.storage.induction import LevelGrid, focus_of
from gym_realoption.problems.storage.problem import StorageProblem

#: The cells of the grid of levels, and the most nodes of an exact grid that is taken instead.
_CELLS, _MOST_EXACT = 128, 512
#: The design has so many points for each coordinate, spread this much wider than the states.
_POINTS, _WIDER = 48, 1.5
#: The most Bellman steps, which take some minutes.
_MOST_STEPS = 3e6
#: So many dates and states are solved one by one.
_CHECKED_DATES, _CHECKED_STATES = 8, 64
#: The spline may lose this share of what a full store gains on one standard deviation of price.
_MOST_LOSS = 0.01


@cache
def _design(rank: int) -> Floats:
    """Return evenly spread normal points."""
    n = _POINTS * rank
    if rank <= 1:
        return np.asarray(_WIDER * ndtri((np.arange(n or 1) + 0.5) / (n or 1)))[:, None][:, :rank]
    from scipy.stats.qmc import Halton

    return np.asarray(_WIDER * ndtri(Halton(rank, rng=0).random(n)))


class RollingIntrinsic(CurveAgent):
    """Solves the intrinsic schedule again at each date, and makes its first move.

    Attributes:
        dates_left: while it solves.
    """

    dates_left: int | None = None

    def solve(
        self, problem: StorageProblem, forwards: Forwards, callback: Callback | None
    ) -> LevelGrid:
        self._contract, self._hides = problem.contract, problem.paths.hides
        focus = focus_of(self._contract)
        grid = self._levels = LevelGrid.of(self._contract, _CELLS, _MOST_EXACT, focus)
        self._today, self._settled = forwards.today, continuation_values(grid, forwards.today)
        self._splines: dict[int, tuple[CurveMap, Callable[[Floats], Floats]]] = {}
        dates, steps = range(self._contract.first_decision, self._contract.last + 1), 0
        for k in dates:
            curves = forwards.at(k)
            shifts = curves.shifts(design := _design(curves.rank))
            if (steps := steps + len(shifts)) + len(shifts) * (dates[-1] - k) / 2 > _MOST_STEPS:
                raise DoesNotApply(
                    f"solving {len(shifts):,} dates ahead at each of {len(dates):,} dates takes "
                    "too long; use fewer dates, or the intrinsic schedule"
                )
            self._splines[k] = curves, _spline(design, self._solved(k, shifts).T)
            self.dates_left = dates[-1] - k
            if callback is not None:
                callback(self)
        self._check(forwards.states, dates)
        return grid

    def _solved(self, k: int, shifts: Floats) -> Floats:
        """Return H_k on each of the curves that `shifts` lead to."""
        contract, curves = self._contract, self._today[k : k + len(shifts), :, None] + shifts
        if (end := k + len(curves) - 1) > contract.last:
            end, holding = contract.last, self._levels.last_holding(curves[-1, 0])
        else:
            holding = self._settled[end].repeat(curves.shape[2], axis=1)
        for j in range(end, k, -1):
            holding = contract.weights[j - 1][2] * self._levels.values(j, holding, curves[j - k])
        return holding

    def table(self, k: int, x: Floats) -> tuple[Floats, Floats]:
        curves, spline = self._splines[k]
        u = curves.place(x)
        if self._hides:
            return spline(u).T, self._today[k, :, None] + curves.shifts(u)[0]
        return spline(u).T, self._contract.prices(k, x)

    def _check(self, states: Floats, dates: range) -> None:
        """Warn if the splines' moves lose much against those of schedules solved one by one."""
        grid, losses, spreads = self._levels, [], []
        for k in dates[len(dates) // (2 * _CHECKED_DATES) :: -(-len(dates) // _CHECKED_DATES)]:
            x, curves = states[k, :_CHECKED_STATES], self._splines[k][0]
            exact = self._solved(k, curves.shifts(curves.place(x)))
            levels = np.quantile(grid.nodes[k], np.linspace(0.0, 1.0, len(x)), method="nearest")
            holding, prices = self.table(k, x)
            taken, _ = grid.best_levels(k, holding, prices, levels)
            worth = money_of(taken - levels, prices) + grid.read(k, exact, taken)
            losses.append((grid.best_levels(k, exact, prices, levels)[1] - worth).mean())
            spreads.append(prices.std(axis=1).max() or np.inf)
        loss = len(dates) * float(np.mean(losses))
        if loss > _MOST_LOSS * self._contract.capacity * np.median(spreads):
            warnings.warn(
                "rolling intrinsic is interpolated between curves, and here that may cost about "
                f"{loss:.2g} against solving on each curve",
                stacklevel=4,
            )


def _spline(design: Floats, values: Floats) -> Callable[[Floats], Floats]:
    if not design.shape[1]:
        return lambda u: values.repeat(len(u), axis=0)
    spline: Callable[[Floats], Floats] = RBFInterpolator(design, values, kernel="cubic")
    return spline
