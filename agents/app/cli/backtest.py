"""`realoption backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from agents.app.cli import _terminal
from agents.app.cli._price_file import ReadingFlags, with_reading

_FILES = ("backtest.html", "backtest.json", "schedule.csv")


@with_reading
def backtest(
    reading: ReadingFlags,
    prices: Annotated[Path, typer.Argument(help="Times and prices, in rows of an hour or less.")],
    capacity: Annotated[float, typer.Option(help="The volume of a full store, such as MWh.")],
    power: Annotated[
        float | None, typer.Option(help="The most that enters or leaves the store in an hour.")
    ] = None,
    grid_power: Annotated[
        float | None,
        typer.Option(help="In place of --power: the most that crosses the meter, such as MW."),
    ] = None,
    efficiency: Annotated[float, typer.Option(help="Each way: 0.9 for a round trip of 81%.")] = 1.0,
    cost: Annotated[float, typer.Option(help="Paid on each unit taken out.")] = 0.0,
    forecast: Annotated[
        str | None,
        typer.Option(
            help="A column that is known to the end of each row's day. In a day-ahead auction, "
            "name the price's own.",
            metavar="COLUMN",
        ),
    ] = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from",
            help="Play from this year, month or day, and learn on the rows before.",
            metavar="DATE",
            show_default="the file's middle day",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="For the intervals.", min=0)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    out: Annotated[
        Path | None, typer.Option(help=f"For {', '.join(_FILES)}.", metavar="DIR")
    ] = None,
) -> None:
    """What would a battery have earned? Learn on past prices, and play the rest once, in order."""
    from agents.app.backtest import run
    from agents.app.backtest.battery import Battery
    from agents.app.backtest.summary import Summary
    from agents.app.backtest.timeline import Timeline
    from agents.app.reports.backtest_report import BacktestFindings
    from gym_realoption.core import files
    from gym_realoption.prices.reader import read_rows
    from gym_realoption.prices.sampling import period_of

    limit = grid_power if power is None else power
    if limit is None or None not in (power, grid_power):
        raise ValueError(
            "give one of --power, which is measured in the store, and --grid-power, which is "
            "measured at the meter"
        )
    start = None if first is None else period_of("--from", first)[0]
    if out is not None:
        files.require_writable(out, _FILES)
    with _terminal.progress_bar() as bar:
        task = bar.add_task("reading", total=1.0)
        timeline = Timeline.of(read_rows(prices, forecast=forecast, **reading), start)
        battery = Battery(capacity, limit, efficiency, cost, timeline.slots, power is None)
        result = run.backtest(
            timeline, battery, lambda done, day: bar.update(task, completed=done, description=day)
        )
    (_terminal.note if as_json else _terminal.say)(timeline.rows.describe())
    found = BacktestFindings(prices.name, result, Summary.of(result, seed))
    report = found.report()
    if out is not None:
        from agents.app.reports.page import html_of

        files.write_all(out, _FILES, (html_of(report), report.to_json(), found.to_csv()))
    if as_json:
        print(report.to_json(), end="")
        return
    _terminal.say(f"\n{report.lead}")
    for table in report.tables.values():
        _terminal.show_table(*table)
    _terminal.say("\n".join(report.notes))
    _terminal.say(f"Wrote {', '.join(_FILES)} to {out}" if out else "For a page, add --out DIR.")
