"""The page of a comparison."""

from agents.app.comparison.export import versions
from agents.app.comparison.results import FEWEST_FOR_INTERVAL, Results, optimum_of
from agents.app.problem_files.specification import summary_of
from agents.app.reports import comparison_pictures as draw
from agents.app.reports.comparison_tables import (
    NOT_APPLICABLE,
    caveats,
    grid_table,
    problem_table,
)
from agents.app.reports.page import Page


def comparison_page(results: Results) -> str:
    """Return the report, as one HTML file."""
    page, settings = Page("comparison", "Agents compared"), results.settings
    if results.failures:
        faults = [
            f"{results.title_of(r)}, replicate {r['replicate']}: {r['error']}"
            for r in results.failures
        ]
        page.heading("Failed runs").bullets(faults)
    _add_overview(page, results)
    if not results.stands_alone:
        _add_pictures(page, results)
    for problem in results.arenas:
        _add_problem(page, results, problem)
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.heading("Settings").bullets(_method_notes(results)).paragraph(
        f"{settings.seeds} replicate(s) from the root seed {settings.seed}. Versions: {software}."
    )
    return page.html()


def _add_overview(page: Page, results: Results) -> None:
    page.heading("Regret, as a share of the optimum").cards(grid_table(results))
    notes = [
        "A cell gives the mean regret over seeds, its 95% bounds, and the median samples and "
        "seconds of learning. The bounds hold the error of scoring these policies, not the luck "
        "of training them. An exact score has none."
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


def _add_pictures(page: Page, results: Results) -> None:
    if scored := [problem for problem, runs in results.runs.items() if runs]:
        page.heading("Regret against time").paragraph(
            "Each mark is the median over seeds, and a band or a bar their range. A dotted line is "
            "a rule that uses no samples."
        )
        page.panels([draw.against_time(results, problem) for problem in scored])
    summaries = results.summaries.values()
    if (
        len({results.arenas[one.problem].assets for one in summaries if one.regret_share_bounds})
        > 1
    ):
        page.heading("Regret against the number of assets").paragraph(
            "A line joins the sizes of one problem, and a hollow mark is a problem of one size. "
            "A bar is the bounds."
        )
        wide, narrow = (draw.against_assets(results, narrow) for narrow in (False, True))
        page.picture(wide, "regret against the number of assets", narrow)


def _add_problem(page: Page, results: Results, problem: str) -> None:
    arena, runs = results.arenas[problem], results.runs[problem]
    text = summary_of(arena.specification).removeprefix(f"{problem}: ").rstrip(".")
    page.heading(problem).paragraph(f"{text}. {arena.task_text()}".rstrip())
    if not runs:
        return
    page.cards(problem_table(results, problem, full=True))
    if results.stands_alone:
        page.paragraph("A line is the median over seeds, and a band their range.")
        wide, narrow = (draw.against_samples_and_time(results, problem, n) for n in (False, True))
        page.picture(wide, "the score against samples and against wall time", narrow)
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
