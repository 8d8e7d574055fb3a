"""Take one cell apart as a date. `_calendar` settles what only the whole column can."""

import re
import unicodedata
from datetime import date, timedelta
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

from gym_realoption.prices.reader._numbers import Stored1904

LONGEST_DATE = 80
NO_OFFSET = 10**6
HOUR, DAY = 3600, 86_400
#: Enough for every minute of a day, and for the days that neighbouring rows share.
_REMEMBERED = 2048


class Form(IntEnum):
    """How a date is written: its `label` for messages, and the `months` of the period it names."""

    label: str
    months: int

    def __new__(cls, label: str, months: int = 0) -> Self:
        form = int.__new__(cls, len(cls.__members__))
        form._value_, form.label, form.months = int(form), label, months
        return form

    YEAR_FIRST = "year/month/day"
    DAY_FIRST = "day/month/year"
    MONTH_FIRST = "month/day/year"
    YEAR_MONTH = "year/month", 1
    MONTH_YEAR = "month/year", 1
    QUARTER = "year/quarter", 3
    YEAR = "years", 12
    SERIAL = "spreadsheet day numbers"
    UNIX = "Unix times"
    UNSETTLED = ""
    # "May 21": a month and its year, or a day without its year.
    MONTH_NUMBER = "month/year", 1
    HALF = "half-years", 6
    SEASON = "seasons", 6


class Stamp(NamedTuple):
    """Year, month and day; for `Form.UNSETTLED`, the three numbers as they are written.

    A range, such as "18:00 - 19:00", is given by its start. A file may flag a repeated hour.
    """

    form: Form
    first: int
    second: int = 1
    third: int = 1
    seconds: int = 0
    utc_offset: int = NO_OFFSET
    is_range: bool = False
    is_flagged: bool = False


# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july jly juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # It begins both juin and juillet.
}
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|mo|di|mi|do|fr|sa|so|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|st|nd|rd|th|er|of|de|at|[年月日]"
)
_ISO_DAY = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)")
_TIME = re.compile(
    r"(?:[ ,]+|t)(?P<hour>[01]?\d|2[0-5]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:(?P<utc>z|utc|gmt)|[a-z]{1,3}t|uhr)?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?$"
)
_DATE_CHARACTERS = re.compile(r"\w[\w ,./'-]*")
_TOKEN = re.compile(r"\d+|[^\W\d]+")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:[t ]?(\d\d)(\d\d)(\d\d)?(z)?)?"
)
# Alberta writes 11/03/2024 02, and marks the repeated hour with a star.
_DAY_AND_HOUR = re.compile(r"(\d+[-./]\d\d?[-./]\d+ [0-2]\d)\*?")
_RANGE_MARK = re.compile(r" (?:-|to|bis|au?|al) | ?(?:--|~) ?|[-/](?=\d{4}\D|\d\d?[:./])")
_RANGE_END = re.compile(r"\d\d?:\d\d(?::\d\d)? ?(?:[ap]\.?m\.?|[a-z]{1,3}t|utc|uhr)?")
_ZONE_IN_BRACKETS = re.compile(r"\(([a-z]{1,3}t|utc)\)")
_CALENDAR_WORD = re.compile(r"(?:[qhwm]|fy|kw|week) ?\d+")
_DIGITS_ONLY = re.compile(r"[\d.,]+")
_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_QUARTER = r"q(?:tr|uarter|uartal)?"
_PART = (
    rf"(?P<part>(?:{_QUARTER}|h)[- ]?[1-4]|[1-4](?:st|nd|rd|th|\.)? ?(?:{_QUARTER}|h)"
    r"|cal(?:endar)?(?: year)?|cy|yr?|year|jahr|sum(?:mer)?|sommer|win(?:ter)?)"
)
_CONTRACTS = (
    # A winter may be named by both of its years.
    re.compile(rf"{_PART}[-/ ._']*{_YEAR}(?P<second>[-/](?:20)?\d\d)?"),
    re.compile(rf"{_YEAR}[-/ ._]*{_PART}(?P<second>)"),
)
_SERIAL = re.compile(r"[1-6]\d{4}(?:[.,]\d+)?")
#: A spreadsheet's numbers for the first days of 1970 and 1904.
_UNIX_EPOCH, _DAYS_TO_1904 = 25_569, 1462


def is_date(cell: str, *, bare: bool = False) -> bool:
    return parse_date(cell, bare=bare) is not None


def parse_date(cell: str, *, bare: bool) -> Stamp | None:
    """Return the parts of a date, which need not exist in the calendar, or None.

    `bare` is for a column known to hold dates. It admits plain numbers (2023, 44929), and the
    names of contracts (Q3 26, Cal-28), which elsewhere label a series.
    """
    if iso := _ISO_DAY.fullmatch(cell):
        return Stamp(Form.YEAR_FIRST, int(iso[1]), int(iso[2]), int(iso[3]))
    if len(cell) > LONGEST_DATE:
        return None
    if isinstance(cell, Stored1904) and bare and _SERIAL.fullmatch(cell):
        return _from_number(str(float(cell) + _DAYS_TO_1904))
    text = _ZONE_IN_BRACKETS.sub(r"\1", plain(cell))
    if stamp := _from_text(text, bare=bare) or (_contract(text) if bare else None):
        return stamp
    return ends[0]._replace(is_range=True) if (ends := _range(text)) else None


@lru_cache(_REMEMBERED)
def parse_time(cell: str) -> Stamp | None:
    """Return a time of day, or the start of a range of them, on a day of no meaning."""
    return parse_date(f"2000-01-01 {cell}", bare=False) if ":" in cell else None


def range_end(cell: str) -> Stamp | None:
    """Return the end of a range of days or months, such as "Apr-27 to Sep-27"."""
    return ends[1] if (ends := _range(plain(cell))) else None


def is_contract(cell: str) -> bool:
    return _contract(plain(cell[:LONGEST_DATE])) is not None


def is_calendar_word(cell: str) -> bool:
    """Tell a weekday, a month, a quarter or a time of day from the name of a series."""
    text = plain(cell[:LONGEST_DATE]).rstrip(".")
    return text in _MONTHS or any(
        test(text) for test in (_FILLER.fullmatch, _CALENDAR_WORD.fullmatch, _RANGE_END.match)
    )


def _contract(text: str) -> Stamp | None:
    """Read a quarter, a half, a calendar year, or a season, which starts in April or October."""
    match = _CONTRACTS[0].fullmatch(text) or _CONTRACTS[1].fullmatch(text)
    if match is None or (match["second"] and not match["part"].startswith("win")):
        return None
    year, part = int(match["year"]), match["part"]
    if match["second"] and (int(match["second"][-2:]) - year) % 100 != 1:
        return None
    if number := re.sub(r"\D", "", part):
        form = Form.QUARTER if "q" in part else Form.HALF
        return Stamp(form, year, 1 + form.months * (int(number) - 1))
    if part[0] in "sw":
        return Stamp(Form.SEASON, year, 4 if part[0] == "s" else 10)
    return Stamp(Form.YEAR, year)


def _range(text: str) -> tuple[Stamp, Stamp | None] | None:
    """Return a range's start, and its end unless that is only a time of day."""
    for mark in _RANGE_MARK.finditer(text):
        start, rest = _from_text(text[: mark.start()], bare=False), text[mark.end() :]
        end = _from_text(rest, bare=False)
        # "May 21 - May 27" may start on a day without its year.
        if start is None or start.form == Form.MONTH_NUMBER:
            continue
        if end or (":" in text[: mark.start()] and _RANGE_END.fullmatch(rest)):
            return start, end
    return None


def _from_text(text: str, *, bare: bool) -> Stamp | None:
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day}" + (hour and f" {hour}:{minute}:{second or '00'}{zone}")
    elif hour_alone := _DAY_AND_HOUR.fullmatch(text):
        text = f"{hour_alone[1]}:00"
    elif _DIGITS_ONLY.fullmatch(text) and text.count(".") < 2:
        return _from_number(text) if bare else None
    time = _TIME.search(text)
    stamp = _from_words(text[: time.start()] if time else text)
    return _with_time(stamp, time) if stamp and time else stamp


def plain(cell: str) -> str:
    """Return a cell in lower case, without accents, hard spaces or typeset dashes."""
    text = cell.lower().removeprefix("'")
    if text.isascii():
        return text
    text = re.sub("[년월일]", " ", text).strip()
    letters = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(_REMEMBERED)
def _from_words(text: str) -> Stamp | None:
    if not _DATE_CHARACTERS.fullmatch(text):
        return None
    # One letter a token: Y a long year, n a short number, M a month's name, q and m themselves.
    shape, numbers = "", []
    for token in _TOKEN.findall(text):
        if token.isdecimal() and (len(token) <= 2 or (len(token) == 4 and token[0] in "12")):
            shape += "Y" if len(token) == 4 else "n"
            numbers.append(int(token))
        elif token in _MONTHS:
            shape += "M"
            numbers.append(_MONTHS[token])
        elif token in ("q", "m"):
            shape += token
        elif not _FILLER.fullmatch(token):
            return None
    match shape, numbers:
        case "Ynn" | "YMn", [year, month, day]:
            return Stamp(Form.YEAR_FIRST, year, month, day)
        case "nnY" | "nnn", [first, second, third]:
            return Stamp(Form.UNSETTLED, first, second, third)
        case "nMY" | "nMn", [day, month, year]:
            return Stamp(Form.DAY_FIRST, year, month, day)
        case "MnY" | "Mnn", [month, day, year]:
            return Stamp(Form.MONTH_FIRST, year, month, day)
        case "Yn" | "YM" | "Ymn", [year, month]:
            return Stamp(Form.YEAR_MONTH, year, month)
        case "nY" | "MY", [month, year]:
            return Stamp(Form.MONTH_YEAR, year, month)
        # Spreadsheets show a month as Jan-23, whereas "Jan 23" may be a day without its year.
        case "Mn", [month, year] if "-" in text or "'" in text:
            return Stamp(Form.MONTH_YEAR, year, month)
        case ("Mn", [month, year]) | ("nM", [year, month]):
            return Stamp(Form.MONTH_NUMBER, year, month)
        case ("Yqn", [year, quarter]) | ("qnY", [quarter, year]):
            return Stamp(Form.QUARTER, year, 3 * quarter - 2)
    return None


def _from_number(text: str) -> Stamp | None:
    if re.fullmatch(r"(?:1[5-9]|2[01])\d\d(?:\.0)?", text):
        return Stamp(Form.YEAR, int(text[:4]))
    if month := re.fullmatch(r"((?:1[89]|20)\d\d)\.?(\d\d)", text):
        return Stamp(Form.YEAR_MONTH, int(month[1]), int(month[2]))
    if month := re.fullmatch(r"(\d\d)\.((?:1[89]|20)\d\d)", text):
        return Stamp(Form.MONTH_YEAR, int(month[2]), int(month[1]))
    if _SERIAL.fullmatch(text):
        form, seconds = Form.SERIAL, round((float(text.replace(",", ".")) - _UNIX_EPOCH) * DAY)
    # Seconds, or milliseconds with three more digits.
    elif unix := re.fullmatch(r"(\d{9,10})(?:\d{3}|\.\d+)?", text):
        form, seconds = Form.UNIX, int(unix[1])
    else:
        return None
    day = date(1970, 1, 1) + timedelta(days=seconds // DAY)
    return Stamp(form, day.year, day.month, day.day, seconds % DAY)


def _with_time(stamp: Stamp, time: re.Match[str]) -> Stamp:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    # Hours that a spreadsheet fills down by adding 1/24 fall just short of the full minute.
    second = float((time["second"] or "0").replace(",", "."))
    seconds = 3600 * hour + 60 * int(time["minute"]) + (60 if second >= 59.9 else int(second))
    offset = 0 if time["utc"] else NO_OFFSET
    if time["sign"]:
        offset = 3600 * int(time["hours"]) + 60 * int(time["minutes"] or 0)
        offset *= -1 if time["sign"] == "-" else 1
    return Stamp(stamp.form, stamp.first, stamp.second, stamp.third, seconds, offset)
