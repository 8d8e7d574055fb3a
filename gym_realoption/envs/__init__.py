"""The Gymnasium environments. Make them with `gym.make` or `gym.make_vec`."""

from gym_realoption.envs.single import RealOptionDiscreteEnv, RealOptionEnv, RealOptionSwitchingEnv
from gym_realoption.envs.storage import RealOptionStorageEnv, RealOptionStorageVectorEnv
from gym_realoption.envs.vector import (
    RealOptionDiscreteVectorEnv,
    RealOptionSwitchingVectorEnv,
    RealOptionVectorEnv,
)

__all__ = [
    "RealOptionDiscreteEnv",
    "RealOptionDiscreteVectorEnv",
    "RealOptionEnv",
    "RealOptionStorageEnv",
    "RealOptionStorageVectorEnv",
    "RealOptionSwitchingEnv",
    "RealOptionSwitchingVectorEnv",
    "RealOptionVectorEnv",
]
