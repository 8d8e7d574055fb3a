"""`realoption learn` on any problem with dates: the learned policy gets a certificate."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, ClassVar

from agents.app.learning import LearningRun, Progress
from agents.app.reports.problems_report import known_text
from agents.app.reports.report import Report
from agents.app.reports.table import Table, figure
from agents.scoring.certificate import Certificate, certify
from agents.scoring.estimates import ROUNDING, Estimate
from agents.scoring.result import Evaluation
from gym_realoption.core import checks
from gym_realoption.envs.task import any_task_of
from gym_realoption.problem_files.specification import name_of, scenario_table_of
from gym_realoption.problems.named import NAMED

# The episodes behind the regret: as many as `MOST_NUMBERS` entries of states allow, within limits.
MOST_NUMBERS, _FEWEST_EPISODES, _MOST_EPISODES = 20_000_000, 1024, 16_384


class CertifiedRun(LearningRun):
    """Reports the bounds, and the true regret where there is an exact solution.

    A kind of problem adds its own figures and plots, in `with_details`.
    """

    scoring: ClassVar[Mapping[str, Any]] = {"tolerance": None}

    @property
    def problem(self) -> Any:
        return any_task_of(self.env).problem

    def new_agent(self, arguments: dict[str, Any]) -> Any:
        if self.specification is not None and self.specification["dates"] is None:
            raise ValueError(
                "this problem runs for ever, so it has no paths to learn from; give it dates, or "
                "use realoption solve"
            )
        if (tolerance := self.settings["tolerance"]) is not None:
            checks.number("--tolerance", tolerance, above=0.0, at_most=1.0)
            if self.specification is None:
                raise ValueError(
                    "a certificate needs the problem, which --simulator hides; drop --tolerance"
                )
            if not self.problem.paths.restartable:
                raise ValueError("scenarios are valued on their held-out paths; drop --tolerance")
        return super().new_agent(arguments)

    def learn(self, progress: Progress) -> None:
        _show(progress, "learning", 0.0)
        super().learn(progress)

    def show_learning(self, progress: Progress) -> None:
        left, observer = getattr(self.agent, "dates_left", None), self.agent.observer
        if self.limit == "episodes" and self.length:
            _show(progress, "learning", min(self.agent.episodes / self.length, 1.0))
        # Once the samples are drawn, the work is in the dates. An explorer knows no dates yet.
        elif left is not None and observer is not None:
            _show(progress, "learning", 1.0 - left / max(len(observer.dates) - 1, 1))
        elif self.length:
            stage = "exploring" if observer is None else "learning"
            _show(progress, stage, min(self.agent.calls / self.length, 1.0))

    def episodes(self, numbers: int) -> int:
        """Return how many episodes to play, if each holds this many numbers."""
        wanted = min(max(MOST_NUMBERS // numbers, _FEWEST_EPISODES), _MOST_EPISODES)
        return int(min(wanted, self.problem.paths.most_paths))

    @property
    @abstractmethod
    def numbers_in_episode(self) -> int:
        """How many numbers it takes to play one episode."""

    @abstractmethod
    def with_details(self, report: Report, certificate: Certificate) -> Report:
        """Return the report with the kind's own figures, tables and plots."""

    def report(self, progress: Progress) -> Report:
        def show(so_far: Certificate, share: float) -> None:
            _show(progress, "certifying", share, f"{so_far.n_paths:,} paths: {_interval(so_far)}")

        _show(progress, "certifying", 0.0)
        tolerance, kind, exact = self.settings["tolerance"], any_task_of(self.env).kind, None
        c = certify(self.agent, self.env, self.seed, tolerance=tolerance, progress=show)
        if kind.is_solvable(self.problem):
            n = self.episodes(self.numbers_in_episode)
            exact = kind.scorer(self.env)(self.agent, None, n, self.seed)
        body = self.common_body() | {
            "certificate": {key: value for key, value in asdict(c).items() if key != "mode_shares"},
            "interval": [end if math.isfinite(end) else None for end in c.interval()],
            "optimal_value": exact and exact.optimal_value,
            "regret": exact and exact.regret,
            "regret_error": exact and exact.standard_error,
        }
        lead = f"The learned policy is worth {figure(c.lower, 6)}."
        if c.upper is None:
            note = f"It was valued on {c.n_paths:,} held-out paths. There is no upper bound, as "
            note += "scenarios cannot be restarted."
        else:
            lead += f" The optimum lies in {_interval(c)}, with 95% confidence."
            note = f"The bounds are from {c.n_paths:,} fresh paths."
        tables, notes = {"Bounds": self._bounds(c, exact)}, [self.samples_text(), note]
        if self.specification and (table := scenario_table_of(self.specification)):
            notes += [table.describe(), *table.doubts]
        title = self.row.title
        report = Report("dated-learning", body, title, self.problem_text, lead, tables, list, notes)
        return self.with_details(report, c)

    def _bounds(self, c: Certificate, exact: Evaluation | None) -> Table:
        rows = [["the learned policy (lower bound)", figure(c.lower, 6), _error(c, c.lower_error)]]
        if c.upper is not None and c.gap is not None:
            rows += [
                ["upper bound", figure(c.upper, 6), _error(c, c.upper_error)],
                ["gap", _with_share(_rounded(c, c.gap), c.lower), _error(c, c.gap_error)],
                ["95% interval for the optimum", _interval(c), ""],
            ]
        if exact and exact.optimal_value is not None and exact.regret is not None:
            regret = _with_share(_rounded(c, exact.regret), exact.optimal_value)
            rows.append(["exact optimum", figure(exact.optimal_value, 6), ""])
            rows.append(["regret", regret, _error(c, exact.standard_error)])
        elif self.specification and (name := name_of(self.specification)):
            rows.append(["best known", known_text(NAMED[name]), ""])
        return Table(["", "value", "standard error"], rows)


def with_estimates(report: Report, c: Certificate, estimates: Mapping[str, Estimate]) -> Report:
    """Return the report with more rows under its bounds."""
    head, rows = report.tables["Bounds"]
    more = [[name, figure(_rounded(c, v), 6), _error(c, e)] for name, (v, e) in estimates.items()]
    return replace(report, tables={**report.tables, "Bounds": Table(head, rows + more)})


def _show(progress: Progress, stage: str, share: float, detail: str = "") -> None:
    """Each quarter of a stage is a milestone."""
    progress(share, f"{stage} {share:4.0%}  {detail}".rstrip(), (stage, int(4.0 * share)))


def _interval(certificate: Certificate) -> str:
    return " to ".join(figure(end, 6) for end in certificate.interval())


def _rounded(certificate: Certificate, amount: float | None) -> float:
    return amount if amount and abs(amount) > ROUNDING * abs(certificate.lower) else 0.0


def _error(certificate: Certificate, amount: float | None) -> str:
    return figure(_rounded(certificate, amount), 2)


def _with_share(amount: float, whole: float) -> str:
    if not 0.0 < abs(amount) < abs(whole):
        return figure(amount, 2)
    return f"{figure(amount, 2)} ({figure(100.0 * amount / abs(whole), 2)}%)"
