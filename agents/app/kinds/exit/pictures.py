"""The plots of the exit problem: boundaries, and values."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from agents.app.reports import pictures
from agents.app.reports.pictures import TRUTH
from agents.app.reports.report import Panel
from gym_realoption import Boundary
from gym_realoption.core.checks import Floats
from gym_realoption.reference import Solution


def prices_around(*boundaries: Boundary) -> Floats:
    """Return prices from 0 to a little past where these boundaries level off."""
    ends = [g.threshold(g.y[0] + 0.999 * (g.y[-1] - g.y[0])) for g in boundaries]
    return np.linspace(0.0, 1.15 * max(ends) or 1.0, 801)


def label_boundary(axes: Axes) -> None:
    axes.set(xlabel="price x", ylabel="boundary g(x)", ylim=(-0.03, 1.03))


def draw_iterates(axes: Axes, history: Sequence[Boundary], truth: Solution | None) -> None:
    """Draw some iterates, closer together early on, where they move the most."""
    x = prices_around(history[-1], *([truth.optimal_boundary] if truth else []))
    last = len(history) - 1
    shown = sorted({0, *np.rint(np.geomspace(1, last, 6)).astype(int)}) if last else [0]
    for k, shade in zip(shown, np.linspace(0.9, 0.35, len(shown)), strict=True):
        style = (
            {"color": "C3", "linewidth": 2.2}
            if k == last
            else {"color": colormaps["viridis"](shade)}
        )
        axes.plot(x, history[k](x), label=f"iter. {k}" if k else "start", **style)
    if truth:
        axes.plot(x, truth.boundary(x), label="truth", **TRUTH)
    label_boundary(axes)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4)


def iterates(title: str, history: Sequence[Boundary], truth: Solution | None) -> Panel:
    def draw(axes: Axes) -> None:
        draw_iterates(axes, history, truth)
        axes.set_title(pictures.literal(title))

    return Panel("the learned boundary, by iteration", draw)


def errors(by_iteration: Sequence[float], name: str) -> Panel:
    def draw(axes: Axes) -> None:
        axes.plot(by_iteration, "C3.-")
        axes.set(xlabel="iteration", ylabel=name, title="Distance to the true boundary")
        axes.locator_params(axis="x", integer=True)
        if any(0.0 < error < np.inf for error in by_iteration):
            axes.set_yscale("log")

    return Panel("the distance to the true boundary", draw)


def optimum(solution: Solution, classical: Solution, highest: float) -> list[Panel]:
    """Return the optimal boundary and the value, beside those with no entropy reward."""
    x = prices_around(solution.optimal_boundary, classical.optimal_boundary)
    x *= max(highest / x[-1], 1.0)
    lam = solution.problem.lam

    def boundary(axes: Axes) -> None:
        if lam:
            axes.plot(x, solution.boundary(x), label=f"lam = {lam:g}")
        axes.plot(x, classical.boundary(x), label="classical", **TRUTH)
        label_boundary(axes)
        axes.set_title("Optimal boundary")
        axes.legend()

    def value(axes: Axes) -> None:
        if lam:
            axes.plot(x[::4], solution.value(x[::4]))
        axes.plot(x[::4], classical.value(x[::4]), **TRUTH)
        axes.set(xlabel="price x", ylabel="V(x, 1), net of kappa", title="Value")

    return [Panel("the optimal boundary", boundary), Panel("the value", value)]


def levels(
    agent: str, x: Floats, by_seed: Sequence[Sequence[float]], truth: Floats | None
) -> Panel:
    """Return the level that each seed's policy asks for, beside the true boundary."""

    def draw(axes: Axes) -> None:
        axes.plot(x, np.transpose(by_seed), color="C0", alpha=0.7)
        axes.plot([], [], color="C0", label="each seed, at y = 1")
        if truth is not None:
            axes.plot(x, truth, label="truth", **TRUTH)
        label_boundary(axes)
        axes.set_title(pictures.short(agent))
        axes.legend(fontsize="small")

    return Panel(f"the boundaries of {agent}", draw)
