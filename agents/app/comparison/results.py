"""The runs of a comparison, summed up over seeds."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.app.comparison.arena import Arena
from agents.app.comparison.intervals import FEWEST_SEEDS, luck_of
from agents.app.comparison.records import Record, is_scored
from agents.app.comparison.settings import Settings

Interval = tuple[float, float]

_Z = 1.959964


@dataclass(frozen=True)
class SeedMean:
    """A mean over seeds and, from three seeds up, its 95% interval."""

    mean: float
    interval: Interval | None


def _estimate(runs: list[Record], key: str) -> SeedMean | None:
    values = [run.get(key) for run in runs]
    if len(known := [value for value in values if value is not None]) < len(runs):
        return None
    mean, luck = known[0] if len(set(known)) == 1 else float(np.mean(known)), luck_of(known)
    low = mean - luck if key == "value" else _no_gain(mean - luck, mean)
    return SeedMean(mean, (low, mean + luck) if len(runs) >= FEWEST_SEEDS else None)


def _no_gain(low: float, mean: float) -> float:
    """No policy beats the optimum, so a regret's interval ends at 0, unless its mean is less."""
    return max(low, 0.0) if mean >= 0.0 else low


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


def shares_of(run: Record) -> tuple[float, float, float] | None:
    """Return a run's regret and its 95% bounds, as shares of the optimum's size if it has one."""
    optimum, regret, bounds = optimum_of(run), regret_of(run), _scoring_bounds([run])
    if not optimum or regret is None or bounds is None:
        return None
    return regret / abs(optimum), bounds[0] / abs(optimum), bounds[1] / abs(optimum)


def _bounds(runs: list[Record], key: str) -> Interval:
    """Return 95% bounds on a mean over runs, from the standard errors of their scoring."""
    mean = float(np.mean([run[key] for run in runs]))
    error = math.hypot(*(run["standard_error"] for run in runs)) / len(runs)
    return mean - _Z * error, mean + _Z * error


def value_bounds(runs: list[Record]) -> Interval:
    """Return the interval of a value that has no optimum beside it.

    Runs on scenarios are all scored on the same held-out paths, so errors are not averaged out.
    """
    low, high = np.mean([_bounds([run], "value") for run in runs], axis=0)
    luck = luck_of([run["value"] for run in runs])
    return float(low - luck), float(high + luck)


def _scoring_bounds(runs: list[Record]) -> Interval | None:
    """Return bounds on the mean regret of these very policies."""
    if all(run["regret"] is not None for run in runs):
        return _bounds(runs, "regret")
    if all(run.get("regret_bounds") for run in runs):
        # The runs share one certificate, so its error does not average out.
        low, high = np.mean([run["regret_bounds"] for run in runs], axis=0)
        return float(low), float(high)
    return None


def _with_luck(runs: list[Record], scoring: Interval) -> Interval:
    """Return bounds on the mean regret of a training, whatever its seed."""
    (low, high), mean = scoring, sum(scoring) / 2.0
    if not (luck := luck_of([regret_of(run) or 0.0 for run in runs])):
        return scoring
    if runs[0]["regret"] is None:
        return _no_gain(low - luck, mean), high + luck
    # Each seed is scored on paths of its own, so their spread holds the error of scoring too.
    return _no_gain(min(low, mean - luck), mean), max(high, mean + luck)


@dataclass(frozen=True)
class AgentSummary:
    """One agent's finished runs on one problem.

    Attributes:
        regret: None unless the optimum is exact.
        median_share_of_optimum: None unless the optimum is above 0, where more is better.
        samples: None if they are unknown.
        regret_bounds: 95% bounds on the mean regret, from the scoring, the certificate and, with
            three seeds or more, the luck of training.
        regret_share: the mean regret, as a share of the optimum's size. Where that is certified, it
            is the middle of `scoring_bounds`.
        regret_share_bounds: `regret_bounds`, as such shares.
        scoring_bounds: 95% bounds on the mean regret of these very policies.
        cost_of_learning: the regrets of all training episodes, in multiples of the optimum's size.
        episodes: the median number of those episodes.
    """

    problem: str
    agent: str
    runs: int
    value: SeedMean | None
    regret: SeedMean | None
    classical_regret: SeedMean | None
    median_share_of_optimum: float | None
    samples: int | None
    unit: str
    seconds: float
    regret_bounds: Interval | None
    regret_share: float | None
    regret_share_bounds: Interval | None
    scoring_bounds: Interval | None
    cost_of_learning: SeedMean | None
    episodes: int | None


def _median_count(runs: list[Record], key: str) -> int | None:
    counts: list[Any] = [run.get(key) for run in runs]
    return None if None in counts else round(float(np.median(counts)))


def _summary(runs: list[Record]) -> AgentSummary:
    optimum, scoring = optimum_of(runs[0]) or 0.0, _scoring_bounds(runs)
    bounds, size = scoring and _with_luck(runs, scoring), abs(optimum)
    value, seconds = (float(np.median([r[key] for r in runs])) for key in ("value", "seconds"))
    return AgentSummary(
        runs[0]["problem"],
        runs[0]["agent"],
        len(runs),
        value=_estimate(runs, "value"),
        regret=_estimate(runs, "regret"),
        classical_regret=_estimate(runs, "classical_regret"),
        median_share_of_optimum=value / optimum if optimum > 0.0 else None,
        samples=_median_count(runs, "samples"),
        unit=runs[0]["unit"],
        seconds=seconds,
        regret_bounds=bounds,
        regret_share=(scoring[0] / size + scoring[1] / size) / 2.0 if scoring and size else None,
        regret_share_bounds=(bounds[0] / size, bounds[1] / size) if bounds and size else None,
        scoring_bounds=scoring,
        cost_of_learning=_estimate(runs, "cost_of_learning"),
        episodes=_median_count(runs, "episodes"),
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
    def summaries(self) -> dict[tuple[str, str], AgentSummary]:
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
