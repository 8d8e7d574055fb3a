"""Exact answers for problems with modes: on dates by a lattice, and for ever by a chain."""

from gym_realoption.reference.modes._interpolation import stencil
from gym_realoption.reference.modes._lattice import Lattice, Plan, error_of

__all__ = ["Lattice", "Plan", "error_of", "stencil"]
