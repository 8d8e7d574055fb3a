"""How a budget of paths is split between outer paths and their branches.

An outer path runs through every date, and gives the states at which the fit is made. A branch is
one more next state of such a state, and one at every date counts as a path.
"""

from typing import NamedTuple

from gym_realoption.core import checks
from gym_realoption.problems.protocol import StatusGrid
from gym_realoption.problems.sampled_paths import MAX_NUMBERS, SampledPaths

#: Outer paths and branches by default. More would narrow a certificate less than they cost.
_USUAL = 16384, 32
#: A state wider than this makes the draws the main cost. A quarter of the paths then still leave
#: the gap far under the certificate's sampling error.
_WIDE_STATE, _FOR_WIDE = 32, (4096, 32)
#: Beyond this, the features miss more than the paths do, and half as many paths fit as well.
_WIDEST_STATE, _FOR_WIDEST = 256, (2048, 32)
#: Each date's fit starts from the last one's, so from this many steps on half the paths do.
_MANY_STEPS, _FOR_MANY_STEPS = 33, (8192, 32)
#: A function of this many entries is easy to fit, so a long problem takes fewer paths:
#: (the least work, outer paths, branches), where work is the number of fits to make.
_NARROW_STATE, _FOR_LONG = 2, ((1024, 2048, 16), (128, 4096, 16), (33, 8192, 16))
#: The modes of one date share a basis, so that this many of them cost one more fit.
_MODES_PER_FIT = 16
#: A store is *large* from this many levels on this many steps. Most of its dates keep the last
#: one's basis, and a linear fit needs few states: so many for one entry, for up to `_FEW_ENTRIES`,
#: and for more, each with so many branches.
_LARGE_NODES, _LARGE_STEPS, _FEW_ENTRIES = 48, 32, 8
_STATES_IF_LARGE, _BRANCHES_IF_LARGE = (512, 1024, 4096), 16
#: Its given budget takes that many branches too, or fewer so as to leave this many states.
#: A budget too small for the fewest has no branches.
_ENOUGH_IF_LARGE, _FEWEST_IF_LARGE = 256, 64
#: Other long problems take fewer paths too: the most paths × steps × modes, and the fewest outer
#: paths and branches, for a narrow state and for any other.
_LIMIT_IF_NARROW, _LIMIT = (1.2e9, 1024, 8), (2.4e9, 4096, 16)
#: The arrays, each with a row for every mode, that fitting one date holds at once.
_ARRAYS_PER_MODE = 16
#: A given budget takes b branches once it leaves this many times b^2 outer paths.
_OUTER_PER_SQUARE, _BRANCHES = 16, (4, 8, 16, 32)
#: A problem is refused unless this many of its paths fit in memory.
_FEWEST_IN_MEMORY = 500


class Sizes(NamedTuple):
    """The paths in all, the outer ones among them, and the branches of each."""

    paths: int
    outer: int
    branches: int
    #: How many states of each date have branches.
    branched: int
    #: Whether those are picked from the outer paths' anew at each date, as the problem `is_large`.
    is_picked: bool = False


def is_large(grid: StatusGrid) -> bool:
    """Return whether the grid has many nodes of a continuous status, on many dates."""
    return grid.interpolates and grid.size >= _LARGE_NODES and grid.contract.last >= _LARGE_STEPS


def _by_default(dimension: int, steps: int, modes: int) -> tuple[int, int]:
    if dimension <= _NARROW_STATE:
        work = steps * (1.0 + modes / _MODES_PER_FIT)
        return next(((outer, b) for least, outer, b in _FOR_LONG if work >= least), _USUAL)
    if dimension > _WIDE_STATE:
        return _FOR_WIDEST if dimension > _WIDEST_STATE else _FOR_WIDE
    return _FOR_MANY_STEPS if steps >= _MANY_STEPS else _USUAL


def _affordable(dimension: int, steps: int, modes: int) -> tuple[int, int]:
    """Return the default sizes, halved until their work is within its limit."""
    outer, branches = _by_default(dimension, steps, modes)
    most, fewest_outer, fewest_branches = _LIMIT_IF_NARROW if dimension <= _NARROW_STATE else _LIMIT
    while outer > fewest_outer and outer * (1 + branches) * steps * modes > most:
        outer //= 2
    while branches > fewest_branches and outer * (1 + branches) * steps * modes > most:
        branches //= 2
    return outer, branches


def _picked(paths: SampledPaths, most: int, n_paths: int | None) -> Sizes | None:
    """Return a split with up to half of the paths outer ones, if there are neither too few nor too
    many for that."""
    room, d = paths.most_paths - _BRANCHES_IF_LARGE, paths.dimension
    if n_paths is None:
        states = min(_STATES_IF_LARGE[(d > 1) + (d > _FEW_ENTRIES)], most, room)
        n_paths = states * _BRANCHES_IF_LARGE + min(states * _BRANCHES_IF_LARGE, room)
    left = checks.count("n_paths", n_paths, at_least=2) - min(n_paths // 2, room)
    fitting = (b for b in _BRANCHES if b <= _BRANCHES_IF_LARGE and left >= _ENOUGH_IF_LARGE * b)
    branches = max(fitting, default=_BRANCHES[0])
    if not _FEWEST_IF_LARGE <= (states := left // branches) <= min(most, room):
        return None
    return Sizes(n_paths, n_paths - states * branches, branches, states, is_picked=True)


def sizes_for(paths: SampledPaths, grid: StatusGrid, n_paths: int | None) -> Sizes:
    """Return the split of `n_paths`, or the default one, for a fit on this grid."""
    modes = grid.size
    most = min(paths.most_paths, MAX_NUMBERS // (_ARRAYS_PER_MODE * modes))
    if not paths.restartable:
        wanted = most if n_paths is None else n_paths
        n_paths = checks.count("n_paths", wanted, at_least=2, at_most=most)
        return Sizes(n_paths, n_paths, 0, 0)
    dates = len(paths.contract.dates)
    largest = MAX_NUMBERS // _FEWEST_IN_MEMORY
    checks.count("dates × entries of the state", dates * paths.dimension, at_most=largest)
    # A rule on the visible entries needs whole paths, with their true law.
    is_picked = is_large(grid) and not paths.hides
    if is_picked and (sizes := _picked(paths, most, n_paths)):
        return sizes
    if n_paths is None:
        outer, branches = _affordable(paths.dimension, dates - 1, modes)
        n_paths = min(outer, most) * (1 + branches)
    else:
        limit = (most - _BRANCHES[-1]) * (1 + _BRANCHES[-1])
        n_paths = checks.count("n_paths", n_paths, at_least=2, at_most=limit)
        branches = max((b for b in _BRANCHES if n_paths >= _OUTER_PER_SQUARE * b**3), default=0)
        if n_paths // (1 + branches) + branches > most:
            branches = _BRANCHES[-1]
    # What is left over goes to outer paths without branches.
    return Sizes(n_paths, sum(divmod(n_paths, 1 + branches)), branches, n_paths // (1 + branches))
