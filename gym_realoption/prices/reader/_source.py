"""What every reading of dated prices starts with: the table, upright, and the rows to keep."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from gym_realoption.prices.reader._clock import CLOCK, names_hour
from gym_realoption.prices.reader._contracts import names_period, spelled_out
from gym_realoption.prices.reader._dates import is_contract, is_date
from gym_realoption.prices.reader._files import Options, Where, table_in
from gym_realoption.prices.reader._layout import (
    Layout,
    dated_rows,
    find_dates_across,
    find_layout,
    has_figures,
    transpose,
)
from gym_realoption.prices.reader._names import folded
from gym_realoption.prices.reader._table import Content, Row, Table, head, quote, quote_values
from gym_realoption.prices.series import counted, listing

_NESTED = (("year", "quarter"), ("year", "month"), ("month", "day"))
ANY = "*"
_FEWEST_HOURS = 23


def _holds_prices(rows: list[Row]) -> bool:
    # A cover sheet often has one priced row: the latest date beside the number of series.
    return find_dates_across(rows, None) is not None or any(
        sum(has_figures(rows[place], column) for place in places) > 1
        for column, places in dated_rows(rows, None).items()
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
    is_curve: bool

    def data(self) -> Iterator[Row]:
        """Pass over the rows from the first of data."""
        first = self.layout.body[0].line
        return (row for row in self.table.rows() if row.line >= first)


@contextmanager
def opened(
    path: str | os.PathLike[str], options: Options, *, is_curve: bool = False
) -> Iterator[Source]:
    """Find the table of dated prices in a file, and keep the rows that are asked for."""
    where, date_column = options.get("where"), options.get("date_column")
    content, headings = (_CURVE, ("delivery date",)) if is_curve else (_PRICES, ())
    with table_in(path, content, options) as table:
        spell = spelled_out if is_curve else _with_parts_named
        rows = head(spell(table).rows())
        if across := find_dates_across(rows, date_column):
            turned = transpose(_keep_rows(spell(table), across, where)[0], across)
            try:
                yield Source(
                    turned, find_layout(head(turned.rows()), "1"), set(), options, is_curve
                )
            except ValueError as error:
                raise ValueError(f"{error} Note that {turned.notes[-1]}.") from None
        else:
            layout = find_layout(rows, date_column, *headings)
            table, keys = _keep_rows(_filled_down(table, layout), layout, where)
            if (first := layout.body[0].line) > 2:
                table.notes.append(f"the data start on line {first}")
            yield Source(spell(table), layout, keys, options, is_curve)


def with_hours_down(source: Source) -> Source:
    """Give each hour a row, if it has a column. Later columns, such as the day's mean, go."""
    names = source.layout.names
    hours = [column for column, name in enumerate(names) if names_hour(name)]
    if len(hours) < _FEWEST_HOURS or not (header := source.layout.header):
        return source

    def rows() -> Iterator[Row]:
        yield Row(header.line, [*names[: hours[0]], "Hour", "Price"])
        for row in source.data():
            # Cells that have slipped past the header are kept, so that they are refused.
            before, slipped = row.cells[: hours[0]], row.cells[len(header.cells) :]
            for column in filter(row.cell, hours):
                yield Row(row.line, [*before, names[column], row.cell(column), *slipped])

    note = f"the hours run from {quote(names[hours[0]])} to {quote(names[hours[-1]])}"
    table = Table(rows, source.table.separator, [*source.table.notes, note])
    layout = find_layout(head(rows()), source.options.get("date_column"))
    return replace(source, table=table, layout=layout)


def _with_parts_named(table: Table) -> Table:
    """Give OMIE's files, which have only a title, the header that their publisher documents."""
    if not next(table.rows(), Row(0, [""])).cells[0].startswith("MARGINALP"):
        return table
    names = ["Year", "Month", "Day", "Period", "Portugal", "Spain", ""]
    return table.mapped(lambda row: row.cells if row.cells[0].isdecimal() else names)


def _filled_down(table: Table, layout: Layout) -> Table:
    """Repeat a date that is written only where it changes, beside its months or hours."""

    def is_sparse(column: int) -> bool:
        cells, finer = layout.column(column), column + 1
        is_part = any(layout.says(column, a) and layout.says(finer, b) for a, b in _NESTED)
        is_day = column in layout.date_columns or layout.says(column, "day")
        is_hour = layout.says(finer, "hour", "period") or CLOCK.match(layout.body[0].cell(finer))
        is_rare = 2 * cells.count("") >= len(cells)
        return bool(cells[0] and "" in cells and (is_part or (is_day and is_hour and is_rare)))

    def filled(row: Row) -> list[str]:
        cells = row.cells.copy()
        for column in (
            c for c in above if any(cells[c + 1 : c + 2]) or CLOCK.match(row.cell(c + 2))
        ):
            cells[column] = above[column] = cells[column] or above[column]
        return cells if row.line >= layout.body[0].line else row.cells

    above = dict.fromkeys(filter(is_sparse, reversed(range(len(layout.names) - 1))), "")
    note = f"an empty cell of {layout.choices([*above])} was read as the one above"
    return table.mapped(filled, note) if above else table


def _conditions(where: Where | None) -> Iterator[tuple[str, str]]:
    if isinstance(where, Mapping):
        yield from ((str(column), str(value)) for column, value in where.items())
    elif where is not None:
        for text in [where] if isinstance(where, str) or not isinstance(where, Iterable) else where:
            # A value may hold the sign too, as the ticker CL=F does.
            column, sign, value = str(text).partition("=")
            if not sign or not column.strip():
                raise ValueError(f"--where must be COLUMN=VALUE, such as ticker=AAA, not {text!r}.")
            yield column, value


def _keep_rows(table: Table, layout: Layout, where: Where | None) -> tuple[Table, set[int]]:
    """Return the table without the data rows that fail a condition, and the columns named.

    A row must match every column that is named, and any of the values given for one column.
    """
    wanted: dict[int, dict[str, str]] = {}
    for name, value in _conditions(where):
        wanted.setdefault(layout.find(name, "--where"), {})[folded(value)] = value
    for column, values in wanted.items():
        if ANY not in values:
            table = _matching(table, layout, column, values)
    return table, set(wanted)


def _matching(table: Table, layout: Layout, column: int, values: dict[str, str]) -> Table:
    first_line, label = layout.body[0].line, quote(layout.labels[column])
    cells = Counter(row.cell(column) for row in table.rows() if row.line >= first_line)
    kept: set[str] = set()
    for key, value in values.items():
        # Letter case counts only where it tells two series apart, as with GBP and GBp.
        found = {value} if value in cells else {cell for cell in cells if folded(cell) == key}
        if not found and ANY in key:
            found = {cell for cell in cells if fnmatchcase(folded(cell), key)}
        if not found:
            raise ValueError(
                f"--where leaves no row with {quote(value)} in column {label}. Give one of "
                f"{quote_values(cells)}."
            )
        kept |= found

    note = f"kept the rows where {label} is {' or '.join(map(quote, sorted(kept)))}"
    # Named, so that a misspelling of the value that was wanted shows.
    if others := [cell for cell in cells if cell not in kept]:
        number = counted(sum(cells[cell] for cell in others), "row")
        note += f", and left out {number} with {listing(map(quote, others), len(others))}"
    return table.mapped(lambda r: r.cells * (r.line < first_line or r.cell(column) in kept), note)
