"""The report of `realoption decide`: the answer, its value, its triggers, and what it rests on."""

from collections.abc import Iterator
from functools import partial

from agents.app.decide.decision import Decision
from agents.app.decide.terms import UNBUILT, Terms
from agents.app.reports import decision_tables as tables
from agents.app.reports import decision_text as text
from agents.app.reports.decision_json import body_of
from agents.app.reports.report import Bullets, Heading, Part, Picture, Report


def decision_report(name: str, decision: Decision) -> Report:
    return Report(
        "decision",
        body_of(name, decision),
        title=f"{text.question(decision.terms)} {name}",
        problem="",
        lead=text.verdict(decision),
        tables={"": tables.summary(decision)},
        notes=text.remarks(decision),
        details=partial(_details, decision),
    )


def _details(decision: Decision) -> Iterator[Part]:
    from agents.app.reports import decision_charts as charts

    terms = decision.terms
    draw = partial(charts.history, decision)
    yield Picture("the price history, with each model's triggers", draw)
    yield f"The dot is the price decided at. {text.break_even(terms)}"
    if decision.curve:
        yield Heading("The forward curve")
        draw = partial(charts.forward_curve, decision)
        yield Picture("the history, the forward curve, and a band of simulated prices", draw)
    yield Heading("What is assumed")
    yield Bullets(text.assumptions(decision))
    yield Heading("The expected cash flow by year")
    yield _about_cash_flows(decision)
    yield Picture("each model's expected cash flow by year", partial(charts.cash_flows, decision))
    yield tables.cash_flows(decision)
    if not terms.is_exit_only:
        yield Heading("What each option adds")
        yield Picture("the steps from the NPV to the value", partial(charts.options, decision))
    yield Heading("If a cost or the discount rate differs")
    yield f"{tables.what_if_title(terms)}."
    yield tables.what_ifs(decision)
    yield Heading("If the drift or the volatility differs")
    yield " ".join([f"{tables.sensitivity_title(decision)}.", *text.about_the_drift(decision)])
    yield tables.sensitivity(decision)
    yield from _triggers(decision)
    yield Heading("All the figures")
    yield tables.answers(decision)
    yield Heading("How to read it")
    yield Bullets(_guide(terms))
    yield Heading("Data")
    yield decision.history.series.describe()
    if decision.curve:
        yield f"{decision.curve_name}: {decision.curve.describe()}"


def _about_cash_flows(decision: Decision) -> str:
    outcomes = next(iter(text.advised(decision).values())).outcomes
    rest = f"The value also counts what comes after year {outcomes.cash_flows.size}."
    return (
        "Income less every cost, lump sums included, if you act at the triggers. Each figure is a "
        "mean over simulated prices, and is not discounted. "
        + ("Their present value is the value, but for sampling." if outcomes.is_whole else rest)
    )


def _triggers(decision: Decision) -> Iterator[Part]:
    from agents.app.reports import decision_charts as charts

    terms = decision.terms
    yield Heading("The triggers over the asset's life")
    curves = next(iter(text.advised(decision).values())).valuation.curves
    if built := [switch for switch in curves if switch != "invest"]:
        start = "after it is built" if terms.state == UNBUILT else "from today"
        start = "from today, if built now" if terms.state == UNBUILT and decision.curve else start
        draw = partial(charts.triggers, decision, built, f"years {start}")
        yield Picture("each model's triggers, by the asset's age", draw)
        yield "Where a switch has no line, its trigger is off the chart, or it never pays."
    else:
        yield "The asset does not age, so they stay as they are today."
    if "invest" in curves and terms.licence != 0.0:
        yield Heading(f"The trigger to invest, over {'the licence' if terms.licence else 'time'}")
        draw = partial(charts.triggers, decision, ["invest"], "years from today")
        yield Picture("each model's trigger to invest, by date", draw)
        yield "Where there is no line, the trigger is off the chart, or waiting pays more."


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
