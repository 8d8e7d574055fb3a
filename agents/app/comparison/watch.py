"""Watching a user's factory: the samples that it takes, and the environments that it uses."""

import traceback
from collections import Counter
from collections.abc import Iterator
from threading import Lock
from typing import Any

import gymnasium as gym

from agents.scoring.wrappers import HARMLESS, is_vec_normalize, layers_of
from gym_realoption.core.usage import Event
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.single import SingleEnv
from gym_realoption.envs.vector import BatchEnv

_TRANSFORMS = (
    *(gym.ObservationWrapper, gym.ActionWrapper),
    *(gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper),
)


class Watch:
    """A listener of `gym_realoption.core.usage`.

    Attributes:
        counts: of environment `steps`, simulator `calls`, whole `paths` and `starts` of paths.
            At the end, `elsewhere` is 1 if another process took samples.
        tasks: those of the environments that were made, one for each form of them.
        wrappers: the names of those that changed what a step showed or took.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.tasks: dict[object, BaseTask] = {}
        self.wrappers: set[str] = set()
        self._lock, self._steps_heard = Lock(), 0

    def __call__(self, source: Any, event: Event, count: int) -> None:
        # An environment may draw paths to set itself up, which the factory never sees.
        if event in ("paths", "starts") and any(
            isinstance(one, SingleEnv | BatchEnv) for one in _callers("")
        ):
            return
        with self._lock:
            self.counts[event] += count
            if event == "made":
                self.tasks[source.task.kind.name, *view_of(source.task).values()] = source.task
            elif event == "steps":
                self._steps_heard += 1
                # Reading the stack is slow, so it is read at steps 1, 2, 4, 8 and so on.
                # A wrapper's `step` is among the callers of the environment's own.
                if self._steps_heard.bit_count() == 1:
                    found = {type(one).__name__ for one in _callers("step") if _transforms(one)}
                    self.wrappers |= found - HARMLESS


def view_of(task: BaseTask) -> dict[str, bool]:
    """Return the settings that change what a policy sees or answers, but not the problem."""
    return {"discrete": task.discrete, "normalize": task.normalize, "discounted": task.shows_time}


def _callers(name: str) -> Iterator[object]:
    """Yield the objects on the stack whose running method has `name` in its own."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    return (frame.f_locals.get("self") for frame in frames if name in frame.f_code.co_name)


def _transforms(layer: Any) -> bool:
    inner = next(layers_of(layer))[1]
    if not (hasattr(layer, "observation_space") and hasattr(inner, "observation_space")):
        return False
    if is_vec_normalize(layer):
        return bool(layer.norm_obs)
    spaces = [(one.observation_space, one.action_space) for one in (layer, inner)]
    return isinstance(layer, _TRANSFORMS) or spaces[0] != spaces[1]
