"""The backtest: learn on the past, play the next days once and in order, and learn again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.app.backtest import expected_days
from agents.app.backtest.battery import Battery
from agents.app.backtest.chain import Chain
from agents.app.backtest.choice import FIXED, PLANNED, RULES, PaperRecord
from agents.app.backtest.expected_days import ExpectedDays
from agents.app.backtest.prediction import Prediction
from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices

#: Values are averaged over chains with these numbers of bands, as any one cut is arbitrary.
_BANDS = (9, 12)
#: The chains are fitted again once the history has grown by this share, and by a week at least. So
#: the fitting takes a time that is linear in the rows.
_GROWTH, _FEWEST_DAYS_BETWEEN_FITS = 1 / 12, 7
#: The days that are solved side by side. The prediction is fitted again before each such run.
_DAYS_AT_ONCE = 16
#: The play on paper starts this many days before the real one, but after a week of prices.
_PAPER_DAYS, _DAYS_BEFORE_PAPER = 365, 7


class Played(NamedTuple):
    """One rule, at each played row: the volume into the store, the level after, and the money."""

    volumes: Floats
    levels: Floats
    money: Floats


@dataclass(frozen=True)
class Backtest:
    """What was earned from `timeline.first` on.

    Attributes:
        learned: the policy, which follows the rule with the best record on paper.
        fixed: the best schedule on the history's mean day, whatever the prices.
        planned: the best schedule on each day's forecast, or on the running mean day.
        foresight: what each row adds to the profit of perfect foresight.
        followed: on how many played days the policy followed each of `RULES`.
    """

    timeline: Timeline
    battery: Battery
    learned: Played
    fixed: Played
    planned: Played
    foresight: Floats
    followed: dict[str, int]


class _Planner:
    """Gives continuation values. Only the fits read outcomes, and those before their day alone."""

    def __init__(self, timeline: Timeline, battery: Battery) -> None:
        self._timeline, self._battery = timeline, battery
        self._expected = [expected_days.from_history(timeline)]
        if timeline.rows.forecast is not None:
            self._expected.append(expected_days.from_forecast(timeline, timeline.rows.forecast))
        forecast = None if timeline.rows.forecast is None else self._expected[1].base
        self._prediction = Prediction(timeline, self._expected[0].base, forecast)
        self._gaps = [one.gaps(timeline) for one in self._expected]
        self._capped = expected_days.capped_prices(timeline)
        history = timeline.by_day(timeline.rows.prices)[: timeline.day[timeline.first]]
        mean_day = np.nan_to_num(
            expected_days.mean_of_known(history, 0), nan=float(np.nanmean(history))
        )
        every_day = np.broadcast_to(mean_day, self._capped.shape)
        self._schedules = [ExpectedDays(every_day, np.ones_like(every_day)), self._expected[-1]]
        self._certain = Chain(np.zeros(1), np.ones((24, 1, 1)), np.zeros_like(timeline.day))
        self._chains: list[tuple[float, ExpectedDays, Chain]] = []

    def fit(self, day: int, end: int) -> None:
        """Fit the chains on the days before `day`, to be played until the day `end`."""
        rows = self._timeline.rows_of(slice(day, end))
        weights = [1.0]
        if len(self._expected) > 1:
            past = (one.base[:day] for one in self._expected)
            weight = expected_days.forecast_weight(self._capped[:day], *past)
            weights = [1.0 - weight, weight]
        self._chains = [
            (weight / len(_BANDS), one, Chain.fitted(self._timeline, z[: rows.stop], rows.start, n))
            for weight, one, z in zip(weights, self._expected, self._gaps, strict=True)
            for n in _BANDS
        ]

    def continuations(self, days: slice) -> Floats:
        """Return (rows, levels, 4): by the chains, the prediction, and the two schedules."""
        timeline, solve = self._timeline, self._battery.continuation
        rows = timeline.rows_of(days)
        chains = [weight * solve(timeline, rows, one, chain) for weight, one, chain in self._chains]
        self._prediction.fit(days.start)
        predicted = self._battery.continuation_along(timeline, rows, self._prediction.prices(days))
        plain = [solve(timeline, rows, one, self._certain) for one in self._schedules]
        return np.stack([np.sum(chains, axis=0), predicted, *plain], axis=2)

    def prices(self, rows: slice) -> Floats:
        """Return the price at which each of `RULES` chooses: a schedule ignores the real one."""
        place = self._timeline.day[rows], self._timeline.slot[rows]
        prices = self._timeline.rows.prices[rows, None].repeat(len(RULES), axis=1)
        prices[:, FIXED], prices[:, PLANNED] = (one.base[place] for one in self._schedules)
        return prices


def _spans_between_fits(first: int, days: int) -> Iterator[tuple[int, int]]:
    while first < days:
        end = min(first + max(math.ceil(_GROWTH * first), _FEWEST_DAYS_BETWEEN_FITS), days)
        yield first, end
        first = end


def _planned_days(planner: _Planner, timeline: Timeline) -> Iterator[tuple[int, Floats]]:
    """Yield each day that is played, on paper or in earnest, with its rows' continuation values."""
    first = int(timeline.day[timeline.first])
    priced = np.bincount(timeline.day, np.isfinite(timeline.rows.prices)).cumsum() / timeline.slots
    start = max(int(np.searchsorted(priced, _DAYS_BEFORE_PAPER)) + 1, first - _PAPER_DAYS)
    for day, end in *_spans_between_fits(start, first), *_spans_between_fits(first, priced.size):
        planner.fit(day, end)
        for run in slices(end - day, _DAYS_AT_ONCE):
            days = range(day + run.start, day + run.stop)
            values = planner.continuations(slice(days.start, days.stop))
            starts = np.searchsorted(timeline.day, days)
            yield from zip(days, np.split(values, starts[1:] - starts[0]), strict=True)


def backtest(
    timeline: Timeline, battery: Battery, progress: Callable[[float, str], object] | None = None
) -> Backtest:
    """Play from `timeline.first`, with an empty store. `progress` takes a share and a day."""
    planner, record = _Planner(timeline, battery), PaperRecord()
    weights, followed = np.array([*RULES.values()]).T, dict.fromkeys(RULES, 0)
    # The first three stores are real: the policy's and the schedules'. The others are on paper.
    levels, paths = np.zeros(3 + len(RULES)), [np.zeros((1, 3))]
    for day, values in _planned_days(planner, timeline):
        if progress is not None:
            progress(day / timeline.dates.size, str(timeline.dates[day]))
        rows = timeline.rows_of(slice(day, day + 1))
        rules = [record.best(), FIXED, PLANNED, *range(len(RULES))]
        levels[:3] = paths[-1][-1]
        after = battery.moves(levels, values @ weights[:, rules], planner.prices(rows)[:, rules])
        volumes, levels = np.diff(after, axis=0, prepend=levels[None]), after[-1].copy()
        record.add(battery.money(volumes[:, 3:], timeline.rows.prices[rows, None]).sum(axis=0))
        if rows.start >= timeline.first:
            paths.append(after[:, :3])
            followed[list(RULES)[rules[0]]] += bool(np.isfinite(timeline.rows.prices[rows]).any())
    prices = timeline.rows.prices[timeline.first :]
    learned, fixed, planned = (
        Played(np.diff(path), path[1:], battery.money(np.diff(path), prices))
        for path in np.vstack(paths).T
    )
    return Backtest(timeline, battery, learned, fixed, planned, battery.foresight(prices), followed)
