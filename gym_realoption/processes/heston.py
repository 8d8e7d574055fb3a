"""Heston's stochastic volatility, with the variance drawn from its exact law.

With c the correlation and I the integral of v over a step, as in Broadie and Kaya,

    log X' = log X + mu dt - I / 2 + c J + sqrt((1 - c^2) I) Z,
    J = integral of sqrt(v) dB = (v' - v - speed (level dt - I)) / sigma.

The next variance is s times a noncentral chi-square, with d = 4 speed level / sigma^2 degrees of
freedom and s = sigma^2 (1 - exp(-speed h)) / (4 speed). For an exponential E and normal Z1 and Z2,

    v' = s chi2(d) + (b^2 + s Z2^2 if r > 0),
    r = exp(-speed h) v - 2 s E,   b = sqrt(r) + sqrt(s) Z1.

That holds for every d, and each draw has one fixed law, which branches can stratify. Given the
draws, I is the integral of a squared Ornstein-Uhlenbeck bridge, whose mean and variance follow from
its sine series (see Glasserman and Kim, "Gamma expansion of the Heston stochastic volatility
model"). I is drawn from the inverse Gaussian law with these two moments. That is the only
approximation, and its error falls as the fourth power of the substep h.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, set_number
from gym_realoption.processes._laws import normals
from gym_realoption.processes.states import StateProcess, require_prices

_MAX_RATE = 1000.0
#: Under this `sigma` the variance is taken as certain, as J would be rounding error over sigma.
_NO_NOISE = 1e-6
#: A step has this many substeps for each unit of sigma sqrt(dt), and one for each of speed dt.
#: European options then err by about 1e-4 of their value, or less near the money.
_SUBSTEPS = 14.0
#: The terms of the sine series. Those left out fall as n^-4, and add under 1e-11.
_TERMS = 2000


class _Moment(NamedTuple):
    """A moment of I over a substep: ends (v + v') + product a b + dimension (d + 4 if r > 0).

    The bridge runs from a = sqrt(r exp(speed h)) to b.
    """

    ends: float
    product: float
    dimension: float


@lru_cache(maxsize=256)
def _bridge_moments(speed: float, sigma: float, h: float) -> tuple[_Moment, _Moment]:
    """Return the mean and the variance of I.

    The bridge's n-th sine coefficient is normal. With w = n pi / h and q = 1 / (w^2 + speed^2 / 4),
    its variance is sigma^2 q / 4, and its squared mean (2 / h) (w q)^2 (a - (-1)^n b)^2.
    """
    squares, pull = (np.arange(1, _TERMS + 1) * math.pi / h) ** 2, speed**2 / 4.0
    q = 1.0 / (squares + pull)

    def by_parity(terms: Floats) -> Floats:
        return np.asarray(terms.reshape(-1, 2).sum(axis=0))

    # The sums of 1 / w^2 over odd and even n are known, and what is left converges fast.
    sum_q = h * h / np.array([8.0, 24.0]) - pull * by_parity(q / squares)
    odd, even = 2.0 / h * (sum_q - pull * by_parity(q * q))
    mean = _Moment(odd + even, 2.0 * (odd - even), sigma**2 / 4.0 * sum_q.sum())
    odd, even = 2.0 / h * sigma**2 * by_parity(squares * q**3)
    return mean, _Moment(odd + even, 2.0 * (odd - even), sigma**4 / 8.0 * (q * q).sum())


def _inverse_gaussian(mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Draw by the method of Michael, Schucany and Haas. A mean of 0 gives 0."""
    half = variance / (mean * mean + 1e-300) * normals(0.0, 1.0, len(mean), rng) ** 2 / 2.0
    ratio = 1.0 + half + np.sqrt(half) * np.sqrt(half + 2.0)
    is_upper = rng.random(len(mean)) * (1.0 + ratio) < 1.0
    return np.asarray(mean * np.where(is_upper, ratio, 1.0 / ratio))


@dataclass(frozen=True)
class Heston(StateProcess):
    """dX = mu X dt + sqrt(v) X dW and dv = speed (level - v) dt + sigma sqrt(v) dB.

    The state is (price, variance). The variance is drawn exactly, and the price so nearly that
    European options err by about 1e-4 of their value, on dates of any spacing.

    Args:
        mu: the price's drift, a year.
        speed: of the variance's reversion, a year.
        level: the variance in the long run.
        sigma: the volatility of the variance.
        correlation: of W and B.

    Raises:
        ValueError: a parameter is out of its range.
    """

    mu: float
    speed: float
    level: float
    sigma: float
    correlation: float

    def __post_init__(self) -> None:
        set_number(self, "mu", at_least=-_MAX_RATE, at_most=_MAX_RATE)
        set_number(self, "speed", at_least=0.0, at_most=_MAX_RATE)
        set_number(self, "level", at_least=0.0, at_most=_MAX_RATE)
        set_number(self, "sigma", at_least=0.0, at_most=10.0)
        set_number(self, "correlation", at_least=-1.0, at_most=1.0)

    def start_state(self, x0: Floats) -> Floats:
        if x0.size != 2:
            raise ValueError(f"x0 must be (price, variance) under Heston, got {x0.size} number(s)")
        return require_prices(x0)

    def price_count(self, d: int) -> int:
        return 1

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        own, v = normals(0.0, 1.0, len(x), rng), x[:, 1]
        if self.sigma > _NO_NOISE and dt:
            following, integral = self._variance_path(v, dt, rng)
            shared = (following - v - self.speed * (self.level * dt - integral)) / self.sigma
            noise = (
                self.correlation * shared + np.sqrt((1.0 - self.correlation**2) * integral) * own
            )
        else:
            span = self._span(dt)
            following = v + (self.level - v) * self.speed * span
            integral = v * span + self.level * max(dt - span, 0.0)
            noise = np.sqrt(integral) * own
        return np.column_stack([x[:, 0] * np.exp(self.mu * dt - integral / 2.0 + noise), following])

    def _span(self, h: float) -> float:
        """Return the integral of exp(-speed t) from 0 to h."""
        return -math.expm1(-self.speed * h) / self.speed if self.speed else h

    def _variance_path(
        self, v: Floats, dt: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return v' and I."""
        substeps = math.ceil(max(_SUBSTEPS * self.sigma * math.sqrt(dt), self.speed * dt))
        n, h = len(v), dt / substeps
        kept, scale = math.exp(-self.speed * h), self.sigma**2 * self._span(h) / 4.0
        degrees = 4.0 * self.speed * self.level / self.sigma**2
        ends, products, dimensions = np.zeros((3, n))
        # The draws that matter most come first, where stratified branches are most even.
        for z in [normals(0.0, math.sqrt(scale), n, rng) for _ in range(substeps)]:
            rest = kept * v - 2.0 * scale * rng.standard_exponential(n)
            survives, root = rest > 0.0, np.sqrt(np.maximum(rest, 0.0))
            end = root + z
            following = survives * (end**2 + normals(0.0, math.sqrt(scale), n, rng) ** 2)
            following += 2.0 * scale * rng.standard_gamma(degrees / 2.0, n)
            ends += v + following
            products += root * end
            dimensions += degrees + 4.0 * survives
            v = following
        products /= math.sqrt(kept)
        mean, variance = (
            moment.ends * ends + moment.product * products + moment.dimension * dimensions
            for moment in _bridge_moments(self.speed, self.sigma, h)
        )
        return v, _inverse_gaussian(mean, variance, rng)
