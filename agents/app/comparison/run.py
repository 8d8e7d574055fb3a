"""One agent on one problem and one replicate. This is what a worker process does."""

import time
import warnings

from agents.app.comparison.arena import Score, arena_of
from agents.app.comparison.costs import Costs
from agents.app.comparison.records import Key, Record
from agents.app.comparison.settings import Settings
from agents.app.comparison.training import Trainer, trainer_for
from agents.base import Job
from agents.registry import DoesNotApply
from agents.scoring.result import Evaluation
from gym_realoption.core import usage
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


class _Curve:
    """Scores policies as training goes on. Its clock stops for that, and for `costs`.

    Attributes:
        points: the samples, seconds and scores so far.
    """

    def __init__(self, trainer: Trainer, score: Score, costs: Costs) -> None:
        self._trainer, self._score, self._costs = trainer, score, costs
        self.points: list[Record] = []
        self._seconds, self._since = 0.0, time.perf_counter()

    @usage.unheard()
    def note(self, policy: Policy) -> Evaluation:
        self._seconds += time.perf_counter() - self._since
        samples = self._trainer.samples_of(policy)[0]
        result = self._trainer.scored(policy, self._score)
        if self.points and samples is not None and self.points[-1]["samples"] == samples:
            self.points.pop()
        point: Record = {"samples": samples, "seconds": self._seconds - self._costs.seconds}
        point |= {"value": result.value, "regret": result.regret}
        bounds = result.regret_bounds
        self.points.append(point | ({"regret_bounds": list(bounds)} if bounds else {}))
        self._since = time.perf_counter()
        return result


def _trained(settings: Settings, key: Key, certificate: str) -> Record:
    """Return the policy's scores, at the end and along the way."""
    learning_seed, scoring_seed = settings.seeds_of(key.replicate)
    arena = arena_of(settings.problems[key.problem])
    trainer, scoring = trainer_for(key.agent, arena), (certificate, settings.episodes, scoring_seed)
    trainer.warm_up()
    costs = Costs()
    curve = _Curve(trainer, arena.scorer(*scoring), costs)
    limits = settings.iterations, settings.budget, settings.steps
    task = trainer.env, arena.stepped_simulator, arena.highest_start
    with usage.heard_by(costs):
        policy = trainer.train(Job(*task, learning_seed, *limits, curve.note))
    last = curve.note(policy)
    if curve.points[-1]["samples"] is None:
        curve.points = [point | {"samples": None} for point in curve.points]
    record = curve.points[-1] | {
        "standard_error": last.standard_error,
        "optimal_value": last.optimal_value,
        "classical_regret": None,
        "unit": trainer.samples_of(policy)[1],
        "learning_seed": learning_seed,
        "scoring_seed": scoring_seed,
        "curve": curve.points,
    }
    return record | costs.record() | arena.extras(policy, trainer.env, *scoring)
