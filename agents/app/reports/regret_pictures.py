"""Regret against samples, time or size, with a plot for each problem; and performance profiles."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, NullLocator, PercentFormatter

from agents.app.reports import pictures
from gym_realoption.core.checks import Floats

#: What the y axis shows. All but a value have a log scale.
REGRET, COST, VALUE = "regret, % of the optimum", "cumulative regret, in optima", "value"
#: Regrets under this, in percent or in optima, are drawn on a linear scale, so that 0 has a place.
_LINEAR = 0.01
#: In inches: the width of a wide picture, and the height of a plot in a grid of them.
_WIDE, _HEIGHT = 10.8, 2.9
_MOST_COLUMNS, _MOST_TICKS = 4, 5
#: How far a log axis reaches past its last tick, as a ratio.
_MARGIN = 1.4
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")
_MARKERS = "os^Dv<>Pph*"


class ScoreCurve(NamedTuple):
    """One agent's scores.

    Attributes:
        number: picks its colour and its marker.
        label: for the legend.
        x: empty for a rule that takes no samples, which is drawn as a level line.
        y, low, high: the score at each x, and a range around it.
    """

    number: int
    label: str
    x: Floats
    y: Floats
    low: Floats
    high: Floats


class Plot(NamedTuple):
    """Curves against a log axis."""

    title: str
    x_label: str
    curves: Sequence[ScoreCurve]
    y_label: str = REGRET
    x_ticks: Sequence[float] = ()


def regret_picture(plots: Sequence[Plot], narrow: bool = False) -> Figure:
    """Return the plots in a grid, or in one column for a narrow screen."""
    rows = len(plots) if narrow else -(-len(plots) // _MOST_COLUMNS)
    columns = -(-len(plots) // rows)
    width = pictures.NARROW if narrow else min(_WIDE, 6.5 * columns)
    picture, axes = pictures.panels(columns, rows, width)
    picture.set_figheight(rows * (_HEIGHT if narrow or columns > 2 else 3.7))
    for plot, one in zip(plots, axes, strict=False):
        _draw(one, plot)
    for spare in axes[len(plots) :]:
        spare.remove()
    return _with_legend(picture, axes, [curve for plot in plots for curve in plot.curves])


def profile_picture(curves: Sequence[ScoreCurve], narrow: bool = False) -> Figure:
    """Return the share y of runs whose regret, in percent, is at most x. All curves share one x."""
    picture, (axes,) = pictures.panels(1, 1, pictures.NARROW if narrow else 7.5)
    for number, label, x, y, low, high in curves:
        colour, marker = _style(number)
        axes.plot(x, y, color=colour, marker=marker, markevery=(2 * number % 10, 10), label=label)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    shares = np.array([curve.y for curve in curves])
    first = max(int(np.argmax(shares.max(axis=0) > 0.0)) - 1, 0)
    _log_x(axes, x[first : max(int((shares.min(axis=0) < 1.0).sum()), first) + 1], ())
    axes.set(xlabel=REGRET, ylabel="runs with at most this regret", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    return _with_legend(picture, [axes], curves)


def _style(number: int) -> tuple[str, str]:
    return f"C{number % 10}", _MARKERS[number % len(_MARKERS)]


def _with_legend(picture: Figure, axes: Sequence[Axes], curves: Sequence[ScoreCurve]) -> Figure:
    numbers, width = {curve.label: curve.number for curve in curves}, picture.get_figwidth()
    handles = {str(line.get_label()): line for one in axes for line in one.lines}
    labels = sorted(numbers, key=numbers.__getitem__)
    # A label takes about 0.075 inches a letter, beside its line.
    fit = max(int(width / (0.6 + 0.075 * max(map(len, labels)))), 1)
    picture.set_figheight(picture.get_figheight() + 0.2 * -(-len(labels) // fit))
    style: dict[str, Any] = {"loc": "outside upper center", "fontsize": "small", "frameon": False}
    picture.legend([handles[label] for label in labels], labels, ncols=fit, **style)
    return picture


def _draw(axes: Axes, plot: Plot) -> None:
    for number, label, x, y, low, high in plot.curves:
        colour, marker = _style(number)
        if not x.size:
            axes.axhline(y[-1], color=colour, linestyle=":", label=label)
            continue
        axes.plot(x, y, color=colour, marker=marker, markevery=[-1], markersize=6, label=label)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.vlines(x[-1], low[-1], high[-1], color=colour, alpha=0.5)
    axes.set(title=pictures.short(plot.title), xlabel=plot.x_label, ylabel=plot.y_label)
    _log_x(axes, np.hstack([curve.x for curve in plot.curves]), plot.x_ticks)
    if plot.y_label != VALUE:
        _log_y(axes, np.hstack([curve.y for curve in plot.curves]))


def _powers_around(low: float, high: float) -> Floats:
    """Return the powers of ten from `low` or under to `high` or over: two at the least."""
    first = math.floor(math.log10(low))
    return np.asarray(10.0 ** np.arange(first, max(math.ceil(math.log10(high)), first + 1) + 1))


def _log_x(axes: Axes, x: Floats, given: Sequence[float]) -> None:
    if not (x := x[x > 0.0]).size:
        axes.set(xticks=[], xlabel="no agent takes samples")
        return
    ticks = np.array(given) if given else _powers_around(x.min(), x.max())
    axes.set(xscale="log", xlim=(ticks[0] / _MARGIN, ticks[-1] * _MARGIN))
    axes.set_xticks(ticks if given else ticks[:: -(-len(ticks) // _MOST_TICKS)])
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if ticks[0] >= 1.0 else _PLAIN)
    axes.xaxis.set_minor_locator(NullLocator())


def _log_y(axes: Axes, y: Floats) -> None:
    # A score just past a power of ten fits in the margin.
    low, high = np.maximum([y.min(), y.max() / 1.2], _LINEAR)
    ticks = _powers_around(low, high).tolist()
    bottom = ticks[0] / _MARGIN
    if y.min() < _LINEAR:
        ticks, bottom = [0.0, *ticks], min(_MARGIN * y.min(), 0.0) - 0.2 * _LINEAR
    axes.set_yscale("symlog", linthresh=_LINEAR, linscale=0.6)
    axes.set(yticks=ticks, ylim=(bottom, _MARGIN * ticks[-1]))
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.yaxis.set_minor_locator(NullLocator())
