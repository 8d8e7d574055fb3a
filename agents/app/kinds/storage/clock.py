"""How a report writes and draws time: as calendar dates if the problem has a `today`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problem_files.calendar import DAYS_IN_A_YEAR, moments_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: How many of each unit make a year, from the finest. A horizon is told in the first of which it
#: has at most `_MOST_UNITS`.
_UNITS = {"hour": 24 * DAYS_IN_A_YEAR, "day": DAYS_IN_A_YEAR, "year": 1}
_MOST_UNITS = 750
#: Spans by which dates are grouped: NumPy's code for each, and how many make a year.
_SPANS = {"h": _UNITS["hour"], "D": DAYS_IN_A_YEAR, "M": 12, "Y": 1}


class Clock:
    """Names the dates of one problem.

    Attributes:
        unit: the heading of a column of `label`s.
        places: where the dates lie on an axis.
    """

    def __init__(self, dates: Floats, today: str | None) -> None:
        self._dates, self._moments = dates, None if today is None else moments_of(dates, today)
        gap = np.diff(dates).min(initial=1.0)
        fitting = (
            name
            for name, count in _UNITS.items()
            if dates[-1] * count <= _MOST_UNITS and gap * count < 8.0
        )
        self.unit = "date" if today else next(fitting, "year")
        self.places: Any = self._moments if today else dates * _UNITS[self.unit]
        self._shown = "D" if gap * DAYS_IN_A_YEAR > 0.99 else "m"

    def label(self, k: int) -> str:
        if self._moments is None:
            return f"{round(self.places[k], 6):.4g}"
        return str(self._moments[k].astype(f"datetime64[{self._shown}]")).replace("T", " ")

    def span(self, first: int, last: int) -> str:
        """Name a run of dates: by its months, if it is all that the problem has of them."""
        months, names = self._numbered("M"), map(self.label, (first, last))
        is_whole = np.isin(months, months[first : last + 1]).sum() == last + 1 - first
        if self._moments is not None and is_whole:
            names = map("{:%b %Y}".format, self._moments[[first, last]].tolist())
        return " to ".join(dict.fromkeys(names))

    def groups(self, most: int) -> Indices:
        """Return each date's hour, day, month or year: the finest that gives at most `most`."""
        numbered = list(map(self._numbered, _SPANS))
        return next((one for one in numbered if np.unique(one).size <= most), numbered[-1])

    def _numbered(self, span: str) -> Indices:
        if self._moments is None:
            return np.floor(np.round(self._dates * _SPANS[span], 6)).astype(np.intp)
        return self._moments.astype(f"datetime64[{span}]").astype(np.intp)

    def dress(self, axes: "Axes") -> None:
        """Mark the horizontal axis."""
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        if self._moments is None:
            axes.set_xlabel(f"{self.unit}s")
            return
        ticks = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
