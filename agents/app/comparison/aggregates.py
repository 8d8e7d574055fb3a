"""Each agent's regret over all the problems of a comparison, as shares of their optima."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.app.comparison.intervals import interquartile_mean, share_within, stratified_luck
from agents.app.comparison.records import Record
from agents.app.comparison.results import Interval, Results, shares_of
from gym_realoption.core.checks import Floats

#: The regrets at which a profile is given: from 0.001% to 1,000%, at 20 to a decade.
LIMITS: Floats = 10.0 ** (np.arange(-100, 21) / 20.0)


@dataclass(frozen=True)
class Aggregate:
    """One agent's runs on the problems that it applies to, and whose optimum is known and not 0.

    Attributes:
        problems, runs: how many of each there are.
        interquartile_mean: of the runs' regrets.
        interval: its 95% interval, which takes in the certificates' gaps. None under three seeds.
        median, worst: over the problems, of the mean regret on each.
        worst_problem: where that is greatest.
        profile: the share of the runs whose regret is at most each of `LIMITS`.
        profile_band: the lower and the upper end of each share's 95% interval, or None.
        cost_of_learning: the median over the problems that have one, or None.
    """

    agent: str
    problems: int
    runs: int
    interquartile_mean: float
    interval: Interval | None
    median: float
    worst: float
    worst_problem: str
    profile: list[float]
    profile_band: list[list[float]] | None
    cost_of_learning: float | None


def aggregates_of(results: Results) -> list[Aggregate]:
    """Return those of the agents that have a regret on two problems or more."""
    found = []
    for agent in results.agents:
        runs = {name: by_agent.get(agent) for name, by_agent in results.runs.items()}
        scored = {name: own for name, own in runs.items() if own and shares_of(own[0])}
        if len(scored) > 1:
            bounds = {name: np.array([*map(_least_and_most, own)]) for name, own in scored.items()}
            costs = (results.summaries[name, agent].cost_of_learning for name in scored)
            found.append(aggregate_of(agent, bounds, [cost.mean for cost in costs if cost]))
    return found


def _least_and_most(run: Record) -> tuple[float, float]:
    """An exact run's error of scoring shows in the seeds' spread. A certificate's gap does not."""
    shares = shares_of(run)
    assert shares is not None
    return shares[1:] if run["regret"] is None else (shares[0], shares[0])


def aggregate_of(agent: str, bounds: dict[str, Floats], costs: list[float]) -> Aggregate:
    """Sum up one agent.

    Args:
        agent: its name.
        bounds: for each problem, the least and the most (columns) that each run's regret may be.
        costs: its cost of learning, on each problem that has one.
    """
    strata = [own.mean(axis=1) for own in bounds.values()]
    least, most = np.concatenate(list(bounds.values())).T
    regrets, means = np.concatenate(strata), [float(own.mean()) for own in strata]
    profile, interval, band = partial(share_within, LIMITS), None, None
    if (luck := stratified_luck(interquartile_mean, strata)) is not None:
        low, high = float(interquartile_mean(least)), float(interquartile_mean(most))
        interval = max(low - float(luck), min(low, 0.0)), high + float(luck)
    if (luck := stratified_luck(profile, strata)) is not None:
        band = np.clip([profile(most) - luck, profile(least) + luck], 0.0, 1.0).tolist()
    return Aggregate(
        agent,
        problems=len(bounds),
        runs=regrets.size,
        interquartile_mean=float(interquartile_mean(regrets)),
        interval=interval,
        median=float(np.median(means)),
        worst=max(means),
        worst_problem=list(bounds)[int(np.argmax(means))],
        profile=profile(regrets).tolist(),
        profile_band=band,
        cost_of_learning=float(np.median(costs)) if costs else None,
    )
