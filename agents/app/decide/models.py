"""The three models of a price history, with what the user says in place of the fit."""

import math
from collections.abc import Callable
from typing import NamedTuple

from agents.app.decide.advice import UnsolvedError
from agents.app.decide.forward import Forward
from agents.app.decide.history import Overrides
from agents.app.decide.market import Market
from gym_realoption.core.checks import Floats
from gym_realoption.prices import fit
from gym_realoption.processes import GBM, MeanReverting
from gym_realoption.processes.base import BuiltIn


class PriceModel(NamedTuple):
    """A fitted market.

    Attributes:
        parameters: the figures that describe it.
        near: z -> the market whose fitted parameters are z standard errors away.
        parameter_count: the length of z.
        moves: how many moves were fitted.
        independent_prices: under reversion, speed × years / 2: the mean of this many independent
            prices would be as exact as the history's.
    """

    market: Market
    parameters: dict[str, float]
    near: Callable[[Floats], Market]
    parameter_count: int
    moves: int
    independent_prices: float = math.inf


class Fitting(NamedTuple):
    """Under a forward curve the expected price is the curve's, and the state's is today's price."""

    moves: fit.Moves
    overrides: Overrides
    price: float
    forward: Forward | None = None

    @property
    def drift(self) -> float | None:
        """A random walk's drift, or None if it is fitted."""
        return 0.0 if self.forward else self.overrides.drift

    def _market(self, process: BuiltIn) -> Market:
        return Market(process, self.price, self.forward)

    def _walk(self, process: BuiltIn) -> PriceModel:
        """Return a random walk. The errors of resampled returns are those of the GBM."""
        drift, sigma, market = self.drift, self.overrides.sigma, self._market(process)
        errors, fitted = fit.gbm_errors(self.moves), fit.fit_gbm(self.moves, drift, sigma)

        def near(z: Floats) -> Market:
            moved = errors(z)
            mu = moved.mu + (market.growth - fitted.mu) if drift is None else drift
            return self._market(GBM(mu, sigma or moved.sigma))

        parameters = {"drift": market.growth, "sigma": fitted.sigma}
        return PriceModel(market, parameters, near, 2, self.moves.change.size)

    def gbm(self) -> PriceModel:
        return self._walk(fit.fit_gbm(self.moves, self.drift, self.overrides.sigma))

    def resampled(self) -> PriceModel:
        return self._walk(fit.fit_historical(self.moves, self.drift, self.overrides.sigma))

    def reverting(self) -> PriceModel:
        def market_of(fitted: MeanReverting) -> Market:
            level = self.price if self.forward else self.overrides.level
            return self._market(fit.reverting_with(fitted, self.overrides.sigma, level))

        fitted, errors = fit.fit_mean_reverting(self.moves), fit.reversion_errors(self.moves)
        if fitted.speed < 1.01 * self.moves.slowest_reversion:
            raise UnsolvedError("the history shows no pull back to a level")
        market = market_of(fitted)
        pull = market.process.reversion
        assert pull is not None
        levels = {"level": pull.level, "expected_level": fit.expected_level(pull)}
        drift = {"drift": market.growth}
        parameters = {
            "speed": pull.speed,
            **(drift if self.forward else levels),
            "sigma": pull.sigma,
        }
        sizes = self.moves.change.size, pull.speed * float(self.moves.years.sum()) / 2.0
        return PriceModel(market, parameters, lambda z: market_of(errors(z)), 3, *sizes)
