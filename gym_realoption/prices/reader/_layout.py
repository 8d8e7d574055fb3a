"""Find the table in a file: its first row of data, and among the rows above that, its header."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from gym_realoption.prices.reader._dates import is_contract, is_date
from gym_realoption.prices.reader._names import (
    DATE_NAMES,
    PRICE_NAMES,
    Headings,
    best_named,
    folded,
    rank,
    same_name,
    stem,
    words,
)
from gym_realoption.prices.reader._numbers import is_number
from gym_realoption.prices.reader._table import Row, quote, quote_name
from gym_realoption.prices.series import MIN_PRICES, MOST_LISTED

MAX_HEADER_ROWS, _JUDGED_CELLS = 20, 200
_YEAR_AND_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])")
_SUMMARY = re.compile(r"total|sum|average|avg|mean|median|min|max|high|low|rows", re.IGNORECASE)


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
        return [*map(stem, self.names)]

    @cached_property
    def labels(self) -> list[str]:
        """The names, each made unique and not empty."""
        labels, place = self.names, self.above.index(self.header) if self.header else -2
        # Several tickers side by side repeat each name, and a neighbouring row tells them apart.
        for near in (i for i in (place + 1, place - 1) if 0 <= i < len(self.above)):
            uses = Counter(labels)
            labels = [
                f"{label} {self.above[near].cell(c)}".strip()
                if label and uses[label] > 1
                else label
                for c, label in enumerate(labels)
            ]
        uses = Counter(labels)
        return [
            label if label and uses[label] == 1 else f"{label or 'column'} {column + 1}"
            for column, label in enumerate(labels)
        ]

    def name(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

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
            if found := [column for column in columns if same_name(keys[column], wanted)]:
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
                if name and same_name(name, wanted):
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


def find_layout(
    rows: list[Row], date_column: str | None, headings: Headings = DATE_NAMES
) -> Layout:
    """Work from the data up, since titles and headers take any form and dates do not."""
    if not rows:
        raise ValueError("the file is empty. It needs a column of dates and a column of prices.")
    dated = dated_rows(rows, date_column, headings)
    if not dated:
        last = " | ".join(rows[-1].cells)
        raise ValueError(
            f"too few rows with a date: there are none up to line {rows[-1].line}, which reads "
            f"{quote(last)}. Each row needs a date such as 2024-01-31 and a price, separated by "
            "a comma, semicolon or tab. If the dates are plain numbers, pass --date-column."
        )
    anchor = max(dated, key=lambda column: len(dated[column]))
    start = _first_row(rows, anchor, dated[anchor])
    above, body = rows[:start], rows[start:]
    wide = [row for row in above if any(row.cells[:anchor] + row.cells[anchor + 1 :])]
    header = header_among(wide, lambda name: rank(name, DATE_NAMES + PRICE_NAMES) is not None)
    if header:
        # A row of figures under the header is data, however damaged its date.
        below = [row for row in above if row.line > header.line]
        body = [row for row in below if any(map(is_number, row.cells))] + body
    layout = Layout(header, above, body, [])
    # A few dates elsewhere are remarks, unless their column is named for them.
    date_columns = [
        column
        for column, name in enumerate(layout.names)
        if column in dated
        and (
            2 * len(dated[column]) > len(dated[anchor])
            or (dated[column][-1] >= start and rank(name, DATE_NAMES) is not None)
        )
    ]
    above = [row for row in above if row.line < body[0].line]
    return replace(layout, above=above, date_columns=date_columns)


def dated_rows(
    rows: list[Row], date_column: str | None, headings: Headings = DATE_NAMES
) -> dict[int, list[int]]:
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
            elif rank(cell, headings) is not None or same_name(cell, date_column or ""):
                announced.add(column)
    if max(map(len, dated.values()), default=0) < max(MIN_PRICES, len(rows) // 2):
        # Without other dates, contracts and a run of months need no name above them.
        for column in range(max((len(row.cells) for row in rows), default=0)):
            cells = [row.cell(column) for row in rows]
            found = month_run(cells) or [i for i, cell in enumerate(cells) if is_contract(cell)]
            if found:
                dated[column] = sorted({*found, *dated.get(column, ())})
    return dated


def month_run(cells: list[str]) -> list[int]:
    """Return the places of cells such as 202401, if most of them follow each other by a month."""
    months = {
        place: 12 * int(cell[:4]) + int(cell[4:])
        for place, cell in enumerate(cells)
        if _YEAR_AND_MONTH.fullmatch(cell)
    }
    steps = [abs(later - earlier) == 1 for earlier, later in pairwise(months.values())]
    return list(months) if 2 * sum(steps) > len(months) else []


def _first_row(rows: list[Row], column: int, dated: list[int]) -> int:
    def has_figures(row: Row) -> bool:
        return any(is_number(cell) for index, cell in enumerate(row.cells) if index != column)

    # A date without a figure beside it may be the export date in a title.
    start = next((position for position in dated if has_figures(rows[position])), dated[0])
    while start and (
        start - 1 in dated
        or (is_faulty_date(rows[start - 1].cell(column)) and has_figures(rows[start - 1]))
    ):
        start -= 1
    return start
