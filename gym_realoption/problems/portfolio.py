"""Money that is a sum of simple contracts on one price u, and may change with the time:

season(t) sum_j quantity_j leg_j(u - strike_j (1 + growth t)).

Random problems are chosen by its values, so on one price it uses only arithmetic that IEEE 754
rounds alike on every machine.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, set_number
from gym_realoption.problems.payoffs import underlying

#: What one unit of each leg pays, given u less its strike.
_LEGS: dict[str, Callable[[Floats], Floats]] = {
    "forward": lambda gap: gap,
    "call": lambda gap: np.maximum(gap, 0.0),
    "put": lambda gap: np.maximum(-gap, 0.0),
    "digital call": lambda gap: np.heaviside(gap, 0.0),
    "digital put": lambda gap: np.heaviside(-gap, 0.0),
}
Leg = tuple[str, float, float]


def wave(cycles: float) -> float:
    """Return a wave of period 1 from -1 to 1: two parabolas, which lie within 0.06 of a sine."""
    s = 1.0 - 2.0 * (cycles % 1.0)
    return 4.0 * s * (1.0 - abs(s))


@dataclass(frozen=True)
class Portfolio:
    """A sum of forwards, options and digitals on the geometric mean of some entries of the state.

    Args:
        legs: each is (kind, strike, quantity).
        entries: those whose mean is u. A state of one entry is u itself.
        growth: of every strike, as a share of it a year.
        season: (depth, period, phase) of the factor `1 + depth wave(t / period + phase)`.

    Raises:
        ValueError: a leg is of an unknown kind, or a term is not a finite number.
    """

    legs: tuple[Leg, ...]
    entries: tuple[int, ...] = (0,)
    growth: float = 0.0
    season: tuple[float, float, float] = (0.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        if not self.legs or any(len(leg) != 3 or leg[0] not in _LEGS for leg in self.legs):
            raise ValueError(
                f"legs must list (kind, strike, quantity), of the kinds {', '.join(_LEGS)}"
            )
        if len(self.season) != 3 or not self.entries:
            raise ValueError("season must be (depth, period, phase), and entries not empty")
        set_number(self, "growth")
        checks.number("the season's period", self.season[1], above=0.0)
        vars(self).update(
            legs=tuple(
                (kind, checks.number("a strike", strike), checks.number("a quantity", quantity))
                for kind, strike, quantity in self.legs
            ),
            entries=tuple(checks.count("an entry", one, at_least=0) for one in self.entries),
            season=tuple(checks.number("season", one) for one in self.season),
        )

    def __call__(self, t: float, x: Floats) -> Floats:
        if 1 < x.shape[1] <= max(self.entries):
            raise ValueError(f"entries names {max(self.entries)}, but the state has {x.shape[1]}")
        u = underlying("geometric", x if x.shape[1] == 1 else x[:, self.entries])
        depth, period, phase = self.season
        paid = np.zeros(len(x))
        for kind, strike, quantity in self.legs:
            paid += quantity * _LEGS[kind](u - strike * (1.0 + self.growth * t))
        return paid * (1.0 + depth * wave(t / period + phase))
