"""What an environment asks of the object that plays its task.

The environments hold Gymnasium's conventions: seeds, autoreset, specs. The dynamics hold the state
of the episodes, and move it by the task's step rule.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gym_realoption.core.checks import Flags, Floats, Indices
from gym_realoption.core.protocols import Observations

Pixels = NDArray[np.uint8]
Options = Mapping[str, Any]
#: The x and the y (or the mode) of each lane, as `reset`'s options ask. None is the default.
Start = tuple[Floats | None, Floats | None]
StepResult = tuple[Observations, float, bool, bool, dict[str, Any]]
#: Python numbers and one state for an episode; arrays for lanes.
Position = tuple[Any, Any, Any]

RESET_FIRST = "call reset() before the first step, and after an episode ends"


class Dynamics(Protocol):
    #: Whether episodes are kept for `render`.
    recording: bool
    #: That of the last step: the level of y, the switch's number, or the share of the limit.
    decision: Any

    def forget_noise(self) -> None:
        """Drop what was drawn ahead, so that the future follows from the generator alone."""

    def checked_start(self, options: Options) -> Start:
        """Return the start that `reset`'s options ask for."""

    def masks(self) -> Flags:
        """Return which actions exist now."""

    def position(self) -> Position:
        """Return the date, the state and the status. No array of them is written to later."""

    def follow(self, states: Floats, row: int) -> None:
        """Play given paths from the next start on; see `BaseEnv.follow`."""


class Episode(Dynamics, Protocol):
    """One episode at a time."""

    def start(self, start: Start, rng: np.random.Generator) -> Observations: ...

    def step(self, action: object, rng: np.random.Generator) -> StepResult: ...

    def info(self) -> dict[str, Any]:
        """Return the info that goes with the current observation."""

    def picture(self) -> Pixels: ...


class EpisodeBatch(Dynamics, Protocol):
    """Many episodes, as arrays."""

    @property
    def steps(self) -> NDArray[Any]:
        """The steps that each lane has taken in its episode."""

    def start(self, lanes: Indices, start: Start, rng: np.random.Generator) -> None: ...

    def step(self, actions: object, rng: np.random.Generator) -> Floats:
        """Move every lane on, and return the rewards. A lane that has ended may do anything."""

    def ends(self) -> tuple[Flags, Flags]:
        """Return which lanes have terminated, and which are truncated."""

    def observe(self) -> Observations: ...

    def picture(self, lane: int) -> Pixels: ...
