"""The dual bound of Rogers, and of Haugh and Kogan.

Take any approximate arrival value A_k(m, x'). Along a path, the martingale increment

    dM_k(m) = A_k(m, X_{k+1}) - mean of A_k(m, .) over branches of X_k

has the mean 0 whatever is known at date k. To subtract it from the reward for holding the node m
changes no policy's value. So the best decisions with hindsight, less the increments, bound every
policy from above. A poor A, or noise in the branches' mean, only raises the bound.
"""

import numpy as np

from agents.path_based.regression.value_function import ValueFunction
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices
from gym_realoption.problems.sampled_paths import SampledPaths


def increments(
    function: ValueFunction,
    paths: SampledPaths,
    k: int,
    x: Floats,
    following: Floats,
    branches: int,
    rng: np.random.Generator,
) -> Floats:
    """Return dM_k for each node, in money of date k, on steps from x to `following`."""
    pieces = slices(len(x), paths.states_at_once(branches))
    means = [function.mean_arrival(paths, k, x[rows], branches, rng) for rows in pieces]
    return function.arrival(k, following) - np.hstack(means)
