"""The learned action values of every date, in money of time 0.

The state moves whatever the firm does, so for the action a in the mode m

    Q_k(a, m, x) = R_k(a, m, x) + C_k(next(a, m), x),    C_k(m, x) = E[max_a Q_k+1(a, m, X') | x].

A stopping problem has the actions HOLD and STOP, and its values are for one unit of y. It has one
mode, or with entropy one for each layer of y. Arrays have a column for each state.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from agents.base import Saved
from agents.fitting.continuation import Continuation, ContinuationFitter
from agents.model_free.dated._amount import Amount
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.layers import LAYERS
from gym_realoption.core.saving import plain, rebuilt
from gym_realoption.core.threads import slices

HOLD, STOP = 0, 1
#: In place of a next mode: the episode ends, or the action was never seen.
END, UNKNOWN = -1, -2
#: In place of an amount's number: the constant 1.
CONSTANT = -1
#: A reward, as the weight of each amount in it.
Terms = dict[int, float]

#: The action values worked out at once: enough for NumPy, few enough for the cache.
_PIECE = 2**18


def clock_of(times: Floats) -> Floats:
    """Return t / T at each date, and the step to the next one. The last date repeats a step."""
    return np.array([times, np.diff(times, append=2.0 * times[-1] - times[-2:][0])])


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
    def of(cls, rewards: dict[tuple[int, int], Terms], targets: Indices) -> Self:
        """Return the stage with these rewards for each (action, mode)."""
        amounts = sorted({amount for terms in rewards.values() for amount in terms} - {CONSTANT})
        places = {amount: place for place, amount in enumerate([CONSTANT, *amounts])}
        weights = np.zeros((*targets.shape, len(places)))
        for (action, mode), terms in rewards.items():
            for amount, weight in terms.items():
                weights[action, mode, places[amount]] = weight
        return cls(amounts, weights, targets)

    @classmethod
    def of_stopping(cls, payoff: Terms, profit: Terms | None, entropy: float | None) -> Self:
        """Return the stage at which holding y earns `y (profit - entropy log y)`.

        Args:
            profit: None at the last date.
            entropy: None if no date has any, so that one layer stands for all.
        """
        costs = np.zeros(1) if entropy is None else entropy * (1.0 + np.log(LAYERS))
        rewards, targets = {}, np.full((2, costs.size), UNKNOWN)
        for layer, cost in enumerate(costs):
            rewards[STOP, layer], targets[STOP, layer] = payoff, END
            if profit is not None:
                rewards[HOLD, layer] = profit | {CONSTANT: profit.get(CONSTANT, 0.0) - cost}
                targets[HOLD, layer] = layer
        return cls.of(rewards, targets)

    def to_saved(self) -> Saved:
        return {
            "amounts": self.amounts,
            "weights": self.weights.tolist(),
            "targets": self.targets.tolist(),
            "continuation": plain(self.continuation),
        }

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        return cls(
            rebuilt(list[int], saved["amounts"], "amounts"),
            checks.finite_array("weights", saved["weights"]),
            np.array(saved["targets"], dtype=np.intp),
            saved["continuation"] and rebuilt(Continuation, saved["continuation"], "continuation"),
        )


@dataclass
class QFunction:
    """The stages of all dates.

    Attributes:
        times: t / T at each date.
        featured: the (action, mode) pairs whose rewards are offered as features of C.
        amounts: the fitted functions that the stages share.
    """

    times: Floats
    featured: list[tuple[int, int]]
    amounts: dict[int, Amount] = field(default_factory=dict)
    stages: dict[int, Stage] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.clock = clock_of(self.times)

    @property
    def modes(self) -> int:
        return int(self.stages[len(self.times) - 1].targets.shape[1])

    def rewards_and_values(self, k: int, x: Floats) -> tuple[Floats, Floats]:
        """Return R and Q, by action and mode. Q is minus infinity for an unknown action."""
        stage, amounts = self.stages[k], self._amounts_at(k, x)
        rewards = (stage.weights.reshape(-1, len(amounts)) @ amounts).reshape(
            *stage.targets.shape, len(x)
        )
        following = np.zeros((stage.targets.shape[1] + 2, len(x)))
        following[UNKNOWN] = -np.inf
        if stage.continuation is not None:
            following[:UNKNOWN] = stage.continuation(x, self._features(stage, amounts))
        values = following[stage.targets]
        values += rewards
        return rewards, values

    def __call__(self, k: int, x: Floats) -> Floats:
        return self.rewards_and_values(k, x)[1]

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
        stage = self.stages[k]
        assert stage.continuation is not None
        return stage.continuation(x, self._features(stage, self._amounts_at(k, x)))

    def fit_continuation(
        self, k: int, fitter: ContinuationFitter, x: Floats, following: Floats
    ) -> Floats:
        """Fit C_k on the transitions from x to `following`, and return its targets."""
        stage, targets = self.stages[k], self.values(k + 1, following)
        features = self._features(stage, self._amounts_at(k, x))
        stage.continuation = fitter(x, features, targets, targets.min(axis=1) >= 0.0)
        return targets

    def _amounts_at(self, k: int, x: Floats) -> Floats:
        clock = self.clock[:, k, None]
        fitted = (self.amounts[number](x, clock) for number in self.stages[k].amounts)
        return np.array([np.ones(len(x)), *fitted])

    def _features(self, stage: Stage, amounts: Floats) -> Floats:
        actions, modes = np.array(self.featured, dtype=np.intp).reshape(-1, 2).T
        return np.asarray(stage.weights[actions, modes] @ amounts)

    def to_saved(self) -> Saved:
        used = sorted({number for stage in self.stages.values() for number in stage.amounts})
        return {
            "times": self.times.tolist(),
            "featured": self.featured,
            "amounts": [[number, self.amounts[number].to_saved()] for number in used],
            "stages": [self.stages[k].to_saved() for k in range(len(self.times))],
        }

    @classmethod
    def from_saved(cls, saved: Saved) -> Self:
        times = np.array(rebuilt(list[float], saved["times"], "times"))
        if len(saved["stages"]) != len(times) or not len(times):
            raise ValueError("it has fits for other dates")
        return cls(
            times,
            rebuilt(list[tuple[int, int]], saved["featured"], "featured"),
            {number: Amount.from_saved(amount) for number, amount in saved["amounts"]},
            dict(enumerate(map(Stage.from_saved, saved["stages"]))),
        )
