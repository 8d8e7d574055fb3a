"""The few operations in which a step rule for one episode differs from that for many.

A rule takes one of these as `on`, and is then written once. Python's own numbers are some twenty
times as fast as arrays of one entry.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices


class Arithmetic(NamedTuple):
    """Operations on each episode's own numbers.

    Attributes:
        clip: between two numbers. On arrays it is faster than `maximum` with one.
        at: `at(table, index)` reads a table that all episodes share, as if it were flat.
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
    np.ndarray.take,
    lambda quotes, rows: quotes.take(rows * quotes.shape[1] + np.arange(len(rows))),
    lambda flag, status: np.full(len(status), flag),
)


def latest_of(k: int | Indices) -> int:
    return int(k.max()) if isinstance(k, np.ndarray) else k


def date_by_date(function: Callable[..., Any], k: Indices, *arrays: Any) -> Floats:
    """Return `function(date, *rows)` for rows at the dates k, with one call for each date.

    The arrays and the result have the rows, of which there is at least one, on their first axis.
    """
    counts = np.bincount(k)
    dates = counts.nonzero()[0]
    if dates.size == 1:
        return np.asarray(function(dates.item(), *arrays))
    # NumPy sorts integers of up to 16 bits by radix, in linear time.
    order = k.astype(np.min_scalar_type(counts.size)).argsort(kind="stable")
    ordered, ends = [one.take(order, axis=0) for one in arrays], counts[dates].cumsum().tolist()
    parts = [
        function(date, *[one[first:end] for one in ordered])
        for date, first, end in zip(dates.tolist(), [0, *ends], ends, strict=False)
    ]
    places = np.empty_like(order)
    places[order] = np.arange(order.size)
    return np.asarray(np.concatenate(parts).take(places, axis=0))
