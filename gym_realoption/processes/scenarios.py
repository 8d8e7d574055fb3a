"""Given paths, in place of a process."""

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_DATES, MAX_DIMENSION, Floats

MIN_SCENARIOS = 40


def _require_within_limits(shape: tuple[int, ...]) -> None:
    limits = {"dates": MAX_DATES, "entries of a state": MAX_DIMENSION}
    for (what, most), size in zip(limits.items(), shape[1:], strict=False):
        if size > most:
            raise ValueError(
                f"the scenarios have {size:,} {what}, over the limit of {most:,}; their shape "
                f"{shape} is read as (paths, dates, entries), so check the order of the axes"
            )


class Scenarios:
    """Equally likely, independent paths of the state, for a user who has no process.

    A quarter of them, picked at random but the same each time, is held out: agents and
    environments never see those, and values are measured on them alone. A path cannot be
    restarted from a state, so there is no upper bound.

    Args:
        paths: of shape `(n, len(dates), d)`, or `(n, len(dates))` for one price.

    Attributes:
        paths: a read-only copy, of shape `(n, len(dates), d)`.

    Raises:
        ValueError: the shape is wrong, a value is not finite, there are under 40 paths, or
            there are too many dates or entries.
    """

    def __init__(self, paths: ArrayLike) -> None:
        # An array may be a view or a file, so its size is checked before it is copied.
        _require_within_limits(getattr(paths, "shape", ()))
        given = checks.finite_array("the scenarios", paths)
        _require_within_limits(given.shape)
        if given.ndim not in (2, 3) or not all(given.shape[1:]):
            raise ValueError(
                f"the scenarios must have the shape (paths, dates, d), got {given.shape}"
            )
        if len(given) < MIN_SCENARIOS:
            raise ValueError(
                f"too few scenarios: {len(given)}. Give at least {MIN_SCENARIOS} paths, and "
                "thousands for a good rule"
            )
        self.paths: Floats = np.atleast_3d(given)
        self.paths.flags.writeable = False

    def split(self) -> tuple[Floats, Floats]:
        """Return the training paths and the held-out ones."""
        order = np.random.default_rng(0).permutation(len(self.paths))
        held_out, training = np.split(order, [len(order) // 4])
        return self.paths[training], self.paths[held_out]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenarios) and np.array_equal(self.paths, other.paths)

    def __hash__(self) -> int:
        return hash(self.paths.shape)

    def __repr__(self) -> str:
        return "Scenarios(<{} paths, {} dates, {} entries>)".format(*self.paths.shape)
