"""A lower and an upper bound on the optimal value of a problem with dates."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from agents.path_based.base import require_same_shape
from agents.path_based.regression import BackwardRegression
from agents.path_based.regression.value_function import ValueFunction
from agents.scoring._dual_sampler import FEWEST_PATHS, DualSampler
from agents.scoring.dated_play import dated_task_of, played
from agents.scoring.estimates import ROUNDING, errors_within, mean_and_error, samples_for_skew
from agents.scoring.policies import owner_of
from agents.scoring.tails import has_heavy_tail
from agents.scoring.wrappers import require_bare
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import stream
from gym_realoption.core.protocols import Policy
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource

#: Takes the certificate so far, and the share of the sampling that is done.
Progress = Callable[["Certificate", float], object]

DEFAULT_TOLERANCE = 5e-4
#: The most work at the default tolerance: 15 to 30 seconds of one core. A tighter one may take
#: up to 25 times as much.
_WORK = 2e9
#: The most paths, and the largest share of the work, that skewed returns alone may ask for.
_MOST_FOR_SKEW, _SHARE_FOR_SKEW = 2**15, 1 / 8
#: The fits are taken to be off by this share of the returns' spread at states that no path met.
_UNSEEN = 3e-3


@dataclass(frozen=True)
class Certificate:
    """What `certify` returns. With `Scenarios` there is no upper bound, and its fields are None.

    Attributes:
        lower: the policy's value, on paths that it has not seen.
        lower_error: its standard error.
        upper: no policy does better than this.
        upper_error: its standard error.
        gap: `upper - lower`, which bounds the policy's regret.
        gap_error: its standard error. The bounds share their paths, so it is far under theirs.
        n_paths: the paths behind each bound.
        mode_shares: for each date, the chance of each mode after the policy's decision.
    """

    lower: float
    lower_error: float
    upper: float | None
    upper_error: float | None
    gap: float | None
    gap_error: float | None
    n_paths: int
    mode_shares: tuple[tuple[float, ...], ...] = field(repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval that holds the optimal value.

        Args:
            level: the confidence.

        Returns:
            (low, high). With no upper bound, `high` is infinite.

        Raises:
            ValueError: the level is not between 0 and 1.
        """
        errors, rounding = errors_within(level, self.n_paths), ROUNDING * abs(self.lower)
        low = self.lower - errors * self.lower_error - rounding
        if self.upper is None or self.upper_error is None:
            return low, math.inf
        return low, self.upper + errors * self.upper_error + rounding

    def __str__(self) -> str:
        value = f"The policy is worth {self.lower:.6g} ± {self.lower_error:.2g}"
        if self.upper is None:
            return (
                f"{value} on {self.n_paths:,} held-out paths. There is no upper bound, as "
                "Scenarios cannot be restarted."
            )
        low, high = self.interval()
        return f"{value}. The optimum lies from {low:.6g} to {high:.6g}, with 95% confidence."


def _summed_up(lower: Floats, upper: Floats | None, counts: Floats) -> Certificate:
    if not np.isfinite(lower.std() + (0.0 if upper is None else upper.std())):
        raise ValueError("the returns overflow; use larger units of money")
    bound, bound_error = (None, None) if upper is None else mean_and_error(upper)
    gap, gap_error = (None, None) if upper is None else mean_and_error(upper - lower)
    shares = tuple(map(tuple, (counts / lower.size).tolist()))
    return Certificate(
        *mean_and_error(lower), bound, bound_error, gap, gap_error, lower.size, shares
    )


def _sampled(sampler: DualSampler) -> Certificate:
    """Sum up the samples, with errors no smaller than one more path could bring.

    On a tree, the branches' means are exact and the fits nearly so at the common nodes. The
    samples then agree to seven digits, and say nothing of the rare nodes.
    """
    lower, upper = sampler.samples
    found, least = _summed_up(lower, upper, sampler.counts), _UNSEEN * sampler.spread / lower.size
    below, above = (max(error or 0.0, least) for error in (found.lower_error, found.upper_error))
    return replace(found, lower_error=below, upper_error=above)


def _warn_of_heavy_tails(samples: Floats, depth: int, resolution: float = 0.0) -> None:
    if has_heavy_tail(samples, resolution):
        warnings.warn(
            "the returns have heavy tails: a few rare paths carry the mean, so the value may be "
            "many standard errors off",
            stacklevel=depth,
        )


def _on_held_out(policy: Policy, task: DatedTask, states: Floats) -> Certificate:
    lower, counts = played(policy, task, states)
    _warn_of_heavy_tails(lower, depth=4)
    return _summed_up(lower, None, counts)


def _value_function(policy: Policy, task: DatedTask, seed: int) -> ValueFunction:
    """Return the policy's own fits, on this task's contract; or learn some, if it has none."""
    agent = owner_of(policy)
    if isinstance(agent, BackwardRegression):
        require_same_shape(agent.observer, task.observer)
        if agent.has_fits_for(task.contract):
            return ValueFunction(task.contract, agent.continuations)
    return BackwardRegression(task.problem, seed).learn().value_function


def _needed(lower: Floats, upper: Floats, tolerance: float) -> int:
    """Return the paths at which the errors add `tolerance` times the value to the 95% interval."""
    margin = 1.96 * (lower.std() + upper.std())
    # A value near 0 can be the small difference of large sums, or a rare payoff.
    size = max(abs(lower.mean()), abs(upper.mean()), margin / 20.0)
    return math.ceil(min((margin / size / tolerance) ** 2, 1e18)) if size else 0


def certify(
    agent: Policy,
    source: PathSource,
    seed: int | None = 0,
    *,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> Certificate:
    """Bound the optimal value of a problem with dates from both sides, on fresh paths.

    Args:
        agent: a `BackwardRegression`, whose fits make the upper bound tight. For any other
            policy, one is learned first.
        source: the problem, or an environment of it.
        seed: picks the paths, which are never those that an agent learns from.
        tolerance: sampling ends once its error adds under this share of the value to the 95%
            interval. The default is 0.0005. It also ends after a fixed amount of work, 15 to 30
            seconds of one core, or up to 25 times that for a tighter tolerance; a warning then
            says that a tolerance which you gave was not reached.
        progress: takes the certificate so far, and the share of the sampling that is done.

    Returns:
        The `Certificate`. For `Scenarios` it has the value on the held-out paths alone. A warning
        says if heavy tails make its errors unreliable.

    Raises:
        TypeError: the source has no dates, or `agent` is no policy.
        ValueError: the agent has not learned, or learned on other dates, states or modes.
    """
    task, entropy = dated_task_of(source), checks.entropy_from(seed)
    if task.problem is not source:
        require_bare(source)
    share = DEFAULT_TOLERANCE
    if tolerance is not None:
        share = checks.number("tolerance", tolerance, above=0.0)
    if task.paths.held_out is not None:
        return _on_held_out(agent, task, task.paths.held_out)
    # A policy that cannot play shows it here, before any work.
    played(agent, task, task.paths.walk(2, stream(0)))
    work = _WORK * float(np.clip((DEFAULT_TOLERANCE / share) ** 2, 1.0, 25.0))
    sampler = DualSampler(agent, _value_function(agent, task, entropy), task, entropy, share, work)
    wanted, is_balanced = FEWEST_PATHS, False
    while (done := sampler.samples.shape[1]) < wanted:
        # The paths at most double, so that one wild early estimate does not set their number.
        sampler.add(min(max(wanted - done, done // 8), max(done, FEWEST_PATHS)))
        lower, upper = sampler.samples
        certificate, needed = _sampled(sampler), _needed(lower, upper, share)
        most_for_skew = min(_MOST_FOR_SKEW, int(_SHARE_FOR_SKEW * sampler.most_paths))
        for_skew = min(samples_for_skew(lower), most_for_skew)
        wanted = min(max(needed, for_skew, FEWEST_PATHS), sampler.most_paths)
        if progress is not None:
            progress(certificate, min(lower.size / wanted, 1.0))
        if not is_balanced and min(needed, wanted) >= 4 * FEWEST_PATHS and lower.size < wanted:
            sampler.rebalance(needed)
            wanted, is_balanced = min(wanted, sampler.most_paths), True
    if samples_for_skew(lower) > 4 * lower.size:
        _warn_of_heavy_tails(lower, depth=3, resolution=_UNSEEN * sampler.spread)
    if tolerance is not None and needed > lower.size:
        warnings.warn(
            f"the tolerance {share:g} would take about {needed:.1e} paths, so sampling ended at "
            f"{lower.size:,}. The interval holds, but is wider; learn from more paths to narrow it",
            stacklevel=2,
        )
    return certificate
