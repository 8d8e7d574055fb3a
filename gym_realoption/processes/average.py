"""A running or a moving average of any process's prices."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_DIMENSION, Floats
from gym_realoption.core.protocols import Process
from gym_realoption.processes._extended import Extended
from gym_realoption.processes.custom import require_step
from gym_realoption.processes.states import entries_of, start_state


@dataclass(frozen=True)
class Average(Extended):
    """Adds the mean of each price to the state. `Put` and `Call` are then written on the means.

    The mean is over the problem's dates so far, time 0 and today included, or over the last
    `window` of them. The state is that of `process`, then the means, then for a window the prices
    of 1 to `window - 1` dates ago, and last the number of dates in the mean. `x0` is that of the
    inner process.

    Args:
        process: how the prices move.
        window: the most dates in the mean. None takes them all.

    Raises:
        ValueError: the window is not a whole number from 1 up.
        TypeError: the process has no `step`.
    """

    process: Process
    window: int | None = None

    def __post_init__(self) -> None:
        require_step(self.process)
        if self.window is not None:
            window = checks.count("window", self.window, at_most=MAX_DIMENSION)
            object.__setattr__(self, "window", window)

    def _size_with(self, inner: int) -> int:
        return inner + entries_of(self.process).price_count(inner) * (self.window or 1) + 1

    def _inner_size(self, d: int) -> int:
        return bisect_left(range(d), d, key=self._size_with)

    def first_underlying(self, d: int) -> int:
        return self._inner_size(d)

    def start_state(self, x0: Floats) -> Floats:
        inner = start_state(self.process, x0)
        d = self._size_with(inner.size)
        checks.count("the length of the state with its window", d, at_most=MAX_DIMENSION)
        known = np.append(inner, inner[: entries_of(self.process).price_count(inner.size)])
        return np.append(np.pad(known, (0, d - known.size - 1)), 1.0)

    def step(self, x: Floats, dt: float, rng: np.random.Generator, t: float = 0.0) -> Floats:
        """Move each state on by one step.

        Args:
            x: states, of shape `(n, d)`.
            dt: the length of the step, in years.
            rng: the source of randomness.
            t: the time at which the step starts, for the inner process.

        Returns:
            The states `dt` years later.
        """
        inner = self._moved_inner(x, dt, rng, t)
        size = inner.shape[1]
        p = entries_of(self.process).price_count(size)
        moved, means = np.empty_like(x, np.float64), slice(size, size + p)
        moved[:, :size], moved[:, -1] = inner, np.minimum(x[:, -1] + 1.0, self.window or np.inf)
        if self.window is None:
            total = x[:, means] * x[:, -1:]
        else:
            earlier = moved[:, means.stop : -1]
            if self.window > 1:
                earlier[:, :p], earlier[:, p:] = x[:, :p], x[:, means.stop : -1 - p]
            # The prices before time 0 are zeros, and so add nothing.
            total = np.einsum("nlp->np", earlier.reshape(len(x), self.window - 1, p))
        moved[:, means] = (total + inner[:, :p]) / moved[:, -1:]
        return moved
