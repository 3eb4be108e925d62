"""Tests of what a fit has left in its standardized residuals.

A fit takes out of them whatever its parameters can, so each test allows for that.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from numpy.polynomial.hermite_e import hermevander
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.tsatools import lagmat

from arch_fifgarch._arch import check_int
from arch_fifgarch._typing import Array
from arch_fifgarch.contract.innovations import Innovations
from arch_fifgarch.distributions import MovingSkewStudent
from arch_fifgarch.estimation.views import fitted_model, lag_names
from arch_fifgarch.implied.specified import check_result, has_prior
from arch_fifgarch.inference.linearised import Linearised, basis, beyond, novel
from arch_fifgarch.inference.stability import nyblom
from arch_fifgarch.search.densities import density_of

# A statistic, its degrees of freedom and its p-value.
Row: TypeAlias = tuple[float, int, float]

# A moment of which a fit leaves less variance than this is not tested.
_LEFT = 0.02


def _chi_squared(statistic: float, df: int) -> Row:
    return statistic, max(df, 0), stats.chi2.sf(statistic, df)


def _ljung_box(values: Array, lags: int, fitted: int) -> Row:
    statistic = acorr_ljungbox(values, [lags])["lb_stat"].iloc[0]
    return _chi_squared(statistic, lags - fitted)


def _explained(squares: Array, rows: Array, known: Array) -> Row:
    """The score test that rows add nothing to those `known`, in a regression."""
    columns = novel(rows, known)
    statistic = float(np.sum((squares @ columns) ** 2) / squares.var())
    return _chi_squared(statistic, columns.shape[1])


def _sign_bias(local: Linearised, known: Array) -> dict[str, Row]:
    """Engle and Ng's (1993) tests, as their score form has them."""
    before, squares = local.resids[:-1] / local.resids.std(), local.z[1:] ** 2
    negative, known = before < 0, known[:, 1:]
    rows, found = np.array([negative, negative * before, ~negative * before]), {}
    for i, label in enumerate(("Sign", "Negative size", "Positive size")):
        others = np.vstack((known, np.delete(rows, i, axis=0)))
        square, df, pvalue = _explained(squares, rows[i : i + 1], others)
        sign = np.sign(squares @ beyond(rows[i], others))
        found[f"{label} bias"] = sign * np.sqrt(square), df, pvalue
    return found | {"Joint sign bias": _explained(squares, rows, known)}


def _density_terms(shocks: Innovations, z: Array) -> tuple[Array, Array]:
    """Hermite polynomials of the normal scores; and the slopes that a fit can zero."""
    distribution, params = shocks.distribution, shocks.params
    scores = z
    if not shocks.is_normal:
        scores = stats.norm.ppf(np.clip(distribution.cdf(z, params), 1e-15, 1 - 1e-15))
    slopes = np.empty((1 + len(params), len(z)))
    density_of(distribution)(params, np.ascontiguousarray(z), slopes)
    fitted = np.vstack((np.ones(len(z)), z * slopes[0], slopes))
    return hermevander(scores, 4).T[1:] / np.sqrt([[1], [2], [6], [24]]), fitted


def _berkowitz(local: Linearised) -> Row:
    """Whether the normal scores have the first four moments of a normal.

    Each moment is taken net of what estimation moves (Bontemps, 2019).
    """
    shocks, own = local.shocks.typical, local.z
    if isinstance(moving := local.shocks.distribution, MovingSkewStudent):
        pits = moving.pits(local.shocks.params, own).clip(1e-15, 1 - 1e-15)
        own = np.asarray(shocks.distribution.ppf(pits, shocks.params))
    terms, fitted = _density_terms(shocks, own)
    z, log_mass = shocks.nodes()
    z, root = z[log_mass > -60], np.exp(log_mass[log_mass > -60] / 2)
    terms_at, fitted_at = (rows * root for rows in _density_terms(shocks, z))
    slopes = np.linalg.lstsq(fitted_at.T, terms_at.T, rcond=1e-9)[0].T
    terms, left = terms - slopes @ fitted, terms_at - slopes @ fitted_at
    covariance = left @ left.T
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > _LEFT)
    ratios = terms.sum(axis=1) @ vectors[:, kept] / np.sqrt(len(local.z) * values[kept])
    return _chi_squared(float(ratios @ ratios), len(kept))


def diagnose(result: ARCHModelFixedResult, lags: int = 20) -> pd.DataFrame:
    """
    Test what a fit left in its standardized residuals z.

    Parameters
    ----------
    result : ARCHModelResult
        Any arch result. One from ``fix`` is taken as fitted to these data.
    lags : int, default 20
        The lags in the tests of autocorrelation.

    Returns
    -------
    DataFrame
        The statistic, degrees of freedom and p-value of each test. Ljung-Box and
        ARCH-LM lose the degrees that the fit has used, and are NaN if none is left. Li
        and Mak's (1994) test of z^2 and Engle and Ng's (1993) sign-bias tests, which
        are t-ratios, allow for estimation exactly. Berkowitz's (2001) is of the whole
        density. Nyblom's (1989), that the parameters off their bounds are constant, is
        left out with a prior, whose pull it would take for a change.
    """
    model = fitted_model(check_result("result", result))
    local = Linearised(model, result.params.to_numpy())
    z, squares = local.z, local.z**2
    lags = check_int("lags", lags, lower=1, upper=len(z) - 1)
    known = np.vstack((np.ones(len(z)), local.slopes[model.num_params :, 1]))
    lagged = lagmat(squares - squares.mean(), lags, "forward").T
    # The degrees of freedom that the fit has used up (Satterthwaite, 1946).
    dynamic = round(np.sum((basis(lagged).T @ basis(known)) ** 2))
    arch_lm = result.arch_lm_test(lags, standardized=True)
    rows = {
        "Ljung-Box, z": _ljung_box(z, lags, len(lag_names(model))),
        "Ljung-Box, z^2": _ljung_box(squares, lags, dynamic),
        "Li-Mak": _explained(squares, lagged, known),
        "ARCH-LM": _chi_squared(arch_lm.stat, arch_lm.df - dynamic),
        **_sign_bias(local, known),
    }
    with np.errstate(all="ignore"):
        rows["Berkowitz"] = _berkowitz(local)
        rows |= nyblom(result) if result.num_params and not has_prior(result) else {}
    columns = ["statistic", "df", "pvalue"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
