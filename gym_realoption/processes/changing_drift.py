"""A price whose drift changes once, unseen: Shiryaev's disorder problem.

The state holds the filter p, the chance that the drift is still `before`, given the prices so far.
(price, p) is Markov. With f_before and f_after the normal densities of a step's log return r,

    q = p exp(-rate dt),    r ~ q f_before + (1 - q) f_after,
    p' = q f_before(r) / (q f_before(r) + (1 - q) f_after(r)).
"""

import math
from dataclasses import dataclass

import numpy as np

from gym_realoption.core.checks import Floats, set_number
from gym_realoption.processes._laws import normals
from gym_realoption.processes.base import MAX_RATE
from gym_realoption.processes.states import StateProcess, require_prices

#: The largest log likelihood ratio of one step. Its exponential does not overflow.
_SUREST = 600.0


@dataclass(frozen=True)
class ChangingDrift(StateProcess):
    """dX = mu X dt + sigma X dW, where mu changes for good from `before` to `after`, unseen.

    It changes before each step with the chance 1 - exp(-rate dt). The state is (price, the chance
    that the drift is still `before`, given the prices so far). One number for `x0` starts that
    chance at 1. Steps are exact in law.

    Args:
        before: the first drift, a year.
        after: the drift after the change.
        sigma: the volatility.
        rate: of the change, a year.

    Raises:
        ValueError: a parameter is out of its range.
    """

    before: float
    after: float
    sigma: float
    rate: float

    def __post_init__(self) -> None:
        set_number(self, "before", at_least=-MAX_RATE, at_most=MAX_RATE)
        set_number(self, "after", at_least=-MAX_RATE, at_most=MAX_RATE)
        set_number(self, "sigma", at_least=1.0 / MAX_RATE, at_most=MAX_RATE)
        set_number(self, "rate", at_least=0.0, at_most=MAX_RATE)

    def start_state(self, x0: Floats) -> Floats:
        if x0.size > 2 or not 0.0 <= np.append(x0, 1.0)[1] <= 1.0:
            raise ValueError(
                "x0 must be the price, or (price, the chance that the drift is still `before`), "
                f"under ChangingDrift; got {x0[:4].tolist()}"
            )
        return require_prices(np.append(x0, 1.0)[:2])

    def price_count(self, d: int) -> int:
        return 1

    def step(self, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
        sd = self.sigma * math.sqrt(dt)
        #: The change in the mean log return, in standard deviations.
        shift = (self.after - self.before) * dt / sd
        prior = x[:, 1] * math.exp(-self.rate * dt)
        z = normals(0.0, 1.0, len(x), rng)
        z += shift * (rng.random(len(x)) >= prior)
        ratio = np.exp(np.clip(shift * (z - shift / 2.0), -_SUREST, _SUREST))
        price = x[:, 0] * np.exp(self.before * dt - sd * sd / 2.0 + sd * z)
        return np.column_stack([price, prior / (prior + (1.0 - prior) * ratio)])
