"""Trying a user's wrapper, to see whether it passes everything through unchanged.

A copy of the wrapper is put round a stand-in environment that makes up observations and rewards
of every size and both signs. Each call from outside must reach the stand-in once and unchanged, and
its answer must come back unchanged. The user's own environment is never stepped.
"""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces

from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.unwrapping import innermost

#: The steps of one whole episode, at most, and then of short ones over all lanes.
_MOST_LONG_STEPS, _SHORT_STEPS = 5000, 1000


class _StandIn:
    """Answers in the API of `real`: Gymnasium's single or vector one, or Stable-Baselines3's."""

    def __init__(self, real: Any, task: BaseTask) -> None:
        self._real, self._space = real, task.observation_space()
        self._rng = np.random.default_rng(0)
        self.is_sb3 = hasattr(real, "step_wait") and hasattr(real, "env_method")
        self.shape = (real.num_envs,) if hasattr(real, "num_envs") else ()
        self.unwrapped = copy.deepcopy(innermost(real))
        self.unwrapped.reset(seed=0)
        #: The action of each step so far, or the options of each reset.
        self.received: list[object] = []
        self.sent: tuple[Any, ...] = ()
        self.chance_of_end, self.steps_left = 0.0, 0

    def __getattr__(self, name: str) -> Any:
        if name in ("set_attr", "set_wrapper_attr", "env_method", "call"):
            raise RuntimeError(f"it calls {name}")
        return getattr(self._real, name)

    def _sizes(self, shape: tuple[int, ...]) -> Any:
        return self._rng.normal(size=shape) * 10.0 ** self._rng.normal(0.0, 3.0, shape)

    def _observation(self) -> Any:
        low, high = self._space.low, self._space.high
        sizes = self._sizes((*self.shape, low.size))
        return np.clip(np.where(low < 0.0, sizes, np.abs(sizes)), low, high).astype(np.float32)

    def reset(self, *, seed: object = None, options: object = None) -> Any:
        self.received.append(options or None)
        self.sent = (self._observation(),)
        return self.sent[0].copy() if self.is_sb3 else (self.sent[0].copy(), {})

    def step_async(self, action: object) -> None:
        self.received.append(copy.copy(action))

    def step_wait(self) -> tuple[Any, ...]:
        self.steps_left -= 1
        stopped = np.asarray(self._rng.random(self.shape) < self.chance_of_end)
        cut = ~stopped & (self.steps_left == 0)
        ends = [stopped | cut] if self.is_sb3 else [stopped, cut]
        self.sent = (self._observation(), self._sizes(self.shape), *ends)
        info: object = [{} for _ in stopped] if self.is_sb3 else {}
        return *(one.copy() if one.ndim else one.item() for one in self.sent), info

    def step(self, action: object) -> tuple[Any, ...]:
        self.step_async(action)
        return self.step_wait()


def _same(sent: Any, came: Any) -> bool:
    """Allow a change of type, such as to float32 or to a tensor."""
    came = np.asarray(came, dtype=np.float64)
    return bool(np.size(sent) == came.size and np.allclose(came.ravel(), np.ravel(sent), 1e-6, 0))


def _change_in_call(inner: _StandIn, action: object, answer: tuple[Any, ...]) -> str | None:
    received, inner.received = inner.received, []
    if len(received) != 1:
        return "changes the timing"
    if action is None and received[0] is not None:
        return "changes the start"
    if action is not None and not _same(action, received[0]):
        return "changes the actions"
    parts = ("observations", "rewards", "ends of episodes", "ends of episodes")
    for part, sent, came in zip(parts, inner.sent, answer, strict=False):
        if not _same(sent, came):
            return f"changes the {part}"
    return None


def _change_in_play(wrapper: Any, inner: _StandIn, task: BaseTask) -> str | None:
    rng, space, length = np.random.default_rng(1), task.action_space(), task.episode_steps
    # One episode of the full length, and then short ones.
    long_steps, needs_reset = min(length, _MOST_LONG_STEPS), True
    for step in range(long_steps + _SHORT_STEPS // int(np.prod(inner.shape)) + 50):
        if needs_reset or step == long_steps:
            inner.steps_left, inner.chance_of_end = length, 0.0 if step < long_steps else 0.1
            answer = wrapper.reset()
            if change := _change_in_call(inner, None, (answer,) if inner.is_sb3 else answer):
                return change
        if isinstance(space, spaces.Discrete):
            action = rng.integers(space.n, size=inner.shape)[()]
        else:
            action = rng.uniform(-1.3, 1.3, (*inner.shape, 1)).clip(-1, 1).astype(np.float32)
        if change := _change_in_call(inner, action, wrapper.step(copy.copy(action))):
            return change
        needs_reset = inner.steps_left == 0 or (not inner.shape and any(inner.sent[2:]))
    return None


def _copied(value: object, memo: dict[int, Any]) -> object:
    """Return a copy. What cannot be copied, such as an open log, is replaced by a dummy."""
    try:
        return copy.deepcopy(value, memo)
    except (TypeError, RuntimeError):
        from unittest.mock import MagicMock

        return MagicMock()


def change_made_by(wrapper: Any, wrapped: Any, task: BaseTask) -> str | None:
    """Return what `wrapper` changes of the environment `wrapped`, in words, or None."""
    try:
        inner = _StandIn(wrapped, task)
        trial = object.__new__(type(wrapper))
        memo = {id(wrapped): inner, id(wrapper): trial}
        vars(trial).update({name: _copied(one, memo) for name, one in vars(wrapper).items()})
        return _change_in_play(trial, inner, task)
    except Exception as error:
        return f"could not be tried out on a copy ({type(error).__name__}: {error})"
