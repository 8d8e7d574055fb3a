"""One HTML file with its styles and pictures inside. All text is escaped here, and only here."""

import base64
from collections.abc import Sequence
from html import escape
from importlib import resources
from typing import Self

from matplotlib.figure import Figure

from agents.app.reports.pictures import NARROW, png_of, side_by_side
from agents.app.reports.report import Panel
from agents.app.reports.table import Table
from gym_realoption.core import files


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _lines(cell: str) -> str:
    first, _, rest = cell.partition("\n")
    return escape(first) + _tag("small", rest) * bool(rest)


def _source(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(png_of(figure)).decode()}"


def _image(figure: Figure, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{_source(figure)}">'


class Page:
    """A page in the making. Each method adds a part, and returns the page.

    Args:
        kind: the format, a key of `files.VERSIONS`.
        title: the first heading.
        style: CSS of our own, to follow the shared sheet.
    """

    def __init__(self, kind: str, title: str, style: str = "") -> None:
        self._style = style
        self._kind, self._title, self._parts = kind, title, [_tag("h1", title)]

    def _add(self, markup: str) -> Self:
        self._parts.append(markup)
        return self

    def heading(self, text: str) -> Self:
        return self._add(_tag("h2", text))

    def lead(self, text: str) -> Self:
        return self._add(f'<p class="lead">{escape(text)}</p>')

    def paragraph(self, text: str) -> Self:
        return self._add(_tag("p", text))

    def bullets(self, items: list[str]) -> Self:
        return self._add(f"<ul>{''.join(_tag('li', item) for item in items)}</ul>" * bool(items))

    def table(self, table: Table) -> Self:
        rows = [[_tag("th", cell) for cell in table.head]]
        rows += [[_tag("td", cell) for cell in row] for row in table.rows]
        body = "\n".join(f"<tr>{''.join(cells)}</tr>" for cells in rows)
        return self._add(f'<div class="wide"><table>\n{body}\n</table></div>')

    def cards(self, table: Table) -> Self:
        """Add a table whose rows are cards on a narrow screen. A cell's later lines are small."""
        rows = ["".join(f"<th>{_lines(cell)}</th>" for cell in table.head)]
        for name, *cells in table.rows:
            marked = [
                f'<td data-label="{escape(label)}"><div>{_lines(cell)}</div></td>'
                for label, cell in zip(table.head[1:], cells, strict=True)
            ]
            rows.append(f"<th>{_lines(name)}</th>{''.join(marked)}")
        body = "\n".join(f"<tr>{row}</tr>" for row in rows)
        return self._add(f'<div class="wide"><table class="cards">\n{body}\n</table></div>')

    def picture(self, figure: Figure, description: str, narrow: Figure | None = None) -> Self:
        """Add a picture. A narrow screen shows `narrow` in its place."""
        if narrow is None:
            return self._add(_image(figure, description))
        source = f'<source media="(max-width: 640px)" srcset="{_source(narrow)}">'
        return self._add(f"<picture>{source}{_image(figure, description)}</picture>")

    def panels(self, plots: Sequence[Panel]) -> Self:
        """Add small plots, as many to a row as fit."""
        images = "".join(_image(side_by_side([one], NARROW), one.description) for one in plots)
        return self._add(f'<div class="gallery">{images}</div>')

    def html(self) -> str:
        style = resources.files(__package__).joinpath("page.css").read_text() + self._style
        version = f"gym-realoption/{self._kind}; format_version={files.VERSIONS[self._kind]}"
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta name="generator" content="{version}">',
                _tag("title", self._title),
                f"<style>\n{style}</style>\n<main>",
                *self._parts,
                "</main>\n</html>\n",
            ]
        )
