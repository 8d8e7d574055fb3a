"""Made-up power markets of several characters, each with prices and a forecast by the row."""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import sem

from agents.app.backtest.run import Backtest
from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader import PriceRows
from gym_realoption.prices.series import PriceSeries

MONDAY = np.datetime64("2024-01-01T00:00:00")


class Weather:
    """The clock, the calendar and the noise of one market's rows, from a Monday in January."""

    def __init__(self, days: int, minutes: int, seed: int) -> None:
        self.rng, self._hours = np.random.default_rng(seed), minutes / 60
        self.times = MONDAY + np.arange(days * 1440 // minutes) * np.timedelta64(minutes, "m")
        self.day, self.hour = np.divmod(np.arange(self.times.size) * self._hours, 24.0)

    def noise(self, half_life: float) -> Floats:
        """Return an AR(1) series of variance 1, with this half-life in hours."""
        kept = 0.5 ** (self._hours / half_life)
        shocks = np.sqrt(1.0 - kept**2) * self.rng.standard_normal(self.day.size)
        return np.asarray(lfilter([1.0], [1.0, -kept], shocks))

    def peak(self, hour: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((self.hour - hour) / width) ** 2)))

    def timeline(self, prices: Floats, forecast: Floats | None, history: int) -> Timeline:
        """Return these rows, to be played after some days of history."""
        lines = np.arange(prices.size)
        series = PriceSeries(self.times, prices, lines, "price", "ymd", 0, ())
        rows = PriceRows(self.times, self.times.astype("M8[D]"), prices, forecast, lines, series)
        return Timeline.of(rows, MONDAY + np.timedelta64(history, "D"))


def lead_in_errors(result: Backtest) -> float:
    """Return the policy's lead over the better plain rule, in standard errors of weekly leads."""
    better = max(result.fixed.money, result.planned.money, key=np.sum)
    days = result.timeline.day[result.timeline.first :]
    leads = np.bincount((days - days[0]) // 7, result.learned.money - better)
    return float(leads.mean() / sem(leads)) if leads.any() else 0.0


def auction(w: Weather) -> tuple[Floats, Floats]:
    """Two peaks that are lower at weekends, and wind that lasts for a day."""
    peaks = (20 * w.peak(8, 2) + 30 * w.peak(19, 2.5)) * np.where(w.day % 7 < 5, 1.0, 0.4)
    forecast = 40 + peaks * np.exp(0.3 * w.noise(48)) + 12 * w.noise(24)
    return forecast + 5 * w.noise(6), forecast


def hydro(w: Weather) -> tuple[Floats, Floats]:
    """A level that wanders for weeks, with a day's shape that seldom pays for the losses."""
    forecast = (
        40 * np.exp(0.4 * w.noise(500)) * (1 + 0.3 * w.peak(13, 7) * np.exp(0.5 * w.noise(72)))
    )
    return forecast + 1.5 * w.noise(6), forecast


def solar(w: Weather) -> tuple[Floats, Floats]:
    """A trough at noon, which is deep and negative on clear summer days."""
    sun = (1 - 0.7 * np.cos(2 * np.pi * w.day / 365)) * np.exp(0.4 * w.noise(30))
    forecast = 60 + 40 * w.peak(20, 2) - 60 * sun * w.peak(13, 3) + 10 * w.noise(48)
    return forecast + 8 * w.noise(4), forecast


def crisis(w: Weather) -> tuple[Floats, Floats]:
    """Three quarters of the way through, prices rise fivefold and the peaks move by six hours."""
    cut = w.day.size * 3 // 4
    shift = w.day.size // int(w.day[-1] + 1) // 4
    prices, forecast = (np.append(x[:cut], 5 * np.roll(x, shift)[cut:]) for x in auction(w))
    return prices, forecast


def tariff(w: Weather) -> tuple[Floats, Floats]:
    """The same day for ever, with a little noise: the fixed schedule is nearly the best."""
    forecast = 30 + 50 * ((w.hour >= 16) & (w.hour < 21)) - 15.0 * (w.hour < 5)
    return forecast + w.noise(0.1), forecast


def useless(w: Weather) -> tuple[Floats, Floats]:
    """The auction, with a forecast that is noise."""
    return auction(w)[0], 50 + 30 * w.noise(3)


def biased(w: Weather) -> tuple[Floats, Floats]:
    """The auction, with a forecast that is too high and swings twice as far."""
    prices, forecast = auction(w)
    return prices, 2 * forecast - 10


def known(w: Weather) -> tuple[Floats, Floats]:
    """The solar market, with the day's prices known."""
    prices = solar(w)[0]
    return prices, prices


#: These differ from others in their forecast alone.
OF_THE_FORECAST = useless, biased, known
MARKETS = auction, hydro, solar, crisis, tariff, *OF_THE_FORECAST
