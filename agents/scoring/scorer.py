"""One interface over the estimators of a policy's value and regret.

A kind's scorer plays the policy, and gives two samples on the same episodes: the returns, and the
shortfalls from a yardstick, which is the exact optimum or a certified policy. Each estimates the
value without bias, and the one with the smaller standard error is used.
"""

import math
import warnings
from abc import ABC, abstractmethod
from contextlib import nullcontext
from typing import Any, Self

import numpy as np

from agents.base import Saved
from agents.randomness import PrivateRandomness
from agents.scoring.actor import Actor
from agents.scoring.certificate import Certificate
from agents.scoring.estimates import errors_within, mean_and_error, samples_for_skew
from agents.scoring.result import Evaluation
from agents.scoring.tails import has_heavy_tail
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Policy
from gym_realoption.envs.base_task import BaseTask

_MOST_EPISODES = 5_000_000
#: Two estimates of one thing lie within this many standard errors of each other.
_ERRORS = 5.0
#: Anything under this share of the returns is the rounding of float32 observations.
_FLOAT32 = 1e-6

#: Each episode's return, and its shortfall if there is a yardstick.
Sample = tuple[Floats, Floats | None]


class Scorer(ABC):
    """Knows a task's optimum, exactly or within bounds, and scores policies against it.

    A subclass is made as `cls(source, seed)`, from an environment whose wrappers it ignores.

    Attributes:
        optimal_value: the exact optimum, or None.
        certificate: where there is none, that of a learned policy, or None.
    """

    optimal_value: float | None = None
    certificate: Certificate | None = None
    _task: BaseTask

    @abstractmethod
    def __init__(self, source: Any, seed: int | None = 0) -> None: ...

    @classmethod
    def of(cls, source: Any) -> Self:
        """Return a scorer for `evaluate`. A costly one may be kept from an earlier call."""
        return cls(source)

    @classmethod
    def from_saved(cls, body: Saved, source: Any) -> Self:
        return cls(source)

    def to_saved(self) -> Saved:
        """Return the costly part, as plain data."""
        return {}

    @property
    def optimum_bounds(self) -> tuple[float, float] | None:
        """The certificate's 95% interval."""
        return self.certificate.interval() if self.certificate else None

    def __call__(
        self,
        policy: Policy,
        env: object = None,
        n_lanes: int = 4096,
        seed: int | None = 0,
        *,
        episodes_per_lane: int = 1,
        deterministic: bool = True,
    ) -> Evaluation:
        """Score a policy that is written for `env`, an environment of this problem.

        The other arguments are those of `evaluate`.
        """
        lanes = checks.count("n_lanes", n_lanes, at_least=4)
        rounds = checks.count("episodes_per_lane", episodes_per_lane)
        checks.count("n_lanes × episodes_per_lane", lanes * rounds, at_most=_MOST_EPISODES)
        entropy = checks.entropy_from(seed)
        with nullcontext() if deterministic else PrivateRandomness(entropy).installed():
            actor = Actor(policy, self._task, env, deterministic)
            returns, shortfalls = self._sample(actor, lanes, rounds, entropy)
        if not np.isfinite(returns.std()):
            raise ValueError("the returns overflow; use larger units of money")
        heavy = has_heavy_tail(returns)
        # Shortfalls inherit a heavy tail only from a policy that errs where the money is.
        if heavy and (shortfalls is None or has_heavy_tail(shortfalls, _FLOAT32 * returns.std())):
            warnings.warn(
                "this policy's returns have heavy tails: a few rare episodes carry the mean, so "
                "the value may be many standard errors off, and more episodes help only slowly",
                stacklevel=3,
            )
        plain = mean_and_error(returns)
        if shortfalls is None:
            return Evaluation(*plain, None, None)
        has_honest_error = not heavy and samples_for_skew(returns) <= returns.size
        return self._against_yardstick(plain if has_honest_error else None, shortfalls)

    @abstractmethod
    def _sample(self, actor: Actor, lanes: int, rounds: int, seed: int) -> Sample:
        """Play `lanes * rounds` episodes, on paths that depend on the seed alone."""

    def _against_yardstick(
        self, plain: tuple[float, float] | None, shortfalls: Floats
    ) -> Evaluation:
        """Estimate from the shortfalls, or from the `plain` mean return if its error is smaller."""
        best, exact = self.certificate, self.optimal_value
        yardstick, own_error = (best.lower, best.lower_error) if best else (exact or 0.0, 0.0)
        shortfall, error = mean_and_error(shortfalls)
        value, value_error = yardstick - shortfall, math.hypot(error, own_error)
        # Returns that disagree with the shortfalls have missed a rare event, and hide their error.
        if plain and plain[1] < value_error and abs(plain[0] - value) < _ERRORS * value_error:
            value, value_error = plain
            if (plain_error := math.hypot(value_error, own_error)) < error:
                shortfall, error = yardstick - value, plain_error
        if best is None:
            return Evaluation(value, value_error, shortfall, exact)
        assert best.gap is not None
        assert best.gap_error is not None
        most, most_error = shortfall + best.gap, math.hypot(error, best.gap_error)
        if most < -_ERRORS * most_error - _FLOAT32 * abs(best.lower):
            raise ValueError(
                f"the policy beats the upper bound by {-most:.3g}, which none can. The process "
                "must move each row on its own, from `rng` alone, and the policy must not see it"
            )
        errors = errors_within(0.95, shortfalls.size)
        # No policy beats the optimum, so 0 is a bound too.
        bounds = max(shortfall - errors * error, 0.0), max(most + errors * most_error, 0.0)
        return Evaluation(value, value_error, None, None, bounds)
