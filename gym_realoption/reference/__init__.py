"""Exact answers, for scoring and for model-based work."""

from gym_realoption.reference.accuracy import AccuracyWarning
from gym_realoption.reference.exit.solution import Solution, value_of
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution
from gym_realoption.reference.solution import solve

__all__ = ["AccuracyWarning", "DatedSolution", "PerpetualSolution", "Solution", "solve", "value_of"]
