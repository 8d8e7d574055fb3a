"""What all plots share. They use no pyplot, so they need no display."""

import io
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from agents.app.reports.report import Panel
from gym_realoption.core.checks import Floats

TRUTH: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.6, "zorder": 3}
#: The widths of a picture that is read at 400 pixels, and at 1,200, in inches.
NARROW, WIDE = 4.0, 10.4


def panels(columns: int, rows: int = 1, width: float = WIDE) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 3.9 * rows), dpi=100, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for one in axes:
        one.grid(alpha=0.25)
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def side_by_side(plots: Sequence[Panel], width: float = 5.0) -> Figure:
    """Return the plots as one picture, in rows of up to three, each this many inches wide."""
    rows = -(-len(plots) // 3)
    columns = -(-len(plots) // rows)
    figure, axes = panels(columns, rows, width * columns)
    for plot, one in zip(plots, axes, strict=False):
        plot.draw(one)
    for spare in axes[len(plots) :]:
        spare.remove()
    return figure


def png_of(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def literal(text: str) -> str:
    """Return a user's text so that Matplotlib neither typesets it nor hides it from a legend."""
    return text.replace("$", r"\$").replace("_", " _", text.startswith("_"))


def short(name: str) -> str:
    """Return the end of a long name, as a literal."""
    return literal(name if len(name) <= 40 else f"…{name[-39:]}")


def colour(number: int) -> str:
    """Return one of nine colours that differ from grey and from black."""
    return f"C{(0, 3, 2, 1, 4, 9, 5, 6, 8)[number % 9]}"


def legend_below(axes: Axes) -> None:
    """Put a legend under the axes, in as many columns as its labels allow."""
    if labels := axes.get_legend_handles_labels()[1]:
        columns = min(max(44 // max(map(len, labels)), 1), 4)
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        axes.legend(fontsize="small", ncols=columns, markerscale=4, frameon=False, **place)


def date_axis(axes: Axes, fewest_ticks: int = 3) -> None:
    """Mark the horizontal axis with calendar dates."""
    ticks = AutoDateLocator(None, fewest_ticks, fewest_ticks + 4)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]


def log_prices(axes: Axes, which: Literal["x", "y"] = "y") -> None:
    """Give an axis a log scale, with plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1.0, 3.0)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def draw_edges(
    axes: Axes,
    dates: Floats,
    regions: Sequence[Sequence[tuple[float, float]]],
    **style: Any,
) -> None:
    """Draw the ends of each date's ranges of prices, joined from date to date."""
    regions = regions[: len(dates)]
    edges = np.full((len(dates), max(1, *map(len, regions)), 2), np.nan)
    for row, ranges in zip(edges, regions, strict=True):
        row[: len(ranges)] = np.reshape(ranges, (-1, 2))
    edges[(edges == 0.0) | (edges == np.inf)] = np.nan
    for line in edges.reshape(len(dates), -1).T:
        if not (missing := np.isnan(line)).all():
            # A point with no neighbour has no line through it.
            alone = np.append(True, missing[:-1]) & np.append(missing[1:], True)
            axes.plot(dates, line, **style)
            axes.plot(dates[alone], line[alone], ".", color=style["color"])
            style["label"] = None


def shade_regions(
    axes: Axes,
    dates: Floats,
    regions: Sequence[Sequence[tuple[float, float]]],
    top: float,
    shade: str,
) -> None:
    """Shade each date's ranges of prices, up to `top`, halfway to the dates beside it."""
    middles = np.concatenate([dates[:1], (dates[1:] + dates[:-1]) / 2.0, dates[-1:]])
    boxes = [
        [(start, low), (end, low), (end, min(high, top)), (start, min(high, top))]
        for start, end, ranges in zip(middles[:-1], middles[1:], regions, strict=True)
        for low, high in ranges
        if low < top
    ]
    axes.add_collection(PolyCollection(boxes, facecolors=shade, alpha=0.15, antialiased=False))
