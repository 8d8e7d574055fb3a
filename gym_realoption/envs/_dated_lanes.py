"""Plays episodes of a problem with dates: many as arrays, or one as a batch of one."""

import numpy as np
from gymnasium.error import ResetNeeded

from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dated_start import checked_start
from gym_realoption.envs._dynamics import RESET_FIRST, Flags, Indices, Options, Picture, Start, Step
from gym_realoption.envs._rendering import Record, draw
from gym_realoption.envs.actions import checked_actions, checked_switches, level_of
from gym_realoption.envs.dated_rule import DatedRule, groups
from gym_realoption.envs.dated_task import DatedTask


class DatedLanes:
    """The `Lanes` of stopping and switching, which storage extends. No noise is drawn ahead."""

    def __init__(self, task: DatedTask, count: int) -> None:
        self.recording = False
        self._task, self._count, contract = task, count, task.contract
        self._rule, self._unit = DatedRule(contract), task.reward_unit
        self._first_status = self._status_at_start()
        self._x, self._status = task.paths.start(count), np.full(count, self._first_status)
        self.steps, self._date, self._scenario = np.zeros((3, count), dtype=np.intp)
        self._over = np.zeros(count, dtype=bool)
        self._records: dict[int, Record] = {}
        #: The steps since all lanes started together.
        self._clock = 0
        # Each date's step is that of the first date whose gap is the same but for rounding.
        gaps = np.log(np.diff(contract.dates)).round(9)
        _, firsts, kinds = np.unique(gaps, return_index=True, return_inverse=True)
        self._like: Indices = np.arange(contract.last) if task.paths.reads_time else firsts[kinds]
        self._even = firsts.size == 1 and not task.paths.reads_time

    def _status_at_start(self) -> float:
        contract = self._task.contract
        return 1.0 if contract.is_stopping else contract.start

    def forget_noise(self) -> None:
        pass

    def checked_start(self, options: Options) -> Start:
        return checked_start(self._task, options, self._count)

    def masks(self) -> Flags:
        contract = self._task.contract
        modes = np.zeros(self._count, dtype=np.intp) if contract.is_stopping else self._status
        return contract.masks(self._date, modes.astype(np.intp))

    def start(self, lanes: Indices, start: Start, rng: np.random.Generator) -> None:
        (x, status), paths = start, self._task.paths
        if paths.training is not None:
            self._scenario[lanes] = rng.integers(paths.training.shape[1], size=lanes.size)
            self._x[lanes] = paths.training[0, self._scenario[lanes]]
        else:
            self._x[lanes] = paths.x0 if x is None else x[lanes]
        self._status[lanes] = self._first_status if status is None else status[lanes]
        self.steps[lanes], self._date[lanes], self._over[lanes] = 0, 0, False
        if lanes.size == self._count:
            self._clock = 0
        if self.recording:
            self._records |= {
                i: [(paths.seen(self._x[i]).copy(), self._status[i], 0.0)] for i in lanes
            }

    def _act(self, actions: object, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Set each lane's status and whether it is over. Return the next states and the rewards."""
        task, k, x = self._task, self._date, self._x
        if task.contract.is_stopping:
            level = level_of(checked_actions(actions, self._count, task.discrete), task.discrete)
            moved = self._moved(rng)
            self._status, rewards, self._over = self._rule.stop(k, x, moved, self._status, level)
        else:
            chosen = checked_switches(actions, self._count, task.observer.choices)
            moved = self._moved(rng)
            self._status, rewards, self._over = self._rule.switch(k, x, moved, self._status, chosen)
        return moved, rewards

    def step(self, actions: object, rng: np.random.Generator) -> Floats:
        task, (moved, rewards) = self._task, self._act(actions, rng)
        self.steps += 1
        self._clock += 1
        self._x, self._date = moved, np.minimum(self.steps, task.contract.last)
        if task.normalize:
            rewards /= self._unit
        if self.recording:
            for lane, record in self._records.items():
                record.append(
                    (task.paths.seen(moved[lane]).copy(), self._status[lane], rewards[lane])
                )
        return rewards

    def ends(self) -> tuple[Flags, Flags]:
        return self._over.copy(), np.zeros(self._count, dtype=bool)

    def observe(self) -> Observations:
        return self._observations(self._date)

    def _observations(self, k: int | Indices) -> Observations:
        task = self._task
        plain = task.observer.encode(k, task.paths.seen(self._x), self._status)
        return task.scaling.encode(plain) if task.scaling else plain

    def picture(self, lane: int) -> Picture:
        contract, record = self._task.contract, self._records.get(lane, [])
        times = contract.dates[np.minimum(np.arange(len(record)), contract.last)]
        years = contract.dates[-1] or 1.0
        observer = self._task.observer
        modes = contract.names if observer.modes else ()
        return draw(record, times, (-0.02 * years, 1.02 * years), modes, observer.capacity)

    def _moved(self, rng: np.random.Generator) -> Floats:
        """Return the states at each lane's next date. One at the last date keeps its own."""
        paths, k, last = self._task.paths, self._date, self._task.contract.last
        if paths.training is not None:
            return paths.training[np.minimum(k + 1, last), self._scenario]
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
            rng = stream(entropy, 1)
            for date, some in groups(self._like[k[lanes]]):
                moved[lanes[some]] = paths.advance(date, self._x[lanes[some]], rng)
        return moved


class DatedEpisode:
    """The `Episode` of a problem with dates."""

    def __init__(self, task: DatedTask) -> None:
        self.recording = False
        self._lanes: DatedLanes = task.kind.lanes(task, 1)
        self._running = False

    def forget_noise(self) -> None:
        pass

    def checked_start(self, options: Options) -> Start:
        return self._lanes.checked_start(options)

    def masks(self) -> Flags:
        return self._lanes.masks().ravel()

    def info(self) -> dict[str, object]:
        return {"action_mask": self.masks().view(np.int8)} if self._lanes._task.discrete else {}

    def start(self, start: Start, rng: np.random.Generator) -> Observations:
        self._lanes.recording, self._running = self.recording, True
        self._lanes.start(np.zeros(1, dtype=np.intp), start, rng)
        return self._lanes.observe().ravel()

    def step(self, action: object, rng: np.random.Generator) -> Step:
        if not self._running:
            raise ResetNeeded(RESET_FIRST)
        reward = float(self._lanes.step(action, rng)[0])
        self._running = not self._lanes.ends()[0][0]
        return self._lanes.observe().ravel(), reward, not self._running, False, self.info()

    def picture(self) -> Picture:
        return self._lanes.picture(0)
