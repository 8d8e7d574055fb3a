"""What the deep stopping methods share: their paths, and one small network for each date.

Money is discounted to time 0, and counted in a unit of the problem's own: the root mean square of
what one more date adds to a path's money. A network has two hidden layers of d + 40, and sees the
standard scores of the state, of its five largest entries in order, and of the payoff. Each method
stops where its output is at most 0.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor

from agents.base import Callback, Saved, untrained
from agents.path_based.base import PathAgent
from agents.path_based.scores import (
    OrderStatistics,
    Scores,
    inputs_of,
    order_statistics_for,
    payoff_in,
    varying,
)
from agents.randomness import PrivateRandomness
from agents.registry import DoesNotApply
from gym_realoption.core import checks
from gym_realoption.core.checks import Floats, Indices
from gym_realoption.core.saving import Stored, plain
from gym_realoption.envs.path_source import PathSource
from gym_realoption.problems.modes.contract import ModeContract

#: By default: at most this many (path, date) pairs, and this many numbers in their states.
_PAIRS, _NUMBERS = 4_000_000, 50_000_000
#: How often a path is trained on, and the fewest paths in a batch.
_PASSES, _SMALLEST_BATCH = 6, 128

#: Weights and biases in turn, each with the dates along its first axis.
Networks = list[Tensor]


class TrainingPaths(NamedTuple):
    """Paths, from the first decision on. Dates run along the first axis, and paths the second.

    Attributes:
        inputs: the networks', at each date but the last.
        payoffs: at each date.
        profits: earned between each date and the next.
        in_the_money: at each date but the last, whether the payoff is above the floor: the least
            that any path gets by stopping one date later. Only those paths may stop.
    """

    inputs: Tensor
    payoffs: Tensor
    profits: Tensor
    in_the_money: Tensor

    def paths(self, which: slice) -> "TrainingPaths":
        return TrainingPaths(*(part[:, which] for part in self))


def new_networks(dates: int, inputs: int, width: int, rng: np.random.Generator) -> Networks:
    """Return a network for each date. They start equal, and say "go on" everywhere."""
    layers: list[Floats] = []
    for fan_in, fan_out in pairwise((inputs, width, width)):
        layers += [
            rng.normal(0.0, fan_in**-0.5, (fan_in, fan_out)),
            rng.normal(0, 0.3, (1, fan_out)),
        ]
    layers += [np.zeros((width, 1)), np.full((1, 1), 0.1)]
    return [torch.tensor(layer, dtype=torch.float32).repeat(dates, 1, 1) for layer in layers]


def outputs(networks: Networks, inputs: Tensor) -> Tensor:
    """Return each date's output, of shape (dates, n), for inputs of shape (dates, n, width)."""
    first, first_bias, second, second_bias, last, last_bias = networks
    hidden = first_bias.baddbmm(inputs, first).relu_()
    return last_bias.baddbmm(second_bias.baddbmm(hidden, second).relu_(), last).squeeze(2)


def minimize(
    loss: Callable[[slice], Tensor],
    networks: Networks,
    n_paths: int,
    steps: int,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """Run Adam on the loss of batches of paths, at a rate that falls linearly.

    Few paths get fewer steps, as more would only learn them by heart.
    """
    batch = min(max(_PASSES * n_paths // steps, _SMALLEST_BATCH), n_paths)
    steps = min(steps, max(4 * _PASSES * n_paths // batch, 50))
    adam = torch.optim.Adam([layer.requires_grad_() for layer in networks], fused=True)
    for step, first in enumerate(rng.integers(n_paths - batch + 1, size=steps).tolist()):
        adam.param_groups[0]["lr"] = rate * (1.0 - step / steps)
        adam.zero_grad()
        torch.autograd.backward(loss(slice(first, first + batch)))
        adam.step()
    for layer in networks:
        layer.requires_grad_(False)


class DeepStoppingAgent(PathAgent):
    """A subclass trains the networks."""

    _scores: Annotated[list[Scores], Stored("scores")]
    _floors: Annotated[list[float], Stored("floors")]
    _largest: OrderStatistics = 0

    def __init__(self, source: PathSource, seed: int | None = None) -> None:
        super().__init__(source, seed)
        if self.contract.status_name != "y":
            raise DoesNotApply(f"{type(self).__name__} only stops; for switching, use LSM or PPO")
        self._networks: Networks | None = None
        self._scores, self._floors = [], []
        self._largest = order_statistics_for(self.paths.dimension)

    @abstractmethod
    def _train(
        self, networks: Networks, sample: TrainingPaths, rng: np.random.Generator
    ) -> None: ...

    def learn(self, n_paths: int | None = None, callback: Callback | None = None) -> Self:
        """Train the networks anew, on fresh paths.

        Args:
            n_paths: how many. The default is 4 million over the number of dates, or fewer for a
                large state.
            callback: called with the agent at the end.

        Returns:
            The agent.

        Raises:
            ValueError: the paths do not fit in memory, there are not that many scenarios, or the
                agent was loaded without a source.
            ArithmeticError: the training diverged.
        """
        paths, rng = self.paths, self.new_stream()
        pairs = min(_PAIRS, _NUMBERS // paths.dimension)
        default = min(max(pairs // len(paths.contract.dates), 1), paths.most_paths)
        n = checks.count("n_paths", default if n_paths is None else n_paths)
        sample, scores, floors = self._sample(paths.draw(n, rng))
        networks = new_networks(len(scores), sample.inputs.shape[2], paths.dimension + 40, rng)
        if scores:
            with PrivateRandomness().installed(), torch.enable_grad():
                self._train(networks, sample, rng)
        if not all(layer.isfinite().all() for layer in networks):
            raise ArithmeticError("the training diverged; check the payoff for extreme values")
        self._networks, self._scores, self._floors = networks, scores, floors
        self.calls += n
        if callback is not None:
            callback(self)
        return self

    def _sample(self, x: Floats) -> tuple[TrainingPaths, list[Scores], list[float]]:
        contract = self.contract
        dates, (_, n, d) = range(contract.first_decision, contract.last + 1), x.shape
        inputs = torch.empty(len(dates) - 1, n, d + self._largest + len(varying(contract)))
        payoffs, rates, scores = np.empty((len(dates), n)), np.empty((len(dates), n)), []
        for row, k in enumerate(dates):
            cash, profit_row = contract.cash(k, x[k]), cast(ModeContract, contract).profit_rows[0]
            payoffs[row], rates[row] = payoff_in(contract, cash), cash[profit_row]
            if k < contract.last:
                seen = inputs_of(contract, x[k], cash, self._largest)
                scores.append(Scores.of(seen))
                # Many prices must not drown the payoff.
                scores[-1].factor[:d] /= d
                scores[-1].factor[d : d + self._largest] /= math.sqrt(self._largest)
                inputs[row] = torch.from_numpy(scores[-1](seen))
        w0, w1, gamma = np.reshape(contract.weights[dates.start :], (-1, 3)).T[:, :, None]
        profits = w0 * rates[:-1] + w1 * rates[1:]
        one_date_later = profits + gamma * payoffs[1:]
        floors = one_date_later.min(axis=1)
        discounts = contract.discounts[dates.start :, None]
        gains = discounts[:-1] * (one_date_later - payoffs[:-1])
        worth = discounts / (math.sqrt(np.square(gains).sum() / max(gains.size, 1)) or 1.0)
        # Only differences in money matter, and single precision holds them best around 0.
        paid = worth * payoffs
        sample = TrainingPaths(
            inputs,
            torch.from_numpy(paid - paid.mean()).float(),
            torch.from_numpy(worth[:-1] * profits).float(),
            torch.from_numpy(payoffs[:-1] > floors[:, None]),
        )
        return sample, scores, floors.tolist()

    def decide(self, k: int, x: Floats, status: Floats | Indices) -> Floats:
        if self._networks is None:
            raise untrained()
        contract = self.contract
        if k == contract.last:
            return np.zeros(len(x))
        row, cash = k - contract.first_decision, contract.cash(k, x)
        seen = inputs_of(contract, x, cash, self._largest)
        inputs = torch.tensor(self._scores[row](seen), dtype=torch.float32)
        output = outputs([layer[row, None] for layer in self._networks], inputs[None])[0].numpy()
        return np.where((output <= 0.0) & (payoff_in(contract, cash) > self._floors[row]), 0.0, 1.0)

    def saved_state(self) -> Saved:
        return {"networks": plain(self._networks)} | super().saved_state()

    def restore(self, state: Saved) -> None:
        super().restore(state)
        self._networks = state["networks"] and [
            torch.tensor(checks.finite_array("a network", layer), dtype=torch.float32)
            for layer in state["networks"]
        ]
        if self._networks is None or not self._scores:
            return
        sizes = len(self._floors), len(self._scores[0].centre), self.observer.dimension + 40
        shapes = [layer.shape for layer in new_networks(*sizes, np.random.default_rng(0))]
        if [layer.shape for layer in self._networks] != shapes or len(self._scores) != sizes[0]:
            raise ValueError("its weights do not fit its networks")
