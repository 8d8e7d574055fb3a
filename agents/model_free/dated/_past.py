"""The past of each step: what `MemorySearch` is shown, and the states with what it chose."""

from dataclasses import replace

import numpy as np

from agents.fitting.memory import Memory
from agents.fitting.memory_search import MemorySearch, Topic
from agents.model_free.dated._experience import Experience
from agents.model_free.dated._q_function import QFunction
from gym_realoption.core.checks import Floats, Indices

#: The episodes that are searched. More would find no statistic that is worth having.
_SEARCHED = 2**13


def with_statistics(experience: Experience, memory: Memory) -> Experience:
    """Return the same steps, with each state followed by the statistics of its episode so far."""
    statistics = np.empty((len(experience.x), len(memory)), dtype=np.float32)
    for k, (_, rows) in enumerate(experience.walk()):
        x = experience.states(rows)
        if not k:
            carried = memory.start(x)
        statistics[rows] = memory.statistics_at(k, carried, x).T
        carried = memory.advanced(k, carried, x)[:, experience.following[rows] >= 0]
    return replace(experience, x=np.hstack([experience.x, statistics]))


class Hindsight:
    """Is shown the fits on the present alone, and finds whether the past explains their errors."""

    def __init__(self, experience: Experience) -> None:
        self._experience, self._episode = experience, np.full(len(experience.x), -1)
        dates = list(experience.walk(_SEARCHED))
        states = np.full((len(dates), dates[0][0].size, experience.dimension), np.nan)
        for at_date, (episodes, rows) in zip(states, dates, strict=True):
            at_date[episodes], self._episode[rows] = experience.x[rows], episodes
        self._search = MemorySearch(states, is_noisy=True)

    def show_money(self, rows: Indices, money: Floats, fitted: Floats) -> None:
        """Note the samples of one reward, at any dates, and their fit."""
        searched = np.flatnonzero(self._episode[rows] >= 0)
        dates = self._experience.date[rows[searched]]
        for k in np.unique(dates).tolist():
            own = searched[dates == k]
            self._show(k, "money", rows[own], money[None, own], fitted[None, own])

    def memory_for(self, function: QFunction) -> Memory:
        """Note what each continuation value missed, and return what is worth remembering."""
        experience = self._experience
        for k, starts in enumerate(experience.starts):
            if (rows := starts[self._episode[starts] >= 0]).size:
                targets = function.values(k + 1, experience.states(experience.following[rows]))
                fitted = function.continuation(k, experience.states(rows))
                self._show(k, "values", rows, targets, fitted)
        return self._search.choose()

    def _show(self, k: int, topic: Topic, rows: Indices, targets: Floats, fitted: Floats) -> None:
        self._search.show(k, topic, targets, fitted, self._episode[rows])
