"""A forward curve as the expected price F(t), with t in years from the history's last date."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel

from agents.app.decide.terms import MAX_YEARS
from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader import PriceCurve
from gym_realoption.prices.series import DAYS_PER_YEAR

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Forward:
    """F is `prices[i]` from `edges[i]` to the next edge, and past the last it grows at `drift`.

    The first edge is 0, so the first price also holds before its period.
    """

    edges: Floats
    prices: Floats
    drift: float = 0.0

    @classmethod
    def of(cls, name: str, curve: PriceCurve, today: np.datetime64, drift: float) -> Self:
        """Return the part of a curve that lies ahead. `name` is its file's, for messages."""
        ends = (curve.ends - today) / _DAY / DAYS_PER_YEAR
        if not (ahead := curve.ends > today + _DAY).any():
            raise ValueError(
                f"the curve {name} lies in the past: it ends on {curve.ends[-1] - _DAY}, and the "
                f"history on {today}. Give --curve the contracts that are quoted now, or end the "
                "history on the day of its quotes with --to"
            )
        if ends[-1] > MAX_YEARS:
            raise ValueError(
                f"the curve {name} ends on {curve.ends[-1] - _DAY}, over {MAX_YEARS:g} years after "
                f"the history, which ends on {today}. Check the dates of both"
            )
        if (unfit := ahead & (curve.prices <= 0.0)).any():
            raise ValueError(
                f"the curve {name} has the price {curve.prices[unfit][0]:g} from "
                f"{curve.starts[unfit][0]}, but the models need prices above zero. Correct it, or "
                "use longer contracts"
            )
        return cls(np.append(0.0, ends[ahead]), curve.prices[ahead], drift)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def at(self, t: Floats) -> Floats:
        period = self.edges[1:-1].searchsorted(t, "right")
        return np.asarray(self.prices[period] * np.exp(self.drift * np.maximum(t - self.end, 0.0)))

    def means(self, times: Floats) -> Floats:
        """Return the mean of F between each two of the times, which rise along the last axis."""
        totals = np.append(0.0, np.cumsum(self.prices * np.diff(self.edges)))
        within, beyond = np.interp(times, self.edges, totals), np.maximum(times - self.end, 0.0)
        lengths = np.diff(beyond)
        tail = self.prices[-1] * np.exp(self.drift * beyond[..., :-1]) * lengths
        return np.asarray((np.diff(within) + tail * exprel(self.drift * lengths)) / np.diff(times))
