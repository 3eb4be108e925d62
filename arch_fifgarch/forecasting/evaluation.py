"""Which rolling forecast is best, and whether any is adequate."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from arch import univariate
from arch.bootstrap import MCS, SPA
from scipy import stats
from statsmodels.regression.linear_model import OLS

from arch_fifgarch._arch import check_bool, check_float, check_instance, check_int
from arch_fifgarch._checks import check_choice, suggest
from arch_fifgarch._notices import warn
from arch_fifgarch._stored import Stored
from arch_fifgarch._typing import Array, Data
from arch_fifgarch.data.future import ahead
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.exceptions import DataWarning
from arch_fifgarch.forecasting.rolling import RollingForecast
from arch_fifgarch.inference.tables import Report, formatted

LOSSES = {
    # Patton's (2011) QLIKE, less the terms that do not depend on the forecast.
    "qlike": lambda forecast, proxy: np.log(forecast) + proxy / forecast,
    "mse": lambda forecast, proxy: (forecast - proxy) ** 2,
    "mae": lambda forecast, proxy: np.abs(forecast - proxy),
}


def _common_data(rollings: Mapping[Hashable, RollingForecast]) -> pd.Series:
    """The data that all the forecasts share, from their first common origin."""
    (first, base), *others = rollings.items()
    y = base.y.iloc[base._origins.start :]
    for label, other in others:
        theirs = other.y.iloc[other._origins.start :]
        a, b = y.index.isin(theirs.index), theirs.index.isin(y.index)
        if not a.any():
            raise ValueError(
                f"{first!r} and {label!r} must share some origins; got none"
            )
        gaps = any((np.diff(np.flatnonzero(shared)) > 1).any() for shared in (a, b))
        if gaps or not np.allclose(y[a], theirs[b], rtol=1e-9, atol=0):
            raise ValueError(
                f"{first!r} and {label!r} must forecast the same series, on the same "
                "dates and in the same units; their data differ"
            )
        y = y[a]
    return y


def _realized(given: Data, y: pd.Series, whole: pd.Series) -> Array:
    """A user's variance on each date of `y`, which is part of `whole`."""
    values = Sample.of(whole).alongside(given, "realized")[whole.index.isin(y.index)]
    if (values < 0).any() or np.isinf(values).any():
        raise ValueError("realized must be a variance: finite and not negative")
    if np.isnan(values[1:]).all():
        raise ValueError(
            f"realized must have values on the target dates, such as {y.index[-1]!r}"
        )
    return np.asarray(values)


class Evaluation(Stored):
    """
    Losses and tests, from :func:`evaluate`. Everything is indexed by origin.

    Attributes
    ----------
    forecasts : DataFrame
        The variance forecasts, a column a model.
    proxy : Series
        What they are judged against.
    losses : dict of DataFrame
        Each forecast's "qlike", "mse" and "mae".
    """

    def __init__(
        self,
        rollings: Mapping[Hashable, RollingForecast],
        forecasts: pd.DataFrame,
        proxy: pd.Series,
        horizon: int,
        benchmark: Hashable,
        loss: str,
        seed: int,
    ) -> None:
        self.rollings, self.forecasts, self.proxy = dict(rollings), forecasts, proxy
        self.horizon, self.benchmark, self.loss, self._seed = (
            horizon,
            benchmark,
            loss,
            seed,
        )
        column = proxy.to_numpy()[:, None]
        self.losses = {name: f(forecasts, column) for name, f in LOSSES.items()}  # type: ignore[no-untyped-call]
        # Overlapping targets are correlated over at least the horizon.
        self._lags = max(
            int(1.5 * (horizon - 1)), int(4 * (len(proxy) / 100) ** (2 / 9))
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """The mean of each loss, a row a model."""
        return pd.DataFrame({name: part.mean() for name, part in self.losses.items()})

    def _losses(self, loss: str | None) -> pd.DataFrame:
        chosen: pd.DataFrame = self.losses[
            check_choice("loss", loss or self.loss, LOSSES)
        ]
        return chosen

    def _robust_fit(self, outcome: pd.Series, regressors: Array) -> Any:
        options = {"maxlags": self._lags}
        return OLS(np.asarray(outcome), regressors).fit(
            cov_type="HAC", cov_kwds=options
        )

    def _by_model(self, rows: dict[Any, Any], columns: list[str]) -> pd.DataFrame:
        index = pd.Index(list(rows), tupleize_cols=False)
        return pd.DataFrame(list(rows.values()), index=index, columns=columns)

    def diebold_mariano(self, loss: str | None = None) -> pd.DataFrame:
        """Each model against the benchmark; a negative statistic favours the model."""
        losses, rows = self._losses(loss), {}
        for label in losses.columns.drop([self.benchmark]):
            gap = losses[label] - losses[self.benchmark]
            fit = self._robust_fit(gap, np.ones(len(gap)))
            statistic = fit.tvalues[0] if gap.any() else 0.0
            rows[label] = gap.mean(), statistic, 2 * stats.norm.sf(abs(statistic))
        return self._by_model(rows, ["difference", "statistic", "pvalue"])

    def mincer_zarnowitz(self) -> pd.DataFrame:
        """The proxy regressed on each forecast, and a test of intercept 0, slope 1."""
        rows, unit = {}, self.proxy.mean()
        for label, forecast in self.forecasts.items():
            design = np.column_stack((np.ones(len(forecast)), forecast / unit))
            fit = self._robust_fit(self.proxy / unit, design)
            gap = fit.params - [0, 1]
            wald = gap @ np.linalg.pinv(fit.cov_params()) @ gap
            intercept, slope = fit.params
            rows[label] = (
                intercept * unit,
                slope,
                fit.rsquared,
                wald,
                stats.chi2.sf(wald, 2),
            )
        return self._by_model(
            rows, ["intercept", "slope", "rsquared", "wald", "pvalue"]
        )

    def _bootstrap(self, reps: int) -> dict[str, Any]:
        if self.forecasts.shape[1] < 2:
            raise ValueError("this test needs at least two models; got one")
        block = max(int(np.sqrt(len(self.proxy))), self.horizon)
        return {"reps": reps, "block_size": block, "seed": self._seed}

    def mcs(
        self, size: float = 0.1, loss: str | None = None, reps: int = 1000
    ) -> pd.DataFrame:
        """arch's model confidence set: each model's ``pvalue``, and if ``included``."""
        size = check_float("size", size, lower=0, upper=1, inclusive="neither")
        options, losses = self._bootstrap(reps), self._losses(loss)
        # Identical forecasts have no variance to test with, so they go in as one.
        distinct, which = np.unique(losses.to_numpy(), axis=1, return_inverse=True)
        pvalues = np.ones(1)
        if distinct.shape[1] > 1:
            test = MCS(distinct, size, **options)
            test.compute()
            pvalues = test.pvalues.sort_index().to_numpy()[:, 0]
        pvalues = pvalues[which.ravel()]
        return pd.DataFrame(
            {"pvalue": pvalues, "included": pvalues > size}, losses.columns
        )

    def spa(self, loss: str | None = None, reps: int = 1000) -> pd.Series:
        """arch's test of the null that no model beats the benchmark: its p-values."""
        options, losses = self._bootstrap(reps), self._losses(loss)
        test = SPA(
            losses[self.benchmark], losses.drop(columns=[self.benchmark]), **options
        )
        test.compute()
        return test.pvalues

    def backtest(
        self, level: float = 0.01, method: str = "distribution"
    ) -> pd.DataFrame:
        """arch's backtests of value at risk, on periods that do not overlap."""
        rows, origins = {}, self.proxy.index[:: self.horizon]
        for label, rolling in self.rollings.items():
            var = rolling.value_at_risk(level, self.horizon, method).loc[origins]
            summed = rolling.realized.iloc[:, : self.horizon].sum(axis=1, skipna=False)
            returns = summed.loc[origins].dropna()
            pair = returns, var.loc[returns.index]
            breaches = np.asarray(univariate.var_exceptions(*pair))
            light = univariate.traffic_light(*pair, level, min(250, len(returns)))
            rows[label] = (
                *(len(breaches), breaches.sum(), breaches.mean()),
                univariate.kupiec_pof(*pair, level).pval,
                univariate.christoffersen_independence(*pair).pval,
                univariate.christoffersen_conditional_coverage(*pair, level).pval,
                light.zone,
            )
        names = ["nobs", "breaches", "rate", "kupiec", "independence", "conditional"]
        return self._by_model(rows, [*names, "zone"])

    def summary(self) -> Report:
        """The losses and the main tests, for a terminal, a notebook or LaTeX."""
        table = self.table.assign(mz_p=self.mincer_zarnowitz()["pvalue"])
        styles = {"qlike": ".4f", "mse": ".5g", "mae": ".5g", "mz_p": ".3f"}
        notes = ["mz_p: Mincer-Zarnowitz test that the forecast is unbiased."]
        if len(table) > 1:
            versus = self.diebold_mariano()
            table = table.assign(dm=versus["statistic"], dm_p=versus["pvalue"])
            table = table.assign(mcs_p=self.mcs()["pvalue"])
            styles |= {"dm": ".2f", "dm_p": ".3f", "mcs_p": ".3f"}
            notes += [
                f"dm: Diebold-Mariano on {self.loss} against {self.benchmark}; "
                "negative is better.",
                "mcs_p: a model is in the 90% confidence set if this is above 0.1.",
                f"SPA test that none beats {self.benchmark}: "
                f"p = {self.spa()['consistent']:.3f}.",
            ]
        title = f"{len(self.proxy)} forecasts at horizon {self.horizon}"
        return Report({title: formatted(table, styles)}, notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def evaluate(
    rollings: Mapping[Hashable, RollingForecast],
    realized: Data | None = None,
    horizon: int = 1,
    *,
    cumulative: bool = False,
    benchmark: Hashable | None = None,
    loss: str = "qlike",
    seed: int = 0,
) -> Evaluation:
    """
    Judge rolling forecasts of one series, on the origins that they share.

    Parameters
    ----------
    rollings : dict
        Results of :func:`rolling_forecast`, by label.
    realized : Series or array_like, optional
        Each period's realized variance, dated by that period and in the squared units
        of the data. By default it is the squared residual, from the average of the
        models' mean forecasts so that all face one proxy.
    horizon : int, default 1
        The periods from the origin to the target.
    cumulative : bool, default False
        Judge the sum of the variances up to the horizon, instead of the last.
    benchmark : label, optional
        The model to beat, by default the first.
    loss : {"qlike", "mse", "mae"}, default "qlike"
        The loss in the tests. MAE can prefer a wrong forecast when the proxy is noisy.
    seed : int, default 0
        The seed of the bootstraps.

    Returns
    -------
    Evaluation
    """
    if not check_instance("rollings", rollings, Mapping):
        raise ValueError("rollings must have at least one entry; got none")
    for label, rolling in rollings.items():
        check_instance(repr(label), rolling, RollingForecast)
    shortest = min(rolling.horizon for rolling in rollings.values())
    horizon = check_int("horizon", horizon, lower=1, upper=shortest)
    benchmark = next(iter(rollings)) if benchmark is None else benchmark
    if benchmark not in rollings:
        hint = suggest(benchmark, list(map(str, rollings)))
        raise ValueError(
            f"benchmark must be one of the labels; got {benchmark!r}.{hint}"
        )
    steps = slice(0 if check_bool("cumulative", cumulative) else horizon - 1, horizon)

    y = _common_data(rollings)
    made = np.all([y.index.isin(r.mean.index) for r in rollings.values()], axis=0)
    made[len(y) - horizon :] = False

    def aligned(frame: pd.DataFrame) -> Array:
        return frame.reindex(y.index).to_numpy()[made, steps]

    if realized is None:
        means = np.mean([aligned(r.mean) for r in rollings.values()], axis=0)
        proxy = (ahead(y.to_numpy(), horizon)[made, steps] - means) ** 2
    else:
        values = _realized(realized, y, next(iter(rollings.values())).y)
        proxy = ahead(values, horizon)[made, steps]
    forecasts = np.array([aligned(r.variance).sum(axis=1) for r in rollings.values()]).T
    target = proxy.sum(axis=1)
    usable = np.isfinite(target) & np.isfinite(forecasts).all(axis=1)
    if usable.sum() < 3:
        raise ValueError(
            f"at least 3 origins must have forecasts and a target; got {usable.sum()}"
        )
    if not usable.all():
        message = (
            f"{np.sum(~usable)} origins lack a forecast or a target, and are left out."
        )
        warn(message, DataWarning)
    ratio = target[usable].mean() / np.median(forecasts[usable].mean(axis=0))
    if realized is not None and not 0.05 < ratio < 20:
        message = (
            f"realized is {ratio:.3g} times the forecasts on average: check its units."
        )
        warn(message, DataWarning)
    index, labels = y.index[made][usable], pd.Index(list(rollings), tupleize_cols=False)
    return Evaluation(
        rollings,
        pd.DataFrame(forecasts[usable], index=index, columns=labels),
        pd.Series(target[usable], index=index, name="proxy"),
        horizon,
        benchmark,
        check_choice("loss", loss, LOSSES),
        check_int("seed", seed, lower=0),
    )
