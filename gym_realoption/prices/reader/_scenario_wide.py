"""Read a table with a row for each path and a column for each date."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._dates import Form, parse_date
from gym_realoption.prices.reader._numbers import count_up, plain_number
from gym_realoption.prices.reader._scenario_dates import (
    are_dates,
    in_proportion,
    joined,
    read_steps,
    unwrapped,
)
from gym_realoption.prices.reader._scenario_grid import Grid
from gym_realoption.prices.reader._scenario_names import (
    form_of,
    is_label,
    key_of,
    require_paths_alone,
)
from gym_realoption.prices.reader._source import Options
from gym_realoption.prices.reader._table import Row, quote
from gym_realoption.prices.series import count

#: With fewer rows, one that differs from the rest shows nothing.
_FEWEST_TO_COMPARE = 5
#: A number that is this many times above or below all the others of its column is no path's.
_APART = 1.5
#: A year or a day's number in a format that separates thousands.
_GROUPED = re.compile(r"\d\d?(\W)\d{3}")


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """Paths, with the record of how they were read.

    Attributes:
        paths: Of shape `(n, len(dates), d)`.
        layout: How the table holds them, such as "a row for each path".
        notes: What was inferred, as phrases for `describe`.
        doubts: A sentence on each thing that was read but does not fit.
    """

    paths: Floats
    layout: str
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def describe(self) -> str:
        """Say what was read and what was inferred."""
        paths, dates, _ = self.paths.shape
        summary = f"Read {count(paths, 'path')} of {count(dates, 'date')}, with {self.layout}"
        # Each term is divided first, which keeps the sum finite.
        first, last = (self.paths[:, [0, -1], 0] / paths).sum(axis=0)
        means = f"the mean price runs from {first:.6g} to {last:.6g}"
        return "; ".join([summary, *self.notes, means]) + "."


def date_columns(grid: Grid, size: int) -> list[int]:
    """Return the columns of values, without those that number the paths or sum them up."""
    labels = grid.named("path", "summary", "deflator", "weight")
    columns = [column for column in grid.figures if column not in labels]
    if len(columns) > 1 and not any(column < columns[0] for column in labels):
        # The first row may be a header of numbers.
        cells = grid.column(columns[0])
        are_numbered = count_up(cells) or (len(cells) > 3 and count_up(cells[1:]))
        # A column too many may give each row a whole number of its own.
        codes = {*filter(str.isdecimal, cells)} if len(columns) == size + 1 else set()
        is_key = grid.name(columns[0]).replace(" ", "").isalpha() or cells == sorted(codes, key=int)
        if are_numbered or (is_key and len(codes) == len(cells) >= _FEWEST_TO_COMPARE):
            return columns[1:]
    return columns


def read_wide(grid: Grid, dates: Floats, options: Options) -> ScenarioTable:
    columns = date_columns(grid, dates.size)
    grid.require_filled()
    if len(columns) != dates.size:
        raise ValueError(
            f"the lengths disagree: a row has {count(len(columns), 'value')}, and the problem "
            f"{count(dates.size, 'date')}. Give a row or a column for each path, with a value for "
            "each date. For several prices, give the columns path, date, and one for each."
        )
    grid, doubts = _with_header_of_numbers(grid, columns, dates)
    values, notes = grid.numbers(columns, options.get("decimal"))
    others = sorted({*grid.figures, *grid.texts} - {*columns})
    key = _path_column(grid, others)
    labels = [] if key is None else [row.cell(key) for row in grid.data()]
    require_paths_alone(labels, values)
    passed_over = [column for column in others if column != key]
    notes += grid.passed_over(passed_over)
    for label, uses in Counter(labels).most_common(1) if 1 < len({*labels}) < len(labels) else ():
        if any(len({*grid.column(c)}) > 1 for c in passed_over if c in grid.texts):
            raise ValueError(
                f"the path {quote(label)} has {uses} rows. For several prices, give the columns "
                "path, date, and one for each."
            )
        doubts.append(f"{uses:,} paths are named {quote(label)}, and each was read as its own")
    said = "the dates have no labels"
    if grid.header:
        names, lines = [*map(grid.name, columns)], [grid.header.line] * len(columns)
        heading = grid.name(0) if 0 not in columns else ""
        parts = {key_of(r.cells[0]): r for r in grid.above if is_label(r.cells[0], "date")}
        if len(parts) > 1 and len(set(names)) < len(names):
            names = [joined({key: row.cell(c) for key, row in parts.items()}) for c in columns]
        steps = read_steps(names, lines, heading, dates, options.get("date_order"))
        if steps.size < dates.size:
            twice = names[int(np.argmax(np.bincount(steps.places)[steps.places]))]
            doubts.append(f"the date {quote(twice)} stands twice, and was read as two dates")
        values = values[:, np.argsort(steps.places, kind="stable")]
        said, doubts = f"the dates are {steps.span}", doubts + steps.doubts
    return ScenarioTable(values[..., None], "a row for each path", (said, *notes), (*doubts,))


def _path_column(grid: Grid, others: list[int]) -> int | None:
    named = [column for column in grid.named("path") if column in others]
    if named and grid.name(named[-1]):
        return named[-1]
    leading = [column for column in others if column <= grid.figures[0] or column in named]
    return max(leading, key=lambda c: (len({*grid.column(c)}), c), default=None)


def _with_header_of_numbers(
    grid: Grid, columns: list[int], dates: Floats
) -> tuple[Grid, list[str]]:
    """Take the first row for the dates if it stands apart from the paths, or say that it may be."""
    first, *others = _ungrouped(grid.body, columns)
    rest, names = grid.body[1:], {form_of(row.cells[0]) for row in grid.body}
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
    is_telling = len(others) >= _FEWEST_TO_COMPARE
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
