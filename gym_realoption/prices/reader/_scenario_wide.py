"""Read a table with a row for each path and a column for each date."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._files import Options
from gym_realoption.prices.reader._numbers import count_up
from gym_realoption.prices.reader._scenario_dates import joined, read_steps
from gym_realoption.prices.reader._scenario_grid import (
    FEWEST_ROWS,
    PathGrid,
    with_header_of_numbers,
)
from gym_realoption.prices.reader._scenario_names import is_label, label_key, require_paths_alone
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.series import counted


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
        summary = f"Read {counted(paths, 'path')} of {counted(dates, 'date')}, with {self.layout}"
        # Each term is divided first, which keeps the sum finite.
        first, last = (self.paths[:, [0, -1], 0] / paths).sum(axis=0)
        means = f"the mean price runs from {first:.6g} to {last:.6g}"
        return "; ".join([summary, *self.notes, means]) + "."


def date_columns(grid: PathGrid, size: int) -> list[int]:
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
        if are_numbered or (is_key and len(codes) == len(cells) >= FEWEST_ROWS):
            return columns[1:]
    return columns


def read_wide(grid: PathGrid, dates: Floats, options: Options) -> ScenarioTable:
    columns = date_columns(grid, dates.size)
    grid.require_filled()
    if len(columns) != dates.size:
        raise ValueError(
            f"the lengths disagree: a row has {counted(len(columns), 'value')}, and the problem "
            f"{counted(dates.size, 'date')}. Give a row or a column for each path, with a value "
            "for each date. For several prices, give the columns path, date, and one for each."
        )
    grid, doubts = with_header_of_numbers(grid, columns, dates)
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
        parts = {label_key(r.cells[0]): r for r in grid.above if is_label(r.cells[0], "date")}
        if len(parts) > 1 and len(set(names)) < len(names):
            names = [joined({key: row.cell(c) for key, row in parts.items()}) for c in columns]
        steps = read_steps(names, lines, heading, dates, options.get("date_order"))
        if steps.size < dates.size:
            twice = names[int(np.argmax(np.bincount(steps.places)[steps.places]))]
            doubts.append(f"the date {quote(twice)} stands twice, and was read as two dates")
        values = values[:, np.argsort(steps.places, kind="stable")]
        said, doubts = f"the dates are {steps.span}", doubts + steps.doubts
    return ScenarioTable(values[..., None], "a row for each path", (said, *notes), (*doubts,))


def _path_column(grid: PathGrid, others: list[int]) -> int | None:
    named = [column for column in grid.named("path") if column in others]
    if named and grid.name(named[-1]):
        return named[-1]
    leading = [column for column in others if column <= grid.figures[0] or column in named]
    return max(leading, key=lambda c: (len({*grid.column(c)}), c), default=None)
