"""Spell out the contracts of a forward curve as dates: NGF27 as Jan 2027, GY-27 as its months."""

import re
from collections import Counter
from datetime import date, timedelta
from functools import lru_cache

from gym_realoption.prices.reader._dates import (
    LONGEST_DATE,
    is_contract,
    is_date,
    parse_date,
    plain,
)
from gym_realoption.prices.reader._numbers import is_number
from gym_realoption.prices.reader._table import Row, Table, head
from gym_realoption.prices.series import MIN_PRICES

#: The first of the hundred years that two digits can name.
COMING_CENTURY = 1980
_MONTH_CODES = "fghjkmnquvxz"
_YEAR = r"((?:20)?\d\d)"
_GAS_YEAR = re.compile(rf"(?:gy|gwj|gas[- ]?(?:year|yr))[- ']*{_YEAR}(?:[-/]{_YEAR})?")
_WEEK = re.compile(rf"(?:w|wk|week|kw)[- ]?(\d\d?)[-/ ']+{_YEAR}|(20\d\d)[- ]?w(\d\d)")
# With no product before it, H01 to H25 is an hour.
_CODE = re.compile(
    rf"(?![hmq](?:[01]\d|2[0-5])$|wk)((?:\w+:|/)?[a-z\d]{{0,4}}) ?([{_MONTH_CODES}]){_YEAR}"
    r"(?:[. ][a-z]+)?"
)
_STRIP_MARK = re.compile(r" ?(?:[-/]|\b(?:to|bis)\b) ?")
_PRODUCT = re.compile(r"[a-z][a-z -]+")
_SPOT = re.compile(r".*\b(cash|spot)\b.*")

#: The first month of a period and the one after its last, counted from the year 0.
Months = tuple[int, int]


class Delivery(str):
    """A period of delivery as the reader takes it, with the cell and the product that it names."""

    written: str
    product: str


def spelled_out(table: Table) -> Table:
    """Rewrite the contracts that stand in a column or a row of them. Elsewhere they are names."""
    top = head(table.rows())
    priced = [row for row in top if any(map(is_number, row.cells))]
    uses = Counter(i for row in priced for i, c in enumerate(row.cells) if names_period(c))
    columns = {column for column, periods in uses.items() if 4 * periods >= len(priced)}
    lines = {row.line for row in top[:20] if sum(map(names_period, row.cells)) >= MIN_PRICES}

    def spelled(row: Row) -> list[str]:
        chosen = range(len(row.cells)) if row.line in lines else columns
        return [_spelled(cell) if i in chosen else cell for i, cell in enumerate(row.cells)]

    return table.mapped(spelled)


def names_period(cell: str) -> bool:
    return is_date(_spelled(cell)) or is_contract(cell)


@lru_cache(4096)
def _spelled(cell: str) -> str:
    text = plain(cell)
    if len(cell) > LONGEST_DATE or is_date(cell, bare=True) or is_number(cell.partition(".")[0]):
        return cell
    if spot := _SPOT.fullmatch(text):
        return spot[1]
    # "NGF7 (Jan '27)" names its month twice.
    name, _, remark = text.removesuffix(")").partition("(")
    product, period = _product_and_period(name.strip()) or ("", _period(remark))
    if not period:
        return cell
    contract = Delivery(period)
    contract.written, contract.product = cell, product
    return contract


def _product_and_period(text: str) -> tuple[str, str] | None:
    """Read "GY-27", "TTF Jan-27", "ENOQ1-27", "Cal-27 Base" or "NGF27"."""
    if period := _period(text):
        return "", period
    for cut in range(2, len(text)):
        before, after = text[:cut], text[cut:]
        # A product must not swallow the start of a strip, as in "Nov-Mar 28".
        if _PRODUCT.fullmatch(before) and not _months(f"{before}2000"):
            # FY27, a fiscal year, starts in no known month.
            if (period := _period(after)) and before[-1] + after[0] != "fy":
                return before.strip(" -").removesuffix("m").strip(" -"), period
        elif after[0] == " " and _PRODUCT.fullmatch(after[1:]) and (period := _period(before)):
            return after.strip(), period
    if code := _CODE.fullmatch(text):
        month = 12 * _year(code[3]) + _MONTH_CODES.index(code[2])
        return code[1], _written(month, month + 1)
    return None


def _period(text: str) -> str:
    """Return a period as a month or a range, or "" if the text names none."""
    if week := _WEEK.fullmatch(text):
        try:
            monday = date.fromisocalendar(_year(week[2] or week[3]), int(week[1] or week[4]), 1)
        except ValueError:
            return ""
        return f"{monday} to {monday + timedelta(days=6)}"
    if months := _months(text):
        return _written(*months)
    for mark in _STRIP_MARK.finditer(text):
        left, right = text[: mark.start()], text[mark.end() :]
        # One end may lack its year, as in "Apr-Sep 27", or have nothing else, as in "Cal 27-29".
        last = _months(right) or (_months(f"cal {right}") if left.startswith("cal") else None)
        first = last and (_months(left) or _months(f"{left} {last[0] // 12}"))
        # Neighbours with a stroke between them, as in "Mar27/Apr27", are a spread.
        if first and last and first[0] < last[0] and (mark[0].strip(), first[1]) != ("/", last[0]):
            return _written(first[0], last[1])
    return ""


def _months(text: str) -> Months | None:
    if gas := _GAS_YEAR.fullmatch(text):
        year = _year(gas[1])
        return None if gas[2] and _year(gas[2]) != year + 1 else (12 * year + 9, 12 * year + 21)
    stamp = parse_date(text, bare=True)
    if stamp is None or not stamp.form.months or stamp.is_range or not 1 <= stamp.second <= 12:
        return None
    first = 12 * _year(stamp.first) + stamp.second - 1
    return first, first + stamp.form.months


def _year(digits: str | int) -> int:
    year = int(digits)
    return year if year > 99 else COMING_CENTURY + (year - COMING_CENTURY) % 100


def _written(first: int, after: int) -> str:
    ends = (f"{month // 12}-{month % 12 + 1:02}" for month in sorted({first, after - 1}))
    return " to ".join(ends)
