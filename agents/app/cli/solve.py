"""`realoption solve`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from agents.app.cli import _terminal
from agents.app.cli._problem import ProblemFlags, with_problem

_FILES = ("solution.json", "solution.png", "report.html")


@with_problem
def solve(
    problem: ProblemFlags,
    x: Annotated[
        list[float] | None,
        typer.Option(
            help="A price to value; repeat it for more.", show_default="near the exit, or x0"
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(help=f"For {', '.join(_FILES)}.", metavar="DIR"),
    ] = None,
) -> None:
    """Give the exact values of a problem, and the prices at which to stop, switch or trade."""
    from agents.app.reports.report import Report
    from gym_realoption.core import files
    from gym_realoption.problem_files.specification import row_of

    specification = problem.read()
    if out is not None:
        files.require_writable(out, _FILES)
    kind = row_of(specification)
    report: Report = kind.solution(specification, x)
    if kind.terms is not None:
        title = f"{problem.title(specification)}: the exact solution"
        report = replace(report, title=title, terms=[*kind.terms(specification)])
    if out is not None:
        from agents.app.reports.page import json_png_and_html

        files.write_all(out, _FILES, json_png_and_html(report))
    if as_json:
        print(report.to_json(), end="")
        return
    if report.terms:
        _terminal.show_terms(report.title, report.terms)
    _terminal.say("\n".join([report.problem] * (not report.terms) + [report.lead, *report.notes]))
    for table in report.tables.values():
        _terminal.show_table(*table)
    _terminal.say(f"Wrote {', '.join(_FILES)} to {out}" if out else "For a plot, add --out DIR.")
