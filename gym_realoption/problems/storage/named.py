"""The named storage problems."""

import math

import numpy as np

from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.processes.forward_curve import ForwardCurve

#: The gas year from 25 April: the first day of each month, counted from then, and its price.
_GAS_MONTHS = (0, 6, 37, 67, 98, 129, 159, 190, 220, 251, 282, 310)
_GAS_PRICES = (16.61, 15.68, 15.42, 15.31, 15.27, 15.13, 15.96, 17.22, 17.32, 17.66, 17.59, 16.81)


def battery(hours: int = 168) -> StorageProblem:
    """4 MWh, and 1 MWh an hour each way. Power is cheapest at 3:00 and dearest at 15:00."""
    hour = np.arange(hours)
    prices = 40.0 + 15.0 * np.sin(2.0 * math.pi * (hour - 9) / 24.0)
    curve = ForwardCurve(hour / 8760, prices, speed=1500, sigma=1400, normal=True)
    return StorageProblem(curve, 4, 1, 1, None, hour / 8760, 0.0, efficiency=0.9, cost=(0, 10))


def take_or_pay(days: int = 365, most: float = 1900, least: float = 1300) -> StorageProblem:
    """The right to buy up to 6 a day at 20, and from `least` to `most` in all."""
    curve, dates = ForwardCurve([0], [20], speed=4, sigma=0.7), np.arange(days) / 365
    return StorageProblem(
        curve, most, 0, 6, None, dates, 0.0, most, (0, most - least), cost=(0, 20)
    )


def winter_summer_sigma(t: float) -> float:
    """The volatility of a factor that moves winter prices against summer ones."""
    return 0.095 * math.cos(2.0 * math.pi * (t + 83 / 365))


def gas_storage(factors: int = 1) -> StorageProblem:
    """The facility and the curve of cmdty/storage's README, with its first factor or all three."""
    speeds, sigmas = (91, 0, 0)[:factors], (0.85, 0.3, winter_summer_sigma)[:factors]
    return StorageProblem(
        ForwardCurve(np.divide(_GAS_MONTHS, 365), _GAS_PRICES, speeds, sigmas),
        capacity=7000,
        inject=[(0, 250), (2000, 175), (5000, 155), (7000, 132)],
        withdraw=[(0, 150), (2000, 200), (5000, 260), (7000, 275)],
        x0=None,
        dates=np.arange(341) / 365,
        rho=0.01,
        start=1500,
        end=(0, 0),
        cost=(0.01, 0.025),
    )
