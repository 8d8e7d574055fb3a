"""What the reports on problems with dates share: their paths, and ranges of prices."""

import math

from agents.app.reports.table import figure

#: The stream of the paths that reports are drawn from. Learning and scoring use 0 to 2.
REPORTING = 3

#: The ranges of prices, as (low, high), in which something is done.
Regions = list[tuple[float, float]]


def regions_text(regions: Regions, digits: int) -> str:
    """A range is open below if it starts at 0 or at minus infinity."""

    def one(low: float, high: float) -> str:
        is_open = low in (0.0, -math.inf)
        if high == math.inf:
            return "always" if is_open else f"above {figure(low, digits)}"
        return f"{'below' if is_open else figure(low, digits) + ' to'} {figure(high, digits)}"

    return ", ".join(one(*region) for region in regions) or "never"
