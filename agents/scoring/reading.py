"""What a model says that it was made for: which observations, in which units, and which actions."""

import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces, vector

from agents.base import Agent
from agents.scoring.wrappers import (
    bare_lanes_of,
    is_harmless,
    is_remote,
    is_vec_normalize,
    layers_of,
)
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.protocols import Observations
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.observations import Observer, require_same_shape
from gym_realoption.envs.scaling import LIMIT, Scaling

_FIX = "score it on the environment that it was trained on, with the same wrappers"
_TRANSFORMS = (
    (gym.ObservationWrapper, vector.VectorObservationWrapper),
    (gym.ActionWrapper, vector.VectorActionWrapper),
)
_OF_REWARDS = (gym.RewardWrapper, vector.VectorRewardWrapper)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """Return the spaces of one lane's observations and actions."""
    single = "single_" * isinstance(env, vector.VectorEnv)
    return getattr(env, f"{single}observation_space"), getattr(env, f"{single}action_space")


def choices_in(space: object) -> int:
    return int(space.n) if isinstance(space, spaces.Discrete) else 0


class Reading:
    """How a model reads a task. One that does not say so reads what `env` shows, or the task.

    Unless a wrapper changes the spaces, a model of another form of the task gets a translation:
    normalized or not, with the time or without, and with a level or a choice to stop.

    Attributes:
        shown: the task of `env`.
        is_plain: whether no wrapper changes what a policy sees or does.
        widths: how many of an observation's entries it may take, the likeliest first. None is all.
        action_space: that of its answers.

    Raises:
        ValueError: it was made for other observations or actions.
    """

    def __init__(self, model: Any, task: BaseTask, env: Any) -> None:
        self.shown: BaseTask = task if env is None else bare_lanes_of(env)[0].task
        bare = self.shown.observation_space(), self.shown.action_space()
        given = [] if env is None else [layer for layer, _ in layers_of(env)]
        self.is_plain = all(is_harmless(layer, self.shown) for layer in given)
        seen, self.action_space = bare if self.is_plain else spaces_of(env)
        self.widths: list[int | None] = [None]
        self._scaling: Scaling | None = self.shown.scaling
        learned, observer = (getattr(one, "observer", None) for one in (model, task))
        if isinstance(learned, Observer) and observer:
            require_same_shape(learned, observer)
        trained = model.get_env() if hasattr(model, "get_env") else None
        own = [] if trained is None else [layer for layer, _ in layers_of(trained)]
        if seen == bare[0]:
            self._scaling = self.shown.scaling_for(model)
            self.widths = _widths(model, task, self.shown, self._scaling)
        elif isinstance(space := getattr(model, "observation_space", None), spaces.Space):
            _require_shape(space, [seen.shape])
        if self.action_space == bare[1]:
            self.action_space = _own_actions(model, task, self.shown)
        _require_same_wrappers(own, given, self.shown)
        if isinstance(model, Agent):
            _warn_of_other_transforms(model, given, self.shown)
        #: The statistics to apply to plain observations, and to those of `env`, if it lacks them.
        self._of_plain = self._of_shown = None
        if not (isinstance(model, Boundary) or hasattr(model, "scaling")):
            self._of_plain = _statistics_in(given + own)
            if not any(map(is_vec_normalize, given)):
                self._of_shown = self._of_plain
            if seen == bare[0] and not any(map(is_vec_normalize, given + own)):
                _require_statistics(model, task, self._scaling)

    def of_plain(self, seen: Observations, width: int | None) -> Observations:
        """Return observations in the problem's units, as the model takes them."""
        seen = (self._scaling.encode(seen) if self._scaling else seen)[..., :width]
        return self._of_plain(seen) if self._of_plain else seen

    def of_shown(self, seen: Any, width: int | None) -> Any:
        """Return the observations of `env`, as the model takes them."""
        if self._scaling is not (shown := self.shown.scaling) and self._scaling != shown:
            seen = shown.decode(seen) if shown else seen
            seen = self._scaling.encode(seen) if self._scaling else seen
        seen = seen[..., :width] if width else seen
        return self._of_shown(seen) if self._of_shown else seen


def _bounds(task: BaseTask, scaling: Scaling | None) -> Observations:
    """Return the lowest and the highest observation, under this scaling."""
    space = task.kind.task(**task.settings() | {"normalize": False}, discrete=task.discrete)
    bounds = np.array([space.observation_space().low, space.observation_space().high])
    if scaling:
        bounds[:, : len(scaling.centre)] = [[-LIMIT], [LIMIT]]
    return bounds


def _require_shape(own: spaces.Space[Any], shapes: list[Any]) -> None:
    if own.shape not in shapes:
        size, shown = (" × ".join(map(str, shape or "?")) for shape in (own.shape, shapes[0]))
        raise ValueError(
            f"the policy takes observations of {size} numbers, but this task's have {shown}; {_FIX}"
        )


def _widths(model: Any, task: BaseTask, shown: BaseTask, scaling: Scaling | None) -> list[Any]:
    widths = [task.observation_space().shape[0]]
    if task.is_stationary and task.shows_time:
        widths.insert(shown.shows_time, widths[0] - 1)
    if not isinstance(own := getattr(model, "observation_space", None), spaces.Box):
        return widths
    _require_shape(own, [(width,) for width in widths])
    if not np.array_equal([own.low, own.high], _bounds(task, scaling)[:, : own.shape[0]]):
        raise ValueError(f"the policy's observation_space, {own!r:.90}, is not this task's; {_FIX}")
    return [own.shape[0]]


def _own_actions(model: Any, task: BaseTask, shown: BaseTask) -> spaces.Space[Any]:
    own = spaces.Box(-1, 1) if isinstance(model, Boundary) else getattr(model, "action_space", None)
    if not isinstance(own, spaces.Discrete | spaces.Box):
        own = shown.action_space()
    choices, wanted = choices_in(own), choices_in(task.action_space())
    # A level and the choice to go on or stop translate into each other.
    translates = task.kind.discrete_environment is not None
    if choices != wanted and not (translates and {choices, wanted} == {0, 2}):
        kind = f"{choices} choices" if choices else "levels"
        raise ValueError(f"the policy answers in {kind}, but this task takes {task.action_space()}")
    # `ClipAction` leaves the actions as they are, and takes their bounds away.
    ends = np.array([-own.low, own.high] if isinstance(own, spaces.Box) else 1 + vars(own)["start"])
    if not (np.all(ends == 1.0) or np.all(ends == np.inf)):
        raise ValueError(f"the policy's action_space, {own}, is not this task's; {_FIX}")
    return own if choices else spaces.Box(-1, 1)


def _names(layers: list[Any], task: BaseTask, kinds: Any = object) -> set[str]:
    """Return the names of the layers of these kinds that may change what a policy sees or does."""
    others = (one for one in layers if not (is_harmless(one, task) or is_remote(one)))
    return {type(one).__name__ for one in others if isinstance(one, kinds)}


def _warn_of_other_transforms(agent: Agent, given: list[Any], task: BaseTask) -> None:
    """Compare the observations and actions that one of our agents learned with those it now gets.

    Only an agent with a `stepped_env` learns through wrappers. A difference may be meant, as in a
    test of robustness to noise, so it is not refused.
    """
    trained = [layer for layer, _ in layers_of(getattr(agent, "stepped_env", None))]
    if any(map(is_remote, trained)):
        return
    then, now = ([_names(one, task, kinds) for kinds in _TRANSFORMS] for one in (trained, given))
    if list(map(len, then)) != list(map(len, now)):
        learned, scored = (", ".join(sorted(set().union(*one))) or "none" for one in (then, now))
        warnings.warn(
            f"{type(agent).__name__} may misread this environment. Its observation and action "
            f"wrappers are: {scored}. Those that the agent learned through are: {learned}. Only "
            "FittedQ and OnlineQ learn through wrappers, and need the same ones when they are "
            "scored or loaded; score the other agents without",
            stacklevel=6,
        )


def _require_same_wrappers(trained: list[Any], given: list[Any], task: BaseTask) -> None:
    """Compare the layers that a model was trained under with those that it is scored under."""
    for kinds in _TRANSFORMS:
        if len(_names(trained, task, kinds)) > len(_names(given, task, kinds)):
            lacking = ", ".join(sorted(_names(trained, task, kinds) - _names(given, task)))
            raise ValueError(f"the model was trained under {lacking}, which is missing; {_FIX}")
    known = _names(trained, task, (*_TRANSFORMS, _OF_REWARDS, gym.wrappers.TimeLimit))
    if unknown := _names(trained, task) - known - _names(given, task):
        warnings.warn(
            f"the model was trained under {', '.join(sorted(unknown))}, and is scored without. If "
            f"that changes observations or actions, {_FIX}",
            stacklevel=6,
        )
    if any(getattr(vars(one).get("obs_rms"), "count", 1) < 1 for one in given):
        warnings.warn(
            f"the wrapper that normalizes observations has seen none, and scoring does not update "
            f"its statistics; {_FIX}",
            stacklevel=6,
        )


def _statistics_in(layers: list[Any]) -> Callable[[Observations], Observations] | None:
    layer = next(filter(is_vec_normalize, layers), None)
    return layer.normalize_obs if layer and layer.norm_obs else None


def _require_statistics(model: Any, task: BaseTask, scaling: Scaling | None) -> None:
    """Refuse a Stable-Baselines3 model whose last observations were those of a `VecNormalize`.

    It keeps them as they came out of that wrapper, and some as they went in. An on-policy model
    keeps the latter only if there was one.
    """
    before, after = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if before is None:
        return
    if after is None:
        was_normalized = hasattr(model, "rollout_buffer")
    else:
        low, high = _bounds(task, scaling)[:, : after.shape[1]]
        was_normalized = not ((low <= after) & (after <= high)).all()
        if observer := getattr(task, "observer", None):
            times = observer.at_each_date(np.ones(observer.dimension))[:, -1]
            # If the first are at no dates, the model was trained on other dates.
            are_dates = [np.isin(one[:, -1], times).all() for one in (before, after)]
            was_normalized |= bool(are_dates[0] and not are_dates[1] and before[:, -1].any())
    if was_normalized:
        raise ValueError(
            "the model was trained under VecNormalize, and its file does not hold the statistics; "
            "score it on VecNormalize.load(path, venv)"
        )
