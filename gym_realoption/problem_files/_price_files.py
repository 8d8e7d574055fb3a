"""A process whose `prices` name a file: a history, or a forward curve.

The numbers take the place of the file's name, so that a saved result does not depend on the file.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gym_realoption.prices.reader import PriceCurve, read_curve, read_prices
from gym_realoption.problem_files.calendar import moments_of, span_text, text_of, years_from
from gym_realoption.problem_files.notice import Notice
from gym_realoption.problems.description import all_keys
from gym_realoption.problems.description.tables import PROCESS, Table, require_known
from gym_realoption.processes.historical import Historical

_READER_KEYS = ("column", "date_column", "date_order", "decimal", "duplicates", "sheet", "encoding")
_CURVE = "forward-curve"
_DAY = np.timedelta64(1, "D")


class PriceFiles:
    """Reads the price file of one problem.

    Attributes:
        today: time 0, if it is given, or once a curve has been read, whose start it then is.
    """

    def __init__(self, folder: Path, today: np.datetime64 | None) -> None:
        self._folder, self.today = folder, today
        self._curve: PriceCurve | None = None

    def read(self, table: Table) -> Table:
        is_curve = PROCESS.type_of(table) == _CURVE
        kind, own = (_CURVE, []) if is_curve else ("historical", ["drop_nonpositive"])
        known = [*PROCESS.keys_of(kind), *_READER_KEYS, "where", *own, "type"]
        require_known(f"the {kind} process", table, known, {*all_keys(), "today"}, "[process]")
        rest = dict(table)
        options: dict[str, Any] = {key: str(rest.pop(key)) for key in _READER_KEYS if key in rest}
        options["where"] = rest.pop("where", None)
        path = self._folder / Path(rest["prices"]).expanduser()
        return (self._with_curve if is_curve else _with_history)(rest, path, options)

    def _with_curve(self, table: Table, path: Path, options: dict[str, Any]) -> Table:
        if "times" in table:
            raise ValueError(f"the curve's times come from {path.name}; drop times")
        with _flags_as_keys():
            self._curve = curve = read_curve(path, **options)
        note = curve.describe()
        if self.today is None:
            self.today = curve.starts[0].astype("datetime64[s]")
            note += f" Time 0 is its start, as if the file said today = {text_of(self.today)}."
        if not (ahead := curve.ends > self.today).any():
            raise ValueError(
                f"the curve in {path.name} runs from {curve.span}, before today, "
                f"{text_of(self.today)}; give a later curve, or an earlier today"
            )
        warnings.warn(note, Notice, stacklevel=2)
        # An hour of power may well be free, but a whole day hardly is.
        is_blank = ahead & (curve.prices == 0.0) & (curve.ends - curve.starts >= _DAY)
        if is_blank.any() and not table.get("normal"):
            warnings.warn(
                f"{path.name} has the price 0 from {text_of(curve.starts[is_blank][0])}. If that "
                "contract has no quote, delete its row",
                stacklevel=2,
            )
        times = np.maximum(years_from(self.today, curve.starts[ahead]), 0.0)
        return table | {
            "type": _CURVE,
            "times": times.tolist(),
            "prices": curve.prices[ahead].tolist(),
        }

    def warn_if_uncovered(self, specification: Mapping[str, Any]) -> None:
        """Warn if x0, the dates or their periods lie beyond the curve, whose end prices hold."""
        if self._curve is None or self.today is None or not (dates := specification.get("dates")):
            return
        today, final = text_of(self.today), dates[-1] + specification.get("periods", [0.0])[-1]
        first, last, end = moments_of([dates[0], dates[-1], final], today)
        price, x0 = self._curve.prices[0], specification.get("x0")
        if self.today < self._curve.starts[0] and x0 and x0[0] != price:
            warnings.warn(
                f"the curve has no price for today, so x0 = {x0[0]:g} counts as a shock to its "
                f"first, {price:g}, which moves the expected prices off the quotes. To value on "
                "the quotes, drop x0",
                stacklevel=2,
            )
        # A whole year of steps ends on the day after a year's curve.
        if first < self._curve.starts[0] or end > self._curve.ends[-1]:
            period = f". The last period is {span_text(dates[-1], final, today)}"
            warnings.warn(
                f"the dates run from {text_of(first)} to {text_of(last)}, but the curve only from "
                f"{self._curve.span}; its nearest price is used beyond{period * bool(end > last)}",
                stacklevel=2,
            )


def _with_history(table: Table, path: Path, options: dict[str, Any]) -> Table:
    if not isinstance(drop := table.pop("drop_nonpositive", False), bool):
        raise ValueError(f"drop_nonpositive must be true or false, got {drop!r}")
    with _flags_as_keys():
        series = read_prices(path, **options)
        series = series.drop_nonpositive() if drop else series
        process = Historical(series, table.get("interval"))
    warnings.warn(series.describe(), Notice, stacklevel=2)
    return table | {"prices": list(process.prices), "interval": process.interval}


@contextmanager
def _flags_as_keys() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(
            f"{error} (Here a flag is a key of [process], as in drop_nonpositive = true or "
            'date_order = "dmy".)'
        ) from error
