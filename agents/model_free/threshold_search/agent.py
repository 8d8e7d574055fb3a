"""A model-free learner that needs no grid, no bound and no scale.

It brackets one threshold by the sign of a narrow band's value V, spends most of its budget on
Newton steps towards the root of V (`_newton`), and measures the rest of the boundary relative to
that root (`_shape`).
"""

import json
import math
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from scipy.special import ndtri

from agents.base import BoundaryAgent, Callback, Job, Saved
from agents.model_free.black_box import BlackBox
from agents.model_free.threshold_search import _shape
from agents.model_free.threshold_search._newton import at_price_zero
from agents.model_free.threshold_search._state import MIN_ROUND, State, migrated
from gym_realoption.core import checks
from gym_realoption.core.boundary import Boundary, hard_threshold
from gym_realoption.core.pickles import Attributes
from gym_realoption.core.protocols import SimulatorSource
from gym_realoption.core.saving import Stored, rebuilt

# The bracketing gives up at e^-31 and e^31, about 3e-14 and 3e13.
_FARTHEST = 31.0
_MAX_ROUND = 4_000_000
# The most calls that one path of a round can cost.
_CALLS_PER_PATH = 10


class ThresholdSearch(BoundaryAgent):
    """Learns the boundary and the classical threshold from simulator returns alone.

    Args:
        source: an environment, or a function with the simulator's signature.
        seed: makes the learning repeatable.

    Raises:
        TypeError: `source` is neither.
        ValueError: `seed` is not a whole number of at least 0.
    """

    _box: Annotated[BlackBox, Stored("box")]
    _state: Annotated[State, Stored("known")]

    def __init__(self, source: SimulatorSource, seed: int | None = None) -> None:
        super().__init__(source)
        self._box = BlackBox(source, seed)
        self._state = State()
        self.history.append(self._best_boundary())

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.simulator or job.env, job.seed).learn(job.budget, job.checkpoint)

    def learn(self, budget: int = 25_600, callback: Callback | None = None) -> Self:
        """Go on from where the search stands.

        Args:
            budget: the most simulator calls to add.
            callback: called with the agent after each round.

        Returns:
            The agent.

        Raises:
            ValueError: `budget` is not a whole number, the simulator breaks its protocol, or the
                agent was loaded without a source.
        """
        budget = checks.count("budget", budget, at_least=0, at_most=checks.MAX_BUDGET)
        self._limit, state = self._box.calls + budget, self._state

        def report() -> None:
            self.calls = self._box.calls
            self.record(self._best_boundary(), callback)

        if state.zero is None and self._left >= 3:
            self._box.check_net_of_exit()
            state.zero = at_price_zero(self._box)
        if self._bracket(int(np.clip(self._limit // 600, 4, 1024))):
            self._tune(int(np.clip(self._limit // 50, MIN_ROUND, 20_000)), report)
            self._refine(report)
        if self._box.calls > self.calls:
            report()
        return self

    @property
    def classical_threshold(self) -> float:
        """The price below which to exit with no entropy reward: 0 for never, inf for always."""
        if self._state.always is not None:
            return math.inf if self._state.always else 0.0
        return math.exp(self._state.root())

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval for `classical_threshold`.

        Args:
            level: the chance that it holds the true threshold.

        Returns:
            Its two ends; (0, inf) until the threshold has been measured. Where the returns have a
            heavy tail, it reaches further down than up, and may reach 0.

        Raises:
            ValueError: `level` is not between 0 and 1.
        """
        if not 0.0 < checks.number("level", level) < 1.0:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level:g}")
        threshold = self.classical_threshold
        if self._state.always is not None:
            return threshold, threshold
        below, above = self._state.margins(ndtri(0.5 + level / 2.0))
        high = threshold * math.exp(above) if above < 100.0 else math.inf
        return threshold * math.exp(-below), high

    @property
    def _left(self) -> int:
        return self._limit - self._box.calls

    def _bracket(self, n: int) -> bool:
        """Double the log price from 0 until V changes sign, then bisect. True once that is done."""
        state, newton, seed = self._state, self._state.newton, None
        while state.flat is None:
            if state.bracket < 0.3:
                return True
            if self._left < 4 * n:
                return False
            seed = self._box.new_seed() if seed is None else seed
            if newton.sampled_values(self._box, newton.centre, [newton.width], n, seed).mean() < 0:
                state.below = newton.centre
            else:
                state.above = newton.centre
            if state.below is not None and state.above is not None:
                newton.centre = (state.below + state.above) / 2.0
            elif abs(newton.centre) < _FARTHEST:
                newton.centre = 2.0 * newton.centre + (1.0 if state.above is None else -1.0)
            else:
                self._change_layer(n, seed)
        return False

    def _change_layer(self, n: int, seed: int) -> None:
        """The layer has no threshold. Turn to one that has, or find that g is flat."""
        state, newton = self._state, self._state.newton
        exits = state.above is None
        if state.always is None:
            state.always = exits
        value, lifetime = newton.line(self._box, newton.centre, n, seed)
        if state.zero is None or not state.entropic or lifetime <= 0.0:
            state.flat = float(not exits)
            return
        # The layers that have a threshold lie between those whose V is 0 at the two extremes.
        extreme = value / lifetime
        bottom = max(state.zero[0] / state.zero[1], extreme - 2.0)
        low, high = (bottom, extreme) if exits else (extreme, 1.0)
        if newton.entropy_cost or high - low < 1e-3 or high < _shape.LOWEST_COST:
            state.flat = _shape.level_at_cost(extreme)
        else:
            newton.entropy_cost, newton.centre = (low + high) / 2.0, 0.0
            state.below = state.above = None

    def _tune(self, size: int, report: Callable[[], None]) -> None:
        """Take small rounds until the width and the centre have settled. They are not pooled."""
        state, newton = self._state, self._state.newton
        while state.tuning_rounds and self._left >= _CALLS_PER_PATH:
            calls = min(max(size - newton.spent, 0), self._left)
            width, shift = newton.width, newton.shift
            newton.sample(self._box, calls, state.entropic, derivative_share=0.6)
            if newton.spent < size:
                return
            state.tuning_rounds -= 1
            estimate = newton.close_round(state.entropic)
            if estimate and newton.width > 0.5 * width and newton.shift == shift:
                noise = max(2.0 * math.sqrt(estimate.variance), 0.4 * shift)
                step = abs(estimate.root - estimate.centre)
                if step < min(noise, newton.radius) and step * newton.curvature < 0.5:
                    state.tuning_rounds = 0
            report()

    def _refine(self, report: Callable[[], None]) -> None:
        """Spend the rest on rounds of doubling size, and on the shape."""
        state, newton = self._state, self._state.newton
        state.round_size = min(max(state.round_size, self._left // 16), _MAX_ROUND)
        while not state.tuning_rounds and self._left >= _CALLS_PER_PATH:
            n = min(self._limit // 4, self._left) // (2 * _shape.MAX_POINTS)
            ready = state.entropic and newton.cost_slope > 0.0 and state.counted()
            if ready and n >= max(2 * state.shape_paths, 4):
                state.shape, state.shape_paths = _shape.measure_shape(self._box, newton, n), n
            due = max(state.round_size - newton.spent, 0)
            calls = self._left if self._left < due + state.round_size else due
            newton.sample(self._box, calls, state.entropic, derivative_share=0.25)
            if newton.spent >= state.round_size:
                if estimate := newton.close_round(state.entropic):
                    state.estimates.append(estimate)
                else:
                    # V is flat where they led, so they were wrong.
                    state.estimates.clear()
                newton.centre = state.root()
                state.round_size = min(2 * state.round_size, _MAX_ROUND)
            report()

    def _best_boundary(self) -> Boundary:
        state = self._state
        if state.flat is not None:
            return Boundary([0.0], [state.flat])
        if len(state.shape) < 2 or state.zero is None:
            return hard_threshold(self.classical_threshold)
        at_zero = state.zero[0] / state.zero[1]
        return _shape.boundary_from(state.shape, state.root(), state.newton.entropy_cost, at_zero)

    def __setstate__(self, attributes: Attributes) -> None:
        vars(self).update(attributes)
        if known := vars(self).pop("_known", None):
            # A pickle of version 0.1 has the fields of that version's file.
            self._state = rebuilt(
                State, migrated(json.loads(json.dumps(known, default=vars))), "known"
            )

    def restore(self, state: Saved, source: object) -> None:
        super().restore(state | {"known": migrated(state["known"])}, source)
        self._box.attach(source)
        # What follows from the state must be computable, or the file is damaged.
        self.confidence_interval()
        self._best_boundary()
