"""The forward curve of a store's money: E[unit prices at date j | the state at date k].

A schedule's money is linear in the unit prices, so the best fixed schedule is the best one on this
curve. It has a closed form under a `ForwardCurve`, and is a regression on sampled paths otherwise.

A curve has a row for each date, with the two unit prices. A last row holds `final`, twice.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.threads import slices
from gym_realoption.problems.storage.contract import StorageContract
from gym_realoption.problems.storage.problem import StorageProblem
from gym_realoption.processes.forward_curve import ForwardCurve
from gym_realoption.processes.states import is_ours

#: The paths that show how far the factors spread, and whether the money is linear in the price.
_PROBING_PATHS = 512
#: The paths of a regression, which leave noise of about 1% of the price's spread in the curve; and
#: the most numbers that they may take.
_FITTING_PATHS, _MOST_NUMBERS = 32_768, 20_000_000
#: A move of the curve under this share of its largest one changes no schedule worth telling.
_DIED_OUT = 1e-4
#: Differences under this share of a number's size are rounding.
_ROUNDING = 1e-9
#: A regression keeps so many directions of the state: the level, slope and bend of the curve.
_MOST_DIRECTIONS = 3
#: It fits so many dates at a time, and ends at the first of these blocks that it cannot predict:
#: where each date's F statistic is under `_NOISE`, which chance passes less than once in 1e5.
_BLOCK, _NOISE = 64, 9.0


class CurveMap(NamedTuple):
    """How the curve depends on the state at one date, through coordinates u of unit variance.

    Attributes:
        rank: the number of coordinates.
        place: gives u, of shape (n, rank), for the visible entries of n states.
        shifts: gives the curve at each u less today's, of shape (rows, 2, n). Its rows start at
            this date, and end where the two curves meet.
    """

    rank: int
    place: Callable[[Floats], Floats]
    shifts: Callable[[Floats], Floats]


class Forwards(ABC):
    """A problem's curves.

    Attributes:
        today: the curve at time 0.
        states: sampled visible states, of shape (dates, n, d).
        n_paths: the paths that the curves are estimated from; 0 if they are exact.
    """

    today: Floats
    states: Floats
    n_paths = 0

    @abstractmethod
    def at(self, k: int) -> CurveMap: ...


def curve_of(problem: StorageProblem) -> ForwardCurve | None:
    """Return the problem's process, if that is a `ForwardCurve` with its own law."""
    process = problem.process
    return process if isinstance(process, ForwardCurve) and is_ours(process) else None


def forwards_of(problem: StorageProblem, n_paths: int | None, rng: np.random.Generator) -> Forwards:
    """Return the exact curves if there are such, and else those fitted on `n_paths`."""
    paths, contract = problem.paths, problem.contract
    if (curve := curve_of(problem)) and not paths.hides:
        states = paths.draw(min(_PROBING_PATHS, paths.most_paths), rng)
        if (line := _line_through(states, _money_on(contract, states))) is not None:
            return _ClosedForm(curve, contract.dates, states, *line)
    room = _MOST_NUMBERS // (len(contract.dates) * (paths.dimension + 2))
    states = paths.draw(n_paths or min(_FITTING_PATHS, room, paths.most_paths), rng)
    return _Regression(paths.seen(states), _money_on(contract, states))


def _money_on(contract: StorageContract, states: Floats) -> Floats:
    """Return each path's realized curve, of shape (dates + 1, 2, n)."""
    money = np.zeros((len(states) + 1, 2, states.shape[1]))
    for k in range(contract.first_decision, len(states)):
        money[k] = contract.prices(k, states[k])
    money[-1] = contract.final(states[-1])
    return money


def _line_through(states: Floats, money: Floats) -> tuple[Floats, Floats] | None:
    """Return the intercepts and the slopes of the money in the price, if it is linear in it."""
    prices = np.concatenate([states[:, None, :, 0], states[-1:, None, :, 0]])
    x, y = (one - one[..., :1] for one in (prices, money))
    slopes = (x * y).sum(axis=2) / np.maximum((x * x).sum(axis=2), np.finfo(float).tiny)
    if np.abs(y - slopes[..., None] * x).max() > _ROUNDING * np.abs(money).max():
        return None
    return money[..., 0] - slopes * prices[..., 0], slopes


def _whitened(entries: Floats) -> tuple[Floats, Floats]:
    """Return the mean, and a matrix that takes the gaps from it to independent unit variances."""
    mean, spread = entries.mean(axis=0), entries.std(axis=0)
    scale = np.divide(1.0, spread, np.zeros_like(spread), where=spread > _ROUNDING * np.abs(mean))
    scores = (entries - mean) * scale
    sizes, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    kept = sizes > _ROUNDING
    return mean, scale[:, None] * axes[:, kept] / np.sqrt(sizes[kept])


class _ClosedForm(Forwards):
    """With the loadings L = sigma(T) exp(-speed (T - t)), and C(t) the covariance of the factors,

    lognormal   E[price(T) | Z(t)] = F(T) exp(L . Z(t) - L . C(t) L / 2)
    normal      E[price(T) | Z(t)] = F(T) + L . Z(t)
    """

    def __init__(
        self, curve: ForwardCurve, dates: Floats, states: Floats, intercepts: Floats, slopes: Floats
    ) -> None:
        self._curve, self._times, self.states = curve, np.append(dates, dates[-1]), states
        self._forwards = np.array([curve.forward(t) for t in self._times])
        self._sigmas = np.array([curve.sigmas(t) for t in self._times])
        self._slopes, self._first = slopes, self._expected(0, self._factors(0, states[0, :1]))
        self.today = intercepts + slopes * self._first

    def _factors(self, k: int, x: Floats) -> Floats:
        if self._curve.factors > 1:
            return x[:, 1:]
        return self._curve.factor_at(self._times[k], np.maximum(x, self._curve.lowest))

    def _expected(self, k: int, z: Floats) -> Floats:
        """Return the expected prices from date k on, a column for each row of the factors z."""
        curve, forwards = self._curve, self._forwards[k:, None]
        years = self._times[k:, None] - self._times[k]
        loadings = self._sigmas[k:] * np.exp(-curve.speeds * years)
        if curve.normal:
            return np.asarray(forwards + loadings @ z.T)
        variances = (loadings @ curve.covariance(self._times[k]) * loadings).sum(axis=1)
        return np.asarray(forwards * np.exp(loadings @ z.T - variances[:, None] / 2.0))

    def at(self, k: int) -> CurveMap:
        # At time 0 there is one state, so the next date shows how the factors spread.
        spread = k or min(1, len(self.states) - 1)
        mean, axes = _whitened(self._factors(spread, self.states[spread]))
        back = np.linalg.pinv(axes)

        def shifts(u: Floats) -> Floats:
            moves = self._expected(k, mean + u @ back) - self._first[k:]
            sizes = np.abs(moves).max(axis=1)
            rows = np.flatnonzero(sizes > _DIED_OUT * sizes.max()).max(initial=0) + 1
            return np.asarray(self._slopes[k : k + rows, :, None] * moves[:rows, None])

        return CurveMap(axes.shape[1], lambda x: (self._factors(k, x) - mean) @ axes, shifts)


class _Regression(Forwards):
    """The curve as a cubic in one direction of the state, or a quadratic in two or three."""

    def __init__(self, states: Floats, money: Floats) -> None:
        self.states, self.n_paths, self.today = states, states.shape[1], money.mean(axis=2)
        money -= self.today[..., None]
        self._gaps, self._variances = money, np.einsum("kpn,kpn->kp", money, money) / self.n_paths

    def _directions(self, k: int) -> tuple[Floats, Floats]:
        """Return the state's mean, and the directions that best predict the near and far curve."""
        mean, axes = _whitened(self.states[k])
        if axes.shape[1] > _MOST_DIRECTIONS:
            later = np.minimum(k + np.append(0, 2 ** np.arange(15)), len(self._gaps) - 1)
            targets = self._gaps[np.unique(later)].reshape(-1, self.n_paths)
            covariance = targets @ (self.states[k] - mean) @ axes
            axes = axes @ np.linalg.svd(covariance)[2][:_MOST_DIRECTIONS].T
        return mean, axes

    def at(self, k: int) -> CurveMap:
        mean, axes = self._directions(k)
        powers = _powers((self.states[k] - mean) @ axes)
        centre, unit = _whitened(powers)
        basis, blocks = (powers - centre) @ unit, [np.zeros((0, 2, unit.shape[1]))]
        for rows in slices(len(self._gaps) - k, _BLOCK):
            weights = self._gaps[k:][rows] @ basis / self.n_paths
            noise = self._variances[k:][rows] * basis.shape[1] / self.n_paths
            if rows.start and ((weights**2).sum(axis=2) <= _NOISE * noise).all():
                break
            blocks.append(weights)
        shifts = partial(_fitted, np.concatenate(blocks), centre, unit)
        return CurveMap(axes.shape[1], lambda x: (x - mean) @ axes, shifts)


def _powers(u: Floats) -> Floats:
    rank = u.shape[1]
    degrees = range(1, 4 if rank == 1 else 3)
    terms = [one for n in degrees for one in combinations_with_replacement(range(rank), n)]
    return np.column_stack([np.ones(len(u)), *(u[:, one].prod(axis=1) for one in terms)])


def _fitted(weights: Floats, centre: Floats, unit: Floats, u: Floats) -> Floats:
    return np.asarray(weights @ ((_powers(u) - centre) @ unit).T)
