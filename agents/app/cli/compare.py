"""`realoption compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agents.app.cli import _terminal
from agents.app.cli._problem import ProblemFlags, with_problem
from agents.registry import AGENTS

if TYPE_CHECKING:
    from rich.progress import Progress

    from agents.app.comparison.aggregates import Aggregate
    from agents.app.comparison.records import Record
    from agents.app.comparison.results import Results


class _Lines:
    """Shows a line for each finished run, under a bar."""

    def __init__(self, bar: "Progress", title: str, names_problems: bool) -> None:
        self._bar, self._task = bar, bar.add_task(title)
        self._names_problems, self._done, self._total = names_problems, 0, 0

    def start(self, runs: int) -> None:
        self._total = runs
        self._bar.update(self._task, total=runs)

    def certified(self, problem: str) -> None:
        _terminal.note(f"{problem}: certified")

    def finished(self, record: "Record", resumed: bool) -> None:
        self._done += 1
        self._bar.advance(self._task)
        outcome = "already done" if resumed else "done"
        if "error" in record:
            outcome = f"failed: {record['error']}"
        elif "does_not_apply" in record:
            outcome = f"does not apply: {record['does_not_apply']}"
        place = f" on {record['problem']}" * self._names_problems
        run = f"{record['agent']}{place}, replicate {record['replicate']}"
        _terminal.note(f"[{self._done}/{self._total}] {run}: {outcome}")


@with_problem
def compare(
    problem: ProblemFlags,
    agents: Annotated[
        str | None,
        typer.Option(
            help=f"From {', '.join(AGENTS)}, module:factory.",
            show_default="spi,search,ppo; with dates, the quick ones that apply",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Replicates of each agent.")] = 5,
    seed: Annotated[int, typer.Option(help="The root of the replicates' streams.")] = 0,
    out: Annotated[
        Path,
        typer.Option(
            help="For the results. A later command resumes it, or adds to it.", metavar="DIR"
        ),
    ] = Path("runs/compare"),
    iterations: Annotated[int, typer.Option(help="Of spi and pi.")] = 30,
    budget: Annotated[
        int, typer.Option(help="Simulator calls of search, and of spi with dates.")
    ] = 256_000,
    steps: Annotated[
        int, typer.Option(help="Environment steps of fitted-q, online-q, ppo and their like.")
    ] = 500_000,
    episodes: Annotated[int, typer.Option(help="Behind each score that is sampled.")] = 4096,
    jobs: Annotated[
        int | None, typer.Option(help="Local processes.", show_default="one a core, up to 8")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask scheduler instead.", metavar="ADDRESS")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Fail a run that takes longer.", metavar="SECONDS")
    ] = None,
) -> None:
    """Train agents on several seeds, and compare them by true or certified regret.

    Here --problem takes several names or files, as in put,mine.toml, or suite, hard or random.
    """
    from agents.app.comparison.compare import Resources
    from agents.app.comparison.compare import compare as run_comparison
    from agents.app.comparison.problems import SETS, default_agents, named
    from agents.app.comparison.settings import Settings

    resources = Resources(jobs, scheduler, timeout)
    problems = named(problem.read_each(SETS))
    if agents is None:
        names = default_agents(problems.values())
    else:
        names = tuple(filter(None, map(str.strip, agents.split(","))))
    settings = Settings(problems, names, seeds, seed, iterations, budget, steps, episodes)
    with _terminal.progress_bar() as bar:
        lines = _Lines(bar, ", ".join(names), len(problems) > 1)
        try:
            results, aggregates = run_comparison(settings, out, resources, lines)
        except KeyboardInterrupt:
            _terminal.note(f"Stopped. The finished runs are in {out}; the same command resumes.")
            raise typer.Exit(130) from None
    _show(results, aggregates)
    _terminal.say(f"Wrote results.csv, results.json, results.tex and report.html to {out}")
    if results.failures:
        failed = ", ".join(dict.fromkeys(record["agent"] for record in results.failures))
        _terminal.note(
            f"Error: {len(results.failures)} run(s) of {failed} failed, as shown above. The same "
            "command tries them again."
        )
        raise typer.Exit(1)


def _show(results: "Results", aggregates: list["Aggregate"]) -> None:
    from agents.app.reports import comparison_tables as tables

    notes = [tables.sees_note(results), *tables.caveats(results)]
    if not results.stands_alone:
        _terminal.show_table(*tables.long_table(results))
        if aggregates:
            _terminal.show_table(*tables.aggregate_table(aggregates))
            notes.insert(0, tables.aggregate_note(aggregates))
        notes.insert(0, tables.bounds_note(results))
    else:
        if results.summaries:
            _terminal.show_table(
                *tables.problem_table(results, next(iter(results.arenas)), full=False)
            )
        reasons = results.not_applicable.items()
        notes += [f"{agent} {tables.NOT_APPLICABLE}: {why}." for (_, agent), why in reasons]
    for text in notes:
        _terminal.say(text)
    for warning in results.warnings:
        _terminal.note(f"Warning: {warning}")
