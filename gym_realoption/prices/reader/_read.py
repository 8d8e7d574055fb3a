"""Read a price history from a text file or a workbook, as people export them."""

import logging
import os
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._clock import Dates, changing_hours, with_repeats_apart
from gym_realoption.prices.reader._columns import Columns, choose_columns
from gym_realoption.prices.reader._files import Options, Where
from gym_realoption.prices.reader._records import (
    collect_records,
    one_price_a_date,
    prices_in,
    require_enough,
)
from gym_realoption.prices.reader._source import Source, opened, with_hours_down
from gym_realoption.prices.reader._splices import require_one_series
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.series import MIN_PRICES, PriceSeries

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PriceRows:
    """Every dated row of a file, in the order of time, whether or not it has a price.

    Attributes:
        times: The local clock as it is written, so an hour appears twice when clocks go back.
        days: The day that each row belongs to. The hour ending at 24:00 is the day's last.
        prices: NaN where a price is missing.
        forecast: The second column, if one was asked for, with NaN where it is missing.
        lines: The line of each row.
        series: The rows that have a price.
        are_ends: Whether each time ends its row's period, rather than starts it.
    """

    times: Dates
    days: Dates
    prices: Floats
    forecast: Floats | None
    lines: NDArray[np.int64]
    series: PriceSeries
    are_ends: bool = False

    @property
    def column(self) -> str:
        return self.series.column

    @property
    def step(self) -> np.timedelta64:
        """The usual length of a row."""
        gaps, uses = np.unique(np.diff(np.unique(self.times)), return_counts=True)
        return np.timedelta64(gaps[uses.argmax()], "s")

    def describe(self) -> str:
        return self.series.describe()


def read_prices(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
) -> PriceSeries:
    """Read dates and prices from a text file, or an .xlsx or .xls workbook, of up to 50 MB.

    Whatever is left as None is inferred from the file and reported by `PriceSeries.describe`.
    Zero and negative prices are kept. Messages name each argument by its command-line flag.

    Args:
        path: The file. Its kind is told from its content, not from its name.
        column: The price column, by name or by number from 1.
        date_column: The date column, by name or by number from 1.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        decimal: "point" or "comma".
        duplicates: For a date with different prices, take the "first" or "last" in the file, or
            their "mean".
        sheet: The worksheet, by name or by number from 1.
        encoding: The encoding of a text file, such as "cp1251".
        where: The rows to keep, in a file of several series: "ticker=AAA", a list of such
            conditions, or a mapping of columns to values. A row must match every column named,
            and any value given for it. The value "*" matches every row.

    Returns:
        The prices by date, oldest first, with the record of how they were read.

    Raises:
        ValueError: The file is ambiguous or faulty, or has fewer than three prices.
        OSError: The file cannot be opened.
    """
    options = Options(
        date_column=date_column,
        date_order=date_order,
        decimal=decimal,
        duplicates=duplicates,
        sheet=sheet,
        encoding=encoding,
        where=where,
    )
    with opened(path, options) as source:
        # Here --duplicates says how to merge a date's rows, numbered hours among them.
        columns = choose_columns(source, column, date_column, (), counts_hours=not duplicates)
        series = rows_in(source, columns, every_row=False).series
    logger.info("%s", series.describe())
    return series


def read_rows(
    path: str | os.PathLike[str],
    column: str | None = None,
    forecast: str | None = None,
    **options: Unpack[Options],
) -> PriceRows:
    """Read a file as `read_prices` does, with a second column, and the rows that lack a price.

    If no `column` is named, a day's hours may also stand side by side.
    """
    with opened(path, options) as table:
        source = with_hours_down(table) if column is None else table
        beside = [] if forecast is None else [source.layout.find(forecast, "--forecast")]
        choose = partial(choose_columns, source, column, options.get("date_column"))
        named = {i for i, name in enumerate(source.layout.stems) if beside and name == "forecast"}
        try:
            columns = choose({*named, *beside})
        except ValueError:
            # No other column is the price, so the forecast may be the price's own.
            columns = choose(named - {*beside})
        return rows_in(source, columns, *beside, every_row=True)


def rows_in(
    source: Source, columns: Columns, forecast: int | None = None, *, every_row: bool
) -> PriceRows:
    labels, rule = source.layout.labels, source.options.get("duplicates")
    if forecast is not None and forecast not in {*columns.block} - {*columns.time_parts}:
        raise ValueError(
            f"the forecast {quote(labels[forecast])} is not a column of prices with the dates of "
            f"{quote(labels[columns.price])}. Pass --forecast with one, or name the --column."
        )
    records = collect_records(source, columns, forecast, MIN_PRICES, keeps_missing=every_row)
    timed_by = source.layout.stems[columns.clock.columns[0] if columns.clock else min(columns.date)]
    calendar = records.dates.resolve(source.options.get("date_order"), columns.clock, timed_by)
    lines, (dates, clock_notes) = records.lines, with_repeats_apart(calendar.dates, calendar.flags)
    _, first, group = np.unique(calendar.dates, return_index=True, return_inverse=True)
    are_copies = (records.prices == records.prices[first[group]]).all() and not calendar.flags.any()
    if not every_row and (rule or are_copies):
        dates, clock_notes = calendar.dates, []
    require_one_series(source, columns, forecast, records, dates)
    kept, prices, merge_notes = one_price_a_date(dates, records.prices, lines, rule)
    priced, notes = ~np.isnan(prices), records.notes + merge_notes
    require_enough(int(priced.sum()), MIN_PRICES, labels[columns.price], notes)
    notes += calendar.notes + clock_notes
    second, is_empty = None, ~priced
    if forecast is not None:
        second, _ = prices_in(source, records.beside, lines)
        _, second, _ = one_price_a_date(dates, second, lines, rule)
        is_empty &= np.isnan(second)
        notes.append(f"the forecast is {quote(labels[forecast])}")
    found = dates[kept][priced], prices[priced], lines[kept][priced], labels[columns.price]
    series = PriceSeries(*found, calendar.order, records.skipped, tuple(notes))

    # Some exports list, without prices, the hour that is left out when the clocks go forward.
    times, real = calendar.clock[kept].astype("datetime64[s]"), np.ones_like(priced)
    for rows in changing_hours(times, is_empty):
        real[rows] = False
    second, kept = None if second is None else second[real], kept[real]
    days, are_ends = calendar.days[kept], calendar.are_ends
    return PriceRows(times[real], days, prices[real], second, lines[kept], series, are_ends)
