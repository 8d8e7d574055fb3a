"""The options of `reset` for a problem with dates."""

import numpy as np

from gym_realoption.core import checks
from gym_realoption.core.checks import MAX_PRICE, Floats
from gym_realoption.envs._dynamics import Options, Start
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.processes.scenarios import Scenarios
from gym_realoption.processes.states import lowest_entry, start_state


def checked_start(task: DatedTask, options: Options, count: int) -> Start:
    """Return each lane's state and status, or None for what the options leave open."""
    name = task.contract.status_name
    if unknown := sorted(map(str, options.keys() - {"x", name})):
        raise ValueError(f"unknown reset option {unknown[0]!r}; the options are x and {name}")
    x, status = options.get("x"), options.get(name)
    if status is not None:
        status = task.contract.checked_status(status)
        if status.shape not in ((), (1,), (count,)):
            raise ValueError(f"give one {name}, or one for each of {count} lane(s)")
        status = np.resize(status, count)
    return None if x is None else _states(task, checks.finite_array("x", x), count), status


def _states(task: DatedTask, x: Floats, count: int) -> Floats:
    process, d, x0 = task.problem.process, task.paths.dimension, task.problem.given_start
    if isinstance(process, Scenarios):
        raise ValueError("Scenarios cannot be restarted from a state; leave out the option x")
    if d == 1 and x.shape == (count,):
        x = x[:, None]
    elif x.shape != (d,) and (x.shape == x0.shape or (not x.ndim and (x0 == x0[0]).all())):
        x = start_state(process, np.resize(x, x0.shape))
    if x.shape not in ((d,), (1, d), (count, d)):
        raise ValueError(
            f"x must be a state of {d} number(s), or one for each of {count} lane(s); got shape "
            f"{x.shape}"
        )
    lowest = lowest_entry(process)
    if not lowest <= x.min() <= x.max() <= MAX_PRICE:
        raise ValueError(f"each entry of x must lie between {lowest:.2g} and {MAX_PRICE:.2g}")
    return np.broadcast_to(x, (count, d))
