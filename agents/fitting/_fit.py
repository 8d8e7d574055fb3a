"""The fitted function of one date and one group of states."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.fitting._features import Feature, Frame, Singles, States
from agents.fitting._network import basis_of
from gym_realoption.core.checks import Floats

# Standardized features stop here, far outside the data, so that no square overflows.
_FARTHEST = 1e12


@dataclass
class Fit:
    """targets = offset + unit * outputs @ basis, of features less `centres`, over `spreads`."""

    frame: Frame
    features: list[Feature]
    centres: Floats
    spreads: Floats
    ramps: Floats
    outputs: Floats
    offset: Floats
    unit: float

    def __post_init__(self) -> None:
        # A saved array with no rows has lost its width.
        self.ramps = self.ramps.reshape(-1, 1 + len(self.features))

    @classmethod
    def constant(cls, frame: Frame, values: Floats) -> Self:
        none = np.zeros(0)
        return cls(frame, [], none, none, np.zeros((0, 1)), none, values, 0.0)

    def basis(self, x: Floats, cash: Floats) -> Singles:
        states = States(self.frame, x, cash)
        inputs = np.ones((1 + len(self.features), len(x)), dtype=np.float32)
        with np.errstate(over="ignore"):
            for row, feature, centre, spread in zip(
                inputs[1:], self.features, self.centres, self.spreads, strict=True
            ):
                standardize(states[feature], centre, spread, out=row)
        return basis_of(inputs.clip(-_FARTHEST, _FARTHEST, out=inputs), self.ramps)

    def __call__(self, x: Floats, cash: Floats, is_single: bool = False) -> Floats:
        """Return the fitted values. In single precision they take one pass, and not three."""
        if not (self.features and len(x)):
            offset = self.offset.astype(np.float32 if is_single else np.float64)
            return np.asarray(offset[:, None].repeat(len(x), axis=1))
        if is_single:
            weights = self.unit * self.outputs
            weights[:, 0] += self.offset
            return np.asarray(weights.astype(np.float32) @ self.basis(x, cash))
        fitted = self.outputs.astype(np.float32) @ self.basis(x, cash)
        if not np.isfinite(fitted.sum()):
            raise ValueError("the fitted value overflows at a state; give prices in units nearer 1")
        values: Floats = np.multiply(fitted, self.unit, dtype=np.float64)
        values += self.offset[:, None]
        return values


def standardize(values: Floats | Singles, centre: float, spread: float, out: Singles) -> None:
    """Write the standard scores of `values`."""
    scores = np.subtract(values, centre, dtype=np.float64)
    scores *= 1.0 / spread
    out[:] = scores
