"""Fixed rules that a comparison sets beside the learners. They use no samples."""

import numpy as np

from agents.base import Job
from gym_realoption import reference
from gym_realoption.core.boundary import hard_threshold
from gym_realoption.core.protocols import Policy
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.task import any_task_of, task_of
from gym_realoption.reference.solution import npv_threshold


def _exit_solution(job: Job) -> reference.Solution:
    task = task_of(job.env)
    return reference.solve(task.problem, task.schedule.dt)


def never_acting(task: DatedTask) -> Policy:
    """Return the policy that goes on to the last date, or stays in its mode or at its level."""
    go_on = task.observer.actions_for(np.array(task.contract.idle)).item()
    return lambda observations: np.full(np.shape(observations)[:-1], go_on)


class OptimalRule:
    """The exact optimum of the task."""

    @staticmethod
    def trained_for(job: Job) -> Policy:
        task = any_task_of(job.env)
        if not isinstance(task, DatedTask):
            return _exit_solution(job).optimal_boundary
        solution = task.kind.solver(task.problem)
        # The solving is done here, and not at the first decision.
        solution.value()
        return lambda observations: task.observer.act(solution.decisions, observations)


class Never:
    """Never exit, never stop before the last date, or never switch or trade."""

    @staticmethod
    def trained_for(job: Job) -> Policy:
        task = any_task_of(job.env)
        return never_acting(task) if isinstance(task, DatedTask) else hard_threshold(0.0)


class NetPresentValue:
    """Exit as soon as staying for ever is worth less than the lump sum."""

    @staticmethod
    def trained_for(job: Job) -> Policy:
        return hard_threshold(npv_threshold(_exit_solution(job)))
