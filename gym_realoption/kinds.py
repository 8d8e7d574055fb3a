"""The table of kinds. A kind of problem says what it is here, and other code asks its row.

A row names its parts as text, and each is imported when it is first called. So reading the table
imports nothing, and the parts that lie in `agents` are loaded by `agents` alone.
"""

import pkgutil
from dataclasses import dataclass, replace
from typing import Any, NamedTuple


class Part(NamedTuple):
    """A class or a function, named as `module:name`. Calling the part calls that."""

    path: str

    def load(self) -> Any:
        return pkgutil.resolve_name(self.path)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.load()(*arguments, **keywords)


class Registration(NamedTuple):
    """A Gymnasium id, with its single and its batched class."""

    id: str
    single: Part
    batch: Part


@dataclass(frozen=True)
class Kind:
    """One kind of problem.

    Attributes:
        name: as files, and the rows of `agents.registry`, spell it.
        title: as a sentence spells it.
        problem: the problem's class.
        marks: the keys that tell a description of this kind from those of the rows above it.
        form: its `description.Form`, which reads and writes it as plain data.
        environment: the default one.
        discrete_environment: the one with all-or-nothing actions, if that is another.
        task: `task(problem, discrete=..., **settings)` is what an environment plays.
        episode, lanes: `episode(task)` and `lanes(task, n)` play it, alone and as a batch.
        simulator: `simulator(problem)` is its black box. None if it has none.
        is_solvable: `is_solvable(problem)` tells whether there is an exact solution.
        solver: `solver(problem, dt)` is that solution.
        scorer: its `Scorer`, which gives a policy its regret.
        losses: `losses(task, solution)` gives each decision's loss quickly, for `RecordRegret`.
        bounds: with dates, `bounds(actor, task, seed, tolerance)` is what `certify` samples.
        learner: the agent of `realoption learn`, if none is named.
        learning: its `LearningRun`: the scores, tables and pictures of `realoption learn`.
        solution: `solution(specification, prices)` is the `Report` of `realoption solve`.
        terms: `terms(specification)` are its terms in words, which both commands open with.
        arena: its `Arena`, which is what `realoption compare` knows of it.
    """

    name: str
    title: str
    problem: Part
    marks: tuple[str, ...]
    form: Part
    environment: Registration
    discrete_environment: Registration | None
    task: Part
    episode: Part
    lanes: Part
    simulator: Part | None
    is_solvable: Part
    solver: Part
    scorer: Part
    losses: Part
    bounds: Part | None
    learner: str
    learning: Part
    solution: Part
    terms: Part | None
    arena: Part

    @property
    def environments(self) -> list[Registration]:
        return list(filter(None, (self.environment, self.discrete_environment)))

    def environment_for(self, discrete: bool) -> Registration:
        return (discrete and self.discrete_environment) or self.environment


def _world(path: str) -> Part:
    return Part(f"gym_realoption.{path}")


def _agents(path: str) -> Part:
    return Part(f"agents.{path}")


def _environment(name: str, prefix: str) -> Registration:
    return Registration(name, _world(f"envs:{prefix}Env"), _world(f"envs:{prefix}VectorEnv"))


_EXIT = Kind(
    "exit",
    "the exit problem",
    problem=_world("problems.exit:Problem"),
    marks=(),
    form=_world("problems.description._exit:ExitForm"),
    environment=_environment("RealOptionStopping-v0", "RealOption"),
    discrete_environment=_environment("RealOptionStoppingDiscrete-v0", "RealOptionDiscrete"),
    task=_world("envs.task:Task"),
    episode=_world("envs._exit_episode:ExitEpisode"),
    lanes=_world("envs._exit_lanes:ExitLanes"),
    simulator=_world("simulator.black_box:Simulator"),
    is_solvable=_world("reference.exit.solution:is_solvable"),
    solver=_world("reference.exit.solution:Solution"),
    scorer=_agents("scoring.exit_scoring:ExitScorer"),
    losses=_agents("regret.exit_losses:ExitLosses"),
    bounds=None,
    learner="spi",
    learning=_agents("app.kinds.exit.learning:ExitLearning"),
    solution=_agents("app.kinds.exit.solution:report"),
    terms=None,
    arena=_agents("app.kinds.exit.arena:ExitArena"),
)
_STOPPING = Kind(
    "stopping",
    "stopping",
    problem=_world("problems.stopping:StoppingProblem"),
    marks=("payoff", "dates"),
    form=_world("problems.description._stopping:StoppingForm"),
    environment=_EXIT.environment,
    discrete_environment=_EXIT.discrete_environment,
    task=_world("envs.dated_task:DatedTask"),
    episode=_world("envs._dated_episode:DatedEpisode"),
    lanes=_world("envs._dated_lanes:DatedLanes"),
    simulator=_world("simulator.dated:DatedSimulator"),
    is_solvable=_world("reference.modes.one_price:has_one_price"),
    solver=_world("reference.modes.solution:solve"),
    scorer=_agents("scoring.dated_scoring:DatedScorer"),
    losses=_agents("regret.dated_losses:stopping_losses"),
    bounds=_agents("scoring.mode_bounds:StoppingBounds"),
    learner="regression",
    learning=_agents("app.kinds.modes.learning:ModesLearning"),
    solution=_agents("app.kinds.modes.solution:report"),
    terms=_agents("app.kinds.modes.terms:stopping_rows"),
    arena=_agents("app.comparison.arena:Arena"),
)
# Stopping is switching with two modes, so the two share their solvers, scorer and reports.
_SWITCHING = replace(
    _STOPPING,
    name="switching",
    title="switching",
    problem=_world("problems.switching:SwitchingProblem"),
    marks=("modes", "switches"),
    form=_world("problems.description._switching:SwitchingForm"),
    environment=_environment("RealOptionSwitching-v0", "RealOptionSwitching"),
    discrete_environment=None,
    simulator=None,
    losses=_agents("regret.dated_losses:SwitchingLosses"),
    bounds=_agents("scoring.mode_bounds:SwitchingBounds"),
    terms=_agents("app.kinds.modes.terms:switching_rows"),
)
_STORAGE = replace(
    _SWITCHING,
    name="storage",
    title="storage",
    problem=_world("problems.storage.problem:StorageProblem"),
    marks=("capacity", "inject", "withdraw"),
    form=_world("problems.description._storage:StorageForm"),
    environment=_environment("RealOptionStorage-v0", "RealOptionStorage"),
    is_solvable=_world("reference.storage.solution:is_solvable"),
    solver=_world("reference.storage.solution:solve"),
    losses=_agents("regret.dated_losses:StorageLosses"),
    bounds=_agents("scoring.storage:StorageBounds"),
    learning=_agents("app.kinds.storage.learning:StorageLearning"),
    solution=_agents("app.kinds.storage.solution:report"),
    terms=_agents("app.kinds.storage.terms:storage_rows"),
)
KINDS: dict[str, Kind] = {kind.name: kind for kind in (_EXIT, _STOPPING, _SWITCHING, _STORAGE)}
_BY_CLASS = {kind.problem.path: kind for kind in KINDS.values()}


def find_kind(problem: object) -> Kind | None:
    """Return the row of a problem, which may be of a user's subclass, and None for all else."""
    paths = (f"{base.__module__}:{base.__qualname__}" for base in type(problem).__mro__)
    return next(filter(None, map(_BY_CLASS.get, paths)), None)


def kind_of_simulator(simulator: object) -> Kind:
    """Return the row of a user's black box. One with `dates` is that of a stopping problem."""
    return _STOPPING if hasattr(simulator, "dates") else _EXIT


def kind_of_problem(problem: object) -> Kind:
    """Return the row of a problem.

    Raises:
        TypeError: it is no problem.
    """
    if kind := find_kind(problem):
        return kind
    *first, last = (path.partition(":")[2] for path in _BY_CLASS)
    hint = f"; make_problem({problem!r}) makes a named one" if isinstance(problem, str) else ""
    raise TypeError(f"problem must be a {', '.join(first)} or {last}, got {problem!r:.80}{hint}")
