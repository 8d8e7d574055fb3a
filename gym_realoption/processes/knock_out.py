"""A barrier on any process."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, set_number
from gym_realoption.core.protocols import Process
from gym_realoption.processes._extended import Extended
from gym_realoption.processes.custom import require_step
from gym_realoption.processes.states import entries_of, start_state


@dataclass(frozen=True)
class KnockOut(Extended):
    """Adds a flag to the end of the state: 0, and 1 for good once a price has reached the barrier.

    The barrier is watched on the problem's dates. `x0` is that of the inner process. `Put` and
    `Call` pay nothing once the flag is 1; a payoff of your own reads it as `x[:, -1]`.

    Args:
        process: how the prices move.
        barrier: the price that knocks out.
        side: "up" knocks out at or above the barrier, and "down" at or below it.

    Raises:
        ValueError: the barrier is not a finite number, or the side is unknown.
        TypeError: the process has no `step`.
    """

    process: Process
    barrier: float
    side: Literal["up", "down"] = "up"

    def __post_init__(self) -> None:
        require_step(self.process)
        set_number(self, "barrier")
        if self.side not in ("up", "down"):
            raise ValueError(f"side must be 'up' or 'down', got {self.side!r}")

    def _reached(self, inner: Floats) -> NDArray[np.bool_]:
        prices = inner[:, : entries_of(self.process).price_count(inner.shape[1])]
        beyond = prices >= self.barrier if self.side == "up" else prices <= self.barrier
        return np.asarray(beyond.any(axis=1))

    def _ends_in_flag(self, x0: Floats) -> bool:
        """Return whether x0 ends in a flag of 0, which the user has put in.

        Where a price of 0 stays 0, nobody means it as a price. It may be a variance, though.
        """
        if x0.size < 2 or x0[-1] != 0.0 or self.lowest < 0.0:
            return False
        try:
            inner = start_state(self.process, x0)
        except ValueError:
            return True
        return entries_of(self.process).price_count(inner.size) >= x0.size

    def start_state(self, x0: Floats) -> Floats:
        inner = start_state(self.process, x0[:-1] if self._ends_in_flag(x0) else x0)
        (reached,) = self._reached(inner[None])
        if reached:
            warnings.warn(
                f"x0 is already at the {self.side} barrier {self.barrier:g}, so every path starts "
                "knocked out; check `side`",
                stacklevel=2,
            )
        return np.append(inner, reached)

    def _inner_size(self, d: int) -> int:
        return d - 1

    def flag_entries(self, d: int) -> tuple[int, ...]:
        return (*super().flag_entries(d), d - 1)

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
        inner, moved = self._moved_inner(x, dt, rng, t), np.empty_like(x, np.float64)
        moved[:, :-1], moved[:, -1] = inner, np.maximum(x[:, -1], self._reached(inner))
        return moved
