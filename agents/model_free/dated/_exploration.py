"""Exploration. It never looks at the state, so every episode is a fair sample of its law.

An explorer gives one lane's action at a time, in plain Python: for a single environment that is
several times as fast as NumPy, and for a batch it is fast enough.
"""

import random
from collections import defaultdict

#: y stays above this, where a float32 action still sets it to four digits.
_LOWEST_Y = 1e-4
#: The least share of y that is given up, so that float32 observations show it to four digits.
_LEAST_SHARE = 1e-3
#: The expected number of chosen early ends in a whole episode: half of all reach the last date.
_EARLY_ENDS = 0.7
#: The guess at the number of dates, until a step has shown how fast t / T moves.
_FIRST_GUESS = 16.0


class LevelExplorer:
    """Randomized stopping: at half of the dates, give up a share of y, and never all of it.

    So an episode shows the payoff at many dates, and still runs to the last. The steps that hold
    show the running profit and the entropy alone.
    """

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def action(self, lane: int, step: int, time: float, y: float) -> float:
        if self._random() < 0.5 or y <= 0.0:
            return 1.0
        if step:
            # Spread the way down to the lowest y over the moves that are likely to be left.
            moves_left = step * (1.0 - time) / time / 2.0
            kept = (_LOWEST_Y / y) ** ((0.5 + self._random()) / (moves_left + 2.0))
        else:
            kept = 0.1 + 0.8 * self._random()
        return 2.0 * y * min(kept, 1.0 - _LEAST_SHARE) - 1.0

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
        if ending and (not going or draw.random() * self._dates < _EARLY_ENDS):
            return draw.choice(ending)
        if time == 1.0:
            # No action cuts anything short now, and each has a final reward of its own.
            return draw.choice(going + ending)
        return going[0] if draw.random() > self._rates[lane] else draw.choice(going)

    def note_early_end(self, mode: float, action: float) -> None:
        if action in self._going[mode]:
            self._going[mode].remove(action)
            self._ending[mode].append(action)
