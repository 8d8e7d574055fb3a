"""The money and the modes of a random problem."""

from itertools import count, pairwise

from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.drawn._draws import Draws, exp, rounded
from gym_realoption.problems.drawn._markets import MARKETS, Market, drawn_market
from gym_realoption.problems.drawn._screen import is_trivial
from gym_realoption.problems.money import Amount
from gym_realoption.problems.portfolio import Leg, Portfolio
from gym_realoption.problems.stopping import StoppingProblem
from gym_realoption.problems.switching import Mode, SwitchingProblem

Rules = tuple[dict[str, Mode], dict[tuple[str, str], Amount]]

_SHAPES = ("put", "call", "straddle", "capped put", "capped call", "digital", "forward")
#: The draws of the terms for one kind of market, payoff and modes. A kind whose problems are often
#: trivial then keeps its share of the set, and one whose problems all are is given up.
_TRIES = 32
#: The least optimum, in `_Money.unit`. Regret as a share of a far smaller one would mean little.
_LEAST_VALUE = 0.1


class _Money:
    """Draws amounts on a market's price. One standard deviation of it is worth about `unit`."""

    def __init__(self, draw: Draws, market: Market, shape: str) -> None:
        self.draw, self._market, self._shape, self.unit = draw, market, shape, draw.unit()
        self._quantity = self.unit / (market.start * market.spread)

    def _strike(self, low: float, high: float) -> float:
        """Return a price from `low` to `high` standard deviations off the start."""
        return rounded(self._market.start * exp(self._market.spread * self.draw.between(low, high)))

    def _portfolio(self, legs: list[Leg]) -> Portfolio:
        draw, market = self.draw, self._market
        growth = draw.between(-0.5, 0.5) * market.spread / market.years * draw.chance(0.25)
        period = rounded(draw.between(0.4, 1.2) * market.years)
        season = draw.between(0.05, 0.3) * draw.chance(0.3), period, draw.between(0.0, 1.0)
        sized = tuple((kind, strike, rounded(quantity)) for kind, strike, quantity in legs)
        return Portfolio(sized, market.entries, rounded(growth) + 0.0, season)

    def payoff(self) -> Portfolio:
        q, strike = self._quantity, self._strike(-0.5, 0.5)
        low, high = self._strike(-1.8, -0.8), self._strike(0.8, 1.8)
        digitals = ("digital put", self._strike(-1.0, -0.2)), ("digital call", self._strike(0.2, 1))
        shapes: dict[str, list[Leg]] = {
            "put": [("put", strike, q)],
            "call": [("call", strike, q)],
            "straddle": [("put", strike, q), ("call", strike, q * self.draw.between(0.3, 1.0))],
            "capped put": [("put", strike, q), ("put", low, -q)],
            "capped call": [("call", strike, q), ("call", high, -q)],
            "digital": [(*self.draw.one_of(digitals), self.unit)],
            "forward": [("forward", strike, q * self.draw.one_of((-1.0, 1.0)))],
        }
        return self._portfolio(shapes[self._shape])

    def profit(self, low: float, high: float) -> Portfolio:
        """Return a margin on the price. Over all dates it adds up to `low` to `high` units."""
        quantity = self._quantity * self.draw.between(low, high) / self._market.years
        return self._portfolio([("forward", self._strike(-0.3, 0.6), quantity)])

    def cost(self, low: float, high: float) -> float:
        return rounded(-self.unit * self.draw.between(low, high))

    def running_cost(self, low: float, high: float) -> float:
        return rounded(self.cost(low, high) / self._market.years)


def _stopping(money: _Money) -> Rules:
    payoff = money.payoff()
    profit = money.draw.one_of((None, None, money.profit(-1.0, 1.0), money.running_cost(0.0, 0.3)))
    return {"going": Mode(profit, final=payoff), "stopped": Mode()}, {("going", "stopped"): payoff}


def _swing(money: _Money) -> Rules:
    names = [f"{rights} left" for rights in range(money.draw.whole(2, 4), -1, -1)]
    return dict.fromkeys(names, Mode()), dict.fromkeys(pairwise(names), money.payoff())


def _plant(money: _Money) -> Rules:
    """Entry and exit. Some plants take a date to build, and some can be laid up."""
    modes = {"idle": Mode(), "operating": Mode(money.profit(1.0, 3.0))}
    entered = money.draw.one_of(("operating", "operating", "building"))
    if entered == "building":
        modes["building"] = Mode(then="operating")
    switches: dict[tuple[str, str], Amount] = {
        ("idle", entered): money.cost(0.05, 0.4),
        ("operating", "idle"): money.cost(0.0, 0.2),
    }
    if money.draw.chance(0.5):
        modes["laid up"] = Mode(money.running_cost(0.02, 0.2))
        switches["operating", "laid up"] = money.cost(0.0, 0.03)
        switches["laid up", "operating"] = money.cost(0.0, 0.05)
    return modes, switches


def random_problem(name: str) -> DatedProblem:
    """Return the first problem drawn from the hash of this name that is not trivial."""
    for attempt in count():
        kind, draw = Draws(f"{name}/kind {attempt // _TRIES}"), Draws(f"{name}/terms {attempt}")
        market = drawn_market(kind.one_of(MARKETS), draw)
        money, rho = _Money(draw, market, kind.one_of(_SHAPES)), draw.between(0.0, 0.15)
        rules = _stopping if kind.chance(0.75) else kind.one_of((_swing, _plant))
        modes, switches = rules(money)
        if not is_trivial(market, modes, switches, rho, _LEAST_VALUE * money.unit):
            break
    if rules is _stopping:
        payoff, profit = switches["going", "stopped"], modes["going"].profit
        return StoppingProblem(market.process, payoff, market.x0, market.dates, rho, profit)
    return SwitchingProblem(market.process, modes, switches, market.x0, market.dates, rho)
