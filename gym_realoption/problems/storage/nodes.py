"""Where the nodes of a store's levels lie.

With limits that are flat but for steps, and multiples of one volume, V bends and jumps only at
multiples of that volume away from the *anchors*: 0, the capacity, the steps and the ends of the
ranges. It is convex in between, so a grid of those levels is exact.

Under a step, V_k jumps at the step, and wherever a full move ends at a jump of V_{k+1} or at the
edge of a gap in the allowed levels. A line across such a jump would be wrong by its size, so each
has a node on both sides, a hair apart.
"""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.storage.facility import Pair
from gym_realoption.problems.storage.ranges import Ranges, crossings

if TYPE_CHECKING:
    from gym_realoption.problems.storage.contract import StorageContract

#: Limits have a common volume if their ratios are fractions with no larger denominator.
_LARGEST_DENOMINATOR = 1000
#: Outside the levels that can be reached, the store has this many cells, for other starts.
_OUTER_CELLS = 16


def common_volume(contract: "StorageContract") -> float | None:
    """Return the largest volume of which every limit is a multiple, if they are all flat."""
    profiles = {one for pair in set(contract.profiles) for one in pair}
    if not all(one.is_flat for one in profiles):
        return None
    # A limit of 0, or of the whole capacity, bends nothing.
    volumes = np.unique(np.concatenate([np.unique(one.volumes) for one in profiles]))
    binding = volumes[(volumes > 0.0) & (volumes < contract.capacity)].tolist()
    largest, parts = max(binding, default=contract.capacity), 1
    for volume in binding:
        ratio = Fraction(volume / largest).limit_denominator(_LARGEST_DENOMINATOR)
        parts = math.lcm(parts, ratio.denominator)
        if parts > _LARGEST_DENOMINATOR or not math.isclose(ratio, volume / largest, rel_tol=1e-12):
            return None
    return largest / parts


def anchors_of(contract: "StorageContract") -> list[float]:
    """Return the levels from which an exact grid counts its multiples."""
    pairs, facility = set(contract.profiles), contract.facility
    steps = {step for pair in pairs for one in pair for step in one.steps.tolist()}
    ends = {end for pair in (*contract.ranges, facility.end or ()) for end in pair}
    ends -= {contract.capacity} - set(facility.end or ())
    top = contract.capacity * any(into.volumes.any() for _, into in pairs)
    # Without steps V is also concave, and so linear between the nodes: any start is exact.
    return [0.0, top, *ends, *steps, *[facility.start] * bool(steps)]


def even_levels(capacity: float, spacing: float, anchors: list[float], focus: Pair) -> Floats:
    """Return the multiples of `spacing` from each anchor within `focus`, and a few outside it."""
    low, high = max(focus[0] - spacing, 0.0), min(focus[1] + spacing, capacity)
    shifts = np.unique(np.round(np.mod(anchors, spacing) / spacing, 9) % 1.0, return_index=True)[1]
    firsts = np.mod(anchors, spacing)[shifts] + low // spacing * spacing
    outer = np.linspace(0.0, capacity, _OUTER_CELLS + 1)
    evens = [first + spacing * np.arange(math.ceil((high - first) / spacing)) for first in firsts]
    return np.concatenate([*evens, outer[(outer < low) | (outer > high)]])


def jumps_of(
    contract: "StorageContract", most: float, slack: float, focus: Pair, with_bends: bool
) -> list[Floats]:
    """Return the levels on both sides of V's jumps, before each date's move and after the last.

    A jump is passed back from date to date, and may double each time. So past `most` levels, those
    that have come the furthest are dropped: a firm has the most dates to get round them.

    Args:
        with_bends: also pass back the bends of V that start at the ends of the allowed levels.
    """
    levels, ages, found = np.zeros(0), np.zeros(0), [np.zeros(0)]
    for k in range(contract.last, -1, -1):
        profiles, after = contract.profiles[k], contract.allowed[k + 1]
        gaps = np.array(after.edges[1:-1])
        beside = gaps + contract.hair * np.resize([1.0, -1.0], gaps.size)
        targets = np.concatenate([levels, gaps, beside, after.ends * with_bends])
        ages = np.append(ages, np.zeros(targets.size - ages.size))
        order = targets.argsort()
        parts = [(one.sharp, np.zeros(one.sharp.size)) for one in profiles]
        parts += [(targets, ages)] * with_bends
        for sign, one in zip((-1.0, 1.0), profiles if targets.size else (), strict=False):
            ends = one.probes + sign * one.volumes
            at, met = crossings(one.probes, ends, targets[order], contract.hair)
            parts.append((at, ages[order][met] + 1.0))
        levels, ages = map(np.concatenate, zip(*parts, strict=True))
        if levels.size:
            order = ages.argsort(kind="stable")
            kept = order[np.unique(np.round(levels[order] / slack), return_index=True)[1]]
            is_used = contract.allowed[k].holds(levels[kept])
            is_used &= np.abs(levels[kept].clip(*focus) - levels[kept]) <= 2.0 * contract.hair
            levels, ages = levels[kept[is_used]], ages[kept[is_used]]
        if levels.size > most:
            is_young = ages < max(np.sort(ages)[int(most)], 1.0)
            levels, ages = levels[is_young], ages[is_young]
        found.append(levels)
    return found[::-1]


def merged(ranges: Ranges, slack: float, *ranked: Floats) -> Floats:
    """Return the edges of the ranges and the levels within them. Of two that differ by rounding
    alone, that of the earlier argument is kept."""
    nodes = np.unique(ranges.edges)
    for levels in ranked:
        inside = np.sort(levels[ranges.holds(levels)])
        inside = inside[np.diff(inside, prepend=-np.inf) > slack]
        beside = np.concatenate([[-np.inf], nodes, [np.inf]])
        under = np.searchsorted(nodes, inside)
        gaps = np.minimum(inside - beside[under], beside[under + 1] - inside)
        nodes = np.union1d(nodes, inside[gaps > slack])
    return nodes
