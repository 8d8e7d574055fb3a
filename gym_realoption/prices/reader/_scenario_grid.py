"""Find the numbers in a table of scenarios, and the header above them, from its first rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import Self

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._dates import Form, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout, header_among
from gym_realoption.prices.reader._names import says
from gym_realoption.prices.reader._numbers import (
    count_up,
    is_missing,
    plain_number,
    read_numbers,
    unit_of,
)
from gym_realoption.prices.reader._scenario_dates import are_dates, in_proportion, unwrapped
from gym_realoption.prices.reader._scenario_names import is_label, lean, pattern_of
from gym_realoption.prices.reader._table import Row, Table, head, quote
from gym_realoption.prices.series import listing

#: What a column holds is judged from this many rows.
_JUDGED_ROWS = 40
# Paths may be named #1, #2 and so on.
_COMMENT = re.compile(r"#(?!\d+$)|```")
#: With fewer rows, one that differs from the rest shows nothing.
FEWEST_ROWS = 5
#: A number that is this many times above or below all the others of its column is no path's.
_APART = 1.5
#: A year or a day's number in a format that separates thousands.
_GROUPED = re.compile(r"\d\d?(\W)\d{3}")
_NO_NUMBERS = "there are no rows of numbers. Give a row or a column for each path."
_EVERY_VALUE = "Every path needs a number at every date."


@dataclass(frozen=True)
class PathGrid(Layout):
    """A table's rows, without comments and without any empty columns around them.

    Attributes:
        figures: The columns that hold numbers.
        width: The cells in a usual row of data.
        unit: The currency or unit of the values, if they are written with one.
    """

    table: Table
    figures: list[int]
    width: int
    unit: str

    @classmethod
    def of(cls, table: Table) -> Self:
        table, comment = _without_comments(table)
        top = head(table.rows())
        numeric = [row for row in top if any(unit_of(cell) is not None for cell in row.cells)]
        if not numeric:
            raise ValueError(_NO_NUMBERS)
        # The later rows win a tie, as titles come first.
        width = Counter(len(row.cells) for row in numeric[::-1]).most_common(1)[0][0]
        usual = [row for row in numeric if len(row.cells) == width]
        if margin := min(next(i for i, cell in enumerate(row.cells) if cell) for row in usual):
            return cls.of(table.mapped(lambda row: row.cells[margin:]))
        units = Counter(unit for cell in usual[-1].cells if (unit := unit_of(cell)) is not None)
        unit = next(reversed(units)) if len(units) > 1 else next(iter(units))
        grid = cls(None, [], usual[len(usual) // 2 :], [], table, [], width, unit)._judged()
        first = next((i for i, row in enumerate(top) if grid._is_data(row)), None)
        if first is None:
            raise ValueError(_NO_NUMBERS)
        return replace(grid, body=top[first:])._judged().under(top[:first] or comment)

    def under(self, above: list[Row]) -> Self:
        """Return the grid with these rows above its data. Titles among them are left out."""
        rows = [self._aligned(row) for row in above]
        rows = [row for row in rows if len(row.cells) > max(self.figures, default=0)]
        widest = max(self.width, *(len(row.cells) for row in self.body))
        # A wider row is a title with commas in it, unless it names an empty last column.
        named = [row for row in rows if _worth(row.cells[0]) or says(row.cells[-1], "remark")]
        rows = [row for row in rows if len(row.cells) <= widest or row in named]
        grid = replace(self, above=rows, header=header_among(rows, _worth))
        return replace(grid, body=[*islice(grid.data(), len(self.body))] or self.body)

    def label(self, column: int) -> str:
        return quote(self.name(column)) if self.name(column) else f"column {column + 1}"

    def passed_over(self, columns: list[int]) -> list[str]:
        """Return a note on columns that were not read, if there are any."""
        return [f"passed over {listing(map(self.label, columns), len(columns))}"] * bool(columns)

    def named(self, *kinds: str) -> list[int]:
        names = self.header.cells if self.header else []
        return [column for column, name in enumerate(names) if is_label(name, *kinds)]

    @property
    def texts(self) -> list[int]:
        """The columns that hold words or dates."""
        others = sorted({*range(self.width)} - {*self.figures})
        return [column for column in others if not all(map(is_missing, self.column(column)))]

    def is_value(self, cell: str) -> bool:
        """Tell a value from a label that is a number and a word, as "1Y" is."""
        return unit_of(cell) in ("", self.unit)

    def data(self) -> Iterator[Row]:
        """Pass over the rows of data. A repeated header is none, nor are words below the last."""
        first, pending = self.body[0].line, None
        # A path may equal a header of plain numbers, such as 0, 1, 2.
        headers = [
            cells
            for _, cells in self.above
            if is_date(cells[-1], bare=True) or not all(map(self.is_value, cells))
        ]
        for row in self.table.rows():
            if row.line < first or row.cells in headers:
                continue
            if len(row.cells) != self.width and not any(map(self.is_value, row.cells)):
                pending = pending or row
                continue
            if pending:
                raise ValueError(
                    f"line {pending.line}, which reads {quote(' '.join(pending.cells))}, "
                    "interrupts the table. Keep one table in the file, or delete that line."
                )
            yield row

    def require_filled(self) -> None:
        """Refuse weights that differ, and a column that has a name but no values."""
        for column in self.named("weight"):
            if len({row.cell(column) for row in self.data()}) > 1:
                raise ValueError(
                    f"the column {self.label(column)} looks like weights, but scenarios are "
                    "equally likely. Resample the paths by it, and delete it."
                )
        for column in sorted({*self.named("any")} - {*self.figures, *self.texts}):
            if not says(self.name(column), "remark", "calendar") and all(
                map(is_missing, self.column(column))
            ):
                raise ValueError(
                    f"the column {self.label(column)} has no values. Fill it, or delete it."
                )

    def numbers(self, columns: Sequence[int], decimal: str | None) -> tuple[Floats, list[str]]:
        """Return these columns' values, as a row for each row of data, and notes."""
        # A cell that has slipped, as when 1,234.5 is not quoted, ends up right of the figures.
        last, labels = max(self.figures), set(self.named("path"))

        def rows() -> Iterator[Row]:
            for line, cells in self.data():
                beyond = (c for i, c in enumerate(cells[last + 1 :], last + 1) if i not in labels)
                if len(cells) <= last or any(map(self.is_value, beyond)):
                    raise ValueError(
                        f"line {line} has {len(cells)} cells, and other rows {self.width}. "
                        + _EVERY_VALUE
                    )
                yield Row(line, [cells[column] for column in columns])

        # Semicolons go with a decimal comma, unless the columns with a point have one throughout.
        trusted = "."
        if self.table.separator == ";":
            trusted = "," + "." * (len({tuple("." in c for c in r.cells) for r in rows()}) == 1)
        values, notes = read_numbers(rows, "value", _EVERY_VALUE, decimal, trusted)
        return values.reshape(-1, len(columns)), notes + self.table.notes

    def _judged(self) -> Self:
        def holds_values(column: int) -> bool:
            cells = [row.cell(column) for row in self.body[:_JUDGED_ROWS]]
            return 2 * sum(map(self.is_value, cells)) >= sum(not is_missing(c) for c in cells) > 0

        return replace(self, figures=list(filter(holds_values, range(self.width))))

    def _is_data(self, row: Row) -> bool:
        """A header's numbers, if it has any, follow a name such as "path" or "year"."""
        if self.is_value(row.cells[0]):
            return len(row.cells) > 1 or self.width == 1
        # Above a column of prices, an empty cell is a missing one, and no corner.
        first, firsts = row.cells[0], self.column(0)
        are_keys = 0 not in self.figures or count_up(firsts) or firsts[-1].isdecimal()
        if is_label(first, "path", "date") and first != firsts[-1] and (first or are_keys):
            return False
        values = sum(self.is_value(row.cell(column)) for column in self.figures)
        is_whole = len(row.cells) > max(self.figures, default=0)
        return is_whole and values > 0 and 2 * values >= len(self.figures)

    def _aligned(self, row: Row) -> Row:
        """R writes no name above its column of row names."""
        if len(row.cells) + 1 == self.width > 2 and self.width - 1 in self.figures:
            is_named = 0 not in self.figures and not is_label(row.cells[0], "path")
            if is_named or count_up(self.column(0)):
                return Row(row.line, ["", *row.cells])
        return row


def _worth(name: str) -> int:
    """A date tells more in a header than a step's number or a heading does."""
    is_named = lean([name]) != 0 or is_label(name, "path", "date")
    return 2 if is_date(name, bare=True) else is_named or unit_of(name) is not None


def _without_comments(table: Table) -> tuple[Table, list[Row]]:
    """Also return the last comment above the data, as numpy.savetxt writes its header there."""

    def is_comment(row: Row) -> bool:
        return _COMMENT.match(row.cells[0]) is not None and not is_missing(row.cells[0])

    comments = []
    for row in [row for row in takewhile(is_comment, table.rows()) if row.cells[0][0] == "#"][-1:]:
        first, *others = _trimmed(row)
        names = [first.lstrip("# ")] * bool(first.lstrip("# ") or table.separator != " ")
        comments.append(Row(row.line, names + others))
    return table.mapped(lambda row: [] if is_comment(row) else _trimmed(row)), comments


def _trimmed(row: Row) -> list[str]:
    last = next(i for i in reversed(range(len(row.cells))) if row.cells[i])
    return row.cells[: last + 1]


def with_header_of_numbers(
    grid: PathGrid, columns: list[int], dates: Floats
) -> tuple[PathGrid, list[str]]:
    """Take the first row for the dates if it stands apart from the paths, or say that it may be."""
    first, *others = _ungrouped(grid.body, columns)
    rest, names = grid.body[1:], {pattern_of(row.cells[0]) for row in grid.body}
    if len(names) == 1 and 0 in grid.texts and first.cells[0] != grid.body[-1].cells[0]:
        # The first row is named as the other paths are.
        return grid, []
    cells = [first.cell(column) for column in columns]
    rows = np.array([[plain_number(row.cell(c)) for c in columns] for row in (first, *others)])
    row, stamps = unwrapped(rows[0]), (parse_date(cell, bare=True) for cell in cells)
    # A price of 45000.12 would pass for a spreadsheet's day and time.
    is_calendar = all(s and not (s.form == Form.SERIAL and s.seconds) for s in stamps)
    is_monotone = {*np.sign(np.diff(row[int(np.isnan(row[0])) :]))} in ({1}, {-1}, set())
    # A first cell may be a word, as "Today" is.
    if np.isnan(row[0]) and not grid.is_value(cells[0]) and grid.header is None and row.size > 2:
        is_header = cells[0].isalpha() and is_monotone and (row[1:] % 1 == 0).all()
    elif not rest or np.isnan(row[0]) or not (is_monotone or (is_calendar and row[0] % 1)):
        return grid, []
    else:
        is_header = _stands_apart(row, rows[1:], dates, is_calendar=is_calendar)
    if is_header and not is_label(first.cells[0], "summary"):
        return replace(grid, body=rest).under([*grid.above, first]), []
    if is_calendar and grid.header is None and (row % 1 == 0).all():
        doubt = f"{', '.join(cells[:3])} on line {first.line} may be dates, but were read as a path"
        return grid, [f"{doubt}. To settle it, add a header such as t0, t1, t2"]
    return grid, []


def _ungrouped(rows: list[Row], columns: list[int]) -> list[Row]:
    """Drop the separator of thousands, if the whole first row has one, as "2 026" does."""
    found = [_GROUPED.fullmatch(rows[0].cell(column)) for column in columns]
    mark = found[0][1] if found[0] and all(found) else ""
    decimal = {",": ".", ".": ","}.get(mark, "")
    if not mark or not any(decimal in row.cell(c) for row in rows for c in columns):
        return rows
    return [Row(line, [cell.replace(mark, "") for cell in cells]) for line, cells in rows]


def _stands_apart(row: Floats, others: Floats, dates: Floats, *, is_calendar: bool) -> bool:
    """Tell a row of times, step numbers or calendar numbers from a path that only rises."""

    def counts_steps(one: Floats) -> bool:
        return are_dates(one, dates) or (one[0] in (0, 1) and (np.diff(one) == 1).all())

    def is_even(one: Floats) -> bool:
        gaps = np.diff(one)
        return bool(gaps.size > 1 and gaps[0] > 0.0 and np.allclose(gaps, gaps[0], 1e-6, 0.0))

    if counts_steps(row) and not counts_steps(others[0]):
        return True
    is_telling = len(others) >= FEWEST_ROWS
    alone_whole = is_telling and bool((row % 1 == 0).all() and (others % 1 != 0).any(axis=1).all())
    for end in (0, -1) if is_telling and row.size > 1 else ():
        if np.ptp(others[:, end]) == 0.0:
            # Every path starts at one value, so this row is a path if it does so too.
            start = others[0, end]
            return bool(row[end] != start or (start == 0 and alone_whole))
    if is_even(row) and not is_even(others[0]):
        return True
    # Values with a currency or a separator of thousands are NaN here, and so unlike the row.
    sizes = np.abs(others)
    is_among = (sizes.min(axis=0) <= _APART * abs(row)) & (abs(row) <= _APART * sizes.max(axis=0))
    lies_outside = is_telling and not is_among.all()
    if is_calendar:
        return lies_outside or alone_whole or (row.size > 3 and in_proportion(np.sort(row), dates))
    return lies_outside and alone_whole and row.size > 1
