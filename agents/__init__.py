"""Learners of the exit boundary, and the means to score them.

Every name loads on first use, so the command line starts fast and torch stays optional.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents._loading import load
    from agents.experiments.evaluation import Evaluation, evaluate
    from agents.model_based import initial_boundaries
    from agents.model_based.policy_iteration import PolicyIteration
    from agents.model_free.initial_value import InitialValueLearner
    from agents.model_free.spi import SPI
    from agents.model_free.threshold_search import ThresholdSearch

__all__ = [
    "SPI",
    "Evaluation",
    "InitialValueLearner",
    "PolicyIteration",
    "ThresholdSearch",
    "evaluate",
    "initial_boundaries",
    "load",
]

_HOMES = {
    "SPI": "model_free.spi",
    "Evaluation": "experiments.evaluation",
    "InitialValueLearner": "model_free.initial_value",
    "PolicyIteration": "model_based.policy_iteration",
    "ThresholdSearch": "model_free.threshold_search",
    "evaluate": "experiments.evaluation",
    "initial_boundaries": "model_based",
    "load": "_loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(f"agents.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
