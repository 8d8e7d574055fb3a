"""A policy's trading of a store, measured on sampled paths. `learn` and `solve` both report it."""

from typing import Any

import numpy as np

from agents.app.kinds.storage.deltas import Exposures
from agents.app.kinds.storage.triggers import regions_at
from agents.app.reports.table import Regions
from agents.model_based.intrinsic import Intrinsic, curve_of
from agents.scoring.dated_play import dated_task_of, play
from agents.scoring.estimates import Estimate, beside_known
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import REPORTING, stream
from gym_realoption.problems.storage.problem import StorageProblem

#: The quantiles at the edges of a band.
BAND = (0.1, 0.9)
#: The paths make this many decisions in all, within limits: deltas good to about 1% of a store.
_DECISIONS, _FEWEST_PATHS, _MOST_PATHS = 1_500_000, 1024, 16_384
#: Two sweeps that agree to this share of the value differ by rounding alone.
_ROUNDING = 1e-9


class Trading:
    """What a policy does, and what that is worth beyond the intrinsic schedule.

    Args:
        policy: with `predict`, for the problem's default environment.
        problem: the store.
        value: the policy's, with its standard error.
        seed: for the paths.

    Attributes:
        n_paths: behind each figure.
        levels, level_band: the mean of the level after each date's move, and its `BAND`.
        prices, price_band: the same of the first entry of the state.
        schedule: the intrinsic schedule's levels.
        intrinsic, extrinsic: the schedule's value and the rest, each with its standard error.
        injects, withdraws: the prices at which it does, at the expected level before each date's
            move. They are empty if entries are hidden, as a policy then acts on the past too.
        exposures: None unless the process is a `ForwardCurve`.
    """

    def __init__(self, policy: Any, problem: StorageProblem, value: Estimate, seed: int) -> None:
        self.problem, self.contract, paths = problem, problem.contract, problem.paths
        self._task = task = dated_task_of(problem)
        self._policy, states = policy, paths.held_out
        if states is None:
            n = np.clip(_DECISIONS // len(self.contract.dates), _FEWEST_PATHS, _MOST_PATHS)
            states = paths.draw(min(int(n), paths.most_paths), stream(seed, REPORTING))
        episodes, self.n_paths = play(policy, task, states), states.shape[1]
        levels = np.array(episodes.statuses)
        self.levels, self.level_band = _spread(levels[1:])
        self.prices, self.price_band = _spread(states[..., 0])

        fixed = Intrinsic(problem, seed).learn()
        self.schedule = fixed.levels
        rest = value[0] - fixed.value
        self.intrinsic = fixed.value, 0.0
        self.extrinsic = rest if abs(rest) > _ROUNDING * abs(value[0]) else 0.0, value[1]
        if fixed.calls:
            returns = play(fixed, task, states).returns
            self.intrinsic, self.extrinsic = beside_known(returns, episodes.returns, value)

        curve = curve_of(problem)
        self.exposures = Exposures(curve, problem, states, levels) if curve else None
        self.injects: list[Regions] = []
        self.withdraws: list[Regions] = []
        for k in () if paths.hides else range(self.contract.first_decision, len(states)):
            level = float(self.contract.allowed[k].nearest(levels[k].mean()))
            regions = regions_at(problem, self._volumes, k, level, states)
            self.injects.append(regions[0])
            self.withdraws.append(regions[1])

    def _volumes(self, k: int, x: Floats, levels: Floats) -> Floats:
        shares = self._policy.predict(self._task.observer.encode(k, x, levels))[0].ravel()
        return np.asarray(self.contract.moved(k, levels, shares) - levels)


def _spread(values: Floats) -> tuple[Floats, Floats]:
    return values.mean(axis=1), np.quantile(values, BAND, axis=1)
