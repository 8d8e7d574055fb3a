"""Turn one sheet of an .xlsx or .xls workbook into rows."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from gym_realoption.prices.reader._table import Content, Row, StoredNumber, Table, head, quote

_XLSX, _XLS = SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED_MEGABYTES = 200
MAX_ROWS = 1_048_576
MAX_CELLS = 20_000_000

Values = Iterable[Sequence[object]]


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    values: Callable[[], Values]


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

    def values(sheet: Any) -> Any:
        # Some programs declare a wrong size, and openpyxl would cut or pad every row to it.
        sheet.reset_dimensions()
        return sheet.iter_rows(values_only=True)

    _check_archive(data)
    # openpyxl warns about styles and extensions, which have no bearing on the values.
    with warnings.catch_warnings(action="ignore"):
        file = io.BytesIO(data)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield [
                _Sheet(sheet.title, sheet.sheet_state == "visible", partial(values, sheet))
                for sheet in book.worksheets
            ]


@contextmanager
def _xls_sheets(data: bytes) -> Iterator[list[_Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def values(name: str) -> Values:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        yield [
            _Sheet(one.name, one.visible == SheetVisibleEnum.Visible, partial(values, one.name))
            for one in book.sheets_metadata
            if one.typ == SheetTypeEnum.WorkSheet
        ]


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise _RefusalError(
            "this is a zip archive or a document, not an .xlsx workbook. "
            "Unpack it, or save the table as .csv or .xlsx."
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
    area = 0
    for line, values in enumerate(sheet.values(), 1):
        # Gaps are filled in, so a small file with far-flung cells can be a vast table.
        area += len(values)
        if line > MAX_ROWS or area > MAX_CELLS:
            raise _RefusalError(
                f"sheet {quote(sheet.title)} spans over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
                f"{content.too_large}"
            )
        cells = ["" if value is None else _text(value) for value in values]
        if any(cells):
            yield Row(line, cells)


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        # A time of day in the format that can show 24:00.
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if type(value) in (int, float):
        # An .xls file stores the year 2026 as 2026.0.
        return StoredNumber(str(value).removesuffix(".0"))
    return str(value).strip()
