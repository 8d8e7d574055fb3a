"""The steps that were played, as flat arrays."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.model_free.dated._amount import clock_of
from agents.model_free.dated._exploration import ChoiceExplorer, LevelExplorer
from agents.model_free.dated._lanes import LAYOUT, Lanes
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.threads import slices

#: The most entries of states that are kept: 2 GB.
_MOST_NUMBERS = 500_000_000
#: Progress is shown after about so many steps.
_REPORT_EVERY = 2**14


@dataclass
class Experience:
    """One row for each observation that an episode showed, in order of time within an episode.

    Attributes:
        times: t / T at each date.
        choices: the number of discrete actions; 0 for the level.
        modes: the length of the observations' status: 1 for y.
        dimension: the entries of a state.
        x: the states, and after their entries any statistics of the past.
        date: the index of each row's date.
        status: y for the level action, and else the mode.
        action, reward, ended: what was done there, what it earned, and whether it terminated.
        following: the row of the episode's next observation, or -1.
    """

    times: Floats
    choices: int
    modes: int
    dimension: int
    x: NDArray[np.float32]
    date: Indices
    status: Floats
    action: Floats
    reward: Floats
    ended: NDArray[np.bool_]
    following: Indices

    @property
    def start(self) -> Floats:
        """The state that the first episode began in."""
        return self.x[0, : self.dimension].astype(np.float64)

    def states(self, rows: Indices) -> Floats:
        return self.x[rows].astype(np.float64)

    def walk(self, most: int | None = None) -> Iterator[tuple[Indices, Indices]]:
        """Yield, by date, those of the first `most` episodes that reached it, and their rows."""
        rows = np.flatnonzero(self.date == 0)[:most]
        episodes = np.arange(rows.size)
        for _ in self.times:
            yield episodes, rows
            rows = self.following[rows]
            episodes, rows = episodes[rows >= 0], rows[rows >= 0]

    @cached_property
    def starts(self) -> list[Indices]:
        """For each date before the last, its rows whose next observation was seen."""
        rows = np.flatnonzero(self.following >= 0)
        rows = rows[np.argsort(self.date[rows], kind="stable")]
        return np.split(rows, np.searchsorted(self.date[rows], range(1, len(self.times))))[:-1]

    def transitions(self, k: int) -> tuple[Floats, Floats]:
        return self.states(self.starts[k]), self.states(self.following[self.starts[k]])


#: Takes each lane's steps so far, t / T, state and status. Gives its action, or None to explore.
Choose = Callable[[list[int], list[float], Floats, list[float]], Sequence[float | None]]


class Playing:
    """Plays episodes on the lanes, and keeps their steps.

    Attributes:
        steps, episodes: those taken, and those finished.
        has_reached_the_end: whether an episode has got to t / T = 1.
    """

    def __init__(self, lanes: Lanes, rng: np.random.Generator) -> None:
        env_seed, seed = rng.integers(2**31, size=2).tolist()
        self._lanes, self._shown = lanes, lanes.reset(env_seed)
        self._explorer = (
            ChoiceExplorer(seed, lanes.choices) if lanes.choices else LevelExplorer(seed)
        )
        self.dimension = lanes.state_entries(self._shown[0])
        #: The steps that each lane's episode has taken; -1 while it waits to restart.
        self._taken = [0] * lanes.count
        self._x, self._rest = bytearray(), array("d")
        self.steps, self.episodes, self.has_reached_the_end = 0, 0, False

    def restart(self, rng: np.random.Generator) -> None:
        """Start new episodes, as others may have used the lanes since. The steps are kept."""
        self._shown = self._lanes.reset(int(rng.integers(2**31)))
        self._taken = [0] * self._lanes.count

    def require_room(self, steps: int) -> None:
        checks.count(
            "the steps × the state's entries", steps * self.dimension, at_most=_MOST_NUMBERS
        )

    def step(self, choose: Choose | None = None) -> None:
        """Take a step in every lane. Those for which `choose` gives no action explore."""
        lanes, shown, taken, d = self._lanes, self._shown, self._taken, self.dimension
        times = shown[:, -1].tolist()
        held = (shown[:, d:-1].argmax(axis=1) if lanes.choices else shown[:, -2]).tolist()
        if not all(
            0.0 < t <= 1.0 if k > 0 else k or not t for k, t in zip(taken, times, strict=True)
        ):
            raise _no_clock()
        actions: list[Any] = [None] * lanes.count
        if choose is not None:
            plain = shown if lanes.scaling is None else lanes.scaling.decode(shown)
            actions[:] = choose(taken, times, plain[:, :d], held)
        for lane, k in enumerate(taken):
            if actions[lane] is None:
                actions[lane] = (
                    0 if k < 0 else self._explorer.action(lane, k, times[lane], held[lane])
                )
        self._x += shown[:, :d].astype(np.float32).tobytes()
        self._shown, rewards, terminated, truncated = lanes.step(actions)
        rewards = rewards.tolist() if lanes.is_batch else [rewards]
        self._rest.fromlist([*times, *taken, *held, *actions, *rewards, *terminated])
        self.steps += lanes.count
        for lane, time in enumerate(times):
            taken[lane] += 1
            if terminated[lane] or truncated[lane]:
                taken[lane], self.episodes = -1 if lanes.wastes_a_step else 0, self.episodes + 1
                self.has_reached_the_end |= time == 1.0
                if terminated[lane] and time < 1.0:
                    self._explorer.note_early_end(held[lane], actions[lane])

    def experience(self) -> Experience:
        """Return all the steps so far, checked."""
        lanes, n = self._lanes, self._lanes.count
        x = np.frombuffer(self._x, np.float32).reshape(-1, n, self.dimension)
        # Each has a row for each round, and a column for each lane.
        time, taken, status, action, reward, terminated = (
            np.frombuffer(self._rest).reshape(len(x), -1, n).swapaxes(0, 1)
        )
        step, ended = taken.astype(np.intp), terminated > 0.0
        played, d = step >= 0, x.shape[2]
        rows, following = np.cumsum(played).reshape(step.shape) - 1, np.full(step.shape, -1)
        following[:-1] = np.where(step[1:] > 0, rows[1:], -1)
        times = _times_of(step[played], time[played])
        # An environment may truncate at its last date, where t / T is 1 or about to be.
        at_last = step == len(times) - 1
        if times[-1] == 1.0 or (at_last[:-1].any() and clock_of(times)[:, -1].sum() > 1.0 - 1e-6):
            ended = ended | at_last
        experience = Experience(
            times=times,
            choices=lanes.choices,
            modes=lanes.observation_space.shape[0] - d - 1,
            dimension=d,
            x=x[played],
            date=step[played],
            status=status[played],
            action=action[played],
            reward=reward[played],
            ended=ended[played],
            following=following[played],
        )
        _require_sound(experience)
        if lanes.scaling is not None:
            _decode(experience, lanes)
        return experience


def explored(
    lanes: Lanes, n_steps: int, rng: np.random.Generator, report: Callable[[int], None]
) -> Experience:
    """Play at most `n_steps` steps. `report` takes the number of new ones, now and then."""
    playing = Playing(lanes, rng)
    playing.require_room(n_steps)
    for rounds in slices(n_steps // lanes.count, -(-_REPORT_EVERY // lanes.count)):
        for _ in range(rounds.start, rounds.stop):
            playing.step()
        report((rounds.stop - rounds.start) * lanes.count)
    return playing.experience()


def _no_clock() -> ValueError:
    return ValueError(
        f"this learner needs observations of the form {LAYOUT}, whose last entry rises from 0 to 1 "
        "alike in every episode; leave out any wrapper that changes it"
    )


def _times_of(step: Indices, time: Floats) -> Floats:
    times = np.zeros(step.max() + 1)
    times[step] = time
    if (times[step] != time).any() or (np.diff(times) <= 0.0).any():
        raise _no_clock()
    return times


def _require_sound(experience: Experience) -> None:
    if not (np.isfinite(experience.reward).all() and np.isfinite(experience.x).all()):
        raise ValueError("the environment gave NaN or infinity; rewards and states must be finite")
    last, times = experience.date == len(experience.times) - 1, experience.times
    if not experience.ended[last].all():
        raise ValueError(
            f"no episode reached the last date: the longest got to t / T = {times[-1]:.3g}. Give "
            "more steps or fewer lanes, and no limit on an episode's length"
        )
    if not experience.choices:
        rows = np.flatnonzero(experience.following >= 0)
        y, after = experience.status[rows], experience.status[experience.following[rows]]
        asked = np.minimum(y, (experience.action[rows] + 1.0) / 2.0)
        is_ignored = (experience.date[rows] == 0) & (after == y)
        if not (np.isclose(after, asked, rtol=0.0, atol=1e-6) | is_ignored).all():
            raise ValueError(
                f"this learner needs observations of the form {LAYOUT}, in which y becomes "
                "min(y, (action + 1) / 2); leave out any wrapper that changes y or the action"
            )


def _decode(experience: Experience, lanes: Lanes) -> None:
    """Turn normalized states into the problem's units, in which order and ratios mean something."""
    assert lanes.scaling is not None
    for first in range(0, len(experience.x), _REPORT_EVERY):
        states = experience.x[first : first + _REPORT_EVERY]
        states[...] = lanes.scaling.decode(np.pad(states, ((0, 0), (0, 1))))[:, :-1]
