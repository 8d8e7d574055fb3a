"""The value and the true regret of a policy."""

from agents.scoring.result import Evaluation
from agents.scoring.wrappers import bare_lanes_of
from gym_realoption.core import usage
from gym_realoption.core.protocols import Environment, Policy


def evaluate(
    policy: Policy,
    env: Environment,
    *,
    n_lanes: int = 4096,
    episodes_per_lane: int = 1,
    seed: int | None = 0,
    deterministic: bool = True,
    batched: bool | None = None,
) -> Evaluation:
    """Score a policy as the plain loop plays it: on this very environment, through its wrappers.

    The environment and the policy are left as they were found, and no wrapper's statistics are
    updated. A batch is taken as a shortcut where it gives the same actions.

    Args:
        policy: an object with `predict`, a function of one observation or of a batch, a torch
            module, a TorchRL actor, a Tianshou policy, or a `Boundary`. One with memory takes and
            returns its state, or has a `reset()`. If its `action_space` is that of the other
            stopping task, its actions are translated.
        env: any of this package's environments: single or a batch, bare or wrapped.
        n_lanes: the episodes that are played at once, if a batch is taken.
        episodes_per_lane: times `n_lanes`, the number of episodes: at most 5 million.
        seed: picks the paths, and starts the global generators of Python, NumPy and torch, which
            are put back afterwards. None picks a fresh one.
        deterministic: False has a stochastic policy draw its actions.
        batched: True promises that the policy treats each row of a batch on its own, with noise of
            its own, and skips the check. False always takes the plain loop.

    Returns:
        The policy's value, its regret and their standard error, in the problem's own money. A
        warning says if heavy tails make the standard error unreliable, or if the mean return and
        the regret disagree.

    Raises:
        TypeError: `policy` is not a policy, or `env` is not one of this package's.
        ValueError: the policy's spaces or actions are not the environment's, or there are too many
            steps to play.
    """
    how = {
        "episodes_per_lane": episodes_per_lane,
        "deterministic": deterministic,
        "batched": batched,
    }
    with usage.unheard():
        bare = bare_lanes_of(env)[0]
        score: Evaluation = bare.task.kind.scorer.load().of(bare)(policy, env, n_lanes, seed, **how)
        return score
