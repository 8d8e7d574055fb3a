"""The environments of storage. `StorageContract.step` is the step rule."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Observations
from gym_realoption.envs._dated_lanes import DatedLanes
from gym_realoption.envs._dated_start import checked_start
from gym_realoption.envs._dynamics import Indices, Options, Start
from gym_realoption.envs.actions import checked_actions
from gym_realoption.envs.dated_rule import groups
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.single import SingleEnv
from gym_realoption.envs.vector import BatchEnv
from gym_realoption.problems.storage.contract import StorageContract


class StorageTask(DatedTask):
    contract: StorageContract

    def parts(self) -> Iterable[object]:
        return self.problem, self.problem.process

    def _typical_money(self) -> float:
        """Return the mean size of the money of a full move, at a random date, state and level."""
        contract, sizes = self.contract, []
        levels = np.linspace(0.0, contract.capacity, 9)
        for k, x in enumerate(self._sample()):
            out, into = contract.withdraw(k, levels), contract.inject(k, levels)
            volumes = np.minimum([np.mean(into), np.mean(out)], contract.capacity)
            money = volumes * np.abs(contract.prices(k, x)).mean(axis=1)
            sizes.append(contract.discounts[k] * money.max())
        return float(np.mean(sizes))


class StorageLanes(DatedLanes):
    """Every episode has all the dates. So lanes stay at one date, unless some are reset alone."""

    _task: StorageTask
    _together = True

    def _status_at_start(self) -> float:
        return self._task.contract.facility.start

    def checked_start(self, options: Options) -> Start:
        option = "level", partial(self._task.contract.checked_levels, 0)
        return checked_start(self._task, options, self._count, option)

    def start(self, lanes: Indices, start: Start, rng: np.random.Generator) -> None:
        super().start(lanes, start, rng)
        if lanes.size:
            self._together = lanes.size == self._count

    def _act(self, actions: object, rng: np.random.Generator) -> tuple[Floats, Floats]:
        contract, paths = self._task.contract, self._task.paths
        shares, k = checked_actions(actions, self._count, discrete=False), int(self._date[0])
        if self._together and paths.restartable and k < contract.last:
            moved = paths.advance(k, self._x, rng)
            self._status, rewards = contract.step(k, self._x, self._status, shares)
            return moved, rewards
        moved, (levels, rewards) = self._moved(rng), np.empty((2, self._count))
        for k, lanes in groups(self._date):
            before = self._x[lanes], self._status[lanes], shares[lanes]
            levels[lanes], rewards[lanes] = contract.step(k, *before)
        self._status, self._over = levels, self._date == contract.last
        return moved, rewards

    def observe(self) -> Observations:
        return self._observations(int(self._date[0]) if self._together else self._date)


class RealOptionStorageEnv(SingleEnv):
    """`RealOptionStorage-v0`: at each date, move a volume into or out of a store.

    - Observation: float32 `[x_1 .. x_d, level / capacity, t / T]`.
    - Action: `Box(-1, 1, (1,))`: that share of the limit, in above 0 and out below. The volume is
      then cut, or raised, to what the capacity and `end` allow. A finite action is clipped.
    - Reward: `exp(-rho t)` times the money of the move. A unit in costs `buy / efficiency + cost`,
      and a unit out brings `sell * efficiency - cost`. At the last date each unit left also brings
      `final`. The plain sum of the rewards is the objective.
    - Start: the problem's `x0` and `start`, or the options `x` and `level` of `reset`.
    - End: terminated after the last date. It is never truncated.

    Args:
        problem: a `StorageProblem`, its name or its plain data; "battery" by default.
        render_mode: None or "rgb_array".
        **settings: `normalize=True` brings observations and rewards to about unit size.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is one of the exit problem's.
    """

    _default_problem = "battery"


class RealOptionStorageVectorEnv(BatchEnv):
    """`num_envs` lanes of `RealOptionStorageEnv`. For one seed, the noise depends on no action.

    Args:
        num_envs: the number of lanes, at most 1,000,000.
        problem: as in `RealOptionStorageEnv`.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None or "rgb_array".
        max_episode_steps: truncates an episode after this many steps, as `TimeLimit` does.
        **settings: as in `RealOptionStorageEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is one of the exit problem's.
    """

    _default_problem = "battery"
