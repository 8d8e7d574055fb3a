"""A `Report` as one HTML file, with its styles and pictures inside. Text is escaped only here."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from typing import assert_never

from matplotlib.figure import Figure

from agents.app.reports.pictures import NARROW, png_of, side_by_side
from agents.app.reports.report import (
    Bullets,
    Cards,
    Folded,
    Gallery,
    Heading,
    Panel,
    Part,
    Picture,
    Report,
    TermSheet,
)
from agents.app.reports.table import Table
from gym_realoption.core import files


def html_of(report: Report) -> str:
    """Return the page. A style sheet that is named after the report's format follows `page.css`."""
    return _html(report, report.panels())


def json_png_and_html(report: Report) -> tuple[str, bytes, str]:
    """Return the files of `learn` and `solve`. The PNG has the report's panels side by side."""
    panels = report.panels()
    return report.to_json(), png_of(side_by_side(panels)), _html(report, panels)


def _html(report: Report, panels: Sequence[Panel]) -> str:
    sheets = (resources.files(__package__) / f"{name}.css" for name in ("page", report.format))
    style = "".join(sheet.read_text() for sheet in sheets if sheet.is_file())
    version = f"gym-realoption/{report.format}; format_version={files.VERSIONS[report.format]}"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="generator" content="{version}">',
            _tag("title", report.title),
            f"<style>\n{style}</style>\n<main>",
            _tag("h1", report.title),
            f'<p class="lead">{escape(report.lead)}</p>',
            *filter(None, map(_markup, _parts(report, panels))),
            "</main>\n</html>\n",
        ]
    )


def _parts(report: Report, panels: Sequence[Panel]) -> Iterator[Part]:
    tables = [part for name, table in report.tables.items() for part in (Heading(name), table)]
    yield TermSheet(report.terms) if report.terms else report.problem
    yield from tables[:2]
    yield Bullets(report.notes)
    if panels:
        yield from (Heading("The rule"), Gallery(panels))
    yield from report.details()
    yield from tables[2:]


def _markup(part: Part) -> str:
    """Return a part's HTML, or nothing if the part is empty."""
    match part:
        case str():
            return part and _tag("p", part)
        case Heading(text):
            return text and _tag("h2", text)
        case Bullets(items):
            return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""
        case Table(head, rows):
            cells = [[_tag("th", cell) for cell in head]]
            return _table(cells + [[_tag("td", cell) for cell in row] for row in rows])
        case Cards(table):
            return _cards(table)
        case TermSheet(pairs):
            return _table([[_tag("th", a), _tag("td", b)] for a, b in pairs], ' class="terms"')
        case Folded(summary, parts):
            return f"<details>{_tag('summary', summary)}{''.join(map(_markup, parts))}</details>"
        case Gallery(panels):
            images = (_image(side_by_side([one], NARROW), one.description) for one in panels)
            return f'<div class="gallery">{"".join(images)}</div>' if panels else ""
        case Picture(description, draw):
            narrow = f'<source media="(max-width: 640px)" srcset="{_source(draw(True))}">'
            return f"<picture>{narrow}{_image(draw(False), description)}</picture>"
        case _:
            assert_never(part)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(rows: list[list[str]], attributes: str = "") -> str:
    body = "\n".join(f"<tr>{''.join(cells)}</tr>" for cells in rows)
    return f'<div class="wide"><table{attributes}>\n{body}\n</table></div>'


def _cards(table: Table) -> str:
    def lines(cell: str) -> str:
        first, _, rest = cell.partition("\n")
        return escape(first) + _tag("small", rest) * bool(rest)

    rows = [[f"<th>{lines(cell)}</th>" for cell in table.head]]
    for name, *cells in table.rows:
        labelled = [
            f'<td data-label="{escape(label)}"><div>{lines(cell)}</div></td>'
            for label, cell in zip(table.head[1:], cells, strict=True)
        ]
        rows.append([f"<th>{lines(name)}</th>", *labelled])
    return _table(rows, ' class="cards"')


def _source(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(png_of(figure)).decode()}"


def _image(figure: Figure, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{_source(figure)}">'
