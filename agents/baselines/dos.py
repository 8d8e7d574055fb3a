"""Becker, Cheridito and Jentzen, *Deep optimal stopping*.

Go back through the dates. Y is the money that a path realizes by going on, under the rules of the
later dates, and g is the payoff. The date's network gives z, and so a chance of stopping
F = sigmoid(-z). It is trained to

    maximize  mean of  F g + (1 - F) Y - c z^2.

The rule is then played all or nothing: stop where F >= 1/2.

Two things are ours, for speed. Each network starts from the weights of the date after it. And the
small term c z^2 keeps the sigmoid from saturating, where it has no slope to learn from. The best
z has the sign of E[Y] - g for any c, so that term does not move the boundary.
"""

import numpy as np
import torch
from torch import Tensor

from agents.baselines._deep_stopping import (
    DeepStoppingAgent,
    Networks,
    TrainingPaths,
    minimize,
    outputs,
)
from gym_realoption.core.threads import slices

#: Steps of Adam in all, and the fewest for one date.
_STEPS, _FEWEST_STEPS = 4000, 40
_RATE, _SOFTNESS = 1e-2, 2e-3


def _fit(
    network: Networks, inputs: Tensor, gains: Tensor, steps: int, rng: np.random.Generator
) -> None:
    def loss(batch: slice) -> Tensor:
        z = outputs(network, inputs[None, batch])[0]
        return (_SOFTNESS * z.square() - torch.sigmoid(-z) * gains[batch]).mean()

    minimize(loss, network, len(gains), steps, _RATE, rng)


class DOS(DeepStoppingAgent):
    """Deep optimal stopping, after Becker, Cheridito and Jentzen.

    It takes stopping problems. It plays all or nothing, so it ignores `lam`.

    Args:
        source: a `StoppingProblem`, or an environment of one.
        seed: makes the learning repeatable.

    Attributes:
        calls: the paths used so far.

    Raises:
        ValueError: the problem is one of switching.
        TypeError: the source has no dates.
    """

    def _train(self, networks: Networks, sample: TrainingPaths, rng: np.random.Generator) -> None:
        dates = len(sample.inputs)
        steps = max(_STEPS // dates, _FEWEST_STEPS)
        network, realized = [layer[:1].clone() for layer in networks], sample.payoffs[-1]
        for k in reversed(range(dates)):
            realized = realized + sample.profits[k]
            (free,) = sample.in_the_money[k].nonzero(as_tuple=True)
            if len(free):
                inputs, payoffs = sample.inputs[k, free], sample.payoffs[k, free]
                _fit(network, inputs, payoffs - realized[free], steps, rng)
                pieces = [outputs(network, inputs[None, at])[0] for at in slices(len(free), 4096)]
                realized[free] = torch.where(torch.cat(pieces) <= 0.0, payoffs, realized[free])
            for layer, learned in zip(networks, network, strict=True):
                layer[k] = learned[0]
