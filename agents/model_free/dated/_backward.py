"""Fitted value iteration: C_k is a regression of V_k+1(X') on X, from the last date to the first.

Most of the noise in V(X') is linear in the innovation e of `_drift`. So the targets are

    V(X') - beta grad V(E[X' | X]) . e,

a control variate of mean 0, with beta by least squares. The drift is fitted on all dates, so each
date gains from them all. An entry whose drift failed its test is left out of e.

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
#: Without the control variate it needs about so many times more.
_MORE_IN_NOISE = 8
#: So many more modes double the work of a transition, and halve the number.
_MODES_PER_FIT = 16
#: The gradient is a central difference over this share of e. Its bias falls with the square.
_SHARE = 0.1


def fit_continuations(
    function: QFunction,
    transitions: Transitions,
    start: Floats,
    rng: np.random.Generator,
    report: Callable[[int], None],
    enough: int = ENOUGH,
) -> None:
    """Fit C at each date before the last.

    Args:
        function: its stages have their rewards, and get their continuation values.
        start: a first state. Further columns of a transition's states are statistics of the past.
        report: takes each date that is done.
    """
    if not (last := len(function.times) - 1):
        return
    drift = Drift(transitions, function.times, start.size, rng)
    enough *= 1 if drift.is_sound.all() else _MORE_IN_NOISE
    enough //= 1 + function.stages[last].targets.shape[1] // _MODES_PER_FIT
    # The fitter looks for flags among these. Some are raised only late.
    late = np.vstack([transitions(k)[1][:ENOUGH] for k in range(last // 2, last, 1 + last // 8)])
    fitter = new_fitter(late[None], start, False, rng)
    for k in reversed(range(last)):
        x, following, innovations = _topped_up(k, transitions, drift, enough, rng)
        values, mean = function.values(k + 1, following), drift.mean(k, x)
        above, below = (
            function.values(k + 1, drift.moved(x, mean + share * innovations * drift.is_sound))
            for share in (_SHARE, -_SHARE)
        )
        control, surprise = above - below, values - (above + below) / 2.0
        beta = (control * surprise).sum(axis=1) / (np.square(control).sum(axis=1) + 1e-300)
        targets, is_nonnegative = values - beta[:, None] * control, values.min(axis=1) >= 0.0
        function.stages[k].continuation = fitter(
            x, function.features(k, x), targets, is_nonnegative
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
            x[:, drift.certain], d = certain, innovations.shape[1]
            own, theirs = drift.spreads[[k, j]]
            innovations *= np.divide(own, theirs, out=np.ones_like(own), where=theirs > 0.0)
            following[:, :d] = drift.moved(x, drift.mean(k, x) + innovations)[:, :d]
        parts.append((x, following, innovations))
    x, following, innovations = map(np.vstack, zip(*parts, strict=True))
    order = rng.permutation(len(x))
    return x[order], following[order], innovations[order]
