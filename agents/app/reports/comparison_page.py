"""The report of a comparison."""

from collections.abc import Iterator, Sequence
from functools import partial

from agents.app.comparison.aggregates import Aggregate
from agents.app.comparison.export import body_of, versions
from agents.app.comparison.intervals import FEWEST_SEEDS
from agents.app.comparison.results import Results, optimum_of
from agents.app.reports import comparison_pictures as draw
from agents.app.reports import comparison_tables as tables
from agents.app.reports.regret_pictures import Plot, regret_picture
from agents.app.reports.report import (
    Bullets,
    Cards,
    Folded,
    Gallery,
    Heading,
    Part,
    Picture,
    Report,
)
from gym_realoption.prices.series import counted
from gym_realoption.problem_files.specification import summary_of

_EACH = "A line is the median over seeds, and a band or a bar is their range."
_POOLED = "A line is the median over seeds and problems, and a band or a bar is their middle half."
_MARKS = "A mark is the end of training. A dotted line is a rule that takes no samples."
_PROFILE = "The performance profile: a curve that lies higher and further left is better."
#: With more problems than this, their plots are pooled and their own tables are folded away.
_MOST_PLOTS = 12


def comparison_report(results: Results, aggregates: list[Aggregate]) -> Report:
    settings = results.settings
    lead = (
        f"{counted(len(results.agents), 'agent')} on {counted(len(results.arenas), 'problem')}, "
        f"with {counted(settings.seeds, 'seed')} each, from the root seed {settings.seed}."
    )
    body, details = body_of(results, aggregates), partial(_details, results, aggregates)
    return Report("comparison", body, "Agents compared", "", lead, details=details)


def _details(results: Results, aggregates: list[Aggregate]) -> Iterator[Part]:
    if failures := results.failures:
        yield Heading("Failed runs")
        yield Bullets(
            [f"{results.title_of(r)}, replicate {r['replicate']}: {r['error']}" for r in failures]
        )
    if aggregates:
        yield Heading("Regret over all problems")
        yield Cards(tables.aggregate_table(aggregates))
        yield tables.aggregate_note(aggregates)
        yield Picture("performance profiles", partial(draw.profiles, results.agents, aggregates))
        has_band = any(one.profile_band for one in aggregates)
        yield _PROFILE + " A band is the 95% interval of each share." * has_band
    scored = [problem for problem, runs in results.runs.items() if runs]
    are_many = len(scored) > _MOST_PLOTS
    groups, caption = ([scored], _POOLED) if are_many else ([[one] for one in scored], _EACH)
    by_samples, by_time = (
        [draw.learning_curves(results, group, along) for group in groups]
        for along in ("samples", "seconds")
    )
    if len(groups) == 1:
        by_samples, by_time = by_samples + by_time, []
    yield from _plots("Regret against samples", by_samples, f"{caption} {_MARKS}")
    costs = [draw.cost_curves(results, group) for group in groups]
    yield from _plots("The cost of learning", costs, f"{caption} It ends with the shortest run.")
    yield Heading("Regret, as a share of the optimum")
    yield from map(Cards, tables.grid_tables(results))
    yield Bullets(_grid_notes(results) + tables.caveats(results) + results.warnings)
    yield from _plots("Regret against time", by_time, f"{caption} {_MARKS}")
    by_size = draw.against_assets(results)
    yield from _plots("Regret against the number of assets", by_size, "A band is the 95% bounds.")
    yield Heading("Each problem" * are_many)
    for problem in results.arenas:
        parts = _problem(results, problem)
        yield from [Folded(problem, parts)] if are_many else [Heading(problem), *parts]
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    yield from (Heading("Settings"), Bullets(_method_notes(results)), f"Versions: {software}.")


def _grid_notes(results: Results) -> list[str]:
    notes = [tables.bounds_note(results)]
    runs = [results.first_run(name) for name, one in results.arenas.items() if not one.is_solved]
    if any(run and optimum_of(run) is not None for run in runs):
        notes.append(
            "A certified optimum lies between a lower and an upper bound, and so does a run's "
            "regret. It is then taken as the middle of its bounds."
        )
    if any(run and optimum_of(run) is None for run in runs):
        notes.append("Where there is no reference solution or certificate, a cell gives the value.")
    reasons: dict[tuple[str, str], list[str]] = {}
    for (problem, agent), reason in results.not_applicable.items():
        reasons.setdefault((agent, reason), []).append(problem)
    for (agent, reason), problems in reasons.items():
        where = ", ".join(problems) if len(problems) <= 3 else f"{len(problems)} of the problems"
        notes.append(f"{agent} {tables.NOT_APPLICABLE} to {where}: {reason}.")
    return notes


def _plots(heading: str, plots: Sequence[Plot], caption: str) -> Iterator[Part]:
    if plots := [plot for plot in plots if plot.curves]:
        picture = Picture(heading.lower(), partial(regret_picture, plots))
        yield from (Heading(heading), picture, caption)


def _problem(results: Results, problem: str) -> list[Part]:
    arena, runs = results.arenas[problem], results.runs[problem]
    text = summary_of(arena.specification).removeprefix(f"{problem}: ").rstrip(".")
    parts: list[Part] = [f"{text}. {arena.task_text()}".rstrip()]
    if runs:
        parts += [Cards(tables.problem_table(results, problem, True)), Gallery(arena.panels(runs))]
    return parts


def _method_notes(results: Results) -> list[str]:
    notes = [
        "A problem's own table is in money. Its values, regrets and costs of learning are means "
        "over seeds, and its share of the optimum is their median."
    ]
    if any(one.runs >= FEWEST_SEEDS for one in results.summaries.values()):
        notes[0] += " In brackets is Student's 95% interval over the seeds."
    notes.append(
        f"A policy that is scored by sampling plays {results.settings.episodes:,} episodes."
    )
    return notes + list(dict.fromkeys(n for one in results.arenas.values() for n in one.notes()))
