"""A switching problem that runs for ever, on finer and finer meshes.

Each mesh halves the cells of the one before and reaches further. It is finest round the triggers
that the one before found, and round the money's jumps, and it starts from that one's policy.

A fault that all meshes share would not show in their differences. So each also values x^theta
earned for ever, which has a formula.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problems.exit import InfiniteValueError
from gym_realoption.problems.modes.contract import ModeContract
from gym_realoption.reference.accuracy import missed
from gym_realoption.reference.modes._chain import longest_jump, mesh, straddling, transitions
from gym_realoption.reference.modes._choices import STAY, Choices
from gym_realoption.reference.modes._discontinuities import find_bumps, find_jumps, probe
from gym_realoption.reference.modes._motion import (
    HIGHEST_U,
    Motion,
    amounts_at,
    power_of,
    prices_at,
)
from gym_realoption.reference.modes._policy_iteration import (
    best_policy,
    best_runs,
    holding_for_ever,
)

_MOST_MODES = 32
_MOST_NODES, _MOST_NODES_WITH_JUMPS = 100_000, 2_800
_MOST_EDGES = 256
_LEAST_STEP = 0.005
# The meshes before this one are too coarse for their agreement to mean anything.
_FIRST_TRUSTED, _MOST_REFINEMENTS = 3, 12
# Money that grows by a lower power of the price counts as bounded.
_LEAST_POWER = 0.1
# The times at which money must equal that at t = 0. Multiples of the golden ratio fall evenly over
# the year, so a seasonal term cannot hide between them.
_TIMES = np.append(1.618 * np.arange(1, 33), np.geomspace(0.01, 1e4, 32))


class Stage(NamedTuple):
    """The solution on one mesh: by mode and node, H, the mode held, and the first one entered.

    `known_error` is the mesh's error in the value of earning x^theta, as `missed` counts it.
    """

    u: Floats
    holding: Floats
    held: Indices
    entered: Indices
    known_error: float = 0.0

    def choices(self, mode: int, window: float) -> Choices:
        """Return a mode's choices within the window, with each edge in the middle of its cell."""
        inside = np.abs(self.u) <= window
        u, entered = self.u[inside], self.entered[mode, inside]
        cells = np.flatnonzero(np.diff(entered))
        made = np.where(entered == mode, STAY, entered)[[*cells, -1]]
        return Choices(((u[cells] + u[cells + 1]) / 2.0).tolist(), made.tolist())

    def half_cells(self, u: Floats) -> Floats:
        """Return how far from an edge at u the true one can be, for this chain."""
        cells = np.clip(self.u.searchsorted(u), 1, self.u.size - 1)
        return np.where(np.isfinite(u), (self.u[cells] - self.u[cells - 1]) / 2.0, 0.0)


def mesh_error(answers: Floats) -> Floats:
    """Return the error of the last of three stages' answers, which are rows.

    An error of order h^2 is a third of the last change, and a twelfth of the one before. Either
    change may be small by chance, so the larger estimate is taken, and half as much again.
    """
    earlier, last = np.abs(np.diff(answers, axis=0))
    return np.asarray(np.maximum(last / 2.0, earlier / 8.0))


def value_error_of(values: Floats) -> Floats:
    """Return `mesh_error`, but allow for an error of order h, where the drift outruns the noise.

    Then each change is half of the one before, and the error is the whole of the last change.
    """
    earlier, last = np.diff(values, axis=0)
    halves = np.abs(last - 0.5 * earlier) < 0.1 * np.abs(earlier)
    return mesh_error(values) * np.where(halves, 3.0, 1.0)


def _require_stationary(contract: ModeContract, x0: float) -> None:
    if len(contract.modes) > _MOST_MODES:
        raise ValueError(f"a problem that runs for ever may have {_MOST_MODES} modes; give dates")
    for number, mode in enumerate(contract.modes):
        if mode.then != number or mode.final:
            raise ValueError(
                f"the mode {mode.name!r} has {'`final`' if mode.final else '`then`'}, which needs "
                "dates; with dates=None there is no next date and no last one"
            )
    x = prices_at(x0, np.linspace(-8.0, 8.0, 65))
    for money in contract.amounts:
        now = money(0.0, x)
        if any((money(t, x) != now).any() for t in _TIMES):
            raise ValueError(
                f"{money.name} changes with t, which a problem that runs for ever (dates=None) "
                "cannot follow; give it dates"
            )
    if contract.rho <= 0.0:
        raise InfiniteValueError(
            f"the value is infinite or undefined: for ever, rho must be above 0, got "
            f"{contract.rho:g}; raise rho or give dates"
        )


class PerpetualSolver:
    """The stages of one problem, each solved when it is first needed."""

    def __init__(
        self, contract: ModeContract, motion: Motion, x0: float, window: float, tolerance: float
    ) -> None:
        _require_stationary(contract, x0)
        self._contract, self._motion, self._x0, self._window = contract, motion, x0, window
        self._tolerance = tolerance
        ends = [self._end(direction) for direction in (-1.0, 1.0)]
        self._end_growth = [growth for _, growth in ends]
        self._grows = ends[1][0] > _LEAST_POWER
        #: The power of the price that the chain is exact for.
        self.theta = ends[1][0] if self._grows else 1.0
        #: Options change over about as far as the price wanders while a payment still counts.
        self.length = min(max(motion.sd(0.5 / contract.rho), 0.02), 1.0)
        u, jumps, bumps = probe(-window, window, tolerance), [np.empty(0)], [np.empty((2, 0))]
        for money in contract.amounts:
            if not money.timeless:
                at = partial(amounts_at, money, 0.0, x0)
                values = at(u)
                jumps.append(find_jumps(at, u, values).mean(axis=0))
                bumps.append(find_bumps(u, values))
        # Amounts that jump at one price have one jump.
        self._jumps = np.unique(np.concatenate(jumps).round(7))
        self._bumps = np.concatenate(bumps, axis=1)
        self._stages = [self._next(None, 0)]

    def _growth(self, theta: float) -> float:
        """Return the rate at which E x^theta grows."""
        motion = self._motion
        if motion.speed:
            return 0.0
        dt = motion.resampling.interval if motion.resampling else 1.0
        return float(motion.cumulant(np.array([theta]), dt)[0]) / dt

    def _end(self, direction: float) -> tuple[float, float]:
        """Return the money's steepest power towards one end, and its growth, if that is finite."""
        rho, powers = self._contract.rho, [0.0]
        for money in self._contract.amounts:
            theta, sign = power_of(partial(amounts_at, money, 0.0, self._x0), direction)
            if (growth := self._growth(theta)) < rho * (1.0 - 1e-9):
                powers.append(theta)
            elif sign > 0.0:
                raise InfiniteValueError(
                    f"the value is infinite, or waiting never ends: {money.name} is expected to "
                    f"grow at {growth:.4g} a year, which is not below rho = {rho:g}; raise rho, "
                    "lower the drift mu, or give dates"
                )
        theta = max(powers, key=abs)
        return theta, self._growth(theta)

    def _mesh(self, before: Stage | None, refinement: int) -> tuple[Floats, float]:
        motion, growth = self._motion, 0.4 / 2**refinement
        found = [
            edge
            for mode in range(len(self._contract.modes) if before else 0)
            if before
            for edge in before.choices(mode, self._window + 1.0).edges
        ]
        edges = np.concatenate([self._jumps, *self._bumps, sorted(found, key=abs)[:_MOST_EDGES]])
        # A price that reverts is centred on its level, and money weights it by x^theta.
        level = motion.drift / motion.speed if motion.speed else 0.0
        weighted = (
            level + self.theta * motion.sd(math.inf) ** 2 * self._grows if motion.speed else 0.0
        )
        furthest = min(max(abs(level), weighted), HIGHEST_U / 2.0)
        reach = max(self._window, furthest) + 16.0 + 4.0 * refinement
        reach += longest_jump(motion, self.theta)
        # With no noise between moves, the value bends within a move or two of a trigger.
        step = self.length
        if motion.resampling:
            step = min(step, 2.0 * motion.sd(motion.resampling.interval))
        # A trigger is placed as finely as the rest is accurate. Finer still, rounding would rule.
        finest = max(0.1 * growth**2 * self.length, self._tolerance / 2.0)
        # Against a strong drift it bends within sigma^2 / |drift|, and at a bump within its width.
        steps = np.full(edges.size, step)
        if motion.sigma:
            drifts = np.abs(motion.drift - motion.speed * edges) + 1e-9
            steps = np.minimum(step, np.maximum(8.0 * motion.sigma**2 / drifts, _LEAST_STEP))
        for low, high in self._bumps.T:
            steps[(edges > 2.0 * low - high) & (edges < 2.0 * high - low)] = min(high - low, step)
        u = mesh(reach, growth, [0.0, level], self.length, edges, steps, finest)
        return straddling(u, self._jumps), growth * step

    def _next(self, before: Stage | None, refinement: int) -> Stage:
        contract, (u, cell) = self._contract, self._mesh(before, refinement)
        x, modes = prices_at(self._x0, u), np.arange(len(contract.modes))
        cash = np.array([np.zeros(u.size), *(money(0.0, x) for money in contract.amounts)])
        runs = best_runs(contract, cash, x)
        chain, weights = transitions(
            self._motion, contract.rho, u, self.theta, cell / 2.0, self._end_growth
        )
        guess = np.repeat(modes[:, None], u.size, axis=1)
        if before:
            nearest = np.rint(np.interp(u, before.u, np.arange(before.u.size))).astype(np.intp)
            guess = before.held[:, nearest]
        held, holding = best_policy(chain, weights * contract.profits(cash), runs.money, guess)
        entered = np.take_along_axis(runs.first, held[:, None], axis=1)[:, 0]
        if refinement < _FIRST_TRUSTED or not self._grows:
            return Stage(u, holding, held, entered)
        income = weights * prices_at(1.0, self.theta * u)[:, 0]
        found = float(np.interp(0.0, u, holding_for_ever(chain, income)))
        return Stage(u, holding, held, entered, missed(found, self._never_acting()))

    def _never_acting(self) -> float:
        """Return the value of earning exp(theta u) a year, for ever, from u = 0."""
        motion, rho, growth = self._motion, self._contract.rho, self._growth(self.theta)
        if motion.resampling:
            dt = motion.resampling.interval
            return math.expm1(-rho * dt) / math.expm1((growth - rho) * dt) / rho
        if not motion.speed:
            return 1.0 / (rho - growth)
        # The trapezoidal rule in log t resolves both the reversion and the discounting.
        t = np.geomspace(1e-7 / (rho + motion.speed), 1e4 / rho, 400)
        logs = motion.log_moments(self.theta, np.diff(t, prepend=0.0).tolist()) - rho * t
        with np.errstate(over="ignore"):
            return float(np.exp(logs) @ t) * math.log(t[1] / t[0])

    def last_three(self) -> Iterator[list[Stage]]:
        """Yield each stage after the two before it, for as long as they can be afforded."""
        most = _MOST_NODES // len(self._contract.modes)
        if not self._motion.is_normal:
            most = min(most, _MOST_NODES_WITH_JUMPS)
        for refinement in range(1, _MOST_REFINEMENTS + 1):
            if refinement == len(self._stages):
                if refinement > _FIRST_TRUSTED and 1.8 * self._stages[-1].u.size > most:
                    return
                self._stages.append(self._next(self._stages[-1], refinement))
            if refinement >= _FIRST_TRUSTED:
                yield self._stages[refinement - 2 : refinement + 1]

    def holding(self, stage: Stage, u: Floats) -> Floats:
        """Return H between a stage's nodes, linearly in x^theta."""
        cells = np.clip(stage.u.searchsorted(u) - 1, 0, stage.u.size - 2)
        low, high = stage.u[cells], stage.u[cells + 1]
        share = np.expm1(self.theta * (u - low)) / np.expm1(self.theta * (high - low))
        return np.asarray(
            (1.0 - share) * stage.holding[:, cells] + share * stage.holding[:, cells + 1]
        )
