"""Scenarios, positions in money, term structures and price paths, of every family."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import arch_fifgarch as af
from tests import several
from tests.test_protocols import FAMILIES, MONDAYS, RANGE, Y

QUIET = {"progress": False}


@cache
def fitted(name):
    return FAMILIES[name](Y[:-5]).fit(disp="off")


def next_variance(result):
    return np.ravel(result.forecast().variance)


@pytest.mark.filterwarnings("ignore:There is no usable realized measure")
def test_a_scenario_does_not_use_the_real_measure_of_its_date():
    result = fitted("realized")
    unaware = (
        FAMILIES["realized"].keywords["vol"].replace(realized=RANGE[: Y.index[-6]])
    )
    expected = af.arch_model(Y[:-5], vol=unaware, dist="t").fix(result.params)
    assert_allclose(
        next_variance(result.scenario(-5)), next_variance(expected.scenario(-5))
    )
    given = result.scenario(Y[-5:], realized=RANGE[-5:])
    assert_allclose(next_variance(given), next_variance(result.update(Y[-5:])))


def test_har_needs_the_measure_of_a_scenario():
    result = af.HAR(Y, RANGE).fit()
    with pytest.raises(ValueError, match="realized must have a measure"):
        result.scenario(-5)
    assert next_variance(result.scenario(-5, realized=25)) > 1.3 * next_variance(result)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.bdate_range(end="2024-03-08", periods=300), "2024-03-11"),
        (pd.date_range(end="2024-03-08", periods=300), "2024-03-09"),
        (pd.date_range(end="2024-01-31", periods=300, freq="ME"), "2024-02-29"),
        (pd.date_range(end="2024-03-08", periods=300, freq="W-FRI"), "2024-03-15"),
        (pd.period_range(end="2024-01", periods=300, freq="M"), "2024-02"),
        (pd.bdate_range(end="2024-03-08", periods=300).astype(str), "2024-03-11"),
        (
            pd.bdate_range(end="2024-03-08", periods=300, tz="US/Eastern"),
            "2024-03-11 00:00:00-04",
        ),
        (
            pd.date_range(end="2024-03-08 16:00", periods=300, freq="bh"),
            "2024-03-11 09",
        ),
        (pd.RangeIndex(300), "300"),
    ],
)
def test_a_scenario_takes_the_next_dates(index, expected):
    result = af.arch_model(Y[:300].set_axis(index)).fit(disp="off")
    stressed = result.scenario(Y[100:130])
    assert str(stressed.resid.index[300]).startswith(expected)
    updated = (
        af.arch_model(Y[:300].to_numpy())
        .fix(result.params)
        .update(Y[100:130].to_numpy())
    )
    assert_allclose(next_variance(stressed), next_variance(updated))


def test_a_scenario_replaces_returns_beyond_the_fit_and_keeps_the_scale():
    model = af.arch_model(Y.to_numpy() / 100, o=1, rescale=True)
    result = model.fit(disp="off", last_obs=500)
    stressed = result.scenario(-0.1)
    assert_allclose(stressed.resid[500], -10 - result.params["mu"])
    assert len(stressed.resid) == 501


def test_a_scenario_takes_regressors():
    x = MONDAYS.astype(float)[: Y.index[-1]]
    result = af.arch_model(Y, x=x, mean="LS").fit(disp="off")
    with pytest.raises(ValueError, match="Pass x="):
        result.scenario(-5)
    assert_allclose(
        result.scenario(-5, [1.0]).resid.iloc[-1], -5 - result.params[:2].sum()
    )
    frame = several.returns()
    x = pd.DataFrame({"v": np.sin(np.arange(700.0))}, frame.index)
    joint = af.DCC(frame[:-1], x=x[:-1]).fit()
    stressed = joint.scenario({"A": -5}, [x.iloc[-1, 0]])
    updated = joint.update(stressed.scenario_returns, x[-1:])
    assert_allclose(stressed.resid, updated.resid)


@pytest.mark.parametrize("name", several.MODELS)
def test_series_without_a_shock_take_their_conditional_expectation(name):
    result = several.fitted(name)
    before, stressed = (
        result.forecast(),
        result.scenario({"A": [-10, 2], "C": [-1, None]}),
    )
    mean, matrix = before.mean.loc[1], before.covariance.loc[1]
    known = ["A", "C"]
    slopes = np.linalg.solve(matrix.loc[known, known], matrix.loc[known, "B"])
    first, second = stressed.scenario_returns.to_numpy()
    assert_allclose(first, [-10, mean["B"] + slopes @ ([-10, -1] - mean[known]), -1])
    stepwise = result.scenario(dict(zip("ABC", first, strict=True))).scenario({"A": 2})
    assert_allclose(stepwise.scenario_returns.iloc[1], second)
    assert_array_equal(result.forecast().covariance, before.covariance)
    assert len(stepwise.scenario_returns) == 2


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ({"a": -10}, r"got \['a'\]"),
        ({}, "at least one return"),
        (-10, "must name their series"),
        ({"A": np.inf}, "finite"),
        ({"A": "-10%"}, "must be numbers"),
        (several.returns()[::-1], "oldest first|backwards"),
        (100 * np.exp(several.returns().cumsum() / 100), "prices"),
    ],
)
def test_bad_shocks_are_refused(shocks, message):
    with pytest.raises((ValueError, TypeError), match=message):
        several.fitted("DCC").scenario(shocks)


def test_a_shock_in_other_units_warns():
    result = af.arch_model(Y / 100).fit(disp="off")
    with pytest.warns(af.DataWarning, match="same units"):
        result.scenario(-10)


@pytest.mark.parametrize("position", [1e6, -1e6])
def test_a_position_under_normal_errors_has_the_lognormal_risk(position):
    result = af.arch_model(5 * Y).fit(disp="off")
    forecast = result.forecast()
    mu, sigma = (
        forecast.mean.iloc[0, 0] / 100,
        forecast.variance.iloc[0, 0] ** 0.5 / 100,
    )
    side, z = np.sign(position), stats.norm.ppf(0.01)
    tail_mean = np.exp(mu + sigma**2 / 2) * stats.norm.cdf(z - side * sigma) / 0.01
    expected = position * (1 - np.array([np.exp(mu + side * sigma * z), tail_mean]))
    assert_allclose(af.risk_measures(result, position=position), expected, 1e-6)
    other_tail = af.risk_measures(result, position=-position, tail="upper")
    assert_allclose(other_tail, expected, 1e-6)


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("rescale", [False, True])
def test_decimal_returns_need_their_units_and_give_the_same_money(horizon, rescale):
    percent, decimal = (
        af.arch_model(y, rescale=rescale, dist="t") for y in (Y, Y / 100)
    )
    options = {"horizon": horizon, "position": -1e6}
    expected = af.risk_measures(percent.fit(disp="off"), **options)
    result = decimal.fit(disp="off")
    with pytest.raises(ValueError, match="units must be given"):
        af.risk_measures(result, **options)
    assert_allclose(
        af.risk_measures(result, units="decimal", **options), expected, 2e-3
    )
    rolling = af.rolling_forecast(
        decimal, -1, horizon=horizon, simulations=100_000, **QUIET
    )
    found = rolling.risk_measures(units="decimal", **options).iloc[0, :2]
    assert_allclose(found, expected, 2e-3)
    assert (rolling.value_at_risk(horizon=horizon) < 1).all()


@pytest.mark.parametrize("name", ["DCC", "diagonal"])
@pytest.mark.parametrize("horizon", [1, 22])
def test_each_holding_of_a_portfolio_compounds_by_itself(name, horizon):
    result, weights = several.fitted(name).scenario({"A": -25}), np.array([3, -2, 1])
    options = {"horizon": horizon, "simulations": 20_000 if horizon > 1 else 200_000}
    paths = af.price_paths(result, 1, **options).loc[horizon].unstack()
    profits = 1000 * weights @ (paths - 1)
    worst = np.quantile(profits, 0.01)
    found = result.risk_measures(weights, position=1000, **options)
    tolerance = 1e-9 if horizon > 1 else 0.02
    assert_allclose(found, [-worst, -profits[profits <= worst].mean()], tolerance)
    parts = result.risk_contributions(weights, position=1000, **options)
    assert_allclose(parts.sum()[1:], found)


def test_the_term_structure_is_the_annualised_root_of_the_summed_variance():
    model = af.arch_model(Y / 100, mean="AR", lags=1, rescale=True)
    table = af.volatility_term_structure(model.fit(disp="off"), 30)
    rolling = af.rolling_forecast(model, -1, horizon=30, **QUIET)
    expected = np.sqrt(252 * rolling.cumulative_variance.iloc[0] / np.arange(1, 31))
    assert_allclose(table["volatility"], expected, 1e-6)
    assert_allclose(
        table["forward_volatility"] ** 2, 252 * rolling.variance.iloc[0], 1e-6
    )
    joint = several.fitted("diagonal")
    by_series = af.volatility_term_structure(joint, 5)
    alone = af.volatility_term_structure(joint, 5, weights={"B": 2})
    assert_allclose(alone, 2 * by_series.xs("B", axis=1, level=1))
    ax = af.plotting.plot_term_structure(
        {"now": joint, "$": joint.scenario({"A": -9})}, 5
    )
    assert_allclose(ax.lines[1].get_ydata(), by_series["volatility", "B"])
    assert len(ax.lines) == 6


@pytest.mark.parametrize(
    ("frequency", "count"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("h", 8766)]
)
def test_the_dates_give_the_periods_in_a_year(frequency, count):
    y = Y[:300].set_axis(pd.date_range("1990", periods=300, freq=frequency))
    result = af.arch_model(y).fit(disp="off")
    found = af.volatility_term_structure(result, 1).iloc[0, 0] ** 2
    assert_allclose(found / next_variance(result), count)
    with pytest.raises(ValueError, match="periods_per_year must be given"):
        af.volatility_term_structure(af.arch_model(y.to_numpy()).fit(disp="off"))


def test_a_scenario_cannot_pass_for_the_real_state():
    for result, shocks in (
        (fitted("our process"), -5),
        (fitted("SWARCH"), -5),
        (several.fitted("DCC"), {"A": -5}),
    ):
        stressed = result.scenario(shocks)
        for call in stressed.to_json, partial(stressed.update, [1.0]):
            with pytest.raises(ValueError, match="this result is a scenario"):
                call()
        assert result.scenario_returns is None


def test_a_replay_takes_the_regressors_of_its_own_dates():
    x = pd.DataFrame({"v": np.sin(np.arange(600.0))}, Y.index)
    result, history = af.arch_model(Y[:500], x=x, mean="LS").fit(disp="off"), Y[50:55]
    expected = history - result.params["Const"] - result.params["v"] * x["v"][50:55]
    for given in x, x[50:55], x[50:55].to_numpy():
        assert_allclose(result.scenario(history, given).resid[-5:], expected)
    frame = several.returns()
    x = pd.DataFrame({"v": np.sin(np.arange(700.0))}, frame.index)
    joint = af.DCC(frame[:600], x=x, mean="VAR").fit()
    replays = (
        joint.scenario(frame["A"][50:55], given) for given in (x, x[50:55].to_numpy())
    )
    assert_allclose(*(replay.scenario_returns for replay in replays))


@pytest.mark.parametrize("name", ["DCC", "diagonal"])
def test_a_replay_counts_a_holiday_once(name):
    history = several.returns()[100:110].copy()
    history.iloc[[0, 4, 5], 1] = np.nan
    assert_allclose(
        several.fitted(name).scenario(history).scenario_returns.sum(), history.sum()
    )


def test_realized_garch_does_not_explode_on_a_crash_without_a_measure():
    result = af.arch_model(Y[:400], vol=af.RealizedGARCH(RANGE)).fit(disp="off")
    with pytest.warns(af.DataWarning, match="no usable realized measure"):
        imputed = next_variance(result.scenario(-15))
    assert_allclose(imputed, next_variance(result.scenario(-15, realized=225)), 0.3)


def test_each_series_is_annualised_on_its_own_calendar():
    y = several.returns().set_axis(pd.date_range("2020", periods=700))
    y.loc[y.index.day_of_week > 4, "A"] = np.nan
    result = af.DCC(y).fit()
    found = af.volatility_term_structure(result, 1)["volatility"].iloc[0]
    assert_allclose(found**2 / next_variance(result), [252, 365, 365])
    with pytest.raises(ValueError, match="returns of 'B' are not clearly in percent"):
        af.DCC(y * [1, 0.01, 1]).fit().risk_measures([1, 1, 1], position=1)
