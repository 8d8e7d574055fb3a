"""Find tables that stand side by side, each with dates of its own."""

import re
from collections.abc import Collection
from itertools import pairwise

from gym_realoption.prices.reader._dates import Form, is_date, parse_date
from gym_realoption.prices.reader._layout import Layout
from gym_realoption.prices.reader._names import says, words
from gym_realoption.prices.reader._numbers import holds_numbers
from gym_realoption.prices.series import MIN_PRICES

SampledCells = dict[int, list[str]]
#: Each run of neighbouring columns, with those of them that hold dates.
Blocks = dict[range, list[int]]
_CALENDAR_PART = re.compile(r"year|month|day|week|quarter|hour")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def find_blocks(layout: Layout, samples: SampledCells) -> Blocks:
    """Split the columns wherever figures lie between two columns of dates."""
    dates = _date_columns(layout, samples)
    others = (c for c in samples if not _CALENDAR_PART.fullmatch(layout.stems[c]))
    figures = [c for c in others if c not in dates and holds_numbers(samples[c])]
    dates_last = bool(figures and dates) and figures[0] < dates[0] and figures[-1] < dates[-1]
    cuts = []
    for left, right in pairwise(dates):
        if any(left < column < right for column in figures):
            gaps = [c for c in range(left, right) if _is_gap(layout, samples, c)]
            cuts.append(gaps[-1] if gaps else left + 1 if dates_last else right)
    spans = [range(*ends) for ends in pairwise([0, *cuts, len(layout.names)])]
    # Dates with no figures of their own belong to the block beside them.
    starts = [span.start for span in spans if any(column in span for column in figures)]
    spans = [range(*ends) for ends in pairwise([0, *starts[1:], len(layout.names)])]
    if len(spans) == 1:
        return {spans[0]: layout.date_columns}
    return {span: [column for column in dates if column in span] for span in spans}


def _date_columns(layout: Layout, samples: SampledCells) -> list[int]:
    """Return the columns that can date a table, however short it is or far down it starts."""

    def mostly_dates(column: int, *, bare: bool) -> bool:
        cells = samples[column]
        return 2 * sum(is_date(cell, bare=bare) for cell in cells) > len(cells)

    columns = [c for c in samples if not says(layout.names[c], "other date")]
    written = [column for column in columns if mostly_dates(column, bare=False)]

    def can_date(column: int) -> bool:
        is_named = layout.says(column, "date") and mostly_dates(column, bare=True)
        if column not in written and not is_named:
            return False
        stands_apart = column > 1 and _is_gap(layout, samples, column - 1)
        # Each date's month or quarter repeats down the rows, and a table's own dates do not.
        is_part = _CALENDAR_PART.fullmatch(layout.stems[column]) and _repeats(layout, column)
        is_own = column in written or layout.says(column, "plain date") or stands_apart
        return (is_own and not is_part) or not _restates(layout, column, {*written} - {column})

    return list(filter(can_date, columns))


def _repeats(layout: Layout, column: int) -> bool:
    """Whether a column's dates repeat. A year does not, with a month or a quarter beside it."""
    cells, beside = [*filter(None, layout.column(column))], layout.name(column + 1)
    return len(set(cells)) < len(cells) and not says(beside, "month", "quarter")


def _restates(layout: Layout, column: int, written: Collection[int]) -> bool:
    """Tell a helper column, such as each date's year, from another table's dates."""
    # A fiscal year may be one off, but then it repeats down the rows.
    offsets = (-1, 0, 1) if _repeats(layout, column) else (0,)
    agree = []
    for row in layout.body:
        own = _years(row.cell(column), bare=True)
        beside = {year for other in written for year in _years(row.cell(other), bare=False)}
        if own:
            agree.append(any((year + by) % 100 in beside for year in own for by in offsets))
    return 2 * sum(agree) > len(agree)


def _years(cell: str, *, bare: bool) -> set[int]:
    """Return the last two digits of each number that may be the cell's year."""
    stamp = parse_date(cell, bare=bare)
    if stamp is None:
        return {int(year) % 100 for year in _YEAR.findall(cell)}
    year_may_be_last = stamp.form == Form.UNSETTLED
    return {stamp.first % 100, (stamp.third if year_may_be_last else stamp.first) % 100}


def _is_gap(layout: Layout, samples: SampledCells, column: int) -> bool:
    return not samples[column] and not layout.names[column]


def is_plainly_own(layout: Layout, samples: SampledCells, blocks: Blocks, price: int) -> bool:
    """Tell a table with its own dates from one table that has a second kind of date in it."""
    block = next(block for block in blocks if price in block)
    own = {layout.stems[column] for column in blocks[block]}
    theirs = {layout.stems[c] for other in blocks if other != block for c in blocks[other]}
    price_words = set(words(layout.names[price]).split())
    return (
        _is_gap(layout, samples, block.start)
        or bool(own & theirs)
        or any(says(name, "plain date") or price_words & set(name.split()) for name in own)
        or not any(says(name, "date") for name in theirs)
    )


def rival_dates(layout: Layout, samples: SampledCells, date: list[int], price: int) -> list[int]:
    """Return the columns that were not taken for the price's dates, but may be.

    One is named for the price's series, as "Gas date" is. Or it stands between the price and other
    figures, as a second table's first column does.
    """
    own = set(words(layout.names[price]).split()) - set(layout.stems[date[0]].split())
    series_words = {word for word in own if not says(word, "price")}

    def claims(column: int) -> bool:
        name = layout.stems[column]
        is_named = says(name, "date")
        if is_named and series_words & set(name.split()):
            return True
        between = range(date[-1] + 1, column) if column < price else ()
        return any(holds_numbers(samples[other]) for other in between) and (
            _is_gap(layout, samples, column - 1)
            or (is_named and not says(name, "other date") and not _restates(layout, column, date))
        )

    others = (column for column in samples if column not in (*date, price))
    return [column for column in others if _runs_like_time(samples[column]) and claims(column)]


def _runs_like_time(cells: list[str]) -> bool:
    """Tell dates in any form, even one that cannot be read, from figures and words."""
    if len(cells) < MIN_PRICES:
        return False
    if not holds_numbers(cells):
        return all(_years(cell, bare=False) for cell in cells)
    return all(is_date(c, bare=True) for c in cells) and sorted(cells) in (cells, cells[::-1])
