"""The value and the true regret of a policy."""

from agents.scoring.result import Evaluation
from agents.scoring.scorer import Scorer
from gym_realoption.core import usage
from gym_realoption.core.protocols import Environment, Policy
from gym_realoption.envs.base_task import checked_flag
from gym_realoption.envs.task import any_task_of


def evaluate(
    policy: Policy,
    env: Environment,
    *,
    n_lanes: int = 4096,
    episodes_per_lane: int = 1,
    seed: int | None = 0,
    deterministic: bool = True,
) -> Evaluation:
    """Score a policy on an environment's task.

    The episodes are played as a batch, and a few are replayed one observation at a time. If the
    policy acts differently there, all are played that way.

    Args:
        policy: an object with `predict`, a function of one observation or of a batch, a torch
            module, a TorchRL actor, a Tianshou policy, or a `Boundary`. One with memory takes and
            returns its state. If its `action_space` is that of the other stopping task, its
            actions are translated.
        env: any of this package's environments. Its task is copied; its state is not touched. The
            statistics of a `VecNormalize` round it, or round the model's own, are applied.
        n_lanes: the episodes that are played at once.
        episodes_per_lane: times `n_lanes`, the number of episodes: at most 5 million.
        seed: picks the paths; None picks fresh ones.
        deterministic: False has a stochastic policy draw its actions. The global generators of
            Python, NumPy and torch then start from `seed`, and are put back afterwards.

    Returns:
        The policy's value, its regret and their standard error, in the problem's own money. A
        warning says if heavy tails make the standard error unreliable.

    Raises:
        TypeError: `policy` is not a policy, or `env` is not one of this package's.
        ValueError: a wrapper changes the task, the policy's spaces or actions are not the task's,
            or there are too many steps to play.
    """
    deterministic = checked_flag("deterministic", deterministic)
    with usage.unheard():
        scorer: Scorer = any_task_of(env).kind.scorer.load().of(env)
        return scorer(
            policy,
            env,
            n_lanes,
            seed,
            episodes_per_lane=episodes_per_lane,
            deterministic=deterministic,
        )
