"""What `certify` samples: a policy's return, and the dual bound of `duality`, on given paths."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from agents.path_based.base import PathAgent
from agents.path_based.regression import BackwardRegression, is_large
from agents.path_based.regression.value_function import ValueFunction
from agents.scoring.actor import Actor
from agents.scoring.dated_play import played
from agents.scoring.duality import increments
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.problems.protocol import StatusGrid, Values
from gym_realoption.processes.states import is_ours

#: What playing one path costs, in branches: a regression's decision is one evaluation of its fit,
#: and any other policy may be a large network or a Python loop.
_OUR_PLAY, _ANY_PLAY = 3, 256
#: What evaluating a fit costs at one state, in numbers handled, beside its entries and nodes.
_FIT_WORK = 20


class DualPaths(NamedTuple):
    """For n paths: their martingale increments, with n on the last axis, and their dual bounds."""

    increments: Values
    bounds: Floats


def _value_function_for(actor: Actor, task: DatedTask, seed: int) -> ValueFunction:
    """Return the policy's own fits on the whole state, if they suit the task, or learn some."""
    if isinstance(actor.policy, BackwardRegression) and (own := actor.policy.fits_for(task.paths)):
        return own
    # A policy that cannot play shows it here, before any work.
    played(actor, task, task.paths.walk(2, stream(0)))
    return BackwardRegression(task.problem.revealed, seed).learn().value_function


class Bounds(ABC):
    """One policy on one task. A kind's subclass says how hindsight chooses.

    Args:
        seed: for learning the martingale, if the policy has none.
        tolerance: the certificate's. A loose one allows a cheaper bound.

    Attributes:
        paths: the task's.
        play_cost: of the policy on one path, in branches.
        has_user_code: whether the process or a term of the contract is a user's function.
    """

    #: The numbers handled for each node of a branch, and the precision of the kept increments.
    _node_work = 1.5
    _precision: type = np.float64

    def __init__(self, actor: Actor, task: DatedTask, seed: int, tolerance: float) -> None:
        self._actor, self._task, self.paths = actor, task, task.paths
        self.play_cost = _OUR_PLAY if isinstance(actor.policy, PathAgent) else _ANY_PLAY
        self.has_user_code = not (is_ours(task.problem.process) and task.contract.is_plain)
        self._function = _value_function_for(actor, task, seed)
        #: The grid on which hindsight is solved.
        self._hindsight: StatusGrid = self._function.grid

    @property
    def is_large(self) -> bool:
        return is_large(self._function.grid)

    def least_value(self) -> float:
        """Return the size under which a tolerance is no longer taken as a share of the value."""
        return 0.0

    @property
    def width(self) -> int:
        """The work of one branch at every date, in numbers handled."""
        nodes = int(self._node_work * self._function.grid.size)
        return max(self.paths.contract.last, 1) * (self.paths.dimension + nodes + _FIT_WORK)

    def dual_paths(self, states: Floats, branches: int, rng: np.random.Generator) -> DualPaths:
        """Solve the hindsight problem on the paths (dates, n, d). Several threads call this."""
        function, (money, finals) = self._function, self._hindsight.along(states)
        shape = len(states) - 1, function.grid.size, states.shape[1]
        dm: Values = np.zeros(shape, self._precision)

        def less_martingale(k: int, arrival: Floats) -> Floats:
            found = increments(function, self.paths, k, states[k], states[k + 1], branches, rng)
            dm[k, : len(found)] = found
            arrival -= self._penalty(k, dm[k, : len(found)])
            return arrival

        sweep = self._hindsight.backward(money, less_martingale, finals, values=self._values)
        ((_, holding),) = deque(sweep, maxlen=1)
        return DualPaths(dm, self._bound(self._values(0, holding, money(0)), states, dm))

    def _values(self, k: int, holding: Floats, money: Floats) -> Floats:
        """Return V_k with hindsight, or a bound on it."""
        return self._hindsight.values(k, holding, money)

    def _penalty(self, k: int, increments: Values) -> Values:
        """Return dM_k at the nodes of hindsight's grid."""
        return increments

    @abstractmethod
    def _bound(self, values: Floats, states: Floats, increments: Values) -> Floats:
        """Return each path's bound, from hindsight's V_0."""

    def played(self, states: Floats, increments: Values | None = None) -> tuple[Floats, Floats]:
        """Return each path's return, less the increments, and the count of each mode by date."""
        martingale = None if increments is None else (self._function.grid, increments)
        return played(self._actor, self._task, states, martingale)

    def largest_money(self, states: Floats) -> Floats:
        """Return the largest discounted amount on offer along each path, paid or received."""
        contract = self.paths.contract
        amounts = [
            contract.discounts[k] * contract.largest_money(k, x) for k, x in enumerate(states)
        ]
        return np.asarray(np.max(amounts, axis=0))
