"""What `learn --simulator` reports on a black box with dates: a value, with no certificate."""

from functools import partial
from typing import Any

import numpy as np

from agents.app.learning import LearningRun
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel, Report
from agents.app.reports.table import Table, figure
from agents.scoring.estimates import Estimate, mean_and_error
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import REPORTING

#: The calls behind each value, and the numbers that the states of one batch of them may take.
_CALLS, _MOST_NUMBERS = 65_536, 4_000_000


class _Play:
    """Plays the learned boundary from `x0`, and keeps the states and levels of the last batch."""

    def __init__(self, agent: Any, simulator: Any) -> None:
        self._agent, self._simulator = agent, simulator
        self.dates, self.x0 = np.array(agent.observer.dates), np.ravel(simulator.x0)
        self.states: list[Floats] = []
        self.levels: list[Floats] = []

    def _boundary(self, t: float, x: Floats) -> Floats:
        observer, k = self._agent.observer, len(self.states)
        actions = self._agent.predict(observer.encode(k, x, np.ones(len(x))))[0]
        self.states.append(np.array(x))
        self.levels.append(observer.decisions_of(actions.astype(np.float64).ravel()))
        return self.levels[-1].copy()

    def returns(self, n: int, seed: int) -> Floats:
        """Return two rows on the same noise: the agent's returns, and those of never stopping."""
        self.states, self.levels = [], []
        return np.array(
            [
                checks.finite_array(
                    "the simulator's returns",
                    self._simulator(g, 0, np.tile(self.x0, (n, 1)).astype(float), y=1.0, seed=seed),
                )
                for g in (self._boundary, lambda t, x: np.ones(len(x)))
            ]
        )


def simulated_report(run: LearningRun) -> Report:
    play = _Play(run.agent, run.simulator)
    n = int(np.clip(_MOST_NUMBERS // (play.dates.size * play.x0.size), 256, _CALLS))
    seeds = checks.small_seeds(run.seed, _CALLS // n, (REPORTING, 0))
    own, passive = np.hstack([play.returns(n, seed) for seed in seeds])
    levels = np.array(play.levels)
    # All that is left stops at the last date.
    stopped = np.append(1.0 - np.minimum.accumulate(levels[:-1]).mean(axis=1), 1.0)
    estimates: dict[tuple[str, str], Estimate] = {
        ("value", "the learned policy"): mean_and_error(own),
        ("passive", "waiting to the last date"): mean_and_error(passive),
        ("acting_adds", "stopping early adds"): mean_and_error(own - passive),
    }
    body = run.common_body() | {"dates": play.dates.tolist(), "stopped": stopped.tolist()}
    for (key, _), (value, error) in estimates.items():
        body |= {key: value, f"{key}_error": error}
    rows = [[name, figure(v, 6), figure(e, 2)] for (_, name), (v, e) in estimates.items()]
    clock = Clock(play.dates, None)
    chances = [[clock.label(k), f"{stopped[k]:.1%}"] for k in clock.rows(0)]
    return Report(
        "simulator-learning",
        body,
        run.row.title,
        run.problem_text,
        f"The learned policy is worth {rows[0][1]}, with a standard error of {rows[0][2]}.",
        {
            "Value": Table(["", "value", "standard error"], rows),
            "Chance of having stopped": Table(
                [f"by {clock.unit}", "chance of having stopped"], chances
            ),
        },
        partial(_panels, clock, np.array(play.states), levels, stopped),
        [
            run.samples_text(),
            f"Each value is the mean of {own.size:,} fresh calls. There is no upper bound and no "
            "regret, as a certificate needs the problem, which --simulator hides.",
        ],
    )


def _panels(clock: Clock, states: Floats, levels: Floats, stopped: Floats) -> list[Panel]:
    from agents.app.kinds.modes.pictures import black_box_panels

    return black_box_panels(clock, states, levels, stopped)
