"""One environment at a time."""

from typing import Any

import gymnasium as gym

from gym_realoption.core import usage
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._base_env import RENDER_METADATA, BaseEnv, GivenProblem
from gym_realoption.envs._dynamics import Episode, StepResult


class SingleEnv(BaseEnv, gym.Env[Any, Any]):
    """Gymnasium's interface to one episode of any task."""

    metadata = RENDER_METADATA
    _dynamics: Episode

    def __init__(
        self, problem: GivenProblem = None, *, render_mode: str | None = None, **settings: Any
    ) -> None:
        self._task = task = self._task_for(problem, settings)
        self._dynamics = task.kind.episode(task)
        self._own_metadata()
        self.render_mode = render_mode
        self.observation_space = task.observation_space()
        self.action_space = task.action_space()
        self._fix_settings()
        usage.announce(self, "made")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: starts a new generator.
            options: where to start, in the problem's own units: `x`, and `y` or `mode`.

        Returns:
            The first observation, and the info, as `step` gives it.

        Raises:
            ValueError: an option is unknown or out of range.
        """
        start = self._dynamics.checked_start(options) if options else (None, None)
        if seed is not None:
            self._seed(seed)
        if self._left_at is None and self._generator is not None:
            return self._dynamics.start(start, self._generator), self._dynamics.info()
        return self._watched(self._dynamics.start, start), self._dynamics.info()

    def step(self, action: Any) -> StepResult:
        """Take one decision, and move on to the next.

        Args:
            action: one of `action_space`. A finite level out of range is clipped.

        Returns:
            The observation, the reward, terminated, truncated, and the info. With discrete actions
            that has `action_mask`: `action_masks()` as int8, which `action_space.sample` takes.

        Raises:
            ValueError: the action is not a valid one. Nothing has changed.
            ResetNeeded: no episode is running.
        """
        if usage.LISTENERS:
            usage.announce(self, "steps")
        before = self._dynamics.position() if self._journals else None
        if self._left_at is None and self._generator is not None:
            step = self._dynamics.step(action, self._generator)
        else:
            step = self._watched(self._dynamics.step, action)
        if before:
            self._note(before, step[1], step[2], step[3])
        return step

    def render(self) -> Any:
        """Draw the episode so far: the state, y or the mode, and the reward.

        Returns:
            An RGB array of 480 by 640, or None if `render_mode` is not set.

        Raises:
            ResetNeeded: no episode has started.
        """
        return self._dynamics.picture() if self.render_mode else None

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, as Gymnasium's wrappers and vector environments ask.

        Args:
            name: of the attribute.
            value: its new value.
            force: whether to make an attribute that does not exist.

        Returns:
            Whether it was set.

        Raises:
            AttributeError: it is a setting, such as `kappa`. Those are fixed.
        """
        self._require_changeable(name)
        return super().set_wrapper_attr(name, value, force=force)


class RealOptionEnv(SingleEnv):
    """`RealOptionStopping-v0`: lower the chance y of not having stopped, as the state moves.

    Action: `Box(-1, 1, (1,))`. The level is `(a + 1) / 2`, and `y <- min(y, level)`, so a
    policy's level is its boundary g(x) and 1 means go on. A finite action is clipped.

    **With a `Problem`**, the exit problem:

    - Observation: float32 `[x, y, t / horizon]`.
    - Reward: with the new y,
      `exp(-rho t) y (w0 pi(X_t) + w1 pi(X_t+dt) - W (rho kappa + lam log y))`, where
      `W = (1 - exp(-rho dt)) / rho`, `w1 = (W - dt exp(-rho dt)) / (rho dt)` and `w0 = W - w1`.
    - Start: y = 1 and x uniform on `x0`.
    - End: terminated when y = 0, else truncated at the horizon, with no forced exit.

    **With a `StoppingProblem`**, there is one step for each date:

    - Observation: float32 `[x_1 .. x_d, y, t / T]`.
    - Reward: `exp(-rho t)` times the payoff on the share of y given up, and the profit and the
      entropy of the share kept, by the same rule. At the last date all that is left stops.
    - Start: y = 1 and the problem's `x0`.
    - End: terminated when y = 0. It is never truncated.

    The plain sum of an episode's rewards is the objective.

    Args:
        problem: a `Problem`, a `StoppingProblem`, the name of one, or one as plain data.
        render_mode: None or "rgb_array".
        **settings: `normalize=True` brings observations and rewards to about unit size. The rest
            are for the exit problem alone. `mu, sigma, rho, kappa, theta, lam` stand in place of
            `problem`. `dt` is the years between decisions, 0.1 by default. `horizon`, in years,
            by default leaves under 1e-4 of the discounted reward. `x0` is a price or a
            `(low, high)` range, by default 0.4 to 1 times the break-even price.
            `discounted=False` drops `exp(-rho t)` and the time entry; discount by `gamma` then.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is out of range, or does not apply to the problem.
    """


class RealOptionDiscreteEnv(RealOptionEnv):
    """`RealOptionStoppingDiscrete-v0`: the classical problem. 0 goes on, and 1 stops.

    All or nothing earns no entropy, so `lam` is set to 0.

    Args:
        problem: as in `RealOptionEnv`.
        render_mode: None or "rgb_array".
        **settings: as in `RealOptionEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is out of range, or does not apply to the problem.
    """

    _discrete = True


class RealOptionSwitchingEnv(SingleEnv):
    """`RealOptionSwitching-v0`: at each date, stay in the mode or make one switch.

    - Observation: float32 `[x_1 .. x_d, mode as one-hot, t / T]`.
    - Action: `Discrete`. 0 stays, and k takes the mode's k-th switch, in the order given. One
      that the mode lacks stays; `action_masks()` says which exist.
    - Reward: `exp(-rho t)` times the switch's money, and the profit of the mode that is then
      held, `w0 profit(t, x) + w1 profit(t', x')`, as in `RealOptionEnv`. At the last date the
      mode's `final` takes the profit's place. The plain sum of the rewards is the objective.
    - Start: the problem's `x0` and `start`.
    - End: terminated after the last date, or once nothing more can happen. It is never truncated.

    Args:
        problem: a `SwitchingProblem` with dates, its name or its plain data; "entry-exit" by
            default.
        render_mode: None or "rgb_array".
        **settings: `normalize=True` brings observations and rewards to about unit size.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: the problem runs for ever, or a setting is one of the exit problem's.
    """

    _discrete, _default_problem = True, "entry-exit"
