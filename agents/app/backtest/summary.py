"""The figures of a backtest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.app.backtest.run import Backtest
from agents.app.backtest.shares import Share, share_of
from gym_realoption.core.noise import stream

BEST_DAYS = 10


@dataclass(frozen=True)
class Summary:
    """What the played rows came to.

    Attributes:
        learned, fixed, planned: the rules of `Backtest`.
        months: the learned policy in each month that has a price.
        days: those with a price.
        cycles: the volume taken out in such a day, on average, over the capacity.
        best_days: the dates of the largest profits, with those profits.
    """

    learned: Share
    fixed: Share
    planned: Share
    months: dict[str, Share]
    days: int
    cycles: float
    best_days: dict[str, float]

    @classmethod
    def of(cls, result: Backtest, seed: int) -> Self:
        timeline, rng = result.timeline, stream(seed)
        priced = np.isfinite(timeline.rows.prices[timeline.first :])
        days, foresight = timeline.rows.days[timeline.first :][priced], result.foresight[priced]
        learned, fixed, planned = (
            share_of(rule.money[priced], foresight, days, rng)
            for rule in (result.learned, result.fixed, result.planned)
        )
        money = result.learned.money[priced]
        names, starts = np.unique(days.astype("datetime64[M]"), return_index=True)
        months = {
            str(name): share_of(money[rows], foresight[rows], days[rows], rng)
            for name, rows in zip(names, np.split(np.arange(days.size), starts[1:]), strict=True)
        }
        dates, day = np.unique(days, return_inverse=True)
        by_day = np.bincount(day, money)
        best = {
            str(dates[i]): float(by_day[i]) for i in np.argsort(-by_day, kind="stable")[:BEST_DAYS]
        }
        taken_out = np.maximum(-result.learned.volumes, 0.0).sum()
        cycles = float(taken_out / result.battery.capacity / dates.size)
        return cls(learned, fixed, planned, months, dates.size, cycles, best)

    @property
    def best_days_share(self) -> float | None:
        """The part of the profit that the best days brought, if there is a profit."""
        profit = self.learned.profit
        return sum(self.best_days.values()) / profit if profit > 0.0 else None
