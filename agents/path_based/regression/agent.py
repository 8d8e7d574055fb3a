"""Backward regression, for stopping and for switching.

From the last date to the first, E A_k of the contract's Bellman equation is fitted on sampled
states, for every mode at once. The target at a state is

    mean of A_k over its branches + (gamma / 2) (target - fit at the path's next state).

The branches are stratified next states of that state, so their mean has little noise. The second
term is the next date's residual, in the mode that the policy takes there, as in TD(lambda = 1/2).
Scenarios cannot branch, and use the path's own next state.
"""

from functools import partial
from typing import Self

import numpy as np

from agents.base import Callback, Saved
from agents.fitting.continuation import Continuation, ContinuationFitter
from agents.path_based.base import PathAgent, untrained
from agents.path_based.regression._sizes import sizes_for
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.threads import Workers, slices, workers
from gym_realoption.envs.path_source import PathSource
from gym_realoption.problems import layers
from gym_realoption.problems.contract import Contract, Indices

#: The weight of the next date's residual in a target. At 1 the target is the realized return, as
#: in Longstaff and Schwartz; at 0 the fitted value, as in Tsitsiklis and Van Roy. Half beats both.
_CARRIED = 0.5


class BackwardRegression(PathAgent):
    """Learns when to stop or switch from sampled paths. It finds its own features and scale.

    It sees states, and the contract's money at each of them, but no parameter of the process.
    With `lam > 0` its level is the entropy-regularized boundary g(t, x).

    Args:
        source: a problem with dates, or an environment of one.
        seed: makes the learning repeatable, on any number of threads.

    Attributes:
        calls: the paths used so far. A branch at every date counts as a path.
        dates_left: how many dates the current `learn` has still to fit.

    Raises:
        TypeError: the source has no dates.
    """

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        super().__init__(source, seed)
        self._continuations: dict[int, Continuation] | None = None
        self.dates_left = 0

    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Fit the rule anew, on fresh paths.

        Args:
            n_paths: by default 540,000; fewer for one or two prices on many dates, or for over 128
                entries; or every scenario that is not held out.
            callback: takes the agent after each date, to show `dates_left`. The new rule is in
                place only at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the paths would not fit in memory, or a payoff or a step misbehaves.
        """
        n_paths, outer, branches = sizes_for(self.paths, len(self.contract.layered.modes), n_paths)
        rng, function = self.new_stream(), ValueFunction(self.contract, {})
        contract, modes = function.contract, function.open_modes
        paths = self.paths.draw(outer, rng)
        fit = ContinuationFitter(paths, partial(contract.cash, contract.last), bool(branches), rng)
        cash = contract.cash(contract.last, paths[-1])
        holding = function.holding(contract.last, paths[-1], cash)
        missed = np.zeros_like(holding)
        with workers() as pool:
            for k in reversed(range(contract.last if modes.size else 0)):
                x = paths[k]
                arrival = contract.arrival(k, cash, contract.values(k + 1, cash, holding))
                if branches:
                    branched = x[: n_paths // (1 + branches)]
                    means = self._branch_means(function, k, branched, branches, rng, pool)
                    arrival[:, : len(branched)] = means
                carried = contract.of_best(k + 1, cash, holding, missed)[contract.then]
                targets = arrival + _CARRIED * contract.weights[k][2] * carried
                cash = contract.cash(k, x)
                nonnegative = arrival[modes].min(axis=1) >= 0.0
                function.continuations[k] = fit(x, cash, targets[modes], nonnegative)
                holding = function.holding(k, x, cash)
                missed = contract.holding(k, cash, targets) - holding
                self.dates_left = k
                if callback is not None and k:
                    callback(self)
        self._continuations = function.continuations
        self.calls += n_paths
        if callback is not None:
            callback(self)
        return self

    def _branch_means(
        self,
        function: ValueFunction,
        k: int,
        x: Floats,
        branches: int,
        rng: np.random.Generator,
        pool: Workers,
    ) -> Floats:
        entropy = int(rng.integers(2**63))

        def means(rows: slice) -> Floats:
            noise = stream(entropy, rows.start)
            return function.mean_arrival(self.paths, k, x[rows], branches, noise)

        pieces = slices(len(x), function.states_at_once(self.paths, branches))
        return np.hstack(pool.map(means, pieces))

    @property
    def value_function(self) -> ValueFunction:
        return ValueFunction(self.contract, self.continuations)

    @property
    def continuations(self) -> dict[int, Continuation]:
        if self._continuations is None:
            raise untrained()
        return self._continuations

    def has_fits_for(self, contract: Contract) -> bool:
        """Return whether the fits have a row for each of this contract's modes and amounts."""
        own, other = self.contract.layered, contract.layered
        same_modes = np.array_equal(own.finished, other.finished)
        return same_modes and len(own.amounts) == len(other.amounts)

    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        function = self.value_function
        contract = function.contract
        if contract.is_stopping and k == contract.last:
            return np.zeros(len(x))
        cash = contract.cash(k, x)
        holding = function.holding(k, x, cash)
        if self.contract.lam:
            return layers.level_of(holding[:-1] - cash[contract.money_rows[1, 0]])
        if contract.is_stopping:
            return np.asarray(1.0 - contract.best_actions(k, cash, holding)[0])
        return np.asarray(contract.offers(k, cash, holding, status.astype(np.intp)).argmax(axis=0))

    def saved_state(self) -> Saved:
        fits = self._continuations
        return {"dates": None if fits is None else [fits[k].to_saved() for k in sorted(fits)]}

    def restore(self, state: Saved) -> None:
        fits, self.dates_left = state["dates"], 0
        self._continuations = None
        if fits is not None:
            self._continuations = dict(enumerate(map(Continuation.from_saved, fits)))
            if len(fits) not in (0, len(self.observer.dates) - 1):
                raise ValueError("it has fits for other dates")
            for continuation in self._continuations.values():
                continuation.try_out(self.observer.dimension)
