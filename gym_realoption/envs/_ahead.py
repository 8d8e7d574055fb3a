"""Paths of a problem with dates, drawn ahead for one episode at a time.

The state moves whatever the firm does. So the states, the observations and the money of many
episodes are drawn as arrays, which spreads the fixed cost of each NumPy call over all of them. A
*block* is such a set of independent paths. Each episode takes one of its rows, from the last down
to row 0. A date is drawn when an episode first reaches it, and only for the rows still unused.

An untrained policy ends half of its episodes at the first decision. Nothing of the row has been
seen by then, so such an episode takes a *spare* path of one step, and leaves the row to the next.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.protocols import Observations
from gym_realoption.envs.dated_task import DatedTask

#: The first block after a seed has one path, in case the next episode brings a new seed. Each
#: later one is this many times as large, so the paths drawn stay in proportion to those played.
_GROWTH = 64
#: The most numbers in a date's states. Late dates are drawn for rows that end before them, and
#: beyond this size that waste costs more than the calls that it saves.
_MOST_NUMBERS = 2**14
#: The most paths, at which a call of 100 µs is a tenth of a microsecond for each; and the most
#: states in all, so that a short run does not pay for many long episodes.
_MOST_PATHS, _MOST_STATES = 1024, 2**16
#: A block is sized to take the first amount of memory if it reaches the date that the last one did.
#: If it would pass the second, its unused paths are dropped.
_USUAL_BYTES, _MOST_BYTES = 12 * 2**20, 24 * 2**20


class Stage(NamedTuple):
    """A block at one date. It is never written to, so copies of an environment share it.

    Attributes:
        states: a row for each path.
        shown: their observations, with zeros for the status.
        quotes: the contract's, for the step that led here: a row for each path.
    """

    states: Floats
    shown: Observations
    quotes: Floats

    def __deepcopy__(self, _: dict[int, Any]) -> Self:
        return self


class PathsAhead:
    """The path of the current episode, and those of the next ones.

    Attributes:
        stages: the block at each date that has been drawn, and then after the last date's move.
        row: of the current episode.
    """

    def __init__(self, task: DatedTask) -> None:
        self._task = task
        self.stages: list[Stage] = []
        self.row = self._size = 0
        #: The spare paths, how many are unused, and the block and row that one stands in for.
        self._spares: list[Stage] = []
        self._spares_left = 0
        self._left: tuple[list[Stage], int] | None = None
        #: The start that `reset` asked of this block, if it did.
        self._x0: list[float] | None = None
        #: The paths to `follow`, and the one among them that is asked for.
        self._followed: Floats | None = None
        self._asked = 0
        #: Where paths are read and not drawn, the one behind each row.
        self._picks = np.zeros(0, np.intp)
        d, contract = task.paths.dimension, task.contract
        self._state_bytes = 8 * (d + contract.quote_count) + 4 * task.observer.width
        self._most_paths = min(_MOST_PATHS, _MOST_NUMBERS // d)

    def start(self, x0: list[float] | None, rng: np.random.Generator) -> None:
        """Take up a fresh path, from the state x0 or else from the problem's own start."""
        if x0 != self._x0:
            self._x0 = x0
            self._drop_unused()
        if self._left:
            (self.stages, self.row), self._left = self._left, None
            return
        if self.row:
            skipped = 1 if self._followed is None else self._asked - self._picks.item(self.row)
            if 0 <= skipped <= self.row:
                self.row -= skipped
                return
        fitting = min(_MOST_STATES, _USUAL_BYTES // self._state_bytes) // max(len(self.stages), 1)
        self._size = n = min(self._size * _GROWTH, self._most_paths, fitting) or 1
        if self._given is None:
            states = np.tile(self._task.paths.x0 if x0 is None else x0, (n, 1))
        else:
            count, first = self._given.shape[1], self._asked
            if self._followed is None:
                self._picks = rng.integers(count, size=n)
            else:
                self._picks = np.arange(first, min(first + n, count))[::-1]
            states = self._given[0, self._picks]
        self.stages, self.row = [self._stage(0, states)], len(states) - 1

    def take_spare(self, rng: np.random.Generator) -> bool:
        """Move an episode that ends at its first step to a spare path, if that saves a row."""
        if not self.row or self._given is not None:
            return False
        if not self._spares_left:
            first = self.stages[0]
            self._spares = [first, self._after(0, first.states, rng)]
            self._spares_left = len(first.states)
        self._left, self._spares_left = (self.stages, self.row), self._spares_left - 1
        self.stages, self.row = self._spares, self._spares_left
        return True

    def follow(self, states: Floats, path: int) -> None:
        """Have every later episode take this one of the paths, (dates, n, d)."""
        if states is not self._followed:
            self._drop_unused()
        self._followed, self._asked = states, path

    def draw(self, rng: np.random.Generator) -> Stage:
        """Add the next stage, and return it."""
        k = len(self.stages) - 1
        if self.row and (k + 2) * self._size * self._state_bytes > _MOST_BYTES:
            self.forget(k)
        self.stages.append(stage := self._after(k, self.stages[k].states[: self.row + 1], rng))
        if not self.row and k:
            # No later episode reads this block, so a long path need not keep its past.
            self.stages[k - 1] = self.stages[0]
        return stage

    def forget(self, k: int) -> None:
        """Drop all but the current path, and what it has drawn after stage k."""
        if self.stages:
            own = slice(self.row, self.row + 1)
            states, shown, quotes = self.stages[k]
            stage = Stage(states[own].copy(), shown[own].copy(), quotes[own].copy())
            self.stages = [stage] * (k + 1)
            self._picks = self._picks[own]
        self._drop_unused()

    def resume(self, k: int, x: Floats, scenario: Indices) -> None:
        """Take up a path that has reached the state x, of shape (1, d), at stage k."""
        self.stages = [self._stage(min(k, self._task.contract.last), x)] * (k + 1)
        self._picks = scenario

    @property
    def _given(self) -> Floats | None:
        return self._task.paths.training if self._followed is None else self._followed

    def _drop_unused(self) -> None:
        self.row = self._size = self._spares_left = 0
        self._left = None

    def _after(self, k: int, x: Floats, rng: np.random.Generator) -> Stage:
        """Return the stage after the states x of date k. After the last, they stay as they are."""
        contract, following = self._task.contract, x
        if k < contract.last and self._given is not None:
            following = self._given[k + 1, self._picks[: len(x)]]
        elif k < contract.last:
            following = self._task.paths.advance(k, x, rng)
        return self._stage(min(k + 1, contract.last), following, contract.quotes(k, x, following).T)

    def _stage(self, k: int, states: Floats, quotes: Floats | None = None) -> Stage:
        distinct = states if k or self._given is not None else states[:1]
        shown = self._task.observations(k, distinct, self._task.contract.first_status)
        shown[:, self._task.observer.dimension : -1] = 0.0
        if len(distinct) < len(states):
            shown = shown.repeat(len(states), axis=0)
        return Stage(states, shown, np.empty((len(states), 0)) if quotes is None else quotes)
