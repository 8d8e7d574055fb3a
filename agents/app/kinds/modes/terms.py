"""The terms of a stopping or a switching problem in words, with what each mode earns today."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.app.kinds.modes.views import MOST_MODES
from agents.app.reports.term_sheet import (
    Term,
    amount_text,
    date_rows,
    duration,
    listed,
    market_rows,
    number,
)
from gym_realoption.problem_files.calendar import time_text
from gym_realoption.problem_files.specification import Specification, problem_of


def stopping_rows(specification: Specification) -> Iterator[Term]:
    yield from date_rows(specification)
    yield "Payoff", amount_text(specification["payoff"])
    if (profit := specification["profit"]) is not None:
        yield "Until then", _earnings(profit, 0, problem_of(specification), specification)
    if specification["lam"]:
        yield "Entropy reward", f"a weight of {number(specification['lam'])}"
    yield from market_rows(specification)


def switching_rows(specification: Specification) -> Iterator[Term]:
    problem, modes = problem_of(specification), specification["modes"]
    yield from date_rows(specification)
    yield "Start", f"in the mode {specification['start']}"
    for place, mode in enumerate(modes[:MOST_MODES]):
        text = "earns nothing"
        if mode["profit"] is not None:
            text = _earnings(mode["profit"], place, problem, specification)
        if mode["then"] not in (None, mode["name"]):
            text += f". At the next date it turns into {mode['then']}"
        if mode["final"] is not None:
            text += f". At the last date it brings {amount_text(mode['final'])}"
        yield f"Mode {mode['name']}", text
    if len(modes) > MOST_MODES:
        yield "Other modes", listed([mode["name"] for mode in modes[MOST_MODES:]])
    switches = []
    for switch in specification["switches"]:
        money = switch["money"] or 0.0
        is_cost = not isinstance(money, dict) and money < 0.0
        text = f"costs {number(-money)}" if is_cost else f"brings {amount_text(money)}"
        days = [time_text(t, specification.get("today")) for t in switch.get("dates", ())]
        only = f", only at {listed(days, ', ')}" * bool(days)
        switches.append(f"{switch['from']} → {switch['to']} {text if money else 'is free'}{only}")
    yield "Switches", listed(switches) or "none"
    yield from market_rows(specification)


def _earnings(profit: Any, mode: int, problem: Any, specification: Specification) -> str:
    """Say a mode's profit a year, and what it comes to in the first period at today's price."""
    text, dates = f"earns {amount_text(profit)} a year", specification["dates"] or [0.0, 1.0]
    if not (lengths := specification.get("periods") or np.diff(dates).tolist()):
        return text
    state = problem.start_state
    earned = problem.contract.modes[mode].profit(dates[0], state[None])[0] * lengths[0]
    price = f"today's price of {number(state[0], 6)}"
    return f"{text}, which is {number(earned, 6)} in {duration(lengths[0])} at {price}"
