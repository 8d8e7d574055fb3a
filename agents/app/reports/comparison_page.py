"""The page of a comparison."""

from agents.app.comparison.export import versions
from agents.app.comparison.results import FEWEST_FOR_INTERVAL, Results, optimum_of
from agents.app.problem_files.specification import summary_of
from agents.app.reports import comparison_pictures as draw
from agents.app.reports.comparison_tables import (
    NOT_APPLICABLE,
    caveats,
    grid_tables,
    problem_table,
)
from agents.app.reports.page import Page
from agents.app.reports.regret_pictures import Plot, regret_picture

_CURVES = (
    "A line is the median over seeds, with a mark at the end of training, and a band or a bar is "
    "their range. A dotted line is a rule that takes no samples."
)


def comparison_page(results: Results) -> str:
    """Return the report, as one HTML file."""
    page, settings = Page("comparison", "Agents compared"), results.settings
    if results.failures:
        faults = [
            f"{results.title_of(r)}, replicate {r['replicate']}: {r['error']}"
            for r in results.failures
        ]
        page.heading("Failed runs").bullets(faults)
    scored = [problem for problem, runs in results.runs.items() if runs]
    by_samples, by_time = (
        [draw.learning_curves(results, problem, along) for problem in scored]
        for along in ("samples", "seconds")
    )
    if len(scored) == 1:
        by_samples, by_time = by_samples + by_time, []
    _add_plots(page, "Regret against samples", by_samples, _CURVES)
    _add_overview(page, results)
    _add_plots(page, "Regret against time", by_time, _CURVES)
    by_size = draw.against_assets(results)
    _add_plots(page, "Regret against the number of assets", by_size, "A band is the 95% bounds.")
    for problem in results.arenas:
        _add_problem(page, results, problem)
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.heading("Settings").bullets(_method_notes(results)).paragraph(
        f"{settings.seeds} replicate(s) from the root seed {settings.seed}. Versions: {software}."
    )
    return page.html()


def _add_overview(page: Page, results: Results) -> None:
    page.heading("Regret, as a share of the optimum")
    for table in grid_tables(results):
        page.cards(table)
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
    page.bullets(notes + caveats(results) + results.warnings)


def _add_plots(page: Page, heading: str, plots: list[Plot], caption: str) -> None:
    if plots:
        wide, narrow = (regret_picture(plots, narrow) for narrow in (False, True))
        page.heading(heading).picture(wide, heading.lower(), narrow).paragraph(caption)


def _add_problem(page: Page, results: Results, problem: str) -> None:
    arena, runs = results.arenas[problem], results.runs[problem]
    text = summary_of(arena.specification).removeprefix(f"{problem}: ").rstrip(".")
    page.heading(problem).paragraph(f"{text}. {arena.task_text()}".rstrip())
    if not runs:
        return
    page.cards(problem_table(results, problem, full=True))
    page.panels(arena.panels(runs))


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
