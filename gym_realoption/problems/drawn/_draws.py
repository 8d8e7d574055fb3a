"""Draws and arithmetic whose every bit is the same on all machines.

IEEE 754 fixes the results of +, -, *, / and the square root. It does not fix those of a library's
exp, or the order of a library's sum, and NumPy does not fix its generators' streams.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

_Option = TypeVar("_Option")


def exp(x: Any) -> Any:
    """Return e^x to about five digits, as (e^(x / 1024))^1024."""
    z = np.maximum(x, -100.0) / 1024.0
    power = 1.0 + z + z * z / 2.0
    for _ in range(10):
        power = power * power
    return power


def total(terms: Any) -> Any:
    """Return the sum along the last axis, added from left to right."""
    return np.cumsum(terms, axis=-1)[..., -1]


def rounded(x: float) -> float:
    """Return x to four significant digits."""
    return float(f"{x:.4g}")


class Draws:
    """The uniform numbers SHA-256(key, 1), SHA-256(key, 2), ..."""

    def __init__(self, key: str) -> None:
        self._key, self._count = key, 0

    def _uniform(self) -> float:
        self._count += 1
        digest = hashlib.sha256(f"{self._key}/{self._count}".encode()).digest()
        return int.from_bytes(digest[:6], "big") / 2**48

    def between(self, low: float, high: float) -> float:
        return rounded(low + (high - low) * self._uniform())

    def whole(self, low: int, high: int) -> int:
        """Return a whole number from low to high, both included."""
        return low + int((high - low + 1) * self._uniform())

    def chance(self, probability: float) -> bool:
        return self._uniform() < probability

    def one_of(self, options: Sequence[_Option]) -> _Option:
        return options[self.whole(0, len(options) - 1)]

    def unit(self) -> float:
        """Return a size from 0.1 to 10,000, evenly in its logarithm."""
        return rounded(exp(self.between(-2.3, 9.2)))
