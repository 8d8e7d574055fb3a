"""Choose the date column and the price column."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from gym_realoption.prices.reader._blocks import (
    SampledCells,
    find_blocks,
    is_plainly_own,
    rival_dates,
)
from gym_realoption.prices.reader._clock import CLOCK, TimeColumns, find_clock
from gym_realoption.prices.reader._dates import Stamp, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout, is_faulty_date
from gym_realoption.prices.reader._names import CURVE_PRICE_NAMES, PRICE_NAMES, best_named, says
from gym_realoption.prices.reader._numbers import count_up, holds_numbers, is_missing
from gym_realoption.prices.reader._source import Source
from gym_realoption.prices.reader._table import Row, head, quote

SAMPLE_SIZE = 20
_YES = ("y", "yes", "true", "1")
# A tenor or a zone, such as 10Y or 1A, which would pass for a number and its unit.
_SHORT_CODE = re.compile(r"\d{1,2}[A-Z]{1,2}")
#: The columns that complete a year, and the letter that a date puts before a number in each.
_PART_MARKS = {"month": "", "day": "", "week": "W", "quarter": "Q", "half": "H", "season": "S"}

#: The columns of a date, with the letter of each.
Parts = dict[int, str]


@dataclass(frozen=True)
class Columns:
    """`block` is the table that the price is in, of those that may stand side by side."""

    date: Parts
    clock: TimeColumns | None
    flag: int | None
    price: int
    block: range
    samples: SampledCells
    notes: list[str]

    @property
    def time_parts(self) -> list[int]:
        return [*self.date, *(self.clock.columns if self.clock else ())]

    def moment(self, row: Row) -> tuple[str, Stamp | None]:
        """Return a row's date and time as they are written, and as they are read."""
        day = _day(row, self.date)
        stamp = parse_date(day, bare=True)
        if self.clock and (cell := " ".join(map(row.cell, self.clock.columns)).strip()):
            time = self.clock.time(row)
            # A word such as "Baseload" labels a row that is no hour's.
            day = f"{day} {cell}".strip() if is_faulty_date(cell) else cell
            stamp = stamp and time and Stamp(*stamp[:4], *time[4:])
        if stamp and self.flag is not None and row.cell(self.flag).lower() in _YES:
            stamp = stamp._replace(is_flagged=True)
        return day, stamp


def _day(row: Row, parts: Parts) -> str:
    """Join a date's parts. A row may name a month, or else a quarter, or else only its year."""
    first, *others = parts
    cells = [(parts[c], cell.removesuffix(".0")) for c in others if (cell := row.cell(c))]
    cells = [(mark, cell) for mark, cell in cells if not mark] or cells[:1]
    finer = [mark * cell.isdecimal() + cell for mark, cell in cells]
    return " ".join([row.cell(first).removesuffix(".0"), *finer]) if finer else row.cell(first)


def choose_columns(
    source: Source,
    column: str | None,
    date_column: str | None,
    beside: Collection[int],
    *,
    counts_hours: bool = True,
) -> Columns:
    """Choose the price, and the dates of its own block. Those `beside` it are in other use.

    With `counts_hours`, a column of numbered hours completes dates that repeat.
    """
    layout, samples = source.layout, _samples(source)
    blocks = find_blocks(layout, samples)
    all_dates = [index for dates in blocks.values() for index in dates]
    given = None if date_column is None else _given_date(layout, samples, date_column)

    def block_of(index: int) -> range:
        return next(block for block in blocks if index in block)

    def dated_by(first: int) -> tuple[Parts, TimeColumns | None]:
        block = block_of(first)
        parts = _date_parts(source, block, first)
        return parts, _clock(source, block, parts, counts_hours)

    # With several blocks and no --date-column, the date has to wait for the price.
    date: Parts = {}
    clock = None
    if given is not None:
        date, clock = dated_by(given)
    elif len(blocks) == 1:
        date, clock = dated_by(_date_column(layout, samples, all_dates))
    notes: list[str] = []
    if column is not None:
        price = layout.find(column, "--column")
    else:
        own = given is not None and is_plainly_own(layout, samples, blocks, given)
        span = block_of(min(date)) if own else range(len(layout.names))
        taken = {*source.keys, *beside, *(date or all_dates)}
        taken.update(clock.columns if clock else ())
        price, notes = _price_column(source, samples, span, taken)
    block = block_of(price)
    if not date:
        if not is_plainly_own(layout, samples, blocks, price):
            raise several_dates(layout, all_dates)
        date, clock = dated_by(_date_column(layout, samples, blocks[block]))
    flag = next((c for c in block if layout.says(c, "repeat flag")), None)
    columns = Columns(date, clock, flag, price, block, samples, notes)
    used = columns.time_parts
    if price in used:
        raise ValueError(
            f"column {quote(layout.labels[price])} holds the dates. Pass --column with the column "
            "of prices."
        )
    if given is None and (rivals := rival_dates(layout, samples, used, price)):
        raise several_dates(layout, [used[0], *rivals])
    if used[0] not in block:
        notes.insert(0, f"the prices stand beside other dates, in {layout.choices(blocks[block])}")
    if len(used) > 1 or len(layout.date_columns) > 1 or len(blocks) > 1:
        notes.insert(0, f"dates are from {layout.choices(used)}")
    return columns


def _price_column(
    source: Source, samples: SampledCells, span: range, taken: set[int]
) -> tuple[int, list[str]]:
    layout, known = source.layout, CURVE_PRICE_NAMES if source.is_curve else PRICE_NAMES
    others = [index for index in span if index not in taken]
    numeric = [index for index in others if holds_numbers(samples[index])]
    # A column named as the price is taken whatever it holds, so that a fault in it is reported
    # rather than dodged by taking its neighbour. "Close.1" is a second "Close".
    names = [re.sub(r"\.\d+$", "", name) for name in layout.names]
    undated = [index for index in others if index in numeric or index not in layout.date_columns]
    found = best_named(undated, names, known) or _likely(layout, numeric, samples)
    rest = [index for index in numeric if index not in found]
    if len(found) > 1:
        raise ValueError(
            f"several columns could be the price: {layout.choices(found)}. Pass --column with the "
            "name or number of one."
            + (f" The other columns of figures are {layout.choices(rest)}." if rest else "")
        )
    if not found:
        raise ValueError(
            f"no column of prices found among {layout.choices(list(span))}. Add one, or name it "
            "with --column."
        )
    return found[0], [f"passed over {layout.choices(rest)} (see --column)"] if rest else []


def _given_date(layout: Layout, samples: SampledCells, wanted: str) -> int:
    column = layout.find(wanted, "--date-column")
    if not any(is_date(cell, bare=True) for cell in samples[column]):
        raise ValueError(
            f"column {quote(layout.labels[column])} holds no dates. Pass --date-column with one of "
            f"{layout.choices(layout.date_columns)}."
        )
    return column


def _date_column(layout: Layout, samples: SampledCells, columns: list[int]) -> int:
    # Dates written out beat a helper column of years or day numbers.
    found = [column for column in columns if any(map(is_date, samples[column]))] or columns
    # Times beat the days that they lie in.
    own = [column for column in found if not layout.says(column, "other date")]
    repeats = any(2 * len({*layout.column(column)}) <= len(layout.body) for column in own)
    timed = [column for column in own if repeats and are_within_days(samples[column])]
    starts = [column for column in timed if layout.says(column, "start")]
    found = starts or [c for c in found if layout.says(c, "plain date")] or timed or found
    if len(found) == 2:
        found = [a for a, b in (found, found[::-1]) if are_ends(layout, a, b)] or found
    if len(found) > 1:
        raise several_dates(layout, found)
    return found[0]


def are_within_days(cells: list[str]) -> bool:
    """Whether distinct dates and times mostly share their days."""
    stamps = {stamp for cell in cells if (stamp := parse_date(cell, bare=True))}
    return 2 * len({stamp[:4] for stamp in stamps}) <= len(stamps) > 0


def are_ends(layout: Layout, start: int, end: int) -> bool:
    """Whether two columns bound each row's period: by name, or as one starts where another ends."""
    starts, ends = layout.column(start), layout.column(end)
    if len(set(starts)) < min(len(set(ends)), 2):
        return False
    if layout.says(start, "start", "end") or layout.says(end, "start", "end"):
        return not layout.says(start, "end") and not layout.says(end, "start")
    # Unnamed, the start stands on the left. Rows may run either way in time.
    links = [a[1] == b[0] or a[0] == b[1] for a, b in pairwise(zip(starts, ends, strict=True))]
    return start < end and 2 * sum(links) > len(links) and any(map(CLOCK.search, starts))


def several_dates(layout: Layout, columns: list[int]) -> ValueError:
    return ValueError(
        f"several columns could be the date: {layout.choices(columns)}. Pass --date-column with "
        "the name or number of one."
    )


def _date_parts(source: Source, block: range, date: int) -> Parts:
    """Add the columns that complete a year. A week is among them so that a curve refuses it."""
    layout = source.layout
    named = {part: c for part in _PART_MARKS for c in block if layout.says(c, part)}
    # A season or a period may be a remark, such as "wet" or "Annual".
    if "season" in named and not is_date(f"2000 {layout.body[0].cell(named['season'])}", bare=True):
        del named["season"]
    finer = {*named} - {"day", "" if source.is_curve else "week"}
    finer = {"month", "day"} if {"month", "day"} <= {*named} else finer
    parts = {column: _PART_MARKS[part] for part, column in named.items() if part in finer}
    return {date: ""} | (parts if layout.says(date, "year") else {})


def _clock(source: Source, block: range, date: Parts, counts: bool) -> TimeColumns | None:
    days = [(row, _day(row, date)) for row in head(source.data())]
    dated = [(row, day, stamp) for row, day in days if (stamp := parse_date(day, bare=True))]
    # A workbook gives midnight to a plain day. Any other time is the row's own.
    if not dated or any(stamp.seconds or stamp.form.months for _, _, stamp in dated):
        return None
    names = {c: source.layout.stems[c] for c in block if c not in date}
    return find_clock(names, [one[0] for one in dated], [one[1] for one in dated], counts=counts)


def _samples(source: Source) -> SampledCells:
    """Collect each column's first distinct values, however far down its series starts.

    So a mark for "no price" that is not known as one counts once, and hides no column.
    """
    seen: list[dict[str, None]] = [{} for _ in source.layout.names]
    wanting = set(range(len(seen)))
    for _, cells in source.data():
        if not wanting:
            break
        for column, cell in enumerate(cells):
            if cell and column in wanting and cell not in seen[column] and not is_missing(cell):
                seen[column][cell] = None
                if len(seen[column]) == SAMPLE_SIZE:
                    wanting.remove(column)
    return {column: list(cells) for column, cells in enumerate(seen)}


def _likely(layout: Layout, numeric: list[int], samples: SampledCells) -> list[int]:
    """Set aside the numeric columns that are plainly something else."""
    others = {*layout.date_columns, *(c for c in numeric if says(layout.names[c], "no price"))}
    labels = {c for c in numeric if len(samples[c]) > 2 and count_up(samples[c])}
    labels |= {c for c in numeric if all(map(_SHORT_CODE.fullmatch, samples[c]))}
    prices = [column for column in numeric if column not in others]
    return [c for c in prices if not layout.says(c, "side price") and c not in labels] or prices
