"""Features of a state: the candidates that a fit chooses among.

A feature is a family's name and a number within it. Each is standardized on the training states,
so no unit of price or money matters.

    cash          a payoff, a profit or a switch's money
    raw, log      one entry of the state, or its logarithm
    order         the r-th smallest entry
    contribution  the r-th smallest entry, in units of money (see `_contributions`)
    mean          the mean of the entries, of their logarithms, or of their contributions
    index         a direction found from the data: the regression of the target on all entries,
                  on their logarithms, or on x_i (x_i / max x)^p, which says which entry leads

Statistics of the past (see `memory`) follow the entries in a row of x. Each is a raw feature, and
one index is over them and the entries. They have no part in the other families.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Annotated, Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from agents.fitting._contributions import Contributions
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layout import SHORT_ROW
from gym_realoption.core.saving import Stored

Singles = NDArray[np.float32]
Feature = tuple[str, int]

#: Up to this many entries, each is a feature from the start.
_FEW = 2
#: The most entries offered one by one, amounts of money offered, and entries for the leader's
#: index. Beyond them, scoring the candidates would cost more than the fit.
_MOST_SINGLY, _MOST_CASH, _MOST_FOR_LEADER = 24, 8, 32
#: The order statistics offered from each end: all of the first few, then ever fewer.
_RANKS = (0, 1, 2, 3, 4, 5, 7, 10, 15, 23, 35, 55)
_RAW, _LOG, _LEADER, _MONEY, _PAST = range(5)
LEADER_INDEX: Feature = ("index", _LEADER)
#: Rows of up to this many entries sort faster by comparing whole columns than one by one, if there
#: are this many rows for each entry.
_MOST_BY_COLUMNS, _ROWS_PER_ENTRY = 24, 128
_SMALLEST = float(np.finfo(np.float32).tiny)


@dataclass
class Frame:
    """What one date's training states say about the entries.

    Attributes:
        columns: the entries that vary.
        medians: of those.
        floors: below which their logarithms are flat; none unless all are positive.
        contributions: the entries in units of money, where that ranks them anew.
        directions: the coefficients of each index.
        past: the statistics of the past that vary, as columns of x.
    """

    columns: Indices
    medians: Floats
    floors: Floats
    contributions: Contributions | None
    directions: Annotated[dict[int, Floats], Stored("indices")] = field(default_factory=dict)
    past: Annotated[tuple[int, ...], Stored(sparse=True)] = ()

    @classmethod
    def of(cls, x: Floats, dimension: int, contributions: Contributions | None = None) -> Self:
        """Return the frame of states with `dimension` entries, and any statistics after them."""
        entries = np.ascontiguousarray(x.T) if x.shape[1] <= SHORT_ROW else x.T
        low, high = entries.min(axis=1), entries.max(axis=1)
        columns = np.flatnonzero(high - low > 1e-12 * np.maximum(np.abs(high), np.abs(low)))
        columns, past = columns[columns < dimension], columns[columns >= dimension]
        medians = np.median(x[:512, columns], axis=0)
        is_positive = (low[columns] >= 0.0) & (medians > 0.0)
        floors = np.where(is_positive, np.maximum(low[columns] / 4.0, 1e-6 * medians), 0.0)
        return cls(columns, medians, floors, contributions, past=tuple(past.tolist()))

    @property
    def inputs(self) -> Indices:
        """All the columns of x that vary."""
        return np.append(self.columns, self.past) if self.past else self.columns

    def candidates(self, cash: Floats) -> tuple[list[Feature], list[Feature]]:
        """Return the features to start from, and those that may be added."""
        first, more = self._of_the_present(cash)
        if self.past:
            more += [("index", _PAST), *(("raw", column) for column in self.past)]
        return first, more

    def _of_the_present(self, cash: Floats) -> tuple[list[Feature], list[Feature]]:
        d, positive = self.columns.size, bool(self.floors.all())
        money = [("cash", int(row)) for row in np.flatnonzero(np.ptp(cash, axis=1))][:_MOST_CASH]
        singly = [("raw", int(column)) for column in self.columns]
        singly += [("log", int(column)) for column in self.columns[self.floors > 0.0]]
        if d <= 1:
            return singly, money
        more = [("order", rank) for rank in _ranks(d)] + [("mean", _RAW)]
        if positive:
            more.append(("mean", _LOG))
        if self.contributions:
            more += [("contribution", rank) for rank in _ranks(self.contributions.columns.size)]
            more.append(("mean", _MONEY))
        if d <= _FEW:
            return singly, money + more
        blocks = [_RAW] + [_LOG] * positive + [_LEADER] * (positive and d <= _MOST_FOR_LEADER)
        more += [("index", block) for block in blocks]
        return money[:1], money[1:] + more + singly * (d <= _MOST_SINGLY)


class States:
    """Some states, with what several features share worked out once."""

    def __init__(self, frame: Frame, x: Floats, cash: Floats) -> None:
        self._frame, self._x, self._cash = frame, x, cash
        self._designs: dict[tuple[int, int], tuple[Floats, Floats]] = {}

    @cached_property
    def _varying(self) -> Floats:
        columns = self._frame.columns
        if columns[-1] - columns[0] + 1 == columns.size:
            return self._x[:, columns[0] : columns[-1] + 1]
        return self._x[:, columns]

    @cached_property
    def _logs(self) -> Singles:
        logs, floors = self._varying.astype(np.float32), np.maximum(self._frame.floors, _SMALLEST)
        if logs.min(initial=np.inf) < floors.max():
            np.maximum(logs, floors.astype(np.float32), out=logs)
        return np.log(logs, out=logs)

    @cached_property
    def _sorted(self) -> Sequence[Singles]:
        return _sorted_rows(self._varying)

    @cached_property
    def _contributions(self) -> Floats:
        if self._frame.contributions is None:
            raise ValueError("it lacks the entries' contributions")
        return self._frame.contributions(self._x)

    @cached_property
    def _sorted_contributions(self) -> Sequence[Singles]:
        return _sorted_rows(self._contributions)

    def block(self, block: int) -> Floats | Singles:
        """Return the regressors of an index, a row for each state."""
        if block == _PAST:
            return self._x[:, self._frame.inputs]
        if block != _LEADER:
            return self._logs if block == _LOG else self._varying
        terms = np.empty((4, *self._varying.shape[::-1]), dtype=np.float32)
        terms[0] = self._varying.T
        power = terms[0] * (1.0 / terms[0].max(axis=0, initial=1e-30))
        for squarings, term in zip((1, 1, 2), terms[1:], strict=True):
            for _ in range(squarings):
                power *= power
            np.multiply(terms[0], power, out=term)
        return terms.reshape(-1, len(self._x)).T

    def __getitem__(self, feature: Feature) -> Floats | Singles:
        family, number = feature
        frame = self._frame
        match family:
            case "cash":
                return np.asarray(self._cash[number])
            case "raw":
                return self._x[:, number]
            case "log":
                floor = frame.floors[np.searchsorted(frame.columns, number)]
                return np.asarray(np.log(np.maximum(self._x[:, number], floor)))
            case "order":
                return self._sorted[number]
            case "contribution":
                return self._sorted_contributions[number]
            case "mean":
                terms = self._contributions if number == _MONEY else self.block(number)
                sums: Any = terms @ np.ones(terms.shape[1], terms.dtype)
                return np.asarray(sums)
            case "index":
                block = self.block(number)
                return np.asarray(block @ frame.directions[number].astype(block.dtype))
        raise ValueError(f"it names the unknown feature {family!r}")

    def direction(self, block: int, target: Floats, slopes: Floats | None = None) -> Floats:
        """Return the ridge regression of the target on the block times `slopes`.

        The target may stop short of the states, and then only the first of them are used.
        """
        if (key := (block, len(target))) not in self._designs:
            centred = self.block(block)[: len(target)].astype(np.float64)
            centred -= centred.mean(axis=0)
            self._designs[key] = centred, centred.T @ centred
        regressors, gram = self._designs[key]
        if slopes is not None:
            regressors = regressors * slopes[:, None]
            gram = regressors.T @ regressors
        # An entry that never leads has next to no size in its block, and must get no weight.
        sizes = np.diag(gram) + (0.01 * np.diag(gram).mean() if block == _LEADER else 0.0)
        ridged = gram + np.diag(1e-4 * sizes + 1e-300)
        return np.asarray(np.linalg.solve(ridged, (target - target.mean()) @ regressors))

    def ranks(self, features: list[Feature]) -> Indices | None:
        """Rank each state's entries from the end of the order that these features read most."""
        for family in ("contribution", "order"):
            if places := [place for kind, place in features if kind == family]:
                entries = self._varying if family == "order" else self._contributions
                d = entries.shape[1]
                ranks = np.empty(entries.shape, dtype=np.intp)
                np.put_along_axis(ranks, entries.argsort(axis=1), np.arange(d), axis=1)
                return d - 1 - ranks if 2 * sum(places) >= (d - 1) * len(places) else ranks
        return None


def _ranks(count: int) -> list[int]:
    return sorted({end for r in _RANKS if r < count for end in (r, count - 1 - r)})


def _sorted_rows(x: Floats) -> Sequence[Singles]:
    """Return the smallest entry of each row, then the second smallest, and so on."""
    if x.shape[1] > _MOST_BY_COLUMNS or len(x) < _ROWS_PER_ENTRY * x.shape[1]:
        rows = x.astype(np.float32, order="C")
        rows.sort(axis=1)
        return cast(Sequence[Singles], rows.T)
    columns, spare = list(x.T.astype(np.float32, order="C")), np.empty(len(x), np.float32)
    for low, high in _comparisons(len(columns)):
        np.minimum(columns[low], columns[high], out=spare)
        np.maximum(columns[low], columns[high], out=columns[high])
        columns[low], spare = spare, columns[low]
    return columns


@cache
def _comparisons(d: int) -> list[tuple[int, int]]:
    """Return Batcher's odd-even merge sort of d places: the pairs to put in order, in turn."""
    return [
        (low, low + gap)
        for run in (2**power for power in range(d.bit_length()))
        for gap in (run >> shift for shift in range(run.bit_length()))
        for low in range(gap % run, d - gap)
        if (low - gap % run) // gap % 2 == 0 and low // (2 * run) == (low + gap) // (2 * run)
    ]
