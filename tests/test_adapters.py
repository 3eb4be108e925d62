"""The adapters, against the real sktime and skfolio."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone
from sktime.utils import check_estimator

import arch_fifgarch as af
from arch_fifgarch.skfolio import ConditionalVariance, DCCCovariance
from arch_fifgarch.sktime import VolatilityForecaster
from tests.support import arch_returns

Y = arch_returns("sp500")[-900:].reset_index(drop=True)
# skfolio's returns are decimals.
NAMES = ["sp500", "nasdaq", "wti"]
FRAME = pd.DataFrame({name: arch_returns(name) / 100 for name in NAMES}).dropna()[-700:]


def fit(y, dist="skewt"):
    return af.arch_model(y, vol=af.FIFGARCH(prior="daily"), dist=dist).fit(disp="off")


def test_sktimes_own_checks():
    outcomes = check_estimator(VolatilityForecaster, verbose=False)
    assert len(outcomes) > 100
    assert {k: v for k, v in outcomes.items() if v != "PASSED"} == {}


def test_sktime_gets_the_results_own_forecasts():
    forecaster, result = VolatilityForecaster().fit(Y), fit(Y)
    own = result.forecast(horizon=5, simulations=10_000)
    variances = forecaster.predict_var([1, 5])
    assert list(variances.index) == [900, 904]
    assert_allclose(variances.iloc[:, 0], own.variance.iloc[0, [0, 4]])
    assert_allclose(forecaster.predict([1, 5]), own.mean.iloc[0, [0, 4]])
    lower, upper = forecaster.predict_interval([1, 5], coverage=0.9).to_numpy().T
    assert_allclose(-lower[0], af.risk_measures(result, 0.05)["value_at_risk"])
    paths = result.forecast(horizon=5, method="simulation", simulations=10**5, seed=1)
    expected = np.quantile(paths.simulations.values[0, :, 4], [0.05, 0.95])
    assert_allclose([lower[1], upper[1]], expected, rtol=0.06)


def test_sktimes_update_filters_refits_or_revises():
    def variance(*updates, refit=False):
        forecaster = VolatilityForecaster().fit(Y[:-20])
        for new in updates:
            forecaster.update(new, update_params=refit)
        return forecaster.predict_var(1).iloc[0, 0]

    def expected(result):
        return result.forecast().variance.iloc[0, 0]

    first = fit(Y[:-20])
    assert_allclose(variance(Y[-30:-5], Y[-10:]), expected(first.update(Y[-20:])))
    assert_allclose(variance(Y[-20:], refit=True), expected(fit(Y)))
    revised = Y[-20:] / 2
    assert_allclose(variance(Y[-20:], revised), expected(first.update(revised)))


def test_sktimes_update_loses_no_history_and_warns_of_a_gap():
    with pytest.raises(ValueError, match="must not end before"):
        VolatilityForecaster().fit(Y[:-5]).update(Y[-5:].to_numpy())
    with pytest.warns(af.DataWarning, match="after 894 have no return"):
        VolatilityForecaster().fit(Y[:-5]).update(Y[-2:], update_params=False)


@pytest.mark.parametrize("count", [0, 10])
def test_an_asset_that_has_just_listed_is_not_investable(count):
    late = FRAME.copy()
    late.iloc[: len(late) - count, 1] = np.nan
    covariance = DCCCovariance().fit(late).covariance_
    others = DCCCovariance().fit(FRAME.drop(columns="nasdaq")).covariance_
    assert_allclose(covariance[::2, ::2], others)
    assert np.isnan(covariance[1]).all()
    assert np.isnan(ConditionalVariance().fit(late).variance_).tolist() == [0, 1, 0]


def test_zeros_before_a_listing_are_left_out():
    filled, missing = (FRAME.copy() for _ in range(2))
    filled.iloc[:300, 1], missing.iloc[:300, 1] = 0.0, np.nan
    with pytest.warns(af.SuspectReturnWarning, match="left out"):
        found = DCCCovariance().fit(filled).covariance_
    assert_allclose(found, DCCCovariance().fit(missing).covariance_)


def test_sktime_refuses_prices():
    with pytest.raises(ValueError, match="prices"):
        VolatilityForecaster().fit(100 * np.exp(Y.cumsum() / 100))


def test_skfolios_variances_are_per_period_and_in_the_columns_order():
    late = FRAME.assign(wti=FRAME["wti"][200:])
    estimator = clone(ConditionalVariance(horizon=5)).fit(late)
    for name, variance in zip(NAMES, estimator.variance_, strict=True):
        own = fit(late[name].dropna(), "t").forecast(horizon=5).variance.iloc[0]
        assert_allclose(variance, own.mean())
    assert list(estimator.feature_names_in_) == NAMES


def test_skfolios_covariance_is_the_dccs_forecast():
    vol = af.FGARCH(shift=0, power=2, news_power=2)
    own = af.DCC(FRAME, vol, "t").fit().forecast(5)
    for returns in (FRAME, FRAME.to_numpy()):
        estimator = clone(DCCCovariance(vol, horizon=5)).fit(returns)
        assert_allclose(estimator.covariance_, own.cumulative_covariance.loc[5] / 5)


def test_skfolios_optimiser_walks_forward_on_it():
    prior = EmpiricalPrior(covariance_estimator=DCCCovariance())
    model = MeanRisk(prior_estimator=prior, min_weights=-1, max_weights=2)
    folds = cross_val_predict(model, FRAME, cv=WalkForward(100, 500))
    for start, portfolio in zip((0, 100), folds, strict=True):
        result = af.DCC(FRAME[start:][:500], af.FIFGARCH(prior="daily"), "t").fit()
        matrix = result.forecast().matrix().to_numpy()
        least = 1 / np.linalg.solve(matrix, np.ones(3)).sum()
        assert_allclose(portfolio.weights @ matrix @ portfolio.weights, least, 1e-4)
