"""The paper's zeroth-order learner of g0(0), corrected.

At a price of 0 nothing moves, and the return J(y) of holding y for ever is concave, with its
maximum at g0(0). The paper descends in y. This ascends in log y, where the slope of J is a
straight line, with a relative probe and one seed for all points.
"""

import math
from typing import Self

import numpy as np

from agents.model_free.black_box import BlackBox
from gym_realoption.core import checks
from gym_realoption.core.boundary import hard_threshold
from gym_realoption.core.protocols import SimulatorSource

# The two-point slope is off by a sixth of its square, in log y.
_PROBE = 1e-3
# The probe must stay inside (0, 1], and clear of underflow.
_LOWEST, _HIGHEST = math.log(1e-280), -math.log1p(_PROBE) - 1e-12


class InitialValueLearner:
    """Learns g0(0), the probability worth keeping even at a price of 0.

    Args:
        source: an environment, or a function with the simulator's signature.
        seed: makes the learning repeatable.

    Attributes:
        history: the estimates so far; `history[0]` is the start.

    Raises:
        TypeError: `source` is neither an environment nor a simulator.
    """

    def __init__(self, source: SimulatorSource, seed: int | None = None) -> None:
        self._box = BlackBox(source, seed)
        self._seed = self._box.new_seed()
        self._last: tuple[float, float] | None = None
        self._converged = False
        self.history = [0.5]

    @property
    def y0(self) -> float:
        """The estimate. It is 0.0 if the maximum lies below 1e-280."""
        return self.history[-1]

    @property
    def calls(self) -> int:
        """The simulator calls used so far."""
        return self._box.calls

    def learn(self, iterations: int = 50) -> Self:
        """Take steps of two calls each, until they settle.

        Args:
            iterations: the most steps to take.

        Returns:
            The learner.

        Raises:
            ValueError: `iterations` is not a whole number, or the simulator breaks its protocol.
        """
        for _ in range(checks.count("iterations", iterations, at_least=0)):
            if self._converged:
                break
            self._step()
        return self

    def _slope(self, log_y: float) -> float:
        y = math.exp(log_y) * np.array([1.0 - _PROBE, 1.0 + _PROBE])
        low, high = self._box(hard_threshold(0.0), 0.0, y, 1, self._seed)[:, 0]
        return float((high - low) / (y[1] - y[0]))

    def _step(self) -> None:
        if self._last is None:
            self._box.check_net_of_exit()
        here = math.log(self.y0)
        slope = self._slope(here)
        move = float(np.sign(slope))
        if self._last is not None:
            # The curvature between the last two points sets the step size, in any currency.
            # With no curvature to be seen, J is a straight line, and the step doubles.
            there, slope_there = self._last
            bend = (slope_there - slope) / (here - there)
            move = slope / bend if bend > 0.0 else move * 2.0 * abs(here - there)
        self._last = here, slope
        target = min(max(here + move, _LOWEST), _HIGHEST)
        self._converged = abs(target - here) < 1e-8
        if self._converged and target in (_LOWEST, _HIGHEST):
            self.history.append(0.0 if target == _LOWEST else math.exp(min(here + move, 0.0)))
        else:
            self.history.append(math.exp(target))
