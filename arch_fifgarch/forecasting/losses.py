"""Loss functions, and the realized values against which forecasts are scored.

The main function is `targets`, which pairs each model's variance forecasts with a proxy
of the true variance: a user's realized variance, or else the squared error of the
models' average forecast of the return. An *origin* is the date of a forecast, and
`level` is the probability that a loss exceeds the value at risk.
"""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from arch_fifgarch._utils.deferred_warnings import warn
from arch_fifgarch._utils.type_aliases import Array, Data, Flags
from arch_fifgarch.data.conversion import as_floats, one_column
from arch_fifgarch.data.dates import Dates
from arch_fifgarch.data.estimation_sample import Sample
from arch_fifgarch.data.future_regressors import leads
from arch_fifgarch.data.realized_aggregation import needs_summing, sum_over_periods
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.risk_comparison import AnyForecast
from arch_fifgarch.forecasting.rolling_result import RollingForecast

LOSSES = {
    # Patton's (2011) QLIKE, less the terms that do not depend on the forecast.
    "qlike": lambda forecast, proxy: np.log(forecast) + proxy / forecast,
    "mse": lambda forecast, proxy: (forecast - proxy) ** 2,
    "mae": lambda forecast, proxy: np.abs(forecast - proxy),
}
RISK_LOSSES = ("pinball", "fz")

T = TypeVar("T", pd.Series, pd.DataFrame)
# A mean forecast is taken to be broken if its squared errors sum to more than this many
# times those of a forecast of zero.
_BROKEN_MEAN_RATIO = 2.0
# A few returns can all be tiny, so their mean square is floored at this fraction of the
# whole sample's.
_MEAN_SQUARE_FLOOR = 0.25


def pinball(returns: Array, var: Array, level: float) -> Array:
    """The quantile loss of a value at risk, which is given as a positive number."""
    return np.asarray((level - (returns < -var)) * (returns + var))


def fissler_ziegel(returns: Array, var: Array, shortfall: Array, level: float) -> Array:
    """The joint loss of VaR and shortfall: FZ0 of Patton, Ziegel and Chen (2019)."""
    if (shortfall <= 0).any():
        raise ValueError(
            'loss="fz" needs a positive expected shortfall at every origin; got '
            f"{shortfall.min():.3g}"
        )
    excess = np.maximum(-var - returns, 0) / level
    return np.asarray((excess + var) / shortfall + np.log(shortfall) - 1)


def common_data(samples: Mapping[Hashable, T]) -> T:
    """The data that all forecasts share, given each one's from its first origin."""
    (first, y), *others = samples.items()
    for label, other in others:
        in_other, in_y = y.index.isin(other.index), other.index.isin(y.index)
        if not in_other.any():
            raise ValueError(
                f"{first!r} and {label!r} must share some origins; got none"
            )
        is_aligned = all(
            (np.diff(np.flatnonzero(shared)) == 1).all() for shared in (in_other, in_y)
        )
        if isinstance(y, pd.DataFrame) and isinstance(other, pd.DataFrame):
            is_aligned &= set(y.columns) == set(other.columns)
            other = other.reindex(columns=y.columns)
        if not (
            is_aligned
            and np.allclose(y[in_other], other[in_y], 1e-9, 0, equal_nan=True)
        ):
            raise ValueError(
                f"{first!r} and {label!r} must forecast the same series, on the same "
                "dates and in the same units; their data differ"
            )
        y = y[in_other]
    return y


def _realized(given: Data, y: pd.Series, whole: pd.Series) -> Array:
    """A user's realized variance on each date of `y`, which is part of `whole`."""
    sample, series = Sample.of(whole), one_column(given, "realized")
    rows = whole.index.isin(y.index)
    if series.index.is_unique and needs_summing(sample.dates, Dates.of(series.index)):
        terms = as_floats(series, "realized")
        values = sum_over_periods(pd.DataFrame(terms, series.index), whole)[rows, 0]
    else:
        terms = values = sample.align_series(given, "realized")[rows]
    if (terms < 0).any() or np.isinf(terms).any():
        raise ValueError("realized must be a variance: finite and not negative")
    if np.isnan(values[1:]).all():
        raise ValueError(
            f"realized must have values on the target dates, such as {y.index[-1]!r}"
        )
    return np.asarray(values)


def warn_of_units(ratio: float) -> None:
    """Warn if the ratio of realized to forecast variance suggests different units."""
    if not 0.05 < ratio < 20:
        message = f"realized is {ratio:.3g} times the forecasts on average"
        warn(f"{message}: check its units.", DataWarning)


def _squared_errors(returns: Array, means: Mapping[Hashable, Array], y: Array) -> Array:
    """The squared errors of the models' average mean forecast, as a variance proxy.

    `returns` holds the realized returns; it and each mean are (origins, steps). A model
    whose mean is far from the returns is left out, unless all are.
    """
    limit = _BROKEN_MEAN_RATIO * max(
        np.nansum(returns**2), _MEAN_SQUARE_FLOOR * returns.size * np.nanmean(y**2)
    )
    broken = [
        k for k, mean in means.items() if np.nansum((returns - mean) ** 2) > limit
    ]
    if 0 < len(broken) < len(means):
        warn(
            f"The mean forecasts of {', '.join(map(repr, broken))} are far from the "
            "returns, and are left out of the proxy.",
            DataWarning,
        )
        means = {k: mean for k, mean in means.items() if k not in broken}
    return np.asarray((returns - np.mean(list(means.values()), axis=0)) ** 2)


def common_origins(
    rollings: Mapping[Hashable, AnyForecast], horizon: int
) -> tuple[pd.Series, Flags]:
    """The returns that all forecasts share, and a mask of their common origins.

    Those leave out the last, whose outcomes are unknown.
    """
    y = common_data({k: r.y.iloc[r._origins.start :] for k, r in rollings.items()})
    is_origin = np.all([y.index.isin(r.origins) for r in rollings.values()], axis=0)
    is_origin[max(len(y) - horizon, 0) :] = False
    (first, outcomes), *others = (
        (label, r.holdings.outcomes(horizon, None).loc[y.index[is_origin]])
        for label, r in rollings.items()
    )
    for label, other in others:
        if not np.allclose(outcomes, other, 1e-6, 1e-9 * y.abs().max(), equal_nan=True):
            raise ValueError(
                f"{first!r} and {label!r} must forecast the same outcomes. Over "
                "several periods a portfolio keeps its origin's weights, so it "
                "differs from the sum of its returns when they change."
            )
    return y, is_origin


def targets(
    rollings: Mapping[Hashable, AnyForecast], realized: Data | None, steps: slice
) -> tuple[pd.DataFrame, pd.Series]:
    """The variance forecasts and their proxy, each summed over some steps ahead.

    `steps` is a slice of the periods ahead, in which 0 is the next period. Returns the
    forecasts, (origins, models), and the proxy, at the origins that all models share.
    An outside forecast of risk alone has a column of NaN.
    """
    horizon, first = steps.stop, next(iter(rollings.values()))
    y, is_origin = common_origins(rollings, horizon)
    origins = y.index[is_origin]

    def aligned(frame: pd.DataFrame) -> Array:
        return frame.reindex(origins).to_numpy()[:, steps]

    if realized is None:
        returns = aligned(
            pd.DataFrame(first.holdings.returns_ahead(horizon), first.y.index)
        )
        expected = {
            label: aligned(r.mean)
            for label, r in rollings.items()
            if isinstance(r, RollingForecast)
        }
        proxy = _squared_errors(
            returns, expected or {"zero": 0 * returns}, first.y.to_numpy()
        )
    else:
        values = _realized(realized, y, first.y)
        proxy = leads(values, horizon)[is_origin, steps]
    # A day's realized variance excludes the effect of earlier shocks on the mean.
    quantity = "variance" if realized is None else "residual_variance"
    forecasts = np.full((len(origins), len(rollings)), np.nan)
    has_variance = np.zeros(len(rollings), bool)
    for i, r in enumerate(rollings.values()):
        if isinstance(r, RollingForecast):
            forecasts[:, i] = column = aligned(getattr(r, quantity)).sum(axis=1)
            # Stable errors have no variance, but their risk measures can be judged.
            has_variance[i] = np.isfinite(column).any() or not np.isposinf(column).any()
        elif (variances := r.summed_variance(steps)) is not None:
            forecasts[:, i], has_variance[i] = variances.loc[origins], True
    target, with_variance = proxy.sum(axis=1), forecasts[:, has_variance]
    usable = np.isfinite(target) & np.isfinite(with_variance).all(axis=1)
    usable &= ~np.isnan(forecasts[:, np.isinf(forecasts).any(axis=0)]).any(axis=1)
    if usable.sum() < 3:
        raise ValueError(
            f"at least 3 origins must have forecasts and a target; got {usable.sum()}"
        )
    if not usable.all():
        message = (
            f"{np.sum(~usable)} origins lack a forecast or a target, and are left out."
        )
        warn(message, DataWarning)
    means = with_variance[usable].mean(axis=0)
    ratio = target[usable].mean() / np.median(means) if len(means) else 1.0
    if realized is not None:
        warn_of_units(ratio)
    index, labels = (
        origins[usable],
        pd.Index(list(rollings), tupleize_cols=False),
    )
    return (
        pd.DataFrame(forecasts[usable], index=index, columns=labels),
        pd.Series(target[usable], index=index, name="proxy"),
    )
