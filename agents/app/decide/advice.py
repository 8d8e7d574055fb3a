"""What a model answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gym_realoption.core.checks import Floats

HORIZONS = (1, 5, 10)
CONFIDENCE = 0.9
#: The switches that are made above their trigger. The others are made below it.
RISING = ("invest", "restart")


class UnsolvedError(ValueError):
    """A model has a finite value that cannot be computed. The message says why."""


class TriggerCurve(NamedTuple):
    """A trigger by the asset's age, or for investing by the years from today."""

    years: Floats
    prices: Floats


@dataclass(frozen=True)
class Valuation:
    """The asset's value and best policy under one process, at today's price.

    Attributes:
        triggers: today's, of "invest", "mothball", "restart", "exit", and "scrap", which is the
            exit from mothballs. A trigger of 0 or inf is one that every price is past, or none.
        next_switch: the first of them that a moving price would meet.
        curves: the triggers that change with time.
    """

    decision: str
    value: float
    triggers: dict[str, float]
    next_switch: str
    curves: dict[str, TriggerCurve] = field(default_factory=dict)

    @property
    def trigger(self) -> float:
        return self.triggers[self.next_switch]


class Band(NamedTuple):
    """The prices between which the share `CONFIDENCE` of the simulated ones lie, by date."""

    years: Floats
    low: Floats
    high: Floats


class Outcomes(NamedTuple):
    """What following the triggers brings, on simulated prices.

    Attributes:
        chances: that each switch has been made within each of `HORIZONS` years.
        cash_flows: the expected net cash flow of each year from today, not discounted.
        present_value: of those cash flows.
        is_whole: whether they run to the end of the asset's life, whenever it is built.
    """

    chances: dict[str, dict[int, float]]
    cash_flows: Floats
    present_value: float
    is_whole: bool
    band: Band


class WhatIf(NamedTuple):
    """The answer with one of the `Terms` changed. Where there is none, `reason` says why."""

    term: str
    amount: float
    valuation: Valuation | None
    reason: str = ""


@dataclass(frozen=True)
class Advice:
    """One model's answer.

    Attributes:
        npv: the value with no options: of staying as it is to the end, or of building now and
            running to the end.
        adds: what each option adds to `npv` and the options before it. They sum to the value.
        npv_prices: where the NPV rule would "exit", and "invest".
        interval, value_interval: for the next switch's trigger and for the value, from the
            sampling error of the fit. An end that is unbounded is inf.
    """

    valuation: Valuation
    npv: float
    adds: dict[str, float]
    npv_prices: dict[str, float]
    interval: tuple[float, float]
    value_interval: tuple[float, float]
    outcomes: Outcomes
    what_ifs: list[WhatIf]


@dataclass(frozen=True)
class Model:
    """A fitted process, with its advice or with the reason that it has none."""

    name: str
    parameters: dict[str, float]
    advice: Advice | None = None
    reason: str | None = None
