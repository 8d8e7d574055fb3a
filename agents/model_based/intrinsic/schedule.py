"""The intrinsic policy: the best fixed schedule on today's curve."""

import numpy as np

from agents.base import Callback
from agents.model_based.intrinsic._base import CurveAgent, continuation_values
from agents.model_based.intrinsic.forwards import Forwards
from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.contract import money_of
from gym_realoption.problems.storage.induction import LevelGrid, focus_of
from gym_realoption.problems.storage.problem import StorageProblem

#: Under ratchets, a schedule on this many cells of levels is within about 1e-5 of the best one.
_CELLS = 4096
#: The most continuation values that are kept: 128 MB.
_MOST_NUMBERS = 2**24


class Intrinsic(CurveAgent):
    """Follows the schedule that is best if every price turns out as the curve says today.

    Attributes:
        levels: the schedule, as the level after each date's move.
        value: its expected profit, the intrinsic value. It is exact if `calls` is 0. Otherwise it
            is that on the estimated curve, which the schedule was fitted to.
    """

    levels: Floats
    value: float

    def solve(
        self, problem: StorageProblem, forwards: Forwards, callback: Callback | None
    ) -> LevelGrid:
        contract, self._curve = problem.contract, forwards.today
        cells = min(_CELLS, _MOST_NUMBERS // len(contract.dates))
        grid = LevelGrid.of(contract, cells, focus=focus_of(contract))
        self._holding = continuation_values(grid, self._curve)
        path = [np.array([problem.start])]
        for k, holding in enumerate(self._holding):
            path.append(grid.best_levels(k, holding, self._curve[k, :, None], path[-1])[0])
        self.levels = np.concatenate(path[1:])
        money = money_of(np.diff(np.concatenate(path)), self._curve[:-1].T)
        money[-1] += self.levels[-1] * self._curve[-1, 0]
        self.value = float(contract.discounts @ money)
        return grid

    def table(self, k: int, x: Floats) -> tuple[Floats, Floats]:
        columns = self._holding[k], self._curve[k, :, None]
        holding, prices = (np.broadcast_to(one, (len(one), len(x))) for one in columns)
        return holding, prices
