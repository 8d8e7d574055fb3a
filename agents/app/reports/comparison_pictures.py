"""The plots of a comparison."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from agents.app.comparison.aggregates import LIMITS, Aggregate
from agents.app.comparison.records import Record
from agents.app.comparison.results import AgentSummary, Results, optimum_of, regret_of
from agents.app.reports import pictures
from agents.app.reports.comparison_tables import short_unit
from agents.app.reports.regret_pictures import (
    COST,
    REGRET,
    VALUE,
    Plot,
    ScoreCurve,
    profile_picture,
)
from gym_realoption.core.checks import Floats

_AXES = {"samples": "samples, in the agent's unit", "seconds": "seconds of learning"}


def _runs_by_agent(results: Results, problems: Sequence[str]) -> dict[str, list[Record]]:
    runs = {a: [r for p in problems for r in results.runs[p].get(a, ())] for a in results.agents}
    return {agent: own for agent, own in runs.items() if own}


def _title(problems: Sequence[str]) -> str:
    return problems[0] if len(problems) == 1 else f"{len(problems)} problems"


def _band(scores: Floats, problems: Sequence[str]) -> Floats:
    """Return the median of the rows, and the range of one problem's or the quartiles of several."""
    return np.quantile(scores, (0.5, 0.0, 1.0) if len(problems) == 1 else (0.5, 0.25, 0.75), axis=0)


def learning_curves(results: Results, problems: Sequence[str], along: str) -> Plot:
    """Return each agent's regret over its runs on these problems, along "samples" or "seconds"."""
    by_agent = _runs_by_agent(results, problems)
    is_regret = any(optimum_of(run) for runs in by_agent.values() for run in runs)

    def points(run: Record) -> Floats:
        size = abs(optimum_of(run) or 0.0) / 100.0
        scores = [(regret_of(p) or 0.0) / size if is_regret else p["value"] for p in run["curve"]]
        return np.column_stack([[point[along] for point in run["curve"]], scores])

    curves = []
    for agent, runs in by_agent.items():
        shown = [r for r in runs if r[along] is not None and bool(optimum_of(r)) == is_regret]
        if not shown:
            continue
        # A run that ends early holds its last score.
        each, longest = map(points, shown), max(len(run["curve"]) for run in shown)
        padded = np.array([np.pad(c, ((0, longest - len(c)), (0, 0)), mode="edge") for c in each])
        x, samples = np.median(padded[..., 0], axis=0), shown[0]["samples"]
        unit = f" ({pictures.literal(short_unit(shown[0]['unit']))})" * bool(samples)
        name = results.agents.index(agent), pictures.short(agent) + unit
        curves.append(
            ScoreCurve(*name, x[:0] if samples == 0 else x, *_band(padded[..., 1], problems))
        )
    return Plot(_title(problems), _AXES[along], curves, REGRET if is_regret else VALUE)


def cost_curves(results: Results, problems: Sequence[str]) -> Plot:
    """Return each agent's cumulative regret, as far as all its runs on these problems went."""
    curves = []
    for agent, runs in _runs_by_agent(results, problems).items():
        if costs := [np.transpose(run["cost_curve"]) for run in runs if run.get("cost_curve")]:
            x = min((episodes for episodes, _ in costs), key=lambda episodes: episodes[-1])
            band = _band(np.array([np.interp(x, *one) for one in costs]), problems)
            curves.append(ScoreCurve(results.agents.index(agent), pictures.short(agent), x, *band))
    return Plot(_title(problems), "episodes of training", curves, COST)


def profiles(agents: Sequence[str], aggregates: Sequence[Aggregate], narrow: bool) -> Figure:
    """Return each agent's performance profile, in the colour of its place in `agents`."""
    curves = []
    for one in aggregates:
        fewer = f" ({one.problems} problems)" * (one.problems < max(a.problems for a in aggregates))
        shares = np.array([one.profile, *(one.profile_band or [one.profile] * 2)])
        name = agents.index(one.agent), pictures.short(one.agent) + fewer
        curves.append(ScoreCurve(*name, 100.0 * LIMITS, *shares))
    return profile_picture(curves, narrow)


def against_assets(results: Results) -> list[Plot]:
    """Return a plot for each problem that comes in several sizes, such as `max-call-d`."""
    families: dict[str, dict[str, list[AgentSummary]]] = {}
    for one in results.summaries.values():
        stem = one.problem.removesuffix(f"-{results.arenas[one.problem].assets}")
        if one.regret_share_bounds and stem != one.problem:
            family = families.setdefault(f"{stem}-d", {})
            family.setdefault(one.agent, []).append(one)
    plots = []
    for name, by_agent in families.items():
        curves = [_by_size(results, summaries) for summaries in by_agent.values()]
        if len(sizes := sorted({float(d) for curve in curves for d in curve.x})) > 1:
            plots.append(Plot(name, "number of assets d", curves, x_ticks=sizes))
    return plots


def _by_size(results: Results, summaries: list[AgentSummary]) -> ScoreCurve:
    rows = [
        (results.arenas[one.problem].assets, one.regret_share, *(one.regret_share_bounds or ()))
        for one in summaries
    ]
    assets, *shares = np.array(sorted(rows)).T
    agent = summaries[0].agent
    name = results.agents.index(agent), pictures.short(agent)
    return ScoreCurve(*name, assets, *(100.0 * one for one in shares))
