"""`solve`: the exact solver that suits a problem."""

from typing import overload

from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.stopping import StoppingProblem
from gym_realoption.processes.custom import is_built_in
from gym_realoption.reference.exit.solution import (
    Solution,
    layers_of,
    mean_value,
    npv_threshold,
    value_of,
)
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.one_price import has_one_price
from gym_realoption.reference.modes.perpetual import PerpetualSolution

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


def has_reference(problem: Problem | DatedProblem) -> bool:
    if isinstance(problem, DatedProblem):
        return has_one_price(problem)
    return is_built_in(problem.process)


@overload
def solve(problem: Problem, dt: float | None = None) -> Solution: ...
@overload
def solve(problem: StoppingProblem) -> DatedSolution: ...
@overload
def solve(problem: DatedProblem) -> DatedSolution | PerpetualSolution: ...
def solve(
    problem: Problem | DatedProblem, dt: float | None = None
) -> Solution | DatedSolution | PerpetualSolution:
    """Return the exact optimum of a problem.

    Args:
        problem: a `Problem`, `StoppingProblem` or `SwitchingProblem`, with one price of a built-in
            process; or a `Put` or `Call` on the geometric mean of any number of GBMs.
        dt: for a `Problem`, the step of the stepping task. None is continuous watching.

    Returns:
        A `Solution` for a `Problem`, a `DatedSolution` for a problem with dates, and a
        `PerpetualSolution` for one with `dates=None`.

    Raises:
        ValueError: the problem has no exact answer, or its value is infinite.
        TypeError: `problem` is no problem.
    """
    if not isinstance(problem, Problem | DatedProblem):
        hint = f"; make_problem({problem!r}) makes a named one" if isinstance(problem, str) else ""
        raise TypeError(
            f"problem must be a Problem, StoppingProblem or SwitchingProblem, got {problem!r}{hint}"
        )
    if isinstance(problem, Problem):
        return Solution(problem, dt)
    if dt is not None:
        raise ValueError("dt is for a Problem; this problem's own dates say when it is watched")
    return PerpetualSolution(problem) if problem.dates is None else DatedSolution(problem)
