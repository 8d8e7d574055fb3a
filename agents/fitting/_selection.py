"""The choice of features at one date.

Features are added one at a time. Each candidate c is scored by how much of the residual it
explains through c, c s, c s^2 and c^2, where s ranks the target's fitted value. The best is kept
if it lowers the error on held-out states.

That misses entries which matter only together, such as a volatility and its price. So now and then
a network of all the entries is fitted too, and takes over if it is clearly better.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from agents.fitting._features import LEADER_INDEX, Feature, Frame, Singles, States
from agents.fitting._fit import standardize
from agents.fitting._network import Regression, random_ramps
from gym_realoption.core.checks import Floats

#: A step's cost grows with the square of their product, and more gain little.
_MOST_FEATURES, _MOST_RAMPS = 16, 32
#: The most Levenberg-Marquardt steps from the ramps of the last date, and from random ones.
_STEPS, _FIRST_STEPS = 4, 16
_FIRST_DAMPING = 0.1
#: A basis that may be kept is still improved at this many first dates, then at one date in so many,
#: and whenever its held-out error has grown by this factor.
_EARLY_DATES, _KEPT_DATES, _WORSE = 4, 8, 4.0
#: Such a basis has few searches to find its features, and precise targets. So it starts with every
#: entry if there are at most this many, and has a ramp for so many states, up to so many.
_FEW_ENTRIES, _STATES_PER_RAMP, _MOST_KEPT_RAMPS = 8, 20, 48
#: Its ramps have no larger weight, for the root of each input. On few states, a sharper one drifts
#: to their edge, fits the noise there, and is far off just beyond.
_SHARPEST_KEPT = 5.0
#: The network of all entries is tried when this many dates have been fitted.
_RIVAL_DATES = (0, 3, 15, 63, 255)
#: It is not tried once the error is under this share of the targets' variance.
_CLOSE = 1e-4
#: After each round of two steps, its error must be under this multiple of the chosen features'.
_RIVAL_BARS = (3.0, 1.75, 1.3, 1.1, 0.95, 0.9, 0.85, 0.75)
#: Targets count as noisy where a feature need remove less than this share of the error.
_NOISY = 0.01
#: On noisy targets the leader's index counts for this share of what it explains. Taken first, its
#: many noisy coefficients leave too little for the exact order statistics that it stands in for.
_LEADER_HANDICAP = 0.5


@dataclass
class WarmStart:
    """Where the last date's selection ended."""

    frame: Frame | None = None
    features: list[Feature] = field(default_factory=list)
    ramps: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    damping: float = _FIRST_DAMPING
    dates_fitted: int = 0
    #: The held-out error when the ramps were last moved.
    error: float = 0.0


class Selection:
    """Chooses features and ramps for standardized targets. The last quarter of states is held out.

    Args:
        scales: the square roots of the states' weights.
        worth: the share of the held-out error that a change must remove.
        keeps_basis: whether most dates take the last one's features and ramps as they are.

    Attributes:
        scalings: the mean and the standard deviation of each feature.
    """

    features: list[Feature]
    regression: Regression

    def __init__(
        self,
        frame: Frame,
        x: Floats,
        cash: Floats,
        targets: Floats,
        scales: Floats,
        worth: float,
        keeps_basis: bool = False,
    ) -> None:
        self._frame, self._states, self._worth = frame, States(frame, x, cash), worth
        self._targets, self._scales, self._split = targets * scales, scales, len(x) * 3 // 4
        self._mean_target = targets.mean(axis=0)
        self._first, self._more = frame.candidates(cash)
        self._entries = [feature for feature in self._more if feature[0] == "raw"]
        self._keeps_basis = keeps_basis
        if keeps_basis and len(self._entries) <= _FEW_ENTRIES:
            self._first = self._first + self._entries
        #: The most features that these states can tell apart.
        self._room = math.sqrt(len(x)) / 4.0
        self.scalings: dict[Feature, tuple[float, float]] = {}
        self._rows: dict[Feature, Singles] = {}

    def run(self, start: WarmStart, rng: np.random.Generator) -> WarmStart:
        """Choose, and return the start of the next date."""
        frame, self._damping = self._frame, start.damping
        is_warm = self._resume(start)
        if is_warm and self._keeps_basis and self._still_serves(start):
            ramps, count = self.regression.ramps, start.dates_fitted + 1
            return WarmStart(frame, self.features, ramps, self._damping, count, start.error)
        if is_warm:
            self._improve(_STEPS, is_warm)
        else:
            self.features = list(self._first)
            self.regression = self._anew(self.features, rng)
        self._add_features(None if is_warm else rng)
        self._improve(0 if is_warm else _FIRST_STEPS, is_warm)
        if start.dates_fitted in _RIVAL_DATES and self._take_all_entries(rng.spawn(1)[0]):
            self._add_features(None)
        if self._keeps_basis:
            self._soften()
        frame.directions = {
            b: v for b, v in frame.directions.items() if ("index", b) in self.features
        }
        ramps, count = self.regression.ramps, start.dates_fitted + 1
        return WarmStart(frame, self.features, ramps, self._damping, count, self.regression.error)

    def _still_serves(self, start: WarmStart) -> bool:
        """Return whether the last date's basis can be kept without a search."""
        is_due = start.dates_fitted < _EARLY_DATES or (start.dates_fitted + 1) % _KEPT_DATES == 0
        return not is_due and self.regression.error <= _WORSE * start.error

    def _soften(self) -> None:
        """Widen each ramp that is sharper than `_SHARPEST_KEPT`, about the same bend."""
        ramps = self.regression.ramps
        most = _SHARPEST_KEPT * math.sqrt(ramps.shape[1])
        excess = np.abs(ramps).max(axis=1, keepdims=True, initial=most) / most
        inputs, targets = self.regression.inputs, self._targets
        self.regression = Regression(inputs, ramps / excess, targets, self._scales, self._split)

    def _add_features(self, rng: np.random.Generator | None) -> None:
        """Add features while they pay, each with new ramps from `rng`, or else with the old."""
        most = _MOST_FEATURES + len(self._entries) * self._has_all_entries()
        while len(self.features) < min(most, self._room):
            if (best := self._best_candidate()) is None:
                break
            more = [*self.features, best]
            if rng is None:
                trial = self.regression.with_inputs(self._inputs(more))
            else:
                trial = self._anew(more, rng)
            trial, damping = trial.improved(2, self._damping)
            if not self._is_better(trial):
                break
            self.features, self.regression, self._damping = more, trial, damping

    def _has_all_entries(self) -> bool:
        return set(self._entries) <= set(self.features)

    def _take_all_entries(self, rng: np.random.Generator) -> bool:
        """Take the network of all entries if it is clearly better, and say if it was."""
        features = self._first + self._entries
        is_close = self.regression.error < _CLOSE * np.square(self._targets).sum(axis=0).mean()
        if is_close or self._has_all_entries() or len(features) > self._room:
            return False
        rival, damping = self._anew(features, rng), _FIRST_DAMPING
        for multiple in _RIVAL_BARS:
            rival, damping = rival.improved(2, damping)
            if rival.error >= multiple * self.regression.error:
                return False
        self.features, self.regression, self._damping = features, rival, damping
        return True

    def _row(self, feature: Feature) -> Singles:
        if feature not in self._rows:
            values = self._states[feature].astype(np.float64)
            self.scalings[feature] = float(values.mean()), float(values.std()) or 1.0
            self._rows[feature] = np.empty(len(values), dtype=np.float32)
            standardize(values, *self.scalings[feature], out=self._rows[feature])
        return self._rows[feature]

    def _inputs(self, features: list[Feature]) -> Singles:
        return np.array([np.ones(len(self._scales), np.float32), *map(self._row, features)])

    def _is_better(self, trial: Regression) -> bool:
        return trial.error < (1.0 - self._worth) * self.regression.error

    def _anew(self, features: list[Feature], rng: np.random.Generator) -> Regression:
        inputs, entries = self._inputs(features), self._frame.inputs.size
        count = min(int(math.sqrt(len(self._scales)) / 3.0), 8 + 8 * entries, _MOST_RAMPS)
        if self._keeps_basis:
            count = min(len(self._scales) // _STATES_PER_RAMP, 8 + 8 * entries, _MOST_KEPT_RAMPS)
        ramps = random_ramps(count * bool(features), inputs, rng)
        return Regression(inputs, ramps, self._targets, self._scales, self._split)

    def _resume(self, start: WarmStart) -> bool:
        """Take up those of the last date's features that this date has, and say if any are."""
        frame = self._frame
        if start.frame is not None and np.array_equal(frame.inputs, start.frame.inputs):
            frame.directions = dict(start.frame.directions)
        offered = {
            f for f in self._first + self._more if f[0] != "index" or f[1] in frame.directions
        }
        places = [place for place, feature in enumerate(start.features, 1) if feature in offered]
        if not places:
            return False
        kept = [start.features[place - 1] for place in places]
        self.features = kept + [feature for feature in self._first if feature not in kept]
        ramps = np.pad(start.ramps[:, [0, *places]], ((0, 0), (0, len(self.features) - len(kept))))
        inputs = self._inputs(self.features)
        self.regression = Regression(inputs, ramps, self._targets, self._scales, self._split)
        return True

    def _improve(self, steps: int, is_warm: bool) -> None:
        """Improve the ramps, then turn each index by a Gauss-Newton step where that pays."""
        self.regression, self._damping = self.regression.improved(steps, self._damping, is_warm)
        directions = self._frame.directions
        for place, feature in enumerate(self.features, 1):
            family, block = feature
            if family != "index":
                continue
            before = directions[block], self.scalings[feature], self._rows.pop(feature)
            residual = self.regression.residuals[:, : self._split].mean(axis=0)
            step = self._states.direction(block, residual, self.regression.slopes(place))
            directions[block] = directions[block] + step * self.scalings[feature][1]
            trial = self.regression.with_inputs(self._inputs(self.features))
            if self._is_better(trial):
                self.regression, _ = trial.improved(1, self._damping, is_warm)
            else:
                directions[block], self.scalings[feature], self._rows[feature] = before

    def _best_candidate(self) -> Feature | None:
        """Return the candidate that explains most of the residual, if any explains enough."""
        others = [feature for feature in self._more if feature not in self.features]
        if not others:
            return None
        regression, split, scales = self.regression, self._split, self._scales
        missed = regression.residuals.mean(axis=0) / scales
        # A new index points to what the fit still misses, and is scored on other states.
        for family, block in others:
            if family == "index":
                self._rows.pop((family, block), None)
                self._frame.directions[block] = self._states.direction(block, missed[:split])
        rows = slice(split, split + 4096)
        residuals, basis = regression.residuals[:, rows], regression.basis[:, rows]
        fitted = (self._mean_target - missed)[rows]
        s = np.tanh((fitted - fitted.mean()) / (fitted.std() or 1.0)).astype(np.float32)
        c = np.array([self._row(feature)[rows] for feature in others])
        terms = np.stack([c, c * s, c * s * s, c * c], axis=1) * scales[rows].astype(np.float32)
        flat = terms.reshape(-1, terms.shape[-1])
        # Only what the basis cannot already express counts.
        sizes, axes = np.linalg.eigh(basis @ basis.T)
        kept = sizes > 1e-9 * sizes[-1]
        span = ((axes[:, kept] / np.sqrt(sizes[kept])).T @ basis).astype(np.float32)
        flat -= (flat @ span.T) @ span
        grams = terms @ terms.swapaxes(1, 2) + 1e-6 * len(s) * np.eye(4)
        moments = (flat @ residuals.T.astype(np.float32)).reshape(len(others), 4, -1)
        explained = (moments * np.linalg.solve(grams, moments)).sum(axis=(1, 2))
        if self._worth < _NOISY and LEADER_INDEX in others:
            explained[others.index(LEADER_INDEX)] *= _LEADER_HANDICAP
        # Four terms of noise explain about 4 / n of the residual, and the best of many more.
        if explained.max() <= (self._worth / 2.0 + 12.0 / len(s)) * np.square(residuals).sum():
            return None
        return others[int(explained.argmax())]
