"""Running a user's own process, of which only `step` is known."""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import islice
from typing import TypeGuard

import numpy as np

from gym_realoption.core.checks import Floats, floats
from gym_realoption.core.protocols import Process
from gym_realoption.processes.base import BuiltIn, Reversion
from gym_realoption.processes.noise_check import refuse_shared_draws

_STEPS = 200


def _is_from_here(kind: type) -> bool:
    return kind.__module__.startswith("gym_realoption.")


@cache
def _behaviour(kind: type) -> frozenset[str]:
    """Return the names of the methods and properties that a class of ours has."""
    names = {name for name in dir(kind) if not name.startswith(("__", "_abc_"))}
    parameters = getattr(kind, "__dataclass_fields__", {})
    return frozenset(names - parameters.keys() | {"__getattribute__"})


@cache
def _methods(kind: type) -> frozenset[str]:
    """Return those that an instance does not store, as it does a cached property."""
    return frozenset(
        name for name in _behaviour(kind) if not isinstance(getattr(kind, name), cached_property)
    )


def keeps_our_law(process: object) -> bool:
    """Return whether a process is one of ours, with nothing changed but its parameters' values.

    A subclass may add members, and give other defaults. One that replaces a method or a property,
    itself, through a mixin or on the instance, or that computes a parameter, is a user's process.
    """
    kind = type(process)
    ours = kind if _is_from_here(kind) else next(filter(_is_from_here, kind.__mro__), None)
    if ours is None or not _methods(ours).isdisjoint(getattr(process, "__dict__", ())):
        return False
    if ours is kind:
        return True
    parameters = getattr(ours, "__dataclass_fields__", ())
    if any(isinstance(getattr(kind, name, None), property) for name in parameters):
        return False
    return all(getattr(kind, name) is getattr(ours, name) for name in _behaviour(ours))


def is_built_in(process: object) -> TypeGuard[BuiltIn]:
    """Return whether a process of one price has the law that it declares."""
    return isinstance(process, BuiltIn) and keeps_our_law(process)


def require_step(process: object) -> None:
    if isinstance(process, type) or not callable(getattr(process, "step", None)):
        raise TypeError(
            f"process must be an object with step(x, dt, rng), such as GBM(), got {process!r}"
        )


def advance(process: Process, x: Floats, dt: float, rng: np.random.Generator) -> Floats:
    """Return the prices one step on. A price of 0 stays 0, under any process."""
    if is_built_in(process):
        return process.step(x, dt, rng)
    alive = x > 0.0
    moved = floats(
        "the result of the process's step", process.step(np.where(alive, x, 1.0), dt, rng)
    )
    if moved.shape != x.shape or not moved.min() >= 0.0:
        found = f"shape {moved.shape} for {x.shape}" if moved.shape != x.shape else moved.min()
        raise ValueError(
            f"the process's step must return one price of 0 or more for each x, got {found}"
        )
    return np.where(alive, moved, 0.0)


def _growth_rates(process: Process, exponent: float, start: float, dt: float) -> Iterator[float]:
    """Yield the growth rate of E X_t ** exponent over each step from the price `start`."""
    rng, x = np.random.default_rng(0), np.full(2048, start)
    while True:
        moved = np.clip(advance(process, x, dt, rng), 1e-30 * start, 1e30 * start)
        weights = (moved / x) ** exponent
        yield math.log(weights.mean()) / dt
        # Resampling follows the rare high paths that carry the expectation.
        cuts = (np.arange(x.size) + rng.random()) / x.size * weights.sum()
        x = moved[np.minimum(np.searchsorted(np.cumsum(weights), cuts), x.size - 1)]


def _growth_from(process: Process, exponent: float, start: float, dt: float) -> float:
    """Return the later steps' growth, or that of all steps if the mean ends under a high start.

    Logistic growth collapses from a very high price, and its recovery is no growth up there.
    """
    rates = np.fromiter(_growth_rates(process, exponent, start, dt), float, _STEPS)
    late, whole = float(rates[_STEPS // 2 :].mean()), float(rates.mean())
    return whole if start > 1.0 and whole < 0.0 < late else late


def _growth_far_up(process: Process, exponent: float, rho: float, dt: float) -> float | None:
    """Return the growth from very high prices, or None if the process does not work there."""
    try:
        with np.errstate(all="raise", under="ignore"):
            growth = _growth_from(process, exponent, 1e15, dt)
            return growth if growth < rho else _growth_from(process, exponent, 1e25, dt)
    except (ValueError, ArithmeticError, LookupError):
        return None


def growth_of(process: Process, exponent: float, rho: float) -> float:
    """Return the growth rate of E X_t ** exponent, which makes the value infinite from rho up.

    A user's process is sampled, and its units are not known. Growth from the price 1 may be only
    a climb to where its prices live, so it is growth from very high prices that tells whether the
    value is finite. A climb counts as the steady growth that takes as long to be discounted away.
    """
    require_step(process)
    if is_built_in(process):
        return process.growth_rate(exponent)
    dt = 2.0 / rho / _STEPS
    refuse_shared_draws(lambda x, rng: advance(process, x[:, 0], dt, rng)[:, None], np.ones(1))
    early = _growth_from(process, exponent, 1.0, dt)
    far = _growth_far_up(process, exponent, rho, dt)
    if far is not None and far >= rho:
        return far
    if early < rho / 2.0 or (far is not None and far > early - rho / 100.0):
        return early
    # The log of the discounted mean, and its peak. It is discounted away at 1e-4 of the peak.
    mean = peak = 0.0
    for step, rate in enumerate(islice(_growth_rates(process, exponent, 1.0, dt), 40 * _STEPS), 1):
        mean += (rate - rho) * dt
        peak = max(peak, mean)
        if mean < peak - math.log(1e4):
            return rho - math.log(1e4) / (step * dt)
        if far is None and peak > 15.0:
            break
    return early


def reversion_of(process: Process) -> Reversion | None:
    """Return the pull that a process declares. A user's process declares none."""
    return process.reversion if is_built_in(process) else None
