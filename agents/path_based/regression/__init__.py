"""Backward regression: the learner for problems with dates."""

from agents.path_based.regression._sizes import is_large
from agents.path_based.regression.agent import BackwardRegression

__all__ = ["BackwardRegression", "is_large"]
