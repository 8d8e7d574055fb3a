"""The plots of a comparison."""

import re

import numpy as np

from agents.app.comparison.records import Record
from agents.app.comparison.results import Results, Summary, optimum_of, regret_of
from agents.app.reports import pictures
from agents.app.reports.comparison_tables import short_unit
from agents.app.reports.regret_pictures import Curve, Plot

_AXES = {"samples": "samples, in the agent's unit", "seconds": "seconds of learning"}


def _label(results: Results, problem: str, agent: str) -> str:
    one = results.summaries[problem, agent]
    unit = f" ({pictures.literal(short_unit(one.unit))})" * bool(one.samples)
    return pictures.short(agent) + unit


def learning_curves(results: Results, problem: str, along: str) -> Plot:
    """Return each agent's median over seeds, and their range, along "samples" or "seconds"."""
    optimum = optimum_of(run) if (run := results.first_run(problem)) else None

    def score(point: Record) -> float:
        regret = regret_of(point)
        return 100.0 * regret / abs(optimum) if optimum and regret is not None else point["value"]

    curves = []
    for agent, runs in results.runs[problem].items():
        seeds = [np.array([[point[along], score(point)] for point in r["curve"]]) for r in runs]
        # A seed that ends early holds its last score.
        longest = max(map(len, seeds))
        padded = np.array([np.pad(c, ((0, longest - len(c)), (0, 0)), mode="edge") for c in seeds])
        x, y = np.median(padded, axis=0).T
        x, scores = x if runs[0]["samples"] else x[:0], padded[..., 1]
        name = results.agents.index(agent), _label(results, problem, agent)
        curves.append(Curve(*name, x, y, scores.min(axis=0), scores.max(axis=0)))
    return Plot(problem, _AXES[along], curves, in_percent=bool(optimum))


def against_assets(results: Results) -> list[Plot]:
    """Return a plot for each problem that comes in several sizes, such as `max-call-d`."""
    families: dict[str, dict[str, list[Summary]]] = {}
    for one in results.summaries.values():
        if one.regret_share_bounds:
            family = families.setdefault(re.sub(r"\d+$", "d", one.problem), {})
            family.setdefault(one.agent, []).append(one)
    plots = []
    for name, by_agent in families.items():
        curves = [_by_size(results, summaries) for summaries in by_agent.values()]
        if len(sizes := sorted({float(d) for curve in curves for d in curve.x})) > 1:
            plots.append(Plot(name, "number of assets d", curves, x_ticks=sizes))
    return plots


def _by_size(results: Results, summaries: list[Summary]) -> Curve:
    rows = [(results.arenas[s.problem].assets, *(s.regret_share_bounds or ())) for s in summaries]
    assets, low, high = np.array(sorted(rows)).T
    agent = summaries[0].agent
    name = results.agents.index(agent), pictures.short(agent)
    return Curve(*name, assets, 50.0 * (low + high), 100.0 * low, 100.0 * high)
