"""A store's terms in words, with the time that it takes to fill and to empty."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from agents.app.reports.term_sheet import (
    Term,
    amount_text,
    date_rows,
    duration,
    listed,
    market_rows,
    number,
)
from gym_realoption.core.checks import MAX_DATES
from gym_realoption.problem_files.calendar import span_text, time_text
from gym_realoption.problem_files.specification import Specification
from gym_realoption.problems.description.periods import SECONDS_IN, overlaps
from gym_realoption.problems.description.terms import LIMITS, dates_under, periods_of


def storage_rows(specification: Specification) -> Iterator[Term]:
    yield from date_rows(specification)
    capacity, start, end = (specification[key] for key in ("capacity", "start", "end"))
    last = "any level" if end is None else _range_text(end)
    yield "Capacity", f"{number(capacity)}, with {number(start)} at the start and {last} at the end"
    for name in LIMITS:
        yield name.capitalize(), _limit_text(name, specification[name], specification)
    if "per" in specification and "periods" not in specification:
        yield "Rates", "run from each date to the next, and after the last for as long again"
    for place, term in enumerate(specification.get("terms", ()), 1):
        yield f"Term {place}", _term_text(term, specification)
    if "levels" in specification:
        yield "Levels", "a range for each date"
    efficiency, cost = (np.resize(specification[key], 2) for key in ("efficiency", "cost"))
    for side, (name, verb, over, sign) in enumerate(
        [("buy", "A unit in costs", "/", "+"), ("sell", "A unit out brings", "×", "−")]
    ):
        if not (specification[LIMITS[side]] or "terms" in specification):
            continue
        text = "price" if specification[name] is None else f"({amount_text(specification[name])})"
        text += f" {over} {number(efficiency[side])}" * bool(efficiency[side] != 1.0)
        yield verb, text + f" {sign} {number(cost[side])}" * bool(cost[side])
    if specification["final"] is not None:
        yield "A unit left brings", amount_text(specification["final"])
    yield from market_rows(specification)


def _range_text(levels: Any) -> str:
    return " to ".join(dict.fromkeys(map(number, np.resize(levels, 2))))


def _limit_text(name: str, limit: Any, specification: Specification) -> str:
    if isinstance(limit, Mapping):
        return amount_text(limit) if "type" in limit else "a limit for each date"
    table = np.array(limit if isinstance(limit, list) else [[0.0, limit]], dtype=float)
    if not table[:, 1].any():
        return "nothing"
    unit = specification.get("per") or specification.get("every", "date")
    volumes = [
        f"a step to {number(volume)} there"
        if rise == 0.0
        else f"{number(volume)} at the level {number(level)}"
        for (level, volume), rise in zip(table, np.diff(table[:, 0], prepend=-1.0), strict=True)
    ]
    text = f"up to {number(table[0, 1])} each {unit}"
    if len(table) > 1:
        text = f"each {unit}, up to {listed(volumes, ', ')}, and linear between"
    pace = _pace(name, table, specification)
    return f"{text}. {pace}" if pace else text


def _pace(name: str, table: Any, specification: Specification) -> str:
    """Say how long the store takes to fill from empty, or the reverse, at this limit alone."""
    lengths = periods_of(specification)
    if not (lengths := np.diff(specification["dates"]) if lengths is None else lengths).size:
        return ""
    period = (lengths.sum() + specification.get("elapsed", 0.0)) / lengths.size
    per = specification.get("per")
    scale = period * SECONDS_IN["year"] / SECONDS_IN[per] if per else 1.0
    left = capacity = specification["capacity"]
    goal = "fill" if name == "inject" else "empty"
    for moves in range(MAX_DATES):
        level = capacity - left if name == "inject" else left
        if not (volume := scale * np.interp(level, *table.T)):
            return f"It cannot {goal} past the level {number(level, 6)}"
        if volume >= left:
            text = f"It takes {duration((moves + left / volume) * period)} to {goal}"
            return text + ", weekends aside" * (specification.get("every") == "weekday")
        left -= volume
    return f"It takes over {duration(MAX_DATES * period)} to {goal}"


def _term_text(term: dict[str, Any], specification: Specification) -> str:
    today, dates = specification.get("today"), specification["dates"]
    span, under = span_text(term["from"], term["to"], today), dates_under(term, specification)
    if not under.size:
        return f"{span}: {'past' if term['to'] <= 0.0 else 'on none of the dates'}, so no effect"
    parts = [f"{n} {_limit_text(n, term[n], specification)}" for n in LIMITS if n in term]
    if parts and (lengths := periods_of(specification)) is not None:
        cut = overlaps([-np.inf, term["from"], term["to"]], dates, lengths)
        if (cut.shares < 1.0).any():
            parts.append("pro rata in a period that it covers in part")
    if "level" in term:
        moves = " to ".join(dict.fromkeys(time_text(dates[k], today) for k in under[[0, -1]]))
        which = "each move from" if under.size > 1 else "the move of"
        parts.append(f"a level of {_range_text(term['level'])} after {which} {moves}")
    return f"{span}: {'; '.join(parts)}"
