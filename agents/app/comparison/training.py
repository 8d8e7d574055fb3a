"""The agents that can be named in `--agents`, and how each is trained."""

from contextlib import suppress

from agents.app.comparison.arena import Arena, Score
from agents.app.comparison.factory import Factory
from agents.base import Job
from agents.registry import AGENTS, STEPS, Row
from agents.scoring.result import Evaluation
from gym_realoption.core.protocols import Policy
from gym_realoption.problem_files.specification import unknown


class Registered:
    """An agent of the registry, on one problem. It has the methods of a `Factory`."""

    def __init__(self, row: Row, arena: Arena) -> None:
        self._row, self._class, self.env = row, row.load_class(), arena.env

    def warm_up(self) -> None:
        """Get the imports done before the clock starts. Torch makes some on first use."""
        if self._row.unit == STEPS:
            # Any fault shows again in the training.
            with suppress(ValueError, TypeError):
                self._class(self.env, 0)

    def train(self, job: Job) -> Policy:
        policy: Policy = self._class.trained_for(job)
        return policy

    def samples_of(self, policy: Policy) -> tuple[int | None, str]:
        return int(getattr(policy, "calls", 0)), self._row.unit

    def scored(self, policy: Policy, score: Score) -> Evaluation:
        return score(policy, self.env)


Trainer = Registered | Factory


def require_known(name: str) -> None:
    if ":" not in name and name not in AGENTS:
        raise unknown("agent", name, [*AGENTS, "module:factory"])


def trainer_for(name: str, arena: Arena) -> Trainer:
    """Load the class or the factory behind a name."""
    return Registered(row, arena) if (row := arena.row(name)) else Factory(name, arena)
