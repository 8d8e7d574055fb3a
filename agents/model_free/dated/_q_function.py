"""The learned action values of every date, in money of time 0.

The state moves whatever the firm does, so for the action a in the mode m

    Q_k(a, m, x) = R_k(a, m, x) + C_k(next(a, m), x),    C_k(m, x) = E[max_a Q_k+1(a, m, X') | x].

A stopping problem has the actions HOLD and STOP, and its values are for one unit of y. It has one
mode, or with entropy one for each layer of y. Arrays have a column for each state.
"""

from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np

from agents.fitting.continuation import Continuation
from agents.model_free.dated._amount import Amount, clock_of
from agents.model_free.dated._index import SingleIndex
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layers import LAYERS
from gym_realoption.core.saving import Stored
from gym_realoption.core.threads import slices

HOLD, STOP = 0, 1
#: In place of a next mode: the episode ends, or the action was never seen.
END, UNKNOWN = -1, -2
#: In place of an amount's number: the constant 1.
CONSTANT = -1
#: A reward, as the weight of each amount in it at each date.
Reward = dict[int, Floats]

#: The most rewards, and the most indices, that are offered as features of C.
FEATURED = 4
#: The action values worked out at once: enough for NumPy, few enough for the cache.
_PIECE = 2**18


@dataclass
class Stage:
    """One date.

    Attributes:
        amounts: the numbers of those that its rewards are made of.
        weights: of the constant and of those amounts (last axis), for each action and mode.
        targets: the next mode of each action (rows) in each mode, or END, or UNKNOWN.
        continuation: C, with a row for each mode; None at the last date.
    """

    amounts: list[int]
    weights: Floats
    targets: Indices
    continuation: Continuation | None = None

    @classmethod
    def of(cls, k: int, rewards: dict[tuple[int, int], Reward], targets: Indices) -> Self:
        """Return the stage of date k, with these rewards for each (action, mode)."""
        amounts = sorted({amount for reward in rewards.values() for amount in reward} - {CONSTANT})
        places = {amount: place for place, amount in enumerate([CONSTANT, *amounts])}
        weights = np.zeros((*targets.shape, len(places)))
        for (action, mode), reward in rewards.items():
            for amount, by_date in reward.items():
                weights[action, mode, places[amount]] = by_date[k]
        return cls(amounts, weights, targets)


@dataclass
class QFunction:
    """The stages of all dates.

    Attributes:
        times: t / T at each date.
        featured: the (action, mode) pairs whose rewards are offered as features of C. So is the
            u of each of `indices`.
        amounts, indices: the fitted functions that the stages share, in one numbering.
    """

    times: Floats
    featured: list[tuple[int, int]] = field(default_factory=list)
    amounts: dict[int, Amount] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    indices: Annotated[dict[int, SingleIndex], Stored(sparse=True)] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.times.ndim != 1 or len(self.stages) not in (0, len(self.times) or -1):
            raise ValueError("it has fits for other dates")
        self.clock = clock_of(self.times)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 0.3 has no indices, and has its stages in a dict.
        stages = [state["stages"][k] for k in range(len(state["stages"]))]
        vars(self).update({"indices": {}} | state | {"stages": stages})

    @property
    def size(self) -> int:
        """The number of fitted functions."""
        return len(self.amounts) + len(self.indices)

    def add(self, f: Amount | SingleIndex) -> int:
        """Keep a fitted function, and return its number."""
        number = self.size
        if isinstance(f, Amount):
            self.amounts[number] = f
        else:
            self.indices[number] = f
        return number

    def amount(self, number: int, x: Floats, dates: Indices | list[int]) -> Floats:
        """Return a fitted function at states of these dates, or of one."""
        if number == CONSTANT:
            return np.ones(len(x))
        return (self.indices.get(number) or self.amounts[number])(x, self.clock[:, dates])

    def set_stopping(self, payoff: Reward, profit: Reward, entropy: Floats) -> None:
        """Make the stages at which holding y earns `y (profit - entropy[k] log y)`.

        The layer y then pays entropy[k] (1 + log y). With no entropy one layer stands for all.
        """
        costs = 1.0 + np.log(LAYERS) if entropy.any() else np.zeros(1)
        layers = range(costs.size)
        rewards = {(STOP, layer): payoff for layer in layers}
        last = Stage.of(-1, rewards, np.repeat([[UNKNOWN], [END]], costs.size, axis=1))
        for layer, cost in zip(layers, costs, strict=True):
            rewards[HOLD, layer] = profit | {CONSTANT: profit.get(CONSTANT, 0.0) - cost * entropy}
        targets = np.array([layers, np.full(costs.size, END)])
        self.stages = [*(Stage.of(k, rewards, targets) for k in range(len(self.times) - 1)), last]
        self.featured = [(STOP, 0), (HOLD, 0)]

    def __call__(self, k: int, x: Floats) -> Floats:
        """Return Q, by action and mode. It is minus infinity for an unknown action."""
        stage, amounts = self.stages[k], self._amounts_at(k, x)
        following = np.zeros((stage.targets.shape[1] + 2, len(x)))
        following[UNKNOWN] = -np.inf
        if stage.continuation is not None:
            following[:UNKNOWN] = stage.continuation(x, self.features(k, x, amounts))
        values: Floats = following[stage.targets]
        values += (stage.weights.reshape(-1, len(amounts)) @ amounts).reshape(values.shape)
        return values

    def pieces(self, k: int, n: int) -> list[slice]:
        """Return range(n), cut into the states to evaluate at once."""
        return slices(n, max(_PIECE // max(self.stages[k].targets.size, 32), 1))

    def values(self, k: int, x: Floats) -> Floats:
        """Return max_a Q for each mode, and 0 for a mode that was never seen at this date."""
        best = np.hstack([self(k, x[rows]).max(axis=0) for rows in self.pieces(k, len(x))])
        best[(self.stages[k].targets == UNKNOWN).all(axis=0)] = 0.0
        return best

    def continuation(self, k: int, x: Floats) -> Floats:
        """Return C_k, at a date before the last."""
        fit = self.stages[k].continuation
        assert fit is not None
        return fit(x, self.features(k, x))

    def features(self, k: int, x: Floats, amounts: Floats | None = None) -> Floats:
        """Return what C_k is offered beside the state: each index, and the featured rewards."""
        amounts = self._amounts_at(k, x) if amounts is None else amounts
        actions, modes = np.array(self.featured, dtype=np.intp).reshape(-1, 2).T
        offered = list(self.indices.values())[:FEATURED] if x.shape[1] > 1 else []
        indices = [one.index(x, self.times[k]) for one in offered]
        return np.vstack([*indices, self.stages[k].weights[actions, modes] @ amounts])

    def _amounts_at(self, k: int, x: Floats) -> Floats:
        return np.array([self.amount(one, x, [k]) for one in (CONSTANT, *self.stages[k].amounts)])
