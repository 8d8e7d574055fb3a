"""Keeps an environment's future true to its `np_random`.

For speed, the dynamics draw noise ahead. That noise must go when somebody else replaces the
generator, sets its state or draws from it; else a copy made for a tree search would keep the
original's future. Reading the state costs about as much as a step, so it is watched only
from the moment that the generator has left the environment's hands.
"""

import pickle
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from gymnasium.utils import seeding

from gym_realoption.envs._dynamics import Dynamics

Argument = TypeVar("Argument")
Result = TypeVar("Result")


def _state_of(rng: np.random.Generator) -> object:
    bits = rng.bit_generator
    # The others keep arrays in their state, which == cannot compare.
    return bits.state if type(bits) is np.random.PCG64 else pickle.dumps(bits.state)


class WatchesGenerator:
    """The part of an environment that owns its generator."""

    _dynamics: Dynamics
    _np_random_seed: int | None
    _generator: np.random.Generator | None = None
    #: The state that the environment left the generator in; None while nobody else can have it.
    _left_at: object = None

    @property
    def _np_random(self) -> np.random.Generator | None:
        """Gymnasium reads and sets the generator through this name alone."""
        if self._generator is not None and self._left_at is None:
            self._left_at = _state_of(self._generator)
        return self._generator

    @_np_random.setter
    def _np_random(self, rng: np.random.Generator | None) -> None:
        if rng is not None and not isinstance(rng, np.random.Generator):
            raise TypeError(
                f"np_random must be a Generator, such as np.random.default_rng(0), got {rng!r}"
            )
        if self._np_random is None:
            self._left_at = b""
        self._generator = rng

    def _seed(self, seed: int | None) -> None:
        """Start a new generator if there is a seed, or no generator yet."""
        if seed is not None or self._generator is None:
            self._generator, self._np_random_seed = seeding.np_random(seed)
            self._left_at = None
            self._dynamics.forget_noise()

    def _watched(
        self, work: Callable[[Argument, np.random.Generator], Result], argument: Argument
    ) -> Result:
        """Return `work(argument, generator)`, without the noise ahead if that is out of date."""
        self._seed(None)
        rng = self._generator
        assert rng is not None
        if self._left_at is None:
            return work(argument, rng)
        if _state_of(rng) != self._left_at:
            self._dynamics.forget_noise()
        try:
            return work(argument, rng)
        finally:
            # Past `BaseEnv.__setattr__`, which costs a fifth of a step.
            vars(self)["_left_at"] = _state_of(rng)
