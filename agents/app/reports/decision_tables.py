"""The decision in tables: a column for each model, and for each volatility."""

import math
from collections.abc import Callable

from agents.app.decide.advice import CONFIDENCE, HORIZONS, Advice, Valuation
from agents.app.decide.decision import Decision
from agents.app.decide.sensitivity import Cell
from agents.app.decide.terms import MOTHBALLED, UNBUILT, Terms
from agents.app.reports.decision_text import advised, rate_text, rule, trigger_name, trigger_text
from agents.app.reports.table import Table, figure, threshold_text

OPTION_NAMES = {
    "exit": "to exit",
    "mothball": "to mothball",
    "restart": "to restart",
    "rebuild": "to rebuild",
    "refuse": "not to build",
    "wait": "to wait",
}
_EVENTS = {"invest": "investing", "mothball": "mothballing", "restart": "a restart", "exit": "exit"}
_TERM_NAMES = {"invest": "capital cost", "cost": "running cost", "rho": "discount rate"}
_INTERVAL = f"  {CONFIDENCE:.0%} interval"

_ModelRow = tuple[str, Callable[[Advice], str]]


def npv_name(terms: Terms) -> str:
    names = {UNBUILT: "NPV of building now", MOTHBALLED: "NPV of staying mothballed"}
    return names.get(terms.state, "NPV with no options")


def _by_model(decision: Decision, rows: list[_ModelRow]) -> Table:
    models = decision.models
    cells = [[name, *(cell(m.advice) if m.advice else "-" for m in models)] for name, cell in rows]
    return Table(["", *(model.name for model in models)], cells)


def _ends(ends: tuple[float, float]) -> str:
    return " to ".join(figure(end) if end < math.inf else "no limit" for end in ends)


def _trigger_ends(advice: Advice) -> str:
    (low, high), switch = advice.interval, advice.valuation.next_switch
    return trigger_text(switch, low) if low == high else _ends(advice.interval)


def _value_rows(terms: Terms) -> list[_ModelRow]:
    return [
        ("value today", lambda advice: figure(advice.valuation.value)),
        (_INTERVAL, lambda advice: _ends(advice.value_interval)),
        (f"  {npv_name(terms)}", lambda advice: figure(advice.npv)),
    ]


def summary(decision: Decision) -> Table:
    rows: list[_ModelRow] = [
        ("decision", lambda advice: advice.valuation.decision),
        ("today's rule", lambda a: rule(a.valuation.next_switch, a.valuation.trigger)),
    ]
    return _by_model(decision, rows + _value_rows(decision.terms))


def answers(decision: Decision) -> Table:
    terms, models = decision.terms, decision.models
    example = next(iter(advised(decision).values()))
    rows: list[_ModelRow] = [("decision", lambda advice: advice.valuation.decision)]
    rows += _exit_rows() if terms.is_exit_only else _trigger_rows(decision, example)
    rows += [*_value_rows(terms), *map(_option_row, example.adds)]
    rows += [
        _chance_row(switch, years, terms)
        for switch in example.outcomes.chances
        # Every horizon for the switches that end a wait or the asset, and one for the others.
        for years in (HORIZONS if switch == _main_event(terms) else HORIZONS[-1:])
    ]
    table, names = _by_model(decision, rows), {"level": "median level"}
    if decision.forward:
        names["drift"] = "later drift"
    fits = [
        [f"{names.get(k, k.replace('_', ' '))} {figure(v, 3)}" for k, v in m.parameters.items()]
        for m in models
    ]
    table.rows.append(["fit", *("\n".join(fit) or "-" for fit in fits)])
    return table


def _main_event(terms: Terms) -> str:
    return {UNBUILT: "invest", MOTHBALLED: "restart"}.get(terms.state, "exit")


def _chance_row(switch: str, years: int, terms: Terms) -> _ModelRow:
    event = "early exit" if switch == "exit" and terms.life else _EVENTS[switch]
    title = f"chance of {event} in {years} year{'s' * (years > 1)}"
    return title, lambda advice: f"{advice.outcomes.chances[switch][years]:.1%}"


def _exit_rows() -> list[_ModelRow]:
    return [
        ("exit price", lambda advice: threshold_text(advice.valuation.trigger)),
        (_INTERVAL, _trigger_ends),
        ("NPV rule's exit price", lambda advice: threshold_text(advice.npv_prices["exit"])),
    ]


def _option_row(option: str) -> _ModelRow:
    return f"  the option {OPTION_NAMES[option]} adds", lambda advice: figure(advice.adds[option])


def _trigger_rows(decision: Decision, example: Advice) -> list[_ModelRow]:
    def rows_of(switch: str) -> list[_ModelRow]:
        rows: list[_ModelRow] = [
            (trigger_name(switch), lambda a: trigger_text(switch, a.valuation.triggers[switch]))
        ]
        if any(one.valuation.next_switch == switch for one in advised(decision).values()):
            rows.append(
                (_INTERVAL, lambda a: _trigger_ends(a) * (a.valuation.next_switch == switch))
            )
        return rows

    by_npv = "invest" if decision.terms.state == UNBUILT else "exit"
    return [
        *(row for switch in example.valuation.triggers for row in rows_of(switch)),
        (f"NPV rule: {trigger_name(by_npv)}", lambda a: trigger_text(by_npv, a.npv_prices[by_npv])),
    ]


def _answer(best: Valuation | None, reason: str = "") -> str:
    if best is None:
        return reason
    return f"{best.decision}\n{rule(best.next_switch, best.trigger)}\n{figure(best.value)}"


def sensitivity_title(decision: Decision) -> str:
    title = "The decision, the trigger and the value under GBM, by drift and volatility"
    return title + " (the drift is that past the curve's end)" * bool(decision.forward)


def sensitivity(decision: Decision) -> Table:
    own = decision.models[0].parameters

    def name(drift: float) -> str:
        is_fitted = drift == own["drift"] and decision.drift_is_fitted
        return f"drift {drift + 0.0:.3g}" + " (fitted)" * is_fitted

    def text(cell: Cell) -> str:
        is_own = cell.valuation and (cell.drift, cell.sigma) == (own["drift"], own["sigma"])
        return _answer(cell.valuation, cell.reason) + "\n(the GBM answer)" * bool(is_own)

    rows = sorted(decision.sensitivity, key=lambda row: row[0].drift)
    head = ["", *(f"sigma {figure(cell.sigma, 3)}" for cell in rows[0])]
    return Table(head, [[name(row[0].drift), *map(text, row)] for row in rows])


def what_if_title(terms: Terms) -> str:
    names = dict.fromkeys(_TERM_NAMES[term] for term, _ in terms.neighbours())
    return f"The decision, the trigger and the value, by {' and '.join(names)}"


def what_ifs(decision: Decision) -> Table:
    def row(place: int, term: str, amount: float) -> _ModelRow:
        change = amount / getattr(decision.terms, term) - 1.0
        size = rate_text(amount) if term == "rho" else f"{figure(amount)} ({change:+.0%})"
        return f"{_TERM_NAMES[term]} {size}", lambda a: _answer(*a.what_ifs[place][2:])

    example = next(iter(advised(decision).values()))
    rows = [row(place, one.term, one.amount) for place, one in enumerate(example.what_ifs)]
    return _by_model(decision, [("as given", lambda advice: _answer(advice.valuation)), *rows])


def cash_flows(decision: Decision) -> Table:
    def row(year: int) -> _ModelRow:
        return f"year {year + 1}", lambda advice: figure(advice.outcomes.cash_flows[year], 3)

    years = next(iter(advised(decision).values())).outcomes.cash_flows.size
    total: _ModelRow = "present value", lambda advice: figure(advice.outcomes.present_value, 3)
    return _by_model(decision, [*map(row, range(years)), total])
