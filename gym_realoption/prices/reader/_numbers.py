"""Read cells as numbers, settling their decimal mark from all of them together."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gym_realoption.prices.reader._table import UNSAVED, StoredNumber, quote

DECIMAL_MARKS = ("point", "comma")
LONGEST_NUMBER = 64
_MISSING = re.compile(
    r"[-\u2012-\u2015\u2212\uff0d.…⋯‥·?:*_ ]*|x|\[[xz]\]"
    r"|#?n[./]?[ad]\.?|n/e|#n/a n/a|[<(\[]n[./]?a\.?[>)\]]|k\. ?a\."
    r"|nan|null|none|nil|missing|no data|not available|holiday|closed"
    r"|#(?:div/0|value|ref|num|null|name)[!?]",
    re.IGNORECASE,
)

_SIGN = r"[$¢£¤¥\u20a0-\u20c0]"
_CURRENCY = re.compile(rf"[A-Z]{{0,3}}{_SIGN}|[A-Z]{{3}}")
# Three capitals joined to a whole number are a code, as VIC1 is, unless they are one of these.
_CODE = re.compile(
    r"(?!AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CN[HY]|COP|CZK|DKK|EGP|EUR|GB[PX]|HKD|HUF|IDR|ILS|INR|ISK"
    r"|JPY|KRW|KZT|MXN|MYR|NGN|NOK|NZD|PEN|PHP|PKR|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD"
    r"|VND|ZAR)[A-Z]{3}-?\d+[A-Z]*"
)
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY.pattern}|kr\.?|Rs\.?|Fr\.)? ?(?P<inner_sign>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?(?:[eE][-+]?\d+)?)(?P<last_sign>-?)"
    rf" ?(?P<after>(?:[^\W\d]|{_SIGN})(?:[^\W\d]|{_SIGN}|[ ./])*)?"
)
_IN_BRACKETS = re.compile(r"([^\d(]*)\((.+)\)([^\d)]*)")
# Dropping one of these as if it were a unit would change the value.
_MULTIPLIER = re.compile(r"(?:[kmbe]|mm|mn|bn|mio|thousand|[mb]illion)\b(?!³)", re.IGNORECASE)
_PLAIN_CHARACTERS = str.maketrans(
    "\u2212\u2013\uff0d\uff0e\uff0c\u2019\u00a0\u2009\u202f\uffe5", "---.,'   ¥"
)
_SWAP_MARKS = str.maketrans(".,", ",.")
_NO_GROUPING = str.maketrans("", "", ",' ")
# Groups of two before the last are the Indian style, 1,23,456.
_WITH_POINT = re.compile(
    r"(?:\d*|(?!0)\d{1,3}([,' ])(?:\d{2,3}\1)*\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?"
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
# Cells joined by tabs, each finite and as `float` reads it but for the mark.
_PLAIN_CELLS = {
    mark: re.compile(rf"(?:-?\d{{1,30}}+(?:{sign}\d{{1,30}}+)?(?:[eE][-+]?\d\d?)?\t)*+", re.ASCII)
    for mark, sign in zip(DECIMAL_MARKS, (r"\.", ","), strict=True)
}
# The same for cells that fit both marks: whole numbers, and those such as 1.234.
_UNSETTLED_CELLS = re.compile(r"(?:-?(?:[1-9]\d{0,2}\.\d{3}|\d{1,30})\t)*+", re.ASCII)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return unit_of(cell) is not None


def unit_of(cell: str) -> str | None:
    """Return a number's currency or unit, which may be "", or None if the cell is no number."""
    if (len(cell) <= LONGEST_NUMBER and _PLAIN.fullmatch(cell)) or cell.startswith(UNSAVED):
        return ""
    parts = _split(cell)
    if parts is None or all(math.isnan(_value(parts[0], mark)) for mark in DECIMAL_MARKS):
        return None
    return parts[1]


def plain_number(cell: str) -> float:
    """Return a number that has no grouping or unit, under either decimal mark, or else NaN."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in cell else math.nan


class Numbers:
    """Collects numbers under both decimal marks, until a cell rules one of them out.

    Messages call a cell a `noun`, and give the `advice` for one that is no number.
    """

    def __init__(self, noun: str, advice: str) -> None:
        self._noun, self._advice = noun, advice
        self._values = {mark: array("d") for mark in DECIMAL_MARKS}
        self._has_comma = False
        # The first cell that does not fit each mark, that has each unit, and that reads two ways.
        self._misfits: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._doubt = ""

    def extend(self, cells: Sequence[str], line: int) -> None:
        if "" not in self._units or not self._extend_whole(cells):
            for cell in cells:
                self._append(cell, line)

    def _extend_whole(self, cells: Sequence[str]) -> bool:
        """Take a row at once, if it has plain numbers that tell nothing new about the mark."""
        text = "\t".join(cells) + "\t"
        if text.count("\t") != len(cells) or not self._values:
            return False
        if len(self._values) == 1:
            ((mark, values),) = self._values.items()
            if not _PLAIN_CELLS[mark].fullmatch(text):
                return False
            values.extend(map(float, text.replace(",", ".").split()))
            return True
        has_point = "." in text
        if has_point and (not self._doubt or StoredNumber in map(type, cells)):
            return False
        if not _UNSETTLED_CELLS.fullmatch(text):
            return False
        self._values["point"].extend(map(float, cells))
        self._values["comma"].extend(map(float, text.replace(".", "").split()))
        return True

    @property
    def is_in_doubt(self) -> bool:
        """Whether every cell fits both marks, and some differ under them."""
        return len(self._values) > 1 and bool(self._doubt)

    def _append(self, cell: str, line: int) -> None:
        def place() -> str:
            return f"{quote(cell)} on line {line}"

        point, comma, unit = math.nan, math.nan, ""
        if isinstance(cell, StoredNumber) or (cell.isdecimal() and len(cell) <= LONGEST_NUMBER):
            point = comma = float(cell)
        elif parts := _split(cell):
            point, comma, unit = _value(parts[0], "point"), _value(parts[0], "comma"), parts[1]
        if not (math.isfinite(point) or math.isfinite(comma)):
            raise ValueError(f"the {self._noun} {place()} is not a finite number. {self._advice}")
        for mark, value in (("point", point), ("comma", comma)):
            if mark in self._values and math.isfinite(value):
                self._values[mark].append(value)
            elif mark in self._values:
                del self._values[mark]
                self._misfits[mark] = place()
        if unit not in self._units:
            self._units[unit] = place()
        if point != comma and not self._doubt:
            self._doubt = (
                f"{place()} is {point:g} with a decimal point and {comma:g} with a decimal comma"
            )
        self._has_comma |= "," in cell

    def resolve(
        self, decimal: str | None, *, trust_point: bool, trust_comma: bool = False
    ) -> tuple[NDArray[np.float64], list[str]]:
        """Return the values, and notes on what was inferred.

        If every cell fits both marks, as 1.234 does, the mark that they have is taken as decimal
        only if it is trusted.
        """
        noun, notes = self._noun, self._unit_notes()
        marks = [mark for mark in self._values if decimal in (None, mark)]
        if not marks and decimal:
            raise ValueError(
                f"the {noun} {self._misfits[decimal]} does not fit --decimal {decimal}. "
                "Correct it, or change the flag."
            )
        if not marks:
            raise ValueError(
                f"the {noun} {self._misfits['comma']} has a decimal point, but "
                f"{self._misfits['point']} has a decimal comma. Write every {noun} one way."
            )
        if len(marks) > 1 and self._doubt:
            if not (trust_comma if self._has_comma else trust_point):
                raise ValueError(
                    f"the {noun} {self._doubt}, and no other {noun} settles it. "
                    "Pass --decimal point or --decimal comma."
                )
            marks = ["comma" if self._has_comma else "point"]
        if marks[0] == "comma":
            notes.append(f"{noun}s have a decimal comma")
        elif self._has_comma:
            notes.append(f"commas in {noun}s separate thousands")
        return np.array(self._values[marks[0]], dtype=np.float64), notes

    def _unit_notes(self) -> list[str]:
        units = dict(self._units)
        # A currency sign is often on some cells only. Any other word must be on all of them, or
        # it may be a remark that changes the meaning.
        if any(map(_CURRENCY.fullmatch, units)):
            units.pop("", None)
        if len(units) > 1:
            one, other, *_ = units.values()
            raise ValueError(
                f"the {self._noun}s {one} and {other} differ in their unit or currency. "
                f"Write every {self._noun} in the same unit."
            )
        return [f"the unit {quote(unit)} was left off the {self._noun}s" for unit in units if unit]


def _split(cell: str) -> tuple[str, str] | None:
    """Separate the signed digits from the currency or unit around them."""
    if len(cell) > LONGEST_NUMBER:
        return None
    if _PLAIN.fullmatch(cell):
        return cell, ""
    text = cell.translate(_PLAIN_CHARACTERS).removeprefix("'")
    # Accountants write a negative amount in brackets.
    if bracketed := _IN_BRACKETS.fullmatch(text):
        text = "-" + "".join(bracketed.groups())
    match = _DECORATED.fullmatch(text)
    if match is None or _MULTIPLIER.match(match["after"] or "") or _CODE.fullmatch(text):
        return None
    sign = match["sign"] + match["inner_sign"] + match["last_sign"]
    if len(sign) > 1:
        return None
    unit = " ".join(filter(None, match.group("before", "after")))
    return sign.strip("+") + match["digits"], unit


def _value(digits: str, mark: str) -> float:
    """Return the value under one decimal mark, or NaN if the digits do not fit that mark."""
    if mark == "comma":
        digits = digits.translate(_SWAP_MARKS)
    match = _WITH_POINT.fullmatch(digits.removeprefix("-"))
    if match is None:
        return math.nan
    return float(digits.translate(_NO_GROUPING) if match[1] else digits)
