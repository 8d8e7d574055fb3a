"""Rows of text cells: what a text file and a worksheet have in common."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from gym_realoption.prices.series import listing

HEAD_ROWS, HEAD_CELLS, _FEWEST_ROWS = 500, 100_000, 9
LONGEST_QUOTE = 60
LONGEST_NAME = 500
MOST_VALUES = 300


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """`rows()` starts a new pass over the rows that are not blank, with their cells trimmed."""

    rows: Callable[[], Iterator[Row]]
    separator: str | None
    notes: list[str]

    def mapped(self, change: Callable[[Row], list[str]], *notes: str) -> "Table":
        """Return the table with each row's cells changed. A row that is left none is dropped."""

        def rows() -> Iterator[Row]:
            return (Row(row.line, cells) for row in self.rows() if (cells := change(row)))

        return Table(rows, self.separator, [*self.notes, *notes])


@dataclass(frozen=True)
class Content:
    """What a table is expected to hold, by which its separator and its sheet are recognised."""

    noun: str
    megabytes: int
    columns: int
    #: The advice for a file that is over a limit.
    too_large: str
    is_row: Callable[[list[str]], bool]
    is_sheet: Callable[[list[Row]], bool]


def swapped(rows: Iterable[list[str]]) -> list[Row]:
    """Make each column a row. The new rows are numbered as the columns were."""
    columns = enumerate(zip_longest(*rows, fillvalue=""), 1)
    return [Row(number, list(cells)) for number, cells in columns if any(cells)]


def head(rows: Iterable[Row]) -> list[Row]:
    """Take enough rows to recognise a layout, at a cost that no file can make large."""
    taken: list[Row] = []
    cells = 0
    for row in rows:
        taken.append(row)
        cells += len(row.cells)
        if len(taken) == HEAD_ROWS or (cells > HEAD_CELLS and len(taken) >= _FEWEST_ROWS):
            break
    return taken


def quote(cell: str, longest: int = LONGEST_QUOTE) -> str:
    """Show a cell in a message."""
    return repr(cell if len(cell) <= longest else cell[:longest] + "...")


def quote_name(name: str) -> str:
    """Show a name that the user may have to type."""
    return quote(name, LONGEST_NAME)


def quote_values(cells: Collection[str]) -> str:
    """Show the values of a column, for the user to choose from."""
    return listing(map(quote_name, cells), len(cells), MOST_VALUES)
