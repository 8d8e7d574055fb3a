"""A policy's `Trading`, as the sentences, tables and JSON of a report."""

import math
from typing import Any

import numpy as np

from agents.app.kinds.storage.deltas import Deltas
from agents.app.kinds.storage.trading import BAND, Trading
from agents.app.kinds.storage.triggers import SAMPLED
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel
from agents.app.reports.table import Regions, Table, figure, regions_text
from gym_realoption.problem_files.calendar import span_text
from gym_realoption.problem_files.specification import Specification
from gym_realoption.problems.description.periods import curve_in

#: A curve of more periods than this is shown by the day, the month or the year.
_MOST_PERIODS = 36
#: Volumes are written to this many digits of the capacity.
_DIGITS = 4


class Findings:
    """The parts that `learn` and `solve` add to their reports."""

    def __init__(self, trading: Trading, specification: Specification) -> None:
        self._trading, self._contract = trading, trading.contract
        self._clock = Clock(trading.contract.dates, specification.get("today"))
        self._rows = self._clock.rows(self._contract.first_decision)
        self._periods = periods = specification.get("periods")
        self._deltas: Deltas | None = None
        self._shown_deltas: Deltas | None = None
        if exposures := trading.exposures:
            quoted = curve_in(specification["process"]) if periods else None
            self._deltas = self._shown_deltas = exposures.deltas(quoted, periods)
            if self._deltas.values.size > _MOST_PERIODS:
                groups = self._clock.groups(_MOST_PERIODS)
                self._shown_deltas = exposures.deltas(quoted, periods, groups)

    def _volume(self, volume: float) -> str:
        decimals = max(_DIGITS - 1 - int(np.floor(np.log10(self._contract.capacity))), 0)
        return f"{round(volume, decimals) + 0.0:,.{decimals}f}"

    def lead(self) -> str:
        found, start = self._trading, self._contract.facility.start
        text = (
            f"The intrinsic value is {figure(found.intrinsic[0], 6)}, and the extrinsic value "
            f"{figure(found.extrinsic[0], 6)}."
        )
        if self._contract.first_decision or np.ptp(found.level_band[:, 0]):
            return text
        volume = self._volume(abs(found.levels[0] - start))
        if volume == self._volume(0.0):
            return f"{text} Today, hold."
        return f"{text} Today, {'inject' if found.levels[0] > start else 'withdraw'} {volume}."

    def notes(self) -> list[str]:
        found = self._trading
        notes = [
            "The intrinsic value is that of the best fixed schedule on today's expected prices, "
            f"and the extrinsic value is the rest. Levels are from {found.n_paths:,} paths."
        ]
        if found.injects:
            others = ", with the rest of the state at its centre" * (
                found.problem.paths.dimension > 1
            )
            notes.append(
                f"The prices at which to inject and withdraw are for the expected level{others}. "
                f"Always and never hold for the middle {SAMPLED[1] - SAMPLED[0]:.1%} of prices."
            )
        if found.exposures is None:
            return [*notes, "There are no deltas, as the process is no forward curve."]
        notes.append(
            "A delta is the value's gain if that part of the curve rises by 1. To hedge with "
            "futures, which settle daily, sell the delta. With forwards, which are paid on "
            "delivery, sell the volume of forwards, which is not discounted. "
            "Buy where it is negative."
        )
        if found.exposures.of_x0:
            notes.append(
                "The first delta holds today's price at x0. If that price moves with the curve, "
                f"add {self._volume(found.exposures.of_x0)} to the first delta before you hedge."
            )
        return notes

    def tables(self) -> dict[str, Table]:
        tables = {"Level in store": self._levels()}
        if self._trading.injects:
            tables["Trigger prices"] = self._triggers()
        if deltas := self._shown_deltas:
            tables["Deltas to the curve"] = self._by_period(deltas)
        return tables

    def _levels(self) -> Table:
        found = self._trading
        rows = [
            [self._clock.label(k), *map(self._volume, (found.levels[k], *found.level_band[:, k]))]
            for k in self._rows
        ]
        return Table([self._clock.unit, "expected level", *(f"{q:.0%}" for q in BAND)], rows)

    def _triggers(self) -> Table:
        first = self._contract.first_decision
        sides = (self._trading.injects, self._trading.withdraws)
        rows = [
            [self._clock.label(k), *(regions_text(side[k - first], 4) for side in sides)]
            for k in self._rows
        ]
        return Table([self._clock.unit, "inject", "withdraw"], rows)

    def _by_period(self, deltas: Deltas) -> Table:
        rows = [
            [
                span_text(start, end, self._clock.today, by_months=True)
                if self._periods
                else self._clock.span(first, last),
                figure(forward),
                *map(self._volume, volumes),
            ]
            for first, last, start, end, forward, *volumes in zip(*deltas, strict=True)
        ]
        head = [self._clock.unit, "forward price", "delta", "standard error", "volume of forwards"]
        return Table(head, rows)

    def body(self) -> dict[str, Any]:
        found, dates = self._trading, self._contract.dates
        keys = ("start", "end", "forward", "delta", "error", "volume")
        deltas = self._deltas and [
            {"first_date": dates[first], "last_date": dates[last]}
            | dict(zip(keys, rest, strict=True))
            for first, last, *rest in zip(*self._deltas, strict=True)
        ]
        return {
            "intrinsic": found.intrinsic[0],
            "intrinsic_error": found.intrinsic[1],
            "extrinsic": found.extrinsic[0],
            "extrinsic_error": found.extrinsic[1],
            "deltas": deltas,
            "sampled_paths": found.n_paths,
            "dates": dates.tolist(),
            "expected_level": found.levels.tolist(),
            "level_band": dict(zip(("low", "high"), found.level_band.tolist(), strict=True)),
            "intrinsic_level": found.schedule.tolist(),
            "inject_prices": self._plain(found.injects),
            "withdraw_prices": self._plain(found.withdraws),
        }

    def _plain(self, by_date: list[Regions]) -> list[Any] | None:
        """Return a list for each of the contract's dates, with null for an open end."""
        ranges = [
            [[end if math.isfinite(end) else None for end in one] for one in regions]
            for regions in by_date
        ]
        return [[]] * self._contract.first_decision + ranges if ranges else None

    def panels(self) -> list[Panel]:
        from agents.app.kinds.storage import pictures

        return pictures.panels(self._trading, self._clock, self._shown_deltas)
