"""What a command found, as data: for a terminal, a JSON file and a page.

Every page is a `Report`, which `page.html_of` lays out. Nothing here draws, so a command that
writes no page does not load Matplotlib.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.app.reports.table import Table
from gym_realoption.core import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Panel(NamedTuple):
    """One plot, which can stand alone or beside others."""

    description: str
    draw: Callable[["Axes"], object]


class Gallery(NamedTuple):
    """Small plots, as many to a row as fit."""

    panels: Sequence[Panel]


class Picture(NamedTuple):
    """A figure of the page's width. `draw(narrow)` is called for a phone and for a wide screen."""

    description: str
    draw: Callable[[bool], "Figure"]


class Heading(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Cards(NamedTuple):
    """A table whose rows are cards on a phone. The lines of a cell after its first are small."""

    table: Table


class TermSheet(NamedTuple):
    """Pairs of a name and its text, which may be long."""

    rows: Sequence[tuple[str, str]]


class Folded(NamedTuple):
    """Parts that show when the reader opens them."""

    summary: str
    parts: Sequence["Part"]


#: A part of a page. A `str` is a paragraph.
Part = str | Heading | Bullets | Table | Cards | TermSheet | Gallery | Picture | Folded


@dataclass(frozen=True)
class Report:
    """The result of one command.

    The page shows the title, the lead, the terms or else the problem, the first table, the notes,
    the panels, the details and the other tables, in that order. It leaves out what is empty.

    Attributes:
        format: that of the JSON, a key of `files.VERSIONS`.
        body: the JSON's content.
        title: the page's heading.
        problem: the problem or the data, in one line.
        lead: the answer, in a sentence or two.
        tables: by their headings, the most important first.
        panels: gives the plots of the policy. It is called only if they are wanted.
        notes: what a reader should know of the figures.
        details: gives what only the page shows. It too is called only then.
        terms: the problem, as pairs of a name and its text.
    """

    format: str
    body: Mapping[str, Any]
    title: str
    problem: str
    lead: str
    tables: Mapping[str, Table] = field(default_factory=dict)
    panels: Callable[[], Sequence[Panel]] = tuple
    notes: Sequence[str] = ()
    details: Callable[[], Iterable[Part]] = tuple
    terms: Sequence[tuple[str, str]] = ()

    def to_json(self) -> str:
        return files.dumps(self.format, self.body, indent=1)
