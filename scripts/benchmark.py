"""Measure every figure in docs/benchmarks.md, each beside its target.

    python scripts/benchmark.py [SECTION ...]

With no section it runs speed and scaling. The exit code is 1 if a target is missed.
"""

import argparse
import importlib
import os
import sys

from agents.app.library_threads import hold_libraries_to_one_thread

SECTIONS = (
    "speed",
    "stepping",
    "scaling",
    "stepping",
    "learning",
    "intervals",
    "seeds",
    "dynamics",
    "normalizing",
    "scoring",
    "recording",
    "certificates",
    "coverage",
    "checks",
    "valuing",
    "assets",
    "heston",
    "lattice",
    "decide",
    "memory",
    "storage",
    "backtest",
    "baselines",
    "rewards",
    "online",
)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure speed and learning against targets.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS[:2]
    if unknown := sorted(set(sections) - set(SECTIONS)):
        parser.error(f"unknown section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    hold_libraries_to_one_thread(os.environ)
    missed = 0
    for section in sections:
        print(f"\n## {section}\n\n| what | measured | target |\n|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{section}").rows():
            print(f"| {row.what} | {row.measured} | {row.target}{'' if row.met else ' MISSED'} |")
            sys.stdout.flush()
            missed += not row.met
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
