"""What holding a position earns over a stretch of time, in every kind of problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def step_weights(rho: float, dt: float) -> tuple[float, float]:
    """Return (w0, w1), which discount a profit that moves linearly over one step."""
    z = rho * dt
    whole = -math.expm1(-z) / rho if z else dt
    # The exact difference loses its digits for a short step, where the series takes over.
    end = (whole - dt * math.exp(-z)) / z if abs(z) > 1e-4 else dt * (0.5 - z / 3.0 + z * z / 8.0)
    return whole - end, end


def held_reward(
    y: Any, income: Any, duration: Any, lam: float, cost: float, log: Callable[[Any], Any] = np.log
) -> Any:
    """Return y (income - duration (cost + lam log y)), for floats or arrays, with 0 log 0 = 0."""
    net = income - duration * cost
    return y * (net - duration * lam * log(y + 1e-300) if lam else net)
