"""What `realoption problems` prints."""

from gym_realoption.core import files
from gym_realoption.kinds import kind_of_problem
from gym_realoption.problems.named import NAMED, Named
from gym_realoption.reference.solution import has_reference


def known_text(named: Named) -> str:
    """Return a named problem's best known value."""
    low, high = named.known
    if high is None:
        return f"at least {low:.7g}"
    return f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"


def listing() -> str:
    """Return two lines for each problem, so that a narrow terminal folds no figure."""
    width = max(map(len, NAMED))
    lines = []
    for name, named in NAMED.items():
        lines += [
            f"{name:<{width}}  {named.description}",
            f"{'':<{width}}    {known_text(named)} ({named.source})",
        ]
    return "\n".join(
        [*lines, "", "Each second line is the best known value, and its source.", _HINT]
    )


_HINT = "Give a name to learn, solve or compare, as in: realoption learn --problem put"


def to_json() -> str:
    rows = []
    for name, named in NAMED.items():
        problem = named.make()
        contract = problem.contract
        rows.append(
            {
                "name": name,
                "description": named.description,
                "kind": kind_of_problem(problem).name,
                "dimension": problem.start_state.size,
                "dates": len(contract.dates) - contract.first_decision,
                "modes": len(contract.final_amounts),
                "has_exact_solution": has_reference(problem),
                "best_known": list(named.known),
                "source": named.source,
            }
        )
    return files.dumps("problems", {"problems": rows}, indent=1)
