"""One model on many series."""

from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.volatility import VolatilityProcess
from arch.utility.exceptions import ConvergenceWarning

from arch_fifgarch._arch import MeanModel, check_bool
from arch_fifgarch._checks import check_choice
from arch_fifgarch._notices import Notice, collected, in_words, warn, warn_once
from arch_fifgarch._parallel import run
from arch_fifgarch._typing import Data, Flags
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.matching import rows_in
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.data.values import as_pandas, as_series
from arch_fifgarch.estimation import arch_model
from arch_fifgarch.estimation.doubts import warn_about
from arch_fifgarch.exceptions import RefitWarning
from arch_fifgarch.inference.comparison import loglikelihood
from arch_fifgarch.search.covariance import COV_TYPES
from arch_fifgarch.volatility import FIFGARCH

_FIGURES = ["nobs", "loglikelihood", "aic", "bic", "persistence", "scale"]
_COLUMNS = ["status", "message", "first", "last", *_FIGURES]


def _rows(table: Data, panel: Dates, present: Flags) -> Data:
    """A column's rows of the panel's regressors; dated ones serve as they are."""
    if not isinstance(table, (pd.Series, pd.DataFrame)):
        return (
            np.asarray(table)[present]
            if len(np.asarray(table)) == len(panel)
            else table
        )
    own = Dates.of(table.index)
    labelled = own.is_labelled and panel.is_labelled
    if len(table) != len(panel) or (
        labelled and (rows_in(panel, own)[present] >= 0).all()
    ):
        return table
    return table[present] if labelled else table[present].reset_index(drop=True)


def _fit_one(
    column: pd.Series,
    panel: Dates,
    missing: str,
    cov_type: str,
    options: dict[str, Any],
) -> tuple[dict[str, object], list[Notice]]:
    present = column.notna().to_numpy()
    if missing == "raise":
        present = (
            np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
        )
    try:
        with collected() as notices:
            y, options = column[present], dict(options)
            Sample.of(as_series(y, "the column")).check("the column")
            if options.get("x") is not None:
                options["x"] = _rows(options["x"], panel, present)
            if (exog := getattr(options["vol"], "exog", None)) is not None:
                options["vol"] = options["vol"].replace(
                    exog=_rows(exog, panel, present)
                )
            model: MeanModel = arch_model(y, **options)
            result = model.fit(disp="off", show_warning=False, cov_type=cov_type)
            warn_about(result)
            errors = result.std_err.add_suffix("_std_err")
    except Exception as error:  # one bad column must not cost the others
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}, []
    figures = {name: getattr(result, name, np.nan) for name in _FIGURES}
    shift = loglikelihood(result) - result.loglikelihood
    for name, weight in (("loglikelihood", 1), ("aic", -2), ("bic", -2)):
        figures[name] += weight * shift
    row = {
        "status": "not converged" if result.convergence_flag else "ok",
        "message": in_words(notices),
        "first": y.index[0],
        "last": y.index[-1],
        **figures,
        **result.params,
        **errors,
    }
    return row, [n for n in notices if n.category is not ConvergenceWarning]


def fit_many(
    frame: Data,
    vol: str | VolatilityProcess | None = None,
    *,
    missing: str = "raise",
    cov_type: str = "robust",
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """
    Fit one model to each column of a panel.

    Parameters
    ----------
    frame : DataFrame
        Returns, a column a series. Each may start late or end early, with NaN there.
    vol : str or VolatilityProcess, optional
        As in :func:`arch_model`; ``FIFGARCH()`` by default.
    missing : {"raise", "drop"}, default "raise"
        A gap inside a series fails that series, or is skipped, as a holiday should be.
    cov_type : str, default "robust"
        As in ``fit``.
    n_jobs : int, optional
        joblib's number of workers.
    progress : bool, default True
        Show a progress bar.
    **options
        The other arguments of :func:`arch_model`.

    Returns
    -------
    DataFrame
        A row a series: its ``status`` ("ok", "not converged" or "failed") and
        ``message`` (what it warned of), its sample and fit, each estimate, and each
        ``<name>_std_err``. The estimates are those of the data times ``scale``.
    """
    frame = pd.DataFrame(as_pandas(frame, "frame"))
    missing = check_choice("missing", missing, ("raise", "drop"))
    cov_type = check_choice("cov_type", cov_type, COV_TYPES)
    if "prior" in options:
        raise TypeError(
            'prior is an option of the process: vol=FIFGARCH(prior="daily")'
        )
    options["vol"] = FIFGARCH() if vol is None else vol
    # A wrong option is the caller's error, not a column's.
    with collected():
        trial = pd.Series(np.cos(np.arange(len(frame))), frame.index)
        arch_model(trial, **{k: v for k, v in options.items() if k != "x"})
    common = Dates.of(frame.index), missing, cov_type, options
    # Lags of the mean are named after the series, and must share their columns.
    jobs = [(c.rename("y"), *common) for _, c in frame.items()]
    done = run(_fit_one, jobs, n_jobs, check_bool("progress", progress), "series")
    warn_once([notices for _, notices in done], "fits", 'the column "message"')
    table = pd.DataFrame([row for row, _ in done], index=frame.columns)
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table])))
    if bad := list(table.index[table["status"] != "ok"]):
        warn(
            f"{len(bad)} of {len(table)} series did not fit, among them {bad[0]!r}; "
            'see the columns "status" and "message".',
            RefitWarning,
        )
    return table.astype({"nobs": "Int64"})
