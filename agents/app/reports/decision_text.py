"""The decision in words: the verdict, the assumptions and the remarks."""

import math
from collections.abc import Iterable

import numpy as np

from agents.app.decide.advice import RISING, Advice
from agents.app.decide.decision import Decision, reasons
from agents.app.decide.doubts import curve_mismatch, curve_tail, doubts
from agents.app.decide.terms import MOTHBALLED, UNBUILT, Terms
from agents.app.reports.table import figure, threshold_text
from gym_realoption.prices.series import DAYS_PER_YEAR

# Exit prices further apart than this share of the highest are said to disagree.
_DISAGREEMENT = 0.2
# Values are far apart where the lowest is this share of the largest below the highest.
_FAR_APART = 0.5
# Simulated cash flows should repay the value to within this share of the sums that change hands.
_CASH_FLOW_MISS = 0.05
_NEVER = "no price"
_LONG_RUN = "where the price goes in the long run"


def advised(decision: Decision) -> dict[str, Advice]:
    return {model.name: model.advice for model in decision.models if model.advice}


def agreed(decision: Decision) -> str | None:
    """Return the decision that every model with an answer gives, if there is one."""
    choices = {advice.valuation.decision for advice in advised(decision).values()}
    return choices.pop() if len(choices) == 1 else None


def question(terms: Terms) -> str:
    if terms.state == UNBUILT:
        return "Invest or wait?"
    if terms.state == MOTHBALLED:
        return "Restart, stay mothballed or exit?"
    return "Stay, mothball or exit?" if terms.can_pause else "Stay or exit?"


def _verb(switch: str) -> str:
    return "exit from mothballs" if switch == "scrap" else switch


def trigger_name(switch: str) -> str:
    return f"{_verb(switch)} {'above' if switch in RISING else 'below'}"


def trigger_text(switch: str, price: float) -> str:
    if 0.0 < price < math.inf:
        return figure(price)
    return _NEVER if (price == 0.0) != (switch in RISING) else "any price"


def rule(switch: str, price: float) -> str:
    """Return "exit below 25.30", "exit at any price" or "do not exit"."""
    text = trigger_text(switch, price)
    if 0.0 < price < math.inf:
        return f"{trigger_name(switch)} {text}"
    if text != _NEVER:
        return f"{_verb(switch)} at {text}"
    return "do not invest yet" if switch == "invest" else f"do not {_verb(switch)}"


def _price_name(decision: Decision) -> str:
    if decision.overrides.price is not None:
        return "the price given"
    if decision.history.mean_of and not decision.history.dropped:
        return f"the last {decision.history.mean_of}'s mean price"
    if decision.history.dropped:
        return "the newest price above zero"
    return "the newest price up to --to" if decision.history.ends_early else "the last price"


def _span(values: Iterable[float]) -> str:
    low, *rest = map(figure, sorted(values))
    return f"{low} to {rest[-1]}" if rest and rest[-1] != low else low


def verdict(decision: Decision) -> str:
    history, parts = decision.history, []
    if history.dropped:
        date, price = history.dropped
        parts.append(f"The newest price, {price:g} on {date}, is not above zero and was dropped.")
    date = "" if decision.overrides.price else f" on {history.series.dates[-1]}"
    parts.append(f"At {_price_name(decision)}, {decision.price:g}{date}, {_answer(decision)}")
    parts += _exit_prices(decision) if decision.terms.is_exit_only else _rules(decision)
    if (years := history.series.years[-1]) < 1.0:
        days = f"{years * DAYS_PER_YEAR:.3g} days"
        parts.append(f"But {days} of prices are too few to decide on: get years of them.")
    if curve_mismatch(decision):
        parts.append(f"But first check the curve {decision.curve_name}: see the remark on it.")
    return " ".join(parts)


def _answer(decision: Decision) -> str:
    answers, choice = advised(decision), agreed(decision)
    if choice is None:
        each = ", ".join(f"{name} says {one.valuation.decision}" for name, one in answers.items())
        return f"the models disagree: {each}. It turns on which one you believe."
    if len(answers) == 1:
        return f"the one model with an answer, {next(iter(answers))}, says {choice}."
    return f"{'both' if len(answers) == 2 else 'all three'} models say {choice}."


def _exit_prices(decision: Decision) -> list[str]:
    prices = [advice.valuation.trigger for advice in advised(decision).values()]
    low, high = min(prices), max(prices)
    if agreed(decision) is None or low >= (1.0 - _DISAGREEMENT) * high:
        return []
    return [f"They disagree on the exit price: from {threshold_text(low)} to {figure(high)}."]


def _rules(decision: Decision) -> list[str]:
    answers = advised(decision)
    rules = ", ".join(
        f"{rule(one.valuation.next_switch, one.valuation.trigger)} ({name})"
        for name, one in answers.items()
    )
    sentences = [f"Today's rule: {rules}."]
    if decision.terms.state == UNBUILT:
        npvs = [one.npv for one in answers.values()]
        says = (
            "says invest"
            if min(npvs) > 0
            else "says do not invest"
            if max(npvs) <= 0
            else "is split"
        )
        sentences.append(f"The NPV rule {says}: building now has an NPV of {_span(npvs)}.")
        if decision.terms.licence != 0.0:
            adds = _span(one.adds["wait"] for one in answers.values())
            sentences.append(f"The option to wait adds {adds} over a choice of now or never.")
    return sentences


def break_even(terms: Terms) -> str:
    price, full = terms.break_even_price, terms.break_even_price_with_investment
    if price <= 0.0:
        text = "The break-even price is 0: there is no running cost to cover."
    else:
        text = f"The break-even price is {figure(price)}: there, income equals the running cost."
        if terms.decline:
            text += f" It rises by {_in_a_year(terms.decline)} a year, as output falls."
    if full is not None and full > 0.0:
        text += f" To repay the investment too, a constant price must be {figure(full)}."
    return text


def remarks(decision: Decision) -> list[str]:
    """Return why models have no answer, then what to doubt in the answers and in the history."""
    return [
        *reasons(decision.models),
        *curve_mismatch(decision),
        *(_cautions(decision) if advised(decision) else []),
        *curve_tail(decision),
        *doubts(decision.history, decision.models, decision.overrides.sigma is None),
    ]


def about_the_drift(decision: Decision) -> list[str]:
    """Say how much of GBM's value is owed to a fitted drift, by the table of drifts."""
    gbm = decision.models[0]
    if not (gbm.advice and decision.drift_is_fitted):
        return []
    drift, sigma = gbm.parameters["drift"], gbm.parameters["sigma"]
    cells = (cell for row in decision.sensitivity for cell in row)
    flat = next(cell.valuation for cell in cells if (cell.drift, cell.sigma) == (0.0, sigma))
    error = sigma / math.sqrt(decision.history.series.years[-1])
    text = (
        f"GBM's value of {figure(gbm.advice.valuation.value)} rests on the fitted drift, "
        f"{rate_text(round(drift, 3))} a year, whose standard error is "
        f"{rate_text(round(error, 3))}. That changes the expected price by {_in_a_year(drift)} "
        "a year."
    )
    return [text + (f" With no growth, the value is {figure(flat.value)}." if flat else "")]


def _cautions(decision: Decision) -> list[str]:
    answers, notes, gbm = advised(decision), [], decision.models[0]
    drift = gbm.parameters["drift"]
    if gbm.advice and decision.drift_is_fitted and drift >= decision.terms.rho:
        notes.append(
            f"{about_the_drift(decision)[0]} The fitted one is above the discount rate, and "
            "drives Resampled too. Set the growth you expect with --drift, or give a --curve."
        )
    values = {name: advice.valuation.value for name, advice in answers.items()}
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    if values[high] - values[low] > _FAR_APART * max(map(abs, values.values())):
        ratio = values[high] / values[low] if values[low] > 0.0 else math.inf
        times = f", {figure(ratio, 2)} times as much" if ratio < 1e4 else ""
        cause = "how far the price strays from the curve" if decision.forward else _LONG_RUN
        notes.append(
            f"The models' values are far apart: {low} gives {figure(values[low])} and {high} "
            f"{figure(values[high])}{times}. They differ on {cause}, "
            "which a history cannot settle. Do not take any one as the value."
        )
    close = [
        name for name, one in answers.items() if one.interval[0] <= decision.price < one.interval[1]
    ]
    if close:
        notes.append(
            f"A close call: {_price_name(decision)} is inside the interval of {', '.join(close)}."
        )
    if rough := [name for name, one in answers.items() if _cash_flows_miss(one, decision.terms)]:
        notes.append(
            f"The simulated cash flows of {', '.join(rough)} do not add up to the value, so take "
            "them and the chances as rough. The value is not simulated."
        )
    return notes


def _cash_flows_miss(advice: Advice, terms: Terms) -> bool:
    """Check the simulation against the solver, where it runs to the end of the asset's life."""
    value, outcomes = advice.valuation.value, advice.outcomes
    sums = abs(value) + abs(terms.kappa) + (terms.invest or 0.0) + abs(terms.cost)
    return outcomes.is_whole and abs(outcomes.present_value - value) > _CASH_FLOW_MISS * sums


def rate_text(rate: float) -> str:
    return f"{100.0 * rate + 0.0:.4g}%"


def _in_a_year(rate: float) -> str:
    """Return what a continuous rate of growth comes to in a year."""
    return rate_text(float(f"{math.expm1(rate):.3g}"))


def _money(amount: float | None) -> str:
    return f"{abs(amount or 0.0):,.15g}"


def _years(years: float) -> str:
    return f"{years:g} year{'s' * (years != 1.0)}"


def assumptions(decision: Decision) -> list[str]:
    terms = decision.terms
    lines = [
        f"The asset earns {_money(terms.slope)} × price {'+' if terms.cost < 0.0 else '−'} "
        f"{_money(terms.cost)} a year. Costs never change, there is no tax, and money is "
        f"discounted at {rate_text(terms.rho)} a year. All rates compound continuously, so that "
        f"comes to {_in_a_year(terms.rho)} compounded once a year.",
        _life(terms),
    ]
    if terms.invest is not None:
        limit = "at any time, with no deadline (see --licence)"
        if terms.licence is not None:
            limit = f"within {_years(terms.licence)}" if terms.licence else "today"
            limit += " or never"
        lines.append(
            f"It is {'not built yet' if terms.state == UNBUILT else 'built'}. Building costs "
            f"{_money(terms.invest)}, takes no time, and may be done {limit}."
        )
    if terms.can_pause:
        lines.append(
            f"Mothballing costs {_money(terms.mothball)}, and restarting {_money(terms.restart)}. "
            f"In between it earns nothing and costs {_money(terms.upkeep)} a year."
            + " Its life and its decline run on meanwhile." * terms.ages
            + " It is mothballed now." * (terms.state == MOTHBALLED)
        )
    is_watched = terms.is_timeless and not decision.forward
    lump = f"{'costs' if terms.kappa < 0.0 else 'brings in'} {_money(terms.kappa)}"
    lines.append(
        f"Exit {lump if terms.kappa else 'is free'}{', mothballed or not' * terms.can_pause}"
        + (". It can then be built again." if terms.rebuild else ", and is final.")
        + f" You can act {'at any moment' if is_watched else 'each week'}."
    )
    return lines + _about_prices(decision)


def _life(terms: Terms) -> str:
    start = "the day it is built" if terms.state == UNBUILT else "today"
    life = "Its life is endless: it can run for ever. If it cannot, give --life."
    if terms.life is not None:
        life = f"Its life is {_years(terms.life)} from {start}. Then you exit, at the latest."
    if not terms.decline:
        return f"{life} Its output never falls (see --decline)."
    return (
        f"{life} Its output falls by {_in_a_year(-terms.decline).lstrip('-')} a year from {start}: "
        f"a continuous rate of {rate_text(terms.decline)}."
    )


def _about_prices(decision: Decision) -> list[str]:
    history, sigma = decision.history, decision.overrides.sigma
    first, last = history.series.dates[[0, -1]]
    lines = [
        f"Prices go on moving as they did from {first} to {last} (see --from and --to)"
        + (f", but with a volatility of {sigma:g} (--sigma)." if sigma else ".")
    ]
    if history.mean_of:
        lines.append(
            f"The price is the mean of a {history.mean_of}. Where prices are a random walk, means "
            "understate its volatility by up to 18%."
        )
    walks = "GBM is a random walk, and Resampled repeats the history's own moves in random order."
    if decision.curve:
        return [*lines, f"{walks} Mean-reverting is pulled back to the curve.", *_curve(decision)]
    growth = "as it did on average in that time. That is a poor guide: see --drift and --curve."
    if (drift := decision.overrides.drift) is not None:
        growth = (
            f"by {_in_a_year(drift)} a year: a continuous rate of {rate_text(drift)} (--drift). "
            "Their intervals take that figure as exact."
        )
    return [*lines, f"{walks} Both expect the price to grow {growth}", *_reversion(decision)]


def _reversion(decision: Decision) -> list[str]:
    source = "see --level" if decision.overrides.level is None else "--level"
    return [
        f"Mean-reverting expects the price to tend to {figure(fit['expected_level'], 3)} "
        f"({source}), so it has no drift. The median price tends to {figure(fit['level'], 3)}."
        for fit in (model.parameters for model in decision.models)
        if "level" in fit
    ]


def _curve(decision: Decision) -> list[str]:
    curve, forward = decision.curve, decision.forward
    assert curve is not None
    assert forward is not None
    early = f" Its first price, {forward.prices[0]:g}, also holds from today to {curve.starts[0]}."
    later = f"grows by {_in_a_year(forward.drift)} a year from" if forward.drift else "stays at"
    return [
        f"Under every model, the expected price follows the curve {decision.curve_name} from "
        f"today, {decision.today}. Each price holds over its period, and is taken as exact."
        + early
        * bool(curve.starts[0] > decision.today + np.timedelta64(1, "D")),
        f"Past the curve's end, {curve.ends[-1] - np.timedelta64(1, 'D')}, the expected price "
        f"{later} its last, {forward.prices[-1]:g} ({'' if forward.drift else 'see '}--drift).",
        "Triggers are in today's spot price. If that moved, the curve would move with it: in "
        "proportion under GBM and Resampled, and mostly its near end under Mean-reverting.",
    ]
