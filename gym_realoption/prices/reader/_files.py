"""Turn a file into rows: tell its kind from its content, and decode and split it if it is text."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypedDict

from gym_realoption.core.encodings import BYTE_ORDER_MARKS, FALLBACK_ENCODING
from gym_realoption.prices.reader._calendar import DATE_ORDERS
from gym_realoption.prices.reader._numbers import DECIMAL_MARKS, UNSAVED
from gym_realoption.prices.reader._table import Content, Row, Table, head
from gym_realoption.prices.reader._workbook import SIGNATURES, read_workbook

Where = str | Iterable[str] | Mapping[str, str]
_CHOICES = {
    "date_order": tuple(DATE_ORDERS),
    "decimal": DECIMAL_MARKS,
    "duplicates": ("first", "last", "mean"),
}
OTHER_SIGNATURES = {b"\x1f\x8b": "a gzip archive", b"%PDF": "a PDF", b"PAR1": "a Parquet file"}
# The comma is last because it loses ties: it also occurs inside numbers and dates.
SEPARATORS = "\t;|,"
#: A line may have this many characters, or enough to fill every column with a number in full.
_LONGEST_LINE, _FULL_NUMBER = 1_000_000, 26
SAMPLE_BYTES = 1_000_000
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
MARKUP = re.compile(r'\s*+(?:<(?:!doctype|html|\?xml|table)|\[?\s*\{\s*"|\[\s*\[)', re.IGNORECASE)


class Options(TypedDict, total=False):
    """The keywords of `read_prices`."""

    date_column: str | None
    date_order: str | None
    decimal: str | None
    duplicates: str | None
    sheet: str | None
    encoding: str | None
    where: Where | None


@contextmanager
def table_in(path: str | os.PathLike[str], content: Content, options: Options) -> Iterator[Table]:
    """Read a file's rows. A refusal, here or in the caller's block, names the file."""
    for key, allowed in _CHOICES.items():
        if (value := options.get(key)) is not None and value not in allowed:
            flag = f"--{key.replace('_', '-')}"
            raise ValueError(f"{flag} must be one of {', '.join(allowed)}, not {value!r}.")
    try:
        data, sheet = _read_bytes(Path(path), content), options.get("sheet")
        if data.startswith(SIGNATURES):
            yield read_workbook(data, content, sheet)
        elif sheet is not None:
            raise ValueError("this is not a workbook, so it has no sheets. Leave out --sheet.")
        else:
            yield _text_table(data, content, options.get("encoding"))
    except ValueError as error:
        message = str(error)
        if unsaved := re.search(rf"{UNSAVED}(\w+)", message):
            message = (
                f"the formula in cell {unsaved[1]} has no saved value. Open the workbook in a "
                "spreadsheet program and save it again, or write values in place of formulas."
            )
        raise ValueError(f"{path}: {message}") from error.__cause__


def _read_bytes(path: Path, content: Content) -> bytes:
    limit = content.megabytes * 10**6
    if path.is_dir():
        raise ValueError("this is a directory. Give the path of a .csv or .xlsx file.")
    try:
        with path.open("rb") as file:
            # A pipe reports no size, so the read itself has the limit.
            data = file.read(limit + 1)
    except OSError as error:
        raise type(error)(
            f"{path}: {error.strerror}. Check the path, and that the file can be read."
        ) from error
    if len(data) > limit:
        raise ValueError(
            f"the file is over the limit of {content.megabytes} MB. {content.too_large}"
        )
    return data


def _text_table(data: bytes, content: Content, encoding: str | None) -> Table:
    for signature, kind in OTHER_SIGNATURES.items():
        if data.startswith(signature):
            raise ValueError(f"this is {kind}. Save the {content.noun} as plain .csv or .xlsx.")
    text, notes = _decode(data, encoding)
    # Joined files have a byte-order mark in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\r\n")
    if control := CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"line {line} holds binary data ({control[0]!r}), not text. Save the table as .csv or "
            ".xlsx, or pass --encoding if the file is text in an unusual encoding."
        )
    if MARKUP.match(text):
        raise ValueError("this is a web page, XML or JSON. Save the table as .csv or .xlsx.")
    # Kept as UTF-8, because StringIO would take four bytes a character on every pass.
    data = text.encode(errors="replace")
    separator = _separator(data[:SAMPLE_BYTES], content)
    return Table(partial(_rows, data, separator, content), separator, notes)


def _decode(data: bytes, given: str | None) -> tuple[str, list[str]]:
    encoding = given or _marked_encoding(data)
    if encoding is None:
        try:
            return data.decode(), []
        except UnicodeDecodeError:
            # Digits are the same in every code page, so a wrong one garbles only the names.
            note = f"the text is not UTF-8 and was read as {FALLBACK_ENCODING} (see --encoding)"
            return data.decode(FALLBACK_ENCODING, errors="replace"), [note]
    try:
        return data.decode(encoding), [f"the text was read as {encoding}"]
    except LookupError:
        raise ValueError(
            f"--encoding {encoding!r} is not a text encoding. Use a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        raise ValueError(
            f"the file is not valid {encoding} text. Name its encoding with --encoding, or save it "
            "again as UTF-8."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside nearly every character.
    even, odd = data[0:2000:2], data[1:2000:2]
    for encoding, high, low in (("UTF-16-LE", odd, even), ("UTF-16-BE", even, odd)):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None


def _separator(sample: bytes, content: Content) -> str:
    """Choose by the first rows that a separator makes into data, then by those it splits at all."""

    def until_fault(separator: str) -> Iterator[Row]:
        # A fault may come from the wrong separator. A real one is met again on the next pass.
        with suppress(ValueError):
            yield from _rows(sample, separator, content)

    def fitness(separator: str) -> tuple[int, int, int]:
        rows = head(until_fault(separator))
        split = [row.cells for row in rows if len(row.cells) > 1]
        return sum(map(content.is_row, split)), len(split), len(rows)

    scores = {separator: fitness(separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator][:2])
    # Spaces are in titles and dates too, so they separate only where nothing else does.
    _, split, rows = scores[best]
    return " " if 2 * split <= rows < 2 * fitness(" ")[0] else best


def _rows(data: bytes, separator: str, content: Content) -> Iterator[Row]:
    reader = csv.reader(_lines(data, content.columns), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > content.columns or (
                reader.line_num > line and _swallows_rows(cells, separator, content)
            ):
                raise csv.Error
            trimmed = list(map(str.strip, cells))
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {line} has a quotation mark that is not closed, or a cell too long to read. "
            "Correct or delete that line."
        ) from None


def _lines(data: bytes, columns: int) -> Iterator[str]:
    longest = max(_LONGEST_LINE, _FULL_NUMBER * columns)
    for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), 1):
        if len(line) >= columns and (
            len(line) > longest or max(map(line.count, SEPARATORS)) >= columns
        ):
            raise ValueError(
                f"line {number} has over {longest:,} characters or {columns:,} columns. Keep only "
                "the columns that are needed, or swap rows and columns."
            )
        yield line


def _swallows_rows(cells: list[str], separator: str, content: Content) -> bool:
    """Tell a stray quotation mark, which hides the rows after it, from a cell of several lines."""
    return any(
        content.is_row([part.strip() for part in line.split(separator)])
        for cell in cells
        for line in cell.split("\n")[1:]
        if separator in line
    )
