"""Small stores, and their answers by routes that share no code with the package's."""

import numpy as np
from scipy.optimize import linprog

from gym_realoption import ForwardCurve, StorageProblem

STORAGE_ID = "RealOptionStorage-v0"
DATES, PRICES, RHO = np.arange(8) / 12, np.array([20.0, 18, 17, 19, 23, 25, 24, 21]), 0.05
CURVE = ForwardCurve(DATES, PRICES, 3, 0.5)
#: Limits that are linear in the level, so that the best schedule is a linear program.
RATCHETS = {"inject": [(0, 1.37), (3, 0.61)], "withdraw": [(0, 0.53), (3, 1.71)]}


def store(process=CURVE, x0=None, **terms):
    usual = {"capacity": 3, "inject": 1, "withdraw": 2, "dates": DATES, "rho": RHO}
    usual |= {"start": 1, "efficiency": 0.95, "cost": 0.2, "final": 15}
    return StorageProblem(process, x0=x0, **usual | terms)


def stepped(t, level):
    """A limit that falls in a step, so that some levels are too slow to empty."""
    return np.where(level > 1.5, 1.4, 0.2)


class Opaque:
    """A process of which the package knows nothing but its step."""

    def __init__(self, process):
        self._process = process

    def step(self, x, dt, rng, t):
        return self._process.step(x, dt, rng, t)


def best_schedule(problem, prices, first=0, level=None):
    """Return the volumes and the value at time 0 of the best schedule from the date `first`.

    The prices are known and positive, and each limit is a number or linear in the level.
    """
    level, n = problem.start if level is None else level, len(prices)
    discounts = np.exp(-problem.rho * np.array(problem.dates[first:]))
    left = (problem.final or 0) * discounts[-1]
    (into, out_of), (cost_in, cost_out) = problem.efficiency, problem.cost
    costs = discounts * (prices / into + cost_in) - left
    gains = discounts * (prices * out_of - cost_out) - left
    after, before = (np.hstack([np.tri(n, k=k), -np.tri(n, k=k)]) for k in (0, -1))
    low, high = problem.end or (0, problem.capacity)
    rows = [after, -after, after[-1:], -after[-1:]]
    room = [[problem.capacity - level] * n, [level] * n, [high - level], [level - low]]
    for side, limit in enumerate([problem.inject, problem.withdraw]):
        empty, full = (limit, limit) if np.isscalar(limit) else np.array(limit)[:, 1]
        slope = (full - empty) / problem.capacity
        rows.append(np.eye(n, 2 * n, side * n) - slope * before)
        room.append([empty + slope * level] * n)
    found = linprog(np.hstack([costs, -gains]), np.vstack(rows), np.hstack(room))
    return np.subtract(*found.x.reshape(2, -1)), left * level - found.fun
