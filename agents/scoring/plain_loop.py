"""The plain loop: `reset`, then the policy and `step` in turn, on the user's own environment.

Under the wrappers, the bare environment is told which path to follow, and reports the decisions
that reached it. So a score is in the problem's money, whatever the wrappers do.
"""

import io
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from agents.scoring._snapshot import Snapshot
from agents.scoring.wrappers import bare_lanes_of, is_bare, is_remote, layers_of, local_twin
from gym_realoption.core.checks import Floats, Indices

#: Takes one observation or the lanes', and a function that gives their action masks.
Act = Callable[[Any, Callable[[], Any]], Any]

#: The attributes by which the libraries' wrappers stop learning statistics, and stop recording.
_QUIET = {"_update_running_mean": False, "results_writer": None, "_is_paused": True}
#: These wrappers draw each step, and are passed over.
_DRAWING = ("RenderCollection", "HumanRendering", "RecordVideo", "VecVideoRecorder")
#: A wrapper may take several steps for each of the task's, but not more than this many.
_MOST_STEPS_FOR_ONE = 100
#: Progress is shown once the play has taken this many seconds, and then this often.
_PATIENCE = 3.0
_READER = 0


class ReadsItsEnvironment(RuntimeError):
    """A policy asked the user's environment about its episode, while another one was played."""


class _Absent:
    def __getattr__(self, name: str) -> Any:
        raise ReadsItsEnvironment(
            "the policy reads the environment's episode, so it cannot be played as a batch, or on "
            "another environment; leave out batched=True, or have it take action_masks"
        )


class Record(NamedTuple):
    """Some episodes: the decisions (dates, n), the steps that each took, and its rewards' sum."""

    decisions: Floats
    steps: Indices
    money: Floats


@contextmanager
def borrowed(env: object, seed: int, horizon: float | None) -> Iterator[None]:
    """Make an environment ready for scoring, and put all of it back afterwards.

    Args:
        env: single or a batch, of Gymnasium or Stable-Baselines3.
        seed: for the draws of its wrappers.
        horizon: in place of its own and of any limit on the steps, where those only cut up the
            training.
    """
    found = Snapshot(*(layer for layer, _ in layers_of(env)))
    try:
        for lane, (layer, inner) in enumerate(layers_of(env)):
            own = getattr(layer, "__dict__", {})
            own.update({name: _QUIET[name] for name in own.keys() & _QUIET})
            own.update({k: _NoFile() for k, file in own.items() if isinstance(file, io.IOBase)})
            if type(layer).__name__ in _DRAWING:
                own.update(
                    reset=inner.reset, step=inner.step, step_wait=getattr(inner, "step_wait", None)
                )
            if "obs_rms" in own and "training" in own:
                own["training"] = False
            if horizon and "_max_episode_steps" in own:
                own["_max_episode_steps"] = math.inf
            if own.get("autoreset_mode") is AutoresetMode.DISABLED:
                own["autoreset_mode"] = AutoresetMode.NEXT_STEP
            if is_bare(layer):
                _start_afresh(layer, seed + lane, horizon)
        yield
    finally:
        found.restore(logs=False)


class _NoFile(io.TextIOBase):
    def write(self, text: Any) -> int:
        return len(text)


def _start_afresh(bare: Any, seed: int, horizon: float | None) -> None:
    """Give a bare environment a twin's episode and generator, so that its own are not touched."""
    task, own = bare.task, vars(bare)
    environment = task.kind.environment_for(task.discrete)
    make = partial(environment.batch, bare.num_envs) if "num_envs" in own else environment.single
    twin = make(**task.settings() | ({"horizon": horizon} if horizon else {}))
    twin.reset(seed=seed)
    names = ["_dynamics", "_generator", "_left_at"] + ["_task"] * bool(horizon)
    own.update({name: getattr(twin, name) for name in names}, _journals={})


@contextmanager
def out_of_sight(env: object) -> Iterator[None]:
    """Have an environment raise `ReadsItsEnvironment` if it is asked about its episode."""
    bare = [vars(layer) for layer, _ in layers_of(env) if is_bare(layer)]
    episodes = [own["_dynamics"] for own in bare]
    try:
        for own in bare:
            own["_dynamics"] = _Absent()
        yield
    finally:
        for own, episode in zip(bare, episodes, strict=True):
            own["_dynamics"] = episode


@contextmanager
def in_this_process(env: Any, twins: dict[int, Any]) -> Iterator[Any]:
    """Yield the environment, with a local twin in place of a batch of other processes."""
    outer, remote = next(((a, b) for a, b in layers_of(env) if is_remote(b)), (None, env))
    if not is_remote(remote):
        yield env
        return
    twin = twins.get(id(remote)) or twins.setdefault(id(remote), local_twin(remote))
    own = vars(outer) if outer else {}
    names = [name for name, value in own.items() if value is remote]
    own.update(dict.fromkeys(names, twin))
    try:
        yield env if outer else twin
    finally:
        own.update(dict.fromkeys(names, remote))


class PlainLoop:
    """Plays episodes on an environment that is `borrowed`.

    Attributes:
        lanes: the rows of its observations, or 0 for a single environment.
        sets_start: whether a wrapper has given `reset` a start of its own.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.lanes, self.sets_start = env, getattr(env, "num_envs", 0), False
        self._bare, self._is_sb3 = bare_lanes_of(env), hasattr(type(env), "env_method")
        self._is_native = hasattr(self._bare[0], "num_envs")
        self._seconds = self._shown_at = 0.0

    def _noting_start(self, reset: Callable[..., Any], **arguments: Any) -> Any:
        self.sets_start |= bool((arguments.get("options") or {}).keys() - {"reset_mask"})
        return reset(**arguments)

    def reset(self) -> Any:
        for bare in self._bare:
            vars(bare).setdefault("reset", partial(self._noting_start, bare.reset))
            bare.moves(_READER)
        return self.env.reset() if self._is_sb3 else self.env.reset()[0]

    def masks(self) -> Any:
        """Return the masks of the outermost layer that has some, or None."""
        owners = (layer for layer, _ in layers_of(self.env) if hasattr(type(layer), "action_masks"))
        if is_bare(owner := next(owners)) and not owner.task.discrete:
            return None
        if not self.lanes or self._is_native:
            return owner.action_masks()
        lanes = next(vars(one)["envs"] for one, _ in layers_of(self.env) if "envs" in vars(one))
        return np.array([lane.get_wrapper_attr("action_masks")() for lane in lanes])

    def play(
        self,
        start: Callable[[], Act],
        states: Floats | None,
        paths: Sequence[int],
        width: int,
        most_steps: int = 0,
    ) -> Record:
        """Play an episode on each of some paths.

        Args:
            start: makes the policy ready for new episodes.
            states: the paths, (dates, n, d). With None, the environment draws its own.
            paths: which of them.
            width: how many lanes of a batch to play at once. The others repeat those.
            most_steps: cuts each episode short, for a trial.
        """
        steps = self._bare[0].task.episode_steps
        record = Record(
            np.zeros((steps, len(paths))), np.zeros(len(paths), np.intp), np.zeros(len(paths))
        )
        for first in range(0, len(paths), width):
            started = time.monotonic()
            rows = np.resize(paths[first : first + width], max(self.lanes, 1))
            if states is not None and self._is_native:
                self._bare[0].follow(states[:, rows])
            elif states is not None:
                for bare, row in zip(self._bare, rows.tolist(), strict=True):
                    bare.follow(states, row)
            part = Record._make(array[..., first : first + width] for array in record)
            (self._together if self.lanes else self._alone)(
                start(), part, most_steps or _MOST_STEPS_FOR_ONE * steps
            )
            self._seconds += time.monotonic() - started
            self._show_progress(first + part.steps.size, len(paths))
        if self.sets_start and states is not None:
            raise ValueError(
                "a wrapper sets the start of some episodes, so they are not the problem's; take it "
                "off, or make the problem with that start"
            )
        return record

    def _alone(self, act: Act, record: Record, steps: int) -> None:
        seen, step, masks = self.reset(), self.env.step, self.masks
        for _ in range(steps):
            seen, _, terminated, truncated, _ = step(act(seen, masks))
            if terminated or truncated:
                break
        self._enter(record, 0, self._bare[0].moves(_READER))

    def _together(self, act: Act, record: Record, steps: int) -> None:
        """Play each lane's first episode. To count whichever end first would favour short ones."""
        seen, n = self.reset(), record.steps.size
        running, each = np.ones(n, dtype=bool), np.arange(n)
        for _ in range(steps):
            seen, _, *ends, _ = self.env.step(act(seen, self.masks))
            ended = np.any([np.asarray(one) for one in ends], axis=0)[:n] & running
            if not self._is_native:
                for lane in np.flatnonzero(ended).tolist():
                    self._enter(record, lane, self._bare[lane].moves(_READER))
            moves = self._bare[0].moves(_READER) if self._is_native else []
            for k, _, _, decisions, money, *_, idle in moves:
                # A wrapper that repeats a step may go on into a lane's next episode.
                lanes = each[running & (k[:n] == record.steps) & ~np.isin(each, idle)]
                record.decisions[k[lanes], lanes] = decisions[lanes]
                record.money[lanes] += (money * self._discounts(k))[lanes]
                record.steps[lanes] += 1
            if not (running := running & ~ended).any():
                break
        for lane in () if self._is_native else np.flatnonzero(running).tolist():
            self._enter(record, lane, self._bare[lane].moves(_READER))

    def _enter(self, record: Record, lane: int, moves: list[tuple[Any, ...]]) -> None:
        """Enter the first episode of a single environment's moves."""
        if not moves:
            return
        k, _, _, decisions, money, *_ = zip(*moves, strict=True)
        steps = k.index(0, 1) if 0 in k[1:] else len(k)
        record.decisions[:steps, lane], record.steps[lane] = decisions[:steps], steps
        record.money[lane] = np.sum(money[:steps] * self._discounts(np.arange(steps)))

    def _discounts(self, k: Indices) -> Floats:
        task = self._bare[0].task
        return np.asarray((1.0 if task.shows_time else task.schedule.gamma) ** k)

    def _show_progress(self, done: int, wanted: int) -> None:
        elapsed, is_terminal = self._seconds, sys.stderr.isatty()
        # A log gets a line each time that the wait has doubled.
        due = self._shown_at + (_PATIENCE if is_terminal else max(self._shown_at, _PATIENCE))
        # A terminal's line is closed at the end. The replay of one episode has no progress to show.
        is_closing = done == wanted > 1 and self._shown_at and is_terminal
        if is_closing or (elapsed >= due and done < wanted):
            self._shown_at = elapsed
            print(
                f"Scoring in the plain loop: {done:,} of {wanted:,} episodes, {elapsed:.0f} s. "
                "batched=True is faster, if the policy treats each row of a batch on its own.",
                end="\r" if is_terminal and done < wanted else "\n",
                file=sys.stderr,
                flush=True,
            )
