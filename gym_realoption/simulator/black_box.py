"""The simulator G."""

import copy
import math
from collections import Counter
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks, usage
from gym_realoption.core.boundary import Boundary, BoundaryFunction, levels_of, require_rising
from gym_realoption.core.checks import Floats
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.schedule import DEFAULT_DT, Schedule
from gym_realoption.processes.custom import is_built_in
from gym_realoption.simulator._paths import Continuous, Stepped, blocks
from gym_realoption.simulator._returns import CHUNK, ReturnTable
from gym_realoption.simulator._stretches import cut

MAX_RETURNS = 250_000_000


class Simulator:
    """Samples the discounted, entropy-regularized return of a boundary, and tells nothing else.

    The boundary is watched continuously, for ever. `dt` and `horizon` are those of `stepped()`.
    A user's own process can only be stepped, so it is watched every `dt` in both.

    Args:
        problem: the exit problem.
        dt: the years between two decisions.
        horizon: the years after which a stepped path ends; by default, the environment's.

    Attributes:
        action_space: that of the environment that the simulator belongs to, if any. An agent that
            learns from the simulator answers in it.
        scaling: how that environment normalizes its observations, if it does.

    Raises:
        TypeError: `problem` is not a `Problem`.
        ValueError: `dt` or `horizon` is not a positive number.
    """

    action_space: object = None
    scaling: object = None

    def __init__(
        self, problem: Problem, *, dt: float = DEFAULT_DT, horizon: float | None = None
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, got {problem!r}")
        self._problem = problem
        self._schedule = Schedule(problem, dt, horizon)
        self._is_stepped = False
        self._tally = Counter[str]()

    @property
    def calls(self) -> int:
        """The returns handed out so far, by this simulator and by `stepped()` together."""
        return self._tally["calls"]

    def stepped(self) -> Self:
        """Apply g only every `dt`, up to the horizon.

        Returns:
            A simulator whose returns have the law of an episode's summed rewards. It shares this
            one's count of `calls`.
        """
        stepped = copy.copy(self)
        stepped._is_stepped = True
        return stepped

    def __call__(
        self,
        g: BoundaryFunction,
        x: ArrayLike,
        y: ArrayLike,
        n_paths: int = 1,
        seed: int | None = None,
    ) -> Floats:
        """Sample the returns of a boundary.

        Args:
            g: a `Boundary`, or a vectorised nondecreasing function from prices into [0, 1].
            x: the starting prices.
            y: the starting chances of not having exited.
            n_paths: the paths from each start.
            seed: path m has the same noise for every start, and in every call with the same
                seed, whatever `g` and `n_paths` are.

        Returns:
            The returns net of the lump sum, of shape `broadcast(x, y).shape + (n_paths,)`.

        Raises:
            ValueError: an argument is out of range, `g` falls, the returns overflow, or over 250
                million of them are asked for.
        """
        n_paths, entropy = checks.count("n_paths", n_paths), checks.entropy_from(seed)
        checks.require_plain("x or y", (x, y))
        try:
            shape = np.broadcast_shapes(np.shape(x), np.shape(y))
        except ValueError as error:
            raise ValueError(f"x and y must broadcast to one shape: {error}") from None
        starts = math.prod(shape)
        checks.count("starts × n_paths", starts * n_paths, at_least=0, at_most=MAX_RETURNS)
        prices, levels = checks.prices("x", x), checks.levels("y", y)
        if not isinstance(g, Boundary):
            probe = np.linspace(0.0, 2.0 * prices.max(initial=0.0), 129)
            require_rising(probe, levels_of(g, probe))

        paths = self._paths()
        returns = np.empty((starts, n_paths))
        prices, levels = np.broadcast_arrays(prices, levels)
        for first in range(0, starts, CHUNK):
            part = slice(first, first + CHUNK)
            self._fill(returns[part], paths, g, prices.flat[part], levels.flat[part], entropy)
        if not np.isfinite(returns.sum()):
            raise ValueError("the returns overflow; use smaller units of price and money")
        self._tally["calls"] += returns.size
        usage.announce(self, "calls", returns.size)
        return returns.reshape(*shape, n_paths)

    def _paths(self) -> Continuous | Stepped:
        process = self._problem.process
        if is_built_in(process) and not self._is_stepped:
            return Continuous(self._problem, process)
        return Stepped(self._problem, self._schedule)

    def _fill(
        self,
        returns: Floats,
        paths: Continuous | Stepped,
        g: BoundaryFunction,
        x: Floats,
        y: Floats,
        entropy: int,
    ) -> None:
        order = np.argsort(x, kind="stable")
        ordered = x[order]
        new = np.append(True, ordered[1:] > ordered[:-1])
        prices, which = ordered[new], np.cumsum(new) - 1
        for block, columns in blocks(paths, returns.shape[1], entropy):
            stretches = cut(self._problem, block)
            group = max(CHUNK // stretches.size, 1)
            for low in range(0, prices.size, group):
                begin, end = np.searchsorted(which, [low, low + group])
                rows = order[begin:end]
                table = ReturnTable(self._problem, stretches.of(g, prices[low : low + group]))
                table.fill(returns[:, columns], rows, which[begin:end] - low, y[rows])
                # Freed before the next is built, so that its memory is used again.
                del table
