"""One agent on one problem and one replicate. This is what a worker process does."""

import time
import warnings

from agents.app.comparison import training
from agents.app.comparison.arena import arena_of
from agents.app.comparison.records import Key, Record
from agents.app.comparison.settings import Settings
from agents.base import Job
from agents.registry import DoesNotApply
from agents.scoring.result import Evaluation
from gym_realoption.core.protocols import Policy


def run(settings: Settings, key: Key, certificate: str) -> Record:
    """Train and score.

    Args:
        settings: they need hold no problem but the key's.
        key: which run.
        certificate: the JSON text of the problem's certificate, or `{}` if it needs none.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            record = _trained(settings, key, certificate)
        except DoesNotApply as error:
            return key._asdict() | {"does_not_apply": str(error)}
    return key._asdict() | record | {"warnings": sorted({str(one.message) for one in caught})}


def _trained(settings: Settings, key: Key, certificate: str) -> Record:
    """Return the policy's scores, at the end and along the way."""
    learning_seed, scoring_seed = settings.seeds_of(key.replicate)
    arena = arena_of(settings.problems[key.problem])
    score = arena.scorer(certificate, settings.episodes, scoring_seed)
    training.warm_up(key.agent, arena)
    curve: list[Record] = []
    seconds = since = 0.0

    def note(policy: Policy, samples: int) -> Evaluation:
        # The clock stops while a policy is scored.
        nonlocal seconds, since
        seconds += time.perf_counter() - since
        result = score(policy)
        if curve and curve[-1]["samples"] == samples:
            curve.pop()
        point: Record = {"samples": int(samples), "seconds": seconds}
        point |= {"value": result.value, "regret": result.regret}
        bounds = result.regret_bounds
        curve.append(point | ({"regret_bounds": list(bounds)} if bounds else {}))
        since = time.perf_counter()
        return result

    job = Job(
        arena.env,
        arena.stepped_simulator,
        arena.highest_start,
        learning_seed,
        settings.iterations,
        settings.budget,
        settings.steps,
        lambda agent: note(agent, agent.calls),
    )
    since = time.perf_counter()
    policy, samples, unit = training.train(key.agent, job, arena)
    last = note(policy, samples)
    record = curve[-1] | {
        "standard_error": last.standard_error,
        "optimal_value": last.optimal_value,
        "classical_regret": None,
        "unit": unit,
        "learning_seed": learning_seed,
        "scoring_seed": scoring_seed,
        "curve": curve,
    }
    return record | arena.extras(policy, certificate, settings.episodes, scoring_seed)
