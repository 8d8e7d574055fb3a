"""What every task has. A task is a problem with an environment's settings."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from gym_realoption.core.boundary import Boundary
from gym_realoption.envs.scaling import LIMIT, Scaling
from gym_realoption.kinds import Kind, kind_of_problem

SHORTCUTS = ("mu", "sigma", "rho", "kappa", "theta", "lam")
#: The arguments that only the exit problem takes.
EXIT_SETTINGS = (*SHORTCUTS, "dt", "horizon", "x0", "discounted")


class BaseTask(ABC):
    """The settings and the spaces that a single environment and a batch share.

    Attributes:
        discrete: whether actions are whole numbers.
        normalize: whether observations and rewards are brought to about unit size.
        is_stationary: whether the best policy is the same at all times.
        max_episode_steps: a batch's own limit on an episode, as `TimeLimit` sets one.
    """

    problem: Any
    discrete: bool
    normalize: bool
    is_stationary: ClassVar[bool] = False
    max_episode_steps: int | None = None

    @property
    def kind(self) -> Kind:
        """The problem's row in the table of kinds."""
        return kind_of_problem(self.problem)

    @cached_property
    def simulator(self) -> Any:
        """The problem's black box."""
        if self.kind.simulator is None:
            raise AttributeError(f"a {self.kind.name} problem has no simulator; use reset and step")
        try:
            simulator = self.kind.simulator(self.problem)
        except ValueError as error:
            raise AttributeError(str(error)) from None
        simulator.action_space, simulator.scaling = self.action_space(), self.scaling
        return simulator

    @property
    @abstractmethod
    def episode_steps(self) -> int:
        """The most steps that an episode has."""

    @property
    def shows_time(self) -> bool:
        """Whether an observation ends with the time."""
        return True

    @property
    def scaling(self) -> Scaling | None:
        """How observations are normalized, if they are."""
        return self._scaling if self.normalize else None

    @cached_property
    def reward_unit(self) -> float:
        """The money that a reward of 1 stands for."""
        return (self.typical_money() or 1.0) if self.normalize else 1.0

    def observation_space(self) -> spaces.Box:
        """Return the space of one lane's observations."""
        return self._normalized_space() if self.normalize else self._plain_space()

    def scaling_for(self, policy: object) -> Scaling | None:
        """Return the scaling of the observations that a policy expects, or None for plain ones.

        A boundary is a function of the price. Our agents hold their own scaling, and a model
        tells by the bounds of its space. Any other policy expects what this task shows.
        """
        owner = getattr(policy, "__self__", policy)
        if isinstance(owner, Boundary):
            return None
        if isinstance(own := getattr(owner, "scaling", False), Scaling | None):
            return own
        space = getattr(owner, "observation_space", None)
        if isinstance(space, spaces.Box):
            if space.high.flat[0] == self._plain_space().high[0]:
                return None
            if space.high.flat[0] == -space.low.flat[0] == LIMIT:
                return self._scaling
        return self.scaling

    @abstractmethod
    def action_space(self) -> spaces.Space[Any]:
        """Return the space of one lane's actions."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this task again."""

    @abstractmethod
    def parts(self) -> Iterable[object]:
        """Return the problem, and the objects in it whose attributes are settings too."""

    @abstractmethod
    def _plain_space(self) -> spaces.Box: ...

    @abstractmethod
    def _fitted_scaling(self) -> Scaling: ...

    @abstractmethod
    def typical_money(self) -> float:
        """Return the size of a reward, in money."""

    @cached_property
    def _scaling(self) -> Scaling:
        return self._fitted_scaling()

    def _normalized_space(self) -> spaces.Box:
        plain, d = self._plain_space(), len(self._scaling.centre)
        low, high = plain.low.copy(), plain.high.copy()
        low[:d], high[:d] = -LIMIT, LIMIT
        return spaces.Box(low, high, dtype=np.float32)


def checked_flag(name: str, value: object) -> bool:
    if not (isinstance(value, int | np.bool_) and value in (True, False)):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def unexpected(name: str, known: Iterable[str]) -> TypeError:
    """Return the error for an unknown argument, in Python's words, which TorchRL looks for."""
    return TypeError(
        f"the environment got an unexpected keyword argument {name!r}; it takes {', '.join(known)}"
    )
