"""Plays one episode of the exit problem at a time, on Python floats for speed."""

import math
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from gym_realoption.core.checks import MAX_PRICE, Flags, Floats
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dynamics import RESET_FIRST, Options, Pixels, Position, Start, StepResult
from gym_realoption.envs._rendering import Trail, draw_exit
from gym_realoption.envs.actions import asked_level, checked_actions, usual_action
from gym_realoption.envs.task import Task, checked_start
from gym_realoption.processes.base import bounded_exp
from gym_realoption.processes.custom import advance, is_built_in

_FLOAT32 = np.dtype(np.float32)
_BOTH_EXIST = np.ones(2, dtype=np.int8)


class ExitEpisode:
    """The `Episode` of the exit problem."""

    decision = 1.0
    #: The prices to play, if they are given.
    _path: Floats | None = None

    def __init__(self, task: Task) -> None:
        self.recording = False
        self._task, self._scaling = task, task.scaling
        self._first_discount = 1.0 / task.reward_unit
        process = task.problem.process
        self._built_in = process if is_built_in(process) else None
        self._persistence = self._built_in.persistence(task.schedule.dt) if self._built_in else 1.0
        self._factors: list[float] = []
        self._record: Trail = []
        self._steps, self._x, self._y, self._running = 0, 0.0, 0.0, False

    def forget_noise(self) -> None:
        self._factors = []

    def checked_start(self, options: Options) -> Start:
        return checked_start(options, 1)

    def masks(self) -> Flags:
        return _BOTH_EXIST.astype(bool)

    def info(self) -> dict[str, Any]:
        return {"action_mask": _BOTH_EXIST.copy()} if self._task.discrete else {}

    def position(self) -> Position:
        return self._steps, self._x, self._y

    def follow(self, states: Floats, row: int) -> None:
        self._path, self._factors = states[:, row, 0], []

    def start(self, start: Start, rng: np.random.Generator) -> Observations:
        (x, y), (low, high) = start, self._task.x0
        x = x if self._path is None else self._path
        self._x = low + (high - low) * rng.random() if x is None else float(x[0])
        self._y = 1.0 if y is None else float(y[0])
        self._profit = self._task.profit(self._x)
        self._steps, self._discount, self._running = 0, self._first_discount, True
        self._record = [(self._x, self._y, 0.0)]
        return self._observe()

    def step(self, action: object, rng: np.random.Generator) -> StepResult:
        if not self._running:
            raise ResetNeeded(RESET_FIRST)
        task = self._task
        if (value := usual_action(action, 2 * task.discrete)) is None:
            value = checked_actions(action, 1, task.discrete).item()
        level = asked_level(value, task.discrete)
        factors = self._factors
        x = self._x**self._persistence * factors.pop() if factors else self._next_price(rng)
        if x > MAX_PRICE:
            x = min(x, task.problem.price_ceiling)
        profit = task.profit(x)
        y, reward = task.step(self._y, level, self._profit, profit, self._discount, min, math.log)
        self._x, self._y, self._profit, self.decision = x, y, profit, level
        self._discount *= task.fade
        self._steps += 1
        terminated = y == 0.0
        truncated = self._steps >= task.schedule.steps and not terminated
        self._running = not (terminated or truncated)
        if self.recording:
            self._record.append((x, y, reward))
        return self._observe(), reward, terminated, truncated, self.info()

    def picture(self) -> Pixels:
        return draw_exit(self._record, self._task.schedule.dt)

    def _next_price(self, rng: np.random.Generator) -> float:
        if self._path is not None:
            return float(self._path[self._steps + 1])
        dt = self._task.schedule.dt
        if self._built_in is None:
            return float(advance(self._task.problem.process, np.array([self._x]), dt, rng)[0])
        # One NumPy call costs more than a whole step, so the noise is drawn ahead.
        self._factors = bounded_exp(self._built_in.draw_shocks(dt, 256, rng)).tolist()
        return float(self._x**self._persistence * self._factors.pop())

    def _observe(self) -> Observations:
        x, task = self._x, self._task
        if x > MAX_PRICE:
            x = MAX_PRICE
        if task.discounted:
            shown = np.array((x, self._y, self._steps / task.schedule.steps), _FLOAT32)
        else:
            shown = np.array((x, self._y), _FLOAT32)
        if self._scaling is not None:
            shown[0] = self._scaling.encode_price(shown.item(0))
        return shown
