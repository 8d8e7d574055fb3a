"""The most that any schedule earns on known prices, exactly.

    V_k(y) = max over y - withdraw <= y' <= y + inject of money_k(y' - y) + V_{k+1}(y')

V is piecewise linear, and is kept at its own kinks, as unequal limits share no grid of levels. A
best move goes as far as it can towards a local maximum of V_{k+1}(y') - unit price * y', so V_k is
the upper envelope of a few such rules. V need not be concave: at a negative price, losses pay.
"""

import numpy as np

from gym_realoption.core.checks import Floats

#: Levels within this share of the capacity are one, and so are values and slopes within these
#: shares of a step's largest amounts. All lie above rounding, and far below any printed digit.
_SAME_LEVEL, _SAME_VALUE, _SAME_SLOPE = 1e-9, 1e-13, 1e-10


def _peaks(nodes: Floats, values: Floats) -> Floats:
    rises = np.concatenate([[True], values[1:] > values[:-1], [False]])
    return nodes[rises[:-1] & ~rises[1:], None]


def _step(
    nodes: Floats, values: Floats, buy: float, sell: float, inject: float, withdraw: float
) -> tuple[Floats, Floats]:
    """Return the kinks of V_k and its values there, from those of V_{k+1}. The capacity is 1."""
    up_to, down_to = _peaks(nodes, values - buy * nodes), _peaks(nodes, values - sell * nodes)
    size = np.abs(values).max() + abs(buy) + abs(sell)
    slack = _SAME_VALUE * size

    def by_rule(levels: Floats) -> Floats:
        up = np.minimum(np.maximum(up_to, levels), levels + inject)
        down = np.maximum(np.minimum(down_to, levels), levels - withdraw)
        money = np.concatenate([buy * (levels - up), sell * (levels - down)])
        return np.asarray(money + np.interp(np.concatenate([up, down]), nodes, values))

    # Every rule is linear between these levels. The envelope also bends where two rules cross.
    levels = np.concatenate([nodes, nodes - inject, nodes + withdraw])
    while True:
        levels = np.sort(levels[(levels > _SAME_LEVEL) & (levels < 1.0 - _SAME_LEVEL)])
        levels = np.concatenate([[0.0], levels, [1.0]])
        levels = levels[np.concatenate([[True], levels[1:] - levels[:-1] > _SAME_LEVEL])]
        worth, widths = by_rule(levels), levels[1:] - levels[:-1]
        best, top, cells = worth.argmax(axis=0), worth.max(axis=0), np.arange(widths.size)
        # In each cell, how far the rule that is best at one end lags at the other.
        left, right = top[:-1] - worth[best[1:], cells], top[1:] - worth[best[:-1], cells + 1]
        offsets = widths * left / np.where(left > slack, left + right, np.inf)
        crossed = (np.minimum(left, right) > slack) & (
            np.minimum(offsets, widths - offsets) > 2.0 * _SAME_LEVEL
        )
        if not crossed.any():
            break
        levels = np.concatenate([levels, (levels[:-1] + offsets)[crossed]])
    slopes = (top[1:] - top[:-1]) / widths
    bends = np.abs(slopes[1:] - slopes[:-1]) > _SAME_SLOPE * size
    kinks = np.concatenate([[True], bends, [True]])
    return levels[kinks], top[kinks]


def added_by_rows(units: Floats, capacity: float, inject: float, withdraw: float) -> Floats:
    """Return V_k(0) - V_{k+1}(0) for each row k. The sum is the profit from an empty store.

    Args:
        units: (2, rows): what a unit put in costs, and what a unit taken out brings.
        inject, withdraw: the most volume of one row.
    """
    nodes, values, added = np.array([0.0, 1.0]), np.zeros(2), np.zeros(units.shape[1])
    for row, (buy, sell) in reversed(list(enumerate(units.T.tolist()))):
        nodes, values = _step(nodes, values, buy, sell, inject / capacity, withdraw / capacity)
        added[row] = values[0]
        values = values - values[0]
    return capacity * added
