"""Deep RL libraries draw from the global generators. This gives some work a set of its own."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gym_realoption.core import checks

_LOCK = threading.RLock()


def _read(torch: Any) -> tuple[Any, ...]:
    return random.getstate(), np.random.get_state(), torch and torch.get_rng_state()  # noqa: NPY002


def _write(states: tuple[Any, ...], torch: Any) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])  # noqa: NPY002
    if torch:
        torch.set_rng_state(states[2])


class PrivateRandomness:
    """The global generators of Python, NumPy and, if it is imported, torch.

    Args:
        seed: starts them. With None they start as copies of the global ones.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._seed = seed
        self._states: tuple[Any, ...] | None = None

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Swap this set in, with torch on one thread: small networks then repeat exactly."""
        torch = sys.modules.get("torch")
        with _LOCK:
            outer, threads = _read(torch), torch and torch.get_num_threads()
            if self._states is not None:
                _write(self._states, torch)
            elif self._seed is not None:
                (seed,) = checks.small_seeds(self._seed, 1)
                random.seed(seed)
                np.random.seed(seed)  # noqa: NPY002
                if torch:
                    torch.manual_seed(seed)
            if torch:
                torch.set_num_threads(1)
            try:
                yield
            finally:
                self._states = _read(torch)
                _write(outer, torch)
                if torch:
                    torch.set_num_threads(threads)
