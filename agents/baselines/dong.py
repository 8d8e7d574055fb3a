"""Stopping at an intensity, with an entropy reward: after Dong, *Randomized optimal stopping
problem in continuous time and reinforcement learning algorithm*.

With g the payoff, V_l the value at date l and tau a temperature, stop at the intensity

    p = exp((g - V_l) / tau),  with p dt at most 1.

All dates learn together by temporal differences. V_l is regressed on this, held constant:

    g p dt + tau (p - p log p) dt + (1 - p dt) (profit + V_l+1).

The rule that is played stops once V_l <= g. A network gives V_l - g, and V is g at the last date.

Where stopping is best, V settles at g - tau (log(1 / dt) - 1). That margin lets an inexact network
stay below g, and makes the rule stop a little early. It needs dt < 1 / e, so dt is the same small
number at every date, whatever the years between them.
"""

import math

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

_TAU, _DT = 0.015, 0.05
_STEPS, _RATE = 1500, 5e-3


class Dong(DeepStoppingAgent):
    """Entropy-regularized stopping at an intensity, by temporal differences, after Dong.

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
            inputs, payoffs, profits, _ = sample.paths(batch)
            g, excess = payoffs[:-1], outputs(networks, inputs)
            with torch.no_grad():
                log_p = (-excess / _TAU).clamp(-30.0, -math.log(_DT))
                stops = log_p.exp() * _DT
                later = profits + torch.cat([g[1:] + excess[1:], payoffs[-1:]])
                target = stops * (g + _TAU * (1.0 - log_p)) + (1.0 - stops) * later
            return (g + excess - target).square().mean()

        minimize(loss, networks, sample.inputs.shape[1], _STEPS, _RATE, rng)
