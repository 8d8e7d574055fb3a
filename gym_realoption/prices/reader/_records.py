"""Go through the rows once, keeping each as a date and a price or accounting for it."""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._calendar import DateColumn
from gym_realoption.prices.reader._clock import Dates
from gym_realoption.prices.reader._columns import Columns
from gym_realoption.prices.reader._layout import is_faulty_date
from gym_realoption.prices.reader._numbers import is_missing, is_number, read_numbers
from gym_realoption.prices.reader._source import Source
from gym_realoption.prices.reader._table import Row, quote
from gym_realoption.prices.series import counted, listing

_SPLIT_NUMBER = re.compile(r"(?:^|\n)[^\d\n]{0,4}\d+\n\d")
# The EIA and the BLS give a year's mean as its 13th month.
_YEARS_MEAN = re.compile(r"(?:19|20)\d\d ?M?13")
_ADVICE = "Correct it, empty the cell to skip the row, or pass --column to take another column."


@dataclass(frozen=True)
class Records:
    """The dated rows, in the file's order.

    Attributes:
        prices: NaN where a price is missing.
        beside: The cells of the second column, if there is one.
        undated: The lines of the rows that have no date.
    """

    dates: DateColumn
    lines: NDArray[np.int64]
    prices: Floats
    beside: list[str]
    undated: set[int]
    skipped: int
    notes: list[str]


def collect_records(
    source: Source, columns: Columns, beside: int | None, fewest: int, *, keeps_missing: bool
) -> Records:
    """Collect the dates, at least the `fewest` prices, and the column `beside` them."""
    layout, dates, prices, others = source.layout, DateColumn(), list[str](), list[str]()
    lacking = {"price": array("q"), "date": array("q")}
    require_aligned = _alignment(source, max(columns.price, beside or 0))
    side_by_side = len(columns.block) < len(layout.names)
    # Some exports number every day to 25, and leave empty the hours that it does not have.
    keeps_row = keeps_missing and not (columns.clock and columns.clock.is_numbered)
    for row in source.data():
        (date, stamp), price = columns.moment(row), row.cell(columns.price)
        if side_by_side and not date and not price:
            continue
        if stamp is None and is_faulty_date(date) and is_number(price):
            raise ValueError(
                f"the date {quote(date)} on line {row.line} cannot be read. Write it like "
                "2024-01-31, delete the row, or pass --date-column to take another column."
            )
        if stamp is None or _YEARS_MEAN.fullmatch(date):
            lacking["date"].append(row.line)
            continue
        require_aligned(row)
        if is_missing(price):
            lacking["price"].append(row.line)
            if not keeps_row:
                continue
        dates.append(row.line, date, stamp)
        prices.append(price)
        others += [] if beside is None else [row.cell(beside)]
    notes = [
        f"no {what} on line{'s' * (len(lines) > 1)} {listing(lines, len(lines))}"
        for what, lines in lacking.items()
        if lines
    ]
    # Checked first, so that nobody is asked for a flag that cannot save the file.
    priced = len(prices) - keeps_row * len(lacking["price"])
    require_enough(priced, fewest, layout.labels[columns.price], notes)
    lines = np.array(dates.lines, dtype=np.int64)
    values, number_notes = prices_in(source, prices, lines)
    notes += [*source.table.notes, *number_notes, *columns.notes]
    skipped = len(lacking["date"]) + (0 if keeps_missing else len(lacking["price"]))
    return Records(dates, lines, values, others, set(lacking["date"]), skipped, notes)


def prices_in(source: Source, cells: list[str], lines: Indices) -> tuple[Floats, list[str]]:
    """Return a column's prices, with NaN for each missing one, and notes."""
    places = [place for place, cell in enumerate(cells) if not is_missing(cell)]

    def rows() -> Iterator[Row]:
        return (Row(lines[place], [cells[place]]) for place in places)

    # Where commas separate the cells and no price has one, 1.234 is an ordinary decimal.
    trusted, prices = "." * (source.table.separator == ","), np.full(len(cells), np.nan)
    decimal = source.options.get("decimal")
    prices[places], notes = read_numbers(rows, "price", _ADVICE, decimal, trusted)
    return prices, notes


def _alignment(source: Source, price: int) -> Callable[[Row], None]:
    """Return a check for cells that have slipped, as when an unquoted 76,87 becomes 76 and 87."""
    layout, separator = source.layout, source.table.separator
    named = max((i + 1 for i, name in enumerate(layout.names) if name), default=0)
    shortest = min((len(row.cells) for row in layout.body if row.cell(price)), default=0)

    def check(row: Row) -> None:
        # Without a header there is nothing to slip against, and a worksheet's cells cannot slip.
        if not (layout.header and separator) or len(row.cells) <= len(layout.header.cells):
            return
        # A remark or a trailing separator after the last column is harmless.
        extra = row.cells[named:]
        split = separator == "," and _SPLIT_NUMBER.search("\n".join(row.cells[: price + 2]))
        if any(map(is_number, extra)) or (split and (any(extra) or len(row.cells) > shortest)):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells but the header has "
                f"{len(layout.header.cells)}. Name every column, and put quotation marks around "
                "numbers that hold a comma."
            )

    return check


def require_enough(number: int, needed: int, label: str, reasons: list[str]) -> None:
    if number < needed:
        why = f" ({'; '.join(reasons)})" if reasons else ""
        raise ValueError(
            f"too few rows: column {quote(label)} has {counted(number, 'dated price')}{why}, and "
            f"at least {needed} {'are' if needed > 1 else 'is'} needed. Use a longer history, or "
            "pass --column or --date-column if the wrong column was taken."
        )


def one_price_a_date(
    dates: Dates, prices: Floats, lines: Indices, rule: str | None
) -> tuple[Indices, Floats, list[str]]:
    """Return the row kept for each date, oldest first, its price, and a note on any merging.

    A missing price gives way to any other of its date.
    """
    distinct, kept, group = np.unique(dates, return_index=True, return_inverse=True)
    if len(distinct) == len(dates):
        return kept, prices[kept], []
    rows = np.flatnonzero(~np.isnan(prices))
    rows = rows[::-1] if rule == "last" else rows
    priced, first, sizes = np.unique(group[rows], return_index=True, return_counts=True)
    kept[priced] = rows[first]
    merged = f"merged {counted(len(dates) - len(distinct), 'row')} with a repeated date"
    conflicts = rows[prices[rows] != prices[kept[group[rows]]]]
    if not conflicts.size:
        return kept, prices[kept], [f"{merged} and the same price"]
    if rule is None:
        later = conflicts[0]
        earlier = kept[group[later]]
        raise ValueError(
            f"the duplicate date {dates[later]} has different prices: {prices[earlier]} on line "
            f"{lines[earlier]} and {prices[later]} on line {lines[later]}. Pass --duplicates "
            "first, last or mean, or --where COLUMN=VALUE if the file holds several series. If a "
            "column numbers the hours of each day, name it Hour."
        )
    chosen = prices[kept]
    if rule == "mean":
        # Dividing before adding keeps the sum finite.
        places = np.searchsorted(priced, group[rows])
        chosen[priced] = np.bincount(places, weights=prices[rows] / sizes[places])
    return kept, chosen, [f"{merged}, taking the {rule} price"]
