"""What a comparison is asked to do."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any, Self

from gym_realoption.core import checks
from gym_realoption.core.saving import rebuilt
from gym_realoption.problem_files.reading import read_problem
from gym_realoption.problem_files.specification import Specification

#: The names of an exit problem that comes from no file: the paper's example, and any other.
PAPER, OTHER_EXIT = "paper", "exit"
#: The settings that every run in a folder shares. The others can grow.
SHARED = ("seed", "iterations", "budget", "steps", "episodes")


def _canonical(data: object) -> object:
    """Return plain data in one spelling: 5 as 5.0, and a tuple as a list."""
    return json.loads(
        json.dumps(data), parse_int=lambda text: float(text) if len(text) < 16 else text
    )


def _digest(*data: object) -> str:
    return hashlib.sha256(json.dumps(_canonical(data), sort_keys=True).encode()).hexdigest()[:16]


def exit_name(specification: Specification) -> str:
    is_papers = _canonical(specification) == _canonical(read_problem(None, {}))
    return PAPER if is_papers else OTHER_EXIT


@dataclass(frozen=True)
class Settings:
    """Everything that the results depend on. The number of workers is not among it.

    Attributes:
        problems: each problem, by its name in the report.
        agents: names from the registry, or `module:factory`.
        seeds: the number of replicates.
        seed: the root that their streams are spawned from.
        iterations: of spi and pi.
        budget: simulator calls of search.
        steps: environment steps of the agents that play.
        episodes: behind each score that is sampled.
    """

    problems: dict[str, Specification]
    agents: tuple[str, ...]
    seeds: int
    seed: int
    iterations: int
    budget: int
    steps: int
    episodes: int

    def __post_init__(self) -> None:
        checks.count("--seeds", self.seeds, at_most=10_000)
        checks.count("--seed", self.seed, at_least=0)
        checks.count("--episodes", self.episodes, at_least=4, at_most=1_000_000)
        for name in ("iterations", "budget", "steps"):
            checks.count(f"--{name}", getattr(self, name), at_most=checks.MAX_BUDGET)
        if not self.agents or len(set(self.agents)) < len(self.agents):
            raise ValueError("--agents must name each agent once, such as spi,search,ppo")

    @classmethod
    def from_saved(cls, body: dict[str, Any]) -> Self:
        """Read either version. The first had one exit problem, with no name."""
        problems = (
            body["problems"]
            if "problems" in body
            else {exit_name(body["problem"]): body["problem"]}
        )
        if not problems or not all(isinstance(one, dict) for one in problems.values()):
            raise ValueError("its problems are not tables")
        counts = {key: checks.count(key, body[key], at_least=0) for key in ("seeds", *SHARED)}
        return cls(problems, rebuilt(tuple[str, ...], body["agents"], "agents"), **counts)

    def seeds_of(self, replicate: int) -> tuple[int, int]:
        """Return a replicate's seeds for learning and for scoring."""
        learning, scoring = checks.small_seeds(self.seed, 2, stream=(replicate,))
        return learning, scoring

    def only(self, problem: str) -> Self:
        """Return the settings of one problem, which is all that a worker needs."""
        return dataclasses.replace(self, problems={problem: self.problems[problem]})

    def digest(self, problem: str) -> str:
        """Return a hash of all that a run on this problem depends on, but its agent and seed."""
        return _digest(self.problems[problem], [getattr(self, key) for key in SHARED])

    def name_of(self, specification: Specification) -> str | None:
        """Return the name under which these settings hold a problem, if they do."""
        wanted = _canonical(specification)
        return next(
            (name for name, one in self.problems.items() if _canonical(one) == wanted), None
        )

    def differences(self, other: Self) -> list[str]:
        """Return what keeps the runs of `other` from standing beside these."""
        taken = set(self.problems)
        if len(other.problems) == 1 and taken & {PAPER, OTHER_EXIT}:
            # One problem given by flags is the folder's own, with a flag changed or forgotten.
            taken |= {PAPER, OTHER_EXIT}
        clashes = [
            f"problem {name}"
            for name, one in other.problems.items()
            if name in taken and self.name_of(one) is None
        ]
        own = {key: getattr(self, key) for key in SHARED}
        return clashes + [
            f"--{key} {own[key]}" for key in SHARED if own[key] != getattr(other, key)
        ]

    def extended(self, other: Self) -> Self:
        """Return these settings with the new problems, agents and seeds of `other` after theirs."""
        new = {name: one for name, one in other.problems.items() if self.name_of(one) is None}
        return dataclasses.replace(
            self,
            problems=self.problems | new,
            agents=tuple(dict.fromkeys(self.agents + other.agents)),
            seeds=max(self.seeds, other.seeds),
        )
