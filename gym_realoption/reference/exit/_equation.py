"""The equations of A and B (see `layers`) for one threshold, solved by spline collocation.

**The equations.** Let z = log(x / b) for the threshold b. A step of dt takes z to

    z' = a z + (a - 1) log b + shock,

where a is the process's persistence. The firm goes on while z' >= 0. With gamma = exp(-rho dt)
and the step rule's weights w0 and w1, its income A and its discounted time B solve

    A(z) = w0 pi(x) + w1 E pi(x') + gamma E[A(z'); z' >= 0],
    B(z) = w0 + w1                + gamma E[B(z'); z' >= 0].

Continuous watching is the limit of a very short step.

**A bounded unknown.** A grows with the price as the profit does, like x^theta. Let pi_0 = pi(m)
and s(x) = (x + b + m)^theta, where m is the level if the price reverts at a speed above rho, and
else 0. Under slower reversion, s is the discounted mean of X_t^theta from x + b instead. Write
A = pi_0 B + s f. Then

    f(z) = r(x) / s(x) + gamma E[f(z') s(x') / s(x); z' >= 0],
    r(x) = w0 (pi(x) - pi_0) + w1 E (pi(x') - pi_0).

Dividing by s keeps f bounded. Taking out pi_0 matters under quick reversion, which would magnify
the spline's error in that constant by speed / rho.

**Collocation.** f = sum_j c_j N_j, for quintic B-splines N_j on the mesh of `_mesh`. The shock's
law is a list of atoms e_k with chances p_k, and q_ik is the share of atom k that stays above the
threshold from the node z_i. Asking the equation to hold at the nodes, the Greville points, gives

    sum_j [N_j(z_i) - gamma sum_k p_k q_ik (s(x'_ik) / s(x_i)) N_j(z'_ik)] c_j = r(x_i) / s(x_i),

and the same for B with s = 1. With a = 1, the matrices do not depend on b.

**Damping.** Where one step's drift d swamps its variance v on a cell of width h, that is, at a
large Peclet number d h / v, a sawtooth between the nodes nearly solves the system too. Each row
then gains a multiple of the jump in the spline's fifth derivative, which is large for a sawtooth
and 0 for a polynomial: Kreiss and Oliger's artificial dissipation.

**A kinked or stepped profit** cannot be sampled at the nodes, which would misplace a jump by half
a cell. r / s is replaced by its least-squares spline P(r / s), fitted to exact means over small
parts of each cell. What that leaves out is added back: A = pi_0 B + s (f - P(r / s)) + r.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import LOWEST, TABLE_RANGE, Curve, tabulated
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.profits import guarded
from gym_realoption.problems.step_rule import step_weights
from gym_realoption.processes.base import BuiltIn
from gym_realoption.reference.exit._mesh import REACH, log_size, mesh, range_of
from gym_realoption.reference.exit._table import Table

DEGREE = 5
# The discount over the step that stands for continuous watching. The threshold moves by about
# 0.58 sigma sqrt(dt), and a shorter step would lose more than that to rounding.
_INSTANT = 1e-9
_PARTS_OF_A_CELL = 4


class Splines(NamedTuple):
    """The coefficients of f and of B, with a row for each threshold."""

    income: Floats
    time: Floats


class Equation:
    """The equations on one mesh.

    Args:
        fineness: divides the cells, and lengthens the mesh.
        rough: the profit's table, if it has kinks or jumps.

    Attributes:
        level: the price that the process reverts to, or 0.
        floor: the lowest threshold from which the mesh covers the prices that matter.
        base_profit: pi_0.
    """

    def __init__(
        self,
        problem: Problem,
        process: BuiltIn,
        dt: float | None,
        fineness: int,
        rough: Table | None,
    ) -> None:
        self._stepped, self._rough = dt is not None, rough
        if dt is None:
            dt = process.move_interval or _INSTANT / math.sqrt(problem.rho * problem.decay_rate)
        self.dt, self._gamma = dt, math.exp(-problem.rho * dt)
        self.law, self._persistence = process.shock_law(dt), process.persistence(dt)
        self._weights, self._profit = step_weights(problem.rho, dt), guarded(problem.profit)
        self.level, self.floor, reach = 0.0, LOWEST / 4.0, REACH
        if pull := process.reversion:
            below, above = range_of(pull, problem.rho, problem.profit_exponent)
            self.level, reach = pull.level, below + above
            self.floor = max(pull.level * math.exp(-below), self.floor)
        is_quick = pull is not None and pull.speed > problem.rho
        self._shift, self._theta = self.level * is_quick, problem.profit_exponent
        self._log_size = log_size(pull, problem.rho, self._theta) if pull and not is_quick else None
        self.base_profit = float(self._profit(self._shift))
        finest = min(8.0 * self.law.widths[self.law.widths > 0.0].min(), 0.3)
        # A reverting price lives near its level, however far that is from the threshold.
        coarsest, at_far = 0.25 if pull else 0.6, bool(rough and not pull)
        self._ends = mesh(finest, coarsest, reach + 2.0 * (fineness - 1), fineness, at_far)
        self._knots = np.pad(self._ends, DEGREE, mode="edge")
        self._nodes = np.convolve(self._knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        self._at_nodes = self._basis(self._nodes).toarray()

    def _basis(self, z: Floats) -> sparse.csr_array:
        """Return N_j(z), with a row for each z. Beyond the mesh, a spline is constant."""
        inside = np.clip(z.ravel(), 0.0, self._knots[-1])
        # Within the knots `extrapolate` changes nothing, but it skips a slow range check.
        return BSpline.design_matrix(inside, self._knots, DEGREE, extrapolate=True)

    def scale(self, x: Floats, threshold: Floats | float) -> Floats:
        """Return s(x)."""
        if self._log_size:
            return np.exp(self._log_size(np.log(x + threshold)))
        return (x + threshold + self._shift) ** self._theta

    def _growth(self, z: Floats, after: Floats, threshold: Floats | float) -> Floats:
        """Return s at `after` over s at z, without either's overflow."""
        start, end = (threshold * (1.0 + np.exp(place)) + self._shift for place in (z, after))
        if self._log_size:
            return np.exp(self._log_size(np.log(end)) - self._log_size(np.log(start)))
        return (end / start) ** self._theta

    @cached_property
    def _step_income(self) -> Curve:
        """r(x)."""
        (start, end), (points, chances, widths), rough = self._weights, self.law, self._rough

        def gain(x: Floats) -> Floats:
            return np.asarray(self._profit(x) - self.base_profit)

        def mean_gain(x: Floats) -> Floats:
            landings = self._persistence * np.log(x)[:, None] + points
            if not rough:
                return gain(np.exp(landings)) @ chances
            half = np.maximum(widths, 1e-6) / 2.0
            means = (rough.integral(landings + half) - rough.integral(landings - half)) / (2 * half)
            return means @ chances - self.base_profit

        if not self._stepped:
            return lambda x: (start + end) * gain(x)
        ahead = tabulated(mean_gain, float(gain(np.zeros(1))[0]))
        return lambda x: start * gain(x) + end * ahead(x)

    def left_out(self, x: Floats) -> Floats:
        """Return the part of A that the splines do not hold: r for a rough profit, and else 0."""
        return self._step_income(x) if self._rough else np.zeros_like(x)

    def matrices(self, threshold: float) -> tuple[Floats, Floats]:
        """Return the collocation matrices of f and of B."""
        nodes = self._nodes[:, None]
        centres = self._persistence * nodes + (self._persistence - 1.0) * math.log(threshold)
        for_income, for_time = self._at_nodes.copy(), self._at_nodes.copy()
        for first in range(0, self.law.points.size, 1024):
            points, chances, widths = (part[first : first + 1024] for part in self.law)
            landings = centres + points
            shares = np.clip(landings / (widths + 1e-300) + 0.5, 0.0, 1.0)
            kept = self._gamma * chances * np.where(widths > 0.0, shares, 1.0)
            with np.errstate(over="ignore"):
                growth = self._growth(nodes, landings, threshold)
            if not np.isfinite(growth).all():
                raise ValueError(
                    "reference cannot compute this value: one step can carry the price past any "
                    "float; check the volatility, or shorten dt"
                )
            basis, rows = self._basis(landings), np.arange(0, landings.size + 1, points.size)
            for matrix, weights in ((for_income, kept * growth), (for_time, kept)):
                sums = sparse.csr_array((weights.ravel(), np.arange(landings.size), rows))
                matrix -= (sums @ basis).toarray()
        damping = self._damping(centres - nodes)
        return for_income + damping, for_time + damping

    def _damping(self, pulls: Floats) -> Floats:
        points, chances, _ = self.law
        mean, cells = points @ chances, np.gradient(self._nodes)[:, None]
        drifts, variance = np.abs(pulls + mean), (points - mean) ** 2 @ chances
        peclet = drifts * cells / variance
        strength = (1.0 - 1.0 / (1.0 + (peclet / 4.0) ** 2)) * np.minimum(drifts / cells, 1.0)
        return np.asarray(self._fifth_derivative_jumps * strength)

    @cached_property
    def _fifth_derivative_jumps(self) -> Floats:
        """Rows that give the jump at the knot nearest each node, scaled to a sum of 1 in size."""
        splines = BSpline(self._knots, np.eye(self._nodes.size), DEGREE)
        jumps = -np.diff(splines((self._ends[1:] + self._ends[:-1]) / 2.0, nu=DEGREE), axis=0)
        return np.pad(jumps / np.abs(jumps).sum(axis=1, keepdims=True), ((3, 3), (0, 0)))

    @cached_property
    def _least_squares(self) -> tuple[Table, Floats, Curve]:
        """r's table, the cuts of the cells into parts, and the map from their means to P."""
        places = np.arange(_PARTS_OF_A_CELL * (self._ends.size - 1) + 1) / _PARTS_OF_A_CELL
        cuts = np.interp(places, np.arange(self._ends.size), self._ends)
        basis = self._basis((cuts[1:] + cuts[:-1]) / 2.0)
        weighted = basis.T * np.diff(cuts)
        weighted = sparse.csr_array(weighted / weighted.sum(axis=1)[:, None])
        normal_equations = splu(sparse.csc_array(weighted @ basis))
        return (
            Table(self._step_income),
            cuts,
            lambda means: normal_equations.solve(weighted @ means),
        )

    def _projected(self, thresholds: Floats) -> Floats:
        """Return the coefficients of P(r / s), with a column for each threshold."""
        table, cuts, fit = self._least_squares
        z = cuts[:, None] + np.log(thresholds)
        widths, x = np.diff(z, axis=0), np.exp((z[1:] + z[:-1]) / 2.0)
        # Past the table's top, r / s is taken at the top.
        top = TABLE_RANGE[1] - 1.0
        known, x = z[1:] < top, np.minimum(x, math.exp(top))
        # Over a part, s is an exponential whose mean is its middle value times sinh(k) / k.
        k = np.log(self._growth(cuts[:-1, None], cuts[1:, None], thresholds)) / 2.0 + 1e-300
        means = np.diff(table.integral(z), axis=0) / widths * k / np.sinh(k)
        incomes = np.where(known, means, self._step_income(np.exp([top])))
        return fit(incomes / self.scale(np.where(known, x, math.exp(top)), thresholds))

    def solve(self, matrices: tuple[Floats, Floats], thresholds: Floats) -> Splines:
        """Return the splines for thresholds that share these matrices."""
        income: NDArray[np.floating]
        if self._rough:
            fitted = self._projected(thresholds)
            income = np.linalg.solve(matrices[0], self._at_nodes @ fitted) - fitted
        else:
            x = np.minimum(np.exp(self._nodes)[:, None] * thresholds, math.exp(TABLE_RANGE[1] - 1))
            income = np.linalg.solve(matrices[0], self._step_income(x) / self.scale(x, thresholds))
        time = np.linalg.solve(matrices[1], np.full(self._nodes.size, sum(self._weights)))
        rows: Floats = income.T.astype(np.float64, copy=False)
        return Splines(rows, np.broadcast_to(time, rows.shape))

    def amounts(self, splines: Splines, thresholds: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Return A and B, at one price for each threshold, or at one for all."""
        basis = self._basis(np.log(x / thresholds))
        columns, values = (
            part.reshape(thresholds.size, -1) for part in (basis.indices, basis.data)
        )
        f, time = (
            (np.take_along_axis(rows, columns, axis=1) * values).sum(axis=1) for rows in splines
        )
        return f * self.scale(x, thresholds) + self.left_out(x) + self.base_profit * time, time
