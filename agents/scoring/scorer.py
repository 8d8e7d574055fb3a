"""One interface over the estimators of a policy's value and regret.

A kind's scorer plays the policy, and gives two samples on the same episodes: the returns, and the
shortfalls from a yardstick, which is the exact optimum or a certified policy. Each estimates the
value without bias, and the one with the smaller standard error is used. If they disagree, the user
is told.
"""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from agents.base import Saved
from agents.scoring.actor import Actor
from agents.scoring.certificate import Certificate
from agents.scoring.estimates import errors_within, has_heavy_tail, mean_and_error, samples_for_skew
from agents.scoring.result import Evaluation
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Policy

_MOST_EPISODES = 5_000_000
#: Two estimates of one thing lie within this many standard errors of each other.
_ERRORS = 5.0
#: Anything under this share of the returns is the rounding of float32 observations.
_FLOAT32 = 1e-6
#: The exact solutions are good to this share of the value, with room to spare.
_SOLVED_TO = 1e-3
#: Where the optimum is 0, two estimates still differ by rounding: this share of a typical reward.
_ROUNDING = 1e-9
#: As in Bernstein's inequality, a skewed sample's mean also errs by this many times its range over
#: its size: exp(-14) is under 1e-6.
_UNLUCKY = 14.0


class Sample(NamedTuple):
    """Each episode's return and, with a yardstick, its shortfall; and the losses' sum by date."""

    returns: Floats
    shortfalls: Floats | None = None
    by_date: Floats | None = None


class Scorer(ABC):
    """Knows a task's optimum, exactly or within bounds, and scores policies against it.

    A subclass is made as `cls(source, seed)`, from an environment whose wrappers it ignores.

    Attributes:
        solution, optimal_value: the exact solution and its value, or None.
        certificate: where there is none, that of a learned policy, or None.
    """

    optimal_value: float | None = None
    certificate: Certificate | None = None
    solution: Any = None
    task: Any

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
        batched: bool | None = None,
    ) -> Evaluation:
        """Score a policy that is written for `env`, an environment of this problem.

        The other arguments are those of `evaluate`.
        """
        lanes = checks.count("n_lanes", n_lanes, at_least=4)
        rounds = checks.count("episodes_per_lane", episodes_per_lane)
        checks.count("n_lanes × episodes_per_lane", lanes * rounds, at_most=_MOST_EPISODES)
        entropy = checks.entropy_from(seed)
        with Actor(policy, self.task, env, deterministic, batched, entropy).ready() as actor:
            if actor.sets_start:
                warnings.warn(
                    "a wrapper sets the start of each episode, where the optimum is not the "
                    "problem's, so the policy gets a value and no regret",
                    stacklevel=3,
                )
            returns, shortfalls, by_date = sample = (
                Sample(actor.returns(lanes * rounds))
                if actor.sets_start
                else self._sample(actor, lanes, rounds, entropy)
            )
            least_errors = self._least_errors(actor, sample, entropy, same_size=bool(batched))
        actor.warn_of_flags(stacklevel=4)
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
        if shortfalls is None:
            return Evaluation(*mean_and_error(returns), None, None, returns=returns)
        score = self._against_yardstick(returns, shortfalls, heavy, least_errors)
        if by_date is not None and score.regret is not None:
            # If the regret is that of the plain mean, the dates keep their shares of it.
            by_date = by_date * (score.regret / by_date.sum() if by_date.sum() else 0.0)
        return replace(score, returns=returns, regret_by_date=by_date)

    @abstractmethod
    def _sample(self, actor: Actor, lanes: int, rounds: int, seed: int) -> Sample:
        """Play `lanes * rounds` episodes, on paths that depend on the seed alone."""

    def _least_errors(self, actor: Actor, sample: Sample, seed: int, same_size: bool) -> Floats:
        """Return lower bounds on the standard errors of the returns and of the shortfalls.

        With `same_size`, the policy may rely on every batch having the sample's size.
        """
        return np.zeros(2)

    def _against_yardstick(
        self, returns: Floats, shortfalls: Floats, heavy: bool, least_errors: Floats
    ) -> Evaluation:
        """Estimate from the shortfalls, or from the plain mean return if its error is smaller."""
        best, exact = self.certificate, self.optimal_value
        yardstick, own_error = (best.lower, best.lower_error) if best else (exact or 0.0, 0.0)
        (shortfall, error), plain = mean_and_error(shortfalls), mean_and_error(returns)
        plain_error, error = np.maximum([plain[1], error], least_errors).tolist()
        plain = plain[0], plain_error
        value, value_error = yardstick - shortfall, math.hypot(error, own_error)
        is_skewed = [samples_for_skew(one) > one.size for one in (returns, shortfalls)]
        luck = (
            _UNLUCKY
            * float(np.dot(is_skewed, np.ptp([returns, shortfalls], axis=1)))
            / returns.size
        )
        apart = abs(plain[0] - value) - _SOLVED_TO * abs(yardstick)
        apart -= _ERRORS * math.hypot(plain[1], value_error) + luck
        if apart > 0.0 and apart > _ROUNDING * self.task.typical_money():
            warnings.warn(
                f"two estimates of the policy's value disagree: its mean return is {plain[0]:.6g} "
                f"± {plain[1]:.2g}, and the optimum less its shortfall is {value:.6g} ± "
                f"{value_error:.2g}, which is given. Either episodes too rare to be sampled carry "
                "the value, or the optimum is not that of the environment as it now plays",
                stacklevel=4,
            )
        # Returns that are far from the shortfalls' estimate have missed a rare event.
        is_honest = not (heavy or is_skewed[0]) and abs(plain[0] - value) < _ERRORS * value_error
        if is_honest and plain[1] < value_error:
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
