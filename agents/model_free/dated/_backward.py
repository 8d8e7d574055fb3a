"""Fitted value iteration: C_k is a regression of V_k+1(X') on X, from the last date to the first.

Most of the noise in V(X') is linear in the innovation e of `_drift`. So the targets are

    V(X') - beta grad V(E[X' | X]) . e,

a control variate of mean 0, with beta by least squares. The drift is fitted on all dates, so each
date gains from them all, and no more is assumed of the process than its mean.

A date with few transitions borrows those of its neighbours, with its own drift and spread in place
of theirs. With enough of its own it borrows none, so any bias from that ends as the steps grow.
"""

from collections.abc import Callable

import numpy as np

from agents.model_free.dated._amount import new_fitter
from agents.model_free.dated._drift import Drift, Transitions
from agents.model_free.dated._q_function import QFunction
from gym_realoption.core.checks import Floats

#: A date borrows until it has so many transitions.
ENOUGH = 2**13
#: The gradient is a central difference over this share of e. Its bias falls with the square.
_SHARE = 0.1


def fit_continuations(
    function: QFunction,
    transitions: Transitions,
    drift: Drift,
    start: Floats,
    rng: np.random.Generator,
    report: Callable[[int], None],
    enough: int = ENOUGH,
) -> None:
    """Fit C at each date before the last. `report` takes each date that is done."""
    last = len(function.times) - 1
    survey = [
        transitions(0)[0],
        np.vstack([transitions(k)[1][:512] for k in range(last // 2, last)]),
    ]
    states = np.array([rng.choice(some, 4096) for some in survey], dtype=np.float64)
    fitter = new_fitter(states, start, False, rng)
    for k in reversed(range(last)):
        x, following, innovations = _topped_up(k, transitions, drift, enough, rng)
        values, mean = function.values(k + 1, following), drift.mean(k, x)
        above, below = (
            function.values(k + 1, drift.moved(x, mean + share * innovations))
            for share in (_SHARE, -_SHARE)
        )
        control, surprise = above - below, values - (above + below) / 2.0
        beta = (control * surprise).sum(axis=1) / (np.square(control).sum(axis=1) + 1e-300)
        targets = values - beta[:, None] * control
        function.stages[k].continuation = fitter(
            x, function.features(k, x), targets, values.min(axis=1) >= 0.0
        )
        report(k)


def _topped_up(
    k: int, transitions: Transitions, drift: Drift, enough: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return x, x' and e in random order: date k's own, and then enough of the nearest dates'."""
    nearest = np.argsort(np.abs(np.arange(len(drift.counts)) - k), kind="stable")
    parts, certain = [], transitions(k)[0][0, drift.certain]
    for j in nearest[: 1 + np.searchsorted(np.cumsum(drift.counts[nearest]), enough)].tolist():
        x, following = transitions(j)
        innovations = drift.innovations(j, x, following)
        if j != k:
            x[:, drift.certain] = certain
            own, theirs = drift.spreads[[k, j]]
            innovations *= np.divide(own, theirs, out=np.ones_like(own), where=theirs > 0.0)
            d = innovations.shape[1]
            following[:, :d] = drift.moved(x, drift.mean(k, x) + innovations)[:, :d]
        parts.append((x, following, innovations))
    x, following, innovations = map(np.vstack, zip(*parts, strict=True))
    order = rng.permutation(len(x))
    return x[order], following[order], innovations[order]
