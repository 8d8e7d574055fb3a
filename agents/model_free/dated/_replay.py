"""Continuation values from the episodes' transitions, replayed at neighbouring dates.

Where the law of a step does not change with the date, a transition (x, x') of date j is also a
sample for date k. That multiplies the samples of a problem with many dates. It is an assumption, so
each fit tests it: the residuals must not depend on the date that a transition came from. Once they
do, the date is fitted again with half the reach, which never grows back.
"""

import math
from collections.abc import Callable

import numpy as np

from agents.model_free.dated._amount import new_fitter
from agents.model_free.dated._experience import Experience
from agents.model_free.dated._q_function import QFunction
from gym_realoption.core.checks import Floats, Indices

#: The transitions that all dates together may fit, for one mode: some seconds of work.
_WORK = 6e6
#: So many more modes double the work of a transition.
_MODES_PER_FIT = 16
#: Beyond so many transitions for one date, more gain next to nothing.
_ENOUGH = 2**17
#: The test's level, in standard deviations. A false alarm costs samples at every earlier date.
_ALARM = 4.0
#: Steps are equally long if they differ by under this share. t / T is only a float32.
_SAME_STEP = 2e-3
#: The fitter finds flags and units on so many states.
_SURVEYED = 4096


def fit_continuations(
    function: QFunction,
    experience: Experience,
    rng: np.random.Generator,
    report: Callable[[int], None],
) -> None:
    """Fit C at each date, from the last to the first. `report` takes each date that is done."""
    last = len(function.times) - 1
    if not last:
        return
    starts = experience.by_date(np.flatnonzero(experience.following >= 0))[:last]
    counts, steps = np.array(list(map(len, starts))), function.clock[1, :last]
    wanted = min(_WORK / last / (1.0 + function.modes / _MODES_PER_FIT), _ENOUGH)
    surveyed = [starts[0], experience.following[np.concatenate(starts[last // 2 :])]]
    survey = np.array([experience.states(rng.choice(rows, _SURVEYED)) for rows in surveyed])
    fitter, reach = (
        new_fitter(survey[..., : experience.dimension], experience.start, False, rng),
        last,
    )
    for k in reversed(range(last)):
        while True:
            dates = _sources(k, reach, steps, counts, wanted)
            rows = rng.permutation(np.concatenate([starts[j] for j in dates]))
            x, following = experience.states(rows), experience.states(experience.following[rows])
            targets = function.fit_continuation(k, fitter, x, following)
            if dates.size == 1:
                break
            fitted = function.continuation(k, x).mean(axis=0)
            if not _differ_by_date(targets.mean(axis=0) - fitted, fitted, experience.date[rows], k):
                break
            reach = int(np.abs(dates - k).max()) // 2
        report(k)


def _sources(k: int, reach: int, steps: Floats, counts: Indices, wanted: float) -> Indices:
    """Return date k, then the nearest others with a step as long, until they give enough."""
    distances = np.abs(np.arange(len(steps)) - k)
    alike = np.flatnonzero((distances <= reach) & np.isclose(steps, steps[k], _SAME_STEP, 0.0))
    nearest = alike[np.argsort(distances[alike], kind="stable")]
    return nearest[: max(int(np.searchsorted(np.cumsum(counts[nearest]), wanted, "right")), 1)]


def _differ_by_date(residuals: Floats, fitted: Floats, dates: Indices, k: int) -> bool:
    """Test for a dependence on the date: of any shape, as a trend, and at date k alone."""
    rank = np.tanh((fitted - np.median(fitted)) / (fitted.std() or 1.0))
    for moment in (residuals, residuals * rank):
        squares = np.bincount(dates, moment * moment)
        seen = np.flatnonzero(squares)
        if seen.size < 2:
            continue
        # What all dates share is the fit's own error, and says nothing of their laws.
        sums = np.bincount(dates, moment - moment.mean())[seen]
        scores, offsets = sums / np.sqrt(squares[seen]), seen - seen.mean()
        # Wilson and Hilferty's normal score of a chi-square.
        variance = 2.0 / (9.0 * seen.size)
        overall = (np.cbrt(np.mean(scores**2)) - 1.0 + variance) / math.sqrt(variance)
        trend = scores @ offsets / np.linalg.norm(offsets)
        if max(overall, abs(trend), *np.abs(scores[seen == k])) > _ALARM:
            return True
    return False
