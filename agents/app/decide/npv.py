"""The NPV rule: run the asset to the end of its life T, whatever the price does.

    NPV(y) = slope * integral from 0 to T of exp(-(rho + decline) t) E[S_t | y] dt + fixed money.

It is found by quadrature, with no lattice, and the lattice is checked against it.
"""

from functools import partial

import numpy as np
from scipy.special import exprel

from agents.app.decide.market import Market
from agents.app.decide.terms import Terms
from gym_realoption.core.checks import Floats
from gym_realoption.core.curves import first_price_reaching

# An endless life is followed until the discount is exp(-_DISCOUNTED). The rest is geometric.
_DISCOUNTED = 25.0
# Cells that grow by a fixed share resolve both the reversion and the discounting.
_CELLS, _FIRST_CELL = 800, 1e-7


def npv(terms: Terms, market: Market, y: Floats) -> Floats:
    """Return the NPV of an operating asset, in the states y."""
    if market.forward or market.process.reversion:
        return npv_by_start(terms, market, np.zeros(1), y.ravel()).reshape(y.shape)
    annuity = terms.annuity(terms.decline - market.growth)
    if terms.life is None and (gap := market.process.move_interval):
        # Watched continuously, resampled returns hold the price still between two moves.
        annuity *= exprel(-terms.rho * gap) / exprel(-gap / annuity)
    return terms.slope * annuity * y + terms.fixed_money


def npv_by_start(terms: Terms, market: Market, starts: Floats, y: Floats) -> Floats:
    """Return the NPV of an asset that is new at each of `starts` (rows), in the states y then."""
    rate, forward = terms.rho + terms.decline, market.forward
    end = terms.life or _DISCOUNTED / rate + (forward.end if forward else 0.0)
    edges = np.append(0.0, end * np.geomspace(_FIRST_CELL, 1.0, _CELLS))
    ages, widths = (edges[1:] + edges[:-1]) / 2.0, np.diff(edges)
    weights = np.exp(-rate * edges[:-1]) * widths * exprel(-rate * widths)
    if terms.life is None:
        weights[-1] /= -np.expm1((market.growth - rate) * widths[-1])
    scales = np.ones((starts.size, 1))
    if forward:
        scales = forward.means(starts[:, None] + edges) / market.mean_state(starts[:, None] + ages)
    income = (scales * weights) @ market.mean_state(ages[:, None], y)
    return np.asarray(terms.slope * income + terms.fixed_money)


def npv_prices(terms: Terms, market: Market) -> dict[str, float]:
    """Return the price below which the rule exits, and the one above which it invests."""
    targets = {"exit": terms.kappa} | ({} if terms.invest is None else {"invest": terms.invest})
    prices = first_price_reaching(partial(npv, terms, market), list(targets.values()))
    return dict(zip(targets, prices.tolist(), strict=True))
