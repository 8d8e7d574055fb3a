"""What the reports on problems with dates share: which dates to show, and ranges of prices."""

import math

from agents.app.reports.table import figure
from gym_realoption.problems.contract import Contract

#: The stream of the paths that reports are drawn from. Learning and scoring use 0 to 2.
REPORTING = 3
#: A year shows each month, and its end.
_MOST_DATES = 13

#: The ranges of prices, as (low, high), in which something is done.
Regions = list[tuple[float, float]]


def shown_dates(contract: Contract) -> list[int]:
    """Return the indices of evenly spaced dates with a decision, from the first to the last."""
    return evenly_picked(contract.first_decision, contract.last)


def evenly_picked(first: int, last: int) -> list[int]:
    stride = max(math.ceil((last - first) / (_MOST_DATES - 1)), 1)
    return sorted({*range(first, last, stride), last})


def regions_text(regions: Regions, digits: int) -> str:
    """A range is open below if it starts at 0 or at minus infinity."""

    def one(low: float, high: float) -> str:
        is_open = low in (0.0, -math.inf)
        if high == math.inf:
            return "always" if is_open else f"above {figure(low, digits)}"
        return f"{'below' if is_open else figure(low, digits) + ' to'} {figure(high, digits)}"

    return ", ".join(one(*region) for region in regions) or "never"
