"""Observations and actions of a problem with dates. It imports no process, so agents may use it.

A *status* is y for stopping, the mode's index for switching, and the level for storage. A
*decision* is the level of y, the action's number, or the share of the store's limit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_MODES, MAX_PRICE, Floats, Indices
from gym_realoption.core.protocols import Actions, Observations
from gym_realoption.envs.actions import (
    action_for,
    action_space,
    asked_level,
    checked_actions,
    checked_switches,
)

if TYPE_CHECKING:
    from gym_realoption.problems.protocol import Contract

#: Takes a date's index, states of shape (n, d) and their statuses, and gives n decisions.
Decide = Callable[[int, Floats, Floats | Indices], Floats | Indices]


class _Share:
    """Shows y as it is. The action asks for a level of y."""

    name, words = "y", "y"

    def __init__(self, observer: "Observer") -> None:
        self._column, self._discrete = observer.dimension, bool(observer.choices)
        self._unit = self.example = observer.capacity or 1.0

    def entry(self, status: Any) -> tuple[Any, Any]:
        """Return the column of an observation that shows the status, and its number."""
        return self._column, status / self._unit

    def read(self, entries: Floats) -> Floats | Indices:
        return entries[:, 0] * self._unit

    def actions(self, decisions: Floats | Indices) -> Actions:
        return action_for(decisions.astype(np.float64), self._discrete)

    def checked(self, actions: object, count: int) -> Floats | Indices:
        return checked_actions(actions, count, self._discrete)

    def decisions(self, actions: Any) -> Any:
        return asked_level(actions, self._discrete)


class _Level(_Share):
    """Shows the level as a share of the capacity. The action is the decision."""

    name, words = "level", "the level"

    def actions(self, decisions: Floats | Indices) -> Actions:
        return decisions.astype(np.float32)[..., None]

    def decisions(self, actions: Any) -> Any:
        return actions


class _Mode(_Share):
    """Shows the mode as a one-hot. The action is the number of a switch."""

    name = "mode"

    def __init__(self, observer: "Observer") -> None:
        self._column, self._choices, self.example = observer.dimension, observer.choices, 0
        self.words = f"{observer.modes} for the mode"

    def entry(self, status: Any) -> tuple[Any, Any]:
        return self._column + (status if type(status) is int else self.decisions(status)), 1.0

    def read(self, entries: Floats) -> Floats | Indices:
        return np.asarray(entries.argmax(axis=1))

    def actions(self, decisions: Floats | Indices) -> Actions:
        return decisions.astype(np.int64)

    def checked(self, actions: object, count: int) -> Floats | Indices:
        return checked_switches(actions, count, self._choices)

    def decisions(self, actions: Any) -> Any:
        return actions.astype(np.intp) if isinstance(actions, np.ndarray) else int(actions)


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
        return cls(tuple(contract.dates.tolist()), dimension, *contract.shape(discrete))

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

    @cached_property
    def _form(self) -> _Share:
        return (_Mode if self.modes else _Level if self.capacity else _Share)(self)

    @property
    def status_name(self) -> str:
        """As the contract has it: "y", "mode" or "level"."""
        return self._form.name

    def status_entry(self, status: Any) -> tuple[Any, Any]:
        """Return the column of an observation that shows a status, and the number there."""
        return self._form.entry(status)

    def has_dates_of(self, other: "Observer") -> bool:
        return len(self.dates) == len(other.dates) and np.allclose(self.dates, other.dates)

    def at_each_date(self, x: Floats) -> Observations:
        """Return an observation of x at each date: with y = 1, in the first mode, or full."""
        n = len(self.dates)
        status = np.full(n, self._form.example)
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
        columns, numbers = self._form.entry(status)
        rows = np.arange(len(x)) if isinstance(columns, np.ndarray) else slice(None)
        observations[rows, columns] = numbers
        observations[:, -1] = self._times[k]
        return observations

    def decode(self, observations: ArrayLike) -> tuple[Indices, Floats, Floats | Indices]:
        """Return the nearest date's index, the state and the status of each observation."""
        observed = checks.floats("the observation", observations)
        if observed.shape[-1:] != (self.width,):
            raise ValueError(
                f"an observation has {self.width} entries here ({self.dimension} for the state, "
                f"{self._form.words} and t / T), got shape {observed.shape}"
            )
        if not np.isfinite(observed).all():
            raise ValueError("an observation must be finite, got NaN or infinity")
        rows = observed.reshape(-1, self.width)
        x = rows[:, : self.dimension]
        k = np.searchsorted((self._times[1:] + self._times[:-1]) / 2.0, rows[:, -1])
        return k, x, self._form.read(rows[:, self.dimension : -1])

    def by_date(self, function: Decide, observations: ArrayLike, size: int = 1) -> Floats:
        """Return `function(k, x, status)` at each observation, as `size` numbers on a last axis.

        It is called once for each date, and gives an array of shape (size, n), or (n,).
        """
        dates, x, status = self.decode(observations)
        found = np.empty((size, len(x)))
        for k in np.unique(dates).tolist():
            rows = dates == k
            found[:, rows] = function(k, x[rows], status[rows])
        return found.T.reshape(*np.shape(observations)[:-1], size)

    def act(self, decide: Decide, observations: ArrayLike) -> Actions:
        """Return the actions of the rule `decide(k, x, status)`."""
        return self.actions_for(self.by_date(decide, observations)[..., 0])

    def actions_for(self, decisions: Floats | Indices) -> Actions:
        return self._form.actions(decisions)

    def checked_actions(self, actions: object, count: int) -> Floats | Indices:
        """Return `count` valid actions as a flat array, or refuse them."""
        return self._form.checked(actions, count)

    def decisions_of(self, actions: Any) -> Any:
        """Return what a flat array of valid actions decides, or one action as a number."""
        return self._form.decisions(actions)


def require_same_shape(learned: Observer, given: Observer) -> None:
    """Refuse a problem whose dates, state or modes are not those that an agent learned on."""
    same = {
        "dates": learned.has_dates_of(given),
        "entries of the state": learned.dimension == given.dimension,
        "actions": (learned.status_name == "level") == (given.status_name == "level"),
        "capacity": learned.capacity == given.capacity,
        "modes": learned.modes == given.modes,
        "switches": not learned.modes or learned.choices == given.choices,
    }
    if differing := [name for name, is_same in same.items() if not is_same]:
        raise ValueError(
            f"the agent learned on a problem with other {differing[0]}; give it its own problem"
        )
