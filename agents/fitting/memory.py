"""What a policy remembers of the states that it has seen: a few statistics of their past.

A statistic is of one series s: an entry of the state or the entries' mean, or its logarithm. Each
is measured from today's value, so that it says only what the present does not. At date k,

    lag j        s_{k-j} - s_k
    fixing j     s_j - s_k from date j on, and 0 before
    mean w       the mean of the last w values, less s_k; with w = 0, of all values so far
    trend h      an exponentially weighted mean of the earlier values, of half-life h, less s_k.
                 That is minus a weighted sum of the past moves
    highest      max_j s_j - s_k, and `lowest` likewise
    variation h  the root of an exponentially weighted mean of the squared moves

All are recursive. What they need of the dates before k is *carried*, with a column for each path:
one number for each statistic, and then the latest values of each series.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from agents.base import Saved
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats

KINDS = ("lag", "fixing", "mean", "trend", "highest", "lowest", "variation")
#: In place of an entry's number: the mean of all entries.
ALL_ENTRIES = -1
#: The furthest that a lag or a mean looks back, as each date of it is carried.
LONGEST_WINDOW = 128
#: A series that was positive on every training path may still reach 0, which has no logarithm.
_SMALLEST = float(np.finfo(np.float32).tiny)


class Statistic(NamedTuple):
    """One number that is remembered. `size` is a lag, a date, a window or a half-life."""

    kind: str
    entry: int
    log: bool
    size: int = 0

    def __str__(self) -> str:
        series = "mean(x)" if self.entry == ALL_ENTRIES else f"x[{self.entry}]"
        size = f" {self.size}" if self.size or self.kind == "fixing" else ""
        return f"{self.kind}{size} of {'log ' * self.log}{series}"

    @property
    def decay(self) -> float:
        return float(0.5 ** (1.0 / self.size))

    @property
    def is_linear(self) -> bool:
        """Whether it is a weighted sum of the series' values."""
        return self.kind not in ("highest", "lowest", "variation")

    @property
    def depth(self) -> int:
        """How many earlier values of its series it needs."""
        return max(self.size, 1) if self.kind in ("lag", "mean") else 1


@dataclass(frozen=True)
class Memory:
    """Some statistics. With none, a policy acts on the present alone."""

    statistics: tuple[Statistic, ...] = ()

    def __len__(self) -> int:
        return len(self.statistics)

    def __str__(self) -> str:
        return ", ".join(map(str, self.statistics)) or "nothing"

    @cached_property
    def _series(self) -> list[tuple[int, bool]]:
        return list(dict.fromkeys((one.entry, one.log) for one in self.statistics))

    @cached_property
    def _places(self) -> list[int]:
        """The series of each statistic."""
        return [self._series.index((one.entry, one.log)) for one in self.statistics]

    @cached_property
    def width(self) -> int:
        """The numbers that are carried for one path."""
        depth = max((one.depth for one in self.statistics), default=0)
        return len(self) + depth * len(self._series)

    def _values(self, x: Floats) -> Floats:
        """Return each series (rows) at the states x."""
        values = np.empty((len(self._series), len(x)))
        for row, (entry, log) in zip(values, self._series, strict=True):
            row[:] = x.mean(axis=1) if entry == ALL_ENTRIES else x[:, entry]
            if log:
                np.log(np.maximum(row, _SMALLEST, out=row), out=row)
        return values

    def start(self, x: Floats) -> Floats:
        """Return what is carried into date 0: a past in which the states x stood still."""
        values, carried = self._values(x), np.zeros((self.width, len(x)))
        for row, one, place in zip(carried, self.statistics, self._places, strict=False):
            if one.kind not in ("mean", "variation"):
                row[:] = values[place]
        carried[len(self) :] = np.resize(values, carried[len(self) :].shape)
        return carried

    def _statistics(self, k: int, carried: Floats, values: Floats) -> Floats:
        found = np.empty((len(self), values.shape[1]))
        for out, one, place, past in zip(
            found, self.statistics, self._places, carried, strict=False
        ):
            s = values[place]
            match one.kind:
                case "mean":
                    out[:] = (past + s) / min(k + 1, one.size or k + 1) - s
                case "variation":
                    move = s - carried[len(self) + place]
                    out[:] = np.sqrt(one.decay * past + (1.0 - one.decay) * move * move)
                case "highest":
                    np.maximum(past - s, 0.0, out=out)
                case "lowest":
                    np.minimum(past - s, 0.0, out=out)
                case "fixing" if k <= one.size:
                    out[:] = 0.0
                case _:
                    np.subtract(past, s, out=out)
        return found

    def statistics_at(self, k: int, carried: Floats, x: Floats) -> Floats:
        """Return each statistic (rows) at the states x of date k."""
        return self._statistics(k, carried, self._values(x))

    def extended(self, k: int, carried: Floats, x: Floats) -> Floats:
        """Return the states x of date k, each followed by its statistics."""
        return np.hstack([x, self.statistics_at(k, carried, x).T])

    def advanced(self, k: int, carried: Floats, x: Floats) -> Floats:
        """Return what is carried into date k + 1, after the states x of date k."""
        values, m, count = self._values(x), len(self), len(self._series)
        following = np.empty_like(carried)
        following[:m] = self._statistics(k, carried, values)
        following[m : m + count], following[m + count :] = values, carried[m : self.width - count]
        for i, (one, place) in enumerate(zip(self.statistics, self._places, strict=True)):
            # Row j is the series j dates ago.
            row, latest = following[i], following[m + place :: count]
            match one.kind:
                case "lag":
                    row[:] = latest[one.size - 1]
                case "mean":
                    np.add(carried[i], latest[0], out=row)
                    if 0 < one.size <= k + 1:
                        row -= latest[one.size - 1]
                case "variation":
                    row *= row
                case "trend":
                    row *= one.decay
                    row += latest[0]
                case _:
                    row += latest[0]
        return following

    def along(self, paths: Floats) -> Iterator[Floats]:
        """Yield what is carried into each date of these paths, of shape (dates, n, d)."""
        yield (carried := self.start(paths[0]))
        for k, x in enumerate(paths[:-1]):
            yield (carried := self.advanced(k, carried, x))

    def backwards(self, paths: Floats) -> Iterator[Floats]:
        """Yield the extended states of these paths, from the last date to the first.

        What is carried is kept for every sqrt(dates)-th date alone, and worked out again between.
        """
        if not self or not len(paths):
            yield from paths[::-1]
            return
        stride = math.isqrt(len(paths))
        for first, kept in reversed(list(islice(enumerate(self.along(paths)), 0, None, stride))):
            stretch, carried = [], kept
            for k, x in enumerate(paths[first : first + stride], first):
                stretch.append(self.extended(k, carried, x))
                carried = self.advanced(k, carried, x)
            yield from reversed(stretch)

    def to_saved(self) -> list[Saved]:
        return [one._asdict() for one in self.statistics]

    @classmethod
    def from_saved(cls, saved: list[Saved], dimension: int) -> Self:
        statistics = []
        for one in saved:
            if (kind := one["kind"]) not in KINDS:
                raise ValueError(f"it remembers the unknown statistic {kind!r}")
            entry = checks.count("entry", one["entry"], at_least=ALL_ENTRIES, at_most=dimension - 1)
            least = int(kind in ("lag", "trend", "variation"))
            most = LONGEST_WINDOW if kind in ("lag", "mean") else checks.MAX_DATES
            size = checks.count("size", one["size"], at_least=least, at_most=most)
            statistics.append(Statistic(kind, entry, bool(one["log"]), size))
        return cls(tuple(statistics))
