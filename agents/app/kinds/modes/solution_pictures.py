"""The plots of an exact solution with modes: its triggers, and the value of each mode."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from agents.app.kinds.modes.views import SwitchingView
from agents.app.reports import pictures
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel
from agents.app.reports.table import Regions

_PRICES_DRAWN = 121


class Plots:
    """Both plots span the usual triggers and the `marked` prices.

    Args:
        view: of the problem's contract.
        clock: names its dates.
        price: the name of the price.
        regions: of each switch, by its label and then by date. For ever counts as one date.
        marked: prices that must be in view.
    """

    def __init__(
        self,
        view: SwitchingView,
        clock: Clock,
        price: str,
        regions: Mapping[str, list[Regions]],
        marked: Sequence[float],
    ) -> None:
        self._view, self._price, self._for_ever = view, price, not view.contract.dates.size
        self._clock = clock
        self._regions = {pictures.literal(label): one for label, one in regions.items()}
        edges = np.array([e for one in regions.values() for r in one for e in np.ravel(r)])
        edges = edges[(edges > 0.0) & (edges < math.inf)]
        usual: Iterable[float] = (
            np.quantile(edges, [0.1, 0.9], method="nearest") if edges.size else []
        )
        self._low, self._high = min(*usual, *marked, math.inf) / 1.5, max(*usual, *marked, 0) * 1.5

    def triggers(self) -> Panel:
        title = f"Where to {self._view.act}"

        def draw(axes: Axes) -> None:
            (self._draw_for_ever if self._for_ever else self._draw_by_date)(axes)
            axes.set_title(title)

        return Panel(title.lower(), draw)

    def _draw_for_ever(self, axes: Axes) -> None:
        for j, (regions,) in enumerate(self._regions.values()):
            spans = [(a, min(b, self._high) - a) for a, b in regions if a < self._high]
            axes.broken_barh(spans, (-j - 0.3, 0.6), color=pictures.colour(j + 1))
        axes.set_yticks(-np.arange(len(self._regions)), list(self._regions))
        axes.set(xlabel=self._price, xlim=(0.0, self._high))

    def _draw_by_date(self, axes: Axes) -> None:
        dates = self._clock.places[self._view.contract.first_decision :]
        for j, (label, by_date) in enumerate(self._regions.items()):
            # Switches can share a trigger, so each line is thinner than those under it.
            width, colour = 1.5 + 2.5 * (1.0 - (j + 1) / len(self._regions)), pictures.colour(j + 1)
            style = {"color": colour, "linewidth": width, "drawstyle": "steps-mid"}
            pictures.draw_edges(axes, dates, by_date, label=label, **style)
            pictures.shade_regions(axes, dates, by_date, 2.0 * self._high, colour)
        axes.set(ylabel=self._price, ylim=(self._low, self._high))
        self._clock.dress(axes)
        if self._high > 12.0 * self._low:
            pictures.log_prices(axes)
        pictures.legend_below(axes)

    def values(self, at: Callable[[list[float]], Mapping[str, list[float]]]) -> Panel:
        """`at` gives each mode's values at some prices."""
        x = np.linspace(self._low, self._high, _PRICES_DRAWN).tolist()
        by_mode = at(x)

        def draw(axes: Axes) -> None:
            for j, (mode, values) in enumerate(by_mode.items()):
                axes.plot(x, values, color=pictures.colour(j), label=pictures.literal(mode))
            axes.set(xlabel=self._price, title="Value" if self._for_ever else "Value at time 0")
            if len(by_mode) > 1:
                pictures.legend_below(axes)

        return Panel("the value against the price", draw)
