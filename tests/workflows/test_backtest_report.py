"""Outside forecasts, the named benchmarks, and the backtest report."""

import html
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from arch.univariate import traffic_light
from numpy.testing import assert_allclose
from scipy import stats

import arch_fifgarch as af
from arch_fifgarch.forecasting.var_backtests import acerbi_szekely
from tests import several
from tests.support import arch_returns

Y = arch_returns("sp500")[-1500:].rename("S&P")
FRAME = pd.DataFrame({"S&P": Y, "<b>NASDAQ</b>": arch_returns("nasdaq")[-1500:]})
VARIANCE = (Y**2).ewm(alpha=0.06).mean().rename(None)
Z = stats.norm.ppf(0.99)
DESK = pd.DataFrame(
    {
        "value_at_risk": Z * VARIANCE**0.5,
        "expected_shortfall": stats.norm.pdf(Z) / 0.01 * VARIANCE**0.5,
    }
)
OPTIONS = {"start": 700, "refit_every": 400, "simulations": 500, "progress": False}


@cache
def ours(horizon=1):
    return af.rolling_forecast(af.arch_model(Y, dist="t"), horizon=horizon, **OPTIONS)


@cache
def panel():
    return af.rolling_forecast(FRAME, vol="garch", dist="t", **OPTIONS)


def test_the_named_benchmarks_are_those_of_pandas():
    found = af.evaluate(
        {"ours": ours(5), "E": "EWMA", "H": "historical"}, None, 5, cumulative=True
    )
    origins = found.proxy.index
    assert_allclose(found.forecasts["E"], 5 * VARIANCE[origins])
    assert_allclose(found.forecasts["H"], 5 * (Y**2).rolling(250).mean()[origins])
    assert found.proxy.equals(
        af.evaluate({"ours": ours(5)}, None, 5, cumulative=True).proxy
    )
    rollings = {"E": af.EWMA(0.94), "H": af.HistoricalSimulation(500)}
    periods = af.backtest_report(rollings, 0.01, returns=Y).periods.set_index("origin")
    ewma, historical = (periods[periods["model"] == label] for label in rollings)
    assert_allclose(ewma[DESK.columns], DESK[499:-1])
    assert_allclose(historical["value_at_risk"], -Y.rolling(500).quantile(0.01)[499:-1])


def test_a_portfolios_benchmarks_apply_the_origins_weights_to_the_past():
    y = several.returns()
    weights = pd.DataFrame(np.sin(np.arange(2100.0)).reshape(-1, 3), y.index, y.columns)
    book = af.rolling_forecast(af.CCC(y), 600, refit_every=None, progress=False)
    rollings = {"CCC": book.portfolio(weights), "E": "ewma", "H": "historical"}
    report = af.backtest_report(rollings, 0.05, position=1000)
    last = report.periods.groupby("model").last()
    profits = 1000 * np.expm1(y / 100) @ weights.iloc[-2]
    assert_allclose(last["loss"], -profits.iloc[-1])
    assert_allclose(last.loc["H", "value_at_risk"], -profits[-251:-1].quantile(0.05))
    variance = (profits**2).ewm(alpha=0.06).mean().iloc[-2]
    assert_allclose(
        last.loc["E", "value_at_risk"], stats.norm.ppf(0.95) * variance**0.5
    )


@pytest.mark.parametrize(
    "given",
    [
        VARIANCE,
        VARIANCE.rename("h.1").to_frame(),
        (VARIANCE**0.5).rename("Volatility"),
        VARIANCE.set_axis(VARIANCE.index.strftime("%Y-%m-%d")),
        VARIANCE.rename("desk").rename_axis("date").reset_index(),
        VARIANCE[::-1],
    ],
)
def test_outside_variances_are_read_as_users_have_them(given):
    table = af.evaluate({"ours": ours(), "desk": given, "EWMA": "ewma"}).table
    assert_allclose(table.loc["desk"], table.loc["EWMA"])


@pytest.mark.parametrize(
    ("given", "level"),
    [
        (DESK, 0.01),
        (-DESK, 0.01),
        (DESK.set_axis(["VaR 99%", "ES_99"], axis=1), None),
        (DESK.set_axis(["Value at risk (1%)", "CVaR 0.01"], axis=1), None),
        (DESK.set_axis(["99% HVaR", "ES_1d_99"], axis=1).assign(VaR_10d_99=1), None),
        (pd.concat({0.01: DESK}, axis=1).swaplevel(axis=1), None),
    ],
)
def test_outside_risk_is_read_as_users_have_it(given, level):
    rollings = {"ours": ours(), "desk": given, "EWMA": "ewma"}
    found = af.evaluate(rollings, level=level, loss="fz")
    losses, tests = found.loss_table(), found.backtest()
    assert_allclose(losses["desk"], losses["EWMA"])
    assert_allclose(*tests.loc[["desk", "EWMA"], ["breaches", "z2"]].to_numpy())


def test_the_default_loss_is_one_that_every_forecast_has():
    for given, loss in (
        (VARIANCE.rename("variance"), "qlike"),
        (DESK, "fz"),
        (DESK.iloc[:, 0], "pinball"),
    ):
        found = af.evaluate({"ours": ours(), "desk": given}, level=0.01)
        assert pickle.loads(pickle.dumps(found)).loss == loss
        assert "desk" in str(found)
    with pytest.raises(ValueError, match="'desk', which has no variance"):
        found.loss_table("qlike")
    with pytest.raises(ValueError, match="'desk' has no value at risk at the level"):
        found.loss_table(level=0.05)


def _desks(y):
    return {
        "EWMA": (y**2).ewm(alpha=0.06).mean().rename("variance"),
        "window": (y**2).rolling(60).mean().rename("variance"),
        "historical": y.rolling(250).quantile(0.01).rename("VaR"),
        "GJR": af.arch_model(y, o=1).fit(disp="off").forecast(start=0).variance,
    }


@pytest.mark.parametrize("name", ["sp500", "nasdaq", "wti"])
def test_forecasts_that_are_dated_wrongly_are_refused(name):
    y = arch_returns(name)[-1200:]
    options = {"returns": y, "level": 0.01}
    for right in _desks(y).values():
        expected = af.evaluate({"desk": right}, **options).loss_table()
        with pytest.raises(ValueError, match=r"dated by its target.*dated_by="):
            af.evaluate({"desk": right.shift()}, **options)
        for lag, dated_by in (-1, None), (-2, None), (0, "target"):
            with pytest.raises(ValueError, match="has seen the return"):
                af.evaluate({"desk": right.shift(lag)}, dated_by=dated_by, **options)
        found = af.evaluate(
            {"desk": right.shift()}, dated_by={"desk": "target"}, **options
        )
        assert_allclose(found.loss_table(), expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (VARIANCE / 1e4, "in their units"),
        (VARIANCE * 252, "not annualised"),
        (1e4 * DESK.set_axis(["VaR 99", "ES 99"], axis=1), "pass position="),
        (DESK, "does not say the level"),
        (DESK.set_axis(["ES 99", "VaR 99"], axis=1), "below its value at risk"),
        (VARIANCE.rename("var"), "could be a variance"),
        (VARIANCE.reset_index(drop=True), "must be dated like the returns"),
        (VARIANCE.mask(VARIANCE.index == "2017-03-01", -1), "not on 2017-03-01"),
        (DESK.set_axis(["a", "b"], axis=1), "must have a column"),
        ("ewm", "Did you mean 'ewma'"),
    ],
)
def test_bad_outside_forecasts_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        af.evaluate({"ours": ours(), "desk": given})


def test_a_panel_takes_outside_forecasts_wide_stacked_or_by_name():
    wide = (FRAME**2).ewm(alpha=0.06).mean()
    rollings = {"ours": panel(), "wide": wide, "EWMA": "ewma"}
    rollings |= {
        "stacked": wide.stack(),
        "dict": {k: v.rename(None) for k, v in wide.items()},
    }
    losses = af.evaluate(rollings | {"copy": panel().variance}).by_series()
    for label in ("wide", "stacked", "dict"):
        assert_allclose(losses[label], losses["EWMA"])
    assert_allclose(losses["copy"], losses["ours"])


def test_the_report_has_the_dated_exceptions_and_basels_zones():
    report = af.backtest_report({"ours": ours(), "EWMA": "ewma"})
    var = ours().value_at_risk().shift().dropna()
    y = Y[var.index]
    exceptions = report.exceptions.query("model == 'ours' and level == 0.01")
    assert list(exceptions["date"]) == list(y.index[y < -var])
    assert_allclose(exceptions["loss"], -y[y < -var])
    lights = report.traffic_light.query("model == 'ours' and level == 0.01")
    for stop in range(1, len(y), 37):
        expected = traffic_light(y[:stop], var[:stop], 0.01, min(stop, 250))
        row = lights.iloc[stop - 1]
        assert (row["zone"], row["zone_breaches"]) == (
            expected.zone,
            expected.exceptions,
        )
    table = af.evaluate({"ours": ours()}).backtest(0.025)
    assert report.tests.loc["S&P", "ours", 0.025].equals(
        table.loc["ours"].rename(("S&P", "ours", 0.025))
    )
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_the_shortfall_test_answers_at_ten_days():
    tests = af.backtest_report(ours(10), [0.001, 0.01], 10).tests
    assert tests["shortfall"].isna().all()
    assert tests["acerbi_szekely"].between(0, 1).all()


@pytest.mark.parametrize(("nobs", "level"), [(50, 0.01), (500, 0.025)])
def test_the_shortfall_test_has_its_size_and_some_power(nobs, level):
    shocks, generator = stats.t(5), np.random.default_rng(0)
    var = shocks.isf(level)
    risk = np.full((2, nobs), [[var], [shocks.expect(lb=var, conditional=True)]])
    samples = shocks.rvs((400, nobs), generator)
    size, power = (
        np.mean([acerbi_szekely(c * y, *risk, level, 0)[1] <= 0.05 for y in samples])
        for c in (1, 1.5)
    )
    assert 0.02 < size < 0.08
    assert power > 4 * size


def test_the_page_is_self_contained_and_names_stay_text(tmp_path):
    label, title = "<script>alert(1)</script> $x^$ 株", "A & <i>B"
    rollings = {label: panel(), "HS": "historical"}
    page = af.backtest_report(rollings).to_html(tmp_path / "report.html", title)
    assert (tmp_path / "report.html").read_text("utf-8") == page
    for text in (label, title, *FRAME):
        assert html.escape(text) in page
        assert text not in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 4


def test_a_series_that_cannot_be_judged_is_reported():
    with pytest.warns(af.RefitWarning, match="1 of 2 series failed"):
        report = af.backtest_report({"ours": panel(), "desk": {"S&P": DESK}}, 0.01)
    assert report.status["status"].tolist() == ["ok", "failed"]
    assert "must be in the forecasts of" in report.to_html()


def test_a_panel_of_values_at_risk_is_read_and_never_taken_for_variances():
    wide = Z * (FRAME**2).ewm(alpha=0.06).mean() ** 0.5
    long = wide.rename_axis("date").stack().rename("VaR 99").reset_index()
    rollings = {"wide": wide, "long": long, "named": pd.concat({"VaR": wide}, axis=1)}
    tests = af.backtest_report(rollings | {"E": "ewma"}, 0.01, returns=FRAME).tests
    assert (tests["breaches"].unstack("model").nunique(axis=1) == 1).all()
    with pytest.raises(ValueError, match="could be a variance or a value at risk"):
        af.evaluate({"desk": wide}, returns=FRAME, level=0.01)
    with pytest.raises(ValueError, match="For 2 of 2 series"):
        af.backtest_report({"desk": wide.shift(-1)}, 0.01, returns=FRAME)


def test_one_forecasts_gaps_are_shown_and_leave_the_others_verdict_alone():
    desk = DESK["value_at_risk"].rename("VaR 99%")[500:]
    desk["2018-02-01":"2018-02-09"] = np.nan
    with pytest.warns(
        af.DataWarning, match="For 'desk', 7 origins lack a risk measure"
    ):
        report = af.backtest_report({"ours": ours(), "desk": desk})
    assert report.tests.iloc[0].equals(
        af.backtest_report({"ours": ours()}, 0.01).tests.iloc[0]
    )
    notice = "7 periods from 2018-02-02 to 2018-02-12 lack a risk measure"
    assert notice in report.to_html()
    assert_allclose(report.omitted["loss"].max(), -Y["2018-02"].min())
