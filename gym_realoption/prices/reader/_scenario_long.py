"""Read a table with a row for each path and date, and a column for each entry of the state."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._dates import is_date
from gym_realoption.prices.reader._files import Options
from gym_realoption.prices.reader._names import says, words
from gym_realoption.prices.reader._numbers import count_up
from gym_realoption.prices.reader._scenario_dates import PARTS, StepLabels, joined, read_steps
from gym_realoption.prices.reader._scenario_grid import PathGrid
from gym_realoption.prices.reader._scenario_names import label_key, lean, require_paths_alone
from gym_realoption.prices.reader._scenario_wide import ScenarioTable, date_columns
from gym_realoption.prices.reader._table import Row, quote
from gym_realoption.prices.series import counted, listing

#: With this many more labels than the problem has dates, they are not worth reading.
_SURPLUS_DATES = 10_000
_CHOOSE = "To choose the state, pass --column for each entry"


class _Keys(NamedTuple):
    """The distinct paths, and `moments` (cells of the times), and each row's place among each."""

    paths: list[str]
    moments: list[Row]
    path_of: Indices
    moment_of: Indices


def _keys(grid: PathGrid, path: int, times: Sequence[int]) -> _Keys:
    paths, moments = dict[str, int](), dict[tuple[str, ...], tuple[int, int]]()
    codes, name = array("q"), ""
    for row in grid.data():
        # A pivot table names a path only on its first row.
        name = row.cell(path) or name
        moment, _ = moments.setdefault(tuple(map(row.cell, times)), (len(moments), row.line))
        codes.extend((paths.setdefault(name, len(paths)), moment))
    firsts = [Row(line, [*cells]) for cells, (_, line) in moments.items()]
    return _Keys([*paths], firsts, *np.reshape(codes, (-1, 2)).T)


def find_keys(grid: PathGrid, size: int) -> tuple[int, list[int]] | None:
    """Return the column of paths and the columns that may hold dates, if the table is long."""
    columns = date_columns(grid, size)
    times = grid.named("date")
    # A heading such as "Year" may be the corner of a table whose dates run across.
    are_dated = all(any(map(str.isdigit, grid.name(column))) for column in columns[1:] or columns)
    if times == [0] and are_dated and not grid.named("path"):
        times = []
    if not times and (keys := _unnamed_keys(grid, size)):
        return keys
    if not times and len(columns) != size:
        times = [column for column in range(grid.width) if _holds_dates(grid, column)]
    if not times:
        return None
    if all(len({*grid.column(c)}) == 1 and _holds_dates(grid, c) for c in times):
        # This may be the day of the run, beside the dates of delivery.
        times += [c for c in grid.texts if c not in times and _holds_dates(grid, c)]
    times += [column for column in grid.named("hour") if column not in times]
    others = [column for column in sorted([*grid.figures, *grid.texts]) if column not in times]
    named = [column for column in grid.named("path") if column in others]
    codes = [c for c in others[:-1] if c in grid.texts or all(map(str.isdecimal, grid.column(c)))]
    chosen = [c for c in named if c not in grid.named("row number")]
    chosen += [c for c in codes if c not in named and len({*grid.column(c)}) > 1][: not named]
    if not (chosen := chosen or named or codes):
        raise ValueError(
            f"beside {grid.label(times[0])} there must be a column named path. Or give a row for "
            f"each of the problem's {counted(size, 'date')}, and a column for each path."
        )
    return chosen[0], times


def _holds_dates(grid: PathGrid, column: int) -> bool:
    is_named = says(grid.name(column), "date")
    return all(is_date(cell, bare=is_named) for cell in grid.column(column))


def _unnamed_keys(grid: PathGrid, size: int) -> tuple[int, list[int]] | None:
    """Return the first two columns if they give a path and a date, whatever their headings."""
    if grid.width < 3 or size < 2:
        return None
    first = int(grid.width > 3 and count_up(grid.column(0)))
    pairs = [(first, first + 1), (first + 1, first)]
    if lean(grid.column(first)) > lean(grid.column(first + 1)):
        pairs.reverse()
    for path, time in pairs:
        keys = _keys(grid, path, [time]) if len({*grid.column(time)}) <= size else None
        if keys and keys.paths[1:] and {len(keys.moments), *np.bincount(keys.path_of)} == {size}:
            return path, [time]
    return None


def read_long(
    grid: PathGrid,
    path: int,
    times: list[int],
    dates: Floats,
    wanted: Sequence[str],
    options: Options,
) -> ScenarioTable:
    grid.require_filled()
    keys = _keys(grid, path, times)
    used, names, steps = _steps(grid, times, keys.moments, dates, options.get("date_order"))
    rows, places = keys.path_of, steps.places[keys.moment_of]
    _require_each_date_once(keys, names, places, steps)
    # A column of values may be named "index" or "k" too, so the rows must bear a label out.
    labels = {path, *used, *grid.named("weight")}
    labels |= {c for c in grid.named("path") if c <= path or count_up(grid.column(c))}
    labels |= {0} if min(labels) > 0 and count_up(grid.column(0)) else set()
    for place, column in enumerate(times):
        cells = [moment.cells[place] for moment in keys.moments]
        # A column such as "year" may only restate each row's date. A constant "k" does not.
        restates = len({*zip(steps.places, cells, strict=True)}) == dates.size
        if len({*cells}) == dates.size or (restates and len(grid.name(column)) > 1):
            labels.add(column)
    columns, doubts = _entries(grid, labels, wanted)
    values, notes = grid.numbers(columns, options.get("decimal"))
    states = np.empty((len(keys.paths), dates.size, len(columns)))
    states[rows, places] = values
    require_paths_alone(keys.paths, states.reshape(len(states), -1))
    is_shared = (states == states[0]).all(axis=(0, 1))
    if is_shared[0] and not (is_shared.all() or doubts or wanted):
        doubts.append(
            f"the state's first entry is {grid.label(columns[0])}, which is the same on every "
            f"path. {_CHOOSE}"
        )
    notes += grid.passed_over(sorted({*grid.figures, *grid.texts} - {*labels, *columns}))
    entries = listing(map(grid.label, columns), len(columns))
    read = [
        f"the paths are named in {grid.label(path)}",
        f"the dates in {' and '.join(map(grid.label, used))} are {steps.span}",
        f"the state is {entries}, in that order" if columns[1:] else f"the price is {entries}",
    ]
    layout = "a row for each path and date"
    return ScenarioTable(states, layout, (*read, *notes), (*doubts, *steps.doubts))


def _steps(
    grid: PathGrid, times: list[int], moments: list[Row], dates: Floats, order: str | None
) -> tuple[list[int], list[str], StepLabels]:
    """Return the columns that date a row, each moment's label, and what those mean."""
    keys = ["hour" if c in grid.named("hour") else label_key(grid.name(c)) for c in times]
    parts = [{moment.cells[i] for moment in moments} for i in range(len(times))]
    on_calendar = [all(is_date(cell, bare=True) for cell in part) for part in parts]
    # A calendar date tells more than a step's number, and that more than a month without its year.
    whole = [i for i, part in enumerate(parts) if len(part) == dates.size]
    best = max(whole, key=lambda i: (on_calendar[i], keys[i] not in PARTS), default=0)
    used, names = [times[best]], [moment.cells[best] for moment in moments]
    needs_more = keys[best] in PARTS and not on_calendar[best] and any(on_calendar)
    if len(times) > 1 and (needs_more or len(parts[best]) < dates.size):
        used, names = times, [joined(dict(zip(keys, cells, strict=True))) for _, cells in moments]
    lines = {name: moment.line for name, moment in zip(names, moments, strict=True)}
    if "" in lines:
        raise ValueError(f"line {lines['']} has no date. Give it one.")
    found = counted(len(lines), "date")
    if len(lines) <= dates.size + _SURPLUS_DATES:
        heading = grid.name(used[0]) if len(used) == 1 else ""
        steps = read_steps([*lines], [*lines.values()], heading, dates, order)
        place = dict(zip(lines, steps.places, strict=True))
        if steps.size == dates.size:
            return used, names, replace(steps, places=np.array([place[name] for name in names]))
        found = f"{counted(steps.size, 'date')}, {steps.span}"
    raise ValueError(
        f"the lengths disagree: the file has {found}, and the problem {dates.size:,}. Give the "
        "problem the file's dates."
    )


def _require_each_date_once(
    keys: _Keys, names: list[str], places: Indices, steps: StepLabels
) -> None:
    rows, expected = keys.path_of, np.arange(places.size)
    cells = np.sort(rows * steps.size + places)
    if rows.size != len(keys.paths) * steps.size or (cells != expected).any():
        fault = int(np.argmax(np.append(cells != expected, True)))
        cell = min(fault, int(cells[fault])) if fault < cells.size else fault
        row, place = divmod(cell, steps.size)
        raise ValueError(
            f"the path {quote(keys.paths[row])} has {np.count_nonzero(cells == cell)} rows for the "
            f"date {quote(names[steps.places.tolist().index(place)])}. Each path needs one row for "
            "each date, with a column for each price."
        )
    in_turn = places[np.argsort(rows, kind="stable")] == expected % steps.size
    if not steps.is_told and not in_turn.all():
        raise ValueError(
            f"the paths list dates such as {quote(names[0])} in different orders. Write them as "
            "numbers, or as 2026-01-31."
        )


def _entries(
    grid: PathGrid, labels: set[int], wanted: Sequence[str]
) -> tuple[list[int], list[str]]:
    """Return the columns of the state, and doubts about its first, which payoffs take as price."""
    if wanted:
        columns = [grid.find(name, "--column") for name in wanted]
        for column in (c for c in columns if c in labels or c not in grid.figures):
            raise ValueError(f"{grid.label(column)} holds no values. Pass --column with another.")
        return columns, []
    columns = [column for column in grid.figures if column not in labels]
    deflators, doubts = ([column for column in grid.named("deflator") if column in columns], [])
    while len(columns) > 1 and columns[0] in deflators:
        doubts.append(
            f"{grid.label(columns.pop(0))} is no price and was left out; cash is discounted at the "
            f"problem's rho alone. {_CHOOSE}"
        )
    if not columns:
        raise ValueError("there is no column of values beside the path and the date. Add one.")
    doubts += [
        f"{grid.label(column)} is an entry of the state, and discounts nothing. {_CHOOSE}"
        for column in deflators
        if column in columns
    ]
    prices = [c for c in columns if says(grid.name(c), "price")]
    prices = prices or [c for c in columns if {"price", "spot"} & {*words(grid.name(c)).split()}]
    is_other = len(columns) > 1 and says(grid.name(columns[0]), "no price")
    if columns[0] not in prices and (prices or is_other):
        rival = f", and not {grid.label(prices[0])}" if prices else ""
        doubts.append(f"the state's first entry is {grid.label(columns[0])}{rival}. {_CHOOSE}")
    return columns, doubts
