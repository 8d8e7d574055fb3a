"""Fixed rules that a comparison sets beside the learners. They use no samples."""

import numpy as np

from agents.base import Job
from gym_realoption import reference
from gym_realoption.core.boundary import hard_threshold
from gym_realoption.core.protocols import Actions, Observations, Policy
from gym_realoption.envs.dated_task import DatedTask
from gym_realoption.envs.task import any_task_of, task_of
from gym_realoption.reference.solution import npv_threshold


def _exit_solution(job: Job) -> reference.Solution:
    task = task_of(job.env)
    return reference.solve(task.problem, task.schedule.dt)


def optimal_rule(task: DatedTask) -> Policy:
    """Return the exact solution's rule, as a function of the task's plain observations."""
    solution = task.kind.solver(task.problem)
    # The solving is done here, and not at the first decision.
    solution.value()

    def rule(observations: Observations) -> Actions:
        dates, x, status = task.observer.decode(observations)
        decisions = np.zeros(len(x))
        for k in np.unique(dates).tolist():
            rows = np.flatnonzero(dates == k)
            decisions[rows] = solution.decisions(k, x[rows], status[rows])
        return task.observer.actions_for(decisions.reshape(np.shape(observations)[:-1]))

    return rule


def never_acting(task: DatedTask) -> Policy:
    """Return the policy that goes on to the last date, or stays in its mode or at its level."""
    go_on = task.observer.actions_for(np.array(task.contract.idle)).item()
    return lambda observations: np.full(np.shape(observations)[:-1], go_on)


class Optimal:
    """The exact optimum of the task."""

    @staticmethod
    def trained_for(job: Job) -> Policy:
        task = any_task_of(job.env)
        if isinstance(task, DatedTask):
            return optimal_rule(task)
        return _exit_solution(job).optimal_boundary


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
