"""Geometric Brownian motion, the paper's process."""

import math
from dataclasses import dataclass

import numpy as np

from gym_realoption.core.checks import Floats, set_number
from gym_realoption.processes._laws import brownian_moves, normal_atoms, normals
from gym_realoption.processes.base import MAX_RATE, Atoms, Brownian, Scalable, Size, gaps_between


@dataclass(frozen=True)
class GBM(Scalable):
    """dX = mu X dt + sigma X dW. Steps and continuous watching are both exact in law.

    Args:
        mu: the drift, a year.
        sigma: the volatility. Only a problem with dates takes 0.

    Raises:
        ValueError: a parameter is not a finite number, or sigma is negative.
    """

    mu: float = 0.2
    sigma: float = 0.2

    def __post_init__(self) -> None:
        set_number(self, "mu", at_least=-MAX_RATE, at_most=MAX_RATE)
        set_number(self, "sigma", at_least=0.0, at_most=MAX_RATE)

    @property
    def log_drift(self) -> float:
        return self.mu - self.sigma**2 / 2.0

    @property
    def brownian(self) -> Brownian:
        return Brownian(self.log_drift, self.sigma)

    def draw_shocks(self, dt: float, size: Size, rng: np.random.Generator) -> Floats:
        return normals(self.log_drift * dt, self.sigma * math.sqrt(dt), size, rng)

    def draw_factors(self, dt: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        if type(rng) is np.random.Generator or not shape:
            return super().draw_factors(dt, shape, rng)
        # The stratified generator takes the exponential of its table, and not of every draw.
        return rng.lognormal(self.log_drift * dt, self.sigma * math.sqrt(dt), shape)

    def shock_law(self, dt: float) -> Atoms:
        return normal_atoms(self.log_drift * dt, self.sigma * math.sqrt(dt))

    def growth_rate(self, exponent: float) -> float:
        return exponent * self.mu + exponent * (exponent - 1.0) * self.sigma**2 / 2.0

    def _moves(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return brownian_moves(self.log_drift, self.sigma, gaps_between(times), rng)
