"""What never exiting is worth, found without the collocation, which is checked against it."""

import math

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import TABLE_RANGE
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.profits import guarded
from gym_realoption.problems.step_rule import step_weights
from gym_realoption.processes.base import Atoms, BuiltIn, Reversion

# Later steps are so many, or count so little, that their sum is an integral.
_SUMMED_STEPS = 200


def _times(rho: float, speed: float, dt: float | None) -> tuple[Floats, Floats]:
    """Return times and weights, such that H = the sum of weight x E pi(X_time)."""
    later = np.geomspace(1e-7 / (rho + 100.0 * speed), 1e3 / rho, 400)
    widths = later * math.log(later[1] / later[0])
    if dt is None:
        return later, widths * np.exp(-rho * later)
    start, end = step_weights(rho, dt)
    times = np.append(dt * np.arange(_SUMMED_STEPS), later + (_SUMMED_STEPS - 0.5) * dt)
    steps = np.append(np.ones(_SUMMED_STEPS), widths / dt)
    arriving = end * np.exp(-rho * np.abs(times - dt)) * (times > 0.0)
    return times, steps * (start * np.exp(-rho * times) + arriving)


def under_reversion(problem: Problem, pull: Reversion, dt: float | None, x: float) -> float:
    """Return H(x) by quadrature, over time and over the normal law of the log price."""
    times, weights = _times(problem.rho, pull.speed, dt)
    means = math.log(pull.level) + math.log(x / pull.level) * np.exp(-pull.speed * times)
    sds = pull.stationary_sd * np.sqrt(-np.expm1(-2.0 * pull.speed * times))
    counted = weights > 0.0
    # The nodes shift from one time to the next, so that a jump of the profit is placed fairly.
    top = 8.0 + min(problem.profit_exponent * sds[counted].max(), 30.0)
    z = np.arange(-8.0, top, 0.01) + 0.01 * (0.618 * np.arange(times.size) % 1.0)[:, None]
    prices = np.exp(np.clip(means[:, None] + sds[:, None] * z, -700.0, TABLE_RANGE[1]))
    profits = guarded(problem.profit)(prices) * np.exp(-z * z / 2.0)
    return float(weights @ profits.sum(axis=1)) * 0.01 / math.sqrt(2.0 * math.pi)


def error_of_atoms(problem: Problem, process: BuiltIn, law: Atoms, dt: float) -> float:
    """Return the atoms' relative error in the value of earning x^theta for ever.

    With independent increments that value is proportional to 1 / (rho - growth). The step's
    discount is rounded too, which tells where the value is nearly infinite.
    """
    theta, mean = problem.profit_exponent, law.points @ law.probabilities
    own = theta * mean + math.log1p(np.expm1(theta * (law.points - mean)) @ law.probabilities)
    exact = process.growth_rate(theta) * dt
    if resampling := process.resampling:
        whole, chance = resampling.moves_in(dt)
        one = exact / dt * resampling.interval
        exact = whole * one + math.log1p(chance * math.expm1(one))
    return float((abs(own - exact) + 4e-16) / abs(problem.rho * dt - exact))
