"""The general method: the layers of any built-in process, from the solutions of `_equation`.

With independent increments, one matrix serves every threshold. Under reversion each threshold has
its own, so the equation is solved on a grid of thresholds, and splines fill in between them.

The method checks itself. A few thresholds are solved again on a mesh that is twice as fine and
longer, and the finer mesh is taken while the two differ. The finished curves are then compared
with a finer mesh's direct solution, at the classical threshold too. A fault that all meshes
share would pass that, so the value of never exiting is also compared with its own formula.
"""

import math
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline
from scipy.optimize import isotonic_regression

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import HIGHEST, Curve, first_price_reaching, table_grid
from gym_realoption.problems.exit import Problem, typical_price
from gym_realoption.problems.profits import guarded, power_form
from gym_realoption.processes.base import BuiltIn
from gym_realoption.reference.accuracy import TOLERANCE, report
from gym_realoption.reference.exit._equation import DEGREE, Equation, Splines
from gym_realoption.reference.exit._mesh import FAR
from gym_realoption.reference.exit._never_exiting import error_of_atoms, under_reversion
from gym_realoption.reference.exit._table import Table
from gym_realoption.reference.exit.layers import Until

#: The mesh is refined towards TOLERANCE, and an error over this is reported.
ACCEPTED = 10.0 * TOLERANCE
ADVICE = "try the same model as a SwitchingProblem, whose solver is another"
_MOST_ROUGH_PLACES = 6


class _Solver:
    """One mesh's solutions for single thresholds."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation

    @cached_property
    def _shared(self) -> tuple[Floats, Floats]:
        return self.equation.matrices(1.0)

    def __call__(self, thresholds: Floats) -> Splines:
        equation = self.equation
        if not equation.level:
            return equation.solve(self._shared, thresholds)
        solved = [equation.solve(equation.matrices(b), np.array([b])) for b in thresholds]
        return Splines(*np.concatenate(solved, axis=1))

    def until(self, thresholds: Floats) -> Until:
        splines = self(thresholds)
        return lambda x: self.equation.amounts(splines, thresholds, x)


class Collocation:
    def __init__(self, problem: Problem, process: BuiltIn, dt: float | None) -> None:
        self._problem, self._process, self._dt = problem, process, dt
        # The break-even price may be at a jump of the profit, where no two meshes need agree.
        self._profit, self._typical = guarded(problem.profit), 1.02 * typical_price(problem)
        table = None if power_form(problem.profit) else Table(self._profit)
        self._table = table if table and table.rough.size else None
        places = table.rough if table else np.empty(0)
        nearest = np.abs(places - math.log(self._typical)).argsort()[:_MOST_ROUGH_PLACES]
        self._rough: Floats = places[nearest]
        self._solvers: dict[int, _Solver] = {}
        self._time_error = 0.0
        self._floor = self._solver(1).equation.floor
        self.lowest_start = 8.0 * self._floor if process.reversion else 0.0

    def _solver(self, fineness: int) -> _Solver:
        if fineness not in self._solvers:
            equation = Equation(self._problem, self._process, self._dt, fineness, self._table)
            self._solvers[fineness] = _Solver(equation)
        return self._solvers[fineness]

    def _differences(self, one: Until, other: Until, thresholds: Floats) -> tuple[float, float]:
        """Return the relative gaps between two solutions: for the best costs, and for any cost.

        The first is in the index, and in the values A - index B at prices above the thresholds.
        Another cost adds its distance from the index times the second, which is the gap in rho B.
        """
        rho, at_zero = self._problem.rho, self._profit(0.0)
        index, true_index = (np.divide(*until(thresholds)) for until in (one, other))
        size = np.maximum(abs(true_index), abs(true_index - at_zero))
        size += abs(rho * self._problem.kappa) + 1e-300
        gaps, time_gaps = [abs(index - true_index) / size], []
        homes = [self._solver(1).equation.level, self._typical, *np.exp(self._rough + 0.01)]
        for x in (1.3 * thresholds, 4.0 * thresholds, *np.maximum.outer(homes, thresholds)):
            (income, time), (true_income, true_time) = one(x), other(x)
            gap = income - true_income - true_index * (time - true_time)
            gaps.append(abs(gap) / np.maximum(abs(true_income), size / rho))
            time_gaps.append(rho * abs(time - true_time))
        return float(np.max(gaps)), float(np.max(time_gaps))

    def _probes(self, *more: float) -> Floats:
        # Under reversion, the lowest threshold stands for never exiting.
        lowest = [self._floor] if self._process.reversion else []
        prices = np.array([*lowest, self._typical / 3.0, self._typical, *more])
        return np.unique(np.clip(prices[np.isfinite(prices)], self._floor, HIGHEST))

    @cached_property
    def _fineness(self) -> int:
        probes, most = self._probes(), 2 if self._process.reversion or self._table else 4
        fineness, until = 1, self._solver(1).until(probes)
        while fineness < most:
            finer = self._solver(2 * fineness).until(probes)
            if max(self._differences(until, finer, probes)) <= TOLERANCE:
                break
            fineness, until = 2 * fineness, finer
        return fineness

    def _error_in_never_exiting(self) -> float:
        problem, pull, equation = self._problem, self._process.reversion, self._solver(1).equation
        if pull is None:
            return error_of_atoms(problem, self._process, equation.law, equation.dt)
        own = self._never_exiting(np.array([pull.level]), np.array([self._floor]))[0]
        truth = under_reversion(problem, pull, self._dt, pull.level)
        costs = abs(self._profit(0.0)) / problem.rho + abs(problem.kappa)
        return float(abs(own - truth) / (abs(truth) + costs + 1e-300))

    def _check(self, index: Curve, flattened: float) -> None:
        cost = self._problem.rho * self._problem.kappa
        probes = self._probes(float(first_price_reaching(index, cost)) or self._floor)
        truth = self._solver(2 * self._fineness).until(probes)

        def tabled(x: Floats) -> tuple[Floats, Floats]:
            income, time = until(x)
            return np.where(x == probes, index(probes) * time, income), time

        until = self._near(probes)
        at_best, self._time_error = self._differences(tabled, truth, probes)
        errors = at_best, flattened, self._error_in_never_exiting()
        report("the exit problem's solution", float(np.max(errors)), ACCEPTED, ADVICE)

    def _graded(self, logs: Floats) -> Floats:
        """Return a grid of log thresholds, made finer towards the profit's kinks and jumps."""
        steps = 0.002 * 1.5 ** np.arange(12)
        for place in self._rough[(self._rough > logs[0] + 0.3) & (self._rough < logs[-1] - 0.3)]:
            logs = np.sort(np.concatenate([logs, place - steps, [place], place + steps]))
        return logs[np.diff(logs, prepend=-np.inf) > 5e-4]

    def _rates(self, splines: Splines) -> Floats:
        """Return f / B and 1 / B at the thresholds, where a spline is its first coefficient."""
        return np.array([splines.income[:, 0], np.ones(len(splines.time))]).T / splines.time[:, :1]

    @cached_property
    def _by_threshold(self) -> tuple[BSpline, BSpline]:
        """Under reversion, the coefficients and the `_rates`, as splines in the log threshold."""
        pull = self._process.reversion
        assert pull is not None
        scale = min(pull.stationary_sd, 1.0)
        # The thresholds are closest just below the level, where an exit turns from sure to rare.
        depth, height = math.log(pull.level / self._floor), math.log(4 * HIGHEST / pull.level)
        below = [0.0]
        while below[-1] < depth:
            below.append(below[-1] + min(0.05 * math.hypot(below[-1], scale), 0.6))
        top = math.asinh(height / scale)
        above = scale * np.sinh(np.linspace(0.0, top, math.ceil(top / 0.12) + 1)[1:])
        logs = math.log(pull.level) + np.append(-depth / below[-1] * np.flip(below), above)
        logs = self._graded(logs) if self._table else logs
        solved = self._solver(self._fineness)(np.exp(logs))
        both = make_interp_spline(logs, np.stack(solved, axis=1), DEGREE)
        return both, make_interp_spline(logs, self._rates(solved), DEGREE)

    @cached_property
    def _index(self) -> Curve:
        fineness, at_zero = self._fineness, float(self._profit(0.0))
        if self._process.reversion:
            rates = self._by_threshold[1]
        else:
            logs = self._graded(table_grid()[table_grid() < math.log(4 * HIGHEST)])
            solver = self._solver(fineness)
            solved = [self._rates(solver(np.exp(part))) for part in np.array_split(logs, 16)]
            rates = make_interp_spline(logs, np.concatenate(solved), 3)
        knots = rates.t
        logs = np.unique(np.linspace(knots[:-1], knots[1:], 129 if self._process.reversion else 9))
        if self._table:
            logs = np.union1d(logs, self._table.nodes_between(logs[0], logs[-1]))
        b, equation = np.exp(logs), self._solver(fineness).equation
        income, per_time = rates(logs).T
        raw = equation.base_profit + equation.scale(b, b) * income + equation.left_out(b) * per_time
        # Where the index is flat, the method's error can make it fall. What it takes to level it
        # counts as error.
        rising = np.maximum(isotonic_regression(raw).x, at_zero)
        size = np.abs(raw) + abs(equation.base_profit) + abs(at_zero) + 1e-300
        flattened = float(
            (np.abs(rising - raw) / (size + abs(self._problem.rho * self._problem.kappa))).max()
        )
        curve = PchipInterpolator(logs, rising)

        def index(x: Floats) -> Floats:
            return np.where(x > 0.0, curve(np.log(np.clip(x, b[0], HIGHEST))), at_zero)

        self._check(index, flattened)
        return index

    def index(self, x: Floats) -> Floats:
        return self._index(x)

    def check_any_threshold(self) -> None:
        self.index(np.zeros(1))
        advice = "it turns on the very step at which the price crosses the boundary"
        report("the value of this boundary", self._time_error, ACCEPTED, advice, refuse=False)

    def _near(self, thresholds: Floats) -> Until:
        solver, b = self._solver(self._fineness), np.maximum(thresholds, self._floor)
        if not self._process.reversion:
            return solver.until(b)
        splines = Splines(*self._by_threshold[0](np.log(np.minimum(b, HIGHEST))).swapaxes(0, 1))
        return lambda x: solver.equation.amounts(splines, b, x)

    def until(self, thresholds: Floats) -> Until:
        # Building the index runs the check, and no value is given out before that.
        self.index(thresholds[:1])
        near = self._near(thresholds)
        if self._process.reversion:
            return near

        def amounts(x: Floats) -> tuple[Floats, Floats]:
            income, time = near(x)
            far = x > 2.0 * math.exp(FAR) * thresholds
            if far.any():
                # The mesh is too coarse there for the profit. A = H(x) - E exp(-rho tau) H(b).
                prices, where = np.unique(np.broadcast_to(x, far.shape)[far], return_inverse=True)
                lost = (1.0 - self._problem.rho * time[far]) * self.forever(thresholds[far])
                income[far] = self.forever(prices)[where] - lost
            return income, time

        return amounts

    def _never_exiting(self, x: Floats, deep: Floats) -> Floats:
        """Return H(x), if the profit is as good as constant once the price is below `deep`."""
        # A start right at the floor would end there at once, where it should revert.
        income, duration = self._near(deep)(np.maximum(x, 8.0 * deep))
        return np.asarray(income + self._profit(deep) * (1.0 / self._problem.rho - duration))

    def forever(self, x: Floats) -> Floats:
        self.index(x[:1])
        deep = np.maximum(x * (0.0 if self._process.reversion else math.exp(-FAR)), self._floor)
        return np.where(
            x > 0.0, self._never_exiting(x, deep), self._profit(0.0) / self._problem.rho
        )
