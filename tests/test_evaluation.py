"""Evaluation of rolling forecasts, and its plots."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch import univariate as u
from numpy.testing import assert_allclose

import arch_fifgarch as af
from arch_fifgarch import FGARCH, DataWarning, arch_model, evaluate

roll = partial(af.rolling_forecast, refit_every=500, horizon=3, progress=False)


@pytest.fixture(scope="module")
def rollings(sp500):
    vols = {"flat": "constant", "garch": "GARCH", "ours": FGARCH(power=2, news_power=2)}
    return {
        k: roll(arch_model(sp500, mean="zero", vol=v), 3500) for k, v in vols.items()
    }


def test_origins_meet_their_targets(rollings, sp500):
    forecast, squares = rollings["garch"].variance, sp500**2
    single = evaluate(rollings, horizon=3)
    target = squares.shift(-3)[3500:].dropna()
    expected = (np.log(forecast["h.3"]) + target / forecast["h.3"]).mean()
    assert single.table.loc["garch", "qlike"] == pytest.approx(expected)
    summed = evaluate(rollings, squares, 3, cumulative=True)
    gaps = forecast.sum(axis=1) - squares.rolling(3).sum().shift(-3)
    assert summed.table.loc["garch", "mse"] == pytest.approx((gaps**2).mean())
    assert summed.table.loc["garch", "mae"] == pytest.approx(gaps.abs().mean())
    assert_allclose(evaluate(rollings, squares.to_numpy(), 3).table, single.table)


def test_tests_prefer_the_better_model(rollings):
    found = evaluate(rollings)
    gap = found.losses["qlike"]["garch"] - found.losses["qlike"]["flat"]
    e, n = (gap - gap.mean()).to_numpy(), found._lags
    variance = e @ e + 2 * sum(
        (1 - k / (n + 1)) * e[k:] @ e[:-k] for k in range(1, n + 1)
    )
    statistic = found.diebold_mariano().loc["garch", "statistic"]
    assert statistic == pytest.approx(gap.sum() / np.sqrt(variance))
    assert found.mcs()["included"].to_dict() == {
        "flat": False,
        "garch": False,
        "ours": True,
    }
    assert found.spa()["consistent"] < 0.01
    slope = np.polyfit(found.forecasts["ours"], found.proxy, 1)[0]
    assert found.mincer_zarnowitz().loc["ours", "slope"] == pytest.approx(slope)
    assert "SPA test" in repr(found)
    twins = evaluate({"a": rollings["ours"], "b": rollings["ours"]})
    assert twins.mcs()["included"].all()


def test_backtests_are_archs(rollings, sp500):
    var = rollings["ours"].value_at_risk(0.05).shift(1).dropna()
    row = evaluate(rollings).backtest(0.05).loc["ours"]
    assert row["breaches"] == u.var_exceptions(sp500, var).sum()
    assert row["kupiec"] == u.kupiec_pof(sp500, var, 0.05).pval


def test_what_cannot_be_aligned_is_refused(rollings, sp500):
    later = roll(arch_model(sp500[1000:]), 3000)
    assert len(evaluate(rollings | {"later": later}).proxy) == 1029
    for data in (2 * sp500, sp500.drop(sp500.index[4500]), sp500.to_numpy()):
        with pytest.raises(ValueError, match=r"same series|share some origins"):
            evaluate(rollings | {"other": roll(arch_model(data), 4400)})
    squares = sp500**2
    for realized, message in [
        (squares.to_numpy()[1:], "a row for each"),
        (squares[:3000], "on the target dates"),
        (pd.concat([squares, squares]), "each date once"),
        (sp500, "not negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            evaluate(rollings, realized)
    with pytest.warns(DataWarning, match="10 origins lack"):
        evaluate(rollings, squares[:-10])
    with pytest.warns(DataWarning, match="check its units"):
        evaluate(rollings, squares / 1e4)


def test_plots(rollings, sp500):
    for plot, subject in [
        (af.plotting.plot_forecast_fan, arch_model(sp500).fit(disp="off")),
        (af.plotting.plot_var_breaches, rollings["ours"]),
        (af.plotting.plot_loss_differences, evaluate(rollings)),
    ]:
        ax = plt.subplots()[1]
        assert plot(subject, ax=ax) is ax
        assert len(ax.lines) >= 2
