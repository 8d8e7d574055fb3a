"""PI-lambda-OS: the paper's policy iteration, with the model known.

Evaluating g gives u, whose derivative u_y is the value of each layer under g. The update moves
each layer's threshold up to the first root of u_xy, if u_xy is negative where it stands.
"""

import warnings
from typing import Self

import numpy as np
from scipy.optimize.elementwise import find_root

from agents.base import BoundaryAgent, Callback, Job, Saved, missing_source
from gym_realoption import Boundary, Problem
from gym_realoption.core import checks
from gym_realoption.core.boundary import BoundaryFunction
from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import HIGHEST, LOWEST, first_price_reaching
from gym_realoption.core.protocols import Environment
from gym_realoption.envs.unwrapping import innermost
from gym_realoption.problems.reward import layer_cost
from gym_realoption.processes.custom import is_built_in
from gym_realoption.reference.exit.layers import Until
from gym_realoption.reference.solution import solve

_LAYERS = 3000
_DIFFERENCE = 1e-5
# The paper's own exponential start lies a little under g_lambda, where both are about 0.
_TOLERATED_SHORTFALL = 1e-3


class PolicyIteration(BoundaryAgent):
    """Lowers a boundary to g_lambda by exact evaluation and improvement. It uses no samples.

    Args:
        problem: an exit problem with a reference solution, except under `Historical`; or an
            environment of one, in whose actions the agent then answers. Either is solved as if
            watched continuously.
        initial: the start. The paper assumes that it lies on or above g_lambda and meets it at
            0; one that does not is named in a warning. The default meets the assumption.

    Raises:
        TypeError: `problem` is neither an exit problem nor its environment.
        ValueError: it has no reference solution, or `initial` falls.
    """

    def __init__(
        self, problem: Problem | Environment, initial: BoundaryFunction | None = None
    ) -> None:
        super().__init__(problem)
        self._attach(problem)
        if initial is None:
            self._thresholds = self._own_start()
            self.history.append(self._through(self._thresholds))
            return
        start = Boundary.from_function(initial)
        self.history.append(start)
        self._check(start)
        # A layer that never exits has no threshold to raise, so it starts from next to none.
        lowest = 1e-3 * self._own_start()
        self._thresholds = start.threshold(self._levels)
        self._thresholds = np.maximum.accumulate(
            np.where(
                self._thresholds > 0.0, self._thresholds, np.minimum(lowest, start.x[-1] or np.inf)
            )
        )

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env).learn(job.iterations)

    def learn(self, iterations: int = 50, callback: Callback | None = None) -> Self:
        """Run more iterations.

        Args:
            iterations: how many.
            callback: called with the agent after each.

        Returns:
            The agent.

        Raises:
            ValueError: `iterations` is not a whole number, or the agent was loaded with no source.
        """
        if self._problem is None:
            raise missing_source()
        for _ in range(checks.count("iterations", iterations, at_least=0)):
            self._thresholds = self._improved(self._thresholds)
            self.record(self._through(self._thresholds), callback)
        return self

    def _attach(self, source: object) -> None:
        problem = getattr(innermost(source), "problem", source)
        if not isinstance(problem, Problem):
            raise TypeError(
                "policy iteration needs an exit problem, as a Problem or its environment; got "
                f"{problem!r:.80}"
            )
        self._solution = solve(problem)
        if is_built_in(problem.process) and problem.process.move_interval:
            raise ValueError(
                "policy iteration needs a price that moves continuously, and Historical only "
                "jumps; use reference.solve (realoption solve) or ThresholdSearch (--agent search)"
            )
        self._problem: Problem | None = problem
        self._layers = self._solution.layers
        # The layers under g(0) never exit, and those above g(inf) always do.
        self._floor, ceiling = self._solution.boundary([0.0, HIGHEST])
        spacing = np.linspace(0.0, 1.0, _LAYERS + 1)[1:] ** 2
        self._levels = np.minimum(self._floor + (ceiling - self._floor) * spacing, ceiling)
        self._costs = layer_cost(problem, self._levels)

    def _own_start(self) -> Floats:
        """Lower the NPV rule's prices, by growing steps, until each layer exits too late."""
        rho, step = self._solution.problem.rho, 1e-6
        thresholds = np.minimum(
            first_price_reaching(self._layers.forever, self._costs / rho), HIGHEST
        )
        while (early := (self._layers.index(thresholds) > self._costs) & (thresholds > 0.0)).any():
            thresholds = np.where(thresholds > LOWEST, thresholds * np.exp(-step * early), 0.0)
            step = min(2.0 * step, 1.0)
        return np.minimum.accumulate(thresholds[::-1])[::-1]

    def _check(self, start: Boundary) -> None:
        x = np.union1d(start.x, self._solution.optimal_boundary.x)
        shortfall = self._solution.boundary(x) - start(x)
        if shortfall.max() > _TOLERATED_SHORTFALL:
            warnings.warn(
                "the start breaks the paper's assumption on the initial policy, (c): it lies "
                f"{shortfall.max():.3g} below g_lambda at x = {x[shortfall.argmax()]:.4g}. The "
                "update only lowers g, so it cannot converge there; start higher, or leave "
                "`initial` out",
                stacklevel=3,
            )
        elif start(0.0) > self._floor + _TOLERATED_SHORTFALL:
            warnings.warn(
                "the start breaks the paper's assumption on the initial policy, (b): g(0) is "
                f"{start(0.0):.3g}, not {self._floor:.3g}. The first iteration lowers it",
                stacklevel=3,
            )

    def _improved(self, thresholds: Floats) -> Floats:
        movable = np.flatnonzero((thresholds > 0.0) & (thresholds < HIGHEST))
        if not movable.size:
            return thresholds
        start, costs = thresholds[movable], self._costs[movable]
        until: Until = self._layers.until(start)

        def mixed_derivative(distance: Floats, layers: np.ndarray) -> Floats:
            # The root finder drops the layers that it has finished; `until` takes them all.
            x, picked = start.copy(), layers.astype(np.intp)
            x[picked] *= np.exp(distance)
            (high, long), (low, short) = until(x * (1 + _DIFFERENCE)), until(x * (1 - _DIFFERENCE))
            change: Floats = (high - low) - costs * (long - short)
            return change[picked]

        every, near, far = np.arange(start.size), np.zeros(start.size), np.full(start.size, 0.01)
        falling = (self._layers.index(start) < costs) & (mixed_derivative(near, every) < 0.0)
        while (short_of := falling & (far < 40.0) & (mixed_derivative(far, every) < 0.0)).any():
            far[short_of] *= 2.0
        root = find_root(mixed_derivative, (near, far), args=(every,), tolerances={"xatol": 1e-11})
        improved = thresholds.copy()
        improved[movable] *= np.exp(np.where(falling & root.success, root.x, 0.0))
        return np.maximum.accumulate(improved)

    def _through(self, thresholds: Floats) -> Boundary:
        finite = thresholds < HIGHEST
        # With no entropy every layer is alike, and the boundary is a step.
        corner = thresholds[:1][finite[:1]] if self._solution.problem.lam == 0.0 else [0.0]
        return Boundary(
            [0.0, *corner, *thresholds[finite]],
            [self._floor] * (1 + len(corner)) + list(self._levels[finite]),
        )

    def saved_state(self) -> Saved:
        return {"thresholds": np.minimum(self._thresholds, HIGHEST).tolist()}

    def restore(self, state: Saved, source: object) -> None:
        self._thresholds = checks.prices("thresholds", state["thresholds"]).reshape(_LAYERS)
        self._problem = None
        if source is not None:
            self._attach(source)
