"""Many environments as one batch of arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from gym_realoption.core import checks, usage
from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._base_env import RENDER_METADATA, BaseEnv, GivenProblem
from gym_realoption.envs._dynamics import EpisodeBatch
from gym_realoption.envs.base_task import BaseTask

MAX_LANES = 1_000_000
#: The most numbers in a batch of observations.
MAX_ENTRIES = 50_000_000

Steps = tuple[Observations, Floats, Flags, Flags, dict[str, Any]]


class BatchEnv(BaseEnv, VectorEnv[Observations, Any, Any]):
    """Gymnasium's vector interface to many episodes of any task."""

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _dynamics: EpisodeBatch

    def __init__(
        self,
        num_envs: int = 1,
        problem: GivenProblem = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        self.num_envs = n = checks.count("num_envs", num_envs, at_most=MAX_LANES)
        # `gym.make` takes this one itself, and `gym.make_vec` hands it on. A batch has no checker.
        settings.pop("disable_env_checker", None)
        self._task = task = self._task_for(problem, settings)
        if max_episode_steps not in (None, -1):
            task.max_episode_steps = checks.count("max_episode_steps", max_episode_steps)
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = task.observation_space()
        self.single_action_space = task.action_space()
        width = task.observation_space().shape[0]
        checks.count("num_envs × the observation's length", n * width, at_most=MAX_ENTRIES)
        self.observation_space = batch_space(self.single_observation_space, n)
        self.action_space = batch_space(self.single_action_space, n)
        self._dynamics = task.kind.lanes(task, n)
        self.render_mode = render_mode
        self._ended: Indices = np.arange(n)
        self._started = False
        self._fix_settings()
        usage.announce(self, "made")

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every lane, or in some.

        Args:
            seed: starts a new generator. The lanes share one, so a list is folded into one seed.
            options: `reset_mask` picks the lanes. `x`, and `y` or `mode`, say where to start, in
                the problem's own units: one value for all, or one for each lane.

        Returns:
            Every lane's observation, and the info, as `step` gives it.

        Raises:
            ValueError: an option is unknown or out of range.
            ResetNeeded: `reset_mask` leaves out a lane that has never started.
        """
        given = dict(options or {})
        mask = np.asarray(given.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each lane")
        if not (self._started or mask.all()):
            raise ResetNeeded("reset every lane once before using reset_mask")
        start = self._dynamics.checked_start(given) if given else (None, None)
        if seed is not None and isinstance(seed, Sequence):
            seeds = [checks.entropy_from(one) for one in seed if one is not None]
            seed = int(np.random.SeedSequence(seeds).generate_state(1)[0]) if seeds else None
        self._seed(seed)
        self._watched(partial(self._dynamics.start, mask.nonzero()[0]), start)
        self._ended, self._started = self._ended[~mask[self._ended]], True
        return self._dynamics.observe(), self._info()

    def step(self, actions: object) -> Steps:
        """Take one decision in every lane.

        Args:
            actions: one for each lane.

        Returns:
            The observations, the rewards, terminated, truncated, and the info. With discrete
            actions that has `action_mask`, a row of int8 for each lane, and under same-step
            autoreset `final_obs`.

        Raises:
            ValueError: an action is not a valid one. Nothing has changed.
            ResetNeeded: a lane has not started, or has ended while autoreset is disabled.
        """
        if self._ended.size and (
            not self._started or self.autoreset_mode is AutoresetMode.DISABLED
        ):
            raise ResetNeeded(
                "call reset() before the first step; with autoreset disabled, also call "
                "reset(options={'reset_mask': ended}) after an episode ends"
            )
        return self._watched(self._step, actions)

    def render(self) -> Any:
        """Draw each lane's episode so far.

        Returns:
            One RGB array of 480 by 640 for each lane, or None if `render_mode` is not set.

        Raises:
            ResetNeeded: no episode has started.
        """
        return (
            tuple(map(self._dynamics.picture, range(self.num_envs))) if self.render_mode else None
        )

    def _step(self, actions: object, rng: np.random.Generator) -> Steps:
        lanes, ended = self._dynamics, self._ended
        # A lane that only restarts takes no sample.
        usage.announce(self, "steps", self.num_envs - ended.size)
        before = lanes.position() if self._journals else None
        rewards = lanes.step(actions, rng)
        if ended.size:
            lanes.start(ended, (None, None), rng)
            rewards[ended] = 0.0
        terminated, truncated = lanes.ends()
        if self._task.max_episode_steps:
            truncated |= lanes.steps >= self._task.max_episode_steps
        if before:
            self._note(before, rewards, terminated.copy(), truncated.copy(), ended)
        done = terminated | truncated
        ended, info = done.nonzero()[0], {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.size:
            info = _final_info(done, lanes.observe())
            lanes.start(ended, (None, None), rng)
            ended = ended[:0]
        self._ended = ended
        return lanes.observe(), rewards, terminated, truncated, info | self._info()

    def _info(self) -> dict[str, Any]:
        if not self._discrete:
            return {}
        masks = self._dynamics.masks().view(np.int8)
        return {"action_mask": masks, "_action_mask": np.ones(self.num_envs, dtype=bool)}


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        modes = ", ".join(repr(one.value) for one in AutoresetMode)
        raise ValueError(f"autoreset_mode must be one of {modes}, got {mode!r}") from None


def _final_info(done: Flags, observations: Observations) -> dict[str, Any]:
    final = np.full(done.size, None, dtype=object)
    for lane, observation in zip(done.nonzero()[0], observations[done], strict=True):
        final[lane] = observation
    return {"final_obs": final, "_final_obs": done, "final_info": {}, "_final_info": done.copy()}


class RealOptionVectorEnv(BatchEnv):
    """`num_envs` lanes of `RealOptionEnv`, with the same step rule.

    For one seed, the noise that a lane gets at a step depends on no action, so two policies can
    be played on the same paths. On uneven dates or `Scenarios` that holds for its first episode.

    Args:
        num_envs: the number of lanes, at most 1,000,000.
        problem: as in `RealOptionEnv`.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None or "rgb_array".
        max_episode_steps: truncates an episode after this many steps, as `TimeLimit` does.
        **settings: as in `RealOptionEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is out of range, or does not apply to the problem.
    """


class RealOptionDiscreteVectorEnv(RealOptionVectorEnv):
    """`num_envs` lanes of `RealOptionDiscreteEnv`.

    Args:
        num_envs: the number of lanes, at most 1,000,000.
        problem: as in `RealOptionDiscreteEnv`.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None or "rgb_array".
        max_episode_steps: truncates an episode after this many steps, as `TimeLimit` does.
        **settings: as in `RealOptionDiscreteEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is out of range, or does not apply to the problem.
    """

    _discrete = True


class RealOptionSwitchingVectorEnv(BatchEnv):
    """`num_envs` lanes of `RealOptionSwitchingEnv`.

    Args:
        num_envs: the number of lanes, at most 1,000,000.
        problem: as in `RealOptionSwitchingEnv`.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None or "rgb_array".
        max_episode_steps: truncates an episode after this many steps, as `TimeLimit` does.
        **settings: as in `RealOptionSwitchingEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is out of range, or does not apply to the problem.
    """

    _discrete, _default_problem = True, "entry-exit"


def batch_of(task: BaseTask, num_envs: int, **changes: Any) -> BatchEnv:
    """Return a fresh batch of the same task, but for `changes` to its settings."""
    settings = task.settings() | changes
    environment = task.kind.environment_for(settings.pop("discrete", task.discrete))
    batch: BatchEnv = environment.batch(num_envs, **settings)
    return batch
