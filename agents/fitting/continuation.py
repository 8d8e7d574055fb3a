"""The fitted value of going on at one date, with the state's flags kept apart.

An entry that only ever takes a few values, such as a knock-out flag or a regime, cuts the states
into groups, and each group has a fit of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from agents.fitting._contributions import Contributions
from agents.fitting._features import Frame, States
from agents.fitting._fit import Fit
from agents.fitting._fitter import FEWEST_STATES, Fitter, root_weights
from gym_realoption.core.checks import Floats, Indices

#: A flag's values, and the groups of all flags: more would leave a group too few states to fit.
_MOST_LEVELS, _MOST_GROUPS = 4, 8
#: For each flag, its entry in the state and the values that it takes.
FlagValues = list[tuple[int, list[float]]]


def inlier_weights(x: Floats) -> Floats:
    """Return the weights that a fit gives to these states: less, the further out they lie."""
    return root_weights(Frame.of(x, x.shape[1]), x) ** 2


def _flags_of(paths: Floats) -> FlagValues:
    """Return the entries that take a few values over all dates, and differ between paths."""
    flags: FlagValues = []
    some = np.sort(paths[-1, :64], axis=0)
    for column in np.flatnonzero(np.count_nonzero(np.diff(some, axis=0), axis=0) < _MOST_LEVELS):
        entries = paths[..., column]
        levels = np.unique(entries).tolist()
        groups = len(levels) * math.prod(len(known) for _, known in flags)
        if len(levels) <= _MOST_LEVELS and groups <= _MOST_GROUPS and np.ptp(entries, axis=1).any():
            flags.append((int(column), levels))
    return flags


def _groups(flags: FlagValues, x: Floats) -> Indices:
    groups = np.zeros(len(x), dtype=np.intp)
    for column, levels in flags:
        groups *= len(levels)
        for low, high in pairwise(levels):
            groups += x[:, column] > (low + high) / 2.0
    return groups


@dataclass
class Continuation:
    """E A_k as a function of the state, with a row for each mode that is not finished.

    Attributes:
        fits: one for each group.
        nonnegative: the rows whose targets were never negative, and whose fit is then not either.
    """

    flags: FlagValues
    fits: list[Fit]
    nonnegative: NDArray[np.bool_]

    def __call__(self, x: Floats, cash: Floats, is_single: bool = False) -> Floats:
        if self.flags:
            groups = _groups(self.flags, x)
            values = np.empty((self.rows, len(x)), np.float32 if is_single else np.float64)
            for group, fit in enumerate(self.fits):
                rows = np.flatnonzero(groups == group)
                if fit.features:
                    values[:, rows] = fit(x.take(rows, axis=0), cash.take(rows, axis=1), is_single)
                else:
                    values[:, rows] = fit.offset[:, None]
        else:
            values = self.fits[0](x, cash, is_single)
        if self.nonnegative.any():
            floors = np.where(self.nonnegative, 0.0, -np.inf).astype(values.dtype)
            np.maximum(values, floors[:, None], out=values)
        return values

    @property
    def rows(self) -> int:
        return len(self.nonnegative)

    def ranks(self, x: Floats) -> Indices | None:
        """Rank each state's entries, with 0 for the one that matters most, if the fit says."""
        fit = max(self.fits, key=lambda one: len(one.features))
        return States(fit.frame, x, np.zeros(0)).ranks(fit.features)

    def try_out(self, dimension: int) -> None:
        """Evaluate each fit once, so that a damaged file is refused when it is opened."""
        if len(self.fits) != math.prod(len(levels) for _, levels in self.flags):
            raise ValueError("its fits do not match its flags")
        x = np.ones((1, dimension))
        _groups(self.flags, x)
        for fit in self.fits:
            rows = 1 + max((number for _, number in fit.features), default=0)
            if fit(x, np.broadcast_to(0.0, (rows, 1))).shape != (self.rows, 1):
                raise ValueError("a fit has other modes")


class ContinuationFitter:
    """Fits the dates from the last to the first.

    Args:
        paths: the states, by date and path. The x of a date may have statistics of the past
            after their entries.
        cash: gives the money at states of the last date, with a row for each kind of money. A
            learner that cannot ask for money gives a guess at each entry's weight in it.
        has_branches: whether the targets are means over branches, and so have little noise.
        keeps_basis: whether a date may take the last one's features and ramps as they are.
    """

    def __init__(
        self,
        paths: Floats,
        cash: Callable[[Floats], Floats] | Floats,
        has_branches: bool,
        rng: np.random.Generator,
        keeps_basis: bool = False,
    ) -> None:
        self._flags = flags = _flags_of(paths)
        groups = math.prod(len(levels) for _, levels in flags)
        d = paths.shape[2]
        varying = np.setdiff1d(Frame.of(paths[-1], d).columns, [column for column, _ in flags])
        if callable(cash):
            contributions = Contributions.of(paths[-1], varying.astype(np.intp), cash)
        else:
            contributions = Contributions.weighted(varying.astype(np.intp), cash)
        terms = d, contributions, has_branches, rng, keeps_basis
        self._fitters = [Fitter(*terms) for _ in range(groups)]
        self._latest: dict[int, Fit] = {}

    def __call__(
        self,
        x: Floats,
        cash: Floats,
        targets: Floats,
        nonnegative: NDArray[np.bool_],
        weights: Floats | None = None,
    ) -> Continuation:
        groups = _groups(self._flags, x)
        sizes = np.bincount(groups, minlength=len(self._fitters))
        for group, size in enumerate(sizes):
            # A group that is still rare keeps the fit of a later date, where it was common.
            if size == sizes.max() or size >= (FEWEST_STATES if group in self._latest else 1):
                rows = slice(None) if size == len(x) else np.flatnonzero(groups == group)
                own = (
                    x[rows],
                    cash[:, rows],
                    targets[:, rows],
                    None if weights is None else weights[rows],
                )
                self._latest[group] = self._fitters[group](*own)
        commonest = self._latest[int(sizes.argmax())]
        fits = [self._latest.get(group, commonest) for group in range(len(sizes))]
        return Continuation(self._flags, fits, nonnegative)
