"""A process whose `step` has a parameter named `t` is given the time at which the step starts."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.processes.custom import keeps_our_law

#: Takes x, dt, rng and t.
Step = Callable[[Floats, float, np.random.Generator, float], Floats]
#: The place of a `t` that is not among the first four parameters, and so is passed by name.
_BY_NAME = 4


def _place_of_time(process: Any) -> int | None:
    """Return the place of `t` among the parameters of `step`, or None if it takes no time."""
    try:
        parameters = inspect.signature(process.step).parameters
    except (AttributeError, TypeError, ValueError):
        return None
    if "t" not in parameters:
        return None
    positional = [
        one for one in parameters.values() if one.kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD
    ]
    if parameters["t"] not in positional[:4]:
        return _BY_NAME
    place = positional.index(parameters["t"])
    # In step(x, t, rng), t is a name for the length of the step.
    required = sum(one.default is one.empty for one in positional)
    return place if place == 3 or required > 3 else None


def reads_time(process: object) -> bool:
    """Return whether the law of a step may depend on when it starts."""
    inner = getattr(process, "process", None)
    if inner is not None and keeps_our_law(process):
        return reads_time(inner)
    return _place_of_time(process) is not None


def _call(
    process: Any, place: int | None, x: Floats, dt: float, rng: np.random.Generator, t: float
) -> Any:
    if place is None:
        return process.step(x, dt, rng)
    if place == _BY_NAME:
        return process.step(x, dt, rng, t=t)
    arguments: list[object] = [x, dt, rng]
    arguments.insert(place, t)
    return process.step(*arguments)


def timed(process: object) -> Step:
    """Return any process's step as a function of x, dt, rng and t."""
    return partial(_call, process, _place_of_time(process))
