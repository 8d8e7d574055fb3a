"""The page of a comparison."""

from collections.abc import Iterator
from functools import partial

from agents.app.comparison.export import body_of, versions
from agents.app.comparison.results import FEWEST_FOR_INTERVAL, Results, optimum_of
from agents.app.reports import comparison_pictures as draw
from agents.app.reports.comparison_tables import (
    NOT_APPLICABLE,
    caveats,
    grid_tables,
    problem_table,
)
from agents.app.reports.regret_pictures import Plot, regret_picture
from agents.app.reports.report import Bullets, Cards, Gallery, Heading, Part, Picture, Report
from gym_realoption.problem_files.specification import summary_of

_CURVES = (
    "A line is the median over seeds, with a mark at the end of training, and a band or a bar is "
    "their range. A dotted line is a rule that takes no samples."
)


def comparison_report(results: Results) -> Report:
    settings = results.settings
    lead = f"{settings.seeds} replicate(s) from the root seed {settings.seed}."
    details = partial(_details, results)
    return Report("comparison", body_of(results), "Agents compared", "", lead, details=details)


def _details(results: Results) -> Iterator[Part]:
    if results.failures:
        yield Heading("Failed runs")
        yield Bullets(
            [
                f"{results.title_of(r)}, replicate {r['replicate']}: {r['error']}"
                for r in results.failures
            ]
        )
    scored = [problem for problem, runs in results.runs.items() if runs]
    by_samples, by_time = (
        [draw.learning_curves(results, problem, along) for problem in scored]
        for along in ("samples", "seconds")
    )
    if len(scored) == 1:
        by_samples, by_time = by_samples + by_time, []
    yield from _plots("Regret against samples", by_samples, _CURVES)
    yield from _overview(results)
    yield from _plots("Regret against time", by_time, _CURVES)
    by_size = draw.against_assets(results)
    yield from _plots("Regret against the number of assets", by_size, "A band is the 95% bounds.")
    for problem in results.arenas:
        yield from _problem(results, problem)
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    yield from (Heading("Settings"), Bullets(_method_notes(results)), f"Versions: {software}.")


def _overview(results: Results) -> Iterator[Part]:
    yield Heading("Regret, as a share of the optimum")
    yield from map(Cards, grid_tables(results))
    notes = [
        "A cell gives the mean regret over seeds, and its 95% bounds. These hold the error of "
        "scoring the policies, not the luck of training them. An exact score has none."
    ]
    runs = [results.first_run(name) for name, one in results.arenas.items() if not one.is_solved]
    if any(run and optimum_of(run) is not None for run in runs):
        notes.append(
            "A certified optimum lies between a lower and an upper bound. The regret shown is then "
            "the middle of its own bounds."
        )
    if any(run and optimum_of(run) is None for run in runs):
        notes.append("Where there is no reference solution or certificate, a cell gives the value.")
    reasons: dict[tuple[str, str], list[str]] = {}
    for (problem, agent), reason in results.not_applicable.items():
        reasons.setdefault((agent, reason), []).append(problem)
    for (agent, reason), problems in reasons.items():
        where = ", ".join(problems) if len(problems) <= 3 else f"{len(problems)} of the problems"
        notes.append(f"{agent} {NOT_APPLICABLE} to {where}: {reason}.")
    yield Bullets(notes + caveats(results) + results.warnings)


def _plots(heading: str, plots: list[Plot], caption: str) -> Iterator[Part]:
    if plots:
        picture = Picture(heading.lower(), partial(regret_picture, plots))
        yield from (Heading(heading), picture, caption)


def _problem(results: Results, problem: str) -> Iterator[Part]:
    arena, runs = results.arenas[problem], results.runs[problem]
    text = summary_of(arena.specification).removeprefix(f"{problem}: ").rstrip(".")
    yield from (Heading(problem), f"{text}. {arena.task_text()}".rstrip())
    if runs:
        yield from (Cards(problem_table(results, problem, full=True)), Gallery(arena.panels(runs)))


def _method_notes(results: Results) -> list[str]:
    notes = [
        "A problem's own table is in money. Its values and regrets are means over seeds, and its "
        "share of the optimum is their median."
    ]
    if any(one.runs >= FEWEST_FOR_INTERVAL for one in results.summaries.values()):
        notes[0] += " In brackets is a 95% bootstrap interval, which few seeds make too narrow."
    notes.append(
        f"A policy that is scored by sampling plays {results.settings.episodes:,} episodes."
    )
    return notes + list(dict.fromkeys(n for one in results.arenas.values() for n in one.notes()))
