"""Samples of the lower and the upper bound, drawn in rounds on several cores.

The upper bound is the lower one plus the gap G. On a large store G varies far less than the lower
bound L does, and costs far more. So it is sampled on the first m of the n paths alone. The samples

    U_i = L_i + mean G + (n / m) (G_i - mean G) for i <= m,  and L_i + mean G after that,

have the mean of L plus that of G, and their usual standard error is that of this sum.
"""

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from agents.scoring.bounds import Bounds, DualPaths
from agents.scoring.estimates import ROUNDING
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import CERTIFYING, stream
from gym_realoption.core.threads import slices, workers
from gym_realoption.problems.sampled_paths import MAX_NUMBERS

if TYPE_CHECKING:
    from agents.scoring.storage import StorageBounds

#: Fewer paths leave the standard errors themselves too uncertain. The most bound the memory.
FEWEST_PATHS, _MOST_PATHS = 512, 2**21
#: Stratifying gains little on fewer branches, and more would leave each stratum under four cells.
_FEWEST_BRANCHES, _MOST_BRANCHES = 32, 4096
#: The first branches are this many over tolerance^(1/4): 128 by default. Beyond that the paths' own
#: variance is usually the larger, and where it is not, `rebalance` finds out.
_BRANCH_SCALE = 19.0
#: Stratifying gains most in a state of one entry, which so starts with this many times as many.
_IF_ONE_ENTRY = 2
#: A path of a large problem sums many small errors, so it is nearly normal, and dear. It has these
#: fewest paths; this many branches over the tolerance, within limits; and this share of the work.
_FEWEST_IF_LARGE, _LARGE_SCALE, _BRANCHES_IF_LARGE, _WORK_IF_LARGE = 128, 0.032, (8, 64), 0.62
#: It takes no more gaps while their mean's variance is under this share of the lower bound's.
_GAP_SHARE = 1 / 4
#: In a state wider than this the draws are the main cost, and a few entries carry the noise. Paths
#: then narrow the interval for less than branches do, so those fall as entries^(-1/4).
_NARROW = 16
#: A block has about this many branches at a date, which pays for its NumPy calls; but it has
#: paths enough for the policy's calls too, and leaves work for a second core.
_BLOCK_BRANCHES, _SMALLEST_BLOCK, _LARGEST_BLOCK = 2**14, 64, FEWEST_PATHS // 2
#: The numbers that one round holds, which leaves room for their copies.
_ROUND_NUMBERS = MAX_NUMBERS // 8
#: The paths' own variance is a difference of two estimates, so it is taken as at least this share.
_LEAST_OWN_VARIANCE = 1 / 16
#: The second key of the streams of branches without hindsight, after those of `plain_paths`.
_BRANCHING = 3


class DualSampler:
    """A block of paths is one piece of work, with its own stream.

    Args:
        tolerance: a tighter one takes more branches.
        work: the most to spend, in branches times the width of each.

    Attributes:
        lower: for each path, the policy's return less the martingale.
        counts: how many paths hold each mode at each date.
        branches: of each path, at each date.
        fewest, most_paths: that are drawn, and that the work allows.
    """

    def __init__(self, bounds: Bounds, seed: int, tolerance: float, work: float) -> None:
        self._bounds, self._seed, self._blocks = bounds, seed, 0
        self._all_branches, self.fewest = work / bounds.width, FEWEST_PATHS
        self._round = max(_ROUND_NUMBERS // bounds.width, 2)
        wide = max(bounds.paths.dimension / _NARROW, 1.0)
        branches = _BRANCH_SCALE / (tolerance * wide) ** 0.25
        branches *= _IF_ONE_ENTRY if bounds.paths.dimension == 1 else 1
        self._fewest_branches = _FEWEST_BRANCHES
        if bounds.is_large:
            # With several entries the fits miss more than the branches do, and paths gain more.
            most = _BRANCHES_IF_LARGE[1] // min(bounds.paths.dimension, 2)
            self._all_branches, self.fewest = _WORK_IF_LARGE * self._all_branches, _FEWEST_IF_LARGE
            branches = self._fewest_branches = np.clip(
                _LARGE_SCALE / tolerance, _BRANCHES_IF_LARGE[0], most
            )
        self._start(branches)

    def _start(self, branches: float) -> None:
        wanted = min(branches, self._all_branches / (2 * self.fewest), _MOST_BRANCHES)
        self.branches: int = 2 ** round(math.log2(max(wanted, self._fewest_branches)))
        affordable = self._all_branches / self.branches
        self.most_paths = int(np.clip(affordable, self.fewest, _MOST_PATHS))
        block = max(_BLOCK_BRANCHES // self.branches, _SMALLEST_BLOCK)
        self._block = min(block, _LARGEST_BLOCK, self._round // 2)
        if self._bounds.is_large:
            self._block = min(self.fewest, self._round)
            self.most_paths -= self.most_paths % self.fewest
        self.lower: Floats = np.empty(0)
        self._duals: Floats = np.empty(0)
        self.counts: Floats = np.zeros(())

    def _gaps(self) -> Floats:
        return self._duals - self.lower[: self._duals.size]

    @property
    def upper(self) -> Floats:
        """For each path, its dual bound, or U_i if only some have one."""
        if self._duals.size == self.lower.size:
            return self._duals
        gaps = self._gaps()
        upper = self.lower + gaps.mean()
        upper[: gaps.size] += self.lower.size / gaps.size * (gaps - gaps.mean())
        return np.asarray(upper)

    def _bounded(self, block: int, states: Floats | None = None) -> tuple[Floats, DualPaths]:
        rng = stream(self._seed, CERTIFYING, block)
        if states is None:
            states = self._bounds.paths.walk(self._block, rng)
        return states, self._bounds.dual_paths(states, self.branches, rng)

    def add(self, wanted: int, needed: int) -> None:
        """Add one round, of about `wanted` paths if they fit in memory, towards `needed` in all."""
        first = self._blocks
        self._blocks += math.ceil(min(wanted, self._round) / self._block)
        blocks = range(first, self._blocks)
        lower, counts = (self._lower if self._has_gaps_enough(needed) else self._both)(blocks)
        self.lower, self.counts = np.append(self.lower, lower), self.counts + counts

    def _has_gaps_enough(self, needed: int) -> bool:
        """Return whether the gaps so far will do for `needed` paths. Once they do, none follow."""
        gaps, lower = self._gaps(), self.lower
        if not (self._bounds.is_large and gaps.size):
            return False
        is_small = gaps.var() / gaps.size < _GAP_SHARE * lower.var() / needed
        return gaps.size < lower.size or bool(is_small)

    def _lower(self, blocks: range) -> tuple[Floats, Floats]:
        """Return the lower bound on new paths, and their count of modes."""
        bounds, n = cast("StorageBounds", self._bounds), len(blocks) * self._block
        states = bounds.paths.walk(n, stream(self._seed, CERTIFYING, blocks.start))

        def martingale(rows: slice) -> Floats:
            rng = stream(self._seed, CERTIFYING, _BRANCHING, blocks.start, rows.start)
            return bounds.martingale(states[:, rows], levels[:, rows], self.branches, rng)

        with workers() as pool:
            episodes = bounds.play(states)
            levels = np.array(episodes.helds)
            lower = episodes.returns - np.hstack(pool.map(martingale, slices(n, _LARGEST_BLOCK)))
        return lower, np.full_like(self.counts, n)

    def _both(self, numbers: range) -> tuple[Floats, Floats]:
        """Return the same, and keep the paths' dual bounds."""
        with workers() as pool:
            blocks = pool.map(self._bounded, numbers)
            states = np.concatenate([states for states, _ in blocks], axis=1)
            increments = np.concatenate([dual.increments for _, dual in blocks], axis=-1)
            upper, self._latest = np.hstack([dual.bounds for _, dual in blocks]), blocks[-2:]
            del blocks
            lower, counts = self._bounds.played(states, increments)
        # Where the policy is the best with hindsight, the two sums differ by their rounding alone.
        is_equal = (upper < lower) & (lower - upper < ROUNDING * np.abs(lower).max())
        upper[is_equal] = lower[is_equal]
        self._duals = np.append(self._duals, upper)
        return lower, counts

    def rebalance(self, needed: int) -> None:
        """Start again with more branches, if `needed` paths are mostly for the branches' noise.

        The noise's variance falls about as branches^(-3/2), so the work for a given error is least
        where it is twice the paths' own. More branches also lower the upper bound, so this aims a
        little beyond. The noise is measured by branching the latest paths a second time.
        """
        first, self._blocks = self._blocks, self._blocks + len(self._latest)

        def change(place: int) -> Floats:
            states, dual = self._latest[place]
            return dual.bounds - self._bounded(first + place, states)[1].bounds

        with workers() as pool:
            noise = np.square(pool.map(change, range(len(self._latest)))).mean() / 2.0
        own = max(self.upper.var() - noise, _LEAST_OWN_VARIANCE * noise)
        room = min(needed, self.most_paths) / (2 * FEWEST_PATHS)
        if noise and (factor := min(noise / own, room)) >= 2.0:
            self._start(self.branches * factor)
