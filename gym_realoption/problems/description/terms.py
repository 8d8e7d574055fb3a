"""A store's `terms` by date and its rates `per` hour or day, as limits and levels for each date.

A term holds from the time `from` until `to`, and a later one overrides an earlier. A date's limit
is the integral of the rate over the date's period, so an outage of 10 days takes a third off a
month. A term's `level` holds after the move of each date whose period it meets.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.description.periods import SECONDS_IN, overlaps, seconds
from gym_realoption.problems.description.tables import Table
from gym_realoption.problems.storage.limits import ByDate, checked_limit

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
    """Return the indices of the dates within a term, and of the one whose period it starts in."""
    dates, (start, end) = seconds(data["dates"]), seconds([term["from"], term["to"]])
    lengths = 0.0 if (periods := periods_of(data)) is None else seconds(periods)
    return np.flatnonzero((dates < end) & ((start <= dates) | (start < dates + lengths)))


def levels_by_date(data: Mapping[str, Any]) -> ByDate | None:
    """Return the range of the level after each date's move, if a term sets one."""
    if not (terms := [term for term in data.get("terms", ()) if "level" in term]):
        return None
    ranges = np.tile([0.0, data["capacity"]], (len(data["dates"]), 1))
    for term in terms:
        ranges[dates_under(term, data)] = term["level"]
    return ByDate(tuple(map(tuple, ranges.tolist())))


def limit_by_date(name: str, data: Mapping[str, Any]) -> Any:
    """Return `inject` or `withdraw` as the volumes of each date, or as given if it is that."""
    terms = [term for term in data.get("terms", ()) if name in term]
    if not (terms or data.keys() & {"per", "elapsed"}):
        return data[name]
    if isinstance(data[name], Mapping):
        if not terms and "per" not in data:
            return data[name]
        raise ValueError(
            f"{name} is a function, which gives each date's volume by itself; make it a number or "
            "a table to use it with per or [[terms]]"
        )
    limits = [checked_limit(name, one[name]) for one in (data, *terms)]
    times = np.unique([-np.inf, *(term[end] for term in terms for end in ("from", "to"))])
    in_force = np.zeros(times.size, dtype=np.intp)
    for place, term in enumerate(terms, 1):
        in_force[(term["from"] <= times) & (times < term["to"])] = place
    cut = overlaps(times, data["dates"], periods_of(data))
    # A limit is the volume of this many seconds: those of `per`, or of a whole period.
    units = np.bincount(cut.periods, cut.lengths)
    units[0] += seconds(data.get("elapsed", 0.0))
    if "per" in data:
        units[:] = SECONDS_IN[data["per"]]

    @cache
    def volumes(unit: float, *parts: tuple[int, float]) -> Any:
        places, lengths = np.array(parts).T
        totals = np.bincount(places.astype(np.intp), lengths)
        used = np.flatnonzero(totals)
        return _weighted_sum([limits[place] for place in used], totals[used] / unit)

    stretches = zip(cut.periods, in_force[cut.pieces], cut.lengths, strict=True)
    values = tuple(
        volumes(units[k], *(one[1:] for one in own))
        for k, own in groupby(stretches, key=lambda one: one[0])
    )
    return values[0] if len(set(values)) == 1 else ByDate(values)


def _weighted_sum(limits: Sequence[Any], weights: Floats) -> Any:
    """Return the sum of volumes or tables of (level, volume), with every knot and step kept."""
    if all(isinstance(limit, float) for limit in limits):
        return float(weights @ limits)
    levels = np.unique([row[0] for one in limits if not isinstance(one, float) for row in one])
    tables = [np.array([(0.0, one)] if isinstance(one, float) else one).T for one in limits]
    # At a step `np.interp` reads the later row, so the mirrored table gives the earlier.
    below = weights @ [np.interp(-levels, -at[::-1], volume[::-1]) for at, volume in tables]
    above = weights @ [np.interp(levels, at, volume) for at, volume in tables]
    rows = []
    for level, before, after in np.column_stack([levels, below, above]).tolist():
        rows += [(level, before)] * (not np.isclose(before, after, rtol=1e-12, atol=0.0))
        rows.append((level, after))
    return tuple(rows)
