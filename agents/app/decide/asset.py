"""The asset in one market: its value, its triggers and what each option adds."""

import math
import warnings
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from agents.app.decide import new_asset, switching
from agents.app.decide.advice import RISING, TriggerCurve, UnsolvedError, Valuation
from agents.app.decide.dates import CURVE_YEARS, MARGIN, dates_to
from agents.app.decide.market import Market
from agents.app.decide.npv import npv
from agents.app.decide.terms import MOTHBALLED, OPERATING, UNBUILT, WEEKS, Terms
from gym_realoption import SwitchingProblem
from gym_realoption.core.checks import Floats
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.reference.accuracy import TOLERANCE, AccuracyWarning
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution

# Tolerances. Resampled returns have no smooth law, so their grids settle slowly.
_ROUGH, _RESAMPLED = 1e-2, 1e-3
# The lattice holds a trigger to ten times its tolerance, so this is half a percent.
_DATED_TRIGGERS = 5e-4
# Triggers are looked for within this factor of today's, the curve's and the break-even prices.
# One exit from an endless life is cheap to look for much further, unless the price reverts: there
# the pull outruns the noise, and the mesh would have to be very fine.
_SEARCH, _EXIT_SEARCH = 100.0, 1e6
# A new asset's value is tabulated at this many states in each unit of their logarithm.
_STATES = 100
# A licence that is worth under this share of the sums at stake is solved as if it were worth that.
_WAITING_DEPOSIT = 1e-3
# The solver's NPV may differ from the formula's by this share of the income.
_NPV_MISS = 5e-3
# The years over which a trigger that only grows with the decline is given.
_DECLINE_YEARS = 40

_Solved = DatedSolution | PerpetualSolution


class Asset:
    """Each figure is solved when it is first asked for.

    `rough` trades accuracy for speed.

    Raises:
        InfiniteValueError: the price grows too fast for the value to be finite.
    """

    def __init__(self, terms: Terms, market: Market, rough: bool = False) -> None:
        switching.require_finite(terms, market.growth)
        self.terms, self.market, self._rough = terms, market, rough
        self._tolerance = (
            _ROUGH if rough else _RESAMPLED if market.process.resampling else TOLERANCE
        )
        evens = (terms.break_even_price, terms.break_even_price_with_investment or 0.0)
        prices = [market.price, *(market.forward.prices if market.forward else ())]
        apart = [abs(math.log(even / price)) for even in evens if even > 0.0 for price in prices]
        is_cheap = terms.is_exit_only and not (market.forward or market.process.reversion)
        self._search = _EXIT_SEARCH if is_cheap else _SEARCH
        self._search *= math.exp(min(max(apart, default=0.0), 40.0))
        self._for_triggers: dict[DatedSolution, DatedSolution] = {}
        closed = UNBUILT if terms.rebuild else switching.CLOSED
        self._switches = {"invest": (UNBUILT, OPERATING)} if terms.invest is not None else {}
        if terms.can_pause:
            self._switches["restart"] = MOTHBALLED, OPERATING
            self._switches["mothball"] = OPERATING, MOTHBALLED
            self._switches["scrap"] = MOTHBALLED, closed
        self._switches["exit"] = OPERATING, closed

    def _solve(self, problem: DatedProblem, tolerance: float) -> _Solved:
        kind = PerpetualSolution if problem.dates is None else DatedSolution
        return kind(problem, tolerance, self._search)

    @cached_property
    def _built(self) -> _Solved:
        problem = switching.built(self.terms, self.market, rough=self._rough)
        return self._solve(problem, self._tolerance)

    @cached_property
    def _stake(self) -> float:
        """A new asset's value crosses 0, where no relative error can be met. With this added to
        it, its error is judged against the sums at stake."""
        terms = self.terms
        yearly = max(abs(terms.cost), terms.slope * self.market.price)
        return abs(terms.kappa) + max(terms.invest or 0.0, yearly * terms.annuity(terms.decline))

    @cached_property
    def _building_dates(self) -> Floats | None:
        terms, market = self.terms, self.market
        if terms.licence is None and not market.forward:
            return None
        return dates_to(terms.licence, terms, market, self._rough)

    @cached_property
    def _vintages(self) -> dict[float, _Solved]:
        """Under a forward curve, the rough solution of an asset built at each of a few dates."""
        terms, market, dates = self.terms, self.market.smoothed, self._building_dates
        if not market.forward or terms.is_timeless or dates is None or dates.size == 1:
            return {}
        return {
            start: self._solve(
                switching.built(terms, market, rough=True, deposit=self._stake, start=start), _ROUGH
            )
            for start in new_asset.vintages(dates[-1], self._rough)
        }

    def _building_problem(self) -> SwitchingProblem:
        terms, market, dates, stake = self.terms, self.market, self._building_dates, self._stake
        reach = math.ceil(_STATES * math.log(self._search) / new_asset.STRIDE) * new_asset.STRIDE
        states = market.price * np.exp(np.arange(-reach, reach + 1) / _STATES)
        problem = switching.built(terms, market, rough=self._rough, deposit=stake)
        new = self._solve(problem, min(10 * self._tolerance, _ROUGH))
        values = new.value(states, mode=OPERATING) - stake
        if dates is None or not self._vintages:
            value = new_asset.timeless(states, values)
        else:
            later = {
                start: solution.value(states[:: new_asset.STRIDE], mode=OPERATING) - stake
                for start, solution in self._vintages.items()
            }
            value = new_asset.on_curve(terms, market, dates, states, values, later)
        return switching.building(terms, market, dates, value, _WAITING_DEPOSIT * stake)

    @cached_property
    def _building(self) -> _Solved:
        if self.terms.is_timeless:
            return self._built
        return self._solve(self._building_problem(), self._tolerance)

    def _solution(self, switch: str) -> _Solved:
        return self._building if switch == "invest" else self._built

    def is_watched(self, switch: str) -> bool:
        """Return whether a switch can be made at any moment, and not only on dates."""
        return isinstance(self._solution(switch), PerpetualSolution)

    def trigger(self, switch: str) -> float:
        """Return a switch's trigger today."""
        solution = self._solution(switch)
        if isinstance(solution, PerpetualSolution):
            return solution.trigger(*self._switches[switch], side=_side(switch))
        if solution not in self._for_triggers:
            tolerance = max(self._tolerance, _DATED_TRIGGERS)
            self._for_triggers[solution] = DatedSolution(solution.problem, tolerance, self._search)
        dated = self._for_triggers[solution]
        return float(dated.trigger(*self._switches[switch], side=_side(switch), date=0))

    def value(self) -> float:
        state = self.terms.state
        if state != UNBUILT or self.terms.is_timeless:
            return float(self._built.value(mode=state))
        deposit = _WAITING_DEPOSIT * self._stake
        value = float(self._building.value(mode=state)) - deposit
        # Less than this is the solver's own error.
        return value if abs(value) > self._tolerance * deposit else 0.0

    def valuation(self, every_trigger: bool = True) -> Valuation:
        """Return today's answer. An asset that is not built needs only its trigger to invest."""
        state, price = self.terms.state, self.market.price
        needed = self._switches if every_trigger or state != UNBUILT else ["invest"]
        triggers = {switch: self.trigger(switch) for switch in needed}
        value = self.value()
        if state == UNBUILT:
            choice = "do not invest" if self.terms.licence == 0.0 else "wait"
            choice = "invest" if price > triggers["invest"] else choice
            return Valuation(choice, value, triggers, "invest")
        if state == MOTHBALLED:
            choice = "exit" if price < triggers["scrap"] else "stay mothballed"
            choice = "restart" if price > triggers["restart"] else choice
            return Valuation(choice, value, triggers, "restart")
        first = "mothball" if triggers.get("mothball", 0.0) > triggers["exit"] else "exit"
        choice = first if price < triggers[first] else "stay"
        return Valuation("exit" if price < triggers["exit"] else choice, value, triggers, first)

    def curves(self) -> dict[str, TriggerCurve]:
        """Return the triggers that change with time, in the market's state."""
        terms, curves = self.terms, {}
        rough: dict[_Solved, _Solved] = {}
        for switch in self._switches:
            solution = self._solution(switch)
            decline = 0.0 if switch == "invest" else switching.state_decline(terms, self.market)
            if not self.is_watched(switch):
                if solution not in rough:
                    rough[solution] = self._solve(solution.problem, _ROUGH)
                years, prices = self._by_date(rough[solution], switch)
            elif decline:
                years = np.arange(WEEKS * _DECLINE_YEARS + 1) / WEEKS
                prices = np.full(years.size, self.trigger(switch))
            else:
                continue
            curves[switch] = TriggerCurve(years, prices * np.exp(decline * years))
        return curves

    def later_curves(self) -> dict[float, dict[str, TriggerCurve]]:
        """Return the triggers by age of an asset that is built at each of a few later dates.

        There are none where the date of building does not matter.
        """
        built = [switch for switch in self._switches if switch != "invest"]
        return {
            start: {switch: self._by_date(solution, switch) for switch in built}
            for start, solution in self._vintages.items()
            if 0.0 < start <= CURVE_YEARS
        }

    def _by_date(self, solution: _Solved, switch: str) -> TriggerCurve:
        # No grid settles where a trigger dives to "never". Elsewhere the first is close.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            prices = solution.trigger(*self._switches[switch], side=_side(switch))
        years = np.array(solution.problem.dates)
        if (self.terms.licence if switch == "invest" else self.terms.life) is None:
            shown = years <= (CURVE_YEARS if self.market.forward else years[-1] - MARGIN)
        else:
            # A built asset's last date has no choice left.
            shown = (years < years[-1]) | (switch == "invest")
        return TriggerCurve(years[shown], np.asarray(prices)[shown])

    def steps(self, value: float) -> tuple[float, dict[str, float]]:
        """Return the value with no options, and what each option adds on the way to `value`."""
        terms = self.terms
        stake = self._stake if terms.state == UNBUILT and not terms.is_timeless else 0.0
        problem = switching.built(terms, self.market, rough=self._rough, copies=True, deposit=stake)
        solution = self._solve(problem, self._tolerance)
        mode = MOTHBALLED if terms.state == MOTHBALLED else OPERATING
        names = switching.option_names(terms)
        modes = [*(switching.fewer(mode, number) for number in range(len(names))), mode]
        values = [float(solution.value(mode=name)) - stake for name in modes]
        if mode == OPERATING:
            self._require_npv(values[0])
        # Less than this is the solver's own error.
        noise = 0.1 * self._tolerance * max(map(abs, values))
        if terms.state == UNBUILT:
            values = [one - (terms.invest or 0.0) for one in values]
            names, values = [*names, "refuse", "wait"], [*values, max(values[-1], 0.0), value]
        gains = dict(
            zip(names, (after - before for before, after in pairwise(values)), strict=True)
        )
        plain = values[0] if abs(values[0]) > noise else 0.0
        return plain, {name: gain if abs(gain) > noise else 0.0 for name, gain in gains.items()}

    def _require_npv(self, found: float) -> None:
        """Check the solver's value of never acting against the formula, which shares no code."""
        terms, market = self.terms, self.market
        known = float(npv(terms, market, np.array([market.price]))[0])
        # Where resampled moves are rare, the dates are too, and the step rule misses some growth.
        allowed = _NPV_MISS + abs(market.growth - terms.decline) * (
            market.process.move_interval or 0
        )
        if not abs(found - known) <= allowed * (known - terms.fixed_money + abs(terms.fixed_money)):
            raise UnsolvedError(
                f"the solver's NPV with no options, {found:.4g}, is not the formula's, {known:.4g}"
            )


def _side(switch: str) -> Literal["above", "below"]:
    return "above" if switch in RISING else "below"
