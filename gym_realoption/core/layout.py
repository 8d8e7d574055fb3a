"""States of shape (n, d) may lie in memory by row or by column.

NumPy works along the axis that is contiguous, and pays a fixed cost for each run. So it is several
times as fast on short rows once they are laid out by column, and branches are laid out that way.
"""

import numpy as np

from gym_realoption.core.checks import Floats, Indices

#: Rows of up to this many entries are short.
SHORT_ROW = 32


def is_by_column(x: Floats) -> bool:
    """Return whether several states, of several entries each, are laid out by column."""
    return x.ndim == 2 and min(x.shape) > 1 and x.strides[0] < x.strides[1]


def repeated(x: Floats, times: int) -> Floats:
    """Return all the states, so many times over, in the faster layout."""
    if x.shape[1] > SHORT_ROW:
        return np.tile(x, (times, 1))
    return np.tile(np.ascontiguousarray(x.T), (1, times)).T


def rows_of(x: Floats, rows: Indices) -> Floats:
    """Return some of the states, in the layout that they have."""
    return x.T.take(rows, axis=1).T if is_by_column(x) else x.take(rows, axis=0)
