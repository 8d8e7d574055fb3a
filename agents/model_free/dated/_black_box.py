"""`BackwardSPI`'s one way to its source: checked, counted and seeded."""

from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import DatedSimulatorFunction
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.unwrapping import innermost, scaling_of

#: A boundary that takes the date's index in place of its time.
Rule = Callable[[int, Floats], Floats]


def _simulator_of(source: object) -> DatedSimulatorFunction:
    inner = innermost(source)
    simulator = inner
    if not callable(inner) and hasattr(inner, "observer"):
        try:
            simulator = inner.simulator
        except AttributeError as error:
            raise TypeError(f"BackwardSPI needs a simulator, but {error}") from None
    elif not callable(inner):
        simulator = getattr(inner, "simulator", inner)
    if not (callable(simulator) and hasattr(simulator, "dates") and hasattr(simulator, "x0")):
        raise TypeError(
            "source must be a DatedSimulator(problem), an environment of a StoppingProblem, or an "
            f"object with dates, x0 and __call__(g, date, x, y, seed); got {source!r:.80}. For "
            "the exit problem, use SPI"
        )
    found: DatedSimulatorFunction = simulator
    return found


class DatedBlackBox:
    """A simulator whose returns, and whose calls of g, are checked.

    Attributes:
        observer: how the simulator's environment would show its states, and take its actions.
        scaling: how that environment normalizes its observations, if it does.
    """

    def __init__(self, source: object) -> None:
        self._simulator = simulator = _simulator_of(source)
        dates = np.atleast_1d(checks.finite_array("the simulator's dates", simulator.dates))
        if dates.ndim != 1 or not dates.size or dates[0] < 0.0 or (np.diff(dates) <= 0.0).any():
            raise ValueError("the simulator's dates must be a flat list of rising times, from 0 up")
        self.x0 = np.atleast_1d(checks.finite_array("the simulator's x0", simulator.x0))
        if self.x0.ndim != 1 or not self.x0.size:
            raise ValueError(f"the simulator's x0 must be one state, got shape {self.x0.shape}")
        is_discrete = isinstance(getattr(simulator, "action_space", None), spaces.Discrete)
        self.observer = Observer(tuple(dates.tolist()), self.x0.size, 0, 2 * is_discrete)
        self.scaling: Scaling | None = scaling_of(simulator)
        self.times: Floats = dates / (dates[-1] or 1.0)

    def __call__(self, rule: Rule, date: int, x: Floats, y: float, seed: int) -> Floats:
        """Return each row's return under the rule, which is shown the states of each date."""
        dates = iter(range(date, len(self.times)))

        def g(t: float, states: Floats) -> Floats:
            k, shown = next(dates, None), checks.floats("the states that g is given", states)
            if k is None or shown.shape != x.shape:
                raise _wrong_calls(x)
            if not np.isfinite(shown).all():
                raise ValueError(f"the simulator gave g a state with NaN or infinity at t = {t:g}")
            return rule(k, shown)

        result = self._simulator(g, date, x.copy(), y=y, seed=seed)
        if next(dates, None) is not None:
            raise _wrong_calls(x)
        returns = checks.finite_array("the simulator's returns", result)
        if returns.shape != (len(x),):
            raise ValueError(
                f"the simulator must return shape (n,), one return for each row of x; for x of "
                f"shape {x.shape} it gave {returns.shape}"
            )
        return returns


def _wrong_calls(x: Floats) -> ValueError:
    return ValueError(
        "the simulator must call g(t, x) once at each date from `date` to the last, that one too, "
        f"with all its rows, stopped or not: here x of shape {x.shape}"
    )
