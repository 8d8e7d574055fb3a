"""Read cells as numbers, settling their decimal mark from all of them together."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from gym_realoption.core.checks import Floats
from gym_realoption.prices.reader._table import Row, quote
from gym_realoption.prices.series import MIN_PRICES

DECIMAL_MARKS = ("point", "comma")
LONGEST_NUMBER, _FEW_ROWS = 64, 7
#: With its cell's address, this stands for a formula with no saved value.
UNSAVED = "#UNSAVED:"
_FOOTNOTE = re.compile(r"(?<=\d) ?(?:[*†‡]+|[(\[]\w{1,3}[)\]])$")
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


class StoredNumber(str):
    """A cell that a workbook stores as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


class Stored1904(StoredNumber):
    """The same in a workbook that counts its days from 1904."""

    __slots__ = ()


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


def holds_numbers(cells: list[str]) -> bool:
    """Tell a column of figures, even with footnote marks, or among many marks for "no price"."""
    numbers = sum(is_number(_FOOTNOTE.sub("", cell[:LONGEST_NUMBER])) for cell in cells)
    with_digits = sum(any(map(str.isdigit, cell)) for cell in cells)
    return 2 * numbers >= len(cells) > 0 or numbers == with_digits >= MIN_PRICES


def plain_number(cell: str) -> float:
    """Return a number that has no grouping or unit, under either decimal mark, or else NaN."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in cell else math.nan


def count_up(cells: Sequence[str]) -> bool:
    """Whether the cells number their rows: from 0 or 1, or from anywhere if there are many."""
    numbers = np.array([*map(plain_number, cells)])
    starts_well = numbers[0] in (0, 1) or (len(cells) > _FEW_ROWS and numbers[0] % 1 == 0)
    return bool(starts_well and (np.diff(numbers) == 1).all())


def read_numbers(
    rows: Callable[[], Iterator[Row]], noun: str, advice: str, decimal: str | None, trusted: str
) -> tuple[Floats, list[str]]:
    """Return the cells' values under the one decimal mark that fits them all, and notes.

    If both fit and differ, as in 1.234, the cells' own mark is decimal only if it is among the
    `trusted`. Messages call a cell a `noun`, and give the `advice` for one that is no number.
    """
    readings, misfits, units, has_comma = {}, {}, dict[str, str](), False
    for mark in [decimal] if decimal else DECIMAL_MARKS:
        values, found, misfits[mark], commas = _under(mark, rows(), noun, advice)
        if not misfits[mark]:
            readings[mark], units, has_comma = values, found, commas
            if (mark == "comma") == commas and ("," if commas else ".") in trusted:
                readings = {mark: values}
                break
    if not readings and decimal:
        raise ValueError(
            f"the {noun} {misfits[decimal]} does not fit --decimal {decimal}. Correct it, or "
            "change the flag."
        )
    if not readings:
        raise ValueError(
            f"the {noun} {misfits['comma']} has a decimal point, but {misfits['point']} has a "
            f"decimal comma. Write every {noun} one way."
        )
    if len(readings) > 1 and (differ := readings["point"] != readings["comma"]).any():
        first = int(differ.argmax())
        places = (_place(cell, line) for line, cells in rows() for cell in cells)
        raise ValueError(
            f"the {noun} {next(islice(places, first, None))} is {readings['point'][first]:g} with "
            f"a decimal point and {readings['comma'][first]:g} with a decimal comma, and no other "
            f"{noun} settles it. Pass --decimal point or --decimal comma."
        )
    # A currency sign is often on some cells only. Any other word must be on all of them, or it
    # may be a remark that changes the meaning.
    if any(map(_CURRENCY.fullmatch, units)):
        units.pop("", None)
    if len(units) > 1:
        raise ValueError(
            f"the {noun}s {' and '.join([*units.values()][:2])} differ in their unit or currency. "
            f"Write every {noun} in the same unit."
        )
    notes = [f"the unit {quote(unit)} was left off the {noun}s" for unit in units if unit]
    if "point" not in readings:
        return readings["comma"], [*notes, f"{noun}s have a decimal comma"]
    return readings["point"], notes + [f"commas in {noun}s separate thousands"] * has_comma


def _under(
    mark: str, rows: Iterable[Row], noun: str, advice: str
) -> tuple[Floats, dict[str, str], str, bool]:
    """Return the values, each unit's first cell, any misfit, and whether a cell has a comma."""
    values, units, has_comma = array("d"), dict[str, str](), False
    for line, cells in rows:
        text = "\t".join(cells) + "\t"
        has_comma |= "," in text
        if "" in units and text.count("\t") == len(cells) and _PLAIN_CELLS[mark].fullmatch(text):
            values.extend(map(float, text.replace(",", ".").split()))
            continue
        for cell in cells:
            digits, unit = _split(cell) or ("?", "")
            values.append(float(cell) if isinstance(cell, StoredNumber) else _value(digits, mark))
            if unit not in units:
                units[unit] = _place(cell, line)
            if math.isfinite(values[-1]):
                continue
            if not any(math.isfinite(_value(digits, one)) for one in DECIMAL_MARKS):
                raise ValueError(
                    f"the {noun} {_place(cell, line)} is not a finite number. {advice}"
                )
            return np.array(values), units, _place(cell, line), has_comma
    return np.array(values), units, "", has_comma


def _place(cell: str, line: int) -> str:
    return f"{quote(cell)} on line {line}"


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
