"""Playing a policy: in the plain loop on the user's environment, or as a batch where that is safe.

The plain loop defines what a policy does. A batch is far faster, and is taken for a policy that is
ours, or whose user says so. Any other policy gets one trial as a batch, which stands only if

- it drew no random number, changed nothing that it holds, and did not ask its environment; and
- some of those episodes, played again in the plain loop, get the very same actions.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium import spaces

from agents.randomness import PrivateRandomness
from agents.scoring import _libraries
from agents.scoring._snapshot import Snapshot, is_our_code
from agents.scoring.plain_loop import (
    Act,
    PlainLoop,
    Record,
    borrowed,
    in_this_process,
    out_of_sight,
)
from agents.scoring.policies import Caller, model_of, owner_of
from agents.scoring.reading import Reading, choices_in, spaces_of
from agents.scoring.wrappers import layers_of
from gym_realoption.core import checks
from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.core.protocols import Observations, Policy
from gym_realoption.envs.actions import asked_level, checked_actions, checked_switches
from gym_realoption.envs.base_task import BaseTask, checked_flag

#: The episodes of a batch among which the replayed ones are picked.
_RECORDED = 256
#: The replay takes at least this many steps, which costs a network about a tenth of a second.
_REPLAYED_STEPS = 768
#: Levels of one policy differ by less than this, between a row and a batch in float32.
_ROUNDING = 1e-3
#: A trial on fewer episodes is made again on the next ones.
_SAMPLE = 32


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
    def paths(self, count: int) -> Floats:
        """Return the states of the first episodes, as (dates, count, d)."""

    @abstractmethod
    def replay(self, decisions: Floats, steps: Indices) -> None:
        """Take all the decisions, (dates, n). An episode that outlasts its `steps` is cut off."""


_Played = TypeVar("_Played", bound=Episodes)


class Actor:
    """A policy, made ready to play a task.

    Args:
        policy, deterministic, batched: as in `evaluate`.
        task: what it plays.
        env: the user's environment of it. Anything else stands for a bare one.
        seed: for the draws of the policy and of the wrappers.

    Attributes:
        sets_start: whether a wrapper picks the start. Only `returns` can be played then.

    Raises:
        TypeError: `policy` is no policy.
        ValueError: it was made for other observations or actions, or gives no valid action.
    """

    def __init__(
        self,
        policy: Policy,
        task: BaseTask,
        env: object = None,
        deterministic: bool = True,
        batched: bool | None = None,
        seed: int = 0,
    ) -> None:
        self.policy, self._task, self._given = owner_of(policy), task, policy
        self._env: Any = env if hasattr(env, "unwrapped") else None
        self._batched = batched if batched is None else checked_flag("batched", batched)
        self._randomness, (self._seed,) = PrivateRandomness(seed), checks.small_seeds(seed, 1, (1,))
        self._twins: dict[int, Any] = {}
        with in_this_process(self._env, self._twins) as local:
            self._reading = reading = Reading(model_of(policy), task, local)
        deterministic = checked_flag("deterministic", deterministic)
        self._caller = Caller(policy, reading.action_space, deterministic)
        # This package's own policies are held to the plain loop by its tests.
        is_trusted = is_our_code(self.policy) and is_our_code(
            getattr(self.policy, "predict", self.policy)
        )
        # Stable-Baselines3's DQN, inside one of our baselines, flips one coin for a whole batch.
        is_trusted &= deterministic or not hasattr(
            getattr(self.policy, "model", None), "exploration_rate"
        )
        self._batched = True if is_trusted and batched is None else self._batched
        self._needs_no_env = is_trusted and reading.is_plain and self._batched
        self._is_ready = bool(self._needs_no_env and deterministic)
        self._takes_one = self._on_own_env = True
        self.sets_start = False
        if self._needs_no_env:
            self._caller.take_batches(reading.widths[0])
        else:
            self._find_loop()

    def _find_loop(self) -> None:
        """Find the first loop in which the policy can play, and how it is called there."""
        env, reading, faults = self._env, self._reading, []
        # A choice to stop, made from a level, needs an environment that takes choices.
        fits = env is not None and (reading.shown.discrete or not self._task.discrete)
        is_batch = hasattr(env, "num_envs")
        # The user's own is played, unless it is a batch that a bare, single one can stand in for.
        loops = [(False, True)] * (not fits or (is_batch and reading.is_plain))
        loops += [(True, True)] * fits + [(True, False)] * (fits and is_batch)
        for self._on_own_env, self._takes_one in loops:
            try:
                with self.ready():
                    self._caller.find_form(reading.widths, self._try_form)
                    self._settle_reset()
                    for _ in range(0 if reading.is_plain else _SAMPLE):
                        self._loop.reset()
                    self.sets_start, self._caller.gave_only_flags = self._loop.sets_start, True
                return
            except Exception as error:
                faults.append(error)
        raise faults[0]

    def _try_form(self) -> None:
        found = self._snapshot()
        try:
            # The second step tries the memory.
            self._loop.play(partial(self._start, 1), None, [0], 1, most_steps=2)
        finally:
            found.restore()

    def _settle_reset(self) -> None:
        """Call the policy's `reset()` before each episode, unless that clears what it has learned.

        That is anything which `reset()` changes, and which acting does not.
        """
        if (reset := self._caller.reset) is None:
            return
        found, memory = self._snapshot(), set[str]()
        reset()
        cleared, is_random = found.overwritten() & found.paths, found.has_drawn()
        self._caller.reset = None
        # Half of the trial's episodes start from `reset()`, and half from what it would clear.
        for prepare in (reset, found.restore) * (_SAMPLE // 4 if cleared else 0):
            prepare()
            start = self._snapshot()
            with suppress(Exception):
                self._loop.play(partial(self._start, 1), None, [0], 1)
            memory |= start.overwritten()
        found.restore()
        learned = [p for p in cleared if not any(f"{m}.".startswith(f"{p}.") for m in memory)]
        self._caller.reset = None if learned else reset
        if learned and (memory or is_random):
            warnings.warn(
                f"the policy's reset() changes {min(learned)[1:]}, which acting does not, so it is "
                "taken to clear what was learned, and is not called. To start each episode afresh, "
                "take the argument episode_start",
                stacklevel=6,
            )

    def _snapshot(self) -> Snapshot:
        """Return what the policy holds, with every generator that it may draw from."""
        layers = [layer for layer, _ in layers_of(self._env)]
        samplers = [getattr(layer, "action_space", None) for layer in layers]
        roots = self._given, model_of(self._given), *samplers, *_libraries.generators()
        return Snapshot(*roots, apart=layers)

    @contextmanager
    def ready(self) -> Iterator[Self]:
        """Borrow the policy and the environment, and leave them as they were found."""
        if self._is_ready:
            yield self
            return
        with ExitStack() as stack:
            stack.enter_context(self._randomness.installed())
            if not self._needs_no_env:
                stack.callback(self._snapshot().restore, logs=False)
                self._loop = self._opened(stack)
            stack.callback(setattr, self, "_is_ready", False)
            self._is_ready = True
            yield self

    def _opened(self, stack: ExitStack) -> PlainLoop:
        task: Any = self._task
        horizon = None
        if not self._reading.shown.shows_time:
            horizon = task.schedule.dt * (
                task.schedule.steps if task.discounted else task.schedule.full_steps
            )
        if self._on_own_env:
            env = stack.enter_context(in_this_process(self._env, self._twins))
        else:
            stack.enter_context(out_of_sight(self._env))
            make = task.kind.environment_for(task.discrete).single
            env = make(**task.settings() | {"normalize": False})
        stack.enter_context(borrowed(env, self._seed, horizon))
        return PlainLoop(env)

    def _start(self, width: int, together: bool = False) -> Act:
        """Start episodes in the first `width` lanes of the loop, and return what acts in all."""
        loop, reading = self._loop, self._reading
        show = reading.of_shown if self._on_own_env else reading.of_plain
        start = partial(self._caller.start, show, choices_in(spaces_of(loop.env)[1]))
        if not loop.lanes:
            return start()
        if together or not self._takes_one:
            return start(loop.lanes)
        acts = [start() for _ in range(width)]

        def by_row(seen: Any, masks: Callable[[], Any]) -> Any:
            found = masks() if self._caller.takes_masks else None
            chosen = [act(_row(seen, i), partial(_row, found, i)) for i, act in enumerate(acts)]
            return _libraries.like(seen, np.array(chosen)[np.arange(loop.lanes) % width])

        return by_row

    def at_start(self, observations: Observations) -> Floats:
        """Return the action for each row, as the first of an episode."""
        start = partial(self._caller.start, self._reading.of_plain, self._wanted)
        with self.ready():
            return self._flat(np.array([start()(row, lambda: None) for row in observations]))

    @cached_property
    def _wanted(self) -> int:
        return choices_in(self._task.action_space())

    def _flat(self, actions: Any) -> Floats:
        if self._wanted in (0, 2):
            return checked_actions(np.ravel(actions), len(actions), bool(self._wanted))
        return checked_switches(actions, len(actions), self._wanted).astype(np.float64)

    def play(self, start: Callable[[], _Played]) -> _Played:
        """Play episodes to their end. `start` gives the same ones each time it is called."""
        with self.ready():
            if self._batched:
                self._as_batch(episodes := start())
                return episodes
            if self._batched is None and self._passes_trial(episodes := start()):
                return episodes
            n = (episodes := start()).running.size
            episodes.replay(*self._plainly(episodes.paths(n), range(n))[:2])
            return episodes

    def returns(self, count: int) -> Floats:
        """Return what the policy earns on paths that the environment draws itself."""
        with self.ready():
            return self._plainly(None, range(count)).money

    def _plainly(self, states: Floats | None, paths: Sequence[int]) -> Record:
        """Play each lane in turn, or one alone if the policy keeps a memory in itself."""
        loop, width = self._loop, max(self._loop.lanes, 1)
        if not self._takes_one:
            return loop.play(partial(self._start, width), states, paths, width)
        if width > 1 and not self._caller.reset:
            found = self._snapshot()
            record = loop.play(partial(self._start, width), states, paths, width)
            if not found.overwritten(logs=True):
                return record
            found.restore()
        return loop.play(partial(self._start, 1), states, paths, 1)

    def _as_batch(self, episodes: Episodes) -> Floats:
        """Play the episodes, and return the decisions of the first ones, (dates, n)."""
        n = episodes.running.size
        if not (self._reading.is_plain and self._takes_one):
            width = max(self._loop.lanes, 1)
            record = self._loop.play(
                partial(self._start, width, True), episodes.paths(n), range(n), width
            )
            episodes.replay(*record[:2])
            return record.decisions[:, :_RECORDED]
        kept, k = np.zeros((episodes.steps, min(n, _RECORDED))), 0
        with nullcontext() if self._needs_no_env else out_of_sight(self._loop.env):
            act = self._caller.start(self._reading.of_plain, self._wanted, n)
            while not episodes.is_over:
                seen, masks = episodes.observe()
                actions = self._flat(act(seen, lambda: masks))  # noqa: B023
                episodes.step(actions)
                kept[k], k = actions[:_RECORDED], k + 1
        if self._task.kind.discrete_environment:
            return np.asarray(asked_level(kept, self._task.discrete))
        return kept

    def _passes_trial(self, episodes: Episodes) -> bool:
        """Play the episodes as a batch, and return whether the plain loop would do the same."""
        self._batched = False
        if not (self._takes_one and (self._reading.is_plain or self._loop.lanes > 1)):
            return False
        found, is_same = self._snapshot(), None
        # If a fault is not the batch's, the plain loop meets it too.
        with suppress(Exception):
            decisions = self._as_batch(episodes)
            if not (found.has_drawn() or found.overwritten()):
                is_same = self._replay_agrees(episodes.paths(decisions.shape[1]), decisions)
        if is_same:
            self._batched = episodes.running.size >= _SAMPLE or None
            return True
        found.restore()
        if is_same is False and self._reading.is_plain:
            warnings.warn(
                "the policy acts differently on a batch of observations than on one at a time, so "
                "it is played one episode at a time, which is slower",
                stacklevel=2,
            )
        return False

    def _replay_agrees(self, states: Floats, decisions: Floats) -> bool:
        """Replay the episodes most likely to differ, and then the first ones.

        Those are the one with the most unusual decisions, and those whose first entry goes lowest
        and highest, where a policy may act that never did in the batch.
        """
        odd = np.abs(decisions - decisions.mean(axis=1, keepdims=True)).max(axis=0)
        telling = odd.argmax(), states[..., 0].min(0).argmin(), states[..., 0].max(0).argmax()
        steps = 0
        for place, lane in enumerate(dict.fromkeys([*map(int, telling), *range(odd.size)])):
            if place >= len(telling) and steps >= _REPLAYED_STEPS:
                break
            again = self._loop.play(partial(self._start, 1), states, [lane], 1)
            steps += (taken := again.steps[0])
            if np.abs(again.decisions[:taken, 0] - decisions[:taken, lane]).max() > _ROUNDING:
                return False
        return True

    def warn_of_flags(self, stacklevel: int) -> None:
        """Say so if the answers look like those of the discrete task, where 1 stops."""
        other = self._task.kind.discrete_environment
        if (
            other
            and self._caller.gave_only_flags
            and self._reading.action_space == spaces.Box(-1, 1)
        ):
            warnings.warn(
                "every action was a boolean or an integer 0 or 1, but this task's action is a "
                "level: 1 (True) goes on, 0 (False) stops half, and -1 stops. If 1 means stop, use "
                f"{other.id}; if not, return floats",
                stacklevel=stacklevel,
            )


def _row(rows: Any, lane: int) -> Any:
    if isinstance(rows, dict):
        return {key: _row(part, lane) for key, part in rows.items()}
    return None if rows is None else np.asarray(rows[lane])
