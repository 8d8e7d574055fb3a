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
from gym_realoption.prices.series import counted

_INTERVAL = f"{LEVEL:.0%} interval"
#: What a move knows beside the prices so far, by its name in the JSON.
_KNOWS = {
    "past": "Each move knows its own row's price and all earlier ones, and nothing later.",
    "forecast": "Each move knows its own row's price, all earlier ones, and the forecast to the "
    "end of its day.",
    "day": "Each move knows all the prices of its own day, as after a day-ahead auction, and those "
    "of earlier days. It knows none of the next day's.",
}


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
        self._minutes, self._knows = round(60.0 * result.timeline.hours), "past"
        if rows.forecast is not None:
            is_price = np.isnan(rows.prices) | (rows.forecast == rows.prices)
            self._knows = "day" if is_price[result.timeline.first :].all() else "forecast"

    def lead(self) -> str:
        learned = self._summary.learned
        profit, most = (_money(amount, self._summary) for amount in learned[:2])
        text = f"From {self._first} to {self._last}, the battery earns {profit}"
        if learned.share is None:
            return f"{text}. Perfect foresight earns nothing: no spread covers the losses and cost."
        return f"{text}: {learned.share:.1%} of the {most} that perfect foresight earns."

    def tables(self) -> dict[str, Table]:
        summary = self._summary
        basis = {"past": "running mean day", "forecast": "forecast", "day": "day's prices"}
        rules = {
            "Learned policy": summary.learned,
            f"Best schedule on the {basis[self._knows]}": summary.planned,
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
        notes = [
            f"It makes {summary.cycles:.2f} cycles a day, over {counted(summary.days, 'day')}."
        ]
        if summary.best_days_share is not None and summary.days > len(summary.best_days):
            notes.append(
                f"The best {len(summary.best_days)} days bring {summary.best_days_share:.0%} of "
                f"the profit. The best is {next(iter(summary.best_days))}."
            )
        if self._missing:
            notes.append(f"It holds at {counted(self._missing, 'row')} with no price.")
        if n_split := self._result.timeline.n_split:
            notes.append(
                f"The file has {counted(n_split, 'longer row')}, each played as rows of "
                f"{self._minutes} minutes at one price."
            )
        followed = sorted(self._result.followed.items(), key=lambda rule: -rule[1])
        days = ", ".join(f"{name} ({counted(n, 'day')})" for name, n in followed if n)
        (into, out_of), (drawn, delivered) = battery.store_power, battery.grid_power
        return [
            *notes,
            f"{_KNOWS[self._knows]} It does not move the price.",
            f"Each day it follows the rule with the best record on earlier days: {days}. The "
            "chain suits spiky prices, and the prediction smooth ones; a percentage blends them.",
            f"In an hour, at most {into:.4g} enters the store or {out_of:.4g} leaves it. At the "
            f"meter, that is {drawn:.4g} drawn from the grid or {delivered:.4g} delivered to it.",
            f"The capacity is {battery.capacity:g}, the efficiency is {battery.efficiency:g} each "
            f"way, and a unit taken out costs {battery.cost:g}. What is left in the store at the "
            "end counts for nothing.",
            "An interval comes from resampled weeks. It cannot allow for spikes that they lack, or "
            "for conditions that last for months.",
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
            "knows": self._knows,
            "followed": self._result.followed,
            "from": self._first,
            "to": self._last,
            "minutes": self._minutes,
            "split_rows": self._result.timeline.n_split,
            "missing_prices": self._missing,
            "battery": {
                "capacity": battery.capacity,
                "power": None if battery.at_meter else battery.power,
                "grid_power": battery.power if battery.at_meter else None,
                "efficiency": battery.efficiency,
                "cost": battery.cost,
                "store_limits": dict(zip(("in", "out"), battery.store_power, strict=True)),
                "grid_limits": dict(zip(("in", "out"), battery.grid_power, strict=True)),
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
