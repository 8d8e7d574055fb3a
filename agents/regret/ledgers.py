"""Adding up episodes' regrets from the moves that an environment reports.

With an exact solution, an episode's regret is the sum of its decisions' losses. One that a limit on
the steps cuts off also loses the value that was left. Without one, it is the lag behind a certified
policy on the same path, less the martingale: see `scoring.dated_scoring`.
"""

import warnings
import zlib
from abc import ABC, abstractmethod
from typing import Any, Protocol, Self

import numpy as np

from agents.scoring.dated_play import PathEpisodes
from gym_realoption.core import usage
from gym_realoption.core.checks import Floats, Indices

#: One step, as `BaseEnv.moves` gives it: of one episode, or of a batch.
Transition = tuple[Any, ...]
#: The last move of some episodes, as arrays: (k, next x, next status, terminated).
LastSteps = tuple[Indices, Floats, Any, Any]


class Losses(Protocol):
    """A kind's losses, in money of time 0. `following` is the status at the next date."""

    def one(self, k: int, x: Any, status: Any, decision: Any, following: Any) -> float: ...

    def many(self, k: Indices, x: Floats, status: Any, decision: Any, following: Any) -> Floats: ...

    def forfeit(self, k: Indices, x: Floats, status: Any) -> Floats: ...


class Yardstick:
    """A task's optimum. Copies of an environment share it, and a pickle finds it again.

    Attributes:
        losses: by the exact solution, or None if the optimum is certified.

    Raises:
        ValueError: the optimum is neither exact nor certified.
    """

    def __init__(self, env: Any) -> None:
        self._env = env
        with usage.unheard(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the optimum is known only")
            self.scorer: Any = env.task.kind.scorer.load().of(env)
            solution, certificate = self.scorer.solution, self.scorer.certificate
            # The tables are kept for as long as the solution is.
            if solution is not None and not hasattr(solution, "fast_losses"):
                solution.fast_losses = env.task.kind.losses(env.task, solution)
        if solution is None and certificate is None:
            raise ValueError(
                "there is no regret to record, as this task's optimum is unknown. That is so for "
                "Scenarios, and for an exit problem with your own process or a short horizon; "
                "evaluate gives a policy's value there"
            )
        self.losses: Losses | None = None if solution is None else solution.fast_losses
        self.optimal_value = certificate.lower if certificate else self.scorer.optimal_value or 0.0
        self.gap = (certificate and certificate.gap) or 0.0

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        task = self._env.task
        return _yardstick_of, (task.kind.environment_for(task.discrete).single, task.settings())

    def ledger(self, lanes: int) -> "Ledger":
        return (LossLedger if self.losses else LagLedger)(self, lanes)


def _yardstick_of(make: Any, settings: dict[str, Any]) -> Yardstick:
    return Yardstick(make(**settings))


class Ledger(ABC):
    """The running episode of each lane. A move at k = 0 starts a new one."""

    def __init__(self, yardstick: Yardstick, lanes: int) -> None:
        self._yardstick, self._last = yardstick, yardstick.scorer.task.episode_steps - 1

    @abstractmethod
    def add_one(self, lane: int, move: Transition) -> float:
        """Take one episode's move, and return its loss: 0 without an exact solution."""

    @abstractmethod
    def add_all(self, move: Transition) -> Floats:
        """Take a batch's move, and return the losses."""

    @abstractmethod
    def close(self, lanes: Indices, ends: LastSteps) -> tuple[Floats, Floats | float]:
        """Return the regrets of the episodes that ended, and what being cut off added to them."""


class LossLedger(Ledger):
    def __init__(self, yardstick: Yardstick, lanes: int) -> None:
        super().__init__(yardstick, lanes)
        self._totals = np.zeros(lanes)

    def add_one(self, lane: int, move: Transition) -> float:
        losses: Any = self._yardstick.losses
        loss: float = losses.one(*move[:4], move[6])
        self._totals[lane] = self._totals.item(lane) + loss if move[0] else loss
        return loss

    def add_all(self, move: Transition) -> Floats:
        assert self._yardstick.losses
        k, x, status, decision, _, _, following, _, _, idle = move
        if idle.size == k.size:
            return np.zeros(k.size)
        # A lane that only restarts is past its last date.
        k = np.minimum(k, self._last) if idle.size else k
        losses = self._yardstick.losses.many(k, x, status, decision, following)
        losses[idle] = 0.0
        self._totals *= k > 0
        self._totals += losses
        return losses

    def close(self, lanes: Indices, ends: LastSteps) -> tuple[Floats, Floats | float]:
        k, x, status, terminated = ends
        if terminated.all():
            return self._totals[lanes], 0.0
        assert self._yardstick.losses
        lost, cut = np.zeros(lanes.size), ~terminated
        lost[cut] = self._yardstick.losses.forfeit(k[cut] + 1, x[cut], status[cut])
        return self._totals[lanes] + lost, lost


class LagLedger(Ledger):
    def __init__(self, yardstick: Yardstick, lanes: int) -> None:
        super().__init__(yardstick, lanes)
        paths = yardstick.scorer.task.paths
        self._states = np.zeros((len(paths.contract.dates), lanes, paths.dimension))
        self._statuses, self._decisions = np.zeros((2, *self._states.shape[:2]))
        self._lanes, self._closed = np.arange(lanes), 0

    def _add(self, lanes: Any, move: Transition) -> None:
        k = np.minimum(move[0], self._last)
        self._states[k, lanes], self._statuses[k, lanes], self._decisions[k, lanes] = move[1:4]

    def add_one(self, lane: int, move: Transition) -> float:
        self._add(lane, move)
        return 0.0

    def add_all(self, move: Transition) -> Floats:
        self._add(self._lanes, move)
        return np.zeros(self._lanes.size)

    def close(self, lanes: Indices, ends: LastSteps) -> tuple[Floats, Floats | float]:
        (k, x, _, _), scorer = ends, self._yardstick.scorer
        states, paths = self._states[:, lanes], scorer.task.paths
        going = k < paths.contract.last
        states[k[going] + 1, going] = x[going]
        # The draws are the ledger's own. They follow from the paths, so that a run repeats.
        self._closed += 1
        rng = np.random.default_rng([self._closed, zlib.crc32(x.tobytes())])
        with usage.unheard():
            # The certified policy may go on after the episode has ended.
            for date in range(k.min() + 1, paths.contract.last):
                states[date + 1, k < date] = paths.advance(date, states[date, k < date], rng)
            first = self._statuses[0, lanes].astype(type(paths.contract.first_status))
            own = PathEpisodes(scorer.task, states, first)
            own.replay(self._decisions[:, lanes], k + 1)
            return scorer.lags(own, int(rng.integers(2**63))), 0.0
