"""The plots of a backtest."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.app.backtest.run import Backtest
from agents.app.backtest.shares import LEVEL
from agents.app.backtest.summary import Summary
from agents.app.reports import pictures
from agents.app.reports.report import Panel


def overview(result: Backtest, summary: Summary) -> list[Panel]:
    def profits(axes: Axes) -> None:
        # Each day's last row alone is drawn, as within a day the money swings with the store.
        days = result.timeline.rows.days[result.timeline.first :]
        ends = np.append(days[1:] != days[:-1], True)
        axes.plot(days[ends], result.foresight.cumsum()[ends], label="foresight", **pictures.TRUTH)
        rules = {"learned": result.learned, "best schedule": result.planned, "fixed": result.fixed}
        for number, (name, rule) in enumerate(rules.items()):
            so_far, colour = rule.money.cumsum()[ends], pictures.colour(number)
            axes.plot(days[ends], so_far, label=name, color=colour, zorder=3 - number / 3)
        axes.set(title="Profit so far")
        pictures.date_axis(axes)
        pictures.legend_below(axes)

    def shares(axes: Axes) -> None:
        for place, one in enumerate(summary.months.values()):
            axes.plot([place] * 2, one.interval or [np.nan] * 2, color="C0", alpha=0.5)
            axes.plot(place, np.nan if one.share is None else one.share, "o", color="C0")
        names = list(summary.months)
        ticks = range(0, len(names), -(-len(names) // 4))
        axes.set_xticks(ticks, [names[tick] for tick in ticks])
        axes.axhline(0.0, color="grey", linewidth=0.8)
        axes.yaxis.set_major_formatter("{x:.0%}")
        axes.set(title=f"Share of foresight, {LEVEL:.0%} intervals")

    return [
        Panel("The profit of each rule over time", profits),
        Panel("The share by month", shares),
    ]


def _median_week(result: Backtest) -> slice:
    """Return the played rows of the week with the median profit, among the fuller weeks."""
    rows, first = result.timeline.rows, result.timeline.first
    weeks = (rows.days[first:] - rows.days[first]).astype(np.intp) // 7
    priced = np.bincount(weeks, np.isfinite(rows.prices[first:]))
    full = np.flatnonzero(priced >= 0.9 * priced.max())
    chosen = full[np.argsort(np.bincount(weeks, result.learned.money)[full])[full.size // 2]]
    return slice(*np.searchsorted(weeks, [chosen, chosen + 1]))


def week(result: Backtest, narrow: bool) -> Figure:
    rows, first, shown = result.timeline.rows, result.timeline.first, _median_week(result)
    figure, (prices, volumes, levels) = pictures.panels(
        1, 3, pictures.NARROW if narrow else pictures.WIDE
    )
    figure.set_figheight(6.0)
    times = rows.times[first:][shown]
    prices.step(times, rows.prices[first:][shown], where="post", label="price")
    if rows.forecast is not None and not np.array_equal(rows.forecast, rows.prices, equal_nan=True):
        prices.step(times, rows.forecast[first:][shown], "--", where="post", label="forecast", lw=1)
        prices.legend(fontsize="small", frameon=False, ncols=2)
    volumes.fill_between(times, result.learned.volumes[shown], step="post", color="C2")
    levels.plot(times + result.timeline.step, result.learned.levels[shown], color="C4")
    levels.set_ylim(-0.05 * result.battery.capacity, 1.05 * result.battery.capacity)
    for axes, name in zip(figure.axes, ("Price", "Volume in", "Level"), strict=True):
        axes.set(ylabel=name, xlim=(times[0], times[-1] + result.timeline.step))
        pictures.date_axis(axes)
        axes.label_outer()
    return figure
