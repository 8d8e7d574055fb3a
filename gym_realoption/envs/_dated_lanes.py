"""Plays many episodes of a problem with dates, as arrays."""

from functools import partial
from typing import Any

import numpy as np

from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.core.noise import stream
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dated_episode import DatedEpisode as DatedEpisode  # For old pickles.
from gym_realoption.envs._dynamics import Options, Pixels, Position, Start
from gym_realoption.envs._rendering import Trail, draw_dated
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.arithmetic import date_by_date


class DatedLanes:
    """The `EpisodeBatch` of stopping, switching and storage. No noise is drawn ahead."""

    decision: Any
    #: Each lane's path, if they are given.
    _followed: Floats | None = None
    #: Whether all lanes are at one date whatever the actions, as no episode ends early.
    _together = False

    def __init__(self, task: DatedTask, count: int) -> None:
        self.recording = False
        self._task, self._count, self._unit, contract = task, count, task.reward_unit, task.contract
        self._x, self._status = task.paths.start(count), np.full(count, contract.first_status)
        self.steps, self._date, self._scenario = np.zeros((3, count), dtype=np.intp)
        self._over = np.zeros(count, dtype=bool)
        self._records: dict[int, Trail] = {}
        #: The steps since all lanes started together.
        self._clock = 0
        # Each date's step is that of the first date whose gap is the same but for rounding.
        gaps = np.log(np.diff(contract.dates)).round(9)
        _, firsts, kinds = np.unique(gaps, return_index=True, return_inverse=True)
        self._like: Indices = np.arange(contract.last) if task.paths.reads_time else firsts[kinds]
        self._even = firsts.size == 1 and not task.paths.reads_time

    def forget_noise(self) -> None:
        pass

    def follow(self, states: Floats, row: int) -> None:
        self._followed = states[:, row : row + self._count]

    def checked_start(self, options: Options) -> Start:
        return self._task.checked_start(options, self._count)

    def position(self) -> Position:
        return self._date.copy(), self._x.copy(), self._status.copy()

    def masks(self) -> Flags:
        return self._task.contract.masks(self._date, self._status)

    def start(self, lanes: Indices, start: Start, rng: np.random.Generator) -> None:
        (x, status), paths, contract = start, self._task.paths, self._task.contract
        if (given := self._given) is not None:
            is_drawn = self._followed is None
            picks = rng.integers(given.shape[1], size=lanes.size) if is_drawn else lanes
            self._scenario[lanes], self._x[lanes] = picks, given[0, picks]
        else:
            self._x[lanes] = paths.x0 if x is None else x[lanes]
        self._status[lanes] = contract.first_status if status is None else status[lanes]
        self.steps[lanes], self._date[lanes], self._over[lanes] = 0, 0, False
        if lanes.size == self._count:
            self._clock, self._together = 0, not contract.ends_early
        elif lanes.size:
            self._together = False
        if self.recording:
            self._records |= {
                i: [(paths.seen(self._x[i]).copy(), self._status[i], 0.0)] for i in lanes
            }

    def step(self, actions: object, rng: np.random.Generator) -> Floats:
        task, contract = self._task, self._task.contract
        self.decision = task.observer.decisions_of(
            task.observer.checked_actions(actions, self._count)
        )
        moved = self._moved(rng)
        _, self._status, rewards, self._over = contract.move(
            self._k, self._status, self.decision, self._quotes(moved)
        )
        self.steps += 1
        self._clock += 1
        self._x, self._date = moved, np.minimum(self.steps, contract.last)
        if task.normalize:
            rewards /= self._unit
        if self.recording:
            for lane, record in self._records.items():
                record.append(
                    (task.paths.seen(moved[lane]).copy(), self._status[lane], rewards[lane])
                )
        return np.asarray(rewards)

    def ends(self) -> tuple[Flags, Flags]:
        return self._over.copy(), np.zeros(self._count, dtype=bool)

    def observe(self) -> Observations:
        return self._task.observations(self._k, self._x, self._status)

    def picture(self, lane: int) -> Pixels:
        return draw_dated(self._records.get(lane, []), self._task.contract, self._task.observer)

    @property
    def _given(self) -> Floats | None:
        """Whole paths that are read, not drawn."""
        return self._task.paths.training if self._followed is None else self._followed

    @property
    def _k(self) -> int | Indices:
        """Each lane's date, or the one that they share."""
        return self._date.item(0) if self._together else self._date

    def _quotes(self, moved: Floats) -> Floats:
        contract, k, x = self._task.contract, self._date, self._x
        if self._together or contract.timeless:
            return contract.quotes(self._k, x, moved)
        # A user's function takes one date at a time, so it is spared the lanes that get nothing.
        is_paid = (self.decision != contract.idle) | (k == contract.last) | contract.has_profit
        quotes = np.zeros((contract.quote_count, self._count))
        if (paid := is_paid.nonzero()[0]).size:
            own = (one.take(paid, axis=0) for one in (k, x, moved))
            quotes.T[paid] = date_by_date(lambda *step: contract.quotes(*step).T, *own)
        return quotes

    def _moved(self, rng: np.random.Generator) -> Floats:
        """Return the states at each lane's next date. One at the last date keeps its own."""
        paths, k, last = self._task.paths, self._date, self._task.contract.last
        if (given := self._given) is not None:
            return given[np.minimum(k + 1, last), self._scenario]
        if self._together and k[0] < last:
            return paths.advance(k.item(0), self._x, rng)
        if not self._even:
            return self._moved_unevenly(int(rng.integers(2**63)))
        moved, finished = paths.advance(0, self._x, rng), np.flatnonzero(k == last)
        moved[finished] = self._x[finished]
        return moved

    def _moved_unevenly(self, entropy: int) -> Floats:
        paths, k, last = self._task.paths, self._date, self._task.contract.last
        moved, waiting = self._x.copy(), k < last
        if self._clock < last and (on_time := k == self._clock).any():
            # All lanes are drawn, so that a first episode's noise depends on no lane's actions.
            moved[on_time] = paths.advance(self._clock, self._x, stream(entropy, 0))[on_time]
            waiting &= ~on_time
        if (lanes := np.flatnonzero(waiting)).size:
            advance = partial(paths.advance, rng=stream(entropy, 1))
            moved[lanes] = date_by_date(advance, self._like[k[lanes]], self._x.take(lanes, axis=0))
        return moved
