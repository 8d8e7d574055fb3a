"""Refuse a file that holds several series one below another, which would be read as one."""

import re
import shlex
from array import array
from collections import defaultdict
from enum import IntEnum

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._clock import Dates
from gym_realoption.prices.reader._columns import Columns
from gym_realoption.prices.reader._dates import is_calendar_word, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout
from gym_realoption.prices.reader._names import folded, says, words
from gym_realoption.prices.reader._numbers import is_missing, is_number
from gym_realoption.prices.reader._records import Records
from gym_realoption.prices.reader._source import Source
from gym_realoption.prices.reader._table import Row, quote, quote_values
from gym_realoption.prices.series import MIN_PRICES

MAX_LABEL_COLUMNS = 32
# Moves between labels that are this many times those within a label are not one series' moves.
# The median of ten or more says more than one move does, so then a smaller ratio is enough.
_JUMP, _REPEATED_JUMP = 5.0, 2.0
_REVISION = re.compile(r"final|provisional|preliminary|revised", re.IGNORECASE)


class _Kind(IntEnum):
    """How likely a column is to label series. The less likely, the more the prices must show."""

    NAMED = 0
    TEXT = 1
    OTHER = 2


def require_one_series(
    source: Source, columns: Columns, beside: int | None, records: Records, dates: Dates
) -> None:
    """Refuse if a column of labels, or a row of words among the prices, shows several series."""
    layout, priced = source.layout, ~np.isnan(records.prices)
    lines, dates, prices = {*records.lines[priced].tolist()}, dates[priced], records.prices[priced]
    others = {*columns.block} - {*source.keys, *columns.time_parts, columns.price, beside}
    kinds = [(k, c) for c in others if (k := _kind(layout, c, columns.samples[c])) is not None]
    labels = [(*pair, dict[str, int](), array("i")) for pair in sorted(kinds)[:MAX_LABEL_COLUMNS]]
    # The rows without a date, by the number of prices before them.
    before, interruptions = 0, defaultdict(list)
    for row in source.data() if labels or records.undated else ():
        if row.line in lines:
            before += 1
            for _, column, values, codes in labels:
                codes.append(values.setdefault(row.cell(column), len(values)))
        elif row.line in records.undated and before < prices.size:
            interruptions[before].append(row)
    for rows in interruptions.values():
        _require_same_heading(layout, columns, rows)
    for kind, column, values, codes in labels:
        if _holds_several(kind, values, np.asarray(codes), dates, prices):
            name, first = layout.labels[column], next(filter(None, values))
            raise ValueError(
                f"the file holds several series: column {quote(name)} has "
                f"{quote_values([*filter(None, values)])}{' and blanks' * ('' in values)}. Choose "
                f"one, as with --where {shlex.quote(f'{name}={first}')}. If they are parts of one "
                f"series, pass --where {shlex.quote(f'{name}=*')}."
            )
    rests = ((at, r, c) for at, rows in interruptions.items() for r in rows for c in r.cells)
    titles = {at: row for at, row, cell in rests if at and _letters(cell) and not is_missing(cell)}
    starts = np.array([*titles], dtype=np.intp)
    if _breaks_at(starts, dates, prices):
        start = int(starts[_moves(prices)[starts - 1].argmax()])
        raise ValueError(
            f"the file holds several series: the price jumps from {prices[start - 1]:g} to "
            f"{prices[start]:g} across line {titles[start].line}. Keep one in the file, or delete "
            "the lines between them if they are parts of one series."
        )


def _kind(layout: Layout, column: int, cells: list[str]) -> _Kind | None:
    key = layout.names[column]
    if not cells or says(key, "calendar"):
        return None
    if not (says(key, "remark") or all(map(_REVISION.fullmatch, cells))):
        if says(key, "series"):
            return _Kind.NAMED
        if not any(is_number(c) or is_date(c) or is_calendar_word(c) for c in cells):
            return _Kind.TEXT
    # Figures, dates and remarks can label only runs of rows, so the first rows must agree.
    firsts = set(layout.column(column)[:2])
    return _Kind.OTHER if len(firsts) == 1 and "" not in firsts else None


def _holds_several(
    kind: _Kind, values: dict[str, int], codes: Indices, dates: Dates, prices: Floats
) -> bool:
    # A label that hardly repeats numbers the rows, or remarks on them.
    if len(values) < 2 or 2 * (len(values) - ("" in values)) > len(prices):
        return False
    if _name_their_months(list(values), codes, dates):
        return False
    labels = [value for value in values if not is_missing(value)]
    if kind == _Kind.NAMED and len({*map(folded, labels)}) > 1:
        return True
    # Under a name such as Ticker or Region, an X or NA with a series' rows is a label.
    is_series = kind == _Kind.NAMED and np.bincount(codes).min() >= MIN_PRICES
    filled = len(labels) == len(values) or (is_series and "" not in values)
    if kind != _Kind.OTHER and filled and len({*map(folded, values)}) > 1:
        return _separates(codes, dates, prices)
    if values.get("", 0):
        # A label may be written only where it changes, as in a pivot table.
        codes = codes[np.maximum.accumulate(np.arange(codes.size) * (codes != values[""]))]
    elif "" in values and kind != _Kind.NAMED:
        return False
    starts = np.flatnonzero(np.diff(codes)) + 1
    return starts.size == np.unique(codes).size - 1 and _breaks_at(starts, dates, prices)


def _name_their_months(labels: list[str], codes: Indices, dates: Dates) -> bool:
    """Whether labels such as "Jan", the sheets of a workbook, only restate their rows' months."""
    stamps = (parse_date(t, bare=False) or parse_date(f"{t} 2000", bare=False) for t in labels)
    named = np.array([stamp.second if stamp and stamp.form.months == 1 else 0 for stamp in stamps])
    # The hour that ends at midnight is dated in the next month.
    months = np.array([dates, dates - np.timedelta64(1, "s")], "datetime64[M]").astype(int) % 12
    return bool((months + 1 == named[codes]).all(axis=1).any())


def _moves(prices: Floats) -> Floats:
    """Return half of the size of each move, which cannot overflow."""
    return np.abs(np.diff(prices / 2))


def _separates(codes: Indices, dates: Dates, prices: Floats) -> bool:
    """Do the labels stand in one run each, share dates, or go with jumps of the price?"""
    if np.count_nonzero(np.diff(codes)) == codes.max():
        return True
    order = np.argsort(dates, kind="stable")
    changes = np.diff(codes[order]) != 0
    shared = dates[order][1:] == dates[order][:-1]
    if 4 * np.count_nonzero(shared & changes) > np.count_nonzero(changes):
        return True
    by_label = order[np.argsort(codes[order], kind="stable")]
    within = _moves(prices[by_label])[np.diff(codes[by_label]) == 0]
    between = _moves(prices[order])[changes]
    ratio = _JUMP if between.size < 10 else _REPEATED_JUMP
    return bool(np.median(between) / ratio > np.quantile(within, 0.75))


def _breaks_at(starts: Indices, dates: Dates, prices: Floats) -> bool:
    """Are the moves into these rows far larger than the rest, in a price that does move?"""
    if not 0 < 2 * starts.size < prices.size - 1:
        return False
    # Over a long gap in the dates, a price moves further, by the root of the time.
    gaps = np.maximum(np.abs(np.diff(dates.astype(np.int64))), 1)
    moves = _moves(np.log(prices) if prices.min() > 0.0 else prices)
    moves /= np.sqrt(np.maximum(gaps / np.median(gaps), 1.0))
    between, within = np.median(moves[starts - 1]), np.delete(moves, starts - 1)
    return bool(between / 2.0 > within.max() and between / _JUMP > np.quantile(within, 0.75) > 0.0)


def _require_same_heading(layout: Layout, columns: Columns, rows: list[Row]) -> None:
    """Compare the rows just above a price with those above the first price."""
    declared = dict(filter(None, map(_declaration, layout.above)))
    for row in rows:
        if (said := _declaration(row)) and said[1] != declared.get(said[0], said[1]):
            raise _second_table(said[1], row, declared[said[0]])
    date, opening = columns.time_parts[0], layout.above[:-3:-1] if layout.header else []
    for first, again in zip(opening, rows[::-1], strict=False):
        if first is layout.header:
            name, place = again.cell(date), columns.price
            is_alike = folded(name) == folded(first.cell(date)) or says(name, "date")
        else:
            # A title is a row's only cell.
            place = next(i for i, cell in enumerate(first.cells) if cell)
            is_alike = all("".join(r.cells) == r.cell(place) for r in (first, again))
        old, new = first.cell(place), again.cell(place)
        if not is_alike or is_missing(new) or is_number(new):
            return
        if _letters(new) not in ("", "page", "page of", "continued", _letters(old)):
            raise _second_table(new, again, old)


def _second_table(new: str, row: Row, old: str) -> ValueError:
    return ValueError(
        f"the file holds several series: {quote(new)} starts on line {row.line}, below "
        f"{quote(old)}. Keep one in the file, or delete that line if they are parts of one series."
    )


def _declaration(row: Row) -> tuple[str, str] | None:
    """Return what a row such as "Ticker: AAA" or "Ticker,AAA" sets, and its value."""
    key, _, value = ": ".join(filter(None, row.cells)).partition(":")
    if value.strip(": ") and says(key, "series"):
        return words(key), value.strip(": ")
    return None


def _letters(text: str) -> str:
    """Leave out the digits, in which the parts of one series differ: "Oil 2023", "Oil 2024"."""
    return " ".join(re.findall(r"[^\W\d]+", text.casefold()))
