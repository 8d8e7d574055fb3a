"""All that the search knows, and the threshold and interval that follow from it."""

import math
from dataclasses import dataclass, field

import numpy as np

from agents.base import Saved
from agents.model_free.threshold_search._newton import Estimate, Newton
from agents.model_free.threshold_search._shape import Shape
from agents.model_free.threshold_search._tail import largest_of, unseen_mean

#: A smaller round would choose the width on noise.
MIN_ROUND = 400


@dataclass
class State:
    """Where the search stands. Prices are logs.

    Attributes:
        newton: the band and its open round.
        zero: `at_price_zero`, once measured.
        below: a price at which V was seen to be negative.
        above: one at which it was not.
        flat: the constant level of g, if no layer has a threshold within reach.
        always: whether the classical firm exits at every price, when its layer has no threshold.
        tuning_rounds: the rounds left before the estimates count.
        round_size: the calls that close the open round, after the tuning.
        estimates: those of the closed rounds that count.
        shape: the boundary around the threshold.
        shape_paths: the sample size behind `shape`.
    """

    newton: Newton = field(default_factory=Newton)
    zero: tuple[float, float] | None = None
    below: float | None = None
    above: float | None = None
    flat: float | None = None
    always: bool | None = None
    tuning_rounds: int = 16
    round_size: int = MIN_ROUND
    estimates: list[Estimate] = field(default_factory=list)
    shape: Shape = field(default_factory=list)
    shape_paths: int = 0

    @property
    def bracket(self) -> float:
        """The distance between `below` and `above`."""
        return math.inf if self.below is None or self.above is None else self.above - self.below

    @property
    def entropic(self) -> bool:
        """Whether lambda is above 0."""
        return self.zero is not None and self.zero[1] > 0.0

    def counted(self) -> list[Estimate]:
        """Return the estimates that count, with that of the open round once it is of some size.

        Rounds of under a sixth of the largest are left out: they add more bias than precision.
        """
        counts = not self.tuning_rounds and self.newton.spent >= MIN_ROUND
        latest = self.newton.estimate() if counts else None
        every = [*self.estimates, latest] if latest else self.estimates
        most = max((e.paths for e in every), default=0)
        return [e for e in every if 6 * e.paths >= most]

    def root(self) -> float:
        """Return the mean of the rounds' roots, weighted by their paths.

        Weights from their own variances would favour the samples that happened to miss the rare
        high paths, and bias the result.
        """
        if not (counted := self.counted()):
            return self.newton.centre
        return float(np.average([e.root for e in counted], weights=[e.paths for e in counted]))

    def margins(self, z: float) -> tuple[float, float]:
        """Return how far below and above `root` the threshold may lie, at z standard errors."""
        if not (counted := self.counted()):
            return math.inf, math.inf
        paths = sum(e.paths for e in counted)
        normal = z * math.sqrt(sum(e.paths**2 * e.variance for e in counted)) / paths
        slope = sum(e.paths * e.slope for e in counted) / paths
        # The tail's allowance is one-sided and adds to the normal margin, so z / 2 is enough.
        unseen = unseen_mean(largest_of(*(e.largest for e in counted)), paths, z / 2.0)
        # Unseen gains can only make it better to stay, and so lower the threshold.
        return math.hypot(normal, unseen / slope if slope > 0.0 else 0.0), normal


def migrated(saved: Saved) -> Saved:
    """Return a saved `State` under today's keys. Version 1 had other names for them."""
    if "band" in saved:
        band = _renamed(
            saved["band"],
            layer="entropy_cost",
            gap="width",
            share="share_below",
            slope="cost_slope",
            sides="derivatives",
            mains="values",
        )
        estimates = [_renamed(one, estimate="root") for one in saved["readings"]]
        saved = _renamed(
            saved | {"band": band, "readings": estimates}, band="newton", readings="estimates"
        )
    return saved


def _renamed(saved: Saved, **names: str) -> Saved:
    return {names.get(key, key): value for key, value in saved.items()}
