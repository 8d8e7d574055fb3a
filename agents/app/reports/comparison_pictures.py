"""The pictures of a comparison."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from agents.app.comparison.records import Record
from agents.app.comparison.results import Results, optimum_of, regret_of
from agents.app.reports import pictures
from agents.app.reports.pictures import NARROW
from agents.app.reports.report import Panel

#: Shares under this, in percent, are drawn on a linear scale, so that 0 and less have a place.
_LINEAR_PERCENT = 0.01
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}" if abs(value) < 1e4 else f"{value:.0e}")


def _style(results: Results, agent: str) -> dict[str, Any]:
    number = results.agents.index(agent)
    return {"color": f"C{number % 10}", "marker": "os^Dv<>Pph*"[number % 11]}


def _percent_axis(axes: Axes) -> None:
    low, high = axes.dataLim.intervaly if axes.has_data() else (0.0, 1.0)
    axes.set_yscale("symlog", linthresh=_LINEAR_PERCENT, linscale=0.6)
    bottom = low / 2.0 if low > 2.0 * _LINEAR_PERCENT else min(2.0 * low, 0.0) - 0.002
    axes.set_ylim(bottom, max(2.0 * high, 10.0 * bottom, 1.5 * _LINEAR_PERCENT))
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.set_ylabel("regret, % of the optimum")


def _log_axis(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    if 0.0 < axes.dataLim.minposx < np.inf:
        low, high = axes.dataLim.minposx / 1.6, axes.dataLim.x1 * 1.6
        axes.set_xscale("log")
        # Two powers of ten or more, so that two ticks have labels.
        axes.set_xlim(min(low, 0.09 * 10.0 ** np.floor(np.log10(high))), high)
        axes.xaxis.set_major_formatter(_PLAIN)
        axes.xaxis.set_minor_locator(NullLocator())


def _legend(picture: Figure, axes: Axes, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        fit = int(picture.get_figwidth() / (0.6 + 0.075 * max(map(len, labels))))
        ncols = max(min(columns, fit), 1)
        picture.set_figheight(picture.get_figheight() + 0.2 * -(-len(labels) // ncols))
        picture.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=ncols,
            fontsize="small",
            frameon=False,
        )


def _draw_curves(axes: Axes, results: Results, problem: str, along: str) -> None:
    """Draw each agent's median over seeds and their range. A seed holds its latest score."""
    optimum = optimum_of(run) if (run := results.first_run(problem)) else None

    def score(point: Record) -> float:
        regret = regret_of(point)
        return 100.0 * regret / abs(optimum) if optimum and regret is not None else point["value"]

    for agent, runs in results.runs[problem].items():
        style = _style(results, agent)
        curves = [np.array([[point[along], score(point)] for point in r["curve"]]) for r in runs]
        if not runs[0]["samples"]:
            level = float(np.median([curve[-1, 1] for curve in curves]))
            axes.axhline(level, color=style["color"], ls=":", label=pictures.short(agent))
            continue
        longest = max(map(len, curves))
        padded = np.array([np.pad(c, ((0, longest - len(c)), (0, 0)), mode="edge") for c in curves])
        x, scores = np.median(padded[..., 0], axis=0), padded[..., 1]
        low, high = scores.min(axis=0), scores.max(axis=0)
        label = pictures.short(agent) + (
            f" ({pictures.literal(runs[0]['unit'])})" * (along == "samples")
        )
        size = 3.5 if longest > 1 else 6.0
        axes.plot(x, np.median(scores, axis=0), markersize=size, label=label, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, lw=0)
        axes.vlines(x[-1], low[-1], high[-1], color=style["color"], alpha=0.5)
    _log_axis(axes, "seconds of learning" if along == "seconds" else "samples, in own units")
    if optimum:
        _percent_axis(axes)
    else:
        axes.set_ylabel("value")


def against_time(results: Results, problem: str) -> Panel:
    def draw(axes: Axes) -> None:
        _draw_curves(axes, results, problem, "seconds")
        axes.set_title(pictures.short(problem))
        pictures.legend_below(axes)

    return Panel(f"{problem}: regret against time", draw)


def against_samples_and_time(results: Results, problem: str, narrow: bool) -> Figure:
    picture, axes = pictures.panels(1, 2, NARROW) if narrow else pictures.panels(2)
    picture.set_figheight(6.0 if narrow else 3.9)
    for panel, along in zip(axes, ("samples", "seconds"), strict=True):
        _draw_curves(panel, results, problem, along)
    _legend(picture, axes[0], 4)
    return picture


def against_assets(results: Results, narrow: bool) -> Figure:
    """Return each agent's regret and its bounds. A line joins the sizes of one problem."""
    picture, (axes,) = pictures.panels(1, width=NARROW if narrow else 8.0)
    scored = [one for one in results.summaries.values() if one.regret_share_bounds]
    agents = list(dict.fromkeys(one.agent for one in scored))
    for place, agent in enumerate(agents):
        families: dict[str, list[tuple[float, ...]]] = {}
        for one in scored:
            if one.agent == agent and one.regret_share_bounds:
                point = (results.arenas[one.problem].assets, *one.regret_share_bounds)
                families.setdefault(re.sub(r"\d+$", "", one.problem), []).append(point)
        style = _style(results, agent)
        axes.plot([], [], label=pictures.short(agent), **style)
        # Side by side, so that the agents' bars do not hide each other.
        shift = 1.2 ** ((place - (len(agents) - 1) / 2.0) / len(agents))
        for points in families.values():
            assets, low, high = np.array(sorted(points)).T
            face = style["color"] if len(points) > 1 else "none"
            axes.plot(assets * shift, 50.0 * (low + high), markerfacecolor=face, **style)
            axes.vlines(assets * shift, 100.0 * low, 100.0 * high, color=style["color"], alpha=0.5)
    sizes = sorted({results.arenas[one.problem].assets for one in scored})
    axes.set(xscale="log", xlabel="number of assets", xlim=(sizes[0] / 1.3, sizes[-1] * 1.3))
    axes.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
    if len(sizes) <= 6:
        axes.set_xticks(sizes)
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_locator(NullLocator())
    _percent_axis(axes)
    _legend(picture, axes, 6)
    return picture
