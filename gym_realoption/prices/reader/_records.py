"""Go through the rows once, keeping each as a date and a price or accounting for it."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

from gym_realoption.prices.reader._calendar import DateColumn
from gym_realoption.prices.reader._columns import Columns
from gym_realoption.prices.reader._layout import Layout, is_faulty_date
from gym_realoption.prices.reader._numbers import is_missing, is_number
from gym_realoption.prices.reader._source import Source
from gym_realoption.prices.reader._splices import Headings, Labels
from gym_realoption.prices.reader._table import Row, quote
from gym_realoption.prices.series import listing

_SPLIT_NUMBER = re.compile(r"(?:^|\n)[^\d\n]{0,4}\d+\n\d")
# The EIA and the BLS give a year's mean as its 13th month.
_YEARS_MEAN = re.compile(r"(?:19|20)\d\d ?M?13")


@dataclass(frozen=True)
class Records:
    """`cells` has a list for each column of prices, with a cell for each of the dates."""

    dates: DateColumn
    cells: list[list[str]]
    labels: Labels
    headings: Headings
    skipped: int
    notes: list[str]


def collect_records(
    source: Source, columns: Columns, beside: Sequence[int], *, century: int, keeps_missing: bool
) -> Records:
    """Collect the dates, the prices, and the columns `beside` them. A missing price becomes ""."""
    table, layout = source.table, source.layout
    dates, priced = DateColumn(century), 0
    prices: list[str] = []
    others: list[list[str]] = [[] for _ in beside]
    lacking = {"price": array("q"), "date": array("q")}
    alignment = _Alignment(layout, max([columns.price, *beside]), table.separator)
    used = {*source.keys, *columns.time_parts, columns.price, *beside}
    labels = Labels(layout, columns.samples, (c for c in columns.block if c not in used))
    headings = Headings(layout, columns.time_parts[0], columns.price)
    side_by_side = len(columns.block) < len(layout.names)
    # Some exports number every day to 25, and leave empty the hours that it does not have.
    is_numbered = columns.clock and columns.clock.is_numbered
    first_line = layout.body[0].line
    for row in table.rows():
        if row.line < first_line:
            continue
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
            headings.pass_over(row, priced)
            continue
        headings.resume()
        alignment.check(row)
        if is_missing(price):
            lacking["price"].append(row.line)
            price = ""
        else:
            labels.append(row)
            priced += 1
        if price or (keeps_missing and not is_numbered):
            dates.append(row.line, date, stamp)
            prices.append(price)
            for cells, cell in zip(others, map(row.cell, beside), strict=True):
                cells.append("" if is_missing(cell) else cell)
    notes = [
        f"no {what} on line{'s' * (len(lines) > 1)} {listing(lines, len(lines))}"
        for what, lines in lacking.items()
        if lines
    ]
    skipped = len(lacking["date"]) + (0 if keeps_missing else len(lacking["price"]))
    return Records(dates, [prices, *others], labels, headings, skipped, notes)


class _Alignment:
    """Refuses rows whose cells have slipped, as when an unquoted 76,87 splits into 76 and 87."""

    def __init__(self, layout: Layout, price: int, separator: str | None) -> None:
        # Without a header there is nothing to slip against, and a worksheet's cells cannot slip.
        self._width = len(layout.header.cells) if layout.header and separator else None
        self._named = max((i + 1 for i, name in enumerate(layout.names) if name), default=0)
        priced = (row for row in layout.body if row.cell(price))
        self._shortest = min((len(row.cells) for row in priced), default=0)
        self._price = price
        self._commas = separator == ","

    def check(self, row: Row) -> None:
        if self._width is None or len(row.cells) <= self._width:
            return
        # A remark or a trailing separator after the last column is harmless.
        extra = row.cells[self._named :]
        split = self._commas and _SPLIT_NUMBER.search("\n".join(row.cells[: self._price + 2]))
        if any(map(is_number, extra)) or (
            split and (any(extra) or len(row.cells) > self._shortest)
        ):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells but the header has {self._width}. "
                "Name every column, and put quotation marks around numbers that hold a comma."
            )
