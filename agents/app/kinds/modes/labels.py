"""Which modes a report shows, and under which names."""

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.modes.contract import ModeContract

#: The most modes, or groups of them, that a table or a picture shows.
MOST_MODES = 8
_UNGROUPED = 5


def grouped_modes(contract: ModeContract, shares: Floats) -> tuple[list[str], Indices]:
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


def grouped_shares(contract: ModeContract, shares: Floats) -> tuple[list[str], Floats]:
    """Return the groups' names, and their shares with shape (dates, groups)."""
    names, groups = grouped_modes(contract, shares)
    return names, shares @ np.eye(len(names))[groups]
