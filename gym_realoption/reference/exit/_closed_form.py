"""GBM, watched continuously: Theorems 3.1 and 4.2 of the paper.

Up to an exponential time of rate rho, the highest and the lowest log return are exponential,
with rates alpha_+ and |alpha_-|: the roots of sigma^2 a (a - 1) / 2 + mu a = rho. The index is
E pi(x e^highest), which is the paper's rho (H(x) + x H'(x) / |alpha_-|).
"""

from functools import partial

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import Curve
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.profits import guarded, power_form
from gym_realoption.processes.base import Brownian
from gym_realoption.reference.exit._table import Table
from gym_realoption.reference.exit.layers import Until


def _mean_profits(problem: Problem, alphas: tuple[float, float]) -> list[Curve]:
    """Return x -> E pi(x exp(E / alpha)) for each alpha, with a unit exponential E."""
    if form := power_form(problem.profit):
        return [partial(_mean_power, *form, alpha) for alpha in alphas]
    profit = guarded(problem.profit)
    table = Table(profit, max(1.0, *map(abs, alphas)))
    means = [table.exponential_mean(alpha, problem.profit_exponent) for alpha in alphas]
    return [partial(_or_at_zero, mean, profit(0.0)) for mean in means]


def _mean_power(scale: float, theta: float, cost: float, alpha: float, x: Floats) -> Floats:
    return scale * alpha / (alpha - theta) * x**theta - cost


def _or_at_zero(curve: Curve, at_zero: float, x: Floats) -> Floats:
    return np.where(x > 0.0, curve(x), at_zero)


class ClosedForm:
    lowest_start = 0.0

    def __init__(self, problem: Problem, motion: Brownian) -> None:
        self._rho = problem.rho
        self._alpha_minus, self._alpha_plus = roots = motion.characteristic_roots(problem.rho)
        self._downward, self._upward = _mean_profits(problem, roots)

    def index(self, x: Floats) -> Floats:
        return self._upward(x)

    def check_any_threshold(self) -> None:
        """A and B are each exact."""

    def forever(self, x: Floats) -> Floats:
        down, up = -self._alpha_minus, self._alpha_plus
        return (down * self._upward(x) + up * self._downward(x)) / ((down + up) * self._rho)

    def until(self, thresholds: Floats) -> Until:
        at_exit, log_thresholds = self.forever(thresholds), np.log(thresholds)

        def amounts(x: Floats) -> tuple[Floats, Floats]:
            # E exp(-rho tau) = (b / x) ** |alpha_-|; the cap only guards against overflow.
            exponent = np.minimum(self._alpha_minus * (np.log(x) - log_thresholds), 1.0)
            return self.forever(x) - at_exit * np.exp(exponent), -np.expm1(exponent) / self._rho

        return amounts
