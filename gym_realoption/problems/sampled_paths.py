"""All that a path-based agent sees of a problem: sampled states, and the contract."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gym_realoption.core import usage
from gym_realoption.core.checks import MAX_PRICE, Floats, Indices
from gym_realoption.core.layout import repeated
from gym_realoption.core.noise import StratifiedGenerator, stream
from gym_realoption.core.pickles import Attributes
from gym_realoption.core.rare_draws import RareDraw, Stratum, find_rare_draws, strata
from gym_realoption.core.threads import slices, workers
from gym_realoption.problems.protocol import Contract

#: The most numbers that an array of paths may hold: 1 GB.
MAX_NUMBERS = 125_000_000
#: The numbers in one piece of work: enough to make a NumPy call worth it, few enough for the cache.
PIECE = 2**16
#: So many adjacent branches have independent draws, for a row that takes its neighbours' too.
_INDEPENDENT_ROWS = 8
#: The numbers in one piece of branches, which has more NumPy calls to pay for than one of paths;
#: and the most that it grows to, so that it has that many states with all their branches.
_BRANCHED_PIECE, _LARGEST_PIECE = 2**18, 2**22
#: A piece has as many rows as if a state had at least this many entries.
_LEAST_WIDTH = 16
#: With fewer branches for each rare draw, a stratum would have too few to spread.
_BRANCHES_PER_RARE_DRAW = 8


def _layout(states: int, branches: int, ranks: Indices | None) -> tuple[int, int, Indices | None]:
    """Take too few states each as several, with a share of the branches each."""
    copies = 1
    while states * copies < _INDEPENDENT_ROWS and branches > 2 * copies:
        copies *= 2
    ranks = None if ranks is None else np.tile(ranks, (copies, 1))
    return states * copies, branches // copies, ranks


def _without_time(step: Callable[..., Floats], *arguments: object) -> Floats:
    """Call a step that release 0.2 pickled, which takes no t."""
    return step(*arguments[:3])


class SampledPaths:
    """Draws paths of the state on the contract's dates. Arrays of paths are (dates, n, d).

    Attributes:
        contract: the problem's terms.
        x0: the first state.
        dimension: the entries of a state.
        restartable: whether a path can go on from any state. Scenarios cannot.
        reads_time: whether the law of a step depends on its date, and not only on its length.
        visible: the entries that the firm sees, in the order of an observation; None for all.
        training, held_out: the scenarios' paths, if they are scenarios.
    """

    reads_time = False
    visible: tuple[int, ...] | None = None
    _rare_draws: list[tuple[RareDraw, ...]] | None = None

    def __init__(
        self,
        contract: Contract,
        x0: Floats,
        step: Callable[[Floats, float, np.random.Generator, float], Floats] | None = None,
        scenarios: tuple[Floats, Floats] | None = None,
        reads_time: bool = False,
        visible: Sequence[int] | None = None,
    ) -> None:
        if visible is not None and list(visible) != list(range(x0.size)):
            self.visible = tuple(visible)
        self.contract, self.x0, self.dimension = contract, x0, x0.size
        self._step, self.restartable, self.reads_time = step, step is not None, reads_time
        self._gaps: list[float] = np.diff(contract.dates).tolist()
        self.training: Floats | None = scenarios[0] if scenarios else None
        self.held_out: Floats | None = scenarios[1] if scenarios else None

    def __setstate__(self, state: Attributes) -> None:
        vars(self).update(state)
        if "reads_time" not in state and self._step:
            self._step = partial(_without_time, self._step)

    @property
    def hides(self) -> bool:
        """Whether an observation shows anything but the whole state."""
        return self.visible is not None

    def seen(self, x: Floats) -> Floats:
        """Return the visible entries of states, which lie along the last axis."""
        return x if self.visible is None else x.take(self.visible, axis=-1)

    @property
    def most_paths(self) -> int:
        """How many paths `draw` can give at once."""
        if self.training is not None:
            return int(self.training.shape[1])
        return MAX_NUMBERS // (len(self.contract.dates) * self.dimension)

    def start(self, n: int) -> Floats:
        """Return n copies of the first state."""
        usage.announce(self, "starts", n)
        return np.tile(self.x0, (n, 1))

    def step(self, x: Floats, dt: float, rng: np.random.Generator, t: float = 0.0) -> Floats:
        """Return the states dt years after the states x of the time t."""
        if self._step is None:
            raise ValueError("Scenarios cannot be restarted from a state; use their whole paths")
        with np.errstate(over="ignore", invalid="ignore"):
            moved = self._step(x, dt, rng, t)
        if not -MAX_PRICE <= moved.min() <= moved.max() <= MAX_PRICE:
            raise ValueError(
                f"a sampled state is beyond {MAX_PRICE:.1e}, which an observation cannot hold; "
                "check the process's drift and volatility, or use larger units"
            )
        return moved

    def advance(self, k: int, x: Floats, rng: np.random.Generator) -> Floats:
        """Return states at date k + 1, from the states x at date k."""
        return self.step(x, self._gaps[k], rng, float(self.contract.dates[k]))

    def states_at_once(self, branches: int) -> int:
        """Return how many states to branch in one piece."""
        numbers = max(self.dimension, _LEAST_WIDTH) * branches
        fewest = min(_INDEPENDENT_ROWS, _LARGEST_PIECE // numbers)
        return max(_BRANCHED_PIECE // numbers, fewest, 1)

    def branch(
        self,
        k: int,
        x: Floats,
        branches: int,
        rng: np.random.Generator,
        ranks: Indices | None = None,
    ) -> Floats:
        """Return stratified next states: the first of each state, then the second, and so on.

        `ranks` says which entries of each state matter most; see `StratifiedGenerator`.
        """
        generator = StratifiedGenerator(rng, *_layout(len(x), branches, ranks))
        return self.advance(k, repeated(x, branches), generator)

    def weighted_branches(
        self,
        k: int,
        x: Floats,
        branches: int,
        rng: np.random.Generator,
        ranks: Indices | None = None,
    ) -> tuple[Floats, Floats]:
        """Return next states as `branch` does, and weights under which a mean is unbiased.

        Rare, large moves get branches of their own; see `rare_draws`.
        """
        return self._branch_rare(k, x, branches, rng, ranks) or (
            self.branch(k, x, branches, rng, ranks),
            np.full(branches, 1.0 / branches),
        )

    def _branch_rare(
        self, k: int, x: Floats, branches: int, rng: np.random.Generator, ranks: Indices | None
    ) -> tuple[Floats, Floats] | None:
        """Return the branches of every stratum and their weights, if the step has rare draws."""
        rare, following, weights = self.rare_draws[k], [], list[float]()
        if not rare or branches < _BRANCHES_PER_RARE_DRAW * len(rare):
            return None
        for first, (chance, n) in enumerate(strata(rare, branches)):
            stratum = Stratum(rare, first, rng, *_layout(len(x), n, ranks))
            following.append(self.advance(k, repeated(x, n), stratum))
            weights += [chance / n] * n
            if not stratum.was_met:
                return None
        return np.vstack(following), np.array(weights)

    @property
    def rare_draws(self) -> list[tuple[RareDraw, ...]]:
        """The draws of each step whose tails move the state far."""
        # `cached_property` takes a lock before Python 3.12, and a step may wait for another thread.
        if self._rare_draws is None:
            self._rare_draws = find_rare_draws(self.advance, self.x0, self.contract.last)
        return self._rare_draws

    def walk(self, n: int, rng: np.random.Generator) -> Floats:
        """Return n fresh paths, drawn on this thread."""
        usage.announce(self, "paths", n)
        return self._fill(np.empty((len(self.contract.dates), n, self.dimension)), rng)

    def _fill(self, out: Floats, rng: np.random.Generator) -> Floats:
        out[0] = self.x0
        for k in range(self.contract.last):
            out[k + 1] = self.advance(k, out[k], rng)
        return out

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Return n independent paths to learn from. Held-out scenarios are never among them."""
        if n > self.most_paths:
            reason = "fit in 1 GB" if self.restartable else "of the scenarios are for training"
            raise ValueError(
                f"n_paths is {n:,}, but only {self.most_paths:,} paths {reason}; ask for fewer"
            )
        usage.announce(self, "paths", n)
        if self.training is not None:
            return self.training[:, rng.permutation(self.most_paths)[:n]]
        paths = np.empty((len(self.contract.dates), n, self.dimension))
        entropy = rng.integers(2**63)
        with workers() as pool:
            pool.map(
                lambda rows: self._fill(paths[:, rows], stream(int(entropy), rows.start)),
                slices(n, max(PIECE // self.dimension, 1)),
            )
        return paths
