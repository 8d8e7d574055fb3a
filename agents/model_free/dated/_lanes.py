"""An environment as `FittedQ` meets it: its spaces, `reset` and `step`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode

from gym_realoption.core.checks import Floats
from gym_realoption.envs.scaling import Scaling
from gym_realoption.envs.unwrapping import innermost, scaling_of

#: A bare single environment is played as a batch of at most so many lanes, which is far faster.
_MOST_LANES = 128
#: Each of those lanes gets at least so many steps, so that few episodes are left unfinished.
_STEPS_PER_LANE = 2000

LAYOUT = "[x_1 .. x_d, y or the mode as one-hot, t / T]"


class Lanes:
    """One environment or a batch, behind one interface.

    Attributes:
        choices: the number of discrete actions; 0 for the level.
        observation_space: of one lane.
        scaling: how to read its observations in the problem's units, if that is known.
    """

    def __init__(self, env: Any) -> None:
        if not (hasattr(env, "reset") and hasattr(env, "step")) or hasattr(env, "env_method"):
            raise TypeError(
                "this learner needs a Gymnasium environment, single or batched, such as "
                f'gymnasium.make("RealOptionStopping-v0", problem=problem); got {env!r:.80}'
            )
        inner = innermost(env)
        if hasattr(inner, "horizon") and hasattr(inner, "gamma"):
            raise TypeError(
                "this agent learns problems with dates; learn the exit problem with ThresholdSearch"
            )
        if getattr(getattr(inner, "observer", None), "status_name", None) == "level":
            raise TypeError(
                "this agent learns stopping and switching; learn storage with BackwardRegression"
            )
        self.env, self.is_batch = env, hasattr(env, "single_action_space")
        self.count: int = env.num_envs if self.is_batch else 1
        prefix = "single_" if self.is_batch else ""
        self.observation_space = shown = getattr(env, f"{prefix}observation_space")
        self.action_space = getattr(env, f"{prefix}action_space")
        self.choices = _choices_of(self.action_space)
        if not isinstance(shown, spaces.Box) or len(shown.shape) != 1 or shown.shape[0] < 3:
            raise ValueError(f"this learner needs observations of the form {LAYOUT}, got {shown}")
        own = getattr(inner, "single_observation_space", getattr(inner, "observation_space", None))
        self.scaling: Scaling | None = scaling_of(env) if shown == own else None
        # Before Gymnasium 1.4, batches of one class of environment share their metadata.
        stated = getattr(env, "metadata", {}).get("autoreset_mode", AutoresetMode.NEXT_STEP)
        restart = getattr(getattr(env, "unwrapped", env), "autoreset_mode", stated)
        self._restart = AutoresetMode(restart) if self.is_batch else None

    @property
    def wastes_a_step(self) -> bool:
        """Whether the step after an episode's end only starts the next."""
        return self._restart is AutoresetMode.NEXT_STEP

    def for_steps(self, n_steps: int) -> "Lanes":
        """Return the lanes to play: a batch in place of a single environment that nothing wraps."""
        env = self.env
        is_bare = type(env).__module__.startswith("gym_realoption.") and not (
            self.is_batch or vars(env).keys() & {"step", "reset"}
        )
        most = min(n_steps // _STEPS_PER_LANE, _MOST_LANES)
        if not is_bare or env.spec is None or most < 2:
            return self
        count = min(range(most, most // 2, -1), key=lambda lanes: n_steps % lanes)
        return Lanes(gym.make_vec(env.spec, count, autoreset_mode=AutoresetMode.SAME_STEP))

    def state_entries(self, first: Floats) -> int:
        """Return d, from the bounds of the observations and from a first one."""
        if not self.choices:
            return len(first) - 2
        space = self.observation_space
        is_bounded = (space.low == 0.0) & (space.high == 1.0)
        is_status = (is_bounded | ~is_bounded.any()) & ((first == 0.0) | (first == 1.0))
        d, ones = len(first) - 1, 0.0
        while d > 1 and is_status[d - 1] and ones + first[d - 1] <= 1.0:
            d, ones = d - 1, ones + first[d - 1]
        if not ones:
            raise ValueError(f"this learner needs observations of the form {LAYOUT}, got {first}")
        return d

    def reset(self, seed: int) -> Floats:
        """Return a row of observations for each lane."""
        return np.reshape(self.env.reset(seed=seed)[0], (self.count, -1))

    def step(self, actions: list[float]) -> tuple[Floats, Any, list[bool], list[bool]]:
        """Return the observations to act on next, the rewards, terminated and truncated."""
        env = self.env
        if not self.is_batch:
            action = actions[0] if self.choices else np.array(actions, dtype=np.float32)
            shown, reward, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                shown = env.reset()[0]
            return np.asarray(shown)[None], reward, [terminated], [truncated]
        batch = np.array(actions) if self.choices else np.array(actions, np.float32)[:, None]
        shown, rewards, terminated, truncated, _ = env.step(batch)
        if self._restart is AutoresetMode.DISABLED and (done := terminated | truncated).any():
            shown = env.reset(options={"reset_mask": done})[0]
        return np.asarray(shown), rewards, terminated.tolist(), truncated.tolist()


def _choices_of(space: object) -> int:
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return int(space.n)
    if isinstance(space, spaces.Box) and space.shape == (1,) and -space.low == space.high == 1.0:
        return 0
    raise ValueError(
        f"this learner needs the actions Discrete(n), or the level Box(-1, 1, (1,)); got {space}"
    )
