"""A profit as a share of perfect foresight, and how far that share may be luck."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.scoring.estimates import errors_within
from gym_realoption.core.checks import Floats

LEVEL = 0.9
_RESAMPLES = 2000
#: Fewer weeks say nothing of their own spread.
_FEWEST_WEEKS = 3


class Share(NamedTuple):
    """`share` is None where foresight earns nothing, and `interval` where the weeks are too few."""

    profit: float
    perfect_foresight: float
    share: float | None
    interval: tuple[float, float] | None


def share_of(
    money: Floats, foresight: Floats, days: NDArray[np.datetime64], rng: np.random.Generator
) -> Share:
    """Return the share over some rows, with a t interval on the spread of resampled weeks."""
    profit, most = float(money.sum()), float(foresight.sum())
    if most <= 0.0:
        return Share(profit, most, None, None)
    passed = (days - days[0]).astype(np.intp)
    # The days are cut into equal spans of about a week, so that no stub counts as one.
    weeks = passed * max(round((passed[-1] + 1) / 7), 1) // (passed[-1] + 1)
    earned, possible = (np.bincount(weeks, one)[np.unique(weeks)] for one in (money, foresight))
    if (n := earned.size) < _FEWEST_WEEKS:
        return Share(profit, most, profit / most, None)
    # Drawing n - 1 of n takes the bootstrap's bias out of the variance.
    picks = rng.integers(n, size=(_RESAMPLES, n - 1))
    drawn, drawn_most = earned[picks].sum(axis=1), possible[picks].sum(axis=1)
    shares = drawn[drawn_most > 0.0] / drawn_most[drawn_most > 0.0]
    share, margin = profit / most, errors_within(LEVEL, n) * math.sqrt(shares.var())
    # No expected share is over 1. A month's own may be, if it starts with a full store.
    return Share(profit, most, share, (share - margin, min(share + margin, max(share, 1.0))))
