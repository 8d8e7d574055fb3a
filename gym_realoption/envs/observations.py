"""Observations and actions of a problem with dates. It imports no process, so agents may use it.

A *status* is y for stopping, the mode's index for switching, and the level for storage. A
*decision* is the level of y, the action's number, or the share of the store's limit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_MODES, MAX_PRICE, Floats, Indices
from gym_realoption.core.protocols import Actions, Observations
from gym_realoption.envs.actions import action_for, action_space, level_of

if TYPE_CHECKING:
    from gym_realoption.problems.contract import Contract


@dataclass(frozen=True)
class Observer:
    """Turns states into observations, and decisions into actions, and back. It is plain data.

    Attributes:
        dates: the contract's.
        dimension: the entries of a state.
        modes: the length of the one-hot mode; 0 for a stopping problem, which shows y.
        choices: the number of discrete actions; 0 for the continuous level.
        capacity: of a store, whose level is shown as a share of it; 0 for the other kinds.
    """

    dates: tuple[float, ...]
    dimension: int
    modes: int
    choices: int
    capacity: float = 0.0

    @classmethod
    def of(cls, contract: "Contract", dimension: int, discrete: bool = False) -> Self:
        dates = tuple(contract.dates.tolist())
        if capacity := getattr(contract, "capacity", 0.0):
            return cls(dates, dimension, 0, 0, capacity)
        if contract.is_stopping:
            return cls(dates, dimension, 0, 2 if discrete else 0)
        return cls(dates, dimension, len(contract.modes), len(contract.exists))

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        """Return the observer that `asdict` described, if a problem could have it."""
        dates = checks.finite_array("dates", saved["dates"])
        if dates.ndim != 1 or not dates.size or dates[0] < 0.0 or (np.diff(dates) <= 0.0).any():
            raise ValueError("its dates do not rise from 0")
        checks.count("the number of steps", dates.size - 1, at_least=0, at_most=checks.MAX_DATES)
        # A process may add as many entries again to those of x0.
        dimension = checks.count("dimension", saved["dimension"], at_most=2 * checks.MAX_DIMENSION)
        modes = checks.count("modes", saved["modes"], at_least=0, at_most=MAX_MODES)
        least, most = (1, modes + 1) if modes else (0, 2)
        choices = checks.count("choices", saved["choices"], at_least=least, at_most=most)
        capacity = checks.number("capacity", saved.get("capacity", 0.0), at_least=0.0)
        return cls(tuple(dates.tolist()), dimension, modes, choices, capacity)

    def has_dates_of(self, other: "Observer") -> bool:
        return len(self.dates) == len(other.dates) and np.allclose(self.dates, other.dates)

    def at_each_date(self, x: Floats) -> Observations:
        """Return an observation of x at each date: with y = 1, in the first mode, or full."""
        n = len(self.dates)
        status = np.full(n, self.capacity or float(not self.modes))
        return self.encode(np.arange(n), np.tile(x, (n, 1)), status)

    @property
    def width(self) -> int:
        return self.dimension + max(self.modes, 1) + 1

    @cached_property
    def _times(self) -> Floats:
        return np.asarray(np.divide(self.dates, self.dates[-1] or 1.0))

    def observation_space(self) -> spaces.Box:
        low, high = np.zeros(self.width, np.float32), np.ones(self.width, np.float32)
        high[: self.dimension] = MAX_PRICE
        low[: self.dimension] = -high[: self.dimension]
        return spaces.Box(low, high, dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.choices) if self.choices else action_space(discrete=False)

    def encode(self, k: int | Indices, x: Floats, status: Floats | Indices) -> Observations:
        """Return the observations of states x, of shape (n, d), at the date or dates k."""
        observations = np.zeros((len(x), self.width), dtype=np.float32)
        observations[:, : self.dimension] = x
        if self.modes:
            observations[np.arange(len(x)), self.dimension + np.asarray(status, np.intp)] = 1.0
        else:
            observations[:, -2] = status / self.capacity if self.capacity else status
        observations[:, -1] = self._times[k]
        return observations

    def decode(self, observations: ArrayLike) -> tuple[Indices, Floats, Floats | Indices]:
        """Return the nearest date's index, the state and the status of each observation."""
        observed = checks.floats("the observation", observations)
        if observed.shape[-1:] != (self.width,):
            status = f"{self.modes} for the mode" if self.modes else "y"
            status = "the level" if self.capacity else status
            raise ValueError(
                f"an observation has {self.width} entries here ({self.dimension} for the state, "
                f"{status} and t / T), got shape {observed.shape}"
            )
        if not np.isfinite(observed).all():
            raise ValueError("an observation must be finite, got NaN or infinity")
        rows = observed.reshape(-1, self.width)
        x = rows[:, : self.dimension]
        k = np.searchsorted((self._times[1:] + self._times[:-1]) / 2.0, rows[:, -1])
        if self.capacity:
            return k, x, rows[:, -2] * self.capacity
        return k, x, rows[:, self.dimension : -1].argmax(axis=1) if self.modes else rows[:, -2]

    def actions_for(self, decisions: Floats | Indices) -> Actions:
        if self.modes:
            return decisions.astype(np.int64)
        if self.capacity:
            return decisions.astype(np.float32)[..., None]
        return action_for(decisions.astype(np.float64), discrete=bool(self.choices))

    def decisions_of(self, actions: Floats) -> Floats | Indices:
        """Return what a flat array of valid actions decides."""
        if self.modes:
            return actions.astype(np.intp)
        if self.capacity:
            return actions
        return np.asarray(level_of(actions, discrete=bool(self.choices)))


def require_same_shape(learned: Observer, given: Observer) -> None:
    """Refuse a problem whose dates, state or modes are not those that an agent learned on."""
    same = {
        "dates": learned.has_dates_of(given),
        "entries of the state": learned.dimension == given.dimension,
        "actions": bool(learned.capacity) == bool(given.capacity),
        "capacity": learned.capacity == given.capacity,
        "modes": learned.modes == given.modes,
        "switches": not learned.modes or learned.choices == given.choices,
    }
    if differing := [name for name, is_same in same.items() if not is_same]:
        raise ValueError(
            f"the agent learned on a problem with other {differing[0]}; give it its own problem"
        )
