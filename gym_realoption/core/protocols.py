"""What we ask of a user's objects: processes, simulators, policies and sources."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gym_realoption.core.boundary import BoundaryFunction
from gym_realoption.core.checks import Floats

#: One observation of an environment, or a batch with one in each row.
Observations = NDArray[np.float32]
#: Levels for a continuous task, or whole numbers for a discrete one.
Actions = NDArray[np.float32] | NDArray[np.int64]


class Process(Protocol):
    """A Markov process. Any object with this one method is one."""

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        """Move each state on by one step.

        Args:
            x: prices in any shape for a `Problem`; states of shape `(n, d)` for a problem with
                dates.
            dt: the length of the step, in years.
            rng: the only source of randomness that the step may use.

        Returns:
            The states `dt` years later, in the shape of `x`.
        """
        ...


@runtime_checkable
class PriceHistory(Protocol):
    """Dated prices, such as `read_prices` returns."""

    @property
    def prices(self) -> Floats: ...

    @property
    def years(self) -> Floats: ...

    def require_positive(self) -> None: ...


class SimulatorFunction(Protocol):
    """Sampled returns of the boundary g from the starts (x, y).

    The result has shape `broadcast(x, y).shape + (n_paths,)`. Paths are independent of each
    other. Path m has the same noise for every start, and in every call with the same seed.
    Returns are net of the lump sum: to exit at once returns 0.
    """

    def __call__(
        self,
        g: BoundaryFunction,
        x: ArrayLike,
        y: ArrayLike,
        n_paths: int = 1,
        seed: int | None = None,
    ) -> Floats:
        """Sample the returns of a boundary.

        Args:
            g: a vectorised nondecreasing function from prices into [0, 1].
            x: the starting prices, 0 included.
            y: the starting chances of not having exited, 0 included.
            n_paths: the paths from each start.
            seed: picks the paths' noise.

        Returns:
            Finite returns, of shape `broadcast(x, y).shape + (n_paths,)`.
        """
        ...


#: A boundary g(t, x): the time in years and n states, of shape (n, d), to n levels in [0, 1].
DatedBoundary = Callable[[float, Floats], ArrayLike]


class DatedSimulatorFunction(Protocol):
    """Sampled returns of a boundary g(t, x) on a stopping problem with dates.

    Rows are independent. For one seed, date and n, row i has the same noise whatever g, x and y
    are. Returns are discounted to time 0, and include the payoff and the entropy.
    """

    @property
    def dates(self) -> ArrayLike:
        """The rising times in years. At the last, all that is left stops."""
        ...

    @property
    def x0(self) -> ArrayLike:
        """The state at the first date."""
        ...

    def __call__(self, g: DatedBoundary, date: int, x: Floats, y: float, seed: int) -> Floats:
        """Play `Y <- min(Y, g(t, X))` from one date to the last.

        Args:
            g: is called once at each of those dates, with all n rows, stopped or not.
            date: the index in `dates` at which every row starts.
            x: the starting states, of shape `(n, d)`.
            y: the starting chance of not having stopped.
            seed: picks the rows' noise.

        Returns:
            Finite returns, of shape `(n,)`.
        """
        ...


class Environment(Protocol):
    """One of this package's environments: single, batched or wrapped."""

    @property
    def unwrapped(self) -> object: ...


class Predictor(Protocol):
    """A policy with Stable-Baselines3's `predict`, which returns (actions, state)."""

    def predict(self, observation: Observations, /) -> tuple[ArrayLike, object]: ...


#: What can be scored: a `Predictor`, a `Boundary`, or a function of observations. The function's
#: argument is left open, as it may take an array or a tensor.
Policy = Predictor | Callable[[Any], object]
#: What a model-free agent learns from.
SimulatorSource = Environment | SimulatorFunction
