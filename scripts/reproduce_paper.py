"""Draw the paper's experiments, and the pictures of docs/paper.md and docs/agents.md.

python scripts/reproduce_paper.py [--out DIR] [--seeds N]
"""

import argparse
import dataclasses
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents import SPI, InitialValueLearner, PolicyIteration, ThresholdSearch, initial_boundaries
from agents.app.kinds.exit.pictures import draw_iterates
from agents.app.reports.pictures import TRUTH, panels
from gym_realoption import Boundary, Problem, Simulator, reference

PROBLEM = Problem()
SOLUTION = reference.solve(PROBLEM)
ITERATIONS = 60
UPDATES: tuple[Literal["stable", "paper"], ...] = ("stable", "paper")


def errors_of(history: Sequence[Boundary]) -> list[float]:
    return [SOLUTION.l1_error(g, x_max=5.0) for g in history]


def band(axes: Axes, x: Sequence[float], errors: list[list[float]], label: str) -> None:
    """Draw the median over seeds, and the band from the 10th to the 90th percentile."""
    low, middle, high = np.percentile(errors, [10, 50, 90], axis=0)
    (line,) = axes.semilogy(x, middle, label=label)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(ylabel="L1 error")
    print(f"  {label}: L1 {middle.min():.3g} at best, and {middle[-1]:.3g} at the end")


def experiment(start: Boundary, seeds: range) -> Figure:
    figure, axes = panels(3, width=13.0)
    for update, panel in zip(UPDATES, axes, strict=False):
        agents = [SPI(Simulator(PROBLEM), start, update=update, seed=s) for s in seeds]
        histories = [agent.learn(ITERATIONS).history for agent in agents]
        draw_iterates(panel, histories[0], SOLUTION)
        panel.set_title(f'update="{update}"')
        band(axes[2], range(ITERATIONS + 1), list(map(errors_of, histories)), update)
    limits = axes[2].get_ylim()
    exact = errors_of(PolicyIteration(PROBLEM, start).learn(ITERATIONS).history)
    axes[2].plot(exact, label="model known", **TRUTH)
    axes[2].set(xlabel="iteration", ylim=limits, title=f"Error over {len(seeds)} seeds")
    axes[2].legend()
    return figure


def initial_value() -> Figure:
    figure, (axes,) = panels(1, width=6.4)
    for lam in (0.05, 0.2, 1.0, 5.0):
        problem = dataclasses.replace(PROBLEM, lam=lam)
        truth = reference.solve(problem).boundary(0.0)
        estimates = np.array(InitialValueLearner(Simulator(problem), seed=0).learn().history)
        errors = np.abs(np.log(estimates / truth))
        axes.semilogy(2 * np.arange(errors.size), errors, "o-", label=f"λ = {lam:g}: {truth:.2g}")
    axes.set(xlabel="simulator calls", ylabel="error in log y", title="Learning g0(0)")
    axes.locator_params(axis="x", integer=True)
    axes.legend()
    return figure


def vanishing_entropy() -> Figure:
    figure, (axes,) = panels(1, width=6.4)
    y = np.linspace(0.002, 1.0, 500)
    for lam in (1.0, 0.5, 0.2, 0.05, 0.01):
        thresholds = reference.solve(dataclasses.replace(PROBLEM, lam=lam)).threshold(y)
        axes.plot(y, thresholds, label=f"λ = {lam:g}")
    axes.axhline(SOLUTION.classical_threshold, label="b*", **TRUTH)
    axes.set(xlabel="layer y", ylabel="threshold b_λ(y)", title="Every curve meets b* at y = 1/e")
    axes.legend(ncols=2)
    return figure


def error_against_calls(seeds: range) -> Figure:
    figure, (axes,) = panels(1, width=6.4)
    budgets = [3_200, 6_400, 12_800, 25_600, 64_000, 256_000]
    searches = [[ThresholdSearch(Simulator(PROBLEM), s).learn(b) for b in budgets] for s in seeds]
    errors = [[SOLUTION.l1_error(agent.boundary) for agent in row] for row in searches]
    band(axes, budgets, errors, "ThresholdSearch")
    agents = [SPI(Simulator(PROBLEM), seed=s).learn(ITERATIONS) for s in seeds]
    calls = [agents[0].calls * k / ITERATIONS for k in range(1, ITERATIONS + 1)]
    band(axes, calls, [errors_of(agent.history[1:]) for agent in agents], "SPI")
    axes.set(xscale="log", xlabel="simulator calls", title=f"Error over {len(seeds)} seeds")
    axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the paper's experiments.")
    parser.add_argument("--out", type=Path, default=Path("runs/paper"))
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {arguments.out}: {error.strerror}; choose another --out")
    # The printed rule drifts until it reaches the edge of the grid, which the pictures show.
    warnings.filterwarnings("ignore", "the boundary has run into x_max")
    seeds = range(1000, 1000 + arguments.seeds)
    drawings: dict[str, Callable[[], Figure]] = {
        "exponential-start": lambda: experiment(initial_boundaries.exponential(PROBLEM), seeds),
        "linear-start": lambda: experiment(initial_boundaries.linear(PROBLEM), seeds),
        "initial-value": initial_value,
        "vanishing-entropy": vanishing_entropy,
        "error-against-calls": lambda: error_against_calls(seeds),
    }
    for name, draw in drawings.items():
        path = arguments.out / f"{name}.png"
        print(path, flush=True)
        draw().savefig(path)


if __name__ == "__main__":
    main()
