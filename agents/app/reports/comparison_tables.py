"""The tables of a comparison, and the notes on how to read them."""

import re
from collections.abc import Iterable, Sequence

from agents.app.comparison.results import Estimate, Results, Summary, value_bounds
from agents.app.reports.table import Table, figure
from agents.registry import AGENTS, CALLS, STEPS, Sees

NOT_APPLICABLE = "does not apply"
_SEEN = {
    Sees.PATHS: "A path shows the state and the contract's money on every date, which is more "
    "than an episode of steps or a simulator call shows.",
    Sees.BRANCHES: "An agent that sees branches has the paths and the contract, and also draws "
    "several next states from any state.",
}
_SHORT_UNITS = {CALLS: "calls", STEPS: "steps"}
#: The problems that fit side by side at 1,200 pixels.
_MOST_COLUMNS = 8


def _estimate_text(
    estimate: Estimate | None, digits: int, with_interval: bool, rounding: float = 0.0
) -> str:
    """Return a mean and its interval. A figure no larger than `rounding` is written as 0."""
    if estimate is None:
        return "-"
    figures = (estimate.mean, *(estimate.interval or (0.0, 0.0)))
    mean, low, high = (figure(one * (abs(one) > rounding), digits) for one in figures)
    return f"{mean} ({low} to {high})" if with_interval and low != high else mean


def percent(share: float) -> str:
    """Return a share in percent, without its sign %: two digits or more, down to 0.001%."""
    size = abs(100.0 * share)
    decimals = 0 if size >= 99.95 else 1 if size >= 9.995 else 2 if size >= 0.0995 else 3
    return f"{round(100.0 * share, decimals) + 0.0:,.{decimals}f}"


def _range(pair: Sequence[float], digits: int = 2) -> str:
    return " to ".join(dict.fromkeys(figure(end, digits) for end in pair))


def short_unit(unit: str) -> str:
    return _SHORT_UNITS.get(unit, unit)


def _samples_text(summary: Summary) -> str:
    return f"{summary.samples:,} {short_unit(summary.unit)}" if summary.samples else "none"


def _score_texts(results: Results, summary: Summary) -> tuple[str, str]:
    """Return the regret and its bounds: as shares if there is an optimum, and it is not 0."""
    if summary.regret_share is not None and summary.regret_share_bounds:
        low, high = map(percent, summary.regret_share_bounds)
        return f"{percent(summary.regret_share)}%", f"{low} to {high}%" * (low != high)
    if summary.regret_bounds:
        middle, ends = figure(sum(summary.regret_bounds) / 2.0, 2), _range(summary.regret_bounds)
        return f"regret {middle}", ends * (ends != middle)
    bounds = value_bounds(results.runs[summary.problem][summary.agent])
    return f"value {_estimate_text(summary.value, 4, False)}", _range(bounds, 4)


def optimum_text(results: Results, problem: str) -> str:
    run = results.first_run(problem) or {}
    if run.get("optimal_value") is not None:
        return figure(run["optimal_value"], 5)
    return _range(run.get("optimum_bounds") or (), 5) or "unknown"


def _status(results: Results, problem: str, agent: str) -> str:
    """Return why a cell has no runs, or fewer than others. It is empty for a full cell."""
    summary = results.summaries.get((problem, agent))
    if summary:
        return f"{summary.runs} of {results.settings.seeds} seeds" * (
            summary.runs < results.settings.seeds
        )
    if (problem, agent) in results.not_applicable:
        return NOT_APPLICABLE
    failed = any((r["problem"], r["agent"]) == (problem, agent) for r in results.failures)
    return "failed" if failed else "not run"


def sees_text(results: Results, agent: str, problems: Iterable[str]) -> str:
    """Return what an agent is shown of these problems. A factory may look at anything."""
    rows = filter(None, (results.arenas[problem].row(agent) for problem in problems))
    return " or ".join(dict.fromkeys(row.sees for row in rows)) if agent in AGENTS else "not stated"


def sees_note(results: Results) -> str:
    """Return what each agent sees, for a table that has no room for it."""
    agents: dict[str, list[str]] = {}
    for agent in results.agents:
        if text := sees_text(results, agent, results.arenas):
            agents.setdefault(text, []).append(agent)
    groups = (f"{sees} ({', '.join(names)})" for sees, names in agents.items())
    return f"What each sees: {'; '.join(groups)}."


def grid_tables(results: Results) -> list[Table]:
    """Return a row for each agent and a column for each problem, in tables that fit a screen.

    A cell's lines are the regret and its bounds.
    """

    def cell(problem: str, agent: str) -> str:
        status, summary = _status(results, problem, agent), results.summaries.get((problem, agent))
        if summary is None:
            return f"\n{status}"
        return "\n".join(filter(None, [*_score_texts(results, summary), status]))

    def optimum(problem: str) -> str:
        kind = "exact" if results.arenas[problem].is_solved else "certified"
        text = optimum_text(results, problem)
        return text if text == "unknown" else f"{text}\n{kind}"

    def table(problems: list[str]) -> Table:
        rows = [
            [f"{a}\n{sees_text(results, a, problems)}", *(cell(p, a) for p in problems)]
            for a in results.agents
        ]
        head = ["agent\nwhat it sees", *problems]
        return Table(head, [["optimum", *map(optimum, problems)], *rows])

    names = list(results.arenas)
    return [table(names[k : k + _MOST_COLUMNS]) for k in range(0, len(names), _MOST_COLUMNS)]


def markdown(table: Table) -> str:
    def cell(text: str) -> str:
        return re.sub(r"([\\|<>*`\[\]$])", r"\\\1", text.strip()).replace("\n", "<br>")

    rows = table.head, ["---"] * len(table.head), *table.rows
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def long_table(results: Results) -> Table:
    """Return the grid with a line for each cell, which fits a terminal."""
    rows = []
    for problem in results.arenas:
        lines, left_out = [], []
        for agent in results.agents:
            status = _status(results, problem, agent)
            if summary := results.summaries.get((problem, agent)):
                name = f"{agent} ({status})" if status else agent
                cost = _samples_text(summary), f"{summary.seconds:.1f}"
                lines.append([name, *_score_texts(results, summary), *cost])
            else:
                left_out.append([agent, "", status, "", ""])
        rows += [[problem, "optimum", optimum_text(results, problem), "", ""]]
        rows += [[f"  {name}", *rest] for name, *rest in lines + left_out]
    return Table(["", "regret", "bounds", "samples", "seconds"], rows)


def problem_table(results: Results, problem: str, full: bool) -> Table:
    """Return a row for each agent, in money. The short form, for a terminal, has fewer columns."""
    arena, runs = results.arenas[problem], results.runs[problem]
    summaries = [results.summaries[problem, agent] for agent in runs]
    rounding = 1e-12 * abs((results.first_run(problem) or {}).get("optimal_value") or 0.0)
    rows = [
        {
            "agent": one.agent,
            "sees": sees_text(results, one.agent, [problem]),
            "seeds": str(one.runs),
            "value": _estimate_text(one.value, 4, full or not arena.is_solved),
            "regret": _estimate_text(one.regret, 2, True, rounding),
            "regret bounds": "-"
            if one.regret or not one.regret_bounds
            else _range(one.regret_bounds),
            "of optimum": "-" if (share := one.median_share_of_optimum) is None else f"{share:.2%}",
            "classical regret": _estimate_text(one.classical_regret, 2, False, rounding),
            "samples": _samples_text(one),
            "seconds": f"{one.seconds:.1f}",
        }
        for one in summaries
    ]
    hidden = set() if full else {"sees", "seeds", "classical regret"}
    if any(row and row.all_or_nothing for row in map(arena.row, runs)):
        hidden.discard("classical regret")
    if any(one.runs < results.settings.seeds for one in summaries):
        hidden.discard("seeds")
    head = [
        name
        for name in (rows[0] if rows else ())
        if name not in hidden and any(row[name] != "-" for row in rows)
    ]
    return Table(head, [[row[name] for name in head] for row in rows])


def caveats(results: Results) -> list[str]:
    """Return what a reader must know before setting one agent beside another."""
    notes = []
    for one in results.summaries.values():
        if row := results.arenas[one.problem].row(one.agent):
            notes.append(row.remark)
            if row.all_or_nothing and one.classical_regret:
                notes.append(
                    f"{row.title} stops all or nothing, so on the exit problem it cannot earn the "
                    "entropy term: judge it by its classical regret."
                )
    notes = list(filter(None, dict.fromkeys(notes)))
    used = [one for one in results.summaries.values() if one.samples]
    arenas = [(results.arenas[one.problem], one.unit) for one in used]
    if steps := [arena.episode_steps for arena, unit in arenas if CALLS in (unit, arena.unit)]:
        notes.append(
            "Simulator calls and environment steps are different units. One call returns the "
            f"reward of a whole episode, so it stands for up to {max(steps):,} steps."
        )
    uncounted = {one.agent: None for one in results.summaries.values() if not one.samples}
    if factories := [agent for agent in uncounted if agent not in AGENTS]:
        notes.append(
            f"No samples were seen for {', '.join(factories)}. A factory that takes them in "
            "another process, or from a model of its own, can set its policy's calls and unit."
        )
    if any(one.agent not in AGENTS for one in results.summaries.values()):
        notes.append(
            "A factory's function is scored on the default environment, with raw observations, "
            "unless a warning says otherwise or the factory names another, as in "
            'factory.environment = {"discrete": True, "normalize": True}.'
        )
    rows = [results.arenas[one.problem].row(one.agent) for one in used]
    return notes + [text for sees, text in _SEEN.items() if any(r and r.sees is sees for r in rows)]
