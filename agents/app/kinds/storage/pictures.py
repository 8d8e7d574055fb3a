"""The plots of a store: its level, its trigger prices and its deltas."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from agents.app.kinds.storage.deltas import Deltas
from agents.app.kinds.storage.trading import BAND, Trading
from agents.app.reports import pictures
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel

_BAND = f"{BAND[0]:.0%} to {BAND[1]:.0%}"
#: Error bars are 95% intervals.
_ERRORS = 1.96


def panels(trading: Trading, clock: Clock, deltas: Deltas | None) -> list[Panel]:
    found = [Panel("the expected level", partial(_levels, trading, clock))]
    if trading.injects:
        found.append(Panel("when to inject and withdraw", partial(_triggers, trading, clock)))
    if deltas:
        found.append(Panel("the deltas to the curve", partial(_deltas, deltas, clock)))
    return found


def _levels(trading: Trading, clock: Clock, axes: Axes) -> None:
    blue, capacity = pictures.colour(0), trading.contract.capacity
    marker = "." if len(clock.places) < 3 else ""
    axes.plot(clock.places, trading.levels, color=blue, lw=2, marker=marker, label="expected")
    axes.fill_between(clock.places, *trading.level_band, color=blue, alpha=0.2, lw=0, label=_BAND)
    axes.plot(clock.places, trading.schedule, "k--", lw=1, label="intrinsic")
    axes.set(title="Level in store", ylim=(-0.03 * capacity, 1.03 * capacity))
    clock.dress(axes)
    pictures.legend_below(axes)


def _triggers(trading: Trading, clock: Clock, axes: Axes) -> None:
    axes.plot(clock.places, trading.prices, color="0.3", lw=1, label="expected price")
    axes.fill_between(clock.places, *trading.price_band, color="0.6", alpha=0.25, lw=0, label=_BAND)
    dates = clock.places[trading.contract.first_decision :]
    for j, (label, regions) in enumerate(
        {"withdraw": trading.withdraws, "inject": trading.injects}.items()
    ):
        pictures.draw_edges(axes, dates, regions, label=label, color=pictures.colour(j + 1), lw=1.6)
    axes.set(title="Trigger prices, at the expected level")
    clock.dress(axes)
    pictures.legend_below(axes)


def _deltas(deltas: Deltas, clock: Clock, axes: Axes) -> None:
    step = np.diff(clock.places).min() if len(clock.places) > 1 else 1.0
    starts = clock.place_of(deltas.starts)
    # An instant is drawn one step wide.
    widths = np.maximum(clock.place_of(deltas.ends) - starts, step)
    colours = [pictures.colour(0 if value >= 0.0 else 3) for value in deltas.values]
    errors = _ERRORS * deltas.errors
    axes.bar(starts, deltas.values, widths, align="edge", color=colours, ec="white", yerr=errors)
    axes.axhline(0.0, color="black", lw=0.8)
    axes.set(title="Delta to the curve", ylabel="volume")
    clock.dress(axes)
