"""Optimal stopping, switching and storage, with a true or a certified regret for every policy.

Importing this registers the Gymnasium environments.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gym_realoption import _aliases, registration
from gym_realoption.core.boundary import Boundary
from gym_realoption.core.stopping_time import stopping_time
from gym_realoption.problems.exit import Problem
from gym_realoption.problems.profits import Linear, Power
from gym_realoption.processes import (
    GBM,
    Average,
    ChangingDrift,
    CorrelatedGBM,
    ForwardCurve,
    FractionalBM,
    Heston,
    Historical,
    JumpDiffusion,
    KnockOut,
    MeanReverting,
    Process,
    Scenarios,
    TwoFactor,
)

if TYPE_CHECKING:
    from gym_realoption import reference
    from gym_realoption.prices.reader import read_prices
    from gym_realoption.problem_files.reading import make_problem
    from gym_realoption.problems.payoffs import Call, Put
    from gym_realoption.problems.stopping import StoppingProblem
    from gym_realoption.problems.storage.problem import StorageProblem
    from gym_realoption.problems.switching import Mode, OnDates, SwitchingProblem
    from gym_realoption.simulator.black_box import Simulator
    from gym_realoption.simulator.dated import DatedSimulator

__version__ = "0.3.0"
__all__ = [
    "GBM",
    "Average",
    "Boundary",
    "Call",
    "ChangingDrift",
    "CorrelatedGBM",
    "DatedSimulator",
    "ForwardCurve",
    "FractionalBM",
    "Heston",
    "Historical",
    "JumpDiffusion",
    "KnockOut",
    "Linear",
    "MeanReverting",
    "Mode",
    "OnDates",
    "Power",
    "Problem",
    "Process",
    "Put",
    "Scenarios",
    "Simulator",
    "StoppingProblem",
    "StorageProblem",
    "SwitchingProblem",
    "TwoFactor",
    "make_problem",
    "read_prices",
    "reference",
    "stopping_time",
]

#: The module of each name that is loaded on first use, to keep the import quick.
_LAZY = {
    "Call": "problems.payoffs",
    "DatedSimulator": "simulator.dated",
    "Mode": "problems.switching",
    "OnDates": "problems.switching",
    "Put": "problems.payoffs",
    "Simulator": "simulator.black_box",
    "StoppingProblem": "problems.stopping",
    "StorageProblem": "problems.storage.problem",
    "SwitchingProblem": "problems.switching",
    "make_problem": "problem_files.reading",
    "read_prices": "prices.reader",
}

_aliases.install()
registration.register()


def __getattr__(name: str) -> Any:
    if name in ("reference", "simulator"):
        return importlib.import_module(f"gym_realoption.{name}")
    if name in _LAZY:
        return getattr(importlib.import_module(f"gym_realoption.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'gym_realoption' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
