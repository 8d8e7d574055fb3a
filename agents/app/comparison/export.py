"""results.csv and results.json. Each version adds columns and keys, and takes none away."""

import csv
import io
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from agents.app.comparison.aggregates import LIMITS, Aggregate
from agents.app.comparison.arena import arena_of
from agents.app.comparison.records import Record, is_scored, require_whole
from agents.app.comparison.results import Results, shares_of
from agents.app.comparison.settings import Settings
from agents.registry import CALLS
from gym_realoption.core import files

_COLUMNS = (
    *("agent", "replicate", "value", "regret", "standard_error", "optimal_value"),
    *("classical_regret", "samples", "unit", "seconds", "learning_seed", "scoring_seed", "error"),
    *("format_version", "problem", "assets", "regret_low", "regret_high", "optimum_low"),
    *("optimum_high", "does_not_apply", "regret_share", "regret_share_low", "regret_share_high"),
    *("cost_of_learning", "episodes"),
)
_PACKAGES = ("gym-realoption", "gymnasium", "numpy", "scipy", "stable-baselines3", "torch")


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from taking text for a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _runs(results: Results) -> list[Record]:
    return [record for record in results.records if "does_not_apply" not in record]


def _not_applicable(results: Results) -> list[Record]:
    return [
        {"problem": problem, "agent": agent, "does_not_apply": reason}
        for (problem, agent), reason in results.not_applicable.items()
    ]


def to_csv(results: Results) -> str:
    """Return a row for each run, and one for each agent that does not apply to a problem."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for record in _runs(results) + _not_applicable(results):
        row: Record = record | {
            "format_version": files.VERSIONS["comparison"],
            "assets": results.arenas[record["problem"]].assets,
        }
        for name in ("regret", "optimum"):
            row[f"{name}_low"], row[f"{name}_high"] = row.get(f"{name}_bounds") or (None, None)
        if is_scored(record) and (shares := shares_of(record)):
            row["regret_share"], row["regret_share_low"], row["regret_share_high"] = shares
        writer.writerow([_as_text(row.get(column)) for column in _COLUMNS])
    return text.getvalue()


def body_of(results: Results, aggregates: list[Aggregate]) -> Record:
    """Return the settings, the seeds, the versions, the summaries and every run."""
    settings: Record = asdict(results.settings) | {"agents": results.agents}
    if results.stands_alone:
        (settings["problem"],) = settings["problems"].values()
    steps = [one.episode_steps for one in results.arenas.values() if one.unit == CALLS]
    return {
        "settings": settings,
        "seeds": [results.settings.seeds_of(k) for k in range(results.settings.seeds)],
        "versions": versions(),
        "steps_per_call": steps[0] if len(steps) == 1 else None,
        "summary": [asdict(summary) for summary in results.summaries.values()],
        "runs": _runs(results),
        "problems": [_problem(results, name) for name in results.arenas],
        "not_applicable": _not_applicable(results),
        "aggregates": [asdict(one) for one in aggregates],
        "profile_regrets": LIMITS.tolist() if aggregates else [],
    }


def _problem(results: Results, name: str) -> Record:
    arena, run = results.arenas[name], results.first_run(name) or {}
    optimum = {key: run.get(key) for key in ("optimal_value", "optimum_bounds")}
    return {"name": name, "kind": arena.kind.name, "assets": arena.assets} | optimum


def read_results(path: Path) -> Results:
    """Open a results.json of any version."""
    with files.opened("comparison", files.read(path), path) as body:
        settings = Settings.from_saved(body["settings"])
        runs = [{"problem": next(iter(settings.problems))} | run for run in body["runs"]]
        for run in filter(is_scored, runs):
            require_whole(run)
        arenas = {name: arena_of(problem) for name, problem in settings.problems.items()}
        return Results(settings, arenas, runs + body.get("not_applicable", []), settings)
