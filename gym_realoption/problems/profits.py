"""Profit rates pi(x). Any vectorised nondecreasing callable, finite at 0, is a profit too."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats, floats, set_number
from gym_realoption.core.curves import HIGHEST, LOWEST

Profit = Callable[[Any], Any]

# Steeper profits overflow float64 at the prices that the solvers visit.
_MAX_EXPONENT = 5.0


@dataclass(frozen=True)
class Power:
    """pi(x) = x ** theta, the paper's profit.

    Args:
        theta: the power, above 0 and at most 5.

    Raises:
        ValueError: theta is out of that range.
    """

    theta: float = 0.5

    def __post_init__(self) -> None:
        set_number(self, "theta", above=0.0, at_most=_MAX_EXPONENT)

    def __call__(self, x: Any) -> Any:
        """Return the profit a year.

        Args:
            x: a price, or an array of them.

        Returns:
            One profit for each price.
        """
        return x**self.theta


@dataclass(frozen=True)
class Linear:
    """pi(x) = slope * x - cost.

    Args:
        slope: the profit a year for each unit of the price; 0 or more.
        cost: the fixed cost a year.

    Raises:
        ValueError: the slope is negative, or a number is not finite.
    """

    slope: float
    cost: float = 0.0

    def __post_init__(self) -> None:
        set_number(self, "slope")
        set_number(self, "cost")
        if self.slope < 0.0:
            raise ValueError(
                f"slope must be at least 0, got {self.slope:g}: "
                "a profit must not fall with the price"
            )

    def __call__(self, x: Any) -> Any:
        """Return the profit a year.

        Args:
            x: a price, or an array of them.

        Returns:
            One profit for each price.
        """
        return self.slope * x - self.cost


def power_form(profit: Profit) -> tuple[float, float, float] | None:
    """Return (scale, theta, cost) if pi(x) = scale * x ** theta - cost, which has closed forms."""
    if type(profit) is Power:
        return 1.0, profit.theta, 0.0
    if type(profit) is Linear:
        return (profit.slope, 1.0, profit.cost) if profit.slope else (0.0, 0.0, profit.cost)
    return None


@dataclass(frozen=True)
class _Guarded:
    """A user's profit, which is only ever handed arrays and may only return finite numbers."""

    profit: Profit

    def __call__(self, x: Any) -> Any:
        prices = np.atleast_1d(x)
        try:
            with np.errstate(all="ignore"):
                rates = floats("its result", self.profit(prices))
            rates = np.broadcast_to(rates, prices.shape).copy()
        except (TypeError, ValueError) as error:
            raise ValueError(
                "profit must be vectorised, giving one number for each price in an array; "
                f"use NumPy functions or np.vectorize ({error})"
            ) from error
        bad = ~np.isfinite(rates)
        if bad.any():
            raise ValueError(
                f"profit must be finite at every price from 0 up, and grow no faster than a "
                f"power; it is {rates[bad][0]} at x = {prices[bad][0]:g}"
            )
        return rates if np.ndim(x) else float(rates[0])


def guarded(profit: Profit) -> Profit:
    """Return the profit in a form that takes a float or an array, and gives fresh, finite ones."""
    return profit if power_form(profit) else _Guarded(profit)


def exponent_of(profit: Profit) -> float:
    """Check that the profit never falls, and return theta: pi(x) grows like x ** theta."""
    if form := power_form(profit):
        return form[1]
    if not callable(profit):
        raise TypeError(f"profit must be Power, Linear or a callable, got {profit!r}")
    prices = np.append(0.0, np.geomspace(LOWEST, HIGHEST, 6001))
    rates: Floats = guarded(profit)(prices)
    falls = np.flatnonzero(np.diff(rates) < -1e-9 * np.abs(rates[1:]) - 1e-12)
    if falls.size:
        raise ValueError(
            f"profit must not fall with the price, but it falls near x = {prices[falls[0]]:.3g}; "
            "exit below a threshold is only right for a nondecreasing profit"
        )
    high, higher = rates[[-1001, -1]] - rates[0]
    if high <= 0.0:
        return 0.0
    exponent = round(math.log(higher / high) / math.log(prices[-1] / prices[-1001]), 9)
    if exponent > _MAX_EXPONENT:
        raise ValueError(f"profit must grow no faster than x ** {_MAX_EXPONENT:g}")
    return exponent
