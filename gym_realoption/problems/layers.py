"""The layers' formulas, under the name by which scoring imports them."""

from gym_realoption.core.layers import integral_up_to, level_of

__all__ = ["integral_up_to", "level_of"]
