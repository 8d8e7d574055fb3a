"""Least squares on features u and on smooth ramps of them:

    f(u) = B [1, u, r(W [1, u])],   r(h) = sqrt(1 + h^2),

with a row of B for each target. For a given W, B is a ridge regression. W is improved by
Levenberg-Marquardt steps on what that regression leaves (variable projection, in Kaufman's form).
Arrays have a column for each state.
"""

from collections.abc import Iterable

import numpy as np

from agents.fitting._features import Singles
from gym_realoption.core.checks import Floats, Indices

#: The ridge while the ramps move, which only keeps the Gram matrix invertible; and those among
#: which the held-out states choose at the end.
_RIDGE = 1e-7
_RIDGES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
#: A step that lowers the held-out error by less than this share is the last.
_SMALL_GAIN = 0.03
#: A ramp takes no step beyond this weight; useful ones stay under 30. Where the target is linear
#: the ramps have no outputs, so their steps are huge. A huge ramp escapes the ridge, and if it
#: bends at the edge of the states, the fit is off by hundreds of times its size just outside them.
_LARGEST_WEIGHT = 100.0
#: A step's cost grows as the cube of the weights that it moves. Ramps that fitted the last date are
#: nearly right, so a step from there moves only those that promise most, up to this many weights.
_WARM_WEIGHTS = 192
#: J'J only steers a step, so it is taken from this many states for each weight, or for each of
#: the fewest weights. The gradient and the error come from all the states.
_STATES_PER_WEIGHT, _FEWEST_WEIGHTS = 10, 256


def basis_of(inputs: Singles, ramps: Floats) -> Singles:
    """Return [1, u, r(W [1, u])], given the inputs [1, u]."""
    basis = np.empty((len(inputs) + len(ramps), inputs.shape[1]), dtype=np.float32)
    basis[: len(inputs)] = inputs
    hidden = np.matmul(ramps.astype(np.float32), inputs, out=basis[len(inputs) :])
    hidden *= hidden
    hidden += 1.0
    np.sqrt(hidden, out=hidden)
    return basis


def random_ramps(count: int, inputs: Singles, rng: np.random.Generator) -> Floats:
    """Return ramps in random directions, each bent at one of the states."""
    slopes = rng.standard_normal((count, len(inputs) - 1))
    spreads = (slopes @ inputs[1:, :512]).std(axis=1, keepdims=True)
    slopes *= rng.uniform(1.0, 3.0, (count, 1)) / np.maximum(spreads, 0.1)
    bends = inputs[1:, rng.integers(inputs.shape[1], size=count)].T
    return np.column_stack([-(slopes * bends).sum(axis=1), slopes])


class Regression:
    """The ridge regression for given ramps. The first `split` states fit it; the rest judge it.

    `targets` are already multiplied by `scales`, the square roots of the states' weights.
    """

    def __init__(
        self, inputs: Singles, ramps: Floats, targets: Floats, scales: Floats, split: int
    ) -> None:
        self.inputs, self.ramps, self.split = inputs, ramps, split
        self._targets, self._scales = targets, scales
        self._plain = basis_of(inputs, ramps)
        self.basis: Floats = self._plain * scales
        fitting = self.basis[:, :split]
        self._gram, self._moments = fitting @ fitting.T, fitting @ targets[:, :split].T
        self._inverse = np.linalg.inv(self._ridged(self._gram, _RIDGE))
        self._outputs = (self._inverse @ self._moments).T
        self.residuals: Floats = targets - self._outputs @ self.basis
        squares = np.einsum("ij,ij->j", self.residuals, self.residuals)
        penalty = _RIDGE * self._gram[0, 0] * np.square(self._outputs[:, 1:]).sum()
        self._loss = float(squares[:split].sum() + penalty)
        self.error = float(squares[split:].mean())

    @staticmethod
    def _ridged(gram: Floats, ridge: float) -> Floats:
        return np.asarray(gram + np.diag(ridge * gram[0, 0] * (np.arange(len(gram)) > 0)))

    def _with(self, ramps: Floats) -> "Regression":
        return Regression(self.inputs, ramps, self._targets, self._scales, self.split)

    def with_inputs(self, inputs: Singles) -> "Regression":
        """Return the same ramps on other inputs. They do not use added ones yet."""
        ramps = np.pad(self.ramps, ((0, 0), (0, len(inputs) - len(self.inputs))))
        return Regression(inputs, ramps, self._targets, self._scales, self.split)

    def slopes(self, place: int) -> Floats:
        """Return the derivative of the weighted mean output in one input, at the fitting states."""
        rows, width, outputs = slice(self.split), len(self.inputs), self._outputs.mean(axis=0)
        bends = self.ramps.astype(np.float32) @ self.inputs[:, rows] / self._plain[width:, rows]
        slopes = outputs[place] + (outputs[width:] * self.ramps[:, place]) @ bends
        return np.asarray(slopes * self._scales[rows])

    def _normal_equations(self, is_warm: bool) -> tuple[Indices, Floats, Floats]:
        """Return the ramps to move, and their J'J and J'r with the basis projected out of J."""
        rows, width = slice(self.split), len(self.inputs)
        inputs, outputs = self.inputs[:, rows], self._outputs[:, width:]
        slopes = self.ramps.astype(np.float32) @ inputs
        slopes /= self._plain[width:, rows]
        slopes *= self._scales[rows].astype(np.float32)
        pulls = np.dot(outputs.T.astype(np.float32), self.residuals[:, rows].astype(np.float32))
        pulls *= slopes
        gradient = (pulls @ inputs.T).astype(np.float64)
        # A ramp alone would gain about |J'r|^2 / |its outputs|^2.
        gains = np.square(gradient).sum(axis=1) / (np.square(outputs).sum(axis=0) + 1e-300)
        moving = np.sort(np.argsort(-gains)[: max(_WARM_WEIGHTS // width, 1) if is_warm else None])
        some = min(self.split, _STATES_PER_WEIGHT * max(moving.size * width, _FEWEST_WEIGHTS))
        jacobian = (slopes[moving, None, :some] * inputs[:, :some]).reshape(-1, some)
        basis, inverse = self.basis[:, :some], self._inverse
        if some < self.split:
            inverse = np.linalg.inv(self._ridged(basis @ basis.T, _RIDGE))
        overlap = (jacobian @ basis.astype(np.float32).T).astype(np.float64)
        projected = (jacobian @ jacobian.T - overlap @ inverse @ overlap.T) * (self.split / some)
        outputs = outputs[:, moving]
        shared = (outputs.T @ outputs).repeat(width, axis=0).repeat(width, axis=1)
        return moving, projected * shared, gradient[moving].ravel()

    def improved(
        self, steps: int, damping: float, is_warm: bool = False
    ) -> tuple["Regression", float]:
        """Return the best on the held-out states of at most `steps` steps, and the damping."""
        best = current = self
        for _ in range(steps if len(self.ramps) else 0):
            moving, curvature, gradient = current._normal_equations(is_warm)
            unit = np.eye(len(curvature)) * (np.abs(np.diag(curvature)).mean() + 1e-300)
            for _ in range(4):
                step = np.linalg.solve(curvature + damping * unit, gradient)
                moved = current.ramps.copy()
                moved[moving] += step.reshape(len(moving), -1)
                is_wild = np.abs(moved).max(axis=1, keepdims=True) > _LARGEST_WEIGHT
                trial = self._with(np.where(is_wild, current.ramps, moved))
                if trial._loss < current._loss:
                    damping = max(damping / 3.0, 1e-4)
                    break
                damping = min(damping * 5.0, 1e3)
            else:
                break
            gain, current = 1.0 - trial.error / (best.error + 1e-300), trial
            if gain > 0.0:
                best = trial
            if gain < _SMALL_GAIN:
                break
        return best, damping

    def outputs(self, more: Iterable[tuple[Floats, Floats]]) -> Floats:
        """Return B from all the states, with the ridge that does best on the held-out ones.

        `more` gives the weighted basis and targets of further states.
        """
        fitting, known = self._gram.copy(), self._moments.copy()
        for basis, targets in more:
            fitting += basis @ basis.T
            known += basis @ targets.T
        judging, wanted = self.basis[:, self.split :], self._targets[:, self.split :]
        gram, moments = judging @ judging.T, judging @ wanted.T

        def error(ridge: float) -> float:
            outputs = np.linalg.solve(self._ridged(fitting, ridge), known)
            return float(np.sum(outputs * (gram @ outputs - 2.0 * moments)))

        ridged = self._ridged(fitting + gram, min(_RIDGES, key=error))
        return np.asarray(np.linalg.solve(ridged, known + moments).T)
