"""An even grid of u = log(x / x0), with a node at 0, and the expectation over a step on it."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import sparse

from gym_realoption.core.checks import Floats
from gym_realoption.reference.modes._interpolation import interpolate, stencil
from gym_realoption.reference.modes._kernel import RESOLVED, UNCUT, Ends, Kernel
from gym_realoption.reference.modes._motion import Motion


def _windows(array: Floats, shape: tuple[int, ...], start: int, steps: tuple[int, ...]) -> Floats:
    """Return a view of a contiguous array, from the entry `start`, with strides in entries."""
    return np.ndarray(shape, np.float64, array, 8 * start, [8 * step for step in steps])


class Grid:
    """One grid. Several lie side by side in the columns of one array, with a row for each mode.

    Expectations are taken at the inner nodes, which cover `span`. Beyond them are as many outer
    nodes as one step can cross, where nothing is expected after the date's own money. At an end
    that is cut short of the paths, the expectation is extrapolated to them instead.

    Attributes:
        columns: its columns of the array.
        centre: the column of u = 0.
        u: its nodes.
    """

    ends = UNCUT

    def __init__(
        self,
        motion: Motion,
        h: float,
        span: tuple[float, float],
        kernels: dict[float, Kernel],
        first_column: int,
        ends: Ends = UNCUT,
    ) -> None:
        self._motion, self.h, self._kernels, self.ends = motion, h, kernels, ends
        below, above = _crossed(kernels.values())
        self._block = 16 if below + above < 256 else 64
        low = math.floor(span[0] / h)
        self._blocks = math.ceil((span[1] / h + 1 - low) / self._block)
        inner = self._blocks * self._block
        self._inner = slice(first_column + below, first_column + below + inner)
        self.columns = slice(first_column, self._inner.stop + above)
        self.centre = self._inner.start - low
        self.u: Floats = h * np.arange(low - below, low + inner + above, dtype=np.float64)
        #: The multiplications in one step of one mode.
        self.work = inner * (below + above + self._block)

    def within(self, window: float) -> slice:
        """Return the columns that cover [-window, window], with three more on each side."""
        half = math.ceil(window / self.h) + 3
        return slice(self.centre - half, self.centre + half + 1)

    def at(self, smooth: Floats, u: Floats) -> Floats:
        """Return the rows of an expectation between the nodes."""
        return interpolate(smooth, self.centre + u / self.h, self.points)

    @property
    def points(self) -> int:
        """How many nodes an interpolation uses: a quintic only where noise has smoothed kinks."""
        shortest = min(self._kernels, default=0.0)
        return 6 if self._motion.diffusion_sd(shortest) >= RESOLVED * self.h else 2

    def expectation(
        self, dt: float, discount: float, source: Floats, target: Floats
    ) -> Callable[[], object]:
        """Return what sets `target` to discount E `source`, a step of `dt` later, row by row.

        The convolution is one matrix product: each block of nodes is its window of `source` times
        a Toeplitz matrix of the kernel.
        """
        (first, weights), block, (rows, size) = self._kernels[dt], self._block, source.shape
        width = weights.size + block - 1
        padded = np.zeros(width + block - 1)
        padded[block - 1 : width] = discount * weights
        toeplitz = _windows(padded, (width, block), block - 1, (1, -1)).copy()
        steps, start = (size, block, 1), self._inner.start
        windows = _windows(source, (rows, self._blocks, width), start + first, steps)
        out = _windows(target, (rows, self._blocks, block), start, steps)
        convolve = partial(np.matmul, windows, toeplitz, out)
        if rows == 1:
            # For one row, `dot` has less overhead, which is most of a small grid's time.
            convolve = partial(windows[0].dot, toeplitz, out[0])
        if not self._motion.speed:
            return convolve if self.ends == UNCUT else self._extrapolating(convolve, target)
        inner, pull = target[:, self._inner], self._pull(dt)

        def revert() -> None:
            convolve()
            inner[:] = (pull @ inner.T).T

        return revert

    def _extrapolating(self, convolve: Callable[[], object], target: Floats) -> Callable[[], None]:
        (start, stop), (low, power) = (self._inner.start, self._inner.stop), self.ends
        below, above = target[:, self.columns.start : start], target[:, stop : self.columns.stop]
        growth = np.exp((power or 0.0) * self.h * np.arange(1, above.shape[1] + 1))

        def step() -> None:
            convolve()
            if low:
                below[:] = target[:, start, None]
            if power is not None:
                np.multiply(target[:, stop - 1, None], growth, out=above)

        return step

    def _pull(self, dt: float) -> sparse.csr_array:
        """Return the matrix that reads a function at where reversion takes each inner node."""
        size, first = self._inner.stop - self._inner.start, self._inner.start - self.centre
        moved = math.exp(-self._motion.speed * dt) * np.arange(first, first + size)
        places = np.clip(moved + self._motion.flow(0.0, dt) / self.h - first, 0.0, size - 1.0)
        nodes, weights = stencil(places, size, self.points)
        rows = np.arange(0, nodes.size + 1, len(nodes))
        return sparse.csr_array((weights.T.ravel(), nodes.T.ravel(), rows), shape=(size, size))


def _crossed(kernels: Iterable[Kernel]) -> tuple[int, int]:
    """Return the most nodes that a step can go down, and up."""
    below = above = 0
    for first, weights in kernels:
        below, above = max(below, -first), max(above, first + weights.size - 1)
    return below, above
