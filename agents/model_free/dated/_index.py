"""A reward that depends on the state through one number, as most contracts' do:

    money = a_k + b_k f(u),    u = w . x + c t    or    u = exp(w . log x) + c t.

f is a linear spline, and c lets a strike move with the date. Three steps alternate: a ridge
regression for f, `by_date` for a and b, and a Gauss-Newton step for w and c.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from agents.model_free.dated._ridge import gram_of, sparse, with_intercept
from agents.model_free.dated._samples import CHOOSING, Samples
from gym_realoption.core.checks import Flags, Floats

#: Of the spline. Enough for a few kinks and a smooth curve between them.
_KNOTS = 32
#: The knots that follow the rise and fall of f, for each that follows the samples. More would fit
#: single samples at a jump.
_ADAPTIVE = 0.2
#: The rounds that each start of w gets, and the most that a fit tries.
_TRIAL_ROUNDS, _MOST_TRIES = 3, 32
#: A round must lower the error by the first share. Under the second share of the spread, it is 0.
_SMALL_GAIN, _EXACT = 0.003, 1e-8
#: The multiples of a step that are tried. At a jump the error is flat until a sample crosses it.
_MULTIPLES = (1.0, 3.0, 0.3)


@dataclass(frozen=True)
class SingleIndex:
    """The function f(u).

    Attributes:
        is_geometric: whether u is the second form.
        weights, trend: w and c.
        knots, values: f is linear between them, and goes on straight beyond them.
    """

    is_geometric: bool
    weights: Floats
    trend: float
    knots: Floats
    values: Floats

    def regressors(self, x: Floats) -> Floats:
        return np.log(np.maximum(x, 1e-300)) if self.is_geometric else x

    def index(self, x: Floats, t: Floats | float) -> Floats:
        u = self.regressors(x) @ self.weights
        return np.asarray((np.exp(u) if self.is_geometric else u) + self.trend * t)

    def of_index(self, u: Floats) -> Floats:
        left, right = (np.diff(self.values) / np.diff(self.knots))[[0, -1]]
        below, above = np.minimum(u - self.knots[0], 0.0), np.maximum(u - self.knots[-1], 0.0)
        return np.asarray(np.interp(u, self.knots, self.values) + left * below + right * above)

    def __call__(self, x: Floats, clock: Floats) -> Floats:
        return self.of_index(self.index(x, clock[0]))


class _Round(NamedTuple):
    """A fit, and each sample's weighted squared error."""

    fit: SingleIndex
    errors: Floats


def fitted_index(samples: Samples) -> SingleIndex | None:
    """Return the fit of samples in random order, or None if their state does not vary."""
    if (fit := _chosen(samples[:CHOOSING])) is None or len(samples) <= CHOOSING:
        return fit
    lines, _ = samples.regressed_on(fit(samples.x, samples.t[None])[None])
    return _at_knots(fit, fit.knots, samples.in_units_of(lines))


def _chosen(samples: Samples) -> SingleIndex | None:
    """Return the best fit from a few starts."""
    trials, d = [], samples.x.shape[1]
    for start in _starts(samples):
        rounds = _rounds(start, samples, np.ones(d + 1, dtype=bool))
        if first := list(islice(rounds, _TRIAL_ROUNDS)):
            trials.append((first[-1], rounds))
    if not trials:
        return None
    best, rounds = min(trials, key=lambda trial: trial[0].errors.sum())
    fit, errors = [best, *rounds][-1]
    # Most contracts read some entries alike, ignore the others, and have a fixed strike. A jump is
    # placed far better with that, so it is taken unless it errs by over a sample for each term.
    signs, terms = np.round(fit.weights / np.abs(fit.weights).max()), np.arange(d + 1)
    for trend, free in ((0.0, terms > d), (fit.trend, terms == d))[: min(d, 2)]:
        plain = replace(fit, weights=signs / np.abs(signs).sum(), trend=trend)
        for simpler, own in list(_rounds(plain, samples, free))[-1:]:
            if own.sum() <= errors.sum() + d * own.max():
                return simpler
    return fit


def _starts(samples: Samples) -> Iterator[SingleIndex]:
    """Yield equal weights, and those of a linear regression, which is blind to a straddle."""
    none = np.zeros(0)
    has_logs = samples.x.min() > 0.0 and samples.x.shape[1] > 1
    for is_geometric in (False, True) if has_logs else (False,):
        start = SingleIndex(is_geometric, none, 0.0, none, none)
        z = start.regressors(samples.x)
        spreads = z.std(axis=0)
        directions = [np.divide(1.0, spreads, out=np.zeros_like(spreads), where=spreads > 0.0)]
        if len(spreads) > 1:
            gram = gram_of(z.T, samples.money, samples.weights)
            directions.append(with_intercept(gram, len(z))[1:])
        for w in filter(np.any, directions):
            yield replace(start, weights=w / np.copysign(np.abs(w).sum(), w.sum()))


def _rounds(fit: SingleIndex, samples: Samples, free: Flags) -> Iterator[_Round]:
    """Yield ever better fits, until no multiple of a step gains. `free` terms of w, c move."""
    net, error, steps = samples, np.inf, [np.zeros(fit.weights.size + 1)]
    for _ in range(_MOST_TRIES):
        step = steps.pop(0)
        size = np.abs(w := fit.weights + step[:-1]).sum()
        moved = replace(fit, weights=w / size, trend=float((fit.trend + step[-1]) / size))
        if (trial := _with_spline(moved, net, fit)) is None:
            return
        lines, residuals = samples.regressed_on(trial(samples.x, samples.t[None])[None])
        if (errors := samples.weights * residuals**2).sum() < (1.0 - _SMALL_GAIN) * error:
            yield _Round(trial, errors)
            if samples.error(residuals) < _EXACT * samples.spread:
                return
            fit, error, net = trial, errors.sum(), samples.in_units_of(lines)
            steps = list(np.outer(_MULTIPLES, _gauss_newton(fit, net, free)))
        if not steps:
            return


def _with_spline(fit: SingleIndex, samples: Samples, last: SingleIndex) -> SingleIndex | None:
    """Fit f, with its knots closer where the samples are dense, and where the last f is steep."""
    u, shares = fit.index(samples.x, samples.t), np.linspace(0.0, 1.0, len(samples))
    if last.knots.size:
        before = last.of_index(np.sort(last.index(samples.x, samples.t)))
        climbed = np.cumsum(np.abs(np.diff(before, prepend=before[0])))
        shares += _ADAPTIVE * climbed / (climbed[-1] or 1.0)
    places = np.searchsorted(shares, np.linspace(0.0, shares[-1], _KNOTS))
    knots = np.unique(np.sort(u)[places])
    return _at_knots(fit, knots, samples) if knots.size > 1 else None


def _at_knots(fit: SingleIndex, knots: Floats, samples: Samples) -> SingleIndex:
    u = fit.index(samples.x, samples.t)
    gram = gram_of(np.abs(u - knots[:-1, None]), samples.money, samples.weights)
    found = sparse(gram, len(u), units=1.0)
    values = found[0] + np.abs(knots[:, None] - knots[:-1]) @ found[1:]
    return replace(fit, knots=knots, values=values)


def _gauss_newton(fit: SingleIndex, samples: Samples, free: Flags) -> Floats:
    """Return the step of w and c: a regression of the residuals on the slopes of f in them."""
    z, t = fit.regressors(samples.x).T, samples.t
    u = fit.index(samples.x, t)
    fitted = fit.of_index(u)
    # At a jump the misfit samples lie in a band that narrows with the error. A secant spans it.
    missed = samples.error(samples.money - fitted) / (samples.spread or 1.0)
    h = (u.std() or 1.0) * np.clip(2.0 * missed, 1e-4, 0.25)
    slopes = (fit.of_index(u + h) - fit.of_index(u - h)) / (2.0 * h)
    # A step along w itself only stretches u, which f undoes, so w's largest term stays.
    free = free & (np.arange(len(free)) != np.abs(fit.weights * z.std(axis=1)).argmax())
    of_w = (z - z.mean(axis=1, keepdims=True)) * (u - fit.trend * t if fit.is_geometric else 1.0)
    # These stand for the changes of f, a and b that will follow the step.
    others = np.array([slopes, slopes * u, fitted, fitted * t, t])
    columns = np.vstack([np.vstack([of_w, t])[free] * slopes, others])
    found = with_intercept(gram_of(columns, samples.money - fitted, samples.weights), len(u))[1:]
    step = np.zeros(len(z) + 1)
    step[free] = found[: -len(others)]
    return step
