"""A lower and an upper bound on the optimal value of a problem with dates."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from agents.scoring._dual_sampler import FEWEST_PATHS, DualSampler
from agents.scoring.actor import Actor
from agents.scoring.bounds import Bounds
from agents.scoring.dated_play import dated_task_of, played
from agents.scoring.estimates import (
    ROUNDING,
    errors_within,
    has_heavy_tail,
    mean_and_error,
    rests_on_a_few,
    samples_for_skew,
)
from agents.scoring.plain_paths import RARE, PlainCheck, RareMoney
from gym_realoption.core import checks, usage
from gym_realoption.core.checks import Floats
from gym_realoption.core.protocols import Policy
from gym_realoption.core.tails import tail_weight
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.path_source import PathSource

#: Takes the certificate so far, and the share of the sampling that is done.
OnProgress = Callable[["Certificate", float], object]

DEFAULT_TOLERANCE = 5e-4
#: The most work at the default tolerance: about 10 seconds of one core. A tighter tolerance may
#: take more, as its square, up to `_MORE_WORK` times as much.
_WORK, _MORE_WORK = 1.5e9, 32.0
#: No number of paths narrows the gap. So by default the errors may add this share of it too.
_SHARE_OF_GAP = 1 / 10
#: The most paths, and the largest share of the work, that skewed returns alone may ask for.
_MOST_FOR_SKEW, _SHARE_FOR_SKEW = 2**15, 1 / 8
#: The tail is in doubt if the skewness still asks for this many times the paths drawn. A sample
#: that lacks its largest values shows too little skewness, so once skewness may ask for no more
#: paths, any shortfall counts if Hill's estimate is over this.
_SKEW_LEFT, _VERY_HEAVY = 4, 0.7
#: The fits are taken to be off by this share of the returns' spread at states that no path met.
_UNSEEN = 3e-3
#: Rare money under this share of the value is not worth more paths.
_NEGLIGIBLE = 1e-4
#: A value near 0 can be the small difference of large sums. So the tolerance is a share of the
#: value, or of this much of the samples' spread if that is more.
_LEAST_VALUE = 1 / 20
#: A round adds at least this share of the paths, so that the last few take no round each.
_LEAST_GROWTH = 1 / 8
#: More branches in place of more paths are worth a new start from this many paths.
_WORTH_REBALANCING = 4 * FEWEST_PATHS

_HEAVY_TAILS = (
    "the returns have heavy tails: a few rare paths carry the mean, so the value may be many "
    "standard errors off"
)
_NOTHING_SEEN = (
    "nothing was seen: no path paid anything, so the value of 0 says only that a payment is "
    "rarer than about one in {:,}"
)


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
        if self.lower == self.upper == self.upper_error == 0.0:
            return f"Nothing was seen: none of {self.n_paths:,} paths paid anything."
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


class _Sampling:
    """The rounds of one certificate: how many paths it wants, and what is in doubt at the end."""

    def __init__(self, bounds: Bounds, seed: int, given: float | None) -> None:
        tolerance = DEFAULT_TOLERANCE if given is None else given
        self._share_of_gap = _SHARE_OF_GAP if given is None else 0.0
        work = _WORK * float(np.clip((DEFAULT_TOLERANCE / tolerance) ** 2, 1.0, _MORE_WORK))
        self._tolerance, self._sampler = tolerance, DualSampler(bounds, seed, tolerance, work)
        self._plain, self._rare = PlainCheck(bounds, seed), RareMoney(bounds, seed)
        self._resolution, self._least_value = _UNSEEN * self._plain.spread, bounds.least_value()

    def run(self, progress: OnProgress | None) -> Certificate:
        sampler, wanted, may_rebalance = self._sampler, self._sampler.fewest, True
        while (done := sampler.lower.size) < wanted:
            # The paths at most double, so that one wild early estimate does not set their number.
            more = max(wanted - done, int(_LEAST_GROWTH * done))
            sampler.add(min(more, max(done, sampler.fewest)), wanted)
            certificate = self._certificate()
            wanted = self._wanted(certificate)
            if progress is not None:
                progress(certificate, min(certificate.n_paths / wanted, 1.0))
            is_long = min(self.for_tolerance(), wanted) >= _WORTH_REBALANCING
            if may_rebalance and is_long and certificate.n_paths < wanted:
                sampler.rebalance(self.for_tolerance())
                wanted, may_rebalance = min(wanted, sampler.most_paths), False
        return certificate

    def _certificate(self) -> Certificate:
        """Sum up the samples, with errors no smaller than one more path could bring.

        On a tree, the branches' means are exact and the fits nearly so at the common nodes. The
        samples then agree to seven digits, and say nothing of the rare nodes.
        """
        found = _summed_up(self._sampler.lower, self._sampler.upper, self._sampler.counts)
        least = self._resolution / found.n_paths
        below, above = (max(one or 0.0, least) for one in (found.lower_error, found.upper_error))
        return replace(found, lower_error=below, upper_error=above)

    def _wanted(self, certificate: Certificate) -> int:
        """Return the paths that the tolerance, the skewness and rare events ask for."""
        sampler, done = self._sampler, certificate.n_paths
        for_skew = min(self._for_skew(), _MOST_FOR_SKEW, int(_SHARE_FOR_SKEW * sampler.most_paths))
        is_searching = self._has_seen_nothing() and not self._is_dust()
        for_a_payment = RARE // sampler.branches if is_searching else 0
        wanted = max(sampler.fewest, self.for_tolerance(), for_skew, for_a_payment)
        noticeable = max(certificate.lower_error, _NEGLIGIBLE * abs(certificate.lower))
        if wanted <= done and self._rare.unmet(done * sampler.branches) > noticeable:
            wanted = 2 * done
        # Paths that the work allows are better than a warning which they would lift.
        if wanted <= done and self._is_tail_in_doubt():
            enough = math.ceil(self._for_skew() / _SKEW_LEFT)
            wanted = enough if enough <= min(sampler.most_paths, _MOST_FOR_SKEW) else wanted
        return min(wanted, sampler.most_paths)

    def for_tolerance(self) -> int:
        """Return the paths at which the errors add the tolerance's share to the 95% interval."""
        lower, upper = self._sampler.lower, self._sampler.upper
        margin = 1.96 * (lower.std() + upper.std())
        size = max(abs(lower.mean()), abs(upper.mean()), _LEAST_VALUE * margin, self._least_value)
        allowed = self._tolerance * size + self._share_of_gap * max((upper - lower).mean(), 0.0)
        return math.ceil(min(margin / allowed, 1e9) ** 2) if allowed else 0

    def _for_skew(self) -> int:
        return 0 if self._is_dust() else samples_for_skew(self._sampler.lower, self._resolution)

    def _is_dust(self) -> bool:
        """Return whether single samples are within the tolerance, so that no tail matters."""
        return bool(self._sampler.lower.std() < self._tolerance * self._least_value)

    def _is_tail_in_doubt(self) -> bool:
        lower = self._sampler.lower
        if self._for_skew() > _SKEW_LEFT * lower.size:
            return has_heavy_tail(lower, self._resolution)
        is_short = self._for_skew() > lower.size >= _MOST_FOR_SKEW
        return is_short and tail_weight(lower, self._resolution) > _VERY_HEAVY

    def _has_seen_nothing(self) -> bool:
        return self._plain.is_random and not (
            self._sampler.lower.any() or self._sampler.upper.any()
        )

    def doubts(self) -> Iterator[str]:
        """Yield each reason for which the interval may miss."""
        lower, branches = self._sampler.lower, self._sampler.branches
        if disagreement := self._plain.disagreement(lower, branches, self._rare):
            yield disagreement
        elif self._has_seen_nothing():
            yield _NOTHING_SEEN.format(lower.size * branches)
        if (rests_on_a_few(lower) and not self._is_dust()) or self._is_tail_in_doubt():
            yield _HEAVY_TAILS


def _on_held_out(actor: Actor, task: DatedTask, states: Floats) -> tuple[Certificate, list[str]]:
    lower, counts = played(actor, task, states)
    doubts = [_HEAVY_TAILS] if has_heavy_tail(lower) or rests_on_a_few(lower) else []
    if not lower.any():
        doubts.append(_NOTHING_SEEN.format(lower.size))
    return _summed_up(lower, None, counts), doubts


def certify(
    agent: Policy,
    source: PathSource,
    seed: int | None = 0,
    *,
    tolerance: float | None = None,
    progress: OnProgress | None = None,
    deterministic: bool = True,
    batched: bool | None = None,
) -> Certificate:
    """Bound the optimal value of a problem with dates from both sides, on fresh paths.

    Args:
        agent: a `BackwardRegression`, whose fits make the upper bound tight. For any other
            policy, one is learned first.
        source: the problem, or an environment of it. The policy plays that as in `evaluate`.
        seed: picks the paths, which are never those that an agent learns from.
        tolerance: sampling ends once its error adds under this share of the value to the 95%
            interval. The default is 0.0005, plus a tenth of the gap. It also ends after a fixed
            amount of work, about 10 seconds of one core, or up to 32 times that for a tighter
            tolerance; a warning then says that a tolerance which you gave was not reached.
        progress: takes the certificate so far, and the share of the sampling that is done.
        deterministic: as in `evaluate`.
        batched: as in `evaluate`.

    Returns:
        The `Certificate`. For `Scenarios` it has the value on the held-out paths alone. A warning
        says if plain, independent paths disagree with it, if heavy tails make its errors
        unreliable, or if no path paid anything.

    Raises:
        TypeError: the source has no dates, or `agent` is no policy.
        ValueError: the agent has not learned, or learned on other dates, states or modes.
    """
    task, entropy = dated_task_of(source), checks.entropy_from(seed)
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance, above=0.0)
    with (
        usage.unheard(),
        Actor(agent, task, source, deterministic, batched, entropy).ready() as actor,
    ):
        if task.paths.held_out is not None:
            certificate, doubts = _on_held_out(actor, task, task.paths.held_out)
        else:
            assert task.kind.bounds is not None
            bounds = task.kind.bounds(actor, task, entropy, tolerance or DEFAULT_TOLERANCE)
            sampling = _Sampling(bounds, entropy, tolerance)
            certificate, doubts = sampling.run(progress), list(sampling.doubts())
            if tolerance is not None and (needed := sampling.for_tolerance()) > certificate.n_paths:
                doubts.append(
                    f"the tolerance {tolerance:g} would take about {needed:.1e} paths, so "
                    f"sampling ended at {certificate.n_paths:,} with a wider interval; learn from "
                    "more paths to narrow it"
                )
    actor.warn_of_flags(stacklevel=3)
    if doubts:
        warnings.warn("; and ".join(doubts), stacklevel=2)
    return certificate
