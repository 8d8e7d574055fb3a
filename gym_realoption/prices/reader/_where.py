"""Keep the rows of one series: `--where COLUMN=VALUE`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase

from gym_realoption.prices.reader._layout import Layout
from gym_realoption.prices.reader._names import folded
from gym_realoption.prices.reader._table import Table, quote, quote_values
from gym_realoption.prices.series import count, listing

Where = str | Iterable[str] | Mapping[str, str]
ANY = "*"


def _conditions(where: Where | None) -> Iterator[tuple[str, str]]:
    if isinstance(where, Mapping):
        yield from ((str(column), str(value)) for column, value in where.items())
    elif where is not None:
        for text in [where] if isinstance(where, str) or not isinstance(where, Iterable) else where:
            # A value may hold the sign too, as the ticker CL=F does.
            column, sign, value = str(text).partition("=")
            if not sign or not column.strip():
                raise ValueError(f"--where must be COLUMN=VALUE, such as ticker=AAA, not {text!r}.")
            yield column, value


def keep_rows(table: Table, layout: Layout, where: Where | None) -> tuple[Table, set[int]]:
    """Return the table without the data rows that fail a condition, and the columns named.

    A row must match every column that is named, and any of the values given for one column.
    """
    wanted: dict[int, dict[str, str]] = {}
    for name, value in _conditions(where):
        wanted.setdefault(layout.find(name, "--where"), {})[folded(value)] = value
    for column, values in wanted.items():
        if ANY not in values:
            table = _matching(table, layout, column, values)
    return table, set(wanted)


def _matching(table: Table, layout: Layout, column: int, values: dict[str, str]) -> Table:
    first_line, label = layout.body[0].line, quote(layout.labels[column])
    cells = Counter(row.cell(column) for row in table.rows() if row.line >= first_line)
    kept: set[str] = set()
    for key, value in values.items():
        # Letter case counts only where it tells two series apart, as with GBP and GBp.
        found = {value} if value in cells else {cell for cell in cells if folded(cell) == key}
        if not found and ANY in key:
            found = {cell for cell in cells if fnmatchcase(folded(cell), key)}
        if not found:
            raise ValueError(
                f"--where leaves no row with {quote(value)} in column {label}. "
                f"Give one of {quote_values(cells)}."
            )
        kept |= found

    note = f"kept the rows where {label} is {' or '.join(map(quote, sorted(kept)))}"
    # Named, so that a misspelling of the value that was wanted shows.
    if others := [cell for cell in cells if cell not in kept]:
        number = count(sum(cells[cell] for cell in others), "row")
        note += f", and left out {number} with {listing(map(quote, others), len(others))}"
    return table.mapped(lambda r: r.cells * (r.line < first_line or r.cell(column) in kept), note)
