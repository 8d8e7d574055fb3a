"""Agents and starting boundaries that are told the problem."""

from agents.model_based import initial_boundaries

__all__ = ["initial_boundaries"]
