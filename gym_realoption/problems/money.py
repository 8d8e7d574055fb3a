"""Amounts of money in a problem with dates: each a number or a function f(t, x)."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import call_user_code
from gym_realoption.problems.payoffs import Affine, Call, OnPrices, Put
from gym_realoption.problems.portfolio import Portfolio

#: Takes t in years and states of shape (n, d), and gives n amounts, not discounted.
MoneyFunction = Callable[[float, Floats], ArrayLike]
Amount = float | MoneyFunction


class Money:
    """One amount, in a form that gives n finite numbers or says what is wrong.

    Attributes:
        constant: the amount, if it is a number.
        timeless: whether it is known not to depend on t, and not to jump with the price.
    """

    def __init__(self, name: str, amount: Amount) -> None:
        self.name = name
        is_option = isinstance(amount, OnPrices) and type(amount.option) in (Put, Call)
        self._built_in = is_option or type(amount) in (Affine, Portfolio)
        self._function = amount if callable(amount) else None
        self.constant = None if callable(amount) else checks.number(name, amount)
        self.timeless = self.is_plain and type(amount) is not Portfolio

    @property
    def is_plain(self) -> bool:
        """Whether it holds no user's code, so that `to_saved` can write it."""
        return self._built_in or self._function is None

    def __call__(self, t: float, x: Floats) -> Floats:
        if self._function is None:
            return np.full(len(x), self.constant)
        if self._built_in:
            return np.asarray(self._function(t, x))
        amounts = self._users(t, x)
        # One number will do for an amount that depends on t alone; x.max() for x.max(axis=1) won't.
        if not amounts.ndim and all(amounts == self._users(t, row) for row in (x[:1], x[-1:])):
            amounts = np.full(len(x), amounts)
        if amounts.shape != (len(x),):
            raise ValueError(
                f"{self.name} must return shape (n,), one amount for each row of x; for x of "
                f"shape {x.shape} it gave {amounts.shape}. Use x[:, 0] for the first price"
            )
        return amounts

    def to_saved(self) -> dict[str, Any]:
        """Return an amount that `is_plain` as data."""
        function = self._function
        if isinstance(function, OnPrices):
            return {"name": self.name, "call": function.option.sign > 0.0} | asdict(function)
        if isinstance(function, Affine):
            return {"name": self.name, "affine": asdict(function)}
        if isinstance(function, Portfolio):
            return {"name": self.name, "portfolio": asdict(function)}
        return {"name": self.name, "constant": self.constant}

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        if "option" in saved:
            option = {True: Call, False: Put}[saved["call"]](**saved["option"])
            flags = tuple(checks.count("a flag", flag, at_least=0) for flag in saved["flags"])
            first = checks.count("first", saved.get("first", 0), at_least=0)
            prices = checks.count("prices", saved["prices"])
            return cls(saved["name"], OnPrices(option, prices, flags, first))
        if "portfolio" in saved:
            return cls(saved["name"], Portfolio(**saved["portfolio"]))
        return cls(
            saved["name"], Affine(**saved["affine"]) if "affine" in saved else saved["constant"]
        )

    def _users(self, t: float, x: Floats) -> Floats:
        assert self._function is not None
        try:
            with np.errstate(all="ignore"):
                paid = call_user_code(self._function, float(t), x.copy())
                amounts = checks.floats("its result", paid, copy=True)
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(
                f"{self.name} must be a vectorised function f(t, x), but it fails for x of shape "
                f"{x.shape}: {error}"
            ) from error
        if not np.isfinite(amounts).all():
            row = int(np.argmin(np.isfinite(amounts).ravel())) if amounts.shape == (len(x),) else 0
            state = np.array2string(x[row], threshold=6, precision=6)
            raise ValueError(
                f"{self.name} must be finite, but is NaN or infinite at t = {t:g}, x = {state}"
            )
        return amounts
