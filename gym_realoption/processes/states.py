"""Processes in a problem with dates, where a state is a row of d numbers.

A user's process needs only `step`. A released process of one price moves each of the d prices
independently. A `StateProcess` also says what the entries of its state are.
"""

import inspect
import math
import warnings
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from gym_realoption.core.checks import MAX_PRICE, Floats, floats
from gym_realoption.core.protocols import Process
from gym_realoption.core.threads import call_user_code
from gym_realoption.processes.base import Brownian, BuiltIn
from gym_realoption.processes.clock import Step, reads_time, timed
from gym_realoption.processes.custom import is_built_in, keeps_our_law, require_step
from gym_realoption.processes.noise_check import require_own_noise


class Entries:
    """What the entries of a state are. Unless a process says otherwise, each is a price."""

    @property
    def default_x0(self) -> Floats | None:
        """What `x0=None` stands for, if the process knows where it starts."""
        return None

    def price_count(self, d: int) -> int:
        """Return how many of the first entries of a state are the prices of assets."""
        return d

    def first_underlying(self, d: int) -> int:
        """Return where the `price_count` entries begin that an option is written on."""
        return 0

    def require_dates(self, dates: Floats) -> None:
        """Refuse dates, which start at 0, that the process cannot step through."""

    def flag_entries(self, d: int) -> tuple[int, ...]:
        """Return the entries of a state that are 1 once an option is void, and else 0."""
        return ()


class StateProcess(Entries, ABC):
    """A built-in process whose state has several entries."""

    @abstractmethod
    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        """Move each state on by one step.

        Args:
            x: states, of shape `(n, d)`.
            dt: the length of the step, in years.
            rng: the source of randomness.

        Returns:
            The states `dt` years later.
        """

    @abstractmethod
    def start_state(self, x0: Floats) -> Floats:
        """Return the whole first state for a user's `x0`, or refuse it."""

    @property
    def lowest(self) -> float:
        """The least that an entry of a state can be."""
        return 0.0

    def geometric_motion(self, d: int) -> Brownian | None:
        """Return the law of the log of the prices' geometric mean, if it is a Brownian motion."""
        return None


def entries_of(process: object) -> Entries:
    return process if isinstance(process, Entries) else Entries()


def require_prices(x0: Floats) -> Floats:
    if x0.min() < 0.0:
        raise ValueError(f"x0 must not be negative under this process, got {x0.min():g}")
    return x0


def require_noise(process: Process) -> None:
    """Refuse what the exit problem cannot take, though a problem with dates can."""
    if isinstance(process, StateProcess):
        raise ValueError(
            f"{type(process).__name__} is for problems with dates; use a StoppingProblem, or a "
            "process of one price such as GBM"
        )
    if reads_time(process):
        _require_timeless(process)
    if is_built_in(process) and process.brownian and not process.brownian.sigma:
        raise ValueError("sigma must be greater than 0 in a problem without dates, got 0")


def _require_timeless(process: Process) -> None:
    cause = "a problem without dates is the same at all times, so it gives the process no time t"
    if inspect.signature(process.step).parameters["t"].default is inspect.Parameter.empty:
        raise ValueError(f"{cause}; use a problem with dates, or take t out of the step")
    warnings.warn(f"{cause}, and t keeps its default; use a problem with dates", stacklevel=5)


def lowest_entry(process: object) -> float:
    """Return the least that an entry of a state can be. A user's process may go anywhere."""
    if not is_ours(process):
        return -MAX_PRICE
    return process.lowest if isinstance(process, StateProcess) else 0.0


def start_state(process: Process, x0: Floats) -> Floats:
    if isinstance(process, StateProcess):
        return process.start_state(x0)
    return require_prices(x0) if is_built_in(process) else x0


def geometric_motion(process: object, d: int) -> Brownian | None:
    """Return the law of the log geometric mean of d prices, where the process knows it."""
    if not keeps_our_law(process):
        return None
    if isinstance(process, StateProcess):
        return process.geometric_motion(d)
    motion = process.brownian if isinstance(process, BuiltIn) else None
    return motion and Brownian(motion.drift, motion.sigma / math.sqrt(d))


def _checked(moved: object, x: Floats) -> Floats:
    states = floats("what the process's step returns", moved, copy=True)
    if states.shape != x.shape:
        raise ValueError(
            f"the process's step must return one state for each x: shape {x.shape}, got "
            f"{states.shape}"
        )
    if not np.isfinite(states).all():
        raise ValueError("the process's step returned NaN or infinity; every state must be finite")
    return states


class UsersStep:
    """A user's `step`, run on copies and with its result checked.

    One that was written for a flat array of prices gets the entries of the state one at a time.
    """

    def __init__(self, process: Process, start: Floats, dt: float) -> None:
        self._process, self._flat = process, False
        # The rows are not as many as the entries, so that a mix-up of the axes shows.
        probe = np.tile(start, (7 if start.size == 5 else 5, 1))
        try:
            self(probe, dt, np.random.default_rng(0))
        except (ValueError, TypeError, IndexError) as error:
            self._flat = True
            try:
                self(probe, dt, np.random.default_rng(0))
            except (ValueError, TypeError, IndexError):
                raise ValueError(
                    f"the process's step(x, dt, rng) fails on states of shape {probe.shape}: "
                    f"{error}. Check it against x0, which has {start.size} entries"
                ) from error
        require_own_noise(lambda x, rng: self(x, dt, rng), start)

    @cached_property
    def _step(self) -> Step:
        return timed(self._process)

    def __call__(self, x: Floats, dt: float, rng: np.random.Generator, t: float = 0.0) -> Floats:
        return call_user_code(self._moved, x, dt, rng, t)

    def _moved(self, x: Floats, dt: float, rng: np.random.Generator, t: float) -> Floats:
        if not self._flat:
            return _checked(self._step(x.copy(), dt, rng, t), x)
        return np.column_stack([_checked(self._step(one.copy(), dt, rng, t), one) for one in x.T])


def step_of(process: Process, start: Floats, dt: float) -> Step:
    """Return the process's step in a form that is safe to call, after a trial from `start`."""
    require_step(process)
    if is_ours(process):
        return timed(process)
    return UsersStep(process, start, dt)


def is_ours(process: object) -> bool:
    """Whether no user's code runs in a step."""
    inner = getattr(process, "process", None)
    return keeps_our_law(process) and (inner is None or is_ours(inner))
