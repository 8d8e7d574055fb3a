"""Refusing the wrappers that change a task, as scoring plays a bare copy of it.

A library's wrapper is judged by its name, and a user's own is tried out (see `_wrapper_trial`).
"""

import re
from collections.abc import Iterator
from typing import Any

from agents.scoring._wrapper_trial import change_made_by
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.task import any_task_of
from gym_realoption.envs.vector import batch_of

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "gym_realoption.", "agents.")
#: The libraries' wrappers that only check, record, draw, convert, or do what the task does itself.
HARMLESS = {
    *("Wrapper", "VectorWrapper", "OrderEnforcing", "PassiveEnvChecker", "Autoreset"),
    *("RecordEpisodeStatistics", "Monitor", "VecMonitor", "VecCheckNan", "DictInfoToList"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering", "SB3VecEnv"),
    *("NumpyToTorch", "ArrayConversion", "ClipAction", "FlattenObservation"),
}
_PLAY = ("step", "reset", "step_async", "step_wait")
BATCH_FORM = (
    "A policy with memory, such as a stack of frames, takes a batch and its state: "
    "f(obs, state) -> (actions, state), with a row for each episode and state=None at the start"
)


def layers_of(env: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each layer of an environment and of its lanes, with the one that it wraps or None."""
    own = getattr(env, "__dict__", {})
    yield env, (inner := own.get("env", own.get("venv")))
    for part in own.get("envs", ()) if inner is None else [inner]:
        yield from layers_of(part)


def is_vec_normalize(layer: object) -> bool:
    return hasattr(type(layer), "normalize_obs")


def require_bare(env: object) -> None:
    """Refuse an environment that does not play as a fresh copy of its task would.

    `VecNormalize` passes, as its statistics are applied to the policy's observations.

    Raises:
        TypeError: it is not one of this package's environments.
        ValueError: a wrapper changes the rewards, actions, observations or timing, or its lanes
            are of different tasks.
    """
    _check(env, any_task_of(env))


def _bypassed(name: str, why: str) -> ValueError:
    return ValueError(
        f"evaluate plays the bare task and would bypass {name}, which {why}; pass the bare "
        f"environment, and a function that transforms the observation or the action. {BATCH_FORM}"
    )


def _is_users(thing: object) -> bool:
    return not str(getattr(thing, "__module__", "")).startswith(_LIBRARIES)


def _check(env: object, task: BaseTask) -> None:
    for layer, inner in layers_of(env):
        name = type(layer).__name__
        plays_itself = any(_is_users(getattr(layer, m)) for m in _PLAY if hasattr(type(layer), m))
        if inner is None and plays_itself:
            raise _bypassed(name, "has a step or a reset of its own")
        if "processes" in vars(layer):
            _check_remote_lanes(layer, task)
        elif inner is None:
            _require_same(any_task_of(layer), task)
        elif is_vec_normalize(layer) and not plays_itself:
            continue
        elif plays_itself or _is_users(type(layer)):
            if change := change_made_by(layer, inner, task):
                raise _bypassed(name, change)
        elif name == "TimeLimit":
            _require_whole_episodes(vars(layer)["_max_episode_steps"], task)
        elif name not in HARMLESS:
            raise _bypassed(name, "changes rewards, actions, observations or timing")


def _check_remote_lanes(batch: Any, task: BaseTask) -> None:
    """Of wrappers in other processes, only the names can be had safely."""
    makers = getattr(batch, "env_fns", None)
    lanes = batch.get_attr("unwrapped")
    for lane, text in enumerate(batch.call("__str__") if makers else batch.env_method("__str__")):
        _check(lanes[lane], task)
        others = [
            name for name in re.findall(r"<(\w+)(?![\w/:-])", text)[:-1] if name not in HARMLESS
        ]
        if others and makers:
            with makers[lane]() as local:
                _check(local, task)
        elif others == ["TimeLimit"]:
            _require_whole_episodes(batch.get_attr("_max_episode_steps", lane)[0], task)
        elif others:
            raise _bypassed(", ".join(others), "cannot be checked in another process")


def _require_whole_episodes(limit: int | None, task: BaseTask) -> None:
    if limit is not None and limit < task.episode_steps and task.shows_time:
        raise ValueError(
            "evaluate would bypass max_episode_steps (TimeLimit); leave it out, or for the exit "
            "problem give horizon= in its place"
        )


def _fingerprint(task: BaseTask) -> object:
    """Return something that is equal for equal tasks, even where they hold separate functions."""
    envs = batch_of(task, 16, normalize=False)
    envs.action_space.seed(0)
    seen = [envs.reset(seed=0)[0].tobytes()]
    for _ in range(4):
        seen += [one.tobytes() for one in envs.step(envs.action_space.sample())[:2]]
    return task.episode_steps, task.normalize, seen


def _require_same(lane: BaseTask, task: BaseTask) -> None:
    _require_whole_episodes(lane.max_episode_steps, task)
    if lane is not task and _fingerprint(lane) != _fingerprint(task):
        raise ValueError("the lanes of this batch are of different tasks; score each by itself")
