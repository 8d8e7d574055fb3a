"""A process that adds entries of its own to the end of another's state."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.core.pickles import Attributes
from gym_realoption.core.protocols import Process
from gym_realoption.processes.clock import Step
from gym_realoption.processes.states import (
    StateProcess,
    entries_of,
    lowest_entry,
    step_of,
)


class Extended(StateProcess):
    """It says of its first entries what `process` says of them."""

    process: Process

    @abstractmethod
    def _inner_size(self, d: int) -> int:
        """Return how many of a state's d entries are those of `process`."""

    @property
    def default_x0(self) -> Floats | None:
        return entries_of(self.process).default_x0

    @property
    def lowest(self) -> float:
        return min(lowest_entry(self.process), 0.0)

    def price_count(self, d: int) -> int:
        return entries_of(self.process).price_count(self._inner_size(d))

    def first_underlying(self, d: int) -> int:
        return entries_of(self.process).first_underlying(self._inner_size(d))

    def flag_entries(self, d: int) -> tuple[int, ...]:
        return entries_of(self.process).flag_entries(self._inner_size(d))

    def require_dates(self, dates: Floats) -> None:
        entries_of(self.process).require_dates(dates)

    def __setstate__(self, state: Attributes) -> None:
        # Those that release 0.2 pickled take no t.
        vars(self).update(state, _steps={})

    @cached_property
    def _steps(self) -> dict[int, Step]:
        """The inner step for each size of state. A user's is tried out to see how it is called."""
        return {}

    def _moved_inner(self, x: Floats, dt: float, rng: np.random.Generator, t: float) -> Floats:
        """Return the inner process's entries, one step on."""
        inner = x[:, : self._inner_size(x.shape[1])]
        if inner.shape[1] not in self._steps:
            self._steps[inner.shape[1]] = step_of(self.process, inner[0], dt)
        return self._steps[inner.shape[1]](inner, dt, rng, t)
