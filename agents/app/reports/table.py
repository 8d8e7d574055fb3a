"""Tables of text, shown alike in the terminal and on a page."""

import math
from typing import NamedTuple

#: The ranges of prices, as (low, high), in which something is done.
Regions = list[tuple[float, float]]


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]


def figure(value: float, digits: int = 4) -> str:
    """Return a number to some significant digits, with sums of money written out."""
    if 10.0 ** (digits - 1) <= abs(value) < 1e12:
        return f"{round(value, digits - 1 - math.floor(math.log10(abs(value)))):,.0f}"
    return f"{value + 0.0:#.{digits}g}".rstrip(".") if value else "0"


def threshold_text(price: float, digits: int = 4) -> str:
    return {0.0: "never exit", math.inf: "always exit"}.get(price) or figure(price, digits)


def regions_text(regions: Regions, digits: int) -> str:
    """A range is open below if it starts at 0 or at minus infinity."""

    def one(low: float, high: float) -> str:
        is_open = low in (0.0, -math.inf)
        if high == math.inf:
            return "always" if is_open else f"above {figure(low, digits)}"
        return f"{'below' if is_open else figure(low, digits) + ' to'} {figure(high, digits)}"

    return ", ".join(one(*region) for region in regions) or "never"
