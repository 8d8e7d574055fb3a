"""Learners of when to stop or switch, and the means to score and certify them.

Every name loads on first use, so the command line starts fast and torch stays optional.
"""

import importlib
from typing import TYPE_CHECKING, Any

from agents.registry import row_of_class

if TYPE_CHECKING:
    from agents.loading import load
    from agents.model_based import initial_boundaries
    from agents.model_based.policy_iteration import PolicyIteration
    from agents.model_free.dated import BackwardSPI, FittedQ, OnlineQ
    from agents.model_free.initial_value import InitialValueLearner
    from agents.model_free.spi import SPI
    from agents.model_free.threshold_search import ThresholdSearch
    from agents.path_based.lsm import LSM
    from agents.path_based.regression import BackwardRegression
    from agents.path_based.rlsm import RLSM
    from agents.regret.optimal import Optimal
    from agents.regret.recorders import RecordRegret, VectorRecordRegret
    from agents.scoring.certificate import Certificate, certify
    from agents.scoring.evaluation import evaluate
    from agents.scoring.result import Evaluation

__all__ = [
    "LSM",
    "RLSM",
    "SPI",
    "BackwardRegression",
    "BackwardSPI",
    "Certificate",
    "Evaluation",
    "FittedQ",
    "InitialValueLearner",
    "OnlineQ",
    "Optimal",
    "PolicyIteration",
    "RecordRegret",
    "ThresholdSearch",
    "VectorRecordRegret",
    "certify",
    "evaluate",
    "initial_boundaries",
    "load",
]

# Agents are found through the registry; these are the other names.
_HOMES = {
    "Certificate": "scoring.certificate",
    "certify": "scoring.certificate",
    "Evaluation": "scoring.result",
    "InitialValueLearner": "model_free.initial_value",
    "Optimal": "regret.optimal",
    "RecordRegret": "regret.recorders",
    "VectorRecordRegret": "regret.recorders",
    "evaluate": "scoring.evaluation",
    "initial_boundaries": "model_based",
    "load": "loading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"agents.{_HOMES[name]}"), name)
    row = row_of_class(name)
    if row is None or row.home.startswith(("baselines", "model_based.rules")):
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return row.load_class()


def __dir__() -> list[str]:
    return __all__
