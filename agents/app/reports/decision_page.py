"""The page that `realoption decide --out` writes."""

from collections.abc import Callable
from functools import partial
from importlib import resources

from matplotlib.figure import Figure

from agents.app.decide.decision import Decision
from agents.app.decide.terms import UNBUILT, Terms
from agents.app.reports import decision_charts as charts
from agents.app.reports import decision_tables as tables
from agents.app.reports import decision_text as text
from agents.app.reports.page import Page


def to_html(name: str, decision: Decision) -> str:
    """Return the page: the answer first, then its value, its triggers, and what it rests on."""
    terms = decision.terms
    style = resources.files(__package__).joinpath("decision.css").read_text()
    page = Page("decision", f"{text.question(terms)} {name}", style).lead(text.verdict(decision))
    page.table(tables.summary(decision)).bullets(text.remarks(decision))
    _chart(page, partial(charts.history, decision), "the price history, with each model's triggers")
    page.paragraph(f"The dot is the price decided at. {text.break_even(terms)}")
    if decision.curve:
        page.heading("The forward curve")
        draw = partial(charts.forward_curve, decision)
        _chart(page, draw, "the history, the forward curve, and a band of simulated prices")
    page.heading("What is assumed").bullets(text.assumptions(decision))
    _cash_flows(page, decision)
    if not terms.is_exit_only:
        page.heading("What each option adds")
        _chart(page, partial(charts.options, decision), "the steps from the NPV to the value")
    page.heading("If a cost or the discount rate differs")
    page.paragraph(f"{tables.what_if_title(terms)}.").table(tables.what_ifs(decision))
    page.heading("If the drift or the volatility differs")
    page.paragraph(
        " ".join([f"{tables.sensitivity_title(decision)}.", *text.about_the_drift(decision)])
    )
    page.table(tables.sensitivity(decision))
    _triggers(page, decision)
    page.heading("All the figures").table(tables.answers(decision))
    page.heading("How to read it").bullets(_guide(terms))
    page.heading("Data").paragraph(decision.history.series.describe())
    if decision.curve:
        page.paragraph(f"{decision.curve_name}: {decision.curve.describe()}")
    return page.html()


def _chart(page: Page, draw: Callable[[bool], Figure], description: str) -> None:
    page.picture(draw(False), description, narrow=draw(True))


def _cash_flows(page: Page, decision: Decision) -> None:
    outcomes = next(iter(text.advised(decision).values())).outcomes
    years = outcomes.cash_flows.size
    rest = f"The value also counts what comes after year {years}."
    page.heading("The expected cash flow by year").paragraph(
        "Income less every cost, lump sums included, if you act at the triggers. Each figure is a "
        "mean over simulated prices, and is not discounted. "
        + ("Their present value is the value, but for sampling." if outcomes.is_whole else rest)
    )
    _chart(page, partial(charts.cash_flows, decision), "each model's expected cash flow by year")
    page.table(tables.cash_flows(decision))


def _triggers(page: Page, decision: Decision) -> None:
    terms = decision.terms
    page.heading("The triggers over the asset's life")
    curves = next(iter(text.advised(decision).values())).valuation.curves
    if built := [switch for switch in curves if switch != "invest"]:
        start = "after it is built" if terms.state == UNBUILT else "from today"
        start = "from today, if built now" if terms.state == UNBUILT and decision.curve else start
        draw = partial(charts.triggers, decision, built, f"years {start}")
        _chart(page, draw, "each model's triggers, by the asset's age")
        page.paragraph(
            "Where a switch has no line, its trigger is off the chart, or it never pays."
        )
    else:
        page.paragraph("The asset does not age, so they stay as they are today.")
    if "invest" in curves and terms.licence != 0.0:
        page.heading(f"The trigger to invest, over {'the licence' if terms.licence else 'time'}")
        draw = partial(charts.triggers, decision, ["invest"], "years from today")
        _chart(page, draw, "each model's trigger to invest, by date")
        page.paragraph(
            "Where there is no line, the trigger is off the chart, or waiting pays more."
        )


def _guide(terms: Terms) -> list[str]:
    lines = [
        "A trigger is the price at which to act. The value is what the asset is worth if you "
        "always act at the triggers.",
        "An interval shows how far a figure moves with the sampling error of the fit. It does not "
        "cover the choice of model, or the terms. It is not the range of what the asset will earn.",
        "The NPV rule decides once and for all, on expected prices. It acts too early, as it "
        "forgets that one can still act later.",
        "What an option adds is the value with it, less the value with only those listed above it.",
    ]
    if terms.state == UNBUILT:
        lines.append("The other triggers are those of the asset on the day that it is built.")
    return lines
