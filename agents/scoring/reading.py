"""What a policy was made for: which observations, in which units, and which actions."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from agents.path_based.base import require_same_shape
from agents.scoring.wrappers import BATCH_FORM, HARMLESS, is_vec_normalize, layers_of, require_bare
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.protocols import Observations
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.scaling import LIMIT, Scaling
from gym_realoption.envs.task import any_task_of
from gym_realoption.envs.vector import batch_of

Standardize = Callable[[Observations], Observations]

_FIX = (
    "If it was trained under a wrapper, such as NormalizeObservation, RescaleAction or "
    "VecFrameStack, pass a function that does the same and then calls the model. " + BATCH_FORM
)


class Reading(NamedTuple):
    """How a policy reads a task.

    Attributes:
        sample: a first observation, in the units below but for `standardize`.
        widths: how many of an observation's entries it may take, the likeliest first.
        scaling: that of `normalize=True`, if it reads those observations.
        standardize: the statistics of a `VecNormalize`, which come after the scaling.
        choices: the number of its discrete actions, or 0 for a continuous one.
        task_choices: the same of the task.
    """

    sample: Observations
    widths: list[int]
    scaling: Scaling | None
    standardize: Standardize | None
    choices: int
    task_choices: int


def reading_of(model: Any, task: BaseTask, env: object) -> Reading:
    """Return how a model reads `task`. One that does not say so reads what `env` shows.

    Raises:
        ValueError: it was made for other observations or actions, or a wrapper changes the task.
    """
    shown = task
    if hasattr(env, "unwrapped"):
        require_bare(env)
        shown = any_task_of(env)
    if isinstance(learned := getattr(model, "observer", None), Observer) and hasattr(
        task, "observer"
    ):
        require_same_shape(learned, task.observer)
    scaling, plain = shown.scaling_for(model), batch_of(task, 1, normalize=False)
    sample, space = plain.reset(seed=0)[0][0], plain.single_observation_space
    assert isinstance(space, spaces.Box)
    bounds, widths = np.array([space.low, space.high]), [sample.size]
    if scaling:
        sample, bounds[:, : len(scaling.centre)] = scaling.encode(sample), [[-LIMIT], [LIMIT]]
    if task.is_stationary and task.shows_time:
        widths.insert(shown.shows_time, sample.size - 1)
    if isinstance(own := getattr(model, "observation_space", None), spaces.Space):
        widths = [_checked_width(own, widths, bounds)]
    standardize = _statistics_for(model, env, bounds[:, : widths[0]])
    return Reading(sample, widths, scaling, standardize, *_choices(model, task, shown))


def _checked_width(own: spaces.Space[Any], widths: list[int], bounds: Observations) -> int:
    if not isinstance(own, spaces.Box) or own.shape not in [(width,) for width in widths]:
        size = " × ".join(map(str, own.shape or "?"))
        raise ValueError(
            f"the policy takes observations of {size} numbers, but this task's have {widths[0]}; "
            f"score it on the kind of environment that it was trained on. {_FIX}"
        )
    if not np.array_equal([own.low, own.high], bounds[:, : own.shape[0]]):
        raise ValueError(f"the policy's observation_space, {own!r:.90}, is not this task's. {_FIX}")
    return own.shape[0]


def _choices(model: Any, task: BaseTask, shown: BaseTask) -> tuple[int, int]:
    """Return the number of discrete actions, or 0, of the model and of the task."""
    own = getattr(model, "action_space", None)
    if isinstance(model, Boundary):
        own = spaces.Box(-1.0, 1.0)
    elif not isinstance(own, spaces.Discrete | spaces.Box):
        own = shown.action_space()
    choices, wanted = (int(getattr(space, "n", 0)) for space in (own, task.action_space()))
    # A level and the choice to go on or stop translate into each other.
    is_stopping = task.kind.discrete_environment is not None
    if choices != wanted and not (is_stopping and {choices, wanted} == {0, 2}):
        kind = f"{choices} choices" if choices else "levels"
        raise ValueError(f"the policy answers in {kind}, but this task takes {task.action_space()}")
    # `ClipAction` leaves the actions as they are, and takes their bounds away.
    ends = (
        np.array([-own.low, own.high])
        if isinstance(own, spaces.Box)
        else 1 + getattr(own, "start", 0)
    )
    if not (np.all(ends == 1.0) or np.all(ends == np.inf)):
        raise ValueError(f"the policy's action_space, {own}, is not this task's. {_FIX}")
    return choices, wanted


def _statistics_for(model: Any, env: object, bounds: Observations) -> Standardize | None:
    """Return the `VecNormalize` of the environment given, or of the one that trained the model."""
    if isinstance(model, Boundary) or hasattr(model, "scaling"):
        return None
    given, trained = (
        [layer for layer, _ in layers_of(one)]
        for one in (env, model.get_env() if hasattr(model, "get_env") else None)
    )
    for layer in trained:
        changes = isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)
        if changes and (name := type(layer).__name__) not in HARMLESS:
            raise ValueError(f"the model was trained under {name}, which scoring lacks. {_FIX}")
    for layer in filter(is_vec_normalize, given + trained):
        return layer.normalize_obs if layer.norm_obs else None
    if _lost_its_statistics(model, bounds):
        raise ValueError(
            "the model was trained under VecNormalize, and its file does not hold the statistics; "
            "score it on VecNormalize.load(path, venv)"
        )
    return None


def _lost_its_statistics(model: Any, bounds: Observations) -> bool:
    """Tell from the last observations in a Stable-Baselines3 file, before and after its wrappers.

    An on-policy model keeps the first of these only under `VecNormalize`.
    """

    def is_plain(rows: Observations) -> bool:
        # The last entry, t / T, is a simple fraction on even dates.
        lasts = rows[:, -1].tolist()
        is_simple = all(np.float32(Fraction(t).limit_denominator(1000)) == t for t in lasts)
        return is_simple and is_within(rows)

    def is_within(rows: Observations) -> bool:
        return bool(((bounds[0] <= rows) & (rows <= bounds[1])).all())

    before, after = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if before is None or after is None:
        return before is not None and hasattr(model, "rollout_buffer")
    return not (is_plain(after) if is_plain(before) else is_within(after))
