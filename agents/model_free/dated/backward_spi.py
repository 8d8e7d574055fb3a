"""The paper's policy improvement, carried to deadlines and many dimensions.

The paper puts the boundary where the marginal value of y changes sign. At date k that value is

    s_k(x, y) = profit_k(x) - c_k (1 + log y) + C_k(x, y) - payoff_k(x),

where c_k is the entropy's weight and C_k the continuation value of the layer y. The boundary
g(t_k, x) is the root in y.

The paper evaluates a boundary by the mean of its returns. Here the returns give the payoff, the
profit and c. C comes from fitted value iteration on the states that the simulator shows to g, with
the fits of `FittedQ`. docs/spi.md has the derivation.
"""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from agents.base import Callback, Job, missing_source
from agents.fitting.memory import Memory
from agents.model_free.dated._agent import RewardAgent, Round
from agents.model_free.dated._backward import fit_continuations
from agents.model_free.dated._black_box import DatedBlackBox, Rule
from agents.model_free.dated._q_function import QFunction
from agents.model_free.dated._rewards import RewardFitter
from agents.model_free.dated._samples import Samples
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import ONE_BLAS_THREAD, slices

#: The rows that measure the entropy's weight at a date. It has no noise; several show that.
_PROBES = 4
#: A weight of entropy under this share of the returns is rounding, even in single precision.
_ROUNDING = 1e-5
#: The largest share of the budget for whole paths from x0, each of which serves every date.
_PATH_SHARE = 0.5
#: The most entries of those paths that are kept (64 MB), and of the states of one call.
_KEPT, _AT_ONCE = 2**24, 2**21
#: With many dates the paths get less, so that the work is this many transitions for each call.
_TRANSITIONS_PER_CALL = 4
#: The fewest starts at a date that a fit can use.
_FEWEST_STARTS = 16


class BackwardSPI(RewardAgent):
    """Learns the boundary g(t, x) of a stopping problem from a black box's returns.

    It sees those returns, and the states that the simulator shows to g, and nothing else. With
    `lam > 0` its level is the entropy-regularized boundary.

    Args:
        source: a `DatedSimulator`, an environment of a `StoppingProblem`, or your own object with
            `dates`, `x0` and such a `__call__`.
        seed: makes the learning repeatable.

    Attributes:
        calls: the simulator calls used so far. A row is one call.
        dates_left: how many dates the current `learn` has still to fit.

    Raises:
        TypeError: the source is no simulator of a problem with dates, and has none.
    """

    _box: DatedBlackBox | None = None

    def __init__(self, source: object, seed: int | None = None) -> None:
        super().__init__(source, seed)

    def _attach(self, source: object) -> None:
        self._box = box = DatedBlackBox(source)
        self._observe_as(box.observer)
        self.scaling = box.scaling

    @classmethod
    def trained_for(cls, job: Job) -> Self:
        return cls(job.env, job.seed).learn(job.budget)

    def learn(self, budget: int = 1_000_000, callback: Callback | None = None) -> Self:
        """Sample the rewards, and then set the boundary at each date, from the last to the first.

        Args:
            budget: the most simulator calls to use. A further call of `learn` adds to what was
                learned, but one large budget learns more than several small ones.
            callback: takes the agent after each date, to show `calls` and `dates_left`. The new
                boundary is in place only at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the budget is too small for the dates, or the simulator breaks its protocol.
        """
        if (box := self._box) is None:
            raise missing_source()
        fewest = math.ceil(len(box.times) * 2 * (_PROBES + _FEWEST_STARTS) / (1.0 - _PATH_SHARE))
        budget = checks.count("budget", budget, at_least=fewest, at_most=checks.MAX_BUDGET)
        before = self.calls

        def count(calls: int) -> None:
            self.calls += calls

        def report(k: int) -> None:
            self.dates_left = k
            if callback is not None and k:
                callback(self)

        with ONE_BLAS_THREAD:
            function = _Sweep(box, self._new_stream(), count).run(budget, report)
        self._rounds.append(Round(self.calls - before, function, Memory(), function))
        if callback is not None:
            callback(self)
        return self


def _stop_after(date: int) -> Rule:
    return lambda k, x: np.full(len(x), float(k <= date))


class _Sweep:
    """One call of `learn`."""

    def __init__(
        self, box: DatedBlackBox, rng: np.random.Generator, count: Callable[[int], None]
    ) -> None:
        self._box, self._rng, self._count, self._last = box, rng, count, len(box.times) - 1

    def run(self, budget: int, report: Callable[[int], None]) -> QFunction:
        """Spend the budget, and return the action values. `report` takes each date that is done."""
        box, rng, dates = self._box, self._rng, self._last + 1
        entropy = np.array([*map(self._entropy_at, range(self._last)), 0.0])
        budget -= 2 * _PROBES * self._last
        share = min(_PATH_SHARE, _TRANSITIONS_PER_CALL / dates)
        most = min(share * budget, _KEPT / dates / box.x0.size)
        paths = self._whole_paths(n := int(max(most, _FEWEST_STARTS)))
        starts = min((budget - n) // (2 * dates - 1), _KEPT // (8 * dates * box.x0.size) + 1)
        payoffs, profits = self._rewards(paths, starts)
        fitter = RewardFitter(box.times, box.x0, rng)
        # A profit is a difference of two returns, so it has their rounding.
        profit = fitter(profits, _ROUNDING * float(np.abs(payoffs.money).mean()))
        fitter.function.set_stopping(fitter(payoffs), profit, entropy)
        report(self._last)

        def transitions(k: int) -> tuple[Floats, Floats]:
            return paths[k].astype(np.float64), paths[k + 1].astype(np.float64)

        fit_continuations(fitter.function, transitions, box.x0, rng, report)
        return fitter.function

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _call(
        self, rule: Rule, k: int, x: Floats, y: float = 1.0, seed: int | None = None
    ) -> Floats:
        returns = self._box(rule, k, x, y, self._seed() if seed is None else seed)
        self._count(len(x))
        return returns

    def _entropy_at(self, k: int) -> float:
        """Return c_k. Holding y for one step returns y (A - c_k log y), with one A for all y."""
        x, seed = np.tile(self._box.x0, (_PROBES, 1)), self._seed()
        whole, half = (self._call(_stop_after(k), k, x, y, seed) / y for y in (1.0, 0.5))
        weights, rounding = (half - whole) / math.log(2.0), _ROUNDING * np.abs([whole, half]).max()
        if np.ptp(weights) > 4.0 * rounding:
            raise ValueError(
                "the simulator's returns from two levels of y differ by more than their entropy. "
                "For one seed, date and n, row i must have the same noise whatever g, x and y "
                "are: draw from np.random.default_rng(seed), for every row at every date"
            )
        return float(weights.mean()) if abs(weights.mean()) > rounding else 0.0

    def _whole_paths(self, n: int) -> "np.typing.NDArray[np.float32]":
        x0 = self._box.x0
        paths = np.empty((self._last + 1, n, x0.size), dtype=np.float32)
        for rows in slices(n, max(_AT_ONCE // x0.size, 1)):

            def watch(k: int, x: Floats, rows: slice = rows) -> Floats:
                paths[k, rows] = x
                return np.ones(len(x))

            self._call(watch, 0, np.tile(x0, (rows.stop - rows.start, 1)))
        return paths

    def _rewards(self, paths: "np.typing.NDArray[np.float32]", n: int) -> tuple[Samples, Samples]:
        """Return n samples of the payoff at each date, and of the profit until the next.

        Holding for one step returns the profit plus the next date's payoff. Stopping at the state
        that it reached returns that payoff alone.
        """
        states = np.empty((2, self._last + 1, n, self._box.x0.size))
        (stopped, held), (payoffs, profits) = states, np.zeros(states.shape[:3])
        stopped[0] = self._box.x0
        for k in range(self._last + 1):
            payoffs[k] = self._call(_stop_after(-1), k, stopped[k])
            if k < self._last:

                def hold_once(date: int, x: Floats, k: int = k) -> Floats:
                    if date == k + 1:
                        stopped[date] = x
                    return _stop_after(k)(date, x)

                held[k] = self._rng.choice(paths[k], n)
                profits[k] = self._call(hold_once, k, held[k])
        return self._samples(stopped, payoffs), self._samples(held[:-1], profits[:-1] - payoffs[1:])

    def _samples(self, x: Floats, money: Floats) -> Samples:
        """Return, in random order, the samples in arrays with a row for each date."""
        dates, rows = np.divmod(self._rng.permutation(money.size), money.shape[1])
        return Samples(
            self._box.times, dates, x[dates, rows], money[dates, rows], np.ones(money.size)
        )
