"""A table as LaTeX. Text is escaped only here."""

from agents.app.reports.table import Table

_FIRST_LINE = r"% Written by realoption compare, which replaces it. It needs \usepackage{booktabs}."
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def is_our_latex(content: bytes) -> bool:
    return content.startswith(_FIRST_LINE.encode())


def _escaped(text: str) -> str:
    return " ".join(text.translate(_ESCAPES).split())


def _row(cells: list[str]) -> str:
    """A cell's lines after its first are small, and stand beside it."""
    parts = ([_escaped(part) for part in cell.partition("\n")[::2]] for cell in cells)
    texts = (first + rf" {{\scriptsize {rest}}}" * bool(rest) for first, rest in parts)
    line = " & ".join(texts) + r" \\"
    # After the end of a row or a rule, these would be read as its option.
    return "{}" * line.startswith(("[", "*")) + line


def latex_of(table: Table, totals: list[list[str]], caption: str) -> str:
    """Return a `table` environment, with the rows `totals` under a rule."""
    lines = [
        _FIRST_LINE,
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_escaped(caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.head) - 1)}}}",
        r"\toprule",
        _row(table.head),
        r"\midrule",
        *map(_row, table.rows),
        *[r"\midrule"] * bool(totals),
        *map(_row, totals),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
