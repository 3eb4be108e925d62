"""Titled tables of text, shown in a terminal, a notebook or LaTeX."""

import html
from dataclasses import dataclass
from textwrap import fill

import pandas as pd

from arch_fifgarch._stored import Stored

WIDTH = 100
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


def _escape(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in str(text))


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
class Report(Stored):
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

    def as_html(self) -> str:
        """HTML."""
        parts = [
            f"<h4>{html.escape(title)}</h4>\n{table.to_html(escape=True)}"
            for title, table in self.tables.items()
        ]
        return "\n".join([*parts, *(f"<p>{html.escape(n)}</p>" for n in self.notes)])

    def as_latex(self) -> str:
        """LaTeX tables, which need no package."""
        lines = []
        for title, table in self.tables.items():
            rows = [["", *table.columns], *table.itertuples(name=None)]
            head, *body = (" & ".join(map(_escape, row)) + r" \\" for row in rows)
            lines += [
                rf"\begin{{table}}\centering\small\caption{{{_escape(title)}}}",
                rf"\begin{{tabular}}{{l{'r' * table.shape[1]}}}\hline",
                *(head + r"\hline", *body),
                r"\hline\end{tabular}\end{table}",
            ]
        return "\n".join([*lines, *(f"\n{_escape(note)}" for note in self.notes)])

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
