"""Whether a drawn problem is trivial, by backward induction on a coarse Markov chain.

This shares nothing with `reference`, whose grids may change and whose sums depend on the machine.
Its every bit is fixed, so no verdict can flip.
"""

from collections.abc import Mapping

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.problems.drawn._draws import exp, total
from gym_realoption.problems.drawn._markets import Market, variance
from gym_realoption.problems.money import Amount
from gym_realoption.problems.switching import Mode

#: The chain's nodes, in standard deviations of the last date. The middle one is the start.
_NODES = np.arange(-80, 81) / 16.0
#: The share of the optimum that each trivial rule must lose on the chain. The promise is 2%, and
#: the rest covers the chain's error, which is largest at the jump of a digital.
_LEAST_LOSS = 0.04
#: More jumps than this in one step are too rare to matter.
_MOST_JUMPS = 5


def _transitions(market: Market, z: Floats, dt: float) -> Floats:
    """Return the chance of moving from each node (rows) to each other."""
    rate, mean, sd = market.jumps
    moves = z - z[:, None] * exp(-market.speed * dt)
    density, chance = np.zeros_like(moves), 1.0
    for jumps in range(_MOST_JUMPS + 1 if rate else 1):
        width = np.sqrt(variance(market.sigma, market.speed, dt) + jumps * sd * sd)
        scores = (moves - jumps * mean) / width
        density += chance / width * exp(-scores * scores / 2.0)
        chance *= rate * dt / (jumps + 1)
    return np.asarray(density / total(density)[:, None])


def is_trivial(
    market: Market,
    modes: Mapping[str, Mode],
    switches: Mapping[tuple[str, str], Amount],
    rho: float,
    least_value: float,
) -> bool:
    """Return whether the optimum is under `least_value`, or a trivial rule comes near it.

    Those rules are never to switch, and to switch at time 0 and act optimally from then on.
    """
    z, dates, names = market.spread * _NODES, market.dates.tolist(), list(modes)
    then = [names.index(mode.then or name) for name, mode in modes.items()]

    def paid(amount: Amount | None, k: int) -> Floats:
        x = market.prices(k, z)[:, None]
        return np.full(len(z), amount(dates[k], x) if callable(amount) else amount or 0.0, float)

    def best(holding: Floats, k: int) -> Floats:
        values = holding.copy()
        for (source, target), money in switches.items():
            row = values[names.index(source)]
            np.maximum(row, paid(money, k) + holding[names.index(target)], out=row)
        return values

    holding = never = np.array([paid(mode.final, len(dates) - 1) for mode in modes.values()])
    chains: dict[float, Floats] = {}
    for k in reversed(range(len(dates) - 1)):
        dt = round(dates[k + 1] - dates[k], 9)
        if dt not in chains:
            chains[dt] = exp(-rho * dt) * _transitions(market, z, dt)
        now, later = (
            dt / 2.0 * np.array([paid(mode.profit, j) for mode in modes.values()])
            for j in (k, k + 1)
        )
        holding, never = (
            now + total(chains[dt] * (later + values[then])[:, None])
            for values in (best(holding, k + 1), never)
        )
    start = len(z) // 2
    at_once = [
        paid(money, 0)[start] + holding[names.index(target), start]
        for (source, target), money in switches.items()
        if source == names[0]
    ]
    optimum, rival = holding[0, start], max(never[0, start], *at_once)
    return bool(optimum < least_value or rival > (1.0 - _LEAST_LOSS) * optimum)
