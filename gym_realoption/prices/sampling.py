"""Take part of a price history: a window of dates, or one price in each period."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.series import PriceSeries, counted, rows_of

#: Each frequency's period, from the finest to the coarsest.
PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}
#: Ends the name of a frequency that takes each period's mean, as in "monthly-mean".
MEAN = "-mean"


def period_of(flag: str, text: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the start of a year, month or day, and the start of the next."""
    if re.fullmatch(r"[0-9]{4}(-[0-9]{2}){0,2}", text):
        with suppress(ValueError):
            start = np.datetime64(text)
            return start, start + np.timedelta64(1, ("Y", "M", "D")[text.count("-")])
    raise ValueError(f"{flag} must be a date such as 2010, 2010-06 or 2010-06-30, got {text!r}")


def within(series: PriceSeries, first: str | None, last: str | None, needed: int) -> PriceSeries:
    """Keep the prices from the start of `first` to the end of `last`: years, months or days."""
    keep, flags = np.ones(series.dates.size, dtype=np.bool_), []
    if first is not None:
        keep &= series.dates >= period_of("--from", first)[0]
        flags.append(f"--from {first}")
    if last is not None:
        keep &= series.dates < period_of("--to", last)[1]
        flags.append(f"--to {last}")
    if first and last and period_of("--from", first)[0] >= period_of("--to", last)[1]:
        raise ValueError(f"--from {first} is after --to {last}; swap them")
    if keep.all():
        return series
    if (left := int(keep.sum())) < needed:
        raise ValueError(
            f"too few rows: {' '.join(flags)} leaves {counted(left, 'price')}, and a fit "
            f"needs at least {needed}. The file runs from {series.dates[0]} to {series.dates[-1]}"
        )
    return rows_of(series, keep, f"{' '.join(flags)} left out {counted(keep.size - left, 'price')}")


def period_numbers(series: PriceSeries, frequency: str) -> NDArray[np.int64]:
    """Return the number of the period that each price is in, for a key of `PERIODS`."""
    days = series.dates.astype("datetime64[D]").astype(np.int64)
    months = series.dates.astype("datetime64[M]").astype(np.int64)
    # Day 0 was a Thursday, and a week ends on Sunday.
    numbers = (days, (days + 3) // 7, months, months // 3, months // 12)
    return numbers[list(PERIODS).index(frequency)]


def sampled(series: PriceSeries, frequency: str) -> PriceSeries:
    """Keep the last price of each period, or for a name that ends in `MEAN`, its mean price."""
    if (name := frequency.removesuffix(MEAN)) not in PERIODS:
        raise ValueError(
            f"--frequency must be one of {', '.join(PERIODS)}, or for each period's mean price, "
            f"one such as monthly{MEAN}; got {frequency!r}"
        )
    keep, period = np.append(np.diff(period_numbers(series, name)) != 0, True), PERIODS[name]
    if keep.all():
        return rows_of(series, keep, f"no {period} has two prices, so all were kept")
    if name == frequency:
        return rows_of(series, keep, f"kept the last price of each {period}, of {keep.size:,}")
    return _means(series, np.flatnonzero(keep), period)


def _means(series: PriceSeries, lasts: NDArray[np.intp], period: str) -> PriceSeries:
    """Return the mean of each run of prices that ends at one of `lasts`, dated on its last day."""
    sizes = np.diff(lasts, prepend=-1)
    # Dividing before adding keeps the sum finite.
    means = np.add.reduceat(series.prices / np.repeat(sizes, sizes), lasts - sizes + 1)
    note = f"took the mean price of each {period}, from {series.prices.size:,}"
    days = series.dates[lasts].astype("datetime64[D]")
    every = replace(series, dates=days, prices=means, lines=series.lines[lasts])
    # A stub at either end, such as the midnight that ends the last day, is no period's mean.
    whole = 2 * sizes >= np.median(sizes)
    whole[1:-1] = True
    if stubs := int((~whole).sum()):
        note += f", and left out {counted(stubs, period)} at the ends with under half of its prices"
    return rows_of(every, whole, note)
