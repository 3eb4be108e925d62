"""Several fits side by side, for a paper."""

import re
from functools import cache
from xml.etree import ElementTree

import arch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arch_fifgarch as af
from tests.base.test_summary_formats import (
    LATEX_NAME,
    NAME,
    RESULTS,
    assert_compiles,
    needs_latex,
)
from tests.support import arch_returns

Y = arch_returns("sp500")[-1500:]


@cache
def fits():
    return {
        "GJR": af.arch_model(Y, o=1).fit(disp="off"),
        "FGARCH": af.arch_model(Y, vol=af.FGARCH(shift=0), dist="t").fit(disp="off"),
        "arch's": arch.arch_model(Y).fit(disp="off"),
    }


def cells(table, name, column):
    """An estimate's text, and that of its standard error."""
    frame = table.to_frame()
    return frame[column].iloc[list(frame.index).index(name) :][:2].tolist()


def test_cells_are_the_results_own_figures():
    table = af.summary_table(fits(), stars=True)
    for label, result in fits().items():
        for name, value in result.params.items():
            estimate, error = cells(table, name, label)
            assert_allclose(float(estimate.rstrip("*")), value, atol=5e-4)
            expected = result.std_err[name]
            assert_allclose(
                float(error.strip("()").replace("-", "nan")), expected, 0, 5e-4
            )
            pvalue = result.pvalues[name]
            assert estimate.count("*") == np.sum(pvalue < np.array([0.1, 0.05, 0.01]))
        rows = table.statistics[label].drop("Persistence").astype(float)
        criteria = result.loglikelihood, result.aic, result.bic
        assert_allclose(rows[["Log-likelihood", "AIC", "BIC"]], criteria, atol=5e-3)
        expected = af.diagnose(result)["pvalue"]["Li-Mak"]
        assert_allclose(rows["Li-Mak p-value"], expected, atol=5e-4)
    assert cells(table, "nu", "GJR") == ["", ""]
    assert "*" not in repr(af.summary_table(fits()))


def test_rows_are_shared_and_the_errors_parameters_come_last():
    long = af.arch_model(Y, vol=af.FIFGARCH(prior="daily")).fit(disp="off")
    table = af.summary_table([long, fits()["FGARCH"]], lags=None)
    names = [name for name in table.estimates.index if name]
    assert names[-1] == "nu"
    assert "beta" not in names
    assert all(cells(table, "beta[1]", column)[0] for column in ("(1)", "(2)"))


def test_two_distributions_do_not_share_a_row():
    results = [af.arch_model(Y, dist=dist).fit(disp="off") for dist in ("t", "ged")]
    last_rows = af.summary_table(results, lags=None).estimates[-4::2]
    assert all(name.startswith("nu, ") for name in last_rows.index)
    assert (last_rows != "").sum(axis=1).tolist() == [1, 1]


def test_small_estimates_keep_their_digits():
    result = af.arch_model(Y / 100, rescale=False).fit(disp="off")
    estimate, error = cells(af.summary_table([result]), "omega", "(1)")
    assert_allclose(float(estimate), result.params["omega"], rtol=0.2)
    assert float(error.strip("()")) > 0


def test_notes_say_what_cannot_be_compared():
    results = {
        "short": af.arch_model(Y[500:], vol=af.FIFGARCH(prior="daily")).fit(disp="off"),
        "scaled": af.arch_model(Y / 100, rescale=True).fit(disp="off"),
    }
    table = af.summary_table(results, lags=None)
    notes = " ".join(table.notes)
    for words in (
        "samples differ",
        "modes: short.",
        "scaled are for the returns times 100,",
    ):
        assert words in notes
    assert "Li-Mak" not in repr(table)
    unscaled = af.arch_model(Y / 100, rescale=False).fit(disp="off").loglikelihood
    assert_allclose(float(table.statistics["scaled"]["Log-likelihood"]), unscaled, 1e-5)
    assert "samples differ" not in repr(af.summary_table(fits()))


def test_symbols_in_latex_and_html():
    table = af.summary_table(fits(), stars=True)
    latex = table.to_latex("Fits", "tab:fits")
    for part in (r"$\alpha_{1}$", r"$\nu$ (news power)", "$c$ (rotation)", r"\toprule"):
        assert part in latex
    rows = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {3}
    assert "<i>\N{GREEK SMALL LETTER BETA}</i><sub>1</sub>" in table.to_html()


def test_a_comparison_prints_the_same_estimates():
    comparison = af.compare(fits())
    pd.testing.assert_frame_equal(
        comparison.summary(full=True).tables["Estimates (std err)"],
        af.summary_table(comparison, digits=4).estimates,
    )


@pytest.fixture(scope="module")
def every_kind():
    kinds = "fit, fixed, loaded, DCC, BEKK, regimes, price limits, A-LMSV, GMM"
    results = {kind: RESULTS[kind]() for kind in kinds.split(", ")}
    return af.summary_table(results | {NAME: results["fit"]}, stars=True)


def test_every_kind_of_result_fits_and_names_stay_text(every_kind):
    root = ElementTree.fromstring(f"<div>{every_kind.to_html()}</div>")
    assert "b" not in {element.tag for element in root.iter()}
    assert NAME in [element.text for element in root.iter("th")]
    assert f"{LATEX_NAME}: $\\omega$" in every_kind.to_latex()
    assert every_kind.statistics["A-LMSV"]["AIC"] == ""


@needs_latex
def test_latex_compiles(every_kind, tmp_path):
    latex = every_kind.to_latex() + af.summary_table(fits()).to_latex("Fits", "a")
    assert_compiles(latex, tmp_path, r"\usepackage{booktabs}")


@pytest.mark.parametrize(
    ("results", "error", "words"),
    [({}, ValueError, "at least one"), (3, TypeError, "a list"), ([3], TypeError, "1")],
)
def test_other_arguments_are_refused(results, error, words):
    with pytest.raises(error, match=words):
        af.summary_table(results)
