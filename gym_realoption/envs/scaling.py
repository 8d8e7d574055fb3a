"""Observations of about unit size, for `normalize=True`.

Each entry x of the state has the standard score u = (x - centre) / spread, and is shown as

    z = 10 tanh(asinh(u / 2) / 5).

For |u| up to about 2, z is close to u; networks learn faster from that than from log x. Further
out z grows like a logarithm, and it stays within 10, so no price is cut off. The other entries of
an observation (y, the mode, the time) lie in [0, 1] already, and stay as they are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.core.protocols import Observations

#: A normalized entry lies within this of 0.
LIMIT = 10.0


def _squash(u: Any, tanh: Callable[[Any], Any], asinh: Callable[[Any], Any]) -> Any:
    """Return z for a float, or for an array, which it overwrites."""
    u *= 0.5
    u = asinh(u)
    u *= 0.2
    u = tanh(u)
    u *= LIMIT
    return u


@dataclass(frozen=True)
class Scaling:
    """Maps observations between the problem's own units and normalized ones.

    Attributes:
        centre: for each entry of the state.
        spread: for each entry.
        whole: the entries that hold whole numbers, such as a flag. They come back exactly.
    """

    centre: tuple[float, ...]
    spread: tuple[float, ...]
    whole: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if len(self.spread) != len(self.centre) or min(self.spread, default=1.0) <= 0.0:
            raise ValueError("each entry needs a centre and a spread above 0")
        if max(self.whole, default=-1) >= len(self.centre):
            raise ValueError("whole names an entry that the state lacks")

    @classmethod
    def around(cls, low: float, high: float) -> Self:
        """Return the scaling of one price that starts between `low` and `high`."""
        centre = (low + high) / 2.0
        return cls((centre,), (max((high - low) / math.sqrt(12.0), centre / 5.0),))

    @classmethod
    def of_sample(cls, states: Floats) -> Self:
        """Return the scaling of states like these, of shape `(n, d)`."""
        low, centre, high = np.quantile(states, [0.16, 0.5, 0.84], axis=0)
        # An entry that seldom moves has no quantiles apart, and a constant has no deviation.
        spread = np.ones_like(centre)
        for size in (np.abs(centre), states.std(axis=0), (high - low) / 2.0):
            spread = np.where(size > 1e-6 * np.abs(centre), size, spread)
        # Where most paths die out, the few that do not must still be of about unit size.
        spread = np.maximum(spread, np.quantile(np.abs(states - centre), 0.99, axis=0) / 30.0)
        whole = (states == np.rint(states)).all(axis=0) & (np.abs(states).max(axis=0) < 1e5)
        entries = tuple(np.flatnonzero(whole).tolist())
        return cls(tuple(centre.tolist()), tuple(spread.tolist()), entries)

    def encode(self, observations: ArrayLike) -> Observations:
        """Return the normalized form of one plain observation, or of a batch."""
        checks.require_plain("the observation", observations)
        shown = np.array(observations, dtype=np.float32)
        self._states(shown)[...] = self._squashed(self._states(shown))
        return shown

    def encode_price(self, x: float) -> float:
        """Return the first entry of `encode` for one observation, in a tenth of the time."""
        return float(_squash((x - self.centre[0]) / self.spread[0], math.tanh, math.asinh))

    def decode(self, observations: ArrayLike) -> Floats:
        """Return the plain form of one normalized observation, or of a batch.

        Raises:
            ValueError: an entry is beyond the limit, so the observation is not a normalized one.
        """
        plain = checks.floats("the observation", observations, copy=True)
        z = self._states(plain)
        if not np.abs(z).max(initial=0.0) <= LIMIT:
            raise ValueError(
                f"an observation of normalize=True lies within ±{LIMIT:g}, got "
                f"{z.flat[np.abs(z).argmax()]:g}; for plain observations, load the agent with "
                "a plain environment"
            )
        with np.errstate(divide="ignore"):
            x = 2.0 * np.sinh(5.0 * np.arctanh(z / LIMIT)) * self.spread + self.centre
        # Rounding must not turn a price of 0 into a negative one.
        is_zero = z == self._squashed(np.zeros(len(self.centre)))
        x = np.where(is_zero, 0.0, np.clip(x, -MAX_PRICE, MAX_PRICE))
        whole = list(self.whole)
        nearest = np.rint(x[..., whole])
        rounding = 1e-5 * (np.abs(nearest) + np.take(self.spread, whole))
        x[..., whole] = np.where(np.abs(x[..., whole] - nearest) < rounding, nearest, x[..., whole])
        z[...] = x
        return plain

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.centre), np.array(self.spread)

    def _squashed(self, x: Floats | Observations) -> Observations:
        centre, spread = self._arrays
        u = x.astype(np.float64)
        u -= centre
        u /= spread
        return np.asarray(_squash(u, np.tanh, np.arcsinh), dtype=np.float32)

    def _states(self, observations: Floats | Observations) -> Floats | Observations:
        if observations.ndim == 0 or observations.shape[-1] <= len(self.centre):
            raise ValueError(
                f"an observation has more than {len(self.centre)} number(s), got shape "
                f"{observations.shape}"
            )
        return observations[..., : len(self.centre)]
