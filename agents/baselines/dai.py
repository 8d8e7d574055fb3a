"""Penalized stopping, with an entropy reward: after Dai, Sun, Xu and Zhou, *Learning to optimally
stop diffusion processes, with financial applications*.

With g the payoff, V_l the value at date l, K a penalty and tau a temperature, ask to stop with

    p = sigmoid(K (g - V_l) / tau).

Time is counted in dates, so dt = 1. The chance of survival falls as R_l+1 = R_l (1 - K p), and the
money still to come, with the entropy H(p) = -p log p - (1 - p) log(1 - p), is

    Y_l = K p g + tau H(p) + (1 - K p) (profit + Y_l+1),  and Y = g at the last date.

All dates learn together, by the martingale loss: the mean of (R_l (V_l - Y_l))^2, with R and Y
held constant. The rule that is played stops once V_l <= g. A network gives V_l - g.

Where stopping is best, V_l - g is (1 - K) times the loss from going on. So K is under 1, though
the nearer it is to 1 the closer the penalized problem is to the true one.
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

_PENALTY, _TAU = 0.7, 0.01
_STEPS, _RATE = 1500, 5e-3


class Dai(DeepStoppingAgent):
    """Entropy-regularized, penalized stopping, after Dai, Sun, Xu and Zhou.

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
        def loss(batch: slice) -> Tensor:
            inputs, payoffs, profits, in_the_money = sample.paths(batch)
            g, excess = payoffs[:-1], outputs(networks, inputs)
            with torch.no_grad():
                p = torch.sigmoid((-_PENALTY / _TAU * excess).clamp(-15.0, 15.0)) * in_the_money
                entropy = torch.special.entr(p) + torch.special.entr(1.0 - p)
                survives = 1.0 - _PENALTY * p
                to_come = _PENALTY * p * g + _TAU * entropy + survives * profits
                later = payoffs[-1]
                for now, share in zip(to_come.unbind()[::-1], survives.unbind()[::-1], strict=True):
                    later = now.addcmul_(share, later)
                # Each date has a network of its own, so its weights R^2 may be scaled to sum to 1.
                log_survival = survives.log().cumsum(dim=0) - survives.log()
                weights = torch.softmax(2.0 * log_survival, dim=1)
                weights[weights < 1e-12] = 0.0  # Subnormal numbers are slow.
            return torch.sum(weights * (g + excess - to_come).square())

        minimize(loss, networks, sample.inputs.shape[1], _STEPS, _RATE, rng)
