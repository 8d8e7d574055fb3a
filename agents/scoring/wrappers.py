"""The layers of a user's environment: its wrappers, its lanes, and the bare environments."""

import re
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from gym_realoption.core import usage
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.task import any_task_of
from gym_realoption.envs.vector import batch_of

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "gym_realoption.", "agents.")
#: The libraries' wrappers that change nothing that a policy sees or does.
HARMLESS = {
    *("Wrapper", "VectorWrapper", "OrderEnforcing", "PassiveEnvChecker", "Autoreset"),
    *("RecordEpisodeStatistics", "Monitor", "VecMonitor", "VecCheckNan", "DictInfoToList"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering", "SB3VecEnv"),
    *("NumpyToTorch", "ArrayConversion", "ClipAction", "FlattenObservation"),
    *("NormalizeReward", "TransformReward", "ClipReward", "RecordRegret", "VectorRecordRegret"),
    *("SyncVectorEnv", "DummyVecEnv"),
}


def layers_of(env: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each layer of an environment and of its lanes, with the one that it wraps or None."""
    own = getattr(env, "__dict__", {})
    yield env, (inner := own.get("env", own.get("venv")))
    for part in own.get("envs", ()) if inner is None else [inner]:
        yield from layers_of(part)


def is_vec_normalize(layer: object) -> bool:
    return hasattr(type(layer), "normalize_obs")


def is_bare(layer: object) -> bool:
    return hasattr(type(layer), "follow")


def is_remote(layer: object) -> bool:
    return "processes" in getattr(layer, "__dict__", ())


def is_harmless(layer: Any, task: BaseTask) -> bool:
    """Whether a policy plays as on the bare task. `VecNormalize`'s statistics can be applied."""
    if not type(layer).__module__.startswith(_LIBRARIES):
        return False
    limit = (
        layer.task.max_episode_steps if is_bare(layer) else vars(layer).get("_max_episode_steps")
    )
    if limit is not None:
        return limit >= task.episode_steps or not task.shows_time
    return is_bare(layer) or is_vec_normalize(layer) or type(layer).__name__ in HARMLESS


def local_twin(batch: Any) -> Any:
    """Return a batch in this process that is like one whose lanes are in others.

    Raises:
        ValueError: its lanes have wrappers that cannot be made again here.
    """
    if makers := getattr(batch, "env_fns", None):
        twin = gym.vector.SyncVectorEnv(makers)
        if twin.envs[0].has_wrapper_attr("obs_rms"):
            twin.set_attr("obs_rms", list(batch.get_attr("obs_rms")))
        return twin
    names = re.findall(r"<(\w+)(?![\w/:-])", batch.env_method("__str__")[0])[:-1]
    if others := set(names) - HARMLESS - {"TimeLimit"}:
        raise ValueError(
            f"{', '.join(sorted(others))} cannot be played in another process; score the policy "
            "on a DummyVecEnv with the same wrappers"
        )
    lanes = batch.get_attr("unwrapped")
    if "TimeLimit" in names:
        limits = batch.get_attr("_max_episode_steps")
        lanes = list(map(gym.wrappers.TimeLimit, lanes, limits))
    dummy = sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv
    return dummy([lambda lane=lane: lane for lane in lanes])


def bare_lanes_of(env: object) -> list[Any]:
    """Return the bare environments under all wrappers: one, or one for each separate lane.

    Raises:
        TypeError: it is not one of this package's environments.
        ValueError: its lanes are of different tasks.
    """
    lanes: list[Any] = []
    for layer, _ in layers_of(env):
        if is_remote(layer):
            makers = getattr(layer, "env_fns", None)
            lanes += (
                [make().unwrapped for make in makers] if makers else layer.get_attr("unwrapped")
            )
        elif is_bare(layer):
            lanes.append(layer)
    tasks = [any_task_of(lane) for lane in lanes or [env]]
    if len(tasks) > 1 and len(set(map(_fingerprint, tasks))) > 1:
        raise ValueError("the lanes of this batch are of different tasks; score each by itself")
    return lanes


@usage.unheard()
def _fingerprint(task: BaseTask) -> object:
    """Return something that is equal for equal tasks, even where they hold separate functions."""
    envs = batch_of(task, 16, normalize=False)
    envs.action_space.seed(0)
    seen = [envs.reset(seed=0)[0].tobytes()]
    for _ in range(4):
        seen += [one.tobytes() for one in envs.step(envs.action_space.sample())[:2]]
    return task.episode_steps, task.normalize, *seen
