"""Print a comparison's table of agents against problems, in Markdown.

python scripts/results_table.py runs/suite
"""

import argparse
from pathlib import Path

from agents.app.comparison.export import read_results
from agents.app.reports.comparison_tables import grid_tables, markdown


def main() -> None:
    parser = argparse.ArgumentParser(description="Print a comparison's table in Markdown.")
    parser.add_argument("folder", type=Path, help="the --out of realoption compare")
    try:
        tables = grid_tables(read_results(parser.parse_args().folder / "results.json"))
    except (OSError, ValueError) as error:
        parser.exit(1, f"Error: {error}\n")
    print("\n\n".join(map(markdown, tables)))


if __name__ == "__main__":
    main()
