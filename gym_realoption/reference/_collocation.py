"""The general method: spline collocation of one step's Bellman equation.

For a threshold b, both A and B solve f(z) = r(z) + gamma E[f(z'); z' >= 0] in the distance
z = log(x / b), where r is one step's income or discounted length. f is a quintic spline on a
mesh that is finest at the threshold, and the expectation is a sum over the atoms of the
process's step. Continuous watching is the limit of a very short step.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline
from scipy.optimize import isotonic_regression

from gym_realoption._checks import Floats
from gym_realoption._curves import HIGHEST, LOWEST, Curve, tabulated
from gym_realoption._reward import step_weights
from gym_realoption.problem import Problem
from gym_realoption.processes import Historical, MeanReverting
from gym_realoption.processes._base import BuiltIn
from gym_realoption.profits import guarded
from gym_realoption.reference._layers import Until

_DEGREE = 5
# Beyond this distance the exit no longer matters, and f grows as the profit does.
_REACH = 30.0
# rho * dt of the step that stands for continuous watching. The threshold moves by about
# 0.58 sigma sqrt(dt), and a shorter step would lose more than that to rounding.
_INSTANT = 1e-9


def _knots(finest: float, coarsest: float) -> Floats:
    mesh = [0.0]
    while mesh[-1] < _REACH:
        mesh.append(mesh[-1] + min(0.15 * (mesh[-1] + finest), coarsest))
    return np.pad(mesh, _DEGREE, mode="edge")


class _Equation:
    """The discretised equation, and its solution for given thresholds."""

    def __init__(self, problem: Problem, process: BuiltIn, dt: float | None) -> None:
        self._problem, self._stepped = problem, dt is not None
        if dt is None:
            dt = process.interval if isinstance(process, Historical) else _INSTANT / problem.rho
        self._law, self._persistence = process._shock_law(dt), process._persistence(dt)
        self._weights, self._gamma = step_weights(problem.rho, dt), math.exp(-problem.rho * dt)
        self._profit = guarded(problem.profit)
        self.anchor = process.level if isinstance(process, MeanReverting) else 0.0
        # B carries this constant exactly. Left in A, quick reversion would magnify the spline's
        # error in it by speed / rho.
        self.base = float(self._profit(self.anchor))
        self.at_zero = float(self._profit(0.0))
        widths = self._law.widths[self._law.widths > 0.0]
        # A reverting price lives near its level, however far that is from the threshold.
        self._knots = _knots(min(8.0 * widths.min(), 0.3), 0.25 if self.anchor else 0.6)
        self._nodes = np.convolve(self._knots[1:-1], np.ones(_DEGREE) / _DEGREE, "valid")
        self._at_nodes = self.basis(self._nodes).toarray()

    def basis(self, z: Floats) -> sparse.csr_array:
        inside = np.clip(z.ravel(), 0.0, self._knots[-1])
        # Within the knots `extrapolate` changes nothing, but it skips a slow range check.
        return BSpline.design_matrix(inside, self._knots, _DEGREE, extrapolate=True)

    def envelope(self, x: Floats, threshold: Floats | float) -> Floats:
        """Return the size of A at x. The spline is of A over this, which stays bounded."""
        return (x + threshold + self.anchor) ** self._problem._exponent

    @cached_property
    def _income(self) -> Curve:
        """One step's expected income, less that of the constant `base`, which B accounts for."""
        (start, end), law = self._weights, self._law

        def gain(x: Floats) -> Floats:
            gains: Floats = self._profit(x) - self.base
            return gains

        if not self._stepped:
            return lambda x: (start + end) * gain(x)
        ahead = tabulated(
            lambda x: (
                gain(x[:, None] ** self._persistence * np.exp(law.points)) @ law.probabilities
            ),
            self.at_zero - self.base,
        )
        return lambda x: start * gain(x) + end * ahead(x)

    def matrices(self, threshold: float) -> tuple[Floats, Floats]:
        """Return the matrices of A's and B's equations. Only reversion makes them depend on b."""
        nodes = self._nodes[:, None]
        centres = self._persistence * nodes + (self._persistence - 1.0) * math.log(threshold)
        now = self.envelope(threshold * np.exp(nodes), threshold)
        for_income, for_time = self._at_nodes.copy(), self._at_nodes.copy()
        for first in range(0, self._law.points.size, 1024):
            points, chances, widths = (part[first : first + 1024] for part in self._law)
            targets = centres + points
            survives = np.where(
                widths > 0.0, np.clip(targets / (widths + 1e-300) + 0.5, 0.0, 1.0), 1.0
            )
            kept = self._gamma * chances * survives
            growth = self.envelope(threshold * np.exp(targets), threshold) / now
            basis, rows = self.basis(targets), np.arange(0, targets.size + 1, points.size)
            for matrix, weights in ((for_income, kept * growth), (for_time, kept)):
                sums = sparse.csr_array((weights.ravel(), np.arange(targets.size), rows))
                matrix -= (sums @ basis).toarray()
        return for_income, for_time

    def solve(self, matrices: tuple[Floats, Floats], thresholds: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of A over its envelope, and of B, one row for each threshold."""
        x = np.exp(self._nodes)[:, None] * thresholds
        income = np.linalg.solve(matrices[0], self._income(x) / self.envelope(x, thresholds))
        time = np.linalg.solve(matrices[1], np.full(self._nodes.size, sum(self._weights)))
        rows: Floats = income.T.astype(np.float64, copy=False)
        return rows, np.broadcast_to(time, rows.shape)

    def index(self, thresholds: Floats, income: Floats, time: Floats) -> Floats:
        """Return A / B at the threshold, where a spline equals its first coefficient."""
        return self.base + self.envelope(thresholds, thresholds) * income[..., 0] / time[..., 0]


class Collocation:
    def __init__(self, problem: Problem, process: BuiltIn, dt: float | None) -> None:
        self._problem, self._process = problem, process
        self._equation = _Equation(problem, process, dt)
        # From lower still, the mesh would not reach the level that the price reverts to.
        self._floor = max(self._equation.anchor * math.exp(14.0 - _REACH), LOWEST / 4.0)

    @cached_property
    def _shared_matrices(self) -> tuple[Floats, Floats]:
        return self._equation.matrices(1.0)

    def _solve_one(self, threshold: float) -> tuple[Floats, Floats]:
        equation = self._equation
        matrices = equation.matrices(threshold) if equation.anchor else self._shared_matrices
        return equation.solve(matrices, np.array([threshold]))

    @cached_property
    def _ladder(self) -> BSpline:
        """Under reversion, the coefficients and the index ratio as splines in the log threshold."""
        process = self._process
        assert isinstance(process, MeanReverting)
        scale = min(process._spread(math.inf), 1.0)
        # The rungs are closest just below the level, where an exit turns from sure to rare.
        depth, height = math.log(process.level / self._floor), math.log(4 * HIGHEST / process.level)
        below = [0.0]
        while below[-1] < depth:
            below.append(below[-1] + min(0.05 * math.hypot(below[-1], scale), 0.6))
        top = math.asinh(height / scale)
        above = scale * np.sinh(np.linspace(0.0, top, math.ceil(top / 0.12) + 1)[1:])
        rungs = math.log(process.level) + np.append(-depth / below[-1] * np.flip(below), above)
        solved = np.array([self._solve_one(math.exp(rung)) for rung in rungs])[:, :, 0]
        ratios = np.broadcast_to(solved[:, :1, :1] / solved[:, 1:, :1], solved[:, :1].shape)
        return make_interp_spline(rungs, np.concatenate([solved, ratios], axis=1), _DEGREE)

    def _coefficients(self, thresholds: Floats) -> tuple[Floats, Floats]:
        if not self._equation.anchor:
            return self._equation.solve(self._shared_matrices, thresholds)
        both = self._ladder(np.log(np.minimum(thresholds, HIGHEST)))
        return both[:, 0], both[:, 1]

    @cached_property
    def _index(self) -> Curve:
        equation = self._equation
        if not equation.anchor:
            return tabulated(
                lambda b: equation.index(b, *self._coefficients(np.minimum(b, 4 * HIGHEST))),
                equation.base,
            )
        ratio, rungs = BSpline(self._ladder.t, self._ladder.c[:, 2, 0], _DEGREE), self._ladder.t
        logs = np.unique(np.linspace(rungs[:-1], rungs[1:], 129))
        b = np.exp(logs)
        # Far below the level the index is so flat that the method's error could make it fall.
        rising = isotonic_regression(equation.base + equation.envelope(b, b) * ratio(logs)).x
        curve = PchipInterpolator(logs, np.maximum(rising, equation.at_zero))
        return lambda x: np.where(
            x > 0.0, curve(np.log(np.clip(x, b[0], HIGHEST))), equation.at_zero
        )

    def index(self, x: Floats) -> Floats:
        return self._index(x)

    def index_at(self, threshold: float) -> float:
        b = max(threshold, self._floor)
        return float(self._equation.index(np.array([b]), *self._solve_one(b))[0])

    def until(self, thresholds: Floats) -> Until:
        equation, b = self._equation, np.maximum(thresholds, self._floor)
        income, time = self._coefficients(b)

        def amounts(x: Floats) -> tuple[Floats, Floats]:
            basis = equation.basis(np.log(x / b))
            columns, values = basis.indices.reshape(b.size, -1), basis.data.reshape(b.size, -1)
            gain, duration = (
                (np.take_along_axis(rows, columns, axis=1) * values).sum(axis=1)
                for rows in (income, time)
            )
            return gain * equation.envelope(x, b) + equation.base * duration, duration

        return amounts

    def forever(self, x: Floats) -> Floats:
        # After a fall this deep, the profit is as good as constant.
        deep = np.maximum(x * math.exp(5.0 - _REACH), self._floor)
        # A start right at the floor would end there at once, where it should revert.
        income, duration = self.until(deep)(np.maximum(x, 8.0 * deep))
        rest = guarded(self._problem.profit)(deep) * (1.0 / self._problem.rho - duration)
        return np.where(x > 0.0, income + rest, self._equation.at_zero / self._problem.rho)
