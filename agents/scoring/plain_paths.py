"""Plain Monte Carlo beside the certificate: independent draws, no branches and no martingale.

Both bounds share one martingale, so their gap cannot show a bias in it. These paths share none of
its assumptions.
"""

import math
from functools import cached_property

import numpy as np

from agents.scoring.bounds import Bounds
from agents.scoring.estimates import mean_and_error
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import CERTIFYING, stream
from gym_realoption.core.threads import slices, workers
from gym_realoption.problems.sampled_paths import SampledPaths

#: The second keys of the streams. Those of the certificate's own blocks have one key.
_PLAYING, _SEARCHING = range(2)
#: The check's share of the certificate's work, and its fewest and most paths.
_SHARE, _FEWEST, _MOST = 0.05, 1024, 2**18
#: The numbers in one batch of paths: 16 MB.
_BATCH = 2**21
#: Chance gives a disagreement of this many standard errors once in a million.
_ERRORS = 5.0
#: An event that a sample should meet this often is missed as rarely: exp(-14) is under 1e-6.
_UNLUCKY = 14.0

#: This many paths, or branches of paths, meet an event of one in 100,000 five times.
RARE = 2**19
#: The most numbers drawn in the search for such events: under a second's work.
_SEARCH_NUMBERS = 2**25
#: An event that the branches should meet this often is taken as met: exp(-8) is 0.03%.
_MET = 8
#: The search meets a rare event only a few times, so the true chance may be this many times more.
_SEARCH_SLACK = 2.0


def _batches(paths: SampledPaths, n: int) -> list[slice]:
    return slices(n, max(_BATCH // (len(paths.contract.dates) * paths.dimension), 2))


class PlainCheck:
    """The policy's plain returns.

    Attributes:
        spread: their standard deviation, on the first paths.
        is_random: whether those paths differ at all.
    """

    def __init__(self, bounds: Bounds, seed: int) -> None:
        self._bounds, self._seed, self._returns = bounds, seed, np.empty(0)
        self.is_random = False
        self._add(_FEWEST)
        with np.errstate(over="ignore"):
            self.spread = float(self._returns.std())

    def _add(self, n: int) -> None:
        paths = self._bounds.paths
        with workers():
            for rows in _batches(paths, n):
                rng = stream(self._seed, CERTIFYING, _PLAYING, self._returns.size)
                states = paths.walk(rows.stop - rows.start, rng)
                self.is_random = self.is_random or bool(np.ptp(states[-1], axis=0).any())
                self._returns = np.append(self._returns, self._bounds.played(states)[0])

    def disagreement(self, lower: Floats, branches: int, rare: "RareMoney") -> str | None:
        """Say so if the mean of `lower` cannot be that of the plain returns."""
        cost = self._bounds.play_cost
        wanted = min(int(_SHARE * lower.size * (branches + cost) / cost), _MOST)
        if wanted >= 2 * self._returns.size:
            self._add(wanted - self._returns.size)
        while not self._agrees(lower, rare):
            returns = self._returns
            # If nearly all earn the same, they may have missed an event which the branches met.
            is_telling = np.count_nonzero(returns != np.median(returns)) > _UNLUCKY
            if is_telling or returns.size >= min(lower.size * branches, _MOST):
                return self._warning(lower)
            self._add(returns.size)
        return None

    def _agrees(self, lower: Floats, rare: "RareMoney") -> bool:
        returns = self._returns
        (plain, plain_error), (value, error) = mean_and_error(returns), mean_and_error(lower)
        excess = abs(plain - value) - _ERRORS * math.hypot(plain_error, error)
        # As in Bernstein's inequality, a skewed sample also errs by its range over its size.
        if excess <= 1e-9 * abs(value) or excess <= _UNLUCKY * np.ptp(returns) / returns.size:
            return True
        # The branches meet rare money that so few plain paths miss.
        return excess <= _SEARCH_SLACK * rare.unmet(returns.size)

    def _warning(self, lower: Floats) -> str:
        returns = self._returns
        (plain, plain_error), (value, error) = mean_and_error(returns), mean_and_error(lower)
        return (
            f"on {returns.size:,} plain, independent paths the policy earns {plain:.6g} ± "
            f"{plain_error:.2g}, and the certificate says {value:.6g} ± {error:.2g}, so its "
            "interval cannot be trusted. Either paths too rare to be sampled carry the value, or "
            "the process does not move each row on its own, from rng alone"
        )


class RareMoney:
    """Looks for rare, large amounts that the certificate's branches may have been too few to meet.

    It needs no policy and no fit, so a path costs a fraction of a branch. The built-in payoffs have
    no such cliffs, and are not searched under the built-in processes.
    """

    def __init__(self, bounds: Bounds, seed: int) -> None:
        self._bounds, self._paths, self._seed = bounds, bounds.paths, seed
        numbers = max(self._paths.contract.last, 1) * self._paths.dimension
        self._reach = min(RARE, _SEARCH_NUMBERS // numbers) if bounds.has_user_code else 0

    @cached_property
    def _amounts(self) -> Floats:
        """The largest amount on each path, in falling order."""
        paths = self._paths

        def amounts(rows: slice) -> Floats:
            rng = stream(self._seed, CERTIFYING, _SEARCHING, rows.start)
            return self._bounds.largest_money(paths.walk(rows.stop - rows.start, rng))

        with workers() as pool:
            return np.sort(np.hstack(pool.map(amounts, _batches(paths, self._reach))))[::-1]

    def unmet(self, branches: int) -> float:
        """Return the part of the amounts' mean that lies too far out for this many branches."""
        if branches >= self._reach and "_amounts" not in vars(self):
            return 0.0
        tail = self._amounts[: 1 + _MET * self._reach // branches]
        return float((tail - tail[-1]).sum() / self._reach)
