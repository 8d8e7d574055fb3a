"""Following the triggers week by week on simulated prices: chances, and expected cash flows.

A mean of simulated prices is noisy, and at a high volatility it misses the rare paths that carry
the mean. So the expected income is taken as

    E[S_t output_t] = E[S_t] E*[output_t],

where E[S_t] is known and E* weighs each path by its price. With independent increments, a second
set of paths is drawn under that share measure, from the same random numbers, so that the errors of
income and cost cancel. Under reversion the paths are weighted.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from agents.app.decide.advice import (
    CONFIDENCE,
    HORIZONS,
    RISING,
    Band,
    Outcomes,
    TriggerCurve,
    Valuation,
)
from agents.app.decide.asset import Asset
from agents.app.decide.dates import CURVE_YEARS
from agents.app.decide.market import Market
from agents.app.decide.terms import STATES, WEEKS, Terms
from gym_realoption.core.checks import Floats, Indices

_PATHS = 10_000
# A week's shock is drawn from this many of its quantiles.
_QUANTILES = 2**16
_MOST_YEARS = 40
_UNBUILT, _OPERATING, _MOTHBALLED, _CLOSED = range(4)
# A barrier that is watched once a step acts as one this many standard deviations further away
# (Broadie, Glasserman and Kou, "A continuity correction for discrete barrier options").
_OVERSHOOT = 0.5826
# The band's quantiles are taken once in this many weeks.
_BAND_WEEKS = 4


def _log_states(market: Market, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield each week's log Y, in one array: `_PATHS` paths, then any under the share measure."""
    process = market.process
    points, chances, _ = process.shock_law(1.0 / WEEKS)
    laws = [chances] if process.reversion else [chances, chances * np.exp(points - points.max())]
    ranks = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    shocks = np.array([points[np.cumsum(law).searchsorted(ranks * law.sum())] for law in laws])
    logs = np.full((len(laws), _PATHS), math.log(market.price))
    kept = process.persistence(1.0 / WEEKS)
    while True:
        yield logs.ravel()
        logs *= kept
        logs += shocks.take(rng.integers(_QUANTILES, size=_PATHS, dtype=np.uint16), axis=1)


class _Triggers:
    """Each path's triggers, as log Y. Those of a built asset are kept by vintage and by week."""

    def __init__(self, asset: Asset, policy: Valuation, weeks: int) -> None:
        later, self._weeks = asset.later_curves(), weeks + 1
        self._by_age = not asset.market.forward
        self._starts = np.rint(WEEKS * np.array([0.0, *later])).astype(np.intp)
        years, process = np.arange(self._weeks) / WEEKS, asset.market.process
        points, chances, _ = process.shock_law(1.0 / WEEKS)
        sd = math.sqrt(chances @ (points - chances @ points) ** 2)
        unseen = _OVERSHOOT * sd * max(1.0 - math.sqrt(WEEKS * (process.move_interval or 0.0)), 0.0)
        self._logs: dict[str, Floats] = {}
        for name, today in policy.triggers.items():
            vintages = [policy.curves] if name == "invest" else [policy.curves, *later.values()]
            with np.errstate(divide="ignore"):
                logs = np.log([_by_week(curves, name, today, years) for curves in vintages])
                if asset.is_watched(name):
                    logs += -unseen if name in RISING else unseen
                logs[0, 0] = np.log(today)
            self._logs[name] = logs.ravel()
        if (licence := asset.terms.licence) is not None:
            self._logs["invest"][years > licence + 0.5 / WEEKS] = np.inf

    def origin(self, week: int) -> tuple[int, int]:
        """Return the first entry of an asset that is built in this week, and that entry's week."""
        if self._by_age:
            return 0, week
        nearest = int(np.abs(self._starts - week).argmin())
        return nearest * self._weeks, min(int(self._starts[nearest]), week)

    def passed(self, name: str, logs: Floats, entries: Indices | int) -> NDArray[np.bool_]:
        if name not in self._logs:
            return np.zeros(logs.size, dtype=np.bool_)
        triggers = self._logs[name][entries]
        return np.asarray(logs > triggers if name in RISING else logs < triggers)


def _by_week(curves: Mapping[str, TriggerCurve], name: str, today: float, years: Floats) -> Floats:
    """Return a trigger at the nearest date to each of `years`."""
    if name not in curves:
        return np.full(years.size, today)
    dates, prices = curves[name]
    return np.asarray(prices[np.rint(np.interp(years, dates, np.arange(dates.size))).astype(int)])


class _Fleet:
    """One asset on each path. Figures are means over the first `_PATHS` of them."""

    def __init__(self, terms: Terms, triggers: _Triggers, size: int, weeks: int) -> None:
        self._terms, self._triggers = terms, triggers
        self._state = np.full(size, STATES.index(terms.state), dtype=np.int8)
        # The week in which each was built, and its entry of the triggers less the week.
        self._born, self._offset = np.zeros((2, size), dtype=np.intp)
        ages = np.arange(weeks + 2)
        #: By age in weeks: the share of the next week that is within the life, and its output.
        self._alive = np.clip(WEEKS * (terms.life or math.inf) - ages, 0.0, 1.0).round(9)
        self._output = self._alive * np.exp(-terms.decline * (ages + 0.5) / WEEKS)

    def switch(self, week: int, logs: Floats) -> tuple[dict[str, NDArray[np.bool_]], float]:
        """Make the week's switches. Return on which paths each was made, and their mean money."""
        terms, state, passed = self._terms, self._state, self._triggers.passed
        entries = week if terms.invest is None else self._offset + week
        operating, paused = state == _OPERATING, state == _MOTHBALLED
        leave = operating & passed("exit", logs, entries) | paused & passed("scrap", logs, entries)
        made = {
            "invest": (state == _UNBUILT) & passed("invest", logs, week),
            "restart": paused & passed("restart", logs, entries),
            "mothball": operating & ~leave & passed("mothball", logs, entries),
            "exit": leave,
        }
        targets = _OPERATING, _OPERATING, _MOTHBALLED, _UNBUILT if terms.rebuild else _CLOSED
        costs, money = (terms.invest, terms.restart, terms.mothball, -terms.kappa), 0.0
        for now, target, cost in zip(made.values(), targets, costs, strict=True):
            state[now] = target
            money -= (cost or 0.0) * _share(now)
        first, since = self._triggers.origin(week)
        self._born[made["invest"]], self._offset[made["invest"]] = week, first - since
        return made, money

    def hold(self, week: int) -> tuple[Floats, float]:
        """Hold each mode for a week. Return each path's output, and the mean of all other money."""
        terms, state = self._terms, self._state
        ages = week if terms.invest is None else week - self._born
        operating, paused = state == _OPERATING, state == _MOTHBALLED
        costs = (terms.cost * operating + (terms.upkeep or 0.0) * paused) * self._alive[ages]
        ended = (operating | paused) & (self._alive[ages + 1] == 0.0)
        state[ended] = _CLOSED
        money = terms.kappa * _share(ended) - float(costs[:_PATHS].mean()) / WEEKS
        return operating * self._output[ages], money


def _share(paths: NDArray[np.bool_]) -> float:
    return np.count_nonzero(paths[:_PATHS]) / _PATHS


def simulate(asset: Asset, policy: Valuation, rng: np.random.Generator) -> Outcomes:
    """Follow a policy whose `curves` are in the market's state.

    The chance of "exit" counts exits from either mode, but not the one that the end of life forces.
    """
    terms, market, last = asset.terms, asset.market, asset.terms.last_year
    shown = math.ceil(min(last, _MOST_YEARS) if last < math.inf else CURVE_YEARS)
    years = np.arange(WEEKS * max(shown, HORIZONS[-1]) + 1) / WEEKS
    size = _PATHS * (1 if market.process.reversion else 2)
    fleet = _Fleet(terms, _Triggers(asset, policy, years.size), size, years.size)
    done = {name: np.zeros(size, dtype=np.bool_) for name in policy.triggers if name != "scrap"}
    chances: dict[str, dict[int, float]] = {name: {} for name in done}
    lumps, flows, outputs = np.zeros((3, years.size))
    quantiles = []
    for week, logs in zip(range(years.size), _log_states(market, rng), strict=False):
        made, lumps[week] = fleet.switch(week, logs)
        output, flows[week] = fleet.hold(week)
        weights = np.exp(logs - logs.max()) if market.process.reversion else None
        outputs[week] = np.average(output[-_PATHS:], weights=weights)
        for name, ever in done.items():
            ever |= made[name]
            if years[week] in HORIZONS:
                chances[name][int(years[week])] = _share(ever)
        if week % _BAND_WEEKS == 0:
            quantiles.append(
                np.quantile(logs[:_PATHS], [0.5 - CONFIDENCE / 2, 0.5 + CONFIDENCE / 2])
            )
    weeks = slice(WEEKS * shown)
    middles = years[weeks] + 0.5 / WEEKS
    prices = market.forward.means(years)[weeks] if market.forward else market.expected(middles)
    flows = flows[weeks] + terms.slope * outputs[weeks] * prices / WEEKS
    value = lumps[weeks] @ np.exp(-terms.rho * years[weeks]) + flows @ np.exp(-terms.rho * middles)
    low, high = (
        np.exp(np.interp(years, years[::_BAND_WEEKS], ends)) * market.scale(years)
        for ends in np.transpose(quantiles)
    )
    by_year = (lumps[weeks] + flows).reshape(shown, WEEKS).sum(axis=1)
    return Outcomes(chances, by_year, float(value), last <= shown, Band(years, low, high))
