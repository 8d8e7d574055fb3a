"""The few operations in which a step rule for one episode differs from that for many.

A rule takes one of these as `on`, and is then written once. Python's own numbers are some twenty
times as fast as arrays of one entry.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Arithmetic(NamedTuple):
    """Operations on each episode's own numbers.

    Attributes:
        clip: between two numbers. On arrays it is faster than `maximum` with one.
        at: `at(table, index)` reads a table that all episodes share.
        pick: `pick(quotes, rows)` reads each episode's own column.
        each: `each(flag, status)` gives a flag to each episode.
    """

    minimum: Callable[[Any, Any], Any]
    maximum: Callable[[Any, Any], Any]
    clip: Callable[[Any, float, float], Any]
    log: Callable[[Any], Any]
    at: Callable[[Any, Any], Any]
    pick: Callable[[Any, Any], Any]
    each: Callable[[Any, Any], Any]


SCALARS = Arithmetic(
    # These take a third of the time of `min` and `max`.
    lambda a, b: b if b < a else a,
    lambda a, b: b if b > a else a,
    lambda a, low, high: low if a < low else high if a > high else a,
    math.log,
    np.ndarray.item,
    operator.getitem,
    lambda flag, _: flag,
)
ARRAYS = Arithmetic(
    np.minimum,
    np.maximum,
    lambda a, low, high: a.clip(low, high),
    np.log,
    operator.getitem,
    lambda quotes, rows: quotes[rows, np.arange(len(rows))],
    lambda flag, status: np.full(len(status), flag),
)
