"""The simulator G of a problem with dates."""

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks, usage
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.core.noise import SIMULATING, stream
from gym_realoption.core.protocols import DatedBoundary
from gym_realoption.problems.rollout import Rollout
from gym_realoption.problems.stopping import StoppingProblem
from gym_realoption.processes.states import lowest_entry

#: A level may leave [0, 1] by this much, which is rounding.
_SLACK = 1e-6


class DatedSimulator:
    """Samples the return of a boundary g(t, x) on a stopping problem, and tells nothing else.

    Args:
        problem: a stopping problem whose process can start from any state, all of it visible.

    Attributes:
        dates: the problem's, from time 0. If time 0 is not among the problem's own, g is called
            there but nothing stops, as in the environment.
        x0: the whole first state.
        calls: the rows played so far.
        action_space: that of the environment that the simulator belongs to, if any. An agent that
            learns from the simulator answers in it.
        scaling: how that environment normalizes its observations, if it does.

    Raises:
        TypeError: `problem` is not a `StoppingProblem`.
        ValueError: it has `Scenarios` or hidden entries.
    """

    action_space: object = None
    scaling: object = None

    def __init__(self, problem: StoppingProblem) -> None:
        if not isinstance(problem, StoppingProblem):
            raise TypeError(
                f"problem must be a StoppingProblem, got {problem!r:.80}; for a name use "
                "make_problem, and for the exit problem Simulator"
            )
        paths = problem.paths
        if not paths.restartable:
            raise ValueError(
                "Scenarios have no simulator, since they cannot be restarted from a state; learn "
                "them with FittedQ or BackwardRegression"
            )
        if paths.hides:
            raise ValueError(
                "a problem with hidden entries has no simulator, since g would see them; learn it "
                "with FittedQ or BackwardRegression, or leave out `visible`"
            )
        self._paths, self._lowest = paths, lowest_entry(problem.process)
        self.dates, self.x0 = _read_only(paths.contract.dates.copy()), _read_only(paths.x0.copy())
        self.calls = 0

    def __call__(
        self, g: DatedBoundary, date: int, x: ArrayLike, y: ArrayLike = 1.0, seed: int | None = 0
    ) -> Floats:
        """Play `Y <- min(Y, g(t, X))` from one date to the last, where all that is left stops.

        Args:
            g: takes the time and all n states, once at each date, and gives n levels in [0, 1].
            date: the index in `dates` at which every row starts.
            x: the starting states, of shape `(n, d)`.
            y: the starting chance of not having stopped: one number, or n.
            seed: for one seed, date and n, row i has the same noise whatever g, x and y are.

        Returns:
            Each row's sum of the environment's rewards: discounted to time 0, entropy included.

        Raises:
            TypeError: g is not a function.
            ValueError: an argument is out of range, g gives a wrong shape or a level outside
                [0, 1], or the returns overflow.
        """
        if not callable(g):
            raise TypeError(f"the boundary g must be a function g(t, x), got {g!r:.80}")
        contract, entropy = self._paths.contract, checks.entropy_from(seed)
        first = checks.count("date, an index of dates,", date, at_least=0, at_most=contract.last)
        states, held = self._checked_start(x, y)
        rollout = Rollout(contract, held, first)
        for k in range(first, contract.last + 1) if len(states) else ():
            levels, following = _levels_of(g, float(self.dates[k]), states), states
            if k < contract.last:
                # Stopped rows move too, so that no row's noise depends on g.
                following = self._paths.advance(k, states, stream(entropy, SIMULATING, k))
            rollout.step(states, following, levels)
            states = following
        returns = rollout.returns
        if not np.isfinite(returns.sum()):
            raise ValueError("the returns overflow; use larger units of money")
        self.calls += returns.size
        usage.announce(self, "calls", returns.size)
        return returns

    def _checked_start(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        states, levels, d = checks.finite_array("x", x), checks.levels("y", y), self.x0.size
        if states.ndim != 2 or states.shape[1] != d:
            raise ValueError(
                f"x must have shape (n, {d}), one state in each row, got {states.shape}; "
                "np.tile(simulator.x0, (n, 1)) starts n rows at x0"
            )
        if states.size and not self._lowest <= states.min() <= states.max() <= MAX_PRICE:
            raise ValueError(
                f"each entry of x must lie between {self._lowest:.2g} and {MAX_PRICE:.2g}"
            )
        if levels.shape not in ((), (1,), (len(states),)):
            raise ValueError(
                f"y must be one number, or one for each of {len(states)} rows; got shape "
                f"{levels.shape}"
            )
        return states, np.full(len(states), levels)


def _read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def _levels_of(g: DatedBoundary, t: float, x: Floats) -> Floats:
    given = g(t, _read_only(x))
    try:
        levels = checks.floats("the result of g", given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the boundary g must return numbers in [0, 1]: {error}") from error
    if levels.shape != (len(x),):
        raise ValueError(
            f"the boundary g must return shape (n,), one level for each row of x; for x of shape "
            f"{x.shape} it gave {levels.shape}. Use x[:, 0] for the first price, and "
            "np.full(len(x), level) for a constant"
        )
    lowest = levels.min()
    if not -_SLACK <= lowest <= levels.max() <= 1.0 + _SLACK:
        row = int(np.argmin((levels >= -_SLACK) & (levels <= 1.0 + _SLACK)))
        level = "NaN" if np.isnan(levels[row]) else f"{levels[row]:g}"
        state = np.array2string(x[row], threshold=6, precision=6)
        raise ValueError(
            f"the boundary g must be finite and lie in [0, 1], but is {level} at t = {t:g}, "
            f"x = {state}"
        )
    return levels if lowest >= 0.0 else np.maximum(levels, 0.0)
