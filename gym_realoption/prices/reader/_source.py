"""What every reading of dated prices starts with: the options, the table, and its numbers."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._across import across_note, find_dates_across, transpose
from gym_realoption.prices.reader._calendar import DATE_ORDERS
from gym_realoption.prices.reader._clock import CLOCK, Dates
from gym_realoption.prices.reader._contracts import names_period, spelled_out
from gym_realoption.prices.reader._dates import is_contract, is_date
from gym_realoption.prices.reader._files import naming, read_table
from gym_realoption.prices.reader._layout import Layout, dated_rows, find_layout
from gym_realoption.prices.reader._names import (
    DATE_NAMES,
    DELIVERY_HEADING,
    HOUR_NAME,
    PERIOD_NAME,
    part_named,
)
from gym_realoption.prices.reader._numbers import DECIMAL_MARKS, Numbers, is_number
from gym_realoption.prices.reader._table import Content, Row, Table, head, quote
from gym_realoption.prices.reader._where import Where, keep_rows, parse_conditions
from gym_realoption.prices.series import count

Prices = NDArray[np.float64]
Lines = NDArray[np.int64]

_CHOICES = {
    "date_order": tuple(DATE_ORDERS),
    "decimal": DECIMAL_MARKS,
    "duplicates": ("first", "last", "mean"),
}


class Options(TypedDict, total=False):
    """The keywords of `read_prices`."""

    date_column: str | None
    date_order: str | None
    decimal: str | None
    duplicates: str | None
    sheet: str | None
    encoding: str | None
    where: Where | None


def check_options(options: Options) -> None:
    for key, allowed in _CHOICES.items():
        if (value := options.get(key)) is not None and value not in allowed:
            flag = f"--{key.replace('_', '-')}"
            raise ValueError(f"{flag} must be one of {', '.join(allowed)}, not {value!r}.")


def _is_dated(cells: list[str]) -> bool:
    return any(is_date(cell) or is_contract(cell) for cell in cells)


def _holds_prices(rows: list[Row]) -> bool:
    def are_priced(places: list[int], column: int | None = None) -> bool:
        cells = ([c for i, c in enumerate(rows[place].cells) if i != column] for place in places)
        # A cover sheet often has one such row: the latest date beside the number of series.
        return sum(any(map(is_number, row)) for row in cells) > 1

    return find_dates_across(rows, None) is not None or any(
        are_priced(places, column) for column, places in dated_rows(rows, None).items()
    )


_PRICES = Content(
    noun="prices",
    megabytes=50,
    columns=16_384,
    too_large="Keep only the date and price columns, or a shorter period.",
    is_row=_is_dated,
    is_sheet=_holds_prices,
)
_CURVE = replace(
    _PRICES,
    is_row=lambda cells: any(map(names_period, cells)),
    is_sheet=lambda rows: _holds_prices([*spelled_out(Table(rows.__iter__, None, [])).rows()]),
)


@dataclass(frozen=True)
class Source:
    """A table whose dates run down a column. The `keys` are the columns of --where."""

    table: Table
    layout: Layout
    keys: set[int]
    options: Options
    notes: list[str]

    def numbers(self, cells: list[str], lines: Sequence[int]) -> tuple[Prices, list[str]]:
        """Return a column's prices, with NaN for each empty cell, and notes."""
        advice = "Correct it, empty the cell to skip the row, or pass --column to take another "
        numbers = Numbers("price", advice + "column.")
        for cell, line in zip(cells, lines, strict=True):
            if cell:
                numbers.extend((cell,), line)
        # Where commas separate the cells and no price has one, 1.234 is an ordinary decimal.
        has_commas = self.table.separator == ","
        values, notes = numbers.resolve(self.options.get("decimal"), trust_point=has_commas)
        prices = np.full(len(cells), np.nan)
        prices[np.fromiter(map(bool, cells), np.bool_, len(cells))] = values
        return prices, notes


@contextmanager
def opened(
    path: str | os.PathLike[str], options: Options, *, is_curve: bool = False
) -> Iterator[Source]:
    """Find the table in a file. A refusal, here or in the caller's block, names the file."""
    check_options(options)
    conditions, date_column = parse_conditions(options.get("where")), options.get("date_column")
    content, headings = (_CURVE, (DELIVERY_HEADING,)) if is_curve else (_PRICES, ())
    with naming(path):
        table = read_table(Path(path), content, options.get("sheet"), options.get("encoding"))
        spell = spelled_out if is_curve else _with_parts_named
        rows = head(spell(table).rows())
        if across := find_dates_across(rows, date_column):
            try:
                table = transpose(keep_rows(spell(table), across, conditions)[0], across)
                yield Source(table, find_layout(head(table.rows()), "1"), set(), options, [])
            except ValueError as error:
                raise ValueError(f"{error} Note that {across_note(across)}.") from None
            return
        layout = find_layout(rows, date_column, DATE_NAMES + headings)
        table, keys = keep_rows(_filled_down(table, layout), layout, conditions)
        table, first = spell(table), layout.body[0].line
        yield Source(
            table, layout, keys, options, [f"the data start on line {first}"] * (first > 2)
        )


def _with_parts_named(table: Table) -> Table:
    """Give OMIE's files, which have only a title, the header that their publisher documents."""
    title = next(table.rows(), Row(0, [""]))
    if not title.cells[0].startswith("MARGINALP"):
        return table
    names = ["Year", "Month", "Day", "Period", "Portugal", "Spain", ""]
    return replace(
        table, rows=lambda: (Row(n, c if c[0].isdecimal() else names) for n, c in table.rows())
    )


def _filled_down(table: Table, layout: Layout) -> Table:
    """Repeat a date that is written only where it changes, beside its months or hours."""

    def is_sparse(column: int) -> bool:
        finer, cells = layout.stems[column + 1], layout.column(column)
        is_finer = part_named(finer) or HOUR_NAME.search(finer) or PERIOD_NAME.fullmatch(finer)
        is_date = column in layout.date_columns or part_named(layout.names[column])
        has_finer = is_finer or CLOCK.match(layout.body[0].cell(column + 1))
        return bool(is_date and has_finer and cells[0] and 2 * cells.count("") >= len(cells))

    def rows() -> Iterator[Row]:
        last = dict.fromkeys(sparse, "")
        for line, given in table.rows():
            cells = given.copy()
            for column in (c for c in sparse if c + 1 < len(cells) and cells[c + 1]):
                cells[column] = last[column] = cells[column] or last[column]
            yield Row(line, cells if line >= layout.body[0].line else given)

    sparse = [*filter(is_sparse, reversed(range(len(layout.names) - 1)))]
    note = f"an empty cell of {layout.choices(sparse)} was read as the one above"
    return Table(rows, table.separator, [*table.notes, note]) if sparse else table


def require_enough(number: int, needed: int, label: str, reasons: list[str]) -> None:
    if number < needed:
        why = f" ({'; '.join(reasons)})" if reasons else ""
        raise ValueError(
            f"too few rows: column {quote(label)} has {count(number, 'dated price')}{why}, and "
            f"at least {needed} {'are' if needed > 1 else 'is'} needed. Use a longer history, or "
            "pass --column or --date-column if the wrong column was taken."
        )


def one_price_a_date(
    dates: Dates, prices: Prices, lines: Lines, rule: str | None
) -> tuple[NDArray[np.intp], Prices, list[str]]:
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
    merged = f"merged {count(len(dates) - len(distinct), 'row')} with a repeated date"
    conflicts = rows[prices[rows] != prices[kept[group[rows]]]]
    if not conflicts.size:
        return kept, prices[kept], [f"{merged} and the same price"]
    if rule is None:
        later = conflicts[0]
        earlier = kept[group[later]]
        raise ValueError(
            f"the duplicate date {dates[later]} has different prices: {prices[earlier]} on line "
            f"{lines[earlier]} and {prices[later]} on line {lines[later]}. Pass --duplicates "
            "first, last or mean, or --where COLUMN=VALUE if the file holds several series."
        )
    chosen = prices[kept]
    if rule == "mean":
        # Dividing before adding keeps the sum finite.
        places = np.searchsorted(priced, group[rows])
        chosen[priced] = np.bincount(places, weights=prices[rows] / sizes[places])
    return kept, chosen, [f"{merged}, taking the {rule} price"]
