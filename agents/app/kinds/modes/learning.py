"""What `realoption learn` adds to the certificate of a stopping or a switching problem."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agents.app.certified_learning import MOST_NUMBERS, CertifiedRun, with_estimates
from agents.app.kinds.modes.pictures import decision_panels
from agents.app.kinds.modes.simulated import simulated_report
from agents.app.kinds.modes.solution import triggers_to_draw
from agents.app.kinds.modes.views import Decisions, view_of
from agents.app.learning import Progress
from agents.app.reports.clock import Clock
from agents.app.reports.report import Panel, Report
from agents.app.reports.table import Table
from agents.base import Agent
from agents.model_based.rules import never_acting
from agents.scoring.certificate import Certificate
from agents.scoring.dated_play import dated_task_of, played
from agents.scoring.estimates import Estimate, beside_known, mean_and_error
from gym_realoption.core.checks import Floats
from gym_realoption.core.noise import REPORTING, stream
from gym_realoption.envs.path_source import observer_of
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.modes.contract import ModeContract
from gym_realoption.problems.rollout import Rollout

#: The most times that the episodes are played, for the chances and the value of never acting.
_MOST_ROUNDS = 8


class ModesLearning(CertifiedRun):
    """Adds the value of never acting, what acting adds, and the chances of switches and modes."""

    @property
    def numbers_in_episode(self) -> int:
        contract: ModeContract = self.problem.contract
        return int(len(contract.dates) * (self.problem.paths.dimension + contract.grid.size))

    def report(self, progress: Progress) -> Report:
        return simulated_report(self) if self.specification is None else super().report(progress)

    def with_details(self, report: Report, certificate: Certificate) -> Report:
        assert self.specification is not None
        contract = self.problem.contract
        clock = Clock(contract.dates, self.specification.get("today"))
        shares, passive, added = self._beside_never_acting(certificate)
        view = view_of(contract)
        report = with_estimates(report, certificate, {view.parts[0]: passive, view.parts[1]: added})
        body = {
            "passive": passive[0],
            "passive_error": passive[1],
            "acting_adds": added[0],
            "acting_adds_error": added[1],
            "dates": contract.dates.tolist(),
            "modes": contract.names,
            "mode_shares": shares.tolist(),
        }
        seen = sampled_decisions(self.agent, self.problem, self.seed)._replace(shares=shares)
        tables = dict(report.tables)
        for heading, corner, columns in view.chances(seen):
            rows = [
                [clock.label(k), *(f"{abs(line[k]):.1%}" for line in columns.values())]
                for k in clock.rows(contract.first_decision)
            ]
            tables[heading] = Table([f"{corner} {clock.unit}", *columns], rows)

        def panels() -> list[Panel]:
            return decision_panels(self.problem, clock, seen, triggers_to_draw(self.problem))

        return replace(report, body={**report.body, **body}, tables=tables, panels=panels)

    def _beside_never_acting(self, certificate: Certificate) -> tuple[Floats, Estimate, Estimate]:
        """Return the mode shares by date, the value of never acting, and what acting adds."""
        paths, numbers = self.problem.paths, self.numbers_in_episode
        if paths.held_out is not None:
            own, passive, shares = self._play([paths.held_out])
            return shares, mean_and_error(passive), mean_and_error(own - passive)
        n, rng = self.episodes(numbers), stream(self.seed, REPORTING)
        rounds = min(max(MOST_NUMBERS // (n * numbers), 1), _MOST_ROUNDS)
        own, passive, shares = self._play(paths.draw(n, rng) for _ in range(rounds))
        return shares, *beside_known(passive, own, (certificate.lower, certificate.lower_error))

    def _play(self, rounds: Iterable[Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the agent's returns, those of never acting, and the agent's mode shares."""
        task, own, passive, counts = dated_task_of(self.env), [], [], []
        for states in rounds:
            returns, count = played(self.agent, task, states)
            own.append(returns)
            counts.append(count)
            passive.append(played(never_acting(task), task, states)[0])
        return np.hstack(own), np.hstack(passive), np.sum(counts, axis=0) / sum(map(len, own))


#: Enough paths for chances to half a percentage point, if their states fit in so many numbers.
_MOST_PATHS, _MOST_NUMBERS = 16_384, 4_000_000


def sampled_decisions(agent: Agent, problem: DatedProblem, seed: int) -> Decisions:
    paths, contract = problem.paths, problem.contract
    n = int(np.clip(_MOST_NUMBERS // (len(contract.dates) * paths.dimension), 2, _MOST_PATHS))
    held_out = paths.held_out
    states = paths.draw(n, stream(seed, REPORTING)) if held_out is None else held_out[:, :n]
    observer, memory = observer_of(problem), None
    start = np.full(states.shape[1], contract.first_status)
    rollout, (before, after) = Rollout(contract, start), np.zeros((2, *states.shape[:2]), np.intp)
    view, shares = view_of(contract), []
    for k, x in enumerate(states):
        asked = view.asked(rollout.status)
        actions, memory = agent.predict(observer.encode(k, paths.seen(x), asked), memory)
        decisions = observer.decisions_of(actions.astype(np.float64).ravel())
        held = rollout.step(x, states[min(k + 1, contract.last)], decisions)
        shares.append(contract.tally(held) / len(x))
        before[k], after[k] = view.around(k, asked, decisions, held)
    return Decisions(states, before, after, np.array(shares))
