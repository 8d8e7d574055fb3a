"""The answer under GBM, over a few drifts and volatilities: the figures least known."""

from collections.abc import Callable
from typing import NamedTuple

from agents.app.decide.advice import Valuation
from agents.app.decide.terms import Terms

_VOLATILITY_FACTORS = (0.75, 1.0, 1.25)
#: The most cells in the table.
CELLS = 4 * len(_VOLATILITY_FACTORS)


class Cell(NamedTuple):
    """`valuation` is None where there is no answer, and `reason` says why in two words."""

    drift: float
    sigma: float
    valuation: Valuation | None
    reason: str = ""


def sensitivity(
    cell: Callable[[float, float], Cell], terms: Terms, drift: float, sigma: float, is_fitted: bool
) -> list[list[Cell]]:
    """Return a row for each drift, with a cell for each sigma. One cell is the model's own.

    The rows lie around the model's drift. A fitted drift says little, so then they lie around 0,
    and its own row comes last.
    """
    centre, step = 0.0 if is_fitted else drift, terms.rate_step
    drifts = [round(centre - step, 12), centre, round(centre + step, 12)]
    # Where the drift given has no answer, show some that have.
    if centre >= terms.rho and all(cell(mu, sigma).valuation is None for mu in drifts[:2]):
        drifts = [0.0, terms.rho / 2.0, centre]
    drifts += [drift] * (drift not in drifts)
    return [[cell(mu, factor * sigma) for factor in _VOLATILITY_FACTORS] for mu in drifts]
