"""Backward regression, for stopping, switching and storage.

`_induction` fits the values on the whole state. Those are all the policy needs where it sees that
state and the state is Markov. Otherwise further passes follow, on the same paths:

    hidden entries   `_visible` fits a rule on the visible entries;
    memory           where the past explains what a rule on the present missed, it is fitted again,
                     with the statistics that `MemorySearch` chose.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

from agents.base import Callback, Saved, untrained
from agents.fitting.continuation import Continuation
from agents.fitting.memory import Memory
from agents.fitting.memory_search import MemorySearch
from agents.path_based.base import PathAgent
from agents.path_based.regression._induction import Training, fit_values
from agents.path_based.regression._rare_states import near_the_money, with_tails
from agents.path_based.regression._sizes import sizes_for
from agents.path_based.regression._visible import expected_amounts, fit_visible
from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.saving import plain, rebuilt
from gym_realoption.envs.path_source import PathSource
from gym_realoption.problems.protocol import Contract, StatusGrid
from gym_realoption.problems.sampled_paths import SampledPaths

Fits = dict[int, Continuation]


class _Rule(NamedTuple):
    """The fits on the present alone, and those with `memory`; the same if it is empty."""

    present: Fits
    memory: Memory
    remembering: Fits

    @classmethod
    def found(
        cls, fit: Callable[[Memory, MemorySearch | None], Fits], search: MemorySearch | None
    ) -> Self:
        present = fit(Memory(), search)
        memory = Memory() if search is None else search.choose()
        return cls(present, memory, fit(memory, None) if memory else present)


class BackwardRegression(PathAgent):
    """Learns to stop, switch or store from sampled paths. It finds its own features and scale.

    It sees states, and the contract's money at each of them, but no parameter of the process.
    With `lam > 0` its level is the entropy-regularized boundary g(t, x).

    With hidden entries, or on `Scenarios`, it also finds what to remember, and carries that in the
    `state` of `predict`. With hidden entries it acts on the visible ones alone, and on no money.

    Args:
        source: a problem with dates, or an environment of one.
        seed: makes the learning repeatable, on any number of threads.

    Attributes:
        calls: the paths used so far. A branch at every date counts as a path.
        dates_left: how many dates the current backward pass has still to fit.
        memory: the statistics of the past that the policy acts on. It prints as a list, and is
            false if there are none.

    Raises:
        TypeError: the source has no dates.
    """

    takes_hidden_entries = True
    #: The fits on the whole state, and its entries if the policy does not see it.
    _continuations: Fits | None = None
    _whole_dimension: int | None = None
    _remembering: Fits | None = None
    _visible: Fits | None = None
    #: Where the grid's nodes lay, as its `layout` gave it.
    _layout: Saved | None = None
    #: In its place, a pickle of release 0.3 has the spacing of a store's levels.
    _spacing: float | None = None
    _grid: StatusGrid | None = None

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        super().__init__(source, seed)
        self.dates_left = 0

    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Fit the rule anew, on fresh paths.

        Args:
            n_paths: by default 540,000; fewer for many dates, modes or levels, or for over 32
                entries; or every scenario that is not held out.
            callback: takes the agent after each date, to show `dates_left`. The new rule is in
                place only at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the paths would not fit in memory, or a payoff or a step misbehaves.
        """

        def report(k: int) -> None:
            self.dates_left = k
            if callback is not None and k:
                callback(self)

        def on_whole_state(memory: Memory, search: MemorySearch | None) -> Fits:
            function = ValueFunction(grid, {})
            fit_values(function, training, memory, search)
            return function.continuations

        paths, grid = self.paths, self.contract.grid
        sizes, rng = sizes_for(paths, grid, n_paths), self.new_stream()
        states = paths.draw(sizes.outer, rng)
        if sizes.is_picked:
            states = with_tails(states, sizes.branched, rng)
        else:
            states = near_the_money(paths, states, sizes.branches, rng)
        training = Training(paths, sizes, states, rng, report)
        # A process that can be restarted from a state is Markov in it.
        search = None if paths.restartable else MemorySearch(training.states)
        rule = whole = _Rule.found(on_whole_state, search)
        if paths.hides:
            informed = ValueFunction(grid, whole.remembering)
            on_visible = partial(fit_visible, informed, whole.memory, training)
            rule = _Rule.found(on_visible, MemorySearch(paths.seen(training.states)))
        self._continuations, self._grid, self._layout = whole.present, grid, grid.layout()
        self._whole_dimension = paths.dimension
        self._visible = rule.present if paths.hides else None
        self.memory, self._remembering = rule.memory, rule.remembering if rule.memory else None
        self.calls += sizes.paths
        if callback is not None:
            callback(self)
        return self

    @property
    def value_function(self) -> ValueFunction:
        fits = self.continuations
        self._grid = self._grid or self._grid_on(self.contract)
        if self._grid is None:
            raise ValueError(
                "the agent learned on a problem with other limits, ranges or modes; give it its "
                "own problem"
            )
        return ValueFunction(self._grid, fits)

    def _grid_on(self, contract: Contract) -> StatusGrid | None:
        """Return the grid of the fits on a contract, if they have a row for each of its nodes."""
        grid = contract.grid.laid_out(self._layout or {"spacing": self._spacing})
        fits = self.continuations.items()
        return grid if grid and all(fit.rows == grid.rows(k) for k, fit in fits) else None

    @property
    def continuations(self) -> Fits:
        if self._continuations is None:
            raise untrained()
        return self._continuations

    def fits_for(self, paths: SampledPaths) -> ValueFunction | None:
        """Return the whole-state fits on the contract of these paths, if they suit it."""
        is_alike = paths.dimension == (self._whole_dimension or self.observer.dimension)
        grid = self._grid_on(paths.contract) if is_alike else None
        is_alike = len(paths.contract.amounts) == len(self.contract.amounts)
        return ValueFunction(grid, self.continuations) if grid and is_alike else None

    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats | Indices:
        function, d = self.value_function, self.observer.dimension
        grid, fits = function.grid, self._remembering if x.shape[1] > d else self._visible
        if self._visible is not None:
            assert fits is not None
            return grid.best(k, *expected_amounts(grid, fits[k], x), status)
        cash = function.contract.cash(k, x[:, :d])
        if fits is not None and k in fits:
            function.continuations = fits
        else:
            x = x[:, :d]
        return grid.best(k, function.holding(k, x, cash), grid.money(cash), status)

    def saved_state(self) -> Saved:
        saved: Saved = {"dates": _saved(self._continuations)}
        layout = self._layout or {"spacing": self._spacing}
        saved |= {key: plain(value) for key, value in layout.items() if value}
        if self._visible is not None:
            saved["visible"] = {"of": self._whole_dimension, "dates": _saved(self._visible)}
        if self.memory:
            statistics = self.memory.to_saved()
            saved["memory"] = {"statistics": statistics, "dates": _saved(self._remembering)}
        return saved

    def restore(self, state: Saved) -> None:
        self.dates_left, d, steps = 0, self.observer.dimension, len(self.observer.dates) - 1
        if state["dates"] is None:
            return
        self._layout = {key: state[key] for key in ("nodes", "spacing") if key in state}
        self._whole_dimension = d
        if visible := state.get("visible"):
            most = 2 * checks.MAX_DIMENSION
            self._whole_dimension = checks.count("the entries", visible["of"], at_most=most)
            self._visible = _restored(visible["dates"], steps + 1, d)
        elif self.has_hidden_entries:
            raise ValueError(
                "the agent learned on a problem with no hidden entries; give it its own problem"
            )
        self._continuations = _restored(
            state["dates"], steps if state["dates"] else 0, self._whole_dimension
        )
        if self._layout and self.has_contract:
            _ = self.value_function
        if memory := state.get("memory"):
            self.memory = Memory.from_saved(memory["statistics"], d)
            present = self._visible or self._continuations
            self._remembering = _restored(memory["dates"], len(present), d + len(self.memory))
            if any(fit.rows != present[k].rows for k, fit in self._remembering.items()):
                raise ValueError("a fit has other modes")


def _saved(fits: Fits | None) -> list[Saved] | None:
    return None if fits is None else [plain(fits[k]) for k in sorted(fits)]


def _restored(saved: list[Saved], dates: int, inputs: int) -> Fits:
    fits = dict(enumerate(rebuilt(list[Continuation], saved, "the fits")))
    if len(fits) != dates:
        raise ValueError("it has fits for other dates")
    for fit in fits.values():
        fit.try_out(inputs)
    return fits
