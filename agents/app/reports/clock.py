"""How a report writes and draws time: as calendar dates if the problem has a `today`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.problem_files.calendar import moments_of
from gym_realoption.problems.description.periods import DAYS_IN_A_YEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: How many of each unit make a year, from the finest. A horizon is told in the first of which it
#: has at most `_MOST_UNITS`, if its steps are whole units, or if it is under `_SHORT` years.
_UNITS = {"hour": 24 * DAYS_IN_A_YEAR, "day": DAYS_IN_A_YEAR, "year": 1}
_MOST_UNITS, _SHORT = 750, 0.25
#: Spans by which dates are grouped: NumPy's code for each, and how many make a year.
_SPANS = {"h": _UNITS["hour"], "D": DAYS_IN_A_YEAR, "M": 12, "Y": 1}
#: A table has at most this many rows of dates, so a year shows each month, and its end.
_MOST_ROWS = 13
#: Rows lie this many months apart, which keeps them on quarters and years.
_MONTHS_APART = (1, 2, 3, 6, 12, 24, 60, 120)


class Clock:
    """Names the dates of one problem.

    Attributes:
        today: the calendar date of time 0, if there is one.
        unit: the heading of a column of `label`s.
        places: where the dates lie on an axis.
    """

    def __init__(self, dates: Floats, today: str | None) -> None:
        self._dates, self._moments = dates, None if today is None else moments_of(dates, today)
        gap, horizon = np.diff(dates).min(initial=1.0), dates.max(initial=0.0)
        fitting = (
            name
            for name, count in _UNITS.items()
            if horizon * count <= _MOST_UNITS and gap * count < 8.0
            if horizon < _SHORT or np.allclose(dates * count, np.round(dates * count))
        )
        self.today, self.unit = today, "date" if today else next(fitting, "year")
        self.places = self.place_of(dates)
        self._shown = "D" if gap * DAYS_IN_A_YEAR > 0.99 else "m"

    def place_of(self, years: Floats) -> Floats:
        """Return where times lie on an axis. Matplotlib counts calendar days from 1970."""
        if self.today is None:
            return years * _UNITS[self.unit]
        since = moments_of(years, self.today) - np.datetime64("1970-01-01")
        return np.asarray(since / np.timedelta64(1, "D"))

    def label(self, k: int) -> str:
        if self._moments is None:
            return f"{round(self.places[k], 6):.4g}"
        return str(self._moments[k].astype(f"datetime64[{self._shown}]")).replace("T", " ")

    def rows(self, first: int) -> list[int]:
        """Return the dates that a table shows: `first`, the last, and a few between.

        Those are the first dates of months, or in a shorter problem of days, or else evenly spaced.
        """
        last = len(self._dates) - 1
        if self._moments is not None and last - first >= _MOST_ROWS:
            for span, strides in ("M", _MONTHS_APART), ("D", range(1, 8)):
                numbers = self._numbered(span)
                starts = first + 1 + np.flatnonzero(np.diff(numbers[first:]))
                for stride in strides:
                    kept = starts[numbers[starts] % stride == 0].tolist()
                    if len(kept) > 1 and len(rows := {first, *kept, last}) <= _MOST_ROWS:
                        return sorted(rows)
        stride = max(math.ceil((last - first) / (_MOST_ROWS - 1)), 1)
        return sorted({*range(first, last, stride), last})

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
        from agents.app.reports.pictures import date_axis

        if self._moments is None:
            axes.set_xlabel(f"{self.unit}s")
        else:
            date_axis(axes)
