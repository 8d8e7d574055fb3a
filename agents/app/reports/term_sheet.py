"""A problem with dates, said back in words and calendar dates, so that a slip of units shows.

Each kind puts its own rows between those of the dates and those of the market.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gym_realoption.prices.series import counted
from gym_realoption.problem_files.calendar import span_text, time_text
from gym_realoption.problem_files.specification import Specification, table_text
from gym_realoption.problems.description.periods import DAYS_IN_A_YEAR, curve_in, overlaps
from gym_realoption.processes.forward_curve import ForwardCurve

#: The name of a term, and the term in words.
Term = tuple[str, str]
#: A longer list shows its start and its end.
_MOST_LISTED = 12


def number(value: float, digits: int = 10) -> str:
    """Return a number as it was typed, or to fewer digits, with its thousands marked."""
    return f"{float(f'{value:.{digits}g}') + 0.0:,.15g}"


def listed(items: list[str], between: str = "; ") -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[:3], f"{len(items) - 4:,} more", items[-1]]
    return between.join(items)


def duration(years: float) -> str:
    days = years * DAYS_IN_A_YEAR
    size, unit = (24 * days, "hour") if days < 0.99 else (days, "day")
    text = number(years, 3) if days > 999.0 else number(size, 3)
    return f"{text} {'year' if days > 999.0 else unit}{'s' * (text != '1')}"


def amount_text(amount: Mapping[str, Any] | float) -> str:
    """Return a description's amount as a formula in the price."""
    if not isinstance(amount, Mapping):
        return number(amount)
    if amount["type"] in ("put", "call"):
        price = "price" if amount["on"] == "first" else f"{amount['on']} of the prices"
        ends = [price, number(amount["strike"])][:: 1 if amount["type"] == "call" else -1]
        return f"max({' − '.join(ends)}, 0)"
    if amount["type"] != "linear":
        return table_text("function", amount)
    slopes = np.array(amount["slope"], dtype=float, ndmin=1)
    names = [f"price {j + 1}" for j in range(slopes.size)] if slopes.size > 1 else ["price"]
    parts = [f"{number(slope)} × {name}" for slope, name in zip(slopes, names, strict=True)]
    text = listed(parts + [number(-amount["cost"])] * bool(amount["cost"]), " + ")
    tax = f", less {number(100.0 * amount['tax'])}% tax on a gain" * bool(amount["tax"])
    return text.replace("+ -", "− ") + tax


def date_rows(specification: Specification) -> Iterator[Term]:
    dates, today = specification["dates"], specification.get("today")
    if today:
        began = f"; the deal began on {specification.get('first')}, and its past is left out"
        yield "Today", time_text(0.0, today) + began * ("first" in specification)
    if not dates:
        yield "Dates", "any moment, for ever"
    elif periods := specification.get("periods"):
        every = specification["every"]
        span = span_text(dates[0], dates[-1] + periods[-1], today)
        count = counted(len(dates), every)
        yield "Delivery", f"{span}: {count}, with one decision at the start of each"
    else:
        ends = dict.fromkeys(time_text(t, today) for t in (dates[0], dates[-1]))
        apart = dict.fromkeys(map(duration, np.sort(np.diff(dates))[[0, -1] * (len(dates) > 1)]))
        count = counted(len(dates), "instant")
        yield (
            "Dates",
            f"{' to '.join(ends)}: {count}" + f", {' to '.join(apart)} apart" * bool(apart),
        )


def market_rows(specification: Specification) -> Iterator[Term]:
    process, x0, rho = specification["process"], specification["x0"], specification["rho"]
    if curve := curve_in(process) if specification["dates"] else None:
        yield "Curve", _curve_text(curve, specification)
    if x0 is not None:
        alike = f" for each of {len(x0)}" * (len(x0) > 1 == len(set(x0)))
        text = listed([*map(number, x0[:1] if alike else x0)], ", ") + alike
        if curve and x0[0] != (quote := float(curve.forward(0.0))):
            text += f": a shock to the curve's {number(quote)}, which moves later prices too"
        yield "Price today", text
    yield "Price model", _model_text(process)
    if specification.get("visible"):
        yield "Seen", f"the entries {listed([*map(str, specification['visible'])], ', ')} alone"
    once = f", which is {number(100.0 * math.expm1(min(rho, 700.0)), 3)}% compounded once a year"
    yield "Discounting", f"{number(100.0 * rho)}% a year, continuous{once}" if rho else "none"


def _curve_text(curve: ForwardCurve, specification: Specification) -> str:
    dates, periods = specification["dates"], specification.get("periods")
    used = np.unique(overlaps(curve.times, dates, periods).pieces).tolist()
    # The last price holds for ever, or to the end of delivery.
    edges = [*curve.times, dates[-1] + periods[-1] if periods else curve.times[-1]]
    today = specification.get("today")
    quotes = [
        f"{span_text(edges[j], edges[j + 1], today, by_months=True)}"
        f"{' on' * (edges[j] == edges[j + 1])} at {number(curve.prices[j], 6)}"
        for j in used
    ]
    if len(curve.prices) == 1:
        return f"flat at {number(curve.prices[0], 6)}"
    rule = "A period has the mean over it" if periods else "A date has the price at that instant"
    return f"Of its {len(curve.prices):,} prices, these are used: {listed(quotes)}. {rule}"


def _model_text(process: Mapping[str, Any]) -> str:
    if process["type"] != "forward-curve":
        return table_text("process", process)
    speeds, sigmas = (np.array(process[key], dtype=object, ndmin=1) for key in ("speed", "sigma"))
    factors = []
    for speed, sigma in np.broadcast(speeds, sigmas):
        size = amount_text(sigma if process["normal"] or isinstance(sigma, dict) else 100 * sigma)
        fate = f"halves in {duration(math.log(2.0) / speed)}" if speed else "lasts"
        factors.append(f"a volatility of {size}{'%' * (not process['normal'])}, and a shock {fate}")
    return f"{'normal' if process['normal'] else 'lognormal'} about the curve: {listed(factors)}"
