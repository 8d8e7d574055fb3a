"""From layers to y and back, for a stopping problem with lam > 0.

The layer y is a classical problem with the running cost lam (1 + log y). A quantity is known at
the nodes `LAYERS`, and taken as linear in log y between them, and as constant below the first.
Arrays have a row for each node.
"""

import numpy as np

from gym_realoption.core.checks import Floats

#: The values of y at which the layers are solved. They crowd towards 0, where log y moves fastest.
LAYERS: Floats = np.linspace(0.0, 1.0, 33)[1:] ** 3
_WIDTHS = np.diff(np.log(LAYERS))


def _part(low: Floats, high: Floats, segment: Floats, y: Floats, width: Floats) -> Floats:
    """Return the integral from a segment's start to y."""
    return np.asarray(
        low * (y - segment) + (high - low) * (y * np.log(y / segment) - (y - segment)) / width
    )


def integral_up_to(values: Floats, y: Floats) -> Floats:
    """Return the integral over the layers from 0 to y, for each column."""
    whole = _part(values[:-1], values[1:], LAYERS[:-1, None], LAYERS[1:, None], _WIDTHS[:, None])
    sums = np.cumsum(np.vstack([values[0] * np.minimum(y, LAYERS[0]), whole]), axis=0)
    top, columns = np.maximum(y, LAYERS[0]), np.arange(len(y))
    node = np.searchsorted(LAYERS[1:-1], top)
    ends = values[node, columns], values[node + 1, columns]
    return np.asarray(sums[node, columns] + _part(*ends, LAYERS[node], top, _WIDTHS[node]))


def level_of(surplus: Floats) -> Floats:
    """Return g: the layer at which going on, less stopping, falls through 0."""
    falling, columns = -np.sort(-surplus, axis=0), np.arange(surplus.shape[1])
    going = (falling >= 0.0).sum(axis=0)
    node = np.clip(going - 1, 0, len(LAYERS) - 2)
    above, below = falling[node, columns], falling[node + 1, columns]
    inside = (going > 0) & (going < len(LAYERS))
    share = np.divide(above, above - below, out=np.zeros_like(above), where=inside)
    return np.asarray(np.where(inside, LAYERS[node] * np.exp(share * _WIDTHS[node]), going > 0))
