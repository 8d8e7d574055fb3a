"""What the labels in a table of scenarios say: which name paths, dates, weights or summaries."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._dates import is_date
from gym_realoption.prices.reader._names import folded
from gym_realoption.prices.reader._numbers import plain_number
from gym_realoption.prices.reader._table import LONGEST_NAME, quote

_PATH = r"(?:path|scenario|sim|simulation|run|trial|sample|iteration|reali[sz]ation|draw)"
ROW_NUMBERS = ("", "index", "unnamed0")
PATH_HEADING = re.compile(rf"{_PATH}?(?:id|no|nr|num|number|index)?|unnamed0")
_PATH_LABEL = re.compile(rf"{_PATH}\d+")
_DATE = r"(?:t|k|time|timestep|date|step|period|years?|quarter|month|week|day)"
DATE_HEADING = re.compile(rf"{_DATE}(?:index)?")
_DATE_LABEL = re.compile(rf"{_DATE}\d+")
WEIGHT = re.compile(r"(?:path|scenario)?(?:weights?|prob|probability|likelihood)")
DEFLATOR = re.compile(r".*(?:deflator|numeraire|numéraire|discount(?:factor|rate)?)s?|df|sdf")
SUMMARY = re.compile(
    r"(?:grand|sub)?(?:totals?|sum|mean|average|avg|median|min|max|minimum|maximum|count|expected"
    r"|std|stdev|stddev|sd|percentile|quantile)"
)
#: Among numbered paths, labels of a form this rare, as "P10" and "P90" are, name no path.
_MOST_SUMMARIES = 7
#: Labels are judged from this many, after the first two, which may be a corner and a header.
JUDGED = slice(2, 22)
_UNIT = re.compile(r"(?<=\w) ?[(\[]\D*[)\]]$")


def key_of(name: str) -> str:
    """Return a name's letters and digits, without a unit in brackets. "€" stays as it is."""
    return "".join(filter(str.isalnum, folded(_UNIT.sub("", name[:LONGEST_NAME])))) or name


def is_heading(cell: str) -> bool:
    return any(pattern.fullmatch(key_of(cell)) for pattern in (PATH_HEADING, DATE_HEADING))


def form_of(label: str) -> str:
    return re.sub(r"\d+", "0", folded(label))


def count_up(cells: Sequence[str]) -> bool:
    """Whether the cells number their rows: from 0 or 1, or from anywhere if there are many."""
    numbers = np.array([*map(plain_number, cells)])
    starts_well = numbers[0] in (0, 1) or (len(cells) > _MOST_SUMMARIES and numbers[0] % 1 == 0)
    return bool(starts_well and (np.diff(numbers) == 1).all())


def lean(labels: list[str]) -> int:
    """Return 1 if the labels are of dates, -1 if they are of paths, and otherwise 0."""
    labels = labels[JUDGED] or labels[-1:]
    if all(_PATH_LABEL.fullmatch(key_of(label)) for label in labels):
        return -1
    # Prices may look like years or day numbers, but do not rise throughout.
    steps = np.diff([*map(plain_number, labels)])
    if (steps < 0).any() or (steps.size and not steps.any()):
        return 0
    return all(
        is_date(label, bare=True) or _DATE_LABEL.fullmatch(key_of(label)) for label in labels
    )


def require_paths_alone(labels: Sequence[str], values: Floats) -> None:
    """Refuse a summary among the paths. It is told by its label, or by being their sum."""
    forms = [*map(form_of, labels)]
    counts = Counter(forms)
    are_numbered = max(counts.values(), default=0) >= 0.75 * len(forms) > _MOST_SUMMARIES
    summaries = {
        form
        for form, count in counts.items()
        if (are_numbered and count <= _MOST_SUMMARIES) or SUMMARY.fullmatch(key_of(form))
    }
    for label, form in zip(labels, forms, strict=True):
        if form in summaries:
            raise ValueError(
                f"{quote(label)} looks like a summary, and not a path. Delete it, or name it like "
                "the other paths."
            )
    total = values[:-1].sum(axis=0)
    if len(values) > 2 and total.any() and np.allclose(values[-1], total, rtol=1e-3, atol=0.0):
        raise ValueError("the last path is the sum of the others. Delete it.")
