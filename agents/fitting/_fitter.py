"""Fitting one group of states, date after date, each from where the last one ended."""

import numpy as np

from agents.fitting._contributions import Contributions
from agents.fitting._features import Frame
from agents.fitting._fit import Fit
from agents.fitting._selection import Selection, WarmStart
from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices

#: Under this many states, the fit is their mean.
FEWEST_STATES = 16
#: The features and the ramps are chosen on at most this many states. All fit the outputs.
_SELECTING = 2**15
#: The share of the held-out error that a feature must remove. Without branches most of that error
#: is noise which no feature removes, so a far smaller gain is worth one.
_WORTH_WITH_BRANCHES, _WORTH_IN_NOISE = 0.04, 0.002


def root_weights(frame: Frame, x: Floats) -> Floats:
    """Far states have the largest errors, and would drown those near the decisions."""
    if not frame.columns.size:
        return np.ones(len(x))
    varying = x[:, frame.columns]
    low, high = np.quantile(varying[:512], [0.1, 0.9], axis=0)
    varying -= frame.medians
    varying /= np.where(high > low, high - low, np.ptp(varying, axis=0))
    return np.asarray((1.0 + np.square(varying).mean(axis=1) / 4.0) ** -0.5)


class Fitter:
    """Gives the `Fit` of each date in turn.

    Args:
        dimension: the entries of a state. Further columns of x are statistics of the past.
        has_branches: whether the targets are means over branches.
    """

    def __init__(
        self,
        dimension: int,
        contributions: Contributions | None,
        has_branches: bool,
        rng: np.random.Generator,
        keeps_basis: bool = False,
    ) -> None:
        self._contributions, self._rng, self._start = contributions, rng, WarmStart()
        self._dimension, self._keeps_basis = dimension, keeps_basis
        self._worth = _WORTH_WITH_BRANCHES if has_branches else _WORTH_IN_NOISE

    def __call__(self, x: Floats, cash: Floats, targets: Floats, weights: Floats | None) -> Fit:
        first, *rest = slices(len(x), _SELECTING)
        frame = Frame.of(x[first], self._dimension, self._contributions)
        offset = targets.mean(axis=1)
        unit = float(np.abs(targets - offset[:, None]).max())
        if len(x) < FEWEST_STATES or not frame.inputs.size or unit <= 1e-13 * np.abs(offset).max():
            return Fit.constant(frame, offset)
        standard, scales = (targets - offset[:, None]) / unit, root_weights(frame, x)
        if weights is not None:
            scales *= np.sqrt(weights / weights.mean())
        sample = x[first], cash[:, first], standard[:, first], scales[first]
        selection = Selection(frame, *sample, self._worth, self._keeps_basis)
        self._start = selection.run(self._start, self._rng)
        features, regression = selection.features, selection.regression
        centres, spreads = np.reshape([selection.scalings[one] for one in features], (-1, 2)).T
        fit = Fit(frame, features, centres, spreads, regression.ramps, np.zeros(0), offset, unit)
        fit.outputs = regression.outputs(
            (fit.basis(x[rows], cash[:, rows]) * scales[rows], standard[:, rows] * scales[rows])
            for rows in rest
        )
        return fit
