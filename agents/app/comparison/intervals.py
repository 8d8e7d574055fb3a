"""95% intervals that include the luck of training.

On one problem the seeds are independent trainings, so their mean has Student's interval.

Over several problems, the statistics are those of Agarwal, Schwarzer, Castro, Courville and
Bellemare, "Deep Reinforcement Learning at the Edge of the Statistical Precipice". Their stratified
bootstrap resamples the seeds within each problem, so an interval holds for these problems, and says
nothing of others. Resampling n seeds gives (n - 1) / n of the true variance, and its percentiles
cannot leave the range of the seeds. So the interval is not theirs, but the statistic plus or minus

    t sqrt(n / (n - 1)) (the resamples' standard deviation),    with Student's t.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import trim_mean

from agents.scoring.estimates import errors_within, mean_and_error
from gym_realoption.core.checks import Floats

LEVEL = 0.95
#: From two seeds, Student's interval is 13 times as wide as their range.
FEWEST_SEEDS = 3
#: Resamples are drawn in this many batches, which bounds the memory, of this many each.
_BATCHES, _RESAMPLES = 10, 100

#: Takes scores along the last axis.
Aggregate = Callable[[Floats], Floats]


def luck_of(scores: Sequence[float]) -> float:
    """Return half the width of the interval of the seeds' mean; 0 if they are too few for one."""
    if len(scores) < FEWEST_SEEDS or len(set(scores)) == 1:
        return 0.0
    return errors_within(LEVEL, len(scores)) * mean_and_error(np.array(scores))[1]


def interquartile_mean(scores: Floats) -> Floats:
    """Return the mean along the last axis, without the lowest and the highest quarter."""
    return np.asarray(trim_mean(scores, 0.25, axis=-1))


def share_within(limits: Floats, scores: Floats) -> Floats:
    """Return the performance profile: the share of the scores that are at most each limit."""
    return np.asarray((scores[..., None] <= limits).mean(axis=-2))


def stratified_luck(statistic: Aggregate, strata: Sequence[Floats]) -> Floats | None:
    """Return half the width of the interval of a statistic of the pooled scores.

    Args:
        statistic: of all the problems' scores together.
        strata: each problem's scores, one for each seed. If one has too few, the result is None.
    """
    sizes = np.array([len(scores) for scores in strata])
    if (n := int(sizes.min())) < FEWEST_SEEDS:
        return None
    pooled, rng = np.concatenate(strata), np.random.default_rng(0)
    firsts, counts = np.repeat(sizes.cumsum() - sizes, sizes), np.repeat(sizes, sizes)
    resampled = [
        statistic(pooled[firsts + rng.integers(counts, size=(_RESAMPLES, pooled.size))])
        for _ in range(_BATCHES)
    ]
    # The variance comes from the problems whose scores lie near the statistic: about half of them.
    freedom = (n - 1) * math.ceil(len(strata) / 2)
    errors = errors_within(LEVEL, freedom + 1) * math.sqrt(n / (n - 1))
    return np.asarray(errors * np.concatenate(resampled).std(axis=0))
