"""Stable-Baselines3 draws from the global generators. This gives each agent a set of its own."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

_LOCK = threading.RLock()


def _read() -> tuple[Any, ...]:
    return random.getstate(), np.random.get_state(), torch.get_rng_state()  # noqa: NPY002


def _write(states: tuple[Any, ...]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])  # noqa: NPY002
    torch.set_rng_state(states[2])


class PrivateRandomness:
    def __init__(self) -> None:
        self._states: tuple[Any, ...] | None = None

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Swap this set in, on one thread: small networks run faster and repeat exactly."""
        with _LOCK:
            outer, threads = _read(), torch.get_num_threads()
            _write(self._states or outer)
            torch.set_num_threads(1)
            try:
                yield
            finally:
                self._states = _read()
                _write(outer)
                torch.set_num_threads(threads)
