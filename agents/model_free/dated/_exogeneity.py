"""A test of `FittedQ`'s one assumption: that the state moves whatever the firm does.

Exploration never looks at the state. So under the assumption, the steps that took one action, or
that led to one mode, have the same moves as the others of their date.
"""

import numpy as np
from scipy.sparse import csr_array

from agents.model_free.dated._experience import Experience

#: In standard errors. Chance passes it once in 500 million tests, and a run makes up to thousands.
_BEYOND_CHANCE = 6.0


def require_exogenous(experience: Experience) -> None:
    """Raise a ValueError if the mean or the size of an entry's move depends on the actions."""
    if not experience.starts:
        return
    episode = np.empty(len(experience.x), dtype=np.intp)
    for episodes, rows in experience.walk():
        episode[rows] = episodes
    rows = np.concatenate(experience.starts)
    following, dates = experience.following[rows], experience.date[rows]
    before, after = experience.status[rows], experience.status[following]
    if experience.choices:
        labels = np.array([experience.action[rows], experience.choices + after], dtype=np.intp)
    else:
        labels = np.array([after < before, 2 + (after < 0.5)], dtype=np.intp)
    # A cell is the steps of one episode that have one label.
    count = int(labels.max()) + 1
    cells, places = np.unique((episode[rows] * count + labels).ravel(), return_inverse=True)
    members = csr_array((np.ones(places.size), (places, np.tile(np.arange(rows.size), 2))))
    counts = np.bincount(dates)
    for entry in range(experience.dimension):
        x, y = (experience.x[own, entry].astype(np.float64) for own in (rows, following))
        signal = (y - x) / (np.abs(x) + np.abs(y) + 1e-300)
        for what in ("moves", "varies"):
            signal = signal - (np.bincount(dates, signal) / counts)[dates]
            variances = (np.bincount(dates, signal**2) / counts)[dates]
            sums = members @ signal
            # Moves may be correlated within an episode, and a rare label may have met no jump.
            total, *noises = (
                np.bincount(cells % count, one) for one in (sums, sums**2, members @ variances)
            )
            if (np.abs(total) > _BEYOND_CHANCE * np.sqrt(np.maximum(*noises)) + 1e-9).any():
                raise ValueError(
                    f"this learner assumes that actions do not move the state, but how its entry "
                    f"{entry} {what} depends on them. Make what the firm controls a mode, or use "
                    "a general learner such as PPO"
                )
            signal = np.abs(signal)
