"""The environments of storage."""

from gym_realoption.envs._dated_lanes import DatedLanes
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.single import SingleEnv
from gym_realoption.envs.vector import BatchEnv

#: As the pickles of release 0.3 name them.
StorageTask, StorageLanes = DatedTask, DatedLanes


class RealOptionStorageEnv(SingleEnv):
    """`RealOptionStorage-v0`: at each date, move a volume into or out of a store.

    - Observation: float32 `[x_1 .. x_d, level / capacity, t / T]`.
    - Action: `Box(-1, 1, (1,))`: that share of the limit, in above 0 and out below. The volume is
      then cut, or raised, to what the capacity and `end` allow. A finite action is clipped.
    - Reward: `exp(-rho t)` times the money of the move. A unit in costs `buy / efficiency + cost`,
      and a unit out brings `sell * efficiency - cost`. At the last date each unit left also brings
      `final`. The plain sum of the rewards is the objective.
    - Start: the problem's `x0` and `start`, or the options `x` and `level` of `reset`.
    - End: terminated after the last date. It is never truncated.

    Args:
        problem: a `StorageProblem`, its name or its plain data; "battery" by default.
        render_mode: None or "rgb_array".
        **settings: `normalize=True` brings observations and rewards to about unit size.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is one of the exit problem's.
    """

    _default_problem = "battery"


class RealOptionStorageVectorEnv(BatchEnv):
    """`num_envs` lanes of `RealOptionStorageEnv`. For one seed, the noise depends on no action.

    Args:
        num_envs: the number of lanes, at most 1,000,000.
        problem: as in `RealOptionStorageEnv`.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None or "rgb_array".
        max_episode_steps: truncates an episode after this many steps, as `TimeLimit` does.
        **settings: as in `RealOptionStorageEnv`.

    Raises:
        TypeError: an argument is unknown, or the problem is of another kind.
        ValueError: a setting is one of the exit problem's.
    """

    _default_problem = "battery"
