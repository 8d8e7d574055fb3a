"""SPI's grid, and the value of each layer on it."""

from dataclasses import dataclass

import numpy as np

from agents.model_free.black_box import BlackBox
from gym_realoption.core import checks
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.checks import Floats, Indices

_MAX_CALLS, _MAX_POINTS, _MAX_LAYERS = 100_000_000, 10_000_000, 100_000


@dataclass(frozen=True)
class Grid:
    """The prices and levels at which u is evaluated, with `n_paths` paths at each."""

    dx: float
    dy: float
    x_max: float
    n_paths: int

    def __post_init__(self) -> None:
        checks.set_number(self, "x_max", above=0.0)
        checks.set_number(self, "dx", above=0.0, at_most=self.x_max / 2.0)
        checks.set_number(self, "dy", above=0.0, at_most=0.5)
        object.__setattr__(self, "n_paths", checks.count("n_paths", self.n_paths))
        points = self.x_max / self.dx / self.dy
        calls = points * min(self.n_paths, 1e300)
        if calls > _MAX_CALLS:
            raise ValueError(
                f"this grid needs {calls:.3g} calls an iteration, over the limit of "
                f"{_MAX_CALLS:,}; raise dx or dy, or lower n_paths"
            )
        if points > _MAX_POINTS or self.dy < 1.0 / _MAX_LAYERS:
            raise ValueError(
                f"this grid has {points:.3g} points and {1.0 / self.dy:.3g} layers, over the limit "
                f"of {_MAX_POINTS:,} or {_MAX_LAYERS:,}; raise dx or dy"
            )

    @property
    def prices(self) -> Floats:
        return self.dx * np.arange(np.floor(self.x_max / self.dx + 1e-9) + 1.0)

    @property
    def levels(self) -> Floats:
        return np.linspace(0.0, 1.0, round(1.0 / self.dy) + 1)

    @property
    def layers(self) -> Floats:
        """The middle level of each layer."""
        return (self.levels[1:] + self.levels[:-1]) / 2.0

    def nearest(self, prices: Floats) -> Indices:
        return np.clip(np.rint(prices / self.dx), 0, self.prices.size - 1).astype(np.intp)

    def layer_values(self, box: BlackBox, g: Boundary, path_sets: int = 1) -> tuple[Floats, Floats]:
        """Evaluate g, and return the difference of u in y, with shape (prices, layers).

        The prices take turns among `path_sets` independent sets of paths. All levels share them.
        The second result has one return of each path: from y = 1 and its set's highest price.
        """
        x = self.prices
        u = np.empty((x.size, self.levels.size))
        highest = []
        for first in range(min(path_sets, x.size)):
            rows = slice(first, None, path_sets)
            returns = box(g, x[rows, None], self.levels, self.n_paths, box.new_seed())
            u[rows] = returns.mean(axis=2)
            highest.append(returns[-1, -1].copy())
        return np.diff(u, axis=1), np.concatenate(highest)

    def boundary(self, thresholds: Floats, at_zero: float) -> Boundary:
        """Return the boundary through the layers' thresholds, continued to 0 and up to 1."""
        exiting, layers = thresholds > 0.0, self.layers
        if not exiting.any():
            return Boundary([0.0], [1.0])
        floor = np.clip(at_zero, layers[~exiting].max(initial=0.0), layers[exiting][0])
        top = thresholds[-1] + max(thresholds[-1] - thresholds[-2], 0.0) / 2.0
        return Boundary([0.0, *thresholds[exiting], top], [floor, *layers[exiting], 1.0])
