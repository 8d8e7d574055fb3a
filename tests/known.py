"""Right answers, computed apart from the package, and helpers to compare with them."""

from pathlib import Path

import numpy as np

from gym_realoption import GBM, JumpDiffusion, Linear, MeanReverting, Power, Problem

ROOT = Path(__file__).parents[1]
ID, DISCRETE_ID = "RealOptionStopping-v0", "RealOptionStoppingDiscrete-v0"

# Rows are (y, b(y)) and (x, y, V(x, y)).
CLOSED_FORMS = [
    {
        "problem": {"mu": 0.2, "sigma": 0.2, "rho": 0.5, "kappa": 5.0, "theta": 0.5, "lam": 0.2},
        "classical_threshold": 3.7584002646453665,
        "g_at_0": 1.3709590863840845e-06,
        "threshold": [
            (0.05, 2.654083417209727),
            (0.36787944117144233, 3.7584002646453665),
            (0.7, 4.15521501566187),
            (1.0, 4.383798068682357),
        ],
        "value": [
            (3.01, 1.0, 0.02666802),
            (3.76, 0.2, 0.09065901),
            (4.02, 1.0, 0.14471066),
            (5.0, 1.0, 0.54003764),
            (5.0, 0.5, 0.4018568),
        ],
    },
    {
        "problem": {"mu": 0.2, "sigma": 0.2, "rho": 0.5, "kappa": 5.0, "theta": 0.5, "lam": 1.0},
        "classical_threshold": 3.7584002646453665,
        "g_at_0": 0.0301973834223185,
        "threshold": [
            (0.05, 0.15291333503158425),
            (0.36787944117144233, 3.7584002646453665),
            (0.7, 5.941575245006224),
            (1.0, 7.366464518704918),
        ],
        "value": [
            (3.01, 1.0, 0.51633883),
            (3.76, 0.2, 0.60134591),
            (4.02, 1.0, 0.72159066),
            (5.0, 1.0, 0.960998),
            (5.0, 0.5, 0.96047795),
        ],
    },
    {
        "problem": {
            "mu": -0.02,
            "sigma": 0.35,
            "rho": 0.08,
            "kappa": 20.0,
            "theta": 0.7,
            "lam": 0.1,
        },
        "classical_threshold": 1.0513400112191253,
        "g_at_0": 4.139937718785167e-08,
        "threshold": [
            (0.05, 0.8691338267465618),
            (0.36787944117144233, 1.0513400112191253),
            (0.7, 1.1122450885590511),
            (1.0, 1.1464522274376057),
        ],
        "value": [
            (0.84, 1.0, 0.00310329),
            (1.05, 0.2, 0.02616511),
            (1.12, 1.0, 0.05355054),
            (1.4, 1.0, 0.41110147),
            (1.4, 0.5, 0.28732864),
        ],
    },
]
THRESHOLD = CLOSED_FORMS[0]["classical_threshold"]
RAMP_VALUES = [(2.0, 1.0, -0.54446389), (4.0, 1.0, -0.01077284), (5.0, 0.5, 0.3992096)]
STEPPED_THRESHOLDS = [
    (0.05, 2.740704689462133),
    (0.36787944117144233, 3.8810631057777765),
    (0.7, 4.29082869261153),
    (1.0, 4.5268720065792),
]
STEPPED_THRESHOLD = STEPPED_THRESHOLDS[1][1]
STEPPED_VALUES = [(3.0, 1.0, 0.025908), (4.0, 1.0, 0.138249), (5.0, 1.0, 0.538929)]
STEPPED_MEAN_VALUE = 0.38985

OIL = Linear(20_000, 1_000_000)
WORLDS = {
    "log profit": (Problem(profit=np.log1p), 7.088308581758452),
    "linear profit": (Problem(GBM(0.01, 0.3), OIL, 0.08, -500_000), 21.0),
    "reverting": (Problem(MeanReverting(0.3, 55.0, 0.35), OIL, 0.08, 1_500_000), 25.79457805689592),
    "jumps": (Problem(JumpDiffusion(0.2, 0.2, 0.5, -0.3, 0.15)), 3.5960288062551204),
}


def ramp(x):
    return np.minimum(x / 4, 1)


def problem_from(mu, sigma, theta, **rest):
    return Problem(GBM(mu, sigma), Power(theta), **rest)


def errors_from(samples, expected):
    """Return how many standard errors lie between the samples' mean and `expected`."""
    samples = np.asarray(samples)
    error = samples.std(axis=-1, ddof=1) / np.sqrt(samples.shape[-1])
    return np.max(np.abs(samples.mean(axis=-1) - expected) / error)


class OwnGBM:
    """The default process, written as a user would."""

    def step(self, x, dt, rng):
        return x * np.exp(0.18 * dt + 0.2 * np.sqrt(dt) * rng.standard_normal(x.shape))
