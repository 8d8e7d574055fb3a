"""Stopping by a deadline: the case of two modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gym_realoption.core.checks import Floats, set_number
from gym_realoption.core.protocols import Process
from gym_realoption.problems.dated import DatedProblem, Numbers, money_in
from gym_realoption.problems.modes.contract import (
    GOING,
    STOPPED,
    ModeTerms,
    StoppingContract,
    Switch,
)
from gym_realoption.problems.money import Amount
from gym_realoption.processes.scenarios import Scenarios


@dataclass(frozen=True)
class StoppingProblem(DatedProblem):
    """Stop on one of the dates, the last at the latest, and receive the payoff.

    Its modes are "going" and "stopped". Values are gross: nothing is netted.

    Args:
        process: how the state moves: any object with `step(x, dt, rng)`, or `Scenarios`.
        payoff: received on stopping: a number, or `f(t, x)` for x of shape `(n, d)`, giving
            shape `(n,)`.
        x0: the first state: one number or d of them. `Scenarios` that start at time 0 bring
            their own, and take None.
        dates: rising times in years. If the first is after 0, there is no decision at time 0.
        rho: the discount rate, a year. It may be 0 or negative.
        profit: earned a year until the stop, in the same forms as `payoff`.
        lam: the weight of the entropy reward. With y the chance of not having stopped, holding
            earns `y (profit - lam log y)` a year.
        visible: the entries of the state that the firm sees, such as `[0]`; by default all.
            Observations hold those alone, in this order. Money still gets the whole state.

    Raises:
        ValueError: dates fall, lengths disagree, or an amount has the wrong shape or is NaN.
        TypeError: the process has no `step`.
    """

    process: Process | Scenarios
    payoff: Amount
    x0: Numbers | None
    dates: Numbers
    rho: float
    profit: Amount | None = None
    lam: float = 0.0
    visible: Sequence[int] | None = None

    if TYPE_CHECKING:

        @cached_property
        def contract(self) -> StoppingContract: ...

    def __post_init__(self) -> None:
        set_number(self, "lam", at_least=0.0)
        dates: object = self.dates
        if dates is None:
            raise ValueError(
                "a StoppingProblem needs dates; for no deadline, use Problem or a SwitchingProblem"
            )
        super().__post_init__()

    def _terms(self, dates: Floats, first_decision: int) -> StoppingContract:
        payoff = money_in(self, "the payoff", self.payoff)
        profit = None if self.profit is None else money_in(self, "the profit", self.profit)
        return StoppingContract(
            [ModeTerms(GOING, profit, 0, payoff), ModeTerms(STOPPED, None, 1, None)],
            [Switch(0, 1, payoff)],
            dates,
            self.rho,
            first_decision=first_decision,
            lam=self.lam,
        )
