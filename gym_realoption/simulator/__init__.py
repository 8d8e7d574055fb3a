"""The black box G of the paper, and the protocols that model-free agents see.

`Simulator` and `DatedSimulator` are exported by `gym_realoption`, so that importing this package
loads no model.
"""

from gym_realoption.core.protocols import DatedSimulatorFunction, SimulatorFunction

__all__ = ["DatedSimulatorFunction", "SimulatorFunction"]
