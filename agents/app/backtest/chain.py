"""A Markov chain for z, the gap between the price and that of the expected day.

A state is the band of z, and the third in which the recent mean of z lies among that band's rows.
The second part tells a lone spike from a dear afternoon. Transitions depend on the hour of the day.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.signal import lfilter

from agents.app.backtest.expected_days import around_the_clock
from agents.app.backtest.timeline import Timeline
from gym_realoption.core.checks import Floats, Indices

_THIRDS = np.array([1.0, 2.0]) / 3.0
#: The half-life of the recent mean, in hours, and the quantiles at which z is capped within it.
_RECENT_HOURS, _RECENT_CAPS = 2.5, (0.01, 0.97)
#: An hour's transitions are pooled with those of about this many hours around it, and with this
#: many moves that follow the law of all hours.
_POOLED_HOURS, _PRIOR_MOVES = 2.0, 5.0
#: The hours of history that a band needs, on average, and the fewest bands.
_HOURS_PER_BAND, _FEWEST_BANDS = 100, 4


class Chain(NamedTuple):
    """A fitted chain.

    Attributes:
        gaps: the mean z of each state.
        transitions: (hours of the day, from, to).
        states: the state of each row, which depends on the history and on no later row.
    """

    gaps: Floats
    transitions: Floats
    states: Indices

    @classmethod
    def fitted(cls, timeline: Timeline, z: Floats, history: int, bands: int) -> Self:
        """Fit the first `history` rows of z, and place all of them."""
        known = np.flatnonzero(np.isfinite(z[:history]))
        bands = int(np.clip(known.size * timeline.hours // _HOURS_PER_BAND, _FEWEST_BANDS, bands))
        states = _states(z, known, bands, 0.5 ** (timeline.hours / _RECENT_HOURS))
        size = bands * (_THIRDS.size + 1)
        visits = np.bincount(states[known], minlength=size)
        gaps = np.bincount(states[known], z[known], size) / np.maximum(visits, 1)
        moved = known[:-1][np.diff(timeline.rows.times[known]) <= timeline.step]
        counts = np.zeros((24, size, size))
        hours = timeline.slot[moved] * 24 // timeline.slots
        np.add.at(counts, (hours, states[moved], states[moved + 1]), 1.0)
        # One more move to where the chain usually is serves a state that was never left.
        overall = counts.sum(axis=0) + visits / visits.sum()
        overall /= overall.sum(axis=1, keepdims=True)
        pooled = (
            np.tensordot(around_the_clock(24, _POOLED_HOURS), counts, 1) + _PRIOR_MOVES * overall
        )
        return cls(gaps, pooled / pooled.sum(axis=2, keepdims=True), states)


def _states(z: Floats, known: Indices, bands: int, decay: float) -> Indices:
    # The bands are narrow in the tails, where a battery earns its money.
    chances = (1.0 - np.cos(np.pi * np.arange(1, bands) / bands)) / 2.0
    low, high, *edges = np.quantile(z[known], [*_RECENT_CAPS, *chances])
    z = np.nan_to_num(z)
    band = np.searchsorted(edges, z)
    recent = lfilter([0.0, 1.0 - decay], [1.0, -decay], np.clip(z, low, high))
    states = band * (_THIRDS.size + 1)
    for one in np.unique(band[known]):
        cuts = np.quantile(recent[known][band[known] == one], _THIRDS)
        states[band == one] += np.searchsorted(cuts, recent[band == one])
    return np.asarray(states)
