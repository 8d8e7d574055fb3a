"""Read a forward curve: a price file whose rows are contracts, each for a period of delivery."""

import os
import re
import warnings
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.prices.reader._clock import Dates
from gym_realoption.prices.reader._columns import (
    Columns,
    are_ends,
    are_within_days,
    choose_columns,
    several_dates,
)
from gym_realoption.prices.reader._contracts import COMING_CENTURY, Delivery
from gym_realoption.prices.reader._dates import HOUR, parse_date, range_end
from gym_realoption.prices.reader._files import Options
from gym_realoption.prices.reader._read import PriceRows, rows_in
from gym_realoption.prices.reader._records import Records, collect_records, one_price_a_date
from gym_realoption.prices.reader._source import Source, opened
from gym_realoption.prices.reader._table import quote, quote_values
from gym_realoption.prices.series import counted, listing

_DAY, _HOUR, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "h"), np.timedelta64(1, "s")
_MONTH = np.timedelta64(1, "M")
#: A contract's length in words, or at the end of one of EEX's products, such as DEBQ.
_TENOR = re.compile(r"(?i:(month|quarter|season|year)(?:ly)?)|[A-Z]\w[BP]([MQSY])")
_TENORS = {"m": 1, "q": 3, "s": 6, "y": 12}
_PEAK = {"peak", "peakload", "peak load", "off-peak", "offpeak"}
_SHORTEST_MONTH, _MEAN_MONTH = 28, 365.25 / 12
#: A local day starts at these hours of UTC's day before, or later: in Sydney, and in Europe.
_FAR_EAST, _EUROPE = 13 * HOUR, 21 * HOUR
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
    prices: Floats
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
            f"Read a curve of {counted(len(self.prices), 'period')} from {self.span} in column "
            f"{self.column!r}"
        )
        return "; ".join([summary, *self.notes]) + "."


def read_curve(
    path: str | os.PathLike[str], column: str | None = None, **options: Unpack[Options]
) -> PriceCurve:
    """Read a forward curve, with the options of `read_prices`.

    A contract holds over its period, a month-end over its month, and any other date until the next.
    Where contracts overlap, the shorter holds, and the rest of the longer is priced so that its
    mean over all of its days is its quote. A gap keeps the price before it. Hours and shorter
    periods keep their own prices, unless `duplicates` merges each day's.
    """
    with opened(path, options, is_curve=True) as source:
        (start, end), rule = _delivery_columns(source), options.get("duplicates")
        beside = [] if end is None else [end]
        columns = choose_columns(source, column, start, beside, counts_hours=not rule)
        if not rule and (columns.clock or are_within_days(columns.samples[min(columns.date)])):
            rows = rows_in(source, columns, every_row=True)
            if rows.step < _DAY:
                return _within_days(rows)
        records = collect_records(source, columns, end, 1, keeps_missing=False)
        cells = list(records.dates.cells)
        _require_one_product(source, columns, cells)
        starts, ends, notes = _periods(records, options.get("date_order"))
        if end is None and options.get("date_column") is None:
            _question_expiries(source, min(columns.date), cells)
        spans = np.array([f"{a} to {b - _DAY}" for a, b in zip(starts, ends, strict=True)])
        kept, quotes, merged = one_price_a_date(spans, records.prices, records.lines, rule)
        edges, prices, found = _strip(starts[kept], ends[kept], quotes, [cells[i] for i in kept])
    notes += [*found, *records.notes, *merged]
    return PriceCurve(edges[:-1], edges[1:], prices, source.layout.labels[columns.price], (*notes,))


def _require_one_product(source: Source, columns: Columns, contracts: list[str]) -> None:
    """Refuse contracts of several markets or loads, which need not share a period to clash."""
    layout = source.layout
    products = {c.product: c.written for c in contracts if isinstance(c, Delivery) and c.product}
    found = {min(columns.date): list(products.values())}
    for column in {*columns.block} - {*columns.date}:
        if layout.says(column, "market") or {*map(str.lower, columns.samples[column])} & _PEAK:
            found[column] = columns.samples[column]
    for column, cells in found.items():
        if len({*map(str.lower, cells)}) > 1 and column not in source.keys:
            raise ValueError(
                f"the file holds several curves: column {quote(layout.labels[column])} has "
                f"{quote_values(cells)}. Choose one with --where COLUMN=VALUE, in which * stands "
                "for any text."
            )


def _question_expiries(source: Source, column: int, cells: list[str]) -> None:
    """Warn of days of expiry, which lie from days to months before a contract's delivery."""
    stamps = (parse_date(cell, bare=True) for cell in cells)
    are_days = all(stamp and not (stamp.form.months or stamp.is_range) for stamp in stamps)
    if are_days and source.layout.says(column, "expiry"):
        warnings.warn(
            f"the days in column {quote(source.layout.labels[column])} were taken as delivery, but "
            "most energy futures expire before theirs. Add a column of contracts, such as Mar-27, "
            "or confirm this one by naming it as the date column",
            stacklevel=3,
        )


def _within_days(rows: PriceRows) -> PriceCurve:
    """Return the curve of hours or shorter periods, by the local clock.

    A row is as long as the shortest step of its day. A repeated hour has the mean of its prices.
    """
    gaps, day = np.diff(rows.times), np.unique(rows.days, return_inverse=True)[1]
    steps, within = np.full(day.max() + 1, _DAY, gaps.dtype), (np.diff(day) == 0) & (gaps > _SECOND)
    np.minimum.at(steps, day[1:][within], gaps[within])
    priced = ~np.isnan(rows.prices)
    lengths = np.where(steps > np.maximum(rows.step, _HOUR), rows.step, steps)[day[priced]]
    starts = rows.times[priced] - lengths * rows.are_ends
    kept, prices, _ = one_price_a_date(starts, rows.prices[priced], rows.lines[priced], "mean")
    starts, ends = starts[kept], (starts + lengths)[kept]
    which = f"each time {'ends' if rows.are_ends else 'starts'} its period"
    notes = [*dict.fromkeys([which, *rows.series.notes])]
    holes = ends[:-1][ends[:-1] < starts[1:]]
    notes += [f"{_GAPS} {listing(holes, holes.size)}"] * bool(holes.size)
    ends = np.append(starts[1:], ends[-1])
    return PriceCurve(starts, ends, prices, rows.column, tuple(notes))


def _delivery_columns(source: Source) -> tuple[str | None, int | None]:
    """Tell the delivery, and any column of its end or its length, from the day of the quotes."""
    layout, found = source.layout, source.layout.date_columns

    def varies(column: int) -> bool:
        return len({*layout.column(column)} - {""}) > 1 or len(layout.body) == 1

    given = source.options.get("date_column")
    starts = found if given is None else [layout.find(given, "--date-column")]
    pairs = [(a, b) for a in starts for b in found if a != b]
    # A month, a quarter and a year may all start on one day, but so may the day of the quotes.
    ends = [(a, b) for a, b in pairs if layout.says(a, "start") and layout.says(b, "end")]
    ends = ends or [(a, b) for a, b in pairs if are_ends(layout, a, b) and (given or varies(a))]
    if ends:
        start, end = min(ends, key=lambda pair: abs(pair[1] - pair[0] - 1))
        return str(start + 1), end

    def merit(column: int) -> tuple[bool, ...]:
        stamps = (parse_date(cell, bare=True) for cell in layout.column(column))
        return (
            any(stamp and (stamp.form.months or stamp.is_range) for stamp in stamps),
            varies(column) or layout.says(column, "year"),
            layout.says(column, "delivery"),
            "expir" not in layout.stems[column],
            not all(isinstance(cell, Delivery) for cell in layout.column(column)),
        )

    most = max(map(merit, starts))
    best = [column for column in starts if merit(column) == most]
    if best[1:] and any(layout.says(column, "plain date") for column in {*found} - {*best}):
        raise several_dates(layout, best)
    tenors = (c for c in range(len(layout.names)) if all(map(_TENOR.fullmatch, layout.column(c))))
    return None if best[1:] else str(best[0] + 1), next(tenors, None)


def _periods(records: Records, order: str | None) -> tuple[Dates, Dates, list[str]]:
    """Return each contract's first day and the day after its last, and notes."""
    dates, lines, size, closed = records.dates, records.lines, records.lines.size, []
    tenors = [_TENOR.fullmatch(cell) for cell in records.beside]
    end_cells = [] if any(tenors) else records.beside
    for row, cell in enumerate(end_cells or dates.cells[:size]):
        if stamp := parse_date(cell, bare=True) if end_cells else range_end(cell):
            # The ends join the starts, so that one order of day and month reads both.
            dates.append(lines[row], cell, stamp)
            closed.append(row)
        elif end_cells and cell:
            raise ValueError(f"the end {quote(cell)} on line {lines[row]} is no date. Correct it.")
    # With no end beside it, an afternoon is more likely the time of a quote.
    is_eve = dates.utc_seconds >= (_FAR_EAST if closed else _EUROPE)
    is_eve &= is_eve[:size].all()
    readings = {n: d + _DAY * is_eve for n, d in dates.readings(order, COMING_CENTURY).items()}
    # Contracts start on the first of a month, so 01/02/2027 is not the second of January.
    firsts = {name: days for name, days in readings.items() if _is_first(days[:size]).all()}
    order, days = dates.settle(firsts or readings)
    name, notes = dates.described(order, COMING_CENTURY)
    notes += ["a time late in UTC's day starts the next local day"] * bool(is_eve.any())
    lengths = dates.months
    for row, tenor in enumerate(tenors):
        if tenor and lengths[row] <= 1 and _is_first(days[row]):
            lengths[row] = _TENORS[(tenor[1] or tenor[2])[0].lower()]
    afters = np.where(lengths > 0, _months_on(days, lengths), np.datetime64("NaT", "D"))
    starts, ends = days[:size], afters[:size]
    ends[closed] = afters[size:]
    if (by_day := np.isnat(afters[size:])).any():
        rows, lasts = np.array(closed)[by_day], days[size:][by_day]
        is_included = _are_included(starts[rows], lasts, starts, lines[rows])
        ends[rows] = lasts + _DAY * is_included
        notes.append(f"end dates are {'included' if is_included else 'not included'}")
    if (backwards := lines[ends <= starts]).size:
        raise ValueError(f"the period on line {backwards[0]} ends before it starts. Correct it.")
    if (plain := np.isnat(ends)).any() and (length := _months_ended(starts[plain])):
        after = starts[plain].astype("datetime64[M]") + _MONTH
        starts[plain], ends[plain] = after - length * _MONTH, after
        notes.append(f"each month-end stands for the {counted(length, 'month')} that it ends")
    elif plain.any():
        edges = np.unique(starts)
        # The last period is as long as the one before, or a month.
        step = int((edges[-1] - edges[-2]) / _DAY) if edges.size > 1 else _SHORTEST_MONTH
        months = round(step / _MEAN_MONTH) * (step >= _SHORTEST_MONTH)
        edges = np.append(edges, _months_on(edges[-1], months) + _DAY * step * (not months))
        ends[plain] = edges[np.searchsorted(edges, starts[plain], side="right")]
        notes.append("a price on a plain date holds until the next date")
    return starts, ends, [f"dates are {name}", *notes]


def _are_included(starts: Dates, lasts: Dates, every_start: Dates, lines: Indices) -> bool:
    """Whether a file's end dates are days of delivery, by which reading makes more usual periods.

    Those last whole weeks, end with a month, or end where another starts.
    """
    ends = np.array([lasts + _DAY, lasts])
    months = _is_first(starts) & _is_first(ends) & (ends - starts > _DAY)
    if months.any(axis=1).all():
        one, other = lines[months.argmax(axis=1)]
        raise ValueError(
            f"the period on line {one} ends on its last day, but that on line {other} on the day "
            "after. Write every end date one way."
        )
    weeks = (ends - starts) // _DAY % 7 == 0
    included, left_out = np.sum([weeks, _is_first(ends), np.isin(ends, every_start)], axis=(0, 2))
    return bool(included >= left_out or (lasts == starts).any())


def _months_ended(days: Dates) -> int:
    """Return the months that each date ends, if all are a month's last day or weekday, or else 0.

    The ends of consecutive quarters, halves or years stand for those.
    """
    months = days.astype("datetime64[M]")
    if np.busday_count(days + _DAY, months + _MONTH).any() or len({*months}) < len({*days}):
        return 0
    counts = np.unique(months).astype(np.int64) + 1
    step = int(np.gcd.reduce(np.append(counts, 12)))
    return step if step in (3, 6, 12) and step in np.diff(counts) else 1


def _is_first(days: Dates) -> NDArray[np.bool_]:
    return np.asarray(days == days.astype("datetime64[M]"))


def _months_on(days: Dates, months: Indices | int) -> Dates:
    first = days.astype("datetime64[M]")
    return np.asarray(first + months * _MONTH + (days - first))


def _strip(
    starts: Dates, ends: Dates, quotes: Floats, cells: list[str]
) -> tuple[Dates, Floats, list[str]]:
    """Return the edges of periods that do not overlap, and their prices.

    From the shortest contract up, the days that no shorter one covers get the price
    (quote × all days − Σ price × days already priced) / days left.
    """
    edges = np.union1d(starts, ends)
    days, prices = np.diff(edges) / _DAY, np.full(edges.size - 1, np.nan)
    names = [cell.written if isinstance(cell, Delivery) else cell for cell in cells]
    spelled = [f"{quote(a)} as {b}" for a, b in zip(names, cells, strict=True) if a != b]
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
        "read": spelled,
        "the quotes imply the price for the rest of": implied,
        "shorter contracts take the place of": covered,
        _GAPS: holes,
    }
    return edges, prices, [f"{say} {listing(of, len(of))}" for say, of in findings.items() if of]
