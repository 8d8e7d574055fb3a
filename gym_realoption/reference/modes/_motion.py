"""The law of u = log(x / x0), in one form for every built-in process:

    du = (drift - speed u) dt + sigma dW + jumps.

The jumps are normal and come at a Poisson rate, or are resampled returns at a fixed interval.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from gym_realoption.core.checks import Floats
from gym_realoption.problems.money import Money
from gym_realoption.processes.base import BuiltIn, Jumps, Resampling
from gym_realoption.processes.forward_curve import ForwardCurve

#: Prices stop rising here, so that their cubes are still floats. The solvers check that no value
#: is lost by it.
HIGHEST_U = 200.0
#: Money is a power of the price from about this far out, where any strike or cost is negligible.
FAR_U = 40.0


class Motion(NamedTuple):
    drift: float
    sigma: float
    speed: float = 0.0
    jumps: Jumps | None = None
    resampling: Resampling | None = None

    @property
    def is_normal(self) -> bool:
        return self.jumps is None and self.resampling is None

    def _span(self, rate: float, years: float) -> float:
        """Return the integral of exp(-rate t) over `years`."""
        return -math.expm1(-rate * years) / rate if rate else years

    def flow(self, u: float, years: float) -> float:
        """Return where the drift alone takes u."""
        return u * math.exp(-self.speed * years) + self.drift * self._span(self.speed, years)

    def diffusion_sd(self, years: float) -> float:
        return self.sigma * math.sqrt(self._span(2.0 * self.speed, years))

    def sd(self, years: float) -> float:
        """Return the standard deviation of u after `years`."""
        variance = self.diffusion_sd(years) ** 2
        if self.jumps:
            variance += years * self.jumps.intensity * (self.jumps.mean**2 + self.jumps.sd**2)
        if self.resampling:
            variance += years * float(self.resampling.returns.var()) / self.resampling.interval
        return math.sqrt(variance)

    def normal_mixture(self, dt: float, tilt: float) -> list[tuple[float, float, float]]:
        """Return a step from u = 0 as (chance, mean, sd), for each likely number of jumps.

        A number is kept if it matters to the mean of 1 or of x ** tilt.
        """
        mean, sd = self.flow(0.0, dt), self.diffusion_sd(dt)
        if not self.jumps:
            return [(1.0, mean, sd)]
        _, intensity, jump_mean, jump_sd = self.jumps
        lift = max(tilt * jump_mean + (tilt * jump_sd) ** 2 / 2.0, 0.0)
        most = min(intensity * dt * math.exp(min(lift, 20.0)), 1e5)
        counts = np.arange(most + 10.0 * math.sqrt(most) + 20.0)
        logs = counts * math.log(intensity * dt) - intensity * dt - gammaln(counts + 1.0)
        tilted = logs + counts * lift
        likely = (logs > -32.0) | (tilted > tilted.max() - 32.0)
        return [
            (math.exp(log), mean + n * jump_mean, math.sqrt(sd**2 + n * jump_sd**2))
            for n, log in zip(counts[likely], logs[likely], strict=True)
        ]

    def cumulant(self, powers: Floats, dt: float) -> Floats:
        """Return log E (X_dt / X_0) ** power, for a process that does not revert."""
        total = (powers * self.drift + (powers * self.sigma) ** 2 / 2.0) * dt
        if self.jumps:
            _, intensity, mean, sd = self.jumps
            moments = np.minimum(powers * mean + (powers * sd) ** 2 / 2.0, 500.0)
            total += intensity * dt * np.expm1(moments)
        if self.resampling:
            returns = self.resampling.returns
            one = logsumexp(powers[:, None] * returns, axis=1) - math.log(returns.size)
            whole, chance = self.resampling.moves_in(dt)
            total += whole * one
            if chance:
                total += np.logaddexp(math.log1p(-chance), math.log(chance) + one)
        return total

    def log_moments(self, power: float, gaps: Sequence[float]) -> Floats:
        """Return log E exp(power u), from u = 0, at the end of each of the steps `gaps`."""
        if not self.speed:
            steps = {dt: self.cumulant(np.array([power]), dt)[0] for dt in set(gaps)}
            return np.cumsum([steps[dt] for dt in gaps])
        decays = self.speed * np.cumsum(gaps)
        mean, variance = -self.drift * np.expm1(-decays), -(self.sigma**2) * np.expm1(-2.0 * decays)
        return np.asarray((power * mean + power**2 * variance / 4.0) / self.speed)

    def reach(
        self, window: float, gaps: Sequence[float], sds: float, tilt: float
    ) -> tuple[float, float]:
        """Return the range of u that paths from [-window, window] stay in over the steps `gaps`.

        A path leaves with a chance of about exp(-sds^2 / 2). At the top, paths are weighted by
        x ** tilt, as money grows with the price. With jumps, the range is Chernoff's bound:
        P(max u > r) <= exp(max(cumulant(p), 0) - p r), for any p > 0.
        """
        years = sum(gaps)
        sd = self.sd(years)
        if self.is_normal or not gaps:
            low = min(-window, self.flow(-window, years)) - sds * sd
            return low, max(window, self.flow(window, years) + tilt * sd**2) + sds * sd
        p = sds / (sd or 1.0) * np.geomspace(1e-3, 2.0, 24)
        powers = np.concatenate([-p, tilt + p, [tilt]])
        total = np.sum([n * self.cumulant(powers, dt) for dt, n in Counter(gaps).items()], axis=0)
        down, up = np.maximum([total[: p.size], total[p.size : -1] - total[-1]], 0.0)
        rarity = sds**2 / 2.0
        return -window - ((down + rarity) / p).min(), window + ((up + rarity) / p).min()


def motion_of(process: BuiltIn, x0: float) -> Motion:
    """Return the law of log(x / x0), from what the process says of itself."""
    if pull := process.reversion:
        return Motion(pull.speed * math.log(pull.level / x0), pull.sigma, pull.speed)
    if jumps := process.jumps:
        moves = jumps.intensity and (jumps.mean or jumps.sd)
        return Motion(*jumps.between, jumps=jumps if moves else None)
    if resampling := process.resampling:
        return Motion(0.0, 0.0, resampling=resampling)
    assert process.brownian is not None
    return Motion(*process.brownian)


def prices_at(x0: float, u: Floats) -> Floats:
    """Return states of one price, of shape (n, 1)."""
    return x0 * np.exp(np.minimum(u, HIGHEST_U))[:, None]


class OnCurve(NamedTuple):
    """A forward curve's price, as a function of the time and of u = scale (Z - start).

    Its one factor Z has the same law at all times, so one kernel serves every date.
    """

    curve: ForwardCurve
    start: float
    scale: float

    @property
    def motion(self) -> Motion:
        speed = float(self.curve.speeds[0])
        return Motion(-speed * self.scale * self.start, abs(self.scale), speed)

    def prices(self, t: float, u: Floats) -> Floats:
        return self.curve.price_at(t, self.start + u / self.scale)

    def place(self, t: float, prices: Floats) -> Floats:
        # Where sigma is 0 every factor gives the one price, and the first stands for them all.
        if not self.curve.sigmas(t)[0]:
            return np.zeros_like(prices)
        return self.scale * (self.curve.factor_at(t, prices) - self.start)


def states_at(x0: float, curve: OnCurve | None, t: float, u: Floats) -> Floats:
    """Return the states at the time t, of shape (n, 1)."""
    return curve.prices(t, np.minimum(u, HIGHEST_U))[:, None] if curve else prices_at(x0, u)


def amounts_at(money: Money, t: float, x0: float, u: Floats) -> Floats:
    return money(t, prices_at(x0, u))


def power_of(amounts: Callable[[Floats], Floats], direction: float) -> tuple[float, float]:
    """Return (theta, sign), where `amounts(u)` goes like sign x^theta towards 0 (-1) or inf (1)."""
    near, far = amounts(direction * FAR_U * np.array([0.75, 1.0]))
    theta = max(math.log(far / near) / (0.25 * FAR_U), 0.0) if near * far > 0.0 else 0.0
    return direction * round(theta, 6), float(np.sign(far))
