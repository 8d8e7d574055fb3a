"""The score of a policy, on any kind of problem."""

from dataclasses import dataclass, field

from gym_realoption.core.checks import Floats


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` returns. Sums are in the problem's own money.

    Attributes:
        value: the policy's expected return over the task's starts.
        standard_error: of the value and of the regret.
        regret: `optimal_value - value`, or None where the optimum is not known exactly. It is not
            clamped, so sampling error can leave it a little under 0.
        optimal_value: the exact optimum of the task played, or None.
        regret_bounds: a pair that holds the regret, where the optimum is certified and not known
            exactly; otherwise None.
        returns: one for each episode played, or None if none was.
        regret_by_date: with an exact solution, the part of `regret` that is lost at each step of
            an episode; otherwise None.
    """

    value: float
    standard_error: float
    regret: float | None
    optimal_value: float | None
    regret_bounds: tuple[float, float] | None = None
    returns: Floats | None = field(default=None, repr=False, compare=False)
    regret_by_date: Floats | None = field(default=None, repr=False, compare=False)
