"""Fit one model to each of many series.

The series are fitted independently, in parallel, and one that fails only gets the
status "failed". `ModelFactory` (``panel.py``) builds each one's model without its
suspected data errors. A `Reason` is a status with a message, and a series takes the
most severe status among its reasons (``forecasting/status.py``).
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from arch.utility._validation import check_bool
from arch.utility.exceptions import ConvergenceWarning

from arch_fifgarch._utils.deferred_warnings import DeferredWarning, warn, warn_once
from arch_fifgarch._utils.parallel import Folder, run
from arch_fifgarch._utils.type_aliases import Data
from arch_fifgarch._utils.validation import check_choice
from arch_fifgarch.data.panels import Column, read_panel
from arch_fifgarch.data.screening import ConfirmedDates
from arch_fifgarch.exceptions import RefitWarning
from arch_fifgarch.forecasting import status
from arch_fifgarch.forecasting.status import Reason
from arch_fifgarch.process.likelihood.covariance import COV_TYPES
from arch_fifgarch.volatility import FIFGARCH
from arch_fifgarch.workflows.panel import (
    ModelFactory,
    Vol,
    attempt,
    is_process,
    with_measures,
)

_STATISTICS = ["nobs", "loglikelihood", "aic", "bic", "persistence", "scale"]
_COLUMNS = ["status", "message", "first", "last", *_STATISTICS]


def _row(
    column: Column, factory: ModelFactory, cov_type: str
) -> tuple[dict[str, object], list[Reason]]:
    """Fit one series; return its row of the table and the reasons for its status."""
    if is_process(factory.options["vol"]):
        # Lags of the mean are named after the series, and must share their columns.
        column = column._replace(values=column.values.rename("y"))
    model, screened = factory.screened_model(column)
    result = model.fit(disp="off", cov_type=cov_type)
    statistics = {name: getattr(result, name, np.nan) for name in _STATISTICS}
    # Report the likelihood and criteria in the data's units, whatever the rescaling.
    shift = result.nobs * np.log(result.scale)
    for name, weight in (("loglikelihood", 1), ("aic", -2), ("bic", -2)):
        statistics[name] += weight * shift
    params, errors = result.params, result.std_err
    names = params.index.tolist()
    row = {
        "first": model.y.index[0],
        "last": model.y.index[-1],
        **statistics,
        **dict(zip(names, params.tolist(), strict=True)),
        **{f"{k}_std_err": v for k, v in zip(names, errors.tolist(), strict=True)},
    }
    return row, status.latest_data_reasons(screened, False) + status.result_reasons(
        result
    )


def _fit_one(
    column: Column, *job: Any
) -> tuple[dict[str, object], list[DeferredWarning]]:
    """One series' row with its status, even if the fit fails, and its warnings."""
    outcome, error, deferred = attempt(_row, column, *job)
    row, reasons = outcome or ({}, [Reason("failed", error)])
    reasons.append(status.warnings_remark(deferred))
    row["status"] = status.status_of(reasons)
    row["message"] = status.message_of(reasons, column.name)
    return row, [n for n in deferred if n.category is not ConvergenceWarning]


def fit_many(
    frame: Data,
    vol: Vol | None = None,
    *,
    missing: str = "drop",
    confirmed: ConfirmedDates = None,
    cov_type: str = "robust",
    n_jobs: int | None = None,
    progress: bool = True,
    id: Hashable | None = None,
    date: Hashable | None = None,
    value: Hashable | None = None,
    checkpoint: Folder = None,
    realized: Data | None = None,
    **options: Any,
) -> pd.DataFrame:
    """
    Fit one model to each column of a panel.

    Parameters
    ----------
    frame : DataFrame
        Returns, one column per series. Each may start late or end early, with NaN.
    vol : str, VolatilityProcess or model, optional
        As in :func:`forecast_many`, but ``FIFGARCH()`` by default.
    missing, confirmed : optional
        As in :func:`forecast_many`. Suspect returns that are not confirmed are left
        out of the fit.
    cov_type : str, default "robust"
        As in ``fit``.
    n_jobs : int, optional
        joblib's number of workers.
    progress : bool, default True
        Show a progress bar.
    id, date, value, checkpoint, realized : optional
        As in :func:`forecast_many`.
    **options
        The other arguments of :func:`arch_model`.

    Returns
    -------
    DataFrame
        By series: its ``status`` ("ok", "doubtful", "not converged" or "failed")
        and ``message``, as in :doc:`/screening`; its sample and fit, each estimate, and
        each ``<name>_std_err``. The estimates are those of the data times ``scale``.
    """
    panel = with_measures(read_panel(frame, id, date, value), realized, vol)
    vol = FIFGARCH() if vol is None else vol
    factory = ModelFactory.of(panel, vol, missing, options, confirmed)
    cov_type = check_choice("cov_type", cov_type, COV_TYPES)
    jobs = [(column, factory, cov_type) for column in panel.columns]
    progress = check_bool("progress", progress)
    done = run(_fit_one, jobs, n_jobs, progress, "series", checkpoint)
    warn_once([deferred for _, deferred in done], "fits", 'the column "message"')
    table = pd.DataFrame([row for row, _ in done], index=panel.names)
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table])))
    if bad := list(table.index[table["status"] != "ok"]):
        warn(
            f"{len(bad)} of {len(table)} series have another status than "
            f'"ok", among them {bad[0]!r}; see the columns "status" and "message".',
            RefitWarning,
        )
    return table.astype({"nobs": "Int64"})
