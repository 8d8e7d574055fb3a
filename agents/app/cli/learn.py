"""`realoption learn`."""

from collections.abc import Hashable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agents.app.cli import _terminal
from agents.app.cli._price_file import ReadingFlags, with_scenario_reading
from agents.app.cli._problem import ProblemFlags, with_problem
from agents.registry import ROWS

if TYPE_CHECKING:
    from rich.progress import Progress

_FILES = ("agent.json", "result.json", "boundary.png", "report.html")
_LEARNERS = list(dict.fromkeys(row.name for row in ROWS if row.settings))
Learner = StrEnum("Learner", _LEARNERS)  # type: ignore[misc]
Start = StrEnum("Start", ["own", "linear", "exponential"])
Update = StrEnum("Update", ["stable", "paper"])


def _setting(text: str, default: str) -> Any:
    return typer.Option(help=f"{text} Default: {default}.", rich_help_panel="Agent")


@with_problem
@with_scenario_reading
def learn(
    reading: ReadingFlags,
    problem: ProblemFlags,
    agent: Annotated[
        Learner | None,
        typer.Option(
            help="The learner. One that does not apply to the problem names those that do.",
            show_default="spi, or regression with dates",
        ),
    ] = None,
    simulator: Annotated[
        str | None, typer.Option(help="Learn from your own black box.", metavar="MODULE:FUNCTION")
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            help="Paths in a CSV, workbook or .npy file, in place of the process of --problem.",
            metavar="FILE",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.", min=0)] = 0,
    out: Annotated[Path, typer.Option(help=f"For {', '.join(_FILES)}.", metavar="DIR")] = Path(
        "runs/learn"
    ),
    iterations: Annotated[int | None, _setting("spi and pi.", "30 and 50")] = None,
    initial: Annotated[Start | None, _setting("spi and pi: the first boundary.", "own")] = None,
    update: Annotated[Update | None, _setting("spi: paper is as printed.", "stable")] = None,
    x_max: Annotated[float | None, _setting("spi: the grid's highest price.", "5")] = None,
    dx: Annotated[float | None, _setting("spi: the grid's step in x.", "x-max / 250")] = None,
    dy: Annotated[float | None, _setting("spi: the grid's step in y.", "0.02")] = None,
    n_paths: Annotated[
        int | None,
        _setting("spi: paths at each grid point. With dates: in all.", "20, or the agent's own"),
    ] = None,
    budget: Annotated[
        int | None, _setting("search, and spi with dates: simulator calls.", "25600 and 1000000")
    ] = None,
    steps: Annotated[int | None, _setting("fitted-q: environment steps.", "500000")] = None,
    episodes: Annotated[int | None, _setting("online-q: episodes to play.", "4000")] = None,
    tolerance: Annotated[
        float | None,
        _setting(
            "With dates: the certificate's sampling error, as a share of the value.", "0.0005"
        ),
    ] = None,
) -> None:
    """Learn when to stop or switch, and say how near the best the learned rule is."""
    from agents.app.learning import run_for
    from agents.app.reports.page import json_png_and_html
    from agents.base import file_text
    from gym_realoption.core import files
    from gym_realoption.problem_files.specification import row_of

    given = [*problem.given, *["--scenarios"] * (scenarios is not None)]
    given += [f"--{key.replace('_', '-')}" for key, value in reading.items() if value]
    if simulator is not None and given:
        raise ValueError(f"--simulator brings its own problem; drop {given[0]}")
    flags: dict[str, Any] = {"iterations": iterations, "initial": initial, "update": update}
    flags |= {"x_max": x_max, "dx": dx, "dy": dy, "n_paths": n_paths, "budget": budget}
    flags |= {"steps": steps, "episodes": episodes, "tolerance": tolerance}
    source = problem.read(scenarios, reading) if simulator is None else simulator
    run = run_for(agent, source, flags, seed)
    files.require_writable(out, _FILES)
    title, terms = run.row.title, []
    if run.specification is not None and (terms_of := row_of(run.specification).terms):
        title = f"{problem.title(run.specification)}: {title}"
        terms = [*terms_of(run.specification)]
        _terminal.show_terms(title, terms)
    else:
        _terminal.note(f"{title} on {run.problem_text}")
    with _terminal.progress_bar() as bar:
        progress = _Milestones(bar)
        run.learn(progress)
        report = replace(run.report(progress), title=title, terms=terms)
    files.write_all(out, _FILES, (file_text(run.agent), *json_png_and_html(report)))
    # A terminal shows the last lines, so the main table comes last.
    for table in reversed(list(report.tables.values())):
        _terminal.show_table(*table)
    for line in (report.lead, *report.notes, f"Wrote {', '.join(_FILES)} to {out}"):
        _terminal.say(line)


class _Milestones:
    """Shows progress on the bar, and in a line at each new milestone."""

    def __init__(self, bar: "Progress") -> None:
        self._bar, self._task = bar, bar.add_task("", total=1.0)
        self._noted: set[Hashable] = {None}

    def __call__(self, share: float, line: str, milestone: Hashable) -> None:
        # A bar that is full counts as finished, and its clock stops.
        self._bar.update(self._task, completed=min(share, 0.999), description=line)
        if milestone not in self._noted:
            self._noted.add(milestone)
            _terminal.note(line)
