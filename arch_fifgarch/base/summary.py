"""Summaries and reports, as text, HTML, CSV or LaTeX.

Titles, labels and notes hold users' names. statsmodels escapes nothing in HTML or CSV,
and only some cells in LaTeX, so these three formats are written here for every summary.
"""

import csv
import html
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from textwrap import fill
from typing import Self

import pandas as pd
from statsmodels.iolib import summary
from statsmodels.iolib.table import Cell, SimpleTable

from arch_fifgarch._utils.pickling import VersionedPickle

# The width of arch's tables.
_TEXT_WIDTH = 78

_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the line break before.
    "[": "{[}",
    "*": "{*}",
    # After ! or ?, this would form a ligature.
    "`": "{`}",
}
# What pdfLaTeX typesets with no package: ASCII, most of Latin-1's letters, currencies.
_PDFLATEX_CHARACTER = re.compile("[ -~À-ÏÑ-Ýß-ïñ-ýÿ£¥€]")
# A spreadsheet evaluates a cell that starts with one of these signs, unless it is a
# number, or the lone dash of a missing value.
_FORMULA = re.compile(r"[=@]|[+-](?!(\d+\.?\d*([eE][+-]?\d+)?)?\Z)")

WIDTH = 100


def _latex_character(character: str) -> str:
    if _PDFLATEX_CHARACTER.match(character):
        return _LATEX_ESCAPES.get(character, character)
    if not character.isprintable():
        return " "
    # pdfLaTeX would stop at this character, so it gets the code point. XeLaTeX and
    # LuaLaTeX, which alone define \Umathchar, get the character itself.
    return rf"{{\ifdefined\Umathchar {character}\else[U+{ord(character):04X}]\fi}}"


def escape_latex(text: str) -> str:
    """LaTeX that typesets any text as it is."""
    escaped = "".join(map(_latex_character, text))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would form a dash


def _text(cell: Cell) -> str:
    """A cell's content, without the padding that aligns it in a terminal."""
    return str(cell.data).strip()


def _csv(rows: list[list[str]]) -> str:
    """Write quoted rows of one length, with an apostrophe before any formula."""
    width, buffer = max(map(len, rows), default=0), io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_ALL, lineterminator="\n")
    for row in rows:
        cells = [f"'{cell}" if _FORMULA.match(cell) else cell for cell in row]
        writer.writerow(cells + [""] * (width - len(cells)))
    return buffer.getvalue()


class Table(SimpleTable):  # type: ignore[misc]
    """A statsmodels ``SimpleTable`` whose content stays text in every format."""

    @classmethod
    def of(cls, table: SimpleTable) -> Self:
        """Wrap a ``SimpleTable``, sharing its rows and its layout as text."""
        if isinstance(table, cls):
            return table
        wrapped = cls([])
        wrapped.extend(table)
        wrapped.__dict__.update(vars(table))
        for row in wrapped:
            row.table = wrapped  # a row takes its column widths from its table
        return wrapped

    def csv_rows(self) -> list[list[str]]:
        """Return the title, if there is one, and the rows as lists of text."""
        rows = [[_text(cell) for cell in row] for row in self]
        return [[self.title.strip()], *rows] if self.title else rows

    def as_csv(self) -> str:
        """Return the table as CSV, in which no cell is a formula."""
        return _csv(self.csv_rows())

    def as_html(self) -> str:
        """Return the table as HTML."""
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{html.escape(self.title)}</caption>")
        for row in self:
            lines.append("<tr>")
            for cell in row:
                tag = "th" if cell.datatype in ("header", "stub") else "td"
                lines.append(f"  <{tag}>{html.escape(_text(cell))}</{tag}>")
            lines.append("</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True) -> str:
        """Return a LaTeX ``tabular``; if `center`, centred below its title."""
        alignment = "".join(
            "l" if cell.datatype == "stub" else "r" for cell in self[-1]
        )
        lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
        for row in self:
            lines.append(" & ".join(escape_latex(_text(c)) for c in row) + r" \\")
            if row.datatype == "header":
                lines.append(r"\hline")
        lines += [r"\hline", r"\end{tabular}"]
        if center and self.title:
            title = escape_latex(self.title)
            lines.insert(0, rf"\textbf{{{title}}}\par\nopagebreak\smallskip")
        if center:
            lines = [r"\begin{center}\small", *lines, r"\end{center}"]
        return "\n".join(lines)


class Summary(summary.Summary):  # type: ignore[misc]
    """
    A statsmodels ``Summary`` whose content stays text in every format.

    Parameters
    ----------
    tables : iterable of SimpleTable
        The tables.
    notes : iterable of str
        The paragraphs below them. A no-break space keeps two words on one line.
    """

    def __init__(
        self, tables: Iterable[SimpleTable] = (), notes: Iterable[str] = ()
    ) -> None:
        self.tables = [Table.of(table) for table in tables]
        self.notes = list(notes)

    @property
    def extra_txt(self) -> str | None:
        """The notes, wrapped for a terminal."""
        wrapped = (fill(n, _TEXT_WIDTH, break_on_hyphens=False) for n in self.notes)
        return "\n".join(wrapped).replace("\N{NO-BREAK SPACE}", " ") or None

    @extra_txt.setter
    def extra_txt(self, text: str | None) -> None:
        self.notes = text.splitlines() if text else []

    def _paragraphs(self) -> list[str]:
        return [" ".join(note.split()) for note in self.notes if note.strip()]

    # statsmodels' add_table methods append plain tables, so each is wrapped again.
    def as_html(self) -> str:
        """Return the summary as HTML."""
        tables = [Table.of(table).as_html() for table in self.tables]
        notes = [f"<p>{html.escape(note)}</p>" for note in self._paragraphs()]
        return "\n".join(tables + notes)

    def as_csv(self) -> str:
        """Return the summary as CSV, with an empty row after each table."""
        rows = [row for t in self.tables for row in [*Table.of(t).csv_rows(), []]]
        return _csv(rows + [[note] for note in self._paragraphs()])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs no package."""
        tables = [Table.of(table).as_latex_tabular() for table in self.tables]
        notes = [rf"\noindent {escape_latex(note)}" for note in self._paragraphs()]
        return "\n\n".join(tables + notes) + "\n"


def formatted(table: pd.DataFrame, formats: dict[str, str]) -> pd.DataFrame:
    """The named columns as text, with a dash for what is missing."""
    return pd.DataFrame(
        {
            name: ["-" if pd.isna(v) else format(v, style) for v in table[name]]
            for name, style in formats.items()
        },
        index=table.index,
    )


@dataclass(frozen=True, repr=False)
class Report(VersionedPickle):
    """Tables with notes. It prints itself, and has arch's ``as_`` methods."""

    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def as_text(self) -> str:
        """Plain text, at most 100 characters wide."""
        parts = [
            f"{title}\n{'=' * len(title)}\n{table.to_string(line_width=WIDTH - 4)}"
            for title, table in self.tables.items()
        ]
        return "\n\n".join([*parts, "\n".join(fill(n, WIDTH) for n in self.notes)])

    def _summary(self) -> Summary:
        tables = [
            Table(
                frame.to_numpy().tolist(),
                headers=[str(label) for label in frame.columns],
                stubs=[str(label) for label in frame.index],
                title=title,
            )
            for title, frame in self.tables.items()
        ]
        return Summary(tables, self.notes)

    def as_html(self) -> str:
        """Return the report as HTML."""
        return self._summary().as_html()

    def as_csv(self) -> str:
        """Return the report as CSV."""
        return self._summary().as_csv()

    def as_latex(self) -> str:
        """Return the report as LaTeX, which needs no package."""
        return self._summary().as_latex()

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
