"""results.csv and results.json.

A comparison on one exit problem is written in version 1. Any other needs version 2, which adds
columns and keys to it and takes none away but `settings.problem`.
"""

import csv
import io
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from agents.app.comparison.arena import arena_of
from agents.app.comparison.records import Record, is_scored, require_whole
from agents.app.comparison.results import Results
from agents.app.comparison.settings import Settings
from agents.registry import CALLS
from gym_realoption.core import files

_COLUMNS = (
    *("agent", "replicate", "value", "regret", "standard_error", "optimal_value"),
    *("classical_regret", "samples", "unit", "seconds", "learning_seed", "scoring_seed", "error"),
    "format_version",
)
_NEW_COLUMNS = (
    *("problem", "assets", "regret_low", "regret_high", "optimum_low", "optimum_high"),
    "does_not_apply",
)
_NEW_KEYS = ("problem", "regret_bounds", "regret_share", "regret_share_bounds")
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


def _version_of(results: Results) -> int:
    return 1 if results.stands_alone and not results.not_applicable else 2


def _runs(results: Results) -> list[Record]:
    return [record for record in results.records if "does_not_apply" not in record]


def _not_applicable(results: Results) -> list[Record]:
    return [
        {"problem": problem, "agent": agent, "does_not_apply": reason}
        for (problem, agent), reason in results.not_applicable.items()
    ]


def to_csv(results: Results) -> str:
    """Return a row for each run, and one for each agent that does not apply to a problem."""
    version, text = _version_of(results), io.StringIO()
    columns = _COLUMNS if version == 1 else _COLUMNS + _NEW_COLUMNS
    writer = csv.writer(text)
    writer.writerow(columns)
    for record in _runs(results) + _not_applicable(results):
        row: Record = record | {
            "format_version": version,
            "assets": results.arenas[record["problem"]].assets,
        }
        for name in ("regret", "optimum"):
            row[f"{name}_low"], row[f"{name}_high"] = row.get(f"{name}_bounds") or (None, None)
        writer.writerow([_as_text(row.get(column)) for column in columns])
    return text.getvalue()


def body_of(results: Results) -> Record:
    """Return the settings, the seeds, the versions, the summaries and every run."""
    version, settings = _version_of(results), results.settings
    steps = [one.episode_steps for one in results.arenas.values() if one.unit == CALLS]
    body: Record = {
        "settings": asdict(settings) | {"agents": results.agents},
        "seeds": [settings.seeds_of(k) for k in range(settings.seeds)],
        "versions": versions(),
        "steps_per_call": steps[0] if len(steps) == 1 else None,
        "summary": [asdict(summary) for summary in results.summaries.values()],
        "runs": _runs(results),
    }
    if version == 1:
        (problem,) = body["settings"].pop("problems").values()
        body["settings"] = {"problem": problem} | body["settings"]
        for part in ("summary", "runs"):
            body[part] = [
                {k: v for k, v in row.items() if k not in _NEW_KEYS} for row in body[part]
            ]
    else:
        body["problems"] = [_problem(results, name) for name in results.arenas]
        body["not_applicable"] = _not_applicable(results)
    return {"format_version": version} | body


def _problem(results: Results, name: str) -> Record:
    arena, run = results.arenas[name], results.first_run(name) or {}
    optimum = {key: run.get(key) for key in ("optimal_value", "optimum_bounds")}
    return {"name": name, "kind": arena.kind.name, "assets": arena.assets} | optimum


def read_results(path: Path) -> Results:
    """Open a results.json of either version."""
    with files.opened("comparison", files.read(path), path) as body:
        settings = Settings.from_saved(body["settings"])
        runs = [{"problem": next(iter(settings.problems))} | run for run in body["runs"]]
        for run in filter(is_scored, runs):
            require_whole(run)
        arenas = {name: arena_of(problem) for name, problem in settings.problems.items()}
        return Results(settings, arenas, runs + body.get("not_applicable", []), settings)
