"""Exact answers, for scoring and for model-based work."""

import sys

from gym_realoption.reference.accuracy import AccuracyWarning
from gym_realoption.reference.exit.solution import Solution, value_of
from gym_realoption.reference.modes.dated import DatedSolution
from gym_realoption.reference.modes.perpetual import PerpetualSolution
from gym_realoption.reference.solution import solve

__all__ = ["AccuracyWarning", "DatedSolution", "PerpetualSolution", "Solution", "solve", "value_of"]

# Programs and pickles name the exit solvers' modules where they were released.
for _name in ("layers", "_closed_form", "_collocation", "_equation", "_table", "_values"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[f"{__name__}.exit.{_name}"]
