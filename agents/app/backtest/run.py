"""The backtest: learn on the past, play the next days once and in order, and learn again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.app.backtest import outlook
from agents.app.backtest.battery import Battery
from agents.app.backtest.chain import Chain
from agents.app.backtest.outlook import Outlook
from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices

#: Values are averaged over chains with these numbers of bands, as any one cut is arbitrary.
_BANDS = (9, 12)
#: The chains are fitted again once the history has grown by this share, and by a week at least. So
#: the fitting takes a time that is linear in the rows.
_GROWTH, _FEWEST_DAYS_BETWEEN_FITS = 1 / 12, 7
#: The days that are solved side by side.
_DAYS_AT_ONCE = 32


class Played(NamedTuple):
    """One rule, at each played row: the volume into the store, the level after, and the money."""

    volumes: Floats
    levels: Floats
    money: Floats


@dataclass(frozen=True)
class Backtest:
    """What was earned from `timeline.first` on.

    Attributes:
        learned: the policy of the chains.
        fixed: the best schedule on the history's mean day, whatever the prices.
        planned: the best schedule on each day's forecast, or on the running mean day.
        foresight: what each row adds to the profit of perfect foresight.
    """

    timeline: Timeline
    battery: Battery
    learned: Played
    fixed: Played
    planned: Played
    foresight: Floats


class _Planner:
    """Gives the three rules' continuation values. Only `fit` reads the outcomes, up to its day."""

    def __init__(self, timeline: Timeline, battery: Battery) -> None:
        self._timeline, self._battery = timeline, battery
        self._outlooks = [outlook.from_history(timeline)]
        if timeline.rows.forecast is not None:
            self._outlooks.append(outlook.from_forecast(timeline, timeline.rows.forecast))
        self._gaps = [one.gaps(timeline) for one in self._outlooks]
        self._capped = outlook.capped_prices(timeline)
        history = timeline.by_day(timeline.rows.prices)[: timeline.day[timeline.first]]
        mean_day = np.nan_to_num(outlook.mean_of_known(history, 0), nan=float(np.nanmean(history)))
        every_day = np.broadcast_to(mean_day, self._capped.shape)
        self._schedules = [Outlook(every_day, np.ones_like(every_day)), self._outlooks[-1]]
        self._certain = Chain(np.zeros(1), np.ones((24, 1, 1)), np.zeros_like(timeline.day))
        self._chains: list[tuple[float, Outlook, Chain]] = []

    def fit(self, day: int, end: int) -> None:
        """Fit the chains on the days before `day`, to be played until the day `end`."""
        history, played = map(self._timeline.start_of, (day, end))
        weights = [1.0]
        if len(self._outlooks) > 1:
            past = (one.base[:day] for one in self._outlooks)
            weight = outlook.forecast_weight(self._capped[:day], *past)
            weights = [1.0 - weight, weight]
        self._chains = [
            (weight / len(_BANDS), one, Chain.fitted(self._timeline, z[:played], history, bands))
            for weight, one, z in zip(weights, self._outlooks, self._gaps, strict=True)
            for bands in _BANDS
        ]

    def continuations(self, rows: slice) -> Floats:
        """Return (rows, levels, rules)."""
        timeline, solve = self._timeline, self._battery.continuation
        learned = [
            weight * solve(timeline, rows, one, chain) for weight, one, chain in self._chains
        ]
        plain = [solve(timeline, rows, one, self._certain) for one in self._schedules]
        return np.stack([np.sum(learned, axis=0), *plain], axis=2)

    def prices(self, rows: slice) -> Floats:
        """Return the price at which each rule chooses: a schedule ignores the one that came."""
        place = self._timeline.day[rows], self._timeline.slot[rows]
        assumed = (one.base[place] for one in self._schedules)
        return np.column_stack([self._timeline.rows.prices[rows], *assumed])


def _spans_between_fits(first: int, days: int) -> Iterator[tuple[int, int]]:
    while first < days:
        end = min(first + max(math.ceil(_GROWTH * first), _FEWEST_DAYS_BETWEEN_FITS), days)
        yield first, end
        first = end


def backtest(
    timeline: Timeline, battery: Battery, progress: Callable[[float, str], object] | None = None
) -> Backtest:
    """Play from `timeline.first`, with an empty store. `progress` takes a share and a day."""
    planner, first = _Planner(timeline, battery), timeline.first
    prices, parts = timeline.rows.prices[first:], [np.zeros((1, 3))]
    for day, end in _spans_between_fits(int(timeline.day[first]), timeline.dates.size):
        planner.fit(day, end)
        for days in slices(end - day, _DAYS_AT_ONCE):
            rows = slice(timeline.start_of(day + days.start), timeline.start_of(day + days.stop))
            if progress is not None:
                progress((rows.start - first) / prices.size, str(timeline.dates[day + days.start]))
            values = planner.continuations(rows)
            parts.append(battery.moves(parts[-1][-1], values, planner.prices(rows)))
    levels = np.vstack(parts).T
    learned, fixed, planned = (
        Played(volumes, path[1:], battery.money(volumes, prices))
        for path, volumes in zip(levels, np.diff(levels), strict=True)
    )
    return Backtest(timeline, battery, learned, fixed, planned, battery.foresight(prices))
