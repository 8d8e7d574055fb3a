"""`solve`: the exact solver that suits a problem."""

from typing import Any, overload

from gym_realoption.kinds import kind_of_problem
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.stopping import StoppingProblem
from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.reference.exit.solution import (
    Solution,
    layers_of,
    mean_value,
    npv_threshold,
    value_of,
)
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution
from gym_realoption.reference.storage.solution import StorageSolution

# The exit problem's names were released in this module.
__all__ = [
    "Solution",
    "has_reference",
    "layers_of",
    "mean_value",
    "npv_threshold",
    "solve",
    "value_of",
]


def has_reference(problem: object) -> bool:
    return bool(kind_of_problem(problem).is_solvable(problem))


@overload
def solve(problem: Problem, dt: float | None = None) -> Solution: ...
@overload
def solve(problem: StoppingProblem) -> DatedSolution: ...
@overload
def solve(problem: StorageProblem) -> StorageSolution: ...  # type: ignore[overload-overlap]
@overload
def solve(problem: DatedProblem) -> DatedSolution | PerpetualSolution: ...
def solve(problem: object, dt: float | None = None) -> Any:
    """Return the exact optimum of a problem.

    Args:
        problem: of any kind, with one price of a built-in process; or a `Put` or `Call` on the
            geometric mean of any number of GBMs.
        dt: for a `Problem`, the step of the stepping task. None is continuous watching.

    Returns:
        A `Solution` for a `Problem`, a `DatedSolution` for stopping or switching on dates, a
        `PerpetualSolution` for `dates=None`, and a `StorageSolution` for a store.

    Raises:
        ValueError: the problem has no exact answer, or its value is infinite.
        TypeError: `problem` is no problem.
    """
    return kind_of_problem(problem).solver(problem, dt)
