"""Exact answers, for scoring and for model-based work."""

from gym_realoption.reference.accuracy import AccuracyWarning
from gym_realoption.reference.exit.solution import Solution, value_of
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution
from gym_realoption.reference.solution import solve
from gym_realoption.reference.storage.solution import StorageSolution

__all__ = [
    "AccuracyWarning",
    "DatedSolution",
    "PerpetualSolution",
    "Solution",
    "StorageSolution",
    "solve",
    "value_of",
]
