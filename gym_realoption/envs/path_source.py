"""The door through which a path-based agent reaches its source. It imports no process."""

from typing import Protocol

from gym_realoption.core.protocols import Environment
from gym_realoption.envs.observations import Observer
from gym_realoption.envs.unwrapping import innermost
from gym_realoption.problems.sampled_paths import SampledPaths


class HasPaths(Protocol):
    """A problem with dates."""

    @property
    def paths(self) -> SampledPaths: ...


#: What a path-based agent learns from.
PathSource = Environment | HasPaths


def problem_behind(source: object) -> object:
    """Return an environment's problem, or the source itself if it is no environment."""
    inner = innermost(source)
    return getattr(inner, "problem", inner)


def paths_of(source: object) -> SampledPaths:
    """Return the sampled paths and the contract of a problem with dates, or of its environment."""
    paths = getattr(problem_behind(source), "paths", None)
    if not isinstance(paths, SampledPaths):
        fix = "make_problem(name)" if isinstance(source, str) else "ThresholdSearch for a Problem"
        raise TypeError(
            "source must be a StoppingProblem, a SwitchingProblem, a StorageProblem or an "
            f"environment of one, got {source!r:.80}; use {fix}"
        )
    return paths


def observer_of(source: object) -> Observer:
    """Return how the source shows its states. A bare problem does as its default environment."""
    paths = paths_of(source)
    observer = getattr(innermost(source), "observer", None)
    return observer or Observer.of(paths.contract, paths.seen(paths.x0).size)
