"""Exact answers, for scoring and for model-based work."""

from gym_realoption.reference.solution import Solution, solve, value_of

__all__ = ["Solution", "solve", "value_of"]
