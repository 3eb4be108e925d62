"""Processes with a realized measure or a calendar, and the HAR benchmark."""

import numpy as np
import pandas as pd
import pytest
from arch import univariate
from arch.data import nasdaq, sp500, vix
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import arch_fifgarch as af
from tests.support import shared

PRICES = nasdaq.load()[-701:]
Y, M = af.log_returns(PRICES), af.range_variance(PRICES)
GAPPED = M.mask(np.arange(len(M)) % 50 < 5)
DAYS = Y.index.append(pd.bdate_range("2019-01-02", periods=30))
WEEK = pd.DataFrame({"mon": DAYS.day_of_week == 0, "fri": DAYS.day_of_week == 4}, DAYS)

PROCESSES = {
    "FIFGARCH": lambda m, **more: af.FIFGARCH(realized=m, prior="daily", **more),
    "FGARCH": lambda m, **more: af.FGARCH(realized=m, prior="daily", **more),
    "FIEGARCH": lambda m, **more: af.FIEGARCH(realized=m, prior="daily", **more),
    "RealizedGARCH": af.RealizedGARCH,
}


def fit(m=M, y=Y, name="FIFGARCH", dist="t", **more):
    return af.arch_model(y, vol=PROCESSES[name](m, **more), dist=dist).fit()


def test_variances_and_likelihoods_are_those_of_a_plain_loop():
    result = fit(GAPPED, calendar=WEEK, presample=1.0)
    p, process = result.params, result.model.volatility
    weights = process.weights(p[process.parameter_names()], 1000)
    c = WEEK.to_numpy()[: len(Y)] @ p[["calendar[mon]", "calendar[fri]"]].to_numpy()
    own = WEEK.to_numpy()[: len(Y)] @ p.filter(like="measure_calendar").to_numpy()
    news, variances, errors = np.ones(1000), [], []
    for y, m, term in zip(Y, GAPPED / np.exp(own), c, strict=True):
        h = p["omega"] / (1 - p["beta"]) + weights @ news
        variances.append(variance := h ** (2 / p["power"]) * np.exp(term))
        z = (y - p["mu"]) / np.sqrt(variance)
        leverage = p["tau1"] * z / np.hypot(1, z) + p["tau2"] * (np.log1p(z * z) - 0.5)
        excess = np.log(m) - p["xi"] - p["slope"] * np.log(variance)
        errors.append(excess - leverage)
        k = p["measure_power"] / (2 * p["slope"])
        expected = np.exp(k * leverage + (k * p["sigma_u"]) ** 2 / 2)
        of_measure = expected if np.isnan(m) else np.exp(k * excess)
        f = abs(z - p["shift"]) - p["rotation"] * (z - p["shift"])
        share = p["measure_share"]
        factor = (1 - share) * f ** p["news_power"] + share * of_measure
        news = np.append(h * p["news_scale"] * factor, news[:-1])
    assert_allclose(result.conditional_volatility**2, variances, 1e-7)
    assert_allclose(result.measure_resid, errors, 1e-6, 1e-7)
    scale = np.sqrt(np.array(variances) * (p["nu"] - 2) / p["nu"])
    returns = stats.t.logpdf(Y, p["nu"], p["mu"], scale).sum()
    joint = returns + np.nansum(stats.norm.logpdf(errors, 0, p["sigma_u"]))
    assert_allclose(
        [result.loglikelihood, result.joint_loglikelihood], [returns, joint]
    )
    assert_allclose(-result.optimization_result.fun, joint)


@pytest.mark.parametrize("name", PROCESSES)
def test_the_gradient_and_the_scores_are_exact(name):
    model = af.arch_model(Y, vol=PROCESSES[name](GAPPED, calendar=WEEK), dist="skewt")
    objective = model.build_objective(slice(0, len(Y)))
    point = objective.point(model.fit().params.to_numpy()) * 0.995
    steps = 1e-6 * np.eye(len(point))
    expected = [
        (objective.loglikelihood(point + e) - objective.loglikelihood(point - e)) / 2e-6
        for e in steps
    ]
    assert_allclose(objective.loglikelihood_gradient(point, 1e-9), expected, 1e-4, 1e-4)
    assert_allclose(objective.scores(point).sum(axis=1), expected, 1e-4, 1e-4)


def test_the_gradient_is_exact_where_a_crash_has_no_measure():
    y, measure = Y.copy(), M.copy()
    y.iloc[300], measure[Y.index[300]] = -25.0, np.nan
    model = af.arch_model(y, vol=af.RealizedGARCH(measure), dist="t")
    objective = model.build_objective(slice(0, len(y)))
    point = objective.point(model.fit().params.to_numpy()) * 0.995
    expected = approx_fprime(point, objective.loglikelihood, 1e-6, centered=True)
    assert_allclose(objective.loglikelihood_gradient(point, 1e-9), expected, 1e-4, 1e-4)


@pytest.mark.parametrize("kind", [af.FIFGARCH, af.FGARCH, af.FIEGARCH])
def test_a_calendar_without_effect_gives_the_ordinary_model(kind):
    ordinary = af.arch_model(Y, vol=kind(prior="daily"), dist="t").fit(disp="off")
    model = af.arch_model(Y, vol=kind(calendar=WEEK), dist="t")
    fixed = model.fix(ordinary.params.reindex(model.parameter_names(), fill_value=0.0))
    assert_allclose(fixed.conditional_volatility, ordinary.conditional_volatility, 1e-9)
    assert_allclose(fixed.loglikelihood, ordinary.loglikelihood)
    if kind is not af.FIEGARCH:  # under t errors its expected variance is infinite
        expected = ordinary.forecast(horizon=22).variance
        found = fixed.forecast(horizon=22, simulations=20_000).variance
        assert_allclose(found, expected, 0.003)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_fit_is_the_same_in_any_units(name):
    percent, other = fit(name=name), fit(252e4 * M, Y / 100, name)
    expected = percent.conditional_volatility
    assert_allclose(100 * other.conditional_volatility, expected, 2e-3)


def test_a_standard_deviation_serves_as_well_as_a_variance():
    result = fit(np.sqrt(M))
    assert abs(result.params["slope"] - 0.5) < 0.08
    assert abs(result.loglikelihood - fit().loglikelihood) < 8


@pytest.mark.parametrize("name", PROCESSES)
def test_a_later_measure_changes_no_earlier_forecast(name):
    def forecasts(m):
        model = af.arch_model(Y, vol=PROCESSES[name](m))
        options = {"refit_every": 20, "horizon": 3, "simulations": 50}
        return af.rolling_forecast(model, -45, 500, progress=False, **options).variance

    first, second = forecasts(M), forecasts(M * np.where(M.index < M.index[-15], 1, 4))
    assert_array_equal(first[:-15], second[:-15])
    assert second.iloc[-15, 0] > 1.05 * first.iloc[-15, 0]


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *((name, {}) for name in PROCESSES),
        ("FIFGARCH", {"power": 1}),
        ("FGARCH", {"power": 2}),
    ],
)
def test_forecasts_are_the_means_of_many_paths(name, more):
    result = fit(name=name, dist="normal", calendar=WEEK, **more)
    many = result.forecast(horizon=15, method="simulation", simulations=60_000, seed=3)
    expected = many.simulations.variances[0].mean(axis=0)
    assert_allclose(result.forecast(horizon=15).variance.iloc[0], expected, 0.012)


def test_the_default_forecast_hardly_depends_on_its_seed():
    result = fit()
    forecasts = pd.concat(result.forecast(63, seed=s).variance for s in range(20))
    assert (forecasts.std() / forecasts.mean()).max() < 0.005


@pytest.mark.parametrize("name", ["FGARCH", "FIEGARCH", "RealizedGARCH"])
def test_simulated_parameters_are_recovered(name):
    truth = fit(name=name, dist="normal").params
    kind = getattr(af, name)
    held = {k: truth[k] for k in ("power", "news_power", "shift") if k in truth}
    truth = truth.drop(list(held))
    path = af.arch_model(None, vol=kind(realized=True, **held)).simulate(
        truth, 8000, seed=0
    )
    result = af.arch_model(
        path["data"], vol=kind(realized=path["realized"], **held)
    ).fit()
    assert (abs(result.params - truth) < 4 * result.std_err).all()


def test_a_scheduled_day_is_recovered_and_not_carried_forward():
    events = (np.arange(6063) % 63 == 62).astype(float)
    squares = {"o": 0, "power": 2, "news_power": 2}
    model = af.arch_model(None, vol=af.FGARCH(calendar=events, **squares))
    y = model.simulate([0, 0.05, 0.08, 0.87, np.log(9)], 5985, seed=0)["data"]
    result = af.arch_model(y, vol=model.volatility).fit()
    assert abs(result.params["calendar[x0]"] - np.log(9)) < 0.4
    # The last return is an event's, and so is the 63rd forecast.
    forecast = result.forecast(horizon=63).variance.iloc[0]
    assert forecast.iloc[0] < 2
    assert_allclose(
        forecast.iloc[-1] / forecast.iloc[-2], np.exp(result.params.iloc[-1]), 0.01
    )


def test_a_false_spike_in_the_range_is_a_missing_day():
    day = M.index == M.index[-3]
    spiked, missing = fit(M.mask(day, 1e4)), fit(M.mask(day))
    assert_array_equal(spiked.params, missing.params)


def test_a_fall_outweighs_a_rise_and_the_fit_is_stationary():
    result, day = fit(), DAYS[[len(Y)]]
    fall, rise = (
        result.update(pd.Series(y, day), realized=pd.Series(30.0, day))
        .forecast()
        .variance
        for y in (-6.0, 6.0)
    )
    assert fall.iloc[0, 0] > rise.iloc[0, 0] > result.forecast().variance.iloc[0, 0]
    assert result.persistence < 1


@pytest.mark.parametrize("convert", [pd.Series.copy, np.asarray])
def test_an_update_takes_the_measure_of_its_returns(convert):
    old = fit(convert(M[:-10]), convert(Y[:-10]))
    whole = af.arch_model(Y, vol=PROCESSES["FIFGARCH"](M), dist="t")
    expected = whole.fix(old.params, last_obs=len(Y) - 10).forecast().variance.iloc[-1]
    updated = af.from_json(old.to_json()).update(
        convert(Y[-10:]), realized=convert(M[-10:])
    )
    assert_allclose(updated.forecast().variance.iloc[0], expected, 1e-9)
    with pytest.warns(af.DataWarning, match="no usable realized measure"):
        old.update(convert(Y[-10:])).forecast()


def test_a_forecast_needs_the_calendar_and_an_update_can_bring_it():
    result = fit(y=Y[:-1], calendar=WEEK[: len(Y)])
    with pytest.raises(ValueError, match=r"needs 5 rows of calendar.*got 1"):
        af.risk_measures(result, horizon=5)
    found = result.update(Y[-1:], calendar=WEEK[-40:]).forecast(horizon=5).variance
    expected = fit(y=Y[:-1], calendar=WEEK).update(Y[-1:]).forecast(horizon=5).variance
    assert_allclose(found, expected)


def test_a_panel_takes_its_measures_by_name_every_night():
    frame = pd.DataFrame({"a": Y, "b": -Y, "no range": Y})
    measures, quiet = pd.DataFrame({"b": 2 * M, "a": M}), {"progress": False}
    with pytest.warns(af.DataWarning, match="uses its returns alone"):
        _, stored = af.forecast_many(
            frame[:-1], realized=measures[:-1], return_results="json", **quiet
        )
    table = af.forecast_many(
        frame[-1:], realized=measures[-1:], results=stored, **quiet
    )
    expected = fit(y=Y[:-1], dist="skewt").update(Y[-1:]).forecast().variance
    assert_allclose(table["variance"][0], expected.iloc[0, 0], 1e-6)
    assert (table["status"] == "ok").all()
    rolling = af.rolling_forecast(
        frame[["a"]], -2, refit_every=None, realized=measures, **quiet
    )
    assert_allclose(rolling["a"].variance.iloc[-1], expected.iloc[0], 1e-6)


def test_compare_takes_the_likelihood_of_the_returns():
    closes = af.arch_model(Y, vol=af.FIFGARCH(prior="daily"), dist="t").fit(disp="off")
    table = af.compare({"closes": closes, "range": fit()}).table["loglikelihood"]
    assert 0 < table["range"] - table["closes"] < 30


def test_an_event_that_the_measure_misses_still_raises_the_variance():
    events = pd.Series(np.arange(len(DAYS)) % 21 == 5, DAYS, name="night")
    factors = np.where(events[: len(Y)], 9, 1)
    missed, seen = (
        fit(m, Y * factors**0.5, calendar=events).params for m in (M, M * factors)
    )
    assert abs(missed["calendar[night]"] - np.log(9)) < 0.6
    assert abs(missed["calendar[night]"] - seen["calendar[night]"]) < 0.01


def test_an_implied_volatility_is_named_as_the_cause_of_a_bad_fit():
    y = af.log_returns(sp500.load())["2014-02":]
    with pytest.warns(af.FragileFitWarning, match="implied or smoothed"):
        fit(vix.load().iloc[:, 0], y)


def test_har_is_updated_with_the_measure():
    result = af.HAR(Y[:-5], M[:-5], log=True).fit()
    expected = af.HAR(Y, M, log=True).fix(result.params).forecast().variance
    assert_allclose(result.update(Y[-5:], realized=M).forecast().variance, expected)
    with pytest.warns(af.DataWarning, match="no usable realized measure"):
        result.update(Y[-5:]).forecast()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("measure", "status", "message"),
    [
        (M * 1.01, "ok", ""),
        (M / 1e4, "failed", "other units"),
        (M.shift(), "failed", "shifted dates"),
        (M.where(M.index != M.index[-2], 9.0), "ok", "revised on 1 of its dates"),
        (M.where(M.index != M.index[-1], 5e3), "doubtful", "5e+03"),
    ],
)
def test_a_nightly_measure_is_compared_with_the_stored_one(measure, status, message):
    frame = Y.to_frame("a")
    _, stored = af.forecast_many(frame[:-1], realized=M[:-1], return_results="json")
    row = af.forecast_many(frame[-20:], realized=measure[-20:], results=stored).iloc[0]
    assert row["status"] == status
    assert message in row["message"] if message else not row["message"]


def test_a_stored_model_without_a_measure_says_that_it_takes_none():
    _, stored = af.forecast_many(Y[:-1].to_frame("a"), return_results=True)
    with pytest.warns(af.DataWarning, match="realized is not used"):
        af.forecast_many(Y.to_frame("a"), realized=M, results=stored)


WITH_MEASURE = af.FIFGARCH(realized=M)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(np.log(M)), "not its logarithm"),
        (lambda: fit(M.shift(5000, freq="D")), "must have the dates of y"),
        (lambda: fit(M.to_numpy()[1:]), "a row for each of the 700 returns"),
        (lambda: fit(M[:10]), "at least 30"),
        (lambda: fit(Y**2), "as for squared returns"),
        (lambda: fit((Y - Y.mean()).abs()), "as for squared returns"),
        (lambda: fit(calendar=WEEK[1:]), "calendar"),
        (
            lambda: fit(calendar=WEEK.assign(new=DAYS.isin(DAYS[-1:]))),
            "'new' is constant",
        ),
        (lambda: fit(calendar=WEEK.assign(rest=~WEEK["mon"])), "'rest' is constant"),
        (
            lambda: af.forecast_many(pd.DataFrame({"a": Y, "b": -Y}), WITH_MEASURE),
            "measure of one series",
        ),
        (lambda: af.FIFGARCH(realized=M, exog=M), "exog cannot be used with realized"),
        (lambda: af.QGARCH(calendar=WEEK), "options of FIFGARCH, FGARCH and FIEGARCH"),
        (
            lambda: af.arch_model(Y, mean="AR", vol=WITH_MEASURE),
            "constant or zero mean",
        ),
        (
            lambda: univariate.ZeroMean(Y, volatility=WITH_MEASURE).fit(),
            "works only as",
        ),
        (lambda: af.MarkovSwitching(Y, WITH_MEASURE), "works only as"),
        (
            lambda: af.DCC(
                pd.DataFrame({"a": Y, "b": Y[::-1].to_numpy()}), WITH_MEASURE
            ).fit(),
            "works only as",
        ),
        (
            lambda: af.Prior.from_panel(pd.DataFrame({"a": Y, "b": -Y}), WITH_MEASURE),
            "works only as",
        ),
        (
            lambda: af.fit_many(Y.to_frame(), "garch", realized=M),
            "with realized, vol must",
        ),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_realized_garch_matches_an_independent_fit():
    path = shared("data/realized") / "spy_hhs_2002_2008.csv.gz"
    spy = 100 * pd.read_csv(path, index_col=0, parse_dates=True)[:"2007"]
    model = af.arch_model(
        spy["SPY_OC"], mean="zero", vol=af.RealizedGARCH(spy["SPY_RK"])
    )
    result = model.fit()
    # That fit estimates the first variance, where ours takes arch's backcast.
    expected = [0.060, 0.550, 0.410, -0.182, 1.036, -0.067, 0.072, 0.383]
    assert_allclose(result.params, expected, atol=0.004)
    assert -2400.3 < result.joint_loglikelihood < -2400.0


def test_har_matches_the_published_coefficients():
    measure = pd.read_csv(shared("data/realized") / "sp500_bpq_1997_2013.csv.gz")["RV"]
    y = np.sqrt(measure) * np.random.default_rng(0).standard_normal(len(measure))
    found = af.HAR(y, measure).fit().params[["const", "daily", "weekly", "monthly"]]
    assert_allclose(found, [0.1123142, 0.2273436, 0.4903494, 0.1863766], atol=1e-7)


@pytest.mark.parametrize("log", [False, True])
def test_har_forecasts_are_archs(log):
    result = af.HAR(Y, M, log).fit()
    theirs = univariate.HARX(np.log(M) if log else M, lags=[1, 5, 22]).fit()
    forecast = theirs.forecast(horizon=8)
    expected = np.exp(forecast.mean + forecast.variance / 2) if log else forecast.mean
    for each in (result, af.from_json(result.to_json())):
        assert_allclose(
            each.forecast(horizon=8).variance, result.params["ratio"] * expected
        )
    rolling = af.rolling_forecast(af.HAR(Y, M, log), -3, horizon=8, progress=False)
    assert_allclose(rolling.variance.iloc[-1:], result.forecast(horizon=8).variance)
    assert 1 < af.risk_measures(result, horizon=5)["value_at_risk"] < 20
    assert "monthly" in str(result.summary())
