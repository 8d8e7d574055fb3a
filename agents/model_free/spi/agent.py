"""SPI-lambda-OS: the paper's sample-based policy iteration.

Each iteration averages M returns at every point of a grid, u(x, y). The difference of u in y is
the value of one layer, v(x) = u_y(x, y). The printed update moves the layer's threshold up to the
first root of u_xy, which is a minimum of v. The stable one takes the root of a smoothed u_xy.
"""

import warnings
from typing import Annotated, Literal, Self

import numpy as np
from scipy.optimize import isotonic_regression

from agents.base import BoundaryAgent, Callback, Job, Saved
from agents.model_free.black_box import BlackBox
from agents.model_free.initial_value import InitialValueLearner
from agents.model_free.spi._grid import Grid
from agents.model_free.spi._stable_update import StableUpdate
from gym_realoption.core import checks
from gym_realoption.core.boundary import Boundary, BoundaryFunction
from gym_realoption.core.checks import Floats
from gym_realoption.core.pickles import Attributes, Fields
from gym_realoption.core.protocols import SimulatorSource
from gym_realoption.core.saving import Stored

# A threshold can be off by half a step of the grid: 5% at this many steps.
_FEWEST_STEPS = 10


class SPI(BoundaryAgent):
    """Learns the boundary on a grid, from simulator returns alone.

    Args:
        source: an environment, or a function with the simulator's signature.
        initial: the starting boundary. By default, a line from the learned g0(0) that reaches 1
            at a tenth of `x_max`.
        dx: the step between prices on the grid.
        dy: the step between levels on the grid.
        x_max: the highest price on the grid. The boundary must reach 1 before it.
        n_paths: the paper's M, the paths averaged at each grid point.
        update: "paper" only ever lowers g, as printed, and keeps each noisy overshoot.
            "stable" moves both ways, and averages over all iterations.
        seed: makes the learning repeatable.

    Raises:
        TypeError: `source` is neither an environment nor a simulator.
        ValueError: a setting is out of range, `initial` falls, or the grid needs over 100 million
            calls an iteration.
    """

    _grid: Annotated[Grid, Stored("grid")]
    _thresholds: Annotated[Floats, Stored("thresholds")]
    _stable: Annotated[StableUpdate | None, Stored("stable")]
    _box: Annotated[BlackBox, Stored("box")]

    def __init__(
        self,
        source: SimulatorSource,
        initial: BoundaryFunction | None = None,
        dx: float = 0.02,
        dy: float = 0.02,
        x_max: float = 5.0,
        n_paths: int = 20,
        update: Literal["stable", "paper"] = "stable",
        seed: int | None = None,
    ) -> None:
        super().__init__(source)
        if update not in ("stable", "paper"):
            raise ValueError(f"update must be 'stable' or 'paper', got {update!r}")
        self._grid = grid = Grid(dx, dy, x_max, n_paths)
        self._box = BlackBox(source, seed)
        if initial is None:
            learner = InitialValueLearner(source, self._box.new_seed()).learn()
            self.calls = self._box.calls = learner.calls
            initial = Boundary([0.0, x_max / 10.0], [learner.y0, 1.0])
        self.history.append(Boundary.from_function(initial))
        self._thresholds = np.minimum(self.boundary.threshold(grid.layers), grid.prices[-1])
        self._stable = StableUpdate.empty(grid) if update == "stable" else None

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        # SPI must be given a grid. This one is the size of the paper's, and covers the starts.
        x_max = 1.2 * job.highest_start
        agent = cls(job.simulator or job.env, dx=x_max / 250.0, x_max=x_max, seed=job.seed)
        return agent.learn(job.iterations, job.checkpoint)

    def learn(self, iterations: int = 30, callback: Callback | None = None) -> Self:
        """Run more iterations.

        Args:
            iterations: how many.
            callback: called with the agent after each.

        Returns:
            The agent.

        Raises:
            ValueError: `iterations` is not a whole number, the simulator breaks its protocol, or
                the agent was loaded without a source.

        Warns:
            UserWarning: the boundary has run into `x_max`, or lies too near 0 for `dx`; or the
                returns have heavy tails.
        """
        for _ in range(checks.count("iterations", iterations, at_least=0)):
            if self._stable:
                self._thresholds = self._stable(self._grid, self._box, self._thresholds)
                boundary = self._through_thresholds()
            else:
                boundary = self._paper_update()
            self.calls = self._box.calls
            self.record(boundary, callback)
        if iterations and (fault := self._fault_of_grid()):
            warnings.warn(
                f"{fault}, or use ThresholdSearch (--agent search), which needs no grid",
                stacklevel=2,
            )
        if iterations and self._stable and self._stable.has_heavy_tail():
            warnings.warn(
                "the returns have heavy tails: a few rare paths carry their mean, so the boundary "
                "may be off by 10% or more, and more iterations help only slowly; ThresholdSearch "
                "(--agent search) gives an interval that allows for that",
                stacklevel=2,
            )
        return self

    def _fault_of_grid(self) -> str | None:
        grid, top = self._grid, self._thresholds[-1]
        # Noise keeps a boundary that presses against the edge a little short of it.
        # The stable update also slows down near the edge, before it has seen a layer gain.
        is_creeping = self._stable is not None and self._stable.has_only_losses(
            self._thresholds > 0.85 * grid.prices[-1]
        )
        if is_creeping or top >= 0.98 * grid.prices[-1]:
            return (
                f"the boundary has run into x_max = {grid.x_max:g}, so it may be cut short; "
                "raise x_max"
            )
        price = self.classical_threshold or top
        if 0.0 < price < _FEWEST_STEPS * grid.dx:
            return (
                f"the grid cannot resolve the boundary: its threshold of {price:.3g} is under "
                f"{_FEWEST_STEPS} steps of dx = {grid.dx:g}, so it may be far too high; lower dx "
                "and x_max"
            )
        return None

    def _paper_update(self) -> Boundary:
        """Lower g to the nearest root of u_xy: the first minimum of each layer's value."""
        grid, old = self._grid, self.boundary
        values, _ = grid.layer_values(self._box, old)
        # Left of its exit a layer is gone, and its value of 0 says nothing.
        values[np.arange(len(values))[:, None] < grid.nearest(self._thresholds)] = np.inf
        rises = np.append(values[1:] > values[:-1], np.ones_like(values[:1], dtype=bool), axis=0)
        roots = grid.prices[np.maximum(rises.argmax(axis=0), values[0] < 0.0)]
        roots = isotonic_regression(np.maximum(roots, self._thresholds)).x
        self._thresholds = np.maximum(roots, self._thresholds)
        return _lower_of(old, self._through_thresholds())

    def _through_thresholds(self) -> Boundary:
        return self._grid.boundary(self._thresholds, at_zero=self.history[0](0.0))

    def __setstate__(self, attributes: Attributes) -> None:
        vars(self).update(attributes)
        if isinstance(attributes["_stable"], Fields):
            # A pickle of version 0.1 has no sums, like that version's file.
            self._stable = StableUpdate.empty(self._grid)

    def restore(self, state: Saved, source: object) -> None:
        # Version 1 kept no sums. They start afresh from its thresholds.
        lacks_sums = "turns" in (state["stable"] or ())
        super().restore(state | {"stable": None} if lacks_sums else state, source)
        self._box.attach(source)
        empty = StableUpdate.empty(self._grid)
        checks.prices("thresholds", self._thresholds)
        if lacks_sums:
            self._stable = empty
        sums = (self._stable or empty).sums
        if (sums.shape, self._thresholds.shape) != (empty.sums.shape, empty.sums.shape[1:]):
            raise ValueError("its sums or its thresholds do not fit its grid")


def _lower_of(old: Boundary, new: Boundary) -> Boundary:
    """Return a boundary that is nowhere above either, and equal to the lower at every knot."""
    # Each knot is doubled, with the level just before it, so that jumps stay jumps.
    x = np.union1d(old.x, new.x).repeat(2)
    probes = x.copy()
    probes[::2] = np.nextafter(x[::2], 0.0)
    y = np.minimum(old(probes), new(probes))
    needed = np.ones(x.size, dtype=bool)
    needed[1::2] = y[1::2] - y[::2] > 1e-12
    return Boundary(x[needed], y[needed])
