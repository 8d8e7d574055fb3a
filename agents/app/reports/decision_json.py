"""The decision as data. A trigger or an end of infinity is written as null."""

from dataclasses import asdict

import numpy as np

from agents.app.decide.advice import CONFIDENCE, Advice, Model, TriggerCurve, Valuation
from agents.app.decide.decision import Decision
from agents.app.decide.terms import Terms
from agents.app.reports import decision_text as text
from gym_realoption.core.files import finite_or_none

Data = dict[str, object]
_PLAIN_TERMS = ("slope", "cost", "kappa", "rho", "drift")


def body_of(name: str, decision: Decision) -> Data:
    series, terms = decision.history.series, decision.terms
    body: Data = {
        "file": name,
        "read": series.describe(),
        "terms": _terms(decision),
        "last_date": str(series.dates[-1]),
        "last_price": float(series.prices[-1]),
        "decision": text.agreed(decision),
        "verdict": text.verdict(decision),
        "remarks": text.remarks(decision),
        "confidence": CONFIDENCE,
        "models": [_model(model) for model in decision.models],
        "assumptions": text.assumptions(decision),
        "break_even_price": terms.break_even_price,
        "sensitivity": [
            {"drift": cell.drift, "sigma": cell.sigma} | _answer(cell.valuation)
            for row in decision.sensitivity
            for cell in row
        ],
    }
    if decision.curve and (forward := decision.forward):
        body["curve"] = {
            "file": decision.curve_name,
            "read": decision.curve.describe(),
            "years": forward.edges.tolist(),
            "prices": forward.prices.tolist(),
            "drift_past_end": forward.drift,
        }
    if terms.invest is not None:
        body["break_even_price_with_investment"] = terms.break_even_price_with_investment
    return body


def _terms(decision: Decision) -> Data:
    """Return the five terms that every question has, then those that were given."""
    terms = decision.terms
    plain = asdict(Terms(terms.slope, terms.cost, terms.kappa, terms.rho))
    every = asdict(terms) | asdict(decision.overrides)
    given = [key for key, value in every.items() if value != plain.get(key)]
    return {key: every[key] for key in (*_PLAIN_TERMS, *given)}


def _model(model: Model) -> Data:
    return {
        "name": model.name,
        "parameters": model.parameters,
        "advice": model.advice and _advice(model.advice),
        "reason": model.reason,
    }


def _advice(advice: Advice) -> Data:
    best = advice.valuation
    body: Data = {
        "exit_price": finite_or_none(best.triggers["exit"]),
        "interval": list(map(finite_or_none, advice.interval)),
        "npv_exit_price": finite_or_none(advice.npv_prices["exit"]),
        "value": best.value,
        "option_value": sum(advice.adds.values()),
        "exit_chances": advice.outcomes.chances["exit"],
        "decision": best.decision,
    }
    if "invest" in advice.npv_prices:
        body["npv_invest_price"] = finite_or_none(advice.npv_prices["invest"])
    return body | {
        "triggers": {switch: finite_or_none(price) for switch, price in best.triggers.items()},
        "interval_of": best.next_switch,
        "npv": advice.npv,
        "options_add": advice.adds,
        "chances": advice.outcomes.chances,
        "triggers_by_year": {switch: _yearly(curve) for switch, curve in best.curves.items()},
        "value_interval": list(map(finite_or_none, advice.value_interval)),
        "cash_flows": advice.outcomes.cash_flows.tolist(),
        "cash_flows_present_value": advice.outcomes.present_value,
        "what_if": [
            {"term": one.term, "amount": one.amount} | _answer(one.valuation)
            for one in advice.what_ifs
        ],
    }


def _yearly(curve: TriggerCurve) -> list[tuple[float, float | None]]:
    """Return (years, price) at the first date of each year, and at the last date."""
    firsts = np.unique(np.floor(curve.years + 1e-9), return_index=True)[1]
    places = sorted({*firsts.tolist(), curve.years.size - 1})
    return [(round(float(curve.years[k]), 6), finite_or_none(curve.prices[k])) for k in places]


def _answer(best: Valuation | None) -> Data:
    return {
        "decision": best and best.decision,
        "switch": best and best.next_switch,
        "trigger": best and finite_or_none(best.trigger),
        "value": best and best.value,
    }
