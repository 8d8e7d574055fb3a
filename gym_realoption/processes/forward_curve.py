"""A spot price whose expectation is a forward curve.

With Ornstein-Uhlenbeck factors dZ_i = -speed_i Z_i dt + dW_i, and Z = 0 at time 0,

    lognormal   price = F(t) exp(sigma(t) . Z - variance(t) / 2)
    normal      price = F(t) + sigma(t) . Z

where variance(t) is that of sigma(t) . Z, from Cov(Z_i, Z_j) = correlation_ij times the integral
of exp(-(speed_i + speed_j) s) from 0 to t. So E price = F(t), exactly.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.core.threads import call_user_code
from gym_realoption.processes._laws import normals
from gym_realoption.processes.base import MAX_RATE
from gym_realoption.processes.correlated_gbm import Matrix, checked_correlation
from gym_realoption.processes.states import StateProcess

Sigma = float | Callable[[float], float]

#: A date within this many years (0.03 s) of a time of the curve is that time, but for rounding.
_SAME_TIME = 1e-9
#: Under this share of the next date's sigma, a factor is lost in the rounding of the price.
_VANISHING = 1e-9
#: The law of a step holds a matrix of the factors, which takes 8 MB and 0.2 s for this many.
_MAX_FACTORS = 1_000
#: The laws that are kept: those of the longest problem, twice over, if they fit in 160 MB.
_KEPT_STEPS, _KEPT_NUMBERS = 20_000, 20_000_000


class _StepLaw(NamedTuple):
    """Z' = Z kept + normals @ mixing, and the price or its logarithm is centre + Z' @ sigmas.

    With one factor, the next price or its logarithm is `persistence` times this one, plus a normal
    shock of this `mean` and `sd`.
    """

    kept: Floats
    mixing: Floats
    sigmas: Floats
    centre: float
    persistence: float
    mean: float
    sd: float


def _checked_curve(times: ArrayLike, prices: ArrayLike, normal: bool) -> tuple[Floats, Floats]:
    starts = np.atleast_1d(checks.finite_array("times", times))
    forwards = np.atleast_1d(checks.finite_array("prices", prices))
    if starts.ndim != 1 or starts.shape != forwards.shape or not starts.size:
        raise ValueError(
            "times and prices must be flat lists of one length, with a price for each time; got "
            f"the shapes {starts.shape} and {forwards.shape}"
        )
    if (falls := np.flatnonzero(np.diff(starts) <= 0.0)).size:
        before, after = starts[falls[0] : falls[0] + 2]
        raise ValueError(f"times must rise; {before:.9g} is followed by {after:.9g}")
    checks.number("the largest of the prices", np.abs(forwards).max(), at_most=MAX_PRICE)
    if not normal and forwards.min() <= 0.0:
        raise ValueError(
            f"the prices of a lognormal curve must be positive, got {forwards.min():g}; for "
            "prices that can be 0 or negative, give normal=True"
        )
    return starts, forwards


def _each(name: str, given: Any, check: Callable[[Any], Any]) -> Any:
    """Return one checked value, or a tuple with one for each factor."""
    if not (isinstance(given, list | tuple) or np.ndim(given)):
        return check(given)
    if not len(given):
        raise ValueError(f"{name} must be a number, or a list with one for each factor")
    checks.count(f"the number of factors in {name}", len(given), at_most=_MAX_FACTORS)
    return tuple(map(check, given))


def _checked_speed(speed: object) -> float:
    return checks.number("speed", speed, at_least=0.0, at_most=MAX_RATE)


def _checked_sigma(sigma: Sigma) -> Sigma:
    if callable(sigma):
        return sigma
    return checks.number("sigma", sigma, at_least=0.0, at_most=MAX_PRICE)


@dataclass(frozen=True, init=False)
class ForwardCurve(StateProcess):
    """A price that moves about a forward curve F, with one or several mean-reverting factors.

    With `dZ_i = -speed_i Z_i dt + dW_i` and Z = 0 at time 0, the price is
    `F(t) exp(sum sigma_i Z_i - variance / 2)`, so its expectation is F(t) exactly. Steps are exact
    in law. With one factor the state is the price; with m of them it is (price, Z_1 .. Z_m).
    `x0=None` starts on the curve. A price for `x0` starts off it, by moving the first factor.

    Args:
        times: rising times in years.
        prices: F is `prices[i]` from `times[i]` until the next time. The first price also holds
            before its time, and the last for ever.
        speed: of each factor's reversion, a year: a number or a list. 0 is a Brownian motion.
        sigma: each factor's volatility: a number or a function of t, or a list of those. A function
            scales the whole factor, sigma(t) Z(t), and not just its shocks at the time t.
        correlation: of the W_i: one number for every pair, or a matrix.
        normal: the price is `F(t) + sum sigma_i Z_i` instead, and may be negative. `sigma` is
            then in units of the price.

    Raises:
        ValueError: times fall, lengths disagree, a lognormal curve is not positive, or a parameter
            is out of its range.
    """

    times: tuple[float, ...]
    prices: tuple[float, ...]
    speed: float | tuple[float, ...]
    sigma: Sigma | tuple[Sigma, ...]
    correlation: Matrix
    normal: bool

    def __init__(
        self,
        times: ArrayLike,
        prices: ArrayLike,
        speed: ArrayLike,
        sigma: Sigma | Sequence[Sigma] | Floats,
        correlation: ArrayLike = 0.0,
        normal: bool = False,
    ) -> None:
        if normal not in (True, False):
            raise ValueError(f"normal must be True or False, got {normal!r}")
        starts, forwards = _checked_curve(times, prices, normal)
        vars(self).update(
            times=tuple(starts.tolist()),
            prices=tuple(forwards.tolist()),
            speed=_each("speed", speed, _checked_speed),
            sigma=_each("sigma", sigma, _checked_sigma),
            correlation=checked_correlation(correlation),
            normal=bool(normal),
            _laws={},
        )
        m, shared = self.factors, self.correlation
        if isinstance(shared, float) and m > 1 and shared < -1.0 / (m - 1):
            raise ValueError(
                f"{m} factors cannot all have the correlation {shared:g}; the lowest is "
                f"{-1 / (m - 1):.4g}"
            )
        self.sigmas(0.0)

    @cached_property
    def factors(self) -> int:
        given = {"speed": self.speed, "sigma": self.sigma, "correlation": self.correlation}
        lengths = {name: len(value) for name, value in given.items() if isinstance(value, tuple)}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"the lengths disagree ({listed}); give one entry for each factor")
        return max(lengths.values(), default=1)

    @cached_property
    def speeds(self) -> Floats:
        return np.resize(self.speed, self.factors)

    def forward(self, t: float) -> float:
        """Return F(t), the expected price."""
        return self.prices[self.period(t)]

    def period(self, t: float) -> int:
        """Return the index of the price that holds at the time t."""
        return max(bisect_right(self.times, t + _SAME_TIME) - 1, 0)

    def sigmas(self, t: float) -> Floats:
        """Return what multiplies each factor at the time t."""
        given = self.sigma if isinstance(self.sigma, tuple) else (self.sigma,) * self.factors
        values = [call_user_code(one, t) if callable(one) else one for one in given]
        return np.array([checks.number(f"sigma at t = {t:g}", value) for value in values])

    def covariance(self, years: float) -> Floats:
        """Return the covariance of the factors, this long after they were last known."""
        rates = np.add.outer(self.speeds, self.speeds) * years
        shares = np.divide(-np.expm1(-rates), rates, out=np.ones_like(rates), where=rates > 0.0)
        correlation = np.where(np.eye(self.factors), 1.0, self.correlation)
        return np.asarray(correlation * shares * years)

    def variance(self, t: float) -> float:
        """Return the variance of the logarithm of the price; for a normal curve, of the price."""
        sigmas = self.sigmas(t)
        return float(sigmas @ self.covariance(t) @ sigmas)

    def _centre(self, t: float) -> float:
        """Return the price, or for a lognormal curve its logarithm, where every factor is 0."""
        forward = self.forward(t)
        return forward if self.normal else math.log(forward) - self.variance(t) / 2.0

    def price_at(self, t: float, z: Floats) -> Floats:
        """Return the prices at these values of the first factor, with any others at 0."""
        linear: Floats = self._centre(t) + self.sigmas(t)[0] * z
        return linear if self.normal else np.exp(linear)

    def factor_at(self, t: float, prices: Floats) -> Floats:
        """Return the inverse of `price_at`, or zeros where the factor does not move the price."""
        excess = (prices if self.normal else np.log(prices)) - self._centre(t)
        return np.asarray(excess / (self.sigmas(t)[0] or math.inf))

    @property
    def default_x0(self) -> Floats:
        return np.array([self.forward(0.0)])

    @property
    def lowest(self) -> float:
        return -MAX_PRICE if self.normal or self.factors > 1 else 1.0 / MAX_PRICE

    def price_count(self, d: int) -> int:
        return 1

    def start_state(self, x0: Floats) -> Floats:
        m, price = self.factors, x0[:1]
        if x0.size not in (1, 1 + m * (m > 1)):
            whole = f", or the price and the {m} factors" * (m > 1)
            raise ValueError(f"x0 must be None or the price{whole}; got {x0.size} numbers")
        if not self.normal and x0[0] <= 0.0:
            raise ValueError(f"x0 must be positive under a lognormal curve, got {x0[0]:g}")
        z = x0[1:] if x0.size > 1 else np.pad(self.factor_at(0.0, price), (0, m - 1))
        (implied,) = self._prices(self._centre(0.0) + z[None] @ self.sigmas(0.0))
        if not math.isclose(implied, x0[0], rel_tol=1e-6, abs_tol=1e-9):
            raise ValueError(
                f"x0 has the price {x0[0]:g}, but the curve and the factors give {implied:g} at "
                "time 0; give x0=None to start on the curve"
            )
        return np.append(price, z) if m > 1 else price

    def _prices(self, linear: Floats) -> Floats:
        return linear if self.normal else np.exp(linear, out=linear)

    def _law(self, t: float, dt: float) -> _StepLaw:
        laws: dict[tuple[float, float], _StepLaw] = vars(self)["_laws"]
        if law := laws.get((t, dt)):
            return law
        kept, sigmas, centre = np.exp(-self.speeds * dt), self.sigmas(t + dt), self._centre(t + dt)
        sizes, axes = np.linalg.eigh(self.covariance(dt))
        mixing = (axes * np.sqrt(np.maximum(sizes, 0.0))).T
        # Stratified draws are most even in their first coordinates, which so move the price most.
        mixing = mixing[np.argsort(-np.abs(mixing @ sigmas), kind="stable")]
        persistence = self._persistence(t, float(sigmas[0] * kept[0])) if self.factors == 1 else 0.0
        mean, sd = centre - persistence * self._centre(t), float(np.linalg.norm(mixing @ sigmas))
        if len(laws) >= min(_KEPT_STEPS, _KEPT_NUMBERS // mixing.size):
            laws.clear()
        laws[t, dt] = law = _StepLaw(kept, mixing, sigmas, centre, persistence, mean, sd)
        return law

    def _persistence(self, t: float, following: float) -> float:
        """Return how much of today's gap to the curve is left after a step, with one factor."""
        sigma = float(self.sigmas(t)[0])
        if abs(sigma) > _VANISHING * abs(following):
            return following / sigma
        if t and following:
            raise ValueError(
                f"sigma is 0 at t = {t:g} and not at the next date, so the price, which is the "
                "whole state, loses the factor; add a second factor with a sigma of 0, which puts "
                "both in the state"
            )
        return 0.0

    def step(self, x: Floats, dt: float, rng: np.random.Generator, t: float = 0.0) -> Floats:
        """Move each state on by one step.

        Args:
            x: states, of shape `(n, d)`.
            dt: the length of the step, in years.
            rng: the source of randomness.
            t: the time at which the step starts.

        Returns:
            The states at the time `t + dt`.
        """
        law = self._law(t, dt)
        if self.factors == 1:
            linear = normals(law.mean, law.sd, np.shape(x), rng)
            linear += law.persistence * (x if self.normal else np.log(x))
            return self._prices(linear)
        # A row for each entry, as NumPy is slow on short rows.
        entries = np.empty((1 + self.factors, len(x)))
        np.matmul(law.mixing.T, normals(0.0, 1.0, (self.factors, len(x)), rng), out=entries[1:])
        entries[1:] += law.kept[:, None] * x.T[1:]
        entries[0] = self._prices(law.centre + law.sigmas @ entries[1:])
        return entries.T
