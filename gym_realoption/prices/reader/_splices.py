"""Refuse a file that holds several series one below another, which would be read as one."""

import re
import shlex
from array import array
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._clock import Dates
from gym_realoption.prices.reader._dates import is_calendar_word, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout
from gym_realoption.prices.reader._names import (
    CALENDAR_NAME,
    DATE_NAMES,
    REMARK_NAME,
    SERIES_NAME,
    folded,
    rank,
    words,
)
from gym_realoption.prices.reader._numbers import is_missing, is_number
from gym_realoption.prices.reader._table import Row, quote, quote_values
from gym_realoption.prices.series import MIN_PRICES

MAX_LABEL_COLUMNS = 32
# Moves between labels that are this many times those within a label are not one series' moves.
# The median of ten or more says more than one move does, so then a smaller ratio is enough.
_JUMP, _REPEATED_JUMP = 5.0, 2.0
_REVISION = re.compile(r"final|provisional|preliminary|revised", re.IGNORECASE)
_LAGS = np.array([0, 1], dtype="timedelta64[s]")

Codes = NDArray[np.int32]
Prices = NDArray[np.float64]


class _Kind(IntEnum):
    """How likely a column is to label series. The less likely, the more the prices must show."""

    NAMED = 0
    TEXT = 1
    OTHER = 2


class Labels:
    """Collects the columns that may say which series a row belongs to, such as a ticker."""

    def __init__(
        self, layout: Layout, samples: dict[int, list[str]], columns: Iterable[int]
    ) -> None:
        self._layout = layout
        kinds = ((self._kind(column, samples[column]), column) for column in columns)
        found = sorted((kind, column) for kind, column in kinds if kind is not None)
        self._kinds = {column: kind for kind, column in found[:MAX_LABEL_COLUMNS]}
        self._codes = {column: array("i") for column in self._kinds}
        self._values: dict[int, dict[str, int]] = {column: {} for column in self._kinds}

    def _kind(self, column: int, cells: list[str]) -> _Kind | None:
        key = words(self._layout.names[column])
        if not cells or CALENDAR_NAME.search(key):
            return None
        if not (REMARK_NAME.search(key) or all(map(_REVISION.fullmatch, cells))):
            if SERIES_NAME.search(key):
                return _Kind.NAMED
            if not any(is_number(c) or is_date(c) or is_calendar_word(c) for c in cells):
                return _Kind.TEXT
        # Figures, dates and remarks can label only runs of rows, so the first rows must agree.
        firsts = set(self._layout.column(column)[:2])
        return _Kind.OTHER if len(firsts) == 1 and "" not in firsts else None

    def append(self, row: Row) -> None:
        for column, codes in self._codes.items():
            values = self._values[column]
            codes.append(values.setdefault(row.cell(column), len(values)))

    def require_one_series(self, dates: Dates, prices: Prices) -> None:
        """Refuse if a column's name, or how its labels go with dates and prices, shows several."""
        for column, values in self._values.items():
            if self._holds_several(column, dates, prices):
                name, first = self._layout.labels[column], next(filter(None, values))
                raise ValueError(
                    f"the file holds several series: column {quote(name)} has "
                    f"{quote_values([*filter(None, values)])}{' and blanks' * ('' in values)}. "
                    f"Choose one, as with --where {shlex.quote(f'{name}={first}')}. If they are "
                    f"parts of one series, pass --where {shlex.quote(f'{name}=*')}."
                )

    def _holds_several(self, column: int, dates: Dates, prices: Prices) -> bool:
        kind, values = self._kinds[column], self._values[column]
        # A label that hardly repeats numbers the rows, or remarks on them.
        if len(values) < 2 or 2 * (len(values) - ("" in values)) > len(prices):
            return False
        codes, labels = np.asarray(self._codes[column]), [v for v in values if not is_missing(v)]
        if _name_their_months(list(values), codes, dates):
            return False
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


def _name_their_months(labels: list[str], codes: Codes, dates: Dates) -> bool:
    """Whether labels such as "Jan", the sheets of a workbook, only restate their rows' months."""
    stamps = (
        parse_date(label, bare=False) or parse_date(f"{label} 2000", bare=False) for label in labels
    )
    named = np.array([stamp.second if stamp and stamp.form.months == 1 else 0 for stamp in stamps])
    # The hour that ends at midnight is dated in the next month.
    months = ((dates - lag).astype("datetime64[M]").astype(int) % 12 + 1 for lag in _LAGS)
    return any((named[codes] == month).all() for month in months)


def _moves(prices: Prices) -> Prices:
    """Return half of the size of each move, which cannot overflow."""
    return np.abs(np.diff(prices / 2))


def _separates(codes: Codes, dates: Dates, prices: Prices) -> bool:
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


def _breaks_at(starts: NDArray[np.intp], dates: Dates, prices: Prices) -> bool:
    """Are the moves into these rows far larger than the rest, in a price that does move?"""
    if not 0 < 2 * starts.size < prices.size - 1:
        return False
    # Over a long gap in the dates, a price moves further, by the root of the time.
    gaps = np.maximum(np.abs(np.diff(dates.astype(np.int64))), 1)
    moves = _moves(np.log(prices) if prices.min() > 0.0 else prices)
    moves /= np.sqrt(np.maximum(gaps / np.median(gaps), 1.0))
    between, within = np.median(moves[starts - 1]), np.delete(moves, starts - 1)
    return bool(between / 2.0 > within.max() and between / _JUMP > np.quantile(within, 0.75) > 0.0)


class Headings:
    """Watches the rows without a date for the start of another table below the first."""

    def __init__(self, layout: Layout, date: int, price: int) -> None:
        self._header, self._date, self._price = layout.header, date, price
        self._opening = layout.above[-2:]
        self._declared = dict(filter(None, map(_declaration, layout.above)))
        self._pending: list[Row] = []
        #: The first row of words above a price, by the number of prices before it.
        self._titles: dict[int, Row] = {}

    def pass_over(self, row: Row, prices_so_far: int) -> None:
        self._pending = [*self._pending[-1:], row]
        if (said := _declaration(row)) and said[1] != self._declared.get(said[0], said[1]):
            raise _second_table(said[1], row, self._declared[said[0]])
        if prices_so_far and any(_letters(cell) and not is_missing(cell) for cell in row.cells):
            self._titles.setdefault(prices_so_far, row)

    def resume(self) -> None:
        """At a row of data, compare the rows just above it with those above the first."""
        if not self._pending:
            return
        pending, self._pending = self._pending, []
        for first, again in zip(self._opening[::-1], pending[::-1], strict=False):
            if first is self._header:
                name = again.cell(self._date)
                if folded(name) != folded(first.cell(self._date)) and not _is_date_name(name):
                    return
                old, new = first.cell(self._price), again.cell(self._price)
            elif self._header and (place := _title_column(first)) == _title_column(again) >= 0:
                old, new = first.cell(place), again.cell(place)
            else:
                return
            if is_missing(new) or is_number(new):
                return
            if _letters(new) not in ("", "page", "page of", "continued", _letters(old)):
                raise _second_table(new, again, old)

    def require_one_series(self, dates: Dates, prices: Prices) -> None:
        """Refuse if the price breaks where rows of words interrupt it, whatever they say."""
        starts = np.array([start for start in self._titles if start < prices.size], dtype=np.intp)
        if _breaks_at(starts, dates, prices):
            start = int(starts[_moves(prices)[starts - 1].argmax()])
            row = self._titles[start]
            raise ValueError(
                f"the file holds several series: the price jumps from {prices[start - 1]:g} to "
                f"{prices[start]:g} across line {row.line}, which reads {quote(_text(row))}. Keep "
                "one in the file, or delete the lines between them if they are parts of one series."
            )


def _second_table(new: str, row: Row, old: str) -> ValueError:
    return ValueError(
        f"the file holds several series: {quote(new)} starts on line {row.line}, below "
        f"{quote(old)}. Keep one in the file, or delete that line if they are parts of one series."
    )


def _is_date_name(name: str) -> bool:
    return rank(name, DATE_NAMES) is not None


def _text(row: Row) -> str:
    return ": ".join(filter(None, row.cells))


def _declaration(row: Row) -> tuple[str, str] | None:
    """Return what a row such as "Ticker: AAA" or "Ticker,AAA" sets, and its value."""
    key, _, value = _text(row).partition(":")
    if value.strip(": ") and SERIES_NAME.search(words(key)):
        return words(key), value.strip(": ")
    return None


def _title_column(row: Row) -> int:
    """Return the column of a row's only cell, or -1 if it has several."""
    columns = [column for column, cell in enumerate(row.cells) if cell]
    return columns[0] if len(columns) == 1 else -1


def _letters(text: str) -> str:
    """Leave out the digits, in which the parts of one series differ: "Oil 2023", "Oil 2024"."""
    return " ".join(re.findall(r"[^\W\d]+", text.casefold()))
