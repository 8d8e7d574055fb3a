"""Exit boundaries. Under a boundary g, the chance of staying follows Y <- min(Y, g(X))."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks, files
from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import HIGHEST, LOWEST

BoundaryFunction = Callable[[Any], Any]

#: The layer y = 1/e has no entropy cost, so its threshold is the classical one for any lambda.
CLASSICAL_LEVEL = math.exp(-1.0)

# A fall or an overshoot this small is taken for rounding.
_SLACK = 1e-7


class Boundary:
    """A nondecreasing g from prices into [0, 1], and its inverse.

    g is linear between the knots `(x[i], y[i])` and constant beyond them. A repeated x is a
    jump, and g takes the upper value there: `Boundary([4, 4], [0, 1])` exits below 4.

    Args:
        x: the knots' prices, in increasing order.
        y: their levels, nondecreasing and in [0, 1].

    Raises:
        ValueError: the two differ in length, are out of range, or fall.
    """

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        self._x = checks.prices("the boundary's x", x).copy()
        self._y = checks.levels("the boundary's y", y).copy()
        if self._x.ndim != 1 or self._x.shape != self._y.shape or not self._x.size:
            raise ValueError("a boundary needs x and y as two flat lists of the same length")
        if (np.diff(self._x) < 0.0).any():
            raise ValueError("the boundary's x must be in increasing order")
        require_rising(self._x, self._y)
        np.maximum.accumulate(self._y, out=self._y)

    @classmethod
    def from_function(cls, g: BoundaryFunction) -> "Boundary":
        """Tabulate a vectorised nondecreasing function, with more knots where it is steep.

        Args:
            g: a function from prices into [0, 1]. A `Boundary` is returned as it is.

        Returns:
            The boundary through the table.

        Raises:
            TypeError: `g` is not callable.
            ValueError: it is not vectorised, falls, or leaves [0, 1].
        """
        if isinstance(g, Boundary):
            return g
        x = np.append(0.0, np.geomspace(LOWEST, HIGHEST, 601))
        y = levels_of(g, x)
        while True:
            require_rising(x, y)
            rise, width = np.diff(y), np.diff(x) / x[1:]
            coarse = (rise * width > 2e-7) | (rise > 1e-3) & (width > 1e-13)
            cells = np.flatnonzero(coarse[1:]) + 1
            if not cells.size:
                break
            middles = (x[cells] + x[cells + 1]) / 2.0
            x, y = np.insert(x, cells + 1, middles), np.insert(y, cells + 1, levels_of(g, middles))
        moves = np.diff(y) != 0.0
        needed = np.append(True, moves) | np.append(moves, False)
        return cls(x[needed], y[needed])

    @property
    def x(self) -> Floats:
        """The knots' prices."""
        return self._x.copy()

    @property
    def y(self) -> Floats:
        """The knots' levels."""
        return self._y.copy()

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate g.

        Args:
            x: a price, or an array of them.

        Returns:
            The levels, in the shape of `x`.

        Raises:
            ValueError: a price is NaN.
        """
        prices = checks.floats("x", x)
        if np.isnan(prices).any():
            raise ValueError("x must be a price, got nan")
        return np.interp(prices, self._x, self._y)

    def threshold(self, y: ArrayLike) -> Any:
        """Invert g.

        Args:
            y: a layer, or an array of them.

        Returns:
            The price below which each layer exits: 0 for never, inf for always.

        Raises:
            ValueError: a layer is outside [0, 1].
        """
        level = checks.levels("y", y)
        above = np.searchsorted(self._y, level)
        right = np.minimum(above, self._y.size - 1)
        left = np.maximum(right - 1, 0)
        rise = self._y[right] - self._y[left]
        short = np.clip(self._y[right] - level, 0.0, rise) / np.where(rise > 0.0, rise, 1.0)
        price = self._x[right] - short * (self._x[right] - self._x[left])
        return np.select([above == 0, above == self._y.size], [0.0, np.inf], price)[()]

    def to_json(self) -> str:
        """Write the boundary out.

        Returns:
            JSON text with a format version.
        """
        return files.dumps("boundary", knots_of(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a boundary.

        Args:
            text: what `to_json` returned.

        Returns:
            The boundary.

        Raises:
            ValueError: the text is damaged, is not a boundary's, or comes from a later release.
        """
        with files.opened("boundary", text, "the text") as body:
            return cls(body["x"], body["y"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Boundary) and knots_of(self) == knots_of(other)

    def __hash__(self) -> int:
        return hash((*self._x, *self._y))

    def __repr__(self) -> str:
        return f"<Boundary of {self._x.size} knots, 1/e at {self.threshold(CLASSICAL_LEVEL):.6g}>"


def knots_of(boundary: Boundary) -> dict[str, list[float]]:
    return {"x": boundary.x.tolist(), "y": boundary.y.tolist()}


def hard_threshold(price: float) -> Boundary:
    """Return the boundary that exits whole below `price`, which may be 0 or inf."""
    if 0.0 < price < math.inf:
        return Boundary([price, price], [0.0, 1.0])
    return Boundary([0.0], [0.0 if price else 1.0])


def levels_of(g: BoundaryFunction, x: Floats) -> Floats:
    """Return g(x) for a boundary of any origin, refusing values outside [0, 1]."""
    if type(g) is Boundary:
        return np.asarray(g(x))
    if not callable(g):
        raise TypeError(f"the boundary g must be a Boundary or a function, got {g!r}")
    try:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            y = checks.floats("its result", g(x.ravel()))
        y = np.broadcast_to(y, x.size).reshape(x.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "the boundary g must be vectorised, giving one level for each price in an array; "
            f"use NumPy functions or np.vectorize ({error})"
        ) from error
    if not -_SLACK <= y.min() <= y.max() <= 1.0 + _SLACK:
        bad = ~((y >= -_SLACK) & (y <= 1.0 + _SLACK))
        raise ValueError(f"the boundary g must lie in [0, 1], but g({x[bad][0]:g}) = {y[bad][0]:g}")
    return np.clip(y, 0.0, 1.0)


def require_rising(x: Floats, y: Floats) -> None:
    """Refuse levels that fall along the first axis, on which the prices rise."""
    falls = y[1:] < y[:-1] - _SLACK
    if falls.any():
        raise ValueError(
            "the boundary g must be nondecreasing, but it falls between "
            f"x = {x[:-1][falls][0]:g} and x = {x[1:][falls][0]:g}"
        )
