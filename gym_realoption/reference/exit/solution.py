"""The optimal boundary and its value.

Each layer exits where the index of the price meets its cost (see `layers`), so

    g_lambda(x) = min(1, exp((index(x) - rho kappa) / lambda - 1)).
"""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.boundary import Boundary, BoundaryFunction, hard_threshold
from gym_realoption.core.curves import LOWEST, first_price_reaching
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.profits import guarded
from gym_realoption.problems.reward import layer_cost
from gym_realoption.processes.custom import is_built_in
from gym_realoption.reference.accuracy import AccuracyWarning, report
from gym_realoption.reference.exit._closed_form import ClosedForm
from gym_realoption.reference.exit._collocation import ACCEPTED, ADVICE, Collocation
from gym_realoption.reference.exit._values import boundary_value, gauss_nodes
from gym_realoption.reference.exit.layers import Layers

_ROUNDING = 1e-12
# Of rho dt. Past it, exp(-rho dt) underflows, and the growth over a step can overflow.
_LONGEST_STEP = 700.0


def is_solvable(problem: Problem) -> bool:
    return is_built_in(problem.process)


def layers_of(problem: Problem, dt: float | None) -> Layers:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, got {problem!r}")
    process = problem.process
    if not is_built_in(process):
        raise ValueError(
            f"there is no reference solution for the process {type(process).__name__}; "
            "learn its boundary with ThresholdSearch (realoption learn --agent search)"
        )
    rho_dt = 0.0 if dt is None else checks.number("dt", dt, above=0.0) * problem.rho
    if rho_dt > _LONGEST_STEP:
        raise ValueError(
            f"dt = {dt:g} years is too long for rho = {problem.rho:g}: one step discounts all that "
            "follows to 0; dt is in years, and rho is a rate a year"
        )
    if rho_dt > 1e-9:
        return Collocation(problem, process, dt)
    # A still shorter step is continuous watching, to within the method's own error.
    if process.brownian:
        return ClosedForm(problem, process.brownian)
    return Collocation(problem, process, None)


def _value(problem: Problem, layers: Layers, g: Boundary, x: ArrayLike, y: ArrayLike) -> Any:
    prices, levels = np.broadcast_arrays(checks.prices("x", x), checks.levels("y", y))
    if ((prices > 0.0) & (prices < layers.lowest_start)).any():
        warnings.warn(
            f"a price under {layers.lowest_start:.2g}, so far below the level that it reverts to, "
            "is valued as that price",
            AccuracyWarning,
            stacklevel=3,
        )
    values = boundary_value(problem, layers, g, prices.ravel(), levels.ravel())
    return values.reshape(prices.shape)[()]


class Solution:
    """The optimum of an exit problem, as `solve` returns it. Its methods take numbers or arrays.

    A numerical solution checks itself when it is first used. One that may be off by over 1e-3
    gives an `AccuracyWarning`, or a `ValueError` if it is far off.

    Args:
        problem: an exit problem under a built-in process.
        dt: the step of the stepping task. None is continuous watching.

    Raises:
        ValueError: the process is a user's own, or `dt` is not a positive number.
        TypeError: `problem` is not a `Problem`.
    """

    def __init__(self, problem: Problem, dt: float | None = None) -> None:
        self.problem, self.dt = problem, dt
        self.layers = layers_of(problem, dt)

    @cached_property
    def classical_threshold(self) -> float:
        """The price b* below which to exit when lambda = 0: 0 for never, inf for always."""
        cost = self.problem.rho * self.problem.kappa
        return float(first_price_reaching(self.layers.index, cost))

    def boundary(self, x: ArrayLike) -> Any:
        """Return g_lambda(x), the most probability worth keeping at the price x.

        Args:
            x: prices.

        Returns:
            A level from 0 to 1 for each price.

        Raises:
            ValueError: a price is negative or NaN.
        """
        problem = self.problem
        prices = checks.prices("x", np.minimum(x, checks.MAX_PRICE))
        if problem.lam == 0.0:
            return self.optimal_boundary(prices)
        surplus = self.layers.index(prices) - problem.rho * problem.kappa
        return np.exp(np.clip(surplus, -800.0 * problem.lam, problem.lam) / problem.lam - 1.0)[()]

    def threshold(self, y: ArrayLike) -> Any:
        """Return b_lambda(y), the price below which the layer y exits.

        Args:
            y: layers, from 0 to 1.

        Returns:
            A price for each layer: 0 for never, and inf for always.

        Raises:
            ValueError: a layer is outside [0, 1].
        """
        levels = checks.levels("y", y)
        prices = first_price_reaching(self.layers.index, layer_cost(self.problem, levels))
        return np.where(levels > 0.0, prices, 0.0)[()]

    def value(self, x: ArrayLike, y: ArrayLike = 1.0) -> Any:
        """Return the optimal value from the start (x, y), net of kappa.

        Args:
            x: prices.
            y: the chances of not having exited, which broadcast with x.

        Returns:
            A value for each start.

        Raises:
            ValueError: a price is negative, or a chance is outside [0, 1].
        """
        problem = self.problem
        values = np.asarray(_value(problem, self.layers, self.optimal_boundary, x, y))
        if (values < 0.0).any():
            # To exit at once is worth 0, so anything less is the method's error.
            profit = guarded(problem.profit)
            rates = np.abs(profit(checks.prices("x", x))) + abs(profit(0.0)) + problem.lam
            errors = -values / (rates / problem.rho + abs(problem.kappa) + 1e-300)
            report("the optimal value", float(errors.max()), ACCEPTED, ADVICE)
            values = np.where((errors > 0.0) & (errors < _ROUNDING), 0.0, values)
        return values[()]

    def l1_error(self, g: BoundaryFunction, x_max: float | None = None) -> float:
        """Return the integral of |g - g_lambda| from 0 to `x_max`, or to where both reach 1.

        Args:
            g: a `Boundary`, or a vectorised nondecreasing function from prices into [0, 1].
            x_max: the highest price that counts. By default, all do.

        Returns:
            The distance, in units of the price. It is inf if the two end at different levels.

        Raises:
            ValueError: g is no boundary, or `x_max` is not positive.
        """
        other, own = Boundary.from_function(g), self.optimal_boundary
        cuts = np.unique(np.concatenate([[0.0], own.x, other.x]))
        if x_max is not None:
            end = checks.number("x_max", x_max, above=0.0)
            cuts = np.append(cuts[cuts < end], end)
        elif abs(own.y[-1] - other.y[-1]) > 1e-9:
            return math.inf
        nodes, weights = gauss_nodes(cuts[:-1], cuts[1:])
        return float(np.abs(other(nodes) - self.boundary(nodes)).sum(axis=1) @ weights)

    @cached_property
    def optimal_boundary(self) -> Boundary:
        problem = self.problem
        if problem.lam > 0.0:
            return Boundary.from_function(self.boundary)
        # A price of 0 stays 0, so it can be worth leaving even where no other price is.
        leaves_zero = self.layers.index(np.zeros(1))[0] < problem.rho * problem.kappa
        return hard_threshold(max(self.classical_threshold, LOWEST * float(leaves_zero)))

    def __repr__(self) -> str:
        return f"<Solution with classical threshold {self.classical_threshold:.6g}>"


def value_of(
    problem: Problem,
    g: BoundaryFunction,
    x: ArrayLike,
    y: ArrayLike = 1.0,
    dt: float | None = None,
) -> Any:
    """Return the exact value of any boundary from the start (x, y), net of kappa.

    Args:
        problem: an exit problem under a built-in process.
        g: a `Boundary`, or a vectorised nondecreasing function from prices into [0, 1].
        x: prices.
        y: the chances of not having exited, which broadcast with x.
        dt: the step of the stepping task. None is continuous watching.

    Returns:
        A value for each start.

    Raises:
        ValueError: the process is a user's own, g is no boundary, or a start is out of range.
        TypeError: `problem` is not a `Problem`.
    """
    layers = layers_of(problem, dt)
    layers.check_any_threshold()
    return _value(problem, layers, Boundary.from_function(g), x, y)


def mean_value(solution: Solution, starts: tuple[float, float], g: Boundary | None = None) -> float:
    """Return the value of g, or the optimal one, over prices uniform on `starts`, with y = 1."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    x = np.interp(nodes, [-1.0, 1.0], starts)
    values = _value(solution.problem, solution.layers, g or solution.optimal_boundary, x, 1.0)
    return float(values @ weights / 2.0)


def npv_threshold(solution: Solution) -> float:
    """Return the price below which staying for ever is worth less than kappa."""
    return float(first_price_reaching(solution.layers.forever, solution.problem.kappa))
