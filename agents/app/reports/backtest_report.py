"""A backtest, for a terminal, a folder and a page."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from agents.app.backtest.run import Backtest
from agents.app.backtest.shares import LEVEL, Share
from agents.app.backtest.summary import Summary
from agents.app.reports.report import Gallery, Heading, Part, Picture, Report
from agents.app.reports.table import Table
from gym_realoption.prices.series import count

_INTERVAL = f"{LEVEL:.0%} interval"


def _percent(share: float | None) -> str:
    return "none" if share is None else f"{share:.1%}"


def _money(amount: float, result: Summary) -> str:
    """Return an amount, rounded where perfect foresight's profit has its fifth digit."""
    digits = 4 - int(np.floor(np.log10(max(result.learned.perfect_foresight, 0.0) or 100.0)))
    return f"{amount + 0.0:,.{max(digits, 0)}f}"


def _interval(share: Share) -> str:
    return "" if share.interval is None else "{:.0%} to {:.0%}".format(*share.interval)


def _record(share: Share) -> dict[str, Any]:
    return share._asdict() | {"interval": share.interval and list(share.interval)}


class BacktestFindings:
    """The words, tables and files of one backtest of the file `name`."""

    def __init__(self, name: str, result: Backtest, summary: Summary) -> None:
        self._name, self._result, self._summary = name, result, summary
        self._rows = rows = result.timeline.rows
        self._first, self._last = map(str, rows.days[[result.timeline.first, -1]])
        self._missing = int(np.isnan(rows.prices[result.timeline.first :]).sum())

    def lead(self) -> str:
        learned = self._summary.learned
        profit, most = (_money(amount, self._summary) for amount in learned[:2])
        text = f"From {self._first} to {self._last}, the battery earns {profit}"
        if learned.share is None:
            return f"{text}. Perfect foresight earns nothing: no spread covers the losses and cost."
        return f"{text}: {learned.share:.1%} of the {most} that perfect foresight earns."

    def tables(self) -> dict[str, Table]:
        summary = self._summary
        basis = "running mean day" if self._rows.forecast is None else "forecast"
        rules = {
            "Learned policy": summary.learned,
            f"Best schedule on the {basis}": summary.planned,
            "Fixed daily schedule": summary.fixed,
        }
        most = _money(summary.learned.perfect_foresight, summary)
        by_rule = [["Perfect foresight", most, "", ""]] + [
            [name, _money(one.profit, summary), _percent(one.share), _interval(one)]
            for name, one in rules.items()
        ]
        by_month = [
            [
                name,
                *(_money(amount, summary) for amount in one[:2]),
                _percent(one.share),
                _interval(one),
            ]
            for name, one in summary.months.items()
        ]
        return {
            "Beside plain rules": Table(["Rule", "Profit", "Share", _INTERVAL], by_rule),
            "By month": Table(["Month", "Profit", "Foresight", "Share", _INTERVAL], by_month),
        }

    def notes(self) -> list[str]:
        summary, battery = self._summary, self._result.battery
        notes = [f"It makes {summary.cycles:.2f} cycles a day, over {count(summary.days, 'day')}."]
        if summary.best_days_share is not None and summary.days > len(summary.best_days):
            notes.append(
                f"The best {len(summary.best_days)} days bring {summary.best_days_share:.0%} of "
                f"the profit. The best is {next(iter(summary.best_days))}."
            )
        if self._missing:
            notes.append(f"It holds at {count(self._missing, 'row')} with no price.")
        knows = "" if self._rows.forecast is None else ", and the forecast to the end of its day"
        return [
            *notes,
            f"The capacity is {battery.capacity:g}, and the power {battery.power:g} an hour. The "
            f"efficiency is {battery.efficiency:g} each way, and a unit taken out costs "
            f"{battery.cost:g}.",
            f"Each move knows its own row's price and all earlier ones{knows}. It does not move "
            "the price. What is left in the store at the end counts for nothing.",
            "An interval comes from resampled weeks. It cannot allow for spikes that they lack.",
        ]

    def body(self) -> dict[str, Any]:
        summary, battery = self._summary, self._result.battery
        return _record(summary.learned) | {
            "level": LEVEL,
            "fixed_schedule": _record(summary.fixed),
            "forecast_schedule": _record(summary.planned),
            "months": [{"month": name} | _record(one) for name, one in summary.months.items()],
            "cycles_per_day": summary.cycles,
            "best_days": summary.best_days,
            "best_days_share": summary.best_days_share,
            "file": self._name,
            "column": self._rows.column,
            "has_forecast": self._rows.forecast is not None,
            "from": self._first,
            "to": self._last,
            "minutes": round(60.0 * self._result.timeline.hours),
            "missing_prices": self._missing,
            "battery": {
                k: getattr(battery, k) for k in ("capacity", "power", "efficiency", "cost")
            },
        }

    def to_csv(self) -> str:
        """Return the learned policy's move at each row that has a price."""
        played, first = self._result.learned, self._result.timeline.first
        times = np.datetime_as_string(self._rows.times[first:], unit="m")
        numbers = np.column_stack([self._rows.prices[first:], played.volumes, played.levels]) + 0.0
        lines = [
            f"{time.replace('T', ' ')},{price!r},{volume:.12g},{level:.12g}\n"
            for time, (price, volume, level) in zip(times.tolist(), numbers.tolist(), strict=True)
            if price == price
        ]
        return "".join(["time,price,volume,level\n", *lines])

    def report(self) -> Report:
        return Report(
            "backtest",
            self.body(),
            title=f"A battery on {self._name}",
            problem=self._rows.describe(),
            lead=self.lead(),
            tables=self.tables(),
            notes=self.notes(),
            details=self._pictures,
        )

    def _pictures(self) -> Iterator[Part]:
        from agents.app.reports import backtest_pictures as draw

        yield Gallery(draw.overview(self._result, self._summary))
        yield Heading("The week with the median profit")
        yield Picture("A week of prices, volumes and levels", partial(draw.week, self._result))
