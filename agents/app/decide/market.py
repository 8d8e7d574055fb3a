"""The price under one model, with or without a forward curve.

The solvers' state Y follows a built-in process from today's spot price. Without a curve it is the
price. With a curve F, the price is

    S_t = F(t) Y_t / E Y_t,

so E S_t = F(t) under every process. Under GBM and reversion that is the law of `ForwardCurve`, and
this form serves resampled returns too. A trigger in Y at time 0 is one in today's spot price.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agents.app.decide.forward import Forward
from gym_realoption.core.checks import Floats
from gym_realoption.processes import GBM
from gym_realoption.processes.base import BuiltIn, bounded_exp


class Market(NamedTuple):
    process: BuiltIn
    price: float
    forward: Forward | None = None

    @property
    def growth(self) -> float:
        """The growth of the expected price in the long run, a year."""
        return self.forward.drift if self.forward else self.process.growth_rate(1.0)

    @property
    def smoothed(self) -> "Market":
        """The same, with a GBM of their growth and volatility in place of resampled returns."""
        if not (moved := self.process.resampling):
            return self
        sigma = float(moved.returns.std() / np.sqrt(moved.interval))
        return self._replace(process=GBM(self.process.growth_rate(1.0), sigma))

    def mean_state(self, t: Floats, start: ArrayLike | None = None) -> Floats:
        """Return E Y_t from `start`, which broadcasts with t and is today's price by default."""
        logs = np.log(self.price if start is None else start)
        if not (pull := self.process.reversion):
            return bounded_exp(logs + self.process.growth_rate(1.0) * t)
        kept, variance = np.exp(-pull.speed * t), -np.expm1(-2.0 * pull.speed * t)
        level = np.log(pull.level)
        return bounded_exp(level + (logs - level) * kept + variance * pull.stationary_sd**2 / 2.0)

    def expected(self, t: Floats) -> Floats:
        """Return E S_t."""
        return self.forward.at(t) if self.forward else self.mean_state(t)

    def scale(self, t: Floats) -> Floats:
        """Return S_t / Y_t. At time 0 it is 1, as the price is then the spot price."""
        if not self.forward:
            return np.ones_like(t)
        return np.where(t > 0.0, self.forward.at(t) / self.mean_state(t), 1.0)
