"""Several fits side by side, in the layout of a journal's table of estimates.

Each column is a fit, with every standard error in parentheses beneath its estimate. A
`Label` has a row's name as the code spells it, for a terminal, and its symbol for HTML
and LaTeX.
"""

import html
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch.univariate import Distribution
from arch.utility._validation import check_bool, check_int

from arch_fifgarch._utils.pickling import VersionedPickle
from arch_fifgarch.base.protocols import Result, as_result
from arch_fifgarch.base.summary import WIDTH, escape_latex
from arch_fifgarch.inference.criteria import (
    information_criteria,
    is_same_sample,
    loglikelihood,
)
from arch_fifgarch.inference.diagnostics import diagnose

# Each parameter's symbol, as the name of a Greek letter or as a Latin one.
_GREEK = "alpha beta gamma delta eta kappa lambda mu nu omega phi rho sigma tau theta"
_SYMBOLS = {name: name for name in (*_GREEK.split(), "d")}
_SYMBOLS |= {"shift": "b", "rotation": "c", "power": "lambda", "news_power": "nu"}
# The p-values below which an estimate gets one more star.
_STAR_LEVELS = (0.1, 0.05, 0.01)
# The rows of `diagnose` that the table shows, and their labels.
_TESTS = {
    "Ljung-Box, z": "Ljung-Box p-value",
    "Li-Mak": "Li-Mak p-value",
    "Joint sign bias": "Joint sign bias p-value",
}
_MAX_DECIMALS = 12


class Label(NamedTuple):
    """A row's label in each format."""

    text: str
    html: str
    latex: str


def _plain(text: str) -> Label:
    return Label(text, html.escape(text), escape_latex(text))


def _parameter_label(name: str) -> Label:
    """A parameter's symbol, after any series' name; other names stay as they are."""
    found = re.fullmatch(r"(.*\.)?([a-z_]+)(?:\[(\d+)\])?", name, re.DOTALL)
    if not found or found[2] not in _SYMBOLS:
        return _plain(name)
    series, symbol, lag = found[1], _SYMBOLS[found[2]], found[3]
    before = _plain(f"{series[:-1]}: " if series else "")
    # The powers share their letters with the parameters of the errors.
    after = "" if symbol == found[2] else f" ({found[2].replace('_', ' ')})"
    in_html, in_latex = (f"&{symbol};", f"\\{symbol}") if symbol[1:] else (symbol,) * 2
    in_html = f"<i>{html.unescape(in_html)}</i>" + (f"<sub>{lag}</sub>" if lag else "")
    in_latex += f"_{{{lag}}}" if lag else ""
    return Label(
        name, f"{before.html}{in_html}{after}", f"{before.latex}${in_latex}${after}"
    )


def _latex_cell(cell: str) -> str:
    """A number in math mode, with stars that take no width so that digits align."""
    number = cell.rstrip("*")
    stars = cell[len(number) :] and rf"\rlap{{$^{{{cell[len(number) :]}}}$}}"
    return f"${number}${stars}" if re.search(r"\d", number) else number


@dataclass(frozen=True, repr=False)
class SummaryTable(VersionedPickle):
    """
    The table of :func:`summary_table`. It prints itself, also in a notebook.

    Attributes
    ----------
    estimates, statistics : DataFrame
        Its two parts as text, with a column for each fit.
    notes : list of str
        The sentences beneath it.
    """

    estimates: pd.DataFrame
    statistics: pd.DataFrame
    notes: list[str]

    def _parts(self) -> list[list[tuple[Label, list[str]]]]:
        """The label and the cells of each row, in each part."""
        parts = (self.estimates, _parameter_label), (self.statistics, _plain)
        return [
            [(label(str(name)), list(row)) for name, row in part.iterrows()]
            for part, label in parts
        ]

    def to_frame(self) -> pd.DataFrame:
        """The cells as text. A row of standard errors has an empty label."""
        return pd.concat([self.estimates, self.statistics])

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """
        A LaTeX ``table``, which needs the package booktabs.

        Parameters
        ----------
        caption, label : str, optional
            The arguments of its ``\\caption`` and ``\\label``, which are LaTeX.

        Returns
        -------
        str
        """
        headers = [escape_latex(str(name)) for name in self.estimates]
        lines = [r"\begin{table}[htbp]", r"\centering\small"]
        lines += [rf"\caption{{{caption}}}\smallskip"] if caption else []
        lines += [rf"\label{{{label}}}"] if label else []
        # The wider gaps between columns leave room for stars.
        columns = "l" + r"c@{\hspace{1.5em}}" * len(headers)
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
        lines.append(" & ".join(["", *headers]) + r" \\")
        for part in self._parts():
            lines.append(r"\midrule")
            lines += [
                " & ".join([name.latex, *map(_latex_cell, cells)]) + r" \\"
                for name, cells in part
            ]
        notes = escape_latex(" ".join(self.notes))
        lines += [r"\bottomrule", r"\end{tabular}", r"\par\smallskip"]
        lines += [rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}", r"\end{table}"]
        return "\n".join(lines) + "\n"

    def to_html(self) -> str:
        """An HTML table, with its notes."""
        headers = "".join(f"<th>{html.escape(str(k))}</th>" for k in self.estimates)
        lines = ["<table>", f"<thead><tr><th></th>{headers}</tr></thead>"]
        for part in self._parts():
            lines.append('<tbody style="border-top: 1px solid">')
            for name, cells in part:
                values = "".join(f"<td>{cell}</td>" for cell in cells)
                lines.append(f"<tr><th>{name.html}</th>{values}</tr>")
            lines.append("</tbody>")
        notes = html.escape(" ".join(self.notes))
        return "\n".join([*lines, "</table>", f"<p>{notes}</p>"])

    def __repr__(self) -> str:
        table = self.to_frame().to_string(line_width=WIDTH - 4)
        return f"{table}\n\n{fill(' '.join(self.notes), WIDTH)}"

    def _repr_html_(self) -> str:
        return self.to_html()


def merged_names(lists: Sequence[Sequence[str]]) -> list[str]:
    """All the models' parameter names, each new one after the name that it follows."""
    order: list[str] = []
    for names in sorted(lists, key=len, reverse=True):
        for before, name in zip([None, *names], names, strict=False):
            if name not in order:
                order.insert(order.index(before) + 1 if before else 0, name)
    return order


def _number(value: float, decimals: int) -> str:
    """A number with some decimals and no negative zero; a dash if it is missing."""
    return "-" if np.isnan(value) else f"{value:z.{decimals}f}"


def _estimate_cells(result: Any, digits: int, stars: bool) -> dict[str, list[str]]:
    """The text of each estimate, and of its standard error."""
    errors = getattr(result, "std_err", {})
    pvalues = getattr(result, "pvalues", {}) if stars else {}
    cells = {}
    for name, value in result.params.items():
        # A small value, such as omega for decimal returns, gets further decimals.
        size, decimals = errors.get(name, abs(value)), digits
        if size > 0 and isfinite(size):
            decimals = max(digits, min(-floor(log10(size)), _MAX_DECIMALS))
        count = sum(pvalues.get(name, 1.0) < level for level in _STAR_LEVELS)
        error = f"({_number(errors[name], decimals)})" if name in errors else ""
        cells[name] = [_number(value, decimals) + "*" * count, error]
    return cells


def _shape_owners(result: Any) -> dict[str, str]:
    """The name of the error distribution, by each of its parameters' names."""
    distribution = getattr(getattr(result, "model", None), "distribution", None)
    if not isinstance(distribution, Distribution):
        return {}
    return dict.fromkeys(distribution.parameter_names(), distribution.name)


def _by_fit(labels: Sequence[Hashable]) -> pd.Index:
    return pd.Index(labels, tupleize_cols=False)


def estimates_table(
    results: Mapping[Hashable, Any], digits: int = 3, stars: bool = False
) -> pd.DataFrame:
    """A row of estimates for each parameter, and one of standard errors beneath it."""
    columns = [_estimate_cells(result, digits, stars) for result in results.values()]
    owners = [_shape_owners(result) for result in results.values()]
    every, shapes = {name for column in columns for name in column}, set()
    for i, (column, own) in enumerate(zip(columns, owners, strict=True)):
        # Some models number their only lag, and others do not.
        renamed = {k: f"{k}[1]" for k in column if f"{k}[1]" in every - set(column)}
        # One name can mean the t's degrees of freedom and the GED's shape.
        renamed |= {
            name: f"{name}, {owner}"
            for name, owner in own.items()
            if any(other.get(name, owner) != owner for other in owners)
        }
        columns[i] = {renamed.get(name, name): cell for name, cell in column.items()}
        shapes |= {renamed.get(name, name) for name in own}
    names = merged_names([list(column) for column in columns])
    labels, rows = [], []
    for name in sorted(names, key=shapes.__contains__):  # those of the errors last
        pairs = zip(*(column.get(name, ["", ""]) for column in columns), strict=True)
        for label, row in zip((name, ""), pairs, strict=True):
            if any(row):
                labels.append(label)
                rows.append(row)
    return pd.DataFrame(rows, labels, _by_fit(list(results)), dtype=object)


def _statistics(fit: Result, digits: int, lags: int | None) -> dict[str, str]:
    """One fit's cells below the estimates."""
    cells = {}
    if fit.has_likelihood:
        cells["Log-likelihood"] = _number(loglikelihood(fit), 2)
        cells["AIC"], cells["BIC"] = (_number(v, 2) for v in information_criteria(fit))
    if not np.isnan(persistence := getattr(fit, "persistence", np.nan)):
        cells["Persistence"] = _number(persistence, digits)
    if lags and not fit.model.is_multivariate:
        tests = diagnose(fit.original, lags)["pvalue"]
        cells |= {v: _number(tests[k], 3) for k, v in _TESTS.items() if k in tests}
    return cells | {"Observations": str(fit.nobs)}


def _notes(fits: Mapping[Hashable, Result], stars: bool, lags: int | None) -> list[str]:
    """What a reader needs to know to interpret the table."""
    notes = ["Standard errors are in parentheses; a dash means that there is none."]
    if stars:
        notes.append("*, ** and *** mark p-values below 10%, 5% and 1%.")
    if lags and not all(fit.model.is_multivariate for fit in fits.values()):
        notes.append(
            "Ljung-Box tests the standardized residuals, and Li-Mak their squares, at "
            f"{lags} lags."
        )
    first, *others = (fit.likelihood_data() for fit in fits.values())
    if not all(is_same_sample(first, other) for other in others):
        notes.append("The samples differ, so the likelihoods cannot be compared.")
    notes += [
        f"The estimates of {label} are for the returns times {fit.scale:g}, and its "
        "likelihood for the returns as given."
        for label, fit in fits.items()
        if fit.scale != 1
    ]
    remarks: dict[str, Callable[[Result], object]] = {
        "Posterior modes": lambda fit: fit.has_prior,
        "Did not converge": lambda fit: fit.convergence_flag,
    }
    for remark, applies in remarks.items():
        if labels := [str(label) for label, fit in fits.items() if applies(fit)]:
            notes.append(f"{remark}: {', '.join(labels)}.")
    return notes


def summary_table(
    results: Any, *, stars: bool = False, digits: int = 3, lags: int | None = 20
) -> SummaryTable:
    """
    Set the estimates of several fits side by side, as a journal does.

    Parameters
    ----------
    results : dict, list or Comparison
        Results of any models, by the heading of their column. Those of a list are
        numbered. They may be of different series.
    stars : bool, default False
        Mark estimates whose ``pvalues`` are below 10%, 5% and 1%. Those are from the
        profile likelihood where the t-ratio is unreliable, so they may disagree with
        the standard error. They test zero, which for a power or degrees of freedom is
        of no interest.
    digits : int, default 3
        The decimals. An estimate gets more if its standard error would print as zero.
    lags : int or None, default 20
        The lags of the tests from :func:`diagnose`. None leaves the tests out.

    Returns
    -------
    SummaryTable
        It has ``to_latex``, ``to_html`` and ``to_frame``. The log-likelihood and the
        criteria are in the units of the data.

    Examples
    --------
    >>> from arch.data import sp500
    >>> from arch_fifgarch import arch_model, log_returns
    >>> returns = log_returns(sp500.load())
    >>> fits = [arch_model(returns, o=o).fit(disp="off") for o in (0, 1)]
    >>> latex = summary_table(fits, stars=True).to_latex("GARCH and GJR")
    """
    given = getattr(results, "results", results)
    if isinstance(given, (list, tuple)):
        given = {f"({i})": result for i, result in enumerate(given, 1)}
    if not isinstance(given, Mapping):
        raise TypeError(
            "results must be a dict or a list of results, or a comparison; got "
            f"{type(results).__name__}"
        )
    if not given:
        raise ValueError("results must have at least one entry; got none")
    stars = check_bool("stars", stars)
    digits = check_int("digits", digits, lower=0, upper=_MAX_DECIMALS)
    lags = check_int("lags", lags, lower=1, allow_none=True)
    fits = {label: as_result(result, repr(label)) for label, result in given.items()}
    for label, fit in fits.items():
        fit.check_has_all_returns(repr(label))
    columns = [_statistics(fit, digits, lags) for fit in fits.values()]
    names = merged_names([list(column) for column in columns])
    rows = [[column.get(name, "") for column in columns] for name in names]
    statistics = pd.DataFrame(rows, names, _by_fit(list(fits)), dtype=object)
    estimates = estimates_table(given, digits, stars)
    return SummaryTable(estimates, statistics, _notes(fits, stars, lags))
