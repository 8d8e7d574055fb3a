"""The Gymnasium environments. Make them with `gym.make` or `gym.make_vec`."""

from gym_realoption.envs.single import RealOptionDiscreteEnv, RealOptionEnv
from gym_realoption.envs.vector import RealOptionDiscreteVectorEnv, RealOptionVectorEnv

__all__ = [
    "RealOptionDiscreteEnv",
    "RealOptionDiscreteVectorEnv",
    "RealOptionEnv",
    "RealOptionVectorEnv",
]
