"""What is public: the names in the `__all__` lists, and their members that are not internal."""

import importlib
import inspect
from collections.abc import Iterator
from types import ModuleType

#: One page of the API reference each. A module in their `__all__` that is not here is shown inline.
MODULES = (
    "gym_realoption",
    "gym_realoption.reference",
    "gym_realoption.envs",
    "gym_realoption.simulator",
    "agents",
    "agents.baselines",
)
#: Base classes whose members serve our own solvers and loaders, each with its public exceptions.
INTERNAL_BASES: dict[str, set[str]] = {
    "Agent": {"predict", "save"},
    "BoundaryAgent": {"boundary", "classical_threshold"},
    "BuiltIn": {"step"},
    "DatedProblem": set(),
    "Entries": set(),
    "ExactRule": set(),
    "PathAgent": {"learn"},
    "StateProcess": {"step"},
}
#: Other members that have a plain name only because another folder uses them.
INTERNAL_MEMBERS: dict[str, set[str]] = {
    "BackwardRegression": {"continuations", "fits_for", "value_function"},
    "BaseEnv": {"observer", "task"},
    "DatedSolution": {"price", "table"},
    "ForwardCurve": {"covariance", "factor_at", "factors", "forward", "period", "price_at"}
    | {"sigmas", "speeds", "variance"},
    "GBM": {"log_drift"},
    "JumpDiffusion": {"log_drift"},
    "Problem": {"decay_rate", "price_ceiling", "profit_exponent", "profit_growth"},
    "RewardAgent": {"memory"},
    "Scenarios": {"split"},
    "Solution": {"optimal_boundary"},
    "StorageSolution": {"price", "table"},
}


def names_in(module: ModuleType) -> Iterator[tuple[str, object]]:
    """Yield the dotted path of each public class and function of a module, with the object."""
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        path = f"{module.__name__}.{name}"
        if not inspect.ismodule(thing):
            yield path, thing
        elif thing.__name__ not in MODULES:
            yield from ((f"{path}.{n}", getattr(thing, n)) for n in sorted(thing.__all__))


def pages() -> dict[str, dict[str, object]]:
    """Return the public objects of each module, by their dotted paths."""
    return {name: dict(names_in(importlib.import_module(name))) for name in MODULES}


def members_of(kind: type) -> list[str]:
    """Return the public methods and properties that our own classes give `kind`."""
    ours = [b for b in kind.__mro__ if b.__module__.startswith(("gym_realoption", "agents"))]
    found: dict[str, None] = {}
    hidden: set[str] = set()
    for base in ours:
        found |= dict.fromkeys(vars(base))
        hidden |= INTERNAL_MEMBERS.get(base.__name__, set())
        if base.__name__ in INTERNAL_BASES:
            hidden |= set(vars(base)) - INTERNAL_BASES[base.__name__]
    return [
        name
        for name in found
        if (name == "__call__" or not name.startswith("_"))
        and name not in hidden
        and _is_code(inspect.getattr_static(kind, name))
    ]


def _is_code(member: object) -> bool:
    """Fields and constants are described by their class's own docstring."""
    return inspect.isfunction(member) or type(member).__name__ in (
        "classmethod",
        "staticmethod",
        "property",
        "cached_property",
    )
