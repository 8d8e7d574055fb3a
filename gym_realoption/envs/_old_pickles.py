"""Opening an environment that version 0.1 pickled. It kept its episodes in its own attributes."""

from gym_realoption.core.pickles import Attributes
from gym_realoption.envs._exit_episode import ExitEpisode
from gym_realoption.envs._exit_lanes import ExitLanes
from gym_realoption.registration import ProblemSpec

_STATE = ("_x", "_y", "_profit", "_discount", "_steps", "_factors", "_running", "_noise", "_huge")
_RENAMED = {"_np_random": "_generator", "render_mode": "_render_mode", "spec": "_spec"}


def from_first_release(old: Attributes) -> Attributes:
    """Return today's attributes of a single environment or a batch, with the same future."""
    new = {_RENAMED.get(name, name): value for name, value in old.items()}
    state = {name: new.pop(name) for name in _STATE if name in new}
    task = new["_task"]
    task.normalize, task.simulator.action_space = False, task.action_space()
    if "num_envs" in new:
        new["_dynamics"], new["_started"] = ExitLanes(task, new["num_envs"]), bool(state["_noise"])
        state["steps"] = state.pop("_steps")
        state["_records"] = dict(enumerate(new.pop("_episodes")))
    else:
        new["_dynamics"], state["_record"] = ExitEpisode(task), new.pop("_episode")
    vars(new["_dynamics"]).update(state, recording=new["_render_mode"] is not None)
    if new.get("_spec") is not None:
        new["_spec"] = ProblemSpec.of(new["_spec"])
    return new
