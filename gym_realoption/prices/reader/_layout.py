"""Find the table in a file: its first row of data, and among the rows above that, its header."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

from gym_realoption.prices.reader._dates import Form, is_contract, is_date, parse_date
from gym_realoption.prices.reader._names import PRICE_NAMES, best_named, folded, says, words
from gym_realoption.prices.reader._numbers import is_number
from gym_realoption.prices.reader._table import Row, Table, quote, quote_name, swapped
from gym_realoption.prices.series import MIN_PRICES, MOST_LISTED

MAX_HEADER_ROWS, _JUDGED_CELLS = 20, 200
_YEAR_AND_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])")
_SUMMARY = re.compile(r"total|sum|average|avg|mean|median|min|max|high|low|rows", re.IGNORECASE)
#: A table that is turned is held in memory.
MAX_SERIES, MAX_CELLS = 1_000, 5_000_000


@dataclass(frozen=True)
class Layout:
    """The top of a table, of prices or of scenarios.

    Attributes:
        above: The rows before the data: titles, the header, and other rows of names.
        body: The first rows of data.
    """

    header: Row | None
    above: list[Row]
    body: list[Row]
    date_columns: list[int]

    @cached_property
    def names(self) -> list[str]:
        width = max(len(row.cells) for row in [*self.body, self.header] if row)
        return [" ".join(self.name(column).split()) for column in range(width)]

    @cached_property
    def stems(self) -> list[str]:
        """The names' words, without the number that tells repeats apart: "Date.1"."""
        return [words(name).rstrip("0123456789 ") for name in self.names]

    @cached_property
    def labels(self) -> list[str]:
        """The names, each made unique and not empty."""
        labels, place = self.names, self.above.index(self.header) if self.header else -2
        # Several tickers side by side repeat each name, and a neighbouring row tells them apart.
        for near in (i for i in (place + 1, place - 1) if 0 <= i < len(self.above)):
            uses, cell = Counter(filter(None, labels)), self.above[near].cell
            labels = [f"{a} {cell(c)}".strip() if uses[a] > 1 else a for c, a in enumerate(labels)]
        uses = Counter(labels)
        return [
            label if label and uses[label] == 1 else f"{label or 'column'} {column + 1}"
            for column, label in enumerate(labels)
        ]

    def name(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def says(self, column: int, *kinds: str) -> bool:
        return says(self.stems[column], *kinds)

    def column(self, place: int) -> list[str]:
        return [row.cell(place) for row in self.body]

    @cached_property
    def _other_headers(self) -> list[Row]:
        return [row for row in self.above[-MAX_HEADER_ROWS:] if row is not self.header]

    def choices(self, columns: list[int]) -> str:
        """List every one of the columns, with its other names, and in a long list its number."""
        uses = [Counter(filter(None, row.cells)) for row in self._other_headers]

        def shown(column: int) -> str:
            label = self.labels[column]
            others = [
                quote_name(cell)
                for row, used in zip(self._other_headers, uses, strict=True)
                if len(used) > 1 and used[cell := row.cell(column)] == 1 and cell not in label
            ]
            others += [f"number {column + 1}"] * (len(columns) > MOST_LISTED)
            return quote_name(label) + (f" (or {', '.join(others)})" if others else "")

        return ", ".join(map(shown, columns))

    def find(self, wanted: str, flag: str) -> int:
        """Return the column with this name or number, or with this name in another header row."""
        columns = list(range(len(self.names)))
        for keys in (self.labels, self.names, [str(column + 1) for column in columns]):
            if found := [column for column in columns if folded(keys[column]) == folded(wanted)]:
                break
        else:
            found = self._under(wanted, prices=flag in ("--column", "--forecast")) or [
                column for column in columns if words(self.names[column]) == folded(wanted) != ""
            ]
        if len(found) == 1:
            return found[0]
        raise ValueError(
            f"{'several columns are' if found else 'no column is'} named {quote(wanted)}. Pass "
            f"{flag} with a column's number or one of {self.choices(found or columns)}."
        )

    def _under(self, wanted: str, *, prices: bool) -> list[int]:
        """Return the columns under a name. A merged cell leaves those to its right empty."""
        found = set()
        for row in self._other_headers:
            name = ""
            for column in range(len(self.names)):
                name = row.cell(column) or (name if prices and self.names[column] else "")
                if name and folded(name) == folded(wanted):
                    found.add(column)
        if not prices:
            return sorted(found)
        columns = sorted(found - set(self.date_columns) or found)
        return best_named(columns, self.names, PRICE_NAMES) or columns


def header_among(rows: list[Row], worth: Callable[[str], int]) -> Row | None:
    """Pick the row of names from among titles, group names, tickers and units.

    Its distinct cells have the most `worth`. Of equals it has the most words, and then is the last.
    """

    def merit(row: Row) -> tuple[int, int, int]:
        cells = set(row.cells[:_JUDGED_CELLS]) - {""}
        names = sum(not is_date(cell) and not is_number(cell) for cell in cells)
        return sum(map(worth, cells)), names, row.line

    return max(rows, key=merit, default=None)


def is_faulty_date(cell: str) -> bool:
    """Tell a mistyped date from the label of a row that is not data, such as "Total 2023"."""
    return any(map(str.isdigit, cell)) and not _SUMMARY.search(cell)


def find_layout(rows: list[Row], date_column: str | None, *headings: str) -> Layout:
    """Work from the data up, since titles and headers take any form and dates do not."""
    if not rows:
        raise ValueError("the file is empty. It needs a column of dates and a column of prices.")
    dated = dated_rows(rows, date_column, *headings)
    if not dated:
        last = " | ".join(rows[-1].cells)
        raise ValueError(
            f"too few rows with a date: there are none up to line {rows[-1].line}, which reads "
            f"{quote(last)}. Each row needs a date such as 2024-01-31, or a period such as "
            "Mar-27, and a price, separated by a comma, semicolon or tab. If the dates are plain "
            "numbers, pass --date-column."
        )
    anchor = max(dated, key=lambda column: len(dated[column]))
    start = _first_row(rows, anchor, dated[anchor])
    above, body = rows[:start], rows[start:]
    wide = [row for row in above if any(row.cells[:anchor] + row.cells[anchor + 1 :])]
    header = header_among(wide, lambda name: says(name, "date", "price"))
    if header:
        # A row of figures under the header is data, however damaged its date.
        below = [row for row in above if row.line > header.line]
        body = [row for row in below if any(map(is_number, row.cells))] + body
    layout = Layout(header, above, body, [])
    # A few dates elsewhere are remarks, unless their column is named for them.
    named = {c for c in dated if dated[c][-1] >= start and says(layout.name(c), "date")}
    dense = {c for c in dated if 2 * len(dated[c]) > len(dated[anchor])}
    above = [row for row in above if row.line < body[0].line]
    return Layout(header, above, body, [c for c in range(len(layout.names)) if c in named | dense])


def dated_rows(rows: list[Row], date_column: str | None, *headings: str) -> dict[int, list[int]]:
    """Map each column to the positions of the rows in which it holds a date."""
    dated: dict[int, list[int]] = {}
    # A plain number counts as a date only below a date's name, or where the user says so.
    announced: set[int] = set()
    for position, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            if not cell:
                continue
            if is_date(cell, bare=column in announced or date_column == str(column + 1)):
                dated.setdefault(column, []).append(position)
            elif says(cell, "date", *headings) or folded(cell) == folded(date_column or ""):
                announced.add(column)
    if max(map(len, dated.values()), default=0) < max(MIN_PRICES, len(rows) // 2):
        # Without other dates, contracts and a run of months need no name above them.
        for column in range(max((len(row.cells) for row in rows), default=0)):
            cells = [row.cell(column) for row in rows]
            found = _month_run(cells) or [i for i, cell in enumerate(cells) if is_contract(cell)]
            if found:
                dated[column] = sorted({*found, *dated.get(column, ())})
    return dated


def _month_run(cells: list[str]) -> list[int]:
    """Return the places of cells such as 202401, if most of them follow each other by a month."""
    months = {
        place: 12 * int(cell[:4]) + int(cell[4:])
        for place, cell in enumerate(cells)
        if _YEAR_AND_MONTH.fullmatch(cell)
    }
    steps = [abs(later - earlier) == 1 for earlier, later in pairwise(months.values())]
    return list(months) if 2 * sum(steps) > len(months) else []


def has_figures(row: Row, date_column: int) -> bool:
    return any(is_number(cell) for column, cell in enumerate(row.cells) if column != date_column)


def _first_row(rows: list[Row], column: int, dated: list[int]) -> int:
    # A date without a figure beside it may be the export date in a title.
    start = next((position for position in dated if has_figures(rows[position], column)), dated[0])
    while start and (
        start - 1 in dated
        or (is_faulty_date(rows[start - 1].cell(column)) and has_figures(rows[start - 1], column))
    ):
        start -= 1
    return start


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
    if len(months := _month_run(row.cells)) >= MIN_PRICES:
        return months
    stamps = enumerate(parse_date(cell, bare=True) for cell in row.cells)
    years = {column: s.first for column, s in stamps if s and s.form == Form.YEAR}
    steps = {(b - a, years[b] - years[a]) for a, b in pairwise(years)}
    return list(years) if steps in ({(1, 1)}, {(1, -1)}) else []


def transpose(table: Table, layout: Layout) -> Table:
    """Make each row a column. The new rows are numbered as the columns were."""
    header = layout.header
    assert header is not None
    limit = min(MAX_SERIES, MAX_CELLS // (width := len(header.cells)))
    rows = list(islice((row for row in table.rows() if row.line > header.line), limit + 1))
    if len(rows) > limit:
        raise ValueError(
            f"the dates run across line {header.line}, with over {limit:,} rows below it. Choose "
            "one with --where COLUMN=VALUE."
        )
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells but the dates on line {header.line} "
                f"end at cell {width}. Put quotation marks around numbers that hold a comma."
            )
    turned = swapped(row.cells[:width] for row in [header, *rows])
    note = f"the dates run across line {header.line}, so rows and columns were swapped"
    return Table(turned.__iter__, table.separator, [*table.notes, note])
