"""Fractional Brownian motion on even steps, as a Markov process of a few entries.

With L the Cholesky factor of the increments' covariance, and independent standard normals e_j,
the increment k is dt^H (L e)_k. Given the past, the future is normal, and its covariance is fixed.
So the future depends on the past only through the expected changes

    F_k[i] = E(W_{k+1+i} - W_k | the past).

Their covariance is a product of Hankel-like matrices, whose singular values fall geometrically. So
a few principal components z hold F_k = U_k z_k to rounding error, and a step is linear:

    (W_{k+1} - W_k, z_{k+1}) = (z_k, dt^H e_k) T_k.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.core.threads import ONE_BLAS_THREAD
from gym_realoption.processes._laws import normals
from gym_realoption.processes.states import StateProcess

#: The Cholesky factor of more steps would take minutes.
MAX_STEPS = 2_000
#: A component under this share of one step's noise is rounding error, and is held at 0.
_NEGLIGIBLE = 1e-10


def _components(n_steps: int) -> int:
    """Return the numerical rank of F_k, for any H. A test holds the covariance to it."""
    return min((n_steps + 1) // 2, math.ceil(2.0 * math.log2(n_steps + 1)))


@lru_cache(maxsize=8)
def _transitions(hurst: float, n_steps: int) -> Floats:
    """Return T_k for each k up to `n_steps`, as a batch also draws for lanes that have ended."""
    n, rank = n_steps + 1, _components(n_steps)
    powers = np.abs(np.arange(-1.0, n + 1.0)) ** (2.0 * hurst)
    autocovariance = np.diff(powers, 2) / 2.0
    transitions = np.zeros((n, rank + 1, 1 + rank))
    # U_k, and the standard deviations of z_k.
    basis, sizes = np.zeros((n, rank)), np.zeros(rank)
    with ONE_BLAS_THREAD:
        factor = np.linalg.cholesky(autocovariance[np.abs(np.subtract.outer(*[np.arange(n)] * 2))])
        for k in range(n):
            transitions[k, :, 0] = np.append(basis[0], factor[k, k])
            if not (left := n - k - 1):
                break
            # F_{k+1}, as a linear map of (z_k, e_k).
            future = np.column_stack([basis[1:] - basis[0], np.cumsum(factor[k + 1 :, k])])
            axes, spreads, _ = np.linalg.svd(future * np.append(sizes, 1.0), full_matrices=False)
            kept = min(int(np.sum(spreads > _NEGLIGIBLE * factor[k, k])), rank)
            # A component is in the value's units, and raises the next expected change.
            axes = axes[:, :kept] * np.copysign(1.0, axes[0, :kept])
            transitions[k, :, 1 : 1 + kept] = future.T @ axes / math.sqrt(left)
            basis = np.pad(axes * math.sqrt(left), ((0, 0), (0, rank - kept)))
            sizes = np.pad(spreads[:kept] / math.sqrt(left), (0, rank - kept))
    return transitions


@dataclass(frozen=True)
class FractionalBM(StateProcess):
    """A Gaussian W with Cov(W_s, W_t) = (s^2H + t^2H - |t - s|^2H) / 2, on even steps.

    Its moves persist if H > 1/2, and revert if H < 1/2. The state is the value, then the principal
    components of its expected future changes, then the number of steps taken: 16 entries for 100
    steps. One number for `x0` is a value with no past. Steps are exact in law.

    Args:
        hurst: H, between 0 and 1.
        n_steps: the most steps of a path, up to 2,000.

    Raises:
        ValueError: a parameter is out of its range.
    """

    hurst: float
    n_steps: int

    def __post_init__(self) -> None:
        # At 1 the path is a straight line, whose increments have no Cholesky factor.
        checks.set_number(self, "hurst", above=0.0, at_most=1.0 - 1e-6)
        steps = checks.count("n_steps", self.n_steps, at_most=MAX_STEPS)
        object.__setattr__(self, "n_steps", steps)

    @property
    def lowest(self) -> float:
        return -MAX_PRICE

    def start_state(self, x0: Floats) -> Floats:
        d = _components(self.n_steps) + 2
        if x0.size not in (1, d) or x0[1:].any():
            raise ValueError(
                "x0 must be one number under FractionalBM, the first value; the rest of its state "
                f"starts at 0. Got {x0[:4].tolist()}"
            )
        return np.pad(x0, (0, d - x0.size))

    def price_count(self, d: int) -> int:
        return 1

    def require_dates(self, dates: Floats) -> None:
        gaps = np.diff(dates)
        if gaps.size > self.n_steps:
            raise ValueError(
                f"the dates make {gaps.size} steps from time 0, but FractionalBM has n_steps = "
                f"{self.n_steps}; raise n_steps"
            )
        if gaps.size and np.ptp(gaps) > 1e-6 * gaps.max():
            raise ValueError(
                f"FractionalBM needs even steps from time 0, but these run from {gaps.min():g} to "
                f"{gaps.max():g} years; use np.linspace(0, years, n_steps + 1)"
            )

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        """Move each state on by one step.

        Args:
            x: states, of shape `(n, d)`.
            dt: the length of the step, in years.
            rng: the source of randomness.

        Returns:
            The states `dt` years later.

        Raises:
            ValueError: a state has taken its `n_steps` steps.
        """
        transitions, taken = _transitions(self.hurst, self.n_steps), x[:, -1].astype(np.intp)
        first, last = taken.min(), taken.max()
        if not 0 <= first <= last <= self.n_steps:
            raise ValueError(f"this FractionalBM has only {self.n_steps} steps; raise n_steps")
        inputs = np.array(x[:, 1:], np.float64)
        inputs[:, -1] = normals(0.0, dt**self.hurst, len(x), rng)
        moved = np.empty_like(inputs, shape=x.shape)
        if first == last:
            np.matmul(transitions[first].T, inputs.T, out=moved.T[:-1])
        else:
            moved[:, :-1] = np.einsum("ni,nij->nj", inputs, transitions[taken])
        moved[:, 0] += x[:, 0]
        moved[:, -1] = taken + 1
        return moved
