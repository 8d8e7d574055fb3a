"""The shape of the boundary around one known threshold.

V is linear in the entropy cost: V(s) = V(0) - s lambda L. So the layer whose best threshold is the
band's centre has s = V(0) / (lambda L), and g there is exp(s - 1). With the same paths at every
price, most of the noise only slides this curve sideways, and the known threshold takes that out.
So a small sample is enough.
"""

import math

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from agents.model_free.black_box import BlackBox
from agents.model_free.threshold_search._newton import Newton
from gym_realoption.core.boundary import Boundary

#: Pairs of (log price less that of the known threshold, s of the layer whose threshold that is).
Shape = list[tuple[float, float]]

MAX_POINTS = 14
#: The layers with an s under this hold less than 0.1% of the probability.
LOWEST_COST = -6.0


def measure_shape(box: BlackBox, newton: Newton, n: int) -> Shape:
    """Walk up to the top layer and down to the lowest, in at most `2 n MAX_POINTS` calls."""
    seed, known = box.new_seed(), newton.entropy_cost

    def cost_at(centre: float) -> float | None:
        value, lifetime = newton.line(box, centre, n, seed)
        return value / lifetime if lifetime > 0.0 else None

    # Start where this sample itself puts the known layer's threshold.
    origin, found = newton.centre, cost_at(newton.centre)
    if found is not None:
        origin += float(np.clip((known - found) / newton.cost_slope, -1.0, 1.0))
        found = cost_at(origin)
    shape = [(0.0, known)]
    if found is None:
        return shape
    for direction, last_point in ((1.0, MAX_POINTS // 2), (-1.0, MAX_POINTS - 1)):
        offset, cost, spacing = 0.0, known, 0.55
        step = min(spacing / newton.cost_slope, 1.0)
        while len(shape) < last_point and LOWEST_COST < cost < 1.0 and abs(offset) < 12.0:
            offset += direction * step
            if (reached := cost_at(origin + offset)) is None:
                break
            reached += known - found
            # Lower layers weigh less, so the spacing in s between them can grow.
            spacing *= 1.0 if direction > 0.0 else 1.6
            step *= float(np.clip(spacing / max(direction * (reached - cost), 1e-9), 0.5, 2.5))
            cost = reached
            shape.append((offset, cost))
    return sorted(shape)


def boundary_from(shape: Shape, centre: float, known: float, at_zero: float) -> Boundary:
    """Return the boundary with this shape, with s = `known` at `centre` and `at_zero` at 0."""
    offsets, costs = np.transpose(shape)
    # The known threshold must survive the smoothing.
    costs = np.where(offsets < 0.0, np.minimum(costs, known), np.maximum(costs, known))
    costs = isotonic_regression(costs, weights=np.where(offsets == 0.0, 1e12, 1.0)).x
    dense = np.unique(np.linspace(offsets[:-1], offsets[1:], 33))
    x, s = np.exp(centre + dense), PchipInterpolator(offsets, costs)(dense)
    # Below the last measurement, s runs straight to its exact value at the price 0.
    tail = np.linspace(0.0, 1.0, 32, endpoint=False)
    floor = min(at_zero, s[0])
    x, s = np.append(tail * x[0], x), np.append(floor + tail * (s[0] - floor), s)
    top = int(np.searchsorted(s, 1.0))
    if top < s.size:
        x[top] = np.interp(1.0, s[top - 1 : top + 1], x[top - 1 : top + 1]) if top else 0.0
    return Boundary(x[: top + 1], [level_at_cost(one) for one in s[: top + 1]])


def level_at_cost(entropy_cost: float) -> float:
    """Return y = exp(s - 1), at most 1."""
    return math.exp(min(entropy_cost, 1.0) - 1.0)
