"""Read a forward curve: a price file whose rows are contracts, each for a period of delivery."""

import os
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from gym_realoption.prices.reader._calendar import COMING_CENTURY, DateColumn
from gym_realoption.prices.reader._clock import Dates
from gym_realoption.prices.reader._columns import are_ends, choose_columns
from gym_realoption.prices.reader._dates import MONTHS_IN, Stamp, parse_date, range_end
from gym_realoption.prices.reader._layout import Layout
from gym_realoption.prices.reader._names import (
    DATE_NAMES,
    DELIVERY_HEADING,
    DELIVERY_NAME,
    ENDING_NAME,
    START_NAME,
    words,
)
from gym_realoption.prices.reader._read import PriceRows, rows_in
from gym_realoption.prices.reader._records import collect_records
from gym_realoption.prices.reader._source import (
    Options,
    Prices,
    Source,
    one_price_a_date,
    opened,
    require_enough,
)
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.series import MIN_PRICES, count, listing

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")
_NO_END = np.datetime64("NaT", "D")
_SHORTEST_MONTH, _MEAN_MONTH = 28, 365.25 / 12
_GAPS = "the price before holds where there is no contract, from"


@dataclass(frozen=True, eq=False)
class PriceCurve:
    """Forward prices over periods that follow each other without a gap.

    Attributes:
        starts: The first day of each period, earliest first; within days, its local time.
        ends: The day or time after each period's last, which is the start of the next.
        prices: The price that holds over each period. It may be zero or negative.
        column: The name of the column taken.
        notes: What was inferred, as phrases for `describe`.
    """

    starts: Dates
    ends: Dates
    prices: Prices
    column: str
    notes: tuple[str, ...] = ()

    @property
    def span(self) -> str:
        """The first and last days."""
        first, last = np.array([self.starts[0], self.ends[-1] - _SECOND], "datetime64[D]")
        return f"{first} to {last}"

    def describe(self) -> str:
        """Say what was read and what was inferred."""
        summary = (
            f"Read a curve of {count(len(self.prices), 'period')} from {self.span} "
            f"in column {self.column!r}"
        )
        return "; ".join([summary, *self.notes]) + "."


def read_curve(
    path: str | os.PathLike[str], column: str | None = None, **options: Unpack[Options]
) -> PriceCurve:
    """Read a forward curve, with the options of `read_prices`.

    A month, quarter, half, season or year holds over that period, and a plain date until the next
    one. Where contracts overlap, the shorter holds, and the rest of the longer is priced so that
    its mean over all of its days is its quote. A gap keeps the price before it. Hours and shorter
    periods keep their own prices, unless `duplicates` merges each day's.
    """
    with opened(path, options, (*DATE_NAMES, DELIVERY_HEADING)) as source:
        table, layout = source.table, source.layout
        start, end = _delivery_columns(source)
        if options.get("duplicates") is None and _repeats_days(layout, start):
            rows = rows_in(
                replace(source, date_column=start), column, None, options, every_row=True
            )
            if rows.step < _DAY:
                return _within_days(rows, [*map(words, layout.names)])
        beside = [] if end is None else [end]
        columns = choose_columns(
            table, layout, column, start, {*source.keys, *beside}, counts_hours=False
        )
        records = collect_records(
            table, layout, columns, source.keys, beside, century=COMING_CENTURY, keeps_missing=False
        )
        label, dates, cells = layout.labels[columns.price], records.dates, records.cells
        require_enough(len(cells[0]), 1, label, records.notes)
        quotes, number_notes = source.numbers(cells[0], dates.lines)
        names, lines = list(dates.cells), np.array(dates.lines, dtype=np.int64)
        starts, ends, date_notes = _periods(dates, cells[1:], options.get("date_order"))
        spans = np.array([f"{a} to {b - _DAY}" for a, b in zip(starts, ends, strict=True)])
        kept, quotes, merge_notes = one_price_a_date(
            spans, quotes, lines, options.get("duplicates")
        )
        edges, prices, notes = _strip(starts[kept], ends[kept], quotes, [names[i] for i in kept])
    notes = [*date_notes, *notes, *records.notes, *merge_notes, *table.notes, *number_notes]
    return PriceCurve(edges[:-1], edges[1:], prices, label, (*notes, *columns.notes))


def _repeats_days(layout: Layout, date_column: str | None) -> bool:
    column = layout.find(date_column, "--date-column") if date_column else layout.date_columns[0]
    stamps = [parse_date(row.cell(column), bare=True) for row in layout.body]
    days = [stamp[:4] for stamp in stamps if stamp and stamp.form not in MONTHS_IN]
    return 2 * len(set(days)) <= len(days) >= MIN_PRICES


def _within_days(rows: PriceRows, names: list[str]) -> PriceCurve:
    """Return the curve of hours or shorter periods, by the local clock.

    An hour that comes twice has the mean of its prices.
    """
    is_named_so = any(map(ENDING_NAME.fullmatch, names)) and not any(map(START_NAME.search, names))
    is_end = is_named_so or bool((rows.times == rows.days + _DAY).any())
    priced = ~np.isnan(rows.prices)
    times = rows.times[priced] - rows.step * is_end
    kept, prices, _ = one_price_a_date(times, rows.prices[priced], rows.lines[priced], "mean")
    edges = np.append(times[kept], times[kept[-1]] + rows.step)
    notes = [f"each time {'ends' if is_end else 'starts'} its period", *rows.series.notes]
    holes = [str(edge + rows.step) for edge in edges[:-1][np.diff(edges) > rows.step]]
    notes += [f"{_GAPS} {listing(holes, len(holes))}"] * bool(holes)
    return PriceCurve(edges[:-1], edges[1:], prices, rows.column, tuple(notes))


def _delivery_columns(source: Source) -> tuple[str | None, int | None]:
    """Tell the delivery, and any column of its end, from the day of the quotes."""
    layout, found = source.layout, source.layout.date_columns
    if source.date_column is not None:
        given = layout.find(source.date_column, "--date-column")
        ends = [end for end in found if end != given and are_ends(layout, given, end)]
        return source.date_column, ends[0] if len(ends) == 1 else None
    if pairs := [(a, b) for a in found for b in found if a != b and are_ends(layout, a, b)]:
        start, end = min(pairs, key=lambda pair: abs(pair[1] - pair[0] - 1))
        if _varies(layout, start) or len(layout.body) == 1:
            return str(start + 1), end
    for fits in (_names_periods, _is_named_for_delivery, _varies):
        found = [column for column in found if fits(layout, column)] or found
    return str(found[0] + 1) if len(found) == 1 else None, None


def _names_periods(layout: Layout, column: int) -> bool:
    stamps = (parse_date(row.cell(column), bare=True) for row in layout.body)
    return any(stamp and stamp.form in MONTHS_IN for stamp in stamps)


def _is_named_for_delivery(layout: Layout, column: int) -> bool:
    return DELIVERY_NAME.search(words(layout.names[column])) is not None


def _varies(layout: Layout, column: int) -> bool:
    return len({row.cell(column) for row in layout.body} - {""}) > 1


def _periods(
    dates: DateColumn, end_cells: list[list[str]], order: str | None
) -> tuple[Dates, Dates, list[str]]:
    """Return each contract's first day and the day after its last."""
    size = len(dates.cells)
    stamps = [parse_date(cell, bare=True) for cell in dates.cells]
    closing: dict[int, Stamp] = {}
    for row in range(size):
        line, cell = dates.lines[row], end_cells[0][row] if end_cells else dates.cells[row]
        if stamp := parse_date(cell, bare=True) if end_cells else range_end(cell):
            # The ends join the starts, so that one order of day and month reads both.
            dates.append(line, cell, closing.setdefault(row, stamp))
        elif end_cells and cell:
            raise ValueError(f"the date {quote(cell)} on line {line} cannot be read. Correct it.")
    readings = dates.readings(order)
    # Contracts start on the first of a month, so 01/02/2027 is not the second of January.
    firsts = {name: days for name, days in readings.items() if _are_month_starts(days[:size])}
    order, days = dates.settle(firsts or readings)
    name, notes = dates.described(order)
    starts = days[:size]
    ends = np.array([_after(day, stamp) for day, stamp in zip(starts, stamps, strict=True)])
    for (row, stamp), last in zip(closing.items(), days[size:], strict=True):
        # An end is the last day, unless another period starts on it or it begins a month.
        is_open = last > starts[row] and (last in starts or _are_month_starts(last))
        ends[row] = _after(last, stamp, last if is_open else last + _DAY)
    if (backwards := ends <= starts).any():
        line = dates.lines[backwards.argmax()]
        raise ValueError(f"the period on line {line} ends before it starts. Correct its dates.")
    if (plain := np.isnat(ends)).any():
        edges = np.unique(starts)
        edges = np.append(edges, _one_step_on(edges))
        ends[plain] = edges[np.searchsorted(edges, starts[plain], side="right")]
        notes.append("a price on a plain date holds until the next date")
    return starts, ends, [f"dates are {name}", *notes]


def _are_month_starts(days: Dates) -> bool:
    return bool((days == days.astype("datetime64[M]")).all())


def _after(
    day: np.datetime64, stamp: Stamp | None, plain: np.datetime64 = _NO_END
) -> np.datetime64:
    """Return the day after the period that a stamp names, or `plain` if it names only a day."""
    return _months_on(day, MONTHS_IN[stamp.form]) if stamp and stamp.form in MONTHS_IN else plain


def _months_on(day: np.datetime64, months: int) -> np.datetime64:
    month = day.astype("datetime64[M]")
    return np.datetime64((month + np.timedelta64(months, "M")) + (day - month), "D")


def _one_step_on(days: Dates) -> np.datetime64:
    """Return the end of the last date's period, which is as long as the one before, or a month."""
    step = int((days[-1] - days[-2]) / _DAY) if days.size > 1 else _SHORTEST_MONTH
    if step < _SHORTEST_MONTH:
        return np.datetime64(days[-1] + step * _DAY, "D")
    return _months_on(days[-1], round(step / _MEAN_MONTH))


def _strip(
    starts: Dates, ends: Dates, quotes: Prices, names: list[str]
) -> tuple[Dates, Prices, list[str]]:
    """Return the edges of periods that do not overlap, and their prices.

    From the shortest contract up, the days that no shorter one covers get the price
    (quote × all days − Σ price × days already priced) / days left.
    """
    edges = np.union1d(starts, ends)
    days, prices = np.diff(edges) / _DAY, np.full(edges.size - 1, np.nan)
    implied, covered = [], []
    for row in np.argsort(ends - starts, kind="stable"):
        span = slice(*np.searchsorted(edges, [starts[row], ends[row]]))
        own, weights, name = prices[span], days[span] / days[span].sum(), quote(names[row])
        left = np.isnan(own)
        known = float(own[~left] @ weights[~left])
        if not left.any():
            covered.append(f"{name} at {quotes[row]:g} (they average {known:.4g})")
            continue
        price = quotes[row] if left.all() else (quotes[row] - known) / weights[left].sum()
        if price <= 0.0 < quotes.min():
            raise ValueError(
                f"{name} at {quotes[row]:g} and the shorter contracts within it imply a price of "
                f"{price:.4g} for the rest of it. Correct the quotes, or delete one."
            )
        own[left] = price
        implied += [f"{name} ({price:.4g})"] * (not left.all())
    gaps = np.flatnonzero(np.isnan(prices))
    prices[gaps] = prices[gaps - 1]
    holes = [f"{edges[gap]} to {edges[gap + 1] - _DAY}" for gap in gaps]
    findings = {
        "the quotes imply the price for the rest of": implied,
        "shorter contracts take the place of": covered,
        _GAPS: holes,
    }
    return edges, prices, [f"{say} {listing(of, len(of))}" for say, of in findings.items() if of]
