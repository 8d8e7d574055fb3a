"""Plays many episodes of the exit problem, as arrays."""

from typing import cast

import numpy as np

from gym_realoption.core.checks import MAX_PRICE, Flags, Floats, Indices
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dynamics import Options, Pixels, Position, Start
from gym_realoption.envs._rendering import Trail, draw_exit
from gym_realoption.envs.actions import asked_level, checked_actions
from gym_realoption.envs.task import Task, checked_start
from gym_realoption.processes import Process
from gym_realoption.processes.base import BuiltIn
from gym_realoption.processes.custom import advance, is_built_in

# Enough to spread the fixed cost of a draw, and few enough to stay in the processor's cache.
_AHEAD = 2**15


class _Noise:
    """Prices for a batch of lanes, with the noise of several steps drawn at once."""

    def __init__(self, process: Process, dt: float, lanes: int, seed: int) -> None:
        self._process, self._dt = process, dt
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._shape = max(min(_AHEAD // lanes, 64), 1), lanes
        self._factors: list[Floats] = []

    def advance(self, x: Floats) -> Floats:
        """Return the prices one step on."""
        process = cast(BuiltIn, self._process)
        if not self._factors:
            if not is_built_in(self._process):
                return advance(process, x, self._dt, self._rng)
            self._factors = list(process.draw_factors(self._dt, self._shape, self._rng))
        return process.moved_by(x, self._dt, self._factors.pop())


class ExitLanes:
    """The `EpisodeBatch` of the exit problem."""

    decision: Floats
    #: Each lane's prices, if they are given.
    _paths: Floats | None = None

    def __init__(self, task: Task, count: int) -> None:
        self.recording = False
        self._task, self._count = task, count
        self._x, self._y, self._profit, self._discount, self.steps = np.zeros((5, count))
        self._first_discount = 1.0 / task.reward_unit
        self._records: dict[int, Trail] = {}
        self._noise: _Noise | None = None
        self._huge = False

    def forget_noise(self) -> None:
        self._noise = None

    def checked_start(self, options: Options) -> Start:
        return checked_start(options, self._count)

    def masks(self) -> Flags:
        return np.ones((self._count, 2), dtype=bool)

    def position(self) -> Position:
        return self.steps.astype(np.intp), self._x.copy(), self._y.copy()

    def follow(self, states: Floats, row: int) -> None:
        self._paths = states[:, row : row + self._count, 0]

    def start(self, lanes: Indices, start: Start, rng: np.random.Generator) -> None:
        self._noise_from(rng)
        given = start[0] if self._paths is None else self._paths[0]
        low, high = self._task.x0
        x = low + (high - low) * rng.random(lanes.size) if given is None else given[lanes]
        y = 1.0 if start[1] is None else start[1][lanes]
        self._x[lanes], self._y[lanes], self._profit[lanes] = x, y, self._task.profit(x)
        self._discount[lanes], self.steps[lanes] = self._first_discount, 0.0
        if self.recording:
            self._records |= {lane: [(self._x[lane], self._y[lane], 0.0)] for lane in lanes}

    def step(self, actions: object, rng: np.random.Generator) -> Floats:
        task = self._task
        level = asked_level(checked_actions(actions, self._count, task.discrete), task.discrete)
        if self._paths is None:
            x = self._noise_from(rng).advance(self._x)
        else:
            following = np.minimum(self.steps.astype(np.intp) + 1, len(self._paths) - 1)
            x = self._paths[following, np.arange(self._count)]
        self._huge = x.item(x.argmax()) > MAX_PRICE
        if self._huge:
            np.minimum(x, task.problem.price_ceiling, out=x)
        profit = task.profit(x)
        y, rewards = task.step(self._y, level, self._profit, profit, self._discount)
        self._x, self._y, self._profit, self.decision = x, y, profit, level
        self._discount *= task.fade
        self.steps += 1.0
        if self.recording:
            for lane, record in self._records.items():
                record.append((x[lane], y[lane], rewards[lane]))
        return np.asarray(rewards)

    def ends(self) -> tuple[Flags, Flags]:
        terminated = self._y == 0.0
        return terminated, (self.steps >= self._task.schedule.steps) > terminated

    def observe(self) -> Observations:
        task = self._task
        observations = np.empty((self._count, 2 + task.discounted), dtype=np.float32)
        observations[:, 0] = np.minimum(self._x, MAX_PRICE) if self._huge else self._x
        observations[:, 1] = self._y
        if task.discounted:
            observations[:, 2] = self.steps * (1.0 / task.schedule.steps)
        return task.scaling.encode(observations) if task.scaling else observations

    def picture(self, lane: int) -> Pixels:
        return draw_exit(self._records.get(lane, []), self._task.schedule.dt)

    def _noise_from(self, rng: np.random.Generator) -> _Noise:
        if self._noise is None:
            # A stream of its own: how many starts are drawn must not shift the prices' noise.
            task, stream = self._task, int(rng.integers(2**63))
            self._noise = _Noise(task.problem.process, task.schedule.dt, self._count, stream)
        return self._noise
