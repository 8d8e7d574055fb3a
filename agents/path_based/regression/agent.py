"""Backward regression, for stopping, switching and storage.

From the last date to the first, E A_k of the contract's Bellman equation is fitted on sampled
states, for every mode, or every level of a grid, at once. The target at a state is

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
from agents.path_based.regression.storage import StorageValueFunction
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.threads import Workers, slices, workers
from gym_realoption.envs.path_source import PathSource
from gym_realoption.problems.contract import Contract, Indices
from gym_realoption.problems.storage.contract import StorageContract

#: The weight of the next date's residual in a target. At 1 the target is the realized return, as
#: in Longstaff and Schwartz; at 0 the fitted value, as in Tsitsiklis and Van Roy. Half beats both.
_CARRIED = 0.5
#: A saved grid of more levels than this is none that was learned on.
_MOST_CELLS = 4096


def value_function_on(
    contract: Contract, fits: dict[int, Continuation], spacing: float | None = None
) -> ValueFunction:
    """Return the values that these fits give. `spacing` is that of a store's grid of levels."""
    if isinstance(contract, StorageContract):
        return StorageValueFunction(contract, fits, spacing)
    return ValueFunction(contract, fits)


class BackwardRegression(PathAgent):
    """Learns to stop, switch or store from sampled paths. It finds its own features and scale.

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
        self._spacing: float | None = None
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
        function = value_function_on(self.contract, {})
        n_paths, outer, branches = sizes_for(self.paths, function.rows, n_paths)
        rng, contract, modes = self.new_stream(), function.contract, function.open_modes
        paths = self.paths.draw(outer, rng)
        fit = ContinuationFitter(paths, partial(contract.cash, contract.last), bool(branches), rng)
        cash = contract.cash(contract.last, paths[-1])
        holding = function.holding(contract.last, paths[-1], cash)
        missed = np.zeros_like(holding)
        with workers() as pool:
            for k in reversed(range(contract.last if function.has_open_modes else 0)):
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
        self._continuations, self._spacing = function.continuations, function.spacing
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
        return value_function_on(self.contract, self.continuations, self._spacing)

    @property
    def continuations(self) -> dict[int, Continuation]:
        if self._continuations is None:
            raise untrained()
        return self._continuations

    def has_fits_for(self, contract: Contract) -> bool:
        """Return whether the fits have a row for each of this contract's modes and amounts."""
        return self.value_function.has_rows_of(value_function_on(contract, {}))

    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        function = self.value_function
        cash = function.contract.cash(k, x)
        return function.decision(k, cash, function.holding(k, x, cash), status)

    def saved_state(self) -> Saved:
        fits = self._continuations
        dates = None if fits is None else [fits[k].to_saved() for k in sorted(fits)]
        return {"dates": dates} | ({"spacing": self._spacing} if self._spacing else {})

    def restore(self, state: Saved) -> None:
        fits, self.dates_left = state["dates"], 0
        self._continuations = self._spacing = None
        if fits is not None and (capacity := self.observer.capacity):
            self._spacing = checks.number(
                "spacing", state["spacing"], at_least=capacity / _MOST_CELLS
            )
        if fits is not None:
            self._continuations = dict(enumerate(map(Continuation.from_saved, fits)))
            if len(fits) not in (0, len(self.observer.dates) - 1):
                raise ValueError("it has fits for other dates")
            for continuation in self._continuations.values():
                continuation.try_out(self.observer.dimension)
