"""An agent learning the exit boundary, set beside the true one."""

import math
import warnings
from functools import cached_property
from typing import Any

from agents.app.learning import LearningRun, Progress
from agents.app.reports.report import Panel, Report
from agents.app.reports.table import Table, figure, threshold_text
from agents.model_based import initial_boundaries
from gym_realoption import reference
from gym_realoption.core import checks, files
from gym_realoption.envs.task import task_of
from gym_realoption.reference.solution import has_reference, mean_value

# The closed forms are optimal to this share of the value.
_ROUNDING = 1e-6
# The steps of a grid of prices whose `dx` is left open, as in the paper.
_GRID_STEPS = 250
_LINES_OF_PROGRESS = 10


class ExitLearning(LearningRun):
    """The regret is exact, and is the mean over the default starts."""

    @cached_property
    def truth(self) -> reference.Solution | None:
        if self.specification is None or not has_reference(problem := task_of(self.env).problem):
            return None
        return reference.solve(problem, self.specification["dt"])

    def agents_source(self) -> object:
        if self.specification is None:
            return super().agents_source()
        simulator = task_of(self.env).simulator
        return simulator if self.specification["dt"] is None else simulator.stepped()

    def new_agent(self, arguments: dict[str, Any]) -> Any:
        self._errors: list[float] = []
        if arguments.get("dx", 0.0) is None:
            x_max = checks.number("x_max", arguments["x_max"], above=0.0)
            self.settings["dx"] = arguments["dx"] = x_max / _GRID_STEPS
        if (start := arguments.pop("initial", "own")) != "own":
            if self.specification is None:
                raise ValueError(
                    f"--initial {start} needs the model, which --simulator hides; drop one"
                )
            arguments["initial"] = getattr(initial_boundaries, start)(task_of(self.env).problem)
        if not self.row.needs_reference:
            return super().new_agent(arguments)
        if self.specification and self.specification["dt"] is not None:
            raise ValueError(f"--agent {self.row.name} solves for continuous watching; drop dt")
        return self.row.load_class()(task_of(self.env).problem, **arguments)

    def learn(self, progress: Progress) -> None:
        top = float(self.truth.threshold(1.0)) if self.truth else 0.0
        if self.settings.get("x_max", math.inf) < top < math.inf:
            warnings.warn(
                f"the true boundary reaches 1 at {top:.4g}, beyond SPI's grid; use --x-max "
                f"{1.2 * top:.3g}, or --agent search, which needs no grid",
                stacklevel=1,
            )
        super().learn(progress)
        if self._interval() == (0.0, math.inf):
            warnings.warn(
                "the threshold is a guess, not yet measured; raise --budget", stacklevel=1
            )

    def show_learning(self, progress: Progress) -> None:
        agent, length, errors = self.agent, self.length or 1, self._l1_errors()
        iteration, by_calls = len(agent.history) - 1, self.limit == "budget"
        line = (
            f"iteration {iteration:>3}: {agent.calls:>10,} calls, "
            f"threshold {threshold_text(agent.classical_threshold)}"
        )
        line += f", L1 error {figure(errors[-1], 3)}" if errors else ""
        is_kept = by_calls or iteration % max(length // _LINES_OF_PROGRESS, 1) == 0
        share = (agent.calls if by_calls else iteration) / length
        progress(share, line, iteration if is_kept else None)

    def _interval(self) -> tuple[float, float] | None:
        """Return the 95% interval for the classical threshold, if the agent has one."""
        interval = getattr(self.agent, "confidence_interval", None)
        return interval() if interval else None

    def _l1_errors(self) -> list[float]:
        """Return the error of each boundary so far; none without a truth."""
        if self.truth is not None:
            for boundary in self.agent.history[len(self._errors) :]:
                self._errors.append(self.truth.l1_error(boundary, self.settings.get("x_max")))
        return self._errors

    @property
    def _error_name(self) -> str:
        x_max = self.settings.get("x_max")
        return "L1 error" if x_max is None else f"L1 error up to x = {x_max:g}"

    def _regret(self, truth: reference.Solution) -> tuple[float, float]:
        """Return the regret and the optimum."""
        starts = task_of(self.env).x0
        best = mean_value(truth, starts)
        regret = best - mean_value(truth, starts, self.agent.boundary)
        if regret < -_ROUNDING * abs(best):
            warnings.warn(
                f"the regret is {regret:.2g}, below 0, so the reference is off by at least as much",
                stacklevel=1,
            )
            return regret, best
        return max(regret, 0.0), best

    def report(self, progress: Progress) -> Report:
        threshold, interval = self.agent.classical_threshold, self._interval()
        number = files.finite_or_none
        body = self.common_body() | {
            "classical_threshold": number(threshold),
            "confidence_interval": interval and list(map(number, interval)),
        }
        rows = [["classical threshold", threshold_text(threshold)]]
        lead = f"The learned classical threshold is: {threshold_text(threshold)}."
        if interval and interval[0] < interval[1]:
            rows.append(["  95% interval", " to ".join(map(figure, interval))])
        if truth := self.truth:
            (regret, best), errors = self._regret(truth), self._l1_errors()
            body |= {
                "true_classical_threshold": number(truth.classical_threshold),
                "l1_error": number(errors[-1]),
                "regret": regret,
                "optimal_value": best,
                "l1_errors": list(map(number, errors)),
            }
            rows[0].append(threshold_text(truth.classical_threshold))
            rows += [
                ["value over the starts", figure(best - regret, 5), figure(best, 5)],
                ["regret", figure(regret, 2)],
                [self._error_name, figure(errors[-1], 3)],
            ]
            lead += f" The regret is {figure(regret, 2)}, of an optimum of {figure(best, 5)}."
        rows.append(["simulator calls", f"{self.agent.calls:,}"])
        tables = {"Result": Table(["", "learned", "true"][: len(rows[0])], rows)}
        title, notes = self.row.title, [self.samples_text()]
        return Report("learning", body, title, self.problem_text, lead, tables, self._panels, notes)

    def _panels(self) -> list[Panel]:
        from agents.app.kinds.exit import pictures

        panels = [pictures.iterates(self.row.title, self.agent.history, self.truth)]
        return panels + [pictures.errors(self._errors, self._error_name)] * bool(self.truth)
