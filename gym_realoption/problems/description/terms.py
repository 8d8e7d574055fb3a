"""A store's `terms` by date and its rates `per` hour or day, as limits and levels for each date.

A term holds from the time `from` until `to`, and a later one overrides an earlier. A date's limit
is the integral of the rate over the date's period, so an outage of 10 days takes a third off a
month. A term's `level` holds after the move of each date within it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.description.periods import seconds
from gym_realoption.problems.description.tables import Table

LIMITS = ("inject", "withdraw")


def periods_of(data: Mapping[str, Any]) -> Floats | None:
    """Return the length of each date's period. A rate runs to the next date if there are none."""
    if "periods" in data:
        return np.array(data["periods"])
    if "per" not in data:
        return None
    if not (gaps := np.diff(data["dates"])).size:
        raise ValueError("per needs the time that a date lasts; give dates = { last, every }")
    return np.append(gaps, gaps[-1])


def dates_under(term: Table, data: Mapping[str, Any]) -> Indices:
    """Return the indices of the dates within a term, or else of the one whose period holds it."""
    dates, (start, end) = seconds(data["dates"]), seconds([term["from"], term["to"]])
    if (within := np.flatnonzero((start <= dates) & (dates < end))).size:
        return within
    lengths = 0.0 if (periods := periods_of(data)) is None else seconds(periods)
    return np.flatnonzero((dates < start) & (start < dates + lengths))
