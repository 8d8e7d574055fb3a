"""The prices to fit, the price to decide at, and what the user says in place of the fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.app.decide.terms import require_rate
from gym_realoption.core import checks
from gym_realoption.prices import fit, sampling
from gym_realoption.prices.series import PriceSeries, counted

MIN_PRICES = 10
_SMALLEST, _LARGEST = 1e-15, 1e15
# Periods enough for a fit, when means are advised.
_ENOUGH_MEANS = 24


@dataclass(frozen=True)
class Overrides:
    """What the user says in place of the fit.

    Attributes:
        drift: for the two random walks; with a forward curve, for every model past its end.
        sigma: for every model.
        price: today's.
        level: the expected price in the long run, under reversion.
    """

    drift: float | None = None
    sigma: float | None = None
    price: float | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        if self.drift is not None:
            checks.set_number(self, "drift", at_least=-1.0)
            require_rate("--drift", self.drift, 1.0)
        if self.sigma is not None:
            require_rate("--sigma", checks.number("--sigma", self.sigma, at_least=0.001), 3.0)
        for name in ("price", "level"):
            if (price := getattr(self, name)) is not None:
                checks.number(f"--{name}", price, above=_SMALLEST, at_most=_LARGEST)


@dataclass(frozen=True)
class History:
    """The prices that are fitted.

    Attributes:
        dropped: the date and price of the newest row, if it was dropped as not above zero.
        ends_early: whether the file has prices after the window.
        intraday: the window's prices as they were read, if most days have several.
    """

    series: PriceSeries
    dropped: tuple[str, float] | None = None
    ends_early: bool = False
    frequency: str | None = None
    intraday: PriceSeries | None = None

    @classmethod
    def of(
        cls,
        read: PriceSeries,
        first: str | None = None,
        last: str | None = None,
        frequency: str | None = None,
        drop_nonpositive: bool = False,
    ) -> Self:
        window = sampling.within(read, first, last, MIN_PRICES)
        # A mean counts the prices at or below zero, as the asset's income does.
        means = frequency if frequency and frequency.endswith(sampling.MEAN) else None
        whole = sampling.sampled(window, means) if means else window
        series = whole.drop_nonpositive() if drop_nonpositive else whole
        newest = str(whole.dates[-1]), float(whole.prices[-1])
        dropped = newest if series.dates[-1] != whole.dates[-1] else None
        if frequency is not None and not means:
            series = sampling.sampled(series, frequency)
        days = np.unique(sampling.period_numbers(window, "daily")).size
        intraday = window if window.dates.size > 1.5 * days else None
        return cls(series, dropped, bool(window.dates[-1] != read.dates[-1]), frequency, intraday)

    @property
    def mean_of(self) -> str | None:
        """The period of which each price is the mean, if it is one."""
        if self.frequency is None or not self.frequency.endswith(sampling.MEAN):
            return None
        return sampling.PERIODS[self.frequency.removesuffix(sampling.MEAN)]

    def moves(self) -> fit.Moves:
        """Return the moves of the log price, or refuse a history that no model can fit."""
        series = self.series
        try:
            moves = fit.Moves.of(series)
        except ValueError as error:
            if not self.intraday or self.mean_of:
                raise
            raise ValueError(
                f"{error} But an asset earns the mean price of a period, which counts them: for "
                f"prices that are finer than days, use --frequency {advised_means(self.intraday)}."
            ) from None
        if series.prices.size < MIN_PRICES:
            raise ValueError(
                f"too few rows: a fit needs at least {MIN_PRICES} prices, and column "
                f"{series.column!r} has {counted(series.prices.size, 'price')}. Use a longer "
                f"history, or {'a finer --frequency' if self.frequency else '--column'}"
            )
        if not has_volatility(moves.change):
            raise ValueError(
                f"the prices in column {series.column!r} have no volatility to fit: every return "
                "is the same. Pass --column if the prices are in another column"
            )
        if not _SMALLEST < series.prices.min() <= series.prices.max() < _LARGEST:
            raise ValueError("prices must lie between 1e-15 and 1e15; change their unit")
        return moves


def has_volatility(changes: checks.Floats) -> bool:
    return bool(np.std(changes) >= 1e-9)


def advised_means(series: PriceSeries) -> str:
    """Return the longest period up to a month that leaves enough means to fit."""
    for name in ("monthly", "weekly"):
        if np.unique(sampling.period_numbers(series, name)).size >= _ENOUGH_MEANS:
            return name + sampling.MEAN
    return "daily" + sampling.MEAN
