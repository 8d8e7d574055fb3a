"""A price history, with the record of how it was read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

MIN_PRICES = 3
DAYS_PER_YEAR = 365.25
MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """Prices by date, oldest first.

    Attributes:
        dates: Distinct dates, in days, or in seconds where a day has several prices.
        prices: Finite prices. They may be zero or negative.
        lines: The line or spreadsheet row of each price, counted from 1. Where the dates run
            across a row, it is the column.
        column: The name of the column taken.
        date_order: How the dates were read, such as "month/day/year".
        skipped: The number of rows below the header that lack a date or a price. Blank rows
            do not count.
        notes: Everything else that was inferred, as phrases for `describe`.
    """

    dates: NDArray[np.datetime64]
    prices: NDArray[np.float64]
    lines: NDArray[np.int64]
    column: str
    date_order: str
    skipped: int
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> NDArray[np.float64]:
        """Years since the first date."""
        days = (self.dates - self.dates[0]) / np.timedelta64(1, "D")
        return np.asarray(days / DAYS_PER_YEAR, dtype=np.float64)

    def describe(self) -> str:
        """Say what was read and what was inferred, in one or two sentences.

        Returns:
            The count and span of the prices, their column, the rows skipped, and the notes.
        """
        summary = (
            f"Read {counted(len(self.prices), 'price')} from {self.dates[0]} to {self.dates[-1]} "
            f"in column {self.column!r}, with dates as {self.date_order}; "
            f"{counted(self.skipped, 'row')} skipped."
        )
        notes = "; ".join(self.notes)
        return f"{summary} {notes[0].upper()}{notes[1:]}." if notes else summary

    def require_positive(self) -> None:
        """Check that every price is above zero.

        Raises:
            ValueError: Some are not. The message names their lines.
        """
        found = np.flatnonzero(self.prices <= 0)
        if found.size:
            places = (f"line {self.lines[i]} ({self.dates[i]}: {self.prices[i]})" for i in found)
            raise ValueError(
                f"Prices must be above zero, but column {self.column!r} has "
                f"{counted(found.size, 'price')} at or below zero: {listing(places, found.size)}. "
                "Pass --drop-nonpositive to leave such rows out."
            )

    def drop_nonpositive(self) -> "PriceSeries":
        """Leave out the prices at or below zero.

        Returns:
            The series without them, with a note of how many they were.

        Raises:
            ValueError: Fewer than three prices are left.
        """
        keep = self.prices > 0
        left = int(keep.sum())
        if left == keep.size:
            return self
        dropped = f"{counted(keep.size - left, 'price')} at or below zero"
        if left < MIN_PRICES:
            raise ValueError(
                f"Too few prices: dropping {dropped} leaves {left} in column {self.column!r}, and "
                f"at least {MIN_PRICES} are needed. Use a longer history, or pass --column if the "
                "prices are in another column."
            )
        return rows_of(self, keep, f"dropped {dropped}")


def rows_of(series: PriceSeries, keep: NDArray[np.bool_], note: str) -> PriceSeries:
    """Return some of a series' prices, with a note that says which."""
    return replace(
        series,
        dates=series.dates[keep],
        prices=series.prices[keep],
        lines=series.lines[keep],
        notes=(*series.notes, note),
    )


def counted(number: int, noun: str) -> str:
    """Return "1 row", "2,000 rows" or "2 switches"."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def listing(items: Iterable[object], total: int, most: int = MOST_LISTED) -> str:
    """Join the first few of `total` items, so that a message is short however large the file."""
    shown = ", ".join(map(str, islice(items, most)))
    return shown if total <= most else f"{shown} and {total - most:,} more"
