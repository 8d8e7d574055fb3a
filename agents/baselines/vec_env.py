"""A Gymnasium batch as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import (
    AsyncVectorEnv,
    SyncVectorEnv,
    VectorEnv,
    VectorObservationWrapper,
    VectorWrapper,
)
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from gym_realoption.core.checks import Flags
from gym_realoption.core.protocols import Observations

Batch = VectorEnv[Any, Any, Any]


def _wrappers_of(env: Batch) -> Iterator[Batch]:
    while isinstance(env, VectorWrapper):
        yield env
        env = env.env


def _by_lane(info: dict[str, Any] | list[dict[str, Any]], key: str) -> Any:
    """Return an entry of the info, by lane, or None. `DictInfoToList` gives a list."""
    if isinstance(info, dict):
        # Same-step autoreset moves a separate lane's last info aside.
        return info.get(key, info.get("final_info", {}).get(key))
    infos = (one | one.get("final_info", {}) for one in info)
    return {lane: one[key] for lane, one in enumerate(infos) if key in one} or None


@contextmanager
def _resetting_only(
    lanes: Flags, wrapper: NormalizeObservation | NormalizeReward
) -> Iterator[None]:
    """Let some lanes be reset through a wrapper that knows only how to reset them all."""
    if isinstance(wrapper, NormalizeReward):
        running = np.where(lanes, 0.0, wrapper.accumulated_reward)
        yield
        wrapper.accumulated_reward[:] = running
        return
    # It refuses a partial reset, though it keeps nothing by lane. Its base class does the work.
    vars(wrapper)["reset"] = partial(VectorObservationWrapper.reset, wrapper)
    try:
        yield
    finally:
        del vars(wrapper)["reset"]


class SB3VecEnv(VecEnv):
    """Wraps what `gym.make_vec` returns: native, sync or async, in any autoreset mode.

    A lane that ends is reset at once. Its info then holds `terminal_observation`;
    `TimeLimit.truncated`, which tells the learner to bootstrap from it; and `episode`, which
    Stable-Baselines3 logs. An episode's reward is the sum of what `env` gave. With a recorder of
    regret in `env`, the info and its `episode` also have `regret`.

    Args:
        env: the batch, bare or under vector wrappers.

    Raises:
        TypeError: `env` is not a batch.
    """

    def __init__(self, env: Batch) -> None:
        if not isinstance(env, VectorEnv):
            raise TypeError(f"env must come from gym.make_vec, got {env!r}")
        self.env = env
        bare = env.unwrapped
        #: The batch, if each of its lanes is an environment of its own.
        self._separate = bare if isinstance(bare, SyncVectorEnv | AsyncVectorEnv) else None
        self._normalizers = [
            wrapper
            for wrapper in _wrappers_of(env)
            if isinstance(wrapper, NormalizeObservation | NormalizeReward)
        ]
        self._returns, self._first_steps = np.zeros(env.num_envs), np.zeros(env.num_envs, int)
        self._steps, self._started = 0, time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Observations:
        """Start every lane anew, with the seed and the options that were last set.

        Returns:
            The first observation of each lane.

        Raises:
            ValueError: the lanes of a native batch were given different option names.
        """
        seed, options = self._seeds[0], self._options
        if self._separate is not None:
            observations, _ = self.env.reset(seed=seed)
            for lane in np.flatnonzero([bool(own) for own in options]):
                observations = self._restart(np.arange(self.num_envs) == lane, seed, options[lane])
        elif any(own.keys() != options[0].keys() for own in options):
            raise ValueError("set_options must give every lane the same option names")
        else:
            by_name = {name: [own[name] for own in options] for name in options[0]}
            observations, _ = self.env.reset(seed=seed, options=by_name)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._first_steps[:] = 0.0, self._steps
        return np.asarray(observations)

    def step_async(self, actions: NDArray[np.number[Any]]) -> None:
        """Hold the actions for `step_wait`.

        Args:
            actions: one for each lane.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the step, and reset the lanes that end.

        Returns:
            The observations, the rewards, whether each lane ended, and each lane's info.

        Raises:
            ValueError: an action is not one of the environment's.
        """
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        dones = terminated | truncated
        self._returns += rewards
        self._steps += 1
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if (ended := dones.nonzero()[0]).size:
            final, regrets = _by_lane(info, "final_obs"), _by_lane(info, "regret")
            last = observations if final is None else final
            seconds = time.time() - self._started
            for lane, earned, first_step in zip(
                ended.tolist(),
                self._returns[ended].tolist(),
                self._first_steps[ended].tolist(),
                strict=True,
            ):
                infos[lane] = {
                    "terminal_observation": last[lane].copy(),
                    "TimeLimit.truncated": not terminated[lane],
                    "episode": {"r": earned, "l": self._steps - first_step, "t": seconds},
                }
                if regrets is not None:
                    infos[lane]["regret"] = infos[lane]["episode"]["regret"] = float(regrets[lane])
            self._returns[ended], self._first_steps[ended] = 0.0, self._steps
            if final is None:
                observations = self._restart(dones, None, {})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the batch."""
        self.env.close()

    def get_images(self) -> list[Any]:
        """Draw the lanes.

        Returns:
            A picture for each lane, or None for each if `render_mode` is not set.
        """
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the environment, or else of a vector wrapper.

        Args:
            attr_name: its name.
            indices: the lanes; all by default.

        Returns:
            Its value in each of those lanes.

        Raises:
            AttributeError: there is no such attribute.
        """
        owner = self._owner_of(attr_name)
        if owner is None:
            values = self._call_lanes("get_wrapper_attr", attr_name)
        else:
            values = [getattr(owner, attr_name)] * self.num_envs
        return [values[lane] for lane in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute where `get_attr` reads it, in every lane.

        Args:
            attr_name: its name.
            value: its new value.
            indices: all of the lanes, or None.

        Raises:
            AttributeError: the environment does not let it change, as with a parameter of the
                problem.
            ValueError: `indices` leaves out a lane.
        """
        self._require_all(indices)
        owner = self._owner_of(attr_name)
        if self._separate is not None and owner in (None, self._separate):
            self._separate.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call a method of the environment, or else of a vector wrapper, for every lane.

        Args:
            method_name: its name.
            *args: its arguments.
            indices: all of the lanes, or None.
            **kwargs: its keyword arguments.

        Returns:
            A result for each lane. A native batch is called once, and its lanes share the result;
            of `action_masks`, each gets its own row.

        Raises:
            AttributeError: there is no such method.
            ValueError: `indices` leaves out a lane.
        """
        self._require_all(indices)
        owner = self._owner_of(method_name)
        if owner is None:
            return self._call_lanes(method_name, *args, **kwargs)
        result = getattr(owner, method_name)(*args, **kwargs)
        return list(result) if method_name == "action_masks" else [result] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say that no lane has a wrapper, since the lanes' own infos are not passed on.

        Args:
            wrapper_class: the wrapper.
            indices: the lanes; all by default.

        Returns:
            False for each of those lanes.
        """
        return [False for _ in self._get_indices(indices)]

    def _restart(self, lanes: Flags, seed: int | None, options: dict[str, Any]) -> Observations:
        with ExitStack() as stack:
            for wrapper in self._normalizers:
                stack.enter_context(_resetting_only(lanes, wrapper))
            return np.asarray(self.env.reset(seed=seed, options=options | {"reset_mask": lanes})[0])

    def _owner_of(self, name: str) -> Batch | None:
        """Return the innermost batch that has this attribute, or None if the lanes have it."""
        if self._separate is not None and all(self._call_lanes("has_wrapper_attr", name)):
            return None
        outwards = [self.env.unwrapped, *reversed(list(_wrappers_of(self.env)))]
        return next((one for one in outwards if hasattr(one, name)), self.env.unwrapped)

    def _call_lanes(self, name: str, *args: object, **kwargs: object) -> list[Any]:
        assert self._separate is not None
        return list(self._separate.call(name, *args, **kwargs))

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the lanes change together, so leave `indices` out")
