"""A model-free agent's one way to its source: checked, counted and seeded."""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from agents.base import missing_source
from gym_realoption.core import checks
from gym_realoption.core.boundary import Boundary, hard_threshold
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import SimulatorFunction, SimulatorSource
from gym_realoption.core.saving import Stored
from gym_realoption.envs.unwrapping import innermost

#: A simulator that is called with its five arguments in order.
_InOrder = Callable[[Boundary, Floats, Floats, int, int], object]


def _simulator_of(source: object) -> _InOrder:
    inner = innermost(source)
    if hasattr(inner, "observer") or (hasattr(inner, "dates") and hasattr(inner, "x0")):
        raise TypeError(
            "this agent learns the exit problem, which has no dates; learn a problem with dates "
            "with BackwardSPI, FittedQ or BackwardRegression"
        )
    simulator: SimulatorFunction = inner if callable(inner) else getattr(inner, "simulator", inner)
    if callable(simulator):
        if _accepts(simulator, 3, n_paths=1, seed=0):
            return partial(_by_keyword, simulator)
        if _accepts(simulator, 5):
            return simulator
    raise TypeError(
        "source must be a RealOptionStopping environment, a Simulator(problem) or a function "
        f"simulator(g, x, y, n_paths, seed), got {source!r:.80}"
    )


def _by_keyword(
    simulator: SimulatorFunction, g: Boundary, x: Floats, y: Floats, n: int, seed: int
) -> object:
    return simulator(g, x, y, n_paths=n, seed=seed)


def _accepts(function: Callable[..., object], positional: int, **keywords: int) -> bool:
    try:
        inspect.signature(function).bind(*range(positional), **keywords)
    except TypeError:
        return False
    except ValueError:
        # Compiled code may have no signature to read.
        return not keywords
    return True


class BlackBox:
    """A simulator whose returns are checked and counted. With no source it cannot be called."""

    _entropy: Annotated[int, Stored("seed")]
    _draws: Annotated[int, Stored("draws")]
    calls: Annotated[int, Stored()]

    def __init__(self, source: SimulatorSource, seed: int | None) -> None:
        self._simulator: _InOrder | None = _simulator_of(source)
        self._entropy, self._draws, self.calls = checks.entropy_from(seed), 0, 0

    def attach(self, source: object) -> None:
        """Give a box that was read from a file its source, if there is one."""
        self._simulator = None if source is None else _simulator_of(source)

    def new_seed(self) -> int:
        """Return a seed for fresh paths."""
        self._draws += 1
        return checks.small_seeds(self._entropy, 1, stream=(self._draws,))[0]

    def check_net_of_exit(self) -> None:
        """Spend one call on the rule that all else rests on: to exit at once returns 0."""
        (returned,) = self(hard_threshold(math.inf), 1.0, 1.0, 1, 0)
        if abs(returned) > 1e-9:
            warnings.warn(
                f"the simulator returned {returned:.4g} for exiting at once, where it must return "
                "0, so the learned boundary may be wrong. Subtract the lump sum, y * kappa, and "
                "apply g before the first reward",
                stacklevel=3,
            )

    def __call__(self, g: Boundary, x: ArrayLike, y: ArrayLike, n_paths: int, seed: int) -> Floats:
        if self._simulator is None:
            raise missing_source()
        prices, levels = np.array(x, dtype=np.float64), np.array(y, dtype=np.float64)
        shape = (*np.broadcast_shapes(prices.shape, levels.shape), n_paths)
        result = self._simulator(g, prices, levels, n_paths, seed)
        checks.require_plain("the simulator's result", result)
        try:
            returns = np.array(result, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(
                f"the simulator must return an array of numbers, got {type(result).__name__}"
            ) from None
        if returns.shape != shape:
            raise ValueError(
                f"the simulator returned shape {returns.shape}; it must return "
                f"broadcast(x, y).shape + (n_paths,), here {shape}"
            )
        bad = ~np.isfinite(returns).all(axis=-1)
        if bad.any():
            price, level = (np.broadcast_to(v, bad.shape)[bad][0] for v in (prices, levels))
            raise ValueError(
                f"the simulator returned NaN or infinity from x = {price:g}, y = {level:g}; "
                "it must be finite for every x >= 0 and y in [0, 1], with 0 log 0 = 0"
            )
        self.calls += returns.size
        return returns
