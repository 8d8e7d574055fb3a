"""Right answers, and helpers to compare with them.

scripts/known_answers.py computes each of them without the package.
"""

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

# Rows are (x0, sigma, years, value), with the strike 40, mu = rho = 0.06, and 50 dates a year.
PUTS = [
    (36, 0.2, 1, 4.477811),
    (36, 0.2, 2, 4.840225),
    (36, 0.4, 1, 7.101266),
    (36, 0.4, 2, 8.506783),
    (40, 0.2, 1, 2.314068),
    (40, 0.2, 2, 2.884559),
    (40, 0.4, 1, 5.311964),
    (40, 0.4, 2, 6.917069),
    (44, 0.2, 1, 1.109868),
    (44, 0.2, 2, 1.689828),
    (44, 0.4, 1, 3.947687),
    (44, 0.4, 2, 5.641237),
]
# Rows are (lam, value), for the first put.
PUTS_WITH_ENTROPY = [(0.3, 4.489124), (1, 4.57745), (5, 5.790499)]
# Rows are (assets, steps, lam, value), otherwise as the named geometric calls.
GEOMETRIC_CALLS = [
    (20, 10, 0, 9.966342),
    (100, 10, 0, 9.867643),
    (100, 50, 0, 9.921286),
    (20, 10, 2, 10.24732),
]
# Rows are (named problem, mode, value).
SWITCHING_VALUES = [
    ("swing", "3 left", 28.23874),
    ("entry-exit", "idle", 41.18745),
    ("entry-exit", "operating", 54.81568),
]
# Rows are (price, open, closed), good to 1e-3.
MINE = [(0.3, 1.228159, 1.428159), (0.5, 7.864581, 8.064581), (0.8, 22.84756, 22.64756)]
# Rows are (years, value), for an oil field with weekly dates.
FIELDS = [(10, 248_180_000), (20, 403_783_900)]
# Of the named problems, run for ever.
TRIGGERS = {
    "invest": {("idle", "built"): 2.0},
    "entry-exit": {("idle", "operating"): 1.336113, ("operating", "idle"): 0.5452146},
    "mothball": {
        ("idle", "operating"): 1.314302,
        ("mothballed", "operating"): 0.9656016,
        ("operating", "mothballed"): 0.627521,
        ("mothballed", "idle"): 0.3269269,
    },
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


def nearly_holds(interval, value):
    """Return whether a 95% interval holds the value once it is tripled, to six standard errors."""
    low, high = interval
    return 2 * low - high < value < 2 * high - low
