"""Strata of their own for the rare draws that move a state far, such as a jump or a default.

Equal strata leave an event of chance p << 1 / m to one branch now and then, and the mean of m
branches errs by its size over m. So the uniform behind such a draw is split into its tails T, of
chance q, and the rest, and each part gets branches of its own:

    E f = (1 - q) E[f | not T] + q E[f | T].

With several rare draws, stratum j is that in which draw j is the first in its tails. The identity
holds for any q, so a poor choice costs variance and no bias. Every row of one call of the step is
in the same stratum, so it does not matter which row takes which entry of a draw.

The tails are found by trial, with no knowledge of the process.
"""

import math
import sys
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.noise import StratifiedGenerator, stream
from gym_realoption.core.tails import SINGLE_ROUNDING

#: The code and the instruction that make a draw, and how often they did so before in this step.
Site = tuple[CodeType, int, int]

#: The chances that the trial tries, 16 to an octave. Equal strata serve a likelier event well.
_RUNGS = 2.0 ** -np.linspace(5.0, 21.0, 256)
#: The trial's rows: one for each rung of each tail, and as many ordinary ones in between.
_TRIAL_ROWS, _TRIAL_BRANCHES = 4 * _RUNGS.size, 32
#: The range of ordinary moves leaves out this many at each end, for the tails of other draws.
_TRIMMED = 8
#: A tail is rare and large if so many of its rungs move a state far, and this share of them.
_FEWEST_FAR, _SHARE_FAR = 16, 1 / 4
#: Tails are taken this much wider than found, as the chance may be higher at other states.
_MARGIN = 2.0
#: The draws tried; the most that get strata, as each takes branches from the rest; and the largest
#: chance at which that pays.
_MOST_TRIED, _MOST_RARE, _LARGEST_CHANCE = 32, 4, 1 / 4
#: Neither 0 nor 1, at which a quantile is infinite.
_EDGE = 2.0**-53


class RareDraw(NamedTuple):
    """A draw of `width` uniforms for each row, whose tails are u < `low` and u > 1 - `high`."""

    site: Site
    width: int
    low: float
    high: float

    @property
    def chance(self) -> float:
        """That at least one of a row's uniforms is in the tails."""
        return 1.0 - (1.0 - self.low - self.high) ** self.width

    def given_none(self, u: Floats) -> Floats:
        return self.low + (1.0 - self.low - self.high) * u

    def given_any(self, u: Floats, rng: np.random.Generator) -> Floats:
        tails = self.low + self.high
        inside = np.clip((tails * u - self.high) % 1.0, _EDGE, 1.0 - _EDGE)
        if self.width == 1:
            return inside
        # The first column in the tails has a truncated geometric law. The later ones are free.
        first = np.log1p(-self.chance * rng.random((len(u), 1))) // math.log1p(-tails)
        after = np.arange(self.width) - first
        return np.select([after < 0, after == 0], [self.given_none(u), inside], u)


class _WarpedGenerator(StratifiedGenerator):
    """Passes the uniforms behind each count, choice, uniform and exponential through `_warp`.

    Attributes:
        widths: how many uniforms each site drew for a row.
    """

    def __init__(
        self, rng: np.random.Generator, states: int, branches: int, ranks: Indices | None
    ) -> None:
        super().__init__(rng, states, branches, ranks)
        self.widths: dict[Site, int] = {}
        self._calls = Counter[tuple[CodeType, int]]()

    @abstractmethod
    def _warp(self, site: Site, u: Floats) -> Floats:
        """Return the uniforms to use in place of u, which has a row for each row of the step."""

    def _chances(self, picks: Indices) -> Floats:
        frame = sys._getframe()
        while frame.f_back and frame.f_locals.get("self") is self:
            frame = frame.f_back
        place, rows = (frame.f_code, frame.f_lasti), self._states * self._branches
        site = *place, self._calls[place]
        self._calls[place] += 1
        axis, self.widths[site] = picks.shape.index(rows), picks.size // rows
        u = np.moveaxis(self._uniforms(picks), axis, 0)
        return np.moveaxis(self._warp(site, u.reshape(rows, -1)).reshape(u.shape), 0, axis)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        if out is None and np.ndim(shape) == 0 and shape == 1.0 and size is not None:
            return (-np.log1p(-self.random(size))).astype(dtype, copy=False)
        return super().standard_gamma(shape, size, dtype, out)


class Stratum(_WarpedGenerator):
    """Draws given that `rare[first]` is the first in its tails, or past the end, that none is."""

    def __init__(
        self,
        rare: Sequence[RareDraw],
        first: int,
        rng: np.random.Generator,
        states: int,
        branches: int,
        ranks: Indices | None,
    ) -> None:
        super().__init__(rng, states, branches, ranks)
        self._rare, self._first = rare[: first + 1], first

    @property
    def was_met(self) -> bool:
        """Whether the step made each draw as in the trial, without which the stratum is void."""
        return all(self.widths.get(draw.site) == draw.width for draw in self._rare)

    def _warp(self, site: Site, u: Floats) -> Floats:
        for place, draw in enumerate(self._rare):
            if (site, u.shape[1]) == (draw.site, draw.width):
                is_first = place == self._first
                return draw.given_any(u, self._plain) if is_first else draw.given_none(u)
        return u


def strata(rare: Sequence[RareDraw], branches: int) -> Iterator[tuple[float, int]]:
    """Yield each stratum's chance and branches. The last, with no rare draw, has half of them."""
    left, share = 1.0, 2 << (len(rare) - 1).bit_length()
    for draw in rare:
        yield left * draw.chance, branches // share
        left *= 1.0 - draw.chance
    yield left, branches // 2


class _Trial(_WarpedGenerator):
    """Holds every uniform away from its tails, but for one in each odd row of the `tried` draw."""

    def __init__(self, rng: np.random.Generator, rows: int, tried: Site | None = None) -> None:
        super().__init__(rng, rows // _TRIAL_BRANCHES, _TRIAL_BRANCHES, None)
        self._tried = tried

    def _warp(self, site: Site, u: Floats) -> Floats:
        u = _RUNGS[0] + (1.0 - 2.0 * _RUNGS[0]) * u
        if site == self._tried:
            odd = np.arange(1, _TRIAL_ROWS, 2)
            u[odd, odd // 2 % u.shape[1]] = np.hstack([_RUNGS, 1.0 - _RUNGS])
        return np.asarray(u)


def _tails(moved: Floats) -> tuple[float, float]:
    """Return the chances of the tails whose moves lie beyond the ordinary range, by its width.

    If a row takes its neighbour's draw, the ordinary rows move far too, and nothing is found.
    """
    low, high = np.sort(moved[::2], axis=0)[[_TRIMMED, -1 - _TRIMMED]]
    room = high - low + SINGLE_ROUNDING * np.abs(high)
    is_far = ((moved[1::2] < low - room) | (moved[1::2] > high + room)).any(axis=1).reshape(2, -1)
    # For each rung, the far moves at it or deeper in the tail.
    deeper = is_far[:, ::-1].cumsum(axis=1)[:, ::-1]
    is_start = is_far & (deeper >= _FEWEST_FAR)
    is_start &= deeper >= _SHARE_FAR * np.arange(_RUNGS.size, 0, -1)
    lower, upper = _MARGIN * (is_start * _RUNGS).max(axis=1)
    return float(lower), float(upper)


def find_rare_draws(
    advance: Callable[[int, Floats, np.random.Generator], Floats], x: Floats, steps: int
) -> list[tuple[RareDraw, ...]]:
    """Return the rare draws of each step, along one path from x that is the same every time."""
    by_step, rng = list[tuple[RareDraw, ...]](), stream(0)
    # The trial goes where no path need go, so a step may fail there.
    with suppress(ValueError, ArithmeticError, LookupError), np.errstate(all="ignore"):
        for k in range(steps):
            first, tried = _Trial(rng, _TRIAL_BRANCHES), []
            following = advance(k, np.tile(x, (_TRIAL_BRANCHES, 1)), first)
            for site, width in list(first.widths.items())[:_MOST_TRIED]:
                moved = advance(k, np.tile(x, (_TRIAL_ROWS, 1)), _Trial(rng, _TRIAL_ROWS, site))
                tried.append(RareDraw(site, width, *_tails(moved)))
            rare = [draw for draw in tried if 0.0 < draw.chance <= _LARGEST_CHANCE]
            by_step.append(tuple(sorted(rare, key=lambda draw: -draw.chance)[:_MOST_RARE]))
            x = following[0]
    return by_step + [()] * (steps - len(by_step))
