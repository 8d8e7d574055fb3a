"""Read scenario paths from a text file or a workbook.

A *wide* table has a row for each path and a column for each date, or the other way round. A *long*
one has a row for each path and date, and a column for each entry of the state.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Unpack

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._files import Options, table_in
from gym_realoption.prices.reader._layout import MAX_HEADER_ROWS
from gym_realoption.prices.reader._numbers import is_number
from gym_realoption.prices.reader._scenario_grid import PathGrid
from gym_realoption.prices.reader._scenario_long import find_keys, read_long
from gym_realoption.prices.reader._scenario_names import JUDGED, is_label, lean
from gym_realoption.prices.reader._scenario_wide import ScenarioTable, date_columns, read_wide
from gym_realoption.prices.reader._table import HEAD_ROWS, Content, Row, Table, swapped
from gym_realoption.prices.series import counted
from gym_realoption.processes.scenarios import MIN_SCENARIOS

#: A table with paths in columns is held in memory as text, to be turned.
_MOST_COLUMNS, _MOST_TURNED_CELLS = 200_000, 20_000_000
#: Beside its dates, a table may have this many rows of numbers: path numbers, weights, a total.
_OTHER_ROWS = 3
_UNSPLIT = re.compile(r"[;|\t] *[-\u2212]?\d")
_SWAPPED = "rows and columns were swapped, so a line here is a column of the file"


def read_scenario_table(
    path: str | os.PathLike[str],
    dates: Sequence[float],
    columns: Sequence[str] = (),
    **options: Unpack[Options],
) -> ScenarioTable:
    """Read the paths in a table of up to 100 MB, with a value for each of a problem's dates.

    Args:
        path: A text file, or an .xlsx or .xls workbook.
        dates: The problem's dates, in years.
        columns: The entries of the state in a long table, by name or by number from 1.
        options: `date_order`, `decimal`, `sheet` and `encoding`, as `read_prices` takes them.
    """
    times = np.array(dates, dtype=np.float64)
    content = Content(
        noun="scenarios",
        megabytes=100,
        columns=_MOST_COLUMNS,
        too_large="Save the paths with numpy.save.",
        is_row=_has_values,
        is_sheet=partial(_holds_paths, size=times.size),
    )
    with table_in(path, content, options) as table:
        found = _paths_in(PathGrid.of(table), times, columns, options)
    doubts = [*found.doubts]
    firsts, lasts = found.paths[:, 0], found.paths[:, -1]
    if (lasts == lasts[0]).all() and (firsts != firsts[0]).any():
        doubts.append("the paths end at one value and start at many, as if the dates ran backwards")
    return replace(found, doubts=tuple(f"{Path(path).name}: {doubt}." for doubt in doubts))


def _has_values(cells: list[str]) -> bool:
    """Split at its decimal commas, a row has cells that still hold the true separator."""
    return any(map(is_number, cells)) and not any(map(_UNSPLIT.search, cells[: JUDGED.stop]))


def _holds_paths(rows: list[Row], size: int) -> bool:
    """Tell a sheet of paths from one of inputs or of statistics, which has far fewer numbers."""
    numeric = [values for row in rows if (values := sum(map(is_number, row.cells)))]
    return max(len(numeric), *numeric, 0) >= MIN_SCENARIOS and sum(numeric) >= min(
        MIN_SCENARIOS * size, HEAD_ROWS - MAX_HEADER_ROWS
    )


def _paths_in(
    grid: PathGrid, dates: Floats, columns: Sequence[str], options: Options
) -> ScenarioTable:
    turned, doubts = _turned(grid, dates.size)
    if turned is None and (keys := find_keys(grid, dates.size)):
        return read_long(grid, *keys, dates, columns, options)
    if columns:
        raise ValueError("this table has one price, so it has no columns to choose. Drop --column.")
    if turned is None:
        found = read_wide(grid, dates, options)
        return replace(found, doubts=(*doubts, *found.doubts))
    try:
        return replace(
            read_wide(PathGrid.of(turned), dates, options), layout="a column for each path"
        )
    except ValueError as error:
        raise ValueError(f"{error} Note that {_SWAPPED}.") from None


def _turned(grid: PathGrid, size: int) -> tuple[Table | None, list[str]]:
    """Return the table with rows and columns swapped, if its paths are in columns, and doubts."""
    across = len(date_columns(grid, size))
    if across < 2 or size * grid.width > _MOST_TURNED_CELLS:
        return None, []
    body = list(islice(grid.data(), size + _OTHER_ROWS + 1))
    evidence = _evidence_of_columns(grid, fits_rows=across == size)
    if not size <= len(body) <= size + _OTHER_ROWS:
        dates = grid.column(0)
        if evidence > 0 and size != across >= MIN_SCENARIOS and len({*dates}) == len(dates):
            rows = len(body) if len(body) < size else sum(1 for _ in grid.data())
            raise ValueError(
                f"the lengths disagree: the paths, in columns, have {counted(rows, 'row')}, and "
                f"the problem {counted(size, 'date')}. Give the problem the file's dates."
            )
        return None, []
    if evidence == 0 and across == size:
        doubt = "the table is square, and its rows were taken as the paths. To be sure, label them"
        return None, [doubt] * (size >= MIN_SCENARIOS and len(body) <= size + (grid.header is None))
    if evidence < 0 or (evidence == 0 and len(body) > size + (grid.header is None)):
        return None, []
    return _swapped(grid, body), []


def _swapped(grid: PathGrid, body: list[Row]) -> Table:
    """Make each column a row. Those of dates come first, and later ones of words are dropped."""
    grid.require_filled()
    dated = {*grid.named("date"), *(c for c in grid.texts if lean(grid.column(c)) > 0)}
    rows = swapped(row.cells for row in [*grid.above, *body])
    words = [line - 1 for line, cells in rows if not any(map(grid.is_value, cells))]
    remarks = [column for column in words if column > grid.figures[0] and column not in dated]
    rows = [row for row in rows if row.line - 1 not in remarks]
    rows.sort(key=lambda row: row.line - 1 not in dated)
    return replace(
        grid.table, rows=rows.__iter__, notes=grid.passed_over(remarks) + grid.table.notes
    )


def _evidence_of_columns(grid: PathGrid, *, fits_rows: bool) -> int:
    """Count the signs that paths run down the columns, less those that they run along the rows."""

    def is_constant(cells: list[str]) -> bool:
        return len(cells[JUDGED]) > 2 and len({*cells[JUDGED]}) == 1

    top = lean((grid.header or grid.body[0]).cells)
    return (
        lean(grid.column(0))
        - top
        + bool(is_label(grid.name(0), "date") and top <= 0 and not fits_rows)
        # Paths often share their first value.
        + any(is_constant([*map(row.cell, grid.figures)]) for row in grid.body[:2])
        - any(is_constant(grid.column(column)) for column in grid.figures[:2])
    )
