"""The collocation's mesh in z = log(x / b), and the size of the values that it must hold."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import Curve
from gym_realoption.processes.base import Reversion

#: The mesh is fine up to at least this z.
REACH = 30.0
#: From this far above its threshold, a firm's value is found from that of never exiting.
FAR = 25.0
# The log of the highest price over the lowest threshold.
_END = 160.0
# Paths that carry less than exp(-_NEGLIGIBLE) of the value are left out.
_NEGLIGIBLE = 18.0
_LARGEST_LOG = 150.0


def range_of(pull: Reversion, rho: float, theta: float) -> tuple[float, float]:
    """Return how far below and above its level a reverting log price matters to the value.

    After t years its variance is v(t). Weighted by a profit x^theta and discounted, the paths have
    the mass exp(theta^2 v / 2 - rho t), and are centred theta v above the level.
    """
    t = np.geomspace(1e-3, 1e4, 200) / rho
    variance = -(pull.stationary_sd**2) * np.expm1(-2.0 * pull.speed * t)

    def furthest(power: float) -> float:
        mass = power**2 * variance / 2.0 - rho * t
        room = mass - mass.max() + _NEGLIGIBLE
        return float((power * variance + np.sqrt(2.0 * variance * np.abs(room)))[room > 0.0].max())

    return min(max(furthest(0.0), 16.0), 60.0), min(max(furthest(theta), 14.0), 70.0)


def log_size(pull: Reversion, rho: float, theta: float) -> Curve:
    """Return log x -> log E X_t^theta, for a time t that is exponential with the rate rho."""
    t = np.geomspace(1e-6 / (rho + 300.0 * pull.speed), 1e4 / rho, 400)
    logs, level = np.arange(-80.0, 260.0, 0.25), math.log(pull.level)
    variance = -(pull.stationary_sd**2) * np.expm1(-2.0 * pull.speed * t)
    weights = np.log(rho * t * math.log(t[1] / t[0])) - rho * t + theta**2 * variance / 2.0
    if weights.max() > _LARGEST_LOG:
        raise ValueError(
            "reference cannot compute this value: rare high prices make it too large to hold; "
            "lower sigma or the profit's power, or raise speed or rho"
        )
    means = level + (logs[:, None] - level) * np.exp(-pull.speed * t)
    curve: Curve = CubicSpline(logs, logsumexp(weights + theta * means, axis=1))
    return curve


def mesh(finest: float, coarsest: float, reach: float, fineness: int, at_far: bool) -> Floats:
    """Return the ends of the cells, which grow from about `finest` at z = 0 to `coarsest`.

    Beyond `reach` they grow again. With `at_far`, they are small round z = FAR too.
    """
    ends = [0.0]
    while (z := ends[-1]) < _END:
        width = min(0.15 * (z + finest), coarsest + 0.2 * max(z - reach, 0.0))
        ends.append(z + min(width, 0.15 * (abs(z - FAR) + 0.1) if at_far else math.inf) / fineness)
    return np.array(ends)
