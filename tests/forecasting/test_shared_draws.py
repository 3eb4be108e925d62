"""Origins that share draws, and the tails that are read from sorted draws."""

import numpy as np
import pytest
from arch import univariate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import arch_fifgarch as af
from arch_fifgarch import kernels
from arch_fifgarch.base.tail_risk import RiskOptions
from arch_fifgarch.distributions.innovations import Innovations
from arch_fifgarch.distributions.inversion import InversionSampler

SHOCKS = {
    "normal": (univariate.Normal(), []),
    "t": (univariate.StudentsT(), [5.0]),
    "heaviest t": (univariate.StudentsT(), [2.05]),
    "skewed t": (univariate.SkewStudent(), [4.0, -0.6]),
    "peaked GED": (univariate.GeneralizedError(), [1.01]),
    "nearly uniform GED": (univariate.GeneralizedError(), [50.0]),
    "Johnson": (af.JohnsonSU(), None),
    "NIG": (af.NormalInverseGaussian(), None),
    "skewed GED": (af.SkewGED(), None),
    "generalized t": (af.GeneralizedT(), None),
    "Gram-Charlier": (af.GramCharlier(), None),
}


@pytest.mark.parametrize(("distribution", "params"), SHOCKS.values(), ids=SHOCKS)
def test_inversion_gives_the_distributions_quantiles(distribution, params, resids):
    if params is None:
        params = distribution.starting_values(resids / resids.std())
    shocks = Innovations(distribution, np.array(params))
    assert InversionSampler.applies(shocks)
    draws = InversionSampler(shocks).paths((1, 2), (3000, 1))[:, 0]
    uniforms = np.random.default_rng((1, 2)).random(3000)
    rtol = 1e-3 if shocks.tail_decay > 10 else 3e-4  # the edge is a few cells wide
    assert_allclose(draws, distribution.ppf(uniforms, params), rtol=rtol, atol=1e-5)


def test_other_distributions_keep_their_own_sampler():
    class Own(univariate.Normal):
        pass

    for distribution in (Own(), af.Stable(), af.MovingSkewStudent()):
        params = distribution.starting_values(np.linspace(-2, 2, 50) ** 3)
        assert not InversionSampler.applies(Innovations(distribution, params))


def by_definition(gains, level):
    shares = np.array([level, level / 2])
    errors = np.sqrt(shares * (1 - shares) / len(gains))
    points = np.clip([shares, shares - errors, shares + errors], 0, 1)
    (quantile, median), low, high = np.quantile(gains, points)
    excess = np.maximum(quantile - gains, 0)
    mean_error = excess.std(ddof=1) / np.sqrt(len(gains)) / level
    measures = [-quantile, -gains[gains <= quantile].mean(), -median]
    return [*measures, (high - low)[0] / 2, mean_error, (high - low)[1] / 2]


@given(
    st.integers(3, 400),
    st.sampled_from([0.001, 0.025, 0.3, 0.5]),
    st.sampled_from([0, 1, 8]),
    st.sampled_from(["lower", "upper"]),
)
def test_tails_equal_their_definition_with_ties_too(count, level, decimals, tail):
    values = np.random.default_rng(count).standard_t(3, count).round(decimals)
    risk = RiskOptions.of([level, 0.01], "historical", tail)
    histories = [values[:stop] for stop in range(count // 3 + 2, count + 1)]
    expected = [
        [by_definition(-risk.sign * each, p) for p in risk.levels] for each in histories
    ]
    assert_allclose(risk.of_each(histories), expected, atol=1e-9)
    assert_allclose(risk.of_expanding(values, len(histories)), expected, atol=1e-9)


def test_a_missing_draw_spoils_only_the_tables_that_have_it():
    values, risk = np.arange(300.0), RiskOptions.of(0.05, "historical", "lower")
    values[150] = np.nan
    histories = [values[:stop] for stop in range(101, 301)]
    for tables in (risk.of_each(histories), risk.of_expanding(values, 200)):
        assert np.isfinite(tables[:50]).all()
        assert np.isnan(tables[50:]).all()


def test_leave_one_out_intercepts_equal_separate_regressions():
    generator, ridge = np.random.default_rng(0), 0.3
    target, *controls = generator.standard_t(3, (4, kernels.GROUPS))
    design = np.column_stack([*controls, np.ones(kernels.GROUPS)])
    expected = []
    for group, row in enumerate(design):
        others = np.vstack((np.delete(design, group, 0), ridge * np.eye(3, 4)))
        fit = np.linalg.lstsq(others, np.append(np.delete(target, group), [0] * 3))[0]
        expected.append(target[group] - row[:3] @ fit[:3])
    found = kernels.leave_one_out_intercepts(
        target[None], np.array(controls)[:, None].copy(), ridge
    )
    assert_allclose(found[0], expected)


@pytest.mark.parametrize(
    "vol",
    [af.FIFGARCH(prior="daily"), af.BoxCoxFIFGARCH(), af.FIEGARCH(), af.QGARCH()],
    ids=lambda vol: type(vol).__name__,
)
def test_an_origin_of_a_backtest_equals_its_own_forecast(sp500, vol):
    # The origins run through the crash of 2008, so their variances rise and fall.
    y = sp500["2005":"2009-03"]
    model, options = af.arch_model(y, vol=vol, dist="t"), {"simulations": 500}
    rolling = af.rolling_forecast(
        model, -150, None, None, 15, progress=False, **options
    )
    risk = rolling.risk_measures(0.025, 15)
    first = model.fix(rolling.params.iloc[0], last_obs=len(y) - 149)
    for row in (1, 40, 70, 149):
        result = first.update(y[-149:][:row])
        own = result.forecast(horizon=15, **options).variance.iloc[-1]
        assert_allclose(rolling.variance.iloc[row], own, rtol=1e-8)
        own = af.risk_measures(result, 0.025, 15, full=True, **options)
        assert_allclose(risk.iloc[row], own, rtol=1e-7)


def test_a_backtests_monte_carlo_errors_average_out(sp500):
    # With a constant variance and normal errors the value at risk is known.
    vol = af.FGARCH(o=0, power=2, news_power=2, alpha=0, beta=0)
    model = af.arch_model(sp500, mean="zero", vol=vol)
    rolling = af.rolling_forecast(model, 500, None, None, 4, progress=False)
    exact = 2.326348 * np.sqrt(4 * rolling.params["omega"].iloc[0])
    errors = rolling.value_at_risk(0.01, 4) / exact - 1
    reported = rolling.risk_measures(0.01, 4)["value_at_risk_std_err"] / exact
    assert 0.75 < errors.std() / reported.mean() < 1.25
    assert abs(errors.mean()) < reported.mean() / 2


def test_the_usual_levels_do_not_depend_on_which_was_asked_first(sp500):
    model = af.arch_model(sp500[:400], vol=af.FIFGARCH(prior="daily"), dist="t")
    one, other = (
        af.rolling_forecast(model, -20, horizon=5, progress=False) for _ in range(2)
    )
    one.value_at_risk(0.1, 5)
    assert_allclose(
        *(each.expected_shortfall(0.025, 5) for each in (one, other)), 1e-13
    )
