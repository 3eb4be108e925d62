"""A quick, seeded run of each group in the study of sizes."""

import numpy as np
import pytest
from scipy import stats

from examples import sizes


@pytest.mark.parametrize(
    ("group", "count"),
    [
        *[(group, 20) for group in ("nested", "diagnostics", "evaluation")],
        *[
            (group, 30)
            for group in ("backtests", "memory", "egarch", "GARCH", "targeting")
        ],
        ("bootstrap", 40),
        *[(group, 12) for group in ("risk", "shape", "means", "errors", "prior")],
        *[(group, 8) for group in ("almsv", "correlations", "matrices")],
        ("hidden", 6),
        ("FIAPARCH", 6),
        ("prediction", 6),
    ],
)
def test_no_row_errs_far_more_often_than_it_says(group, count):
    table = sizes.rates(group, 1000, True, count).dropna()
    given = np.round(count * table["given"] / 100)
    errors = np.minimum(table["rate"], 100 - table["rate"]) / 100
    assert (errors * given <= stats.binom.ppf(0.999, given, 0.08) + 1e-9).all(), table
    assert errors @ given <= stats.binom.ppf(0.999, given.sum(), 0.08), table


def test_the_table(capsys):
    sizes.main(["--groups=memory", "--lengths=300", "--replications=3", "--jobs=1"])
    assert "| d = 0.3, GPH |" in capsys.readouterr().out
