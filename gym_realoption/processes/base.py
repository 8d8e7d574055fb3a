"""What a price process offers.

A user's process needs only `step`. Every built-in one moves as

    log X(t + dt) = persistence(dt) * log X(t) + shock,

and says more about itself, which buys continuous watching and a reference solution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.layout import is_by_column

#: The largest drift, volatility or speed. Far larger ones would overflow when squared.
MAX_RATE = 1e9

#: Maps start prices and a count n to the first n paths' prices and running minima, each of shape
#: (starts, n, times). The noise is already drawn, so every start shares it.
Trace = Callable[[Floats, int], tuple[Floats, Floats]]
#: How many draws, or their shape.
Size = int | tuple[int, ...]


class Atoms(NamedTuple):
    """A law on the line: each probability is spread over a cell of some width around a point."""

    points: Floats
    probabilities: Floats
    widths: Floats


class Brownian(NamedTuple):
    """d log X = drift dt + sigma dW."""

    drift: float
    sigma: float

    def characteristic_roots(self, rho: float) -> tuple[float, float]:
        """Return the roots alpha_- < alpha_+ of sigma^2 a^2 / 2 + drift a = rho."""
        # This form keeps its digits for a small sigma.
        drift, variance = self.drift, self.sigma**2
        far = -(drift + math.copysign(math.sqrt(drift**2 + 2.0 * variance * rho), drift))
        low, high = sorted((far / variance, -2.0 * rho / far))
        return low, high


class Reversion(NamedTuple):
    """d log X = speed (log level - log X) dt + sigma dW."""

    speed: float
    level: float
    sigma: float

    @property
    def stationary_sd(self) -> float:
        """The standard deviation of the log price in the long run."""
        return self.sigma / math.sqrt(2.0 * self.speed)


class Jumps(NamedTuple):
    """The log price follows `between`, and makes `intensity` normal jumps a year."""

    between: Brownian
    intensity: float
    mean: float
    sd: float


class Resampling(NamedTuple):
    """Every `interval` years, the log price moves by one of `returns`, each as likely."""

    returns: Floats
    interval: float

    def moves_in(self, dt: float) -> tuple[int, float]:
        """Return how many returns a step is sure to take, and the chance of one more."""
        whole, chance = divmod(round(dt / self.interval, 9), 1.0)
        return int(whole), chance


class BuiltIn(ABC):
    """A process that is linear in the log price. Solvers ask it what it can do."""

    @property
    def brownian(self) -> Brownian | None:
        """The law of the log price if that is a Brownian motion, which has closed forms."""
        return None

    @property
    def reversion(self) -> Reversion | None:
        """The pull on the log price. With None, the path from x is x times the path from 1."""
        return None

    @property
    def jumps(self) -> Jumps | None:
        """The law of the log price if that is a Brownian motion with normal jumps."""
        return None

    @property
    def resampling(self) -> Resampling | None:
        """The law of the log price if its moves are drawn from a list."""
        return None

    @property
    def move_interval(self) -> float | None:
        """The years between moves, if the price holds still between them."""
        return None

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        """Move each price on by one step, exactly in law, and independently of the others.

        Args:
            x: prices, in any shape.
            dt: the length of the step, in years.
            rng: the source of randomness.

        Returns:
            The prices `dt` years later.
        """
        if isinstance(x, np.ndarray) and is_by_column(x):
            return self.step(x.T, dt, rng).T
        return self.moved_by(x, dt, self.draw_factors(dt, np.shape(x), rng))

    def draw_factors(self, dt: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw exp(shock) for independent steps."""
        shocks = self.draw_shocks(dt, shape or 1, rng).reshape(shape)
        return np.exp(shocks, out=shocks)

    def moved_by(self, x: Floats, dt: float, factors: Floats) -> Floats:
        """Return the prices after the steps that `draw_factors` drew, in `factors` itself."""
        persistence = self.persistence(dt)
        factors *= x if persistence == 1.0 else np.power(x, persistence)
        return factors

    @abstractmethod
    def persistence(self, dt: float) -> float:
        """Return the share of the log price that is left after `dt`. It is never quite 0."""

    @abstractmethod
    def draw_shocks(self, dt: float, size: Size, rng: np.random.Generator) -> Floats:
        """Draw the shocks of `size` independent steps."""

    @abstractmethod
    def shock_law(self, dt: float) -> Atoms:
        """Return the law of one step's shock."""

    @abstractmethod
    def growth_rate(self, exponent: float) -> float:
        """Return the long-run growth rate of E X_t ** exponent."""

    @abstractmethod
    def watch(self, times: Floats, rng: np.random.Generator) -> Trace:
        """Draw one path for each row of `times`, with its minimum between the times too."""

    def times_needed(self, years: float) -> int:
        """Return how many times `watch` needs to follow a typical span of `years` closely."""
        return 0

    def extra_points(self, years: float) -> float:
        """Return how many points, beyond its times, `watch` draws on a path of `years`."""
        return 0.0


class Scalable(BuiltIn):
    """Independent increments: the path from x is x times the path from 1."""

    @abstractmethod
    def _moves(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the change of the log price over each gap, and its lowest point in the gap."""

    def persistence(self, dt: float) -> float:
        return 1.0

    def watch(self, times: Floats, rng: np.random.Generator) -> Trace:
        changes, dips = self._moves(times, rng)

        def trace(x: Floats, n: int) -> tuple[Floats, Floats]:
            logs = np.cumsum(changes[:n], axis=1)
            lows = np.minimum.accumulate(logs - changes[:n] + dips[:n], axis=1)
            return x[:, None, None] * bounded_exp(logs), x[:, None, None] * bounded_exp(lows)

        return trace


def bounded_exp(logs: Floats) -> Floats:
    """Return exp(logs), held far enough from overflow to be multiplied by any start price."""
    return np.exp(np.minimum(logs, 500.0))


def gaps_between(times: Floats) -> Floats:
    return np.diff(times, axis=1, prepend=0.0)
