"""The cost of learning: the regrets of an agent's training episodes, added up out of its sight.

The sums are those of `RecordRegret`. But no wrapper could follow an agent that copies its
environment or makes a batch of it, so the steps are heard through `gym_realoption.core.usage`.
Each regret is in multiples of its own environment's optimal value.

An episode that is reset before its end, as by a `TimeLimit` around the environment, counts as one
that was cut off: it loses the value left. Only one that is never ended or reset is left out.
"""

import threading
import time
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from agents.app.comparison.records import Record
from agents.regret.ledgers import Ledger, Transition, Yardstick
from gym_realoption.core.usage import Event, unheard
from gym_realoption.envs.base_task import BaseTask
from gym_realoption.envs.vector import BatchEnv, batch_of

#: The points of a curve: about eight to a decade of episodes.
_GROWTH = 4.0 / 3.0


def _has_ended(move: Transition) -> Any:
    """Return whether a move terminated or truncated, for each lane."""
    return np.logical_or(move[7], move[8])


def _is_running(move: Transition) -> Any:
    """Return whether a move left a begun episode unfinished. A batch's lane may only restart."""
    is_running = ~_has_ended(move)
    for restarted in move[9:]:
        is_running[restarted] = False
    return is_running


class Costs:
    """A listener. A step is announced before it is taken, so it is read at the thread's next one.

    Attributes:
        seconds: the time that it has taken, which is not the agent's.
    """

    def __init__(self) -> None:
        self.seconds, self._is_whole, self._lock = 0.0, True, threading.Lock()
        self._regrets: list[float] = []
        self._ledgers: WeakKeyDictionary[Any, tuple[Ledger, float]] = WeakKeyDictionary()
        self._last_moves: WeakKeyDictionary[Any, Transition] = WeakKeyDictionary()
        self._yardsticks: list[tuple[dict[str, Any], Yardstick]] = []
        #: The environment that each thread stepped last.
        self._unread: dict[int, Any] = {}

    def __call__(self, source: Any, event: Event, count: int) -> None:
        self._is_whole &= event != "elsewhere"
        if event != "steps" or not self._is_whole:
            return
        with self._lock:
            start, thread = time.perf_counter(), threading.get_ident()
            if thread in self._unread:
                self._read(self._unread.pop(thread))
            if source not in self._ledgers and (yardstick := self._yardstick_of(source.task)):
                lanes = getattr(source, "num_envs", 1)
                self._ledgers[source] = yardstick.ledger(lanes), abs(yardstick.optimal_value)
            if source in self._ledgers:
                source.moves(id(self))
                self._unread[thread] = source
            else:
                self._is_whole = False
            self.seconds += time.perf_counter() - start

    def _yardstick_of(self, task: BaseTask) -> Yardstick | None:
        """Return the task's exact optimum, unless it has none or that is 0."""
        settings = task.settings()
        found = next((one for own, one in self._yardsticks if own == settings), None)
        if found is None and task.kind.is_solvable(task.problem):
            # On a copy, so that the agent's environments can be freed.
            with unheard(), suppress(ValueError):
                self._yardsticks.append((settings, found := Yardstick(batch_of(task, 1))))
        return found if found and found.losses and found.optimal_value else None

    def _read(self, env: Any) -> None:
        ledger, _ = self._ledgers[env]
        # Any further moves were not announced: they scored a policy.
        for move in env.moves(id(self), close=True)[:1]:
            if last := self._last_moves.get(env):
                self._close(env, last, (move[0] == 0) & _is_running(last))
            if isinstance(env, BatchEnv):
                ledger.add_all(move)
            else:
                ledger.add_one(0, move)
            self._close(env, move, _has_ended(move))
            self._last_moves[env] = move

    def _close(self, env: Any, move: Transition, is_over: Any) -> None:
        """Add the regrets of the lanes whose episodes went no further than this move."""
        if (lanes := np.flatnonzero(is_over)).size:
            ledger, optimum = self._ledgers[env]
            k, _, _, _, _, x, status, terminated, *_ = move
            ends: Any = [
                np.array(one if isinstance(env, BatchEnv) else [one])[lanes]
                for one in (k, x, status, terminated)
            ]
            self._regrets += (ledger.close(lanes, ends)[0] / optimum).tolist()

    def record(self) -> Record:
        """Return the cost and its curve; nothing if no episode ended, or if some are unknown."""
        while self._unread:
            self._read(self._unread.popitem()[1])
        if not (self._is_whole and self._regrets):
            return {}
        totals = np.cumsum(self._regrets)
        steps = np.ceil(np.log(totals.size) / np.log(_GROWTH))
        marks = np.unique(np.minimum(np.round(_GROWTH ** np.arange(steps + 1)), totals.size))
        curve = [[episodes, totals[episodes - 1].item()] for episodes in map(int, marks)]
        return {"cost_of_learning": curve[-1][1], "episodes": totals.size, "cost_curve": curve}
