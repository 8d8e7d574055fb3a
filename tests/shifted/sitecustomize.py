"""Gives every seed another stream, as another processor in effect does.

`pytest --shift-seeds N` runs this file, and puts its folder on the path of child processes, which
then run it as they start. Equal seeds still give equal draws.
"""

import os
import random

import numpy as np

SHIFT = int(os.environ["REALOPTION_SHIFT_SEEDS"])
_SeedSequence, _default_rng = np.random.SeedSequence, np.random.default_rng


class _StandsIn(type):
    def __instancecheck__(cls, thing):
        return isinstance(thing, _SeedSequence)


class SeedSequence(metaclass=_StandsIn):
    """A larger pool hashes the same entropy to other words, and leaves `entropy` as it was."""

    def __new__(cls, entropy=None, *, pool_size=4, **options):
        return _SeedSequence(entropy, pool_size=pool_size + SHIFT, **options)


def default_rng(seed=None):
    is_entropy = isinstance(seed, int | np.integer | list | tuple | np.ndarray)
    return _default_rng(SeedSequence(seed) if is_entropy else seed)


def shifted(seeder):
    """Return a function that seeds a global generator, with whole numbers moved by the shift."""

    def seed(number=None):
        is_whole = isinstance(number, int | np.integer)
        return seeder((int(number) + 1_000_003 * SHIFT) % 2**32 if is_whole else number)

    return seed


np.random.SeedSequence, np.random.default_rng = SeedSequence, default_rng
np.random.seed, random.seed = shifted(np.random.seed), shifted(random.seed)
