"""The Bellman equation of a store, on a grid of levels.

H_k is kept at the nodes of the grid, and is linear between them. The money is the unit prices, and
there is no profit, so H_k = gamma E V_{k+1}. `nodes` says where the nodes lie, and `moves` finds
the best of all volumes.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.problems.protocol import PerEpisode, StatusGrid, Values
from gym_realoption.problems.storage.facility import Pair
from gym_realoption.problems.storage.moves import Moves, Reach, at_levels, best_levels, money_of
from gym_realoption.problems.storage.nodes import (
    anchors_of,
    common_volume,
    even_levels,
    jumps_of,
    merged,
)

if TYPE_CHECKING:
    from gym_realoption.problems.storage.contract import StorageContract

#: The fewest and the most cells of the grid on which values are fitted. Between them, a cell is one
#: date's move: a shorter move would be interpolated at every date, which smooths V more each time.
_FEWEST_CELLS, _MOST_CELLS = 64, 384
#: An exact grid is taken instead if its spacing is at most this much finer. It may have four times
#: the nodes even so, as it has the multiples from each anchor.
_WORTH_EXACT = 1.5
#: The most nodes of an exact grid that is learned on, or bounded on.
MOST_EXACT = 1024
#: A slow store cannot reach half of its nodes at a date. It keeps one in so many, for other starts.
_THINNED = 4
#: A saved spacing of more cells than this is none that was learned on.
_MOST_SAVED_CELLS = 4096
#: Levels that cover this share of the store are taken as all of it, so that any start is served.
_MOST_OF_THE_STORE = 0.5
#: If the slower direction crosses less than this share of them in all, or there are at most
#: this many dates, V's bends get nodes too. Each date may triple them.
_SHORT_TRAVEL, _FEW_DATES = 1 / 8, 6


def focus_of(contract: "StorageContract", reachable: list[Pair] | None = None) -> Pair:
    """Return the levels that a grid must cover closely: by default, those reached from `start`."""
    start = contract.facility.start
    ends = np.array(reachable or contract.reachable(0, start, start))
    low, high = float(ends.min()), float(ends.max())
    is_most = high - low >= _MOST_OF_THE_STORE * contract.capacity or low == high
    return (0.0, contract.capacity) if is_most else (low, high)


def slowest_move(contract: "StorageContract", focus: Pair) -> float:
    """Return the mean volume of a full move within `focus`, in the slower direction."""
    levels, pairs = np.linspace(*focus, 9), list(dict.fromkeys(contract.profiles))
    sides = (
        np.hstack([np.interp(levels, one.probes, one.volumes) for one in side])
        for side in zip(*pairs, strict=True)
    )
    return float(min((side[side > 0.0].mean() for side in sides if side.any()), default=math.inf))


def turnover(contract: "StorageContract", focus: Pair) -> float:
    """Return about the most that can go into the store and out again, in one cycle."""
    return min(focus[1] - focus[0], len(contract.dates) * slowest_move(contract, focus))


class LevelGrid(StatusGrid):
    """The nodes are the allowed multiples of `spacing`, the knots of the limits, both sides of V's
    jumps, and the edges of the allowed ranges.

    Args:
        focus: the levels that the multiples cover; by default the whole store.
        is_thinned: whether each date has fewer of them where `start` cannot lead by then.

    Attributes:
        is_exact: whether V is convex between the nodes, so that the grid loses nothing at them.
        nodes: entry k holds the levels before date k's move, and entry k + 1 those after it.
    """

    contract: "StorageContract"
    interpolates = True

    def __init__(
        self,
        contract: "StorageContract",
        spacing: float,
        focus: Pair | None = None,
        is_thinned: bool = False,
    ) -> None:
        self.contract, self.spacing, self.is_thinned = contract, spacing, is_thinned
        self.focus = focus or (0.0, contract.capacity)
        # The edges of the ranges gather rounding from date to date.
        self.slack = max(100.0 * contract.slack, 1e-14 * self.focus[1])
        unit = common_volume(contract)
        self.is_exact = unit is not None and math.isclose(unit / spacing, round(unit / spacing))
        self._moves: dict[object, Moves] = {}

    @classmethod
    def of(
        cls,
        contract: "StorageContract",
        cells: int,
        most: int | None = None,
        focus: Pair | None = None,
    ) -> Self:
        """Return the exact grid if it has at most `most` cells, and else one of about `cells`."""
        low, high = focus or (0.0, contract.capacity)
        unit, spacing, most = common_volume(contract), (high - low) / cells, most or cells
        if unit is None:
            return cls(contract, spacing, focus)
        if (high - low) / unit <= most:
            exact = cls(contract, unit, focus)
            if np.count_nonzero((exact._evens > low) & (exact._evens < high)) <= most:
                return exact
        return cls(contract, unit * max(round(spacing / unit), 2), focus)

    @classmethod
    def for_learning(cls, contract: "StorageContract") -> Self:
        low, high = focus = focus_of(contract)
        moves = (high - low) / slowest_move(contract, focus)
        cells = math.ceil(min(max(moves, _FEWEST_CELLS), _MOST_CELLS))
        grid = cls.of(contract, cells, MOST_EXACT, focus)
        is_too_fine = (high - low) / grid.spacing > _WORTH_EXACT * cells
        grid = cls.of(contract, cells, focus=focus) if is_too_fine else grid
        return cls(contract, grid.spacing, focus, is_thinned=cells > 2 * _FEWEST_CELLS)

    def layout(self) -> dict[str, Any]:
        return {"nodes": self.nodes}

    def laid_out(self, layout: dict[str, Any]) -> "LevelGrid | None":
        """The nodes must span the allowed levels of each date."""
        contract = self.contract
        if "nodes" not in layout:
            least = contract.capacity / _MOST_SAVED_CELLS
            spacing = checks.number("spacing", layout["spacing"], at_least=least)
            return self.of_release_3(contract, spacing)
        if layout["nodes"] is self.nodes:
            return self
        grid = LevelGrid(contract, self.spacing, self.focus, self.is_thinned)
        grid.nodes = [checks.finite_array("the nodes", own) for own in layout["nodes"]]
        suits = len(grid.nodes) == len(contract.allowed) and all(
            own.ndim == 1
            and own.size
            and (np.diff(own) > 0.0).all()
            and np.abs(own[[0, -1]] - allowed.ends).max() <= 2.0 * contract.hair
            for own, allowed in zip(grid.nodes, contract.allowed, strict=True)
        )
        return grid if suits else None

    @classmethod
    def of_release_3(cls, contract: "StorageContract", spacing: float) -> Self:
        """Return the grid that release 0.3 made of a spacing, which is all that it saved."""
        grid, facility = cls(contract, spacing), contract.facility
        limits, tables = (contract.withdraw, contract.inject), contract.profiles[-1]
        is_exact = grid.is_exact and all(limit.is_plain for limit in limits)
        anchors = anchors_of(contract) if is_exact else [0.0]
        knots = [one.knots for one, limit in zip(tables, limits, strict=True) if limit.is_plain]
        evens = even_levels(contract.capacity, spacing, anchors, grid.focus)
        levels = np.concatenate([evens, *knots, facility.end or ()])
        grid.nodes = [merged(ranges, grid.slack, levels) for ranges in contract.allowed]
        return grid

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_moves": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "focus" not in state:
            state = vars(self.of_release_3(state["contract"], state["spacing"]))
        vars(self).update(state)

    def finer(self, times: int) -> "LevelGrid":
        return LevelGrid(self.contract, self.spacing / times, self.focus, self.is_thinned)

    @property
    def follows_bends(self) -> bool:
        """Whether V's bends get nodes too: if they are few, or too close for the cells to show."""
        contract, (low, high) = self.contract, self.focus
        is_short = turnover(contract, self.focus) < _SHORT_TRAVEL * (high - low)
        return not self.is_exact and (is_short or len(contract.dates) <= _FEW_DATES)

    @cached_property
    def _evens(self) -> Floats:
        anchors = anchors_of(self.contract) if self.is_exact else [0.0]
        return even_levels(self.contract.capacity, self.spacing, anchors, self.focus)

    @cached_property
    def nodes(self) -> list[Floats]:
        contract, most = self.contract, math.inf if self.is_exact else self._evens.size
        jumps = jumps_of(contract, most, self.slack, self.focus, self.follows_bends)
        start, pairs = contract.facility.start, [*contract.profiles, contract.profiles[-1]]
        bands = (
            contract.reachable(0, start, start) if self.is_thinned else [self.focus] * len(pairs)
        )
        is_kept = np.arange(self._evens.size) % _THINNED == 0 if self.is_thinned else True
        distinct: dict[object, Floats] = {}
        found = []
        for ranges, pair, sides, band in zip(contract.allowed, pairs, jumps, bands, strict=True):
            if (key := (ranges, pair, sides.tobytes(), band)) not in distinct:
                knots = np.concatenate([*(one.knots for one in pair), contract.facility.end or ()])
                is_near = np.abs(self._evens.clip(*band) - self._evens) <= 2.0 * self.spacing
                evens = self._evens[is_near | is_kept]
                distinct[key] = merged(ranges, self.slack, knots, sides, evens)
            found.append(distinct[key])
        return found

    @cached_property
    def size(self) -> int:  # type: ignore[override]
        return max(map(len, self.nodes))

    def rows(self, k: int) -> int:
        return len(self.nodes[k + 1])

    def likeness(self, k: int) -> object:
        """Return a key that dates share if their nodes and their limits are the same."""
        contract, (before, after) = self.contract, self.nodes[k : k + 2]
        return contract.profiles[k], contract.allowed[k + 1], before.tobytes(), after.tobytes()

    def money(self, cash: Floats) -> Floats:
        return self.contract.unit_prices(cash)

    def last_holding(self, finals: Floats) -> Floats:
        return np.asarray(self.nodes[-1][:, None] * finals)

    def values(self, k: int, holding: Values, money: Values) -> Values:
        if (key := self.likeness(k)) not in self._moves:
            reach = Reach.of(self.contract, k, self.nodes[k])
            self._moves[key] = Moves(reach, self.nodes[k + 1], self.slack, self.contract.hair)
        return self._moves[key](holding, money)

    def at_best(
        self, k: int, holding: Floats, money: Floats, table: Floats, paid: Floats | None = None
    ) -> Floats:
        """NumPy orders complex numbers by their real part, so each offer carries its reading of
        the table through `values` as its imaginary part."""
        carried = money + (0j if paid is None else 1j * paid)
        return np.asarray(self.values(k, holding + 1j * table, carried).imag)

    def read(self, k: int, table: Values, held: PerEpisode) -> Floats:
        return at_levels(self.nodes[k + 1], table, held, self.contract.hair)

    def best_levels(
        self, k: int, holding: Values, prices: Floats, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Return the best level to move to at date k, and V_k, for each state at its own level."""
        reach = Reach.of(self.contract, k, levels)
        return best_levels(reach, self.nodes[k + 1], holding, prices, self.contract.hair)

    def best(self, k: int, holding: Values, money: Floats, status: PerEpisode) -> PerEpisode:
        levels = self.contract.unrounded(k, status)
        targets, _ = self.best_levels(k, holding, money, levels)
        return self.contract.shares_for(k, levels, targets)

    def worth(
        self, k: int, holding: Values, money: Floats, status: PerEpisode, decisions: PerEpisode
    ) -> Floats:
        levels = self.contract.unrounded(k, status)
        held = self.contract.moved(k, levels, decisions)
        return np.asarray(money_of(held - levels, money) + self.read(k, holding, held))
