"""Evidence from the data before a fit, and from the residuals after one."""

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tools.numdiff import approx_fprime

from arch_fifgarch._arch import check_int, period_loglikelihoods
from arch_fifgarch._typing import Array, Data
from arch_fifgarch.data.sample import Sample
from arch_fifgarch.estimation.views import (
    fitted_model,
    has_our_estimator,
    likelihood_of,
)
from arch_fifgarch.implied.correlations import (
    autocorrelations,
    lag_index,
    lead_correlations,
)
from arch_fifgarch.implied.specified import check_result, has_prior, in_sample
from arch_fifgarch.search.binding import BLUNT
from arch_fifgarch.search.covariance import covariance


def _residuals(data: Data | ARCHModelFixedResult) -> Array:
    if isinstance(data, ARCHModelFixedResult):
        return in_sample(data)[0]
    values = Sample.read(data, "data").y.to_numpy()
    return np.asarray(values - values.mean())


def shock_asymmetry(data: Data | ARCHModelFixedResult) -> pd.DataFrame:
    """
    Hwang's (1998) mean squared error after negative and after positive shocks.

    Parameters
    ----------
    data : array_like or result
        Returns, which are demeaned, or a result, whose residuals are used.

    Returns
    -------
    DataFrame
        The count, sum and mean of the next squared residual, after each sign and as a
        difference. Residuals of exactly zero belong to neither.
    """
    resids = _residuals(data)
    rows = {}
    for name, chosen in (("negative", resids[:-1] < 0), ("positive", resids[:-1] > 0)):
        squares = pd.Series(resids[1:][chosen] ** 2)
        rows[name] = np.array([len(squares), squares.sum(), squares.mean()])
    rows["difference"] = rows["negative"] - rows["positive"]
    table = pd.DataFrame(rows, index=["count", "sum", "mean"]).T
    return table.astype({"count": int})


def sample_correlations(
    data: Data | ARCHModelFixedResult, lags: int | None = None
) -> pd.DataFrame:
    """
    The sample's long memory and asymmetry, lag by lag.

    Parameters
    ----------
    data : array_like or result
        Returns, which are demeaned, or a result, whose residuals are used.
    lags : int, optional
        The last lag: by default 5,000, or as many as the sample has.

    Returns
    -------
    DataFrame
        Autocorrelations of the residuals (``level``), their squares (``squared``) and
        absolute values (``absolute``); and the correlations of a residual with the
        later square (``cross``) and absolute value (``cross_absolute``).
    """
    e = _residuals(data)
    lags = min(5000, len(e) - 1) if lags is None else lags
    lags = check_int("lags", lags, lower=1, upper=len(e) - 1)
    columns = {
        "level": autocorrelations(e, lags),
        "squared": autocorrelations(e**2, lags),
        "absolute": autocorrelations(np.abs(e), lags),
        "cross": lead_correlations(e**2, e, lags),
        "cross_absolute": lead_correlations(np.abs(e), e, lags),
    }
    return pd.DataFrame(columns, index=lag_index(lags))


def nyblom_pvalue(statistic: float, df: int) -> float:
    """The tail of sum_j chi2(df) / (j pi)^2, by Imhof's (1961) inversion."""
    if statistic > df / 6 + 12 * np.sqrt(df / 45) + 2:
        return 0.0
    step = 0.1
    u = np.arange(step / 2, 2500, step)
    # log of prod_j (1 - i u / (j pi)^2) = sin(r) / r, without a branch cut.
    r = np.sqrt(1j * u)
    log_product = -1j * r + np.log((1 - np.exp(2j * r)) * 0.5j / r)
    terms = np.exp(-df / 2 * log_product - 0.5j * statistic * u).imag / u
    return float(np.clip(0.5 + step * terms.sum() / np.pi, 0, 1))


def _scores(result: ARCHModelFixedResult) -> pd.DataFrame:
    params, model, names = (
        result.params.to_numpy(),
        fitted_model(result),
        result.params.index,
    )
    if has_our_estimator(model):
        # In standard units, so that no test depends on those of the data.
        likelihood = likelihood_of(model)
        point = likelihood.inside(params)
        table = pd.DataFrame(likelihood.scores(point, BLUNT).T, columns=names)
        errors = covariance(likelihood, point, "opg")
        return table.drop(columns=names[errors.on_bound + errors.unidentified])
    least = np.where(names.isin(["omega", "sigma2"]), 1e-300, 0.1)
    least[: model.num_params] *= np.nanstd(result.resid)
    steps = 1.5e-8 * np.maximum(np.abs(params), least)
    scores = approx_fprime(params, lambda p: period_loglikelihoods(model, p), steps)
    return pd.DataFrame(scores.reshape(-1, len(params)), columns=names)


def _nyblom(result: ARCHModelFixedResult) -> dict[str, tuple[float, int, float]]:
    table = _scores(result)
    table = ((table - table.mean()) / table.std()).dropna(axis=1)
    groups = {"Nyblom, joint": list(table)} | {f"Nyblom, {n}": [n] for n in table}
    rows = {}
    for label, names in groups.items() if table.shape[1] else ():
        scores = table[names].to_numpy()
        sums = scores.cumsum(axis=0)
        ratio = np.linalg.pinv(scores.T @ scores, hermitian=True) @ (sums.T @ sums)
        statistic = float(np.trace(ratio)) / len(scores)
        rows[label] = statistic, len(names), nyblom_pvalue(statistic, len(names))
    return rows


def diagnose(result: ARCHModelFixedResult, lags: int = 20) -> pd.DataFrame:
    """
    Test what a fit left in its standardized residuals z.

    Parameters
    ----------
    result : ARCHModelResult
        Any arch result.
    lags : int, default 20
        The lags in the Ljung-Box tests.

    Returns
    -------
    DataFrame
        The statistic, degrees of freedom and p-value of Ljung-Box on z and its square,
        Engle and Ng's (1993) sign-bias tests (t-ratios from their joint regression),
        and Nyblom's (1989) test that the parameters off their bounds are constant.
        That is left out with a prior, whose pull it would take for a change.
    """
    resids, variances = in_sample(check_result("result", result))
    lags = check_int("lags", lags, lower=1, upper=len(resids) - 1)
    z = resids / np.sqrt(variances)
    rows = {}
    for label, values in (("z", z), ("z^2", z**2)):
        statistic, pvalue = acorr_ljungbox(values, [lags]).iloc[0]
        rows[f"Ljung-Box, {label}"] = statistic, lags, pvalue

    before = resids[:-1] / resids.std()
    negative = before < 0
    columns = [np.ones(len(before)), negative, negative * before, ~negative * before]
    fit = OLS(z[1:] ** 2, np.column_stack(columns)).fit()
    for i, label in enumerate(("Sign", "Negative size", "Positive size"), 1):
        rows[f"{label} bias"] = fit.tvalues[i], 1, fit.pvalues[i]
    joint = fit.nobs * fit.rsquared
    rows["Joint sign bias"] = joint, 3, stats.chi2.sf(joint, 3)
    if not has_prior(result):
        with np.errstate(all="ignore"):
            rows |= _nyblom(result)
    columns_ = ["statistic", "df", "pvalue"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns_)
