"""The solver that suits a problem with modes."""

from gym_realoption.problems.dated import DatedProblem
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution


def solve(problem: DatedProblem, dt: float | None = None) -> DatedSolution | PerpetualSolution:
    if dt is not None:
        raise ValueError("dt is for a Problem; this problem's own dates say when it is watched")
    return PerpetualSolution(problem) if problem.dates is None else DatedSolution(problem)
