"""The problems of a comparison, and which agents apply to each."""

from collections.abc import Iterable

from agents.app.comparison.arena import arena_of
from agents.app.comparison.settings import PAPER, exit_name
from agents.registry import AGENTS
from gym_realoption.problem_files.specification import Specification, kind_of

#: The words that `--problem` takes beside names and files. None is the exit problem. Published
#: tables cite them, so they do not change.
SETS = {
    PAPER: (None,),
    "suite": (
        *(None, "put", "geometric-call-20"),
        *("max-call-2", "max-call-5", "max-call-20"),
        *("swing", "entry-exit"),
    ),
    "hard": ("max-call-50", "mine", "bubble", "fbm-0.3", "battery", "gas-storage"),
    "random": tuple(f"random-{number}" for number in range(1000, 1032)),
}


def named(problems: dict[str, Specification]) -> dict[str, Specification]:
    """Return each problem once, and no longer call one the paper's that a flag has changed."""
    found: dict[str, Specification] = {}
    for name, one in problems.items():
        is_papers = name == PAPER and kind_of(one) == kind_of({})
        is_changed = is_papers and exit_name(one) not in problems
        if one not in found.values():
            found[exit_name(one) if is_changed else name] = one
    return found


def default_agents(problems: Iterable[Specification]) -> tuple[str, ...]:
    """Return the agents that run when `--agents` is not given."""
    arenas = [arena_of(one) for one in problems]
    if len(own := {one.default_agents for one in arenas}) == 1 and all(own):
        return own.pop()
    return tuple(
        name
        for name in AGENTS
        if any((row := one.row(name)) and row.is_quick and not one.why_not(name) for one in arenas)
    )
