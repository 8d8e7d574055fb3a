"""The runs of a comparison, summed up over seeds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import bootstrap

from agents.app.comparison.arena import Arena
from agents.app.comparison.records import Record, is_scored
from agents.app.comparison.settings import Settings

Pair = tuple[float, float]

#: From two seeds, a bootstrap interval would only be their range.
FEWEST_FOR_INTERVAL = 3
_Z = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds and, from three seeds up, its 95% bootstrap interval."""

    mean: float
    interval: Pair | None


def _estimate(runs: list[Record], key: str) -> Estimate | None:
    values = [run[key] for run in runs]
    if None in values:
        return None
    mean = values[0] if len(set(values)) == 1 else float(np.mean(values))
    if len(values) < FEWEST_FOR_INTERVAL:
        return Estimate(mean, None)
    if len(set(values)) == 1:
        return Estimate(mean, (mean, mean))
    low, high = bootstrap(
        (values,), np.mean, n_resamples=2000, batch=100, method="percentile", rng=0
    ).confidence_interval
    return Estimate(mean, (float(low), float(high)))


def optimum_of(run: Record) -> float | None:
    """Return the exact optimum, or the middle of its certified bounds."""
    bounds = run.get("optimum_bounds")
    exact: float | None = run["optimal_value"]
    return float(np.mean(bounds)) if exact is None and bounds else exact


def regret_of(point: Record) -> float | None:
    """Return a run's or a checkpoint's regret, or the middle of its bounds."""
    bounds = point.get("regret_bounds")
    exact: float | None = point["regret"]
    return float(np.mean(bounds)) if exact is None and bounds else exact


def _bounds(runs: list[Record], key: str) -> Pair:
    """Return 95% bounds on a mean over runs, from the standard errors of their scoring."""
    mean = float(np.mean([run[key] for run in runs]))
    error = math.hypot(*(run["standard_error"] for run in runs)) / len(runs)
    return mean - _Z * error, mean + _Z * error


def value_bounds(runs: list[Record]) -> Pair:
    """Return the bounds of a value that has no optimum beside it.

    Runs on scenarios are all scored on the same held-out paths, so errors are not averaged out.
    """
    low, high = np.mean([_bounds([run], "value") for run in runs], axis=0)
    return float(low), float(high)


def _regret_bounds(runs: list[Record]) -> Pair | None:
    """Return bounds on the mean regret of these very policies."""
    if all(run["regret"] is not None for run in runs):
        return _bounds(runs, "regret")
    if all(run.get("regret_bounds") for run in runs):
        # The runs share one certificate, so its error does not average out.
        low, high = np.mean([run["regret_bounds"] for run in runs], axis=0)
        return float(low), float(high)
    return None


@dataclass(frozen=True)
class Summary:
    """One agent's finished runs on one problem.

    Attributes:
        regret: None unless the optimum is exact.
        median_share_of_optimum: None unless the optimum is above 0, where more is better.
        regret_bounds: 95% bounds on the mean regret of the trained policies, from the scoring and
            the certificate. They leave out the luck of the training.
        regret_share: the middle of those bounds, as a share of the optimum's size.
        regret_share_bounds: the bounds, as such shares.
    """

    problem: str
    agent: str
    runs: int
    value: Estimate | None
    regret: Estimate | None
    classical_regret: Estimate | None
    median_share_of_optimum: float | None
    samples: int
    unit: str
    seconds: float
    regret_bounds: Pair | None
    regret_share: float | None
    regret_share_bounds: Pair | None


def _summary(runs: list[Record]) -> Summary:
    optimum, bounds = optimum_of(runs[0]), _regret_bounds(runs)
    shares = (bounds[0] / abs(optimum), bounds[1] / abs(optimum)) if bounds and optimum else None
    median = {
        key: float(np.median([r[key] for r in runs])) for key in ("value", "samples", "seconds")
    }
    return Summary(
        runs[0]["problem"],
        runs[0]["agent"],
        len(runs),
        value=_estimate(runs, "value"),
        regret=_estimate(runs, "regret"),
        classical_regret=_estimate(runs, "classical_regret"),
        median_share_of_optimum=median["value"] / optimum if optimum and optimum > 0.0 else None,
        samples=round(median["samples"]),
        unit=runs[0]["unit"],
        seconds=median["seconds"],
        regret_bounds=bounds,
        regret_share=sum(shares) / 2.0 if shares else None,
        regret_share_bounds=shares,
    )


class Results:
    """The records of a comparison.

    Args:
        settings: the folder's.
        arenas: of each of its problems.
        records: in the order of the settings.
        asked: the latest command's settings. Agents that it does not name and that have no
            record, such as one that only ever failed, are left out.

    Attributes:
        runs: the scored records, by problem and then by agent.
        not_applicable: the reason, for each (problem, agent) that has no meaning.
    """

    def __init__(
        self, settings: Settings, arenas: dict[str, Arena], records: list[Record], asked: Settings
    ) -> None:
        self.settings, self.arenas, self.records = settings, arenas, records
        shown = {*asked.agents, *(record["agent"] for record in records)}
        self.agents = [name for name in settings.agents if name in shown]
        self.failures = [record for record in records if "error" in record]
        self.runs: dict[str, dict[str, list[Record]]] = {problem: {} for problem in arenas}
        for record in filter(is_scored, records):
            self.runs[record["problem"]].setdefault(record["agent"], []).append(record)
        own = {(r["problem"], r["agent"]): r.get("does_not_apply") for r in records}
        self.not_applicable = {
            (problem, agent): reason
            for problem in arenas
            for agent in self.agents
            if (reason := arenas[problem].why_not(agent) or own.get((problem, agent))) is not None
        }

    @property
    def stands_alone(self) -> bool:
        """Whether there is one problem, of a kind that is then shown in money."""
        return [one.stands_alone for one in self.arenas.values()] == [True]

    @cached_property
    def summaries(self) -> dict[tuple[str, str], Summary]:
        """The summary of each (problem, agent) that has a finished run."""
        return {
            (problem, agent): _summary(runs)
            for problem, by_agent in self.runs.items()
            for agent, runs in by_agent.items()
        }

    def first_run(self, problem: str) -> Record | None:
        """Return any scored run of a problem. They all hold the same optimum."""
        return next((runs[0] for runs in self.runs[problem].values()), None)

    def title_of(self, record: Record) -> str:
        """Return a run's agent, and its problem where there are several."""
        place = f" on {record['problem']}" if len(self.arenas) > 1 else ""
        return f"{record['agent']}{place}"

    @property
    def warnings(self) -> list[str]:
        found = (
            f"{self.title_of(r)}: {text}" for r in self.records for text in r.get("warnings", ())
        )
        return list(dict.fromkeys(found))
