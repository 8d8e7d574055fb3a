"""Turn a table whose dates run across a row into one whose dates run down a column."""

from itertools import islice, pairwise

from gym_realoption.prices.reader._dates import Form, is_contract, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout, dated_rows, month_run
from gym_realoption.prices.reader._numbers import is_number
from gym_realoption.prices.reader._table import Row, Table, swapped
from gym_realoption.prices.series import MIN_PRICES

MAX_SERIES = 1_000
MAX_CELLS = 5_000_000


def find_dates_across(rows: list[Row], date_column: str | None) -> Layout | None:
    """Return a layout whose header is the row of dates, unless a column holds a history."""
    for column, positions in dated_rows(rows, date_column).items():
        if len({rows[position].cell(column) for position in positions}) >= MIN_PRICES:
            return None
    for position, row in enumerate(rows[:-1]):
        body = rows[position + 1 :]
        dates = _dates_in(row)
        if len(dates) >= MIN_PRICES and any(is_number(r.cell(c)) for r in body for c in dates):
            return Layout(row, [row], body, dates)
    return None


def _dates_in(row: Row) -> list[int]:
    """Return the columns of dates. Plain numbers count only as years or months in a run."""
    if written := [c for c, cell in enumerate(row.cells) if is_date(cell) or is_contract(cell)]:
        return written
    if len(months := month_run(row.cells)) >= MIN_PRICES:
        return months
    stamps = enumerate(parse_date(cell, bare=True) for cell in row.cells)
    years = {column: s.first for column, s in stamps if s and s.form == Form.YEAR}
    steps = {(b - a, years[b] - years[a]) for a, b in pairwise(years)}
    return list(years) if steps in ({(1, 1)}, {(1, -1)}) else []


def transpose(table: Table, layout: Layout) -> Table:
    """Make each row a column. The new rows are numbered as the columns were."""
    header = layout.header
    assert header is not None
    limit = min(MAX_SERIES, MAX_CELLS // len(header.cells))
    rows = list(islice((row for row in table.rows() if row.line > header.line), limit + 1))
    if len(rows) > limit:
        raise ValueError(
            f"the dates run across line {header.line}, with over {limit:,} rows below it. "
            "Choose one with --where COLUMN=VALUE."
        )
    width = len(header.cells)
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells but the dates on line {header.line} "
                f"end at cell {width}. Put quotation marks around numbers that hold a comma."
            )
    turned = swapped(row.cells[:width] for row in [header, *rows])
    note = f"the dates run across line {header.line}, so rows and columns were swapped"
    return Table(turned.__iter__, table.separator, [*table.notes, note])
