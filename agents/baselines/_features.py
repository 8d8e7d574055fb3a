"""What the networks see."""

import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

#: A store's best policy follows the seasons of its prices, so it sees this many harmonics of t / T.
_HARMONICS = 8


class PriceFeatures(BaseFeaturesExtractor):
    """Features of the log price, and of y. The raw price spans too many scales for a network.

    Args:
        centre, spread: the mean and the standard deviation of the log price near the starts.
    """

    def __init__(self, observation_space: spaces.Box, centre: float, spread: float) -> None:
        if observation_space.low[0] < 0.0:
            raise ValueError(
                "PPOPolicy takes the log of the exit problem's price; for normalize=True or a "
                'problem with dates, use "MlpPolicy" or agents.baselines.PPO'
            )
        super().__init__(observation_space, features_dim=5)
        self._centre, self._spread = centre, spread
        #: An actor's level is a boundary g(x), the same for every y, so it learns best blind to y.
        self.hides_y = False

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        price, y = observations[:, :1], observations[:, 1:2]
        z = (price.clamp(min=1e-37).log() - self._centre) / self._spread
        # One feature is sharp near the starts, and one still moves far from them.
        prices = torch.cat([z.clamp(-3, 3), z.clamp(-30, 30) / 4], dim=1)
        of_y = torch.cat([2 * y - 1, y * prices], dim=1)
        return torch.cat([prices, torch.zeros_like(of_y) if self.hides_y else of_y], dim=1)


def with_summaries(states: torch.Tensor) -> torch.Tensor:
    """Append to states of several entries their two largest, their smallest and their mean."""
    if states.shape[1] == 1:
        return states
    summaries = states.topk(2).values, states.amin(1, keepdim=True), states.mean(1, keepdim=True)
    return torch.cat([states, *summaries], dim=1)


class StateFeatures(BaseFeaturesExtractor):
    """With dates: asinh of the standard scores of the state and its summaries, then the rest.

    Args:
        centre, spread: the mean and the standard deviation of each of `with_summaries`.
        dimension: the entries of a state. After them come y or the mode, and t / T.
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        centre: list[float],
        spread: list[float],
        dimension: int,
    ) -> None:
        super().__init__(observation_space, len(centre) + observation_space.shape[0] - dimension)
        self._centre, self._spread = (
            torch.tensor(v, dtype=torch.float64) for v in (centre, spread)
        )
        self._dimension, self.hides_y = dimension, False

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        scores = self.scores(observations)
        status, time = observations[:, self._dimension : -1], observations[:, -1:]
        return torch.cat([scores, 0.0 * status if self.hides_y else status, 4 * time - 2], dim=1)

    def scores(self, observations: torch.Tensor) -> torch.Tensor:
        inputs = with_summaries(observations[:, : self._dimension].double())
        return ((inputs - self._centre) / self._spread).asinh().float()


class StoreFeatures(StateFeatures):
    """For storage: the scores, the level, their products, the time and its harmonics."""

    def __init__(self, observation_space: spaces.Box, **scales: Any) -> None:
        super().__init__(observation_space, **scales)
        self._features_dim += len(self._centre) + 2 * _HARMONICS
        self._frequencies = 2.0 * math.pi * torch.arange(1, _HARMONICS + 1)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        scores = self.scores(observations)
        level, time = 4 * observations[:, -2:-1] - 2, 4 * observations[:, -1:] - 2
        angles = observations[:, -1:] * self._frequencies
        return torch.cat([scores, level, level * scores / 2, time, angles.sin(), angles.cos()], 1)


class StackedFeatures(BaseFeaturesExtractor):
    """The features of the last of several frames, and the moves of the scores between them.

    Args:
        frames: how many observations are stacked, the earliest first.
        dates: the problem's. A random walk's move is about 1 / sqrt(dates) of its spread.
        of_frame, scales: the class of one frame's features, and its arguments.
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        frames: int,
        dates: int,
        of_frame: type[StateFeatures],
        scales: dict[str, Any],
    ) -> None:
        width = observation_space.shape[0] // frames
        low, high = observation_space.low[:width], observation_space.high[:width]
        last = of_frame(spaces.Box(low, high), **scales)
        super().__init__(
            observation_space, last.features_dim + (frames - 1) * len(scales["centre"])
        )
        self.last, self._width, self._gain = last, width, math.sqrt(dates)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        frames = observations.reshape(len(observations), -1, self._width)
        scores = self.last.scores(frames.flatten(0, 1)).reshape(*frames.shape[:2], -1)
        # No move leads to a frame of time 0: what lies before it is padding.
        moves = (self._gain * scores.diff(dim=1)).asinh() * (frames[:, 1:, -1:] > 0.0)
        return torch.cat([self.last(frames[:, -1]), moves.flatten(1)], dim=1)


def hide_y(features: torch.nn.Module) -> None:
    """Make an actor's features blind to y. Features of a user's own are left as they are."""
    for part in features.modules():
        if isinstance(part, PriceFeatures | StateFeatures):
            part.hides_y = True
