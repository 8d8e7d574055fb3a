"""What a firm in one mode does at each price, and the trigger of a switch read from that."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.modes.contract import ModeContract, Switch
from gym_realoption.reference.modes.one_price import OnePrice

Side = Literal["below", "above"]
SIDES: tuple[Side, Side] = ("below", "above")
STAY = -1
#: Triggers are looked for from x0 / SEARCH to x0 * SEARCH.
SEARCH = 1e6


class Choices(NamedTuple):
    """Ranges of u, cut at the rising `edges`, and the mode switched to in each, or `STAY`."""

    edges: Sequence[float]
    targets: Sequence[int]

    def ends(self, target: int, side: Side, beside_staying: bool) -> list[float]:
        """Return the edges that have the switch to `target` on their `side`."""
        inside, outside = self.targets[:-1], self.targets[1:]
        if side == "above":
            inside, outside = outside, inside
        return [
            edge
            for edge, made, other in zip(self.edges, inside, outside, strict=True)
            if made == target and (other == STAY or not beside_staying)
        ]

    def trigger(self, target: int, side: Side) -> float:
        """Return the u on whose `side` the switch is made: infinite for never and for always."""
        if ends := self.ends(target, side, True) or self.ends(target, side, False):
            return min(ends, key=abs)
        return math.inf if (target in self.targets) == (side == "below") else -math.inf

    def width(self, target: int) -> float:
        """Return the length of the widest range in which the switch is made."""
        cuts = [-math.inf, *self.edges, math.inf]
        ranges = (cuts[j + 1] - cuts[j] for j, made in enumerate(self.targets) if made == target)
        return max(ranges, default=0.0)

    def regions(self, target: int, price: Callable[[float], float]) -> list[tuple[float, float]]:
        """Return the ranges of prices in which the switch is made, given the `price` at a u."""
        cuts = list(map(price, (-math.inf, *self.edges, math.inf)))
        return [(cuts[j], cuts[j + 1]) for j, made in enumerate(self.targets) if made == target]


def window_of(search: float) -> float:
    return math.log(checks.number("search", search, above=1.0, at_most=1e30))


def mode_number(contract: ModeContract, name: str | None) -> int:
    if name is None:
        return contract.start
    if name not in contract.names:
        known = ", ".join(map(repr, contract.names[:12])) + ", ..." * (len(contract.names) > 12)
        raise ValueError(f"unknown mode {name!r}; the modes are {known}")
    return contract.names.index(name)


def switch_between(contract: ModeContract, source: str, target: str) -> Switch:
    ends = mode_number(contract, source), mode_number(contract, target)
    for switch in contract.switches:
        if switch[:2] == ends:
            return switch
    others = [
        repr(contract.names[one.target]) for one in contract.switches if one.source == ends[0]
    ]
    raise ValueError(
        f"there is no switch from {source!r} to {target!r}; "
        + (f"it has switches to {', '.join(others)}" if others else "it has no switches")
    )


def side_of(
    contract: ModeContract,
    switch: Switch,
    price: OnePrice,
    found: Sequence[Choices],
    asked: Side | None,
) -> Side:
    """Return the side of its trigger on which a switch is made, or refuse one that has two."""
    if asked is not None:
        if asked not in SIDES:
            raise ValueError(f"side must be 'below', 'above' or None, got {asked!r}")
        return asked
    for beside_staying in (True, False):
        sides = [s for s in SIDES if any(c.ends(switch.target, s, beside_staying) for c in found)]
        if sides:
            break
    if len(sides) == 1:
        return sides[0]
    # Else it is the side on which the switch gains more, in money and a year's profit.
    t = float(contract.dates[-1:].sum())
    x = price.states(t, math.log(SEARCH) * np.array([-1.0, 1.0]))
    gain: Floats = switch.money(t, x)
    for sign, mode in ((1.0, switch.target), (-1.0, switch.source)):
        if profit := contract.modes[mode].profit:
            gain = gain + sign * profit(t, x)
    if sides and (gain[0] == gain[1] or any(c.targets.count(switch.target) > 1 for c in found)):
        raise ValueError(
            f"the switch from {contract.names[switch.source]!r} to "
            f"{contract.names[switch.target]!r} has two sides: it is made below one price and "
            "above another. Give side='below' or side='above', or call regions"
        )
    return "above" if gain[1] > gain[0] else "below"
