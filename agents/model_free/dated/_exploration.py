"""Exploration. It never looks at the state, so every episode is a fair sample of its law.

An explorer gives one lane's action at a time, in plain Python: for a single environment that is
several times as fast as NumPy, and for a batch it is fast enough.
"""

import random
from collections import defaultdict

#: Below this y is held, as a float32 action could not set a small share of it.
_LOWEST_Y = 1e-2
#: The least share of y that is given up, so that float32 observations show it to four digits.
_LEAST_SHARE = 1e-3
#: The expected number of chosen early ends in a whole episode: half of all reach the last date.
_EARLY_ENDS = 0.7
#: At the last date such an action has this chance, as its reward is needed at every other date too.
_ENDS_AT_LAST = 0.75
#: The guess at the number of dates, until a step has shown how fast t / T moves.
_FIRST_GUESS = 16.0


class LevelExplorer:
    """Randomized stopping: at half of the dates, give up a share of y, and all at the last.

    So an episode shows the payoff at many dates, and still runs to the last. The steps that hold
    show the running profit and the entropy alone. Most shares are tiny, and about one in an
    episode is large enough to show a payoff through noise.
    """

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def action(self, lane: int, step: int, time: float, y: float) -> float:
        if time == 1.0:
            return -1.0
        if self._random() < 0.5 or y <= _LOWEST_Y:
            return 1.0
        dates = step / time if step else _FIRST_GUESS
        share = self._random() ** (dates / 2.0)
        return 2.0 * y * min(max(1.0 - share, _LEAST_SHARE), 1.0 - _LEAST_SHARE) - 1.0

    def note_early_end(self, y: float, action: float) -> None:
        """Nothing to learn: no level above 0 ends an episode."""


class ChoiceExplorer:
    """Random switches, at a rate drawn for each episode, and seldom one that ends the episode.

    The rates run from once an episode to every date, so early and late modes are both seen at
    early and late dates. Discrete stopping is the case of one mode.
    """

    def __init__(self, seed: int, choices: int) -> None:
        self._random, self._dates = random.Random(seed), _FIRST_GUESS
        self._going: dict[float, list[float]] = defaultdict(lambda: list(range(choices)))
        self._ending: dict[float, list[float]] = defaultdict(list)
        self._rates: dict[int, float] = {}

    def action(self, lane: int, step: int, time: float, mode: float) -> float:
        draw, going, ending = self._random, self._going[mode], self._ending[mode]
        if step:
            self._dates = step / time
        else:
            self._rates[lane] = self._dates ** -draw.random()
        chance = _ENDS_AT_LAST if time == 1.0 else _EARLY_ENDS / self._dates
        if ending and (not going or draw.random() < chance):
            return draw.choice(ending)
        if time == 1.0:
            # No action cuts anything short now, and each has a final reward of its own.
            return draw.choice(going + ending)
        return going[0] if draw.random() > self._rates[lane] else draw.choice(going)

    def note_early_end(self, mode: float, action: float) -> None:
        if action in self._going[mode]:
            self._going[mode].remove(action)
            self._ending[mode].append(action)
