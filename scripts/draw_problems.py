"""Draw the pictures of docs/problems.md: what a quickly learned rule does.

python scripts/draw_problems.py [NAME ...] [--out DIR]
"""

import argparse
import io
from pathlib import Path

from PIL import Image

from agents import BackwardRegression
from agents.app.kinds.modes.learning import sampled_decisions
from agents.app.kinds.modes.pictures import decision_panels
from agents.app.kinds.modes.solution import triggers_to_draw
from agents.app.kinds.storage.findings import Findings
from agents.app.kinds.storage.trading import Trading
from agents.app.reports.clock import Clock
from agents.app.reports.pictures import side_by_side
from agents.app.reports.report import Panel
from gym_realoption import StorageProblem, make_problem
from gym_realoption.problems.dated import DatedProblem
from gym_realoption.problems.named import NAMED

N_PATHS, DPI, COLOURS = 20_000, 68, 64


def panels(problem: DatedProblem) -> list[Panel]:
    agent = BackwardRegression(problem, seed=0).learn(N_PATHS)
    if isinstance(problem, StorageProblem):
        # No panel shows the policy's value.
        return Findings(Trading(agent, problem, (0.0, 0.0), seed=0), {}).panels()
    seen = sampled_decisions(agent, problem, seed=0)
    return decision_panels(
        problem, Clock(problem.contract.dates, None), seen, triggers_to_draw(problem)
    )


def draw(name: str, out: Path) -> None:
    picture = side_by_side(panels(make_problem(name)))
    content = io.BytesIO()
    picture.savefig(content, format="png", dpi=DPI)
    # A small palette makes the file a fifth of the size.
    image = Image.open(content).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
    # The palette averages the background with what is near it, which would leave it grey.
    image.putpalette([255 if value > 247 else value for value in image.getpalette() or []])
    image.save(out / f"{name}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw a picture of each named problem.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs/img/problems")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or NAMED:
        draw(name, arguments.out)
        print(name, flush=True)


if __name__ == "__main__":
    main()
