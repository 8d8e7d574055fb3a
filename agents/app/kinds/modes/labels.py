"""What the reports on problems with modes share: which dates and modes to show, and how."""

import math

import numpy as np

from agents.app.reports.table import figure
from gym_realoption.core.checks import Floats
from gym_realoption.problems.contract import Contract, Indices

#: The most modes, or groups of them, that a table or a picture shows.
MOST_MODES = 8
_UNGROUPED, _MOST_DATES = 5, 13

#: The ranges of prices, as (low, high), in which a switch is made.
Regions = list[tuple[float, float]]


def shown_dates(contract: Contract) -> list[int]:
    """Return the indices of evenly spaced dates with a decision, from the first to the last."""
    first, last = contract.first_decision, contract.last
    stride = max(math.ceil((last - first) / (_MOST_DATES - 1)), 1)
    return sorted({*range(first, last, stride), last})


def grouped_modes(contract: Contract, shares: Floats) -> tuple[list[str], Indices]:
    """Return the names of at most `MOST_MODES` groups, and each mode's group.

    Of over five modes, those whose names agree up to a comma form one group. If there
    are too many, the least held, by `shares` of shape (dates, modes), become "other modes".
    """
    labels = list(contract.names)
    if len(labels) > _UNGROUPED:
        labels = [name.partition(",")[0] for name in labels]
    held = dict.fromkeys(labels, 0.0)
    for label, share in zip(labels, shares.sum(axis=0), strict=True):
        held[label] += share
    if len(held) > MOST_MODES:
        kept = sorted(held, key=lambda label: -held[label])[: MOST_MODES - 1]
        labels = [label if label in kept else "other modes" for label in labels]
    names = list(dict.fromkeys(labels))
    return names, np.array([names.index(label) for label in labels])


def grouped_shares(contract: Contract, shares: Floats) -> tuple[list[str], Floats]:
    """Return the groups' names, and their shares with shape (dates, groups)."""
    names, groups = grouped_modes(contract, shares)
    return names, shares @ np.eye(len(names))[groups]


def regions_text(regions: Regions, digits: int) -> str:
    def one(low: float, high: float) -> str:
        if high == math.inf:
            return f"above {figure(low, digits)}" if low else "always"
        return (
            f"{figure(low, digits)} to {figure(high, digits)}"
            if low
            else f"below {figure(high, digits)}"
        )

    return ", ".join(one(*region) for region in regions) or "never"
