"""Series join and leave a fitted DCC, and a portfolio's weights change."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import arch_fifgarch as af
from tests import several

Y = several.returns(700, 5)
OLD, NEW = list(Y.columns[:4]), Y.columns[4]
OPTIONS = {
    "plain": {"dist": "t"},
    "asymmetric, shrunk": {"asymmetric": True, "shrink": True},
    "copula": {"copula": "t"},
}


@cache
def fitted(name):
    return af.DCC(Y[OLD][:-20], **OPTIONS[name]).fit().update(Y[OLD][-20:-5])


def next_matrix(result):
    return result.forecast().covariance.loc[1]


@pytest.mark.parametrize("name", OPTIONS)
def test_the_others_do_not_change_when_a_series_joins_or_leaves(name):
    result = fitted(name)
    before = next_matrix(result)
    joined, listed = (
        result.add_series(Y[NEW]),
        result.add_series(Y[NEW][-9:], proxy="S1"),
    )
    for changed in joined, listed:
        assert_allclose(next_matrix(changed).loc[OLD, OLD], before, 1e-12)
        assert np.linalg.eigvalsh(next_matrix(changed))[0] > 0.05
        assert_array_equal(changed.params[result.params.index], result.params)
        assert_allclose(next_matrix(changed.drop_series(NEW)), before, 1e-12)
    left = result.drop_series(["S0", "S2"])
    assert_allclose(next_matrix(left), before.loc[left.columns, left.columns], 1e-12)
    assert list(result.columns) == OLD


@pytest.mark.parametrize("name", OPTIONS)
def test_a_series_that_joins_is_as_in_a_fit_of_them_all(name):
    whole = af.DCC(Y[:-20], **OPTIONS[name]).fit().update(Y[-20:-5])
    joined = fitted(name).add_series(Y[NEW])
    assert_allclose(joined.marginals[NEW].params, whole.marginals[NEW].params)
    assert_allclose(joined.correlation, whole.correlation, 0, 0.03)


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("count", [6, 40])
def test_a_new_listing_is_marked_stored_updated_and_refitted(name, count):
    result = fitted(name).add_series(Y[NEW][-count:], proxy="S1")
    assert result.proxies.loc[NEW, ["proxy", "nobs"]].tolist() == ["S1", count - 5]
    assert "the proxy S1" in str(result.summary())
    assert result.resid[NEW].count() == count - 5
    for method in ("auto", "historical"):
        table = result.risk_contributions({"S0": 1, NEW: 1}, method=method)
        assert table["proxy"].dropna().to_dict() == {NEW: "S1"}
        assert table.loc[NEW, "value_at_risk"] > 0
    expected = next_matrix(result.update(Y[-5:]))
    for loaded in af.from_json(result.to_json()), pickle.loads(pickle.dumps(result)):
        assert_allclose(next_matrix(loaded.update(Y[-5:])), expected)
        assert loaded.proxies.equals(result.proxies)
    afresh = fitted(name).update(Y[OLD][-5:]).add_series(Y[NEW][-count:], proxy="S1")
    assert_allclose(expected, next_matrix(afresh))
    refitted = result.update(Y[-5:], refit=True)
    assert list(refitted.proxies.index) == [NEW]
    assert_allclose(next_matrix(refitted), expected, 0.3)


def test_a_new_listing_starts_like_its_proxy_and_follows_its_own_returns():
    result = fitted("plain")
    sigma = result.conditional_volatility["S1"]
    first = result.add_series(sigma[-1:].rename(NEW), proxy="S1")
    assert_allclose(first.proxies.loc[NEW, "scale"], 1)
    assert_allclose(
        first.correlation.loc[NEW, "S2"], result.correlation.loc["S1", "S2"], 0.25
    )
    assert first.correlation.loc[NEW, "S1"] < 0.8
    # Three times as volatile, and in fact a close relative of another series.
    own = (3 * (0.95 * Y["S3"] + 0.3 * Y[NEW]))[-95:].rename(NEW)
    later = result.add_series(own, proxy="S1")
    matrix = next_matrix(later)
    assert_allclose(matrix.loc[NEW, NEW] / matrix.loc["S3", "S3"], 10, 0.6)
    assert later.correlation.loc[NEW, "S3"] > 0.7


def test_a_refit_keeps_the_order_and_ends_the_proxy_of_a_grown_series():
    result = af.DCC(Y[OLD[:3]][:400]).fit().add_series(Y["S3"][380:], proxy="S1")
    result = result.add_series(Y[NEW])
    soon = result.update(Y[400:410], refit=True)
    assert list(soon.columns) == list(Y.columns)
    assert list(soon.proxies.index) == ["S3"]
    assert result.update(Y[400:], refit=True).proxies.empty


def test_a_return_between_the_dates_is_added_to_the_next():
    result = af.DCC(Y[OLD].drop(Y.index[300])).fit().add_series(Y[NEW])
    assert_allclose(result.model.y[NEW].iloc[300], Y[NEW].iloc[300:302].sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.add_series(Y[NEW][-30:]), "'S4' has 10 returns.*proxy="),
        (lambda r: r.add_series(Y[NEW], proxy="S9"), "got 'S9'"),
        (lambda r: r.add_series(Y["S1"]), "has 'S1' already"),
        (lambda r: r.add_series(Y["S1"].rename("copy")), "copies of one series"),
        (lambda r: r.add_series(Y[NEW].rename(None)), "must have a name"),
        (lambda r: r.add_series(Y[NEW][-3:], proxy="S1"), "Update the result first"),
        (lambda r: r.add_series(100 + Y[NEW].cumsum().abs()), "prices"),
        (lambda r: r.add_series(Y[NEW][-30:] / 100, proxy="S1"), "same units"),
        (lambda r: r.add_series(Y[NEW][::5]), "one date in 5"),
        (lambda r: r.drop_series("S9"), "got 'S9'"),
        (lambda r: r.drop_series(OLD[:3]), "two or more series"),
        (lambda r: r.add_series(Y[NEW], proxy="S1").drop_series("S1"), "is the proxy"),
    ],
)
def test_a_bad_change_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted("plain"))


@cache
def backtest(has_listing=False):
    y = Y[OLD[:3]].copy()
    y.iloc[: 400 * has_listing, 2] = np.nan
    model = af.DCC(y, dist="t")
    options = {"refit_every": 30, "horizon": 3, "simulations": 300, "progress": False}
    return af.rolling_forecast(model, 600, **options)


def dated_weights(step=10):
    dates = Y.index[590::step]
    values = np.random.default_rng(0).normal(size=(len(dates), 3))
    return pd.DataFrame(values, dates, OLD[:3])


def test_each_origin_has_the_forecasts_and_outcomes_of_its_latest_weights():
    weights = dated_weights()
    book = backtest().portfolio(weights)
    for date in weights.index[[1, 5]]:
        fixed = backtest().portfolio(weights.loc[date])
        held = Y.index[Y.index >= date][:10]
        for table in (
            lambda r: r.cumulative_variance,
            lambda r: r.realized,
            lambda r: r.value_at_risk(),
            lambda r: r.expected_shortfall(0.05, 3, position=100),
        ):
            assert_allclose(table(book).loc[held], table(fixed).loc[held])
        # The weights of a close first meet the next day's return.
        assert_allclose(book.y[held[1]], fixed.y[held[1]])
        assert book.y[held[0]] != fixed.y[held[0]]


def test_later_weights_change_nothing_before_their_date():
    weights, changed = dated_weights(1), dated_weights(1)
    changed.iloc[50:] *= 5
    one, other = (backtest().portfolio(w) for w in (weights, changed))
    rollings = [{"DCC": r, "EWMA": "ewma", "HS": "historical"} for r in (one, other)]
    first, second = (af.backtest_report(r, 0.05).periods for r in rollings)
    is_before = first["origin"] < changed.index[50]
    assert first[is_before].equals(second[is_before])


def test_a_name_can_be_held_from_when_the_backtest_has_it():
    weights = dated_weights().abs()
    with pytest.warns(af.DataWarning, match="'S2' has too few returns"):
        book = backtest(True).portfolio(weights)
    assert book.value_at_risk().isna().sum() == book.variance["h.1"].isna().sum() == 60
    weights.loc[: Y.index[659], "S2"] = np.nan
    assert backtest(True).portfolio(weights).value_at_risk().notna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.rename(columns={"S1": "XX"}), "got 'XX'"),
        (lambda w: w.shift(1, "W-SAT"), r"which lack 2022-04-\d\d, "),
        (lambda w: w[2:], f"first origin, {Y.index[600]:%F}"),
        (lambda w: w[:4], f"weights end on {Y.index[620]:%F}"),
        (lambda w: w.iloc[[0, 1, 1, 9]], f"more for {Y.index[600]:%F}"),
        (lambda w: w.reset_index(drop=True), "Only one of them has dates"),
    ],
)
def test_weights_that_do_not_match_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        backtest().portfolio(change(dated_weights()))


def test_weights_may_come_as_read_from_a_file():
    weights = dated_weights()
    as_text = weights.rename_axis("date").reset_index().astype({"date": str})
    expected = backtest().portfolio(weights).variance
    assert_allclose(backtest().portfolio(as_text.iloc[:, ::-1]).variance, expected)


def test_a_desks_slip_is_caught_though_the_weights_change():
    weights = dated_weights(5)
    book, y = backtest().portfolio(weights), Y[OLD[:3]]
    held = weights.reindex(book.origins, method="ffill")
    desk = pd.Series({t: (y[:t][-250:] @ w).quantile(0.05) for t, w in held.iterrows()})
    af.backtest_report({"DCC": book, "desk": desk}, 0.05)
    for lag in (1, -1):
        with pytest.raises(ValueError, match="moves with the return"):
            af.backtest_report({"DCC": book, "desk": desk.shift(lag)}, 0.05)
