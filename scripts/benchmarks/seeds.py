"""The coverage of `compare`'s 95% intervals, on seeds whose regrets follow a known law."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from agents.app.comparison import intervals
from benchmarks import FIRST_SEED, Row
from gym_realoption.core.checks import Floats

TRIALS, MANY = 300, 20_000
_rng = np.random.default_rng(FIRST_SEED)
Law = Callable[[tuple[int, ...]], Floats]
LAWS: dict[str, Law] = {
    "normal": lambda shape: _rng.normal(1.0, 0.25, shape),
    "lognormal": lambda shape: _rng.lognormal(0.0, 1.0, shape),
    "one seed in ten is 30 times as bad": lambda shape: (
        _rng.lognormal(0.0, 0.3, shape) * _rng.choice([1.0, 30.0], shape, p=[0.9, 0.1])
    ),
}


def _of_the_mean(law: Law, seeds: int) -> float:
    truth, trials = law((MANY * 50,)).mean(), law((MANY // 5, seeds))
    return float(np.mean([abs(one.mean() - truth) <= intervals.luck_of(one) for one in trials]))


def _over_problems(law: Law, seeds: int, problems: int) -> Floats:
    """Return the coverage of the interquartile mean, and of the profile at its three quartiles."""
    scales = np.geomspace(0.2, 5.0, problems)[:, None]
    everything = (scales * law((problems, MANY))).ravel()
    profile = partial(intervals.share_within, np.quantile(everything, [0.25, 0.5, 0.75]))
    trials, covered = scales * law((TRIALS, problems, seeds)), []
    for statistic in (intervals.interquartile_mean, profile):
        errors = np.abs(statistic(trials.reshape(TRIALS, -1)) - statistic(everything))
        halves = np.array([intervals.stratified_luck(statistic, list(one)) for one in trials])
        covered.append(np.mean(errors <= halves))
    return np.array(covered)


def rows() -> Iterator[Row]:
    for (name, law), seeds in product(LAWS.items(), (3, 10)):
        yield Row(f"{name}, {seeds} seeds: one problem's mean", f"{_of_the_mean(law, seeds):.0%}")
        for problems in (2, 32):
            what = f"the interquartile mean, and the profile, over {problems} problems"
            yield Row(what, "{:.0%}, {:.0%}".format(*_over_problems(law, seeds, problems)))
