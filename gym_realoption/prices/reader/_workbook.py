"""Turn one sheet of an .xlsx or .xls workbook into rows."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple

from gym_realoption.prices.reader._numbers import UNSAVED, Stored1904, StoredNumber
from gym_realoption.prices.reader._table import Content, Row, Table, head, quote

_XLSX, _XLS = SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED_MEGABYTES = 200
MAX_ROWS = 1_048_576
MAX_CELLS = 20_000_000

# openpyxl's streaming mode reports neither of these. A saved empty text has the type "str".
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f\b[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
)
#: The record of an .xls file that says whether its days count from 1904.
_DATE_MODE = re.compile(rb"\x22\0\x02\0([\0\x01])\0")
#: A time of day that is filled down past midnight is stored as a date before this year.
_FIRST_YEAR = 1915

CellRows = Iterable[Sequence[object]]
#: By row and column, from 1.
Place = tuple[int, int]


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    is_1904: bool
    values: Callable[[], CellRows]


class _RefusalError(ValueError):
    """Sets this module's messages apart from the ValueErrors that the libraries raise."""


def read_workbook(data: bytes, content: Content, sheet: str | None) -> Table:
    is_xlsx = data.startswith(_XLSX)
    try:
        with (_xlsx_sheets if is_xlsx else _xls_sheets)(data) as sheets:
            chosen = _choose_sheet(sheets, content, sheet)
            rows = list(_rows(chosen, content))
    except (_RefusalError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # Damage surfaces as whatever a library happens to raise, and a Rust panic is no Exception.
        kind = ".xlsx" if is_xlsx else "or password-protected old-format (.xls)"
        raise ValueError(
            f"this is a damaged {kind} workbook. Download it again, or save it as .csv."
        ) from error
    return Table(rows.__iter__, None, [f"the sheet is {quote(chosen.title)}"])


@contextmanager
def _xlsx_sheets(data: bytes) -> Iterator[list[_Sheet]]:
    # Each library is imported where it is used, as it is slow to load and most files are text.
    import openpyxl
    from openpyxl.utils.cell import coordinate_to_tuple as place_of

    def values(sheet: Any) -> CellRows:
        with sheet._get_source() as source:
            xml = source.read()
        ranges = (found.decode().split(":") for found in _MERGED.findall(xml))
        merged = {place_of(first): place_of(last)[0] for first, last in ranges}
        unsaved = {place_of(at): UNSAVED + at for at in map(bytes.decode, _UNSAVED.findall(xml))}
        # Some programs declare a wrong size, and openpyxl would cut or pad every row to it.
        sheet.reset_dimensions()
        return _completed(sheet.iter_rows(values_only=True), merged, unsaved)

    _check_archive(data)
    # openpyxl warns about styles and extensions, which have no bearing on the values.
    with warnings.catch_warnings(action="ignore"):
        file = io.BytesIO(data)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            is_1904, sheets = book.epoch.year == 1904, book.worksheets
            yield [
                _Sheet(s.title, s.sheet_state == "visible", is_1904, partial(values, s))
                for s in sheets
            ]


@contextmanager
def _xls_sheets(data: bytes) -> Iterator[list[_Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def values(name: str) -> CellRows:
        sheet = book.get_sheet_by_name(name)
        merged = {(a + 1, c + 1): b + 1 for (a, c), (b, _) in sheet.merged_cell_ranges or ()}
        return _completed(sheet.to_python(skip_empty_area=False), merged, {})

    is_1904 = _DATE_MODE.findall(data)[:1] == [b"\x01"]
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        yield [
            _Sheet(s.name, s.visible == SheetVisibleEnum.Visible, is_1904, partial(values, s.name))
            for s in book.sheets_metadata
            if s.typ == SheetTypeEnum.WorkSheet
        ]


def _completed(rows: CellRows, merged: dict[Place, int], unsaved: dict[Place, str]) -> CellRows:
    """Repeat each `merged` cell down to its last row, and mark each formula that is `unsaved`."""
    below: dict[Place, object] = {**unsaved}
    for line, row in enumerate(rows, 1):
        values = [below.pop((line, column), value) for column, value in enumerate(row, 1)]
        for column, value in enumerate(values if merged else (), 1):
            if (last := merged.pop((line, column), line)) > line:
                below[line + 1, column], merged[line + 1, column] = value, last
        yield values


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise _RefusalError(
            "this is a zip archive or a document, not an .xlsx workbook. Unpack it, or save the "
            "table as .csv or .xlsx."
        )
    # zipfile never returns more of a member than the size that is declared here.
    if sum(member.file_size for member in members) > MAX_UNPACKED_MEGABYTES * 10**6:
        raise _RefusalError(
            f"the workbook unpacks to over {MAX_UNPACKED_MEGABYTES} MB. Save the table as .csv."
        )


def _choose_sheet(sheets: list[_Sheet], content: Content, wanted: str | None) -> _Sheet:
    if wanted is not None:
        key = wanted.strip().casefold()
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == key]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == key]
        problem = f"there is no sheet {quote(wanted)}"
    else:
        found = [sheet for sheet in sheets if sheet.is_visible]
        if len(found) > 1:
            found = [sheet for sheet in found if content.is_sheet(head(_rows(sheet, content)))]
        problem = "several sheets hold" if found else "no sheet stands out as holding"
        problem += f" {content.noun}"
    if len(found) == 1:
        return found[0]
    names = ", ".join(quote(sheet.title) for sheet in found or sheets)
    raise _RefusalError(f"{problem}. Pass --sheet with one of {names}.")


def _rows(sheet: _Sheet, content: Content) -> Iterator[Row]:
    number, area, first_times = Stored1904 if sheet.is_1904 else StoredNumber, 0, dict[int, time]()

    def text(column: int, value: object) -> str:
        if type(value) in (int, float):
            # An .xls file stores the year 2026 as 2026.0.
            return number(str(value).removesuffix(".0"))
        if isinstance(value, time):
            first_times.setdefault(column, value)
        return "" if value is None else _text(value, first_times.get(column))

    for line, values in enumerate(sheet.values(), 1):
        # Gaps are filled in, so a small file with far-flung cells can be a vast table.
        area += len(values)
        if line > MAX_ROWS or area > MAX_CELLS:
            raise _RefusalError(
                f"sheet {quote(sheet.title)} spans over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
                f"{content.too_large}"
            )
        if any(cells := [text(*cell) for cell in enumerate(values)]):
            yield Row(line, cells)


def _text(value: object, first_time: time | None) -> str:
    """Round times to the second, as those that are filled down by adding 1/24 fall short.

    Below a column's `first_time` of day, midnight is 24:00 unless the column starts with it.
    """
    if isinstance(value, timedelta):
        # A time of day in the format that can show 24:00.
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value)
    if not isinstance(value, datetime):
        return str(value).strip()
    value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    if value.year == 1 or (first_time is not None and value.year < _FIRST_YEAR):
        is_end = value.time() == time() != first_time and value > datetime.min
        return "24:00" if is_end else str(value.time())
    return str(value)
