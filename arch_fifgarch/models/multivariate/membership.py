"""Add a series to a fitted CCC or DCC, or drop some, without refitting the others.

The other series keep their marginals, the correlation recursion keeps its weights, and
the *target* S, the long-run second moments of the standardized residuals z, keeps its
entries. A new series gets a marginal of its own, and a row of S from the regression

    z_new = b'z + e,   which gives the row S b and the corner b'S b + Var(e).

That is Stambaugh's (1997) estimator for histories of different lengths. It is positive
definite however few dates the new series has.

A new listing may have a *proxy*, a series that it resembles. Its marginal is then
estimated on the proxy's scaled returns followed by its own, and b starts from the
proxy's correlations. `result` is a `CorrelationResult` (dcc_result.py).
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import collected, warn
from arch_fifgarch._utils.type_aliases import Array, Data, Flags, Positions
from arch_fifgarch.base.covariance_frame import series_position
from arch_fifgarch.data.alignment import before_and_after, rows_in, why_incomparable
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.data.panels import is_inactive, stale_message
from arch_fifgarch.data.screening import warn_of_suspects
from arch_fifgarch.data.validation import check_returns
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.models.multivariate.coefficient_map import CovarianceTarget
from arch_fifgarch.models.multivariate.marginals import (
    MarginalSpecification,
    check_copula_marginal,
    read_marginals,
)
from arch_fifgarch.models.multivariate.missing_returns import Imputation
from arch_fifgarch.models.multivariate.returns import (
    LongColumns,
    as_frame,
    check_distinct,
    labels_of,
)
from arch_fifgarch.volatility import FIFGARCH

# A series needs a proxy with fewer returns than this, or than half the sample's dates.
_ENOUGH_RETURNS = 100
# A refit estimates a series without its proxy once it has this many returns.
_OUTGROWN_RETURNS = 250
# What the proxy is worth, in returns of the new series: for its volatility, for its
# loading on the proxy, and for the rest of its correlations.
_SCALE_WEIGHT, _LOADING_WEIGHT, _CORRELATION_WEIGHT = 5, 25, 50
# A priori, a new listing shares this much of the proxy's own risk: the part that the
# other series do not explain.
_SHARED_RESIDUAL = 0.5
# The most that a listing's squared return counts in its scale, as a multiple of their
# median: about four standard deviations.
_MAX_SQUARE = 35.0
# A new series whose returns are this many times those of the others, or of its proxy,
# or as much smaller, seems to be in other units.
_OTHER_UNITS = 25.0


def _with_series(result: Any, positions: Positions) -> Any:
    """The result of the series at some positions, in that order."""
    model, filtered = result.model, result._filtered
    parts = model.parts(result._params)[0]
    shared = result._params[model.marginal_ends[-1] :]
    params = np.concatenate([*(parts[i] for i in positions), shared])
    target = CovarianceTarget(
        *(m[np.ix_(positions, positions)] for m in filtered.target)
    )
    return result.with_model(model.select_series(positions), params, target)


def without_series(result: Any, names: Any) -> Any:
    """The result of `CorrelationResult.drop_series`."""
    model = result.model
    if model.lags:
        raise ValueError("a series cannot leave a VAR mean, where all depend on it")
    is_one = isinstance(names, tuple) or not pd.api.types.is_list_like(names)
    dropped = [
        series_position("drop_series", name, model.columns)
        for name in ([names] if is_one else names)
    ]
    kept = np.setdiff1d(np.arange(len(model.columns)), dropped)
    labels = labels_of(model.columns[kept])
    for label, (proxy, _) in model.proxies.items():
        if label in labels and proxy not in labels:
            raise ValueError(
                f"{proxy!r} is the proxy of {label!r}. Drop both and add {label!r} "
                f"with another proxy, or keep {proxy!r} and give it no weight."
            )
    return _with_series(result, kept)


def _on_dates(returns: pd.Series, dates: Dates) -> Array:
    """A series' returns on a model's dates. One between them is added to the next."""
    returns, name = returns.dropna(), returns.name
    own = Dates.of(returns.index)
    if reason := why_incomparable(dates, own):
        raise ValueError(f"{name!r} must have dates like the result's. {reason}")
    inside = ~np.logical_or(*before_and_after(dates, own))
    rows = pd.Series(rows_in(own, dates)[inside]).replace(-1, np.nan)
    if not 2 * rows.count() > len(rows):
        raise ValueError(
            f"{name!r} must have returns on the result's dates, from "
            f"{date_text(dates.index[0])} to {date_text(dates.index[-1])}; only "
            f"{rows.count()} of its {len(returns)} are. Update the result first, if it "
            "listed later."
        )
    sums = pd.Series(returns.to_numpy()[inside]).groupby(rows.bfill()).sum()
    return np.asarray(sums.reindex(np.arange(len(dates), dtype=float)), float)


def _specification(model: Any, vol: Any, proxy: int | None) -> MarginalSpecification:
    """The new series' marginal: `vol`, or else one like those of the model."""
    default: MarginalSpecification = Counter(model.margins).most_common(1)[0][0]
    if proxy is not None:
        default = model.margins[proxy]
        has_prior = getattr(default.process, "prior", None)
        if vol is None and not has_prior and round(model.dates.days_per_row) == 1:
            vol = FIFGARCH(prior="daily")
    if vol is None:
        return default
    (margin,), (tables,) = read_marginals(
        vol, None, pd.Index(["new"]), replace(default, exog=()), True
    )
    if tables:
        raise ValueError("vol must bring no regressors of its own")
    if model.copula:
        check_copula_marginal(margin)
    return margin


def _proxy_scale(result: Any, values: Array, proxy: int) -> float:
    """The new series' volatility over the proxy's, shrunk towards 1."""
    sigma = result.conditional_volatility.to_numpy()[:, proxy]
    squares = (values / sigma)[np.isfinite(values / sigma)] ** 2
    # One jump, as on a first day of trading, must not set the scale.
    squares = squares.clip(max=_MAX_SQUARE * max(np.median(np.append(squares, 1.0)), 1))
    return float(
        np.sqrt((_SCALE_WEIGHT + squares.sum()) / (_SCALE_WEIGHT + len(squares)))
    )


def _regression(
    moments: Array, values: Array, proxy: int | None
) -> tuple[Array, float]:
    """b and Var(e), for the regression of the last column of `values` on the others.

    It is the posterior mean under Zellner's g-prior, which is worth as many dates as
    there are series. The prior is centred on a regression on one factor: the average
    of the series, or else the proxy without some of its own risk.
    """
    values = values[~np.isnan(values[:, -1])]
    others, new = Imputation(moments).filled(values[:, :-1]), values[:, -1]
    count = weight = len(moments)
    factor, loading_weight, prior_variance, prior_dates = (
        np.ones(count) / count,
        0,
        0,
        0,
    )
    if proxy is not None:
        # The proxy's residual on the other series is precision'z / precision[proxy].
        precision = np.linalg.solve(moments, unit := np.eye(count)[proxy])
        factor = unit - (1 - _SHARED_RESIDUAL) * precision / precision[proxy]
        prior_variance = moments[proxy, proxy] - factor @ moments @ factor
        loading_weight = _LOADING_WEIGHT * (factor @ moments @ factor)
        weight, prior_dates = count + _CORRELATION_WEIGHT, _LOADING_WEIGHT
    series = others @ factor
    loading = (series @ new + loading_weight) / (series @ series + loading_weight)
    errors = new - loading * series
    change = np.linalg.solve(others.T @ others + weight * moments, others.T @ errors)
    squares = errors @ (errors - others @ change) + prior_dates * prior_variance
    return loading * factor + change, float(squares / (len(new) + prior_dates))


def _bordered(moments: Array, slopes: Array, variance: float) -> Array:
    row = moments @ slopes
    return np.block([[moments, row[:, None]], [row, slopes @ row + variance]])


def _extended_target(result: Any, values: Array, proxy: int | None) -> CovarianceTarget:
    """The result's target with a row for the last column of `values`."""
    (covariance, negative), recursion = (
        result._filtered.target,
        result._filtered.recursion,
    )
    slopes, variance = _regression(covariance, values, proxy)
    extended = _bordered(covariance, slopes, variance)
    if recursion.is_asymmetric:
        alpha, gamma, beta = recursion.weights[:, 0]
        regression = _regression(negative, np.minimum(values, 0), proxy)
        target = CovarianceTarget(extended, _bordered(negative, *regression))
        if alpha + gamma * target.max_negative_ratio + beta < 1:
            return target
    # With the same slopes for both, the intercept stays positive definite.
    ratio = CovarianceTarget(covariance, negative).max_negative_ratio
    return CovarianceTarget(
        extended, _bordered(negative, slopes, min(ratio, 0.5) * variance)
    )


def _check_history(result: Any, name: Hashable, values: Array) -> None:
    """Refuse a series that has too few returns to do without a proxy."""
    count = int(np.isfinite(values[result.window]).sum())
    if count < (enough := min(_ENOUGH_RETURNS, result.nobs // 2)):
        end = date_text(result.model.y.index[result.window.stop - 1])
        raise ValueError(
            f"{name!r} has {count} returns in the estimation sample, which ends on "
            f"{end}, and needs {enough}. Name a series of the model that it resembles, "
            "with proxy=."
        )


def _check_like_others(y: pd.DataFrame, proxy: int | None) -> None:
    """Check the frequency and the units of the last column against the others'."""
    name, rows = y.columns[-1], np.flatnonzero(y.iloc[:, -1].notna())
    if len(rows) > 2 and np.median(np.diff(rows)) > 2:
        raise ValueError(
            f"{name!r} must have the frequency of the other series; it has a return on "
            f"one date in {np.median(np.diff(rows)):g}"
        )
    sizes = y.abs().mean().to_numpy()
    ratio = sizes[-1] / (np.median(sizes[:-1]) if proxy is None else sizes[proxy])
    if len(rows) > 2 and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        message = f"The returns of {name!r} are {ratio:.2g} times as large as"
        if proxy is not None:
            raise ValueError(f"{message} its proxy's. They must be in the same units.")
        warn(f"{message} the other series'. Check their units.", DataWarning)


def _proxy_position(result: Any, proxy: Hashable) -> int:
    """The position of a proxy, which must be trading and have no proxy itself."""
    model, last = result.model, result.reach - 1
    position = series_position("proxy", proxy, model.columns)
    if model.labels[position] in model.proxies:
        raise ValueError(f"proxy must have its own history; {proxy!r} has a proxy")
    is_proxy = np.arange(len(model.columns)) == position
    if (stale := is_inactive(model.y)[last] & is_proxy).any():
        raise ValueError(
            f"proxy must be trading; {stale_message(model.y, last, stale)}"
        )
    return position


def _with_one_more(result: Any, returns: pd.Series, vol: Any, proxy: Hashable) -> Any:
    """The result with one more series, as its last."""
    old, name = result.model, returns.name
    if name in list(old.columns):
        raise ValueError(f"the model has {name!r} already. Drop it first.")
    values = _on_dates(returns, old.dates)
    if np.isnan(values[: result.reach]).all():
        raise ValueError(f"{name!r} has no return up to the result's last date")
    check_returns(values[~np.isnan(values)], f"The column {name!r}", bool(old.tables))
    position = None if proxy is None else _proxy_position(result, proxy)

    columns = pd.Index([*old.columns, name], name=old.columns.name)
    y = pd.DataFrame(np.column_stack((old.y, values)), old.y.index, columns)
    _check_like_others(y, position)
    model = old.on(y, old.tables, y.iloc[:0])
    model.columns, model.labels = columns, labels_of(columns)
    model.margins = [*old.margins, _specification(old, vol, position)]
    if position is None:
        _check_history(result, name, values)
        check_distinct(y.to_numpy()[result.window], columns)
    else:
        scale = _proxy_scale(result, values, position)
        model.proxies = old.proxies | {model.labels[-1]: (old.labels[position], scale)}
    warn_of_suspects(y.iloc[: result.reach, -1:])

    marginal = model.fit_one_marginal(len(columns) - 1, result.window)
    params = np.insert(result._params, old.marginal_ends[-1], marginal.params)
    # The residuals do not depend on the target, so any serves to compute them.
    unit = CovarianceTarget(np.eye(len(columns)), np.zeros((len(columns),) * 2))
    residuals = model.filtered(params, result._refit_window, unit).values
    added = result.with_model(
        model, params, _extended_target(result, residuals, position)
    )
    vars(added)["marginals"] = result.marginals | {name: marginal}
    return added


def with_series(result: Any, returns: Data, vol: Any, proxy: Any) -> Any:
    """The result of `CorrelationResult.add_series`."""
    model = result.model
    if model.missing or model.lags:
        raise ValueError(
            "a series can join only a model that uses every return: one without "
            "missing= and without a VAR mean"
        )
    if isinstance(returns, pd.Series) and returns.name is None:
        raise ValueError('returns must have a name: use .rename("name")')
    if not hasattr(returns, "columns") and not isinstance(returns, pd.Series):
        raise TypeError(
            f"returns must be a named Series or a frame; got {type(returns).__name__}"
        )
    table = returns.to_frame() if isinstance(returns, pd.Series) else returns
    frame = as_frame(table, "returns", LongColumns())
    proxies = proxy if isinstance(proxy, Mapping) else dict.fromkeys(frame, proxy)
    for name in proxies:
        series_position("proxy's keys", name, frame.columns)
    for name, column in frame.items():
        result = _with_one_more(result, column, vol, proxies.get(name))
    return result


def fit_with_proxies(
    model: Any, window: slice, start: Array | None, **options: Any
) -> Any:
    """Fit a model without its new listings, and then add them with their proxies."""
    counts, labels = model.y.iloc[window].count().to_numpy(), np.array(model.labels)
    is_new = np.isin(labels, list(model.proxies)) & (counts < _OUTGROWN_RETURNS)
    kept = np.flatnonzero(~is_new)
    if start is not None:
        parts = model.parts(start)[0]
        shared = start[model.marginal_ends[-1] :]
        start = np.concatenate([*(parts[i] for i in kept), shared])
    established = model.select_series(kept).without_proxies()
    result = established.fit(start, window.start, window.stop, **options)
    return _with_listings(result, model, is_new)


def with_listings_renewed(result: Any) -> Any:
    """An updated result with its new listings estimated again, on all their data."""
    is_new = np.isin(result.model.labels, list(result.model.proxies))
    established = _with_series(result, np.flatnonzero(~is_new))
    with collected():  # their returns have been checked
        return _with_listings(established, result.model, is_new)


def _with_listings(result: Any, model: Any, is_new: Flags) -> Any:
    """Add the series of `model` that `is_new` marks, with proxies and in place."""
    for i in np.flatnonzero(is_new):
        proxy = model.columns[model.labels.index(model.proxies[model.labels[i]][0])]
        result = _with_one_more(result, model.y.iloc[:, i], model.margins[i], proxy)
    order = np.argsort(np.argsort(is_new, kind="stable"))
    return _with_series(result, order) if is_new.any() else result
