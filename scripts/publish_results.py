"""Put a comparison's figures in the manual.

python scripts/publish_results.py suite [FOLDER ...]

docs/results/NAME.csv has a row for each problem and agent. The rows of each folder of
`realoption compare` replace their own, so one agent can be measured again without the rest. The
table between the marks for NAME in the manual, and docs/img/NAME.png, are made from the CSV. For
more problems than fit in a table, they are the figures over all problems and the profiles.
"""

import argparse
import csv
import re
from pathlib import Path

import numpy as np

from agents.app.comparison.aggregates import Aggregate, aggregate_of
from agents.app.comparison.export import read_results
from agents.app.comparison.results import Results, shares_of
from agents.app.reports.comparison_pictures import profiles
from agents.app.reports.comparison_tables import (
    MOST_COLUMNS,
    aggregate_table,
    markdown,
    optimum_text,
    percent,
    sees_text,
    short_unit,
)
from agents.app.reports.regret_pictures import Plot, ScoreCurve, regret_picture
from agents.app.reports.table import Table
from agents.registry import AGENTS, Sees
from gym_realoption.core.checks import Floats

DOCS = Path(__file__).parents[1] / "docs"
Cells = dict[tuple[str, str], dict[str, str]]


def cells_of(results: Results) -> Cells:
    """Return the figures of each problem and agent. Regrets are in percent of the optimum."""
    cells = {}
    for (problem, agent), one in results.summaries.items():
        if one.regret_share is not None and one.regret_share_bounds:
            low, high = map(percent, one.regret_share_bounds)
            shares = map(shares_of, results.runs[problem][agent])
            cells[problem, agent] = {
                "problem": problem,
                "optimum": optimum_text(results, problem),
                "agent": agent,
                "sees": sees_text(results, agent, [problem]),
                "regret_percent": percent(one.regret_share),
                "low": low,
                "high": high,
                "samples": str(one.samples),
                "unit": short_unit(one.unit) * bool(one.samples),
                "seeds": str(one.runs),
                "each_seed": " ".join(f"{100.0 * share[0]:.3g}" for share in shares if share),
            }
    return cells


def _in_order(cells: Cells) -> tuple[list[str], dict[str, str]]:
    """Return the problems, and what each agent sees: learners that see least come first."""
    sees = {agent: cell["sees"] for (_, agent), cell in cells.items()}
    ranks = [*list(Sees)[1:], Sees.NOTHING]
    agents = sorted(sees, key=lambda a: (ranks.index(Sees(sees[a])), list(AGENTS).index(a)))
    return list(dict.fromkeys(problem for problem, _ in cells)), {a: sees[a] for a in agents}


def aggregates_of(cells: Cells) -> list[Aggregate]:
    """Return each agent's figures over all problems, or none if the problems fit in a table."""
    problems, agents = _in_order(cells)

    def bounds(agent: str) -> dict[str, Floats]:
        own = {p: cells[p, agent]["each_seed"].split() for p in problems if (p, agent) in cells}
        return {p: np.array([seeds, seeds], dtype=float).T / 100.0 for p, seeds in own.items()}

    return [aggregate_of(a, bounds(a), []) for a in agents if len(problems) > MOST_COLUMNS]


def table_of(cells: Cells) -> Table:
    if aggregates := aggregates_of(cells):
        return aggregate_table(aggregates)
    problems, agents = _in_order(cells)
    rows = [
        [agent, sees, *(cells.get((p, agent), {}).get("regret_percent", "") for p in problems)]
        for agent, sees in agents.items()
    ]
    return Table(["agent", "sees", *problems], rows)


def plots_of(cells: Cells) -> list[Plot]:
    problems, agents = _in_order(cells)

    def curve(number: int, cell: dict[str, str]) -> ScoreCurve:
        keys = ("samples", "regret_percent", "low", "high")
        x, y, low, high = np.array([[float(cell[key].replace(",", ""))] for key in keys])
        return ScoreCurve(number, f"{cell['agent']} ({cell['unit']})", x, y, low, high)

    def learners(problem: str) -> list[ScoreCurve]:
        found = [(number, cells.get((problem, agent))) for number, agent in enumerate(agents)]
        return [curve(number, cell) for number, cell in found if cell and cell["unit"]]

    return [
        Plot(problem, "samples", curves) for problem in problems if (curves := learners(problem))
    ]


def read_cells(path: Path) -> Cells:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {(row["problem"], row["agent"]): row for row in csv.DictReader(lines)}


def with_table(page: str, name: str, cells: Cells) -> str:
    marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)
    return marked.sub(lambda _: f"\n{markdown(table_of(cells))}\n\n", page)


def page_of(name: str, docs: Path) -> Path:
    for page in sorted(docs.glob("*.md")):
        if re.search(rf"<!-- {name} -->\n.*<!-- end -->", page.read_text(encoding="utf-8"), re.S):
            return page
    raise ValueError(f"no page has the lines <!-- {name} --> and <!-- end --> for the table")


def publish(name: str, folders: list[Path], docs: Path) -> None:
    data, page = docs / "results" / f"{name}.csv", page_of(name, docs)
    cells = read_cells(data)
    for folder in folders:
        cells |= cells_of(read_results(folder / "results.json"))
    if not cells:
        raise ValueError(f"{data} has no figures yet; give a folder of realoption compare")
    text = with_table(page.read_text(encoding="utf-8"), name, cells)
    with data.open("w", encoding="utf-8") as file:
        writer = csv.DictWriter(file, max(cells.values(), key=len).keys(), lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells.values())
    page.write_text(text, encoding="utf-8")
    if aggregates := aggregates_of(cells):
        picture = profiles([one.agent for one in aggregates], aggregates, narrow=False)
    else:
        picture = regret_picture(plots_of(cells))
    picture.savefig(docs / "img" / f"{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description="Put a comparison's figures in the manual.")
    parser.add_argument("name", help="of the table, such as suite")
    parser.add_argument("folders", nargs="*", type=Path, help="each an --out of realoption compare")
    parser.add_argument("--docs", type=Path, default=DOCS)
    arguments = parser.parse_args()
    try:
        publish(arguments.name, arguments.folders, arguments.docs)
    except (OSError, ValueError) as error:
        parser.exit(1, f"Error: {error}\n")


if __name__ == "__main__":
    main()
