"""Ridge regression that chooses its own penalty, and a regression pooled over dates.

The penalty is the one with the highest marginal likelihood. It is infinite, so that the fit is 0,
unless the data are clearly more likely with a finite one. Both work on Gram matrices.
"""

import numpy as np

from gym_realoption.core.checks import Floats, Indices

#: The penalties that are tried, as shares of the Gram matrix's largest eigenvalue.
_PENALTIES = np.logspace(-13.0, 2.0, 46)
#: Twice the log of the odds at which a fit is preferred to none.
_EVIDENCE = 5.0
#: The cosines of t / T that make a smooth function of the date. They follow three seasons.
_COSINES = 16
#: The passes of an adaptive ridge regression.
_PASSES = 4


def ridge(grams: Floats, moments: Floats, squares: float, n: int, bar: float = _EVIDENCE) -> Floats:
    """Return (X'X + penalty I)^-1 X'y, for one regression or a stack that shares the penalty.

    Args:
        grams: X'X, of shape (..., p, p).
        moments: X'y, of shape (..., p).
        squares: y'y, over the whole stack.
        n: the samples in the whole stack.
        bar: the evidence that a fit needs.
    """
    sizes, axes = np.linalg.eigh(grams)
    if squares <= 0.0 or sizes.max(initial=0.0) <= 0.0:
        return np.zeros_like(moments)
    # A direction in which the columns vary only by rounding is left out.
    sizes *= (varies := sizes > 1e-14 * sizes.max())
    along = np.einsum("...ij,...i->...j", axes, moments) * varies
    penalties = sizes.max() * _PENALTIES[:, None]
    left = 1.0 - (along.ravel() ** 2 / (sizes.ravel() + penalties)).sum(axis=1) / squares
    complexity = np.log1p(sizes.ravel() / penalties).sum(axis=1)
    evidence = -n * np.log(np.maximum(left, _PENALTIES[0])) - complexity
    if evidence.max() < bar:
        return np.zeros_like(moments)
    shrunk = along / (sizes + penalties[evidence.argmax()])
    return np.asarray(np.einsum("...ij,...j->...i", axes, shrunk))


def with_intercept(gram: Floats, n: int, units: Floats | float | None = None) -> Floats:
    """Return the ridge regression of y on [1, columns], given the Gram matrix of [1, columns, y].

    The intercept has no penalty. The columns are measured in `units`, or else standardized.
    """
    means = gram[0] / gram[0, 0]
    centred = (gram - np.outer(gram[0], means))[1:, 1:]
    # What is constant but for rounding gets no weight.
    sizes = np.diag(centred) * (np.diag(centred) > 1e-13 * np.diag(gram)[1:])
    scales = (sizes[:-1] > 0.0) / (np.sqrt(sizes[:-1] + 1e-300) if units is None else units)
    scaled = centred[:-1, :-1] * scales * scales[:, None]
    slopes = scales * ridge(scaled, centred[-1, :-1] * scales, sizes[-1], n - 1)
    return np.append(means[-1] - slopes @ means[1:-1], slopes)


def gram_of(columns: Floats, y: Floats, weights: Floats) -> Floats:
    """Return the weighted Gram matrix of [1, columns, y]. Each column is a row here."""
    table = np.vstack([np.ones(len(y)), columns, y]) * np.sqrt(weights)
    return np.asarray(table @ table.T)


def sparse(gram: Floats, n: int, units: Floats | float) -> Floats:
    """Return an adaptive ridge regression, which keeps a few large coefficients and drops the rest.

    Each pass penalizes a coefficient by one over its square in the last.
    """
    found = with_intercept(gram, n, units)
    for _ in range(_PASSES):
        if len(found) < 3 or not (sizes := np.abs(found[1:]) * units).any():
            break
        found = with_intercept(gram, n, units / (sizes / sizes.max() + 1e-4))
    return found


def date_grams(table: Floats, weights: Floats, dates: Indices, count: int) -> Floats:
    """Return each date's weighted Gram matrix of [1, the rows of `table`]."""
    rows = [np.ones(len(dates)), *table]
    grams = np.empty((count, len(rows), len(rows)))
    for i, j in zip(*np.triu_indices(len(rows)), strict=True):
        grams[:, i, j] = grams[:, j, i] = np.bincount(dates, weights * rows[i] * rows[j], count)
    return grams


def by_date(grams: Floats, n: int, times: Floats) -> Floats:
    """Return each date's coefficients of y on [1, columns], in the model y = a_k + b_k g.

    g is one sparse regression on the columns for all dates. Three more fit what it leaves: b as
    a smooth function of the date, both a and b as such, and each date's own a and b. Each is shrunk
    to 0 unless the data show it, so dates share what they have in common and no more.

    Args:
        grams: of [1, columns, y] at each date.
        n: the samples of all dates.
        times: t / T at each date.
    """
    whole = grams.sum(axis=0)
    variances = np.diag(whole) - whole[0] ** 2 / whole[0, 0]
    pooled = sparse(whole, n, np.sqrt(np.abs(variances[1:-1])) + 1e-150)
    one, means = np.eye(len(pooled))[0], whole[0, :-1] / whole[0, 0]
    both = np.array([one, pooled - (pooled @ means) * one])
    orders = np.arange(1, _COSINES + 1)
    cosines = np.cos(np.pi * orders * times[:, None]) / orders**2
    smooth = np.column_stack([np.ones(len(times)), 2.0 * times - 1.0, cosines])
    found = np.tile(pooled, (len(times), 1))
    # Nearly every reward is discounted, so the first needs no evidence.
    levels = (pooled[None], smooth, 0.0), (both, smooth, _EVIDENCE), (both, None, _EVIDENCE)
    for shapes, in_time, bar in levels:
        sizes = np.einsum("ip,pq,iq->i", shapes, whole[:-1, :-1], shapes)[:, None]
        shapes = shapes * (sizes > 0.0) / np.sqrt(np.abs(sizes) + 1e-300)
        residual = np.column_stack([-found, np.ones(len(times))])
        crossed = np.einsum("kpq,kq->kp", grams, residual)
        squares = max(float(np.sum(crossed * residual)), 1e-13 * whole[-1, -1])
        own, moments = shapes @ grams[:, :-1, :-1] @ shapes.T, crossed[:, :-1] @ shapes.T
        if in_time is None:
            found += ridge(own, moments, squares, n) @ shapes
            continue
        joint = np.einsum("kij,ka,kb->iajb", own, in_time, in_time, optimize=True)
        size = len(shapes) * in_time.shape[1]
        weights = ridge(joint.reshape(size, size), (moments.T @ in_time).ravel(), squares, n, bar)
        found += in_time @ weights.reshape(len(shapes), -1).T @ shapes
    return found
