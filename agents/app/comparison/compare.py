"""The whole comparison: resume, run, save and report."""

import json
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Protocol

from agents.app.comparison import export, training
from agents.app.comparison.aggregates import Aggregate, aggregates_of
from agents.app.comparison.arena import Arena, arena_of, certificate_of
from agents.app.comparison.executors import Executor, executor_for
from agents.app.comparison.folder import RESULTS, Folder, opened_folder
from agents.app.comparison.records import Key, Record
from agents.app.comparison.results import Results
from agents.app.comparison.run import run
from agents.app.comparison.settings import Settings
from agents.app.reports.comparison_page import comparison_report
from agents.app.reports.comparison_tables import cost_table, paper_table
from agents.app.reports.latex import latex_of
from agents.app.reports.page import html_of
from agents.registry import DoesNotApply
from gym_realoption.core import checks, files
from gym_realoption.core.threads import core_count, thread_count

_MAX_RUNS = 100_000


@dataclass(frozen=True)
class Resources:
    """Where the runs are done, which changes no result.

    Attributes:
        jobs: local processes; None for one a core, up to 8.
        scheduler: a Dask scheduler to use instead.
        timeout: the most seconds for one run.
    """

    jobs: int | None = None
    scheduler: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.scheduler is not None:
            raise ValueError(
                "--jobs is for local processes and --scheduler for a cluster; drop one"
            )
        if self.jobs is not None:
            checks.count("--jobs", self.jobs, at_most=1024)
        if self.timeout is not None:
            checks.number("--timeout", self.timeout, above=0.0)


class RunListener(Protocol):
    def start(self, runs: int) -> None:
        """Take the number of runs that the command asks for."""

    def certified(self, problem: str) -> None:
        """Hear that a problem's optimum has been certified."""

    def finished(self, record: Record, resumed: bool) -> None:
        """Take a run's record, and whether it was found in the folder."""


def compare(
    wanted: Settings, out: Path, resources: Resources, progress: RunListener
) -> tuple[Results, list[Aggregate]]:
    """Do the wanted runs that `out` lacks, and write the results of all that it holds.

    A failed run is not saved, so the same command tries it again.
    """
    arenas = {name: arena_of(problem) for name, problem in wanted.problems.items()}
    _require_runnable(wanted, arenas, runs_here=resources.scheduler is None)
    with opened_folder(out, wanted) as folder:
        settings = folder.settings
        # The folder may know a problem by another name.
        arenas = {settings.name_of(wanted.problems[n]) or n: one for n, one in arenas.items()}
        keys = _keys(arenas, wanted)
        others = {name: one for name, one in settings.problems.items() if name not in arenas}
        arenas |= {name: arena_of(problem) for name, problem in others.items()}
        arenas = {name: arenas[name] for name in settings.problems}
        every_key = _keys(arenas, settings)
        records = {key: record for key in every_key if (record := folder.finished(key))}
        progress.start(len(keys))
        for key in filter(records.__contains__, keys):
            progress.finished(records[key], True)

        def finish(key: Key, record: Record) -> None:
            if "error" not in record:
                folder.save(record)
            records[key] = record
            progress.finished(record, False)

        if missing := [key for key in keys if key not in records]:
            jobs = min(resources.jobs or min(core_count(), 8), len(missing))
            cores = max(min(core_count() // jobs, thread_count()), 1)
            with executor_for(jobs, cores, resources.scheduler, resources.timeout) as executor:
                folder.claim()
                _do(missing, arenas, folder, executor, finish, progress)
        else:
            folder.claim()
        found = [records[key] for key in every_key if key in records]
        results = Results(settings, arenas, found, wanted)
        aggregates = aggregates_of(results)
        report = comparison_report(results, aggregates)
        tables = paper_table(results, aggregates), cost_table(results)
        latex = "\n".join(latex_of(*table) for table in tables if table)
        contents = export.to_csv(results), report.to_json(), html_of(report), latex
        files.write_all(out, RESULTS, contents)
    return results, aggregates


def _keys(arenas: dict[str, Arena], settings: Settings) -> list[Key]:
    pairs = [(p, a) for p, a in product(arenas, settings.agents) if not arenas[p].why_not(a)]
    checks.count("the number of runs", len(pairs) * settings.seeds, at_most=_MAX_RUNS)
    return [Key(*pair, replicate) for pair in pairs for replicate in range(settings.seeds)]


def _require_runnable(wanted: Settings, arenas: dict[str, Arena], runs_here: bool) -> None:
    """Refuse an agent that cannot start, before any work. A cluster has its own imports."""
    for name in wanted.agents:
        training.require_known(name)
    reasons = {name: [one.why_not(name) for one in arenas.values()] for name in wanted.agents}
    if all(None not in one for one in reasons.values()):
        first = wanted.agents[0]
        raise ValueError(
            f"none of these agents applies ({first}: {reasons[first][0]}); leave --agents out to "
            "get some that do"
        )
    for name, arena in product(wanted.agents, arenas.values()) if runs_here else ():
        if not arena.why_not(name):
            with suppress(DoesNotApply):
                training.trainer_for(name, arena)


def _do(
    keys: list[Key],
    arenas: dict[str, Arena],
    folder: Folder,
    executor: Executor,
    finish: Callable[[Key, Record], None],
    progress: RunListener,
) -> None:
    """Do the runs. Those of a problem that needs a certificate start once it has one."""
    settings = folder.settings
    waiting: dict[str, list[Key]] = {}
    for key in keys:
        waiting.setdefault(key.problem, []).append(key)
    #: Each future gives a run, or the certificate of the problem that is named.
    futures: dict[Future[Any], Key | str] = {}

    def start(problem: str, certificate: Record) -> None:
        own, text = settings.only(problem), json.dumps(certificate)
        for key in waiting.pop(problem):
            futures[executor.submit(partial(run, own, key, text))] = key

    def fail(work: Key | str, fault: str) -> None:
        if isinstance(work, Key):
            return finish(work, work._asdict() | {"error": fault})
        for key in waiting.pop(work):
            fail(key, f"its problem could not be certified: {fault}")
        return None

    certified = [name for name in waiting if arenas[name].needs_certificate]
    saved = {name: folder.certificate(name) for name in certified}
    # Certificates take longest, so they go first.
    for problem in [name for name in saved if saved[name] is None]:
        work = partial(certificate_of, settings.problems[problem], settings.seed)
        futures[executor.submit(work, timed=False)] = problem
    for problem in [name for name in waiting if name not in futures.values()]:
        start(problem, saved.get(problem) or {})
    while futures:
        done, _ = wait(futures, timeout=1.0, return_when=FIRST_COMPLETED)
        for future in done:
            what = futures.pop(future)
            if future.cancelled() or future.exception():
                cause = "" if future.cancelled() else str(future.exception())
                fail(what, cause or "the scheduler went away")
            elif isinstance(what, Key):
                finish(what, future.result())
            else:
                folder.save_certificate(what, future.result())
                progress.certified(what)
                start(what, future.result())
        try:
            if not done:
                executor.check()
        except ConnectionError as error:
            while futures:
                fail(futures.pop(next(iter(futures))), str(error))
