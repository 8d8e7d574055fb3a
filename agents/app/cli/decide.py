"""`realoption decide`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agents.app.cli import _terminal
from agents.app.cli._price_file import (
    ReadingFlags,
    with_curve_flags,
    with_curve_reading,
    with_reading,
)

if TYPE_CHECKING:
    from agents.app.decide.decision import Decision
    from gym_realoption.prices.reader import PriceCurve

_FILES = ("decision.html", "decision.json")


def _asset(text: str, metavar: str | None, *names: str) -> Any:
    panel = "The asset's life and options"
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def _fitting(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The fit")


@with_curve_reading
@with_reading
def decide(
    reading: ReadingFlags,
    curve_reading: ReadingFlags,
    prices: Annotated[Path, typer.Argument(help="A text file or a workbook of dates and prices.")],
    slope: Annotated[float, typer.Option(help="The asset earns slope × price − cost a year.")],
    cost: Annotated[float, typer.Option(help="See --slope.")],
    rho: Annotated[float, typer.Option(help="Discount rate, continuous: 0.08 for 8% a year.")],
    kappa: Annotated[float, typer.Option(help="Received on exit; negative if you pay it.")] = 0.0,
    life: Annotated[
        float | None, _asset("From today, or from when it is built. Endless if left out.", "YEARS")
    ] = None,
    decline: Annotated[
        float, _asset("Output falls as exp(-RATE × years): 0.1 is 9.5% a year.", "RATE")
    ] = 0.0,
    invest: Annotated[float | None, _asset("It is not built yet, and costs this.", "COST")] = None,
    licence: Annotated[
        float | None, _asset("The time left to build it. No limit if left out.", "YEARS")
    ] = None,
    rebuild: Annotated[
        bool, _asset("After an exit, it can be built again for --invest.", None, "--rebuild")
    ] = False,
    mothball: Annotated[float | None, _asset("Paid to pause it.", "COST")] = None,
    upkeep: Annotated[float | None, _asset("Paid a year, while it is paused.", "COST")] = None,
    restart: Annotated[float | None, _asset("Paid to end a pause.", "COST")] = None,
    state: Annotated[
        str | None, _asset("What it is now: operating, mothballed or unbuilt.", "MODE")
    ] = None,
    first: Annotated[
        str | None, _fitting("Fit from this year, month or day, such as 2010-06.", "DATE", "--from")
    ] = None,
    last: Annotated[str | None, _fitting("Fit up to the end of this one.", "DATE", "--to")] = None,
    frequency: Annotated[
        str | None,
        _fitting(
            "Fit the last price of each period: daily, weekly, monthly, quarterly or yearly. "
            "Or its mean price: daily-mean, monthly-mean and so on.",
            "NAME",
        ),
    ] = None,
    curve: Annotated[
        Path | None, _fitting("A forward curve, which the expected price then follows.", "FILE")
    ] = None,
    drift: Annotated[
        float | None,
        _fitting("The expected price's growth a year; with --curve, past its end.", "RATE"),
    ] = None,
    level: Annotated[
        float | None, _fitting("The expected price in the long run, under reversion.", "PRICE")
    ] = None,
    sigma: Annotated[
        float | None, _fitting("The volatility a year, in place of the fitted one.", "RATE")
    ] = None,
    price: Annotated[
        float | None, _fitting("Today's price, in place of the file's last.", "NUMBER")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the chances and the cash flows.", min=0)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="For decision.html and decision.json.", metavar="DIR")
    ] = None,
    drop_nonpositive: Annotated[
        bool, typer.Option("--drop-nonpositive", help="Leave out prices at or below 0.")
    ] = False,
) -> None:
    """Invest, stay, mothball or exit? Fit three models to a price history, and ask each one."""
    from agents.app.decide import decision, doubts
    from agents.app.decide.history import History, Overrides
    from agents.app.decide.terms import Terms
    from agents.app.reports.decision_page import decision_report
    from agents.app.reports.decision_text import remarks
    from gym_realoption import read_prices
    from gym_realoption.core import files

    terms = Terms(
        slope,
        cost,
        kappa,
        rho,
        life=life,
        decline=decline,
        invest=invest,
        licence=licence,
        rebuild=rebuild,
        mothball=mothball,
        upkeep=upkeep,
        restart=restart,
        state=state or "",
    )
    overrides = Overrides(drift, sigma, price, level)
    if curve is None and (given := [name for name, value in curve_reading.items() if value]):
        raise ValueError(f"--curve-{given[0].replace('_', '-')} needs --curve, the curve's file")
    if out is not None:
        files.require_writable(out, _FILES)
    series = read_prices(prices, **reading)
    history = History.of(series, first, last, frequency, drop_nonpositive)
    tell = _terminal.note if as_json else _terminal.say
    tell(history.series.describe())
    question = decision.Question(history, terms, overrides)
    if curve is not None:
        contracts = _read_curve(curve, curve_reading)
        tell(contracts.describe())
        question = decision.Question(history, terms, overrides, contracts, curve.name)
    # These come before the work, which they may spare.
    for doubt in doubts.needs_means(history) + doubts.curve_mismatch(question):
        _terminal.note(f"Warning: {doubt}")
    with _terminal.progress_bar() as bar:
        task = bar.add_task("", total=decision.STEPS)
        answer = decision.decide(
            question, seed, lambda step: bar.update(task, advance=1, description=step)
        )
    if not any(model.advice for model in answer.models):
        if not as_json:
            _show_sensitivity(answer)
        raise ValueError(" ".join(remarks(answer)))
    if out is not None:
        from agents.app.reports.page import html_of

        report = decision_report(prices.name, answer)
        files.write_all(out, _FILES, (html_of(report), report.to_json()))
    if as_json:
        print(decision_report(prices.name, answer).to_json(), end="")
        return
    _show(answer)
    if out is not None:
        _terminal.say(f"Wrote {', '.join(_FILES)} to {out}")


def _read_curve(path: Path, reading: ReadingFlags) -> "PriceCurve":
    from gym_realoption.prices.reader import read_curve

    try:
        return read_curve(path, **reading)
    except ValueError as error:
        raise ValueError(with_curve_flags(str(error))) from error.__cause__


def _show_sensitivity(answer: "Decision") -> None:
    from agents.app.reports import decision_tables, decision_text

    _terminal.say(f"{decision_tables.sensitivity_title(answer)}:")
    _terminal.show_table(*decision_tables.sensitivity(answer))
    for line in decision_text.about_the_drift(answer):
        _terminal.say(line)
    _terminal.say(decision_text.break_even(answer.terms))


def _show(answer: "Decision") -> None:
    from agents.app.reports import decision_tables, decision_text

    _terminal.say("\nAssumed:")
    for line in decision_text.assumptions(answer):
        _terminal.say(f"- {line}")
    _terminal.show_table(*decision_tables.answers(answer))
    _terminal.say(f"{decision_tables.what_if_title(answer.terms)}:")
    _terminal.show_table(*decision_tables.what_ifs(answer))
    _show_sensitivity(answer)
    for line in ("", decision_text.verdict(answer), *decision_text.remarks(answer)):
        _terminal.say(line)
