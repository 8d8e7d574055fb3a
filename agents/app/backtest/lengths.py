"""Rows of mixed lengths, as when a market goes from hours to quarters, cut to one length.

A file does not say how long a row lasts, and a gap may be a longer row or a missing one. Rows last
L in a stretch where every gap is a multiple of L, and many are L itself.
"""

import warnings
from dataclasses import replace

import numpy as np

from gym_realoption.core.checks import Indices
from gym_realoption.prices.reader import PriceRows

_SECOND = np.timedelta64(1, "s")
_MINUTE, _HOUR = 60, 3600
#: So many equal gaps, with no shorter one among them, do not come from rows missing by chance.
_EQUAL_GAPS = 12
#: Above this share of rows that follow a gap, the user is told.
_MANY_ABSENT = 0.1


def _lengths(gaps: Indices) -> Indices:
    """Return the seconds that the rows last at each gap, or 0 where no stretch shows it."""
    lengths = np.zeros_like(gaps)
    for length in np.unique(gaps[(gaps >= _MINUTE) & (gaps <= _HOUR)]):
        if _HOUR % length == 0:
            fits = gaps % length == 0
            stretch = np.cumsum(~fits)
            lengths[fits & (np.bincount(stretch, gaps == length) >= _EQUAL_GAPS)[stretch]] = length
    return lengths


def of_one_length(rows: PriceRows) -> tuple[PriceRows, np.timedelta64, int]:
    """Return the rows with each longer one repeated, their length, and how many were longer."""
    gaps = np.diff(rows.times) // _SECOND
    lengths = _lengths(gaps)
    step = int(np.gcd.reduce(lengths) or rows.step // _SECOND)
    if not _MINUTE <= step <= _HOUR or _HOUR % step:
        raise ValueError(
            f"the rows are {step / _MINUTE:g} minutes apart, but a battery's backtest needs rows "
            "that divide an hour, such as 5, 15, 30 or 60 minutes"
        )
    if (uneven := np.flatnonzero(gaps % step)).size:
        raise ValueError(
            f"the rows last {step / _MINUTE:g} minutes, but line {rows.lines[uneven[0] + 1]} is "
            f"{gaps[uneven[0]] / _MINUTE:g} minutes after the one before; correct its time, or "
            "remove it"
        )
    lengths = np.maximum(lengths, step)
    if (share := np.mean(gaps > lengths)) > _MANY_ABSENT:
        warnings.warn(
            f"{share:.0%} of the rows follow a gap, in which the battery holds. If those rows last "
            f"longer than {step / _MINUTE:g} minutes, repeat each of them",
            stacklevel=2,
        )
    # A row that is named by its end lasts for the gap before it, and any other for the gap after.
    parts = np.pad(lengths // step, (1, 0) if rows.are_ends else (0, 1), mode="edge")
    row = np.arange(parts.size).repeat(parts)
    offsets = np.arange(row.size) - (parts.cumsum() - (1 if rows.are_ends else parts))[row]
    split = replace(
        rows,
        times=rows.times[row] + offsets * step * _SECOND,
        days=rows.days[row],
        prices=rows.prices[row],
        forecast=None if rows.forecast is None else rows.forecast[row],
        lines=rows.lines[row],
    )
    return split, step * _SECOND, int((parts > 1).sum())
