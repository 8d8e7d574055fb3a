"""Actions, and the levels that they stand for."""

import math
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from gym_realoption.core.boundary import CLASSICAL_LEVEL
from gym_realoption.core.checks import Floats, require_plain
from gym_realoption.core.protocols import Actions

_NUMBERS = {
    int: int,
    np.int64: int,
    np.int32: int,
    float: float,
    np.float64: float,
    np.float32: float,
}


def action_space(discrete: bool) -> spaces.Space[Any]:
    return spaces.Discrete(2) if discrete else spaces.Box(-1.0, 1.0, (1,), np.float32)


def asked_level(action: Any, discrete: bool) -> Any:
    """Return the level that a valid action asks for."""
    return 1.0 - action if discrete else (action + 1.0) * 0.5


def action_for(level: Floats, discrete: bool) -> Actions:
    """Return the action that asks for `level`, or the classical all-or-nothing choice."""
    if discrete:
        return np.asarray(level < CLASSICAL_LEVEL, dtype=np.int64)
    return np.asarray(2.0 * level - 1.0, dtype=np.float32)[..., None]


def usual_action(action: Any, choices: int) -> Any:
    """Return one valid action of a usual form as a Python number, clipped; else None.

    That takes a twentieth of the time of the full checks, which read every other form.

    Args:
        choices: the number of discrete actions; 0 for a continuous one.
    """
    form = type(action)
    if form is np.ndarray:
        value = action.item() if action.size == 1 else None
    elif form in _NUMBERS:
        value = _NUMBERS[form](action)
    else:
        return None
    if choices:
        return value if type(value) is int and 0 <= value < choices else None
    if type(value) is not float:
        return None
    if -1.0 <= value <= 1.0:
        return value
    return math.copysign(1.0, value) if math.isfinite(value) else None


def checked_actions(actions: object, count: int, discrete: bool) -> Floats:
    """Return `count` actions of a stopping task as a flat array, clipped to their range."""
    values, largest = _finite(actions, count)
    if discrete and (wrong := values[(values != 0.0) & (values != 1.0)]).size:
        raise ValueError(f"the action must be 0 (go on) or 1 (stop), got {wrong[0]:g}")
    if discrete:
        warn_of_levels(actions)
    return values if largest <= 1.0 else np.clip(values, -1.0, 1.0)


def warn_of_levels(actions: object) -> None:
    """Say so if discrete actions have the form of the continuous ones, where 1 goes on."""
    if (
        isinstance(actions, np.ndarray)
        and actions.dtype == np.float32
        and actions.shape[-1:] == (1,)
        and actions.any()
    ):
        warnings.warn(
            "this action is an array [1.0], which means go on in the continuous environment, but "
            "here 1 stops. Give whole numbers; for one of our agents, use agents.load(path, env)",
            stacklevel=3,
        )


def checked_switches(actions: object, count: int, choices: int) -> NDArray[np.intp]:
    """Return `count` actions of a switching task as a flat array. Each is below `choices`."""
    values, _ = _finite(actions, count)
    chosen = np.minimum(np.abs(values), choices - 1).astype(np.intp)
    if (wrong := values[chosen != values]).size:
        raise ValueError(
            f"the action must be a whole number from 0 (stay) to {choices - 1}, got {wrong[0]:g}"
        )
    return chosen


def _finite(actions: object, count: int) -> tuple[Floats, float]:
    """Return the actions as a flat array, and the largest size among them."""
    require_plain("the action", actions)
    try:
        values = np.asarray(actions, dtype=np.float64).reshape(count)
    except (TypeError, ValueError):
        raise ValueError(
            f"the action must be one number for each of {count} environment(s), got {actions!r:.80}"
        ) from None
    # Either end is NaN if an entry is.
    largest = max(values.item(values.argmax()), -values.item(values.argmin()))
    if not largest < np.inf:
        raise ValueError("the action must be finite, got NaN or infinity; check the policy")
    return values, largest
