"""Several series with holidays, late listings, suspensions and delistings."""

import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH as ArchGARCH
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.numdiff import approx_fprime

import arch_fifgarch as af
from arch_fifgarch._utils import deferred_warnings
from arch_fifgarch.models.multivariate import missing_returns
from tests import several
from tests.several import GARCH, NAMES, RHO, array, returns
from tests.support import shared

# Heavy simulated tails and filled-in holidays are suspects, which other tests cover.
pytestmark = pytest.mark.filterwarnings(
    "error::arch_fifgarch.DataWarning", "ignore::arch_fifgarch.SuspectReturnWarning"
)

MODELS = {
    "CCC": af.CCC,
    "DCC": af.DCC,
    "aDCC, t": partial(af.DCC, dist="t", asymmetric=True),
    "composite": partial(af.DCC, dist="t", composite=True, shrink=True),
}
each_model = pytest.mark.parametrize("name", MODELS)
WEIGHTS = {"A": 0.5, "B": -0.2, "C": 0.7}


def with_gaps():
    """Everyone has holidays, B lists late, and C is suspended for a month."""
    y = returns().copy()
    closed = np.random.default_rng(0).random(y.shape) < 0.05
    closed[595:615] = False
    closed[[599, 604, 605], 0] = closed[[605, 612], 2] = True
    closed[:150, 1] = closed[300:322, 2] = True
    closed[closed.all(axis=1), 0] = False
    return y.mask(closed)


@cache
def fitted(name):
    return MODELS[name](with_gaps()).fit(last_obs=600, show_warning=False)


def roll(model, **options):
    with deferred_warnings.suppressed(af.FragileFitWarning):
        return af.rolling_forecast(model, progress=False, **options)


def expected_product(z, moments):
    o, m = ~np.isnan(z), np.isnan(z)
    slopes = moments[np.ix_(m, o)] @ np.linalg.inv(moments[np.ix_(o, o)])
    filled = z.copy()
    filled[m] = slopes @ z[o]
    product = np.outer(filled, filled)
    product[np.ix_(m, m)] += moments[np.ix_(m, m)] - slopes @ moments[np.ix_(o, m)]
    return product


def target(z):
    start = np.eye(z.shape[1])
    for i, j in np.argwhere(start == 0):
        a, b = z[~np.isnan(z[:, i] + z[:, j])][:, [i, j]].T
        start[i, j] = a @ b / np.sqrt((a @ a) * (b @ b))
    sizes = np.sqrt(np.nanmean(z**2, axis=0))
    moments = start * np.outer(sizes, sizes)
    for _ in range(10):
        moments = np.mean([expected_product(row, moments) for row in z], axis=0)
    return moments


def correlations(params, z):
    """Each date's DCC correlation matrix, then the one-step forecast."""
    a, g, b = (params.get(name, 0) for name in ("alpha", "gamma", "beta"))
    level, falls = target(z), target(np.minimum(z, 0))
    found = [level]
    for row in z:
        q = (1 - a - b) * level - g * falls + b * found[-1]
        q += a * expected_product(row, level)
        found.append(q + g * expected_product(np.minimum(row, 0), falls))
    return np.array([q / np.sqrt(np.outer(np.diag(q), np.diag(q))) for q in found])


def observed_loglikelihood(resids, matrices, nu):
    total = 0.0
    for row, matrix in zip(resids, matrices, strict=False):
        if (o := ~np.isnan(row)).any():
            total += several.loglikelihood([row[o]], [matrix[np.ix_(o, o)]], nu)
    return total


@pytest.mark.parametrize("name", ["CCC", "DCC", "aDCC, t"])
def test_correlations_and_likelihood_follow_their_equations(name):
    result = fitted(name)
    z, sigma = result.std_resid[:600], result.conditional_volatility[:600].to_numpy()
    rho = correlations(result.params, z.to_numpy())
    found = array(result.conditional_correlation)
    assert np.isfinite(found[323:]).all()
    assert np.isnan(found[:150, 1]).all()
    assert_allclose(found, np.where(np.isnan(found), np.nan, rho[:-1]), 1e-7)
    assert_allclose(result.forecast().correlation, rho[-1], 1e-7)
    matrices = rho[:-1] * np.einsum("ti,tj->tij", sigma, sigma)
    value = observed_loglikelihood(
        z.to_numpy() * sigma, matrices, result.params.get("nu")
    )
    assert_allclose(
        [result.loglikelihood, -result.optimization_result.fun], value, 1e-9
    )


def test_the_composite_likelihood_is_that_of_the_observed_part_of_each_pair():
    likelihood = af.DCC(with_gaps(), dist="t", composite=True).fit()._likelihood
    rho, total = correlations({"alpha": 0.04, "beta": 0.9}, likelihood.y), 0
    for pair in ([0, 1], [0, 2], [1, 2]):
        total += observed_loglikelihood(
            likelihood.y[:, pair], rho[:, pair][..., pair], 8
        )
    assert likelihood.value(np.array([0.04, 0.9, 1 / 8])) == pytest.approx(total / 2)


@pytest.mark.parametrize("name", ["DCC", "aDCC, t", "composite"])
def test_gradients_and_scores_are_exact(name, monkeypatch):
    monkeypatch.setattr("arch_fifgarch.base.matrices._CHUNK_SIZE", 900)
    likelihood, point = fitted(name)._likelihood, 0.98 * fitted(name)._point + 1e-3
    gradient = likelihood.gradient(point)
    assert_allclose(likelihood.scores(point).sum(axis=1), gradient, 1e-8, 1e-7)
    differences = approx_fprime(point, likelihood.value, 1e-7, centered=True)
    assert_allclose(gradient, differences.ravel(), 1e-4, 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"vol": af.FIFGARCH(prior="daily"), "dist": "t"},
        {"vol": ArchGARCH(o=1), "mean": "AR", "lags": 2},
        {"vol": af.IGARCH(), "in_mean": "vol"},
    ],
)
def test_each_marginal_is_the_fit_of_its_own_returns(options):
    y = with_gaps()[:606]
    vol = af.arch_model(None, **options)
    result = af.DCC(y, vol, options.get("dist", "normal")).fit(show_warning=False)
    horizon = 1 if "in_mean" in options else 3
    ahead = result.forecast(horizon)
    for label in y:
        alone = af.arch_model(y[label].dropna(), **options).fit(disp="off")
        own = result.params.filter(regex=rf"^{label}\.")
        assert_allclose(own, alone.params, 1e-7)
        assert_allclose(result.std_err[own.index], alone.std_err, 1e-6)
        sigma = result.conditional_volatility[label].dropna()
        assert_allclose(sigma, alone.conditional_volatility.dropna(), 1e-7)
        expected = alone.forecast(horizon=horizon)
        assert_allclose(ahead.mean[label], expected.mean.iloc[-1], 1e-7)
        assert_allclose(ahead.variance[label], expected.variance.iloc[-1], 2e-3)
        assert ahead.variance[label][1] == pytest.approx(expected.variance.iloc[-1, 0])


def test_the_parameters_and_correlations_are_recovered():
    model, values = af.DCC(None, columns=NAMES), [*GARCH * 3, 0.04, 0.92]
    y = model.simulate(values, 6000, seed=3, correlation=RHO)["data"]
    whole = af.DCC(y).fit()
    y = y.mask(np.random.default_rng(0).random(y.shape) < 0.05)
    y.iloc[:2500, 1] = y.iloc[4500:, 2] = np.nan
    result = af.DCC(y).fit()
    assert ((result.params - values).abs() < 3 * result.std_err).all()
    assert (result.std_err[-2:] > whole.std_err[-2:]).all()
    assert_allclose(result.correlation, RHO, atol=0.06)


def test_a_constant_correlation_has_the_error_of_its_pairs_dates():
    y = (
        af.CCC(None, columns=NAMES)
        .simulate(GARCH * 3, 3000, seed=0, correlation=RHO)["data"]
        .copy()
    )
    y.iloc[:2400, 1] = np.nan
    result = af.CCC(y).fit()
    expected = (1 - result.correlation**2) / np.sqrt(
        missing_returns.overlap(y.to_numpy())
    )
    assert_allclose(result.correlation_std_err, expected, 0.15, 1e-12)
    assert result.constant_correlation_test()["pvalue"] > 0.05
    moving = returns(3000).mask(y.isna().to_numpy())
    assert af.CCC(moving).fit().constant_correlation_test()["pvalue"] < 0.01


@pytest.mark.parametrize("count", [6, 40])
def test_matrices_are_definite_under_any_gaps(count):
    generator, y = np.random.default_rng(count), returns(300, count).copy()
    y.iloc[:, 1:] = y.iloc[:, 1:].mask(generator.random((300, count - 1)) < 0.4)
    y.iloc[:240, 1:3] = np.nan
    result = af.DCC(y[:290], "constant", asymmetric=True).fit(show_warning=False)
    params = result.params.copy()
    params[["alpha", "gamma", "beta"]] = 0.3, 0.15, 0.5
    later = result.model.fix(params).update(8 * y[290:])
    matrices = array(later.conditional_correlation)
    matrices = missing_returns.submatrix(
        matrices, np.isfinite(np.einsum("tii->ti", matrices))
    )
    assert np.linalg.eigvalsh(matrices).min() > 0


def test_the_correlation_of_a_pair_without_common_dates_is_inferred():
    y = returns(2000).copy()
    y.iloc[1000:, 1] = y.iloc[:1000, 2] = np.nan
    with pytest.warns(af.DataWarning, match="'B' and 'C' have 0 dates in common"):
        result = af.CCC(y).fit()
    rho = result.correlation
    assert rho["B"]["C"] == pytest.approx(rho["A"]["B"] * rho["A"]["C"], abs=0.01)
    assert np.isnan(result.correlation_std_err["B"]["C"])
    with pytest.raises(ValueError, match=r"'B' and 'C' have 0.*spans the whole"):
        af.DCC(y[["B", "C"]]).fit()


@pytest.mark.parametrize("name", ["DCC", "aDCC, t"])
def test_a_series_without_returns_leaves_the_others_risk_alone(name):
    y, weights = returns(), {"A": 0.5, "B": 0.5}
    result = MODELS[name](y[:600]).fit(show_warning=False)
    seen, unseen = result.update(y[600:]), result.update(y[600:].assign(C=np.nan))
    assert_allclose(unseen.risk_measures(weights), seen.risk_measures(weights), 1e-10)
    assert_allclose(*(own.portfolio_variance(weights) for own in (unseen, seen)), 1e-10)
    assert_allclose(*(own.risk_contributions(weights) for own in (unseen, seen)), 1e-10)
    for how in ((1, "historical"), (5, "historical"), (5, "distribution")):
        found, expected = (r.risk_measures(weights, 0.05, *how) for r in (unseen, seen))
        assert_allclose(found, expected, 0.03)


def test_a_stale_series_is_refused_in_portfolios_and_warned_of_in_forecasts():
    y = returns().copy()
    y.iloc[650:, 2] = np.nan
    result, named = af.DCC(y).fit(), "'C' has had no return since 2022-06-28"
    for call in (result.risk_measures, result.risk_contributions):
        with pytest.raises(ValueError, match=f"{named}.*Give it no weight"):
            call(WEIGHTS)
    for call in (result.forecast, result.paths):
        with pytest.warns(af.DataWarning, match=named):
            call()
    with pytest.warns(af.DataWarning, match="'C' has no variance on 40 dates"):
        assert result.portfolio_variance(WEIGHTS)[660:].isna().all()
    assert result.risk_measures(WEIGHTS | {"C": 0}).gt(0).all()
    pair = result.matrix().iloc[:2, :2]
    least = np.linalg.solve(pair, np.ones(2))
    for long_only in (False, True):
        found = result.minimum_variance(long_only).iloc[-1]
        assert_allclose(found, [*least / least.sum(), 0], atol=1e-12)
    assert_allclose(
        result.hedge_ratios("A").iloc[-1], [pair["A"]["B"] / pair["B"]["B"], 0]
    )
    assert np.isnan(result.hedge_ratios("A", "C").iloc[-1].item())
    median = result.correlation_quantiles([0.5]).iloc[-1].item()
    assert median == pytest.approx(result.pair("A", "B")["correlation"].iloc[-1])
    assert af.from_json(result.to_json()).matrix().equals(result.matrix())
    with pytest.warns(af.DataWarning, match="'C' has no return on the last 50 dates"):
        af.DCC(y, missing="drop")


def test_the_bootstrap_keeps_the_covariance_of_a_late_listing():
    y = returns(3000).copy()
    y.iloc[:2000, 1] = np.nan
    result = af.DCC(y, dist="t").fit()
    draws = result.paths(1, "bootstrap", 40_000)[:, 0]
    matrix = result.forecast().matrix()
    assert_allclose(np.cov(draws.T), matrix, atol=0.07 * matrix.max(axis=None))
    assert result.joint_resid.isna().equals(y.isna())


@each_model
def test_update_equals_the_backtest_and_survives_storage(name):
    result, y = fitted(name), with_gaps()
    options = {"horizon": 3, "simulations": 200}
    rolling = roll(result.model, start=599, end=612, refit_every=None, **options)
    held = pickle.loads(pickle.dumps(rolling)).portfolio(WEIGHTS)
    later = af.from_json(result.update(y[600:605]).to_json()).update(y.iloc[605])
    later = pickle.loads(pickle.dumps(later)).update(y[606:613])
    assert_allclose(
        rolling.summed(3).matrix(), later.forecast(**options).matrix(), 1e-9
    )
    assert_allclose(
        array(rolling.covariance)[:-1], array(later.conditional_covariance)[600:], 1e-9
    )
    for how in (
        (0.05, 1, "distribution"),
        (0.05, 1, "historical"),
        (0.1, 3, "historical"),
    ):
        expected = later.risk_measures(WEIGHTS, *how, simulations=200)
        assert_allclose(held.risk_measures(*how).iloc[-1, :2], expected, 1e-9)
    assert str(later.summary()) == str(result.summary())
    refit = later.update(y[613:], refit=True)
    assert refit.loglikelihood == pytest.approx(MODELS[name](y).fit().loglikelihood)


def test_arrays_with_gaps_give_the_same_result_as_frames():
    y = with_gaps().to_numpy()
    result = af.DCC(y[:600]).fit().update(y[600:605]).update(y[605])
    expected = fitted("DCC").update(with_gaps()[600:606])
    assert_allclose(af.from_json(result.to_json()).matrix(), expected.matrix())


def test_regressors_are_read_on_each_series_own_dates():
    y = with_gaps()
    x = pd.DataFrame({"news": np.cos(np.arange(700))}, y.index)
    load = (x**2).rename(columns={"news": "load"})[y["A"].notna()]
    process = af.FGARCH(o=0, power=2, news_power=2, exog=load)
    y, vol = y + 0.5 * x.to_numpy(), {"A": process, "B": "garch", "C": "garch"}
    result = af.DCC(y[:606], vol, x=x).fit(show_warning=False)
    own = y["A"][:606].dropna()
    alone = af.arch_model(own, x.loc[own.index], "LS", vol=process).fit(disp="off")
    assert_allclose(result.marginals["A"].params, alone.params, 1e-6)
    ahead, later = result.forecast(x="known", exog="known"), result.update(y[606:607])
    assert_allclose(ahead.mean.iloc[0], (y - later.resid).iloc[606], 1e-10)
    assert_allclose(ahead.matrix(), later.matrix(), 1e-10)


def changing_universe():
    y = returns(900, 4).copy()
    y.iloc[:450, 2] = y.iloc[500:, 3] = y.iloc[[410, 700], 0] = np.nan
    return y


def test_a_backtest_takes_the_series_that_each_window_has():
    y, options = changing_universe(), {"window": 400, "refit_every": 100}
    rolling = roll(af.DCC(y), **options)
    assert (rolling.status["status"] == "ok").all()
    assert list(rolling.params["S2.mu"].notna()) == [False] * 3 + [True] * 3
    assert list(rolling.params["S3.mu"].notna()) == [True] * 4 + [False] * 2
    first = (
        af.DCC(y[:400].drop(columns="S2")).fit(show_warning=False).forecast().matrix()
    )
    assert_allclose(rolling.matrix(y.index[399]).loc[first.index, first.index], first)
    assert rolling.mean["S3"].last_valid_index() == y.index[509]
    assert_allclose(rolling.minimum_variance().sum(axis=1), 1)
    always = rolling.portfolio({"S0": 1, "S1": 1})
    assert always.value_at_risk().notna().all()
    # A series earns nothing on its holidays, so no date is left out.
    assert_allclose(always.y, y[["S0", "S1"]].sum(axis=1))
    assert af.evaluate({"DCC": always}).backtest(0.05)["nobs"].item() == 500
    for label, reason, known in (
        ("S2", "has too few returns", slice(699, None)),
        ("S3", "has had no return since 2021-11-30", slice(399, 510)),
    ):
        with pytest.warns(af.DataWarning, match=f"'{label}' {reason}"):
            held = rolling.portfolio({"S0": 1, label: 1})
        for method in ("distribution", "historical"):
            assert (
                held.value_at_risk(method=method).dropna().index.equals(y.index[known])
            )
    y.iloc[750:] *= -3
    assert_array_equal(roll(af.DCC(y), **options)._values[:351], rolling._values[:351])


def test_evaluation_scores_only_the_observed_series():
    y = changing_universe()
    rolling = roll(af.DCC(y), window=400, refit_every=100)
    losses = af.evaluate({"DCC": rolling}).losses
    assert len(losses["qlike"]) == 500
    for origin in (409, 460, 505, 699, 800):
        gap = (y.iloc[origin + 1] - rolling.mean.loc[day := y.index[origin]]).dropna()
        h = rolling.matrix(day).loc[gap.index, gap.index].to_numpy()
        weights = np.linalg.solve(h, np.ones(len(h)))
        expected = [
            np.linalg.slogdet(h)[1] + gap @ np.linalg.solve(h, gap),
            ((h - np.outer(gap, gap)) ** 2).sum(),
            (weights @ gap / weights.sum()) ** 2,
        ]
        assert_allclose([table["DCC"][day] for table in losses.values()], expected)


@pytest.mark.parametrize(
    "kind", [af.BEKK, af.VECH, af.FactorGARCH, partial(af.DCC, mean="VAR")]
)
def test_models_that_need_complete_dates_say_so(kind):
    y = returns()[["A", "B"]].copy()
    y.iloc[[100, 650], 1] = np.nan
    with pytest.raises(
        ValueError,
        match=r"every date.*'B' \(2, the first 2020-05-20.*missing='drop' or 'sum'",
    ):
        kind(y)
    for rule in ("drop", "sum"):
        assert kind(y, missing=rule).fit(show_warning=False).reach == 698
    result = kind(y[101:600]).fit(show_warning=False)
    with pytest.raises(ValueError, match=r"new\.dropna\(\)"):
        result.update(y[600:])
    assert result.update(y[600:].dropna()).reach == 598


def as_long(y):
    return y.stack().dropna().rename_axis(["day", "ticker"]).reset_index(name="ret")


def test_long_tables_give_the_same_returns_as_wide_ones():
    y, names = with_gaps(), {"id": "ticker", "date": "day", "value": "ret"}
    model = af.DCC(as_long(y).sample(frac=1, random_state=0), **names)
    assert_array_equal(model.y[NAMES], y)
    assert_array_equal(af.BEKK(as_long(returns()), **names).y, returns())
    result = fitted("DCC").update(y[600:604])
    later = result.update(as_long(y[604:606]), **names)
    assert later.matrix().equals(result.update(y[604:606]).matrix())
    with pytest.raises(ValueError, match="has several for"):
        af.DCC(pd.concat([as_long(y), as_long(y[-1:])]), **names)
    with pytest.raises(ValueError, match=r"lacks \['A'\].*reindex"):
        result.update(y[604:606].drop(columns="A"))


@pytest.mark.parametrize(
    "zones", [("America/New_York", "Asia/Tokyo"), ("UTC", "Europe/London")]
)
@pytest.mark.parametrize("rule", [None, "drop", "sum"])
def test_daily_returns_in_different_time_zones_are_refused(zones, rule):
    y = returns()
    each = {k: y[k].tz_localize(zone) for k, zone in zip("AB", zones, strict=True)}
    with pytest.raises(ValueError, match=r"time zones.*tz_localize\(None\)"):
        af.DCC(pd.concat(each, axis=1, sort=True), missing=rule)
    local = {
        k: v.tz_localize(None).rename(pd.Timestamp.normalize) for k, v in each.items()
    }
    assert_array_equal(af.DCC(pd.concat(local, axis=1), missing=rule).y, y[["A", "B"]])


def test_intraday_returns_of_markets_with_different_hours_are_accepted():
    y = returns().set_axis(pd.date_range("2020-01-01", periods=700, freq="h"))
    y.loc[y.index.hour >= 8, "B"] = np.nan
    assert af.DCC(y[:695]).fit().risk_measures(WEIGHTS).gt(0).all()


@pytest.mark.parametrize("calendar", ["weekends", "holidays"])
@pytest.mark.parametrize("rule", [None, "sum"])
def test_prices_that_were_joined_before_differencing_warn(calendar, rule):
    prices = returns().cumsum()
    if calendar == "weekends":
        prices.index = pd.date_range("2020-01-01", periods=700)
        prices.loc[prices.index.day_of_week >= 5, "B"] = np.nan
    else:
        prices.iloc[7::40, 1] = np.nan
    with pytest.warns(af.DataWarning, match=r"'B'.*log_returns\(prices\)"):
        af.DCC(prices.diff(), missing=rule)
    own = prices.apply(lambda column: column.dropna().diff())
    assert af.DCC(own, missing=rule).y["B"].count() == prices["B"].count() - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: y.assign(D=np.nan), "'D' has none"),
        (lambda y: y.assign(D=y["A"][-5:] ** 2 - 1), "at least 10 returns.*'D' has"),
        (lambda y: y.assign(D=2 * y["A"][-200:]), "'D', 'A' are collinear"),
        (lambda y: y.assign(D=0 * y["B"]), "'D' is constant"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        af.DCC(change(with_gaps())).fit()


def test_the_dax_keeps_its_return_of_a_holiday_in_tokyo():
    y = pd.read_csv(shared("data/wide/indexes.csv"), index_col=0, parse_dates=True)
    y = y.loc["2003":"2008-10-13"]
    assert y["DAX"].iloc[-1] > 10
    assert np.isnan(y["NIKKEI"].iloc[-1])
    ahead = af.DCC(y).fit().forecast()
    for label in y:
        alone = af.arch_model(
            y[label].dropna(), vol=af.FGARCH(o=0, power=2, news_power=2)
        )
        expected = alone.fit(disp="off").forecast().variance.iloc[-1].item()
        assert ahead.variance[label].item() == pytest.approx(expected)
