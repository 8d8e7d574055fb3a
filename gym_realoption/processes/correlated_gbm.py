"""Several geometric Brownian motions, with correlated noise."""

import math
from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_DIMENSION, Floats
from gym_realoption.core.layout import SHORT_ROW
from gym_realoption.core.threads import ONE_BLAS_THREAD
from gym_realoption.processes._laws import normals
from gym_realoption.processes.base import MAX_RATE, Brownian
from gym_realoption.processes.states import StateProcess, require_prices

Vector = float | tuple[float, ...]
Matrix = float | tuple[tuple[float, ...], ...]
_ROUNDING = 1e-8


def _vector(name: str, values: ArrayLike, at_least: float) -> Vector:
    array = checks.finite_array(name, values)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be a number, or a list with one for each asset")
    checks.count(f"the length of {name}", array.size, at_most=MAX_DIMENSION)
    for extreme in (array.min(), array.max()):
        checks.number(name, extreme, at_least=at_least, at_most=MAX_RATE)
    return tuple(array.tolist()) if array.ndim else float(array)


def checked_correlation(values: ArrayLike) -> Matrix:
    if isinstance(values, Sized) and getattr(values, "ndim", None) != 0:
        checks.count("the rows of correlation", len(values), at_least=0, at_most=MAX_DIMENSION)
    matrix = checks.finite_array("correlation", values)
    if matrix.ndim == 0:
        return checks.number("correlation", matrix, at_least=-1.0, at_most=1.0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        fault = f"be a number or a square matrix, got shape {matrix.shape}"
    elif np.abs(matrix - matrix.T).max() > _ROUNDING:
        fault = "be a symmetric matrix"
    elif np.abs(np.diag(matrix) - 1.0).max() > _ROUNDING:
        fault = "have ones on its diagonal; divide a covariance by the volatilities"
    elif (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING * len(matrix):
        fault = f"be positive semidefinite, but it has the eigenvalue {least:.3g}"
    else:
        return tuple(map(tuple, matrix.tolist()))
    raise ValueError(f"correlation must {fault}")


@dataclass(frozen=True, init=False)
class CorrelatedGBM(StateProcess):
    """dX_i = mu_i X_i dt + sigma_i X_i dW_i, with correlated W_i. Steps are exact in law.

    Args:
        mu: the drift a year: one number, or one for each asset.
        sigma: the volatility, likewise. It may be 0.
        correlation: one number for every pair, or a matrix. It may be singular.

    Raises:
        ValueError: the lengths disagree, or the matrix is no correlation matrix.
    """

    mu: Vector
    sigma: Vector
    correlation: Matrix

    def __init__(self, mu: ArrayLike, sigma: ArrayLike, correlation: ArrayLike = 0.0) -> None:
        object.__setattr__(self, "mu", _vector("mu", mu, -MAX_RATE))
        object.__setattr__(self, "sigma", _vector("sigma", sigma, 0.0))
        object.__setattr__(self, "correlation", checked_correlation(correlation))
        if self._lengths:
            self._require_assets(max(self._lengths.values()), self._lengths)

    @cached_property
    def _lengths(self) -> dict[str, int]:
        given = {"mu": self.mu, "sigma": self.sigma, "correlation": self.correlation}
        return {name: len(value) for name, value in given.items() if isinstance(value, tuple)}

    def _require_assets(self, d: int, lengths: dict[str, int]) -> None:
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"the lengths disagree ({listed}); give one entry for each asset")
        if isinstance(self.correlation, float) and self.correlation * (d - 1) < -1.0 - _ROUNDING:
            raise ValueError(
                f"{d} assets cannot all have the correlation {self.correlation:g}; the lowest "
                f"is {-1 / (d - 1):.4g}"
            )

    def start_state(self, x0: Floats) -> Floats:
        if x0.size == 1:
            x0 = np.resize(x0, max(self._lengths.values(), default=1))
        self._require_assets(x0.size, self._lengths | {"x0": x0.size})
        return require_prices(x0)

    @cached_property
    def _factors(self) -> Floats:
        """F with F'F = the correlation matrix, the largest factor first."""
        # Equal eigenvalues leave their directions to rounding, which depends on the threads.
        with ONE_BLAS_THREAD:
            sizes, directions = np.linalg.eigh(np.array(self.correlation))
        kept = sizes > _ROUNDING
        return np.ascontiguousarray((directions[:, kept] * np.sqrt(sizes[kept])).T[::-1])

    @cached_property
    def _rates(self) -> tuple[Floats, Floats]:
        sigma = np.array(self.sigma)
        return np.array(self.mu) - sigma**2 / 2.0, sigma

    def _noise(self, n: int, d: int, rng: np.random.Generator) -> Floats:
        # Only branches have a generator of another type, and they are laid out by column.
        shared = self.correlation
        by_column = type(rng) is not np.random.Generator and d <= SHORT_ROW
        if not isinstance(shared, float):
            # The extra axis tells a stratified generator that these are factors, not entries.
            independent = normals(0.0, 1.0, (n, 1, len(self._factors)), rng)[:, 0]
            with ONE_BLAS_THREAD:
                return (
                    (self._factors.T @ independent.T).T
                    if by_column
                    else independent @ self._factors
                )
        common = normals(0.0, math.sqrt(shared), (n, 1), rng) if shared > 0.0 else None
        sd = math.sqrt(1.0 - shared)
        own = normals(0.0, sd, (d, n), rng).T if by_column else normals(0.0, sd, (n, d), rng)
        if common is not None:
            own += common
        elif shared:
            # A negative correlation shrinks the noise's mean over the assets, and nothing else.
            kept = math.sqrt(max(1.0 + (d - 1) * shared, 0.0) / (1.0 - shared))
            own -= (1.0 - kept) * own.mean(axis=1, keepdims=True)
        return own

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        drift, sigma = self._rates
        logs = self._noise(x.shape[0], x.shape[1], rng)
        logs *= sigma * math.sqrt(dt)
        logs += drift * dt
        np.exp(logs, out=logs)
        logs *= x
        return logs

    def geometric_motion(self, d: int) -> Brownian:
        drift, sigma = (np.resize(rate, d) for rate in self._rates)
        if isinstance(self.correlation, float):
            own = (1.0 - self.correlation) * sigma @ sigma
            variance = own + self.correlation * sigma.sum() ** 2
        else:
            variance = sigma @ np.array(self.correlation) @ sigma
        return Brownian(float(drift.mean()), math.sqrt(max(variance, 0.0)) / d)
