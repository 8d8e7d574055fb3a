"""PPO with a memory, for problems with hidden entries: on stacked frames, or with an LSTM.

Both explore and scale as `PPO` does, so that what they gain over it is due to the memory.
"""

from abc import abstractmethod
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecFrameStack

from agents.baselines._features import StackedFeatures
from agents.baselines._setups import AnyTask, Arguments, Setup
from agents.baselines.learners import PPO, Algorithm
from agents.registry import DoesNotApply
from gym_realoption.core import checks
from gym_realoption.core.checks import Flags, Floats
from gym_realoption.core.protocols import Actions, Observations
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.observations import Observer

#: A longer memory is better kept by `RecurrentPPO`.
_MOST_FRAMES = 256


class _PPOWithMemory(PPO):
    def _setup_for(self, task: AnyTask) -> Setup:
        if not isinstance(task, DatedTask):
            raise DoesNotApply("the exit problem hides nothing, so it needs no memory; use PPO")
        return super()._setup_for(task)

    @property
    def _observer(self) -> Observer:
        assert self._setup.observer is not None
        return self._setup.observer

    def act_with_state(
        self, observed: Floats, state: object, episode_start: object, deterministic: bool
    ) -> tuple[Actions, object]:
        own = self._observer
        starts = own.decode(observed)[0] == 0
        if episode_start is not None:
            starts |= np.ravel(np.asarray(episode_start, dtype=bool))
        rows = self._setup.shown(observed.reshape(-1, own.width))
        if state is not None and np.shape(state := np.asarray(state)) != self._shape(len(rows)):
            raise ValueError(
                f"state must be what predict last returned for these {len(rows)} observation(s), "
                "or None at the start"
            )
        actions, state = self._recalling(rows, state, starts, deterministic)
        return self._translated(own, actions.astype(np.float64).reshape(observed.shape[:-1])), state

    def act(self, observed: Floats, deterministic: bool) -> Actions:
        return self.act_with_state(observed, None, None, deterministic)[0]

    @abstractmethod
    def _shape(self, rows: int) -> tuple[int, ...]:
        """Return the shape of the state of this many episodes."""

    @abstractmethod
    def _recalling(
        self, rows: Observations, state: Any, starts: Flags, deterministic: bool
    ) -> tuple[NDArray[Any], object]:
        """Return the network's own actions, and the next state."""


class StackedPPO(_PPOWithMemory):
    """`PPO` on the last 16 observations, stacked by Stable-Baselines3's `VecFrameStack`.

    `predict` takes single observations, and carries the stack in its `state`.

    Args:
        source: an environment of a problem with dates. Its wrappers are left out.
        seed: makes the training repeatable.
        **settings: replace entries of its table in `tuned.toml`, such as `frames`.

    Attributes:
        model: the Stable-Baselines3 model. It observes the stack.
        calls: the environment steps used so far.

    Raises:
        ValueError: a setting is fixed or is not plain data, or the problem has no dates.
        TypeError: the source is not one of this package's environments.
    """

    def _arguments(self, task: AnyTask | None, settings: Arguments) -> Arguments:
        frames = checks.count("frames", settings.pop("frames"), at_most=_MOST_FRAMES)
        arguments = super()._arguments(task, settings)
        network = arguments["policy_kwargs"]
        network["features_extractor_kwargs"] = {
            "frames": frames,
            "dates": len(self._observer.dates),
            "of_frame": network["features_extractor_class"],
            "scales": network["features_extractor_kwargs"],
        }
        network["features_extractor_class"] = StackedFeatures
        return arguments | {"env": VecFrameStack(arguments["env"], frames)}

    def _shape(self, rows: int) -> tuple[int, ...]:
        return rows, self._settings["frames"], self._observer.width

    def _recalling(
        self, rows: Observations, state: Any, starts: Flags, deterministic: bool
    ) -> tuple[NDArray[Any], object]:
        stack = np.broadcast_to(rows[:, None], self._shape(len(rows))).copy()
        if state is not None:
            stack[~starts, :-1] = state[~starts, 1:]
        flat = stack.reshape(len(rows), -1)
        return self.model.predict(flat, deterministic=deterministic)[0], stack


class RecurrentPPO(_PPOWithMemory):
    """sb3-contrib's `RecurrentPPO`: `PPO` with an LSTM. It needs the `recurrent` extra.

    Args:
        source: an environment of a problem with dates. Its wrappers are left out.
        seed: makes the training repeatable.
        **settings: replace entries of its table in `tuned.toml`.

    Attributes:
        model: the sb3-contrib model.
        calls: the environment steps used so far.

    Raises:
        ImportError: sb3-contrib is not installed.
        ValueError: a setting is fixed or is not plain data, or the problem has no dates.
        TypeError: the source is not one of this package's environments.
    """

    def _algorithm(self) -> Algorithm:
        if find_spec("sb3_contrib") is None:
            raise ImportError(
                "RecurrentPPO needs sb3-contrib; in the gym-realoption folder, run: "
                'pip install ".[recurrent]"'
            )
        from agents.baselines._recurrent import DatedRecurrentPolicy, DatedRecurrentPPO

        return DatedRecurrentPPO, DatedRecurrentPolicy

    def _shape(self, rows: int) -> tuple[int, ...]:
        layers, _, width = self.model.policy.lstm_hidden_state_shape  # type: ignore[misc]
        return 2, layers, rows, width

    def _recalling(
        self, rows: Observations, state: Any, starts: Flags, deterministic: bool
    ) -> tuple[NDArray[Any], object]:
        return self.model.predict(rows, state, starts, deterministic)
