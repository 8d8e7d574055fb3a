"""A policy's regret on the exit problem, as the sum of its steps' losses.

Write V(x, y) for the optimal value, g for the optimal boundary, r(y) for a step's reward when y
is held, and gamma for a step's discount. A step from (x, y) to (x', y') has the loss

    V(x, y) - E[r(y') + gamma V(x', y')] >= 0,

and the regret is the expected discounted sum of these losses. Of what the policy holds, only
m = min(y', g(x)) is worth holding, and V(x, y') = E[r(m) + gamma V(x', m)]. So a step's loss is
the expectation of

    [V(x, y) - V(x, y')]  -  [r(y') - r(m)]  -  gamma [V(x', y') - V(x', m)].
     value given up           reward of holding too much, and its value a step later

Every term is 0 while the policy follows g. The returns' heavy tail comes from high prices, where
a sensible policy and g both go on, so the losses do not have it. r(y') is the reward that the
environment paid and r(m) is the problem's own, so a wrong reward shows as regret.

A difference of V is the integral, over the layers u between two levels, of the layer's value
v(x, u). Each episode keeps a few random points (step, u) of its integrals, which is unbiased, and
v is then computed exactly at those points alone.
"""

import numpy as np

from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.envs.task import Task
from gym_realoption.problems.reward import layer_cost
from gym_realoption.reference import Solution

_POINTS = 4
_BATCH = 4096


def _layer_values(solution: Solution, x: Floats, u: Floats) -> Floats:
    """Return v(x, u): the optimal value of the layer u, which is at most g(x)."""
    problem, layers = solution.problem, solution.layers
    costs, thresholds = layer_cost(problem, u), solution.optimal_boundary.threshold(u)
    values = np.zeros(x.size)
    # At the price 0 nothing ever changes, so a layer that is held there is held for ever.
    lasting = (thresholds == 0.0) | (x == 0.0)
    for rows in (np.flatnonzero(lasting), np.flatnonzero(~lasting & (thresholds <= x))):
        for first in range(0, rows.size, _BATCH):
            part = rows[first : first + _BATCH]
            if lasting[part[0]]:
                income, duration = layers.forever(x[part]), np.full(part.size, 1.0 / problem.rho)
            else:
                income, duration = layers.until(thresholds[part])(x[part])
            values[part] = income - costs[part] * duration
    return values


class _LayerIntegral:
    """For each lane, the sum over steps of a discount times the integral of v(x, u) du.

    A lane keeps `_POINTS` points by reservoir sampling: a new stretch of layers replaces each
    with a chance of its share of the discounted length so far.
    """

    def __init__(self, lanes: int, rng: np.random.Generator) -> None:
        self._rng, self._length = rng, np.zeros(lanes)
        self._x, self._u, self._k = np.zeros((3, lanes, _POINTS))

    def add(self, k: int, discount: float, x: Floats, low: Floats, high: Floats) -> None:
        lanes = np.flatnonzero(high > low)
        if not lanes.size:
            return
        width = (high - low)[lanes]
        self._length[lanes] += discount * width
        draws = self._rng.random((lanes.size, _POINTS)) * self._length[lanes, None]
        rows, points = np.nonzero(draws <= discount * width[:, None])
        share = (points + self._rng.random(rows.size)) / _POINTS
        self._x[lanes[rows], points], self._k[lanes[rows], points] = x[lanes[rows]], k
        self._u[lanes[rows], points] = high[lanes[rows]] - share * width[rows]

    def totals(self, solution: Solution, steps: int) -> tuple[Floats, Floats]:
        """Return the sums by lane, and by step."""
        totals, lanes = np.zeros(self._length.size), np.flatnonzero(self._length)
        values = _layer_values(solution, self._x[lanes].ravel(), self._u[lanes].ravel())
        parts = self._length[lanes, None] * values.reshape(-1, _POINTS) / _POINTS
        totals[lanes] = parts.sum(axis=1)
        by_step = np.bincount(self._k[lanes].ravel().astype(np.intp), parts.ravel(), steps)
        return totals, by_step.astype(np.float64)


class LossSums:
    """Adds up the losses of one episode in each lane, from the prices `x` and y = 1."""

    def __init__(self, task: Task, solution: Solution, x: Floats, seed: int, steps: int) -> None:
        self._task, self._solution, self._k, self._by_step = task, solution, 0, np.zeros(steps)
        rng = np.random.default_rng([seed, 1])
        self._given_up, self._regained = _LayerIntegral(x.size, rng), _LayerIntegral(x.size, rng)
        self._extra_reward, self._discount = np.zeros(x.size), 1.0
        self._x, self._y = x, np.ones(x.size)
        self._level, self._profit = solution.optimal_boundary(x), task.profit(x)

    def add_step(self, x: Floats, y: Floats, paid: Floats) -> None:
        """Take a step's new x and y, and its discounted reward. An ended lane has y = 0."""
        problem, schedule = self._task.problem, self._task.schedule
        level, profit = self._solution.optimal_boundary(x), self._task.profit(x)
        m = np.minimum(y, self._level)
        # The integral of the layers' costs from 0 to m is m (cost(m) - lam).
        cost = schedule.duration * (layer_cost(problem, m) - problem.lam)
        due = self._discount * m * (schedule.income(self._profit, profit) - cost)
        # An observation does not hold a price beyond float32, so no reward follows from it.
        extra = np.where(np.maximum(x, self._x) < MAX_PRICE, paid - due, 0.0)
        self._extra_reward += extra
        self._by_step[self._k] = extra.sum()
        self._given_up.add(self._k, self._discount, self._x, y, np.minimum(self._y, self._level))
        self._discount *= schedule.gamma
        self._regained.add(self._k, self._discount, x, m, np.minimum(y, level))
        self._x, self._y, self._level, self._profit = x, y, level, profit
        self._k += 1

    def totals(self) -> tuple[Floats, Floats]:
        """Return each episode's sum, whose mean estimates the regret, and each step's."""
        given_up, regained = (
            one.totals(self._solution, self._by_step.size)
            for one in (self._given_up, self._regained)
        )
        by_step = given_up[1] - self._by_step - regained[1]
        return given_up[0] - self._extra_reward - regained[0], by_step
