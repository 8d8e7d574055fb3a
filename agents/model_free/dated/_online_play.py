"""How `OnlineQ` acts while it learns: greedily, but for what it must do to go on seeing.

With the level action it keeps a trace of y where it would stop, and so sees the rest of the path.
At half of the other dates it gives up a far smaller trace, and so sees the payoff there. An episode
then costs about 1e-4 of the optimum more than the greedy one.

A discrete action has no such move. And where there is a running profit, the least error in its fit
drowns the smaller trace, which is then left out. In both cases a falling share of the episodes is
left to the explorer of `FittedQ`. As that seldom reaches a deep mode, each discrete action of a
mode is also tried at that rate.
"""

import random
from bisect import bisect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gym_realoption.core.checks import Floats

#: Takes a date, states and modes, and gives the number of each action, or the level.
Decide = Callable[[int, Floats, Floats], Floats]

#: The y that is kept in place of 0, and the y that is given up to see a payoff. Powers of 2 are
#: exact in float32 actions and observations, so each payoff is seen to full precision.
_KEPT, _GIVEN_UP = 2.0**-13, 2.0**-19
#: The share of a kept trace that shows a payoff: large enough to stand out from a running profit.
_SHARE_OF_KEPT = 0.125
#: The chance of trying a rare action at a date. Under 1, it spreads the tries over dates.
_TRYING = 0.25
#: Staying in a mode that earns is tried this many times as often as a switch. It costs little, and
#: a profit that is fitted on a few steps can keep the policy out of the mode for good.
_STAYS = 16
#: The prices at which a policy on one price is tabulated.
_TABULATED = 512


class Greedy:
    """A fitted policy, made quick to ask about one state.

    With one price, a date's decisions are tabulated over the prices seen so far. The fit itself is
    asked only outside them, and between two prices whose decisions differ.
    """

    def __init__(self, decide: Decide, states: Floats) -> None:
        self._decide = decide
        self._prices: list[float] = []
        if states.shape[1] == 1:
            self._prices = np.quantile(states, np.linspace(0.0, 1.0, _TABULATED)).tolist()
        self._tables: dict[tuple[int, float], list[float]] = {}

    def _looked_up(self, k: int, price: float, mode: float) -> float | None:
        if not 0 < (above := bisect(self._prices, price)) < len(self._prices):
            return None
        if (table := self._tables.get((k, mode))) is None:
            x = np.array(self._prices)[:, None]
            table = self._tables[k, mode] = self._decide(k, x, np.full(len(x), mode)).tolist()
        return table[above] if table[above - 1] == table[above] else None

    def __call__(self, k: int, x: Floats, modes: list[float]) -> list[float]:
        """Return the decisions at some states of date k."""
        found: list[Any] = [None] * len(x)
        if self._prices:
            found = list(map(partial(self._looked_up, k), x[:, 0].tolist(), modes))
        if rest := [row for row, decision in enumerate(found) if decision is None]:
            asked = self._decide(k, x[rest].astype(np.float64), np.take(modes, rest))
            for row, decision in zip(rest, asked.tolist(), strict=True):
                found[row] = decision
        return found


class Behaviour:
    """Chooses each lane's action, for `Playing`.

    Args:
        choices: the number of discrete actions; 0 for the level.
        explorations: how many of the first n episodes are left to the explorer, if any are.

    Attributes:
        greedy: the latest fit's policy. While there is none, every episode explores.
        earning: the modes, or the values of y, that have shown a running profit or cost.
    """

    def __init__(self, seed: int, choices: int, explorations: Callable[[int], float]) -> None:
        self.greedy: Greedy | None = None
        self.earning: set[float] = set()
        self._choices, self._random = choices, random.Random(seed).random
        self._explorations, self._started, self._explored = explorations, 0, 0
        self._is_exploring: dict[int, bool] = {}
        self._counts: dict[tuple[float, bool], list[int]] = {}

    def __call__(
        self, steps: list[int], times: list[float], x: Floats, status: list[float]
    ) -> list[float | None]:
        actions: list[float | None] = [None] * len(steps)
        asking: dict[int, list[int]] = {}
        for lane, k in enumerate(steps):
            if k == 0:
                self._started += 1
                is_blind = bool(self._choices or self.earning)
                is_due = is_blind and self._explored + 1 <= self._explorations(self._started)
                self._is_exploring[lane] = is_due or self.greedy is None
                self._explored += self._is_exploring[lane]
            if k < 0 or self._is_exploring[lane]:
                continue
            if self._choices or status[lane] > _KEPT:
                asking.setdefault(k, []).append(lane)
            else:
                actions[lane] = self._traced(status[lane], 0.0)
        for k, lanes in asking.items():
            assert self.greedy is not None
            modes = [status[lane] if self._choices else 0.0 for lane in lanes]
            decisions = self.greedy(k, x if len(lanes) == len(x) else x[lanes], modes)
            for lane, one in zip(lanes, decisions, strict=True):
                if self._choices:
                    actions[lane] = self._tried(status[lane], times[lane] == 1.0, int(one))
                else:
                    actions[lane] = self._traced(status[lane], one)
        return actions

    def _tried(self, mode: float, is_last: bool, action: int) -> int:
        """Return the greedy action, or at times one that has been taken too seldom in this mode."""
        counts = self._counts.setdefault((mode, is_last), [0] * self._choices)
        wanted = self._explorations(self._started)
        if mode in self.earning and not is_last and counts[0] < _STAYS * wanted:
            action = 0
        elif min(counts) < wanted and self._random() < _TRYING:
            action = counts.index(min(counts))
        counts[action] += 1
        return action

    def _traced(self, y: float, level: float) -> float:
        """Return the action that lowers y to the greedy level, but for the two traces."""
        if (level := max(level, _KEPT)) < y:
            return 2.0 * level - 1.0
        if y <= 2.0 * _GIVEN_UP or (self.earning and y > _KEPT) or self._random() < 0.5:
            return 1.0
        return 2.0 * (y - (_GIVEN_UP if y > _KEPT else y * _SHARE_OF_KEPT)) - 1.0
