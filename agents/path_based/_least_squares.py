"""The backward pass of Longstaff and Schwartz, on any basis and for any number of modes.

Y_k(m) is the money that a path realizes from date k on in mode m, under the rule found so far.
At the last date it is the best switch and the final money. Then, for each earlier date k,

    realized   R_k(m) = w0 profit_m(X_k) + w1 profit_m(X_k+1) + gamma Y_k+1(then(m))
    fit        H_k(m, x) = basis(x) . beta,  by least squares of R_k(m) on basis(X_k)
    decide     the action with the most money + H_k(its mode, X_k), which leads to the mode n
    carry      Y_k(m) = that action's money + R_k(n).

The fit only decides: what is carried back is realized money, so its errors do not add up.

A stopping problem is fitted on the paths *in the money*: those whose payoff is above the floor,
the least R_k of any path. The others go on. For an option the floor is 0.

Over long horizons a few paths reach prices that would decide a plain fit alone. So an input's
score is u = (input - median) / mean |input - median|, and the basis takes z = 2 asinh(u / 2). The
u of the money and of the order statistics is added to the basis, as a value grows in step with
them. A path has the weight 1 / (1 + mean u^2), as its noise grows with u. A small ridge steadies
the fit of few paths.
"""

from abc import abstractmethod
from collections import deque
from typing import Any, NamedTuple, Self, cast

import numpy as np

from agents.base import Callback, Saved, untrained
from agents.path_based.base import PathAgent
from agents.path_based.scores import (
    OrderStatistics,
    Scores,
    inputs_of,
    order_statistics_for,
)
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.saving import plain, rebuilt
from gym_realoption.core.threads import Workers, slices, workers
from gym_realoption.envs.path_source import PathSource
from gym_realoption.problems.modes.contract import StoppingContract
from gym_realoption.problems.modes.grid import ModeGrid, StoppingGrid

#: By default: at most this many paths, and this many numbers in their states or their values.
_PATHS, _NUMBERS = 200_000, 50_000_000
#: The rows of the basis that are held at once.
_ROWS = 4096
#: With fewer paths in the money than this, all paths are fitted.
_FEWEST = 200
#: The penalty on each coefficient but the constant's, as a number of paths.
_RIDGE = 3.0


class _Fit(NamedTuple):
    scores: Scores
    #: A row for each mode, and a column for each function of the basis.
    coefficients: Floats
    floor: float


def _robust_scores(inputs: Floats) -> Scores:
    centre = np.median(inputs[:_ROWS], axis=0)
    spread = np.abs(inputs - centre).mean(axis=0)
    return Scores(centre, 1.0 / np.where(spread >= np.finfo(float).tiny, spread, np.inf))


class LeastSquaresAgent(PathAgent):
    """A subclass gives the basis."""

    _largest: OrderStatistics = 0

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        super().__init__(source, seed)
        self._fits: dict[int, _Fit] | None = None
        self._largest = order_statistics_for(self.paths.dimension)

    @abstractmethod
    def _basis(self, z: Floats) -> Floats:
        """Return a row for each function, the constant first. z has a row for each input."""

    def _basis_at(self, scores: Floats) -> Floats:
        u = np.ascontiguousarray(scores.T)
        return np.vstack([self._basis(2.0 * np.arcsinh(u / 2.0)), u[self.observer.dimension :]])

    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Fit the rule anew, on fresh paths.

        Args:
            n_paths: how many. The default is 200,000, or fewer for a large problem.
            callback: called with the agent at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the paths do not fit in memory, there are not that many scenarios, or the
                agent was loaded without a source.
        """
        paths, contract, grid = self.paths, self.paths.contract, self._grid
        size = len(contract.dates) * max(paths.dimension, grid.size // 4)
        default = min(_PATHS, max(_NUMBERS // size, 1), paths.most_paths)
        n = checks.count("n_paths", default if n_paths is None else n_paths)
        x, fits = paths.draw(n, self.new_stream()), {}
        money, finals = grid.along(x)
        with workers() as pool:

            def carried(k: int, realized: Floats, cash: Floats) -> Floats:
                """Return Y_k: the money realized by the action that the fit of R_k favours."""
                if k == contract.last:
                    return grid.values(k, realized, cash)
                inputs = inputs_of(contract, x[k], cash, self._largest)
                fits[k] = self._fitted(inputs, cash, realized, pool)
                holding = self._holding(fits[k], inputs, cash)
                return grid.at_best(k, holding, cash, realized, paid=cash)

            first = contract.first_decision
            sweep = grid.backward(money, lambda _, arrival: arrival, finals, first, carried)
            ((_, realized),) = deque(sweep, maxlen=1)
            carried(first, realized, money(first))
        self._fits, self.calls = fits, self.calls + n
        if callback is not None:
            callback(self)
        return self

    @property
    def _grid(self) -> ModeGrid:
        """The modes of the classical problem: these methods have no entropy."""
        contract: Any = self.contract
        return StoppingGrid(contract) if contract.lam else cast(ModeGrid, contract.grid)

    def _fitted(self, inputs: Floats, cash: Floats, realized: Floats, pool: Workers) -> _Fit:
        floor = float(realized[0].min())
        if isinstance(self.contract, StoppingContract):
            in_the_money = self.contract.payoff(cash) > floor
            if in_the_money.sum() >= _FEWEST:
                inputs, realized = inputs[in_the_money], realized[:, in_the_money]
        scores = _robust_scores(inputs)

        def moments(rows: slice) -> tuple[Floats, Floats]:
            u = scores(inputs[rows])
            root_weights = (1.0 + np.square(u).mean(axis=1)) ** -0.5
            basis = self._basis_at(u) * root_weights
            return basis @ basis.T, basis @ (realized[:, rows] * root_weights).T

        gram, right = map(sum, zip(*pool.map(moments, slices(len(inputs), _ROWS)), strict=True))
        sizes = np.sqrt(np.diag(gram))[:, None]
        sizes[sizes == 0.0] = 1.0
        ridge = np.diag(np.arange(len(sizes)) > 0) * _RIDGE / len(inputs)
        solution = np.linalg.solve(gram / sizes / sizes.T + ridge, right / sizes)
        return _Fit(scores, (solution / sizes).T, floor)

    def _holding(self, fit: _Fit, inputs: Floats, cash: Floats) -> Floats:
        scores = fit.scores(inputs)
        pieces = [
            fit.coefficients @ self._basis_at(scores[at]) for at in slices(len(scores), _ROWS)
        ]
        holding = np.hstack(pieces)
        if isinstance(self.contract, StoppingContract):
            holding[0, self.contract.payoff(cash) <= fit.floor] = np.inf
        return holding

    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        if self._fits is None:
            raise untrained()
        contract = self.contract
        cash = contract.cash(k, x)
        if k == contract.last:
            holding = contract.finals(x, cash)
        else:
            inputs = inputs_of(contract, x, cash, self._largest)
            holding = self._holding(self._fits[k], inputs, cash)
        return self._grid.best(k, holding, cash, status)

    def saved_state(self) -> Saved:
        fits = [
            {"date": k, "coefficients": fit.coefficients.tolist(), "floor": fit.floor}
            | plain(fit.scores)
            for k, fit in (self._fits or {}).items()
        ]
        return {"fits": None if self._fits is None else fits} | super().saved_state()

    def restore(self, state: Saved) -> None:
        super().restore(state)
        self._fits = None
        if state["fits"] is None:
            return
        self._fits = {}
        for saved in state["fits"]:
            scores = rebuilt(Scores, {key: saved[key] for key in Scores._fields}, "the scores")
            coefficients = checks.finite_array("the coefficients", saved["coefficients"])
            functions = len(self._basis_at(np.zeros((1, len(scores.centre)))))
            if coefficients.shape != (self.observer.modes or 2, functions):
                raise ValueError("its coefficients do not fit its basis")
            self._fits[saved["date"]] = _Fit(
                scores, coefficients, checks.number("floor", saved["floor"])
            )
        before_last = set(range(len(self.observer.dates) - 1))
        if set(self._fits) not in (before_last, before_last - {0}):
            raise ValueError("it lacks the fit of a date")
