"""Plays one episode of a problem with dates at a time, on Python numbers and paths drawn ahead."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from gym_realoption.core.checks import Flags, Floats
from gym_realoption.core.pickles import Attributes
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._ahead import PathsAhead, Stage
from gym_realoption.envs._dynamics import RESET_FIRST, Options, Pixels, Position, Start, StepResult
from gym_realoption.envs._rendering import Trail, draw_dated
from gym_realoption.envs.actions import usual_action
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.arithmetic import SCALARS

#: The masks that are kept, one for each date and mode met: a few MB.
_MOST_MASKS = 2**15


class DatedEpisode:
    """The `Episode` of stopping, switching and storage."""

    def __init__(self, task: DatedTask) -> None:
        self.recording, self.decision = False, task.contract.idle
        self._task, self._ahead, self._unit = task, PathsAhead(task), task.reward_unit
        self._steps, self._status, self._running = 0, task.contract.first_status, False
        #: The observation's column that shows the status.
        self._column = -1
        self._masks: dict[tuple[int, int], NDArray[np.int8]] = {}
        self._record: Trail = []

    def __getstate__(self) -> Attributes:
        return vars(self) | {"_masks": {}}

    def __setstate__(self, state: Attributes) -> None:
        if "_lanes" not in state:
            vars(self).update(state)
            return
        # Up to release 0.3, an episode was a batch of one.
        old = vars(state["_lanes"])
        DatedEpisode.__init__(self, old["_task"])
        self.recording, self._running = state["recording"], state["_running"]
        self._steps, self._status = old["steps"].item(), old["_status"].item()
        self._record = old["_records"].get(0, [])
        self._ahead.resume(self._steps, old["_x"], old["_scenario"])

    def forget_noise(self) -> None:
        self._ahead.forget(self._steps)

    def follow(self, states: Floats, row: int) -> None:
        self._ahead.follow(states, row)

    def checked_start(self, options: Options) -> Start:
        return self._task.checked_start(options, 1)

    def position(self) -> Position:
        ahead = self._ahead
        x = ahead.stages[self._steps].states[ahead.row] if ahead.stages else self._task.paths.x0
        return self._steps, x, self._status

    def masks(self) -> Flags:
        contract = self._task.contract
        return contract.masks(min(self._steps, contract.last), self._status)

    def info(self) -> dict[str, Any]:
        if not self._task.discrete:
            return {}
        if (mask := self._masks.get(key := (self._steps, self._column))) is None:
            if len(self._masks) == _MOST_MASKS:
                self._masks.clear()
            mask = self._masks[key] = self.masks().astype(np.int8)
        return {"action_mask": mask.copy()}

    def start(self, start: Start, rng: np.random.Generator) -> Observations:
        x, status = start
        self._ahead.start(None if x is None else x[0].tolist(), rng)
        self._status = self._task.contract.first_status if status is None else status.item()
        self._steps, self._running, self._record = 0, True, []
        return self._arrive(self._ahead.stages[0], 0.0)

    def step(self, action: object, rng: np.random.Generator) -> StepResult:
        if not self._running:
            raise ResetNeeded(RESET_FIRST)
        task, ahead, k = self._task, self._ahead, self._steps
        if (value := usual_action(action, task.observer.choices)) is None:
            value = task.observer.checked_actions(action, 1).item()
        self.decision = decision = task.observer.decisions_of(value)
        stage = ahead.stages[k + 1] if k + 1 < len(ahead.stages) else ahead.draw(rng)
        move, quotes = task.contract.move, stage.quotes[ahead.row].tolist()
        _, status, money, ended = move(k, self._status, decision, quotes, SCALARS)
        if ended and not k and ahead.take_spare(rng):
            stage = ahead.stages[1]
            money = move(k, self._status, decision, stage.quotes[ahead.row].tolist(), SCALARS)[2]
        self._steps, self._status, self._running = k + 1, status, not ended
        reward = money / self._unit
        return self._arrive(stage, reward), reward, ended, False, self.info()

    def picture(self) -> Pixels:
        return draw_dated(self._record, self._task.contract, self._task.observer)

    def _arrive(self, stage: Stage, reward: float) -> Observations:
        """Return the observation at this stage, and record it for the picture."""
        task, row = self._task, self._ahead.row
        if self.recording:
            self._record.append((task.paths.seen(stage.states[row]).copy(), self._status, reward))
        observation: Observations = stage.shown[row].copy()
        self._column, entry = task.observer.status_entry(self._status)
        observation[self._column] = entry
        return observation
