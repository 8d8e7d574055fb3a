"""Read a price history from a text file or a workbook, as people export them."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from gym_realoption.prices.reader._calendar import PAST_CENTURY
from gym_realoption.prices.reader._clock import Dates, changing_hours, with_repeats_apart
from gym_realoption.prices.reader._columns import Columns, choose_columns
from gym_realoption.prices.reader._records import collect_records
from gym_realoption.prices.reader._source import (
    Lines,
    Options,
    Prices,
    Source,
    one_price_a_date,
    opened,
    require_enough,
)
from gym_realoption.prices.reader._table import quote
from gym_realoption.prices.reader._where import Where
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
    """

    times: Dates
    days: Dates
    prices: Prices
    forecast: Prices | None
    lines: Lines
    series: PriceSeries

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
    """Read a file as `read_prices` does, with a second column, and the rows that lack a price."""
    with opened(path, options) as source:
        beside = [] if forecast is None else [source.layout.find(forecast, "--forecast")]
        choose = partial(choose_columns, source, column, options.get("date_column"))
        named = {i for i, name in enumerate(source.layout.stems) if beside and name == "forecast"}
        try:
            columns = choose({*named, *beside})
        except ValueError:
            # No other column is the price, so the forecast may be the price's own.
            columns = choose(named - {*beside})
        return rows_in(source, columns, beside, every_row=True)


def rows_in(
    source: Source, columns: Columns, beside: Sequence[int] = (), *, every_row: bool
) -> PriceRows:
    table, layout, rule = source.table, source.layout, source.options.get("duplicates")
    label = layout.labels[columns.price]
    if beside and beside[0] not in {*columns.block} - {*columns.time_parts}:
        raise ValueError(
            f"the forecast {quote(layout.labels[beside[0]])} is not a column of prices with "
            f"the dates of {quote(label)}. Pass --forecast with one, and --column with the price."
        )
    records = collect_records(
        source, columns, beside, century=PAST_CENTURY, keeps_missing=every_row
    )
    # Checked early too, so that nobody is asked for a flag that cannot save the file.
    require_enough(sum(map(bool, records.cells[0])), MIN_PRICES, label, records.notes)
    lines = np.array(records.dates.lines, dtype=np.int64)
    (prices, number_notes), *others = (
        source.numbers(c, records.dates.lines) for c in records.cells
    )
    calendar = records.dates.resolve(source.options.get("date_order"), columns.clock)
    dates, clock_notes = with_repeats_apart(calendar.dates, flags := records.dates.flags)
    if not every_row and (rule or (_repeats_agree(calendar.dates, prices) and not flags.any())):
        dates, clock_notes = calendar.dates, []
    priced = ~np.isnan(prices)
    records.labels.require_one_series(dates[priced], prices[priced])
    records.headings.require_one_series(dates[priced], prices[priced])
    kept, prices, merge_notes = one_price_a_date(dates, prices, lines, rule)
    seconds = [one_price_a_date(dates, values, lines, rule)[1] for values, _ in others]
    priced = ~np.isnan(prices)
    require_enough(int(priced.sum()), MIN_PRICES, label, records.notes + merge_notes)
    notes = [*records.notes, *merge_notes, *table.notes, *number_notes, *calendar.notes]
    notes += [*clock_notes, *source.notes, *columns.notes]
    notes += [f"the forecast is {quote(layout.labels[index])}" for index in beside]
    found = dates[kept][priced], prices[priced], lines[kept][priced]
    series = PriceSeries(*found, label, calendar.order, records.skipped, tuple(notes))

    # Some exports list, without prices, the hour that is left out when the clocks go forward.
    times, real = calendar.clock[kept].astype("datetime64[s]"), np.ones_like(priced)
    for rows in changing_hours(times, ~priced & (np.isnan(seconds[0]) if seconds else True)):
        real[rows] = False
    second = seconds[0][real] if seconds else None
    kept = kept[real]
    return PriceRows(times[real], calendar.days[kept], prices[real], second, lines[kept], series)


def _repeats_agree(dates: Dates, prices: Prices) -> bool:
    """Whether each repeated date is a copied row, with the price of the first."""
    _, first, group = np.unique(dates, return_index=True, return_inverse=True)
    return bool((prices == prices[first[group]]).all())
