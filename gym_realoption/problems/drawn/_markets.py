"""The state of a random problem: its dates, its process, and the law of the price that matters.

That price is median(t) exp(z), or median(t) + start z on a normal curve, where z starts at 0 and

    dz = -speed z dt + sigma dW + jumps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Process
from gym_realoption.problems.drawn._draws import Draws, exp, rounded, total
from gym_realoption.problems.portfolio import wave
from gym_realoption.processes import GBM, CorrelatedGBM, ForwardCurve, JumpDiffusion, MeanReverting


@dataclass(frozen=True)
class Market:
    """A process and its start, with the law of the geometric mean of its `entries`.

    Attributes:
        jumps: their rate a year, and the mean and the standard deviation of one.
    """

    process: Process
    x0: tuple[float, ...]
    dates: Floats
    medians: Floats
    sigma: float
    speed: float = 0.0
    jumps: tuple[float, float, float] = (0.0, 0.0, 0.0)
    entries: tuple[int, ...] = (0,)
    is_normal: bool = False

    @property
    def start(self) -> float:
        return float(self.medians[0])

    @property
    def years(self) -> float:
        return float(self.dates[-1])

    @property
    def spread(self) -> float:
        """The standard deviation of z at the last date."""
        rate, mean, sd = self.jumps
        of_jumps = rate * self.years * (mean * mean + sd * sd)
        return math.sqrt(variance(self.sigma, self.speed, self.years) + of_jumps)

    def prices(self, k: int, z: Floats) -> Floats:
        median = self.medians[k]
        return np.asarray(median + self.start * z if self.is_normal else median * exp(z))


def variance(sigma: float, speed: float, years: float) -> float:
    """Return the variance that the Brownian motion adds to z in this time."""
    span = (1.0 - exp(-2.0 * speed * years)) / (2.0 * speed) if speed else years
    return float(sigma * sigma * span)


def _dates(draw: Draws) -> Floats:
    years, steps, is_uneven = draw.between(0.5, 5.0), draw.whole(5, 30), draw.chance(0.35)
    ends = np.cumsum([0, *(draw.whole(1, 4) if is_uneven else 1 for _ in range(steps))])
    return np.asarray(years * ends / ends[-1])


def _gbm(draw: Draws, start: float, dates: Floats) -> Market:
    mu, sigma = draw.between(-0.1, 0.12), draw.between(0.1, 0.45)
    medians = start * exp((mu - sigma * sigma / 2.0) * dates)
    return Market(GBM(mu, sigma), (start,), dates, medians, sigma)


def _reverting(draw: Draws, start: float, dates: Floats) -> Market:
    speed, gap, sigma = draw.between(0.3, 3.0), draw.between(-0.3, 0.3), draw.between(0.15, 0.6)
    process = MeanReverting(speed, rounded(start * exp(gap)), sigma)
    medians = start * exp(gap * (1.0 - exp(-speed * dates)))
    return Market(process, (start,), dates, medians, sigma, speed)


def _jumping(draw: Draws, start: float, dates: Floats) -> Market:
    mu, sigma = draw.between(-0.1, 0.12), draw.between(0.15, 0.3)
    jumps = draw.between(0.2, 1.5), draw.between(-0.2, 0.1), draw.between(0.05, 0.25)
    rate, mean, sd = jumps
    drift = mu - sigma * sigma / 2.0 - rate * (exp(mean + sd * sd / 2.0) - 1.0)
    process = JumpDiffusion(mu, sigma, *jumps)
    return Market(process, (start,), dates, start * exp(drift * dates), sigma, jumps=jumps)


def _seasonal(draw: Draws, start: float, dates: Floats) -> Market:
    speed, sigma, is_normal = draw.between(0.2, 3.0), draw.between(0.15, 0.6), draw.chance(0.3)
    depth, phase = draw.between(0.03, 0.2), draw.between(0.0, 1.0)
    period = draw.between(0.4, 1.2) * dates[-1]
    forwards = [rounded(start * (1.0 + depth * wave(t / period + phase))) for t in dates]
    if is_normal:
        process = ForwardCurve(dates, forwards, speed, rounded(sigma * forwards[0]), normal=True)
        medians = np.array(forwards)
    else:
        process = ForwardCurve(dates, forwards, speed, sigma)
        medians = forwards * exp(-np.array([variance(sigma, speed, t) for t in dates]) / 2.0)
    return Market(process, (forwards[0],), dates, medians, sigma, speed, is_normal=is_normal)


def _basket(draw: Draws, start: float, dates: Floats) -> Market:
    """Two to twelve assets, alike or not, and perhaps some more that no money reads."""
    assets, idle = draw.whole(2, 12), draw.one_of((0, 0, 1, 3))
    unlike, correlation = draw.one_of((0.0, 1.0, 1.0)), draw.between(0.0, 0.8)
    mu, sigma, entries = draw.between(-0.06, 0.12), draw.between(0.2, 0.4), [*range(assets + idle)]
    mus = np.array([rounded(mu + unlike * draw.between(-0.05, 0.05)) for _ in entries])
    sigmas = np.array([rounded(sigma * (1.0 + unlike * draw.between(-0.6, 0.6))) for _ in entries])
    offsets = np.array([unlike * draw.between(-1.5, 1.5) for _ in entries])
    for _ in range(idle):
        entries.remove(draw.one_of(entries))
    x0 = tuple(map(rounded, start * exp(offsets - total(offsets[entries]) / assets)))
    own, drift = sigmas[entries], total((mus - sigmas * sigmas / 2.0)[entries]) / assets
    of_sum = (1.0 - correlation) * total(own * own) + correlation * total(own) * total(own)
    process, medians = CorrelatedGBM(mus, sigmas, correlation), start * exp(drift * dates)
    return Market(process, x0, dates, medians, math.sqrt(of_sum) / assets, entries=tuple(entries))


def _among_others(draw: Draws, start: float, dates: Floats) -> Market:
    """One price, beside independent ones of the same process that no money reads."""
    market = draw.one_of((_gbm, _reverting, _jumping))(draw, start, dates)
    x0 = [rounded(start * exp(draw.between(-0.5, 0.5))) for _ in range(draw.whole(2, 5))]
    x0[entry := draw.whole(0, len(x0) - 1)] = start
    return replace(market, x0=tuple(x0), entries=(entry,))


MarketKind = Callable[[Draws, float, Floats], Market]
MARKETS: tuple[MarketKind, ...] = (
    *(_gbm, _gbm, _reverting, _jumping, _seasonal),
    *(_basket, _basket, _among_others),
)


def drawn_market(kind: MarketKind, draw: Draws) -> Market:
    return kind(draw, draw.unit(), _dates(draw))
