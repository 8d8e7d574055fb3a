"""Read a table with a row for each path and date, and a column for each entry of the state."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._dates import is_date
from gym_realoption.prices.reader._names import DATE_NAMES, NOT_A_PRICE, PRICE_NAMES, rank, words
from gym_realoption.prices.reader._scenario_dates import PARTS, Steps, joined, read_steps
from gym_realoption.prices.reader._scenario_grid import Grid
from gym_realoption.prices.reader._scenario_names import (
    DATE_HEADING,
    DEFLATOR,
    PATH_HEADING,
    ROW_NUMBERS,
    WEIGHT,
    count_up,
    key_of,
    lean,
    require_paths_alone,
)
from gym_realoption.prices.reader._scenario_wide import ScenarioTable, date_columns
from gym_realoption.prices.reader._source import Options
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.series import count, listing

#: The dates are counted up to this many beyond the problem's, so that a misfit is refused early.
_SURPLUS_DATES = 10_000
_LAYOUT = "a row for each path and date"
_CHOOSE = "To choose the state, pass --column for each entry"


@dataclass
class _Labels:
    """A column as codes. `lines` has the line on which each of the `names` first stands."""

    names: dict[str, int] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    codes: "array[int]" = field(default_factory=lambda: array("i"))

    def append(self, cell: str, line: int) -> None:
        code = self.names.setdefault(cell, len(self.lines))
        if code == len(self.lines):
            self.lines.append(line)
        self.codes.append(code)


def _labels(grid: Grid, path: int, times: Sequence[int], most: int) -> list[_Labels] | None:
    """Return the paths and each column of times, or None once the first has over `most` dates."""
    paths, *others = found = [_Labels() for _ in (path, *times)]
    name = ""
    for row in grid.data():
        # A pivot table names a path only on its first row.
        paths.append(name := row.cell(path) or name, row.line)
        for labels, column in zip(others, times, strict=True):
            labels.append(row.cell(column), row.line)
        if len(others[0].lines) > most:
            return None
    return found


def find_keys(grid: Grid, size: int) -> tuple[int, list[int]] | None:
    """Return the column of paths and the columns that may hold dates, if the table is long."""
    columns = date_columns(grid, size)
    times = grid.named(DATE_HEADING)
    # A heading such as "Year" may be the corner of a table whose dates run across.
    are_dated = all(any(map(str.isdigit, grid.name(column))) for column in columns[1:] or columns)
    if times == [0] and are_dated and not grid.named(PATH_HEADING):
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
    times += [c for c in range(grid.width) if c not in times and _names_hours(grid.name(c))]
    others = [column for column in sorted([*grid.figures, *grid.texts]) if column not in times]
    named = [column for column in grid.named(PATH_HEADING) if column in others]
    codes = [c for c in others[:-1] if c in grid.texts or all(map(str.isdecimal, grid.column(c)))]
    chosen = [c for c in named if key_of(grid.name(c)) not in ROW_NUMBERS]
    chosen += [c for c in codes if c not in named and len({*grid.column(c)}) > 1][: not named]
    if not (chosen := chosen or named or codes):
        raise ValueError(
            f"beside {grid.label(times[0])} there must be a column named path. Or give a row for "
            f"each of the problem's {count(size, 'date')}, and a column for each path."
        )
    return chosen[0], times


def _holds_dates(grid: Grid, column: int) -> bool:
    is_named = rank(grid.name(column), DATE_NAMES) is not None
    return all(is_date(cell, bare=is_named) for cell in grid.column(column))


def _names_hours(name: str) -> bool:
    return re.fullmatch(r"hour(?:ending)?|hr|he", key_of(name)) is not None


def _unnamed_keys(grid: Grid, size: int) -> tuple[int, list[int]] | None:
    """Return the first two columns if they give a path and a date, whatever their headings."""
    if grid.width < 3 or size < 2:
        return None
    first = int(grid.width > 3 and count_up(grid.column(0)))
    pairs = [(first, first + 1), (first + 1, first)]
    if lean(grid.column(first)) > lean(grid.column(first + 1)):
        pairs.reverse()
    for path, time in pairs:
        found = _labels(grid, path, [time], size) if len({*grid.column(time)}) <= size else None
        if found and len(found[1].lines) == size:
            rows = np.bincount(found[0].codes)
            if rows.size > 1 and (rows == size).all():
                return path, [time]
    return None


def read_long(
    grid: Grid, path: int, times: list[int], dates: Floats, wanted: Sequence[str], options: Options
) -> ScenarioTable:
    grid.require_filled()
    if (found := _labels(grid, path, times, dates.size + _SURPLUS_DATES)) is None:
        raise _misfit(f"over {dates.size + _SURPLUS_DATES:,} dates", dates)
    paths, *parts = found
    used, moments, steps = _steps(grid, times, parts, dates, options.get("date_order"))
    rows, places = np.asarray(paths.codes), steps.places[moments.codes]
    _require_each_date_once(paths, moments, places, steps)
    # A column of values may be named "index" or "k" too, so the rows must bear a label out.
    labels = {path, *used, *grid.named(WEIGHT)}
    labels |= {c for c in grid.named(PATH_HEADING) if c <= path or count_up(grid.column(c))}
    labels |= {0} if min(labels) > 0 and count_up(grid.column(0)) else set()
    for column, part in zip(times, parts, strict=True):
        if len(part.lines) == dates.size or _restates(part, places, grid.name(column)):
            labels.add(column)
    columns, doubts = _entries(grid, labels, wanted)
    values, notes = grid.numbers(columns, options.get("decimal"))
    states = np.empty((len(paths.lines), dates.size, len(columns)))
    states[rows, places] = values
    require_paths_alone(list(paths.names), states.reshape(len(states), -1))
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
        f"the price is {entries}"
        if len(columns) == 1
        else f"the state is {entries}, in that order",
    ]
    return ScenarioTable(states, _LAYOUT, (*read, *notes), (*doubts, *steps.doubts))


def _restates(part: _Labels, places: Indices, name: str) -> bool:
    """Whether a column such as "year" only restates each row's date. A constant "k" does not."""
    by_date = np.zeros(places.max() + 1, dtype=np.int32)
    by_date[places] = part.codes
    return len(name) > 1 and bool((by_date[places] == part.codes).all())


def _steps(
    grid: Grid, times: list[int], parts: list[_Labels], dates: Floats, order: str | None
) -> tuple[list[int], _Labels, Steps]:
    """Return the columns that date a row, their joined labels, and what those mean."""

    def read(labels: _Labels, heading: str) -> Steps:
        return read_steps(list(labels.names), labels.lines, heading, dates, order)

    def is_calendar(part: _Labels) -> bool:
        return all(is_date(name, bare=True) for name in part.names)

    # A calendar date tells more than a step's number, and that more than a month without its year.
    keys = ["hour" if _names_hours(grid.name(c)) else key_of(grid.name(c)) for c in times]
    whole = [i for i, part in enumerate(parts) if len(part.lines) == dates.size]
    best = max(whole, key=lambda i: (is_calendar(parts[i]), keys[i] not in PARTS), default=0)
    used, moments = [times[best]], parts[best]
    needs_more = keys[best] in PARTS and not is_calendar(moments) and any(map(is_calendar, parts))
    if len(times) > 1 and (needs_more or len(moments.lines) < dates.size):
        used, moments = times, _Labels()
        for row in grid.data():
            moments.append(joined(dict(zip(keys, map(row.cell, times), strict=True))), row.line)
    if "" in moments.names:
        raise ValueError(f"line {moments.lines[moments.names['']]} has no date. Give it one.")
    steps = read(moments, grid.name(used[0]) if len(used) == 1 else "")
    if steps.size != dates.size:
        raise _misfit(f"{count(steps.size, 'date')}, {steps.span}", dates)
    return used, moments, steps


def _misfit(found: str, dates: Floats) -> ValueError:
    return ValueError(
        f"the lengths disagree: the file has {found}, and the problem {dates.size:,}. Give the "
        "problem the file's dates."
    )


def _require_each_date_once(
    paths: _Labels, moments: _Labels, places: Indices, steps: Steps
) -> None:
    rows, names = np.asarray(paths.codes, dtype=np.int64), list(moments.names)
    expected = np.arange(rows.size)
    cells = np.sort(rows * steps.size + places)
    if rows.size != len(paths.lines) * steps.size or (cells != expected).any():
        fault = int(np.argmax(np.append(cells != expected, True)))
        cell = min(fault, int(cells[fault])) if fault < cells.size else fault
        row, place = divmod(cell, steps.size)
        raise ValueError(
            f"the path {quote(list(paths.names)[row])} has {np.count_nonzero(cells == cell)} rows "
            f"for the date {quote(names[steps.places.tolist().index(place)])}. Each path needs "
            "one row for each date, with a column for each price."
        )
    in_turn = places[np.argsort(rows, kind="stable")] == expected % steps.size
    if not steps.is_told and not in_turn.all():
        raise ValueError(
            f"the paths list dates such as {quote(names[0])} in different orders. Write them as "
            "numbers, or as 2026-01-31."
        )


def _entries(grid: Grid, labels: set[int], wanted: Sequence[str]) -> tuple[list[int], list[str]]:
    """Return the columns of the state, and doubts about its first, which payoffs take as price."""
    if wanted:
        columns = [grid.find(name, "--column") for name in wanted]
        for column in (c for c in columns if c in labels or c not in grid.figures):
            raise ValueError(f"{grid.label(column)} holds no values. Pass --column with another.")
        return columns, []
    columns = [column for column in grid.figures if column not in labels]
    deflators, doubts = [column for column in grid.named(DEFLATOR) if column in columns], []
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
    prices = [c for c in columns if rank(grid.name(c), PRICE_NAMES) is not None]
    prices = prices or [c for c in columns if {"price", "spot"} & {*words(grid.name(c)).split()}]
    is_other = len(columns) > 1 and NOT_A_PRICE.search(words(grid.name(columns[0])))
    if columns[0] not in prices and (prices or is_other):
        rival = f", and not {grid.label(prices[0])}" if prices else ""
        doubts.append(f"the state's first entry is {grid.label(columns[0])}{rival}. {_CHOOSE}")
    return columns, doubts
