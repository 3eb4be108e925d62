"""One model on many series."""

import warnings
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._arch import check_bool
from arch_fifgarch._checks import check_choice
from arch_fifgarch._parallel import run
from arch_fifgarch.data.values import as_pandas, as_returns, doubts
from arch_fifgarch.estimation import arch_model
from arch_fifgarch.estimation.doubts import fragile_note, warn_of_fragile
from arch_fifgarch.exceptions import RefitWarning
from arch_fifgarch.search.covariance import COV_TYPES
from arch_fifgarch.volatility import FIFGARCH

_FIGURES = ["nobs", "loglikelihood", "aic", "bic", "persistence", "scale"]
_COLUMNS = ["status", "message", "first", "last", *_FIGURES]


def _fit_one(
    column: pd.Series, missing: str, cov_type: str, options: dict[str, Any]
) -> dict[str, Any]:
    present = column.notna().to_numpy()
    if missing == "raise":
        present = (
            np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
        )
    try:
        y = as_returns(column[present], "the column")
        options = deepcopy(options)
        if options.get("x") is not None:
            options["x"] = options["x"][present]
        result: Any = arch_model(y, **options).fit(
            disp="off",
            show_warning=False,
            cov_type=cov_type,  # type: ignore[arg-type]
        )
        errors = result.std_err.add_suffix("_std_err")
    except Exception as error:  # one bad column must not cost the others
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}
    notes = doubts(y, "the column")
    if result.convergence_flag:
        notes.append(result.optimization_result.message)
    if fragile := fragile_note(result):
        notes.append(f"The sample cannot support this fit: {fragile}.")
    return {
        "fragile": fragile,
        "status": "not converged" if result.convergence_flag else "ok",
        "message": " ".join(notes),
        "first": y.index[0],
        "last": y.index[-1],
        **{name: getattr(result, name, np.nan) for name in _FIGURES},
        **result.params,
        **errors,
    }


def fit_many(
    frame: Any,
    vol: Any = None,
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
        ``message``, its sample and fit, each estimate, and each ``<name>_std_err``.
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
    arch_model(np.cos(np.arange(len(frame))), **options)
    # Lags of the mean are named after the series, and must share their columns.
    jobs = [(c.rename("y"), missing, cov_type, options) for _, c in frame.items()]
    rows = run(_fit_one, jobs, n_jobs, check_bool("progress", progress), "series")
    notes = [row.pop("fragile", "") for row in rows]
    warn_of_fragile(notes, vol, "fits", 'the column "message"')
    table = pd.DataFrame(rows, index=frame.columns)
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table])))
    if bad := list(table.index[table["status"] != "ok"]):
        warnings.warn(
            f"{len(bad)} of {len(table)} series did not fit, among them {bad[0]!r}; "
            'see the columns "status" and "message".',
            RefitWarning,
            stacklevel=2,
        )
    return table.astype({"nobs": "Int64"})
