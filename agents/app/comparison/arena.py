"""A problem as a comparison sees it. This class serves any problem with dates."""

import json
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar

from agents.app.comparison.records import Record
from agents.app.reports.report import Panel
from agents.registry import AGENTS, PATHS, ROWS, Row, row_for
from agents.scoring.result import Evaluation
from gym_realoption.core import checks
from gym_realoption.core.protocols import Environment, Policy, SimulatorFunction
from gym_realoption.envs.task import any_task_of
from gym_realoption.kinds import KINDS
from gym_realoption.problem_files.specification import Specification, environment_of, row_of
from gym_realoption.processes.states import entries_of

#: Takes a policy, and the environment whose observations and actions it is written for.
Score = Callable[[Policy, Environment], Evaluation]

#: Replicates draw their seeds from streams with one key, so this one is none of theirs.
_CERTIFYING = (0, 0)


class Arena:
    """Says which agents apply to a problem, what they train on, and how they are scored.

    Attributes:
        default_agents: those of a comparison on this kind alone. If none, the quick ones.
        stands_alone: whether a comparison on one such problem is shown in money.
        unit: what a whole episode is counted as, if it is not taken step by step.
        env: the default environment.
        is_solved: whether the problem has an exact solution.
    """

    default_agents: ClassVar[tuple[str, ...]] = ()
    stands_alone: ClassVar[bool] = False
    unit: ClassVar[str] = PATHS

    def __init__(self, specification: Specification) -> None:
        self.specification, self.kind = specification, row_of(specification)
        self.env = environment_of(specification)
        self.problem: Any = any_task_of(self.env).problem
        self.is_solved = bool(self.kind.is_solvable(self.problem))

    def row(self, agent: str) -> Row | None:
        """Return the registry's row of an agent here. A factory has none."""
        return row_for(agent, self.kind.name)

    def why_not(self, agent: str) -> str | None:
        """Return why the registry rules an agent out here, or None if it does not."""
        row = self.row(agent)
        if row is None and agent in AGENTS:
            kinds = [kind for one in ROWS if one.name == agent for kind in one.kinds]
            return f"it is for {' and '.join(KINDS[kind].title for kind in kinds)} only"
        if row and row.needs_reference and not self.is_solved:
            return "it needs a reference solution"
        return None

    @property
    def assets(self) -> int:
        """The number of prices in a state."""
        return entries_of(self.problem.process).price_count(self.problem.paths.dimension)

    @property
    def episode_steps(self) -> int:
        """The most steps in an episode."""
        return len(self.problem.paths.contract.dates)

    @property
    def highest_start(self) -> float:
        return float(self.problem.paths.x0.max())

    @property
    def stepped_simulator(self) -> SimulatorFunction | None:
        """A black box that is watched once a step, where the environment's own is not."""
        return None

    @property
    def needs_certificate(self) -> bool:
        """Whether the optimum is not exact, but can be bounded. That of scenarios cannot."""
        return self.problem.paths.restartable and not self.is_solved

    def scorer(self, certificate: str, episodes: int, seed: int) -> Score:
        """Return what scores a policy, given the JSON text of `certificate_of`, or `{}`."""
        return partial(self._scorer(certificate), n_lanes=episodes, seed=seed)

    def extras(
        self, policy: Policy, env: Environment, certificate: str, episodes: int, seed: int
    ) -> Record:
        """Return what a finished run records beside its score."""
        bounds = self._scorer(certificate).optimum_bounds
        return {"optimum_bounds": list(bounds)} if bounds else {}

    def _scorer(self, certificate: str) -> Any:
        return scorer_of(json.dumps(self.specification), certificate)

    def task_text(self) -> str:
        """Return what a report says of the task beside the problem, if anything."""
        return ""

    def notes(self) -> list[str]:
        """Return what a report says of the method of scoring."""
        return []

    def panels(self, runs: dict[str, list[Record]]) -> list[Panel]:
        """Return plots of the policies, from each agent's runs."""
        return []


def arena_of(specification: Specification) -> Arena:
    arena: Arena = row_of(specification).arena(specification)
    return arena


def certificate_of(problem: Specification, root_seed: int) -> Record:
    """Learn and certify the optimum, and return that as plain data, for every run to share."""
    (seed,) = checks.small_seeds(root_seed, 1, _CERTIFYING)
    return dict(row_of(problem).scorer(environment_of(problem), seed).to_saved())


# A worker's runs come problem by problem, and can share the solving of a lattice.
@lru_cache(maxsize=1)
def scorer_of(problem: str, certificate: str) -> Any:
    """Return the scorer of a problem and its certificate, which are both JSON text."""
    specification = json.loads(problem)
    scorer = row_of(specification).scorer.load()
    return scorer.from_saved(json.loads(certificate), environment_of(specification))
