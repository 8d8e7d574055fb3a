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
_DATE = r"(?:t|k|time|timestep|date|step|period|years?|quarter|month|week|day)"
#: What a label may be. Each pattern must match its whole key.
_KINDS = {
    "any": ".+",
    "row number": "|index|unnamed0",
    "path": rf"{_PATH}?(?:id|no|nr|num|number|index)?|unnamed0",
    "a path": rf"{_PATH}\d+",
    "date": rf"{_DATE}(?:index)?",
    "a date": rf"{_DATE}\d+",
    "hour": "hour(?:ending)?|hr|he",
    "weight": "(?:path|scenario)?(?:weights?|prob|probability|likelihood)",
    "deflator": ".*(?:deflator|numeraire|numéraire|discount(?:factor|rate)?)s?|df|sdf",
    "summary": "(?:grand|sub)?(?:totals?|sum|mean|average|avg|median|min|max|minimum|maximum|count"
    "|expected|std|stdev|stddev|sd|percentile|quantile)",
}
#: Among numbered paths, labels of a form this rare, as "P10" and "P90" are, name no path.
_MOST_SUMMARIES = 7
#: Labels are judged from this many, after the first two, which may be a corner and a header.
JUDGED = slice(2, 22)
_UNIT = re.compile(r"(?<=\w) ?[(\[]\D*[)\]]$")


def label_key(name: str) -> str:
    """Return a name's letters and digits, without a unit in brackets. "€" stays as it is."""
    return "".join(filter(str.isalnum, folded(_UNIT.sub("", name[:LONGEST_NAME])))) or name


def is_label(name: str, *kinds: str) -> bool:
    key = label_key(name)
    return any(re.fullmatch(_KINDS[kind], key) for kind in kinds)


def pattern_of(label: str) -> str:
    return re.sub(r"\d+", "0", folded(label))


def lean(labels: list[str]) -> int:
    """Return 1 if the labels are of dates, -1 if they are of paths, and otherwise 0."""
    labels = labels[JUDGED] or labels[-1:]
    if all(is_label(label, "a path") for label in labels):
        return -1
    # Prices may look like years or day numbers, but do not rise throughout.
    steps = np.diff([*map(plain_number, labels)])
    if (steps < 0).any() or (steps.size and not steps.any()):
        return 0
    return all(is_date(label, bare=True) or is_label(label, "a date") for label in labels)


def require_paths_alone(labels: Sequence[str], values: Floats) -> None:
    """Refuse a summary among the paths. It is told by its label, or by being their sum."""
    forms = [*map(pattern_of, labels)]
    counts = Counter(forms)
    are_numbered = max(counts.values(), default=0) >= 0.75 * len(forms) > _MOST_SUMMARIES
    summaries = {
        form
        for form, count in counts.items()
        if (are_numbered and count <= _MOST_SUMMARIES) or is_label(form, "summary")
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
