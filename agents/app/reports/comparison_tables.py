"""The tables of a comparison, and the notes on how to read them."""

import re
from collections.abc import Iterable, Sequence

from agents.app.comparison.aggregates import Aggregate
from agents.app.comparison.intervals import FEWEST_SEEDS
from agents.app.comparison.results import AgentSummary, Results, SeedMean, value_bounds
from agents.app.reports.table import Table, figure
from agents.registry import AGENTS, CALLS, STEPS, Sees
from gym_realoption.prices.series import counted

NOT_APPLICABLE = "does not apply"
_SEEN = {
    Sees.PATHS: "A path shows the state and the contract's money on every date, which is more "
    "than an episode of steps or a simulator call shows.",
    Sees.BRANCHES: "An agent that sees branches has the paths and the contract, and also draws "
    "several next states from any state.",
}
_UNCOUNTED = {
    0: "No samples were seen for {}. A factory that takes them on another machine, or from a model "
    "of its own, can set its policy's calls and unit.",
    None: "The samples of {} are unknown, as some were taken in another process. A factory can "
    "give them as its policy's calls and unit.",
}
_COST = (
    "The cost of learning is the sum of the training episodes' regrets, in multiples of the "
    "optimum."
)
_SHORT_UNITS = {CALLS: "calls", STEPS: "steps"}
#: The problems, or the agents, that fit side by side at 1,200 pixels.
MOST_COLUMNS = 8


def _estimate_text(
    estimate: SeedMean | None, digits: int, with_interval: bool, rounding: float = 0.0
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


def _samples_text(summary: AgentSummary) -> str:
    if summary.samples is None:
        return "unknown"
    return f"{summary.samples:,} {short_unit(summary.unit)}" if summary.samples else "none"


def _cost_text(summary: AgentSummary) -> str:
    cost = summary.cost_of_learning
    return f"{figure(cost.mean, 3)} in {summary.episodes:,} episodes" if cost else "-"


def _share_texts(share: float, bounds: Sequence[float] | None) -> tuple[str, str]:
    low, high = map(percent, bounds or (share, share))
    return f"{percent(share)}%", f"{low} to {high}%" * (low != high)


def _score_texts(results: Results, summary: AgentSummary) -> tuple[str, str]:
    """Return the regret and its bounds: as shares if there is an optimum, and it is not 0."""
    if summary.regret_share is not None and summary.regret_share_bounds:
        return _share_texts(summary.regret_share, summary.regret_share_bounds)
    if summary.regret_bounds and summary.scoring_bounds:
        middle, ends = figure(sum(summary.scoring_bounds) / 2.0, 2), _range(summary.regret_bounds)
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


def _cell(results: Results, problem: str, agent: str) -> str:
    """Return the regret, and on further lines its bounds and what is missing."""
    status, summary = _status(results, problem, agent), results.summaries.get((problem, agent))
    if summary is None:
        return f"\n{status}"
    return "\n".join(filter(None, [*_score_texts(results, summary), status]))


def grid_tables(results: Results) -> list[Table]:
    """Return each agent's regret on each problem, in tables that fit a screen.

    The problems are the columns if they fit, and else the rows.
    """

    def optimum(problem: str) -> str:
        kind = "exact" if results.arenas[problem].is_solved else "certified"
        text = optimum_text(results, problem)
        return text if text == "unknown" else f"{text}\n{kind}"

    problems = list(results.arenas)
    optima = ["optimum", *map(optimum, problems)]
    lines = [
        [f"{a}\n{sees_text(results, a, problems)}", *(_cell(results, p, a) for p in problems)]
        for a in results.agents
    ]
    if len(problems) <= MOST_COLUMNS:
        return [Table(["agent\nwhat it sees", *problems], [optima, *lines])]
    tables = []
    for k in range(0, len(lines), MOST_COLUMNS):
        columns = ["problem", *problems], optima, *lines[k : k + MOST_COLUMNS]
        head, *rows = map(list, zip(*columns, strict=True))
        tables.append(Table(head, rows))
    return tables


def aggregate_table(aggregates: Sequence[Aggregate]) -> Table:
    """Return a row for each agent, over all its problems."""
    head = [
        "agent",
        "problems",
        "interquartile mean",
        "95% interval",
        "median",
        "worst",
        "worst on",
    ]
    rows = [
        [
            one.agent,
            str(one.problems),
            *_share_texts(one.interquartile_mean, one.interval),
            f"{percent(one.median)}%",
            f"{percent(one.worst)}%",
            one.worst_problem,
            "-" if one.cost_of_learning is None else figure(one.cost_of_learning, 3),
        ]
        for one in aggregates
    ]
    return _without_blank_columns(Table([*head, "median cost of learning"], rows))


def _without_blank_columns(table: Table) -> Table:
    """The first column stays, even if there is no row."""
    columns = zip(table.head, *table.rows, strict=True)
    kept = [one for k, one in enumerate(columns) if not k or set(one[1:]) - {"", "-"}]
    head, *rows = map(list, zip(*kept, strict=True))
    return Table(head, rows)


def bounds_note(results: Results) -> str:
    """Return what a regret's bounds hold."""
    text = "A regret is the mean over seeds, as a share of the optimum. Its 95% bounds hold the"
    if results.settings.seeds < FEWEST_SEEDS:
        return f"{text} error of scoring. The luck of training needs {FEWEST_SEEDS} seeds or more."
    is_short = any(one.runs < FEWEST_SEEDS for one in results.summaries.values())
    unless = f", unless fewer than {FEWEST_SEEDS} seeds have finished" * is_short
    return f"{text} error of scoring and the luck of training{unless}."


def aggregate_note(aggregates: Sequence[Aggregate]) -> str:
    text = "The interquartile mean is that of the middle half of an agent's runs. "
    if any(one.interval for one in aggregates):
        text += "Its interval comes from resampling the seeds within each problem. "
    text += "The median and the worst are over the problems' mean regrets."
    if len({one.problems for one in aggregates}) > 1:
        text += " Agents that ran on different problems cannot be compared by these figures."
    return text


def paper_table(
    results: Results, aggregates: Sequence[Aggregate]
) -> tuple[Table, list[list[str]], str]:
    """Return the regrets with a row for each problem, the rows over all of them, and a caption."""
    agents, totals = results.agents, {one.agent: one for one in aggregates}
    rows = [[p, *(_cell(results, p, a) for a in agents)] for p in results.arenas]
    means = ["interquartile mean"]
    for one in map(totals.get, agents):
        lines = [*_share_texts(one.interquartile_mean, one.interval)] if one else [""]
        if one and one.problems < len(rows):
            lines.append(f"({one.problems} problems)")
        means.append("\n".join(lines))
    caption = f"Regret over {counted(results.settings.seeds, 'seed')}. {bounds_note(results)}"
    return Table(["problem", *agents], rows), [means] * bool(totals), caption


def cost_table(results: Results) -> tuple[Table, list[list[str]], str] | None:
    """Return the costs of learning as `paper_table` does the regrets, if there are any."""

    def cell(problem: str, agent: str) -> str:
        one = results.summaries.get((problem, agent))
        return _cost_text(one).replace(" in ", "\nin ") if one else "-"

    rows = [[p, *(cell(p, a) for a in results.agents)] for p in results.arenas]
    table = _without_blank_columns(Table(["problem", *results.agents], rows))
    seeds = counted(results.settings.seeds, "seed")
    return (table, [], f"{_COST} It is the mean over {seeds}.") if table.head[1:] else None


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
                cost = _samples_text(summary), f"{summary.seconds:.1f}", _cost_text(summary)
                lines.append([name, *_score_texts(results, summary), *cost])
            else:
                left_out.append([agent, "", status, "", "", ""])
        rows += [[problem, "optimum", optimum_text(results, problem), "", "", ""]]
        rows += [[f"  {name}", *rest] for name, *rest in lines + left_out]
    head = ["", "regret", "bounds", "samples", "seconds", "cost of learning"]
    return _without_blank_columns(Table(head, rows))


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
            "cost of learning": _cost_text(one),
        }
        for one in summaries
    ]
    hidden = set() if full else {"sees", "seeds", "classical regret"}
    if any(row and row.all_or_nothing for row in map(arena.row, runs)):
        hidden.discard("classical regret")
    if any(one.runs < results.settings.seeds for one in summaries):
        hidden.discard("seeds")
    head = [name for name in rows[0] if name not in hidden]
    return _without_blank_columns(Table(head, [[row[name] for name in head] for row in rows]))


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
    for samples, text in _UNCOUNTED.items():
        agents = {one.agent: None for one in results.summaries.values() if one.samples == samples}
        if factories := [agent for agent in agents if agent not in AGENTS]:
            notes.append(text.format(", ".join(factories)))
    if any(one.cost_of_learning for one in results.summaries.values()):
        notes.append(f"{_COST} It needs an exact solution, and an agent that steps an environment.")
    if any(one.agent not in AGENTS for one in results.summaries.values()):
        notes.append(
            "A factory's function is scored on the default environment, with raw observations, "
            "unless a warning says otherwise or the factory names another, as in "
            'factory.environment = {"discrete": True, "normalize": True}.'
        )
    rows = [results.arenas[one.problem].row(one.agent) for one in used]
    return notes + [text for sees, text in _SEEN.items() if any(r and r.sees is sees for r in rows)]
