"""One model's advice, and the solvers' refusals and warnings in this command's words."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from agents.app.decide.advice import Advice, TriggerCurve, UnsolvedError, Valuation, WhatIf
from agents.app.decide.asset import Asset
from agents.app.decide.interval import intervals
from agents.app.decide.market import Market
from agents.app.decide.models import PriceModel
from agents.app.decide.npv import npv_prices
from agents.app.decide.simulation import simulate
from agents.app.decide.terms import Terms
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.reference.accuracy import AccuracyWarning

STAGES = ("triggers and value", "intervals", "cash flows", "costs and discount rate")
_CAUSE = "That happens at an extreme volatility or drift: see --frequency, --sigma and --drift"


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Give each of the solvers' warnings once, with the advice that fits this command."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for text, category in dict.fromkeys((str(one.message), one.category) for one in caught):
        miss, advice, _ = text.partition(", over the tolerance")
        warnings.warn(f"{miss}. {_CAUSE}" if advice else text, category, stacklevel=1)


@contextmanager
def solving() -> Iterator[None]:
    """Let a solver's refusal cost one model its answer, and not the others."""
    try:
        yield
    except (InfiniteValueError, UnsolvedError):
        raise
    except ValueError as error:
        raise UnsolvedError(f"{str(error).partition(';')[0]}. {_CAUSE}") from error


def answer(terms: Terms, market: Market) -> tuple[Valuation | None, str]:
    """Return today's decision, trigger and value, or None and the reason in two words."""
    try:
        with solving():
            return Asset(terms, market).valuation(every_trigger=False), ""
    except InfiniteValueError:
        return None, "infinite value"
    except UnsolvedError:
        return None, "no answer"


def advise(
    terms: Terms, model: PriceModel, rng: np.random.Generator, progress: Callable[[str], None]
) -> Advice:
    """Return all that one model says. `progress` is told of each of the `STAGES` as it starts."""
    market, stages = model.market, iter(STAGES)
    progress(next(stages))
    asset = Asset(terms, market)
    policy = replace(asset.valuation(), curves=asset.curves())
    npv, adds = asset.steps(policy.value)
    progress(next(stages))
    ends = intervals(terms, model, policy)
    progress(next(stages))
    outcomes = simulate(asset, policy, rng)
    progress(next(stages))
    what_ifs = [
        WhatIf(term, getattr(other, term), *answer(other, market))
        for term, other in terms.neighbours()
    ]
    in_prices = {
        switch: TriggerCurve(years, states * market.scale(years))
        for switch, (years, states) in policy.curves.items()
    }
    best = replace(policy, curves=in_prices)
    return Advice(best, npv, adds, npv_prices(terms, market), *ends, outcomes, what_ifs)
