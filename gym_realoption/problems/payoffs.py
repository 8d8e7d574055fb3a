"""Built-in amounts of money. Any function f(t, x) is one too."""

from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, set_number
from gym_realoption.core.layout import SHORT_ROW

Underlying = Literal["first", "max", "min", "mean", "geometric"]


def underlying(on: Underlying, prices: Floats) -> Floats:
    """Return the one number of each row of prices that an option is written on."""
    d = prices.shape[1]
    if on == "first" or d == 1:
        return prices[:, 0]
    if on == "mean":
        return np.asarray(prices @ np.full(d, 1.0 / d))
    if on == "geometric":
        if prices.min() < 0.0:
            raise ValueError("a geometric mean needs prices of 0 or more; use another `on`")
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(np.log(prices) @ np.full(d, 1.0 / d)))
    extreme = np.maximum if on == "max" else np.minimum
    if d <= SHORT_ROW:
        return np.asarray(extreme.reduce(np.ascontiguousarray(prices.T)))
    return np.asarray(extreme.reduceat(prices.ravel(), np.arange(0, prices.size, d)))


@dataclass(frozen=True)
class Option:
    """What `Put` and `Call` share."""

    strike: float
    on: Underlying = "first"
    sign: ClassVar[float]

    def __post_init__(self) -> None:
        set_number(self, "strike")
        if self.on not in get_args(Underlying):
            choices = ", ".join(map(repr, get_args(Underlying)))
            raise ValueError(f"on must be one of {choices}; got {self.on!r}")

    def __call__(self, t: float, x: Floats) -> Floats:
        """Return the payoff.

        Args:
            t: the time, on which it does not depend.
            x: prices, of shape `(n, d)`.

        Returns:
            The n amounts.
        """
        return np.maximum(self.sign * (underlying(self.on, np.asarray(x)) - self.strike), 0.0)


class Put(Option):
    """The payoff max(strike - u, 0).

    In a problem it reads the prices alone, not a variance or a flag, and is 0 once knocked out.
    Under `Average` it reads their means.

    Args:
        strike: the strike price.
        on: u is the "first" price, or the prices' "max", "min", "mean" or "geometric" mean.

    Raises:
        ValueError: the strike is not a finite number, or `on` is unknown.
    """

    sign = -1.0


class Call(Option):
    """The payoff max(u - strike, 0).

    In a problem it reads the prices alone, not a variance or a flag, and is 0 once knocked out.
    Under `Average` it reads their means.

    Args:
        strike: the strike price.
        on: u is the "first" price, or the prices' "max", "min", "mean" or "geometric" mean.

    Raises:
        ValueError: the strike is not a finite number, or `on` is unknown.
    """

    sign = 1.0


@dataclass(frozen=True)
class Affine:
    """(slope . x - cost), less the share `tax` of it where it is positive.

    `slope` is one number for the first entry of the state, or one for each of the first entries.
    """

    slope: float | tuple[float, ...]
    cost: float = 0.0
    tax: float = 0.0

    def __post_init__(self) -> None:
        slope = checks.finite_array("slope", self.slope)
        if slope.ndim > 1 or not slope.size:
            raise ValueError("slope must be a number, or a list with one for each price")
        object.__setattr__(self, "slope", tuple(slope.tolist()) if slope.ndim else float(slope))
        set_number(self, "cost")
        set_number(self, "tax", at_least=0.0, at_most=1.0)

    def __call__(self, t: float, x: Floats) -> Floats:
        slope = self.slope if isinstance(self.slope, tuple) else (self.slope,)
        if (size := len(slope)) > x.shape[1]:
            raise ValueError(f"slope has {size} entries, but the state only {x.shape[1]}")
        gross: Floats = (
            np.multiply(x[:, 0], slope[0], dtype=float) if size == 1 else x[:, :size] @ slope
        )
        if self.cost:
            gross -= self.cost
        return gross - self.tax * np.maximum(gross, 0.0) if self.tax else gross


@dataclass(frozen=True)
class OnPrices:
    """An option on `prices` entries of a state from `first` on, void where one of `flags` is 1."""

    option: Option
    prices: int
    flags: tuple[int, ...]
    first: int = 0

    def __call__(self, t: float, x: Floats) -> Floats:
        paid = self.option(t, x[:, self.first : self.first + self.prices])
        for flag in self.flags:
            paid = paid * (1.0 - x[:, flag])
        return paid
