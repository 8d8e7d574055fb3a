"""The choice of what to remember, on held-out paths.

A learner first fits its values on the present alone. If the state is Markov, the past says nothing
of what those fits miss. So a few statistics are tried on the residuals: the best one is found on
half of the paths, and must explain them on the other half, beyond chance. If it does not, there is
no memory, and the learner's first fits stand.

If it does, statistics are added from a far longer list by forward selection, while the held-out
error falls. Each topic has its turn: the values, any money that had to be fitted, and the coming
moves of the state. Each date has its own coefficients, net of a regression on the present.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from agents.fitting.memory import ALL_ENTRIES, LONGEST_WINDOW, Memory, Statistic
from gym_realoption.core.checks import Floats, Indices

Topic = Literal["money", "values", "moves"]

#: The most statistics that are kept. A fit takes at most 16 features.
_MOST_KEPT = 12
#: The most that are tried, and the most paths and (path, date) pairs that they are tried on: a few
#: seconds of work.
_MOST_TRIED, _MOST_PATHS, _MOST_SAMPLES = 192, 2**13, 2**17
#: Targets of single transitions get this many times the pairs. With fewer, a drift that is small
#: beside the noise stays under `_BEYOND_CHANCE` on some seeds.
_MORE_IN_NOISE = 4
#: The most that are tried on whether any memory is needed. It is enough that one comes near.
_MOST_SCREENED = 48
#: The most dates that they are tried at, and the fewest paths at one.
_MOST_DATES, _FEWEST_PATHS = 64, 48
#: The most rows of one fit's residuals, and entries of the state, that count as signals.
_MOST_SIGNALS = 3
#: The most entries of the present that are regressed out, at 16 paths each.
_MOST_PRESENT, _PATHS_PER_ENTRY = 64, 16
#: Where the regression on an entry of the present bends, in its standard deviations.
_KNOTS = (-2.0, -1.0, 0.0, 1.0, 2.0)
#: In standard errors. Residuals of neighbouring dates are correlated, so the usual 3 is too few.
_BEYOND_CHANCE = 5.0
#: Memory must explain this share of the targets' variance, summed over all dates. Less than that is
#: what a statistic gains by standing in for a function of the present that the fit lacks.
_MATERIAL = 1e-3
#: A further statistic must remove this share of a topic's held-out error.
_WORTH = 2e-4
#: A signal is not pursued below this share of its variance, nor a statistic used with less left.
_EXHAUSTED = 1e-6
#: A row that varies by under this share of its size is constant.
_ROUNDING = 1e-12
#: In dates, the most useful first. Sums of such exponentials come close to any smooth kernel.
_HALF_LIVES = (4, 16, 1, 2, 8, 64, 32, 128)
#: In dates: a long memory shows only in a long move.
_HORIZONS = (1, 4, 16)
#: Every window up to this is tried, as a contract may name any. Longer ones rise by a tenth.
_EVERY_WINDOW = 32


class _Residuals(NamedTuple):
    """What one fit on the present missed, with a column for each of `paths`.

    `missed` is in standard deviations of the target. `rank` orders the fitted values, from -1 to 1.
    """

    topic: Topic
    paths: Indices
    missed: Floats
    rank: Floats


class _Probe(NamedTuple):
    """Statistics and signals at one date, as rows, net of the present.

    The even columns fit, and the odd ones are held out.
    """

    topic: Topic
    statistics: Floats
    signals: Floats


class MemorySearch:
    """Is shown a learner's fits on the present alone, and then chooses what to remember.

    Args:
        states: what the firm saw, of shape (dates, n, d), with NaN after a path's end.
        is_noisy: whether the targets are single transitions, and not means over branches.
    """

    def __init__(self, states: Floats, is_noisy: bool = False) -> None:
        self._states, steps = states[:, :_MOST_PATHS], len(states) - 1
        samples = _MOST_SAMPLES * (_MORE_IN_NOISE if is_noisy else 1)
        count = min(samples // self._states.shape[1], _MOST_DATES, steps)
        # The last date may have no fit, so the one before it is always probed too.
        dates = {steps - 1, *np.linspace(steps, 1, count).round().astype(int).tolist()}
        self._shown: dict[int, list[_Residuals]] = {k: [] for k in dates if k > 0}

    def show(
        self,
        k: int,
        topic: Topic,
        targets: Floats,
        values: Floats | None = None,
        paths: Indices | None = None,
    ) -> None:
        """Note targets of date k, and their fit if any. The columns are `paths`, or else all."""
        paths = np.arange(targets.shape[1]) if paths is None else paths
        kept = np.flatnonzero(paths < _MOST_PATHS)
        if k not in self._shown or kept.size < _FEWEST_PATHS:
            return
        targets = targets[:, kept]
        values = np.zeros_like(targets) if values is None else values[:, kept]
        spreads = targets.std(axis=1)
        if (rows := np.flatnonzero(spreads > _ROUNDING * np.abs(targets).max(axis=1))).size:
            missed = (targets[rows] - values[rows]) / spreads[rows, None]
            worst = np.argsort(-missed.var(axis=1), kind="stable")[:_MOST_SIGNALS]
            rank = np.tanh(_standard(values[rows[worst[:1]]]))
            self._shown[k].append(_Residuals(topic, paths[kept], missed[worst], rank))

    def choose(self) -> Memory:
        """Return what is worth remembering, which may be nothing."""
        if not any(self._shown.values()):
            return Memory()
        few = Memory(_candidates(self._states, is_thorough=False))
        dates_per_probe = (len(self._states) - 1) / len(self._shown)
        if not few or not _is_needed(self._probes(few, ()), dates_per_probe):
            return Memory()
        many = Memory(_candidates(self._states, is_thorough=True))
        return Memory(_selected(many.statistics, self._probes(many, _HORIZONS)))

    def _probes(self, memory: Memory, horizons: Sequence[int]) -> Iterator[_Probe]:
        """Yield a probe for each fit, and one for each date's moves over these horizons."""
        states = self._states
        for k, carried in enumerate(memory.along(states)):
            if not self._shown.get(k):
                continue
            x, statistics = states[k], memory.statistics_at(k, carried, states[k])
            for topic, paths, missed, rank in self._shown[k]:
                # The past may raise a high value and lower a low one, as it does a straddle's.
                signals = np.vstack([missed, missed * rank])
                yield _net(topic, statistics[:, paths], signals, x[paths], rank)
            ahead = [k + h for h in horizons if k + h < len(states)]
            alive = np.flatnonzero(np.isfinite(states[max(ahead, default=k), :, 0]))
            if ahead and alive.size >= _FEWEST_PATHS:
                moves = [(states[j, alive] - x[alive]).T[:_MOST_SIGNALS] for j in ahead]
                signals = _standard(np.vstack([*moves, np.abs(moves[0])]))
                yield _net("moves", statistics[:, alive], signals, x[alive], signals[:0])


def _candidates(states: Floats, is_thorough: bool) -> tuple[Statistic, ...]:
    """Return the statistics to try. With many entries, each keeps the first few kinds only."""
    low, high = np.fmin.reduce(states, axis=1), np.fmax.reduce(states, axis=1)
    entries = np.flatnonzero((high > low).any(axis=0)).tolist()
    is_positive = np.append(~(low <= 0.0).any(axis=0), ~(low <= 0.0).any())
    entries = [ALL_ENTRIES] * (len(entries) > 1) + entries
    steps = len(states) - 1
    lives = [life for life in _HALF_LIVES if life <= max(steps, _HALF_LIVES[0])]
    # Each is (kind, size, whether to take the logarithm where there is one).
    kinds = [("trend", lives[0], True), ("lag", 1, False), ("mean", 0, False)]
    kinds += [("highest", 0, False), ("lowest", 0, False), ("variation", lives[0], True)]
    kinds += [("trend", life, True) for life in lives[1:]] + [("fixing", 0, False)]
    if is_thorough:
        longer = np.geomspace(_EVERY_WINDOW, LONGEST_WINDOW, 16).round().astype(int).tolist()
        windows = [w for w in (*range(2, _EVERY_WINDOW), *longer) if w <= steps]
        kinds += [("variation", life, True) for life in lives[1:]]
        kinds += [("highest", 0, True), ("lowest", 0, True)]
        kinds += [("mean", w, False) for w in windows[1:]] + [("lag", w, False) for w in windows]
        kinds += [("fixing", date, False) for date in range(1, min(steps, _MOST_TRIED))]
    every = (
        Statistic(kind, entry, bool(log and is_positive[entry]), size)
        for (kind, size, log), entry in product(kinds, entries[:_MOST_TRIED])
    )
    return tuple(dict.fromkeys(every))[: _MOST_TRIED if is_thorough else _MOST_SCREENED]


def _standard(rows: Floats) -> Floats:
    """Return the standard scores of each row, and zeros for one that is constant to rounding."""
    centres = rows.mean(axis=1, keepdims=True)
    scores = rows - centres
    spreads = np.sqrt(np.einsum("ij,ij->i", scores, scores) / rows.shape[1])[:, None]
    scores /= np.where(spreads > _ROUNDING * np.abs(centres), spreads, np.inf)
    return np.asarray(scores)


def _net(topic: Topic, statistics: Floats, signals: Floats, x: Floats, rank: Floats) -> _Probe:
    """Take out of both what a smooth function of the present explains."""
    room = min(_MOST_PRESENT, len(x) // _PATHS_PER_ENTRY)
    u = _standard(x.T[:room])
    bent = [np.hypot(0.5, u[: room // len(_KNOTS)] - knot) for knot in _KNOTS]
    present = np.vstack([np.ones(len(x)), u, *bent, rank, rank**2, rank**3])
    rows = np.vstack([_standard(statistics), signals])
    inverse = np.linalg.pinv(present @ present.T, 1e-10, hermitian=True)
    rows -= (rows @ present.T) @ inverse @ present
    return _Probe(topic, rows[: len(statistics)], rows[len(statistics) :])


def _is_needed(probes: Iterable[_Probe], dates_per_probe: float) -> bool:
    """Return whether the statistic that best fits the residuals also explains held-out ones."""
    terms = []
    for _, statistics, signals in probes:
        (c, held_c), (e, held_e) = ((a[:, ::2], a[:, 1::2]) for a in (statistics, signals))
        n = c.shape[1]
        slopes = c @ e.T / (np.square(c).sum(axis=1, keepdims=True) + _EXHAUSTED * n)
        by_signal = (
            slopes * (c @ e.T) / n,
            slopes * (held_c @ held_e.T) / n,
            slopes**2 * (np.square(held_c) @ np.square(held_e).T) / n**2,
        )
        terms.append(np.sum(by_signal, axis=2))
    fitting, held_out, variance = np.sum(terms, axis=0)
    best = int(fitting.argmax())
    is_sure = held_out[best] > _BEYOND_CHANCE * np.sqrt(variance[best])
    return bool(is_sure and held_out[best] * dates_per_probe > _MATERIAL)


class _Moments:
    """The second moments of one probe on both halves, net of the statistics chosen so far."""

    def __init__(self, probe: _Probe) -> None:
        rows, self._count = np.vstack([probe.statistics, probe.signals]), len(probe.statistics)
        halves = (np.ascontiguousarray(rows[:, first::2]) for first in (0, 1))
        self._fitting, self._held_out = (half @ half.T / half.shape[1] for half in halves)

    def gains(self) -> Floats:
        """Return the share of the error that each statistic removes, on each half (rows)."""
        c, e = slice(self._count), slice(self._count, None)
        sizes = np.diag(self._fitting)[c, None]
        slopes = self._fitting[c, e] / np.where(sizes > _EXHAUSTED, sizes, np.inf)
        return np.array(
            [
                (slopes * (2.0 * m[c, e] - slopes * np.diag(m)[c, None]))
                @ (1.0 / (np.diag(m)[e] + _EXHAUSTED))
                / slopes.shape[1]
                for m in (self._fitting, self._held_out)
            ]
        )

    def take(self, place: int) -> None:
        """Regress every row on this statistic, by the coefficients of the fitting half."""
        if (size := self._fitting[place, place]) > _EXHAUSTED:
            slopes = self._fitting[place] / size
            for moments in (self._held_out, self._fitting):
                moments -= np.outer(slopes, moments[place])
                moments -= np.outer(moments[:, place], slopes)


def _selected(candidates: Sequence[Statistic], probes: Iterable[_Probe]) -> tuple[Statistic, ...]:
    """Return the statistics to keep, by forward selection.

    The test is linear, so an extreme or a variation gains by standing in for a curve that a fit
    would find by itself. Each topic therefore has a second turn, for linear statistics alone.
    """
    moments: dict[Topic, list[_Moments]] = defaultdict(list)
    for probe in probes:
        moments[probe.topic].append(_Moments(probe))
    is_linear = np.array([one.is_linear for one in candidates])
    turns, chosen = deque(product((True, is_linear), moments)), list[int]()
    while turns and len(chosen) < _MOST_KEPT:
        allowed, topic = turn = turns.popleft()
        fitting, held_out = np.mean([one.gains() for one in moments[topic]], axis=0)
        if held_out[best := int((fitting * allowed).argmax())] >= _WORTH:
            chosen.append(best)
            turns.append(turn)
            for one in (one for own in moments.values() for one in own):
                one.take(best)
    return tuple(candidates[place] for place in chosen)
