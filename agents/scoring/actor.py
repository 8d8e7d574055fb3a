"""Playing a policy: on a whole batch of episodes if that is safe, and else one at a time.

The plain loop, one episode after another and one observation at a time, defines what a policy
does. A batch is far faster, but a policy may mix its rows, or keep a memory of its own. So a few
episodes of the first batch are replayed in the plain loop, and the actions are compared.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from agents.scoring.policies import Act, Caller, Flags, model_of, owner_of
from agents.scoring.reading import reading_of
from agents.scoring.wrappers import BATCH_FORM
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations, Policy
from gym_realoption.envs.base_task import BaseTask

#: The episodes among which the replayed ones are picked, and the most numbers to keep of them.
_RECORDED, _RECORDED_NUMBERS = 256, 2**22
#: The replay takes this many times the steps of a whole episode. To a network a row costs about a
#: twentieth of what a step of 4,096 lanes does, so this adds about a tenth to the time.
_REPLAY_LENGTH = 2
#: Levels of one policy differ by less than this, between a row and a batch in float32.
_ROUNDING = 1e-3
#: A policy is random if one of so many repeats differs.
_REPEATS = 8
#: The episodes that a rarer check replays, and the standard errors that a mean action may be off.
_SAMPLE, _ERRORS = 32, 5.0
#: So many steps push what a batch left behind out of a policy's own stack of frames.
_FLUSH = 128


class Episodes(ABC):
    """Episodes that take their steps together, on paths that no action can change.

    Attributes:
        steps: the most steps of an episode.
        running: which episodes have not ended.
    """

    steps: int
    running: Flags

    @property
    @abstractmethod
    def is_over(self) -> bool: ...

    @abstractmethod
    def observe(self) -> tuple[Observations, Flags | None]:
        """Return the observations in the problem's units, and the action masks if any differ."""

    @abstractmethod
    def step(self, actions: Floats) -> None:
        """Take one valid action in each episode."""

    @abstractmethod
    def path(self, lane: int) -> Observations:
        """Return one episode's observations at every step, had it never acted."""

    @abstractmethod
    def alone(self, path: Observations, act: Act) -> None:
        """Play one episode in a plain loop, writing y or the mode into `path` as it goes."""


Played = TypeVar("Played", bound=Episodes)
#: One step of the recorded episodes: the observations, the masks, the actions, and which ran.
_Step = tuple[Observations, Flags | None, Floats, Flags]


class Actor:
    """A policy, made ready to play a task.

    Args:
        policy: as in `evaluate`.
        task: what it plays.
        env: the environment whose observations and actions it is written for, if it does not say
            so itself. By default that is the task's.
        deterministic: False lets it draw its actions.

    Raises:
        TypeError: `policy` is no policy.
        ValueError: it was made for other observations or actions, or a wrapper changes the task.
    """

    def __init__(
        self, policy: Policy, task: BaseTask, env: object = None, deterministic: bool = True
    ) -> None:
        self.policy, self._deterministic = owner_of(policy), deterministic
        reading = reading_of(model_of(policy), task, env)
        self._scaling, self._caller = reading.scaling, Caller(policy, reading, deterministic)
        parts = self.policy, getattr(self.policy, "predict", self.policy)
        modules = [str(getattr(part, "__module__", "")) for part in parts]
        # This package's own policies are held to the plain loop by its tests.
        self._is_ours = all(one.startswith(("agents.", "gym_realoption.")) for one in modules)
        self._is_checked, self._takes_batches = self._is_ours, True

    def at_start(self, observations: Observations) -> Floats:
        """Return the action for each row, as the first of an episode."""
        return np.array([self._caller.episode()(row, None) for row in self._shown(observations)])

    def play(self, start: Callable[[], Played]) -> Played:
        """Play episodes to their end. `start` gives the same ones each time it is called."""
        if self._takes_batches:
            if self._together(episodes := start()):
                return episodes
            self._takes_batches = False
            self._flush(episodes)
        episodes = start()
        lanes = range(episodes.running.size)
        actions = np.array([self._alone(episodes, lane) for lane in lanes])
        if self._deterministic and not self._is_checked:
            self._check_fresh_starts(episodes, actions[:_SAMPLE])
        self._is_checked = len(lanes) >= _SAMPLE
        for chosen in actions.T:
            if not episodes.is_over:
                episodes.step(chosen)
        return episodes

    def _shown(self, observations: Observations) -> Observations:
        return self._scaling.encode(observations) if self._scaling else observations.copy()

    def _together(self, episodes: Episodes) -> bool:
        """Play the episodes as a batch, and return whether the policy allowed that."""
        act, record = self._caller.batch(), list[_Step]()
        while not episodes.is_over:
            seen, masks = episodes.observe()
            seen = self._scaling.encode(seen) if self._scaling else seen
            try:
                actions = act(seen, masks)
            except Exception:
                if self._is_ours:
                    raise
                # If the fault is not the batch's, the plain loop meets it too.
                return False
            if not self._is_checked:
                room = _RECORDED_NUMBERS // (episodes.steps * seen.shape[1])
                n = min(max(room, _SAMPLE), _RECORDED)
                kept = None if masks is None else masks[:n].copy()
                record.append(
                    (seen[:n].copy(), kept, actions[:n].copy(), episodes.running[:n].copy())
                )
            episodes.step(actions)
        if record and not self._replay_agrees(record, episodes.steps):
            return False
        self._is_checked |= episodes.running.size >= _SAMPLE
        return True

    def _replay_agrees(self, record: list[_Step], steps: int) -> bool:
        seen, _, actions, running = zip(*record, strict=True)
        ran, first = np.array(running), np.array([one[:, 0] for one in seen])
        batch = np.where(ran, actions, 0.0)

        def replay(lanes: list[int]) -> Floats:
            replayed = np.zeros((len(record), len(lanes)))
            for column, lane in enumerate(lanes):
                act = self._caller.episode()
                for k, (rows, masks, _, _) in enumerate(record[: ran[:, lane].sum()]):
                    replayed[k, column] = act(
                        rows[lane].copy(), None if masks is None else masks[lane]
                    )
            return replayed

        lanes = _telling_lanes(first, batch, ran, _REPLAY_LENGTH * steps)
        sample = list(range(min(_SAMPLE, ran.shape[1])))
        try:
            if self._deterministic and _same(replay(lanes), batch[:, lanes]):
                return True
            if not self._deterministic or _is_random(lambda: replay(lanes + sample)):
                return _same_means(replay(sample), batch[:, sample])
        except Exception:
            return False
        warnings.warn(
            "the policy acts differently on a batch of observations than on one at a time, so it "
            f"is played one episode at a time, which is slower. {BATCH_FORM}",
            stacklevel=2,
        )
        return False

    def _flush(self, episodes: Episodes) -> None:
        first = self._shown(episodes.path(0)[0])
        for _ in range(_FLUSH):
            with suppress(Exception):
                self._caller.episode()(first.copy(), None)

    def _alone(self, episodes: Episodes, lane: int) -> Floats:
        """Return one episode's actions in the plain loop, with 0 after its end."""
        act, taken, actions = self._caller.episode(), list[float](), np.zeros(episodes.steps)

        def noted(seen: Observations, mask: Flags | None) -> float:
            taken.append(action := act(seen, mask))
            return action

        episodes.alone(self._shown(episodes.path(lane)), noted)
        actions[: len(taken)] = taken
        return actions

    def _check_fresh_starts(self, episodes: Episodes, actions: Floats) -> None:
        """Warn if an episode's actions depend on the episodes that were played before it."""

        def backwards() -> Floats:
            return np.array([self._alone(episodes, i) for i in reversed(range(len(actions)))])

        if not _same(backwards()[::-1], actions) and not _is_random(backwards):
            warnings.warn(
                "the policy's memory seems to outlast an episode, so its score depends on their "
                f"order; give it a method reset(), or have it return its state. {BATCH_FORM}",
                stacklevel=2,
            )


def _telling_lanes(first: Floats, actions: Floats, ran: Flags, budget: int) -> list[int]:
    """Return the episodes most likely to show a difference, of about `budget` steps in all.

    These are the one with the most unusual actions, and those whose `first` entry goes lowest and
    highest, where a policy may act that never did in the batch. Arrays are (steps, lanes).
    """
    usual = actions.sum(axis=1, keepdims=True) / np.maximum(ran.sum(axis=1, keepdims=True), 1)
    odd = (np.abs(actions - usual) * ran).max(axis=0)
    peaks = np.where(ran, first, np.nan)
    ends = [np.nanmin(peaks, axis=0).argmin(), np.nanmax(peaks, axis=0).argmax()]
    order = [odd.argmax(), *ends] if odd.max() > _ROUNDING else ends
    lanes = list(dict.fromkeys([*map(int, order), *range(min(_SAMPLE, odd.size))]))
    return lanes[: np.searchsorted(ran.sum(axis=0)[lanes].cumsum(), budget, side="right")]


def _same(actions: Floats, others: Floats) -> bool:
    return bool(np.abs(actions - others).max() <= _ROUNDING)


def _is_random(replay: Callable[[], Floats]) -> bool:
    """Return whether the same episodes, after the same episodes, get other actions."""
    replay()
    first = replay()
    return not all(_same(replay(), first) for _ in range(_REPEATS))


def _same_means(actions: Floats, others: Floats) -> bool:
    """Return whether random actions (steps, lanes) agree in the mean, at each step and overall."""
    gaps = np.vstack([actions - others, (actions - others).mean(axis=0)])
    errors = gaps.std(axis=1, ddof=1) / np.sqrt(gaps.shape[1])
    return bool((np.abs(gaps.mean(axis=1)) <= _ERRORS * errors + _ROUNDING).all())
