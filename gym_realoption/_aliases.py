"""Released names whose code has moved. Programs and pickles that use them keep working."""

import importlib
import pkgutil
import sys
from functools import partial
from types import ModuleType

_MODULES = {
    "boundary": "core.boundary",
    "problem": "problems.exit",
    "profits": "problems.profits",
    "stopping": "core.stopping_time",
}

#: Moved modules that are slow to import, so that each old name loads its module on first use.
_LAZY_MODULES = {
    f"gym_realoption.reference.{name}": f"gym_realoption.reference.exit.{name}"
    for name in ("layers", "_closed_form", "_collocation", "_equation", "_table", "_values")
}

# A part whose attributes have changed opens as bare fields; its owner's `__setstate__` reads them.
_FIELDS = "gym_realoption.core.pickles:Fields"
#: What an older pickle can name in modules that are gone. Each is imported on first use.
_PICKLED = {
    "gym_realoption._schedule": {"Schedule": "gym_realoption.problems.schedule:Schedule"},
    "gym_realoption.problems.contract": {
        "Contract": "gym_realoption.problems.modes.contract:ModeContract",
        "ModeTerms": "gym_realoption.problems.modes.contract:ModeTerms",
        "Switch": "gym_realoption.problems.modes.contract:Switch",
    },
    "gym_realoption.envs._noise": {"LaneNoise": "gym_realoption.envs._exit_lanes:_Noise"},
    "gym_realoption.envs.dated_rule": {"DatedRule": _FIELDS},
    "gym_realoption.envs._task": {"Task": "gym_realoption.envs.task:Task"},
    "agents.experiments.evaluation": {
        "Evaluation": "agents:Evaluation",
        "evaluate": "agents:evaluate",
    },
    "agents.model_free._band": {"Band": _FIELDS, "Reading": _FIELDS},
    "agents.model_free._black_box": {
        "BlackBox": "agents.model_free.black_box:BlackBox",
        "_by_keyword": "agents.model_free.black_box:_by_keyword",
    },
    "agents.model_free._grid": {"Grid": "agents.model_free.spi._grid:Grid"},
    "agents.model_free._moments": {"Moments": _FIELDS},
    "agents.model_free._stable_update": {"StableUpdate": _FIELDS},
    "agents.path_based.regression._continuation": {
        "Continuation": "agents.fitting.continuation:Continuation"
    },
    "agents.path_based.regression._contributions": {
        "Contributions": "agents.fitting._contributions:Contributions"
    },
    "agents.path_based.regression._features": {"Frame": "agents.fitting._features:Frame"},
    "agents.path_based.regression._fit": {"Fit": "agents.fitting._fit:Fit"},
}


def _find(homes: dict[str, str], name: str) -> object:
    if name not in homes:
        raise AttributeError(name)
    return pkgutil.resolve_name(homes[name])


def _forward(home: str, name: str) -> object:
    # Tools that walk `sys.modules` ask for such names, and must not set off the import.
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module(home), name)


def install() -> None:
    """Make each old name import."""
    for old, new in _MODULES.items():
        module = importlib.import_module(f"gym_realoption.{new}")
        sys.modules[f"gym_realoption.{old}"] = module
        setattr(sys.modules["gym_realoption"], old, module)
    for old, homes in _PICKLED.items():
        sys.modules[old] = module = ModuleType(old)
        vars(module)["__getattr__"] = partial(_find, homes)
    for old, new in _LAZY_MODULES.items():
        sys.modules[old] = stand_in = ModuleType(old)
        vars(stand_in)["__getattr__"] = partial(_forward, new)
