"""The asset as switching problems.

A built asset is operating, mothballed or closed. It has dates if it ages, and else runs for ever.
To show what each option adds, the problem also holds copies of it that have fewer options.
Without reversion, falling output is a lower drift: the state is then price × exp(-decline t).

If it ages or has a licence, building it is a second problem, whose switch pays V(t, x) - invest,
where V is the value of an asset that is new at t.
"""

import math
from collections.abc import Callable

import numpy as np

from agents.app.decide.advice import UnsolvedError
from agents.app.decide.dates import dates_to, horizon
from agents.app.decide.market import Market
from agents.app.decide.terms import MOTHBALLED, OPERATING, UNBUILT, WEEKS, Terms
from gym_realoption import GBM, Mode, SwitchingProblem
from gym_realoption.core.checks import Floats
from gym_realoption.prices.fit import resampled
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.problems.money import Amount
from gym_realoption.problems.payoffs import Affine
from gym_realoption.processes.base import BuiltIn

CLOSED = "closed"
_MOST_GROWTH = 1e9
# At a faster reversion, the expected price bends too much within a week for the step rule.
_FAST_REVERSION = WEEKS / 10.0


def require_finite(terms: Terms, growth: float) -> None:
    waits_for_ever = terms.invest is not None and terms.licence is None
    earns_for_ever = terms.life is None and terms.annuity(terms.decline - growth) == math.inf
    if earns_for_ever or (waits_for_ever and growth >= terms.rho):
        raise InfiniteValueError("the value is infinite")
    years = (terms.life or 0.0) + (terms.licence or 0.0)
    if (growth - terms.rho) * years > math.log(_MOST_GROWTH):
        raise UnsolvedError(
            f"at a drift of {growth:.3g} a year, the price would outgrow the discounting over "
            f"{_MOST_GROWTH:,.0f} times in {years:g} years. Set a lower one with --drift"
        )


def state_decline(terms: Terms, market: Market) -> float:
    """Return the rate at which the built asset's state falls with its output, if it does."""
    return 0.0 if market.forward or market.process.reversion else terms.decline


def option_names(terms: Terms) -> list[str]:
    """Return the built asset's options, in the order in which they are added."""
    pause = "restart" if terms.state == MOTHBALLED else "mothball"
    return ["exit", *[pause] * terms.can_pause, *["rebuild"] * terms.rebuild]


def fewer(mode: str, options: int) -> str:
    """Name a mode of the copy that has only the first few of `option_names`."""
    return f"{mode} with {options} options"


def built(
    terms: Terms,
    market: Market,
    *,
    rough: bool,
    copies: bool = False,
    deposit: float = 0.0,
    start: float = 0.0,
) -> SwitchingProblem:
    """Return the built asset's problem. A timeless one has the mode "unbuilt" too.

    A `deposit` earns rho until the exit returns it. That adds it to each value, and changes no
    decision. Time counts from `start`, in years from today, which matters under a forward curve.
    """
    cost, upkeep = (paid - terms.rho * deposit for paid in (terms.cost, terms.upkeep or 0.0))
    process, end = market.process, horizon(terms, market)
    dates = None if end is None else dates_to(terms.life, terms, market, rough)
    profit: Amount = Affine(terms.slope, cost)
    pull = process.reversion
    if state_decline(terms, market):
        process = _slower(process, terms.decline)
    elif dates is not None and (
        market.forward or terms.decline or (pull and pull.speed > _FAST_REVERSION)
    ):
        slopes = _slopes(terms, market, dates, start)

        def profit(t: float, x: Floats) -> Floats:
            return np.asarray(slopes[dates.searchsorted(t)] * x[:, 0] - cost)

    finals = (None, None) if end is None else _finals(terms, market, start, end, deposit)
    running = Mode(profit, final=finals[0]), Mode(-upkeep, final=finals[1])
    modes: dict[str, Mode] = {}
    switches: dict[tuple[str, str], Amount] = {}

    def add(operating: str, mothballed: str, options: int, closed: str) -> None:
        pauses = terms.can_pause and options > 1
        for name, mode, state in zip(
            (operating, mothballed), running, (OPERATING, MOTHBALLED), strict=True
        ):
            if pauses or state == (MOTHBALLED if terms.state == MOTHBALLED else OPERATING):
                modes[name] = mode
                if options:
                    switches[name, closed] = terms.kappa + deposit
        if pauses:
            switches[operating, mothballed] = -(terms.mothball or 0.0)
            switches[mothballed, operating] = -(terms.restart or 0.0)

    number = len(option_names(terms))
    add(OPERATING, MOTHBALLED, number, UNBUILT if terms.rebuild else CLOSED)
    for options in range(number if copies else 0):
        add(fewer(OPERATING, options), fewer(MOTHBALLED, options), options, CLOSED)
    if terms.invest is not None and terms.is_timeless:
        modes[UNBUILT], switches[UNBUILT, OPERATING] = Mode(), -terms.invest
    modes[CLOSED] = Mode()
    return SwitchingProblem(process, modes, switches, market.price, dates, terms.rho)


def _slopes(terms: Terms, market: Market, dates: Floats, start: float) -> Floats:
    """Return the income a year for each unit of the state, at each date.

    The step rule weighs date k by the integral of exp(-rho t) h_k(t), for the hat function h_k.
    Averaging output × E S_t with that weight makes the NPV exact on any dates, wherever a contract
    of the curve ends.
    """
    ends = market.forward.edges - start if market.forward else np.empty(0)
    cuts = np.concatenate([dates, ends, dates[1] * np.geomspace(1e-3, 1.0, 12)])
    cuts = np.unique(np.clip(cuts, 0.0, dates[-1]))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    t = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1.0) / 2.0).ravel()
    step = np.clip(dates.searchsorted(t) - 1, 0, dates.size - 2)
    weights = (np.diff(cuts)[:, None] * weights).ravel() * np.exp(-terms.rho * t)
    later = (t - dates[step]) / np.diff(dates)[step]

    def by_date(values: Floats) -> Floats:
        shares = np.append(values * (1.0 - later), values * later)
        return np.asarray(np.bincount(np.append(step, step + 1), shares), dtype=np.float64)

    income = terms.slope * np.exp(-terms.decline * t) * market.expected(start + t)
    return by_date(weights * income) / by_date(weights) / market.mean_state(start + dates)


def _slower(process: BuiltIn, decline: float) -> BuiltIn:
    """Return the law of price × exp(-decline t), for a process that does not revert."""
    drift = process.growth_rate(1.0) - decline
    if moved := process.resampling:
        return resampled(moved.returns, moved.interval, drift)
    assert process.brownian is not None
    return GBM(drift, process.brownian.sigma)


def _finals(
    terms: Terms, market: Market, start: float, end: float, deposit: float
) -> tuple[Amount, Amount]:
    """Return the last date's money, operating and mothballed."""
    if terms.life is not None:
        return terms.kappa + deposit, terms.kappa + deposit
    # An endless life that was cut off goes on as it is. A price that reverts is at its mean.
    then, fixed = np.array(start + end), terms.fixed_money + deposit
    output = terms.slope * math.exp(-terms.decline * end)
    income = output * float(market.expected(then)) * terms.annuity(terms.decline - market.growth)
    paused = deposit - (terms.upkeep or 0.0) / terms.rho
    if market.process.reversion:
        return income + fixed, paused
    return Affine(income / float(market.mean_state(then)), -fixed), paused


def building(
    terms: Terms,
    market: Market,
    dates: Floats | None,
    value: Callable[[float, Floats], Floats],
    deposit: float,
) -> SwitchingProblem:
    """Return the problem of when to build an asset that is worth `value(t, states)`.

    The `deposit` is as in `built`, and is returned on building or when the licence ends.
    """

    def gain(t: float, x: Floats) -> Floats:
        return value(t, x[:, 0]) - (terms.invest or 0.0) + deposit

    waiting = Mode(terms.rho * deposit, final=None if dates is None else deposit)
    modes, switches = {UNBUILT: waiting, OPERATING: Mode()}, {(UNBUILT, OPERATING): gain}
    return SwitchingProblem(market.process, modes, switches, market.price, dates, terms.rho)
