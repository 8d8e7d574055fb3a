"""Learners of problems with dates that see rewards and states, and nothing else."""

from agents.model_free.dated.backward_spi import BackwardSPI
from agents.model_free.dated.fitted_q import FittedQ
from agents.model_free.dated.online_q import OnlineQ

__all__ = ["BackwardSPI", "FittedQ", "OnlineQ"]
