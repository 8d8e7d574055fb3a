"""What every reading of dated prices starts with: the options, the table, and its numbers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

from gym_realoption.prices.reader._across import find_dates_across, transpose
from gym_realoption.prices.reader._calendar import DATE_ORDERS
from gym_realoption.prices.reader._clock import CLOCK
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
from gym_realoption.prices.reader._numbers import DECIMAL_MARKS, is_number
from gym_realoption.prices.reader._table import Content, Row, Table, head
from gym_realoption.prices.reader._where import Where, keep_rows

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
    is_row=lambda cells: any(is_date(cell) or is_contract(cell) for cell in cells),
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

    def data(self) -> Iterator[Row]:
        """Pass over the rows from the first of data."""
        first = self.layout.body[0].line
        return (row for row in self.table.rows() if row.line >= first)


@contextmanager
def opened(
    path: str | os.PathLike[str], options: Options, *, is_curve: bool = False
) -> Iterator[Source]:
    """Find the table in a file. A refusal, here or in the caller's block, names the file."""
    check_options(options)
    where, date_column = options.get("where"), options.get("date_column")
    content, headings = (_CURVE, (DELIVERY_HEADING,)) if is_curve else (_PRICES, ())
    with naming(path):
        table = read_table(Path(path), content, options.get("sheet"), options.get("encoding"))
        spell = spelled_out if is_curve else _with_parts_named
        rows = head(spell(table).rows())
        if across := find_dates_across(rows, date_column):
            table = transpose(keep_rows(spell(table), across, where)[0], across)
            try:
                yield Source(table, find_layout(head(table.rows()), "1"), set(), options)
            except ValueError as error:
                raise ValueError(f"{error} Note that {table.notes[-1]}.") from None
        else:
            layout = find_layout(rows, date_column, DATE_NAMES + headings)
            table, keys = keep_rows(_filled_down(table, layout), layout, where)
            if (first := layout.body[0].line) > 2:
                table.notes.append(f"the data start on line {first}")
            yield Source(spell(table), layout, keys, options)


def _with_parts_named(table: Table) -> Table:
    """Give OMIE's files, which have only a title, the header that their publisher documents."""
    if not next(table.rows(), Row(0, [""])).cells[0].startswith("MARGINALP"):
        return table
    names = ["Year", "Month", "Day", "Period", "Portugal", "Spain", ""]
    return table.mapped(lambda row: row.cells if row.cells[0].isdecimal() else names)


def _filled_down(table: Table, layout: Layout) -> Table:
    """Repeat a date that is written only where it changes, beside its months or hours."""

    def is_sparse(column: int) -> bool:
        finer, cells = layout.stems[column + 1], layout.column(column)
        is_finer = part_named(finer) or HOUR_NAME.search(finer) or PERIOD_NAME.fullmatch(finer)
        is_date = column in layout.date_columns or part_named(layout.names[column])
        has_finer = is_finer or CLOCK.match(layout.body[0].cell(column + 1))
        return bool(is_date and has_finer and cells[0] and 2 * cells.count("") >= len(cells))

    def filled(row: Row) -> list[str]:
        cells = row.cells.copy()
        for column in (c for c in above if any(cells[c + 1 : c + 2])):
            cells[column] = above[column] = cells[column] or above[column]
        return cells if row.line >= layout.body[0].line else row.cells

    above = dict.fromkeys(filter(is_sparse, reversed(range(len(layout.names) - 1))), "")
    note = f"an empty cell of {layout.choices([*above])} was read as the one above"
    return table.mapped(filled, note) if above else table
