"""The decision's charts. Each model has a panel of its own, so that no line hides another's."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from agents.app.decide.advice import CONFIDENCE, Advice
from agents.app.decide.decision import Decision
from agents.app.reports.decision_tables import OPTION_NAMES
from agents.app.reports.decision_text import advised, rule, trigger_name
from agents.app.reports.pictures import date_axis
from agents.app.reports.table import figure
from gym_realoption.core.checks import Floats
from gym_realoption.prices.series import DAYS_PER_YEAR

# Colours that the colour-blind can tell apart. Dashes show where two triggers meet.
_STYLES = {
    "invest": ("#009E73", "-"),
    "restart": ("#0072B2", "-."),
    "mothball": ("#E69F00", "-"),
    "exit": ("#D55E00", "-"),
    "scrap": ("#7B3294", (0, (3, 3))),
}
_GREY, _BLUE = "0.3", "#0072B2"
# The inches that a title takes, and a line of a legend.
_TITLE, _LINE = 0.4, 0.215


def _panels(
    decision: Decision, narrow: bool, height: float, left: float, below: float, footer: float = 0.0
) -> tuple[Figure, Iterator[tuple[Axes, Advice]]]:
    """Return panels side by side, or for a phone one above another, on one scale.

    Sizes are in inches: a panel's, its margins, and the room at the foot of the figure. Setting
    them takes half the time that Matplotlib's own layout does.
    """
    answers = advised(decision)
    rows, columns = (len(answers), 1) if narrow else (1, len(answers))
    height *= 0.8 if narrow else 1.0
    size = (3.7 if narrow else 10.7), rows * (_TITLE + height + below) + footer
    picture = Figure(figsize=size, dpi=200 if narrow else 120)
    margins = {
        "left": left / size[0],
        "right": 1.0 - 0.15 / size[0],
        "top": 1.0 - _TITLE / size[1],
        "bottom": (below + footer) / size[1],
        "hspace": (_TITLE + below) / height,
        "wspace": 0.1,
    }
    grid = picture.subplots(rows, columns, squeeze=False, sharey=True, gridspec_kw=margins)
    for axes, name in zip(grid.flat, answers, strict=True):
        axes.set_title(name)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return picture, zip(grid.flat, answers.values(), strict=True)


def _price_axis(axes: Axes, top: float) -> None:
    spec = axes.get_subplotspec()
    axes.set(ylim=(0.0, top), ylabel="price" if spec and spec.is_first_col() else "")
    axes.ticklabel_format(axis="y", scilimits=(-2, 5))


def _shared_legend(picture: Figure, narrow: bool) -> None:
    entries = picture.axes[0].get_legend_handles_labels()
    picture.legend(*entries, loc="lower center", ncols=1 if narrow else 5, frameon=False)


def _top(decision: Decision, lowest: float) -> float:
    """Return the top of a price axis. A trigger far above the history would squash the rest."""
    highest = max(decision.history.series.prices.max(), decision.price)
    triggers = [p for one in advised(decision).values() for p in one.valuation.triggers.values()]
    return 1.08 * max(lowest, decision.price, *(p for p in triggers if p < 5.0 * highest))


def history(decision: Decision, narrow: bool) -> Figure:
    series = decision.history.series
    lines = len(next(iter(advised(decision).values())).valuation.triggers) + 2
    picture, panels = _panels(decision, narrow, 2.5, 0.8, 0.45 + _LINE * lines)
    top = _top(decision, series.prices.max())
    for axes, advice in panels:
        best = advice.valuation
        axes.plot(series.dates, series.prices, color=_GREY, linewidth=0.7)
        axes.plot(series.dates[-1], decision.price, "o", color="black", clip_on=False)
        for switch, price in best.triggers.items():
            color, style = _STYLES[switch]
            height = [price if 0.0 < price < math.inf else np.nan] * 2
            label = rule(switch, price)
            axes.plot(series.dates[[0, -1]], height, color=color, linestyle=style, label=label)
        color, (low, high) = _STYLES[best.next_switch][0], np.minimum(advice.interval, top)
        label = f"{CONFIDENCE:.0%} interval"
        axes.axhspan(low, high, color=color, alpha=0.15, linewidth=0, label=label)
        switch = "invest" if best.next_switch == "invest" else "exit"
        price = advice.npv_prices[switch]
        height = [price if 0.0 < price < math.inf else np.nan] * 2
        label = f"NPV rule: {rule(switch, price)}"
        axes.plot(series.dates[[0, -1]], height, color="black", linestyle=":", label=label)
        date_axis(axes, fewest_ticks=2)
        _price_axis(axes, top)
        axes.legend(loc="upper left", bbox_to_anchor=(0, -0.13), frameon=False, borderaxespad=0)
    return picture


def forward_curve(decision: Decision, narrow: bool) -> Figure:
    """Draw the recent history, the curve, and the band of simulated prices about it."""
    forward, series, today = decision.forward, decision.history.series, decision.today
    assert forward is not None
    picture, panels = _panels(decision, narrow, 2.5, 0.8, 0.35, 0.15 + _LINE * (4 if narrow else 1))
    bands = [advice.outcomes.band for advice in advised(decision).values()]
    end = min(max(1.3 * forward.end, 2.0), bands[0].years[-1])

    def dates(years: Floats) -> NDArray[np.datetime64]:
        return np.asarray(today + (years * DAYS_PER_YEAR * 24.0).astype("timedelta64[h]"))

    recent = series.dates >= dates(np.array(-max(end, 5.0)))
    highs = [band.high[band.years <= end].max() for band in bands]
    top = 1.08 * max(*highs, series.prices[recent].max(), forward.prices.max(), decision.price)
    for axes, advice in panels:
        years, low, high = (part[bands[0].years <= end] for part in advice.outcomes.band)
        past = series.dates[recent], series.prices[recent]
        axes.plot(*past, color=_GREY, linewidth=0.7, label="history")
        axes.plot(dates(np.zeros(1)), decision.price, "o", color="black", markersize=4)
        steps = dates(np.minimum(forward.edges, end)), np.append(forward.prices, forward.prices[-1])
        axes.step(*steps, where="post", color=_BLUE, label="forward curve")
        later = years[years >= forward.end]
        axes.plot(dates(later), forward.at(later), ":", color=_BLUE, label="assumed past its end")
        label = f"{CONFIDENCE:.0%} of simulated prices"
        axes.fill_between(dates(years), low, high, color=_BLUE, alpha=0.15, lw=0, label=label)
        date_axis(axes, fewest_ticks=2)
        _price_axis(axes, top)
    _shared_legend(picture, narrow)
    return picture


def cash_flows(decision: Decision, narrow: bool) -> Figure:
    picture, panels = _panels(decision, narrow, 2.2, 0.8, 0.5)
    for axes, advice in panels:
        flows = advice.outcomes.cash_flows
        colors = np.where(flows < 0.0, _STYLES["exit"][0], _BLUE).tolist()
        axes.bar(np.arange(1, flows.size + 1), flows, color=colors, zorder=2)
        axes.axhline(0.0, color=_GREY, linewidth=0.8)
        axes.xaxis.set_major_locator(
            MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        axes.yaxis.set_major_formatter(lambda amount, _: _short(amount))
        axes.set(xlabel="year from today", xlim=(0.3, flows.size + 0.7))
    return picture


def _short(amount: float) -> str:
    for size, unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:g}{unit}"
    return f"{amount:g}"


def triggers(decision: Decision, switches: list[str], xlabel: str, narrow: bool) -> Figure:
    """Draw triggers against time. One that leaves the chart, or is never met, has no line."""
    footer = 0.15 + _LINE * (len(switches) + 1 if narrow else 1)
    picture, panels = _panels(decision, narrow, 2.5, 0.8, 0.5, footer)
    shown = [
        one.valuation.curves[switch] for one in advised(decision).values() for switch in switches
    ]
    # A life that is endless but declining is shown until output has fallen to a twentieth.
    end = max(curve.years[-1] for curve in shown) or decision.terms.life or 1.0
    if decision.terms.life is None and decision.terms.decline and switches != ["invest"]:
        end = min(end, 3.0 / decision.terms.decline, 40.0)
    # Some triggers rise without bound as the end nears.
    early = np.concatenate([curve.prices[curve.years <= 0.85 * end] for curve in shown])
    highest = 20.0 * max(decision.price, decision.terms.break_even_price)
    top = 1.15 * early[early < highest].max(initial=decision.price)
    for axes, advice in panels:
        for switch in switches:
            (years, prices), (color, style) = advice.valuation.curves[switch], _STYLES[switch]
            heights = np.where((prices > 0.0) & (prices < np.inf), prices, np.nan)
            label = trigger_name(switch)
            axes.plot(years, heights, color=color, linestyle=style, linewidth=1.8, label=label)
        axes.axhline(decision.price, color=_GREY, linewidth=0.8, label="today's price")
        axes.set(xlabel=xlabel, xlim=(0.0, end))
        _price_axis(axes, top)
    _shared_legend(picture, narrow)
    return picture


def options(decision: Decision, narrow: bool) -> Figure:
    """Draw the steps from the NPV to the value, one for each option."""
    answers = advised(decision).values()
    names = ["NPV", *(OPTION_NAMES[option] for option in next(iter(answers)).adds), "value"]
    picture, panels = _panels(decision, narrow, 0.36 * len(names), 1.05, 0.1)
    ends = [0.0, *(one.npv for one in answers), *(one.valuation.value for one in answers)]
    behind = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
    low, span = min(ends), float(np.ptp(ends)) or 1.0
    for axes, advice in panels:
        added = list(advice.adds.values())
        widths = [advice.npv, *added, advice.valuation.value]
        starts = [0.0, *np.cumsum(widths[:-2]), 0.0]
        colors = ["0.6", *["#009E73"] * len(added), _BLUE]
        axes.barh(names, widths, left=starts, color=colors)
        for row, (start, width) in enumerate(zip(starts, widths, strict=True)):
            sign = "+" * (0 < row <= len(added))
            right = max(start, start + width) + 0.03 * span
            axes.text(right, row, sign + figure(width, 3), va="center", bbox=behind)
        axes.axvline(0.0, color=_GREY, linewidth=0.8, zorder=0)
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)
        axes.set(
            xlim=(low - 0.02 * span, low + 2.1 * span), xticks=[], ylim=(len(names) - 0.5, -0.5)
        )
    return picture
